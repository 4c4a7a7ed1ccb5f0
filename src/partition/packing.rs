//! An edge as a sort record.

use crate::ids::OrderedWeight;
use crate::runtime::cpu;
use crate::store::codec::bits::width_of;
use crate::store::{Global, Local};

/// The ends of a record are *spaced* ids: the partition above the local id, which sorts as the global id does and
/// splits without a search.
#[derive(Clone, Copy)]
pub struct Spacing<'a> {
    /// Those of the partitions, and then the count of vertices.
    pub starts: &'a [Global],
    pub spaced_bits: u8,
    pub local_bits: u8,
}

/// The first word is the target's partition and the source, and the local target too unless they are `WIDE`. A last
/// word, if there is room for it, is the weight.
#[derive(Clone, Copy)]
pub struct Packing<'a, const N: usize, const WIDE: bool>(pub Spacing<'a>);

#[inline]
fn low(word: u64, bits: u8) -> u64 {
    word & !(u64::MAX << bits)
}

impl<'a> Spacing<'a> {
    pub fn new(starts: &'a [Global]) -> Self {
        let largest = starts.windows(2).map(|pair| pair[1].0 - pair[0].0).max().unwrap_or(1);
        let local_bits = width_of(largest - 1);
        Self { starts, spaced_bits: width_of(starts.len() as u64 - 2) + local_bits, local_bits }
    }

    #[inline]
    pub fn space(&self, vertex: Global) -> u64 {
        let partition = self.starts.partition_point(|&start| start <= vertex) - 1;
        (partition as u64) << self.local_bits | (vertex.0 - self.starts[partition].0)
    }

    /// Spaces global ids in place.
    pub fn space_all(&self, ids: &mut [u64]) {
        /// Up to here, a pass of vector instructions for each partition is faster than a search for each id.
        const FEW_PARTITIONS: usize = 16;
        let partitions = self.starts.len() - 1;
        if partitions > FEW_PARTITIONS {
            return ids.iter_mut().for_each(|id| *id = self.space(Global(*id)));
        }
        cpu::vectorised(
            #[inline(always)]
            || {
                // Each pass opens the gap before one partition. The last goes first, so the earlier starts still hold.
                for pair in self.starts[..partitions].windows(2).rev() {
                    let gap = (1 << self.local_bits) - (pair[1].0 - pair[0].0);
                    let start = pair[1].0.cast_signed();
                    ids.iter_mut().for_each(|id| *id += if id.cast_signed() >= start { gap } else { 0 });
                }
            },
        );
    }
}

impl<const N: usize, const WIDE: bool> Packing<'_, N, WIDE> {
    pub const WEIGHTED: bool = N > 1 + WIDE as usize;

    /// The ends are spaced ids.
    #[inline(always)]
    pub fn pack(&self, source: u64, target: u64, weight: f64) -> [u64; N] {
        let Spacing { spaced_bits, local_bits, .. } = self.0;
        let list = target >> local_bits << spaced_bits | source;
        let local = low(target, local_bits);
        let weight = OrderedWeight::encode(weight);
        let words = if WIDE { [list, local, weight] } else { [list << local_bits | local, weight, 0] };
        std::array::from_fn(|word| words[word])
    }

    /// The lowest bit of the first word that is no part of the target.
    pub fn first_list_bit(&self) -> u32 {
        if WIDE { 0 } else { self.0.local_bits.into() }
    }

    /// What the records of one list share.
    #[inline(always)]
    pub fn list(&self, record: &[u64; N]) -> u64 {
        record[0] >> self.first_list_bit()
    }

    /// What the records of parallel edges share.
    #[inline(always)]
    pub fn edge(&self, record: &[u64; N]) -> [u64; 2] {
        [record[0], if WIDE { record[1 % N] } else { 0 }]
    }

    #[inline(always)]
    pub fn partition(&self, record: &[u64; N]) -> usize {
        (self.list(record) >> self.0.spaced_bits) as usize
    }

    #[inline(always)]
    pub fn source(&self, list: u64) -> Global {
        let Spacing { starts, spaced_bits, local_bits } = self.0;
        Global(starts[(low(list, spaced_bits) >> local_bits) as usize].0 + low(list, local_bits))
    }

    #[inline(always)]
    pub fn target(&self, record: &[u64; N]) -> Local {
        Local(low(record[usize::from(WIDE)], self.0.local_bits) as u32)
    }

    #[inline(always)]
    pub fn is_loop(&self, record: &[u64; N]) -> bool {
        let target = (self.partition(record) as u64) << self.0.local_bits | u64::from(self.target(record).0);
        low(self.list(record), self.0.spaced_bits) == target
    }

    #[inline(always)]
    pub fn weight(&self, record: &[u64; N]) -> f64 {
        if Self::WEIGHTED { OrderedWeight::decode(record[N - 1]) } else { 1. }
    }
}
