//! Deals records into buckets on all threads, and keeps their order within each bucket.
//!
//! Each thread groups a short run of records by bucket in its cache. The threads then share the buckets, and each
//! appends what every run has for its own. No lock is taken, and the buckets do not depend on the number of threads.

use super::{Bucket, Buckets, Disk};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};

/// A record's route is the number of its bucket.
pub type Route = u16;

/// With spare runs, threads that are held up delay the others less.
const RUNS_PER_THREAD: usize = 4;

pub struct Scatter {
    buckets: Buckets,
    runs: Vec<Run>,
}

/// Consecutive records, which are whole words.
pub struct Run {
    /// Room for the records in order of arrival, for a caller that does not have them in memory.
    records: Buffer<u64>,
    routes: Buffer<Route>,
    len: usize,
    grouped: Buffer<u64>,
    /// Where each bucket's words end in `grouped`.
    ends: Buffer<u32>,
}

impl Scatter {
    /// For runs of up to `run_words`. The buffers of the buckets and of the runs take about `memory_bytes` together.
    pub fn new(disk: &Disk, count: usize, expected_bytes: u64, run_words: usize, memory_bytes: usize) -> Result<Self> {
        let budget = disk.budget();
        let run_bytes = run_words * (2 * size_of::<u64>() + size_of::<Route>()) + count * size_of::<u32>();
        let runs = (memory_bytes / 3 / run_bytes).clamp(1, RUNS_PER_THREAD * rayon::current_num_threads());
        let run = |_| {
            Ok(Run {
                records: budget.buffer(run_words)?,
                routes: budget.buffer(run_words)?,
                len: 0,
                grouped: budget.buffer(run_words)?,
                ends: budget.buffer(count)?,
            })
        };
        Ok(Self {
            buckets: Buckets::new(disk, count, expected_bytes, memory_bytes.saturating_sub(runs * run_bytes))?,
            runs: (0..runs).map(run).collect::<Result<_>>()?,
        })
    }

    /// Deals `count` runs, which `fill` makes. `dealt` then gets the routes of each, in order.
    pub fn deal(
        &mut self,
        count: usize,
        fill: impl Fn(usize, &mut Run) + Sync,
        mut dealt: impl FnMut(&[Route]) -> Result<()>,
    ) -> Result<()> {
        let most = self.runs.len();
        for first in (0..count).step_by(most) {
            let runs = &mut self.runs[..most.min(count - first)];
            parallel::for_each(runs.iter_mut().enumerate(), |(number, run)| fill(first + number, run));
            self.buckets.append_all(|bucket| runs.iter().map(move |run| run.of_bucket(bucket)))?;
            runs.iter().try_for_each(|run| dealt(&run.routes[..run.len]))?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Vec<Bucket>> {
        self.buckets.finish()
    }
}

impl Run {
    /// `make` writes records of `N` words and their routes, and says how many.
    #[inline]
    pub fn of_records<const N: usize>(&mut self, make: impl FnOnce(&mut [[u64; N]], &mut [Route]) -> usize) {
        let records = self.records.as_chunks_mut::<N>().0;
        self.len = make(records, &mut self.routes);
        let routes = &self.routes[..self.len];
        let places = &mut self.ends[..];
        starts(places, routes.iter().map(|&route| (route, 1)));
        group(&records[..self.len], routes, places, self.grouped.as_chunks_mut::<N>().0);
        places.iter_mut().for_each(|end| *end *= N as u32);
    }

    /// For records of one word that are in memory already. `route` writes their routes.
    #[inline]
    pub fn of_words(&mut self, words: &[u64], route: impl FnOnce(&mut [Route])) {
        self.len = words.len();
        let routes = &mut self.routes[..self.len];
        route(routes);
        starts(&mut self.ends, routes.iter().map(|&route| (route, 1)));
        group::<1>(words.as_chunks().0, routes, &mut self.ends, self.grouped.as_chunks_mut().0);
    }

    /// For records of any length that lie end to end in `words`. `make` writes where each ends and its route, and
    /// says how many there are.
    #[inline]
    pub fn of_slices(&mut self, words: &[u64], make: impl FnOnce(&mut [u64], &mut [Route]) -> usize) {
        self.len = make(&mut self.records, &mut self.routes);
        let records = || {
            let mut start = 0;
            let ends = self.records[..self.len].iter().map(|&end| end as usize);
            self.routes.iter().copied().zip(ends.map(move |end| &words[std::mem::replace(&mut start, end)..end]))
        };
        let places = &mut self.ends[..];
        let grouped = &mut self.grouped[..];
        starts(places, records().map(|(route, record)| (route, record.len() as u32)));
        for (route, record) in records() {
            let place = &mut places[usize::from(route)];
            grouped[*place as usize..][..record.len()].copy_from_slice(record);
            *place += record.len() as u32;
        }
    }

    #[inline]
    fn of_bucket(&self, bucket: usize) -> &[u8] {
        let start = bucket.checked_sub(1).map_or(0, |before| self.ends[before]);
        bytemuck::cast_slice(&self.grouped[start as usize..self.ends[bucket] as usize])
    }
}

/// Sets each of `places` to the sum of the sizes on all earlier routes.
#[inline(always)]
fn starts(places: &mut [u32], sizes: impl Iterator<Item = (Route, u32)>) {
    places.fill(0);
    sizes.for_each(|(route, size)| places[usize::from(route)] += size);
    let mut total = 0;
    places.iter_mut().for_each(|place| total += std::mem::replace(place, total));
}

#[inline(always)]
fn group<const N: usize>(records: &[[u64; N]], routes: &[Route], places: &mut [u32], grouped: &mut [[u64; N]]) {
    // Another core read these lines last, and fetching them in order beats missing each.
    cpu::prefetch_all(bytemuck::cast_slice(grouped[..records.len()].as_flattened()));
    for (&record, &route) in records.iter().zip(routes) {
        let place = &mut places[usize::from(route)];
        grouped[*place as usize] = record;
        *place += 1;
    }
}
