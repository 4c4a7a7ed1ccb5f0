//! What a finished run has to write: a row for each vertex, a listing that comes in parts, or a store's edges.

use super::batch::{Column, Writer};
use super::cells::{Cells, Kind};
use super::ids::IdTable;
use super::table::{Heading, InOrder, Kinds, Table, check_vertex, columns_of};
use super::{Results, Rows, export, pipeline};
use crate::disk::context::Context;
use crate::engine::{Answer, Content, ListColumn, Listed, Part, Recorder};
use crate::input::Side;
use crate::runtime::error::{Error, Result};
use crate::store::Store;

pub enum Contents<'a> {
    ByVertex(Results<'a>),
    Listed(Parts<'a>),
    /// The edges of a store.
    Edges(&'a Store),
}

/// The listing of an answer, and what reading it changes there.
pub struct Parts<'a> {
    store: &'a Store,
    names: &'a [String],
    listed: &'a mut Listed,
    recorder: &'a mut Recorder,
    summary: &'a mut String,
}

/// Writes rows, once a writer has been made for their columns.
pub type WriteRows<'a> = dyn FnMut(&dyn Writer) -> Result<()> + 'a;

/// Makes a writer for some columns, and has the rows written to it.
pub type Open<'a> = dyn FnMut(&[Column], &mut WriteRows) -> Result<()> + Send + 'a;

impl<'a> From<Results<'a>> for Contents<'a> {
    fn from(results: Results<'a>) -> Self {
        Self::ByVertex(results)
    }
}

impl<'a> Contents<'a> {
    pub fn of_answer(answer: &'a mut Answer) -> Self {
        let Answer { store, recorder, headings, content, appended, summary } = answer;
        match content {
            Content::Values(array, decode) => {
                Results::of_values(store, array, headings.clone(), Box::new(&**decode)).with(appended).into()
            }
            Content::Labels(labels) => {
                Results::of_labels(&store.context, store, headings.clone(), labels).with(appended).into()
            }
            Content::Listed(listed) => Self::Listed(Parts { store, names: headings, listed, recorder, summary }),
        }
    }

    pub fn context(&self) -> &'a Context {
        match self {
            Self::ByVertex(results) => results.context,
            Self::Listed(Parts { store, .. }) | Self::Edges(store) => &store.context,
        }
    }

    /// The rows by vertex, for a purpose that has no use for others.
    pub fn by_vertex(self) -> Result<Results<'a>> {
        match self {
            Self::ByVertex(results) => Ok(results),
            _ => Err(not_by_vertex()),
        }
    }

    /// Writes up to `most_rows` of the `rows`, and returns whether those were all.
    pub(super) fn write(self, rows: Rows, most_rows: u64, open: &mut Open) -> Result<bool> {
        let context = self.context();
        context.run(|| match self {
            Self::ByVertex(mut results) => write_table(context, results.ids, results.table(rows)?, most_rows, open),
            Self::Edges(store) if rows == Rows::All => {
                write_table(context, store, export::table(store)?, most_rows, open)
            }
            Self::Listed(parts) if rows == Rows::All => parts.write(most_rows, open),
            _ => Err(not_by_vertex()),
        })
    }

    /// Makes the rows that are only made when they are read, and writes none.
    #[cfg(feature = "cli")]
    pub fn discard(self) -> Result<()> {
        let context = self.context();
        match self {
            Self::ByVertex(_) | Self::Edges(_) => Ok(()),
            Self::Listed(mut parts) => context.run(|| parts.for_each(&mut |_| Ok(()))),
        }
    }
}

#[cfg(all(feature = "cli", feature = "arrow"))]
impl Contents<'_> {
    /// The columns that these `rows` are written in.
    pub fn columns(self, rows: Rows) -> Result<Vec<Column>> {
        self.context().run(|| match self {
            Self::ByVertex(mut results) => {
                let ids = results.ids;
                results.table(rows)?.columns(ids)
            }
            Self::Listed(parts) if rows == Rows::All => columns_of(&parts.headings(), parts.store),
            Self::Edges(store) if rows == Rows::All => columns_of(&export::headings(store), store),
            _ => Err(not_by_vertex()),
        })
    }

    /// How many these `rows` are. Those of a listing are made in order to be counted.
    pub fn count(self, rows: Rows) -> Result<u64> {
        self.context().run(|| match self {
            Self::ByVertex(results) if rows == Rows::All => Ok(results.vertices()),
            Self::ByVertex(mut results) => Ok(results.table(rows)?.rows),
            Self::Listed(mut parts) if rows == Rows::All => {
                let mut count = 0;
                parts.for_each(&mut |part| {
                    count += part.rows();
                    Ok(())
                })?;
                Ok(count)
            }
            Self::Edges(store) if rows == Rows::All => Ok(store.info().edges),
            _ => Err(not_by_vertex()),
        })
    }
}

