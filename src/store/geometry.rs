//! Where partitions, shards and chunks begin and end. It is held in memory: 32 bytes a shard and 40 a chunk.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::manifest::TableName;
use super::{Global, Store};
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};

/// Destinations that one thread updates at a time.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Shard {
    pub start: Global,
    /// The edges that leave its vertices, from which a frontier's cost is estimated.
    pub out_edges: u64,
    /// The edges into it before duplicates were merged, from which the gain of skipping it is estimated.
    pub in_edges: u64,
    /// The replica mask that all its vertices have, as in most of a mesh, or else [`Shard::MIXED`].
    pub replica_mask: u64,
}

impl Shard {
    pub const MIXED: u64 = u64::MAX;

    pub fn at(start: Global) -> Self {
        Self { start, out_edges: 0, in_edges: 0, replica_mask: Self::MIXED }
    }
}

/// Consecutive mirrors of one partition, and the frames of tiles that hold their edges.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Chunk {
    pub partition: u64,
    pub first_mirror: u64,
    pub end_mirror: u64,
    pub first_frame: u64,
    pub end_frame: u64,
}

/// A partition's ranges of each numbering.
pub struct Partition {
    pub vertices: Range<u64>,
    pub mirrors: Range<u64>,
    pub shards: Range<usize>,
    pub chunks: Range<usize>,
}

pub struct Geometry {
    pub partitions: Vec<Partition>,
    /// With one more at the end, which starts at the count of vertices.
    pub shards: Buffer<Shard>,
    pub chunks: Buffer<Chunk>,
}

impl Geometry {
    pub fn load(store: &Store) -> Result<Self> {
        let manifest = &store.manifest;
        let shards: Buffer<Shard> = rows(store, TableName::Shards, manifest.shards + 1)?;
        let chunks: Buffer<Chunk> = rows(store, TableName::Chunks, manifest.chunks)?;
        let ranges = manifest.ranges(|size| size.vertices).zip(manifest.ranges(|size| size.mirrors));
        let partitions = ranges.zip(0..).map(|((vertices, mirrors), number)| {
            let shard = |vertex| shards.partition_point(|shard| shard.start.0 < vertex);
            let chunk = |partition| chunks.partition_point(|chunk| chunk.partition < partition);
            let shards = shard(vertices.start)..shard(vertices.end);
            let chunks = chunk(number)..chunk(number + 1);
            Partition { vertices, mirrors, shards, chunks }
        });
        let geometry = Self { partitions: partitions.collect(), shards, chunks };
        if !geometry.is_consistent(manifest.vertices) {
            return Err(Error::damaged(&store.dir, "partitions, shards and chunks disagree"));
        }
        Ok(geometry)
    }

    /// The vertices of consecutive shards.
    pub fn vertices(&self, shards: Range<usize>) -> Range<u64> {
        self.shards[shards.start].start.0..self.shards[shards.end].start.0
    }

    /// The shard that holds a vertex of the store.
    pub fn shard_of(&self, vertex: u64) -> usize {
        self.shards.partition_point(|shard| shard.start.0 <= vertex) - 1
    }

    /// The most mirrors in a chunk.
    pub fn longest_chunk(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.end_mirror - chunk.first_mirror).max().unwrap_or(0) as usize
    }

    pub fn mirror_count(&self) -> u64 {
        self.partitions.last().map_or(0, |last| last.mirrors.end)
    }

    fn is_consistent(&self, vertices: u64) -> bool {
        let holds = |partition: &Partition, chunk: &Chunk| {
            [partition.mirrors.start, chunk.first_mirror, chunk.end_mirror, partition.mirrors.end].is_sorted()
                && chunk.first_frame <= chunk.end_frame
        };
        self.shards.is_sorted_by(|a, b| a.start < b.start)
            && self.shards.last().map(|end| end.start.0) == Some(vertices)
            && self.partitions.last().map(|last| last.vertices.end) == Some(vertices)
            && self.partitions.iter().all(|partition| {
                self.vertices(partition.shards.clone()) == partition.vertices
                    && self.chunks[partition.chunks.clone()].iter().all(|chunk| holds(partition, chunk))
            })
    }
}

fn rows<T: Pod>(store: &Store, name: TableName, count: u64) -> Result<Buffer<T>> {
    let mut rows = store.context.budget.buffer::<T>(count as usize)?;
    let words: &mut [u64] = bytemuck::cast_slice_mut(&mut rows);
    store.column(name, words.len() as u64)?.read(0, words)?;
    Ok(rows)
}
