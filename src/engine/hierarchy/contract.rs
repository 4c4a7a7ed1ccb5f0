//! Writes the next level: each list is summed by the coarse vertices of its neighbours, and these sums are sorted.

use super::Step;
use super::labels::{self, Labels};
use super::level::{Level, LevelWriter};
use super::sweep::{Loaded, Sweep, Tables, WANTED};
use super::tally::Tally;
use crate::disk::context::Context;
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

/// Where the vertices of a level go. The finished ones get the first numbers, and the coarse vertices the rest.
pub struct Holders {
    pub labels: Labels,
    pub finished_count: u32,
    pub coarse_count: u64,
}

impl Holders {
    /// Each of `parts` is named after a member, and a finished vertex is a part alone. Also returns the community of
    /// each coarse vertex.
    pub fn of(context: &Context, level: &Level, parts: &Labels, communities: &Labels) -> Result<(Self, Labels)> {
        let finished_count = level.finished_count as u32;
        let mut numbers = labels::spool(context, parts.len())?;
        let mut kept = labels::spool(context, parts.len())?;
        let mut finished = 0..;
        let mut is_finished = level.is_finished.reader()?;
        let mut communities = communities.reader()?;
        parts.for_each(|parts| {
            parts.iter().try_for_each(|&part| {
                let community = communities.item()?;
                if is_finished.item()? == 1 {
                    return numbers.push(finished.next().unwrap_or_default());
                }
                let is_namer = u64::from(part) == numbers.len();
                numbers.push(finished_count + kept.len() as u32)?;
                if is_namer { kept.push(community) } else { Ok(()) }
            })
        })?;
        drop((is_finished, communities));
        let kept = kept.finish()?;
        let labels = labels::look_up(context, &numbers.finish()?, parts)?;
        Ok((Self { labels, finished_count, coarse_count: kept.len() }, kept))
    }
}

pub fn run(step: Step, holders: &Holders) -> Result<Level> {
    let vertex_bits = u32::from(width_of(holders.coarse_count));
    let weight_bits = u32::from(width_of(step.level.greatest_degree));
    if 2 * vertex_bits + weight_bits <= u64::BITS && !step.graph.context().grain.wide {
        contract::<1>(step, holders, Packing { vertex_bits, weight_bits })
    } else {
        contract::<2>(step, holders, Packing { vertex_bits, weight_bits: 0 })
    }
}

fn contract<const N: usize>(step: Step, holders: &Holders, packing: Packing) -> Result<Level> {
    let Holders { finished_count, coarse_count: count, .. } = *holders;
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
    let mut keys = labels::table(context, &mut plan, "coarse vertices", HOLDERS_PERCENT, level.csr.vertices)?;
    labels::load(&mut keys, &holders.labels)?;
    let mut sweep = Sweep::<u32>::new(context, level, Tables { keys, groups: None }, N, &mut plan)?;
    sweep.flags.fill(WANTED);

    let visit = |loaded: &Loaded<u32>, tally: &mut Tally, words: &mut [u64]| {
        let records = words.as_chunks_mut::<N>().0;
        let mut len = 0;
        cpu::vectorised(
            #[inline(always)]
            || {
                for list in loaded.lists().filter(|list| list.key >= finished_count) {
                    tally.sum(list.keys, list.weights, |key, _, weight| {
                        records[len] = packing.pack(list.key - finished_count, key - finished_count, weight);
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

    let mut writer = LevelWriter::new(context, count, records.min(count * count), true, level.finished_sums)?;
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
fn sample(level: &Level, holders: &Holders, packing: Packing) -> Result<Vec<u64>> {
    let spacing = level.csr.entries().div_ceil(SAMPLED_ENTRIES).max(64);
    let mut sampled = Vec::new();
    let mut ends = level.csr.starts.reader_at(1)?;
    holders.labels.for_each(|labels| {
        for holder in labels.iter().map(|label| label.saturating_sub(holders.finished_count)) {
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
