//! An interval's lists as they lie in a temporary file and in memory. Each half-edge knows where its record lands in
//! memory, so loading builds nothing.

use std::ops::Range;

use bytemuck::cast_slice_mut;

use super::plan::Plan;
use crate::store::Interval;

/// Set in a vertex's end if it has a neighbour among the vertices since the last such mark.
pub const NEW_RUN: u32 = 1 << 31;

/// Those that the plan does not need are empty.
#[derive(Default)]
pub struct CsrArrays<W, F> {
    pub weights: F,
    /// Where each vertex's half-edges end.
    pub ends: W,
    /// The two words of each half-edge's link.
    pub low: W,
    pub high: W,
    /// The word at which each half-edge's record starts.
    pub slots: W,
}

/// The lengths of the arrays, in words.
fn lengths(plan: &Plan, interval: &Interval) -> [usize; 5] {
    let each_half_edge = |needed: bool| usize::from(needed) * interval.half_edge_count();
    [
        2 * each_half_edge(plan.needs.weighted),
        interval.vertex_count(),
        interval.half_edge_count(),
        each_half_edge(plan.wide),
        each_half_edge(plan.record_words > 0),
    ]
}

/// Where an interval's arrays end and its list of windows starts.
pub fn csr_bytes(plan: &Plan, interval: &Interval) -> usize {
    (size_of::<u32>() * lengths(plan, interval).iter().sum::<usize>()).next_multiple_of(size_of::<u64>())
}

impl<'a> CsrArrays<&'a mut [u32], &'a mut [f64]> {
    pub fn of(plan: &Plan, interval: &Interval, bytes: &'a mut [u8]) -> Self {
        let mut words = cast_slice_mut::<_, u32>(&mut bytes[..csr_bytes(plan, interval)]);
        let [weights, ends, low, high, slots] =
            lengths(plan, interval).map(|len| words.split_off_mut(..len).unwrap_or_default());
        Self { weights: cast_slice_mut(weights), ends, low, high, slots }
    }

    pub fn shared(self) -> CsrArrays<&'a [u32], &'a [f64]> {
        CsrArrays { weights: self.weights, ends: self.ends, low: self.low, high: self.high, slots: self.slots }
    }
}

impl<W: AsRef<[u32]>, F> CsrArrays<W, F> {
    #[inline]
    pub fn link(&self, half_edge: usize) -> u64 {
        let high = self.high.as_ref().get(half_edge).map_or(0, |&high| u64::from(high) << u32::BITS);
        u64::from(self.low.as_ref()[half_edge]) | high
    }

    /// The half-edges of some of the interval's vertices.
    #[inline]
    pub fn half_edges(&self, vertices: Range<usize>) -> Range<usize> {
        let before = |vertex: usize| vertex.checked_sub(1).map_or(0, |last| self.ends.as_ref()[last] & !NEW_RUN);
        before(vertices.start) as usize..before(vertices.end) as usize
    }
}
