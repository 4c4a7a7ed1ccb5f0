//! Renames the edges to global ids and deals them, once, into ranges of partition and source. Each range is then
//! sorted alone, and its edges are deduplicated and handed on in pieces.

use super::deduplicate::{Deduplicator, Policy};
use super::packing::{Packing, Spacing};
use super::piece::{Counts, PieceSink, Slots};
use super::{Duplicates, Forms, PartitionOptions};
use crate::disk::context::Context;
use crate::disk::radix::Order;
use crate::disk::{BucketSizes, BucketSorter, Dealt, Spooled};
use crate::ids::{self, Block, EdgeList};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::store::Global;

/// Fills a sink, which is made once the buckets have given back their memory, and counts the edges that it met.
/// Without `globals`, ordinals are global ids. `starts` are those of the partitions, and then the count of vertices.
pub fn sort_into<S: PieceSink>(
    context: &Context,
    edges: EdgeList,
    globals: Option<Spooled<Global>>,
    starts: &[Global],
    options: &PartitionOptions,
    sink: impl FnOnce() -> Result<S>,
) -> Result<(S, Counts)> {
    let spacing = Spacing::new(starts);
    let wide = context.grain.wide || spacing.spaced_bits > 32;
    let arcs = edges.len() << u8::from(options.doubles_edges());
    macro_rules! packed_as {
        ($words:literal, $wide:literal) => {{
            let packing = Packing::<$words, $wide>(spacing);
            let dealt = deal(context, packing, edges, globals, options.doubles_edges())?;
            context.stage("sorting and writing", arcs, "edges");
            let mut sink = sink()?;
            let counts = drain(context, packing, dealt, options, &mut sink)?;
            Ok((sink, counts))
        }};
    }
    match (wide, edges.weighted()) {
        (false, false) => packed_as!(1, false),
        (false, true) => packed_as!(2, false),
        (true, false) => packed_as!(2, true),
        (true, true) => packed_as!(3, true),
    }
}

fn deal<const N: usize, const WIDE: bool>(
    context: &Context,
    packing: Packing<N, WIDE>,
    mut edges: EdgeList,
    globals: Option<Spooled<Global>>,
    undirected: bool,
) -> Result<Dealt<N>> {
    let Context { budget, disk, grain, .. } = context;
    let spacing = packing.0;
    let mut table = None;
    if let Some(globals) = globals {
        let spaced = |global| spacing.space(global) as u32;
        (edges, table) = ids::rename_or_tabulate(context, edges, &globals, spacing.spaced_bits <= 32, spaced)?;
    }
    let space = |ids: &mut [u64]| match table.as_deref() {
        Some(table) => cpu::look_up(table, ids, |&spaced| spaced.into()),
        None => spacing.space_all(ids),
    };

    context.stage("dealing into buckets", edges.len(), "edges");
    let mut sample = budget.buffer::<u64>(edges.sample().len())?;
    for (at, (key, mut ends)) in sample.iter_mut().zip(edges.sample()).enumerate() {
        space(&mut ends);
        ends.rotate_left(usize::from(undirected) * (at % 2));
        *key = packing.pack(ends[0], ends[1], 1.)[0];
    }
    let directions = 1 + usize::from(undirected);
    let run_edges = (2 * grain.parallel_items / N / directions).max(1);
    // The rest is for reading the edges, and for the buckets that stay in memory.
    let memory_bytes = budget.plan("dealing into buckets").part("buffers of the buckets", 66);
    let sizes = BucketSizes { run_records: directions * run_edges, bucket_bytes: grain.bucket_bytes, memory_bytes };
    let mut sorter = BucketSorter::new(disk, edges.len() * directions as u64, &mut sample, sizes)?;
    drop(sample);
    let fill = |block: Block, run: usize, records: &mut [[u64; N]]| {
        let mut len = 0;
        block.pieces(run * run_edges..block.len().min((run + 1) * run_edges), |ends, weights| {
            space(ends.as_flattened_mut());
            len += cpu::vectorised(
                #[inline(always)]
                || pack(packing, ends, weights, undirected, &mut records[len..]),
            );
        });
        len
    };
    edges.for_each_block(&mut |block| {
        sorter.extend(block.len().div_ceil(run_edges), |run, records| fill(block, run, records))
    })?;
    drop(table);
    sorter.finish()
}

/// Returns the count of records: two for an undirected edge, unless it is a loop.
#[inline(always)]
fn pack<const N: usize, const WIDE: bool>(
    packing: Packing<N, WIDE>,
    ends: &[[u64; 2]],
    weights: &[f64],
    undirected: bool,
    records: &mut [[u64; N]],
) -> usize {
    let weight = |edge: usize| if Packing::<N, WIDE>::WEIGHTED { weights[edge] } else { 1. };
    for (edge, (record, &[source, target])) in records.iter_mut().zip(ends).enumerate() {
        *record = packing.pack(source, target, weight(edge));
    }
    let mut len = ends.len();
    if undirected {
        for (edge, &[source, target]) in ends.iter().enumerate() {
            records[len] = packing.pack(target, source, weight(edge));
            len += usize::from(source != target);
        }
    }
    len
}

fn drain<const N: usize, const WIDE: bool>(
    context: &Context,
    packing: Packing<N, WIDE>,
    dealt: Dealt<N>,
    options: &PartitionOptions,
    sink: &mut dyn PieceSink,
) -> Result<Counts> {
    let duplicates = options.duplicates();
    let weighted = Packing::<N, WIDE>::WEIGHTED || duplicates == Duplicates::Sum;
    // A tile needs its edges in order of source only, and no repeat need be found if all are kept.
    let by_source_only = options.forms == Forms::Tiles && duplicates == Duplicates::Keep;
    let order = if by_source_only { Order::FromBit(packing.first_list_bit()) } else { Order::Whole };
    let policy = Policy { duplicates, weighted, undirected: options.undirected };
    let mut plan = context.budget.plan("sorting and writing");
    let slots = Slots::new(context, &mut plan, sink, weighted)?;
    // The rest is for the tables' indexes, which open a file if they outgrow their memory.
    let sort_bytes = plan.part_of_rest("sorting buckets", 87);
    let mut deduplicator = Deduplicator::new(context, packing, policy, slots, sink);
    dealt.for_each(sort_bytes, order, &mut |records, goes_on| deduplicator.push(records, goes_on))?;
    let counts = deduplicator.counts();
    Ok(if by_source_only { Counts { repeats: 0, repeated_loops: 0, ..counts } } else { counts })
}
