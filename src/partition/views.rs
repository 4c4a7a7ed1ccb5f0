//! Other edges between a store's vertices, indexed when a run first needs them.
//!
//! A view is a store of its own that keeps the numbering of the vertices, so a run can change views and keep its
//! values. It is built among the temporary files and then moved into the store, where that is possible.

use super::degrees::{self, End};
use super::relabel::{self, Placement};
use super::{Duplicates, PartitionOptions, write_vertex_layout};
use crate::disk::leftovers::Unfinished;
use crate::error::Result;
use crate::store::{Draft, Global, PartitionSize, Store};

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
    let (view, is_new) = index(store, name, &|draft| build(store, view, name, draft))?;
    if is_new {
        store.context.observer.notice(&format!("kept an index of the {name} edges in the store, for later runs"));
    }
    Ok(view)
}

/// The index called `name`, which `write` makes unless the store has it, and whether it has just been kept there.
pub fn index(store: &Store, name: &str, write: &dyn Fn(&mut Draft) -> Result<()>) -> Result<(Store, bool)> {
    let kept = store.indexes.join(name);
    if let Ok(found) = store.open_view(&kept) {
        return Ok((found, false));
    }
    let context = store.context.without_notices();
    let dir = Unfinished::directory_in(context.disk.tmp())?;
    let built = dir.path().join(name);
    let mut draft = Draft::begin(&context, &built, &[], false)?;
    // Its columns and the store's are read alike.
    draft.manifest.column_frame_values = store.manifest.column_frame_values;
    write(&mut draft)?;
    draft.commit()?;
    let mut opened = store.open_view(&built)?;
    // If the store is read-only, gone or on another drive, or a second run came first, the index is only ours.
    let is_kept = context.disk.rename(&built, &kept).is_ok();
    if is_kept {
        (opened.indexes, opened.dir) = (kept.join(&opened.manifest.generation), kept);
    }
    Ok((opened, is_kept))
}

fn build(store: &Store, view: View, name: &str, draft: &mut Draft) -> Result<()> {
    let context = draft.context;
    store.check_indexable(name)?;
    let (base, undirected) = (&store.manifest, view != View::Reversed);
    let manifest = &mut draft.manifest;
    (manifest.vertices, manifest.directed) = (base.vertices, !undirected);
    manifest.weighted = base.weighted && view != View::Simple;

    let sizes = base.partitions.iter().map(|size| PartitionSize { vertices: size.vertices, ..Default::default() });
    manifest.partitions = sizes.collect();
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
    let mut reader = degrees.reader()?;
    let shards = relabel::cut_shards(context, &mut draft.manifest, &in_edges, || reader.item().map(u64::from))?;
    drop(reader);
    drop(degrees);
    let starts = base.ranges(|size| size.vertices).map(|range| range.start).chain([base.vertices]);
    let placement = Placement { partitions: starts.map(Global).collect(), shards };
    let duplicates = Some(if view == View::Simple { Duplicates::Min } else { Duplicates::Keep });
    let options = PartitionOptions { undirected, duplicates, ..PartitionOptions::default() };
    write_vertex_layout(draft, edges, None, &placement, &options)
}
