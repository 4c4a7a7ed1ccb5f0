//! Temporary space that is handed out in extents, and handed out again as soon as an extent is dropped.
//!
//! A pass that consumes one list while it writes others therefore needs the space only once, and writes to pages that
//! are still cached. Extents come from memory first, then from a file that the page cache can hold, and then from a
//! file that bypasses it.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Disk, File, IoMode};
use crate::runtime::budget::{Buffer, Grant, MIB};
use crate::runtime::error::Result;

/// Small beside a bucket, so that space is reused early, and long enough to be one efficient read.
const EXTENT_PAGES: usize = 64;

/// What is kept in memory for each extent that is in use or free.
const ENTRY_BYTES: usize = 96;

/// Each file may have about one extent for this many bytes of the memory limit.
const LIMIT_BYTES_PER_EXTENT: usize = 8192;

/// Memory is taken a huge page at a time.
const SLAB_BYTES: usize = 2 * MIB;

/// No slab is taken once less than this many are free.
const SLABS_LEFT: usize = 4;

/// Writers of one file take turns at its lock, so the cached file is striped over up to this many.
const MOST_STRIPES: usize = 8;

pub struct Extents {
    disk: Disk,
    most_extents: u64,
    state: Mutex<State>,
    _entries: Grant,
}

#[derive(Default)]
struct State {
    free_memory: Vec<Buffer<u8>>,
    memory_left: usize,
    cached: Tier,
    direct: Tier,
}

#[derive(Default)]
struct Tier {
    file: Option<Arc<File>>,
    end: u64,
    free: Vec<Range<u64>>,
}

pub struct Extent {
    owner: Arc<Extents>,
    pub(super) place: Place,
}

pub(super) enum Place {
    Memory(Buffer<u8>),
    File { file: Arc<File>, range: Range<u64>, cached: bool },
    Returned,
}

impl Disk {
    /// The same for all who ask, for as long as any extent is in use.
    pub(super) fn extents(&self) -> Result<Arc<Extents>> {
        let mut shared = self.0.extents.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(extents) = shared.upgrade() {
            return Ok(extents);
        }
        let limit = self.budget().limit_bytes();
        let most_extents = limit / LIMIT_BYTES_PER_EXTENT;
        // A small budget is better spent on the tables that save whole passes.
        let useful_bytes = (limit / 4).saturating_sub(64 * MIB).max(limit / 32);
        // The space outlasts the step that first asks for it, so it has a plan of its own.
        let mut plan = self.budget().plan("temporary space");
        let memory_left = plan.up_to("extents in memory", 50, useful_bytes);
        let entries_bytes = plan.exactly("list of extents", 2 * most_extents * ENTRY_BYTES);
        let extents = Arc::new(Extents {
            disk: self.clone(),
            most_extents: most_extents as u64,
            state: Mutex::new(State { memory_left, ..State::default() }),
            _entries: self.budget().grant(entries_bytes)?,
        });
        *shared = Arc::downgrade(&extents);
        Ok(extents)
    }

    /// The memory that buckets may still take as they grow. A step that fills buckets before it takes its other parts
    /// must leave them this.
    pub fn unclaimed_extent_bytes(&self) -> usize {
        let extents = self.0.extents.lock().unwrap_or_else(PoisonError::into_inner).upgrade();
        extents.map_or(0, |extents| extents.state().memory_left)
    }
}

impl Extents {
    pub fn allocate(self: &Arc<Self>) -> Result<Extent> {
        let mut state = self.state();
        let place = match self.in_memory(&mut state) {
            Some(buffer) => Place::Memory(buffer),
            None => self.in_a_file(&mut state)?,
        };
        Ok(Extent { owner: self.clone(), place })
    }

    /// The most bytes that go through the page cache.
    pub fn cached_bytes(&self) -> u64 {
        let most = self.most_extents * self.least_bytes() as u64;
        match self.disk.0.settings.mode {
            IoMode::Direct => 0,
            IoMode::Buffered => most,
            // Twice what a file that is read in rounds may take, since this is written once and read once.
            IoMode::Auto => most.min(2 * self.disk.0.page_cache_bytes),
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn least_bytes(&self) -> usize {
        EXTENT_PAGES * self.disk.page_bytes()
    }

    fn in_memory(&self, state: &mut State) -> Option<Buffer<u8>> {
        let budget = self.disk.budget();
        let bytes = self.least_bytes();
        let count = state.memory_left.min(SLAB_BYTES) / bytes;
        // Other steps may have planned with this memory since the first slab was taken.
        let is_spare = budget.free_bytes() >= SLABS_LEFT * count * bytes;
        if state.free_memory.is_empty() && count > 0 && is_spare {
            state.free_memory = budget.transfer_buffers(count, bytes..=bytes, bytes).ok()?;
            state.memory_left -= count * bytes;
        }
        state.free_memory.pop()
    }

    fn in_a_file(&self, state: &mut State) -> Result<Place> {
        let least = self.least_bytes() as u64;
        let cached = !state.cached.free.is_empty() || state.cached.end + least <= self.cached_bytes();
        let tier = if cached { &mut state.cached } else { &mut state.direct };
        let file = match &tier.file {
            Some(file) => file.clone(),
            None if cached => {
                let stripes = (2 * rayon::current_num_threads()).min(MOST_STRIPES);
                tier.file.insert(self.disk.striped_temporary(stripes, false)?).clone()
            }
            None => tier.file.insert(self.disk.striped_temporary(1, true)?).clone(),
        };
        let range = tier.free.pop().unwrap_or_else(|| {
            // Extents grow with the file, so that their number grows only with its logarithm.
            let bytes = if cached { least } else { (tier.end / (self.most_extents / 16)).max(4 * least) };
            let start = tier.end;
            tier.end += bytes.next_multiple_of(least);
            start..tier.end
        });
        Ok(Place::File { file, range, cached })
    }
}

impl Extent {
    pub fn len(&self) -> usize {
        match &self.place {
            Place::Memory(buffer) => buffer.len(),
            Place::File { range, .. } => (range.end - range.start) as usize,
            Place::Returned => 0,
        }
    }

    /// Whether reading or writing it waits for the drive.
    pub fn is_on_drive(&self) -> bool {
        matches!(self.place, Place::File { cached: false, .. })
    }

    /// Reads whole pages.
    pub fn read(&self, offset: usize, pages: &mut [u8]) -> Result<()> {
        match &self.place {
            Place::Memory(buffer) => pages.copy_from_slice(&buffer[offset..][..pages.len()]),
            Place::File { file, range, .. } => file.read_at(pages, range.start + offset as u64)?,
            Place::Returned => (),
        }
        Ok(())
    }
}

impl Drop for Extent {
    fn drop(&mut self) {
        let mut state = self.owner.state();
        match std::mem::replace(&mut self.place, Place::Returned) {
            Place::Memory(buffer) => state.free_memory.push(buffer),
            Place::File { range, cached: true, .. } => state.cached.free.push(range),
            Place::File { range, cached: false, .. } => state.direct.free.push(range),
            Place::Returned => (),
        }
    }
}