fn not_by_vertex() -> Error {
    Error::invalid("this answer does not have a row for each vertex; read all of its rows as they are")
}

/// Writes up to `most_rows`, and returns whether those were all.
fn write_table<'a>(
    context: &'a Context,
    ids: &dyn IdTable,
    mut table: Table<'a>,
    most_rows: u64,
    open: &mut Open,
) -> Result<bool> {
    let is_whole = table.rows <= most_rows;
    table.rows = table.rows.min(most_rows);
    let columns = table.columns(ids)?;
    let mut table = Some(table);
    open(&columns, &mut |writer| {
        table.take().map_or(Ok(()), |table| pipeline::write_rows(context, ids, table, writer))?;
        writer.finish()
    })?;
    Ok(is_whole)
}

impl Parts<'_> {
    fn for_each(&mut self, each: &mut dyn FnMut(&mut dyn Part) -> Result<()>) -> Result<()> {
        let Listed { listing, was_read, .. } = &mut *self.listed;
        if std::mem::replace(was_read, true) {
            listing.for_each_part(&mut Recorder::new(&self.store.context)?, each)?;
        } else {
            listing.for_each_part(self.recorder, each)?;
        }
        *self.summary = listing.summary();
        Ok(())
    }

    fn headings(&self) -> Vec<Heading> {
        let heading = |(name, holds): (&String, &ListColumn)| {
            let kinds = match holds {
                ListColumn::Vertex => Kinds::VERTEX,
                ListColumn::Integer => Kinds::INTEGER,
                ListColumn::Double => Kinds::DOUBLE,
            };
            let heading = Heading::of_results(&self.store.summary(), name, kinds);
            // The ends of an edge are on the sides that they are named after.
            Heading { side: heading.side.filter(|_| Side::named(name.as_bytes()).is_none()), ..heading }
        };
        self.names.iter().zip(&self.listed.columns).map(heading).collect()
    }

    fn write(mut self, most_rows: u64, open: &mut Open) -> Result<bool> {
        let store = self.store;
        let context = &store.context;
        let headings = self.headings();
        let holds = self.listed.columns.clone();
        let mut left = most_rows;
        let mut is_whole = true;
        open(&columns_of(&headings, store)?, &mut |writer| {
            let made = self.for_each(&mut |part| {
                let all = part.rows();
                let rows = all.min(left);
                left -= rows;
                // A part may use the job's threads, which the caller is not one of.
                let source = InOrder::boxed(|count, columns| {
                    context.run(|| read_part(part, count, &holds, store.manifest.vertices, columns))
                });
                let table = Table::new(headings.clone(), rows, false, source);
                pipeline::write_rows(context, store, table, writer)?;
                is_whole = rows == all;
                if is_whole { Ok(()) } else { Err(Error::cancelled()) }
            });
            if is_whole {
                made?;
            }
            writer.finish()
        })?;
        Ok(is_whole)
    }
}

fn read_part(
    part: &mut dyn Part,
    count: usize,
    holds: &[ListColumn],
    vertices: u64,
    columns: &mut [Cells],
) -> Result<()> {
    part.read(count, &mut Vec::from_iter(columns.iter_mut().map(|cells| &mut cells.words)))?;
    for (cells, holds) in columns.iter_mut().zip(holds) {
        if cells.len() != cells.kinds.len() + count {
            return Err(Error::system("a part of the answer has other rows than it said"));
        }
        let kind = match holds {
            ListColumn::Vertex => {
                cells.words.iter().max().map_or(Ok(()), |&largest| check_vertex(largest, vertices))?;
                Kind::Vertex
            }
            ListColumn::Integer => Kind::Unsigned,
            ListColumn::Double => Kind::Double,
        };
        cells.extend(kind, []);
    }
    Ok(())
}
