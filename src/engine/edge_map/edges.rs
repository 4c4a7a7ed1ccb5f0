//! The tables of edges that rounds read, and how much of them stays in memory.

use std::sync::Arc;

use super::layer::Layer;
use super::plan::MemoryPlan;
use crate::engine::set::VertexSet;
use crate::runtime::budget::{MIB, system};
use crate::runtime::error::Result;
use crate::store::{Cache, Frame, Geometry, Layout, Store, Table, TableName};

/// What a drive reads in sequence in the time that one round waits for scattered frames.
const ROUND_BYTES: u64 = MIB as u64;

pub struct Edges {
    pub store: Arc<Store>,
    /// The last has every vertex and shard. A grid has none.
    pub layers: Vec<Layer>,
    /// Only a grid has them.
    pub blocks: Option<Table>,
    rounds_until_pinning: Option<u64>,
}

impl Edges {
    pub fn new(store: Arc<Store>) -> Result<Self> {
        let (layers, blocks) = match store.manifest.layout {
            Layout::Vertex => (store.layers().iter().map(Layer::new).collect::<Result<_>>()?, None),
            Layout::Grid => (Vec::new(), Some(store.table(TableName::Blocks)?)),
        };
        Ok(Self { store, layers, blocks, rounds_until_pinning: None })
    }

    /// That of the vertex layout, with every vertex and shard.
    pub fn geometry(&self) -> &Geometry {
        &self.layers[self.layers.len() - 1].geometry
    }

    /// Of all layers together.
    pub fn partition_count(&self) -> usize {
        self.layers.iter().map(|layer| layer.geometry.partitions.len()).sum()
    }

    /// The most mirrors in a chunk.
    pub fn longest_chunk(&self) -> usize {
        self.layers.iter().map(|layer| layer.geometry.longest_chunk()).max().unwrap_or(0)
    }

    /// What it takes to list every frame of tiles, and to sort that list.
    pub fn tile_directory_bytes(&self) -> usize {
        self.layers.iter().map(|layer| layer.tiles.shape.frames as usize).max().unwrap_or(0) * 2 * size_of::<Frame>()
    }

    /// What it takes to hold all that sparse rounds read.
    pub fn list_bytes(&self) -> u64 {
        self.layers.iter().flat_map(Layer::list_tables).map(Table::used_bytes).sum()
    }

    /// Everything else has its memory. What is left saves reading.
    pub fn use_spare_memory(&mut self, parts: &MemoryPlan, is_fused: bool, expected_rounds: Option<u64>) -> Result<()> {
        let budget = &self.store.context.budget.clone();
        let _streams = budget.grant(parts.streams.min(budget.plan("cached edges").available(100)))?;
        let mut plan = budget.plan("cached edges");
        if let Some(blocks) = &mut self.blocks {
            let cache = Cache::new(budget, plan.up_to("index of blocks", 50, 4 * blocks.shape.index_bytes()))?;
            blocks.use_cache(Some(&cache));
            return Ok(());
        }
        let dense_tables = self.layers.iter_mut().flat_map(Layer::dense_tables);
        let index_bytes: usize = dense_tables.map(|table| table.shape.index_bytes()).sum();
        let cache = Cache::new(budget, plan.up_to("index of tiles", 25, 2 * index_bytes))?;
        self.layers.iter_mut().flat_map(Layer::dense_tables).for_each(|table| table.use_cache(Some(&cache)));
        if !is_fused {
            let bytes = self.list_bytes();
            self.rounds_until_pinning = (bytes <= plan.available(100) as u64).then_some(bytes / ROUND_BYTES);
            let cache = Cache::new(budget, plan.up_to("lists", 100, 2 * bytes as usize))?;
            self.layers.iter_mut().flat_map(Layer::sparse_tables).for_each(|table| table.use_cache(Some(&cache)));
            return Ok(());
        }
        let bytes: u64 = self.layers.iter_mut().flat_map(Layer::dense_tables).map(|table| table.used_bytes()).sum();
        // Unless all but the stored tiles fit, the memory is better used to hold what one window needs.
        if expected_rounds == Some(1) || bytes - self.layers[0].tiles.used_bytes() > plan.available(95) as u64 {
            return Ok(());
        }
        let mut left = plan.up_to("tiles and mirrors", 95, bytes as usize);
        self.layers.iter_mut().rev().flat_map(Layer::dense_tables).try_for_each(|table| {
            let bytes = left.min(table.used_bytes() as usize);
            left -= bytes;
            if bytes == 0 { Ok(()) } else { table.pin(budget, bytes) }
        })
    }

    /// Comes before each round that reads lists. Once the rounds' scattered reads have cost what reading everything
    /// would, everything is read, if it fits.
    #[inline]
    pub fn pin_when_due(&mut self) -> Result<()> {
        let Some(rounds) = self.rounds_until_pinning else { return Ok(()) };
        self.rounds_until_pinning = rounds.checked_sub(1);
        if rounds > 0 {
            return Ok(());
        }
        self.layers.iter_mut().flat_map(Layer::sparse_tables).for_each(|table| table.use_cache(None));
        system::trim_heap();
        let budget = &self.store.context.budget;
        self.layers.iter_mut().flat_map(Layer::sparse_tables).try_for_each(|table| table.pin(budget, usize::MAX))
    }

    /// The out-edges of some ascending vertices. Hubs come first, so a shard's mean out-degree is a fair guess at a
    /// vertex's, and takes no reading.
    pub fn estimate_out_edges<T>(&self, mut items: &[T], vertex: impl Fn(&T) -> u64) -> f64 {
        let mut edges = 0.;
        while let Some(first) = items.first() {
            let shard = self.geometry().shard_of(vertex(first));
            let vertices = self.geometry().vertices(shard..shard + 1);
            let in_layers = self.layers.iter().filter_map(|layer| layer.geometry.shards.get(shard));
            let out_edges: u64 = in_layers.map(|shard| shard.out_edges).sum();
            let count = items.partition_point(|item| vertex(item) < vertices.end);
            edges += count as f64 * out_edges as f64 / (vertices.end - vertices.start) as f64;
            items = &items[count..];
        }
        edges
    }

    /// The same for this host's members of a set.
    pub fn estimate_out_edges_of(&self, set: &VertexSet) -> Result<f64> {
        let mut edges = 0.;
        set.for_each(&mut |vertices| {
            edges += self.estimate_out_edges(vertices, |&vertex| vertex);
            Ok(())
        })?;
        Ok(edges)
    }

    /// Says what a round is about to read of the lists. Each mirror costs a frame at most.
    pub fn expect_reading(&self, edges: f64, mirrors: f64) {
        for lists in self.layers.iter().flat_map(|layer| &layer.lists) {
            let share = edges / self.store.manifest.own_arcs() as f64 + mirrors / lists.used_frames().count() as f64;
            lists.expect_reading(&self.store.context.disk, share.min(1.));
        }
    }
}
