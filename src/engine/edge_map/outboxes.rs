//! Sharded push buffers. Threads first turn edges into updates and sort their own by lane of the inbox; then each
//! lane takes its updates from all of them. No two threads write one destination, so nothing is atomic, and every
//! destination gets its messages in the order of the edges, whatever the number of threads.

use bytemuck::{Pod, Zeroable};

use super::function::EdgeFunction;
use super::inbox::{BLOCK, Inbox};
use crate::disk::context::Context;
use crate::engine::aggregate::Plain;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// Several to a thread, since hubs make some lanes far busier than others.
const LANES_PER_THREAD: usize = 16;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Update<S> {
    target: u32,
    sum: S,
}

/// Where a thread puts messages. Targets count from the start of the inbox.
pub trait Sink<S> {
    fn add(&mut self, target: usize, sum: S);
}

/// Edges in parts that threads can take, none with more than the outboxes were made for.
pub trait Parts<F: EdgeFunction>: Sync {
    fn count(&self) -> usize;
    fn push(&self, parts: std::ops::Range<usize>, sink: &mut impl Sink<F::Sum>) -> Result<()>;
}

struct Outbox<S> {
    updates: Buffer<Update<S>>,
    sorted: Buffer<Update<S>>,
    lane_ends: Vec<u32>,
}

struct Filling<'a, S> {
    updates: &'a mut [Update<S>],
    count: usize,
}

impl<S> Sink<S> for Filling<'_, S> {
    #[inline]
    fn add(&mut self, target: usize, sum: S) {
        if let Some(update) = self.updates.get_mut(self.count) {
            *update = Update { target: target as u32, sum };
        }
        self.count += 1;
    }
}

struct Direct<'a, 'b, F: EdgeFunction>(&'a F, &'a mut super::inbox::Lane<'b, F::Sum>);

impl<F: EdgeFunction> Sink<F::Sum> for Direct<'_, '_, F> {
    #[inline]
    fn add(&mut self, target: usize, sum: F::Sum) {
        self.1.add(self.0, target, sum);
    }
}

pub struct Outboxes<S> {
    outboxes: Vec<Outbox<S>>,
    parts_each: usize,
}

impl<S: Plain> Outboxes<S> {
    pub fn new(context: &Context, part_edges: usize, memory_bytes: usize) -> Result<Self> {
        let parts = memory_bytes / (2 * size_of::<Update<S>>() * part_edges);
        let count = parts.clamp(1, context.threads);
        let parts_each = (parts / count).max(1);
        let buffer = || context.budget.buffer(parts_each * part_edges);
        let outboxes = (0..count).map(|_| Ok(Outbox { updates: buffer()?, sorted: buffer()?, lane_ends: Vec::new() }));
        Ok(Self { outboxes: outboxes.collect::<Result<_>>()?, parts_each })
    }

    /// Combines the messages of all `parts` into the inbox. Work that is not `worth_sharing` goes straight there.
    pub fn deliver<F: EdgeFunction<Sum = S>>(
        &mut self,
        function: &F,
        parts: &impl Parts<F>,
        worth_sharing: bool,
        inbox: &mut Inbox<S>,
    ) -> Result<()> {
        if !worth_sharing || self.outboxes.len() == 1 {
            return inbox.with_lanes(inbox.block_count(), |lanes| {
                parts.push(0..parts.count(), &mut Direct(function, &mut lanes[0]))
            });
        }
        let lane_blocks = inbox.block_count().div_ceil(LANES_PER_THREAD * self.outboxes.len()).next_power_of_two();
        let lane_shift = (lane_blocks * BLOCK).ilog2();
        let each = parts.count().div_ceil(self.outboxes.len()).clamp(1, self.parts_each);
        inbox.with_lanes(lane_blocks, |lanes| {
            for first in (0..parts.count()).step_by(each * self.outboxes.len()) {
                let lane_count = lanes.len();
                parallel::try_for_each(self.outboxes.iter_mut().enumerate(), |(number, outbox)| {
                    let mut filling = Filling { updates: &mut outbox.updates, count: 0 };
                    let own = first + number * each..parts.count().min(first + (number + 1) * each);
                    parts.push(own, &mut filling)?;
                    let count = filling.count;
                    outbox.sort(count, lane_count, lane_shift)
                })?;
                parallel::for_each(lanes.iter_mut().enumerate(), |(number, lane)| {
                    for outbox in &self.outboxes {
                        let start = number.checked_sub(1).map_or(0, |before| outbox.lane_ends[before]);
                        for update in &outbox.sorted[start as usize..outbox.lane_ends[number] as usize] {
                            lane.add(function, update.target as usize, update.sum);
                        }
                    }
                });
            }
            Ok(())
        })
    }
}

impl<S: Pod> Outbox<S> {
    fn sort(&mut self, count: usize, lanes: usize, lane_shift: u32) -> Result<()> {
        let overflow =
            || crate::runtime::error::Error::system("a block of the store has more edges than its manifest allows");
        let (updates, sorted) = (self.updates.get(..count).ok_or_else(overflow)?, &mut self.sorted[..]);
        self.lane_ends.clear();
        self.lane_ends.resize(lanes, 0);
        let (places, lane) = (&mut self.lane_ends[..], |update: &Update<S>| update.target as usize >> lane_shift);
        updates.iter().for_each(|update| places[lane(update)] += 1);
        let mut total = 0;
        places.iter_mut().for_each(|place| total += std::mem::replace(place, total));
        for update in updates {
            sorted[places[lane(update)] as usize] = *update;
            places[lane(update)] += 1;
        }
        Ok(())
    }
}
