//! What the writer needs of a finished run, with or without a store behind it.

use std::ops::Range;

use super::cells::{Cells, Kind};
use super::ids::IdTable;
use super::pieces::Pieces;
use super::table::{Kinds, Source, check_vertex};
use crate::disk::context::Context;
use crate::engine::{Appended, Cell, ComponentLabels, Lookup};
use crate::ids::Ordinal;
use crate::runtime::error::Result;

/// Labels are scanned this many at a time, in all columns together.
const SCAN_LABELS: usize = 1 << 14;

pub type EachRow<'a> = dyn FnMut(Ordinal, &[Cell]) -> Result<()> + 'a;

/// A row for each vertex. The first cell is the one by which rows are ranked or grouped.
pub struct Results<'a> {
    pub context: &'a Context,
    pub ids: &'a dyn IdTable,
    /// One for each cell of a row.
    pub headings: Vec<String>,
    pub appended: &'a Appended,
    pub(super) rows: Box<dyn VertexRows + 'a>,
}

/// The ways in which rows are read.
pub(super) trait VertexRows: Send {
    /// The vertices that have rows: all, unless this is one host's part.
    fn ordinals(&self) -> Range<u64>;

    /// Shows each row once, in any order.
    fn for_each(&mut self, each: &mut EachRow) -> Result<()>;

    /// The kinds of cell in each column, and the rows in order of ordinal.
    fn by_ordinal(&mut self) -> Result<(Vec<Kinds>, Box<dyn Source + '_>)>;

    /// For a few rows.
    fn with_lookup(&mut self, work: &mut dyn FnMut(&mut Lookup) -> Result<()>) -> Result<()>;
}

/// For each vertex by ordinal, the ordinal of another. Any thread can read any range, repeatedly.
pub trait Labels: Sync {
    /// Fills `labels` with those of the vertices from `first` on.
    fn read(&self, first: u64, labels: &mut [u64]) -> Result<()>;
}

impl Labels for ComponentLabels {
    fn read(&self, first: u64, labels: &mut [u64]) -> Result<()> {
        Self::read(self, first, labels)
    }
}

impl<'a> Results<'a> {
    pub(super) fn new(
        context: &'a Context,
        ids: &'a dyn IdTable,
        headings: Vec<String>,
        rows: Box<dyn VertexRows + 'a>,
    ) -> Self {
        Self { context, ids, headings, appended: Appended::nothing(), rows }
    }

    /// Results whose columns all name vertices.
    pub fn of_labels(
        context: &'a Context,
        ids: &'a dyn IdTable,
        headings: Vec<String>,
        columns: &'a [impl Labels],
    ) -> Self {
        let columns = columns.iter().map(|labels| labels as _).collect();
        Self::new(context, ids, headings, Box::new(LabelRows { context, columns, vertices: ids.summary().count }))
    }

    pub fn with(self, appended: &'a Appended) -> Self {
        Self { appended, ..self }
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

#[derive(Clone)]
struct LabelRows<'a> {
    context: &'a Context,
    columns: Vec<&'a dyn Labels>,
    vertices: u64,
}

impl LabelRows<'_> {
    fn append(&self, ordinals: Range<u64>, columns: &mut [Cells]) -> Result<()> {
        self.columns.iter().zip(columns).try_for_each(|(column, cells)| {
            let start = cells.len();
            cells.extend(Kind::Vertex, ordinals.clone().map(|_| 0));
            let labels = &mut cells.words[start..];
            column.read(ordinals.start, labels)?;
            labels.iter().copied().max().map_or(Ok(()), |largest| check_vertex(largest, self.vertices))
        })
    }

    /// Shows `each` the rows of a few ordinals.
    fn scan(&self, ordinals: Range<u64>, columns: &mut [Cells], each: &mut EachRow) -> Result<()> {
        columns.iter_mut().for_each(|cells| cells.reset((ordinals.end - ordinals.start) as usize));
        self.append(ordinals.clone(), columns)?;
        let mut row = vec![Cell::Empty; columns.len()];
        ordinals.enumerate().try_for_each(|(at, ordinal)| {
            row.iter_mut().zip(&*columns).for_each(|(cell, cells)| *cell = cells.get(at));
            each(Ordinal(ordinal), &row)
        })
    }
}

impl VertexRows for LabelRows<'_> {
    fn ordinals(&self) -> Range<u64> {
        0..self.vertices
    }

    fn for_each(&mut self, each: &mut EachRow) -> Result<()> {
        let mut columns = vec![Cells::default(); self.columns.len()];
        let step = SCAN_LABELS.div_ceil(columns.len());
        for first in (0..self.vertices).step_by(step) {
            self.context.disk.check_cancel()?;
            let end = self.vertices.min(first + step as u64);
            self.scan(first..end, &mut columns, each)?;
            self.context.observer.advance(end - first);
        }
        Ok(())
    }

    fn by_ordinal(&mut self) -> Result<(Vec<Kinds>, Box<dyn Source + '_>)> {
        Ok((vec![Kinds::VERTEX; self.columns.len()], Box::new(self.clone())))
    }

    fn with_lookup(&mut self, work: &mut dyn FnMut(&mut Lookup) -> Result<()>) -> Result<()> {
        let mut columns = vec![Cells::default(); self.columns.len()];
        work(&mut |Ordinal(ordinal), row| {
            check_vertex(ordinal, self.vertices)?;
            self.scan(ordinal..ordinal + 1, &mut columns, &mut |_, cells| {
                row.copy_from_slice(cells);
                Ok(())
            })
        })
    }
}

impl Source for LabelRows<'_> {
    fn read(&self, rows: Range<u64>, _: &Pieces, columns: &mut [Cells]) -> Result<()> {
        self.append(rows, columns)
    }

    fn is_repeatable(&self) -> bool {
        true
    }
}
