//! A store with pending changes is two layers of edges between the same global ids: the stored ones, less those that
//! are removed, and the added ones. The second is an *overlay*, which also has the ids and degrees of the whole.

use std::sync::Arc;

use super::{Column, Manifest, Removed, Store, Table, TableName};
use crate::runtime::error::{Error, Result};

impl Store {
    /// The stores whose edges together are this one's. Each has at least the vertices and shards of the one before.
    pub(crate) fn layers(&self) -> &[Self] {
        if self.layers.is_empty() { std::slice::from_ref(self) } else { &self.layers }
    }

    /// The edges to leave out of this layer's lists or tiles.
    pub(crate) fn removed(&self, from: TableName) -> Removed {
        let table = self.tables.get(if from == TableName::Lists { &TableName::Unlisted } else { &TableName::Untiled });
        let column = |table: &Table| Column {
            table: table.clone(),
            frame_values: self.manifest.column_frame_values,
            len: self.removed_edges,
        };
        Removed(table.filter(|_| self.removed_edges > 0).map(column))
    }

    /// The same store without the `count` edges that two columns list, for its lists and for its tiles.
    pub(crate) fn without(&self, count: u64, [unlisted, untiled]: [Table; 2]) -> Self {
        let mut layer = Self { removed_edges: count, ..self.duplicate() };
        layer.tables.extend([(TableName::Unlisted, unlisted), (TableName::Untiled, untiled)]);
        layer
    }

    /// The store with its pending changes, given their overlay.
    pub(crate) fn under(&self, overlay: Self) -> Result<Self> {
        let stored = &self.manifest;
        let added = &overlay.manifest;
        let misfit = || Error::damaged(&overlay.dir, "it does not fit the store");
        let changed = added
            .changed
            .as_ref()
            .filter(|changed| changed.removed.len() == stored.partitions.len())
            .ok_or_else(misfit)?;
        let grows = stored
            .ranges(|size| size.vertices)
            .zip(added.ranges(|size| size.vertices))
            .all(|(a, b)| a.start == b.start && a.end <= b.end);
        if !grows || (stored.column_frame_values, stored.weighted) != (added.column_frame_values, added.weighted) {
            return Err(misfit());
        }
        let mut partitions = added.partitions.clone();
        for ((size, stored), &removed) in partitions.iter_mut().zip(&stored.partitions).zip(&changed.removed) {
            size.edges += stored.edges.checked_sub(removed).ok_or_else(misfit)?;
            size.mirrors += stored.mirrors;
        }
        let Manifest { ids, id_text_bytes, vertices, sources, .. } = *added;
        let edges = changed.edges;
        let least_weight = changed.least_weight;
        let manifest =
            Manifest { ids, id_text_bytes, vertices, sources, edges, least_weight, partitions, ..stored.clone() };

        let names = super::ids::table_name(ids);
        let own = [names, TableName::Globals, TableName::Ordinals].map(|name| (name, name));
        let tables = own.into_iter().chain([(TableName::Degrees, TableName::Totals)]);
        let tables = tables.map(|(name, from)| Ok((name, overlay.table(from)?))).collect::<Result<_>>()?;
        let removed = [overlay.table(TableName::Unlisted)?, overlay.table(TableName::Untiled)?];
        let kept = self.without(changed.removed.iter().sum(), removed);
        let indexes = overlay.indexes.clone();
        Ok(Self { manifest, tables, indexes, layers: Arc::new([kept, overlay]), ..self.duplicate() })
    }
}
