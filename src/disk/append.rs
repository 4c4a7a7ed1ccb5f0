//! Writes a stream of bytes, full buffers on their way to the drive while the next fills.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Disk, File, Pending};
use crate::runtime::budget::{Buffer, MIB};
use crate::runtime::error::Result;

pub struct Appender {
    disk: Disk,
    file: Arc<File>,
    buffer: Buffer<u8>,
    filled: usize,
    flushed: u64,
    writing: VecDeque<Pending<Buffer<u8>>>,
    /// They are granted up front, so that later plans see them.
    idle: Vec<Buffer<u8>>,
}

impl Appender {
    pub fn new(disk: &Disk, file: Arc<File>) -> Result<Self> {
        Self::with_buffers(disk, file, 2)
    }

    /// One for a stream that may come as fast as the drive takes it. Some drives need several writes at once for that.
    pub fn deep(disk: &Disk, file: Arc<File>) -> Result<Self> {
        const LIMIT_BYTES_PER_BUFFER: usize = 96 * MIB;
        const MOST_BUFFERS: usize = 10;
        Self::with_buffers(disk, file, (disk.budget().limit_bytes() / LIMIT_BYTES_PER_BUFFER).clamp(2, MOST_BUFFERS))
    }

    fn with_buffers(disk: &Disk, file: Arc<File>, count: usize) -> Result<Self> {
        let mut idle = disk.budget().transfer_buffers(count, 0..=disk.stream_bytes(), disk.page_bytes())?;
        let buffer = idle.remove(0);
        Ok(Self { disk: disk.clone(), file, buffer, filled: 0, flushed: 0, writing: VecDeque::new(), idle })
    }

    pub fn position(&self) -> u64 {
        self.flushed + self.filled as u64
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(self.buffer.len() - self.filled));
            self.buffer[self.filled..][..now.len()].copy_from_slice(now);
            self.filled += now.len();
            if self.filled == self.buffer.len() {
                self.flush()?;
            }
            bytes = later;
        }
        Ok(())
    }

    /// Writes zeros up to a multiple of `unit_bytes`.
    pub fn pad(&mut self, unit_bytes: usize) -> Result<()> {
        self.write(&vec![0; (self.position().next_multiple_of(unit_bytes as u64) - self.position()) as usize])
    }

    /// Shows `each` everything written so far.
    #[cfg(feature = "parquet")]
    pub fn read_back(&mut self, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.wait()?;
        let mut idle = self.take_idle()?;
        for offset in (0..self.flushed).step_by(idle.len()) {
            self.file.read_at(&mut idle, offset).and_then(|()| each(&idle))?;
        }
        self.idle.push(idle);
        each(&self.buffer[..self.filled])
    }

    /// Pads the last page and waits for every write.
    pub fn finish(mut self) -> Result<Arc<File>> {
        self.pad(self.disk.page_bytes())?;
        self.wait()?;
        self.file.write_at(&self.buffer[..self.filled], self.flushed)?;
        Ok(self.file)
    }

    fn wait(&mut self) -> Result<()> {
        while let Some(write) = self.writing.pop_front() {
            self.idle.push(write.wait()?);
        }
        Ok(())
    }

    fn take_idle(&mut self) -> Result<Buffer<u8>> {
        match self.idle.pop() {
            Some(idle) => Ok(idle),
            None => {
                self.writing.pop_front().map_or_else(|| self.disk.budget().buffer(self.buffer.len()), Pending::wait)
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        let offset = self.flushed;
        (self.flushed, self.filled) = (self.position(), 0);
        let next = self.take_idle()?;
        let (full, file) = (std::mem::replace(&mut self.buffer, next), self.file.clone());
        self.writing.push_back(self.disk.in_background(move || file.write_at(&full, offset).map(|()| full))?);
        Ok(())
    }
}
