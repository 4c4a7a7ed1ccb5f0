//! Reads or changes many scattered items of a paged array. If the array is not resident, the places are grouped by
//! window, so that each window is loaded once.

use bytemuck::Pod;

use super::{Access, PagedArray};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};

/// A thread groups this many places at a time, within its cache.
const PART_PLACES: usize = 1 << 15;

/// A window with fewer places than one in this many of its pages is read a page at a time.
const PAGES_PER_SPARSE_PLACE: u64 = 4;

/// Fills `out` with the items at `places` of a table that may be far larger than the cache.
#[inline]
pub fn gather<T: Copy>(table: &[T], places: &[u32], out: &mut [T]) {
    for (at, (item, &place)) in out.iter_mut().zip(places).enumerate() {
        cpu::prefetch(table, places.get(at + 2 * cpu::AHEAD).map_or(0, |&later| later as usize));
        *item = table[place as usize];
    }
}

/// The windows of an array that is not resident. Their length is a power of two that divides its memory.
#[derive(Clone, Copy)]
struct Windows {
    shift: u32,
    len: u64,
}

impl Windows {
    fn of<T: Pod>(array: &PagedArray<T>) -> Self {
        Self { shift: array.clip(0..u64::MAX).end.trailing_zeros(), len: array.len() }
    }

    fn count(self) -> usize {
        self.len.div_ceil(1 << self.shift) as usize
    }

    fn range(self, window: usize) -> std::ops::Range<u64> {
        let start = (window as u64) << self.shift;
        start..self.len.min(start + (1 << self.shift))
    }

    /// Fills `order` with the positions of its places, by window. Returns where each window starts, and the end.
    fn group(self, place: impl Fn(usize) -> u32, order: &mut [u32]) -> Vec<u32> {
        let window = |at: usize| (u64::from(place(at)) >> self.shift) as usize;
        let mut starts = vec![0; self.count() + 2];
        (0..order.len()).for_each(|at| starts[window(at) + 2] += 1);
        (1..starts.len()).for_each(|next| starts[next] += starts[next - 1]);
        for at in 0..order.len() {
            let next = &mut starts[window(at) + 1];
            order[*next as usize] = at as u32;
            *next += 1;
        }
        starts
    }
}

/// One thread's part of a look-up.
struct Part<'a, T> {
    places: &'a [u32],
    out: &'a mut [T],
    order: &'a mut [u32],
    starts: Vec<u32>,
}

impl<T> Part<'_, T> {
    fn in_window(&self, window: usize) -> std::ops::Range<usize> {
        self.starts[window] as usize..self.starts[window + 1] as usize
    }
}

impl<T: Pod + Send + Sync> PagedArray<T> {
    /// An array for scattered look-ups that do not fit: `memory_bytes` are rounded down to the length of a window.
    pub fn in_windows(disk: &super::Disk, len: u64, memory_bytes: usize) -> Result<Self> {
        let pages = (memory_bytes / Self::resident_bytes(disk, 1)).max(1);
        Self::new(disk, len, Self::resident_bytes(disk, 1) << pages.ilog2())
    }

    fn is_sparse(&self, windows: Windows, places: usize) -> bool {
        places as u64 * PAGES_PER_SPARSE_PLACE * self.page_items() < 1 << windows.shift
    }

    /// Fills `out` with the items at `places`, on all threads. Unless the array is resident, `order` is scratch that is
    /// at least as long.
    pub fn look_up(&mut self, places: &[u32], out: &mut [T], order: &mut [u32]) -> Result<()> {
        let parts = places.chunks(PART_PLACES).zip(out.chunks_mut(PART_PLACES));
        if self.is_resident() {
            let table = self.read(0..self.len())?;
            parallel::for_each(parts, |(places, out)| gather(table, places, out));
            return Ok(());
        }
        let windows = Windows::of(self);
        let parts = parts.zip(order[..places.len()].chunks_mut(PART_PLACES));
        let mut parts: Vec<_> =
            parts.map(|((places, out), order)| Part { places, out, order, starts: vec![] }).collect();
        parallel::for_each(&mut parts, |part| part.starts = windows.group(|at| part.places[at], part.order));
        for window in 0..windows.count() {
            let count = parts.iter().map(|part| part.in_window(window).len()).sum();
            if count == 0 || self.is_sparse(windows, count) {
                for part in &mut parts {
                    for &at in &part.order[part.in_window(window)] {
                        part.out[at as usize] = self.get(part.places[at as usize].into())?;
                    }
                }
                continue;
            }
            let range = windows.range(window);
            let first = range.start as u32;
            let items = self.read(range)?;
            let parts_per_task = (parts.len() * PART_PLACES / count).max(1);
            parallel::for_each(parts.chunks_mut(parts_per_task), |parts| {
                for part in parts {
                    for &at in &part.order[part.in_window(window)] {
                        part.out[at as usize] = items[(part.places[at as usize] - first) as usize];
                    }
                }
            });
        }
        Ok(())
    }

    /// Lets `change` alter the item at `place(at)`, for each `at` below `count`. Changes to one item keep their order.
    /// Unless the array is resident, `order` is scratch that is not empty.
    pub fn update(
        &mut self,
        count: usize,
        place: impl Fn(usize) -> u32,
        order: &mut [u32],
        mut change: impl FnMut(usize, &mut T),
    ) -> Result<()> {
        if self.is_resident() {
            let table = self.change(0..self.len())?;
            for at in 0..count {
                cpu::prefetch(table, place((at + cpu::AHEAD).min(count - 1)) as usize);
                change(at, &mut table[place(at) as usize]);
            }
            return Ok(());
        }
        let windows = Windows::of(self);
        for done in (0..count).step_by(order.len()) {
            let len = order.len().min(count - done);
            let starts = windows.group(|at| place(done + at), &mut order[..len]);
            for window in 0..windows.count() {
                let own = &order[starts[window] as usize..starts[window + 1] as usize];
                let positions = own.iter().map(|&at| done + at as usize);
                if own.is_empty() || self.is_sparse(windows, own.len()) {
                    for at in positions {
                        change(at, self.get_mut(place(at).into())?);
                    }
                } else {
                    let range = windows.range(window);
                    let first = range.start as u32;
                    let items = self.access(range, Access::Change)?;
                    positions.for_each(|at| change(at, &mut items[(place(at) - first) as usize]));
                }
            }
        }
        Ok(())
    }
}
