//! Turns the partitions' lists of mirrors into what each vertex needs to know: its out-degree, and which partitions
//! mirror it. The lists are sorted, so a batch of vertices reads one stretch of each.

use std::ops::Range;

use super::relabel::Placement;
use super::write::Mirrors;
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::{ColumnWriter, Draft, Shard, TableName, replica_bit};

/// The batch of this many vertices stays in the cache.
const CACHED_VERTICES: u64 = 1 << 17;

/// Each batch starts a read in every partition, which this many vertices repay.
const LEAST_VERTICES_PER_PARTITION: u64 = 1 << 13;

/// Two batches, and the places of one partition's mirrors.
const BYTES_PER_VERTEX: usize = 4 * size_of::<u64>() + size_of::<u32>();

/// What is known of consecutive vertices.
struct Batch {
    vertices: Range<u64>,
    degrees: Buffer<u64>,
    masks: Buffer<u64>,
}

/// Reads the mirrors batch by batch.
struct MirrorReader<'a> {
    mirrors: &'a Mirrors,
    /// For each partition.
    unread: Vec<Range<u64>>,
    places: Buffer<u32>,
}

struct ShardWriter<'a> {
    column: ColumnWriter,
    /// The current one and those after it.
    shards: &'a [Shard],
    out_edges: u64,
    /// The replica mask of all its vertices so far, or else [`Shard::MIXED`].
    shared_mask: Option<u64>,
}

pub fn write(draft: &mut Draft, mirrors: &Mirrors, placement: &Placement) -> Result<()> {
    let context = draft.context;
    let vertices = draft.manifest.vertices;
    context.stage("indexing mirrors", vertices, "vertices");
    let mut degrees = draft.column(TableName::Degrees)?;
    let mut masks = draft.column(TableName::Routes)?;
    let column = draft.column(TableName::Shards)?;
    let mut shards = ShardWriter { column, shards: &placement.shards, out_edges: 0, shared_mask: None };
    let useful = CACHED_VERTICES.max(LEAST_VERTICES_PER_PARTITION * draft.manifest.partitions.len() as u64);
    let useful_bytes = vertices.min(useful) as usize * BYTES_PER_VERTEX;
    let batch_bytes = context.budget.plan("indexing mirrors").up_to("batches of vertices", 75, useful_bytes);
    let len = (batch_bytes / BYTES_PER_VERTEX).max(1);
    let unread = draft.manifest.ranges(|size| size.mirrors).collect();
    let mut reader = MirrorReader { mirrors, unread, places: context.budget.buffer(len)? };
    let mut filled = Batch::new(&context.budget, len)?;
    let mut next = Batch::new(&context.budget, len)?;
    while filled.vertices.start < vertices {
        next.vertices = filled.vertices.end..vertices.min(filled.vertices.end + len as u64);
        let write = || {
            degrees.extend_from_slice(&filled.degrees[..filled.len()])?;
            masks.extend_from_slice(&filled.masks[..filled.len()])?;
            shards.add(&filled)
        };
        let (read, written) = parallel::join(|| reader.fill(&mut next), write);
        read.and(written)?;
        context.observer.advance(filled.len() as u64);
        std::mem::swap(&mut filled, &mut next);
    }
    shards.column.extend([vertices, 0, 0, 0])?;
    draft.add_column(TableName::Degrees, degrees)?;
    draft.add_column(TableName::Routes, masks)?;
    draft.add_column(TableName::Shards, shards.column)
}

impl Batch {
    fn new(budget: &Budget, len: usize) -> Result<Self> {
        Ok(Self { vertices: 0..0, degrees: budget.buffer(len)?, masks: budget.buffer(len)? })
    }

    fn len(&self) -> usize {
        (self.vertices.end - self.vertices.start) as usize
    }
}

impl MirrorReader<'_> {
    fn fill(&mut self, batch: &mut Batch) -> Result<()> {
        let Range { start: first, end } = batch.vertices;
        let degrees = &mut batch.degrees[..];
        let masks = &mut batch.masks[..];
        degrees.fill(0);
        masks.fill(0);
        for (partition, unread) in self.unread.iter_mut().enumerate() {
            let mut places = self.places.iter_mut();
            let read_until = self.mirrors.vertices.scan_below(unread.clone(), end, |vertices| {
                vertices.iter().zip(&mut places).for_each(|(vertex, place)| *place = (vertex - first) as u32);
                Ok(())
            })?;
            let mut places = self.places.iter();
            self.mirrors.degrees.scan(unread.start..read_until, |counts| {
                for (count, &place) in counts.iter().zip(&mut places) {
                    degrees[place as usize] += count;
                    masks[place as usize] |= replica_bit(partition);
                }
                Ok(())
            })?;
            unread.start = read_until;
        }
        Ok(())
    }
}

impl ShardWriter<'_> {
    fn add(&mut self, batch: &Batch) -> Result<()> {
        let mut done = 0;
        while done < batch.len() {
            let shard_end = self.shards[1].start.0;
            let own = done..(shard_end.min(batch.vertices.end) - batch.vertices.start) as usize;
            self.out_edges += batch.degrees[own.clone()].iter().sum::<u64>();
            let mask = self.shared_mask.unwrap_or(batch.masks[done]);
            let is_shared = batch.masks[own.clone()].iter().all(|&other| other == mask);
            let mask = *self.shared_mask.insert(if is_shared { mask } else { Shard::MIXED });
            if shard_end <= batch.vertices.end {
                let Shard { start, in_edges, .. } = self.shards[0];
                self.column.extend([start.0, std::mem::take(&mut self.out_edges), in_edges, mask])?;
                self.shared_mask = None;
                self.shards = &self.shards[1..];
            }
            done = own.end;
        }
        Ok(())
    }
}
