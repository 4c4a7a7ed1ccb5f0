//! Derives from the index of neighbours each vertex's distinct neighbours of an earlier rank, and keeps them beside it.

use crate::disk::{Sorter, Spool, Spooled};
use crate::engine::neighbours::half_edges::{self, Ends};
use crate::ids::{Batch, EdgeList, EdgeWriter};
use crate::runtime::error::Result;
use crate::store::{Column, Draft, NeighbourIndex, NeighbourKind, NeighbourWriter, Store, TableName};

/// Edges are handed to their list this many at a time.
const BATCH_EDGES: usize = 4096;

/// Two sorts of the vertices overlap: one is read while the next is filled.
const SORT_PERCENT: usize = 40;

/// The lists by rank, and the ordinal of each rank. `neighbours` is called only if the store does not have them.
pub fn open(store: &Store, neighbours: &dyn Fn() -> Result<NeighbourIndex>) -> Result<(NeighbourIndex, Column)> {
    store.check_whole()?;
    let (index, _) = store.index(NeighbourKind::Oriented.name(), &|draft| build(store, &neighbours()?, draft))?;
    Ok((NeighbourIndex::of(&index)?, index.vertex_column(TableName::Ordinals)?))
}

fn build(store: &Store, neighbours: &NeighbourIndex, draft: &mut Draft) -> Result<()> {
    let ranks = rank(neighbours, draft)?;
    let edges = distinct_edges(store, neighbours)?;
    let dealt = half_edges::deal(draft.context, edges, Some(ranks), neighbours.vertices, Ends::Higher)?;
    let mut writer = NeighbourWriter::new(draft, NeighbourKind::Oriented, false)?;
    // A pair comes once for each direction that it has.
    let mut waiting: Option<(u64, u64)> = None;
    dealt.for_each(|half_edge| {
        let pair = (half_edge.vertex, half_edge.link & !1);
        let finished = match waiting.replace(pair) {
            Some(before) if before == pair => waiting.take().map(|(vertex, link)| (vertex, link | 1)),
            before => before,
        };
        finished.map_or(Ok(()), |(vertex, link)| writer.push(vertex, link, 1.))
    })?;
    waiting.map_or(Ok(()), |(vertex, link)| writer.push(vertex, link, 1.))?;
    writer.finish(draft, &store.manifest)
}

/// Writes the ordinal of each rank, and returns the rank of each ordinal. Hubs come first.
fn rank(neighbours: &NeighbourIndex, draft: &mut Draft) -> Result<Spooled<u64>> {
    let disk = &draft.context.disk;
    let mut plan = draft.context.budget.plan("ranking by degree");
    let by_degree_bytes = plan.part("by degree", SORT_PERCENT);
    let by_ordinal_bytes = plan.part("by ordinal", SORT_PERCENT);
    let mut by_degree = Sorter::new(disk, by_degree_bytes, neighbours.vertices)?;
    neighbours
        .for_each_list(|vertex, list| by_degree.push([neighbours.longest_list - (list.end - list.start), vertex]))?;
    let by_degree = by_degree.sorted(by_degree_bytes)?;
    let mut ordinals = draft.column(TableName::Ordinals)?;
    let mut by_ordinal = Sorter::new(disk, by_ordinal_bytes, neighbours.vertices)?;
    by_degree.for_each(|some| {
        some.iter().try_for_each(|&[_, vertex]| {
            by_ordinal.push([vertex, ordinals.len()])?;
            ordinals.push(vertex)
        })
    })?;
    draft.add_column(TableName::Ordinals, ordinals)?;
    let mut ranks = Spool::small(disk)?;
    by_ordinal.sorted(by_ordinal_bytes)?.for_each(|some| some.iter().try_for_each(|&[_, rank]| ranks.push(rank)))?;
    ranks.finish()
}

/// The edges without repeats and self-loops.
fn distinct_edges(store: &Store, neighbours: &NeighbourIndex) -> Result<EdgeList> {
    let context = &store.context;
    context.stage("orienting edges", neighbours.half_edges(), "edges");
    let mut writer = EdgeWriter::new(context)?;
    let mut batch = Vec::new();
    let mut last = None;
    neighbours.for_each_piece(|vertex, links| {
        context.observer.advance(links.len() as u64);
        for &link in links.iter().take_while(|&&link| link >> 1 < vertex) {
            if last.replace((vertex, link)) != Some((vertex, link)) {
                batch.push(if link & 1 == 1 { [link >> 1, vertex] } else { [vertex, link >> 1] });
            }
        }
        if batch.len() >= BATCH_EDGES {
            writer.extend(Batch { ends: &batch, weights: &[] })?;
            batch.clear();
        }
        Ok(())
    })?;
    writer.extend(Batch { ends: &batch, weights: &[] })?;
    writer.finish()
}
