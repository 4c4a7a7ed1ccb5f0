//! Lays the sorted halves out interval by interval, and gives each the place of its edge's record.

use super::interval::{NEW_RUN, Place, Planes, Shards, Window, plane_bytes};
use super::plan::{Extent, Plan};
use crate::disk::context::Context;
use crate::disk::{Sorter, Spooled};
use crate::engine::halves::{Ends, Halves};
use crate::ids::EdgeList;
use crate::runtime::error::{Error, Result};
use crate::store::codec::bits::width_of;

type Filling<'a> = Planes<&'a mut [u32], &'a mut [f64]>;

pub fn build(context: &Context, plan: Plan, edges: EdgeList, degrees: Spooled<u32>) -> Result<Shards> {
    let (disk, page_bytes, count) = (&context.disk, context.disk.page_bytes(), plan.intervals.len());
    let mut halves = Halves::sort(context, edges, plan.vertices, Ends::Both)?;
    let most_bytes = plan.intervals.iter().map(|extent| plane_bytes(&plan, extent)).max().unwrap_or(0);
    let mut structure =
        context.budget.buffer::<u8>((most_bytes + count * size_of::<Window>()).next_multiple_of(page_bytes))?;
    let (structure_file, record_file) = (disk.temporary()?, disk.temporary()?);
    let (mut degrees, mut places, mut next) = (degrees.reader()?, Vec::with_capacity(count), Place::default());
    let mut shard_words: Vec<_> = plan.intervals.iter().map(|extent| plan.flag_words(extent)).collect();
    let mut most_record_bytes = 0;

    context.stage("making intervals", plan.intervals.iter().map(|extent| extent.halves as u64).sum(), "edges");
    for (number, extent) in plan.intervals.iter().enumerate() {
        let mut planes = Planes::of(&plan, extent, &mut structure);
        degrees.fill(planes.ends)?;
        fill(context, extent, &mut halves, &mut planes)?;
        let windows = match plan.record_words {
            0 => Vec::new(),
            _ => place_records(context, &plan, number, &mut planes, &mut shard_words)?,
        };
        let (start, listed) = (plane_bytes(&plan, extent), bytemuck::cast_slice(&windows));
        structure[start..][..listed.len()].copy_from_slice(listed);
        let pages = &structure[..(start + listed.len()).next_multiple_of(page_bytes)];
        if count > 1 {
            structure_file.write_at(pages, next.offset)?;
        }
        let own_bytes = windows.first().map_or(0, |own| own.bytes as usize);
        places.push(Place { windows: windows.len(), own_bytes, ..next });
        next.offset += pages.len() as u64;
        next.shard_offset += own_bytes as u64;
        most_record_bytes = windows.iter().map(|window| window.bytes as usize).sum::<usize>().max(most_record_bytes);
    }
    drop(halves);
    record_file.set_len(next.shard_offset)?;
    let (records, loaded) = (context.budget.buffer(most_record_bytes)?, (count == 1).then_some(0));
    Ok(Shards { plan, places, page_bytes, structure_file, record_file, structure, records, loaded })
}

/// `planes.ends` comes with the degrees.
fn fill(context: &Context, extent: &Extent, halves: &mut Halves, planes: &mut Filling) -> Result<()> {
    let mut total = 0;
    for end in &mut *planes.ends {
        total += *end;
        *end = total;
    }
    let (mut filled, mut run_start) = (0, extent.vertices.start);
    while filled < extent.halves {
        let some = Some(halves.take(extent.halves - filled)?).filter(|some| !some.is_empty());
        let some = some.ok_or_else(|| Error::system("an edge was lost in the sort"))?;
        for (at, half) in (filled..).zip(some) {
            planes.low[at] = half.link as u32;
            planes.high.get_mut(at).into_iter().for_each(|high| *high = (half.link >> 32) as u32);
            planes.weights.get_mut(at).into_iter().for_each(|weight| *weight = half.weight);
            if (half.link >> 1).wrapping_sub(run_start) < half.vertex - run_start {
                run_start = half.vertex;
                planes.ends[(half.vertex - extent.vertices.start) as usize] |= NEW_RUN;
            }
        }
        filled += some.len();
        context.observer.advance(some.len() as u64);
    }
    Ok(())
}

/// Fills in the slots and returns the windows, the interval's own shard first. `shard_words` says how much of each
/// shard earlier intervals have taken.
fn place_records(
    context: &Context,
    plan: &Plan,
    number: usize,
    planes: &mut Filling,
    shard_words: &mut [usize],
) -> Result<Vec<Window>> {
    let (extent, page_words, words) = (&plan.intervals[number], context.disk.page_bytes() / 4, plan.record_words);
    let position_bits = width_of(extent.halves as u64);
    // A half at the lower end of its edge comes in the order of its shard. Those at the higher end are sorted into it.
    let mut at_higher = Sorter::new(&context.disk, context.budget.share(1, 2), extent.halves as u64)?;
    let (mut ends, mut own_words) = (shard_words.to_vec(), plan.flag_words(extent));
    let is_at_lower = |vertex: u64, link: u64| link > 2 * vertex;
    for (index, vertex) in extent.vertices.clone().enumerate() {
        for half in planes.halves(index..index + 1) {
            let link = planes.link(half);
            if is_at_lower(vertex, link) {
                let shard = plan.interval_of(link >> 1);
                (planes.slots[half], ends[shard]) = (shard as u32, ends[shard] + words);
            } else {
                at_higher.push([link >> 1 << position_bits | half as u64])?;
            }
        }
    }

    let (mut windows, mut next, mut taken) = (Vec::new(), vec![0; ends.len()], 0);
    for shard in (number..ends.len()).filter(|&shard| shard == number || ends[shard] > shard_words[shard]) {
        let first = if shard == number { 0 } else { shard_words[shard] / page_words * page_words };
        let len = (ends[shard] - first).next_multiple_of(page_words);
        windows.push(Window { shard: shard as u64, offset: 4 * first as u64, bytes: 4 * len as u64 });
        (next[shard], taken) = (taken + shard_words[shard] - first, taken + len);
    }
    shard_words.copy_from_slice(&ends);
    for (index, vertex) in extent.vertices.clone().enumerate() {
        for half in planes.halves(index..index + 1) {
            if is_at_lower(vertex, planes.link(half)) {
                let next = &mut next[planes.slots[half] as usize];
                planes.slots[half] = std::mem::replace(next, *next + words) as u32;
            }
        }
    }
    at_higher.finish(1, 2)?.for_each(|sorted| {
        for [record] in sorted {
            planes.slots[(record & !(u64::MAX << position_bits)) as usize] = own_words as u32;
            own_words += words;
        }
        Ok(())
    })?;
    Ok(windows)
}
