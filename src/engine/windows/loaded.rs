//! The interval in memory, and everything that its updates may touch.
//!
//! Records are shared between threads as relaxed atomic words, which cost what plain ones do. The order of updates
//! comes from the sweep, which joins its threads between any two neighbours.
//!
//! A hub has no arrays and no records in memory. The bounds checks that any access needs send it to the files instead,
//! so other vertices pay nothing for it.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use super::csr::CsrArrays;
use super::hub::{Hub, HubHalfEdge};
use super::plan::Plan;
use super::shards::Place;

pub const WORD_BYTES: usize = size_of::<u32>();

pub struct LoadedInterval<'a> {
    pub plan: &'a Plan,
    pub places: &'a [Place],
    pub number: usize,
    pub first: u64,
    pub csr: CsrArrays<&'a [u32], &'a [f64]>,
    pub records: &'a [AtomicU32],
    pub hub: Option<&'a Hub>,
    /// If they are resident: what every vertex shows, and who is awake in even and in odd sweeps.
    pub shown: &'a [AtomicU32],
    pub awake: [&'a [AtomicU8]; 2],
    /// The intervals with a vertex that is awake in the next sweep, if edges carry the calls.
    pub woken: &'a [AtomicBool],
    pub sweep: u64,
    /// Whether wake-up calls are made and heeded.
    pub selective: bool,
}

pub const fn words_of<T>() -> usize {
    size_of::<T>().div_ceil(WORD_BYTES)
}

/// Words are paired in a register: a wide load of two narrow stores would wait for every cache miss before it.
#[inline]
pub fn load<T: Pod>(words: &[AtomicU32]) -> T {
    let mut value = T::zeroed();
    for (bytes, pair) in bytemuck::bytes_of_mut(&mut value).chunks_mut(8).zip(words[..words_of::<T>()].chunks(2)) {
        let [low, high] = [0, 1].map(|word| pair.get(word).map_or(0, |word| u64::from(word.load(Relaxed))));
        bytes.copy_from_slice(&(high << u32::BITS | low).to_le_bytes()[..bytes.len()]);
    }
    value
}

#[inline]
pub fn store<T: Pod>(words: &[AtomicU32], value: &T) {
    for (bytes, word) in bytemuck::bytes_of(value).chunks(WORD_BYTES).zip(&words[..words_of::<T>()]) {
        let mut whole = [0; WORD_BYTES];
        whole[..bytes.len()].copy_from_slice(bytes);
        word.store(u32::from_le_bytes(whole), Relaxed);
    }
}

impl LoadedInterval<'_> {
    /// The half-edges of some of its vertices.
    #[inline]
    pub fn half_edges(&self, vertices: Range<usize>) -> Range<usize> {
        match self.hub {
            None => self.csr.half_edges(vertices),
            Some(_) => 0..self.plan.intervals[self.number].half_edge_count(),
        }
    }

    #[inline]
    pub fn link(&self, half_edge: usize) -> u64 {
        if half_edge < self.csr.low.len() { self.csr.link(half_edge) } else { self.of_hub(half_edge).link }
    }

    #[inline]
    pub fn weight(&self, half_edge: usize) -> f64 {
        match self.csr.weights.get(half_edge) {
            Some(&weight) => weight,
            None if self.plan.needs.weighted => self.of_hub(half_edge).weight,
            None => 1.,
        }
    }

    /// The word at which a half-edge's record starts: in memory, or for a hub in the file.
    #[inline]
    pub fn slot(&self, half_edge: usize) -> usize {
        match self.csr.slots.get(half_edge) {
            Some(&slot) => slot as usize,
            None => {
                let HubHalfEdge { shard, word, .. } = self.of_hub(half_edge);
                self.shard_word(shard as usize) + word as usize
            }
        }
    }

    /// The same for the flag of a vertex that stays awake.
    #[inline]
    pub fn flag_slot(&self, vertex: usize) -> usize {
        if self.hub.is_some() { self.shard_word(self.number) } else { vertex }
    }

    #[inline]
    pub fn read<T: Pod>(&self, slot: usize) -> T {
        match self.records.get(slot..slot + words_of::<T>()) {
            Some(words) => load(words),
            None => self.read_of_hub(slot),
        }
    }

    #[inline]
    pub fn write<T: Pod>(&self, slot: usize, value: T) {
        match self.records.get(slot..slot + words_of::<T>()) {
            Some(words) => store(words, &value),
            None => self.write_of_hub(slot, value),
        }
    }

    #[inline]
    pub fn set_bit(&self, slot: usize, bit: u32) {
        match self.records.get(slot) {
            Some(word) => _ = word.fetch_or(bit, Relaxed),
            None => self.write_of_hub(slot, self.read_of_hub::<u32>(slot) | bit),
        }
    }

    /// Clears a bit, and says whether it was set.
    #[inline]
    pub fn take_bit(&self, slot: usize, bit: u32) -> bool {
        let before: u32 = self.read(slot);
        match self.records.get(slot) {
            _ if before & bit == 0 => return false,
            Some(word) => _ = word.fetch_and(!bit, Relaxed),
            None => self.write_of_hub(slot, before & !bit),
        }
        true
    }

    fn shard_word(&self, shard: usize) -> usize {
        self.places[shard].shard_offset as usize / WORD_BYTES
    }

    #[cold]
    #[inline(never)]
    fn of_hub(&self, half_edge: usize) -> HubHalfEdge {
        let offset = self.places[self.number].offset + (half_edge * size_of::<HubHalfEdge>()) as u64;
        self.hub.map_or_else(HubHalfEdge::zeroed, |hub| hub.half_edge(offset))
    }

    #[cold]
    #[inline(never)]
    fn read_of_hub<T: Pod>(&self, slot: usize) -> T {
        let mut value = T::zeroed();
        if let Some(hub) = self.hub {
            hub.read((slot * WORD_BYTES) as u64, bytemuck::bytes_of_mut(&mut value));
        }
        value
    }

    #[cold]
    #[inline(never)]
    fn write_of_hub<T: Pod>(&self, slot: usize, value: T) {
        if let Some(hub) = self.hub {
            hub.write((slot * WORD_BYTES) as u64, bytemuck::bytes_of(&value));
        }
    }
}
