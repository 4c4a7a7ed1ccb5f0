//! What fits under `ulimit -v` or `ulimit -d`, which count every mapping whether or not it is ever touched.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit};

use super::MIB;

/// What glibc reserves for each heap after the first. It maps twice as much for a moment, to align it.
const HEAP_BYTES: u64 = 64 * MIB as u64;

/// A worker's stack and guard page, and as much again for a pool that is still ending.
const WORKER_BYTES: u64 = 2 * (2 * MIB as u64 + 4096);

/// The main stack, the stacks of the I/O and network threads, and small allocations.
const PROCESS_BYTES: u64 = 32 * MIB as u64;

/// Those that are not workers, most of which wait for the drive.
const OTHER_THREADS: u64 = 18;

/// Of the room that is left, workers' stacks may take one part in this many.
const STACKS_SHARE: u64 = 4;

/// A buffer reserves up to its own size again, to start on a huge page. A growing vector does the same.
const RESERVED_PER_GRANTED: u64 = 2;

/// The most heaps that glibc may make, or 0 while that is left to glibc.
static HEAPS: AtomicU64 = AtomicU64::new(0);

fn limit_of(resource: Resource) -> Option<u64> {
    getrlimit(resource).ok().map(|(soft, _)| soft).filter(|&soft| soft != RLIM_INFINITY)
}

/// Chooses how many heaps glibc may make: those `wanted`, as far as they take an eighth of the address space.
#[cfg(feature = "cli")]
pub fn allow_heaps(wanted: u64) -> u64 {
    let heaps = limit_of(Resource::RLIMIT_AS).map_or(wanted, |limit| wanted.min(limit / 8 / HEAP_BYTES).max(1));
    HEAPS.store(heaps, Relaxed);
    heaps
}

/// The room for buffers and workers. It is worked out once, so that every job of a process gets the same answer.
fn room_bytes() -> Option<u64> {
    static ROOM: OnceLock<Option<u64>> = OnceLock::new();
    *ROOM.get_or_init(|| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from) as u64;
        // Left alone, glibc gives each thread a heap, up to eight for each core.
        let unbounded = (8 * cores).min(cores + OTHER_THREADS);
        let heaps = Some(HEAPS.load(Relaxed)).filter(|&heaps| heaps > 0).unwrap_or(unbounded);
        let heap_bytes = if heaps > 1 { heaps * HEAP_BYTES } else { 0 };
        // A heap's reserve is not writable, so it does not count as data.
        let limits = [(Resource::RLIMIT_AS, "VmSize:", heap_bytes), (Resource::RLIMIT_DATA, "VmData:", 0)];
        let rooms = limits.into_iter().filter_map(|(resource, key, reserved)| {
            // Rounded, so that the same command gets the same budget each time.
            let mapped = super::system::status_bytes(key).unwrap_or(0).next_multiple_of(PROCESS_BYTES);
            Some(limit_of(resource)?.saturating_sub(mapped + reserved + PROCESS_BYTES))
        });
        rooms.min()
    })
}

pub fn most_limit_bytes() -> u64 {
    let whole_mebibytes = |bytes| bytes / MIB as u64 * MIB as u64;
    room_bytes().map_or(u64::MAX, |room| whole_mebibytes((room - room / STACKS_SHARE) / RESERVED_PER_GRANTED))
}

pub fn most_threads() -> usize {
    room_bytes().map_or(usize::MAX, |room| (room / STACKS_SHARE / WORKER_BYTES) as usize)
}

pub fn is_limited() -> bool {
    room_bytes().is_some()
}
