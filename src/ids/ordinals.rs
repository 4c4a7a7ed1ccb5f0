//! Finds the ordinal of every key in a list of any length, with no merge.
//!
//! The keys are dealt into ranges that a sample chose, and each one's route is noted. One thread sorts a range and
//! numbers its keys, in the order in which they came. Following the routes again then gives the ordinals in the order
//! of the list. A range that outgrows the memory is treated as a list of its own.

use super::key_list::{self, for_each_keys};
use super::keys::KeyKind;
use super::ranges::Ranges;
use super::ranker::Ranker;
use crate::disk::context::Context;
use crate::disk::{Bucket, BucketWriter, Disk, Loader, Route, Run, Scatter, groups};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::MEMORY;
use crate::runtime::{cpu, parallel};

/// A bucket of keys takes up to five times its size to sort, so it is this much smaller than one of edges.
const BUCKETS_PER_EDGE_BUCKET: usize = 4;

/// A group has this many buckets for each thread, so that the threads finish it at about the same time.
const BUCKETS_PER_THREAD: usize = 8;

/// Takes distinct keys in order, end to end.
pub type EachKeys<'a> = dyn FnMut(&[u64]) -> Result<()> + Send + 'a;

/// The ordinals of a list of keys.
pub struct Ordinals {
    routes: Bucket,
    /// For each range: the position of each of its keys among its distinct ones, as `u32`.
    numbers: Vec<Bucket>,
    /// The ordinal of each range's first key, and then the count of distinct keys.
    firsts: Vec<u64>,
}

/// The keys of one range.
struct Range {
    keys: Bucket,
    count: u64,
    /// Whether they are known to be all the same.
    has_one_key: bool,
}

/// Where the numbers go, range after range.
struct Numbers<'a, 'e> {
    writer: BucketWriter,
    firsts: Vec<u64>,
    each: &'a mut EachKeys<'e>,
}

/// The memory for numbering the ranges.
#[derive(Clone, Copy)]
struct NumberingMemory {
    /// For sorting ranges on at least two threads. Loading them takes as much again.
    sort_bytes: usize,
    /// For a range that is too large for that, whose ordinals are found apart and then copied.
    read_bytes: usize,
    copy_bytes: usize,
}

impl NumberingMemory {
    fn plan(context: &Context) -> Self {
        let mut plan = context.budget.plan("numbering ids");
        let both_bytes = plan.part("loading and sorting", 75);
        plan.release(both_bytes);
        Self {
            sort_bytes: (both_bytes / 2).max(Ranker::LEAST_BYTES),
            read_bytes: key_list::plan_reading(context, &mut plan),
            copy_bytes: plan.part("copying the ordinals of a large range", 40),
        }
    }
}

impl Ordinals {
    /// Also shows `each` the distinct keys.
    pub fn find(context: &Context, kind: KeyKind, keys: Bucket, each: &mut EachKeys) -> Result<Self> {
        let (routes, ranges) = deal(context, kind, keys)?;
        let counts: Vec<_> = ranges.iter().map(|range| range.count).collect();
        let mut numbers = Numbers { writer: BucketWriter::new(&context.disk)?, firsts: vec![0], each };
        let memory = NumberingMemory::plan(context);
        let fits = |range: &Range| {
            range.count <= u32::MAX.into()
                && Ranker::bytes(range.count, range.keys.len()) <= memory.sort_bytes as u64 / 2
        };
        let mut ranges = ranges.into_iter().peekable();
        while ranges.peek().is_some() {
            let fitting: Vec<_> = std::iter::from_fn(|| ranges.next_if(fits)).collect();
            number_in_memory(context, kind, fitting, memory.sort_bytes, &mut numbers)?;
            if let Some(large) = ranges.next() {
                number_through_disk(context, kind, large, memory, &mut numbers)?;
            }
        }
        let mut all = numbers.writer.finish()?;
        let own = counts.into_iter().map(|count| all.take(count * size_of::<u32>() as u64));
        Ok(Self { routes, numbers: own.collect(), firsts: numbers.firsts })
    }

