//! Randomness that is a function of a seed and a counter, so any edge can be made without those before it.

/// 2^64 over the golden ratio: SplitMix64's step.
const STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64's output function, a bijection in which every input bit reaches every output bit.
#[inline]
fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// Each use draws from its own stream, so that asking for weights changes no edge.
#[derive(Clone, Copy)]
pub enum Purpose {
    Edges,
    Weights,
    Scramble,
    Degrees,
    Sites,
}

#[derive(Clone, Copy)]
pub struct Stream(u64);

impl Stream {
    pub fn new(seed: u64, purpose: Purpose) -> Self {
        Self(mix(seed)).branch(purpose as u64)
    }

    #[inline]
    pub fn word(self, counter: u64) -> u64 {
        mix(self.0.wrapping_add(counter.wrapping_add(1).wrapping_mul(STEP)))
    }

    /// A stream for an item that needs several words.
    #[inline]
    pub fn branch(self, counter: u64) -> Self {
        Self(self.word(counter))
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
