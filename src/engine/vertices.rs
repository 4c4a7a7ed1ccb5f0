//! The vertices' values, in memory as far as the budget goes, and the steps that run a program on them.

use std::ops::Range;

use super::algorithm::Vertex;
use super::frontier::{ACTIVE, Active, Frontier, NextFrontier, SETTLED, Sending};
use super::inbox::{BLOCK, Inbox};
use super::inputs::Facts;
use super::program::{Program, same};
use super::values::Values;
use crate::disk::context::Context;
use crate::ids::Ordinal;
use crate::runtime::budget::{Buffer, Grant};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::{Global, Store, TableName};

/// The signals of a window of vertices, between being computed and being sent on.
pub struct Staging<P: Program> {
    signals: Buffer<P::Signal>,
    flags: Buffer<u8>,
    /// How many threads may take recorded messages at once, and about how many each takes.
    lanes: usize,
    lane_messages: usize,
    _lanes: Grant,
}

impl<P: Program> Staging<P> {
    pub fn new(context: &Context, vertices: u64) -> Result<Self> {
        // Each window costs a few reads and a write for every partition that mirrors it.
        const MOST_VERTICES: u64 = 1 << 21;
        let len =
            (context.budget.share(1, 32) / (size_of::<P::Signal>() + 1)).clamp(1, vertices.min(MOST_VERTICES) as usize);
        let lane_messages = context.grain.parallel_items.div_ceil(2);
        let lane_bytes = (lane_messages + BLOCK) * size_of::<Active<P::Signal>>();
        let lanes = (context.budget.share(1, 32) / lane_bytes).clamp(1, context.threads);
        let _lanes = context.budget.grant(if P::SCHEDULE.selects_receivers() { lanes * lane_bytes } else { 0 })?;
        Ok(Self {
            signals: context.budget.buffer(len)?,
            flags: context.budget.buffer(len)?,
            lanes,
            lane_messages,
            _lanes,
        })
    }

    fn clip(&self, range: Range<u64>) -> Range<u64> {
        range.start..range.end.min(range.start + self.signals.len() as u64)
    }

    fn sending(&self, window: &Range<u64>) -> Sending<'_, P::Signal> {
        let len = (window.end - window.start) as usize;
        Sending { start: Global(window.start), signals: &self.signals[..len], flags: &self.flags[..len] }
    }
}

pub struct Vertices<'a, P: Program> {
    store: &'a Store,
    staging: Staging<P>,
    pub values: Values<P::Value>,
}

impl<'a, P: Program> Vertices<'a, P> {
    pub fn new(store: &'a Store, own: Range<u64>, staging: Staging<P>, memory_bytes: usize) -> Result<Self> {
        Ok(Self { store, staging, values: Values::new(&store.context.disk, own, memory_bytes)? })
    }

    /// Gives every vertex its first value.
    pub fn start(
        &mut self,
        program: &P,
        facts: Facts,
        mut send: impl FnMut(Sending<P::Signal>) -> Result<()>,
    ) -> Result<P::Tally> {
        let (store, context, own) = (self.store, &self.store.context, self.values.own.clone());
        let (ordinals, degrees) = (store.vertex_column(TableName::Ordinals)?, store.vertex_column(TableName::Degrees)?);
        let most = (context.budget.share(1, 2) / 40).clamp(1, (own.end - own.start).clamp(1, 1 << 19) as usize);
        let mut counts = [context.budget.buffer::<u64>(most)?, context.budget.buffer(most)?];
        let mut numbers = [None, None, None];
        for (numbers, spooled) in numbers.iter_mut().zip([&facts.inputs, &facts.earlier, &facts.out_weights]) {
            if let Some(spooled) = spooled {
                *numbers = Some((spooled.reader_at(own.start)?, context.budget.buffer::<f64>(most)?));
            }
        }
        let (mut tally, mut window) = (P::Tally::default(), own.start..own.start);
        context.stage("starting", own.end - own.start, "vertices");
        while window.end < own.end {
            window = self.values.clip(self.staging.clip(window.end..own.end.min(window.end + most as u64)));
            let values = self.values.overwrite(window.clone())?;
            for (column, counts) in [&ordinals, &degrees].into_iter().zip(&mut counts) {
                column.read(window.start, &mut counts[..values.len()])?;
            }
            numbers.iter_mut().flatten().try_for_each(|(reader, held)| reader.fill(&mut held[..values.len()]))?;
            let [ordinals, degrees] = counts.each_ref().map(|counts| &counts[..]);
            let [inputs, earlier, weights] =
                numbers.each_ref().map(|numbers| numbers.as_ref().map_or(&[][..], |(_, held)| held));
            let no_messages = &mut vec![(); values.len()];
            tally += step(context, program, &mut self.staging, values, no_messages, |index, value, (), tally| {
                let (ordinal, out_degree) = (Ordinal(ordinals[index]), degrees[index]);
                let given = |numbers: &[f64]| numbers.get(index).copied().filter(|number| !number.is_nan());
                let (input, earlier) = (given(inputs), given(earlier));
                let out_weight = weights.get(index).copied().unwrap_or(out_degree as f64);
                let active;
                (*value, active) = program.start(Vertex { ordinal, out_degree, out_weight, input, earlier }, tally);
                active
            });
            context.observer.advance(window.end - window.start);
            send(self.staging.sending(&window))?;
        }
        Ok(tally)
    }

