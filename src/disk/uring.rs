//! The io_uring side of a read queue. It owns each buffer for as long as the kernel may write to it.
#![allow(unsafe_code)]

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use io_uring::{IoUring, opcode, types};
use nix::sys::resource::{Resource, getrlimit};

use super::file::{File, Stretch};
use super::plan::Span;
use crate::budget::Buffer;
use crate::error::{Error, Result};

/// Reads in flight on one ring; a drive gains nothing from more.
const DEPTH: usize = 256;

/// Below this limit on open files, the descriptors that rings would take are left to the store.
const LEAST_DESCRIPTORS: u64 = 256;

pub struct Ring {
    ring: IoUring,
    jobs: VecDeque<Job>,
    /// The number of the job at the front; a read is tagged with its job's number and its own index.
    front: u32,
    in_flight: usize,
}

struct Job {
    file: Arc<File>,
    buffer: Buffer<u8>,
    reads: Vec<Stretch>,
    started: usize,
    ended: usize,
    /// Reads that failed or came short. They are repeated with `pread`, which falls back or names the error.
    repeat: Vec<usize>,
}

impl Ring {
    /// None where the kernel, a container or a limit rules io_uring out.
    pub fn new() -> Option<Self> {
        getrlimit(Resource::RLIMIT_NOFILE).ok().filter(|&(soft, _)| soft >= LEAST_DESCRIPTORS)?;
        Some(Self { ring: IoUring::new(DEPTH as u32).ok()?, jobs: VecDeque::new(), front: 0, in_flight: 0 })
    }

    pub fn submit(&mut self, file: &Arc<File>, spans: &[Span], buffer: Buffer<u8>) -> Result<()> {
        let mut reads = Vec::with_capacity(spans.len());
        for span in spans {
            assert!(span.at + span.len <= buffer.pages().len(), "a planned read lies outside its buffer");
            file.meter.bytes_read.fetch_add(span.len as u64, Relaxed);
            let placed = |s: Stretch| Stretch { within: span.at + s.within.start..span.at + s.within.end, ..s };
            reads.extend(file.stretches(span.offset, span.len).map(placed));
        }
        self.jobs.push_back(Job { file: file.clone(), buffer, reads, started: 0, ended: 0, repeat: Vec::new() });
        if spans.is_empty() {
            return Ok(());
        }
        // A buffered read from the page cache is copied inside this call, which makes it a wait.
        file.meter.waiting(|| self.start_reads(0))
    }

    pub fn wait(&mut self) -> Result<Option<Buffer<u8>>> {
        self.reap();
        while let Some(job) = self.jobs.front().filter(|job| job.ended < job.reads.len()) {
            let (meter, wanted) = (job.file.meter.clone(), (job.started - job.ended).clamp(1, DEPTH / 4));
            meter.waiting(|| self.start_reads(wanted))?;
        }
        let Some(mut job) = self.jobs.pop_front() else { return Ok(None) };
        self.front = self.front.wrapping_add(1);
        for read in job.repeat.iter().map(|&index| &job.reads[index]) {
            job.file.read_part(read.part, &mut job.buffer.pages_mut()[read.within.clone()], read.offset)?;
        }
        Ok(Some(job.buffer))
    }

    /// Fills the ring, then waits until `wanted` reads have ended.
    fn start_reads(&mut self, wanted: usize) -> Result<()> {
        for (position, job) in self.jobs.iter_mut().enumerate() {
            let base = job.buffer.pages_mut().as_mut_ptr();
            while job.started < job.reads.len() && self.in_flight < DEPTH {
                let read = &job.reads[job.started];
                let tag = u64::from(self.front.wrapping_add(position as u32)) << 32 | job.started as u64;
                let (file, target) = (types::Fd(job.file.descriptor(read.part)), base.wrapping_add(read.within.start));
                let len = read.within.len().min(i32::MAX as usize) as u32;
                let entry = opcode::Read::new(file, target, len).offset(read.offset).build().user_data(tag);
                // SAFETY: `submit` checked that the target lies inside the buffer, whose mapping never moves. The job
                // keeps buffer and file alive, and its bytes unread, until the read has ended; see also `drop`.
                if unsafe { self.ring.submission().push(&entry) }.is_err() {
                    break;
                }
                job.started += 1;
                self.in_flight += 1;
            }
        }
        self.enter(wanted).map_err(|cause| Error::system(format!("io_uring failed: {cause}")))
    }

    fn enter(&mut self, wanted: usize) -> io::Result<()> {
        use io::ErrorKind::{Interrupted, ResourceBusy, WouldBlock};
        match self.ring.submit_and_wait(wanted.min(self.in_flight)) {
            Err(cause) if !matches!(cause.kind(), Interrupted | WouldBlock | ResourceBusy) => return Err(cause),
            _ => self.reap(),
        }
        Ok(())
    }

    fn reap(&mut self) {
        for ended in self.ring.completion() {
            let (number, index) = ((ended.user_data() >> 32) as u32, ended.user_data() as u32 as usize);
            let job = &mut self.jobs[number.wrapping_sub(self.front) as usize];
            if usize::try_from(ended.result()) != Ok(job.reads[index].within.len()) {
                job.repeat.push(index);
            }
            job.ended += 1;
            self.in_flight -= 1;
        }
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        while self.in_flight > 0 {
            if self.enter(1).is_err() {
                // The kernel may still write to these buffers, so they must never be unmapped.
                return std::mem::forget(std::mem::take(&mut self.jobs));
            }
        }
    }
}
