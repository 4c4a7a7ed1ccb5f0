//! Takes a table that is stored by column to the sink. Its columns are lined up and cut into pieces, which are turned
//! into rows on all threads while the pieces before them are delivered.

// Only NumPy arrays come this way unless Parquet or Arrow is built.
#![cfg_attr(not(all(feature = "parquet", feature = "arrow")), allow(dead_code, unused_imports))]

mod cells;
mod segment;

use std::collections::VecDeque;
use std::mem;
use std::sync::Arc;

use rayon::prelude::*;

pub use self::cells::{Cells, Kind, mark, span};
use self::segment::{Cursor, Segment};
use super::feed::Feed;
use super::rows::Rows;
use super::table::{Column, Declared, SAMPLE_ROWS, TypedTable, Value};
use super::workspace::Workspace;
use crate::runtime::error::{Error, Result};
use crate::runtime::parallel;

/// Later columns are judged by their names and types alone.
pub const MOST_SAMPLED_COLUMNS: usize = 64;

/// Each segment keeps its pages in memory, however few rows it has.
const MOST_SEGMENTS: usize = 32;

/// Cells that take more than the text of this many pieces end their round, so that they are freed before the next are
/// decoded. That is about a tenth of the free memory in a small budget.
const LARGE_PIECES: usize = 32;

/// How many slots are measured to tell how long a column's text is.
const MEASURED_SLOTS: usize = 16;

const LONGEST_NUMBER_BYTES: usize = u64::MAX.ilog10() as usize + 1;

/// The wanted columns of a table.
pub trait Columnar: Send {
    /// The next cells of the column at `place` in [`TypedTable::wanted`], or `None` at its end.
    fn next(&mut self, place: usize) -> Result<Option<Cells>>;
}

/// Shows `column` the first rows that `next` gives.
pub fn sample(column: &mut Column, mut next: impl FnMut() -> Option<Cells>) {
    // Its integers would pass for ids.
    if column.declared == Declared::Time {
        return;
    }
    let mut rows = 0;
    while rows < SAMPLE_ROWS {
        let Some(mut cells) = next() else { return };
        // Hive and Impala store strings as binary. Digests are never all printable.
        if rows == 0 && column.declared == Declared::Binary && is_printable(&cells) {
            column.declared = Declared::Text;
        }
        settle_kind(column.declared == Declared::Text, &mut cells);
        let view = cells.view();
        for slot in (0..cells.len()).filter(|&slot| view.starts_row(slot)).take(SAMPLE_ROWS - rows) {
            column.observe(view.value(slot));
            rows += 1;
        }
    }
}

fn is_printable(cells: &Cells) -> bool {
    let is_text = |bytes| str::from_utf8(bytes).is_ok_and(|text| !text.contains(char::is_control));
    let values = (0..cells.len().min(SAMPLE_ROWS)).map(|slot| cells.view().value(slot));
    let mut strings = values.filter_map(|value| if let Value::Binary(bytes) = value { Some(bytes) } else { None });
    strings.next().is_some_and(is_text) && strings.all(is_text)
}

fn settle_kind(is_text: bool, cells: &mut Cells) {
    if is_text && cells.kind == Kind::Binary {
        cells.kind = Kind::Text;
    }
}

/// A table whose columns have been chosen.
pub struct Batches {
    table: TypedTable,
    /// For each column of the file.
    is_text: Vec<bool>,
}

impl Batches {
    /// As [`TypedTable::begin`].
    pub fn begin(feed: &mut Feed, layers: &[&str], format: &str, columns: Vec<Column>) -> Result<Self> {
        let is_text = columns.iter().map(|column| column.declared == Declared::Text).collect();
        let table = TypedTable::begin(feed, layers, format, columns)?;
        if table.wanted().is_empty() {
            return Err(feed.refuse_file(
                "all the chosen columns come from key=value folder names; choose a column of the file too",
            ));
        }
        Ok(Self { table, is_text })
    }

    pub fn wanted(&self) -> &[usize] {
        self.table.wanted()
    }

    /// A fault in the file is reported after all the rows before it.
    pub fn read(&self, columns: &mut dyn Columnar, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
        let Workspace { piece_bytes, rows: [filling, filled], .. } = workspace;
        let mut cutter = Cutter {
            batches: self,
            columns,
            cursors: vec![None; self.wanted().len()],
            uneven: Some(feed.refuse_file("its columns differ in length; copy or download it again")),
            piece_slots: filling[0].weights.len(),
            piece_text_bytes: 2 * *piece_bytes,
            large_bytes: LARGE_PIECES * *piece_bytes,
            end: None,
        };
        let mut waiting = Vec::new();
        while cutter.end.is_none() {
            let prepare = || {
                let mut pieces: Vec<_> = (0..filling.len()).map_while(|before| cutter.piece(before == 0)).collect();
                pieces.par_iter_mut().zip(&mut *filling).for_each(|(piece, rows)| self.fill(piece, rows));
                pieces
            };
            let (delivered, pieces) = parallel::join(|| self.deliver(mem::take(&mut waiting), filled, feed), prepare);
            delivered?;
            mem::swap(filling, filled);
            waiting = pieces;
        }
        self.deliver(waiting, filled, feed)?;
        cutter.end.unwrap_or(Ok(()))
    }

    /// Leaves in `piece` what does not fit.
    fn fill(&self, piece: &mut Piece, rows: &mut Rows) {
        rows.clear();
        while let Some(segment) = piece.front_mut() {
            segment.fill(&self.table, rows);
            if segment.slots > 0 || rows.findings.failure.is_some() {
                return;
            }
            piece.pop_front();
        }
    }

