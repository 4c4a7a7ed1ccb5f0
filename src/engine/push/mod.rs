//! V-Part's executor: a partition's destinations stay in memory while its sources and edges stream past.

mod dense;
mod layer;
mod mirror_files;
mod mirrors;
mod sparse;

use std::ops::Range;

use super::executor::{Executor, Reach};
use super::frontier::{Frontier, SETTLED, Sending};
use super::inbox::Inbox;
use super::program::Program;
use super::stats::{Mode, Recorder};
use crate::runtime::error::Result;
use crate::store::{Cache, Geometry, Global, Store};
use dense::Dense;
use layer::Layer;
use mirrors::Mirrors;
use sparse::Sparse;

/// What a sparse round spends on an edge and on a mirror, where a dense round spends 1 on an edge.
const SPARSE_EDGE_COST: f64 = 4.;
const SPARSE_MIRROR_COST: f64 = 40.;

/// What a dense round spends on a vertex or a mirror, active or not.
const DENSE_VERTEX_COST: f64 = 2.;

/// A partition, or as many of its shards as the budget holds.
struct Slice {
    partition: usize,
    shards: Range<usize>,
    vertices: Range<u64>,
    /// Whether it is all of its partition.
    whole: bool,
}

pub struct Push<'a, P: Program> {
    store: &'a Store,
    /// The last has every vertex and shard.
    layers: Vec<Layer>,
    slices: Vec<Slice>,
    mirrors: Mirrors<P::Signal>,
    dense: Dense<'a>,
    sparse: Option<Sparse<'a, P>>,
    /// Of all edges, those that this process reads.
    own_fraction: f64,
    /// Whether the part of a shard that the current pass has shown is settled.
    settled_so_far: bool,
}

impl<'a, P: Program> Push<'a, P> {
    pub fn new(store: &'a Store) -> Result<(Self, Inbox<P>)> {
        let (budget, layers) =
            (&store.context.budget, store.layers().iter().map(Layer::new).collect::<Result<Vec<_>>>()?);
        // A chunk's signals are the one thing that cannot shrink, so everything else is sized around them.
        let chunk = budget.grant(mirrors::longest_chunk(&layers) * size_of::<P::Signal>())?;
        let slices = cut_slices(whole(&layers), (budget.share(1, 2) / Inbox::<P>::BYTES_PER_VERTEX) as u64);
        let own = slices.iter().filter(|slice| store.manifest.own_partitions().contains(&slice.partition));
        let longest = own.map(|slice| slice.vertices.end - slice.vertices.start).max().unwrap_or(0);
        let inbox = Inbox::new(budget, longest as usize)?;
        let dense = Dense::new(store, &layers)?;
        let sparse = P::SCHEDULE.selects_senders().then(|| Sparse::new(store, &layers)).transpose()?;
        drop(chunk);
        let mirrors = Mirrors::new(store, &layers, sparse.is_none(), longest as usize * size_of::<P::Value>())?;
        let own_fraction = store.manifest.own_fraction();
        Ok((Self { store, layers, slices, mirrors, dense, sparse, own_fraction, settled_so_far: false }, inbox))
    }
}

