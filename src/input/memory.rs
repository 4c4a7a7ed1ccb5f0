//! Memory for what a file forces on its reader: a window, a footer, a page.

use std::fmt::Display;
use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::runtime::budget::{Budget, Buffer, Grant, PAGE_BYTES, show_size};
use crate::runtime::error::{Error, Result};

/// Says that `what` needs `bytes`, and names a `--mem` that has room for them beside the rest of the job.
pub fn too_little(budget: &Budget, name: &Path, what: impl Display, bytes: u64) -> Error {
    let advice = budget.too_little(bytes);
    Error::invalid(format!("{}: {what} needs {}; {advice}", name.display(), show_size(bytes)))
}

pub fn grant(budget: &Budget, name: &Path, what: impl Display, bytes: u64) -> Result<Grant> {
    budget.grant(usize::try_from(bytes).unwrap_or(usize::MAX)).map_err(|_| too_little(budget, name, what, bytes))
}

/// Buffers of any size that are used again, since a fresh page costs more to fault in than to fill.
#[derive(Clone)]
pub struct Pool(Arc<Shelf>);

struct Shelf {
    budget: Budget,
    /// Oldest first.
    idle: Mutex<Vec<Buffer<u8>>>,
    most_idle_bytes: usize,
}

impl Shelf {
    fn idle(&self) -> MutexGuard<'_, Vec<Buffer<u8>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Keeps the search for a buffer short.
const MOST_IDLE_BUFFERS: usize = 256;

impl Pool {
    pub fn new(budget: &Budget, most_idle_bytes: usize) -> Self {
        Self(Arc::new(Shelf { budget: budget.clone(), idle: Mutex::default(), most_idle_bytes }))
    }

    /// `len` bytes that may hold anything, or `None` if the budget has no room.
    pub fn take(&self, len: usize) -> Option<Lease> {
        if len > self.0.budget.limit_bytes() {
            return None;
        }
        // The slack lets a buffer serve the next page too, which is seldom exactly as long.
        let size = (len + len / 16).max(1).next_multiple_of(PAGE_BYTES);
        let mut idle = self.0.idle();
        let buffer = match idle.iter().rposition(|buffer| (len..=size + size / 4).contains(&buffer.len())) {
            Some(at) => idle.remove(at),
            None => loop {
                match self.0.budget.buffer(size) {
                    Ok(buffer) => break buffer,
                    Err(_) if idle.is_empty() => return None,
                    Err(_) => drop(idle.remove(0)),
                }
            },
        };
        Some(Lease { buffer: Some(buffer), len, shelf: self.0.clone() })
    }
}

/// Bytes that go back to their pool on drop.
pub struct Lease {
    buffer: Option<Buffer<u8>>,
    len: usize,
    shelf: Arc<Shelf>,
}

impl Lease {
    pub fn words(&self) -> &[u64] {
        bytemuck::cast_slice(self)
    }

    pub fn words_mut(&mut self) -> &mut [u64] {
        bytemuck::cast_slice_mut(self)
    }
}

impl Deref for Lease {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.buffer.as_ref().map_or(&[], |buffer| &buffer[..self.len])
    }
}

impl DerefMut for Lease {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        self.buffer.as_mut().map_or(&mut [], |buffer| &mut buffer[..self.len])
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let mut idle = self.shelf.idle();
        idle.extend(self.buffer.take());
        let mut bytes: usize = idle.iter().map(|buffer| buffer.len()).sum();
        while bytes > self.shelf.most_idle_bytes || idle.len() > MOST_IDLE_BUFFERS {
            bytes -= idle.remove(0).len();
        }
    }
}
