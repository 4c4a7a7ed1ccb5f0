//! Granted memory that is aligned for direct I/O and goes back to the system the moment it is dropped.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, RangeInclusive};

use bytemuck::Pod;

use super::Budget;
use super::pages::{HUGE_PAGE_BYTES, Pages};
use crate::runtime::error::Result;

/// Direct I/O works on every common device when addresses, offsets and lengths are multiples of this.
pub const PAGE_BYTES: usize = 4096;

/// A zeroed array whose pages become resident as they are touched.
pub struct Buffer<T> {
    pages: Pages,
    used_bytes: usize,
    item: PhantomData<T>,
}

impl Budget {
    pub fn buffer<T: Pod>(&self, len: usize) -> Result<Buffer<T>> {
        let used_bytes = len * size_of::<T>();
        let pages = Pages::new(self, used_bytes.max(1).next_multiple_of(PAGE_BYTES))?;
        Ok(Buffer { pages, used_bytes, item: PhantomData })
    }

    /// Bytes for a copy that only saves time. `None` if there is no room for it.
    pub fn optional_buffer(&self, bytes: u64) -> Option<Buffer<u8>> {
        (bytes <= self.free_bytes().min(self.0.part_cap_bytes) as u64).then(|| self.buffer(bytes as usize).ok())?
    }

    /// Buffers that take turns at a drive, each of the same multiple of `unit_bytes` within `bytes`, rounded up.
    ///
    /// A drive moves memory that is physically in one piece several times as fast as scattered pages. So they share a
    /// mapping, and shrink to fill whole huge pages of it. Their memory returns when the last is dropped.
    pub fn transfer_buffers(
        &self,
        count: usize,
        bytes: RangeInclusive<usize>,
        unit_bytes: usize,
    ) -> Result<Vec<Buffer<u8>>> {
        let (least, most) = ((*bytes.start()).max(1), (*bytes.end()).max(1).next_multiple_of(unit_bytes));
        let total = count * most.next_multiple_of(PAGE_BYTES);
        let huge = total - total % HUGE_PAGE_BYTES;
        let shrunk = huge / count / PAGE_BYTES * PAGE_BYTES / unit_bytes * unit_bytes;
        let (used_bytes, total) = if shrunk >= least { (shrunk.min(most), huge) } else { (most, total) };
        let (mut all, stride) = (Pages::new(self, total)?, used_bytes.next_multiple_of(PAGE_BYTES));
        Ok((0..count).map(|_| Buffer { pages: all.split_off(stride), used_bytes, item: PhantomData }).collect())
    }
}

impl<T: Pod> Buffer<T> {
    /// The same memory as items of another type.
    pub fn cast<U: Pod>(self) -> Buffer<U> {
        Buffer { pages: self.pages, used_bytes: self.used_bytes, item: PhantomData }
    }

    /// The bytes, up to the end of the last page.
    pub fn pages(&self) -> &[u8] {
        &self.pages
    }

    /// For the kernel to write through. A reference to the bytes would promise that nothing else changes them.
    #[cfg(target_os = "linux")]
    pub fn raw_pages(&self) -> *mut u8 {
        self.pages.start()
    }

    pub fn pages_mut(&mut self) -> &mut [u8] {
        &mut self.pages
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.pages[..self.used_bytes])
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.pages[..self.used_bytes])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::budget::{KIB, MIB};

    #[test]
    fn the_buffers_of_a_small_job_are_aligned_and_zeroed_too() {
        let budget = Budget::new(64 * MIB, 1, usize::MAX).for_small_job(true);
        for len in [1, PAGE_BYTES, 5 * PAGE_BYTES, MIB].repeat(3) {
            let mut buffer = budget.buffer::<u8>(len).unwrap();
            assert!(buffer.as_ptr().addr().is_multiple_of(PAGE_BYTES) && buffer.pages().iter().all(|&byte| byte == 0));
            buffer.pages_mut().fill(1);
        }
    }

    #[test]
    fn transfer_buffers_are_apart_and_share_one_grant() {
        let budget = Budget::new(64 * MIB, 1, usize::MAX);
        let free = budget.free_bytes();
        for (count, bytes, unit, each, granted) in [
            (3, 0..=MIB, PAGE_BYTES, 680 * KIB, 2 * MIB),
            (3, 0..=MIB, 3 * PAGE_BYTES, 672 * KIB, 2 * MIB),
            (3, 700 * KIB..=MIB, PAGE_BYTES, MIB, 3 * MIB),
            (2, 0..=100, 64, 128, 2 * PAGE_BYTES),
            (512, 0..=100, 64, 128, 2 * MIB),
        ] {
            let mut buffers = budget.transfer_buffers(count, bytes, unit).unwrap();
            assert!(granted < HUGE_PAGE_BYTES || buffers[0].as_ptr().addr().is_multiple_of(HUGE_PAGE_BYTES));
            buffers.iter_mut().enumerate().for_each(|(number, buffer)| buffer.pages_mut().fill(number as u8));
            for (number, buffer) in buffers.iter().enumerate() {
                assert!(buffer.as_ptr().addr() % PAGE_BYTES == 0 && **buffer == vec![number as u8; each]);
            }
            buffers.truncate(1);
            assert_eq!(free - budget.free_bytes(), granted);
        }
        assert_eq!(budget.free_bytes(), free);
    }
}
