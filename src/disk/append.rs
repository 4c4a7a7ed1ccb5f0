//! Writes a stream of bytes, one buffer on its way to the drive while the other fills.

use std::sync::Arc;

use super::{Disk, File, Pending};
use crate::budget::Buffer;
use crate::error::Result;

pub struct Appender {
    disk: Disk,
    file: Arc<File>,
    buffer: Buffer<u8>,
    filled: usize,
    flushed: u64,
    writing: Option<Pending<Buffer<u8>>>,
    /// The second buffer, until the first write. It is granted up front so that later plans see it.
    spare: Option<Buffer<u8>>,
}

impl Appender {
    pub fn new(disk: &Disk, file: Arc<File>) -> Result<Self> {
        let mut buffers = disk.budget().transfer_buffers(2, 0..=disk.stream_bytes(), disk.page_bytes())?;
        let (buffer, spare) = (buffers.remove(0), buffers.pop());
        Ok(Self { disk: disk.clone(), file, buffer, filled: 0, flushed: 0, writing: None, spare })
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
    pub fn read_back(&mut self, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut idle = self.take_idle()?;
        for offset in (0..self.flushed).step_by(idle.len()) {
            self.file.read_at(&mut idle, offset).and_then(|()| each(&idle))?;
        }
        self.spare = Some(idle);
        each(&self.buffer[..self.filled])
    }

    /// Pads the last page and waits for every write.
    pub fn finish(mut self) -> Result<Arc<File>> {
        self.pad(self.disk.page_bytes())?;
        self.writing.take().map(Pending::wait).transpose()?;
        self.file.write_at(&self.buffer[..self.filled], self.flushed)?;
        Ok(self.file)
    }

    fn take_idle(&mut self) -> Result<Buffer<u8>> {
        match (self.writing.take(), self.spare.take()) {
            (Some(writing), _) => writing.wait(),
            (None, Some(spare)) => Ok(spare),
            (None, None) => self.disk.budget().buffer(self.buffer.len()),
        }
    }

    fn flush(&mut self) -> Result<()> {
        let next = self.take_idle()?;
        let (full, file, offset) = (std::mem::replace(&mut self.buffer, next), self.file.clone(), self.flushed);
        (self.flushed, self.filled) = (self.position(), 0);
        self.writing = Some(self.disk.in_background(move || file.write_at(&full, offset).map(|()| full))?);
        Ok(())
    }
}
