//! An interval's neighbourhoods as they lie in a temporary file and in memory, and its windows on the edges' records.
//!
//! Each interval has a *shard*: the records of the edges whose higher end is in it, in order of their lower ends. The
//! edges of an interval are therefore its own shard, and one stretch of each later shard, which slides forward from
//! one interval to the next. Each half knows where its record lands in memory, so loading builds nothing.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::plan::{Extent, Plan};
use crate::disk::File;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// Set in a vertex's end if it has a neighbour among the vertices since the last such mark.
pub const NEW_RUN: u32 = 1 << 31;

/// Whole pages of a shard. An interval's windows follow each other in memory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Window {
    pub shard: u64,
    pub offset: u64,
    pub bytes: u64,
}

/// The arrays of an interval. Those that the plan does not need are empty.
pub struct Planes<W, F> {
    pub weights: F,
    /// Where each vertex's halves end.
    pub ends: W,
    /// The two words of each half's link.
    pub low: W,
    pub high: W,
    /// The word at which each half's record starts.
    pub slots: W,
}

/// The lengths of the planes, in words.
fn lengths(plan: &Plan, extent: &Extent) -> [usize; 5] {
    let each_half = |needed: bool| usize::from(needed) * extent.halves;
    [
        2 * each_half(plan.needs.weighted),
        extent.len(),
        extent.halves,
        each_half(plan.wide),
        each_half(plan.record_words > 0),
    ]
}

/// Where an interval's planes end and its windows start.
pub fn plane_bytes(plan: &Plan, extent: &Extent) -> usize {
    (4 * lengths(plan, extent).iter().sum::<usize>()).next_multiple_of(8)
}

impl<'a> Planes<&'a mut [u32], &'a mut [f64]> {
    pub fn of(plan: &Plan, extent: &Extent, bytes: &'a mut [u8]) -> Self {
        let mut words = cast_slice_mut::<_, u32>(&mut bytes[..plane_bytes(plan, extent)]);
        let [weights, ends, low, high, slots] =
            lengths(plan, extent).map(|len| words.split_off_mut(..len).unwrap_or_default());
        Self { weights: cast_slice_mut(weights), ends, low, high, slots }
    }

    pub fn shared(self) -> Planes<&'a [u32], &'a [f64]> {
        Planes { weights: self.weights, ends: self.ends, low: self.low, high: self.high, slots: self.slots }
    }
}

impl<W: AsRef<[u32]>, F> Planes<W, F> {
    #[inline]
    pub fn link(&self, half: usize) -> u64 {
        u64::from(self.low.as_ref()[half]) | self.high.as_ref().get(half).map_or(0, |&high| u64::from(high) << 32)
    }

    /// The halves of some of the interval's vertices.
    #[inline]
    pub fn halves(&self, vertices: Range<usize>) -> Range<usize> {
        let before = |vertex: usize| vertex.checked_sub(1).map_or(0, |last| self.ends.as_ref()[last] & !NEW_RUN);
        before(vertices.start) as usize..before(vertices.end) as usize
    }
}

/// Where an interval lies in the files.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub offset: u64,
    pub windows: usize,
    pub shard_offset: u64,
    pub own_bytes: usize,
}

/// All intervals, with one in memory. With a single interval nothing goes to disk.
pub struct Shards {
    pub plan: Plan,
    pub places: Vec<Place>,
    pub page_bytes: usize,
    pub structure_file: Arc<File>,
    pub record_file: Arc<File>,
    pub structure: Buffer<u8>,
    pub records: Buffer<u8>,
    pub loaded: Option<usize>,
}

impl Shards {
    /// Writes back the records of the interval in memory, and reads another.
    pub fn load(&mut self, number: usize) -> Result<()> {
        if self.loaded == Some(number) {
            return Ok(());
        }
        self.transfer(|file, pages, offset| file.write_at(pages, offset))?;
        let Place { offset, windows, .. } = self.places[number];
        let bytes = plane_bytes(&self.plan, &self.plan.intervals[number]) + windows * size_of::<Window>();
        self.structure_file.read_together(&mut self.structure[..bytes.next_multiple_of(self.page_bytes)], offset)?;
        self.loaded = Some(number);
        self.transfer(File::read_together)
    }

    /// The records of an interval's own shard.
    pub fn own_records(&mut self, number: usize) -> Result<&mut [u8]> {
        let Place { windows: 1.., own_bytes, .. } = self.places[number] else { return Ok(&mut []) };
        self.load(number).map(|()| &mut self.records[..own_bytes])
    }

    fn transfer(&mut self, transfer: fn(&File, &mut [u8], u64) -> Result<()>) -> Result<()> {
        let Some(number) = self.loaded else { return Ok(()) };
        let listed = &self.structure[plane_bytes(&self.plan, &self.plan.intervals[number])..];
        let windows: &[Window] = cast_slice(&listed[..self.places[number].windows * size_of::<Window>()]);
        let mut rest = &mut self.records[..];
        let pages =
            windows.iter().map(|window| (window, rest.split_off_mut(..window.bytes as usize).unwrap_or_default()));
        parallel::try_for_each(pages, |(window, pages)| {
            transfer(&self.record_file, pages, self.places[window.shard as usize].shard_offset + window.offset)
        })
    }
}
