//! Renames the edges to global ids, sorts them by partition, source and target, and settles duplicates.

use rayon::prelude::*;

use super::{Duplicates, PartitionOptions};
use crate::context::Context;
use crate::cpu;
use crate::disk::{Sorted, Sorter, Spooled};
use crate::error::{Error, Result};
use crate::ids::{Block, EdgeList, OrderedWeight, rename_by_sorting};
use crate::store::codec::bits::width_of;
use crate::store::{Global, Local};

/// The records that are settled at a time; their targets and weights stay in the cache.
const BATCH_RECORDS: usize = 4096;

/// An edge as a sort record. Its ends are *spaced* ids: the partition above the local id, which sorts as the global
/// id does and splits without a search. The first word is the target's partition and the source, and the local
/// target too unless they are `WIDE`; a last word, if there is room for it, is the weight.
#[derive(Clone, Copy)]
struct Packing<'a, const N: usize, const WIDE: bool> {
    starts: &'a [Global],
    spaced_bits: u8,
    local_bits: u8,
}

#[inline]
fn low(word: u64, bits: u8) -> u64 {
    word & !(u64::MAX << bits)
}

impl<const N: usize, const WIDE: bool> Packing<'_, N, WIDE> {
    const WEIGHTED: bool = N > 1 + WIDE as usize;

    #[inline]
    fn space(&self, vertex: Global) -> u64 {
        let partition = self.starts.partition_point(|&start| start <= vertex) - 1;
        (partition as u64) << self.local_bits | (vertex.0 - self.starts[partition].0)
    }

    #[inline]
    fn pack(&self, source: u64, target: u64, weight: f64) -> [u64; N] {
        let (list, local) = (target >> self.local_bits << self.spaced_bits | source, low(target, self.local_bits));
        let weight = OrderedWeight::encode(weight);
        let words = if WIDE { [list, local, weight] } else { [list << self.local_bits | local, weight, 0] };
        std::array::from_fn(|word| words[word])
    }

    /// What the records of one list share.
    #[inline]
    fn list(&self, record: &[u64; N]) -> u64 {
        if WIDE { record[0] } else { record[0] >> self.local_bits }
    }

    /// The partition and the source of a list.
    #[inline]
    fn unpack_list(&self, list: u64) -> (usize, Global) {
        let start = self.starts[(low(list, self.spaced_bits) >> self.local_bits) as usize];
        ((list >> self.spaced_bits) as usize, Global(start.0 + low(list, self.local_bits)))
    }

    #[inline]
    fn target(&self, record: &[u64; N]) -> Local {
        Local(low(record[usize::from(WIDE)], self.local_bits) as u32)
    }

    #[inline]
    fn weight(&self, record: &[u64; N]) -> f64 {
        if Self::WEIGHTED { OrderedWeight::decode(record[N - 1]) } else { 1. }
    }
}

/// Takes edges in order of partition, source and target.
pub trait EdgeSink {
    /// Takes a list or its next part. `weights` is empty if the store has none.
    fn push(&mut self, partition: usize, source: Global, targets: &[Local], weights: &[f64]) -> Result<()>;

    /// The weight of the last edge, if weights are kept.
    fn last_weight(&mut self) -> Option<&mut f64>;
}

/// Fills a sink, which is made once the sort has given back its memory, and counts the edges that remain. Without
/// `globals`, ordinals are global ids. `starts` are those of the partitions, and then the count of vertices.
pub fn sort_into<S: EdgeSink>(
    context: &Context,
    edges: EdgeList,
    globals: Option<Spooled<Global>>,
    starts: &[Global],
    options: &PartitionOptions,
    sink: impl FnOnce() -> Result<S>,
) -> Result<(S, u64)> {
    let largest = starts.windows(2).map(|pair| pair[1].0 - pair[0].0).max().unwrap_or(1);
    let local_bits = width_of(largest - 1);
    let spaced_bits = width_of(starts.len() as u64 - 2) + local_bits;
    let wide = context.grain.wide || spaced_bits > 32;
    macro_rules! packed_as {
        ($words:literal, $wide:literal) => {{
            let packing = Packing::<$words, $wide> { starts, spaced_bits, local_bits };
            let (count, sorted) = (edges.len(), sort(context, packing, edges, globals, options.undirected)?);
            context.stage("writing", count << u8::from(options.undirected), "edges");
            let mut sink = sink()?;
            settle(context, packing, sorted, options, &mut sink).map(|count| (sink, count))
        }};
    }
    match (wide, edges.weighted()) {
        (false, false) => packed_as!(1, false),
        (false, true) => packed_as!(2, false),
        (true, false) => packed_as!(2, true),
        (true, true) => packed_as!(3, true),
    }
}

