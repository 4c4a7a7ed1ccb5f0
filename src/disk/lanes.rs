//! Something of which each thread has its own as far as memory goes, so that threads seldom meet at a lock.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::runtime::error::Result;

pub struct Lanes<T>(Vec<Mutex<T>>);

impl<T> Lanes<T> {
    /// Shares `memory_bytes` among lanes of at least `least_bytes`. `make` gets the bytes of one lane.
    pub fn new(memory_bytes: usize, least_bytes: usize, make: impl Fn(usize) -> Result<T>) -> Result<Self> {
        // Each may open a file.
        let files =
            nix::sys::resource::getrlimit(nix::sys::resource::Resource::RLIMIT_NOFILE).map_or(0, |(soft, _)| soft / 16);
        let count = (memory_bytes / least_bytes).min(files as usize).clamp(1, rayon::current_num_threads());
        (0..count).map(|_| make(memory_bytes / count).map(Mutex::new)).collect::<Result<_>>().map(Self)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// It must not be held across parallel work, in which this thread could come to want it again.
    pub fn get(&self, lane: usize) -> MutexGuard<'_, T> {
        self.0[lane].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The calling thread's.
    pub fn own(&self) -> MutexGuard<'_, T> {
        self.get(rayon::current_thread_index().unwrap_or(0) % self.len())
    }

    pub fn into_inner(self) -> impl Iterator<Item = T> {
        self.0.into_iter().map(|lane| lane.into_inner().unwrap_or_else(PoisonError::into_inner))
    }
}
