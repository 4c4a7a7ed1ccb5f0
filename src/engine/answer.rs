//! A finished job: every vertex's value, and how it becomes a row of results.

use std::ops::Range;

use super::aggregate::Plain;
use super::appended::Appended;
use super::array::{Numbering, Values, VertexArray};
use super::components::labels::ComponentLabels;
use super::delivery::{ByteRows, Delivery};
use super::graph::Graph;
use super::listing::Listed;
use super::stats::{Phase, Recorder, Round, Stats};
use crate::disk::PagedArray;
use crate::ids::Ordinal;
use crate::runtime::error::{Error, Result};
use crate::store::{Store, TableName};

/// Final values keep this percentage of the memory at most. Ordering and naming the results needs the rest.
const KEPT_PERCENT: usize = 33;

/// A vertex's result.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// No result, as for a vertex that was not reached.
    Empty,
    /// A count.
    Integer(u64),
    /// A number, written with the digits that single precision has.
    Single(f32),
    /// A number.
    Double(f64),
    /// Another vertex, written as its original id.
    Vertex(Ordinal),
}

impl From<f32> for Cell {
    fn from(number: f32) -> Self {
        Self::Single(number)
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Double(number)
    }
}

/// Fills in the row of any vertex.
pub type Lookup<'a> = dyn FnMut(Ordinal, &mut [Cell]) -> Result<()> + 'a;

/// Fills in an empty row from the bytes of a value.
pub type Decode<'a> = dyn Fn(&[u8], &mut [Cell]) + Send + Sync + 'a;

/// A paged array as bytes, so that no algorithm has its own copy of the code that writes results.
pub trait ValueBytes: Send + Sync {
    fn clip(&self, range: Range<u64>) -> Range<u64>;

    fn read(&mut self, range: Range<u64>) -> Result<&[u8]>;

    /// Returns the memory that it had.
    #[cfg(all(feature = "cli", feature = "arrow"))]
    fn resize(&mut self, memory_bytes: usize) -> Result<usize>;
}

impl<T: Plain> ValueBytes for PagedArray<T> {
    fn clip(&self, range: Range<u64>) -> Range<u64> {
        Self::clip(self, range)
    }

    fn read(&mut self, range: Range<u64>) -> Result<&[u8]> {
        Self::read(self, range).map(bytemuck::cast_slice)
    }

    #[cfg(all(feature = "cli", feature = "arrow"))]
    fn resize(&mut self, memory_bytes: usize) -> Result<usize> {
        let before = self.memory_bytes();
        Self::resize(self, memory_bytes).map(|()| before)
    }
}

/// What a job leaves.
pub struct FinalValues {
    pub store: Store,
    pub array: FinalArray,
    pub recorder: Recorder,
}

pub struct FinalArray {
    pub bytes: Box<dyn ValueBytes>,
    pub value_bytes: usize,
    pub numbering: Numbering,
    /// The vertices that it has values for. Only one host's part of an answer lacks any, and that is by ordinal.
    pub vertices: Range<u64>,
    /// In such a part: cells of the other parts with their columns, so that each column has one type in all.
    pub examples: Vec<(usize, Cell)>,
}

/// The results of an algorithm: a row for each vertex, or for a few algorithms a list of other rows. It owns its data, so
/// it may outlive its [`Store`], and it can be read any number of times. It holds part of the store's memory until it
/// is dropped.
pub struct Answer {
    pub(crate) store: Store,
    pub(crate) recorder: Recorder,
    pub(crate) headings: Vec<String>,
    pub(crate) content: Content,
    pub(crate) appended: Appended,
    pub(crate) summary: String,
}

/// What the rows of an answer come from.
pub enum Content {
    Values(FinalArray, Box<Decode<'static>>),
    /// One for each column.
    Labels(Vec<ComponentLabels>),
    Listed(Listed),
}

impl Graph {
    /// Ends the job with a table that has these columns after that of the vertex. `row` gets a vertex's value and an
    /// empty cell for each column. Rows are ranked by the first.
    pub fn answer<T: Plain>(
        &self,
        array: VertexArray<T>,
        headings: impl IntoIterator<Item = impl Into<String>>,
        row: impl Fn(&T, &mut [Cell]) + Send + Sync + 'static,
    ) -> Result<Answer> {
        let headings: Vec<String> = headings.into_iter().map(Into::into).collect();
        if headings.is_empty() {
            return Err(Error::invalid("an answer needs at least one column"));
        }
        let decode = Box::new(move |bytes: &[u8], cells: &mut [Cell]| row(&bytemuck::pod_read_unaligned(bytes), cells));
        self.answer_values(self.final_array(array)?, headings, decode)
    }

