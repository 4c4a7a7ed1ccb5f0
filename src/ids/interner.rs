//! A hash table that numbers keys as all threads meet them, for as many as a fixed amount of memory holds.
//!
//! It only saves work. Two threads that meet a new key at once may give it two numbers, and both get its ordinal.

use std::hash::{BuildHasher, Hasher};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use foldhash::fast::RandomState;

use super::keys::LONGEST_KEY_WORDS;
use crate::runtime::budget::{Budget, Buffer, Shareable};
use crate::runtime::cpu;
use crate::runtime::error::Result;

/// The cache misses of this many keys overlap.
const GROUP_KEYS: usize = 64;

/// A slot is zero, or else holds from the top: some bits of a key's hash, its number, and one past its place.
const PLACE_BITS: u32 = 30;
const NUMBER_BITS: u32 = 27;
const TAG_SHIFT: u32 = PLACE_BITS + NUMBER_BITS;

/// At most half of the slots are taken, which keeps searches short.
const SLOTS_PER_KEY: usize = 2;

pub struct Interner {
    slots: Buffer<u64>,
    /// The slots that are in use. A small table stays in the cache.
    live_slots: usize,
    /// The keys, in order of their numbers.
    arena: Buffer<u64>,
    /// The count of keys, above the count of their words.
    used: AtomicU64,
    hasher: RandomState,
    /// Every key is taken for a new one, with no search.
    pub is_bypassed: bool,
    has_entries: bool,
}

/// The table, open to all threads.
#[derive(Clone, Copy)]
pub struct Shared<'a> {
    slots: &'a [AtomicU64],
    arena: &'a [AtomicU64],
    used: &'a AtomicU64,
    hasher: &'a RandomState,
    is_bypassed: bool,
}

impl Interner {
    /// Divides `memory_bytes` to suit keys of `usual_words`.
    pub fn new(budget: &Budget, memory_bytes: usize, usual_words: usize) -> Result<Self> {
        let keys = (memory_bytes / size_of::<u64>() / (SLOTS_PER_KEY + usual_words)).clamp(4, (1 << NUMBER_BITS) - 1);
        // There is always room for the two ends of an edge.
        let least_words = if usual_words == 1 { 2 } else { 2 * LONGEST_KEY_WORDS + 2 };
        let arena = budget.buffer((keys * usual_words).clamp(least_words, (1 << PLACE_BITS) - 1))?;
        let slots = budget.buffer(keys * SLOTS_PER_KEY)?;
        Ok(Self {
            live_slots: slots.len(),
            slots,
            arena,
            used: AtomicU64::new(0),
            hasher: RandomState::default(),
            is_bypassed: false,
            has_entries: false,
        })
    }

    pub fn len(&self) -> usize {
        (self.used.load(Relaxed) >> 32) as usize
    }

    /// The keys, end to end in order of their numbers.
    pub fn words(&self) -> &[u64] {
        &self.arena[..self.used.load(Relaxed) as u32 as usize]
    }

    /// The most keys that it holds now.
    pub fn capacity(&self) -> usize {
        self.live_slots / SLOTS_PER_KEY
    }

    /// The most keys that its memory holds.
    pub fn most_capacity(&self) -> usize {
        self.slots.len() / SLOTS_PER_KEY
    }

    pub fn free_words(&self) -> usize {
        self.arena.len() - self.words().len()
    }

    /// Forgets every key, and makes room for `capacity`, or for as many as its memory holds.
    pub fn reset(&mut self, capacity: usize) {
        if std::mem::take(&mut self.has_entries) {
            const STEP_SLOTS: usize = 1 << 16;
            crate::runtime::parallel::for_each(self.slots[..self.live_slots].chunks_mut(STEP_SLOTS), |slots| {
                slots.fill(0)
            });
        }
        self.used = AtomicU64::new(0);
        self.live_slots = self.slots.len().min(capacity * SLOTS_PER_KEY);
    }

    pub fn share(&mut self) -> Shared<'_> {
        self.has_entries |= !self.is_bypassed;
        Shared {
            slots: u64::share(&mut self.slots[..self.live_slots]),
            arena: u64::share(&mut self.arena),
            used: &self.used,
            hasher: &self.hasher,
            is_bypassed: self.is_bypassed,
        }
    }
}

