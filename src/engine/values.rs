//! The values of the vertices that this process owns, by global id. On one machine those are all.

use std::ops::Range;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::peers::{Company, Topic};
use crate::disk::{Disk, PagedArray, Snapshot};
use crate::runtime::error::{Error, Result};

/// Its methods are those of a [`PagedArray`].
pub struct Values<T> {
    array: PagedArray<T>,
    pub own: Range<u64>,
}

impl<T: Pod + Send> Values<T> {
    pub fn new(disk: &Disk, own: Range<u64>, memory_bytes: usize) -> Result<Self> {
        Ok(Self { array: PagedArray::new(disk, own.end - own.start, memory_bytes)?, own })
    }

    #[inline]
    fn within(&self, range: Range<u64>) -> Range<u64> {
        range.start - self.own.start..range.end - self.own.start
    }

    #[inline]
    pub fn clip(&self, range: Range<u64>) -> Range<u64> {
        range.start..self.array.clip(self.within(range)).end + self.own.start
    }

    pub fn read(&mut self, range: Range<u64>) -> Result<&[T]> {
        self.array.read(self.within(range))
    }

    #[inline]
    pub fn change(&mut self, range: Range<u64>) -> Result<&mut [T]> {
        self.array.change(self.within(range))
    }

    pub fn overwrite(&mut self, range: Range<u64>) -> Result<&mut [T]> {
        self.array.overwrite(self.within(range))
    }

    pub fn load_during<U>(&mut self, range: Range<u64>, work: impl FnOnce() -> Result<U>) -> Result<U> {
        self.array.load_during(self.within(range), work)
    }

    pub fn copy(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        snapshot.array(&mut self.array, self.own.end - self.own.start)
    }

    pub fn into_array(self) -> PagedArray<T> {
        self.array
    }

    /// The values of all `count` vertices, which only the first process gets.
    pub fn gather(mut self, peers: Company, disk: &Disk, count: u64) -> Result<Option<PagedArray<T>>> {
        let Some(peers) = peers else { return Ok(Some(self.array)) };
        peers.follow(None)?;
        let memory_bytes = disk.budget().share(1, 2).min(disk.budget().limit_bytes() / 3);
        let mut all = (peers.process() == 0).then(|| PagedArray::new(disk, count, memory_bytes)).transpose()?;
        let mut window = self.own.start..self.own.start;
        while window.end < self.own.end {
            window = self.clip(window.end..self.own.end);
            match (&mut all, self.read(window.clone())?) {
                (Some(all), values) => all.copy_in(window.start, values)?,
                (None, values) => peers.post_to_first(cast_slice(values))?,
            }
        }
        peers.meet(Topic::Results, &[])?;
        while let Some(all) = all.as_mut().filter(|_| window.end < count) {
            window = all.clip(window.end..count);
            let room = cast_slice_mut(all.overwrite(window.clone())?);
            if peers.collect_at_first(room)? < room.len() {
                return Err(Error::system("the other processes sent too few results"));
            }
        }
        Ok(all)
    }
}