    /// Ends a job on a cluster with a column for each array of labels.
    pub(crate) fn answer_labels(&self, headings: Vec<String>, columns: Vec<VertexArray<Ordinal>>) -> Result<Answer> {
        let own = self.own_vertices();
        columns.iter().try_for_each(|labels| self.values(labels, Numbering::Ordinal).map(drop))?;
        self.make_room()?;
        let mut rows = ByteRows::new(self.context(), own.end - own.start, columns.len() * size_of::<Ordinal>())?;
        let step = self.context().grain.parallel_items.div_ceil(columns.len());
        for first in (0..own.end - own.start).step_by(step) {
            let range = first..(own.end - own.start).min(first + step as u64);
            let mut column = vec![Ordinal(0); range.clone().count()];
            let mut cells = vec![Ordinal(0); column.len() * columns.len()];
            for (number, labels) in columns.iter().enumerate() {
                labels.lock()?.pages.copy_out(range.clone(), &mut column)?;
                cells
                    .iter_mut()
                    .skip(number)
                    .step_by(columns.len())
                    .zip(&column)
                    .for_each(|(cell, &label)| *cell = label);
            }
            rows.extend(bytemuck::cast_slice(&cells))?;
        }
        drop(columns);
        let decode = Box::new(|bytes: &[u8], cells: &mut [Cell]| {
            let labels = bytes.as_chunks().0.iter().map(|&label| Cell::Vertex(Ordinal(u64::from_le_bytes(label))));
            cells.iter_mut().zip(labels).for_each(|(cell, label)| *cell = label);
        });
        self.answer_values(rows.finish(Numbering::Ordinal, own), headings, decode)
    }

    fn answer_values(
        &self,
        array: FinalArray,
        headings: Vec<String>,
        mut decode: Box<Decode<'static>>,
    ) -> Result<Answer> {
        let (store, array) = match self.job.delivery {
            Delivery::Parts => self.own_part(array, headings.len(), &mut decode)?,
            _ => self.gather(array)?,
        };
        Ok(Answer { store, ..self.answer_with(headings, Content::Values(array, decode))? })
    }

    /// Ends the job with rows that are not in a vertex array.
    pub(crate) fn answer_with(&self, headings: Vec<String>, content: Content) -> Result<Answer> {
        Ok(Answer {
            store: self.store.duplicate(),
            recorder: self.end_run()?,
            headings,
            content,
            appended: Appended::default(),
            summary: String::new(),
        })
    }

    fn end_run(&self) -> Result<Recorder> {
        let next = Recorder::new(self.context())?;
        let mut recorder = std::mem::replace(&mut *self.recorder(), next);
        recorder.did(Phase::Vertices);
        Ok(recorder)
    }

    /// On a cluster only the first process gets any.
    pub(crate) fn final_values<T: Plain>(&self, array: VertexArray<T>) -> Result<FinalValues> {
        let (store, array) = self.gather(self.final_array(array)?)?;
        Ok(FinalValues { store, array, recorder: self.end_run()? })
    }

