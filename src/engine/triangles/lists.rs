//! The oriented lists of consecutive ranks, in memory.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use crate::disk::context::Context;
use crate::runtime::budget::Buffer;
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::store::{ColumnCursor, NeighbourIndex};

/// Positions within a block fit an entry.
const MOST_BLOCK_ENTRIES: u64 = 1 << 31;

/// A thread claims this many ranks at a time.
const CLAIMED_RANKS: usize = 16;

/// The processor follows a longer list by itself.
const PREFETCHED_BYTES: usize = 8 * cpu::LINE_BYTES;

/// A neighbour's rank, above a bit that says that the edge counts twice.
pub trait Entry: Pod + Send + Sync + Into<u64> {
    fn of(word: u64) -> Self;

    #[inline]
    fn rank(self) -> u64 {
        self.into() >> 1
    }

    #[inline]
    fn twice(self) -> u32 {
        self.into() as u32 & 1
    }
}

impl Entry for u32 {
    fn of(word: u64) -> Self {
        word as u32
    }
}

impl Entry for u64 {
    fn of(word: u64) -> Self {
        word
    }
}

/// A place in the lists.
#[derive(Clone, Copy, Default)]
pub struct Position {
    pub rank: u64,
    pub entry: u64,
}

/// Entries lie from the start of the memory, and the ends of their lists back from its end.
pub struct Block<'a, E> {
    index: &'a NeighbourIndex,
    ends: ColumnCursor<'a>,
    /// What is kept of a link.
    mask: u64,
    memory: Buffer<E>,
    pub start: Position,
    pub end: Position,
}

impl<'a, E: Entry> Block<'a, E> {
    /// The memory in which all lists are one block.
    pub fn useful_bytes(index: &NeighbourIndex) -> usize {
        (index.half_edges() + index.vertices + 1).min(MOST_BLOCK_ENTRIES) as usize * size_of::<E>()
    }

    /// With `by_direction`, a pair that has edges in both directions counts twice.
    pub fn new(context: &Context, index: &'a NeighbourIndex, by_direction: bool, memory_bytes: usize) -> Result<Self> {
        let len = (memory_bytes.min(Self::useful_bytes(index)) / size_of::<E>()).max(index.longest_list as usize + 2);
        Ok(Self {
            index,
            ends: index.ends.cursor(),
            mask: u64::MAX << u8::from(!by_direction),
            memory: context.budget.buffer(len)?,
            start: Position::default(),
            end: Position::default(),
        })
    }

    /// Loads the lists from `start` on, as many as fit. False if there are none.
    pub fn load(&mut self, start: Position) -> Result<bool> {
        let memory = &mut self.memory[..];
        let mut end = start;
        while end.rank < self.index.vertices {
            let list_end = self.ends.get(end.rank)?;
            if list_end.wrapping_sub(end.entry) > self.index.longest_list || list_end > self.index.half_edges() {
                return Err(self.index.ends.table.malformed(0));
            }
            let entries = list_end - start.entry;
            let Some(place) = memory.len().checked_sub((end.rank - start.rank) as usize + 2) else { break };
            if entries > place as u64 {
                break;
            }
            memory[place] = E::of(entries);
            end = Position { rank: end.rank + 1, entry: list_end };
        }
        let mask = self.mask;
        self.index.read_links(start.entry, &mut memory[..(end.entry - start.entry) as usize], move |link| {
            E::of(link & mask)
        })?;
        self.start = start;
        self.end = end;
        Ok(end.rank > start.rank)
    }

    pub fn ranks(&self) -> Range<u64> {
        self.start.rank..self.end.rank
    }

    #[inline]
    pub fn list(&self, rank: u64) -> &[E] {
        let memory = &self.memory[..];
        let at = (rank - self.start.rank) as usize;
        let [start, end] = [1, 2].map(|back| memory[memory.len() - back - at].into() as usize);
        &memory[start..end]
    }

    /// Starts to load into the cache where a list is.
    #[inline]
    pub fn prefetch_place(&self, rank: u64) {
        cpu::prefetch(&self.memory, self.memory.len() - 1 - (rank - self.start.rank) as usize);
    }

    #[inline]
    pub fn prefetch_list(&self, rank: u64) {
        let bytes: &[u8] = bytemuck::cast_slice(self.list(rank));
        cpu::prefetch_all(&bytes[..bytes.len().min(PREFETCHED_BYTES)]);
    }

    /// Hands the ranks out to threads, a few at a time.
    pub fn claims(&self) -> impl Fn() -> Option<Range<u64>> + Sync + use<E> {
        let ranks = self.ranks();
        let claimed = AtomicUsize::new(0);
        move || {
            let first = ranks.start + claimed.fetch_add(CLAIMED_RANKS, Relaxed) as u64;
            (first < ranks.end).then(|| first..ranks.end.min(first + CLAIMED_RANKS as u64))
        }
    }
}
