//! Randomness that is a function of a seed and a counter, so that it depends on no order of work.

/// 2^64 over the golden ratio: SplitMix64's step.
const STEP: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64's output function, a bijection in which every input bit reaches every output bit.
#[inline]
fn mix(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

#[derive(Clone, Copy)]
pub struct Stream(u64);

impl Stream {
    /// Each `purpose` of one seed has a stream of its own.
    pub fn new(seed: u64, purpose: impl Into<u64>) -> Self {
        Self(mix(seed)).branch(purpose.into())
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

/// A random word as a number below `bound`.
#[inline]
pub fn below(word: u64, bound: u64) -> u64 {
    ((u128::from(word) * u128::from(bound)) >> u64::BITS) as u64
}

/// A seeded permutation of `0..len` that needs no table.
#[derive(Clone, Copy)]
pub struct Shuffle {
    len: u64,
    bits: u32,
    keys: [u64; 4],
    /// A last rotation, which makes every place equally likely for each index however short the permutation is.
    offset: u64,
}

impl Shuffle {
    pub fn new(seed: u64, len: u64) -> Self {
        let stream = Stream::new(seed, len);
        let bits = len.max(2).next_power_of_two().ilog2();
        let keys = [0, 1, 2, 3].map(|round| stream.word(round));
        Self { len, bits, keys, offset: below(stream.word(4), len) }
    }

    /// Applies a permutation of the next power of two until the result is below the length.
    #[inline]
    pub fn apply(&self, mut index: u64) -> u64 {
        let mask = u64::MAX >> (u64::BITS - self.bits);
        loop {
            for key in self.keys {
                index = index.wrapping_add(key >> 32).wrapping_mul(key | 1) & mask;
                index ^= index >> self.bits.div_ceil(2);
            }
            if index < self.len {
                let place = index + self.offset;
                return if place < self.len { place } else { place - self.len };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_hits_every_place_once() {
        for len in [1, 2, 3, 64, 65, 1000] {
            let mut places: Vec<u64> = (0..len).map(|index| Shuffle::new(7, len).apply(index)).collect();
            assert!(len < 64 || !places.is_sorted());
            places.sort_unstable();
            assert!(places.into_iter().eq(0..len));
        }
    }
}
