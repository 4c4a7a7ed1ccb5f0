//! Writes the next level: each list is summed by the coarse vertices of its neighbours, and these sums are sorted.

use super::Step;
use super::labels::{self, Labels};
use super::level::{Level, LevelWriter};
use super::sweep::{Loaded, Sweep, Tables, WANTED};
use super::tally::Tally;
use crate::disk::radix::Order;
use crate::disk::{BucketSizes, BucketSorter};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::store::codec::bits::width_of;

const HOLDERS_PERCENT: usize = 45;
const BUCKETS_PERCENT: usize = 30;
const SORTING_PERCENT: usize = 70;

/// Enough for the most buckets that a sort makes.
const SAMPLED_ENTRIES: u64 = 1 << 15;

/// A record is a pair of coarse vertices, and a weight below it in the same word or else in a second.
#[derive(Clone, Copy)]
struct Packing {
    vertex_bits: u32,
    /// Those of the first word.
    weight_bits: u32,
}

impl Packing {
    #[inline]
    fn pack<const N: usize>(self, vertex: u32, neighbour: u32, weight: u64) -> [u64; N] {
        let pair = (u64::from(vertex) << self.vertex_bits | u64::from(neighbour)) << self.weight_bits;
        let mut record = [0; N];
        record[0] = pair;
        record[N - 1] |= weight;
        record
    }

    #[inline]
    fn pair_and_weight<const N: usize>(self, record: &[u64; N]) -> (u64, u64) {
        (
            record[0] >> self.weight_bits,
            if N == 1 { record[0] & !(u64::MAX << self.weight_bits) } else { record[N - 1] },
        )
    }
}

/// `holders` has the coarse vertex of each vertex, of which there are `count`.
pub fn run(step: Step, holders: &Labels, count: u64) -> Result<Level> {
    let vertex_bits = u32::from(width_of(count));
    let weight_bits = u32::from(width_of(step.level.sums.greatest_degree));
    if 2 * vertex_bits + weight_bits <= u64::BITS && !step.graph.context().grain.wide {
        contract::<1>(step, holders, count, Packing { vertex_bits, weight_bits })
    } else {
        contract::<2>(step, holders, count, Packing { vertex_bits, weight_bits: 0 })
    }
}

fn contract<const N: usize>(step: Step, holders: &Labels, count: u64, packing: Packing) -> Result<Level> {
    let context = step.graph.context();
    let level = step.level;
    let mut plan = context.budget.plan("contracting a level");
    let run_records = context.grain.parallel_items;
    let sizes = BucketSizes {
        run_records,
        bucket_bytes: context.grain.bucket_bytes,
        memory_bytes: plan.part("buckets", BUCKETS_PERCENT),
    };
    let mut sorter =
        BucketSorter::<N>::new(&context.disk, level.csr.entries(), &mut sample(level, holders, packing)?, sizes)?;
    let mut keys = labels::table(context, &mut plan, "coarse vertices", HOLDERS_PERCENT, holders.len())?;
    labels::load(&mut keys, holders)?;
    let mut sweep = Sweep::<u32>::new(context, level, Tables { keys, groups: None }, N, &mut plan)?;
    sweep.flags.fill(WANTED);

    let visit = |loaded: &Loaded<u32>, tally: &mut Tally, words: &mut [u64]| {
        let records = words.as_chunks_mut::<N>().0;
        let mut len = 0;
        cpu::vectorised(
            #[inline(always)]
            || {
                for list in loaded.lists() {
                    tally.sum(list.keys, list.weights, |key, _, weight| {
                        records[len] = packing.pack(list.key, key, weight);
                        len += 1;
                    });
                }
            },
        );
        len * N
    };
    let mut records = 0;
    step.round(|| {
        for batch in level.batches(0) {
            sweep.run(batch, &visit, &mut |tasks| {
                let runs: Vec<_> =
                    tasks.iter().flat_map(|(_, words)| words.as_chunks::<N>().0.chunks(run_records)).collect();
                records += runs.iter().map(|run| run.len() as u64).sum::<u64>();
                sorter.extend(runs.len(), |run, room| {
                    room[..runs[run].len()].copy_from_slice(runs[run]);
                    runs[run].len()
                })
            })?;
        }
        Ok(level.csr.vertices)
    })?;
    drop(sweep);
    let dealt = sorter.finish()?;

    let mut writer = LevelWriter::new(context, count, records.min(count * count), true)?;
    let mut write = |(pair, weight): (u64, u64)| {
        writer.push_weighted(
            pair >> packing.vertex_bits,
            pair & !(u64::MAX << packing.vertex_bits),
            weight as i64 as f32,
        )
    };
    let mut open = None;
    let memory_bytes = context.budget.plan("sorting a level").part("buckets", SORTING_PERCENT);
    context.observer.stage("sorting a coarser graph", Some(records), "edges");
    dealt.for_each(memory_bytes, Order::FromBit(packing.weight_bits), &mut |records, _| {
        context.observer.advance(records.len() as u64);
        let Some(first) = records.first() else { return Ok(()) };
        let mut last = open.unwrap_or((packing.pair_and_weight(first).0, 0));
        for (pair, weight) in records.iter().map(|record| packing.pair_and_weight(record)) {
            if pair != last.0 {
                write(std::mem::replace(&mut last, (pair, 0)))?;
            }
            last.1 += weight;
        }
        open = Some(last);
        Ok(())
    })?;
    open.map_or(Ok(()), write)?;
    writer.finish(context)
}

/// First words like those of the records: the coarse vertices of evenly spaced entries, paired with each other.
fn sample(level: &Level, holders: &Labels, packing: Packing) -> Result<Vec<u64>> {
    let spacing = level.csr.entries().div_ceil(SAMPLED_ENTRIES).max(64);
    let mut sampled = Vec::new();
    let mut ends = level.csr.starts.reader_at(1)?;
    holders.for_each(|holders| {
        for &holder in holders {
            sampled.resize(ends.item()?.div_ceil(spacing) as usize, holder);
        }
        Ok(())
    })?;
    Ok(sampled
        .iter()
        .zip(sampled.iter().rev())
        .map(|(&vertex, &other)| packing.pack::<1>(vertex, other, 0)[0])
        .collect())
}
