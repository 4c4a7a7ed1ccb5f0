//! Merges the wanted parts of a file into reads of whole pages.

use std::ops::Range;

use super::Disk;

/// One read of whole pages into a buffer at `at`.
pub(super) struct Span {
    pub offset: u64,
    pub at: usize,
    pub len: usize,
}

/// The reads that fill one buffer, in the order of their places in it.
pub struct ReadPlan {
    pub(super) spans: Vec<Span>,
    page_bytes: u64,
    capacity_bytes: usize,
}

impl ReadPlan {
    /// An SSD delivers about this much in the time that one more request costs, so shorter gaps are read through.
    const GAP_BYTES: u64 = 8 << 10;

    pub fn new(disk: &Disk, capacity_bytes: usize) -> Self {
        Self { spans: Vec::new(), page_bytes: disk.page_bytes() as u64, capacity_bytes }
    }

    /// Plans to read these bytes and says where in the buffer they will start, or that they do not fit.
    pub fn add(&mut self, bytes: Range<u64>) -> Option<usize> {
        let pages = bytes.start - bytes.start % self.page_bytes..bytes.end.next_multiple_of(self.page_bytes);
        if let Some(last) = self.spans.last_mut()
            && (last.offset..=last.offset + last.len as u64 + Self::GAP_BYTES).contains(&pages.start)
            && last.at + (pages.end - last.offset) as usize <= self.capacity_bytes
        {
            last.len = last.len.max((pages.end - last.offset) as usize);
            return Some(last.at + (bytes.start - last.offset) as usize);
        }
        let (at, len) = (self.spans.last().map_or(0, |last| last.at + last.len), (pages.end - pages.start) as usize);
        (at + len <= self.capacity_bytes).then(|| {
            self.spans.push(Span { offset: pages.start, at, len });
            at + (bytes.start - pages.start) as usize
        })
    }

    pub(super) fn of(spans: Vec<Span>) -> Self {
        Self { spans, page_bytes: 1, capacity_bytes: 0 }
    }
}
