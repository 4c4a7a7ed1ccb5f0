//! Final values whose size is known only at run time.

use std::ops::Range;

use crate::disk::PagedArray;
use crate::disk::context::Context;
use crate::engine::answer::{FinalArray, ValueBytes};
use crate::engine::array::Numbering;
use crate::runtime::budget::{KIB, MIB};
use crate::runtime::error::Result;

/// Rows that are on disk are read this much at a time, through a window that is long enough for a drive.
const STEP_BYTES: usize = 128 * KIB;
const WINDOW_BYTES: usize = 4 * MIB;

pub struct ByteRows {
    bytes: PagedArray<u8>,
    row_bytes: usize,
    written: u64,
    /// The rows that were read last, unless all are in memory.
    step: Vec<u8>,
}

impl ByteRows {
    pub fn new(context: &Context, rows: u64, row_bytes: usize) -> Result<Self> {
        let len = rows * row_bytes as u64;
        let resident_bytes = PagedArray::<u8>::resident_bytes(&context.disk, len);
        let mut plan = context.budget.plan("results");
        let fits = plan.if_fits("rows", 33, resident_bytes as u64);
        let memory_bytes = if fits { resident_bytes } else { plan.up_to("window of rows", 10, WINDOW_BYTES) };
        Ok(Self { bytes: PagedArray::new(&context.disk, len, memory_bytes)?, row_bytes, written: 0, step: Vec::new() })
    }

    /// How many bytes are still to come.
    pub fn missing_bytes(&self) -> u64 {
        self.bytes.len() - self.written
    }

    pub fn extend(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes.copy_in(self.written, bytes)?;
        self.written += bytes.len() as u64;
        Ok(())
    }

    pub fn finish(self, numbering: Numbering, vertices: Range<u64>) -> FinalArray {
        FinalArray { value_bytes: self.row_bytes, bytes: Box::new(self), numbering, vertices, examples: Vec::new() }
    }
}

impl ValueBytes for ByteRows {
    fn clip(&self, range: Range<u64>) -> Range<u64> {
        let most = if self.bytes.is_resident() { range.end } else { STEP_BYTES.div_ceil(self.row_bytes) as u64 };
        range.start..range.end.min(range.start + most)
    }

    fn read(&mut self, range: Range<u64>) -> Result<&[u8]> {
        let bytes = range.start * self.row_bytes as u64..range.end * self.row_bytes as u64;
        if self.bytes.is_resident() {
            return self.bytes.read(bytes);
        }
        self.step.resize((bytes.end - bytes.start) as usize, 0);
        self.bytes.copy_out(bytes, &mut self.step)?;
        Ok(&self.step)
    }

    #[cfg(all(feature = "cli", feature = "arrow"))]
    fn resize(&mut self, memory_bytes: usize) -> Result<usize> {
        ValueBytes::resize(&mut self.bytes, memory_bytes)
    }
}

impl FinalArray {
    /// Shows `each` the bytes of all values in order, some whole values at a time.
    pub(super) fn for_each_step(&mut self, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let count = self.vertices.end - self.vertices.start;
        let step_bytes = STEP_BYTES.next_multiple_of(self.value_bytes);
        let mut window = 0..0;
        while window.end < count {
            window = self.bytes.clip(window.end..count);
            self.bytes.read(window.clone())?.chunks(step_bytes).try_for_each(&mut *each)?;
        }
        Ok(())
    }
}
