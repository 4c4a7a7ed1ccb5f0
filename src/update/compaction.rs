//! Makes the pending changes part of the partitions.

use std::path::Path;

use super::merge;
use crate::disk::context::Context;
use crate::partition::{self, PartitionOptions, Sizing, sizing, space};
use crate::runtime::error::Result;
use crate::store::{Draft, Duplicates, IdWriter, Layout, Manifest, Store};

/// Merging keeps every vertex where it is and puts new ones last, whatever their edges. Once the graph has doubled,
/// so much of it is placed that way that the partitioner runs again; the doubling pays for it.
pub fn compact(context: &Context, dir: &Path) -> Result<()> {
    revise(
        context,
        dir,
        |manifest| !manifest.pending.is_empty(),
        |store, draft| merge::write(store, draft, None).map(drop),
    )?;
    revise(
        context,
        dir,
        |manifest| manifest.pending.is_empty() && manifest.borrowed_stripe(dir).is_some(),
        |store, draft| draft.link_tables(store),
    )?;
    let has_doubled = |Manifest { layout, pending, vertices, edges, rules, .. }: &Manifest| {
        *layout == Layout::Vertex
            && pending.is_empty()
            && (vertices / 2 > rules.placed_vertices || edges / 2 > rules.placed_edges)
    };
    revise(&context.without_notices(), dir, has_doubled, partition_anew)
}

/// Replaces the store with what `write` makes of it, if it `is_due`.
fn revise(
    context: &Context,
    dir: &Path,
    is_due: impl Fn(&Manifest) -> bool,
    write: fn(&Store, &mut Draft) -> Result<()>,
) -> Result<()> {
    if !is_due(&Manifest::read(&context.disk, dir)?) {
        return Ok(());
    }
    let (mut draft, manifest) = Draft::revise(context, dir, true)?;
    // Another writer may have come first.
    if !is_due(&manifest) {
        return Ok(());
    }
    (draft.manifest.partitioner, draft.manifest.rules) = (manifest.partitioner, manifest.rules.clone());
    let store = Store::as_stored(context, dir, manifest)?;
    space::check_rewrite(&store)?;
    write(&store, &mut draft)?;
    draft.commit()
}

fn partition_anew(store: &Store, draft: &mut Draft) -> Result<()> {
    let manifest = &store.manifest;
    let rules = &store.manifest.rules;
    (draft.manifest.directed, draft.manifest.weighted) = (manifest.directed, manifest.weighted);
    let mut cursor = store.id_cursor()?;
    let mut ids = IdWriter::new(draft, manifest.ids)?;
    (0..manifest.vertices).try_for_each(|ordinal| ids.push(store.side_of(ordinal), cursor.get(ordinal)?))?;
    ids.finish(draft, manifest.sources.is_some())?;
    drop(cursor);
    let bytes = rules.partition_bytes.max(sizing::least_bytes(manifest.vertices, sizing::MOST_PARTITIONS));
    let options = PartitionOptions {
        undirected: !manifest.directed,
        // Any repeats that the rules merge are merged already.
        duplicates: Some(Duplicates::Keep),
        sizing: rules.partitions.map_or(Sizing::BytesPerPartition(bytes), Sizing::Partitions),
        partitioner: rules.partitioner,
        ..PartitionOptions::default()
    };
    partition::build_vertex_layout(draft, store.edges_between_ordinals(manifest.weighted)?, &options)
}