    fn deliver(&self, pieces: Vec<Piece>, filled: &mut [Rows], feed: &mut Feed) -> Result<()> {
        for (mut piece, rows) in pieces.into_iter().zip(filled) {
            feed.deliver(rows)?;
            while !piece.is_empty() {
                self.fill(&mut piece, rows);
                feed.deliver(rows)?;
            }
        }
        Ok(())
    }
}

/// About as many rows as one [`Rows`] holds.
type Piece = VecDeque<Segment>;

struct Cutter<'a> {
    batches: &'a Batches,
    columns: &'a mut dyn Columnar,
    cursors: Vec<Option<Cursor>>,
    /// The error for columns that do not line up.
    uneven: Option<Error>,
    piece_slots: usize,
    /// Less than there is room for, since the length of text is estimated.
    piece_text_bytes: usize,
    large_bytes: usize,
    end: Option<Result<()>>,
}

impl Cutter<'_> {
    /// `is_first` of its round, when no piece holds any cells.
    fn piece(&mut self, is_first: bool) -> Option<Piece> {
        let (mut piece, mut room) = (Piece::new(), 1.);
        while self.end.is_none() && room > 0. && piece.len() < MOST_SEGMENTS {
            let is_large = |cursor: &Cursor| cursor.is_spent() && cursor.cells.memory_bytes() > self.large_bytes;
            if !(is_first && piece.is_empty()) && self.cursors.iter().flatten().any(is_large) {
                break;
            }
            match self.segment(&mut room) {
                Ok(Some(segment)) => piece.push_back(segment),
                end => self.end = Some(end.map(drop)),
            }
        }
        Some(piece).filter(|piece| !piece.is_empty())
    }

    /// Moves on to cells that have slots left, and returns whether there are any.
    fn load(&mut self, place: usize) -> Result<bool> {
        while self.cursors[place].as_ref().is_none_or(Cursor::is_spent) {
            self.cursors[place] = None;
            let Some(mut cells) = self.columns.next(place)? else { return Ok(false) };
            settle_kind(self.batches.is_text[self.batches.wanted()[place]], &mut cells);
            self.cursors[place] = Some(Cursor { cells: Arc::new(cells), next: 0 });
        }
        Ok(true)
    }

    /// `room` is the part of the piece that is still empty.
    fn segment(&mut self, room: &mut f64) -> Result<Option<Segment>> {
        let list = self.batches.table.list();
        let lead = list.unwrap_or(0);
        // The cells beside a list may serve its next elements too.
        if list.is_none() {
            self.cursors.iter_mut().for_each(|cursor| drop(cursor.take_if(|cursor| cursor.is_spent())));
        }
        let goes_on = self.load(lead)?;
        let starts_row = self.cursors[lead].as_ref().is_none_or(|cursor| cursor.cells.view().starts_row(cursor.next));
        for place in (0..self.cursors.len()).filter(|&place| place != lead) {
            let is_even = if starts_row { self.load(place)? == goes_on } else { self.cursors[place].is_some() };
            if !is_even {
                return self.uneven.take().map_or(Ok(None), Err);
            }
        }
        let Some(columns) = self.cursors.iter().cloned().collect::<Option<Vec<_>>>() else { return Ok(None) };

        let is_integers =
            |end: &Cursor| matches!(end.cells.kind, Kind::Signed | Kind::Unsigned) && end.cells.marks.is_none();
        // Any other rows keep room to spell their numbers, in case a text id follows.
        let stays_bits = self.batches.table.is_plain() && columns.iter().take(2).all(is_integers);
        let text_bytes =
            columns.iter().take(2).map(|end| usual_text_bytes(end).max(LONGEST_NUMBER_BYTES)).sum::<usize>();
        let text_bytes = if stays_bits { 1 } else { text_bytes };
        let piece_slots = self.piece_slots.min(self.piece_text_bytes / text_bytes).max(1);
        let room_slots = ((*room * piece_slots as f64) as usize).max(1);
        let left = |place: usize| columns[place].cells.len() - columns[place].next;
        let most_rows = (0..columns.len()).filter(|&place| list != Some(place)).map(left).min().unwrap_or(usize::MAX);
        let (slots, rows) = match list {
            None => (most_rows.min(room_slots), most_rows.min(room_slots)),
            Some(list) => count_rows(&columns[list], left(list).min(room_slots), most_rows),
        };
        *room = if slots == room_slots { 0. } else { *room - slots as f64 / piece_slots as f64 };
        for (place, cursor) in self.cursors.iter_mut().flatten().enumerate() {
            cursor.next += if list == Some(place) { slots } else { rows };
        }
        Ok(Some(Segment { columns, slots }))
    }
}

/// The most slots of lists within both bounds, and how many of them start a row.
fn count_rows(lists: &Cursor, most_slots: usize, most_rows: usize) -> (usize, usize) {
    let (view, mut rows) = (lists.cells.view(), 0);
    for slots in 0..most_slots {
        if view.starts_row(lists.next + slots) {
            if rows == most_rows {
                return (slots, rows);
            }
            rows += 1;
        }
    }
    (most_slots, rows)
}

/// What one of the next cells takes as text, if it is no number.
fn usual_text_bytes(cursor: &Cursor) -> usize {
    let view = cursor.cells.view();
    let words = &view.words[cursor.next..];
    let measured = words.iter().step_by(words.len() / MEASURED_SLOTS + 1);
    let mean = || measured.clone().map(|&word| view.spanned(word).len()).sum::<usize>() / measured.len().max(1);
    match view.kind {
        Kind::Text => mean(),
        Kind::Binary | Kind::Uuid => 2 * mean(),
        _ => 0,
    }
}
