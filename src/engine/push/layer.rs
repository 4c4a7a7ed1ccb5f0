//! The tables of one layer of a store's edges, as a run reads them.

use crate::runtime::error::{Error, Result};
use crate::store::{Column, Geometry, Prefetcher, Removed, Shard, Store, Table, TableName};

pub struct Layer {
    pub geometry: Geometry,
    /// The vertex of every mirror.
    pub mirrors: Column,
    pub tiles: Table,
    pub untiled: Removed,
    pub routes: Column,
    /// A temporary store for dense rounds has none.
    pub lists: Option<Table>,
    pub unlisted: Removed,
    pub frame_edges: usize,
}

impl Layer {
    pub fn new(store: &Store) -> Result<Self> {
        let geometry = Geometry::load(store)?;
        Ok(Self {
            mirrors: store.column(TableName::Mirrors, geometry.mirror_count())?,
            geometry,
            tiles: store.table(TableName::Tiles)?,
            untiled: store.removed(TableName::Tiles),
            routes: store.vertex_column(TableName::Routes)?,
            lists: store.table(TableName::Lists).ok(),
            unlisted: store.removed(TableName::Lists),
            frame_edges: store.manifest.frame_edges,
        })
    }

    /// What dense rounds read, in the order in which it gains from being in memory: only the tiles are read ahead.
    pub fn dense_tables(&mut self) -> impl Iterator<Item = &mut Table> {
        self.untiled.table().into_iter().chain([&mut self.mirrors.table, &mut self.tiles])
    }

    pub fn sparse_tables(&mut self) -> impl Iterator<Item = &mut Table> {
        self.unlisted.table().into_iter().chain([&mut self.routes.table]).chain(&mut self.lists)
    }

    pub fn lists(&self) -> Result<&Table> {
        self.lists.as_ref().ok_or_else(|| Error::damaged(self.tiles.path(), "there is no table of lists beside it"))
    }

    /// Replaces ascending vertices with their routes. One that this layer lacks goes nowhere.
    pub fn route(&self, prefetcher: &mut Prefetcher, mut vertices: &mut [u64], parallel_items: usize) -> Result<()> {
        let (shards, mut mixed) = (&self.geometry.shards[..], Vec::new());
        while let Some(shard) =
            vertices.first().filter(|&&first| first < self.routes.len).map(|&first| self.geometry.shard_of(first))
        {
            let count = vertices.partition_point(|&vertex| vertex < shards[shard + 1].start.0);
            match (vertices.split_off_mut(..count).unwrap_or_default(), shards[shard].route) {
                (own, Shard::MIXED) => mixed.push(own),
                (own, route) => own.fill(route),
            }
        }
        vertices.fill(0);
        self.routes.look_up(prefetcher, mixed, parallel_items)
    }
}

/// Of the tables that `pick` has in any layer, the one whose frames need the largest buffers.
pub fn widest<const N: usize>(layers: &[Layer], pick: fn(&Layer) -> [&Table; N]) -> &Table {
    let tables = layers.iter().flat_map(pick);
    tables.max_by_key(|table| table.shape.largest_frame_bytes).unwrap_or(&layers[0].tiles)
}
