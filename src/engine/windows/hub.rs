//! Reaches the half-edges and records of a vertex that has too many to load, through one block of each file.
//!
//! A hub's records lie in the order of its list, in its own shard and in one window on each later shard. An update that
//! goes through its edges in order therefore reads and writes each block once.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::{Pod, Zeroable};

use crate::disk::File;
use crate::disk::context::Context;
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};

/// Long enough for the drive, and not much longer than a short window.
const BLOCK_PAGES: usize = 32;

/// A hub's half-edge, as the file of structure has it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct HubHalfEdge {
    pub link: u64,
    pub weight: f64,
    /// Where its record is.
    pub shard: u64,
    pub word: u64,
}

/// An update cannot fail, so the first error waits here until the update ends. Until then, all reads give zeros.
pub struct Hub(Mutex<State>);

struct State {
    half_edges: Block,
    records: Block,
    error: Option<Error>,
}

impl Hub {
    /// Each file comes with its length.
    pub fn new(
        context: &Context,
        structure: (&Arc<File>, u64),
        records: (&Arc<File>, u64),
        record_bytes: usize,
    ) -> Result<Self> {
        let half_edges = Block::new(context, structure, size_of::<HubHalfEdge>())?;
        let records = Block::new(context, records, record_bytes)?;
        Ok(Self(Mutex::new(State { half_edges, records, error: None })))
    }

    /// The one at this offset in the file of structure.
    pub fn half_edge(&self, offset: u64) -> HubHalfEdge {
        let State { half_edges, error, .. } = &mut *self.state();
        let bytes = attempt(error, || half_edges.bytes(offset, size_of::<HubHalfEdge>()));
        bytes.map_or_else(HubHalfEdge::zeroed, |bytes| bytemuck::pod_read_unaligned(bytes))
    }

    /// Fills `out` from this offset in the file of records.
    pub fn read(&self, offset: u64, out: &mut [u8]) {
        let State { records, error, .. } = &mut *self.state();
        if let Some(bytes) = attempt(error, || records.bytes(offset, out.len())) {
            out.copy_from_slice(bytes);
        }
    }

    pub fn write(&self, offset: u64, new: &[u8]) {
        let State { records, error, .. } = &mut *self.state();
        if let Some(bytes) = attempt(error, || records.bytes(offset, new.len())) {
            bytes.copy_from_slice(new);
            records.is_dirty = true;
        }
    }

    /// Writes back what has changed and forgets the records, or returns the error that is waiting.
    pub fn flush(&self) -> Result<()> {
        let state = &mut *self.state();
        state.error.take().map_or_else(|| state.records.flush(), Err)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn attempt<T>(error: &mut Option<Error>, step: impl FnOnce() -> Result<T>) -> Option<T> {
    if error.is_some() {
        return None;
    }
    step().map_err(|failure| *error = Some(failure)).ok()
}

/// Some consecutive pages of a file.
struct Block {
    file: Arc<File>,
    file_bytes: u64,
    page_bytes: usize,
    memory: Buffer<u8>,
    held: Range<u64>,
    is_dirty: bool,
}

impl Block {
    fn new(context: &Context, (file, file_bytes): (&Arc<File>, u64), item_bytes: usize) -> Result<Self> {
        let page_bytes = context.disk.page_bytes();
        let memory = context.budget.buffer(BLOCK_PAGES * page_bytes + item_bytes.next_multiple_of(page_bytes))?;
        Ok(Self { file: file.clone(), file_bytes, page_bytes, memory, held: 0..0, is_dirty: false })
    }

    #[inline]
    fn bytes(&mut self, offset: u64, len: usize) -> Result<&mut [u8]> {
        if offset < self.held.start || offset + len as u64 > self.held.end {
            self.flush()?;
            let start = offset - offset % self.page_bytes as u64;
            let end = self.file_bytes.min(start + self.memory.len() as u64);
            self.file.read_at(&mut self.memory[..(end - start) as usize], start)?;
            self.held = start..end;
        }
        Ok(&mut self.memory[(offset - self.held.start) as usize..][..len])
    }

    fn flush(&mut self) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        match std::mem::take(&mut self.is_dirty) {
            true => self.file.write_at(&self.memory[..(held.end - held.start) as usize], held.start),
            false => Ok(()),
        }
    }
}