    /// Starts a later phase; or if the values have just been `restored`, only sends them on.
    pub fn wake(
        &mut self,
        program: &P,
        restored: bool,
        mut send: impl FnMut(Sending<P::Signal>) -> Result<()>,
    ) -> Result<P::Tally> {
        let own = self.values.own.clone();
        let (mut tally, mut window) = (P::Tally::default(), own.start..own.start);
        while window.end < own.end {
            window = self.values.clip(self.staging.clip(window.end..own.end));
            let values = self.values.change(window.clone())?;
            let no_messages = &mut vec![(); values.len()];
            tally +=
                step(&self.store.context, program, &mut self.staging, values, no_messages, |_, value, (), tally| {
                    !restored && program.wake(value, tally)
                });
            send(self.staging.sending(&window))?;
        }
        Ok(tally)
    }

    /// Does `work` while the values of `range` come in from disk, as far as they fit.
    pub fn loading<T>(&mut self, range: Range<u64>, work: impl FnOnce() -> Result<T>) -> Result<T> {
        if range.end - range.start < 4 * self.store.context.grain.parallel_items as u64 {
            return work();
        }
        self.values.load_during(range, work)
    }

    /// Applies a message for each vertex of `range`, and leaves `NOTHING` in its place.
    pub fn apply_all(
        &mut self,
        program: &P,
        range: Range<u64>,
        messages: &mut [P::Message],
        mut send: impl FnMut(Sending<P::Signal>) -> Result<()>,
    ) -> Result<P::Tally> {
        let (mut tally, mut window) = (P::Tally::default(), range.start..range.start);
        while window.end < range.end {
            window = self.values.clip(self.staging.clip(window.end..range.end));
            let values = self.values.change(window.clone())?;
            let messages = &mut messages[(window.start - range.start) as usize..][..values.len()];
            tally +=
                step(&self.store.context, program, &mut self.staging, values, messages, |_, value, message, tally| {
                    let message = std::mem::replace(message, P::NOTHING);
                    (!P::SCHEDULE.selects_receivers() || !same(&message, &P::NOTHING))
                        && program.apply(value, message, tally)
                });
            send(self.staging.sending(&window))?;
        }
        Ok(tally)
    }

