//! Opens the store's sorted lists of neighbours, and builds them if this is the first run that needs them.

use super::half_edges::{self, Ends};
use crate::runtime::error::Result;
use crate::store::{Draft, NeighbourIndex, NeighbourKind, NeighbourWriter, Store};

/// Both half-edges of every edge, by ordinal, so that nothing depends on how the store was partitioned.
pub fn open(store: &Store) -> Result<NeighbourIndex> {
    store.check_whole()?;
    NeighbourIndex::of(&keep(store, &|draft| build(store, draft))?)
}

/// The store's index of neighbours, which `write` makes unless it is there.
pub fn keep(store: &Store, write: &dyn Fn(&mut Draft) -> Result<()>) -> Result<Store> {
    let (index, is_new) = store.index(NeighbourKind::Neighbours.name(), write)?;
    if is_new {
        store.context.observer.notice("kept an index of each vertex's neighbours in the store, for later runs");
    }
    Ok(index)
}

fn build(store: &Store, draft: &mut Draft) -> Result<()> {
    let manifest = &store.manifest;
    let edges = store.edge_list(manifest.weighted, Some)?;
    let dealt = half_edges::deal(draft.context, edges, Some(store.ordinals()?), manifest.vertices, Ends::Both)?;
    let mut writer = NeighbourWriter::new(draft, NeighbourKind::Neighbours, manifest.weighted)?;
    dealt.for_each(|half_edge| writer.push(half_edge.vertex, half_edge.link, half_edge.weight))?;
    writer.finish(draft, manifest)
}
