//! The steps of a round that work on vertices: applying their sums, and working out their messages.

use std::ops::Range;

use super::frontier::{Active, Senders};
use super::function::EdgeFunction;
use super::inbox::{BLOCK, Inbox};
use super::plan::MemoryPlan;
use crate::disk::Access;
use crate::disk::context::Context;
use crate::engine::aggregate::{Aggregate, Plain, same};
use crate::engine::array::Values;
use crate::engine::set::SetBuilder;
use crate::engine::vertex_map::merge_blocks;
use crate::runtime::budget::{Buffer, Grant};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};
use crate::store::Global;

/// A vertex's flags: whether it is in the set that the round returns, and whether it needs no more messages.
const CHOSEN: u8 = 1;
pub const SETTLED: u8 = 2;

/// Values on disk are loaded as a range if their pages have this many sums each, and otherwise page by page.
const SUMS_PER_LOADED_PAGE: usize = 8;

/// The messages and flags of a window of vertices, between being computed and being sent on.
pub struct Staging<M> {
    pub messages: Buffer<M>,
    pub flags: Buffer<u8>,
    /// How many threads may take recorded sums at once, and about how many each takes.
    lanes: usize,
    lane_sums: usize,
    _lanes: Grant,
}

impl<M: Plain> Staging<M> {
    pub fn new(context: &Context, plan: &MemoryPlan) -> Result<Self> {
        let len = (plan.staging / (size_of::<M>() + 1)).max(1);
        let lane_sums = context.grain.parallel_items.div_ceil(2);
        let lane_bytes = (lane_sums + BLOCK) * size_of::<u64>();
        Ok(Self {
            messages: context.budget.buffer(len)?,
            flags: context.budget.buffer(len)?,
            lanes: (plan.applied / lane_bytes).clamp(1, context.threads),
            lane_sums,
            _lanes: context.budget.grant(plan.applied)?,
        })
    }

    pub fn clip(&self, range: Range<u64>) -> Range<u64> {
        range.start..range.end.min(range.start + self.messages.len() as u64)
    }

    pub fn messages_of<F: EdgeFunction<Message = M>>(&mut self, context: &Context, values: &[F::Value]) -> &[M] {
        let messages = &mut self.messages[..values.len()];
        let block_len = context.grain.parallel_items;
        parallel::for_each(messages.chunks_mut(block_len).zip(values.chunks(block_len)), |(messages, values)| {
            messages.iter_mut().zip(values).for_each(|(message, value)| *message = F::send(value));
        });
        messages
    }

    /// Applies a sum for each of a window's vertices, leaves zero in its place, and stages the flags. If every vertex
    /// applies, it stages the next messages too.
    pub fn apply_all<F: EdgeFunction<Message = M>>(
        &mut self,
        context: &Context,
        function: &F,
        values: &mut [F::Value],
        sums: &mut [F::Sum],
    ) -> F::Aggregate {
        let block_len = context.grain.parallel_items;
        let staged = self.messages.chunks_mut(block_len).zip(self.flags.chunks_mut(block_len));
        let blocks = values.chunks_mut(block_len).zip(sums.chunks_mut(block_len)).zip(staged);
        merge_blocks(blocks, |((values, sums), (messages, flags))| {
            cpu::vectorised(
                #[inline(always)]
                || {
                    let mut aggregate = F::Aggregate::empty();
                    for ((value, sum), (message, flags)) in
                        values.iter_mut().zip(sums).zip(messages.iter_mut().zip(flags))
                    {
                        let sum = std::mem::replace(sum, F::ZERO);
                        let applies = F::APPLIES_TO_ALL || !same(&sum, &F::ZERO);
                        let is_chosen = applies && function.apply(value, sum, &mut aggregate);
                        *flags = u8::from(is_chosen) * CHOSEN + u8::from(function.is_settled(value)) * SETTLED;
                        if F::APPLIES_TO_ALL {
                            *message = F::send(value);
                        }
                    }
                    aggregate
                },
            )
        })
    }

