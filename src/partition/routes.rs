//! Turns the partitions' lists of mirrors into what each vertex needs to know: its out-degree, and which partitions
//! mirror it. The lists are sorted, so a window of vertices reads one stretch of each.

use super::relabel::Placement;
use super::write::Mirrors;
use crate::error::Result;
use crate::store::{ColumnWriter, Draft, Shard, TableName, route_bit};

/// The rows of this many vertices stay in the last-level cache.
const CACHED_VERTICES: u64 = 1 << 18;

/// Each window starts a read in every partition, which this many vertices repay.
const LEAST_VERTICES_PER_PARTITION: u64 = 1 << 13;

pub fn write(draft: &mut Draft, mirrors: &Mirrors, placement: &Placement) -> Result<()> {
    let (context, vertices) = (draft.context, draft.manifest.vertices);
    context.stage("indexing mirrors", vertices, "vertices");
    let [mut degrees, mut routes, mut shards] =
        [draft.column(TableName::Degrees)?, draft.column(TableName::Routes)?, draft.column(TableName::Shards)?];
    let most_window = CACHED_VERTICES.max(LEAST_VERTICES_PER_PARTITION * draft.manifest.partitions.len() as u64);
    let all_shards = &placement.shards[..];
    let window = (context.budget.share(3, 4) / 20).clamp(1, vertices.min(most_window) as usize);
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
        let describe_shards = || {
            for (&[degree, route], end) in rows.iter().zip(first + 1..) {
                out_edges += degree;
                shared = Some(if shared.is_none_or(|shared| shared == route) { route } else { Shard::MIXED });
                if all_shards[shard + 1].start.0 == end {
                    let Shard { start, in_edges, .. } = all_shards[shard];
                    shards.extend([
                        start.0,
                        std::mem::take(&mut out_edges),
                        in_edges,
                        shared.take().unwrap_or(route),
                    ])?;
                    shard += 1;
                }
            }
            Ok(())
        };
        let write = |column: &mut ColumnWriter, word: usize| column.extend(rows.iter().map(|row| row[word]));
        let write_both = || rayon::join(|| write(&mut degrees, 0), || write(&mut routes, 1));
        let (described, (first_written, second_written)) = rayon::join(describe_shards, write_both);
        first_written.and(second_written).and(described)?;
        context.observer.advance(rows.len() as u64);
    }
    shards.extend([vertices, 0, 0, 0])?;
    draft.add_column(TableName::Degrees, degrees)?;
    draft.add_column(TableName::Routes, routes)?;
    draft.add_column(TableName::Shards, shards)
}
