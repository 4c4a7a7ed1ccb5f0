//! A sparse round: the frontier is routed to the partitions that mirror it, and each reads only those mirrors' lists.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Slice;
use super::layer::{self, Layer};
use crate::disk::{Spool, Spooled};
use crate::engine::frontier::{Active, Frontier};
use crate::engine::inbox::Inbox;
use crate::engine::outboxes::{Outboxes, Parts, Sink};
use crate::engine::program::Program;
use crate::engine::stats::{Phase, Recorder};
use crate::runtime::budget::{Grant, MIB, system};
use crate::runtime::error::Result;
use crate::store::lists::{self, ListDecoder};
use crate::store::{Batch, Cache, Frame, Global, Prefetcher, Removed, Reuse, Store, Table, route_bit};

/// The cost of finding a mirror's list, and of starting on a frame, in edges.
const MIRROR_WORK: usize = 16;
const FRAME_WORK: usize = 64;

/// What a drive reads in sequence in the time that one round waits for scattered frames.
const ROUND_BYTES: usize = MIB;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Routed<S> {
    route: u64,
    vertex: Global,
    signal: S,
}

/// With the union of its routes.
type RoutedFrontier<S> = (Option<Spooled<Routed<S>>>, u64);

pub struct Sparse<'a, P: Program> {
    store: &'a Store,
    prefetcher: Prefetcher,
    outboxes: Outboxes<P>,
    /// For each layer.
    routed: Vec<RoutedFrontier<P::Signal>>,
    /// The active mirrors of one partition, `most_sources` at a time.
    sources: Vec<Global>,
    signals: Vec<P::Signal>,
    most_sources: usize,
    rounds_until_pinning: Option<usize>,
    _sources: Grant,
}

impl<'a, P: Program> Sparse<'a, P> {
    pub fn new(store: &'a Store, layers: &[Layer]) -> Result<Self> {
        let (context, budget) = (&store.context, &store.context.budget);
        let widest = layer::widest(layers, |layer| [&layer.routes.table, layer.lists().unwrap_or(&layer.routes.table)]);
        let frame_edges = layers.iter().map(|layer| layer.frame_edges).max().unwrap_or(1);
        let source_bytes = size_of::<Global>() + size_of::<P::Signal>();
        let (most_sources, routed_bytes) =
            ((budget.share(1, 64) / source_bytes).clamp(1, 1 << 20), budget.share(1, 32));
        let routed = layers.iter().map(|_| Ok((Some(Spool::lasting(&context.disk, routed_bytes)?.finish()?), 0)));
        Ok(Self {
            store,
            prefetcher: Prefetcher::new(&context.disk, widest, budget.share(1, 16), context.threads)?,
            outboxes: Outboxes::new(context, frame_edges, budget.share(1, 16))?,
            routed: routed.collect::<Result<_>>()?,
            rounds_until_pinning: None,
            sources: Vec::with_capacity(most_sources),
            signals: Vec::with_capacity(most_sources),
            most_sources,
            _sources: budget.grant(most_sources * source_bytes)?,
        })
    }

    pub fn use_spare_memory(&mut self, layers: &mut [Layer]) -> Result<()> {
        let budget = &self.store.context.budget;
        let bytes = tables(layers).map(|table| table.used_bytes() as usize).sum::<usize>();
        self.rounds_until_pinning = (bytes <= budget.share(7, 8)).then_some(bytes / ROUND_BYTES);
        let cache = Cache::new(budget, budget.share(3, 4).min(2 * bytes))?;
        tables(layers).for_each(|table| table.use_cache(Some(&cache)));
        Ok(())
    }

    /// Each mirror costs a frame at most.
    pub fn expect_reading(&self, layers: &[Layer], edges: f64, mirrors: f64) {
        for lists in layers.iter().flat_map(|layer| &layer.lists) {
            let share = edges / self.store.manifest.own_arcs() as f64 + mirrors / lists.used_frames().count() as f64;
            lists.expect_reading(&self.store.context.disk, share.min(1.));
        }
    }

