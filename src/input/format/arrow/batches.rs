//! Takes record batches to the sink, whether they come from a file or from another program's memory.

use std::collections::VecDeque;
use std::path::Path;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::SchemaRef;

use super::arrays::{self, Unconverted};
use crate::input::batch::{self, Batches, Cells, Columnar, MOST_SAMPLED_COLUMNS};
use crate::input::feed::Feed;
use crate::input::format::pandas;
use crate::input::memory::{self, Pool};
use crate::input::table::SAMPLE_ROWS;
use crate::input::workspace::Workspace;
use crate::runtime::budget::{Budget, MIB};
use crate::runtime::error::{Error, Result};

/// Rows are converted this many at a time, however long their batch is.
pub const STEP_ROWS: usize = 1 << 14;

/// Fewer rows are taken if a column of them would take more than this.
pub const STEP_BYTES: usize = MIB;

/// Where record batches come from.
pub trait RecordBatches: Send {
    fn schema(&self) -> SchemaRef;

    /// The next rows, with these columns of the schema and no others. With `is_sample` only a few are needed,
    /// and it may end early.
    fn next(&mut self, columns: &[usize], is_sample: bool) -> Result<Option<RecordBatch>>;

    /// The rows that were given as samples must come again.
    fn rewind(&mut self);
}

/// `name` and `layers` are those of the source, for messages.
pub fn read(
    source: &mut dyn RecordBatches,
    name: &Path,
    layers: &[&str],
    budget: &Budget,
    workspace: &mut Workspace,
    feed: &mut Feed,
) -> Result<()> {
    let schema = source.schema();
    let mut columns: Vec<_> = schema.fields().iter().map(|field| arrays::describe(field)).collect();
    pandas::mark_index(schema.metadata().get(pandas::KEY).map(String::as_str), &mut columns);
    let pool = Pool::new(budget, budget.plan("reading Arrow").up_to("idle buffers", 25, 32 * STEP_BYTES));
    for (index, column) in columns.iter_mut().enumerate().take(MOST_SAMPLED_COLUMNS) {
        let is_uuid = arrays::is_uuid(schema.field(index));
        // A fault matters only if the column is wanted, and is then met again.
        batch::sample(column, || {
            let array = source.next(&[index], true).ok()??.column(0).clone();
            arrays::cells(&array.slice(0, array.len().min(SAMPLE_ROWS)), is_uuid, &pool, usize::MAX).ok()
        });
        source.rewind();
    }
    let batches = Batches::begin(feed, layers, "Arrow", columns)?;
    let wanted = batches.wanted();
    let mut columns = Columns { source, wanted, queues: vec![VecDeque::new(); wanted.len()], pool, name, budget };
    batches.read(&mut columns, workspace, feed)
}

struct Columns<'a> {
    source: &'a mut dyn RecordBatches,
    wanted: &'a [usize],
    /// What each column has yet to give of the batches so far.
    queues: Vec<VecDeque<ArrayRef>>,
    pool: Pool,
    name: &'a Path,
    budget: &'a Budget,
}

impl Columnar for Columns<'_> {
    fn next(&mut self, place: usize) -> Result<Option<Cells>> {
        let array = loop {
            if let Some(array) = self.queues[place].pop_front() {
                break array;
            }
            let Some(batch) = self.source.next(self.wanted, false)? else { return Ok(None) };
            self.queues.iter_mut().zip(batch.columns()).for_each(|(queue, array)| queue.push_back(array.clone()));
        };
        let is_uuid = arrays::is_uuid(self.source.schema().field(self.wanted[place]));
        let mut rows = array.len().min(STEP_ROWS);
        let cells = loop {
            match arrays::cells(
                &array.slice(0, rows),
                is_uuid,
                &self.pool,
                if rows > 1 { STEP_BYTES } else { usize::MAX },
            ) {
                Ok(cells) => break cells,
                Err(Unconverted::Bytes(_)) if rows > 1 => rows /= 2,
                Err(Unconverted::Bytes(bytes)) => {
                    return Err(memory::too_little(self.budget, self.name, "a row", 2 * bytes as u64));
                }
                Err(Unconverted::Type) => return Err(unfit(self.name, array.data_type())),
            }
        };
        if rows < array.len() {
            self.queues[place].push_front(array.slice(rows, array.len() - rows));
        }
        Ok(Some(cells))
    }
}

pub fn unfit(name: &Path, data_type: impl std::fmt::Display) -> Error {
    Error::invalid(format!(
        "{}: a chosen column has the type {data_type}; convert it to numbers or strings",
        name.display()
    ))
}
