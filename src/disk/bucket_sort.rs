//! Sorts records of `N` words by dealing them into ranges once, and sorting each range alone. Nothing is merged.

use super::radix::Order;
use super::splitters::{Directory, splitters};
use super::{Bucket, Disk, Loader, Scatter, Sorter, radix};
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// With this many buckets for each thread in a group, the threads finish it at about the same time.
const BUCKETS_PER_THREAD: usize = 4;

/// A loader adds two pages for each bucket of a group, so this keeps it within a sixteenth of the group's bytes.
const GROUP_PAGES_PER_BUCKET: usize = 32;

pub struct BucketSorter<const N: usize> {
    disk: Disk,
    directory: Directory,
    scatter: Scatter,
}

/// How a [`BucketSorter`] cuts up its work.
pub struct BucketSizes {
    /// The most records that one call of `fill` makes.
    pub run_records: usize,
    pub bucket_bytes: usize,
    pub memory_bytes: usize,
}

/// Takes sorted records, and whether the next may start with the same first word as the last of these.
pub type EachSorted<'a, const N: usize> = dyn FnMut(&[[u64; N]], bool) -> Result<()> + 'a;

impl<const N: usize> BucketSorter<N> {
    /// `sample` has the first words of some of the `expected` records, drawn evenly.
    pub fn new(disk: &Disk, expected: u64, sample: &mut [u64], sizes: BucketSizes) -> Result<Self> {
        let bytes = expected * size_of::<[u64; N]>() as u64;
        sample.sort_unstable();
        let splitters = splitters(sample, disk.bucket_count(bytes, sizes.bucket_bytes, sizes.memory_bytes));
        let scatter = Scatter::new(disk, splitters.len() + 1, bytes, N * sizes.run_records, sizes.memory_bytes)?;
        Ok(Self { disk: disk.clone(), directory: Directory::new(splitters), scatter })
    }

    /// Adds `runs` runs of records. `fill` writes the one with a given number, and says how long it is.
    pub fn extend(&mut self, runs: usize, fill: impl Fn(usize, &mut [[u64; N]]) -> usize + Sync) -> Result<()> {
        let Self { directory, scatter, .. } = self;
        let fill = |number, run: &mut super::Run| {
            run.of_records::<N>(|records, routes| {
                let len = fill(number, records);
                let records = &records[..len];
                directory.route(&mut routes[..len], |at| records[at][0]);
                len
            });
        };
        scatter.deal(runs, fill, |_| Ok(()))
    }

    pub fn finish(self) -> Result<Dealt<N>> {
        Ok(Dealt { disk: self.disk, buckets: self.scatter.finish()? })
    }
}

/// Records in buckets, each of which comes before the next.
pub struct Dealt<const N: usize> {
    disk: Disk,
    buckets: Vec<Bucket>,
}

impl<const N: usize> Dealt<N> {
    fn group_bytes(&self, most_bytes: usize) -> usize {
        let total: u64 = self.buckets.iter().map(Bucket::len).sum();
        let wanted = BUCKETS_PER_THREAD * rayon::current_num_threads() * (total as usize).div_ceil(self.buckets.len());
        let fitting = self.buckets.iter().map(|bucket| bucket.len() as usize).filter(|&bytes| bytes <= most_bytes);
        wanted.min(total as usize).min(most_bytes).max(fitting.max().unwrap_or(0))
    }

    /// Shows `each` all records in order, a group of buckets at a time.
    pub fn for_each(self, memory_bytes: usize, order: Order, each: &mut EachSorted<N>) -> Result<()> {
        // One group is loaded, one is on its way, and one is sorted.
        let group_bytes = self.group_bytes(memory_bytes / 3);
        let fits = |bucket: &Bucket| bucket.len() <= group_bytes as u64;
        let mut buckets = self.buckets.into_iter().peekable();
        while buckets.peek().is_some() {
            let fitting: Vec<_> = std::iter::from_fn(|| buckets.next_if(fits)).collect();
            sort_in_groups(&self.disk, fitting, group_bytes, order, each)?;
            if let Some(large) = buckets.next() {
                sort_through_disk(&self.disk, large, memory_bytes, each)?;
            }
        }
        Ok(())
    }
}

