//! Other edges between a store's vertices, indexed when a run first needs them.
//!
//! A view is a store of its own that keeps the numbering of the vertices, so a run can change views and keep its
//! values. A contraction has vertices of its own.

use super::degrees::{self, End};
use super::ghosts::{self, Outgoing};
use super::relabel::Placement;
use super::shards::ShardCutter;
use super::{Duplicates, PartitionOptions, build_vertex_layout, write_vertex_layout};
use crate::disk::Spooled;
use crate::ids::{EdgeList, Ordinal};
use crate::runtime::error::Result;
use crate::store::{Draft, Global, IdWriter, Store};

#[derive(Clone, Copy, PartialEq)]
pub enum View {
    Reversed,
    /// Every edge both ways.
    Undirected,
    /// The same without repeats, self-loops and weights.
    Simple,
    /// The edges as they are, without repeats and weights.
    Distinct,
}

impl View {
    pub fn name(self) -> &'static str {
        match self {
            Self::Reversed => "reversed",
            Self::Undirected => "undirected",
            Self::Simple => "simple",
            Self::Distinct => "distinct",
        }
    }
}

pub fn view(store: &Store, view: View) -> Result<Store> {
    let name = view.name();
    let (view, is_new) = store.index(name, &|draft| build(store, view, draft))?;
    if is_new {
        store.context.observer.notice(&format!("kept an index of the {name} edges in the store, for later runs"));
    }
    Ok(view)
}

fn build(store: &Store, view: View, draft: &mut Draft) -> Result<()> {
    store.check_indexable(view.name())?;
    draft.manifest.directed = store.manifest.directed && matches!(view, View::Reversed | View::Distinct);
    let merges = matches!(view, View::Simple | View::Distinct);
    draft.manifest.weighted = store.manifest.weighted && !merges;
    let edges = store.edges_to_derive_from(
        draft.manifest.weighted,
        match view {
            View::Reversed => |[source, target]| Some([target, source]),
            View::Undirected | View::Distinct => Some,
            View::Simple => |ends| (ends[0] != ends[1]).then_some(ends),
        },
    )?;
    write(store, edges, if merges { Duplicates::Min } else { Duplicates::Keep }, draft)
}

/// A temporary view that has these of the store's edges, between global ids.
pub fn with_edges(store: &Store, edges: EdgeList) -> Result<Store> {
    store.temporary_view(|draft| {
        draft.manifest.directed = store.manifest.directed;
        draft.manifest.weighted = store.manifest.weighted;
        write(store, edges, Duplicates::Keep, draft)
    })
}

fn write(store: &Store, edges: EdgeList, duplicates: Duplicates, draft: &mut Draft) -> Result<()> {
    let context = draft.context;
    let base = &store.manifest;
    let undirected = !draft.manifest.directed;
    draft.manifest.vertices = base.vertices;
    draft.manifest.partitions = base.empty_partitions();
    if let Some((hosted, peers)) = base.hosted.as_ref().zip(store.peers.as_deref()) {
        draft.manifest.partitions.truncate(hosted.partitions);
        let outgoing = Outgoing {
            edges,
            names: store.cluster_globals(0)?,
            has_weights: draft.manifest.weighted,
            goes_both_ways: base.directed && undirected,
            duplicates,
        };
        return ghosts::write_edges(draft, peers, hosted.clone(), outgoing, None);
    }
    let degrees = degrees::count(context, &edges, base.vertices, End::Target, undirected)?;
    let in_edges = vec![(edges.len() << u8::from(undirected)) / base.partitions.len() as u64; base.partitions.len()];
    let mut shards = ShardCutter::new(context, &draft.manifest, &in_edges)?;
    degrees.for_each(|degrees| shards.extend(degrees))?;
    let shards = shards.finish(&mut draft.manifest)?;
    drop(degrees);
    let placement = Placement { partitions: base.starts().map(Global).collect(), shards };
    let options = PartitionOptions { undirected, duplicates: Some(duplicates), ..PartitionOptions::default() };
    write_vertex_layout(draft, edges, None, &placement, &options)
}

/// A temporary store with the ids of some ascending `vertices` of this one. `edges` are between their places in that
/// list, and those that repeat are merged with the sum of their weights.
pub fn contracted(store: &Store, vertices: Spooled<Ordinal>, edges: EdgeList) -> Result<Store> {
    Store::temporary(&store.context, |draft| {
        draft.manifest.directed = store.manifest.directed;
        draft.manifest.weighted = true;
        let mut cursor = store.id_cursor()?;
        let mut ids = IdWriter::new(draft, store.manifest.ids)?;
        vertices.for_each(|some| {
            some.iter().try_for_each(|&Ordinal(own)| ids.push(store.side_of(own), cursor.get(own)?))
        })?;
        drop((cursor, vertices));
        ids.finish(draft, store.manifest.sources.is_some())?;
        let undirected = !store.manifest.directed;
        let options = PartitionOptions { undirected, duplicates: Some(Duplicates::Sum), ..PartitionOptions::default() };
        build_vertex_layout(draft, edges, &options)
    })
}
