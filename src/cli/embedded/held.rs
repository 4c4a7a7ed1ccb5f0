//! A finished run that a program keeps for as long as it likes.
//!
//! An idle run has no threads. Only the latest keeps its rows in memory, and only until other work starts: then they
//! move to temporary files. So the memory limit holds however many results are alive.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use super::watch::{Watch, lock};
use crate::output::report::Finished;
use crate::{Error, Result};

/// The runs that may have rows in memory. One that is busy when work starts stays here until the next time.
static LOADED: Mutex<Vec<Weak<Held>>> = Mutex::new(Vec::new());

pub struct Held {
    pub watch: Arc<Watch>,
    /// `None` once it is closed.
    state: Mutex<Option<State>>,
    waiting: AtomicUsize,
    process: u32,
}

struct State {
    run: Box<dyn Finished>,
    /// The memory that it gave up.
    spilled_bytes: Option<usize>,
}

/// Moves the rows of idle runs to files. A failure leaves them in memory, where they are still good.
pub fn spill_idle(except: Option<&Held>) {
    let loaded: Vec<_> = std::mem::take(&mut *lock(&LOADED)).iter().filter_map(Weak::upgrade).collect();
    for held in loaded.iter().filter(|held| held.check_process().is_ok()) {
        if except.is_some_and(|own| std::ptr::eq(own, &**held)) || !held.spill() {
            lock(&LOADED).push(Arc::downgrade(held));
        }
    }
}

impl Held {
    pub fn new(mut run: Box<dyn Finished>, watch: &Arc<Watch>) -> Arc<Self> {
        run.contents().context().end_threads();
        let state = Mutex::new(Some(State { run, spilled_bytes: None }));
        let held = Arc::new(Self { watch: watch.clone(), state, waiting: 0.into(), process: std::process::id() });
        lock(&LOADED).push(Arc::downgrade(&held));
        held
    }

    /// Gives `work` the run, once no other thread has it.
    pub fn with<T>(self: &Arc<Self>, work: impl FnOnce(&mut dyn Finished) -> Result<T>) -> Result<T> {
        self.check_process()?;
        spill_idle(Some(self));
        self.wait_for(|state| {
            let State { run, spilled_bytes } =
                state.as_mut().ok_or_else(|| Error::invalid("this result is closed; run the algorithm again"))?;
            // Whoever had it last may have been interrupted.
            self.watch.switch().reset();
            let context = run.contents().context().clone();
            context.with_threads(|| {
                if let Some(bytes) = *spilled_bytes {
                    context.run(|| run.reload(bytes))?;
                    *spilled_bytes = None;
                    lock(&LOADED).push(Arc::downgrade(self));
                }
                work(&mut **run)
            })
        })
    }

    /// Gives back its memory and its files.
    pub fn close(&self) {
        if self.check_process().is_ok() {
            _ = self.wait_for(|state| Ok(state.take()));
        }
    }

    /// Whether another thread is waiting for the run.
    pub fn is_wanted(&self) -> bool {
        self.waiting.load(Relaxed) > 0
    }

    pub fn check_process(&self) -> Result<()> {
        if self.process == std::process::id() {
            return Ok(());
        }
        Err(Error::invalid(
            "this result was made before a fork, and its files belong to the parent process; \
             convert it or write it there, or run the algorithm in this process",
        ))
    }

    fn wait_for<T>(&self, work: impl FnOnce(&mut Option<State>) -> Result<T>) -> Result<T> {
        self.waiting.fetch_add(1, Relaxed);
        let state = self.state.lock();
        self.waiting.fetch_sub(1, Relaxed);
        work(&mut *state.map_err(|_| Error::system("this result was lost to an earlier failure"))?)
    }

    /// Returns whether its rows are out of memory now.
    fn spill(&self) -> bool {
        let Ok(mut state) = self.state.try_lock() else { return false };
        let Some(State { run, spilled_bytes }) = &mut *state else { return true };
        self.watch.switch().reset();
        let context = run.contents().context().clone();
        // Spilling needs no workers, but it may start the threads that write.
        *spilled_bytes = spilled_bytes.or_else(|| run.spill().ok());
        context.end_threads();
        spilled_bytes.is_some()
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if self.check_process().is_err() {
            std::mem::forget(lock(&self.state).take());
        }
    }
}
