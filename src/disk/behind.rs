//! Writes that go on behind the thread that makes them, to any places of a file.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Disk, File, Pending};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;

/// One being filled, and two on their way.
const BUFFERS: usize = 3;

pub struct WriteBehind {
    disk: Disk,
    current: Buffer<u8>,
    idle: Vec<Buffer<u8>>,
    writing: VecDeque<Pending<Buffer<u8>>>,
}

impl WriteBehind {
    pub fn new(disk: &Disk, memory_bytes: usize) -> Result<Self> {
        let mut idle = disk.budget().transfer_buffers(BUFFERS, 0..=memory_bytes / BUFFERS, disk.page_bytes())?;
        Ok(Self { disk: disk.clone(), current: idle.remove(0), idle, writing: VecDeque::new() })
    }

    /// Whole pages, for what is written next.
    pub fn buffer(&mut self) -> &mut [u8] {
        &mut self.current
    }

    /// Sends the start of the buffer off, and takes another. Writes that are under way together must not overlap.
    pub fn write(&mut self, file: &Arc<File>, bytes: usize, offset: u64) -> Result<()> {
        if bytes == 0 {
            return Ok(());
        }
        self.wait_until(BUFFERS - 2)?;
        let next = self.idle.pop().map_or_else(|| self.disk.budget().buffer(self.current.len()), Ok)?;
        let (full, file) = (std::mem::replace(&mut self.current, next), file.clone());
        self.writing.push_back(self.disk.in_background(move || file.write_at(&full[..bytes], offset).map(|()| full))?);
        Ok(())
    }

    /// Until all is written.
    pub fn wait(&mut self) -> Result<()> {
        self.wait_until(0)
    }

    fn wait_until(&mut self, writing: usize) -> Result<()> {
        self.writing
            .drain(..self.writing.len().saturating_sub(writing))
            .try_for_each(|oldest| oldest.wait().map(|buffer| self.idle.push(buffer)))
    }
}

impl Drop for WriteBehind {
    /// Waits, so that the buffers' grants are back when the owner plans its next step.
    fn drop(&mut self) {
        self.writing.drain(..).for_each(|write| _ = write.wait());
    }
}
