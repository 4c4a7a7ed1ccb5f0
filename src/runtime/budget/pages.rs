//! Granted pages, as a rule of an anonymous mapping, which can be split among several owners.
#![allow(unsafe_code)]

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use memmap2::{MmapMut, MmapRaw};

use super::{Budget, Grant, MIB, PAGE_BYTES, address_space, show_size};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::MEMORY;

pub const HUGE_PAGE_BYTES: usize = 2 * MIB;

/// A small job takes up to this much from the heap. Its rounds are so short that mapping their buffers would take most
/// of its time.
const MOST_HEAP_BYTES: usize = 8 * PAGE_BYTES;

/// It is reached only through the pointers of its [`Pages`].
enum Mapping {
    Anonymous { _map: MmapRaw },
    Heap { _bytes: Vec<u8> },
}

/// No two that share a mapping overlap. The mapping and its grant go with the last of them.
pub struct Pages {
    mapping: Arc<(Mapping, Grant)>,
    start: *mut u8,
    len: usize,
}

// SAFETY: `Pages` owns its bytes as a `Box<[u8]>` does, and the mapping may be dropped on any thread.
unsafe impl Send for Pages {}
// SAFETY: a shared reference only reads.
unsafe impl Sync for Pages {}

impl Pages {
    /// Zeroed, and in huge pages as far as they fill them and the system has any.
    pub fn new(budget: &Budget, bytes: usize) -> Result<Self> {
        let grant = budget.grant(bytes)?;
        if bytes <= MOST_HEAP_BYTES && budget.is_for_small_job() {
            let mut heap = vec![0u8; bytes + PAGE_BYTES];
            let start = heap.as_mut_ptr().map_addr(|address| address.next_multiple_of(PAGE_BYTES));
            return Ok(Self { start, len: bytes, mapping: Arc::new((Mapping::Heap { _bytes: heap }, grant)) });
        }
        // The slack is never touched, so it is never resident.
        let slack = if bytes >= HUGE_PAGE_BYTES && !budget.is_for_small_job() { HUGE_PAGE_BYTES } else { 0 };
        let map = MmapRaw::from(MmapMut::map_anon(bytes + slack).map_err(|cause| {
            let limit = if address_space::is_limited() { ", or raise ulimit -v and ulimit -d" } else { "" };
            Error::system(format!(
                "cannot allocate {}: {cause}; pass a smaller {MEMORY}{limit}",
                show_size(bytes as u64)
            ))
        })?);
        let start = map.as_ptr().addr().wrapping_neg().checked_rem(slack).unwrap_or(0);
        // Advice only. It also sets the range apart, so that no huge page reaches into the slack.
        #[cfg(target_os = "linux")]
        if slack > 0 {
            _ = map.advise_range(memmap2::Advice::HugePage, start, bytes);
        }
        let start = map.as_mut_ptr().wrapping_add(start);
        Ok(Self { start, len: bytes, mapping: Arc::new((Mapping::Anonymous { _map: map }, grant)) })
    }

    /// The first byte, reached without a reference to any of them.
    #[cfg(target_os = "linux")]
    pub fn start(&self) -> *mut u8 {
        self.start
    }

    /// Gives up the first `bytes`.
    pub fn split_off(&mut self, bytes: usize) -> Self {
        assert!(bytes <= self.len, "more pages were split off than were mapped");
        let first = Self { mapping: self.mapping.clone(), start: self.start, len: bytes };
        (self.start, self.len) = (self.start.wrapping_add(bytes), self.len - bytes);
        first
    }
}

impl Deref for Pages {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the range lies in the mapping, which is initialised and outlives `self`, and no other owner has any
        // of it.
        unsafe { std::slice::from_raw_parts(self.start, self.len) }
    }
}

impl DerefMut for Pages {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as for `deref`; and the mapping is writable, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.len) }
    }
}
