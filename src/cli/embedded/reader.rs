//! A table's rows as a stream that its consumer pulls.
//!
//! A thread makes the batches, and has the run to itself meanwhile. The consumer may stop pulling and ask something
//! else of the same run. The thread then writes the rest to a temporary file and lets the run go, so nobody waits for
//! ever.

use std::fs::File;
use std::io::Seek;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::time::Duration;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, SchemaRef};
use crossbeam_channel::{Receiver, SendTimeoutError, Sender};

use super::table::Table;
use crate::output::arrow::failure;
use crate::runtime::error::During;
use crate::{Error, Result};

/// How often a thread whose batch is not taken looks whether the run is wanted.
const PATIENCE: Duration = Duration::from_millis(20);

pub struct TableReader {
    table: Table,
    schema: SchemaRef,
    state: State,
    /// Shows the thread that the consumer is still there.
    alive: Arc<()>,
}

enum State {
    /// Many consumers open a stream only for its schema.
    Unstarted,
    Running(Receiver<Item>),
    Spilled(Box<StreamReader<File>>),
    Ended,
}

enum Item {
    Batch(RecordBatch),
    /// With the file of the remaining batches, if there is one.
    End(Result<Option<File>>),
}

impl TableReader {
    pub fn new(table: &Table) -> Result<Self> {
        Ok(Self { table: table.clone(), schema: table.schema()?, state: State::Unstarted, alive: Arc::default() })
    }

    fn start(&self) -> Result<State> {
        let (sender, receiver) = crossbeam_channel::bounded(1);
        let table = self.table.clone();
        let alive = Arc::downgrade(&self.alive);
        let work = move || {
            let end = produce(&table, &sender, &alive);
            drop(table);
            _ = sender.send(Item::End(end));
        };
        let started = std::thread::Builder::new().spawn(work);
        started.map_err(|cause| Error::system(format!("cannot start a thread: {cause}")))?;
        Ok(State::Running(receiver))
    }

    fn pull(&mut self) -> Result<Option<RecordBatch>> {
        self.table.held.check_process()?;
        let unreadable = |cause| Error::system(format!("cannot read a temporary file: {cause}"));
        loop {
            self.state = match &mut self.state {
                State::Unstarted => self.start()?,
                State::Running(items) => match items.recv().map_err(|_| stopped())? {
                    Item::Batch(batch) => return Ok(Some(batch)),
                    Item::End(rest) => match rest? {
                        Some(file) => State::Spilled(StreamReader::try_new(file, None).map_err(unreadable)?.into()),
                        None => State::Ended,
                    },
                },
                State::Spilled(batches) => return batches.next().transpose().map_err(unreadable),
                State::Ended => return Ok(None),
            };
        }
    }
}

impl Drop for TableReader {
    fn drop(&mut self) {
        // The channel may have been locked at a fork, by a thread that the child does not have.
        if self.table.held.check_process().is_err() {
            std::mem::forget(std::mem::replace(&mut self.state, State::Ended));
        }
    }
}

fn stopped() -> Error {
    Error::system("the rows stopped at an earlier failure")
}

fn produce(table: &Table, sender: &Sender<Item>, alive: &Weak<()>) -> Result<Option<File>> {
    let disk = table.held.with(|run| Ok(run.contents().context().disk.clone()))?;
    let mut spill: Option<(StreamWriter<File>, PathBuf)> = None;
    table.for_each_batch(&mut |batch| {
        loop {
            if alive.strong_count() == 0 {
                return Err(Error::cancelled());
            }
            if let Some((writer, name)) = &mut spill {
                return writer.write(&batch).map_err(|cause| failure(name, cause));
            }
            match sender.send_timeout(Item::Batch(batch.clone()), PATIENCE) {
                Ok(()) => return Ok(()),
                Err(SendTimeoutError::Timeout(_)) if table.held.is_wanted() => {
                    let (file, name) = disk.plain_temporary()?;
                    let writer = StreamWriter::try_new(file, &batch.schema()).map_err(|cause| failure(&name, cause))?;
                    spill = Some((writer, name));
                }
                Err(SendTimeoutError::Timeout(_)) => (),
                Err(SendTimeoutError::Disconnected(_)) => return Err(Error::cancelled()),
            }
        }
    })?;
    let Some((writer, name)) = spill else { return Ok(None) };
    let mut file = writer.into_inner().map_err(|cause| failure(&name, cause))?;
    file.rewind().during("read", &name)?;
    Ok(Some(file))
}

impl Iterator for TableReader {
    type Item = Result<RecordBatch, ArrowError>;

    /// C calls this, and a panic must not reach it.
    fn next(&mut self) -> Option<Self::Item> {
        let batch = catch_unwind(AssertUnwindSafe(|| self.pull())).unwrap_or_else(|_| Err(stopped()));
        // C cannot take a message with a zero byte in it.
        batch.map_err(|error| ArrowError::ExternalError(error.to_string().replace('\0', "\\0").into())).transpose()
    }
}

impl RecordBatchReader for TableReader {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}
