//! What the writer needs of a finished run, with or without a store behind it.

use std::ops::Range;

use super::cells::{Cells, Kind};
use super::ids::IdTable;
use super::pieces::Pieces;
use super::table::{Kinds, Source, check_vertex};
use crate::disk::context::Context;
use crate::engine::{Cell, Lookup};
use crate::ids::Ordinal;
use crate::runtime::error::Result;

/// Labels are scanned this many at a time.
const SCAN_LABELS: u64 = 4096;

pub type EachRow<'a> = dyn FnMut(Ordinal, &[Cell]) -> Result<()> + 'a;

/// A row for each vertex. The first cell is the one by which rows are ranked or grouped.
pub struct Results<'a> {
    pub context: &'a Context,
    pub ids: &'a dyn IdTable,
    /// One for each cell of a row.
    pub headings: Vec<String>,
    pub(super) rows: Box<dyn VertexRows + 'a>,
}

/// The ways in which rows are read.
pub(super) trait VertexRows: Send {
    /// Shows each row once, in any order.
    fn for_each(&mut self, each: &mut EachRow) -> Result<()>;

    /// The kinds of cell in each column, and the rows by range of ordinals.
    fn by_ordinal(&mut self) -> Result<(Vec<Kinds>, Box<dyn Source + '_>)>;

    /// For a few rows.
    fn with_lookup(&mut self, work: &mut dyn FnMut(&mut Lookup) -> Result<()>) -> Result<()>;
}

/// For each vertex by ordinal, the ordinal of another. Any thread can read any range, repeatedly.
pub trait Labels: Sync {
    /// Fills `labels` with those of the vertices from `first` on.
    fn read(&self, first: u64, labels: &mut [u64]) -> Result<()>;
}

impl<'a> Results<'a> {
    /// Results of one column, which names a vertex.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn of_labels(context: &'a Context, ids: &'a dyn IdTable, heading: &str, labels: &'a dyn Labels) -> Self {
        let rows = Box::new(LabelRows { context, labels, vertices: ids.summary().count });
        Self { context, ids, headings: vec![heading.into()], rows }
    }

    pub fn vertices(&self) -> u64 {
        self.ids.summary().count
    }

    pub fn row(&mut self, vertex: Ordinal) -> Result<Vec<Cell>> {
        let mut row = vec![Cell::Empty; self.headings.len()];
        self.rows.with_lookup(&mut |look_up| look_up(vertex, &mut row)).map(|()| row)
    }

    /// Shows each row once, in any order.
    pub fn for_each_row(&mut self, each: &mut EachRow) -> Result<()> {
        self.rows.for_each(each)
    }
}

#[derive(Clone, Copy)]
struct LabelRows<'a> {
    context: &'a Context,
    labels: &'a dyn Labels,
    vertices: u64,
}

impl LabelRows<'_> {
    fn append(&self, ordinals: Range<u64>, cells: &mut Cells) -> Result<()> {
        let start = cells.len();
        cells.extend(Kind::Vertex, ordinals.clone().map(|_| 0));
        let labels = &mut cells.words[start..];
        self.labels.read(ordinals.start, labels)?;
        labels.iter().copied().max().map_or(Ok(()), |largest| check_vertex(largest, self.vertices))
    }
}

impl VertexRows for LabelRows<'_> {
    fn for_each(&mut self, each: &mut EachRow) -> Result<()> {
        let mut cells = Cells::default();
        for first in (0..self.vertices).step_by(SCAN_LABELS as usize) {
            self.context.disk.check_cancel()?;
            cells.reset(SCAN_LABELS as usize);
            self.append(first..self.vertices.min(first + SCAN_LABELS), &mut cells)?;
            (0..cells.len()).try_for_each(|row| each(Ordinal(first + row as u64), &[cells.get(row)]))?;
            self.context.observer.advance(cells.len() as u64);
        }
        Ok(())
    }

    fn by_ordinal(&mut self) -> Result<(Vec<Kinds>, Box<dyn Source + '_>)> {
        Ok((vec![Kinds::VERTEX], Box::new(*self)))
    }

    fn with_lookup(&mut self, work: &mut dyn FnMut(&mut Lookup) -> Result<()>) -> Result<()> {
        work(&mut |Ordinal(ordinal), row| {
            let mut label = [0];
            check_vertex(ordinal, self.vertices)?;
            self.labels.read(ordinal, &mut label)?;
            row[0] = Cell::Vertex(Ordinal(label[0]));
            Ok(())
        })
    }
}

impl Source for LabelRows<'_> {
    fn read(&self, rows: Range<u64>, _: &Pieces, columns: &mut [Cells]) -> Result<()> {
        self.append(rows, &mut columns[0])
    }

    fn is_repeatable(&self) -> bool {
        true
    }
}
