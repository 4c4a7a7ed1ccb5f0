//! GridGraph's executor (Zhu, Han and Chen, USENIX ATC 2015).
//!
//! The budget groups the P chunks into Q windows. A window of destinations stays in memory while the windows of
//! sources slide past it, and the blocks between the two are streamed column by column and applied as they come.
//! Blocks whose row has no active vertex are skipped. Where the original adds atomically, updates go through the push
//! buffers, so that the results are the same on every run.

use std::ops::Range;

use super::executor::Executor;
use super::frontier::Frontier;
use super::inbox::Inbox;
use super::outboxes::{Outboxes, Parts, Sink};
use super::program::{Program, same};
use super::stats::{Mode, Phase, Recorder};
use crate::disk::PagedArray;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::store::{Batch, Cache, Global, Prefetcher, Reuse, Store, Table, TableName, blocks};

/// An update names its target in 32 bits.
const MOST_WINDOW_VERTICES: u64 = 1 << 32;

pub struct Grid<'a, P: Program> {
    store: &'a Store,
    blocks: Table,
    chunks: Vec<Range<u64>>,
    /// The same ranges serve sources and destinations.
    windows: Vec<Range<u64>>,
    /// For each chunk, whether any of its vertices sends in this round.
    active: Vec<bool>,
    /// A round reads the first. The last is written for the next round, and may be the same one.
    signals: Vec<PagedArray<P::Signal>>,
    /// The current window's signals, unless all are in memory.
    sources: Option<Buffer<P::Signal>>,
    /// A bit for each source of the current window that sends, which stays in the cache where the signals do not.
    sending: Buffer<u64>,
    /// A bit for each vertex that needs no more messages, if there is room for that.
    settled: Buffer<u64>,
    prefetcher: Prefetcher,
    outboxes: Outboxes<P>,
}

impl<'a, P: Program> Grid<'a, P> {
    pub fn new(store: &'a Store) -> Result<(Self, Inbox<P>)> {
        let (context, vertices, blocks) = (&store.context, store.manifest.vertices, store.table(TableName::Blocks)?);
        let (budget, chunks) = (&context.budget, store.manifest.ranges(|size| size.vertices).collect::<Vec<_>>());
        let prefetcher = Prefetcher::new(&context.disk, &blocks, budget.share(1, 12), context.threads)?;
        let outboxes = Outboxes::new(context, store.manifest.frame_edges, budget.share(1, 16))?;
        let copies = if P::SCHEDULE.selects_senders() { 1 } else { 2 };
        let (inbox_bytes, signal_bytes) = (Inbox::<P>::BYTES_PER_VERTEX, size_of::<P::Signal>());
        let resident = budget.fits(vertices, inbox_bytes + copies * signal_bytes, 7, 8);
        let most = if resident { vertices } else { (budget.share(3, 4) / (inbox_bytes + signal_bytes)).max(1) as u64 };
        let windows = cut_windows(&chunks, most.min(MOST_WINDOW_VERTICES));
        let longest = windows.iter().map(|window| window.end - window.start).max().unwrap_or(0) as usize;
        let (inbox, sources) = (Inbox::new(budget, longest)?, (!resident).then(|| budget.buffer(longest)).transpose()?);
        let sending = budget.buffer(if P::SCHEDULE.selects_senders() { longest.div_ceil(64) } else { 0 })?;
        let notes_settled = P::SCHEDULE.selects_receivers() && budget.fits(vertices.div_ceil(64), 8, 1, 4);
        let settled = budget.buffer(if notes_settled { vertices.div_ceil(64) as usize } else { 0 })?;
        let memory_bytes = if resident { usize::MAX } else { budget.share(1, 8).min(4 << 20) };
        let signals =
            (0..copies).map(|_| PagedArray::new(&context.disk, vertices, memory_bytes)).collect::<Result<_>>()?;
        let active = vec![true; chunks.len()];
        Ok((
            Self { store, blocks, chunks, windows, active, signals, sources, sending, settled, prefetcher, outboxes },
            inbox,
        ))
    }
}

