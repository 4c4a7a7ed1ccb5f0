//! A sparse round: the frontier is routed to the partitions that mirror it, and each reads only those mirrors' lists.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Slice;
use crate::disk::{Spool, Spooled};
use crate::engine::aggregate::Plain;
use crate::engine::edge_map::edges::Edges;
use crate::engine::edge_map::frontier::Frontier;
use crate::engine::edge_map::function::EdgeFunction;
use crate::engine::edge_map::inbox::Inbox;
use crate::engine::edge_map::layer::{self, Layer};
use crate::engine::edge_map::outboxes::{Outboxes, Parts, Sink};
use crate::engine::edge_map::plan::MemoryPlan;
use crate::engine::stats::{Phase, Recorder};
use crate::runtime::budget::Grant;
use crate::runtime::error::Result;
use crate::store::lists::ListDecoder;
use crate::store::{Batch, Global, Prefetcher, Removed, Reuse, Store, replica_bit};

/// The cost of finding a mirror's list, and of starting on a frame, in edges.
const MIRROR_WORK: usize = 16;
const FRAME_WORK: usize = 64;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Routed<M> {
    /// The partitions that mirror the vertex.
    replica_mask: u64,
    vertex: Global,
    message: M,
}

/// With the union of its replica masks.
type RoutedFrontier<M> = (Option<Spooled<Routed<M>>>, u64);

pub struct Sparse<M, S> {
    prefetcher: Prefetcher,
    outboxes: Outboxes<S>,
    /// For each layer.
    routed: Vec<RoutedFrontier<M>>,
    /// The active mirrors of one partition, `most_sources` at a time.
    sources: Vec<Global>,
    messages: Vec<M>,
    most_sources: usize,
    _sources: Grant,
}

impl<M: Plain, S: Plain> Sparse<M, S> {
    pub fn new(edges: &Edges, plan: &MemoryPlan) -> Result<Self> {
        let context = &edges.store.context;
        let layers = &edges.layers;
        let frame_edges = layers.iter().map(|layer| layer.frame_edges).max().unwrap_or(1);
        let source_bytes = size_of::<Global>() + size_of::<M>();
        let most_sources = (plan.sources / source_bytes).max(1);
        let list = || Spool::lasting(&context.disk, plan.routed_frontier / layers.len())?.finish();
        Ok(Self {
            prefetcher: Prefetcher::new(&context.disk, layer::widest_sparse(layers), plan.list_reads, context.threads)?,
            outboxes: Outboxes::new(context, frame_edges, plan.outboxes)?,
            routed: layers.iter().map(|_| Ok((Some(list()?), 0))).collect::<Result<_>>()?,
            sources: Vec::with_capacity(most_sources),
            messages: Vec::with_capacity(most_sources),
            most_sources,
            _sources: context.budget.grant(most_sources * source_bytes)?,
        })
    }

    /// The mirror update of a sparse round: one sequential list, from which each partition takes its own.
    pub fn route(&mut self, edges: &Edges, frontier: &Frontier<M>) -> Result<()> {
        let context = &edges.store.context;
        for (layer, (list, reached)) in edges.layers.iter().zip(&mut self.routed) {
            let mut routed = list.take().map_or_else(|| Spool::lasting(&context.disk, 0), Spooled::recycle)?;
            *reached = 0;
            frontier.for_each(|active| {
                for active in active.chunks(self.most_sources) {
                    self.sources.extend(active.iter().map(|active| active.vertex));
                    let masks: &mut [u64] = bytemuck::cast_slice_mut(&mut self.sources);
                    layer.find_replica_masks(&mut self.prefetcher, masks, context.grain.parallel_items)?;
                    for (active, &replica_mask) in active.iter().zip(&*masks).filter(|(_, mask)| **mask != 0) {
                        *reached |= replica_mask;
                        routed.push(Routed { replica_mask, vertex: active.vertex, message: active.message })?;
                    }
                    self.sources.clear();
                }
                Ok(())
            })?;
            *list = Some(routed.finish()?);
        }
        Ok(())
    }

    pub fn deliver<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        function: &F,
        edges: &Edges,
        slice: &Slice,
        inbox: &mut Inbox<S>,
        recorder: &mut Recorder,
    ) -> Result<()> {
        let bit = replica_bit(slice.partition);
        for (number, layer) in edges.layers.iter().enumerate() {
            let (list, reached) = &mut self.routed[number];
            let Some(routed) = list.take_if(|_| *reached & bit != 0) else { continue };
            routed.for_each(|some| {
                for own in some.iter().filter(|routed| routed.replica_mask & bit != 0) {
                    self.sources.push(own.vertex);
                    self.messages.push(own.message);
                    if self.sources.len() == self.most_sources {
                        self.push_sources(function, &edges.store, layer, slice, inbox)?;
                    }
                }
                Ok(())
            })?;
            self.push_sources(function, &edges.store, layer, slice, inbox)?;
            self.routed[number].0 = Some(routed);
            recorder.did(Phase::Edges);
        }
        Ok(())
    }

    fn push_sources<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        function: &F,
        store: &Store,
        layer: &Layer,
        slice: &Slice,
        inbox: &mut Inbox<S>,
    ) -> Result<()> {
        let sources = &self.sources[..];
        let messages = &self.messages[..];
        let first =
            layer.geometry.partitions.get(slice.partition).map_or(slice.vertices.start, |own| own.vertices.start);
        let targets = (slice.vertices.start - first) as usize..(slice.vertices.end - first) as usize;
        let mut frames = layer::frames_of(layer.lists()?, slice.partition, sources);
        self.prefetcher.stream(layer.lists()?, Reuse::Likely, &mut frames, |batch| {
            let work = batch.tags().map(|wanted| FRAME_WORK + MIRROR_WORK * wanted.len()).sum::<usize>();
            let (wants_weights, removed) = (F::WEIGHTED && store.manifest.weighted, &layer.unlisted);
            let parts =
                ActiveLists { function, batch, removed, sources, messages, targets: targets.clone(), wants_weights };
            self.outboxes.deliver(function, &parts, work >= store.context.grain.parallel_items, inbox)
        })?;
        drop(frames);
        self.sources.clear();
        self.messages.clear();
        Ok(())
    }
}

struct ActiveLists<'a, F: EdgeFunction> {
    function: &'a F,
    batch: Batch<'a, Range<usize>>,
    removed: &'a Removed,
    sources: &'a [Global],
    messages: &'a [F::Message],
    /// The local ids that the inbox holds.
    targets: Range<usize>,
    wants_weights: bool,
}

impl<F: EdgeFunction> Parts<F> for ActiveLists<'_, F> {
    fn count(&self) -> usize {
        self.batch.len()
    }

    fn push(&self, parts: Range<usize>, sink: &mut impl Sink<F::Sum>) -> Result<()> {
        let (mut decoder, first, len) = (ListDecoder::new(self.wants_weights), self.targets.start, self.targets.len());
        let mut removed = self.removed.cursor();
        parts.into_iter().try_for_each(|part| {
            let removed = removed.of(self.batch.frame(part))?;
            self.batch.decode(part, |_, wanted, payload| {
                decoder.some(payload, removed, &self.sources[wanted.clone()], |which, targets, weights| {
                    let message = self.messages[wanted.start + which];
                    for (target, &weight) in targets.iter().zip(weights) {
                        let target = (target.0 as usize).wrapping_sub(first);
                        if target < len {
                            sink.add(target, self.function.along(message, weight));
                        }
                    }
                })
            })
        })
    }
}
