//! The tables of one layer of a store's edges, as a run reads them.

use std::ops::Range;

use crate::runtime::error::{Error, Result};
use crate::store::{Column, Frame, Geometry, Global, Prefetcher, Removed, Shard, Store, Table, TableName, lists};

pub struct Layer {
    pub geometry: Geometry,
    /// The vertex of every mirror.
    pub mirrors: Column,
    pub tiles: Table,
    pub untiled: Removed,
    pub replica_masks: Column,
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
            replica_masks: store.vertex_column(TableName::Routes)?,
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
        self.unlisted.table().into_iter().chain([&mut self.replica_masks.table]).chain(&mut self.lists)
    }

    pub fn list_tables(&self) -> impl Iterator<Item = &Table> {
        self.unlisted.places().into_iter().chain([&self.replica_masks.table]).chain(&self.lists)
    }

    /// [`Layer::find_replica_masks`] for so few vertices that reading ahead would cost more than it saves.
    pub fn find_few_replica_masks(&self, vertices: &mut [u64]) -> Result<()> {
        let mut masks = self.replica_masks.cursor();
        for vertex in vertices {
            let shard = (*vertex < self.replica_masks.len).then(|| self.geometry.shard_of(*vertex));
            *vertex = match shard.map_or(0, |shard| self.geometry.shards[shard].replica_mask) {
                Shard::MIXED => masks.get(*vertex)?,
                mask => mask,
            };
        }
        Ok(())
    }

    pub fn lists(&self) -> Result<&Table> {
        self.lists.as_ref().ok_or_else(|| Error::damaged(self.tiles.path(), "there is no table of lists beside it"))
    }

    /// Replaces ascending vertices with the masks of the partitions that mirror them. One that this layer lacks goes nowhere.
    pub fn find_replica_masks(
        &self,
        prefetcher: &mut Prefetcher,
        mut vertices: &mut [u64],
        parallel_items: usize,
    ) -> Result<()> {
        let (shards, mut mixed) = (&self.geometry.shards[..], Vec::new());
        while let Some(shard) = vertices
            .first()
            .filter(|&&first| first < self.replica_masks.len)
            .map(|&first| self.geometry.shard_of(first))
        {
            let count = vertices.partition_point(|&vertex| vertex < shards[shard + 1].start.0);
            match (vertices.split_off_mut(..count).unwrap_or_default(), shards[shard].replica_mask) {
                (own, Shard::MIXED) => mixed.push(own),
                (own, mask) => own.fill(mask),
            }
        }
        vertices.fill(0);
        self.replica_masks.look_up(prefetcher, mixed, parallel_items)
    }
}

/// Of the tables that `pick` has in any layer, the one whose frames need the largest buffers.
pub fn widest<const N: usize>(layers: &[Layer], pick: fn(&Layer) -> [&Table; N]) -> &Table {
    let tables = layers.iter().flat_map(pick);
    tables.max_by_key(|table| table.shape.largest_frame_bytes).unwrap_or(&layers[0].tiles)
}

/// The same among the tables of sparse rounds.
pub fn widest_sparse(layers: &[Layer]) -> &Table {
    widest(layers, |layer| [&layer.replica_masks.table, layer.lists().unwrap_or(&layer.replica_masks.table)])
}

/// Yields each frame that may hold a list of ascending `sources`, with the range of them that it may hold.
pub fn frames_of<'a>(
    lists: &'a Table,
    partition: usize,
    sources: &'a [Global],
) -> impl FnMut() -> Result<Option<(Frame, Range<usize>)>> + 'a {
    let (mut index, mut first, mut next_frame) = (lists.index(), 0, 0);
    move || {
        let Some(&source) = sources.get(first) else { return Ok(None) };
        let number = index.seek(lists::key(partition, source))?.max(next_frame);
        let frame = (number < lists.shape.frames).then(|| index.frame(number)).transpose()?;
        let Some(frame) = frame.filter(|frame| lists::partition_and_source(frame.key).0 == partition) else {
            return Ok(None);
        };
        let keys = || sources[first..].iter().map(|&source| lists::key(partition, source));
        let wanted = first..first + keys().take_while(|&key| key <= frame.key).count();
        // The frame's last list may go on in the next frame.
        let goes_on = !wanted.is_empty() && lists::key(partition, sources[wanted.end - 1]) == frame.key;
        (first, next_frame) = (wanted.end - usize::from(goes_on), number + 1);
        Ok(Some((frame, wanted)))
    }
}
