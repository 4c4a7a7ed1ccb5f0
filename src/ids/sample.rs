//! An even sample of a stream of edges whose length is not known.

use crate::disk::context::Context;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;

/// Enough to cut the edges into a thousand buckets of about one size.
const MOST_EDGES: usize = 1 << 16;

/// A sample takes this part of the memory limit.
const LIMIT_BYTES_PER_BYTE: usize = 128;

/// One edge of every `1 << shift`, thinned whenever there are too many.
pub struct Sample {
    edges: Buffer<[u64; 2]>,
    len: usize,
    shift: u32,
    seen: u64,
    next: u64,
    /// A list of vertices with equal degrees would defeat an even stride. The seed is fixed, so that imports repeat.
    rng: fastrand::Rng,
}

impl Sample {
    pub fn new(context: &Context) -> Result<Self> {
        let most = context.budget.limit_bytes() / LIMIT_BYTES_PER_BYTE / size_of::<[u64; 2]>();
        let edges = context.budget.buffer(most.min(MOST_EDGES) & !1)?;
        Ok(Self { edges, len: 0, shift: 0, seen: 0, next: 0, rng: fastrand::Rng::with_seed(1) })
    }

    pub fn seen(&self) -> u64 {
        self.seen
    }

    pub fn edges(&self) -> &[[u64; 2]] {
        &self.edges[..self.len]
    }

    pub fn add(&mut self, edges: &[[u64; 2]]) {
        while let Some(&due) = edges.get((self.next - self.seen) as usize) {
            self.edges[self.len] = due;
            self.len += 1;
            if self.len == self.edges.len() {
                self.len /= 2;
                self.shift += 1;
                (0..self.len).for_each(|at| self.edges[at] = self.edges[2 * at + self.rng.usize(..2)]);
            }
            self.next = ((self.len as u64) << self.shift) + self.rng.u64(..1 << self.shift);
        }
        self.seen += edges.len() as u64;
    }
}
