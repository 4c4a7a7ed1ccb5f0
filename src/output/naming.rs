//! Gives the vertices of a table their original ids.
//!
//! A first column that ascends is read along with the ids. Other vertices are looked up one by one if they are few, in
//! memory if all ids fit there, and otherwise in buckets beforehand.

use std::ops::Range;
use std::sync::Mutex;

use super::appended::Joiner;
use super::batch::Values;
use super::cells::{CELL_BYTES, Cells, Kind, text_word};
use super::gather::{Answers, Items, Requests};
use super::ids::{IdReader, IdSummary, IdTable, READER_BYTES, Resident, wrong_form};
use super::pieces::{Pieces, Step, Workers, lock};
use super::table::{Heading, InOrder, Table};
use crate::disk::context::Context;
use crate::disk::{Chain, Chains};
use crate::ids::IdKind;
use crate::input::{Id, Ids, Side};
use crate::runtime::cpu;
use crate::runtime::error::Result;

/// Looking up one id reads about this many frames of them.
const BLOCK_FRAMES: u64 = 32;

/// The text ids that are located together, so that their cache misses overlap.
const STEP_ROWS: usize = 64;

/// Where ids come from, for vertices that are in no order.
pub enum Names {
    Few,
    Resident(Resident),
    Gathered(Mutex<Answers>),
}

/// The columns of a table that have vertices in no order.
fn scattered_columns(table: &Table) -> Vec<usize> {
    let columns = usize::from(table.ascending)..table.headings.len();
    columns.filter(|&column| table.headings[column].kinds.has_vertices()).collect()
}

impl Names {
    /// Leaves `reserved_bytes` of the budget free for the writers, if it can. Looking ids up in buckets makes a pass
    /// over the table, in the same pieces as the one that writes it.
    pub fn find<'a>(
        context: &'a Context,
        id_table: &dyn IdTable,
        table: &mut Table<'a>,
        piece_rows: usize,
        reserved_bytes: usize,
    ) -> Result<Self> {
        let ids = id_table.summary();
        let scattered = scattered_columns(table);
        let requests = table.rows * scattered.len() as u64;
        if requests <= ids.count / (BLOCK_FRAMES * context.grain.column_frame_values as u64) {
            return Ok(Self::Few);
        }
        let readers = (reserved_bytes / READER_BYTES).clamp(1, context.threads);
        let mut plan = context.budget.plan("writing");
        let copy_bytes = plan.available(3).min(READER_BYTES);
        plan.exactly("writers", reserved_bytes);
        // Nothing else is large at this point, and a table saves two passes through disk.
        if Resident::bytes(&ids) <= plan.available_of_rest(94) as u64 {
            plan.exactly("table of ids", Resident::bytes(&ids) as usize);
            return Resident::load(id_table, &context.budget, readers).map(Self::Resident);
        }
        plan.exactly("copy of the rows", copy_bytes);

        context.stage("finding ids", 2 * requests, "ids");
        let read = |first, out: &mut [u8]| id_table.reader()?.read_bits(first, bytemuck::cast_slice_mut(out));
        let items = if ids.kind.has_keys() {
            Items::Fixed { len: ids.count, item_bytes: size_of::<u64>(), read: &read }
        } else {
            Items::Texts(id_table)
        };
        let mut requests = Requests::new(context, items, requests)?;
        if let Some(copy) = request_ids(context, table, &scattered, piece_rows, copy_bytes, &mut requests)? {
            let mut copy = copy.reader()?;
            table.source = InOrder::boxed(move |count, columns| {
                let mut kinds = vec![0; count];
                for cells in columns {
                    copy.read(&mut kinds)?;
                    cells.kinds.extend(kinds.iter().map(|&byte| Kind::from_byte(byte)));
                    cells.words.resize(count, 0);
                    copy.read(bytemuck::cast_slice_mut(&mut cells.words))?;
                }
                Ok(())
            });
        }
        Ok(Self::Gathered(Mutex::new(requests.answer(context, items)?)))
    }
}

/// Requests the vertices of the `scattered` columns, row by row. If the table cannot be read again, returns a copy of
/// each piece, column by column.
fn request_ids(
    context: &Context,
    table: &Table,
    scattered: &[usize],
    piece_rows: usize,
    copy_bytes: usize,
    requests: &mut Requests,
) -> Result<Option<Chain>> {
    let row_bytes = table.headings.len() * CELL_BYTES;
    let copy = || Chains::new(&context.disk, copy_bytes, table.rows * row_bytes as u64);
    let mut copy = if table.source.is_repeatable() { None } else { Some(copy()?.writer()?) };
    let shared = Mutex::new((requests, &mut copy));
    let workers = Workers::reserve(context, piece_rows * (row_bytes + table.source.scratch_bytes()))?;
    workers.run(context, table.rows, piece_rows, &|pieces| {
        let mut columns = vec![Cells::default(); table.headings.len()];
        while let Some(rows) = pieces.next()? {
            let count = (rows.end - rows.start) as usize;
            columns.iter_mut().for_each(|column| column.reset(count));
            table.source.read(rows.clone(), pieces, &mut columns)?;
            pieces.in_turn(Step::Append, rows.start, || {
                let (requests, copy) = &mut *lock(&shared);
                for row in 0..count {
                    for cells in scattered.iter().map(|&column| &columns[column]) {
                        if cells.kinds[row] == Kind::Vertex {
                            requests.push(cells.words[row])?;
                        }
                    }
                }
                if let Some(copy) = copy {
                    for cells in &columns {
                        copy.write(bytemuck::cast_slice(&cells.kinds))?;
                        copy.write(bytemuck::cast_slice(&cells.words))?;
                    }
                }
                Ok(count)
            })?;
            context.observer.advance((count * scattered.len()) as u64);
        }
        Ok(())
    })?;
    copy.map(|copy| copy.finish()).transpose()
}

