//! Two sums for each rank: in memory for the hubs, and as amounts to be sorted for the rest.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::TriangleCount;
use crate::disk::context::Context;
use crate::disk::{Disk, Lanes, Sorter, Spool};
use crate::runtime::budget::{Buffer, Shareable};
use crate::runtime::error::Result;

/// A thread files this many amounts at a time.
const WAITING_AMOUNTS: usize = 2048;

#[derive(Clone, Copy)]
pub enum Total {
    Triangles,
    Neighbours,
}

pub struct Totals {
    hubs: Buffer<u64>,
    others: Lanes<Spool<[u64; 2]>>,
}

pub struct Shared<'a> {
    hubs: &'a [AtomicU64],
    others: &'a Lanes<Spool<[u64; 2]>>,
}

impl Totals {
    pub fn new(context: &Context, hubs: usize, amounts_bytes: usize) -> Result<Self> {
        Ok(Self {
            hubs: context.budget.buffer(2 * hubs)?,
            others: Lanes::new(amounts_bytes, context.grain.lane_bytes, |bytes| Spool::new(&context.disk, bytes))?,
        })
    }

    pub fn shared(&mut self) -> Shared<'_> {
        Shared { hubs: u64::share(&mut self.hubs), others: &self.others }
    }

    /// In order of rank.
    pub fn for_each(
        self,
        disk: &Disk,
        sort_bytes: usize,
        vertices: u64,
        mut each: impl FnMut(u64, TriangleCount) -> Result<()>,
    ) -> Result<()> {
        let mut others = Sorter::from_lanes(disk, self.others, sort_bytes)?.sorted(sort_bytes)?;
        let mut next = others.next()?;
        let mut sum = |cell: u64| {
            let mut sum = self.hubs.get(cell as usize).copied().unwrap_or(0);
            while let Some([_, amount]) = next.filter(|&[own, _]| own == cell) {
                (sum, next) = (sum + amount, others.next()?);
            }
            Ok(sum)
        };
        (0..vertices).try_for_each(|rank| {
            each(rank, TriangleCount { triangles: sum(2 * rank)?, neighbours: sum(2 * rank + 1)? })
        })
    }
}

impl Shared<'_> {
    pub fn hubs(&self) -> u64 {
        self.hubs.len() as u64 / 2
    }

    #[inline]
    pub fn add(&self, rank: u64, total: Total, amount: u64, waiting: &mut Vec<[u64; 2]>) -> Result<()> {
        let cell = 2 * rank + total as u64;
        match self.hubs.get(cell as usize) {
            _ if amount == 0 => (),
            Some(sum) => _ = sum.fetch_add(amount, Relaxed),
            None => waiting.push([cell, amount]),
        }
        if waiting.len() == WAITING_AMOUNTS { self.flush(waiting) } else { Ok(()) }
    }

    pub fn flush(&self, waiting: &mut Vec<[u64; 2]>) -> Result<()> {
        if waiting.is_empty() { Ok(()) } else { self.others.own().extend(waiting).map(|()| waiting.clear()) }
    }
}