    /// Once the rounds' scattered reads have cost what reading everything would, everything is read, if it fits.
    fn pin_when_due(&mut self, layers: &mut [Layer]) -> Result<()> {
        let Some(rounds) = self.rounds_until_pinning else { return Ok(()) };
        self.rounds_until_pinning = rounds.checked_sub(1);
        if rounds > 0 {
            return Ok(());
        }
        tables(layers).for_each(|table| table.use_cache(None));
        system::trim_heap();
        tables(layers).try_for_each(|table| table.pin(&self.store.context.budget, usize::MAX))
    }

    /// The mirror update of a sparse round: one sequential list, from which each partition takes its own.
    /// A vertex is not routed to its own partition if that is one of the `visited` slices.
    pub fn route(&mut self, layers: &mut [Layer], frontier: &Frontier<P::Signal>, visited: &[Slice]) -> Result<()> {
        self.pin_when_due(layers)?;
        let context = &self.store.context;
        for (layer, (list, reached)) in layers.iter().zip(&mut self.routed) {
            let mut routed = list.take().map_or_else(|| Spool::lasting(&context.disk, 0), Spooled::recycle)?;
            let mut visited = visited;
            *reached = 0;
            frontier.for_each(|active| {
                for active in active.chunks(self.most_sources) {
                    self.sources.extend(active.iter().map(|active| active.vertex));
                    let routes: &mut [u64] = bytemuck::cast_slice_mut(&mut self.sources);
                    layer.route(&mut self.prefetcher, routes, context.grain.parallel_items)?;
                    for (&Active { vertex, signal }, route) in active.iter().zip(routes) {
                        visited = &visited[visited.iter().take_while(|slice| slice.vertices.end <= vertex.0).count()..];
                        let route =
                            *route & !visited.first().filter(|own| own.whole).map_or(0, |own| route_bit(own.partition));
                        *reached |= route;
                        if route != 0 {
                            routed.push(Routed { route, vertex, signal })?;
                        }
                    }
                    self.sources.clear();
                }
                Ok(())
            })?;
            *list = Some(routed.finish()?);
        }
        Ok(())
    }

    pub fn deliver(
        &mut self,
        program: &P,
        layers: &[Layer],
        slice: &Slice,
        inbox: &mut Inbox<P>,
        recorder: &mut Recorder,
    ) -> Result<()> {
        let bit = route_bit(slice.partition);
        for (number, layer) in layers.iter().enumerate() {
            let (list, reached) = &mut self.routed[number];
            let Some(routed) = list.take_if(|_| *reached & bit != 0) else { continue };
            let own = |routed: &Routed<P::Signal>| {
                (routed.route & bit != 0).then_some(Active { vertex: routed.vertex, signal: routed.signal })
            };
            self.push_all(program, layer, slice, &routed, own, inbox)?;
            self.routed[number].0 = Some(routed);
            recorder.did(Phase::Edges);
        }
        Ok(())
    }

    pub fn deliver_within(
        &mut self,
        program: &P,
        layers: &[Layer],
        slice: &Slice,
        own: &Frontier<P::Signal>,
        inbox: &mut Inbox<P>,
    ) -> Result<()> {
        layers.iter().try_for_each(|layer| self.push_all(program, layer, slice, own, |&active| Some(active), inbox))
    }

    fn push_all<T: Pod>(
        &mut self,
        program: &P,
        layer: &Layer,
        slice: &Slice,
        items: &Spooled<T>,
        select: impl Fn(&T) -> Option<Active<P::Signal>>,
        inbox: &mut Inbox<P>,
    ) -> Result<()> {
        items.for_each(|some| {
            for active in some.iter().filter_map(&select) {
                self.sources.push(active.vertex);
                self.signals.push(active.signal);
                if self.sources.len() == self.most_sources {
                    self.push_sources(program, layer, slice, inbox)?;
                }
            }
            Ok(())
        })?;
        self.push_sources(program, layer, slice, inbox)
    }

