//! The io_uring side of a read queue. It owns each buffer for as long as the kernel may write to it.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use io_uring::{IoUring, opcode, types};
use nix::sys::resource::{Resource, getrlimit};

use super::file::{File, Stretch};
use super::plan::Span;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;

/// Reads in flight on one ring; a drive gains nothing from more.
const DEPTH: usize = 256;

/// Below this limit on open files, the descriptors that rings would take are left to the store.
const LEAST_DESCRIPTORS: u64 = 256;

/// Between looks for the last reads of a ring that can no longer be waited on.
const POLL_INTERVAL: Duration = Duration::from_micros(200);

pub struct Ring {
    ring: IoUring,
    jobs: VecDeque<Job>,
    /// The number of the job at the front; a read is tagged with its job's number and its own index.
    front: u32,
    in_flight: usize,
    /// The kernel has refused to enter the ring. Nothing is in flight, and whatever is left is read with `pread`.
    is_refused: bool,
    /// How many more times the ring may be entered.
    #[cfg(test)]
    entries_left: usize,
}

struct Job {
    file: Arc<File>,
    buffer: Buffer<u8>,
    reads: Vec<Stretch>,
    started: usize,
    ended: usize,
    /// The reads that came whole. The others are repeated with `pread`, which falls back or names the error.
    is_filled: Vec<bool>,
}

impl Ring {
    /// None where the kernel, a container or a limit rules io_uring out.
    pub fn new() -> Option<Self> {
        getrlimit(Resource::RLIMIT_NOFILE).ok().filter(|&(soft, _)| soft >= LEAST_DESCRIPTORS)?;
        let ring = IoUring::new(DEPTH as u32).ok()?;
        // A filter on system calls may allow a ring to be made, and not to be used.
        ring.submit().ok()?;
        Some(Self {
            ring,
            jobs: VecDeque::new(),
            front: 0,
            in_flight: 0,
            is_refused: false,
            #[cfg(test)]
            entries_left: usize::MAX,
        })
    }

    pub fn submit(&mut self, file: &Arc<File>, spans: &[Span], buffer: Buffer<u8>) {
        let mut reads = Vec::with_capacity(spans.len());
        for span in spans {
            assert!(span.at + span.len <= buffer.pages().len(), "a planned read lies outside its buffer");
            file.meter.bytes_read.fetch_add(span.len as u64, Relaxed);
            let placed = |s: Stretch| Stretch { within: span.at + s.within.start..span.at + s.within.end, ..s };
            reads.extend(file.stretches(span.offset, span.len).map(placed));
        }
        let is_filled = vec![false; reads.len()];
        self.jobs.push_back(Job { file: file.clone(), buffer, reads, started: 0, ended: 0, is_filled });
        if !spans.is_empty() && !self.is_refused {
            // A buffered read from the page cache is copied inside this call, which makes it a wait.
            file.meter.waiting(|| self.start_reads(0));
        }
    }

    pub fn wait(&mut self) -> Result<Option<Buffer<u8>>> {
        self.reap();
        while let Some(job) = self.jobs.front().filter(|job| job.ended < job.reads.len() && !self.is_refused) {
            let (meter, wanted) = (job.file.meter.clone(), (job.started - job.ended).clamp(1, DEPTH / 4));
            meter.waiting(|| self.start_reads(wanted));
        }
        let Some(mut job) = self.jobs.pop_front() else { return Ok(None) };
        self.front = self.front.wrapping_add(1);
        for (read, _) in job.reads.iter().zip(&job.is_filled).filter(|(_, is_filled)| !**is_filled) {
            job.file.read_part(read.part, &mut job.buffer.pages_mut()[read.within.clone()], read.offset)?;
        }
        Ok(Some(job.buffer))
    }

    /// Fills the ring, then waits until `wanted` reads have ended.
    fn start_reads(&mut self, wanted: usize) {
        for (position, job) in self.jobs.iter_mut().enumerate() {
            let base = job.buffer.raw_pages();
            while job.started < job.reads.len() && self.in_flight < DEPTH {
                let read = &job.reads[job.started];
                let tag = u64::from(self.front.wrapping_add(position as u32)) << 32 | job.started as u64;
                let (file, target) = (types::Fd(job.file.descriptor(read.part)), base.wrapping_add(read.within.start));
                let len = read.within.len().min(i32::MAX as usize) as u32;
                let entry = opcode::Read::new(file, target, len).offset(read.offset).build().user_data(tag);
                // SAFETY: `submit` checked that the target lies inside the buffer, whose mapping never moves. The job
                // keeps buffer and file alive, and makes no reference to its bytes, until the read has ended; see also `drop`.
                if unsafe { self.ring.submission().push(&entry) }.is_err() {
                    break;
                }
                job.started += 1;
                self.in_flight += 1;
            }
        }
        self.enter(wanted);
    }

    fn enter(&mut self, wanted: usize) {
        use io::ErrorKind::{Interrupted, ResourceBusy, WouldBlock};
        match self.submit_and_wait(wanted.min(self.in_flight)) {
            Err(cause) if !matches!(cause.kind(), Interrupted | WouldBlock | ResourceBusy) => self.give_up(),
            _ => self.reap(),
        }
    }

    fn submit_and_wait(&mut self, wanted: usize) -> io::Result<usize> {
        #[cfg(test)]
        {
            self.entries_left = self.entries_left.checked_sub(1).ok_or(io::ErrorKind::PermissionDenied)?;
        }
        self.ring.submit_and_wait(wanted)
    }

    /// The reads that the kernel has not taken never start, since the ring is not entered again. The others end
    /// without it.
    fn give_up(&mut self) {
        self.is_refused = true;
        self.in_flight -= self.ring.submission().len();
        self.reap();
        while self.in_flight > 0 {
            std::thread::sleep(POLL_INTERVAL);
            self.reap();
        }
    }

    fn reap(&mut self) {
        for ended in self.ring.completion() {
            let (number, index) = ((ended.user_data() >> 32) as u32, ended.user_data() as u32 as usize);
            let job = &mut self.jobs[number.wrapping_sub(self.front) as usize];
            job.is_filled[index] = usize::try_from(ended.result()) == Ok(job.reads[index].within.len());
            job.ended += 1;
            self.in_flight -= 1;
        }
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        while self.in_flight > 0 {
            self.enter(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::disk::{Queue, ReadPlan};
    use crate::runtime::budget::PAGE_BYTES;

    #[test]
    fn reads_come_whole_whenever_the_kernel_starts_to_refuse() {
        let (disk, pages) = (crate::disk::tests::cramped(PAGE_BYTES, true), DEPTH + 50);
        let (file, mut bytes) = (disk.temporary().unwrap(), disk.budget().buffer::<u8>(pages * PAGE_BYTES).unwrap());
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        file.write_at(&bytes, 0).unwrap();
        for entries_left in 0..3 {
            // Where there is no io_uring at all, the queue must take the same reads.
            let mut queue = Queue::new(&disk);
            queue.ring().into_iter().for_each(|ring| ring.entries_left = entries_left);
            for _ in 0..3 {
                let starts = (0..pages).map(|page| page * PAGE_BYTES);
                let plan = ReadPlan::of(starts.map(|at| Span { offset: at as u64, at, len: PAGE_BYTES }).collect());
                queue.submit(&file, plan, disk.budget().buffer(bytes.len()).unwrap()).unwrap();
            }
            assert!((0..3).all(|_| *queue.wait().unwrap() == *bytes));
            assert!(queue.ring().is_none_or(|ring| ring.is_refused));
        }
    }
}
