//! Indexes the pending changes as a layer over the stored edges.

use std::sync::{Mutex, PoisonError};

use super::merge::{self, Losses};
use crate::disk::{Sorted, Sorter, Spool, Spooled};
use crate::runtime::error::{Error, ErrorKind, Result};
use crate::store::tiles::TileDecoder;
use crate::store::{Changed, Draft, Geometry, Prefetcher, Removed, Reuse, Store, TableName, lists};

pub fn write(store: &Store, draft: &mut Draft) -> Result<()> {
    let mut losses = Losses {
        places: draft.column(TableName::Unlisted)?,
        ends: Spool::small(&store.context.disk)?,
        by_partition: vec![0; store.manifest.partitions.len()],
        least_weight: f64::INFINITY,
    };
    let edges = merge::write(store, draft, Some(&mut losses))?;
    draft.add_column(TableName::Unlisted, losses.places)?;
    let lost = losses.ends.finish()?;
    write_untiled(store, draft, &lost)?;
    write_totals(store, draft, &lost)?;

    let mut least_weight = store.manifest.least_weight;
    if least_weight == Some(losses.least_weight) {
        let kept = store.without(lost.len(), [draft.reopen(TableName::Unlisted)?, draft.reopen(TableName::Untiled)?]);
        least_weight = least_weight_of(&kept, losses.least_weight)?;
    }
    let least_weight = least_weight.into_iter().chain(draft.manifest.least_weight).reduce(f64::min);
    draft.manifest.changed = Some(Changed { edges, least_weight, removed: losses.by_partition });
    Ok(())
}

/// Finds the places of the `lost` edges in the tiles.
fn write_untiled(store: &Store, draft: &mut Draft, lost: &Spooled<[u64; 2]>) -> Result<()> {
    let context = &store.context;
    let mut places = draft.column(TableName::Untiled)?;
    if lost.len() == 0 {
        return draft.add_column(TableName::Untiled, places);
    }
    let geometry = Geometry::load(store)?;
    let tiles = store.table(TableName::Tiles)?;
    let mut touched = context.budget.buffer::<u8>(geometry.shards.len())?;
    let mut plan = context.budget.plan("finding the removed edges");
    let sort_bytes = plan.part("sorting", 50);
    let read_bytes = plan.part("reading ahead", 20);
    let mut wanted = in_tile_order(store, &geometry, lost, &mut touched, sort_bytes)?;

    context.stage("finding the removed edges", lost.len(), "edges");
    let mut index = tiles.index();
    let mut decoder = TileDecoder::new(store.manifest.weighted, false);
    let mut numbers = geometry
        .chunks
        .iter()
        .zip(0u64..)
        .flat_map(|(chunk, at)| (chunk.first_frame..chunk.end_frame).map(move |number| (at, number)));
    let next = || {
        for (chunk, number) in &mut numbers {
            if let Some(frame) = Some(index.frame(number)?).filter(|frame| touched.get(frame.key as usize) == Some(&1))
            {
                return Ok(Some((frame, chunk)));
            }
        }
        Ok(None)
    };
    let mut sought = wanted.next()?;
    let mut edges = Vec::new();
    Prefetcher::new(&context.disk, &tiles, read_bytes, 1)?.stream(&tiles, Reuse::Unlikely, next, |batch| {
        for (at, &chunk) in batch.tags().enumerate() {
            let frame = batch.frame(at);
            let before = places.len();
            let tile = chunk << 32 | frame.key;
            edges.clear();
            batch.decode(at, |_, _, payload| {
                decoder.all(payload, geometry.chunks[chunk as usize].first_mirror, &[], |mirror, target, _| {
                    edges.push((mirror as u64) << 32 | target as u64);
                    (edges.len() <= 1 << 16).then_some(())
                })
            })?;
            while let Some([own, edge]) = sought.filter(|&[own, edge]| (own, Some(&edge)) <= (tile, edges.last())) {
                let equal = edges.partition_point(|&other| other < edge)..edges.partition_point(|&other| other <= edge);
                places.extend(equal.filter(|_| own == tile).filter_map(|position| Removed::place(frame, position)))?;
                // Edges that are parallel to the last may follow in the next frame.
                if (own, Some(&edge)) == (tile, edges.last()) {
                    break;
                }
                sought = wanted.next()?;
            }
            context.observer.advance(places.len() - before);
        }
        Ok(())
    })?;
    if places.len() != lost.len() {
        return Err(Error::damaged(tiles.path(), "its edges are not those of the lists"));
    }
    draft.add_column(TableName::Untiled, places)
}

