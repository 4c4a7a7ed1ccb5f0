//! Finds the bucket of a key among ranges that a sample chose, so that buckets are even however the keys are spread.

use super::{Disk, Route};
use crate::budget::MIB;

/// With more, a run of records would have only a few for each.
const MOST_BUCKETS: usize = 4096;

/// A bucket's buffer should have this many pages, or its writes are too short.
const LEAST_BLOCK_PAGES: usize = 4;

/// The cells that are in use stay in a core's cache.
const CELL_BITS: u32 = 15;

/// Marks a cell of the directory whose keys are not all in one bucket.
const MIXED: Route = Route::MAX;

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

/// A directory of equal ranges of words, most of which lie within one bucket.
pub struct Directory {
    least: u64,
    shift: u32,
    cells: Vec<Route>,
}

impl Directory {
    /// `words` lead the splitters, and ascend. Bucket `n` has the keys from splitter `n - 1` up to splitter `n`.
    pub fn new(words: &[u64]) -> Self {
        let (Some(&least), Some(&most)) = (words.first(), words.last()) else {
            return Self { least: 0, shift: 0, cells: vec![0] };
        };
        let shift = (u64::BITS - (most - least).leading_zeros()).saturating_sub(CELL_BITS);
        let cell_of = |word: u64| ((word - least) >> shift) as usize;
        let mut cells = Vec::new();
        for (splitter, &word) in words.iter().enumerate() {
            cells.resize(cell_of(word), splitter as Route);
            cells.push(MIXED);
        }
        // The cell after the last splitter's stands for all larger words.
        cells.push(words.len() as Route);
        Self { least, shift, cells }
    }

    /// Sets each of `routes`, from the leading `word` of its key where that is enough, and else by `search`.
    #[inline(always)]
    pub fn route(&self, routes: &mut [Route], word: impl Fn(usize) -> u64, search: impl Fn(usize) -> usize) {
        let last = self.cells.len() - 1;
        let mut mixed = [0u8; STEP];
        for (first, routes) in (0..).step_by(STEP).zip(routes.chunks_mut(STEP)) {
            let mut count = 0;
            for (at, route) in routes.iter_mut().enumerate() {
                let cell = word(first + at).saturating_sub(self.least) >> self.shift;
                *route = self.cells[(cell as usize).min(last)];
                mixed[count % STEP] = at as u8;
                count += usize::from(*route == MIXED);
            }
            for at in mixed[..count].iter().map(|&at| usize::from(at)) {
                routes[at] = search(first + at) as Route;
            }
        }
    }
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
            Directory::new(&words).route(&mut routes, |at| keys[at], search);
            assert!(routes.iter().enumerate().all(|(at, &route)| usize::from(route) == search(at)));
        }
    }
}
