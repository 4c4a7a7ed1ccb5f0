//! A table in Python as a stream of batches.
//!
//! Python gives the table as an iterator of *parts*. A part has `__arrow_c_stream__`, or is a list of columns of
//! [values](crate::values). A thread reads the parts one batch ahead of the job. If the job is cancelled while a
//! database is still thinking, only that thread has to wait for it.

use std::sync::{Arc, Weak};

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::ArrowError;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use pyo3::prelude::*;
use pyo3::types::{PyIterator, PyList};
use vpart::cli::embedded::Watch;

use crate::job::TICK;
use crate::{capsule, values};

enum Part {
    Stream(FFI_ArrowArrayStream),
    Batch(RecordBatch),
}

/// Asks the caller's thread for the next part of a source, or `None` at its end.
pub struct Wanted {
    pub source: usize,
    reply: Sender<Option<Part>>,
}

pub fn supply(parts: &Bound<PyIterator>, wanted: Wanted) -> PyResult<()> {
    let convert = |part: Bound<PyAny>| match part.cast::<PyList>() {
        Ok(columns) => values::batch(columns).map(Part::Batch),
        Err(_) => capsule::import(&part).map(Part::Stream),
    };
    let part = parts.clone().next().transpose()?.map(convert).transpose()?;
    _ = wanted.reply.send(part);
    Ok(())
}

/// `None` marks the end, so that no failure of the thread can pass for it.
type Item = Result<Option<RecordBatch>, ArrowError>;

pub struct Source {
    number: usize,
    wanted: Sender<Wanted>,
    watch: Arc<Watch>,
    /// The thread holds this for as long as it may be using the source.
    token: Weak<()>,
    /// From the first batch on.
    batches: Option<Receiver<Item>>,
}

fn stopped() -> ArrowError {
    ArrowError::ExternalError("it stopped before its end".into())
}

impl Source {
    pub fn new(number: usize, wanted: Sender<Wanted>, watch: Arc<Watch>, token: Weak<()>) -> Self {
        Self { number, wanted, watch, token, batches: None }
    }

    fn start(&self) -> Result<Receiver<Item>, ArrowError> {
        let (sender, batches) = crossbeam_channel::bounded(0);
        let number = self.number;
        let wanted = self.wanted.clone();
        let token = self.token.upgrade();
        let work = move || {
            let end = forward(number, &wanted, &sender);
            drop(token);
            _ = sender.send(end.map(|()| None));
        };
        std::thread::Builder::new().name("vpart-source".into()).spawn(work)?;
        Ok(batches)
    }

    fn pull(&mut self) -> Item {
        let batches = match self.batches.take() {
            Some(batches) => batches,
            None => self.start()?,
        };
        let batches = self.batches.insert(batches);
        loop {
            match batches.recv_timeout(TICK) {
                Err(RecvTimeoutError::Timeout) if !self.watch.is_cancelled() => (),
                received => return received.map_err(|_| stopped())?,
            }
        }
    }
}

fn forward(source: usize, wanted: &Sender<Wanted>, batches: &Sender<Item>) -> Result<(), ArrowError> {
    let send = |batch| batches.send(Ok(Some(batch))).map_err(|_| stopped());
    loop {
        let (reply, part) = crossbeam_channel::bounded(1);
        wanted.send(Wanted { source, reply }).map_err(|_| stopped())?;
        match part.recv().map_err(|_| stopped())? {
            None => return Ok(()),
            Some(Part::Batch(batch)) => send(batch)?,
            Some(Part::Stream(stream)) => {
                let mut stream = RecordBatchStreamReader::try_new(stream)?;
                // A table with no rows still has columns.
                let empty = RecordBatch::new_empty(stream.schema());
                let Some(first) = stream.next().transpose()? else {
                    send(empty)?;
                    continue;
                };
                send(first)?;
                stream.try_for_each(|batch| send(batch?))?;
            }
        }
    }
}

impl Iterator for Source {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.pull().transpose()
    }
}
