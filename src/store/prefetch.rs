//! Streams chosen frames of a table, with the reads running ahead of their use.

use std::collections::VecDeque;

use super::table::{Frame, Payload, Table};
use crate::disk::context::Context;
use crate::disk::{Disk, Queue, ReadPlan};
use crate::runtime::budget::{Buffer, Grant, MIB};
use crate::runtime::cpu;
use crate::runtime::error::{Error, Result};

/// One batch in use and the rest on their way keep a drive busy.
const DEPTH: usize = 5;

/// Longer batches no longer fit a core's cache, and leave the work less evenly shared.
const MOST_BATCH_BYTES: usize = (4 * MIB).div_ceil(DEPTH);

/// Bounds the bookkeeping of a batch of tiny frames.
const MOST_BATCH_FRAMES: usize = 512;
/// About the directory of a frame of short lists.
const DIRECTORY_BYTES: usize = 256;

pub struct Prefetcher {
    disk: Disk,
    queue: Queue,
    idle: Vec<Buffer<u8>>,
    most_frames: usize,
    _bookkeeping: Grant,
}

/// Frames that have arrived, each with the tag that it was asked for with.
pub struct Batch<'a, T> {
    table: &'a Table,
    reuse: Reuse,
    buffer: &'a [u8],
    frames: &'a [Wanted<'a, T>],
}

struct Wanted<'a, T> {
    frame: Frame,
    tag: T,
    /// Either held already, or at this place in the buffer.
    place: Result<Payload<'a>, usize>,
}

/// Whether the frames of a stream are likely to be wanted again.
#[derive(Clone, Copy, PartialEq)]
pub enum Reuse {
    Unlikely,
    Likely,
}

impl Prefetcher {
    fn least_batch_bytes(disk: &Disk, table: &Table) -> usize {
        table.shape.largest_frame_bytes as usize + 2 * disk.page_bytes()
    }

    /// `consumers` is the number of threads that will share each batch.
    pub fn new(disk: &Disk, table: &Table, memory_bytes: usize, consumers: usize) -> Result<Self> {
        Ok(Self::several(disk, table, memory_bytes, 1, consumers)?.remove(0))
    }

    /// One for each thread, or as many as `memory_bytes` hold.
    pub fn for_each_thread(context: &Context, table: &Table, memory_bytes: usize) -> Result<Vec<Self>> {
        let most = memory_bytes / (DEPTH + 1) / Self::least_batch_bytes(&context.disk, table);
        Self::several(&context.disk, table, memory_bytes, most.clamp(1, context.threads), 1)
    }

    fn several(disk: &Disk, table: &Table, memory_bytes: usize, count: usize, consumers: usize) -> Result<Vec<Self>> {
        let least = Self::least_batch_bytes(disk, table);
        let most = (memory_bytes / count / (DEPTH + 1)).min(consumers * MOST_BATCH_BYTES).max(least);
        let mut buffers = disk.budget().transfer_buffers(count * DEPTH, least..=most, 1)?;
        let batch_bytes = buffers[0].len();
        let one = |_| {
            Ok(Self {
                disk: disk.clone(),
                queue: Queue::new(disk),
                idle: buffers.drain(..DEPTH).collect(),
                most_frames: (batch_bytes / 512).clamp(1, consumers * MOST_BATCH_FRAMES),
                _bookkeeping: disk.budget().grant(batch_bytes)?,
            })
        };
        (0..count).map(one).collect()
    }

    /// Whether the buffers hold any frame of `table`. They do for the table that they were made for.
    pub fn can_stream(&self, table: &Table) -> bool {
        self.idle.iter().all(|buffer| buffer.len() >= Self::least_batch_bytes(&self.disk, table))
    }

    /// Draws frames from `next` until it has none, and hands them to `each` in the same order.
    pub fn stream<T>(
        &mut self,
        table: &Table,
        reuse: Reuse,
        mut next: impl FnMut() -> Result<Option<(Frame, T)>>,
        mut each: impl FnMut(Batch<T>) -> Result<()>,
    ) -> Result<()> {
        // All callers share one copy of the loop.
        let next: &mut dyn FnMut() -> Result<Option<(Frame, T)>> = &mut next;
        self.open(table, reuse, next)?.drain(&mut each)
    }

