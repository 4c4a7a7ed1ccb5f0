//! V-Part's greedy rule (Elyasi, Choi and Sivasubramaniam, FAST 2019), in one pass over the edges.
//!
//! The first edge into a vertex places it: in the partition with the fewest edges among those where the edge's source
//! already is, or else in the one with the fewest edges of all. A vertex brings all its in-edges with it, and a
//! partition that is full of vertices or edges is passed over; unchecked, a connected graph would pour into one.
//! When a table of vertices does not fit, runs of consecutive vertices are placed instead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicU8, AtomicU16, Ordering::Relaxed};

use rayon::prelude::*;

use super::sizing::Limits;
use crate::disk::context::Context;
use crate::disk::{Spool, Spooled};
use crate::ids::{Block, EdgeList};
use crate::runtime::budget::{Buffer, Shareable};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// A partition takes a vertex for its source's sake only while it stays within this much of the mean of edges.
const MOST_IMBALANCE: f64 = 1.05;

const UNPLACED: u16 = u16::MAX;

/// Appends each vertex's owner. False if the runs that fit the budget are too long for the partitions.
pub fn assign(
    context: &Context,
    edges: &EdgeList,
    degrees: &Spooled<u32>,
    limits: Limits,
    undirected: bool,
    owners: &mut Spool<u16>,
) -> Result<bool> {
    let budget = &context.budget;
    let vertices = degrees.len();
    let set_bytes = limits.partitions.div_ceil(8);
    // A run of vertices has a set of partitions, a degree and an owner. The rest is for four blocks of edges.
    let run_bytes = (set_bytes + size_of::<u32>() + size_of::<u16>()) as u64;
    let mut plan = budget.plan("assigning partitions");
    let fits = |shift: &u32| plan.if_fits("owners and mirrors", 75, vertices.div_ceil(1 << shift) * run_bytes);
    let shift = (0..63).find(fits).unwrap_or(63);
    let runs = vertices.div_ceil(1 << shift) as usize;
    let room = limits.vertices >> shift;
    if room * (limits.partitions as u64) < runs as u64 {
        return Ok(false);
    }
    let mut run_degrees = budget.buffer::<u32>(runs)?;
    let mut vertex = 0;
    let mut arcs = 0;
    degrees.for_each(|some| {
        let run_degrees = &mut run_degrees[..];
        for &degree in some {
            run_degrees[vertex >> shift] = run_degrees[vertex >> shift].saturating_add(degree);
            (vertex, arcs) = (vertex + 1, arcs + u64::from(degree));
        }
        Ok(())
    })?;
    let mut placed = budget.buffer::<u16>(runs)?;
    let mut sets = budget.buffer::<u8>(runs * set_bytes)?;
    placed.fill(UNPLACED);
    let stretch = context.grain.parallel_items;
    let tables = Tables { placed: u16::share(&mut placed), sets: u8::share(&mut sets), set_bytes, undirected };
    let mut loads = Loads::new(limits.partitions, room, arcs);

    context.stage("assigning partitions", edges.len(), "edges");
    let survivors = || budget.buffer(edges.block_edges()).map(|ends| Survivors { ends, counts: Vec::new(), stretch });
    let mut earlier = survivors()?;
    let mut later = survivors()?;
    edges.clone().without_weights().for_each_block(&mut |block| {
        parallel::join(|| tables.place(&earlier, &run_degrees, &mut loads), || later.take(block, shift, &tables));
        std::mem::swap(&mut earlier, &mut later);
        Ok(())
    })?;
    tables.place(&earlier, &run_degrees, &mut loads);

    // A vertex that is never a destination brings no edges, so it goes where it evens out the vertices.
    let mut loads = loads.by_vertices();
    for (owner, set) in placed.iter_mut().zip(sets.chunks(set_bytes)) {
        if *owner == UNPLACED {
            *owner = loads.place(set.iter().copied(), 1);
        }
        (0..(vertices - owners.len()).min(1 << shift)).try_for_each(|_| owners.push(*owner))?;
    }
    Ok(true)
}

/// The edges of a block that may change something. Nothing is ever taken back, so an edge that would change nothing
/// now never will. Most are like that. Threads filter them out in parallel while one thread assigns the vertices of
/// the block before, which does not change the result.
struct Survivors {
    ends: Buffer<[u64; 2]>,
    /// How many are at the start of each stretch.
    counts: Vec<usize>,
    stretch: usize,
}

impl Survivors {
    fn take(&mut self, block: Block, shift: u32, tables: &Tables) {
        let stretch = self.stretch;
        let filter = |(number, kept): (usize, &mut [[u64; 2]])| {
            let mut count = 0;
            block.pieces(number * stretch..number * stretch + kept.len(), |ends, _| {
                ends.as_flattened_mut().iter_mut().for_each(|vertex| *vertex >>= shift);
                count += tables.filter(ends, &mut kept[count..]);
            });
            count
        };
        self.counts = self.ends[..block.len()].par_chunks_mut(stretch).enumerate().map(filter).collect();
    }
}

/// What is known of each run. One thread writes, and any value that another reads was true at some earlier time.
#[derive(Clone, Copy)]
struct Tables<'a> {
    placed: &'a [AtomicU16],
    /// A bit for each partition that the run is in, as owner or mirror.
    sets: &'a [AtomicU8],
    set_bytes: usize,
    undirected: bool,
}

