//! Rows are cut into pieces, each of which one thread reads, names and encodes. Only the steps that must go in the
//! order of the rows make it wait for its turn.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::disk::context::Context;
use crate::runtime::budget::Grant;
use crate::runtime::error::{Error, Result};

/// A piece is this many bytes for each item that is worth a thread: 768 KiB, which stays in a core's cache.
const PIECE_BYTES_PER_ITEM: usize = 48;

/// The threads' buffers take at most this fraction of the budget; the rest is for ids and values.
const WORKERS_SHARE: usize = 3;

/// The most that a piece of ordinary rows takes.
pub fn piece_bytes(context: &Context) -> usize {
    context.grain.parallel_items * PIECE_BYTES_PER_ITEM
}

/// The rows of a piece. They depend on neither threads nor budget, and so the bytes of a file do not. A power of two
/// keeps pieces in step with a store's frames.
pub fn piece_rows(context: &Context, row_bytes: usize) -> usize {
    1 << (piece_bytes(context) / row_bytes.max(1)).max(1).ilog2()
}

/// A panic in another thread is reported by whoever joins it.
pub fn lock<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The steps that go in order. Every row passes a step, or none does.
#[derive(Clone, Copy)]
pub enum Step {
    /// Taking rows from a source that can only be read in order.
    Read,
    /// Taking ids that were looked up in buckets.
    Name,
    Append,
}

/// As many threads as there is memory for.
pub struct Workers {
    count: usize,
    _grant: Grant,
}

/// What the workers of one pass share.
pub struct Pieces<'a> {
    context: &'a Context,
    rows: u64,
    piece_rows: u64,
    next_row: AtomicU64,
    progress: Mutex<Progress>,
    changed: Condvar,
}

#[derive(Default)]
struct Progress {
    /// For each [`Step`], the first row that has not passed it.
    reached: [u64; 3],
    stopped: bool,
    /// What stopped the pass; the errors that follow from it are dropped.
    error: Option<Error>,
}

impl Workers {
    /// How many there are if their part of the budget is free.
    pub fn most(context: &Context, bytes_each: usize) -> usize {
        (context.budget.limit_bytes() / WORKERS_SHARE / bytes_each.max(1)).clamp(1, context.threads)
    }

    pub fn reserve(context: &Context, bytes_each: usize) -> Result<Self> {
        Self::reserve_leaving(context, bytes_each, 0)
    }

    /// Also leaves `spare_bytes` free for each worker, which will ask the budget for them itself.
    pub fn reserve_leaving(context: &Context, bytes_each: usize, spare_bytes: usize) -> Result<Self> {
        let total_each = bytes_each + spare_bytes;
        let fits = |&count: &usize| context.budget.grant(count * total_each).is_ok();
        let count = (2..=Self::most(context, total_each)).rev().find(fits).unwrap_or(1);
        Ok(Self { count, _grant: context.budget.grant(count * bytes_each)? })
    }

    /// Runs `work` on each worker; it takes pieces until there are none.
    ///
    /// The workers are threads of their own. One of the pool's might pick up a second worker's job while it waits in
    /// a parallel sort, and then wait for a turn that it holds itself.
    pub fn run(
        &self,
        context: &Context,
        rows: u64,
        piece_rows: usize,
        work: &(dyn Fn(&Pieces) -> Result<()> + Sync),
    ) -> Result<()> {
        let pieces = Pieces {
            context,
            rows,
            piece_rows: piece_rows as u64,
            next_row: AtomicU64::new(0),
            progress: Mutex::default(),
            changed: Condvar::new(),
        };
        let worker = || {
            let _watch = StopOnPanic(&pieces);
            if let Err(error) = work(&pieces) {
                pieces.stop(Some(error));
            }
        };
        std::thread::scope(|scope| {
            for _ in 1..rows.div_ceil(pieces.piece_rows).min(self.count as u64) {
                // If the system refuses a thread, the others do its work.
                _ = std::thread::Builder::new().spawn_scoped(scope, worker);
            }
            worker();
        });
        lock(&pieces.progress).error.take().map_or(Ok(()), Err)
    }
}

impl Pieces<'_> {
    /// The rows of the next piece.
    pub fn next(&self) -> Result<Option<Range<u64>>> {
        self.context.disk.check_cancel()?;
        let start = self.next_row.fetch_add(self.piece_rows, Relaxed);
        let rows = start..self.rows.min(start + self.piece_rows);
        Ok((!rows.is_empty() && !lock(&self.progress).stopped).then_some(rows))
    }

    /// Waits until all rows before `first` have passed `step`, and runs `pass`, which says how many more do.
    pub fn in_turn(&self, step: Step, first: u64, pass: impl FnOnce() -> Result<usize>) -> Result<usize> {
        let must_wait = |progress: &mut Progress| !progress.stopped && progress.reached[step as usize] != first;
        if self.changed.wait_while(lock(&self.progress), must_wait).unwrap_or_else(PoisonError::into_inner).stopped {
            return Err(Error::cancelled());
        }
        let rows = pass()?;
        lock(&self.progress).reached[step as usize] += rows as u64;
        self.changed.notify_all();
        Ok(rows)
    }

    fn stop(&self, error: Option<Error>) {
        let mut progress = lock(&self.progress);
        if !std::mem::replace(&mut progress.stopped, true) {
            progress.error = error;
        }
        self.changed.notify_all();
    }
}

/// Keeps the other workers from waiting for ever on one that panicked, as a user's algorithm may.
struct StopOnPanic<'a>(&'a Pieces<'a>);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.stop(None);
        }
    }
}
