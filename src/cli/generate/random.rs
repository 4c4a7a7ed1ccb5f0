//! The generators' random streams. Any edge can be made without those before it.

pub use crate::runtime::random::Stream;

/// Each use draws from its own stream, so that asking for weights changes no edge.
#[derive(Clone, Copy)]
pub enum Purpose {
    Edges,
    Weights,
    Scramble,
    Degrees,
    Sites,
}

impl From<Purpose> for u64 {
    fn from(purpose: Purpose) -> Self {
        purpose as Self
    }
}

#[inline]
pub fn low_bits(word: u64, bits: u32) -> u64 {
    word & ((1 << bits) - 1)
}

/// A seeded bijection on `0..2^scale` that leaves 0 in place.
pub struct Scramble {
    scale: u32,
    odd_factors: [u64; 2],
}

impl Scramble {
    pub fn new(seed: u64, scale: u32) -> Self {
        Self { scale, odd_factors: [0, 1].map(|round| Stream::new(seed, Purpose::Scramble).word(round) | 1) }
    }

    /// A product carries low bits up and the shift brings high bits down. Both can be undone.
    #[inline]
    pub fn apply(&self, id: u64) -> u64 {
        self.odd_factors.iter().fold(id, |id, &factor| {
            let id = low_bits(id.wrapping_mul(factor), self.scale);
            id ^ (id >> self.scale.div_ceil(2))
        })
    }
}
