//! The bytes that one process has sent for a barrier, in memory as far as they fit.

use crate::disk::{Disk, PagedArray};
use crate::runtime::budget::KIB;
use crate::runtime::error::Result;

/// Read at a time: enough for a drive, if the mail has spilled.
const READ_BYTES: usize = 128 * KIB;

pub struct Mailbox {
    pub from: usize,
    /// Not a spool, which asks for memory when it spills: this is filled while a run plans with what is free.
    bytes: PagedArray<u8>,
    len: u64,
    fetched: u64,
    buffer: Vec<u8>,
    passed: usize,
}

impl Mailbox {
    pub fn new(disk: &Disk, from: usize, memory_bytes: usize) -> Result<Self> {
        let bytes = PagedArray::new(disk, u64::MAX, memory_bytes)?;
        Ok(Self { from, bytes, len: 0, fetched: 0, buffer: Vec::new(), passed: 0 })
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn clear(&mut self) {
        (self.len, self.fetched, self.passed) = (0, 0, 0);
        self.buffer.clear();
    }

    pub fn append(&mut self, packet: &[u8]) -> Result<()> {
        self.bytes.copy_in(self.len, packet)?;
        self.len += packet.len() as u64;
        Ok(())
    }

    /// The next bytes, without passing them: `least` or more, unless the mail ends sooner.
    #[inline]
    pub fn peek(&mut self, least: usize) -> Result<&[u8]> {
        if self.buffer.len() - self.passed < least && self.fetched < self.len {
            self.fetch(least)?;
        }
        Ok(&self.buffer[self.passed..])
    }

    #[inline]
    pub fn pass(&mut self, count: usize) {
        self.passed += count;
    }

    /// Fills `room` as far as the mail goes, and counts the bytes.
    pub fn read(&mut self, mut room: &mut [u8]) -> Result<usize> {
        let len = room.len();
        while !room.is_empty() {
            // Only short reads go through the buffer.
            if self.passed == self.buffer.len() && room.len() >= READ_BYTES / 4 {
                let range = self.fetched..self.len.min(self.fetched + room.len() as u64);
                let count = (range.end - range.start) as usize;
                self.fetched = range.end;
                self.bytes.copy_out(range, &mut room[..count])?;
                return Ok(len - room.len() + count);
            }
            let bytes = self.peek(1)?;
            let count = bytes.len().min(room.len());
            if count == 0 {
                break;
            }
            room.split_off_mut(..count).unwrap_or_default().copy_from_slice(&bytes[..count]);
            self.pass(count);
        }
        Ok(len - room.len())
    }

    #[cold]
    fn fetch(&mut self, least: usize) -> Result<()> {
        let kept = self.buffer.len() - self.passed;
        let range = self.fetched..self.len.min(self.fetched + (least.max(READ_BYTES) - kept) as u64);
        self.buffer.copy_within(self.passed.., 0);
        self.buffer.resize(kept + (range.end - range.start) as usize, 0);
        (self.fetched, self.passed) = (range.end, 0);
        self.bytes.copy_out(range, &mut self.buffer[kept..])
    }
}
