//! Sorted runs of byte strings in one temporary file, and their merge.

use std::ops::Range;
use std::sync::Arc;

use super::{Appender, Disk, File};
use crate::runtime::budget::{Buffer, KIB, MIB};
use crate::runtime::error::Result;

/// Each string follows its length.
const LENGTH_BYTES: usize = size_of::<u32>();

/// With shorter windows the reads get so small that another pass over the data is cheaper.
const LEAST_WINDOW_PAGES: usize = 8;

const MOST_WINDOW_BYTES: usize = MIB;

/// Short strings are joined into this much before the appender gets them.
const PENDING_BYTES: usize = 16 * KIB;

/// The first eight bytes, padded with zeros, as a number that never contradicts the order of the strings.
#[inline]
pub(super) fn leading_word(text: &[u8]) -> u64 {
    let padded = || std::array::from_fn(|at| text.get(at).copied().unwrap_or(0));
    u64::from_be_bytes(text.first_chunk().copied().unwrap_or_else(padded))
}

pub struct TextRuns {
    disk: Disk,
    appender: Appender,
    pending: Vec<u8>,
    /// A few bytes for each buffer-full.
    runs: Vec<Range<u64>>,
    longest_bytes: usize,
}

impl TextRuns {
    pub fn new(disk: &Disk) -> Result<Self> {
        let appender = Appender::new(disk, disk.temporary()?)?;
        Ok(Self { disk: disk.clone(), appender, pending: Vec::new(), runs: Vec::new(), longest_bytes: 0 })
    }

    /// The strings of a run must come in order.
    #[inline(always)]
    pub fn push(&mut self, text: &[u8]) -> Result<()> {
        self.longest_bytes = self.longest_bytes.max(text.len());
        self.pending.extend_from_slice(&(text.len() as u32).to_le_bytes());
        self.pending.extend_from_slice(text);
        if self.pending.len() < PENDING_BYTES { Ok(()) } else { self.flush() }
    }

    pub fn end_run(&mut self) -> Result<()> {
        self.flush()?;
        let run = self.runs.last().map_or(0, |run| run.end)..self.appender.position();
        self.runs.extend((!run.is_empty()).then_some(run));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.appender.write(&self.pending).map(|()| self.pending.clear())
    }

    /// Merges in `memory_bytes`; first in groups, while those have no window for every run.
    pub fn merge(self, memory_bytes: usize) -> Result<TextMerge> {
        let Self { disk, appender, runs, longest_bytes, .. } = self;
        let (file, page_bytes) = (appender.finish()?, disk.page_bytes());
        let least_bytes = longest_bytes.next_multiple_of(page_bytes) + LEAST_WINDOW_PAGES * page_bytes;
        let open = |runs: &[Range<u64>]| {
            let even_bytes = (memory_bytes / runs.len().max(1)).min(MOST_WINDOW_BYTES);
            TextMerge::new(&disk, &file, runs, (even_bytes - even_bytes % page_bytes).max(least_bytes))
        };
        let fan_in = (memory_bytes / least_bytes).max(2);
        if runs.len() <= fan_in {
            return open(&runs);
        }
        let mut longer = Self::new(&disk)?;
        for group in runs.chunks(fan_in) {
            let mut merge = open(group)?;
            while let Some(text) = merge.next()? {
                longer.push(text)?;
            }
            longer.end_run()?;
        }
        drop(file);
        longer.merge(memory_bytes)
    }
}

/// The strings in order, once.
pub struct TextMerge {
    file: Arc<File>,
    page_bytes: u64,
    window_bytes: usize,
    windows: Buffer<u8>,
    cursors: Vec<Cursor>,
    /// The leading word and the number of each run that has a string left, the least first.
    heap: Vec<(u64, usize)>,
    /// Whether the least string has been handed out.
    taken: bool,
}

struct Cursor {
    unread: Range<u64>,
    /// The bytes of the file that are in the run's window.
    shown: Range<u64>,
    /// Where its current string is among the windows.
    current: Range<usize>,
}

impl TextMerge {
    fn new(disk: &Disk, file: &Arc<File>, runs: &[Range<u64>], window_bytes: usize) -> Result<Self> {
        let mut merge = Self {
            file: file.clone(),
            page_bytes: disk.page_bytes() as u64,
            window_bytes,
            windows: disk.budget().buffer(window_bytes * runs.len())?,
            cursors: runs.iter().map(|run| Cursor { unread: run.clone(), shown: 0..0, current: 0..0 }).collect(),
            heap: Vec::new(),
            taken: false,
        };
        for run in 0..runs.len() {
            let word = merge.advance(run)?;
            merge.heap.push((word, run));
        }
        (0..runs.len()).rev().for_each(|at| merge.sift_down(at));
        Ok(merge)
    }

    pub fn next(&mut self) -> Result<Option<&[u8]>> {
        if let Some(&(_, run)) = self.heap.first().filter(|_| self.taken) {
            if self.cursors[run].unread.is_empty() {
                self.heap.swap_remove(0);
            } else {
                self.heap[0].0 = self.advance(run)?;
            }
            self.sift_down(0);
        }
        self.taken = true;
        Ok(self.heap.first().map(|&(_, run)| self.current(run)))
    }

    #[inline]
    fn current(&self, run: usize) -> &[u8] {
        &self.windows[self.cursors[run].current.clone()]
    }

    /// Moves a run on to its next string, and returns that one's leading word.
    #[inline]
    fn advance(&mut self, run: usize) -> Result<u64> {
        let length = self.take(run, LENGTH_BYTES)?;
        let len: u32 = bytemuck::pod_read_unaligned(&self.windows[length]);
        self.cursors[run].current = self.take(run, len as usize)?;
        Ok(leading_word(self.current(run)))
    }

    /// Passes `bytes` of a run, and returns where they are among the windows.
    #[inline]
    fn take(&mut self, run: usize, bytes: usize) -> Result<Range<usize>> {
        let (Cursor { unread, shown, .. }, window) = (&mut self.cursors[run], run * self.window_bytes);
        if unread.start + bytes as u64 > shown.end {
            let offset = unread.start - unread.start % self.page_bytes;
            *shown = offset..unread.end.next_multiple_of(self.page_bytes).min(offset + self.window_bytes as u64);
            self.file.read_at(&mut self.windows[window..][..(shown.end - offset) as usize], offset)?;
        }
        let start = window + (unread.start - shown.start) as usize;
        unread.start += bytes as u64;
        Ok(start..start + bytes)
    }

    #[inline]
    fn precedes(&self, a: usize, b: usize) -> bool {
        let (a, b) = (self.heap[a], self.heap[b]);
        if a.0 == b.0 { self.current(a.1) < self.current(b.1) } else { a.0 < b.0 }
    }

    #[inline]
    fn sift_down(&mut self, mut at: usize) {
        while 2 * at + 1 < self.heap.len() {
            let left = 2 * at + 1;
            let child = left + usize::from(left + 1 < self.heap.len() && self.precedes(left + 1, left));
            if !self.precedes(child, at) {
                break;
            }
            self.heap.swap(at, child);
            at = child;
        }
    }
}
