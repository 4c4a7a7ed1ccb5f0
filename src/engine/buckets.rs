//! The entries of a bucket queue: a stack for each range of keys. The stacks are chains of pages in one paged array,
//! so those that wait longest are the ones that go to disk.

use crate::disk::{Disk, PagedArray, Snapshot};
use crate::runtime::error::Result;

/// A vertex, and its priority as a word that sorts. The first entry of a page is the link to the page below.
pub type Entry = [u64; 2];

/// Halving a 64-bit range makes at most 64. There are more only if keys keep falling.
const MOST_BUCKETS: usize = 128;

pub struct Buckets {
    pages: Pages,
    /// The highest keys first. There is always one, whose limit is the largest key.
    buckets: Vec<Bucket>,
    len: u64,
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
    #[inline]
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

    #[inline]
    fn pop(&mut self, bucket: &mut Bucket) -> Result<Option<Entry>> {
        if bucket.len == 0 {
            return Ok(None);
        }
        let page_len = self.entries.page_items();
        bucket.top -= 1;
        bucket.len -= 1;
        let entry = self.entries.get(bucket.top)?;
        if bucket.top & (page_len - 1) == 1 {
            let start = bucket.top - 1;
            bucket.top = std::mem::replace(self.entries.get_mut(start)?, [self.free, 0])[0];
            self.free = start + page_len;
        }
        Ok(Some(entry))
    }
}

impl Buckets {
    pub fn new(disk: &Disk, memory_bytes: usize) -> Result<Self> {
        let pages = Pages { entries: PagedArray::new(disk, u64::MAX, memory_bytes)?, end: 0, free: 0 };
        Ok(Self { pages, buckets: vec![Bucket::up_to(u64::MAX)], len: 0 })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub fn push(&mut self, entry: Entry) -> Result<()> {
        let number = self.buckets.partition_point(|bucket| bucket.limit >= entry[1]) - 1;
        self.len += 1;
        self.pages.push(&mut self.buckets[number], entry)
    }

    /// A key up to which there are between half of `wanted` entries and all of them. There are more only if they have
    /// equal keys, and at least one unless there are none at all.
    pub fn limit_for(&mut self, wanted: u64) -> Result<u64> {
        let wanted = wanted.max(1);
        let mut limit = u64::MAX;
        let mut count = 0;
        let mut next = self.buckets.len();
        while next > 0 && 2 * count < wanted {
            let Bucket { len, least, most, .. } = self.buckets[next - 1];
            if count + len > wanted && least < most {
                self.split(next - 1, least.midpoint(most))?;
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
        while let Some(entry) = self.pages.pop(&mut old)? {
            self.pages.push(&mut halves[usize::from(entry[1] <= limit)], entry)?;
        }
        self.buckets.splice(number..=number, halves);
        Ok(())
    }

    /// Follows [`Buckets::split_at`].
    pub fn take_up_to(&mut self, limit: u64, mut each: impl FnMut(Entry) -> Result<()>) -> Result<()> {
        while let Some(mut bucket) = self.buckets.pop_if(|bucket| bucket.most <= limit) {
            self.len -= bucket.len;
            while let Some(entry) = self.pages.pop(&mut bucket)? {
                each(entry)?;
            }
        }
        if self.buckets.is_empty() {
            self.buckets.push(Bucket::up_to(u64::MAX));
        }
        while self.buckets.len() > MOST_BUCKETS {
            let mut second = self.buckets.remove(1);
            while let Some(entry) = self.pages.pop(&mut second)? {
                self.pages.push(&mut self.buckets[0], entry)?;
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
