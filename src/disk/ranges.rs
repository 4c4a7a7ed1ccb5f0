//! A finished temporary file of which any thread reads any range. It holds no memory between reads.

use std::ops::Range;
use std::sync::Arc;

use super::{Appender, File};
use crate::runtime::budget::PAGE_BYTES;
use crate::runtime::error::Result;

pub struct RangeFile {
    file: Arc<File>,
    bytes: u64,
}

/// Reads further than it is asked to while the ranges ascend closely.
pub struct RangeReader<'a> {
    file: &'a RangeFile,
    ahead_bytes: u64,
    loaded: Range<u64>,
    scratch: Vec<u8>,
    /// Where the loaded bytes start in `scratch`.
    first: usize,
}

impl RangeFile {
    /// A file that has, or will get, this many bytes.
    pub fn new(file: Arc<File>, bytes: u64) -> Result<Self> {
        // It is read in whole pages of the system.
        file.set_len(bytes.next_multiple_of(PAGE_BYTES as u64))?;
        Ok(Self { file, bytes })
    }

    pub fn of(appender: Appender) -> Result<Self> {
        let bytes = appender.position();
        Self::new(appender.finish()?, bytes)
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// The caller has set aside `ahead_bytes`, and the longest range.
    pub fn reader(&self, ahead_bytes: usize) -> RangeReader<'_> {
        RangeReader { file: self, ahead_bytes: ahead_bytes as u64, loaded: 0..0, scratch: Vec::new(), first: 0 }
    }
}

impl RangeReader<'_> {
    #[inline]
    pub fn get(&mut self, range: Range<u64>) -> Result<&[u8]> {
        if range.is_empty() {
            return Ok(&[]);
        }
        if range.start < self.loaded.start || range.end > self.loaded.end {
            self.load(range.clone())?;
        }
        let start = self.first + (range.start - self.loaded.start) as usize;
        Ok(&self.scratch[start..][..(range.end - range.start) as usize])
    }

    /// The word at this position of a file of words.
    #[inline]
    pub fn word(&mut self, position: u64) -> Result<u64> {
        const WORD_BYTES: u64 = size_of::<u64>() as u64;
        self.get(position * WORD_BYTES..(position + 1) * WORD_BYTES).map(bytemuck::pod_read_unaligned)
    }

    #[cold]
    fn load(&mut self, range: Range<u64>) -> Result<()> {
        let goes_on = (self.loaded.start..self.loaded.end + PAGE_BYTES as u64).contains(&range.start);
        let wanted_end = if goes_on { range.end + self.ahead_bytes } else { range.end };
        let end = wanted_end.next_multiple_of(PAGE_BYTES as u64).min(self.file.bytes).max(range.end);
        self.loaded = 0..0;
        let address = self.file.file.read_unaligned(range.start..end, &mut self.scratch)?.as_ptr().addr();
        self.first = address - self.scratch.as_ptr().addr();
        self.loaded = range.start..end;
        Ok(())
    }
}
