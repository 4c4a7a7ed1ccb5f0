//! Reads that run ahead of the thread that wants them: through io_uring, or else a pool of `pread` threads.

use std::collections::VecDeque;
use std::sync::Arc;

use rayon::prelude::*;

use super::plan::{ReadPlan, Span};
use super::{Disk, File, Operation, Pending};
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};

/// Buffers go in with a plan and come back filled, in the same order.
pub struct Queue(Backend);

enum Backend {
    #[cfg(target_os = "linux")]
    Uring(Box<super::uring::Ring>),
    Threads(Disk, VecDeque<Job>),
}

enum Job {
    Done(Buffer<u8>),
    Running(Pending<Buffer<u8>>),
}

impl Queue {
    pub fn new(disk: &Disk) -> Self {
        #[cfg(target_os = "linux")]
        if disk.0.settings.use_uring
            && let Some(ring) = super::uring::Ring::new()
        {
            return Self(Backend::Uring(Box::new(ring)));
        }
        Self(Backend::Threads(disk.clone(), VecDeque::new()))
    }

    pub fn submit(&mut self, file: &Arc<File>, plan: ReadPlan, mut buffer: Buffer<u8>) -> Result<()> {
        match plan.spans.first() {
            Some(first) => file.meter.allow(Operation::Read(file.path_at(first.offset)))?,
            None => file.meter.cancel.check()?,
        }
        match &mut self.0 {
            #[cfg(target_os = "linux")]
            Backend::Uring(ring) => ring.submit(file, &plan.spans, buffer),
            Backend::Threads(_, jobs) if plan.spans.is_empty() => jobs.push_back(Job::Done(buffer)),
            Backend::Threads(disk, jobs) if disk.budget().is_for_small_job() => {
                let pages = buffer.pages_mut();
                plan.spans.iter().try_for_each(|span| file.read_at(&mut pages[span.at..][..span.len], span.offset))?;
                jobs.push_back(Job::Done(buffer));
            }
            Backend::Threads(disk, jobs) => {
                let file = file.clone();
                let job = move || read_spans(&file, &plan.spans, buffer.pages_mut()).map(|()| buffer);
                jobs.push_back(Job::Running(disk.in_background(job)?));
            }
        }
        Ok(())
    }

    #[cfg(all(test, target_os = "linux"))]
    pub(super) fn ring(&mut self) -> Option<&mut super::uring::Ring> {
        if let Backend::Uring(ring) = &mut self.0 { Some(ring) } else { None }
    }

    /// The oldest buffer submitted, once it is filled.
    pub fn wait(&mut self) -> Result<Buffer<u8>> {
        let buffer = match &mut self.0 {
            #[cfg(target_os = "linux")]
            Backend::Uring(ring) => ring.wait()?,
            Backend::Threads(_, jobs) => match jobs.pop_front() {
                Some(Job::Running(pending)) => Some(pending.wait()?),
                Some(Job::Done(buffer)) => Some(buffer),
                None => None,
            },
        };
        buffer.ok_or_else(|| Error::system("waited for a read that was never submitted"))
    }
}

impl Drop for Queue {
    /// Waits, so that the buffers' grants are back when the owner plans its next step.
    fn drop(&mut self) {
        if let Backend::Threads(_, jobs) = &mut self.0 {
            for job in jobs.drain(..) {
                if let Job::Running(pending) = job {
                    drop(pending.wait());
                }
            }
        }
    }
}

fn read_spans(file: &File, spans: &[Span], mut rest: &mut [u8]) -> Result<()> {
    let mut passed = 0;
    let mut reads = Vec::with_capacity(spans.len());
    for span in spans {
        let (target, after) = rest[span.at - passed..].split_at_mut(span.len);
        reads.push((target, span.offset));
        (rest, passed) = (after, span.at + span.len);
    }
    reads.into_par_iter().try_for_each(|(target, offset)| file.read_at(target, offset))
}