impl<P: Program> Executor<P> for Push<'_, P> {
    fn use_spare_memory(&mut self, expected_rounds: Option<u64>) -> Result<()> {
        let (budget, layers) = (&self.store.context.budget, &mut self.layers);
        let bytes: u64 = layers.iter_mut().flat_map(Layer::dense_tables).map(|table| table.used_bytes()).sum();
        let index_bytes: usize =
            layers.iter_mut().flat_map(Layer::dense_tables).map(|table| table.shape.index_bytes()).sum();
        let cache = Cache::new(budget, budget.share(1, 4).min(2 * index_bytes))?;
        layers.iter_mut().flat_map(Layer::dense_tables).for_each(|table| table.use_cache(Some(&cache)));
        match &mut self.sparse {
            Some(sparse) => sparse.use_spare_memory(layers),
            None if expected_rounds == Some(1) => Ok(()),
            // Unless all but the stored tiles fit, the memory is better used to hold what one window needs.
            None if !budget.fits(bytes - layers[0].tiles.used_bytes(), 1, 7, 8) => Ok(()),
            None => {
                let mut left = budget.share(7, 8);
                layers.iter_mut().rev().flat_map(Layer::dense_tables).try_for_each(|table| {
                    let bytes = left.min(table.used_bytes() as usize);
                    left -= bytes;
                    if bytes == 0 { Ok(()) } else { table.pin(budget, bytes) }
                })
            }
        }
    }

    fn slices(&self) -> Vec<Range<u64>> {
        self.slices.iter().map(|slice| slice.vertices.clone()).collect()
    }

    fn choose_mode(&mut self, round: u64, frontier: &Frontier<P::Signal>) -> Result<Mode> {
        let (manifest, edges) = (&self.store.manifest, self.active_edges(frontier)? * self.own_fraction);
        let (vertices, active) = (manifest.vertices as f64, frontier.len() as f64);
        let mirrors = manifest.mirrors() as f64 * self.own_fraction;
        let active_mirrors = (active * (mirrors / vertices).max(1.)).min(edges.max(active));
        let dense_cost = self.dense.open_edges as f64 + (vertices + mirrors) * DENSE_VERTEX_COST;
        let cheaper = dense_cost < edges * SPARSE_EDGE_COST + active_mirrors * SPARSE_MIRROR_COST;
        let dense = self.store.context.grain.dense_rounds.map_or(cheaper, |rounds| rounds >> (round % 64) & 1 == 1);
        self.sparse.iter().for_each(|sparse| sparse.expect_reading(&self.layers, edges, active_mirrors));
        Ok(if dense { Mode::Dense } else { Mode::Sparse })
    }

    fn route(&mut self, frontier: &Frontier<P::Signal>, reach: Reach) -> Result<()> {
        // With more partitions than a route has bits, a partition's bit is not its alone.
        let visited = if reach == Reach::OtherSlices && self.store.manifest.partitions.len() <= 64 {
            &self.slices[..]
        } else {
            &[]
        };
        self.sparse.iter_mut().try_for_each(|sparse| sparse.route(&mut self.layers, frontier, visited))
    }

    fn publish(&mut self, start: Global, signals: &[P::Signal]) -> Result<()> {
        self.mirrors.update(&self.layers, start, signals)
    }

    fn begin_dense(&mut self) {
        self.mirrors.turn_over();
    }

    fn deliver(
        &mut self,
        program: &P,
        mode: Mode,
        slice: usize,
        inbox: &mut Inbox<P>,
        recorder: &mut Recorder,
    ) -> Result<bool> {
        let slice = &self.slices[slice];
        match &mut self.sparse {
            Some(sparse) if mode == Mode::Sparse => sparse.deliver(program, &self.layers, slice, inbox, recorder)?,
            _ => self.dense.deliver(program, &self.layers, slice, &mut self.mirrors, inbox.messages(), recorder)?,
        }
        Ok(mode == Mode::Sparse)
    }

    fn deliver_within(
        &mut self,
        program: &P,
        own: &Frontier<P::Signal>,
        slice: usize,
        inbox: &mut Inbox<P>,
    ) -> Result<()> {
        self.sparse
            .iter_mut()
            .try_for_each(|sparse| sparse.deliver_within(program, &self.layers, &self.slices[slice], own, inbox))
    }

    fn note_settled(&mut self, vertices: &Sending<P::Signal>) {
        let (shards, mut start, mut flags) = (&whole(&self.layers).shards[..], vertices.start.0, vertices.flags);
        while !flags.is_empty() {
            let shard = shards.partition_point(|shard| shard.start.0 <= start) - 1;
            let (first, end) = (shards[shard].start.0, shards[shard + 1].start.0);
            let own = flags.split_off(..flags.len().min((end - start) as usize)).unwrap_or_default();
            let settled = own.iter().fold(SETTLED, |all, flags| all & flags) != 0;
            self.settled_so_far = settled && (start == first || self.settled_so_far);
            start += own.len() as u64;
            if start == end && self.settled_so_far {
                let own = self.layers.iter().filter_map(|layer| layer.geometry.shards.get(shard));
                self.dense.close(shard, own.map(|shard| shard.in_edges).sum());
            }
        }
    }
}

impl<P: Program> Push<'_, P> {
    /// Hubs come first, so a shard's mean out-degree is a fair guess at a vertex's, and takes no reading.
    fn active_edges(&self, frontier: &Frontier<P::Signal>) -> Result<f64> {
        let (shards, mut edges) = (&whole(&self.layers).shards[..], 0.);
        frontier.for_each(|mut active| {
            while let Some(first) = active.first() {
                let next = shards.partition_point(|shard| shard.start.0 <= first.vertex.0);
                let (start, end) = (shards[next - 1].start.0, shards[next].start.0);
                let own = self.layers.iter().filter_map(|layer| layer.geometry.shards.get(next - 1));
                let count = active.partition_point(|active| active.vertex.0 < end);
                edges += count as f64 * own.map(|shard| shard.out_edges).sum::<u64>() as f64 / (end - start) as f64;
                active = &active[count..];
            }
            Ok(())
        })?;
        Ok(edges)
    }
}

fn whole(layers: &[Layer]) -> &Geometry {
    &layers[layers.len() - 1].geometry
}

fn cut_slices(geometry: &Geometry, most_vertices: u64) -> Vec<Slice> {
    let mut slices: Vec<Slice> = Vec::new();
    for (partition, shards) in geometry.partitions.iter().map(|partition| partition.shards.clone()).enumerate() {
        for shard in shards {
            let vertices = geometry.vertices(shard..shard + 1);
            match slices.last_mut() {
                Some(last) if last.partition == partition && vertices.end - last.vertices.start <= most_vertices => {
                    (last.shards.end, last.vertices.end) = (shard + 1, vertices.end);
                }
                _ => slices.push(Slice { partition, shards: shard..shard + 1, vertices, whole: false }),
            }
        }
    }
    slices.iter_mut().for_each(|slice| slice.whole = slice.shards == geometry.partitions[slice.partition].shards);
    slices
}
