//! An array of any length in a fixed amount of memory. With a slot for every page there is never a file.
//!
//! The *home* of page `p` is slot `p % slots`. A range of items is loaded at home, so that neighbouring pages are
//! neighbours in memory and move in one transfer. A single item's page takes any slot that has not been used lately,
//! so that scattered pages stay in memory however they are spaced.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Disk, File};
use crate::runtime::budget::{Buffer, KIB};
use crate::runtime::cpu;
use crate::runtime::error::Result;

/// How many pages in sequence cost as much as one scattered page: past the page cache, and through it.
const DIRECT_PAGES_PER_SEEK: u64 = 16;
const CACHED_PAGES_PER_SEEK: u64 = 2;

/// [`PagedArray::visit`] chooses between single pages and one transfer for this many pages at a time.
const VISITED_PAGES: u64 = 256;

/// Fewer missing pages than this are always read singly, which evicts no others than it must.
const FEW_PAGES: u64 = 32;

/// A page is at most this many of the disk's, unless one item is larger.
const MOST_DISK_PAGES: usize = 16;

pub struct PagedArray<T> {
    disk: Disk,
    len: u64,
    file: Option<Arc<File>>,
    /// Pages from this one on have never been written.
    file_pages: u64,
    memory: Buffer<T>,
    slots: Buffer<Slot>,
    /// A page has `1 << page_shift` items.
    page_shift: u32,
    resident: bool,
    /// Whether a resident array differs from its file.
    changed: bool,
    /// The next slot that the clock algorithm considers for eviction.
    hand: usize,
}

/// Pages and slots count from 1 here, so that zeroed memory is an empty slot and the end of a chain.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Slot {
    page: u64,
    /// The chain of the slots whose pages have their home in this one, and are not at home.
    first_away: u32,
    next_away: u32,
    dirty: u32,
    used: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    Change,
    Overwrite,
}

impl<T: Pod> PagedArray<T> {
    /// Items start as zeros.
    pub fn new(disk: &Disk, len: u64, memory_bytes: usize) -> Result<Self> {
        let page_items = Self::items_per_page(disk);
        let slots = Self::slots_in(disk, len, memory_bytes);
        Ok(Self {
            disk: disk.clone(),
            len,
            file: None,
            file_pages: 0,
            memory: disk.budget().buffer(slots * page_items)?,
            slots: disk.budget().buffer(slots)?,
            page_shift: page_items.ilog2(),
            resident: slots as u64 >= len.div_ceil(page_items as u64),
            changed: false,
            hand: 0,
        })
    }

    /// Few enough items fill whole pages of the disk, as direct I/O needs. Wide items of an odd size do not.
    fn is_aligned(disk: &Disk) -> bool {
        disk.items_per_page::<T>() * size_of::<T>() <= (MOST_DISK_PAGES * disk.page_bytes()).max(size_of::<T>())
    }

    fn items_per_page(disk: &Disk) -> usize {
        match Self::is_aligned(disk) {
            true => disk.items_per_page::<T>(),
            false => disk.page_bytes().div_ceil(size_of::<T>()).next_power_of_two(),
        }
    }

    fn slot_bytes(disk: &Disk) -> usize {
        Self::items_per_page(disk) * size_of::<T>() + size_of::<Slot>()
    }

    fn slots_in(disk: &Disk, len: u64, memory_bytes: usize) -> usize {
        let pages = len.div_ceil(Self::items_per_page(disk) as u64);
        let fitting = (memory_bytes / Self::slot_bytes(disk)).min(u32::MAX as usize - 1);
        pages.min(fitting as u64).max(1) as usize
    }

    /// The memory in which `len` items need no file.
    pub fn resident_bytes(disk: &Disk, len: u64) -> usize {
        (len.div_ceil(Self::items_per_page(disk) as u64) as usize).saturating_mul(Self::slot_bytes(disk))
    }

