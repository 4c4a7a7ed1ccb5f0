//! Makes one store of all the shares of an import across hosts, for work on one machine.

use super::{Duplicates, PartitionOptions, build_vertex_layout};
use crate::disk::Spool;
use crate::ids::{self, EdgeList, EdgeWriter};
use crate::runtime::error::Result;
use crate::store::{Draft, IdWriter, Rules, Store, TableName};

/// It is an index of the first share: built when first needed, and kept.
pub fn joined(shares: &[Store]) -> Result<Store> {
    let first = &shares[0];
    let (mut store, is_new) = first.context.run(|| first.index("joined", &|draft| build(shares, draft)))?;
    if is_new {
        first.context.observer.notice("kept a joined copy of the shares in the store, for later runs on one process");
    }
    store.manifest.origins = shares.iter().flat_map(|share| share.manifest.origins.clone()).collect();
    Ok(store)
}

fn build(shares: &[Store], draft: &mut Draft) -> Result<()> {
    let context = draft.context;
    let base = &shares[0].manifest;
    draft.manifest.directed = base.directed;
    draft.manifest.weighted = base.weighted;
    draft.manifest.rules = Rules { reading: base.rules.reading.clone(), ..Rules::default() };
    let mut ids = IdWriter::new(draft, base.ids)?;
    let mut ordinals = Spool::small(&context.disk)?;
    for share in shares {
        let first = ordinals.len();
        let own = 0..share.manifest.named_vertices();
        let mut cursor = share.id_cursor()?;
        own.clone().try_for_each(|ordinal| ids.push(share.side_of(ordinal), cursor.get(ordinal)?))?;
        let column = share.vertex_column(TableName::Ordinals)?;
        column.scan(own, |some| some.iter().try_for_each(|ordinal| ordinals.push(first + ordinal)))?;
    }
    ids.finish(draft, base.sources.is_some())?;
    let edges = ids::rename(context, all_edges(shares)?, &ordinals.finish()?)?;
    let undirected = !base.directed;
    let options = PartitionOptions { undirected, duplicates: Some(Duplicates::Keep), ..PartitionOptions::default() };
    build_vertex_layout(draft, edges, &options)
}

/// Between the cluster's global ids, and an undirected one once.
fn all_edges(shares: &[Store]) -> Result<EdgeList> {
    let mut writer = EdgeWriter::new(&shares[0].context)?;
    for share in shares {
        let arcs = share.edges_to_derive_from(share.manifest.weighted, Some)?;
        let arcs = ids::rename(&share.context, arcs, &share.cluster_globals(0)?)?;
        writer.extend_where(arcs, &|[a, b], _| share.manifest.directed || a <= b)?;
    }
    writer.finish()
}