    /// For reading up to `most` at a time.
    pub fn reader(self, disk: &Disk, most: usize, memory_bytes: usize) -> Result<OrdinalReader> {
        let step = (memory_bytes / (size_of::<Route>() + size_of::<u32>())).min(most).max(1);
        Ok(OrdinalReader {
            step,
            routes: Loader::at_once(disk, step * size_of::<Route>(), 1)?,
            numbers: Loader::at_once(disk, step * size_of::<u32>(), self.numbers.len())?,
            ordinals: self,
        })
    }
}

/// Returns the route of each key, and the ranges.
fn deal(context: &Context, kind: KeyKind, keys: Bucket) -> Result<(Bucket, Vec<Range>)> {
    let Context { budget, disk, grain, .. } = context;
    let bytes = keys.len();
    let bucket_bytes = grain.bucket_bytes.min(budget.limit_bytes() / 32) / BUCKETS_PER_EDGE_BUCKET;
    let mut routes = BucketWriter::on_all_threads(disk)?;
    let mut plan = budget.plan("dealing ids");
    let read_bytes = key_list::plan_reading(context, &mut plan);
    let sample_bytes = plan.part("sample", 25);
    plan.release(sample_bytes);
    let deal_bytes = plan.part("splitters and buckets", 75);

    let wanted = disk.bucket_count(bytes, bucket_bytes, deal_bytes);
    let ranges = Ranges::sample(context, kind, keys.clone(), wanted, sample_bytes, read_bytes)?;
    let run_words = 2 * grain.parallel_items;
    let longest_run = run_words + if kind == KeyKind::Text { super::keys::LONGEST_KEY_WORDS } else { 0 };
    let mut scatter = Scatter::new(disk, ranges.count(), bytes, longest_run, deal_bytes.saturating_sub(ranges.bytes))?;
    let mut text_counts = vec![0; ranges.count()];
    for_each_keys(context, kind, keys, read_bytes, |words| {
        let start_of = |run: usize| kind.start_of_key(words, words.len().min(run * run_words));
        let fill = |number: usize, run: &mut Run| ranges.route(&words[start_of(number)..start_of(number + 1)], run);
        scatter.deal(words.len().div_ceil(run_words), fill, |dealt| {
            if kind == KeyKind::Text {
                dealt.iter().for_each(|&route| text_counts[usize::from(route)] += 1);
            }
            routes.extend(dealt)
        })?;
        context.observer.advance(size_of_val(words) as u64);
        Ok(())
    })?;
    let range = |(number, keys): (usize, Bucket)| Range {
        count: if kind == KeyKind::Text { text_counts[number] } else { keys.len() / size_of::<u64>() as u64 },
        has_one_key: number == ranges.of_one_key(),
        keys,
    };
    Ok((routes.finish()?, scatter.finish()?.into_iter().enumerate().map(range).collect()))
}

fn number_in_memory(
    context: &Context,
    kind: KeyKind,
    ranges: Vec<Range>,
    memory_bytes: usize,
    numbers: &mut Numbers,
) -> Result<()> {
    let Some(most_bytes) = ranges.iter().map(|range| range.keys.len()).max() else { return Ok(()) };
    let most_count = ranges.iter().map(|range| range.count).max().unwrap_or(0);
    let rankers = (memory_bytes as u64 / Ranker::bytes(most_count, most_bytes).max(1)) as usize;
    let rankers = (0..rankers.clamp(1, context.threads + 1).min(ranges.len()))
        .map(|_| Ranker::new(&context.budget, most_count as usize, most_bytes as usize));
    let mut rankers = rankers.collect::<Result<Vec<_>>>()?;

    let buckets: Vec<_> = ranges.into_iter().map(|range| range.keys).collect();
    let most_buckets = buckets.len().min(BUCKETS_PER_THREAD * context.threads);
    let group_bytes = (memory_bytes / 2).min(most_buckets * most_bytes as usize).max(most_bytes as usize);
    let mut loader = Loader::new(&context.disk, group_bytes, most_buckets, &buckets)?;
    loader.for_each(groups(buckets, group_bytes, most_buckets), |loaded| {
        let rank = |bucket: usize, ranker: &mut Ranker| {
            ranker.rank(kind, bytemuck::cast_slice(loaded[bucket]));
            context.observer.advance(loaded[bucket].len() as u64);
            Ok(())
        };
        parallel::in_order(&mut rankers, loaded.len(), &rank, &mut |ranker| {
            numbers.writer.extend(ranker.numbers())?;
            numbers.end_range(ranker.distinct_count());
            (numbers.each)(ranker.distinct_keys())
        })
    })
}

