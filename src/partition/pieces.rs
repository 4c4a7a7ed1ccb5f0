//! Cuts the sorted edges into pieces, which other threads encode while the next is cut.

use std::collections::VecDeque;
use std::sync::Arc;

use super::piece::Piece;
use super::relabel::Placement;
use super::sort::EdgeSink;
use super::write::EdgeTables;
use crate::budget::Grant;
use crate::context::{Context, Task};
use crate::error::Result;
use crate::store::tiles::ShardFinder;
use crate::store::{Draft, Global, Local};

/// Each piece gives every shard its own frame, so short pieces make a slow store. Fewer threads encode instead.
const PREFERRED_EDGES: usize = 1 << 17;

/// A piece's worst case: its lists, the same sorted by shard, and both encoded.
const BYTES_PER_EDGE: usize = 56;
const BYTES_PER_WEIGHT: usize = 32;

pub struct Pieces<'a> {
    context: &'a Context,
    placement: &'a Placement,
    tables: EdgeTables,
    piece_edges: usize,
    current: Piece,
    /// The source of the last edge, if it is in the current partition.
    last_source: Option<Global>,
    /// In order. Their memory is used again once they are written.
    encoding: VecDeque<Task<Piece>>,
    most_pieces: usize,
    _grant: Grant,
}

impl<'a> Pieces<'a> {
    pub fn new(draft: &Draft<'a>, placement: &'a Placement) -> Result<Self> {
        let (context, weighted) = (draft.context, draft.manifest.weighted);
        let tables = EdgeTables::new(draft)?;
        let edge_bytes = BYTES_PER_EDGE + usize::from(weighted) * BYTES_PER_WEIGHT;
        let edges = context.budget.share(3, 4) / edge_bytes;
        // Spare pieces keep the threads busy while the next batch of edges is merged.
        let most_pieces = (edges / PREFERRED_EDGES).clamp(1, context.threads + 3);
        // A chunk is whole pieces, so a piece must not have more mirrors than a chunk.
        let piece_edges = (edges / most_pieces).clamp(1, context.grain.chunk_mirrors as usize / 2);
        Ok(Self {
            context,
            placement,
            tables,
            piece_edges,
            current: Piece::in_no_partition(),
            last_source: None,
            encoding: VecDeque::new(),
            most_pieces,
            _grant: context.budget.grant(most_pieces * piece_edges * edge_bytes)?,
        })
    }

    pub fn finish(mut self) -> Result<EdgeTables> {
        self.end_piece();
        while self.write_oldest()?.is_some() {}
        Ok(self.tables)
    }

    #[cold]
    fn start_piece(&mut self, partition: usize, source: Global) -> Result<()> {
        let same_partition = partition == self.current.partition;
        let goes_on = same_partition && self.last_source == Some(source);
        let first_mirror = self.current.first_mirror + self.current.lists.sources.len() as u64 - u64::from(goes_on);
        let shards =
            self.current.shards.clone().filter(|_| same_partition).unwrap_or_else(|| self.shards_of(partition));
        self.end_piece();
        if self.encoding.len() == self.most_pieces {
            self.current = self.write_oldest()?.unwrap_or_default();
        }
        let piece = &mut self.current;
        (piece.partition, piece.first_mirror, piece.shards, self.last_source) =
            (partition, first_mirror, Some(shards), None);
        piece.lists.clear();
        Ok(())
    }

    fn end_piece(&mut self) {
        if !self.current.lists.targets.is_empty() {
            let (piece, grain) = (std::mem::take(&mut self.current), self.context.grain.clone());
            self.encoding.push_back(self.context.spawn(move || piece.encode(&grain)));
        }
    }

    fn write_oldest(&mut self) -> Result<Option<Piece>> {
        let Some(mut piece) = self.encoding.pop_front().map(Task::wait).transpose()? else { return Ok(None) };
        self.tables.add(&mut piece)?;
        Ok(Some(piece))
    }

    fn shards_of(&self, partition: usize) -> Arc<ShardFinder> {
        let Placement { partitions, shards } = self.placement;
        let [first, end] =
            [partition, partition + 1].map(|at| shards.partition_point(|shard| shard.start < partitions[at]));
        let starts = shards[first..=end].iter().map(|shard| (shard.start.0 - partitions[partition].0) as u32);
        Arc::new(ShardFinder::new(first, starts.collect()))
    }
}

impl EdgeSink for Pieces<'_> {
    #[inline(always)]
    fn push(&mut self, partition: usize, source: Global, mut targets: &[Local], mut weights: &[f64]) -> Result<()> {
        while !targets.is_empty() {
            if partition != self.current.partition || self.current.lists.targets.len() == self.piece_edges {
                self.start_piece(partition, source)?;
            }
            let lists = &mut self.current.lists;
            if self.last_source != Some(source) {
                self.last_source = Some(source);
                lists.sources.push(source);
                lists.starts.push(lists.targets.len() as u32);
            }
            let count = targets.len().min(self.piece_edges - lists.targets.len());
            lists.targets.extend_from_slice(targets.split_off(..count).unwrap_or_default());
            if let Some(weights) = weights.split_off(..count) {
                lists.weights.extend_from_slice(weights);
            }
        }
        Ok(())
    }

    fn last_weight(&mut self) -> Option<&mut f64> {
        self.current.lists.weights.last_mut()
    }
}
