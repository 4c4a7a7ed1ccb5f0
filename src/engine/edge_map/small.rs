//! A round of few edges, on one thread. It needs no inbox: the updates are sorted by target and applied at once, so it
//! touches only the frames of its senders and the pages of its receivers.

use bytemuck::Zeroable;

use super::edges::Edges;
use super::function::EdgeFunction;
use super::layer::{self, Layer};
use super::plan::MemoryPlan;
use crate::disk::Access;
use crate::engine::aggregate::{Plain, same};
use crate::engine::array::Values;
use crate::engine::set::{SetBuilder, VertexSet};
use crate::runtime::budget::Grant;
use crate::runtime::error::Result;
use crate::store::lists::ListDecoder;
use crate::store::{Frame, Global, Prefetcher, Reuse, replica_bit};

/// A round is tried as a small one if it has room for this many updates for each sender.
const UPDATES_PER_SENDER: usize = 8;

/// The frames of this few senders are read one by one, which takes less than setting up a stream.
const FEW_SENDERS: usize = 4;

pub struct Small<M, S> {
    senders: Vec<u64>,
    messages: Vec<M>,
    replica_masks: Vec<u64>,
    /// The senders that one partition mirrors, and their places among all.
    mirrors: Vec<Global>,
    places: Vec<u32>,
    updates: Updates<S>,
    prefetcher: Prefetcher,
    /// Without weights, and with them.
    decoders: Box<[ListDecoder; 2]>,
    _updates: Grant,
}

struct Updates<S> {
    /// The target of each, and what its edge makes of the message.
    list: Vec<(u64, S)>,
    most: usize,
    has_overflowed: bool,
}

impl<M: Plain, S: Plain> Small<M, S> {
    pub fn new(edges: &Edges, plan: &MemoryPlan) -> Result<Self> {
        let context = &edges.store.context;
        // Sorting takes half as much again, and the senders less than that.
        let most = plan.small_updates / (2 * size_of::<(u64, S)>());
        Ok(Self {
            senders: Vec::new(),
            messages: Vec::new(),
            replica_masks: Vec::new(),
            mirrors: Vec::new(),
            places: Vec::new(),
            updates: Updates { list: Vec::with_capacity(most), most, has_overflowed: false },
            prefetcher: Prefetcher::new(&context.disk, layer::widest_sparse(&edges.layers), plan.small_reads, 1)?,
            decoders: Box::new([false, true].map(ListDecoder::new)),
            _updates: context.budget.grant(plan.small_updates)?,
        })
    }

