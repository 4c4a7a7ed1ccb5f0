//! Other edges between a store's vertices, indexed when a run first needs them.
//!
//! A view is a store of its own that keeps the numbering of the vertices, so a run can change views and keep its
//! values.

use super::degrees::{self, End};
use super::relabel::Placement;
use super::shards::ShardCutter;
use super::{Duplicates, PartitionOptions, write_vertex_layout};
use crate::runtime::error::Result;
use crate::store::{Draft, Global, Store};

#[derive(Clone, Copy, PartialEq)]
pub enum View {
    Reversed,
    /// Every edge both ways.
    Undirected,
    /// The same without repeats, self-loops and weights.
    Simple,
}

pub fn view(store: &Store, view: View) -> Result<Store> {
    let name = match view {
        View::Reversed => "reversed",
        View::Undirected => "undirected",
        View::Simple => "simple",
    };
    let (view, is_new) = store.index(name, &|draft| build(store, view, name, draft))?;
    if is_new {
        store.context.observer.notice(&format!("kept an index of the {name} edges in the store, for later runs"));
    }
    Ok(view)
}

fn build(store: &Store, view: View, name: &str, draft: &mut Draft) -> Result<()> {
    let context = draft.context;
    store.check_indexable(name)?;
    let (base, undirected) = (&store.manifest, view != View::Reversed);
    let manifest = &mut draft.manifest;
    (manifest.vertices, manifest.directed) = (base.vertices, !undirected);
    manifest.weighted = base.weighted && view != View::Simple;

    manifest.partitions = base.empty_partitions();
    let edges = store.edge_list(
        manifest.weighted,
        match view {
            View::Reversed => |[source, target]| Some([target, source]),
            View::Undirected => Some,
            View::Simple => |ends| (ends[0] != ends[1]).then_some(ends),
        },
    )?;

    let degrees = degrees::count(context, &edges, base.vertices, End::Target, undirected)?;
    let in_edges = vec![(edges.len() << u8::from(undirected)) / base.partitions.len() as u64; base.partitions.len()];
    let mut shards = ShardCutter::new(context, &draft.manifest, &in_edges)?;
    degrees.for_each(|degrees| shards.extend(degrees))?;
    let shards = shards.finish(&mut draft.manifest)?;
    drop(degrees);
    let placement = Placement { partitions: base.starts().map(Global).collect(), shards };
    let duplicates = Some(if view == View::Simple { Duplicates::Min } else { Duplicates::Keep });
    let options = PartitionOptions { undirected, duplicates, ..PartitionOptions::default() };
    write_vertex_layout(draft, edges, None, &placement, &options)
}