fn sort<const N: usize, const WIDE: bool>(
    context: &Context,
    packing: Packing<N, WIDE>,
    mut edges: EdgeList,
    globals: Option<Spooled<Global>>,
    undirected: bool,
) -> Result<Sorted<N>> {
    let (Context { budget, disk, .. }, vertices) = (context, packing.starts[packing.starts.len() - 1].0);
    let mut table = None;
    if let Some(globals) = &globals
        && packing.spaced_bits <= 32
        && budget.fits(vertices, size_of::<u32>(), 3, 4)
    {
        globals.copy_to(table.insert(budget.buffer(vertices as usize)?), |global| packing.space(global) as u32)?;
    } else if let Some(globals) = &globals {
        edges = rename_by_sorting(context, edges, globals)?;
    }
    drop(globals);

    context.stage("sorting", edges.len(), "edges");
    let mut sorter = Sorter::new(disk, budget.share(5, 6), edges.len() << u8::from(undirected))?;
    let stretch = context.grain.parallel_items;
    let fill = |block: Block, from: usize, first: usize, mut room: &mut [[u64; N]]| {
        block.pieces(first..first + room.len(), |ends, weights| {
            match table.as_deref() {
                Some(table) => cpu::look_up(table, ends.as_flattened_mut(), |&spaced| spaced.into()),
                None => ends.as_flattened_mut().iter_mut().for_each(|id| *id = packing.space(Global(*id))),
            }
            let records = room.split_off_mut(..ends.len()).unwrap_or_default();
            for (edge, (record, &[a, b])) in records.iter_mut().zip(&*ends).enumerate() {
                let weight = if Packing::<N, WIDE>::WEIGHTED { weights[edge] } else { 1. };
                *record = if from == 0 { packing.pack(a, b, weight) } else { packing.pack(b, a, weight) };
            }
        });
    };
    edges.for_each_block(true, &mut |block| {
        // An undirected loop goes in twice like any other edge; `settle` halves them.
        for from in 0..=usize::from(undirected) {
            let mut done = 0;
            while done < block.len() {
                let room = sorter.claim(block.len() - done)?;
                let stretches = room.par_chunks_mut(stretch).enumerate();
                stretches.for_each(|(number, room)| fill(block, from, done + number * stretch, room));
                done += room.len();
            }
        }
        Ok(())
    })?;
    drop((table, edges));
    sorter.finish(1, 2)
}

fn settle<const N: usize, const WIDE: bool>(
    context: &Context,
    packing: Packing<N, WIDE>,
    mut sorted: Sorted<N>,
    options: &PartitionOptions,
    sink: &mut impl EdgeSink,
) -> Result<u64> {
    let (policy, undirected) = (options.duplicates(), options.undirected);
    let (keeps, weighted) = (policy == Duplicates::Keep, Packing::<N, WIDE>::WEIGHTED || policy == Duplicates::Sum);
    let (mut met, mut repeats, mut loops, mut last) = (0u64, 0u64, 0u64, None);
    let (mut targets, mut weights) = (vec![Local(0); BATCH_RECORDS], vec![0.; BATCH_RECORDS]);
    while let records @ [_, ..] = sorted.take(BATCH_RECORDS)? {
        for part in records.chunk_by(|a, b| packing.list(a) == packing.list(b)) {
            let list = packing.list(&part[0]);
            let (partition, source) = packing.unpack_list(list);
            // An undirected edge counts at the end that is no greater than the other, which is `own` or beyond.
            let own = if undirected { source.0 as i64 - packing.starts[partition].0 as i64 } else { -1 };
            let mut previous = last.filter(|&(before, _)| before == list).map_or(-1, |(_, target)| target);
            let mut count = 0;
            for record in part {
                let target = packing.target(record);
                let number = i64::from(target.0);
                if number == own {
                    loops += 1;
                    if loops % 2 == 0 {
                        continue;
                    }
                }
                let (counts, repeated) = (number >= own, std::mem::replace(&mut previous, number) == number);
                (met, repeats) = (met + u64::from(counts), repeats + u64::from(counts & repeated));
                targets[count] = target;
                if weighted {
                    weights[count] = packing.weight(record);
                    if repeated && !keeps {
                        let kept = weights[..count].last_mut().or_else(|| sink.last_weight());
                        kept.map_or(Ok(()), |kept| merge(policy, kept, packing.weight(record)))?;
                    }
                }
                count += usize::from(keeps | !repeated);
            }
            last = Some((list, previous));
            sink.push(partition, source, &targets[..count], &weights[..if weighted { count } else { 0 }])?;
        }
        context.observer.advance(records.len() as u64);
    }
    if repeats > 0 {
        let fate = match policy {
            Duplicates::Keep => "kept; --duplicates min, max or sum merges them",
            Duplicates::Sum if !Packing::<N, WIDE>::WEIGHTED => "merged, and each edge weighs its count",
            Duplicates::Sum => "merged, and their weights summed",
            _ if !Packing::<N, WIDE>::WEIGHTED => "merged",
            Duplicates::Min => "merged, keeping the smallest weight",
            Duplicates::Max => "merged, keeping the largest weight",
        };
        context.observer.notice(&format!("duplicate edges: {repeats}, {fate}"));
    }
    Ok(if policy == Duplicates::Keep { met } else { met - repeats })
}

fn merge(policy: Duplicates, kept: &mut f64, weight: f64) -> Result<()> {
    *kept = policy.merge(*kept, weight);
    if kept.is_finite() { Ok(()) } else { Err(Error::invalid("--duplicates sum overflows; scale the weights down")) }
}
