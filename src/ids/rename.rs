//! Renames the ends of edges through a table that has an entry for each vertex.
//!
//! If the table does not fit in memory, the edges are dealt by ranges of one end, each range is renamed through its
//! part of the table, and the same is done for the other end.

use bytemuck::Pod;

use super::Ranks;
use super::edges::{EdgeList, EdgeWriter};
use crate::disk::context::Context;
use crate::disk::{Route, Spooled};
use crate::runtime::budget::{Buffer, Plan};
use crate::runtime::cpu;
use crate::runtime::error::Result;

/// The ranges of vertices into which edges are dealt when a table of all does not fit.
#[derive(Clone, Copy)]
pub struct VertexRanges {
    /// Each has `1 << shift` vertices.
    pub shift: u32,
    pub count: usize,
}

impl VertexRanges {
    /// The longest whose table fits `memory_bytes`, at `entry_bytes` a vertex.
    pub fn new(vertices: u64, entry_bytes: usize, memory_bytes: usize) -> Self {
        let fitting = (memory_bytes / entry_bytes).max(1) as u64;
        let least = vertices.div_ceil(Route::MAX.into()).next_power_of_two();
        let shift = fitting.max(least).ilog2();
        Self { shift, count: vertices.div_ceil(1 << shift) as usize }
    }
}

/// Sets aside the memory of [`EdgeList::deal`], whose buffers are gone before the step takes its other parts.
pub fn plan_dealing(context: &Context, plan: &mut Plan) -> usize {
    plan.exactly("left for extents in memory", context.disk.unclaimed_extent_bytes());
    let deal_bytes = plan.part_of_rest("dealing by range", 50);
    plan.release(deal_bytes);
    deal_bytes
}

/// Renames the edges, unless a table of the new names fits. It then returns that table, with `entry` of each name, for
/// the caller's own pass to look the ends up in. `are_narrow` says that the entries need only 32 bits.
pub fn rename_or_tabulate<T: Pod>(
    context: &Context,
    edges: EdgeList,
    names: &Spooled<T>,
    are_narrow: bool,
    entry: impl Fn(T) -> u32,
) -> Result<(EdgeList, Option<Buffer<u32>>)> {
    let mut plan = context.budget.plan("renaming");
    if !are_narrow || names.len() * size_of::<u32>() as u64 > plan.available(66) as u64 {
        return Ok((rename(context, edges, names)?, None));
    }
    // A table by ordinal saves two passes and one by id only a look-up, so that one may take less.
    let (edges, ranks) = edges.by_id(names.len(), size_of::<u32>(), plan.available(50));
    let len = ranks.as_deref().and_then(Ranks::id_range).unwrap_or(names.len() as usize);
    plan.exactly("table of new ids", len * size_of::<u32>());
    let mut table = context.budget.buffer(len)?;
    let entries = &mut table[..];
    match ranks.as_ref().map(|ranks| ranks.ids_from(0)) {
        None => names.copy_to(entries, entry)?,
        Some(mut ids) => names.for_each(|names| {
            names.iter().zip(&mut ids).for_each(|(&name, id)| entries[id] = entry(name));
            Ok(())
        })?,
    }
    Ok((edges, Some(table)))
}

/// The edges may come back in another order. `T` is a 64-bit number.
pub fn rename<T: Pod>(context: &Context, mut edges: EdgeList, table: &Spooled<T>) -> Result<EdgeList> {
    let budget = &context.budget;
    let mut plan = budget.plan("renaming");
    if plan.if_fits("table of new ids", 66, table.len() * size_of::<u64>() as u64) {
        context.stage("renaming", edges.len(), "edges");
        let mut names = budget.buffer::<u64>(table.len() as usize)?;
        table.copy_to(&mut names, bytemuck::cast)?;
        let mut writer = EdgeWriter::new(context)?;
        edges.translate(&mut writer, |ends| cpu::look_up(&names, ends, |&name| name))?;
        return writer.finish();
    }
    context.stage("renaming through disk", 4 * edges.len(), "edges");
    let deal_bytes = plan_dealing(context, &mut plan);
    let ranges = VertexRanges::new(table.len(), size_of::<u64>(), plan.part("table of new ids", 50));
    for end in 0..2 {
        let lists = edges.deal(end, ranges.shift, ranges.count, deal_bytes)?;
        let mut names = budget.buffer::<u64>(1 << ranges.shift)?;
        let mut reader = table.reader()?;
        let mut writer = EdgeWriter::new(context)?;
        for (list, first) in lists.into_iter().zip((0..table.len()).step_by(names.len())) {
            let len = names.len().min((table.len() - first) as usize);
            reader.fill(bytemuck::cast_slice_mut(&mut names[..len]))?;
            list.translate(&mut writer, |ids| rename_end(ids.as_chunks_mut().0, end, first, &names))?;
        }
        drop(names);
        edges = writer.finish()?;
    }
    Ok(edges)
}

/// `names` are those of the vertices from `first` on.
fn rename_end(edges: &mut [[u64; 2]], end: usize, first: u64, names: &[u64]) {
    for at in 0..edges.len() {
        cpu::prefetch(names, edges.get(at + 2 * cpu::AHEAD).map_or(0, |later| (later[end] - first) as usize));
        edges[at][end] = names[(edges[at][end] - first) as usize];
    }
}