    /// Lists the updates of a round. `false` if they are too many, and then nothing has changed.
    pub fn push<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        edges: &mut Edges,
        frontier: &VertexSet,
        values: &mut Values<F::Value>,
        function: &F,
    ) -> Result<bool> {
        if frontier.len() > self.updates.most.div_ceil(UPDATES_PER_SENDER) as u64 {
            return Ok(false);
        }
        edges.pin_when_due()?;
        self.senders.clear();
        frontier.for_each(&mut |some| {
            self.senders.extend_from_slice(some);
            Ok(())
        })?;
        self.messages.clear();
        if F::ONE_IS_ENOUGH {
            self.messages.resize(self.senders.len(), F::send(&Zeroable::zeroed()));
        } else {
            values.visit(&self.senders, Access::Read, |_, value| self.messages.push(F::send(value)))?;
        }
        self.updates.list.clear();
        self.updates.has_overflowed = false;
        let wants_weights = F::WEIGHTED && edges.store.manifest.weighted;
        for layer in &edges.layers {
            let partitions = layer.geometry.partitions.len();
            let mut masks = self.find_replica_masks(layer)?;
            while masks != 0 && !self.updates.has_overflowed {
                for partition in (masks.trailing_zeros() as usize..partitions).step_by(u64::BITS as usize) {
                    self.push_into(layer, partition, function, wants_weights)?;
                }
                masks &= masks - 1;
            }
        }
        Ok(!self.updates.has_overflowed)
    }

    /// Returns their union.
    fn find_replica_masks(&mut self, layer: &Layer) -> Result<u64> {
        self.replica_masks.clone_from(&self.senders);
        if layer.geometry.partitions.len() == 1 {
            self.replica_masks.fill(replica_bit(0));
        } else if self.senders.len() <= FEW_SENDERS {
            layer.find_few_replica_masks(&mut self.replica_masks)?;
        } else {
            layer.find_replica_masks(&mut self.prefetcher, &mut self.replica_masks, usize::MAX)?;
        }
        Ok(self.replica_masks.iter().fold(0, |union, mask| union | mask))
    }

    fn push_into<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        layer: &Layer,
        partition: usize,
        function: &F,
        wants_weights: bool,
    ) -> Result<()> {
        let Self { senders, messages, replica_masks, mirrors, places, updates, prefetcher, decoders, .. } = self;
        mirrors.clear();
        places.clear();
        for (place, (&sender, mask)) in senders.iter().zip(&*replica_masks).enumerate() {
            if mask & replica_bit(partition) != 0 {
                mirrors.push(Global(sender));
                places.push(place as u32);
            }
        }
        let lists = layer.lists()?;
        let targets = &layer.geometry.partitions[partition].vertices;
        let decoder = &mut decoders[usize::from(wants_weights)];
        let mut removed = layer.unlisted.cursor();
        let has_overflowed = std::cell::Cell::from_mut(&mut updates.has_overflowed);
        let mut decode = |frame: Frame, wanted: &std::ops::Range<usize>, payload: &[u8]| {
            let mut all_exist = true;
            let decoded =
                decoder.some(payload, removed.of(frame)?, &mirrors[wanted.clone()], |which, list, weights| {
                    if updates.list.len() + list.len() > updates.most {
                        return has_overflowed.set(true);
                    }
                    let message = messages[places[wanted.start + which] as usize];
                    all_exist &= list.iter().all(|target| u64::from(target.0) < targets.end - targets.start);
                    let sums = list.iter().zip(weights).map(|(target, &weight)| {
                        (targets.start + u64::from(target.0), function.along(message, weight))
                    });
                    updates.list.extend(sums);
                });
            decoded.filter(|()| all_exist).ok_or_else(|| lists.malformed(frame.start))
        };
        let mut frames = layer::frames_of(lists, partition, mirrors);
        let mut next = || if has_overflowed.get() { Ok(None) } else { frames() };
        if mirrors.len() <= FEW_SENDERS {
            while let Some((frame, wanted)) = next()? {
                decode(frame, &wanted, &lists.payload(frame)?)?;
            }
            return Ok(());
        }
        prefetcher.stream(lists, Reuse::Likely, next, |batch| {
            let decode_one =
                |index| batch.decode(index, |frame, wanted, payload| Some(decode(frame, wanted, payload)))?;
            (0..batch.len()).try_for_each(decode_one)
        })
    }

    /// Combines the updates of each target in the order of their senders, and applies the sums.
    pub fn apply<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        values: &mut Values<F::Value>,
        function: &F,
        members: &mut SetBuilder,
        aggregate: &mut F::Aggregate,
    ) -> Result<()> {
        let updates = &mut self.updates.list;
        updates.sort_by_key(|&(target, _)| target);
        let mut start = 0;
        while start < updates.len() {
            // The senders' vector is free again, and takes this many targets without growing much.
            let receivers = &mut self.senders;
            receivers.clear();
            let first = start;
            while start < updates.len() && receivers.len() <= self.updates.most / UPDATES_PER_SENDER {
                let target = updates[start].0;
                let mut sum = F::ZERO;
                while let Some(&(_, more)) = updates.get(start).filter(|update| update.0 == target) {
                    sum = function.combine(sum, more);
                    start += 1;
                }
                if !same(&sum, &F::ZERO) {
                    updates[first + receivers.len()].1 = sum;
                    receivers.push(target);
                }
            }
            let chosen = &mut self.replica_masks;
            chosen.clear();
            values.visit(receivers, Access::Change, |at, value| {
                if function.apply(value, updates[first + at].1, aggregate) {
                    chosen.push(receivers[at]);
                }
            })?;
            chosen.iter().try_for_each(|&vertex| members.push(vertex))?;
        }
        Ok(())
    }
}
