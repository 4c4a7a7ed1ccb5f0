//! All intervals on disk, with one in memory.
//!
//! Each interval has a *shard*: the records of the edges whose higher end is in it, in order of their lower ends. The
//! edges of an interval are therefore its own shard, and one *window* on each later shard, which slides forward from
//! one interval to the next. Windows are packed in memory without gaps, so their number costs no memory for records.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::csr::csr_bytes;
use super::hub::Hub;
use super::plan::Plan;
use crate::disk::{File, Lanes, Snapshot};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// Some bytes of a shard. An interval's windows follow each other in memory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Window {
    pub shard: u64,
    pub offset: u64,
    pub bytes: u64,
}

/// Where an interval lies in the files. Both offsets are those of pages.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub offset: u64,
    pub windows: usize,
    pub shard_offset: u64,
}

/// The file of all shards.
pub struct RecordFile {
    pub file: Arc<File>,
    pub bytes: u64,
    pub page_bytes: usize,
    /// Records pass through these, since a window need not start or end with a page.
    pub buffers: Lanes<Buffer<u8>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Transfer {
    Read,
    Write,
}

impl RecordFile {
    fn step_bytes(&self) -> u64 {
        self.buffers.get(0).len() as u64
    }

    /// `range` lies within one step, and no other thread has a part of its pages.
    fn transfer(&self, transfer: Transfer, range: Range<u64>, records: &mut [u8]) -> Result<()> {
        let page_bytes = self.page_bytes;
        let lead = range.start as usize % page_bytes;
        let offset = range.start - lead as u64;
        let mut buffer = self.buffers.own();
        let pages = &mut buffer[..(lead + records.len()).next_multiple_of(page_bytes)];
        if transfer == Transfer::Read {
            self.file.read_at(pages, offset)?;
            records.copy_from_slice(&pages[lead..][..records.len()]);
            return Ok(());
        }
        let last_page = pages.len() - page_bytes;
        if lead > 0 {
            self.file.read_at(&mut pages[..page_bytes], offset)?;
        }
        if lead + records.len() < pages.len() && (last_page > 0 || lead == 0) {
            self.file.read_at(&mut pages[last_page..], offset + last_page as u64)?;
        }
        pages[lead..][..records.len()].copy_from_slice(records);
        self.file.write_at(pages, offset)
    }
}

/// With a single interval nothing goes to disk.
pub struct Shards {
    pub plan: Plan,
    pub places: Vec<Place>,
    pub structure_file: Arc<File>,
    pub record_file: RecordFile,
    /// The CSR arrays and the windows of the loaded interval, and its records.
    pub structure: Buffer<u8>,
    pub records: Buffer<u8>,
    /// Stands in for both while the loaded interval is a hub.
    pub hub: Option<Hub>,
    pub loaded: Option<usize>,
}

impl Shards {
    /// Writes back the records of the interval in memory, and reads another.
    pub fn load(&mut self, number: usize) -> Result<()> {
        if self.loaded == Some(number) {
            return Ok(());
        }
        self.transfer(Transfer::Write)?;
        self.loaded = None;
        let interval = &self.plan.intervals[number];
        if !self.plan.is_hub(interval) {
            let Place { offset, windows, .. } = self.places[number];
            let bytes = csr_bytes(&self.plan, interval) + windows * size_of::<Window>();
            let pages = &mut self.structure[..bytes.next_multiple_of(self.record_file.page_bytes)];
            self.structure_file.read_together(pages, offset)?;
        }
        self.loaded = Some(number);
        self.transfer(Transfer::Read)
    }

    /// Takes every record into a checkpoint, or out of one.
    pub fn copy(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        self.transfer(Transfer::Write)?;
        let RecordFile { file, bytes, buffers, .. } = &self.record_file;
        let mut buffer = buffers.get(0);
        let step_bytes = buffer.len();
        for offset in (0..*bytes).step_by(step_bytes) {
            let pages = &mut buffer[..step_bytes.min((bytes - offset) as usize)];
            if snapshot.is_reading() {
                snapshot.items(pages)?;
                file.write_at(pages, offset)?;
            } else {
                file.read_at(pages, offset)?;
                snapshot.items(pages)?;
            }
        }
        drop(buffer);
        if snapshot.is_reading() { self.transfer(Transfer::Read) } else { Ok(()) }
    }

    fn transfer(&mut self, transfer: Transfer) -> Result<()> {
        let Some(number) = self.loaded else { return Ok(()) };
        let interval = &self.plan.intervals[number];
        if self.plan.is_hub(interval) {
            return self.hub.as_ref().map_or(Ok(()), Hub::flush);
        }
        let listed = &self.structure[csr_bytes(&self.plan, interval)..];
        let windows: &[Window] = cast_slice(&listed[..self.places[number].windows * size_of::<Window>()]);
        let step_bytes = self.record_file.step_bytes();
        let mut rest = &mut self.records[..];
        let mut steps = Vec::new();
        for window in windows {
            let mut start = self.places[window.shard as usize].shard_offset + window.offset;
            let end = start + window.bytes;
            while start < end {
                let step = start..end.min((start + 1).next_multiple_of(step_bytes));
                start = step.end;
                steps.push((rest.split_off_mut(..(step.end - step.start) as usize).unwrap_or_default(), step));
            }
        }
        parallel::try_for_each(steps, |(records, step)| self.record_file.transfer(transfer, step, records))
    }
}
