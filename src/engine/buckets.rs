//! The entries of a bucket queue: a stack for each range of keys. The stacks are chains of pages in one paged array,
//! so those that wait longest are the ones that go to disk.

use crate::disk::{Disk, PagedArray, Snapshot};
use crate::runtime::error::Result;

/// A vertex, and its priority as a word that sorts. The first entry of a page is the link to the page below.
pub type Entry = [u64; 2];

/// Halving a 64-bit range makes at most 64. There are more only if keys keep falling, and then the highest are merged.
const MOST_BUCKETS: usize = 128;

/// A bucket this small is cheap to split again and again.
const SMALL_BUCKET_LEN: u64 = 8;

pub struct Buckets {
    pages: Pages,
    /// The highest keys first. There is always one, whose limit is the largest key.
    buckets: Vec<Bucket>,
    len: u64,
    /// The entries of a page or two.
    scratch: Vec<Entry>,
}

struct Pages {
    entries: PagedArray<Entry>,
    /// The end of the pages that have ever been used.
    end: u64,
    /// The end of the first page in the chain of free ones, or 0.
    free: u64,
}

#[derive(Clone, Copy)]
struct Bucket {
    /// It takes the keys up to this one that no lower bucket does.
    limit: u64,
    /// Where its next entry goes. At the end of a page, or at 0, that is in a new page.
    top: u64,
    len: u64,
    least: u64,
    most: u64,
}

impl Bucket {
    fn up_to(limit: u64) -> Self {
        Self { limit, top: 0, len: 0, least: u64::MAX, most: 0 }
    }
}

impl Pages {
    #[inline(always)]
    fn push(&mut self, bucket: &mut Bucket, entry: Entry) -> Result<()> {
        let page_len = self.entries.page_items();
        if bucket.top & (page_len - 1) == 0 {
            let start = match self.free {
                0 => self.end,
                free => free - page_len,
            };
            match self.free {
                0 => self.end += page_len,
                _ => self.free = self.entries.get(start)?[0],
            }
            *self.entries.get_mut(start)? = [bucket.top, 0];
            bucket.top = start + 1;
        }
        *self.entries.get_mut(bucket.top)? = entry;
        bucket.top += 1;
        bucket.len += 1;
        bucket.least = bucket.least.min(entry[1]);
        bucket.most = bucket.most.max(entry[1]);
        Ok(())
    }

    /// Replaces `entries` with those of the bucket's top page, which becomes free. `false` if there is none.
    fn pop_page(&mut self, bucket: &mut Bucket, entries: &mut Vec<Entry>) -> Result<bool> {
        if bucket.top == 0 {
            return Ok(false);
        }
        let page_len = self.entries.page_items();
        let start = (bucket.top - 1) / page_len * page_len;
        entries.clear();
        entries.extend_from_slice(&self.entries.page(start)?[1..(bucket.top - start) as usize]);
        bucket.top = std::mem::replace(self.entries.get_mut(start)?, [self.free, 0])[0];
        self.free = start + page_len;
        Ok(true)
    }

    /// The key below which about `count` of a bucket's entries lie, if its top page is typical of them.
    fn estimate_key(&mut self, bucket: Bucket, count: u64, sample: &mut Vec<Entry>) -> Result<u64> {
        let page_len = self.entries.page_items();
        let mut start = (bucket.top - 1) / page_len * page_len;
        sample.clear();
        sample.extend_from_slice(&self.entries.page(start)?[1..(bucket.top - start) as usize]);
        // The top page may be nearly empty.
        if let below @ 1.. = self.entries.get(start)?[0] {
            start = below - page_len;
            sample.extend_from_slice(&self.entries.page(start)?[1..]);
        }
        let place = (u128::from(count) * (sample.len() as u128 - 1) / u128::from(bucket.len)) as usize;
        Ok(sample.select_nth_unstable_by_key(place, |entry| entry[1]).1[1])
    }
}