    /// The same in two steps, for a caller that has other work to do while the first batches come in.
    pub fn open<'a, T, N>(&'a mut self, table: &'a Table, reuse: Reuse, mut next: N) -> Result<Stream<'a, T, N>>
    where
        N: FnMut() -> Result<Option<(Frame, T)>>,
    {
        Ok(Stream { prefetcher: self, table, reuse, upcoming: next()?, next, coming: VecDeque::new() })
    }
}

pub struct Stream<'a, T, N> {
    prefetcher: &'a mut Prefetcher,
    table: &'a Table,
    reuse: Reuse,
    next: N,
    upcoming: Option<(Frame, T)>,
    coming: VecDeque<Vec<Wanted<'a, T>>>,
}

impl<T, N: FnMut() -> Result<Option<(Frame, T)>>> Stream<'_, T, N> {
    /// Starts reading one more batch, if there are frames and a buffer for it.
    pub fn request(&mut self) -> Result<bool> {
        let Prefetcher { disk, queue, idle, most_frames, .. } = &mut *self.prefetcher;
        let table = self.table;
        let Some(buffer) = idle.pop_if(|_| self.upcoming.is_some()) else { return Ok(false) };
        let mut plan = ReadPlan::new(disk, buffer.len());
        let mut frames = Vec::new();
        let mut bytes = 0;
        while let Some((frame, tag)) = self.upcoming.take() {
            let held = match self.reuse {
                Reuse::Likely => table.held(frame),
                Reuse::Unlikely => table.pinned(frame).map(Payload::Borrowed),
            };
            // What is wanted singly is seldom in the processor's cache, and every frame starts with its directory.
            if let (Reuse::Likely, Some(payload)) = (self.reuse, &held) {
                cpu::prefetch_all(&payload[..payload.len().min(DIRECTORY_BYTES)]);
            }
            bytes += frame.len();
            let room = frames.len() < *most_frames && bytes <= buffer.len();
            let place = room.then(|| held.map(Ok).or_else(|| plan.add(frame.start..frame.end).map(Err)));
            let Some(Some(place)) = place else {
                self.upcoming = Some((frame, tag));
                break;
            };
            frames.push(Wanted { frame, tag, place });
            self.upcoming = (self.next)()?;
        }
        if frames.is_empty() {
            return Err(Error::system("a frame is larger than the buffer that was to read it"));
        }
        queue.submit(&table.file, plan, buffer)?;
        self.coming.push_back(frames);
        Ok(true)
    }

    pub fn for_each(self, mut each: impl FnMut(Batch<T>) -> Result<()>) -> Result<()> {
        self.drain(&mut each)
    }

    #[inline(never)]
    fn drain(mut self, each: &mut dyn FnMut(Batch<T>) -> Result<()>) -> Result<()> {
        let table = self.table;
        loop {
            while self.request()? {}
            let Some(frames) = self.coming.pop_front() else { return Ok(()) };
            let buffer = self.prefetcher.queue.wait()?;
            each(Batch { table, reuse: self.reuse, buffer: &buffer, frames: &frames })?;
            self.prefetcher.idle.push(buffer);
        }
    }
}

impl<T> Batch<'_, T> {
    pub fn len(&self) -> usize {
        self.frames.len()
    }

    pub fn bytes(&self) -> usize {
        self.frames.iter().map(|wanted| wanted.frame.len()).sum()
    }

    pub fn frame(&self, index: usize) -> Frame {
        self.frames[index].frame
    }

    pub fn tags(&self) -> impl Iterator<Item = &T> {
        self.frames.iter().map(|wanted| &wanted.tag)
    }

    /// Verifies one frame and decodes it with `decode`, which answers `None` if it is malformed.
    #[inline]
    pub fn decode<U>(&self, index: usize, decode: impl FnOnce(Frame, &T, &[u8]) -> Option<U>) -> Result<U> {
        let Wanted { frame, tag, place } = &self.frames[index];
        let payload = match place {
            Ok(held) => held,
            Err(at) => self.table.verified(frame.start, &self.buffer[*at..at + frame.len()])?,
        };
        if place.is_err() && self.reuse == Reuse::Likely && self.table.has_cache() {
            self.table.remember(*frame, payload);
        }
        decode(*frame, tag, payload).ok_or_else(|| self.table.malformed(frame.start))
    }
}