/// Each of the `lost` edges once, as its chunk and shard, and its mirror and target within them. An edge of a mirror
/// that is in several chunks is sought in each. Marks the shards in `touched`.
fn in_tile_order(
    store: &Store,
    geometry: &Geometry,
    lost: &Spooled<[u64; 2]>,
    touched: &mut [u8],
    memory_bytes: usize,
) -> Result<Sorted<2>> {
    let context = &store.context;
    let mut edges = lost.reader()?;
    let mut last = None;
    let mut mirrors = store.column(TableName::Mirrors, geometry.mirror_count())?.reader(&context.budget)?;
    let mut sorter = Sorter::new(&context.disk, memory_bytes, lost.len())?;
    let mut mirror = 0;
    let mut chunk = 0;
    while let Some(&[list, target]) = edges.take(1)?.first() {
        if last.replace([list, target]) == Some([list, target]) {
            continue;
        }
        let (partition, source) = lists::partition_and_source(list);
        let own = &geometry.partitions[partition];
        mirror = mirror.max(own.mirrors.start);
        while mirror < own.mirrors.end && mirrors.get(mirror)? < source.0 {
            mirror += 1;
        }
        let (target, shard) = (own.vertices.start + target, geometry.shard_of(own.vertices.start + target));
        touched[shard] = 1;
        chunk += geometry.chunks[chunk..].iter().take_while(|chunk| chunk.end_mirror <= mirror).count();
        for (holder, number) in
            geometry.chunks[chunk..].iter().take_while(|chunk| chunk.first_mirror <= mirror).zip(chunk as u64..)
        {
            sorter.push([
                number << 32 | shard as u64,
                (mirror - holder.first_mirror) << 32 | (target - geometry.shards[shard].start.0),
            ])?;
        }
    }
    sorter.sorted(memory_bytes)
}

/// The out-degrees of the whole graph.
fn write_totals(store: &Store, draft: &mut Draft, lost: &Spooled<[u64; 2]>) -> Result<()> {
    let context = &store.context;
    let vertices = draft.manifest.vertices;
    let mut stored = store.vertex_column(TableName::Degrees)?.reader(&context.budget)?;
    let mut totals = draft.column(TableName::Totals)?;
    let sort_bytes = context.budget.plan("updating degrees").part("sorting", 50);
    let mut sources = Sorter::new(&context.disk, sort_bytes, lost.len())?;
    lost.for_each(|some| some.iter().try_for_each(|&[list, _]| sources.push([lists::partition_and_source(list).1.0])))?;
    let mut sources = sources.sorted(sort_bytes)?;
    let mut next = sources.next()?;
    draft.reopen_column(TableName::Degrees, vertices)?.scan(0..vertices, |added| {
        added.iter().try_for_each(|&added| {
            let vertex = totals.len();
            let mut total = added + if vertex < store.manifest.vertices { stored.get(vertex)? } else { 0 };
            while next == Some([vertex]) {
                (total, next) = (total.saturating_sub(1), sources.next()?);
            }
            totals.push(total)
        })
    })?;
    draft.add_column(TableName::Totals, totals)
}

/// No edge weighs less than `bound`, so the search ends at the first that weighs that.
fn least_weight_of(store: &Store, bound: f64) -> Result<Option<f64>> {
    let least = Mutex::new(None);
    let read_bytes = store.context.budget.plan("finding the least weight").part("reading ahead", 50);
    let searched = store.for_each_edge(read_bytes, true, |_, weights| {
        let own = weights.iter().copied().reduce(f64::min);
        let mut least = least.lock().unwrap_or_else(PoisonError::into_inner);
        *least = least.iter().copied().chain(own).reduce(f64::min);
        if *least == Some(bound) { Err(Error::cancelled()) } else { Ok(()) }
    });
    let least = least.into_inner().unwrap_or_else(PoisonError::into_inner);
    match searched {
        Err(error) if error.kind() != ErrorKind::Cancelled || least != Some(bound) => Err(error),
        _ => Ok(least),
    }
}
