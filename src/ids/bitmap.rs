//! Numbers small integer ids with no sort at all: a bit marks each, and its ordinal is the count of bits before it.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use crate::disk::Lanes;
use crate::disk::context::Context;
use crate::input::Side;
use crate::runtime::budget::{Budget, Buffer, Shareable};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};

/// Ordinals then fit 32 bits, on each side.
const MOST_IDS: u64 = 1 << 31;

/// A bitmap of this many ids is cheap however few of them appear.
const CHEAP_IDS: u64 = 1 << 26;

/// Past that, ids that are this many times the count of those met so far are taken for scattered ones.
const MOST_SPREAD: u64 = 1 << 16;

/// A larger copy would not stay in any cache.
const MOST_COPY_BYTES: usize = 4 << 20;

/// With fewer ids before the first gap, telling them from the others would cost more than it saves.
const MOST_IDS_PER_GAPLESS_ID: u64 = 4;

/// Ids are shown this many at a time.
const STEP_WORDS: usize = 64;

pub struct Bitmap {
    /// A word for each 64 ids and each side, with the sides taking turns. Only the pages in use become resident.
    words: Buffer<u64>,
    sides: usize,
    /// Each thread marks the first words in a copy of its own, since a line that another core has written is a miss.
    copies: Lanes<Buffer<u64>>,
    /// One past the largest id so far.
    end: u64,
    met: u64,
    known: Range<u64>,
}

impl Bitmap {
    pub fn new(context: &Context, bipartite: bool) -> Result<Self> {
        let sides = 1 + usize::from(bipartite);
        let mut plan = context.budget.plan("marking ids");
        // The ranks take twice as much again.
        let bitmap_bytes = plan.up_to("bitmap", 20, sides * (MOST_IDS / 8) as usize);
        let copies_bytes = plan.up_to("threads' copies", 5, context.threads * MOST_COPY_BYTES);
        let words = context.budget.buffer(bitmap_bytes / size_of::<u64>() / sides * sides)?;
        let copy =
            |bytes: usize| context.budget.buffer((bytes.min(MOST_COPY_BYTES) / size_of::<u64>()).min(words.len()));
        let copies = Lanes::new(copies_bytes, 1, copy)?;
        Ok(Self { words, sides, copies, end: 0, met: 0, known: 0..0 })
    }

    /// Whether it can mark these ids. If so they must be marked next.
    pub fn admits(&mut self, ids: &[u64]) -> bool {
        let most = cpu::vectorised(
            #[inline(always)]
            || ids.iter().fold(0, |most, &id| most.max(id)),
        );
        self.met += ids.len() as u64;
        let room = (self.words.len() / self.sides * 64) as u64;
        let fits = most < room.min(CHEAP_IDS.max(self.met.saturating_mul(MOST_SPREAD)));
        if fits {
            self.end = self.end.max(most + 1);
        }
        fits
    }

    /// The ids take turns at `sides`.
    pub fn mark(&mut self, sides: [Side; 2], ids: &[u64], task_ids: usize) {
        let stride = self.sides;
        let known = &self.known;
        let shared = u64::share(&mut self.words);
        parallel::for_each(ids.chunks(2 * task_ids), |ids| {
            let own = &mut self.copies.own()[..];
            let mut mark = |ids: &[u64]| {
                cpu::vectorised(
                    #[inline(always)]
                    || {
                        for (at, &id) in ids.iter().enumerate() {
                            let later = ids.get(at + 2 * cpu::AHEAD).map_or(0, |later| (later / 64) as usize * stride);
                            if later < own.len() {
                                cpu::prefetch(own, later)
                            } else {
                                cpu::prefetch(shared, later)
                            }
                            let word = (id / 64) as usize * stride + sides[at % 2] as usize;
                            let bit = 1 << (id % 64);
                            match own.get_mut(word) {
                                Some(own) => *own |= bit,
                                // Most ids are marked already, and reading alone keeps the line in every core's cache.
                                None if shared[word].load(Relaxed) & bit != 0 => (),
                                None => _ = shared[word].fetch_or(bit, Relaxed),
                            }
                        }
                    },
                );
            };
            if known.is_empty() {
                return mark(ids);
            }
            let mut places = [0; STEP_IDS];
            let mut others = Vec::new();
            for ids in ids.chunks(STEP_IDS) {
                others.extend(outside(known, ids, &mut places).iter().map(|&place| ids[usize::from(place)]));
            }
            mark(&others);
        });
    }

    /// Says that these ids are marked, so that they need not be again. There must be only one side.
    pub fn know(&mut self, ids: Range<u64>) {
        if ids.end - ids.start > self.known.end - self.known.start {
            self.known = ids;
        }
    }

    /// Must come between the last mark and any reading.
    pub fn gather_marks(&mut self) {
        let used = self.used().len();
        for lane in 0..self.copies.len() {
            self.words[..used].iter_mut().zip(self.copies.get(lane).iter()).for_each(|(word, own)| *word |= own);
        }
    }

    /// Whether counting its bits would cost more than sorting the ids.
    pub fn is_sparse(&self) -> bool {
        const IDS_PER_SORTED_ID: u64 = 512;
        self.end / IDS_PER_SORTED_ID > self.met
    }

