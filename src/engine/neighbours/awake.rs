//! Which vertices a selective round visits, and which the next one will.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::disk::context::Context;
use crate::runtime::budget::{Buffer, Shareable};
use crate::runtime::error::Result;

/// Two bits a vertex are not worth more of the memory that values could have.
const BITS_PERCENT: usize = 25;

const WORD_BITS: u64 = u64::BITS as u64;

/// A bit for each vertex in this round, and in the next.
pub struct AwakeBits {
    now: Buffer<u64>,
    next: Buffer<u64>,
    is_first_round: bool,
}

impl AwakeBits {
    /// `None` if they do not fit. Every round then visits every vertex.
    pub fn new(context: &Context, vertices: u64) -> Result<Option<Self>> {
        let words = vertices.div_ceil(WORD_BITS) as usize;
        let bytes = (2 * words * size_of::<u64>()) as u64;
        if !context.budget.plan("selective rounds").if_fits("awake vertices", BITS_PERCENT, bytes) {
            return Ok(None);
        }
        Ok(Some(Self { now: context.budget.buffer(words)?, next: context.budget.buffer(words)?, is_first_round: true }))
    }

    pub fn begin_round(&mut self) -> Awake<'_> {
        std::mem::swap(&mut self.now, &mut self.next);
        self.next.fill(0);
        let is_first = std::mem::take(&mut self.is_first_round);
        Awake { now: (!is_first).then_some(&self.now[..]), next: u64::share(&mut self.next) }
    }
}

/// By default all are awake, and no call is noted.
#[derive(Clone, Copy, Default)]
pub struct Awake<'a> {
    now: Option<&'a [u64]>,
    next: &'a [AtomicU64],
}

impl Awake<'_> {
    #[inline]
    pub fn has(&self, vertex: u64) -> bool {
        self.now.is_none_or(|bits| bits[(vertex / WORD_BITS) as usize] >> (vertex % WORD_BITS) & 1 == 1)
    }

    pub fn among(&self, vertices: Range<u64>) -> impl Iterator<Item = u64> {
        vertices.filter(|&vertex| self.has(vertex))
    }

    pub fn count(&self, vertices: u64) -> u64 {
        self.now.map_or(vertices, |bits| bits.iter().map(|word| u64::from(word.count_ones())).sum())
    }

    pub fn notes_calls(&self) -> bool {
        !self.next.is_empty()
    }

    /// Most calls are for a vertex that has had one, and only read.
    #[inline]
    pub fn wake(&self, vertex: u64) {
        let word = &self.next[(vertex / WORD_BITS) as usize];
        let bit = 1 << (vertex % WORD_BITS);
        if word.load(Relaxed) & bit == 0 {
            word.fetch_or(bit, Relaxed);
        }
    }
}