    fn push_sources(&mut self, program: &P, layer: &Layer, slice: &Slice, inbox: &mut Inbox<P>) -> Result<()> {
        let (sources, signals, store) = (&self.sources[..], &self.signals[..], self.store);
        let first =
            layer.geometry.partitions.get(slice.partition).map_or(slice.vertices.start, |own| own.vertices.start);
        let targets = (slice.vertices.start - first) as usize..(slice.vertices.end - first) as usize;
        let mut frames = frames_of(layer.lists()?, slice.partition, sources);
        self.prefetcher.stream(layer.lists()?, Reuse::Likely, &mut frames, |batch| {
            let work = batch.tags().map(|wanted| FRAME_WORK + MIRROR_WORK * wanted.len()).sum::<usize>();
            let (wants_weights, removed) = (P::WEIGHTED && store.manifest.weighted, &layer.unlisted);
            let parts =
                ActiveLists { program, batch, removed, sources, signals, targets: targets.clone(), wants_weights };
            self.outboxes.deliver(program, &parts, work >= store.context.grain.parallel_items, inbox)
        })?;
        drop(frames);
        self.sources.clear();
        self.signals.clear();
        Ok(())
    }
}

fn tables(layers: &mut [Layer]) -> impl Iterator<Item = &mut Table> {
    layers.iter_mut().flat_map(Layer::sparse_tables)
}

/// Yields each frame that may hold a list of ascending `sources`, with the range of them that it may hold.
fn frames_of<'a>(
    lists: &'a Table,
    partition: usize,
    sources: &'a [Global],
) -> impl FnMut() -> Result<Option<(Frame, Range<usize>)>> + 'a {
    let (mut index, mut first, mut next_frame) = (lists.index(), 0, 0);
    move || {
        let Some(&source) = sources.get(first) else { return Ok(None) };
        let number = index.seek(lists::key(partition, source))?.max(next_frame);
        let frame = (number < lists.shape.frames).then(|| index.frame(number)).transpose()?;
        let Some(frame) = frame.filter(|frame| lists::partition_and_source(frame.key).0 == partition) else {
            return Ok(None);
        };
        let keys = || sources[first..].iter().map(|&source| lists::key(partition, source));
        let wanted = first..first + keys().take_while(|&key| key <= frame.key).count();
        // The frame's last list may go on in the next frame.
        let goes_on = !wanted.is_empty() && lists::key(partition, sources[wanted.end - 1]) == frame.key;
        (first, next_frame) = (wanted.end - usize::from(goes_on), number + 1);
        Ok(Some((frame, wanted)))
    }
}

struct ActiveLists<'a, P: Program> {
    program: &'a P,
    batch: Batch<'a, Range<usize>>,
    removed: &'a Removed,
    sources: &'a [Global],
    signals: &'a [P::Signal],
    /// The local ids that the inbox holds.
    targets: Range<usize>,
    wants_weights: bool,
}

impl<P: Program> Parts<P> for ActiveLists<'_, P> {
    fn count(&self) -> usize {
        self.batch.len()
    }

    fn push(&self, parts: Range<usize>, sink: &mut impl Sink<P::Message>) -> Result<()> {
        let (mut decoder, first, len) = (ListDecoder::new(self.wants_weights), self.targets.start, self.targets.len());
        let mut removed = self.removed.cursor();
        parts.into_iter().try_for_each(|part| {
            let removed = removed.of(self.batch.frame(part))?;
            self.batch.decode(part, |_, wanted, payload| {
                decoder.some(payload, removed, &self.sources[wanted.clone()], |which, targets, weights| {
                    let signal = self.signals[wanted.start + which];
                    for (target, &weight) in targets.iter().zip(weights) {
                        let target = (target.0 as usize).wrapping_sub(first);
                        if target < len {
                            sink.add(target, self.program.along(signal, weight));
                        }
                    }
                })
            })
        })
    }
}