/// One thread's means to turn the pieces of a table into batches.
pub struct Namer<'a> {
    ids: IdSummary,
    names: &'a Names,
    reader: Box<dyn IdReader + 'a>,
    headings: &'a [Heading],
    ascending: bool,
    scattered: Vec<usize>,
    /// A batch ends once the first column has this much text, or the other ids have, or the joined cells.
    text_limit: usize,
    /// For each column that has vertices: its cells with ids in their place, and the sides of those.
    named: Vec<Cells>,
    sides: Vec<Cells>,
    joiner: Option<Joiner<'a>>,
    text: Vec<u8>,
}

impl<'a> Namer<'a> {
    pub fn new(id_table: &'a dyn IdTable, names: &'a Names, table: &'a Table, text_limit: usize) -> Result<Self> {
        Ok(Self {
            ids: id_table.summary(),
            names,
            reader: id_table.reader()?,
            headings: &table.headings,
            ascending: table.ascending,
            scattered: scattered_columns(table),
            text_limit,
            named: vec![Cells::default(); table.headings.len()],
            sides: vec![Cells::default(); table.headings.len()],
            joiner: table.records.map(Joiner::new),
            text: Vec::new(),
        })
    }

    /// A batch of `rows` of a piece, or of as many from their start as their text allows, which does not depend on
    /// where the ids come from. `first_row` is the place of that start in the table.
    pub fn batch<'b>(
        &'b mut self,
        piece: &'b [Cells],
        mut rows: Range<usize>,
        first_row: u64,
        pieces: &Pieces,
    ) -> Result<Vec<Values<'b>>> {
        self.text.clear();
        for (named, _) in self.named.iter_mut().zip(self.headings).filter(|(_, heading)| heading.kinds.has_vertices()) {
            named.reset(rows.len());
        }
        if self.ascending {
            self.name_ascending(&piece[0].words[rows.clone()])?;
            rows.end = rows.start + self.named[0].len();
        }
        if let Some(joiner) = &mut self.joiner {
            rows.end = rows.start + joiner.join(&piece[0].words[rows.clone()], &mut self.text, self.text_limit)?;
        }
        if !self.scattered.is_empty() {
            rows.end = rows.start + self.name_scattered(piece, rows.clone(), first_row, pieces)?;
        }
        self.find_sides(piece, rows.clone());

        let mut batch = Vec::new();
        let values = |cells: &'b Cells, rows: Range<usize>| Values {
            kinds: &cells.kinds[rows.clone()],
            words: &cells.words[rows],
            text: &self.text,
        };
        for (column, heading) in self.headings.iter().enumerate() {
            if heading.kinds.has_vertices() {
                batch.push(values(&self.named[column], 0..rows.len()));
            } else {
                batch.push(values(&piece[column], rows.clone()));
            }
            batch.extend(heading.side.as_ref().map(|_| values(&self.sides[column], 0..rows.len())));
        }
        batch.extend(self.joiner.iter().flat_map(|joiner| &joiner.columns).map(|cells| values(cells, 0..rows.len())));
        Ok(batch)
    }

    fn integer_kind(&self) -> Kind {
        if self.ids.kind == IdKind::Signed { Kind::Signed } else { Kind::Unsigned }
    }

    fn name_ascending(&mut self, mut ordinals: &[u64]) -> Result<()> {
        let kind = self.integer_kind();
        let named = &mut self.named[0];
        while let Some(&next) = ordinals.first().filter(|_| self.text.len() < self.text_limit) {
            let before = named.len();
            match self.names {
                Names::Resident(Resident::Bits(bits)) => {
                    named.extend(kind, ordinals.iter().map(|&ordinal| bits[ordinal as usize]));
                }
                Names::Resident(Resident::Texts(spans, text)) => {
                    named.push_text(&text[spans[next as usize].range()], &mut self.text);
                }
                Names::Few | Names::Gathered(_) => {
                    let (first, ids) = self.reader.block(next)?;
                    let inside = ordinals.partition_point(|&ordinal| ordinal < first + ids.len() as u64);
                    let places = ordinals[..inside].iter().map(|&ordinal| (ordinal - first) as usize);
                    if let Ids::Bits(bits, _) = ids {
                        named.extend(kind, places.map(|place| bits[place]));
                    } else {
                        for place in places {
                            let Id::Text(id) = ids.get(place) else { return Err(wrong_form()) };
                            named.push_text(id, &mut self.text);
                            if self.text.len() >= self.text_limit {
                                break;
                            }
                        }
                    }
                }
            }
            ordinals = &ordinals[named.len() - before..];
        }
        Ok(())
    }

    /// Returns how many rows it named.
    fn name_scattered(
        &mut self,
        piece: &[Cells],
        rows: Range<usize>,
        first_row: u64,
        pieces: &Pieces,
    ) -> Result<usize> {
        let integer = self.integer_kind();
        let has_keys = self.ids.kind.has_keys();
        let text_end = self.text.len() + self.text_limit;
        let mut walk = Walk { piece, columns: &self.scattered, named: &mut self.named, text: &mut self.text, text_end };
        match self.names {
            Names::Few => walk.name(rows, |ordinal, text| {
                match self.reader.get(ordinal)? {
                    Id::Number(number) => return Ok((integer, number as u64)),
                    Id::Text(id) => text.extend_from_slice(id),
                }
                Ok((Kind::Text, 0))
            }),
            Names::Resident(Resident::Bits(bits)) => {
                for &column in walk.columns {
                    let cells = &piece[column];
                    let named = &mut walk.named[column];
                    let kinds = &cells.kinds[rows.clone()];
                    let words = &cells.words[rows.clone()];
                    let bits = &bits[..];
                    let name = |(at, (&kind, &word)): (usize, (&Kind, &u64))| {
                        cpu::prefetch(bits, words.get(at + 2 * cpu::AHEAD).map_or(0, |&later| later as usize));
                        if kind == Kind::Vertex { bits[word as usize] } else { word }
                    };
                    named.words.extend(kinds.iter().zip(words).enumerate().map(name));
                    named.kinds.extend(kinds.iter().map(|&kind| if kind == Kind::Vertex { integer } else { kind }));
                }
                Ok(rows.len())
            }
            Names::Resident(Resident::Texts(spans, all)) => {
                let spans = &spans[..];
                let all = &all[..];
                let mut end = rows.start;
                while end < rows.end && walk.text.len() < text_end {
                    let step = end..rows.end.min(end + STEP_ROWS);
                    for cells in walk.columns.iter().map(|&column| &piece[column]) {
                        let found = cells.words[step.clone()].iter().filter_map(|&word| spans.get(word as usize));
                        found.for_each(|span| cpu::prefetch(all, span.range().start));
                    }
                    end += walk.name(step, |ordinal, text| {
                        text.extend_from_slice(&all[spans[ordinal as usize].range()]);
                        Ok((Kind::Text, 0))
                    })?;
                }
                Ok(end - rows.start)
            }
            Names::Gathered(answers) => pieces.in_turn(Step::Name, first_row, || {
                let answers = &mut *lock(answers);
                if has_keys {
                    walk.name(rows, |ordinal, _| Ok((integer, answers.of_position(ordinal).item()?)))
                } else {
                    walk.name(rows, |ordinal, text| answers.text(ordinal, text).map(|()| (Kind::Text, 0)))
                }
            }),
        }
    }

    fn find_sides(&mut self, piece: &[Cells], rows: Range<usize>) {
        if self.ids.sources.is_none() {
            return;
        }
        let words = Side::BOTH.map(|side| {
            self.text.extend_from_slice(side.name().as_bytes());
            text_word(self.text.len() - side.name().len(), side.name().len())
        });
        for (column, _) in self.headings.iter().enumerate().filter(|(_, heading)| heading.side.is_some()) {
            let cells = &piece[column];
            let sides = &mut self.sides[column];
            sides.reset(rows.len());
            for row in rows.clone() {
                match cells.kinds[row] {
                    Kind::Vertex => sides.push_word(Kind::Text, words[self.ids.side_of(cells.words[row]) as usize]),
                    _ => sides.push_word(Kind::Empty, 0),
                }
            }
        }
    }
}

/// Goes through some columns of a piece row by row, which is the order in which their ids are requested.
struct Walk<'a> {
    piece: &'a [Cells],
    columns: &'a [usize],
    named: &'a mut [Cells],
    text: &'a mut Vec<u8>,
    text_end: usize,
}

impl Walk<'_> {
    /// `id_of` gives the kind and word of a vertex's id; a text id it appends instead. Stops after the row that fills
    /// the text, and returns how many rows it named.
    #[inline]
    fn name(
        &mut self,
        rows: Range<usize>,
        mut id_of: impl FnMut(u64, &mut Vec<u8>) -> Result<(Kind, u64)>,
    ) -> Result<usize> {
        for row in rows.clone() {
            for &column in self.columns {
                let cells = &self.piece[column];
                let start = self.text.len();
                let (kind, word) = match cells.kinds[row] {
                    Kind::Vertex => id_of(cells.words[row], self.text)?,
                    kind => (kind, cells.words[row]),
                };
                let word = if kind == Kind::Text { text_word(start, self.text.len() - start) } else { word };
                self.named[column].push_word(kind, word);
            }
            if self.text.len() >= self.text_end {
                return Ok(row + 1 - rows.start);
            }
        }
        Ok(rows.len())
    }
}