fn number_through_disk(
    context: &Context,
    kind: KeyKind,
    range: Range,
    memory: NumberingMemory,
    numbers: &mut Numbers,
) -> Result<()> {
    if range.has_one_key {
        let mut is_first = true;
        numbers.end_range(1);
        return for_each_keys(context, kind, range.keys, memory.read_bytes, |words| {
            kind.split(words).try_for_each(|key| {
                if std::mem::take(&mut is_first) {
                    (numbers.each)(key)?;
                }
                numbers.writer.extend(&[0u32])
            })
        });
    }
    let within = Ordinals::find(&context.without_progress(), kind, range.keys, numbers.each)?;
    let distinct = within.firsts[within.firsts.len() - 1];
    if distinct > u32::MAX.into() {
        return Err(Error::invalid(format!(
            "there are too many distinct ids to number in this memory; pass a larger {MEMORY}"
        )));
    }
    numbers.end_range(distinct);
    // Half is for the ordinals, and half for their reader.
    let half_bytes = memory.copy_bytes / 2;
    let step = (half_bytes / size_of::<u64>()).clamp(1, range.count as usize);
    let mut ordinals = context.budget.buffer(step)?;
    let mut reader = within.reader(&context.disk, step, half_bytes)?;
    for first in (0..range.count).step_by(step) {
        let ordinals = &mut ordinals[..step.min((range.count - first) as usize)];
        reader.fill(ordinals)?;
        ordinals.iter().try_for_each(|&ordinal| numbers.writer.extend(&[ordinal as u32]))?;
    }
    Ok(())
}

impl Numbers<'_, '_> {
    fn end_range(&mut self, distinct: u64) {
        self.firsts.push(self.firsts[self.firsts.len() - 1] + distinct);
    }
}

/// Gives the ordinals in the order of the list.
pub struct OrdinalReader {
    ordinals: Ordinals,
    step: usize,
    routes: Loader,
    numbers: Loader,
}

impl OrdinalReader {
    /// The list must have this many more keys.
    pub fn fill(&mut self, ordinals: &mut [u64]) -> Result<()> {
        ordinals.chunks_mut(self.step).try_for_each(|ordinals| self.fill_step(ordinals))
    }

    fn fill_step(&mut self, ordinals: &mut [u64]) -> Result<()> {
        let Ordinals { routes, numbers, firsts } = &mut self.ordinals;
        let routes = self.routes.load(vec![routes.take((ordinals.len() * size_of::<Route>()) as u64)])?;
        let routes: &[Route] = bytemuck::cast_slice(routes[0]);
        let task_len = ordinals.len().div_ceil(2 * rayon::current_num_threads()).max(numbers.len());

        // For each task and range: first how many keys they share, and then where their numbers start.
        let mut places = vec![vec![0u32; numbers.len()]; ordinals.len().div_ceil(task_len)];
        parallel::for_each(places.iter_mut().zip(routes.chunks(task_len)), |(counts, routes)| {
            routes.iter().for_each(|&route| counts[usize::from(route)] += 1);
        });
        let wanted = numbers.iter_mut().enumerate().map(|(range, numbers)| {
            let mut total = 0;
            places.iter_mut().for_each(|places| total += std::mem::replace(&mut places[range], total));
            numbers.take(u64::from(total) * size_of::<u32>() as u64)
        });
        let loaded = self.numbers.load(wanted.collect())?;

        let tasks = ordinals.chunks_mut(task_len).zip(routes.chunks(task_len)).zip(&places);
        parallel::for_each(tasks, |((ordinals, routes), places)| {
            let unread = |range: usize| &bytemuck::cast_slice::<_, u32>(loaded[range])[places[range] as usize..];
            let mut cursors: Vec<_> = (0..places.len()).map(|range| (firsts[range], unread(range).iter())).collect();
            for (ordinal, &route) in ordinals.iter_mut().zip(routes) {
                let (first, numbers) = &mut cursors[usize::from(route)];
                // The hardware follows only a few streams, so each range asks for its own next line.
                cpu::prefetch(numbers.as_slice(), cpu::LINE_BYTES / size_of::<u32>());
                *ordinal = *first + numbers.next().map_or(0, |&number| u64::from(number));
            }
        });
        Ok(())
    }
}
