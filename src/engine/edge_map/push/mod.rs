//! V-Part's executor: a partition's destinations stay in memory while its sources and edges stream past.

mod dense;
mod mirror_files;
mod mirrors;
mod slice;
mod sparse;

pub use slice::Slice;

use super::apply::SETTLED;
use super::edges::Edges;
use super::frontier::Frontier;
use super::function::EdgeFunction;
use super::inbox::Inbox;
use super::plan::MemoryPlan;
use crate::engine::aggregate::Plain;
use crate::engine::stats::{Mode, Recorder};
use crate::runtime::error::Result;
use crate::store::Prefetcher;
use dense::Dense;
use mirrors::Mirrors;
use sparse::Sparse;

/// What a sparse round spends on an edge and on a mirror, where a dense round spends 1 on an edge.
const SPARSE_EDGE_COST: f64 = 4.;
const SPARSE_MIRROR_COST: f64 = 40.;

/// What a dense round spends on a vertex or a mirror, active or not.
const DENSE_VERTEX_COST: f64 = 2.;

pub struct Push<M, S> {
    pub mirrors: Mirrors<M>,
    dense: Dense,
    /// `None` if every vertex sends.
    sparse: Option<Sparse<M, S>>,
    /// Whether the part of a shard that the current pass has shown is settled.
    settled_so_far: bool,
}

/// What a round would cost either way, in edges of a dense one.
pub struct Costs {
    pub dense: f64,
    pub sparse: f64,
    active_mirrors: f64,
}

impl Costs {
    pub fn is_dense(&self, edges: &Edges, round: u64) -> bool {
        edges.store.context.grain.is_forced_dense(round).unwrap_or(self.dense < self.sparse)
    }
}

impl<M: Plain, S: Plain> Push<M, S> {
    pub fn new(edges: &Edges, plan: &MemoryPlan, is_fused: bool) -> Result<Self> {
        Ok(Self {
            mirrors: Mirrors::new(edges, plan)?,
            dense: Dense::new(edges, plan)?,
            sparse: (!is_fused).then(|| Sparse::new(edges, plan)).transpose()?,
            settled_so_far: false,
        })
    }

    /// For a frontier of `senders` with `active_edges`, of which this process reads its share.
    pub fn costs(&self, edges: &Edges, active_edges: f64, senders: u64) -> Costs {
        let manifest = &edges.store.manifest;
        let active_edges = active_edges * manifest.own_fraction();
        let vertices = manifest.vertices as f64;
        let senders = senders as f64;
        let mirrors = manifest.mirrors() as f64 * manifest.own_fraction();
        let active_mirrors = (senders * (mirrors / vertices).max(1.)).min(active_edges.max(senders));
        Costs {
            dense: self.dense.open_edges as f64 + (vertices + mirrors) * DENSE_VERTEX_COST,
            sparse: active_edges * SPARSE_EDGE_COST + active_mirrors * SPARSE_MIRROR_COST,
            active_mirrors,
        }
    }

    pub fn prepare(&mut self, edges: &mut Edges, round: u64, frontier: &Frontier<M>) -> Result<Mode> {
        let mut active_edges = 0.;
        frontier.for_each(|active| {
            active_edges += edges.estimate_out_edges(active, |active| active.vertex.0);
            Ok(())
        })?;
        let costs = self.costs(edges, active_edges, frontier.len());
        let is_dense = costs.is_dense(edges, round);
        let Some(sparse) = self.sparse.as_mut().filter(|_| !is_dense) else { return Ok(Mode::Dense) };
        edges.expect_reading(active_edges * edges.store.manifest.own_fraction(), costs.active_mirrors);
        edges.pin_when_due()?;
        sparse.route(edges, frontier).map(|()| Mode::Sparse)
    }

    /// Says whether the inbox has a record of the sums.
    pub fn deliver<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        edges: &Edges,
        function: &F,
        mode: Mode,
        slice: &Slice,
        inbox: &mut Inbox<S>,
        recorder: &mut Recorder,
    ) -> Result<bool> {
        match &mut self.sparse {
            Some(sparse) if mode == Mode::Sparse => sparse.deliver(function, edges, slice, inbox, recorder)?,
            _ => self.dense.deliver(function, edges, slice, &mut self.mirrors, inbox.sums(), recorder)?,
        }
        Ok(mode == Mode::Sparse)
    }

    /// One for each thread, as far as memory goes. They are idle between dense rounds.
    pub fn readers(&mut self) -> &mut [Prefetcher] {
        &mut self.dense.readers
    }

    /// Closes the shards whose vertices are all settled.
    pub fn note_settled(&mut self, edges: &Edges, mut start: u64, mut flags: &[u8]) {
        let geometry = edges.geometry();
        while !flags.is_empty() {
            let shard = geometry.shard_of(start);
            let vertices = geometry.vertices(shard..shard + 1);
            let own = flags.split_off(..flags.len().min((vertices.end - start) as usize)).unwrap_or_default();
            let is_settled = own.iter().fold(SETTLED, |all, flags| all & flags) != 0;
            self.settled_so_far = is_settled && (start == vertices.start || self.settled_so_far);
            start += own.len() as u64;
            if start == vertices.end && self.settled_so_far {
                let own = edges.layers.iter().filter_map(|layer| layer.geometry.shards.get(shard));
                self.dense.close(shard, own.map(|shard| shard.in_edges).sum());
            }
        }
    }

    pub fn forget_settled(&mut self, edges: &Edges) {
        self.dense.open_all(edges);
    }
}