impl Shared<'_> {
    /// Finds or gives the `numbers` of keys. `words` has them end to end, and `key` finds one. There must be room even
    /// if all are new.
    #[inline(always)]
    pub fn number<'k>(self, words: &[u64], key: impl Fn(usize) -> &'k [u64], numbers: &mut [u64]) {
        if self.is_bypassed {
            let before = self.used.fetch_add((numbers.len() as u64) << 32 | words.len() as u64, Relaxed);
            self.arena[before as u32 as usize..].iter().zip(words).for_each(|(room, &word)| room.store(word, Relaxed));
            return numbers.iter_mut().zip(before >> 32..).for_each(|(number, next)| *number = next);
        }
        for (first, numbers) in (0..).step_by(GROUP_KEYS).zip(numbers.chunks_mut(GROUP_KEYS)) {
            self.number_group(|at| key(first + at), numbers);
        }
    }

    #[inline(always)]
    fn number_group<'k>(self, key: impl Fn(usize) -> &'k [u64], numbers: &mut [u64]) {
        let mut hashes = [0; GROUP_KEYS];
        let hashes = &mut hashes[..numbers.len()];
        for (at, hash) in hashes.iter_mut().enumerate() {
            *hash = self.hash(key(at));
            cpu::prefetch(self.slots, self.home(*hash));
        }
        for &hash in &*hashes {
            let slot = self.slots[self.home(hash)].load(Relaxed);
            let place = std::hint::select_unpredictable(has_tag(slot, hash), place_of(slot), 0);
            cpu::prefetch(self.arena, place);
        }
        let mut new = NewKeys::default();
        for (at, (&hash, number)) in hashes.iter().zip(&mut *numbers).enumerate() {
            *number = match self.find(key(at), hash) {
                Ok(number) => number,
                Err(free_slot) => NEW | new.add(at, hash, free_slot, &key),
            };
        }
        if new.count == 0 {
            return;
        }
        let before = self.used.fetch_add((new.count as u64) << 32 | new.words as u64, Relaxed);
        let first_number = before >> 32;
        let mut place = before as u32 as usize;
        for (number, &(at, free_slot)) in (first_number..).zip(&new.keys[..new.count]) {
            let key = key(usize::from(at));
            self.arena[place..][..key.len()].iter().zip(key).for_each(|(room, &word)| room.store(word, Relaxed));
            let slot = hashes[usize::from(at)] << TAG_SHIFT | number << PLACE_BITS | (place as u64 + 1);
            self.insert(slot, free_slot as usize);
            place += key.len();
        }
        for number in numbers {
            *number = std::hint::select_unpredictable(*number & NEW == 0, *number, first_number + (*number & !NEW));
        }
    }

    #[inline(always)]
    fn hash(self, key: &[u64]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        match key {
            &[word] => hasher.write_u64(word),
            _ => hasher.write(bytemuck::cast_slice(key)),
        }
        // One round of the hash leaves patterns in the top bits, which choose the slot.
        let hash = hasher.finish();
        (hash ^ hash >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(u64::BITS - TAG_SHIFT)
    }

    #[inline(always)]
    fn home(self, hash: u64) -> usize {
        ((hash >> 32) as usize * self.slots.len()) >> 32
    }

    #[inline(always)]
    fn after(self, slot: usize) -> usize {
        if slot + 1 == self.slots.len() { 0 } else { slot + 1 }
    }

    /// The key's number, or else the free slot at which the search ended.
    #[inline(always)]
    fn find(self, key: &[u64], hash: u64) -> Result<u64, usize> {
        let mut at = self.home(hash);
        while let slot @ 1.. = self.slots[at].load(Acquire) {
            // No key is the start of another, so equal words are the same key.
            let is_equal =
                |found: &[AtomicU64]| found.iter().zip(key).all(|(found, &word)| found.load(Relaxed) == word);
            if has_tag(slot, hash) && is_equal(&self.arena[place_of(slot)..]) {
                return Ok(slot >> PLACE_BITS & ((1 << NUMBER_BITS) - 1));
            }
            at = self.after(at);
        }
        Err(at)
    }

    /// Another thread may overwrite the slot at the same moment. The key is then numbered again when it is next met,
    /// which costs less than a locked instruction for every key.
    #[inline(always)]
    fn insert(self, slot: u64, mut at: usize) {
        while self.slots[at].load(Relaxed) != 0 {
            at = self.after(at);
        }
        self.slots[at].store(slot, Release);
    }
}

#[inline(always)]
fn has_tag(slot: u64, hash: u64) -> bool {
    (slot ^ hash << TAG_SHIFT) >> TAG_SHIFT == 0
}

#[inline(always)]
fn place_of(slot: u64) -> usize {
    ((slot & ((1 << PLACE_BITS) - 1)) as usize).wrapping_sub(1)
}

/// Marks a number that counts only the new keys of its group.
const NEW: u64 = 1 << 63;

/// The keys of a group that the table lacks.
struct NewKeys {
    /// The position of each in the group, and the free slot that its search found.
    keys: [(u8, u32); GROUP_KEYS],
    hashes: [u64; GROUP_KEYS],
    count: usize,
    words: usize,
    /// The latest of them for each low byte of a hash, since sorted input repeats a new key at once.
    latest: [u8; 256],
}

impl Default for NewKeys {
    fn default() -> Self {
        Self { keys: [(0, 0); _], hashes: [0; _], count: 0, words: 0, latest: [u8::MAX; _] }
    }
}

impl NewKeys {
    /// Returns the key's position among the new ones.
    #[inline(always)]
    fn add<'k>(&mut self, at: usize, hash: u64, free_slot: usize, key: &impl Fn(usize) -> &'k [u64]) -> u64 {
        let latest = &mut self.latest[usize::from(hash as u8)];
        let earlier = usize::from(*latest) % GROUP_KEYS;
        if self.hashes[earlier] == hash && *latest != u8::MAX && key(self.keys[earlier].0.into()) == key(at) {
            return earlier as u64;
        }
        *latest = self.count as u8;
        self.keys[self.count] = (at as u8, free_slot as u32);
        self.hashes[self.count] = hash;
        self.count += 1;
        self.words += key(at).len();
        self.count as u64 - 1
    }
}