    /// Applies the messages that the inbox has a record of, touching only the blocks of vertices that have any.
    /// Neighbouring blocks move in one transfer, which takes less time than waiting for each page.
    pub fn apply_some(
        &mut self,
        program: &P,
        range: Range<u64>,
        inbox: &mut Inbox<P>,
        frontier: &mut NextFrontier<P::Signal>,
        settled: &mut [u64],
    ) -> Result<P::Tally> {
        let mut tally = P::Tally::default();
        inbox.for_each_stretch(|stretch, inbox| {
            let (mut start, end) =
                (range.start + stretch.start as u64, range.end.min(range.start + stretch.end as u64));
            while start < end {
                let mut values = self.values.change(self.values.clip(start..end))?;
                while !values.is_empty() {
                    let first = (start - range.start) as usize;
                    let lanes =
                        inbox.lanes_in(first..first + values.len(), self.staging.lanes, self.staging.lane_messages);
                    let lanes = lanes.into_iter().map(|(lane, own, count)| {
                        (
                            lane,
                            own.start,
                            values.split_off_mut(..own.len()).unwrap_or_default(),
                            Vec::with_capacity(count),
                            P::Tally::default(),
                        )
                    });
                    let mut lanes: Vec<_> = lanes.collect();
                    parallel::for_each(&mut lanes, |(lane, first, values, active, tally)| {
                        lane.drain(*first..*first + values.len(), |target, message| {
                            let value = &mut values[target - *first];
                            if !same(&message, &P::NOTHING) && program.apply(value, message, tally) {
                                active.push(Active {
                                    vertex: Global(range.start + target as u64),
                                    signal: program.send(value),
                                });
                            }
                        });
                    });
                    for (_, _, values, active, own) in lanes {
                        tally += own;
                        frontier.extend(&active)?;
                        for vertex in active.iter().map(|active| active.vertex.0) {
                            let Some(word) = settled.get_mut(vertex as usize / 64) else { break };
                            *word |= u64::from(program.settled(&values[(vertex - start) as usize])) << (vertex % 64);
                        }
                        start += values.len() as u64;
                    }
                }
            }
            Ok(())
        })?;
        Ok(tally)
    }

    /// Turns a frontier into a signal for every vertex, window by window.
    pub fn spell_out(
        &mut self,
        frontier: &Frontier<P::Signal>,
        mut send: impl FnMut(Global, &[P::Signal]) -> Result<()>,
    ) -> Result<()> {
        let (mut frontier, mut window) = (frontier.reader()?, 0..0);
        while window.end < self.store.manifest.vertices {
            window = self.staging.clip(window.end..self.store.manifest.vertices);
            let signals = &mut self.staging.signals[..(window.end - window.start) as usize];
            signals.fill(P::SILENCE);
            while let count @ 1.. = frontier.peek()?.partition_point(|active| active.vertex.0 < window.end) {
                frontier
                    .take(count)?
                    .iter()
                    .for_each(|active| signals[(active.vertex.0 - window.start) as usize] = active.signal);
            }
            send(Global(window.start), signals)?;
        }
        Ok(())
    }
}

/// Runs `visit` on a window's vertices in parallel and stages their signals. Tallies are summed in a fixed order.
fn step<P: Program, M: Send>(
    context: &Context,
    program: &P,
    staging: &mut Staging<P>,
    values: &mut [P::Value],
    messages: &mut [M],
    visit: impl Fn(usize, &mut P::Value, &mut M, &mut P::Tally) -> bool + Sync,
) -> P::Tally {
    let size = context.grain.parallel_items;
    let outputs = staging.signals.chunks_mut(size).zip(staging.flags.chunks_mut(size));
    let blocks = values.chunks_mut(size).zip(messages.chunks_mut(size)).zip(outputs).enumerate();
    let mut blocks: Vec<_> = blocks.map(|block| (block, P::Tally::default())).collect();
    parallel::for_each(&mut blocks, |((block, ((values, messages), (signals, flags))), total)| {
        *total = cpu::vectorised(
            #[inline(always)]
            || {
                let mut tally = P::Tally::default();
                let vertices = values.iter_mut().zip(&mut **messages).zip(signals.iter_mut().zip(&mut **flags));
                for (index, ((value, message), (signal, flags))) in vertices.enumerate() {
                    let active = visit(*block * size + index, value, message, &mut tally);
                    if P::SCHEDULE.selects_senders() {
                        *flags = u8::from(active) * ACTIVE + u8::from(program.settled(value)) * SETTLED;
                    }
                    if active || !P::SCHEDULE.selects_senders() {
                        *signal = program.send(value);
                    }
                }
                tally
            },
        );
    });
    let mut total = P::Tally::default();
    blocks.into_iter().for_each(|(_, tally)| total += tally);
    total
}
