//! Finds the bucket of a key among ranges that a sample chose, so that buckets are even however the keys are spread.

use std::hint::select_unpredictable;

use super::{Disk, Route};
use crate::runtime::budget::MIB;

/// With more, a run of records would have only a few for each.
const MOST_BUCKETS: usize = 4096;

/// A bucket's buffer should have this many pages, or its writes are too short.
const LEAST_BLOCK_PAGES: usize = 4;

/// The directory stays in the first-level cache.
const CELL_BITS: u32 = 13;

/// Keys are looked up this many at a time.
const STEP: usize = 256;

impl Disk {
    /// How many buckets to deal `bytes` into: enough that each has about `bucket_bytes`, if the memory allows.
    pub fn bucket_count(&self, bytes: u64, bucket_bytes: usize, memory_bytes: usize) -> usize {
        // Several buckets must fit at once, to be read and sorted.
        const BUCKETS_IN_MEMORY: usize = 24;
        let bucket_bytes = bucket_bytes.min(self.budget().limit_bytes() / BUCKETS_IN_MEMORY).min(16 * MIB);
        let most = (memory_bytes / 2 / (LEAST_BLOCK_PAGES * self.page_bytes())).clamp(4, MOST_BUCKETS);
        (bytes.div_ceil(bucket_bytes as u64) as usize).clamp(1, most)
    }
}

/// Splitters under a directory of equal ranges of words, most of which lie within one bucket.
pub struct Directory {
    /// The splitters, ascending, and then a word that only pads them.
    words: Vec<u64>,
    least: u64,
    shift: u32,
    /// For each range, the first splitter within it and the count of them.
    cells: Vec<[Route; 2]>,
}

impl Directory {
    /// `words` ascend. Bucket `n` has the words from splitter `n - 1` up to splitter `n`.
    pub fn new(mut words: Vec<u64>) -> Self {
        let least = words.first().copied().unwrap_or(0);
        let span = words.last().map_or(0, |most| most - least);
        let shift = (u64::BITS - span.leading_zeros()).saturating_sub(CELL_BITS);
        let mut cells = Vec::new();
        for (splitter, &word) in (0..).zip(&words) {
            let cell = ((word - least) >> shift) as usize;
            cells.resize(cell + 1, [splitter, 0]);
            cells[cell][1] += 1;
        }
        // The last cell stands for all larger words.
        cells.push([words.len() as Route, 0]);
        words.push(u64::MAX);
        Self { words, least, shift, cells }
    }

    pub fn splitters(&self) -> &[u64] {
        &self.words[..self.words.len() - 1]
    }

    /// Sets each of `routes` to the count of splitters that are no larger than its `word`.
    #[inline(always)]
    pub fn route(&self, routes: &mut [Route], word: impl Fn(usize) -> u64) {
        let Self { least, shift, .. } = *self;
        let (cells, splitters) = (&self.cells[..], &self.words[..]);
        let mut searches = [Search::default(); STEP];
        for (first, routes) in (0..).step_by(STEP).zip(routes.chunks_mut(STEP)) {
            let mut open = 0;
            for (at, route) in routes.iter_mut().enumerate() {
                let word = word(first + at);
                let [start, len] = cells[((word.saturating_sub(least) >> shift) as usize).min(cells.len() - 1)];
                *route = start;
                searches[open % STEP] = Search { word, at: at as u16, start, len };
                open += usize::from(len > 0);
            }
            // All open searches take a step in turn, so that none waits for a load or a branch of another.
            while open > 0 {
                for number in 0..std::mem::take(&mut open) {
                    let Search { word, at, start, len } = searches[number % STEP];
                    let middle = start + len / 2;
                    let is_past = splitters[usize::from(middle)] <= word;
                    let start = select_unpredictable(is_past, middle + 1, start);
                    let len = select_unpredictable(is_past, (len - 1) / 2, len / 2);
                    routes[usize::from(at)] = start;
                    searches[open % STEP] = Search { word, at, start, len };
                    open += usize::from(len > 0);
                }
            }
        }
    }
}

/// A binary search among the `len` splitters from `start` on.
#[derive(Clone, Copy, Default)]
struct Search {
    word: u64,
    at: u16,
    start: Route,
    len: Route,
}

/// The distinct keys that cut a sorted `sample` into `count` equal parts.
pub fn splitters<T: Clone + PartialEq>(sample: &[T], count: usize) -> Vec<T> {
    let mut splitters: Vec<_> =
        (1..count).filter_map(|part| sample.get(part * sample.len() / count)).cloned().collect();
    splitters.dedup();
    splitters
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_directory_agrees_with_a_search_however_the_keys_are_spread() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (count, skew) in [(1, 1), (2, 1), (300, 1), (300, 64), (3000, 40)] {
            let mut keys: Vec<u64> = (0..5000).map(|_| rng.u64(..) >> rng.u32(..skew)).chain([0, u64::MAX]).collect();
            keys.sort_unstable();
            let words = splitters(&keys, count);
            let search = |at: usize| words.partition_point(|&word| word <= keys[at]);
            let mut routes = vec![0; keys.len()];
            Directory::new(words.clone()).route(&mut routes, |at| keys[at]);
            assert!(routes.iter().enumerate().all(|(at, &route)| usize::from(route) == search(at)));
        }
    }
}
