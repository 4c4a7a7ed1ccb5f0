//! Turns the partitions' lists of mirrors into what each vertex needs to know: its out-degree, and which partitions
//! mirror it. The lists are sorted, so a window of vertices reads one stretch of each.

use super::relabel::Placement;
use super::write::Mirrors;
use crate::error::Result;
use crate::store::{Draft, Shard, TableName, route_bit};

pub fn write(draft: &mut Draft, mirrors: &Mirrors, placement: &Placement) -> Result<()> {
    let (context, vertices) = (draft.context, draft.manifest.vertices);
    context.stage("indexing mirrors", vertices, "vertices");
    let [mut degrees, mut routes, mut shards] =
        [draft.column(TableName::Degrees)?, draft.column(TableName::Routes)?, draft.column(TableName::Shards)?];
    let window = (context.budget.share(3, 4) / 20).clamp(1, vertices.min(1 << 24) as usize);
    let (mut rows, mut found) = (context.budget.buffer::<[u64; 2]>(window)?, context.budget.buffer::<u32>(window)?);
    let mut unread: Vec<_> = draft.manifest.ranges(|size| size.mirrors).collect();
    let (mut shard, mut out_edges, mut shared) = (0, 0, None);

    for first in (0..vertices).step_by(window) {
        let rows = &mut rows[..(vertices - first).min(window as u64) as usize];
        rows.fill([0; 2]);
        for (partition, unread) in unread.iter_mut().enumerate() {
            let mut places = found.iter_mut();
            let end = mirrors.vertices.scan_below(unread.clone(), first + rows.len() as u64, |vertices| {
                vertices.iter().zip(&mut places).for_each(|(vertex, place)| *place = (vertex - first) as u32);
                Ok(())
            })?;
            let mut places = found.iter();
            mirrors.degrees.scan(unread.start..end, |counts| {
                for (count, &place) in counts.iter().zip(&mut places) {
                    let [degree, route] = &mut rows[place as usize];
                    (*degree, *route) = (*degree + count, *route | route_bit(partition));
                }
                Ok(())
            })?;
            unread.start = end;
        }
        for &[degree, route] in &*rows {
            degrees.push(degree)?;
            routes.push(route)?;
            out_edges += degree;
            shared = Some(if shared.is_none_or(|shared| shared == route) { route } else { Shard::MIXED });
            if placement.shards[shard + 1].start.0 == degrees.len() {
                let Shard { start, in_edges, .. } = placement.shards[shard];
                shards.extend([start.0, std::mem::take(&mut out_edges), in_edges, shared.take().unwrap_or(route)])?;
                shard += 1;
            }
        }
        context.observer.advance(rows.len() as u64);
    }
    shards.extend([vertices, 0, 0, 0])?;
    draft.add_column(TableName::Degrees, degrees)?;
    draft.add_column(TableName::Routes, routes)?;
    draft.add_column(TableName::Shards, shards)
}
