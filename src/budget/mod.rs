//! Hands out memory from `--mem`. Whatever grows with the graph holds a [`Grant`] for as long as it lives.

mod atomic;
mod buffer;
mod pages;
mod size;
pub mod system;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub use atomic::Shareable;
pub use buffer::{Buffer, PAGE_BYTES};
pub use size::{parse_size, show_size};

use crate::error::{Error, Result};

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// The least `--mem` that every command honours on every store.
pub const LEAST_BYTES: u64 = 64 << 20;

/// Never granted: code, libraries, I/O threads and small allocations.
const PROCESS_BYTES: usize = 12 * MIB;

/// Never granted, per worker: its stack, its ring, one read of a column and its small allocations.
const THREAD_BYTES: usize = 384 * KIB;

/// The most workers a budget supports, so that their fixed costs stay under a fifth of it.
pub fn most_threads(limit_bytes: usize) -> usize {
    (limit_bytes / (2 * MIB)).max(1)
}

#[derive(Clone)]
pub struct Budget(Arc<Ledger>);

struct Ledger {
    limit_bytes: usize,
    free_bytes: AtomicUsize,
    share_cap_bytes: usize,
}

impl Budget {
    /// `share_cap_bytes` bounds every [`Budget::share`]; tests set it low to force the paths through disk.
    pub fn new(limit_bytes: usize, threads: usize, share_cap_bytes: usize) -> Self {
        let free = limit_bytes.saturating_sub(PROCESS_BYTES + threads * THREAD_BYTES);
        Self(Arc::new(Ledger { limit_bytes, free_bytes: AtomicUsize::new(free), share_cap_bytes }))
    }

    pub fn limit_bytes(&self) -> usize {
        self.0.limit_bytes
    }

    /// That fraction of the bytes not yet granted. It reserves nothing.
    pub fn share(&self, numerator: usize, denominator: usize) -> usize {
        (self.0.free_bytes.load(Relaxed) / denominator * numerator).min(self.0.share_cap_bytes)
    }

    /// Whether `count` items of `item_bytes` fit in that share.
    pub fn fits(&self, count: u64, item_bytes: usize, numerator: usize, denominator: usize) -> bool {
        count.saturating_mul(item_bytes as u64) <= self.share(numerator, denominator) as u64
    }

    /// Reserves bytes that the caller allocates itself.
    pub fn grant(&self, bytes: usize) -> Result<Grant> {
        match self.0.free_bytes.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(bytes)) {
            Ok(_) => Ok(Grant { budget: self.clone(), bytes }),
            Err(free) => Err(Error::invalid(format!(
                "--mem {} is too little for this job; pass at least {}",
                show_size(self.0.limit_bytes as u64),
                show_size((self.0.limit_bytes as u64).saturating_add(2 * (bytes - free) as u64).next_power_of_two()),
            ))),
        }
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
        assert!(refusal.contains("--mem 64M") && refusal.contains("128M"), "{refusal}");
        drop(first);
        assert!(budget.grant(40 * MIB).is_ok());
    }
}