    /// This host's values, in no more memory than results may keep.
    fn final_array<T: Plain>(&self, array: VertexArray<T>) -> Result<FinalArray> {
        self.job.drop_workspace()?;
        drop(self.values_as_they_are(&array)?);
        if self.job.delivery.needs_order_of_ids(&self.store) {
            drop(self.values(&array, Numbering::Ordinal)?);
        }
        let Values { mut pages, numbering, own, .. } = array.into_values()?;
        let budget = &self.context().budget;
        let most_bytes = budget.limit_bytes() / 100 * KEPT_PERCENT;
        let mut plan = budget.plan_with("results", pages.memory_bytes());
        if !pages.is_resident() || pages.memory_bytes() > most_bytes {
            pages.resize(plan.up_to("final values", 50, most_bytes))?;
        }
        let value_bytes = size_of::<T>();
        Ok(FinalArray { bytes: Box::new(pages), value_bytes, numbering, vertices: own, examples: Vec::new() })
    }
}

impl FinalValues {
    /// One vertex's row of `width` cells.
    pub fn row(&mut self, vertex: Ordinal, width: usize, decode: &Decode) -> Result<Vec<Cell>> {
        let mut row = vec![Cell::Empty; width];
        self.array.with_lookup(&self.store, decode, &mut |look_up| look_up(vertex, &mut row)).map(|()| row)
    }
}

impl FinalArray {
    /// Calls `each` with every vertex and its row of `width` cells, in no particular order.
    pub fn for_each_row(
        &mut self,
        store: &Store,
        width: usize,
        decode: &Decode,
        each: &mut dyn FnMut(Ordinal, &[Cell]) -> Result<()>,
    ) -> Result<()> {
        let Self { bytes: array, value_bytes, vertices: own, .. } = self;
        let vertices = own.end - own.start;
        let mut row = vec![Cell::Empty; width];
        let mut next = 0;
        let mut loaded = 0..0;
        let mut visit = |mut ordinals: &[u64]| {
            store.context.observer.advance(ordinals.len() as u64);
            while !ordinals.is_empty() {
                if next == loaded.end {
                    loaded = array.clip(next..vertices);
                    array.read(loaded.clone())?;
                }
                let values = array.read(next..loaded.end.min(next + ordinals.len() as u64))?.chunks(*value_bytes);
                let own = ordinals.split_off(..values.len()).unwrap_or_default();
                for (value, &ordinal) in values.zip(own) {
                    row.fill(Cell::Empty);
                    decode(value, &mut row);
                    each(Ordinal(ordinal), &row)?;
                }
                next += own.len() as u64;
            }
            Ok(())
        };
        match self.numbering {
            Numbering::Global => store.vertex_column(TableName::Ordinals)?.scan(0..vertices, visit),
            Numbering::Ordinal => {
                own.clone().step_by(1024).try_for_each(|first| visit(&Vec::from_iter(first..own.end.min(first + 1024))))
            }
        }
    }

    pub fn with_lookup(
        &mut self,
        store: &Store,
        decode: &Decode,
        work: &mut dyn FnMut(&mut Lookup) -> Result<()>,
    ) -> Result<()> {
        let globals =
            (self.numbering == Numbering::Global).then(|| store.vertex_column(TableName::Globals)).transpose()?;
        let mut globals = globals.as_ref().map(|globals| globals.cursor());
        work(&mut |Ordinal(ordinal), row| {
            store.check_ordinal(ordinal)?;
            let vertex = globals.as_mut().map_or(Ok(ordinal), |globals| globals.get(ordinal))?;
            row.fill(Cell::Empty);
            if self.vertices.contains(&vertex) {
                let at = vertex - self.vertices.start;
                decode(self.bytes.read(at..at + 1)?, row);
            }
            Ok(())
        })
    }
}

impl Answer {
    /// Sets the one line that describes it.
    #[must_use]
    pub fn with_summary(self, summary: impl Into<String>) -> Self {
        Self { summary: summary.into(), ..self }
    }

    /// One line on the results, such as the number of components. It may be empty.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// The names of the columns after that of the vertex, or of all columns if the rows are not by vertex.
    pub fn headings(&self) -> &[String] {
        &self.headings
    }

    /// The number of vertices, which is that of the rows if they are by vertex. One host's part counts only its own.
    pub fn vertex_count(&self) -> u64 {
        match &self.content {
            Content::Values(array, _) => array.vertices.end - array.vertices.start,
            _ => self.store.manifest.vertices,
        }
    }

    /// What the job cost.
    pub fn stats(&self) -> Stats {
        self.recorder.stats()
    }

    /// Calls `each` with every round, in order. There may be more than memory holds.
    pub fn for_each_round(&mut self, each: impl FnMut(Round) -> Result<()>) -> Result<()> {
        self.recorder.for_each_round(each)
    }
}

#[cfg(all(feature = "cli", feature = "arrow"))]
impl Answer {
    /// Moves the rows to files, so that other jobs can have the memory. Returns what [`Answer::reload`] should get.
    pub(crate) fn spill(&mut self) -> Result<usize> {
        match &mut self.content {
            Content::Values(array, _) => return array.bytes.resize(crate::disk::KEPT_IDLE_BYTES),
            Content::Labels(columns) => columns.iter_mut().try_for_each(|labels| labels.spill(&self.store.context))?,
            Content::Listed(listed) => listed.listing.spill()?,
        }
        Ok(0)
    }

    /// Only values are read in no order, so only they need to come back.
    pub(crate) fn reload(&mut self, memory_bytes: usize) -> Result<()> {
        match &mut self.content {
            Content::Values(array, _) => array.bytes.resize(memory_bytes).map(drop),
            _ => Ok(()),
        }
    }
}
