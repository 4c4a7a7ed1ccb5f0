//! Runs work on a thread of its own while the caller's thread waits without the interpreter's lock.
//!
//! The caller's thread does all that needs Python: it looks for signals, shows progress, and draws on the sources. So
//! no worker ever wants the lock, and a source that belongs to its thread, as a database cursor may, is used only there.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, select};
use pyo3::prelude::*;
use pyo3::types::PyIterator;
use vpart::cli::embedded::{Message, Progress, Watch};

use crate::errors::{Error, ResourceError, to_python};
use crate::source::{self, Source, Wanted};

/// How often signals and progress are looked at.
pub const TICK: Duration = Duration::from_millis(50);

/// A cancelled job that takes longer is waiting for the drive or a pipe. It is left to tidy up by itself.
const PATIENCE: Duration = Duration::from_millis(700);

/// How long the end of the interpreter waits for such a job.
const LAST_PATIENCE: Duration = Duration::from_secs(3);

/// As a process's first thread has.
const STACK_BYTES: usize = 8 << 20;

/// The id of a process, above the count of the jobs that it has under way.
static RUNNING: AtomicU64 = AtomicU64::new(0);
const COUNT_BITS: u32 = 32;

/// A job's place in that count.
pub struct Running(());

impl Running {
    /// A fork copies the locks that another thread's job holds, and not the thread that would release them.
    pub fn begin() -> PyResult<Self> {
        let own = u64::from(std::process::id()) << COUNT_BITS;
        let begun = RUNNING.fetch_update(SeqCst, SeqCst, |running| match running % (1 << COUNT_BITS) {
            0 => Some(own + 1),
            count => (running - count == own).then_some(running + 1),
        });
        begun.map(|_| Self(())).map_err(|_| {
            Error::new_err(
                "this process was forked while vpart was at work, so vpart cannot run in it; \
                 fork between calls, or use multiprocessing's \"spawn\" method",
            )
        })
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, SeqCst);
    }
}

/// Gives interrupted jobs a moment to remove their files.
#[pyfunction]
pub fn settle(py: Python) {
    let own = u64::from(std::process::id());
    let is_busy = |running: u64| running >> COUNT_BITS == own && !running.is_multiple_of(1 << COUNT_BITS);
    let start = Instant::now();
    py.detach(|| {
        while is_busy(RUNNING.load(SeqCst)) && start.elapsed() < LAST_PATIENCE {
            std::thread::sleep(TICK);
        }
    });
}

pub struct Job<'py> {
    watch: Arc<Watch>,
    sources: Vec<Bound<'py, PyIterator>>,
    wanted: (Sender<Wanted>, Receiver<Wanted>),
    /// Has a clone in each thread that is reading a source.
    readers: Arc<()>,
}

enum Event<T> {
    /// `None` after a panic.
    Ended(Option<vpart::Result<T>>),
    Wanted(Wanted),
    Tick,
}

impl<'py> Job<'py> {
    pub fn new(watch: &Arc<Watch>) -> Self {
        Self {
            watch: watch.clone(),
            sources: Vec::new(),
            wanted: crossbeam_channel::unbounded(),
            readers: Arc::default(),
        }
    }

    /// The batches of these parts of a table, for this job's work to read.
    pub fn source(&mut self, parts: Bound<'py, PyIterator>) -> Source {
        self.sources.push(parts);
        Source::new(self.sources.len() - 1, self.wanted.0.clone(), self.watch.clone(), Arc::downgrade(&self.readers))
    }

    /// `listener` has the methods `progress`, `notice` and `warning`.
    pub fn run<T: Send + 'static>(
        self,
        listener: &Bound<'py, PyAny>,
        work: impl FnOnce() -> vpart::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let running = Running::begin()?;
        let (sender, outcome) = crossbeam_channel::bounded(1);
        let thread = std::thread::Builder::new().name("vpart".into()).stack_size(STACK_BYTES);
        let started = thread.spawn(move || {
            let outcome = work();
            drop(running);
            _ = sender.send(outcome);
        });
        started.map_err(|cause| ResourceError::new_err(format!("cannot start a thread: {cause}")))?;
        let ended = self.attend(listener, &outcome);
        let deadline = Instant::now() + PATIENCE;
        if ended.is_err() {
            self.cancel(listener.py(), &outcome, deadline);
        }
        self.release_sources(listener.py(), deadline);
        for message in self.watch.take_messages() {
            match message {
                Message::Notice(text) => listener.call_method1("notice", (text,))?,
                Message::Warning(text) => listener.call_method1("warning", (text,))?,
            };
        }
        ended?
            .ok_or_else(|| Error::new_err("vpart failed with an internal error; please report it"))?
            .map_err(to_python)
    }

    /// An error is Python's own: a signal, or an exception of a source.
    fn attend<T: Send>(
        &self,
        listener: &Bound<'py, PyAny>,
        outcome: &Receiver<vpart::Result<T>>,
    ) -> PyResult<Option<vpart::Result<T>>> {
        let py = listener.py();
        let wanted = &self.wanted.1;
        let mut shown = Instant::now();
        loop {
            let event = py.detach(|| {
                select! {
                    recv(outcome) -> outcome => Event::Ended(outcome.ok()),
                    recv(wanted) -> wanted => wanted.map_or(Event::Tick, Event::Wanted),
                    default(TICK) => Event::Tick,
                }
            });
            match event {
                Event::Ended(outcome) => return Ok(outcome),
                Event::Wanted(wanted) => source::supply(&self.sources[wanted.source], wanted)?,
                Event::Tick => (),
            }
            py.check_signals()?;
            if shown.elapsed() >= TICK
                && let Some(Progress { stage, done, total, unit }) = self.watch.progress()
            {
                listener.call_method1("progress", (stage, done, total, unit))?;
                shown = Instant::now();
            }
        }
    }

    fn cancel<T: Send>(&self, py: Python, outcome: &Receiver<T>, deadline: Instant) {
        let switch = self.watch.switch();
        py.detach(|| {
            // A job that reads a result resets the switch when its turn comes, so this throws it again and again.
            switch.cancel();
            while outcome.recv_timeout(TICK).is_err_and(|cause| cause.is_timeout()) && Instant::now() < deadline {
                switch.cancel();
            }
        });
    }

    /// After a failure a source may still be making a batch, and its database would refuse the caller's next query.
    fn release_sources(&self, py: Python, deadline: Instant) {
        let (readers, wanted) = (&self.readers, &self.wanted.1);
        while Arc::strong_count(readers) > 1 && Instant::now() < deadline {
            // A request that is dropped ends its thread.
            py.detach(|| drop(wanted.recv_timeout(Duration::from_millis(1))));
        }
    }
}
