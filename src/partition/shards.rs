//! Cuts each partition's vertices into shards, by their number and by their edges.

use crate::disk::Spool;
use crate::disk::context::Context;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::store::{Global, Manifest, Shard};

/// A partition is cut into about this many shards by edges, so that its threads finish together.
const SHARDS_BY_EDGES: u64 = 32;

/// Past this a shard is a few milliseconds of work, and there is no reason to let it grow.
const MOST_SHARD_EDGES: u64 = 1 << 22;

pub struct ShardCutter<'a> {
    context: &'a Context,
    /// Where each partition ends, and the most edges in one of its shards. The current one is the last.
    partitions: Vec<(u64, u64)>,
    shards: Spool<Shard>,
    open: Shard,
    next_vertex: u64,
}

impl<'a> ShardCutter<'a> {
    /// `in_edges` has about those of each partition.
    pub fn new(context: &'a Context, manifest: &Manifest, in_edges: &[u64]) -> Result<Self> {
        let most_edges =
            |edges: u64| (edges / SHARDS_BY_EDGES).clamp(context.grain.least_shard_edges, MOST_SHARD_EDGES);
        let partitions = manifest.ranges(|size| size.vertices).zip(in_edges).filter(|(own, _)| !own.is_empty());
        let mut partitions: Vec<_> = partitions.map(|(own, &edges)| (own.end, most_edges(edges))).collect();
        partitions.reverse();
        let shards = Spool::small(&context.disk)?;
        Ok(Self { context, partitions, shards, open: Shard::at(Global(0)), next_vertex: 0 })
    }

    /// Takes the in-degrees of the next global ids.
    pub fn extend(&mut self, mut degrees: &[u32]) -> Result<()> {
        while let Some(&(partition_end, most_edges)) = self.partitions.last().filter(|_| !degrees.is_empty()) {
            let last_end = partition_end.min(self.open.start.0 + self.context.grain.shard_vertices);
            let mut edges = self.open.in_edges;
            let mut count = 0;
            for &degree in degrees.iter().take((last_end - self.next_vertex) as usize) {
                edges += u64::from(degree);
                count += 1;
                if edges >= most_edges {
                    break;
                }
            }
            degrees = &degrees[count..];
            self.open.in_edges = edges;
            self.next_vertex += count as u64;
            if self.next_vertex == last_end || edges >= most_edges {
                self.shards.push(std::mem::replace(&mut self.open, Shard::at(Global(self.next_vertex))))?;
                self.partitions.pop_if(|_| self.next_vertex == partition_end);
            }
        }
        Ok(())
    }

    /// The shards, and one more that starts at the count of vertices.
    pub fn finish(mut self, manifest: &mut Manifest) -> Result<Buffer<Shard>> {
        manifest.shards = self.shards.len();
        self.shards.push(self.open)?;
        let mut held = self.context.budget.buffer(self.shards.len() as usize)?;
        self.shards.finish()?.copy_to(&mut held, |shard| shard)?;
        Ok(held)
    }
}