/// Cuts consecutive buckets into groups of up to `most_buckets` and `most_bytes`. A larger bucket is a group alone.
pub fn groups(buckets: Vec<Bucket>, most_bytes: usize, most_buckets: usize) -> impl Iterator<Item = Vec<Bucket>> {
    let mut buckets = buckets.into_iter().peekable();
    std::iter::from_fn(move || {
        let mut group = vec![buckets.next()?];
        let mut bytes = group[0].len();
        while let Some(bucket) =
            buckets.next_if(|bucket| group.len() < most_buckets && bytes + bucket.len() <= most_bytes as u64)
        {
            bytes += bucket.len();
            group.push(bucket);
        }
        Some(group)
    })
}

fn sort_in_groups<const N: usize>(
    disk: &Disk,
    buckets: Vec<Bucket>,
    group_bytes: usize,
    order: Order,
    each: &mut EachSorted<N>,
) -> Result<()> {
    if buckets.is_empty() {
        return Ok(());
    }
    let fitting = (group_bytes / (GROUP_PAGES_PER_BUCKET * disk.page_bytes())).max(2 * BUCKETS_PER_THREAD);
    let most_buckets = fitting.min(2 * BUCKETS_PER_THREAD * rayon::current_num_threads());
    let mut loader = Loader::new(disk, group_bytes, most_buckets, &buckets)?;
    let mut sorted = disk.budget().buffer::<u64>(group_bytes / size_of::<u64>())?;
    loader.for_each(groups(buckets, group_bytes, most_buckets), |loaded| {
        let words = loaded.iter().map(|bytes| bytes.len() / size_of::<u64>()).sum();
        let mut rest = &mut sorted[..words];
        let with_room = loaded.into_iter().map(|bytes| {
            let words: &mut [u64] = bytemuck::cast_slice_mut(bytes);
            let room = rest.split_off_mut(..words.len()).unwrap_or_default();
            (words.as_chunks_mut::<N>().0, room.as_chunks_mut::<N>().0)
        });
        let mut tasks: Vec<_> = with_room.collect();
        tasks.sort_by_key(|(records, _)| std::cmp::Reverse(records.len()));
        parallel::for_each(tasks, |(records, room)| radix::sort_into(records, room, order));
        each(sorted[..words].as_chunks().0, false)
    })
}

/// For a bucket that outgrew the memory: one that has a giant hub, or any when the buffers allowed too few buckets.
fn sort_through_disk<const N: usize>(
    disk: &Disk,
    bucket: Bucket,
    memory_bytes: usize,
    each: &mut EachSorted<N>,
) -> Result<()> {
    let record_bytes = size_of::<[u64; N]>();
    let mut left = bucket.len() / record_bytes as u64;
    let mut sorter = Sorter::<N>::new(disk, memory_bytes / 4 * 3, left)?;
    let step_bytes = (memory_bytes / 8).min(disk.stream_bytes()).max(1).next_multiple_of(record_bytes);
    bucket.for_each(disk, step_bytes, |bytes| {
        let mut records = bytemuck::cast_slice::<_, u64>(bytes).as_chunks::<N>().0;
        while !records.is_empty() {
            let room = sorter.claim(records.len())?;
            room.copy_from_slice(records.split_off(..room.len()).unwrap_or_default());
        }
        Ok(())
    })?;
    let mut sorted = sorter.sorted(memory_bytes / 2)?;
    while let records @ [_, ..] = sorted.take(usize::MAX)? {
        left -= records.len() as u64;
        each(records, left > 0)?;
    }
    Ok(())
}