    /// Applies the sums that the inbox has a record of, touching only the pages of vertices that have any.
    pub fn apply_some<F: EdgeFunction<Message = M>>(
        &self,
        function: &F,
        slice: Range<u64>,
        inbox: &mut Inbox<F::Sum>,
        values: &mut Values<F::Value>,
        members: &mut SetBuilder,
        settled: &mut [u64],
    ) -> Result<F::Aggregate> {
        let mut total = F::Aggregate::empty();
        let mut choose = |chosen: &[u64]| {
            chosen.iter().try_for_each(|&marked| {
                let vertex = marked >> 1;
                settled
                    .get_mut(vertex as usize / 64)
                    .into_iter()
                    .for_each(|word| *word |= (marked & 1) << (vertex % 64));
                members.push(vertex)
            })
        };
        // A vertex, above a bit that says whether it is settled.
        let marked = |vertex: u64, value: &F::Value| vertex << 1 | u64::from(function.is_settled(value));
        let mut receivers = Vec::new();
        let mut sums = Vec::new();
        let mut chosen = Vec::new();
        inbox.for_each_stretch(|stretch, inbox| {
            let mut start = slice.start + stretch.start as u64;
            let end = slice.end.min(slice.start + stretch.end as u64);
            while start < end {
                let window = values.clip(start..end);
                let first = (start - slice.start) as usize;
                let mut lanes =
                    inbox.lanes_in(first..first + (window.end - start) as usize, self.lanes, self.lane_sums);
                let len: usize = lanes.iter().map(|(_, own, _)| own.len()).sum();
                let count: usize = lanes.iter().map(|(_, _, count)| count).sum();
                let pages = len.div_ceil(values.pages.page_items() as usize);
                if values.pages.is_resident() || count >= SUMS_PER_LOADED_PAGE * pages {
                    let mut rest = values.change(start..start + len as u64)?;
                    let mut chosen: Vec<_> = lanes.iter().map(|&(_, _, count)| Vec::with_capacity(count)).collect();
                    let parts: Vec<_> = lanes.iter().map(|(_, own, _)| rest.split_off_mut(..own.len())).collect();
                    let work = lanes.iter_mut().zip(parts).zip(&mut chosen);
                    total.merge(merge_blocks(work, |(((lane, own, _), values), chosen)| {
                        let values = values.unwrap_or_default();
                        let mut aggregate = F::Aggregate::empty();
                        lane.drain(own.clone(), F::ZERO, |target, sum| {
                            let value = &mut values[target - own.start];
                            if !same(&sum, &F::ZERO) && function.apply(value, sum, &mut aggregate) {
                                chosen.push(marked(slice.start + target as u64, value));
                            }
                        });
                        aggregate
                    }));
                    chosen.iter().try_for_each(|chosen| choose(chosen))?;
                } else {
                    for (lane, own, _) in &mut lanes {
                        lane.drain(own.clone(), F::ZERO, |target, sum| {
                            receivers.push(slice.start + target as u64);
                            sums.push(sum);
                        });
                        values.visit(&receivers, Access::Change, |at, value| {
                            if !same(&sums[at], &F::ZERO) && function.apply(value, sums[at], &mut total) {
                                chosen.push(marked(receivers[at], value));
                            }
                        })?;
                        choose(&chosen)?;
                        receivers.clear();
                        sums.clear();
                        chosen.clear();
                    }
                }
                start += len as u64;
            }
            Ok(())
        })?;
        Ok(total)
    }

    /// Turns a frontier into a message for each of all `vertices`, window by window. `list` shows the frontier to its
    /// argument, in ascending order.
    pub fn spell_out(
        &mut self,
        list: impl FnOnce(Senders<M>) -> Result<()>,
        vertices: u64,
        no_message: M,
        send: &mut dyn FnMut(Global, &[M]) -> Result<()>,
    ) -> Result<()> {
        let mut window = self.clip(0..vertices);
        self.messages[..window.end as usize].fill(no_message);
        // Sends the windows before that of `vertex`, and places the senders that are in its window.
        let mut place = |vertex: u64, senders: &[Active<M>]| {
            while window.end <= vertex && !window.is_empty() {
                send(Global(window.start), &self.messages[..(window.end - window.start) as usize])?;
                window = self.clip(window.end..vertices);
                self.messages[..(window.end - window.start) as usize].fill(no_message);
            }
            let count = senders.partition_point(|active| active.vertex.0 < window.end);
            let messages = &mut self.messages[..];
            for active in &senders[..count] {
                messages[(active.vertex.0 - window.start) as usize] = active.message;
            }
            Ok(count)
        };
        list(&mut |mut senders| {
            while let Some(first) = senders.first() {
                senders = &senders[place(first.vertex.0, senders)?..];
            }
            Ok(())
        })?;
        place(vertices, &[]).map(drop)
    }
}