    pub fn memory_bytes(&self) -> usize {
        self.slots.len() * Self::slot_bytes(&self.disk)
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_resident(&self) -> bool {
        self.resident
    }

    pub fn page_items(&self) -> u64 {
        1 << self.page_shift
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
        let end = range.end.min(range.start - range.start % self.page_items() + self.memory.len() as u64);
        // One long transfer would hold up the reads that the work is waiting for.
        const STEP_BYTES: usize = 512 * KIB;
        let load = || {
            let mut part = range.start..range.start;
            while part.end < end {
                part = self.clip(part.end..end.min(part.end + STEP_BYTES.div_ceil(size_of::<T>()) as u64));
                self.read(part.clone())?;
            }
            Ok(())
        };
        let (result, loaded): (_, Result<()>) = super::with_background(work, load);
        result.and_then(|result| loaded.map(|()| result))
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

    #[inline]
    pub fn get(&mut self, index: u64) -> Result<T> {
        self.item(index, Access::Read).copied()
    }

    #[inline]
    pub fn get_mut(&mut self, index: u64) -> Result<&mut T> {
        self.item(index, Access::Change)
    }

    /// The page that starts with this item. Like a single item, it may take any slot.
    pub fn page(&mut self, start: u64) -> Result<&[T]> {
        self.item(start, Access::Read)?;
        let page = start >> self.page_shift;
        let slot = if self.resident { page as usize } else { self.find(page).unwrap_or_default() };
        Ok(&self.memory[slot << self.page_shift..][..1 << self.page_shift])
    }

    /// Shows `each` the items at some ascending places, counted from `first`, and the position of each among those.
    /// It loads only their pages, unless so many are missing that one transfer is cheaper.
    #[inline]
    pub fn visit(
        &mut self,
        first: u64,
        places: &[u64],
        access: Access,
        mut each: impl FnMut(usize, &mut T),
    ) -> Result<()> {
        if self.resident {
            self.changed |= access != Access::Read;
            let items = &mut self.memory[..];
            for (position, place) in places.iter().enumerate() {
                cpu::prefetch(items, places.get(position + cpu::AHEAD).map_or(0, |later| (later - first) as usize));
                each(position, &mut items[(place - first) as usize]);
            }
            return Ok(());
        }
        let mut position = 0;
        while position < places.len() {
            let count = self.load_if_dense(first, &places[position..], access)?;
            for (place, position) in places[position..][..count].iter().zip(position..) {
                each(position, self.item(place - first, access)?);
            }
            position += count;
        }
        Ok(())
    }

    /// Considers the places that are near the first, and counts them.
    fn load_if_dense(&mut self, first: u64, places: &[u64], access: Access) -> Result<usize> {
        let start = places[0] - first;
        let end = self.clip(start..start + (VISITED_PAGES << self.page_shift)).end;
        let near = &places[..places.partition_point(|place| place - first < end)];
        let page_of = |place: &u64| (place - first) >> self.page_shift;
        let spanned = page_of(&near[near.len() - 1]) - page_of(&near[0]) + 1;
        if spanned.min(near.len() as u64) < FEW_PAGES {
            return Ok(near.len());
        }
        let pages = near.chunk_by(|a, b| page_of(a) == page_of(b)).map(|same| page_of(&same[0]));
        let missing = pages.filter(|&page| self.find(page).is_none()).count() as u64;
        let is_direct = self.file.as_ref().is_some_and(|file| file.is_direct());
        let seek_pages = if is_direct { DIRECT_PAGES_PER_SEEK } else { CACHED_PAGES_PER_SEEK };
        if missing >= FEW_PAGES && missing * seek_pages >= spanned {
            self.access(start..near[near.len() - 1] - first + 1, access)?;
        }
        Ok(near.len())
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

    /// Keeps the same items in another amount of memory. The old memory is given back first.
    pub fn resize(&mut self, memory_bytes: usize) -> Result<()> {
        let slots = Self::slots_in(&self.disk, self.len, memory_bytes);
        if slots == self.slots.len() {
            return Ok(());
        }
        match self.resident {
            true if self.changed => self.write(0..self.slots.len(), 0)?,
            true => (),
            false => self.write_back(0..self.slots.len(), |_, _| true)?,
        }
        // If an allocation fails, the array is still whole: it is in its file, with one slot.
        let file = self.file.clone();
        let file_pages = self.file_pages;
        *self = Self { file, file_pages, resident: false, ..Self::new(&self.disk, self.len, 0)? };
        let mut resized =
            Self { file: self.file.clone(), file_pages, ..Self::new(&self.disk, self.len, memory_bytes)? };
        if resized.resident && file_pages > 0 {
            resized.load(0..file_pages as usize, 0)?;
        }
        *self = resized;
        Ok(())
    }

    #[inline]
    pub fn access(&mut self, range: Range<u64>, access: Access) -> Result<&mut [T]> {
        let len = (range.end - range.start) as usize;
        if self.resident {
            self.changed |= access != Access::Read;
            return Ok(&mut self.memory[range.start as usize..][..len]);
        }
        let at = self.bring_home(range, access)?;
        Ok(&mut self.memory[at..][..len])
    }

    /// Loads a range at home, and returns where it starts in memory.
    fn bring_home(&mut self, range: Range<u64>, access: Access) -> Result<usize> {
        let at = range.start % self.memory.len() as u64;
        let lap_page = (range.start - at) >> self.page_shift;
        let end = (at + range.end - range.start).div_ceil(self.page_items()) as usize;
        let homes = (at >> self.page_shift) as usize..end;
        let is_absent = |home: usize, slot: &Slot| slot.page != lap_page + home as u64 + 1;
        if homes.clone().any(|home| is_absent(home, &self.slots[home])) {
            for home in homes.clone() {
                if let Some(slot) = self.find(lap_page + home as u64).filter(|&slot| slot != home) {
                    self.evict(slot)?;
                }
            }
            self.write_back(homes.clone(), is_absent)?;
            // An overwrite keeps only what precedes it on its first page.
            let kept_end = if access == Access::Overwrite { at.div_ceil(self.page_items()) as usize } else { end };
            let mut start = homes.start;
            while start < end {
                let absent = (start..end).take_while(|&home| is_absent(home, &self.slots[home])).count();
                let run = start..start + absent;
                run.clone().try_for_each(|home| self.evict(home))?;
                self.load(run.start..run.end.min(kept_end).max(run.start), lap_page + run.start as u64)?;
                run.for_each(|home| self.slots[home].page = lap_page + home as u64 + 1);
                start += absent.max(1);
            }
        }
        self.slots[homes].iter_mut().for_each(|slot| slot.dirty |= u32::from(access != Access::Read));
        Ok(at as usize)
    }

    #[inline(always)]
    fn item(&mut self, index: u64, access: Access) -> Result<&mut T> {
        if self.resident {
            self.changed |= access != Access::Read;
            return Ok(&mut self.memory[index as usize]);
        }
        let page = index >> self.page_shift;
        let number = self.find(page).map_or_else(|| self.fault(page), Ok)?;
        let slot = &mut self.slots[number];
        slot.used = 1;
        slot.dirty |= u32::from(access != Access::Read);
        Ok(&mut self.memory[number << self.page_shift | (index - (page << self.page_shift)) as usize])
    }

    #[inline]
    fn home(&self, page: u64) -> usize {
        let slots = self.slots.len() as u64;
        (if page < slots { page } else { page % slots }) as usize
    }

    /// The slot that holds a page.
    #[inline]
    fn find(&self, page: u64) -> Option<usize> {
        let slots = &self.slots[..];
        let mut number = self.home(page);
        let mut next = slots[number].first_away;
        while slots[number].page != page + 1 {
            number = next.checked_sub(1)? as usize;
            next = slots[number].next_away;
        }
        Some(number)
    }

    /// Loads one page, at home if that is empty, and otherwise in a slot that has not been used lately.
    #[cold]
    fn fault(&mut self, page: u64) -> Result<usize> {
        let home = self.home(page);
        let mut number = home;
        if self.slots[home].page != 0 {
            while std::mem::take(&mut self.slots[self.hand].used) == 1 {
                self.hand = (self.hand + 1) % self.slots.len();
            }
            number = self.hand;
            self.hand = (self.hand + 1) % self.slots.len();
        }
        self.evict(number)?;
        self.load(number..number + 1, page)?;
        self.slots[number].page = page + 1;
        if number != home {
            self.slots[number].next_away = std::mem::replace(&mut self.slots[home].first_away, number as u32 + 1);
        }
        Ok(number)
    }

    fn evict(&mut self, number: usize) -> Result<()> {
        let Some(page) = self.slots[number].page.checked_sub(1) else { return Ok(()) };
        self.write_back(number..number + 1, |_, _| true)?;
        let home = self.home(page);
        let next = self.slots[number].next_away;
        let link = number as u32 + 1;
        if self.slots[home].first_away == link {
            self.slots[home].first_away = next;
        } else if number != home {
            let mut before = self.slots[home].first_away as usize - 1;
            while self.slots[before].next_away != link {
                before = self.slots[before].next_away as usize - 1;
            }
            self.slots[before].next_away = next;
        }
        self.slots[number] = Slot { first_away: self.slots[number].first_away, ..bytemuck::Zeroable::zeroed() };
        Ok(())
    }

    /// Writes the dirty pages among those slots that are `leaving`, consecutive ones together.
    fn write_back(&mut self, mut slots: Range<usize>, leaving: impl Fn(usize, &Slot) -> bool) -> Result<()> {
        while !slots.is_empty() {
            let page = self.slots[slots.start].page;
            let follows = |&(number, page): &(usize, u64)| {
                let slot = &self.slots[number];
                slot.dirty == 1 && slot.page == page && leaving(number, slot)
            };
            let run = slots.start..slots.start + slots.clone().zip(page..).take_while(follows).count();
            if !run.is_empty() {
                self.write(run.clone(), page - 1)?;
                self.slots[run.clone()].iter_mut().for_each(|slot| slot.dirty = 0);
            }
            slots.start += run.len().max(1);
        }
        Ok(())
    }

    fn page_bytes(&self) -> usize {
        size_of::<T>() << self.page_shift
    }

    fn write(&mut self, slots: Range<usize>, first_page: u64) -> Result<()> {
        let page_bytes = self.page_bytes();
        let file = match &self.file {
            Some(file) => file,
            None if Self::is_aligned(&self.disk) => self.file.insert(self.disk.temporary()?),
            None => self.file.insert(self.disk.striped_temporary(1, false)?),
        };
        let pages = &self.memory.pages()[slots.start * page_bytes..slots.end * page_bytes];
        file.write_at(pages, first_page * page_bytes as u64)?;
        self.file_pages = self.file_pages.max(first_page + slots.len() as u64);
        Ok(())
    }

    fn load(&mut self, slots: Range<usize>, first_page: u64) -> Result<()> {
        let page_bytes = self.page_bytes();
        let written = self.file_pages.saturating_sub(first_page).min(slots.len() as u64) as usize;
        let pages = &mut self.memory.pages_mut()[slots.start * page_bytes..slots.end * page_bytes];
        let (stored, unwritten) = pages.split_at_mut(written * page_bytes);
        unwritten.fill(0);
        let file = self.file.as_ref().filter(|_| written > 0);
        file.map_or(Ok(()), |file| file.read_at(stored, first_page * page_bytes as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::disk::context::Context;
    use crate::tests::cases::{for_seeds, pick, resources};

    #[test]
    fn ranges_single_items_and_resizing_mix_like_a_vector() {
        for_seeds(60, |rng| {
            let dir = tempfile::tempdir().unwrap();
            let context = Context::new(&resources(rng), dir.path()).unwrap();
            let len = pick(rng, [1, 50, 3000]);
            let memory = |rng: &mut fastrand::Rng| pick(rng, [0, 700, 15_000, usize::MAX]);
            let mut array = PagedArray::<[u32; 3]>::new(&context.disk, len, memory(rng)).unwrap();
            let mut expected = vec![[0; 3]; len as usize];
            for _ in 0..300 {
                let start = rng.u64(..len);
                let value = [rng.u32(..); 3];
                match rng.u8(..20) {
                    0 => array.resize(memory(rng)).unwrap(),
                    1..4 => {
                        let end = rng.u64(start..=len);
                        expected[start as usize..end as usize].fill(value);
                        array.copy_back(start, &expected[start as usize..end as usize]).unwrap();
                    }
                    4..7 => {
                        let places: Vec<u64> = (start + 5..len + 5).step_by(rng.usize(1..60)).collect();
                        let swap = |at: usize, item: &mut [u32; 3]| {
                            let own = &mut expected[places[at] as usize - 5];
                            assert_eq!(std::mem::replace(item, value), std::mem::replace(own, value));
                        };
                        array.visit(5, &places, Access::Change, swap).unwrap();
                    }
                    7..13 => assert_eq!(array.get(start).unwrap(), expected[start as usize]),
                    _ => (*array.get_mut(start).unwrap(), expected[start as usize]) = (value, value),
                }
            }
            let mut found = expected.clone();
            array.copy_out(0..len, &mut found).unwrap();
            assert_eq!(found, expected);
        });
    }

    #[test]
    fn wide_items_of_an_odd_size_need_little_memory() {
        let dir = tempfile::tempdir().unwrap();
        let resources = crate::Resources { io: crate::IoMode::Direct, ..Default::default() };
        let context = Context::new(&resources, dir.path()).unwrap();
        let mut array = PagedArray::<[[u8; 31]; 31]>::new(&context.disk, 200, 0).unwrap();
        assert!(array.memory_bytes() < 8 * KIB);
        (0..200).for_each(|n| *array.get_mut(n).unwrap() = [[n as u8; 31]; 31]);
        assert!((0..200).all(|n| array.get(n).unwrap() == [[n as u8; 31]; 31]));
    }

    #[test]
    fn scattered_pages_that_fit_are_read_once_however_they_are_spaced() {
        let dir = tempfile::tempdir().unwrap();
        let context = Context::new(&Default::default(), dir.path()).unwrap();
        let memory_bytes = PagedArray::<u64>::resident_bytes(&context.disk, 16 * 512);
        let mut array = PagedArray::<u64>::new(&context.disk, 1 << 20, memory_bytes).unwrap();
        array.copy_in(0, &vec![1; 1 << 20]).unwrap();
        let before = context.disk.traffic().bytes_read;
        // All eight have the same home.
        let sum: u64 = (0..800).map(|n| array.get(n % 8 * 16 * 512).unwrap()).sum();
        assert_eq!((sum, context.disk.traffic().bytes_read - before), (800, 8 * 4096));
    }
}
