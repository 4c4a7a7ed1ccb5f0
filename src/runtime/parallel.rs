//! Parallel loops over a few large items. Every program has its own copy of the engine's loops, and through these
//! they all share one copy of the scheduler's code, which would otherwise be most of the time that a build takes.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::runtime::error::{Error, Result};

#[inline(never)]
fn run(count: usize, job: &(dyn Fn() -> Result<()> + Sync)) -> Result<()> {
    if count == 1 { job() } else { (0..count).into_par_iter().with_max_len(1).try_for_each(|_| job()) }
}

/// Threads take the items in order, one at a time.
pub fn try_for_each<I>(items: I, each: impl Fn(I::Item) -> Result<()> + Sync) -> Result<()>
where
    I: IntoIterator<IntoIter: ExactSizeIterator + Send>,
{
    let items = items.into_iter();
    let (count, items) = (items.len(), Mutex::new(items));
    let next = || items.lock().unwrap_or_else(PoisonError::into_inner).next();
    run(count, &|| next().map_or(Ok(()), &each))
}

pub fn for_each<I>(items: I, each: impl Fn(I::Item) + Sync)
where
    I: IntoIterator<IntoIter: ExactSizeIterator + Send>,
{
    _ = try_for_each(items, |item| {
        each(item);
        Ok(())
    });
}

/// A closure that is called once, in a form that needs no copy of the scheduler's code.
struct Once<F, T>(Option<F>, Option<T>);

impl<F: FnOnce() -> T, T> Once<F, T> {
    fn new(work: F) -> Self {
        Self(Some(work), None)
    }

    fn call(&mut self) {
        self.1 = self.0.take().map(|work| work());
    }

    fn outcome(self) -> T {
        self.1.expect("it has been called")
    }
}

type Task<'a> = &'a mut (dyn FnMut() + Send);

/// Does both, at once if a thread is free.
pub fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    #[inline(never)]
    fn both(first: Task, second: Task) {
        rayon::join(first, second);
    }
    let (mut first, mut second) = (Once::new(first), Once::new(second));
    both(&mut || first.call(), &mut || second.call());
    (first.outcome(), second.outcome())
}

/// Does `work` with the threads of `pool` behind every parallel loop in it.
pub fn within<T: Send>(pool: &rayon::ThreadPool, work: impl FnOnce() -> T + Send) -> T {
    #[inline(never)]
    fn install(pool: &rayon::ThreadPool, work: Task) {
        pool.install(work);
    }
    let mut work = Once::new(work);
    install(pool, &mut || work.call());
    work.outcome()
}

/// Does `work` on this thread, and `aside` on a new one that is no worker. Without a thread, `aside` comes after.
pub fn beside<A, B: Send>(work: impl FnOnce() -> A, aside: impl FnOnce() -> B + Send) -> (A, B) {
    #[inline(never)]
    fn both(work: &mut dyn FnMut(), aside: Task) {
        let had_thread = std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().spawn_scoped(scope, &mut *aside);
            work();
            thread.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))).is_ok()
        });
        if !had_thread {
            aside();
        }
    }
    let (mut work, mut aside) = (Once::new(work), Once::new(aside));
    both(&mut || work.call(), &mut || aside.call());
    (work.outcome(), aside.outcome())
}

/// Does `work` on the items `0..count` on all threads, and `commit`s each in order as soon as those before it are.
///
/// An item has one of the `slots` from its start until it is committed. No thread ever waits: the one that finishes
/// the oldest item commits it, and any that follow it and are ready.
pub fn in_order<S: Send>(
    slots: &mut [S],
    count: usize,
    work: &(dyn Fn(usize, &mut S) -> Result<()> + Sync),
    commit: &mut Commit<'_, S>,
) -> Result<()> {
    let window = slots.len();
    let state = State { ready: (0..window).map(|_| None).collect(), oldest: 0, commit: Some(commit), error: None };
    let line = Line { count, window, work, state: Mutex::new(state) };
    rayon::scope_fifo(|scope| slots.iter_mut().enumerate().for_each(|(item, slot)| line.start(scope, item, slot)));
    line.state.into_inner().unwrap_or_else(PoisonError::into_inner).error.map_or(Ok(()), Err)
}

type Commit<'a, S> = dyn FnMut(&mut S) -> Result<()> + Send + 'a;

struct Line<'a, S> {
    count: usize,
    window: usize,
    work: &'a (dyn Fn(usize, &mut S) -> Result<()> + Sync),
    state: Mutex<State<'a, S>>,
}

struct State<'a, S> {
    /// The slots of items that are worked and not committed, at `item % window`.
    ready: Vec<Option<&'a mut S>>,
    oldest: usize,
    /// Gone while a thread is committing, and after a failure.
    commit: Option<&'a mut Commit<'a, S>>,
    error: Option<Error>,
}

impl<'a, S: Send> Line<'a, S> {
    fn start<'s>(&'s self, scope: &rayon::ScopeFifo<'s>, item: usize, slot: &'a mut S) {
        if item < self.count {
            scope.spawn_fifo(move |scope| {
                if let Err(error) = self.run(scope, item, slot) {
                    self.state().error.get_or_insert(error);
                }
            });
        }
    }

    fn run<'s>(&'s self, scope: &rayon::ScopeFifo<'s>, item: usize, slot: &'a mut S) -> Result<()> {
        (self.work)(item, slot)?;
        let mut state = self.state();
        state.ready[item % self.window] = Some(slot);
        let Some(commit) = state.commit.take() else { return Ok(()) };
        loop {
            let oldest = state.oldest;
            let Some(slot) = state.ready[oldest % self.window].take() else { break };
            state.oldest += 1;
            drop(state);
            commit(slot)?;
            self.start(scope, oldest + self.window, slot);
            state = self.state();
        }
        state.commit = Some(commit);
        Ok(())
    }

    fn state(&self) -> MutexGuard<'_, State<'a, S>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
