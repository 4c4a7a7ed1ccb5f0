//! Record batches from another program's memory, which can be read only once.

use std::collections::VecDeque;
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::{Field, SchemaRef};

use super::arrays;
use super::batches::{self, RecordBatches};
use crate::disk::context::Context;
use crate::disk::streams::BatchStream;
use crate::input::feed::Feed;
use crate::input::table::Declared;
use crate::input::workspace::Workspace;
use crate::runtime::error::{Error, Result};

struct Stream<'a> {
    context: &'a Context,
    name: &'a Path,
    batches: std::iter::Fuse<BatchStream>,
    /// That of the first batch.
    schema: SchemaRef,
    /// The batches that samples were taken from, and how many of them the current sample has had.
    held: VecDeque<RecordBatch>,
    sampled: usize,
    /// A failure while sampling waits for its turn.
    failure: Option<Error>,
    rows: u64,
}

pub fn read(
    name: &Path,
    mut batches: BatchStream,
    context: &Context,
    workspace: &mut Workspace,
    feed: &mut Feed,
) -> Result<()> {
    feed.options.check_for(crate::Format::Arrow, name)?;
    workspace.blocks.release();
    context.observer.stage("reading", None, "rows");
    let Some(first) = batches.next() else { return Ok(()) };
    let first = first.map_err(|cause| unreadable(context, name, &cause))?;
    let schema = first.schema();
    let held = [first].into();
    let mut stream =
        Stream { context, name, batches: batches.fuse(), schema, held, sampled: 0, failure: None, rows: 0 };
    feed.keep_declared_text();
    batches::read(&mut stream, name, &[], &context.budget, workspace, feed)
}

fn unreadable(context: &Context, name: &Path, cause: &arrow_schema::ArrowError) -> Error {
    let failure = || Error::invalid(format!("{}: its source failed: {cause}", name.display()));
    context.disk.check_cancel().err().unwrap_or_else(failure)
}

impl Stream<'_> {
    fn pull(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            self.context.disk.check_cancel()?;
            match self.batches.next().transpose().map_err(|cause| unreadable(self.context, self.name, &cause))? {
                Some(batch) if batch.num_rows() == 0 => (),
                batch => return Ok(batch),
            }
        }
    }

    fn next_sample(&mut self) -> Option<RecordBatch> {
        if self.sampled == self.held.len() && self.failure.is_none() {
            match self.pull() {
                Ok(batch) => self.held.extend(batch),
                Err(failure) => self.failure = Some(failure),
            }
        }
        self.held.get(self.sampled).cloned().inspect(|_| self.sampled += 1)
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        match self.held.pop_front() {
            Some(batch) => Ok(Some(batch)),
            None => self.failure.take().map_or_else(|| self.pull(), Err),
        }
    }

    /// A source that guesses its types batch by batch may change them, as long as each cell still speaks for itself.
    fn project(&self, batch: &RecordBatch, columns: &[usize]) -> Result<RecordBatch> {
        let refuse =
            |problem| Error::invalid(format!("{}: from row {}, {problem}", self.name.display(), self.rows + 1));
        let fields = batch.schema_ref().fields();
        if !fields.iter().map(|field| field.name()).eq(self.schema.fields().iter().map(|field| field.name())) {
            return Err(refuse("the columns are others; give all parts the same ones, in the same order".into()));
        }
        if let Some(&at) = columns.iter().find(|&&at| !are_alike(self.schema.field(at), &fields[at])) {
            let now = arrays::describe(&fields[at]);
            let holds = if let Declared::Other(what) = now.declared { what } else { "another type" };
            return Err(refuse(format!("column {} holds {holds}; give it one type of number or text", at + 1)));
        }
        batch.project(columns).map_err(|cause| unreadable(self.context, self.name, &cause))
    }
}

fn are_alike(first: &Field, later: &Field) -> bool {
    use Declared::*;
    let [first, later] = [first, later].map(arrays::describe);
    let is_plain = |declared| matches!(declared, Unknown | Integer | Float | Text);
    let is_same = (first.declared, first.clock) == (later.declared, later.clock);
    let is_only_nulls = later.declared == Unknown && !later.is_list;
    let suits = is_same || (is_plain(first.declared) && is_plain(later.declared));
    is_only_nulls || (suits && first.is_list == later.is_list)
}

impl RecordBatches for Stream<'_> {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn next(&mut self, columns: &[usize], is_sample: bool) -> Result<Option<RecordBatch>> {
        if is_sample {
            return self.next_sample().map(|batch| self.project(&batch, columns)).transpose();
        }
        let Some(batch) = self.next_batch()? else { return Ok(None) };
        let batch = self.project(&batch, columns)?;
        self.rows += batch.num_rows() as u64;
        self.context.observer.advance(batch.num_rows() as u64);
        Ok(Some(batch))
    }

    fn rewind(&mut self) {
        self.sampled = 0;
    }
}
