//! Merges sorted runs in batches. Each run shows a window; whatever is no greater than the least of the windows'
//! last records can come out, and is radix-sorted on all threads while the windows refill. A heap would be serial.

use std::ops::Range;
use std::sync::Arc;

use super::plan::Span;
use super::{Appender, Disk, File, Queue, ReadPlan, radix};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;

/// The bytes of a file that hold sorted records.
pub type Run = Range<u64>;

/// With shorter windows the reads get so small that another pass over the data is cheaper.
const LEAST_WINDOW_PAGES: usize = 4;

pub struct Merge<const N: usize> {
    file: Arc<File>,
    queue: Queue,
    page_bytes: u64,
    window_bytes: usize,
    cursors: Vec<Cursor>,
    batch: Buffer<[u64; N]>,
    scratch: Buffer<[u64; N]>,
    filled: usize,
    passed: usize,
}

struct Cursor {
    unread: Run,
    /// The bytes of the file that are in the window.
    shown: Range<u64>,
}

impl<const N: usize> Merge<N> {
    const RECORD_BYTES: usize = size_of::<[u64; N]>();

    /// First merges groups of runs into longer ones while there are more than the memory has windows for.
    pub fn of_all(disk: &Disk, mut file: Arc<File>, mut runs: Vec<Run>, memory_bytes: usize) -> Result<Self> {
        let fan_in = (memory_bytes / 3 / (LEAST_WINDOW_PAGES * disk.page_bytes())).max(2);
        while runs.len() > fan_in {
            let (mut longer, mut output) = (Vec::new(), Appender::new(disk, disk.temporary()?)?);
            for group in runs.chunks(fan_in) {
                let (start, mut merge) = (output.position(), Self::new(disk, &file, group, memory_bytes)?);
                while let records @ [_, ..] = merge.take(usize::MAX)? {
                    output.write(bytemuck::cast_slice(records))?;
                }
                longer.push(start..output.position());
            }
            (file, runs) = (output.finish()?, longer);
        }
        Self::new(disk, &file, &runs, memory_bytes)
    }

    fn new(disk: &Disk, file: &Arc<File>, runs: &[Run], memory_bytes: usize) -> Result<Self> {
        // Past this, a batch only loses cache.
        const MOST_WINDOW_BYTES: usize = 512 << 10;
        let page_bytes = disk.page_bytes();
        let pages = (memory_bytes / 3 / runs.len()).min(MOST_WINDOW_BYTES) / page_bytes;
        let window_bytes = pages.max(LEAST_WINDOW_PAGES) * page_bytes;
        let records = window_bytes * runs.len() / Self::RECORD_BYTES;
        let mut merge = Self {
            file: file.clone(),
            queue: Queue::new(disk),
            page_bytes: page_bytes as u64,
            window_bytes,
            cursors: runs.iter().map(|run| Cursor { unread: run.clone(), shown: 0..0 }).collect(),
            batch: disk.budget().buffer(records)?,
            scratch: disk.budget().buffer(records)?,
            filled: 0,
            passed: 0,
        };
        merge.refill(disk.budget().buffer(window_bytes * runs.len())?)?;
        Ok(merge)
    }

    #[inline]
    pub fn take(&mut self, most: usize) -> Result<&[[u64; N]]> {
        if self.passed == self.filled {
            self.next_batch()?;
        }
        let start = self.passed;
        self.passed = start.saturating_add(most).min(self.filled);
        Ok(&self.batch[start..self.passed])
    }

    /// Moves on every window that is more than half used.
    fn refill(&mut self, windows: Buffer<u8>) -> Result<()> {
        let mut spans = Vec::new();
        for (index, Cursor { unread, shown }) in self.cursors.iter_mut().enumerate() {
            if shown.end < unread.end && shown.end.saturating_sub(unread.start) < self.window_bytes as u64 / 2 {
                let offset = unread.start - unread.start % self.page_bytes;
                *shown = offset..unread.end.next_multiple_of(self.page_bytes).min(offset + self.window_bytes as u64);
                spans.push(Span { offset, at: index * self.window_bytes, len: (shown.end - offset) as usize });
            }
        }
        self.queue.submit(&self.file, ReadPlan::of(spans), windows)
    }

    #[cold]
    fn next_batch(&mut self) -> Result<()> {
        let windows = self.queue.wait()?;
        let visible = |index: usize, Cursor { unread, shown }: &Cursor| -> &[[u64; N]] {
            if unread.is_empty() {
                return &[];
            }
            let bytes = (unread.end.min(shown.end) - unread.start) as usize;
            let at = index * self.window_bytes + (unread.start - shown.start) as usize;
            bytemuck::cast_slice(&windows[at..at + bytes - bytes % Self::RECORD_BYTES])
        };
        let unfinished = self.cursors.iter().enumerate().filter(|(_, cursor)| cursor.shown.end < cursor.unread.end);
        let bound = unfinished.filter_map(|(index, cursor)| visible(index, cursor).last()).min();
        let bound = bound.copied().unwrap_or([u64::MAX; N]);
        (self.filled, self.passed) = (0, 0);
        for (index, cursor) in self.cursors.iter_mut().enumerate() {
            let records = visible(index, cursor);
            let count = records.partition_point(|record| *record <= bound);
            self.batch[self.filled..][..count].copy_from_slice(&records[..count]);
            self.filled += count;
            cursor.unread.start += (count * Self::RECORD_BYTES) as u64;
        }
        self.refill(windows)?;
        radix::sort(&mut self.batch, &mut self.scratch, self.filled);
        Ok(())
    }
}