    /// Shows `each` the marked ids in order, sources before targets.
    pub fn for_each(&self, mut each: impl FnMut(Side, &[u64]) -> Result<()>) -> Result<()> {
        let mut ids = Vec::with_capacity(STEP_WORDS * 64);
        for side in Side::BOTH.into_iter().take(self.sides) {
            for (step, words) in self.used().chunks(STEP_WORDS * self.sides).enumerate() {
                ids.clear();
                let own = words.iter().copied().skip(side as usize).step_by(self.sides);
                for (mut word, first) in own.zip(((step * STEP_WORDS * 64) as u64..).step_by(64)) {
                    while word != 0 {
                        ids.push(first + u64::from(word.trailing_zeros()));
                        word &= word - 1;
                    }
                }
                each(side, &ids)?;
            }
        }
        Ok(())
    }

    /// `None` if the ids have no gaps, and so are their own ordinals.
    pub fn into_ranks(self, budget: &Budget) -> Result<Option<Ranks>> {
        let marked: u64 = self.used().iter().map(|word| u64::from(word.count_ones())).sum();
        if self.sides == 1 && marked == self.end {
            return Ok(None);
        }
        let side_len = 2 * self.used().len() / self.sides;
        let mut entries = budget.buffer::<[u32; 2]>(side_len * self.sides)?;
        let mut before = 0;
        for (side, entries) in entries.chunks_mut(side_len.max(1)).enumerate() {
            let words = self.used().iter().skip(side).step_by(self.sides);
            for (entry, bits) in entries.iter_mut().zip(words.flat_map(|&word| [word as u32, (word >> 32) as u32])) {
                *entry = [bits, before];
                before = before.wrapping_add(bits.count_ones());
            }
        }
        let gapless = 64 * self.used().iter().take_while(|&&word| word == u64::MAX).count() as u64;
        let gapless = if self.sides == 1 && gapless >= marked / MOST_IDS_PER_GAPLESS_ID { gapless } else { 0 };
        Ok(Some(Ranks { entries, first_of_targets: side_len * (self.sides - 1), gapless }))
    }

    fn used(&self) -> &[u64] {
        &self.words[..self.end.div_ceil(64) as usize * self.sides]
    }
}

/// Ids are compared with a range this many at a time.
const STEP_IDS: usize = 512;

/// Fills `places` with the positions of the ids outside `range`, of at most [`STEP_IDS`].
#[inline(always)]
fn outside<'a>(range: &Range<u64>, ids: &[u64], places: &'a mut [u16; STEP_IDS]) -> &'a [u16] {
    let mut count = 0;
    for (place, id) in (0..).zip(ids) {
        places[count % STEP_IDS] = place;
        count += usize::from(id.wrapping_sub(range.start) >= range.end - range.start);
    }
    &places[..count]
}

/// The ordinal of every marked id.
pub struct Ranks {
    /// The marks of 32 ids, and the count of all marks before them.
    entries: Buffer<[u32; 2]>,
    first_of_targets: usize,
    /// So many ids from zero on are their own ordinals, as the own vertices of a host are.
    gapless: u64,
}

impl Ranks {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..])
    }

    /// One past the largest id, or a little more. `None` if there are two sides, whose ids overlap.
    pub fn id_range(&self) -> Option<usize> {
        (self.first_of_targets == 0).then(|| 32 * self.entries.len())
    }

    /// The marked ids in order, from a multiple of 32 on.
    pub fn ids_from(&self, first: usize) -> impl Iterator<Item = usize> {
        let mut entries = self.entries[first / 32..].iter();
        let mut end = first;
        let mut bits = 0u32;
        std::iter::from_fn(move || {
            while bits == 0 {
                bits = entries.next()?[0];
                end += 32;
            }
            let id = end - 32 + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            Some(id)
        })
    }

    /// Replaces `ids` with their ordinals. They take turns at being the `ends` of edges: sources (0) or targets (1).
    #[inline(always)]
    pub fn look_up(&self, ends: [usize; 2], ids: &mut [u64]) {
        if self.gapless == 0 {
            return self.look_up_all(ends, ids);
        }
        let mut places = [0; STEP_IDS];
        let mut others = [0; STEP_IDS];
        for ids in ids.chunks_mut(STEP_IDS) {
            let places = outside(&(0..self.gapless), ids, &mut places);
            places.iter().zip(&mut others).for_each(|(&place, other)| *other = ids[usize::from(place)]);
            self.look_up_all(ends, &mut others[..places.len()]);
            places.iter().zip(&others).for_each(|(&place, &other)| ids[usize::from(place)] = other);
        }
    }

    #[inline(always)]
    fn look_up_all(&self, ends: [usize; 2], ids: &mut [u64]) {
        let entries = &self.entries[..];
        let firsts = ends.map(|end| end * self.first_of_targets);
        for at in 0..ids.len() {
            let first = firsts[at % 2];
            cpu::prefetch(entries, first + ids.get(at + 2 * cpu::AHEAD).map_or(0, |&later| later as usize / 32));
            let [bits, before] = entries[first + ids[at] as usize / 32];
            ids[at] = (before + (bits & !(u32::MAX << (ids[at] % 32))).count_ones()).into();
        }
    }
}