impl<P: Program> Executor<P> for Grid<'_, P> {
    fn use_spare_memory(&mut self, _: Option<u64>) -> Result<()> {
        let (budget, index_bytes) = (&self.store.context.budget, self.blocks.shape.index_bytes());
        let cache = Cache::new(budget, budget.share(1, 2).min(4 * index_bytes))?;
        self.blocks.use_cache(Some(&cache));
        Ok(())
    }

    fn slices(&self) -> Vec<Range<u64>> {
        self.windows.clone()
    }

    fn choose_mode(&mut self, _: u64, frontier: &Frontier<P::Signal>) -> Result<Mode> {
        self.active.fill(false);
        frontier.for_each(|mut active| {
            while let Some(first) = active.first() {
                let chunk = self.chunks.partition_point(|chunk| chunk.end <= first.vertex.0);
                self.active[chunk] = true;
                active = &active[active.partition_point(|active| active.vertex.0 < self.chunks[chunk].end)..];
            }
            Ok(())
        })?;
        Ok(Mode::Dense)
    }

    fn publish(&mut self, start: Global, signals: &[P::Signal]) -> Result<()> {
        self.signals.last_mut().map_or(Ok(()), |next| next.copy_in(start.0, signals))
    }

    fn settled_bits(&mut self) -> &mut [u64] {
        &mut self.settled
    }

    fn begin_dense(&mut self) {
        self.signals.reverse();
    }

    fn deliver(
        &mut self,
        program: &P,
        _: Mode,
        slice: usize,
        inbox: &mut Inbox<P>,
        recorder: &mut Recorder,
    ) -> Result<bool> {
        let (store, targets, chunks) = (self.store, &self.windows[slice], &self.chunks);
        let overlapping = |window: &Range<u64>| {
            chunks.partition_point(|chunk| chunk.end <= window.start)
                ..chunks.partition_point(|chunk| chunk.start < window.end)
        };
        let mut index = self.blocks.index();
        for sources in &self.windows {
            let rows = overlapping(sources).filter(|&row| self.active[row]);
            if rows.clone().next().is_none() {
                continue;
            }
            let signals = match &mut self.sources {
                None => self.signals[0].read(sources.clone())?,
                Some(window) => {
                    let window = &mut window[..(sources.end - sources.start) as usize];
                    self.signals[0].copy_out(sources.clone(), window)?;
                    window
                }
            };
            for (word, signals) in self.sending.iter_mut().zip(signals.chunks(64)) {
                *word = signals.iter().rev().fold(0, |word, signal| word << 1 | u64::from(!same(signal, &P::SILENCE)));
            }
            let (sending, settled) = (&self.sending[..], &self.settled[..]);
            let mut keys =
                overlapping(targets).flat_map(|column| rows.clone().map(move |row| blocks::key(row, column)));
            let mut frames = 0..0;
            let next = || loop {
                if let Some(number) = frames.next() {
                    return Ok(Some((index.frame(number)?, ())));
                }
                let Some(key) = keys.next() else { return Ok(None) };
                frames = index.seek(key)?..index.seek(key + 1)?;
            };
            self.prefetcher.stream(&self.blocks, Reuse::Unlikely, next, |batch| {
                let worth_sharing = batch.bytes() / 8 >= store.context.grain.parallel_items;
                let wants_weights = P::WEIGHTED && store.manifest.weighted;
                let parts = Streamed {
                    program,
                    batch,
                    chunks,
                    first_source: sources.start,
                    signals,
                    sending,
                    settled,
                    targets,
                    wants_weights,
                };
                self.outboxes.deliver(program, &parts, worth_sharing, inbox)
            })?;
        }
        recorder.did(Phase::Edges);
        Ok(true)
    }
}

/// Whole chunks, as many as fit. A chunk that does not fit alone is split, and its blocks are read for each part.
fn cut_windows(chunks: &[Range<u64>], most_vertices: u64) -> Vec<Range<u64>> {
    let mut windows: Vec<Range<u64>> = Vec::new();
    for chunk in chunks {
        match windows.last_mut() {
            Some(last) if chunk.end - last.start <= most_vertices => last.end = chunk.end,
            _ => windows
                .extend(chunk.clone().step_by(most_vertices as usize).map(|at| at..chunk.end.min(at + most_vertices))),
        }
    }
    windows
}

struct Streamed<'a, P: Program> {
    program: &'a P,
    batch: Batch<'a, ()>,
    chunks: &'a [Range<u64>],
    first_source: u64,
    signals: &'a [P::Signal],
    sending: &'a [u64],
    settled: &'a [u64],
    targets: &'a Range<u64>,
    wants_weights: bool,
}

impl<P: Program> Parts<P> for Streamed<'_, P> {
    fn count(&self) -> usize {
        self.batch.len()
    }

    fn push(&self, parts: Range<usize>, sink: &mut impl Sink<P::Message>) -> Result<()> {
        const SIFTED: usize = 256;
        let (mut weights, mut wanted) = (Vec::new(), [0u8; SIFTED]);
        parts.into_iter().try_for_each(|part| {
            self.batch.decode(part, |frame, (), payload| {
                let Self { signals, sending, settled, .. } = *self;
                let (row, column) = blocks::row_and_column(frame.key);
                let (row, column) =
                    (self.chunks.get(row)?.start.wrapping_sub(self.first_source), self.chunks.get(column)?.start);
                let ends = |edge: &[u8; 8]| {
                    let [source, target] = blocks::ends(edge);
                    (row.wrapping_add(source.0.into()), column + u64::from(target.0))
                };
                let (first_target, len) = (self.targets.start, self.targets.end - self.targets.start);
                let edges = blocks::decode(payload, self.wants_weights.then_some(&mut weights))?;
                let mut push = |at: usize| {
                    let (source, target) = ends(&edges[at]);
                    if let Some(signal) = signals.get(source as usize)
                        && target.wrapping_sub(first_target) < len
                    {
                        let weight = if P::WEIGHTED { weights.get(at).copied().unwrap_or(1.) } else { 1. };
                        sink.add((target - first_target) as usize, self.program.along(*signal, weight));
                    }
                };
                if !P::SCHEDULE.selects_senders() {
                    (0..edges.len()).for_each(push);
                    return Some(());
                }
                // Without a branch, since the edges that matter come in no pattern.
                let bit =
                    |bits: &[u64], at: u64| bits.get(at as usize / 64).map_or(0, |word| word >> (at % 64)) as usize;
                for (first, some) in (0..).step_by(SIFTED).zip(edges.chunks(SIFTED)) {
                    let count = some.iter().map(ends).enumerate().fold(0, |count, (at, (source, target))| {
                        wanted[count % SIFTED] = at as u8;
                        count + (bit(sending, source) & !bit(settled, target) & 1)
                    });
                    wanted[..count].iter().for_each(|&at| push(first + usize::from(at)));
                }
                Some(())
            })
        })
    }
}
