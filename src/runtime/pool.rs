//! Threads that start when they are needed, and can be ended while their owner is idle.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::error::{Error, Result};

pub struct Pool {
    threads: usize,
    builder: fn() -> ThreadPoolBuilder,
    running: Mutex<Option<Arc<ThreadPool>>>,
}

impl Pool {
    pub fn new(threads: usize, builder: fn() -> ThreadPoolBuilder) -> Self {
        Self { threads, builder, running: Mutex::default() }
    }

    /// Starts the threads, unless they are running.
    pub fn get(&self) -> Result<Arc<ThreadPool>> {
        let mut running = self.running();
        if let Some(pool) = &*running {
            return Ok(pool.clone());
        }
        let pool = (self.builder)().num_threads(self.threads).build();
        let pool = pool.map_err(|cause| Error::system(format!("cannot start {} threads: {cause}", self.threads)))?;
        Ok(running.insert(pool.into()).clone())
    }

    /// The threads end once they have done the work that they were given.
    #[cfg(all(feature = "cli", feature = "arrow"))]
    pub fn end(&self) {
        *self.running() = None;
    }

    fn running(&self) -> MutexGuard<'_, Option<Arc<ThreadPool>>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
