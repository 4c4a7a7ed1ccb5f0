//! Intersects lists. Hubs, which are in most of them, are looked up in a table; the rest of two lists is merged.

use std::cmp::Ordering;
use std::ops::Range;

use super::lists::{Block, Entry};
use super::totals::{Shared, Total};
use crate::disk::context::Context;
use crate::runtime::budget::Buffer;
use crate::runtime::cpu;
use crate::runtime::error::Result;

/// The entries that are sifted at a time.
const SIFTED: usize = 256;

/// The lists of middle vertices are scattered, so each is asked for this many vertices ahead, and its place earlier.
const LISTS_AHEAD: usize = 2;
const PLACES_AHEAD: usize = 6;

pub struct Worker {
    /// For each hub, what its edge to the current vertex counts, or 0 if there is none.
    marks: Buffer<u8>,
    /// The triangles that each hub has gained from the current vertex.
    hubs_gained: Buffer<u32>,
    /// What each entry of the current list has gained besides.
    gained: Buffer<u32>,
    waiting: Vec<[u64; 2]>,
}

impl Worker {
    /// A mark and a gain.
    pub const HUB_BYTES: usize = size_of::<u8>() + size_of::<u32>();

    pub fn new(context: &Context, hubs: usize, longest: usize) -> Result<Self> {
        let (marks, hubs_gained) = (context.budget.buffer(hubs)?, context.budget.buffer(hubs)?);
        Ok(Self { marks, hubs_gained, gained: context.budget.buffer(longest)?, waiting: Vec::new() })
    }

    /// Finds the triangles whose last vertex is one of `passing` and whose middle one is in `block`.
    pub fn count<E: Entry>(
        &mut self,
        block: &Block<E>,
        passing: &Block<E>,
        claim: &impl Fn() -> Option<Range<u64>>,
        totals: &Shared,
    ) -> Result<()> {
        let (marks, hubs_gained, hubs) = (&mut self.marks[..], &mut self.hubs_gained[..], totals.hubs());
        let found = &mut [E::zeroed(); SIFTED];
        for last in std::iter::from_fn(claim).flatten() {
            let list = passing.list(last);
            let position = |rank: u64| list.partition_point(|entry| entry.rank() < rank);
            let middles = position(block.ranks().start)..position(block.ranks().end);
            if middles.is_empty() {
                continue;
            }
            let (list, first_other) = (&list[..middles.end], position(hubs).min(middles.end));
            let (gained, mut own) = (&mut self.gained[..list.len()], 0);
            list[..first_other].iter().for_each(|entry| marks[entry.rank() as usize] = 1 << entry.twice());
            for at in middles.clone() {
                list.get(at + PLACES_AHEAD).inspect(|later| block.prefetch_place(later.rank()));
                list.get(at + LISTS_AHEAD).inspect(|later| block.prefetch_list(later.rank()));
                let middle = list[at];
                let firsts = block.list(middle.rank());
                let others =
                    if middle.rank() <= hubs { firsts.len() } else { firsts.partition_point(|e| e.rank() < hubs) };
                let (for_last, for_middle) = cpu::vectorised(
                    #[inline(always)]
                    || look_up(marks, hubs_gained, &firsts[..others], middle, found),
                );
                (own, gained[at]) = (own + u64::from(for_last), gained[at] + for_middle);
                let (mut ours, mut theirs) = (first_other, others);
                while ours < at && theirs < firsts.len() {
                    let order = list[ours].rank().cmp(&firsts[theirs].rank());
                    if order == Ordering::Equal {
                        own += 1 << firsts[theirs].twice();
                        gained[at] += 1 << list[ours].twice();
                        gained[ours] += 1 << middle.twice();
                    }
                    (ours, theirs) = (ours + usize::from(order.is_le()), theirs + usize::from(order.is_ge()));
                }
            }
            let mut add = |rank, total, amount| totals.add(rank, total, amount, &mut self.waiting);
            for (at, (entry, gained)) in list.iter().zip(gained).enumerate() {
                marks.get_mut(entry.rank() as usize).map(std::mem::take);
                let as_hub = hubs_gained.get_mut(entry.rank() as usize).map_or(0, std::mem::take);
                add(entry.rank(), Total::Triangles, u64::from(std::mem::take(gained) + as_hub))?;
                add(entry.rank(), Total::Neighbours, middles.contains(&at).into())?;
            }
            add(last, Total::Triangles, own)?;
            add(last, Total::Neighbours, middles.len() as u64)?;
        }
        totals.flush(&mut self.waiting)
    }
}

/// The inner loop. Each corner of a triangle gains what the edge across from it counts; this returns the gains of the
/// last and the middle vertex. Few entries are marked, in no pattern, so they are first sifted out without a branch.
#[inline(always)]
fn look_up<E: Entry>(marks: &[u8], gained: &mut [u32], firsts: &[E], middle: E, found: &mut [E; SIFTED]) -> (u32, u32) {
    let (mut for_last, mut for_middle) = (0, 0);
    for some in firsts.chunks(SIFTED) {
        let count = some.iter().fold(0, |count, &first| {
            found[count % SIFTED] = first;
            count + usize::from(marks[first.rank() as usize] != 0)
        });
        for first in &found[..count] {
            for_last += 1 << first.twice();
            for_middle += u32::from(marks[first.rank() as usize]);
            gained[first.rank() as usize] += 1 << middle.twice();
        }
    }
    (for_last, for_middle)
}
