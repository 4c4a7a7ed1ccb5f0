//! The way in for formats whose cells have types.

use super::decision::decide;
use super::record::RowReader;
use super::roles::label;
use super::{Column, Declared, Value};
use crate::input::feed::{Feed, Shape};
use crate::input::rows::Rows;
use crate::runtime::error::Result;

/// One file's columns, once it is decided what they mean. Threads may share it.
pub struct TypedTable {
    reader: RowReader,
    list: Option<usize>,
    is_plain: bool,
    skip_bad_lines: bool,
}

impl TypedTable {
    /// Chooses among `columns`, and begins the file. `layers` are those of its source.
    pub fn begin(feed: &mut Feed, layers: &[&str], format: &str, columns: Vec<Column>) -> Result<Self> {
        let (options, place) = (feed.options, feed.name().display().to_string());
        let decision = decide(feed, options, columns, Shape::default(), &place)?;
        let (columns, roles) = (&decision.columns, &decision.roles);
        for (role, parts) in roles.roles() {
            for &at in parts {
                let what = match columns[at].declared {
                    _ if columns[at].is_list && (role != "target" || parts.len() > 1) => "lists",
                    Declared::Time => "times",
                    Declared::Boolean if role != "direction" => "booleans",
                    Declared::Other(what) => what,
                    _ => continue,
                };
                let problem = format!(
                    "column {} holds {what}, which cannot be the {role}",
                    label(columns, at).trim_start_matches("column ")
                );
                return Err(
                    feed.refuse_file(format!("{problem}; convert it, or choose with {}", feed.table.column_options()))
                );
            }
        }
        if roles.source.iter().chain(&roles.target).any(|&at| columns[at].declared == Declared::Text) {
            feed.declare_text();
        }
        feed.count_in("row", roles.weight.is_some_and(|at| columns[at].declared == Declared::Single));
        feed.begin_under(layers, format!("{format}; {}", decision.description), decision.shape)?;

        let reader = RowReader::new(feed.table, &decision, options, true);
        let list = reader.wanted.iter().position(|&at| columns[at].is_list);
        let are_integers = reader.wanted.iter().take(2).all(|&at| columns[at].declared == Declared::Integer);
        let meets_no_mark = reader.nulls().iter().all(Vec::is_empty) || (are_integers && !reader.has_numeric_nulls());
        let is_plain = reader.is_simple() && list.is_none() && meets_no_mark;
        Ok(Self { reader, list, is_plain, skip_bad_lines: options.skip_bad_lines })
    }

    /// The columns to decode. A row's cells come in this order.
    pub fn wanted(&self) -> &[usize] {
        &self.reader.wanted
    }

    /// The place in [`wanted`](Self::wanted) of the targets, if they are lists.
    pub fn list(&self) -> Option<usize> {
        self.list
    }

    /// Whether the cells are just a source, a target and perhaps a weight. A format may then put a row that has no
    /// null and a finite weight into [`Rows`] itself: integers as they are, and text by [`Rows::push_checked`].
    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    /// Counts a row and adds it to `rows`, which must not be full. Returns whether to go on. If not, the findings hold
    /// the failure, and delivering the rows reports it.
    pub fn put(&self, cells: &[Value], rows: &mut Rows) -> bool {
        rows.findings.lines += 1;
        self.put_element(cells, rows)
    }

    /// The same for each element of a row's list after the first.
    pub fn put_element(&self, cells: &[Value], rows: &mut Rows) -> bool {
        let line = rows.findings.lines;
        let Err(fault) = self.reader.put(cells, line, rows) else { return true };
        if self.skip_bad_lines {
            rows.findings.skip(line, || fault.problem);
        } else {
            rows.findings.failure = Some((line, fault.message("row")));
        }
        self.skip_bad_lines
    }
}
