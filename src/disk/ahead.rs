//! One long read that is made before it is wanted, on a guess.

use std::ops::Range;
use std::sync::Arc;

use super::{Disk, File, Pending};
use crate::runtime::budget::{Buffer, KIB};
use crate::runtime::error::Result;

/// One long transfer would hold up the reads that the workers are waiting for.
const STEP_BYTES: usize = 512 * KIB;

pub struct ReadAhead {
    disk: Disk,
    /// Here unless it is being read into, or that failed.
    spare: Option<Buffer<u8>>,
    reading: Option<(Range<u64>, Pending<Buffer<u8>>)>,
}

impl ReadAhead {
    pub fn new(disk: &Disk, bytes: usize) -> Result<Self> {
        Ok(Self { disk: disk.clone(), spare: Some(disk.budget().buffer(bytes)?), reading: None })
    }

    /// Starts to read these whole pages of `file`, which must not change until they are taken or discarded.
    pub fn start(&mut self, file: &Arc<File>, pages: Range<u64>) -> Result<()> {
        self.discard()?;
        let Some(mut buffer) = self.spare.take() else { return Ok(()) };
        let (file, len) = (file.clone(), (pages.end - pages.start) as usize);
        let read = move || {
            let steps = buffer[..len].chunks_mut(STEP_BYTES);
            (pages.start..).step_by(STEP_BYTES).zip(steps).try_for_each(|(offset, step)| file.read_at(step, offset))?;
            Ok(buffer)
        };
        self.reading = Some((pages, self.disk.in_background(read)?));
        Ok(())
    }

    /// If these are the pages that were started, swaps them into `buffer`, which is as long as the spare one.
    pub fn take(&mut self, pages: &Range<u64>, buffer: &mut Buffer<u8>) -> Result<bool> {
        let Some((_, pending)) = self.reading.take_if(|(started, _)| started == pages) else { return Ok(false) };
        self.spare = Some(std::mem::replace(buffer, pending.wait()?));
        Ok(true)
    }

    pub fn discard(&mut self) -> Result<()> {
        if let Some((_, pending)) = self.reading.take() {
            self.spare = Some(pending.wait()?);
        }
        Ok(())
    }
}

impl Drop for ReadAhead {
    /// Waits, so that the buffer's grant is back when the owner plans its next step.
    fn drop(&mut self) {
        _ = self.discard();
    }
}