impl Buckets {
    pub fn new(disk: &Disk, memory_bytes: usize) -> Result<Self> {
        let pages = Pages { entries: PagedArray::new(disk, u64::MAX, memory_bytes)?, end: 0, free: 0 };
        Ok(Self { pages, buckets: vec![Bucket::up_to(u64::MAX)], len: 0, scratch: Vec::new() })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub fn push(&mut self, entry: Entry) -> Result<()> {
        let mut number = self.buckets.partition_point(|bucket| bucket.limit >= entry[1]) - 1;
        let Bucket { len, least, .. } = self.buckets[number];
        // A key below all of a large bucket's starts a new one. Otherwise taking it would move them all again.
        if entry[1] < least && len > SMALL_BUCKET_LEN && self.buckets.len() < 2 * MOST_BUCKETS {
            number += 1;
            self.buckets.insert(number, Bucket::up_to(least - 1));
        }
        self.len += 1;
        self.pages.push(&mut self.buckets[number], entry)
    }

    /// A key up to which there are between half of `wanted` entries and all of them. There are more only if they have
    /// equal keys, and at least one unless there are none at all.
    pub fn limit_for(&mut self, wanted: u64) -> Result<u64> {
        let wanted = wanted.max(1);
        let mut limit = u64::MAX;
        let mut count = 0;
        let mut trusts_sample = true;
        let mut next = self.buckets.len();
        while next > 0 && 2 * count < wanted {
            let Bucket { len, least, most, .. } = self.buckets[next - 1];
            if count + len > wanted && least < most {
                // A sample usually halves the entries. Where it has not, halving the range of keys bounds the splits.
                let lower = ((wanted - count) / 4 * 3).max(len / 2).min(len - 1);
                let guess = match len > SMALL_BUCKET_LEN && trusts_sample {
                    true => self.pages.estimate_key(self.buckets[next - 1], lower, &mut self.scratch)?,
                    false => least.midpoint(most),
                };
                self.split(next - 1, guess.min(most - 1))?;
                let smaller = self.buckets[next - 1].len.min(self.buckets[next].len);
                trusts_sample = !trusts_sample || smaller >= len / 8;
                next += 1;
                continue;
            }
            limit = if len > 0 { most } else { limit };
            count += len;
            next -= 1;
        }
        Ok(limit)
    }

    /// Leaves no bucket with keys on both sides of `limit`, and counts the entries up to it.
    pub fn split_at(&mut self, limit: u64) -> Result<u64> {
        if let Some(number) = self.buckets.iter().rposition(|bucket| bucket.least <= limit && limit < bucket.most) {
            self.split(number, limit)?;
        }
        Ok(self.buckets.iter().rev().take_while(|bucket| bucket.most <= limit).map(|bucket| bucket.len).sum())
    }

    /// Moves a bucket's keys up to `limit` into a new one.
    fn split(&mut self, number: usize, limit: u64) -> Result<()> {
        let mut old = self.buckets[number];
        let mut halves = [Bucket::up_to(old.limit), Bucket::up_to(limit)];
        while self.pages.pop_page(&mut old, &mut self.scratch)? {
            for &entry in &self.scratch {
                self.pages.push(&mut halves[usize::from(entry[1] <= limit)], entry)?;
            }
        }
        self.buckets.splice(number..=number, halves);
        Ok(())
    }

    /// Follows [`Buckets::split_at`].
    pub fn take_up_to(&mut self, limit: u64, mut each: impl FnMut(Entry) -> Result<()>) -> Result<()> {
        while let Some(mut bucket) = self.buckets.pop_if(|bucket| bucket.most <= limit) {
            self.len -= bucket.len;
            while self.pages.pop_page(&mut bucket, &mut self.scratch)? {
                self.scratch.iter().copied().try_for_each(&mut each)?;
            }
        }
        if self.buckets.is_empty() {
            self.buckets.push(Bucket::up_to(u64::MAX));
        }
        while self.buckets.len() > MOST_BUCKETS {
            let mut second = self.buckets.remove(1);
            while self.pages.pop_page(&mut second, &mut self.scratch)? {
                self.scratch.iter().try_for_each(|&entry| self.pages.push(&mut self.buckets[0], entry))?;
            }
        }
        Ok(())
    }

    /// Writes all entries, or replaces them with those that were written.
    pub fn copy(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        let mut len = self.len;
        snapshot.item(&mut len)?;
        if snapshot.is_reading() {
            self.take_up_to(u64::MAX, |_| Ok(()))?;
            let mut entry = [0; 2];
            return (0..len).try_for_each(|_| snapshot.item(&mut entry).and_then(|()| self.push(entry)));
        }
        let page_len = self.pages.entries.page_items();
        for mut top in self.buckets.iter().map(|bucket| bucket.top) {
            while top > 0 {
                let page = self.pages.entries.read((top - 1) / page_len * page_len..top)?;
                snapshot.write(bytemuck::cast_slice(&page[1..]))?;
                top = page[0][0];
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::disk::context::Context;
    use crate::tests::cases::{for_seeds, pick, resources};

    #[test]
    fn low_keys_come_and_go_without_moving_the_many_that_wait() {
        let dir = tempfile::tempdir().unwrap();
        let context = Context::new(&Default::default(), dir.path()).unwrap();
        let mut buckets = Buckets::new(&context.disk, 64 << 10).unwrap();
        (0..100_000).for_each(|vertex| buckets.push([vertex, 1000 + vertex % 7]).unwrap());
        for key in 0..200 {
            buckets.push([0, key]).unwrap();
            assert_eq!(buckets.limit_for(1).unwrap(), key);
            assert_eq!(buckets.split_at(key).unwrap(), 1);
            buckets.take_up_to(key, |_| Ok(())).unwrap();
        }
        assert!(context.disk.traffic().bytes_read < 100_000, "the waiting entries were read again");
    }

    #[test]
    fn a_step_takes_the_lowest_keys_and_about_as_many_as_it_wants() {
        for_seeds(30, |rng| {
            let dir = tempfile::tempdir().unwrap();
            let context = Context::new(&resources(rng), dir.path()).unwrap();
            let mut buckets = Buckets::new(&context.disk, pick(rng, [0, 1000, 1 << 20])).unwrap();
            let mut expected = Vec::new();
            for step in 0..400 {
                let falling = rng.bool();
                for _ in 0..rng.u64(..8) {
                    let key = if falling { (400 - step) << 20 | rng.u64(..4) } else { rng.u64(..) >> rng.u32(..64) };
                    buckets.push([step, key]).unwrap();
                    expected.push([step, key]);
                }
                let wanted = pick(rng, [1, 1, 5]);
                let limit = buckets.limit_for(wanted).unwrap();
                let count = buckets.split_at(limit).unwrap();
                let mut taken = Vec::new();
                let take = |entry| {
                    taken.push(entry);
                    Ok(())
                };
                buckets.take_up_to(limit, take).unwrap();
                taken.sort_unstable();
                expected.sort_unstable();
                assert_eq!(taken, Vec::from_iter(expected.extract_if(.., |entry| entry[1] <= limit)));
                assert_eq!((count, buckets.len()), (taken.len() as u64, expected.len() as u64));
                assert!(2 * count >= wanted || expected.is_empty());
                assert!(taken.iter().filter(|entry| entry[1] < limit).count() as u64 <= wanted);
            }
        });
    }
}
