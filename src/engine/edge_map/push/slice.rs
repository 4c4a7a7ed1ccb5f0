//! The vertices whose sums are in memory together.

use std::ops::Range;

use crate::store::{Geometry, Manifest};

/// A partition, or as many of its shards as the budget holds. In a grid it is one of the paper's Q windows.
#[derive(Clone)]
pub struct Slice {
    pub partition: usize,
    pub shards: Range<usize>,
    pub vertices: Range<u64>,
}

impl Slice {
    pub fn cut(geometry: &Geometry, most_vertices: u64) -> Vec<Self> {
        let mut slices: Vec<Self> = Vec::new();
        for (partition, shards) in geometry.partitions.iter().map(|partition| partition.shards.clone()).enumerate() {
            for shard in shards {
                let vertices = geometry.vertices(shard..shard + 1);
                match slices.last_mut() {
                    Some(last)
                        if last.partition == partition && vertices.end - last.vertices.start <= most_vertices =>
                    {
                        last.shards.end = shard + 1;
                        last.vertices.end = vertices.end;
                    }
                    _ => slices.push(Self { partition, shards: shard..shard + 1, vertices }),
                }
            }
        }
        slices
    }

    /// Whole chunks, as many as fit. A chunk that does not fit alone is split, and its blocks are read for each part.
    pub fn cut_grid(manifest: &Manifest, most_vertices: u64) -> Vec<Self> {
        let mut slices: Vec<Self> = Vec::new();
        for (partition, chunk) in manifest.ranges(|size| size.vertices).enumerate() {
            match slices.last_mut() {
                Some(last) if chunk.end - last.vertices.start <= most_vertices => last.vertices.end = chunk.end,
                _ => slices.extend(chunk.clone().step_by(most_vertices as usize).map(|start| Self {
                    partition,
                    shards: 0..0,
                    vertices: start..chunk.end.min(start + most_vertices),
                })),
            }
        }
        slices
    }
}
