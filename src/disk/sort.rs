//! External sort of records of `N` words, in lexicographic order.

use std::sync::Arc;

use super::merge::{Merge, Run};
use super::{Disk, File, Lanes, Pending, Spool, Spooled, radix};
use crate::runtime::budget::{Buffer, MIB};
use crate::runtime::error::Result;

/// If the records spill anyway, runs need be no longer than this, or than makes this few. More memory would only
/// have to be cleared by the kernel and crossed by the sort.
const LONG_RUN_BYTES: usize = 64 * MIB;
const FEW_RUNS: u64 = 32;

/// Collects records, sorting and spilling a run whenever its memory is full.
pub struct Sorter<const N: usize> {
    disk: Disk,
    records: Buffer<[u64; N]>,
    filled: usize,
    /// The sort's scratch; between sorts it is the last run on its way to the drive.
    other: Option<Other<N>>,
    file: Option<Arc<File>>,
    /// A few bytes for each buffer-full, so never more than a millionth of the data.
    runs: Vec<Run>,
}

enum Other<const N: usize> {
    Idle(Buffer<[u64; N]>),
    Writing(Pending<Buffer<[u64; N]>>),
}

impl<const N: usize> Sorter<N> {
    /// Takes up to `memory_bytes`, or less if `expected` records need less.
    pub fn new(disk: &Disk, memory_bytes: usize, expected: u64) -> Result<Self> {
        let in_records = |bytes: usize| (bytes / size_of::<[u64; N]>()) as u64;
        let most = in_records(memory_bytes / 2);
        let useful = if expected <= most { expected } else { (expected / FEW_RUNS).max(in_records(LONG_RUN_BYTES)) };
        let capacity = useful.min(most).max(4) as usize;
        let (records, other) = (disk.budget().buffer(capacity)?, Some(Other::Idle(disk.budget().buffer(capacity)?)));
        Ok(Self { disk: disk.clone(), records, filled: 0, other, file: None, runs: Vec::new() })
    }

    /// Has the records of all lanes, which keep their own memory until it returns.
    pub fn from_lanes(disk: &Disk, lanes: Lanes<Spool<[u64; N]>>, memory_bytes: usize) -> Result<Self>
    where
        [u64; N]: bytemuck::Pod,
    {
        let lanes = lanes.into_inner().map(Spool::finish).collect::<Result<Vec<_>>>()?;
        let mut sorter = Self::new(disk, memory_bytes, lanes.iter().map(Spooled::len).sum())?;
        lanes
            .iter()
            .try_for_each(|lane| lane.for_each(|some| some.iter().try_for_each(|&record| sorter.push(record))))?;
        Ok(sorter)
    }

    #[inline]
    pub fn push(&mut self, record: [u64; N]) -> Result<()> {
        self.claim(1)?[0] = record;
        Ok(())
    }

    /// Room for at least one and at most `wanted` records, all of which the caller must fill.
    #[inline]
    pub fn claim(&mut self, wanted: usize) -> Result<&mut [[u64; N]]> {
        if self.filled == self.records.len() {
            self.spill()?;
        }
        let room = &mut self.records[self.filled..];
        let count = room.len().min(wanted);
        self.filled += count;
        Ok(&mut room[..count])
    }

    /// Ends the input. If it spilled, the sorter's memory is given back and the merge takes up to `memory_bytes`.
    /// Otherwise the records stay where they are, in at most half of the sorter's memory.
    pub fn sorted(mut self, memory_bytes: usize) -> Result<Sorted<N>> {
        if self.file.is_some() {
            self.spill()?;
        }
        let Some(file) = self.file.take() else {
            self.sort()?;
            return Ok(Sorted(Order::Memory { records: self.records, len: self.filled, passed: 0 }));
        };
        self.take_other()?;
        drop(self.records);
        Ok(Sorted(Order::Runs(Box::new(Merge::of_all(&self.disk, file, self.runs, memory_bytes)?))))
    }

    fn take_other(&mut self) -> Result<Buffer<[u64; N]>> {
        match self.other.take() {
            Some(Other::Idle(buffer)) => Ok(buffer),
            Some(Other::Writing(pending)) => pending.wait(),
            None => self.disk.budget().buffer(self.records.len()),
        }
    }

    /// Sorts the records and returns the scratch buffer.
    fn sort(&mut self) -> Result<Buffer<[u64; N]>> {
        let mut scratch = self.take_other()?;
        radix::sort(&mut self.records, &mut scratch, self.filled);
        Ok(scratch)
    }

    #[cold]
    fn spill(&mut self) -> Result<()> {
        let scratch = self.sort()?;
        let file = match &self.file {
            Some(file) => file.clone(),
            None => self.file.insert(self.disk.temporary()?).clone(),
        };
        let page_bytes = self.disk.page_bytes();
        let start = self.runs.last().map_or(0, |run| run.end.next_multiple_of(page_bytes as u64));
        let bytes = std::mem::take(&mut self.filled) * size_of::<[u64; N]>();
        self.runs.push(start..start + bytes as u64);
        let run = std::mem::replace(&mut self.records, scratch);
        let write = move || file.write_at(&run.pages()[..bytes.next_multiple_of(page_bytes)], start).map(|()| run);
        self.other = Some(Other::Writing(self.disk.in_background(write)?));
        Ok(())
    }
}

/// The records in order, once.
pub struct Sorted<const N: usize>(Order<N>);

enum Order<const N: usize> {
    Memory { records: Buffer<[u64; N]>, len: usize, passed: usize },
    Runs(Box<Merge<N>>),
}

impl<const N: usize> Sorted<N> {
    /// Passes and returns up to `most` records; none only at the end.
    #[inline]
    pub fn take(&mut self, most: usize) -> Result<&[[u64; N]]> {
        match &mut self.0 {
            Order::Memory { records, len, passed } => {
                let start = std::mem::replace(passed, passed.saturating_add(most).min(*len));
                Ok(&records[start..*passed])
            }
            Order::Runs(merge) => merge.take(most),
        }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<[u64; N]>> {
        Ok(self.take(1)?.first().copied())
    }

    /// Calls `each` with consecutive slices that cover the records.
    pub fn for_each(mut self, mut each: impl FnMut(&[[u64; N]]) -> Result<()>) -> Result<()> {
        loop {
            match self.take(1 << 16)? {
                [] => return Ok(()),
                records => each(records)?,
            }
        }
    }
}