impl Tables<'_> {
    #[inline]
    fn bit_of(self, run: u64, partition: u16) -> (usize, u8) {
        (run as usize * self.set_bytes + usize::from(partition / 8), 1 << (partition % 8))
    }

    /// Copies the edges that may change something to `kept`, and counts them. Each table gets a loop of its own, so
    /// that no miss waits for another.
    fn filter(self, ends: &[[u64; 2]], kept: &mut [[u64; 2]]) -> usize {
        let mut owners = [0; Block::PIECE_EDGES];
        let mut changes = [false; Block::PIECE_EDGES];
        let owners = &mut owners[..ends.len()];
        for from in 0..1 + usize::from(self.undirected) {
            owners.iter_mut().zip(ends).for_each(|(owner, ends)| *owner = ends[1 - from]);
            cpu::look_up(self.placed, owners, |owner| owner.load(Relaxed).into());
            for (edge, (changes, &owner)) in changes.iter_mut().zip(&*owners).enumerate() {
                let later = ends.get(edge + 2 * cpu::AHEAD).map_or(0, |ends| ends[from]);
                cpu::prefetch(self.sets, self.bit_of(later, 0).0);
                let unplaced = owner as u16 == UNPLACED;
                let (byte, bit) = self.bit_of(ends[edge][from], select_unpredictable(unplaced, 0, owner as u16));
                *changes |= unplaced | (self.sets[byte].load(Relaxed) & bit == 0);
            }
        }
        ends.iter().zip(changes).fold(0, |count, (&ends, changes)| {
            kept[count] = ends;
            count + usize::from(changes)
        })
    }

    fn place(self, survivors: &Survivors, degrees: &[u32], loads: &mut Loads) {
        for (ends, &count) in survivors.ends.chunks(survivors.stretch).zip(&survivors.counts) {
            for (edge, now) in ends[..count].iter().enumerate() {
                for from in 0..1 + usize::from(self.undirected) {
                    if let Some(later) = ends[..count].get(edge + cpu::AHEAD) {
                        cpu::prefetch(self.sets, self.bit_of(later[from], 0).0);
                        cpu::prefetch(self.placed, later[1 - from] as usize);
                        cpu::prefetch(degrees, later[1 - from] as usize);
                    }
                    let source = now[from];
                    let target = now[1 - from];
                    let owner = &self.placed[target as usize];
                    if owner.load(Relaxed) == UNPLACED {
                        let set = self.sets[self.bit_of(source, 0).0..][..self.set_bytes].iter();
                        owner.store(loads.place(set.map(|bits| bits.load(Relaxed)), degrees[target as usize]), Relaxed);
                        self.add(target, owner.load(Relaxed));
                    }
                    self.add(source, owner.load(Relaxed));
                }
            }
        }
    }

    #[inline]
    fn add(self, run: u64, partition: u16) {
        let (byte, bit) = self.bit_of(run, partition);
        self.sets[byte].store(self.sets[byte].load(Relaxed) | bit, Relaxed);
    }
}

pub struct Loads {
    load: Vec<u64>,
    most_load: u64,
    /// Runs that each partition can still take.
    room: Vec<u64>,
    /// Loads only grow, so an entry is corrected when it reaches the top.
    lightest: BinaryHeap<Reverse<(u64, u16)>>,
}

impl Loads {
    pub fn new(partitions: usize, room: u64, arcs: u64) -> Self {
        let most_load = (arcs as f64 / partitions as f64 * MOST_IMBALANCE).ceil() as u64;
        Self::with(vec![0; partitions], most_load, vec![room; partitions])
    }

    fn with(load: Vec<u64>, most_load: u64, room: Vec<u64>) -> Self {
        Self { lightest: load.iter().copied().zip(0..).map(Reverse).collect(), load, most_load, room }
    }

    fn by_vertices(self) -> Self {
        let most_room = self.room.iter().copied().max().unwrap_or(0);
        Self::with(self.room.iter().map(|room| most_room - room).collect(), u64::MAX, self.room)
    }

    #[inline(never)]
    pub fn place(&mut self, preferred: impl Iterator<Item = u8>, weight: u32) -> u16 {
        let mut best = None;
        for (byte, mut bits) in preferred.enumerate() {
            while bits != 0 {
                let partition = byte * 8 + bits.trailing_zeros() as usize;
                let load = self.load[partition] + u64::from(weight);
                if self.room[partition] > 0 && load <= self.most_load && best.is_none_or(|(least, _)| load < least) {
                    best = Some((load, partition));
                }
                bits &= bits - 1;
            }
        }
        let partition = best.map_or_else(|| self.lightest_with_room(), |(_, partition)| partition);
        self.load[partition] += u64::from(weight);
        self.room[partition] -= 1;
        partition as u16
    }

    fn lightest_with_room(&mut self) -> usize {
        while let Some(&Reverse((load, number))) = self.lightest.peek() {
            let partition = usize::from(number);
            if self.room[partition] > 0 && load == self.load[partition] {
                return partition;
            }
            self.lightest.pop();
            if self.room[partition] > 0 {
                self.lightest.push(Reverse((self.load[partition], number)));
            }
        }
        unreachable!("the partitions together have room for every run")
    }
}
