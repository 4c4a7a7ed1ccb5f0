//! Hands out memory from `--mem`. Whatever grows with the graph holds a [`Grant`] for as long as it lives.

mod address_space;
mod atomic;
mod buffer;
mod pages;
mod plan;
mod size;
pub mod system;

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

pub use atomic::Shareable;
pub use buffer::{Buffer, PAGE_BYTES};
pub use plan::{Part, Plan};
pub use size::{parse_size, show_size};

use crate::runtime::error::{Error, Result};
use crate::runtime::setting::MEMORY;

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// The least `--mem` that every command honours on every store.
pub const LEAST_BYTES: u64 = 64 << 20;

/// Never granted: code, libraries, I/O threads and small allocations.
const PROCESS_BYTES: usize = 12 * MIB;

/// Never granted, per worker: its stack, its ring, one read of a column and its small allocations.
const THREAD_BYTES: usize = 384 * KIB;

/// Never granted either: what was resident before the command began, if an interpreter started it.
static LAUNCHER_BYTES: AtomicUsize = AtomicUsize::new(0);

/// Counts what is resident now against every budget of this process.
#[cfg(feature = "cli")]
pub fn count_launcher() {
    LAUNCHER_BYTES.store(system::status_bytes("VmRSS:").unwrap_or(0) as usize, Relaxed);
}

/// The most workers a budget supports, so that their fixed costs stay under a fifth of it.
pub fn most_threads(limit_bytes: usize) -> usize {
    (limit_bytes / (2 * MIB)).min(address_space::most_threads()).max(1)
}

/// The largest `--mem` that the machine, its container and the limit on address space can honour.
pub fn most_limit_bytes() -> u64 {
    system::available_bytes().min(address_space::most_limit_bytes()).max(LEAST_BYTES)
}

/// The `--mem` of a job that names none.
pub fn default_limit_bytes() -> u64 {
    (system::available_bytes() / 2).clamp(LEAST_BYTES, most_limit_bytes())
}

#[derive(Clone)]
pub struct Budget(Arc<Ledger>);

struct Ledger {
    limit_bytes: usize,
    free_bytes: AtomicUsize,
    part_cap_bytes: usize,
    is_for_small_job: AtomicBool,
    /// The parts of every plan so far.
    parts: Mutex<Vec<Part>>,
}

impl Budget {
    /// `part_cap_bytes` bounds every part of a [`Plan`]; tests set it low to force the paths through disk.
    pub fn new(limit_bytes: usize, threads: usize, part_cap_bytes: usize) -> Self {
        let free = limit_bytes.saturating_sub(LAUNCHER_BYTES.load(Relaxed) + PROCESS_BYTES + threads * THREAD_BYTES);
        Self(Arc::new(Ledger {
            limit_bytes,
            free_bytes: AtomicUsize::new(free),
            part_cap_bytes,
            is_for_small_job: false.into(),
            parts: Mutex::default(),
        }))
    }

    /// A small job does without what only pays over time: huge pages, mappings for small buffers, I/O in the background,
    /// and trimming the heap.
    pub fn for_small_job(self, is_small: bool) -> Self {
        self.0.is_for_small_job.store(is_small, Relaxed);
        self
    }

    pub fn is_for_small_job(&self) -> bool {
        self.0.is_for_small_job.load(Relaxed)
    }

    pub fn limit_bytes(&self) -> usize {
        self.0.limit_bytes
    }

    /// The bytes not yet granted. Sizes come from a [`Plan`]; this only tells a buffer that it can do without to yield.
    pub fn free_bytes(&self) -> usize {
        self.0.free_bytes.load(Relaxed)
    }

    /// Reserves bytes that the caller allocates itself.
    pub fn grant(&self, bytes: usize) -> Result<Grant> {
        match self.0.free_bytes.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(bytes)) {
            Ok(_) => Ok(Grant { budget: self.clone(), bytes }),
            Err(_) => Err(self.too_little(bytes as u64)),
        }
    }

    /// The error for a job that needs `bytes` more than it holds now. It names a `--mem` at which the job gets them
    /// and can finish, so pass the whole need and not the first step towards it.
    pub fn too_little(&self, bytes: u64) -> Error {
        let (enough, most) = (self.enough_for(bytes), most_limit_bytes());
        let problem = format!("{MEMORY} {} is too little for this job", show_size(self.0.limit_bytes as u64));
        let place = if enough > most { format!(", where more than {} can be had", show_size(most)) } else { "".into() };
        Error::invalid(format!("{problem}; pass at least {}{place}", show_size(enough)))
    }

    /// Adding the shortfall is not enough, since what the job holds already grows with the budget too.
    fn enough_for(&self, bytes: u64) -> u64 {
        /// No step takes more than seven eighths of the budget in percentages; a fuller one is full of fixed costs.
        const MOST_GROWTH: f64 = 8.;
        /// Later steps may want the same bytes again while half of the budget is in use.
        const LEAST_GROWTH: f64 = 2.;
        let limit = self.0.limit_bytes as f64;
        let growth = (limit / self.0.free_bytes.load(Relaxed) as f64).clamp(LEAST_GROWTH, MOST_GROWTH);
        let enough = (bytes as f64 * growth + LEAST_BYTES as f64).max(2. * limit).min(2f64.powi(60)) as u64;
        // Up to a figure that `show_size` writes exactly: halves of its unit, or more.
        let unit = 1 << (enough.ilog2() / 10 * 10);
        enough.next_multiple_of(LEAST_BYTES.max(unit / 2))
    }
}

/// Reserved bytes, returned on drop.
pub struct Grant {
    budget: Budget,
    bytes: usize,
}

impl Drop for Grant {
    fn drop(&mut self) {
        self.budget.0.free_bytes.fetch_add(self.bytes, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grant_is_refused_until_another_is_returned() {
        let budget = Budget::new(64 * MIB, 1, usize::MAX);
        let first = budget.grant(40 * MIB).unwrap();
        let refusal = budget.grant(40 * MIB).err().unwrap().to_string();
        assert!(refusal.contains("`memory_bytes` 64M") && refusal.contains("pass at least"), "{refusal}");
        drop(first);
        assert!(budget.grant(40 * MIB).is_ok());
    }

    #[test]
    fn the_advised_budget_is_enough_for_a_job_whose_parts_grow_with_it() {
        for eighths in 0..=6 {
            for wanted in [60 * MIB, 129 * MIB, 1025 * MIB, 5000 * MIB] {
                let job = |limit| {
                    let budget = Budget::new(limit, most_threads(limit).min(64), usize::MAX);
                    let _part = budget.grant(budget.free_bytes() / 8 * eighths)?;
                    let _wanted = budget.grant(wanted)?;
                    budget.grant(4 * MIB).map(drop)
                };
                let refusal = job(64 * MIB).unwrap_err().to_string();
                let advice = refusal.split_once("at least ").unwrap().1.split(',').next().unwrap();
                assert!(job(parse_size(advice).unwrap() as usize).is_ok(), "{eighths}/8, {wanted}: {refusal}");
            }
        }
    }
}
