//! An array of any length in a fixed amount of memory. Page `p` can only be in slot `p % slots`, so neighbouring pages
//! are neighbours in memory and move in one transfer. With a slot for every page there is never a file.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Disk, File, Sorted};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;

pub struct PagedArray<T> {
    disk: Disk,
    file: Option<Arc<File>>,
    memory: Buffer<T>,
    slots: Buffer<Slot>,
    page_items: u64,
    resident: bool,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Slot {
    /// The slot holds page `lap * slots + slot`.
    lap: u32,
    dirty: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Access {
    Read,
    Change,
    Overwrite,
}

impl<T: Pod> PagedArray<T> {
    /// Items must be written, with [`PagedArray::overwrite`], before they are read.
    pub fn new(disk: &Disk, len: u64, memory_bytes: usize) -> Result<Self> {
        let page_items = disk.items_per_page::<T>();
        let pages = len.div_ceil(page_items as u64).max(1);
        let slots =
            pages.min((memory_bytes / (page_items * size_of::<T>() + size_of::<Slot>())).max(1) as u64) as usize;
        Ok(Self {
            disk: disk.clone(),
            file: None,
            memory: disk.budget().buffer(slots * page_items)?,
            slots: disk.budget().buffer(slots)?,
            page_items: page_items as u64,
            resident: slots as u64 == pages,
        })
    }

    /// An item for each of `len` records, in a third of the free memory.
    pub fn of_sorted<const N: usize>(
        disk: &Disk,
        sorted: Sorted<N>,
        len: u64,
        convert: impl Fn([u64; N]) -> T,
    ) -> Result<Self> {
        let (mut array, mut filled) = (Self::new(disk, len, disk.budget().share(1, 3))?, 0);
        sorted.for_each(|mut records| {
            while !records.is_empty() {
                let part = array.overwrite(array.clip(filled..filled + records.len() as u64))?;
                part.iter_mut().zip(records).for_each(|(item, &record)| *item = convert(record));
                (filled, records) = (filled + part.len() as u64, &records[part.len()..]);
            }
            Ok(())
        })?;
        Ok(array)
    }

    /// The longest start of `range` that can be in memory at once. Only such a range can be accessed.
    pub fn clip(&self, range: Range<u64>) -> Range<u64> {
        if self.resident {
            return range;
        }
        range.start..range.end.min((range.start + 1).next_multiple_of(self.memory.len() as u64))
    }

    /// The longest end of `range` that can be in memory at once.
    pub fn clip_back(&self, range: Range<u64>) -> Range<u64> {
        let capacity = self.memory.len() as u64;
        range.start.max((range.end - 1) / capacity * capacity)..range.end
    }

    /// Does `work` while another thread loads as much of the start of `range` as memory holds.
    pub fn load_during<U>(&mut self, range: Range<u64>, work: impl FnOnce() -> Result<U>) -> Result<U>
    where
        T: Send,
    {
        if self.resident {
            return work();
        }
        let end = range.end.min(range.start - range.start % self.page_items + self.memory.len() as u64);
        // One long transfer would hold up the reads that the work is waiting for.
        const STEP_BYTES: usize = 512 << 10;
        let load = || {
            super::IS_BACKGROUND.set(true);
            let mut part = range.start..range.start;
            while part.end < end {
                part = self.clip(part.end..end.min(part.end + STEP_BYTES.div_ceil(size_of::<T>()) as u64));
                self.read(part.clone())?;
            }
            Ok(())
        };
        std::thread::scope(|scope| {
            // Without a thread the pages are simply loaded when they are needed.
            let loading = std::thread::Builder::new().spawn_scoped(scope, load).ok();
            let result = work()?;
            let loaded = loading.map_or(Ok(Ok(())), |thread| thread.join());
            loaded.unwrap_or_else(|panic| std::panic::resume_unwind(panic)).map(|()| result)
        })
    }

    pub fn read(&mut self, range: Range<u64>) -> Result<&[T]> {
        self.access(range, Access::Read).map(|items| &*items)
    }

    #[inline]
    pub fn change(&mut self, range: Range<u64>) -> Result<&mut [T]> {
        self.access(range, Access::Change)
    }

    /// Room for the next items of a pass that writes the array from its start. What follows them is lost.
    pub fn overwrite(&mut self, range: Range<u64>) -> Result<&mut [T]> {
        self.access(range, Access::Overwrite)
    }

    /// Replaces `items` with the contents of `range`, which may be of any length.
    pub fn copy_out(&mut self, mut range: Range<u64>, mut items: &mut [T]) -> Result<()> {
        while !range.is_empty() {
            let part = self.read(self.clip(range.clone()))?;
            items.split_off_mut(..part.len()).unwrap_or_default().copy_from_slice(part);
            range.start += part.len() as u64;
        }
        Ok(())
    }

    /// [`PagedArray::overwrite`] for any number of items.
    pub fn copy_in(&mut self, start: u64, items: &[T]) -> Result<()> {
        self.copy(start, items, Access::Overwrite)
    }

    /// [`PagedArray::change`] for any number of items.
    pub fn copy_back(&mut self, start: u64, items: &[T]) -> Result<()> {
        self.copy(start, items, Access::Change)
    }

    fn copy(&mut self, mut start: u64, mut items: &[T], access: Access) -> Result<()> {
        while !items.is_empty() {
            let part = self.access(self.clip(start..start + items.len() as u64), access)?;
            part.copy_from_slice(items.split_off(..part.len()).unwrap_or_default());
            start += part.len() as u64;
        }
        Ok(())
    }

    /// Keeps no more than `memory_bytes`, unless the whole array is in memory and fits them.
    pub fn shrink(mut self, len: u64, memory_bytes: usize) -> Result<Self> {
        if self.memory.pages().len() <= memory_bytes {
            return Ok(self);
        }
        self.write_back(0..self.slots.len(), |_| true)?;
        let (disk, file) = (self.disk.clone(), self.file.take());
        drop(self);
        let mut smaller = Self { file, resident: false, ..Self::new(&disk, len, memory_bytes)? };
        smaller.slots.fill(Slot { lap: u32::MAX, dirty: 0 });
        Ok(smaller)
    }

    #[inline]
    fn access(&mut self, range: Range<u64>, access: Access) -> Result<&mut [T]> {
        let len = (range.end - range.start) as usize;
        if self.resident {
            return Ok(&mut self.memory[range.start as usize..][..len]);
        }
        let capacity = self.memory.len() as u64;
        let (lap, at) = ((range.start / capacity) as u32, range.start % capacity);
        let slots = (at / self.page_items) as usize..(at + len as u64).div_ceil(self.page_items) as usize;
        if self.slots[slots.clone()].iter().any(|slot| slot.lap != lap) {
            self.write_back(slots.clone(), |slot| slot.lap != lap)?;
            // An overwrite keeps only what precedes it on its first page.
            let kept = if access == Access::Overwrite { at.div_ceil(self.page_items) as usize } else { slots.end };
            self.load(slots.start..kept, lap)?;
        }
        for slot in &mut self.slots[slots] {
            *slot = Slot { lap, dirty: slot.dirty | u32::from(access != Access::Read) };
        }
        Ok(&mut self.memory[at as usize..][..len])
    }

    /// Where these slots lie in memory, and where their pages of `lap` lie in the file.
    fn place(&self, slots: Range<usize>, lap: u32) -> (Range<usize>, u64) {
        let page_bytes = self.page_items as usize * size_of::<T>();
        let page = u64::from(lap) * self.slots.len() as u64 + slots.start as u64;
        (slots.start * page_bytes..slots.end * page_bytes, page * page_bytes as u64)
    }

    fn file(&mut self) -> Result<Arc<File>> {
        Ok(match &self.file {
            Some(file) => file.clone(),
            None => self.file.insert(self.disk.temporary()?).clone(),
        })
    }

    /// The end of the run of slots that starts at `start` and shares its state.
    fn run_end(&self, start: usize, end: usize) -> usize {
        let first = self.slots[start];
        start + self.slots[start..end].iter().take_while(|s| (s.lap, s.dirty) == (first.lap, first.dirty)).count()
    }

    fn write_back(&mut self, mut slots: Range<usize>, leaving: impl Fn(Slot) -> bool) -> Result<()> {
        while !slots.is_empty() {
            let (first, run) = (self.slots[slots.start], slots.start..self.run_end(slots.start, slots.end));
            if (first.dirty != 0 || self.resident) && leaving(first) {
                let (bytes, offset) = self.place(run.clone(), first.lap);
                self.file()?.write_at(&self.memory.pages()[bytes], offset)?;
                self.slots[run.clone()].iter_mut().for_each(|slot| slot.dirty = 0);
            }
            slots.start = run.end;
        }
        Ok(())
    }

    fn load(&mut self, mut slots: Range<usize>, lap: u32) -> Result<()> {
        while !slots.is_empty() {
            let run = slots.start..self.run_end(slots.start, slots.end);
            if self.slots[run.start].lap != lap {
                let (bytes, offset) = self.place(run.clone(), lap);
                self.file()?.read_at(&mut self.memory.pages_mut()[bytes], offset)?;
            }
            slots.start = run.end;
        }
        Ok(())
    }
}
