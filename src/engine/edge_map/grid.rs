//! GridGraph's executor (Zhu, Han and Chen, USENIX ATC 2015).
//!
//! The budget groups the P chunks into Q windows. A window of destinations stays in memory while the windows of
//! sources slide past it, and the blocks between the two are streamed column by column and applied as they come.
//! Blocks whose row has no active vertex are skipped. Where the original adds atomically, updates go through the push
//! buffers, so that the results are the same on every run.

use std::ops::Range;

use super::edges::Edges;
use super::frontier::Frontier;
use super::function::EdgeFunction;
use super::inbox::Inbox;
use super::outboxes::{Outboxes, Parts, Sink};
use super::plan::{MemoryPlan, MessagePlace};
use crate::disk::PagedArray;
use crate::engine::aggregate::{Plain, same};
use crate::engine::stats::{Phase, Recorder};
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};
use crate::store::{Batch, Global, Prefetcher, Reuse, Table, blocks};

pub struct Grid<M, S> {
    chunks: Vec<Range<u64>>,
    /// The same ranges serve sources and destinations.
    windows: Vec<Range<u64>>,
    /// For each chunk, whether any of its vertices sends in this round.
    active: Vec<bool>,
    /// A round reads the first. The last is written for the next round, and may be the same one.
    messages: Vec<PagedArray<M>>,
    /// The current window's messages, unless all are in memory.
    sources: Option<Buffer<M>>,
    /// A bit for each source of the current window that sends, which stays in the cache where the messages do not.
    /// It is empty if all do.
    sending: Buffer<u64>,
    /// A bit for each vertex that needs no more messages, if there is room for that.
    pub settled: Buffer<u64>,
    prefetcher: Prefetcher,
    outboxes: Outboxes<S>,
}

fn blocks_of(edges: &Edges) -> Result<&Table> {
    edges.blocks.as_ref().ok_or_else(|| Error::system("a grid has no blocks"))
}

impl<M: Plain, S: Plain> Grid<M, S> {
    pub fn new(edges: &Edges, plan: &MemoryPlan, is_fused: bool) -> Result<Self> {
        let manifest = &edges.store.manifest;
        let context = &edges.store.context;
        let budget = &context.budget;
        let longest = plan.longest_slice();
        let is_resident = matches!(plan.messages, MessagePlace::Memory);
        let message_bytes = if is_resident { usize::MAX } else { plan.mirror_writes };
        let messages =
            (0..plan.message_copies).map(|_| PagedArray::new(&context.disk, manifest.vertices, message_bytes));
        Ok(Self {
            chunks: manifest.ranges(|size| size.vertices).collect(),
            windows: plan.slices.iter().map(|slice| slice.vertices.clone()).collect(),
            active: vec![true; manifest.partitions.len()],
            messages: messages.collect::<Result<_>>()?,
            sources: (!is_resident).then(|| budget.buffer(longest)).transpose()?,
            sending: budget.buffer(if is_fused { 0 } else { longest.div_ceil(64) })?,
            settled: budget.buffer(if plan.notes_settled { manifest.vertices.div_ceil(64) as usize } else { 0 })?,
            prefetcher: Prefetcher::new(&context.disk, blocks_of(edges)?, plan.tile_reads, context.threads)?,
            outboxes: Outboxes::new(context, manifest.frame_edges, plan.outboxes)?,
        })
    }

    pub fn note_active_rows(&mut self, frontier: &Frontier<M>) -> Result<()> {
        self.active.fill(false);
        frontier.for_each(|mut active| {
            while let Some(first) = active.first() {
                let chunk = self.chunks.partition_point(|chunk| chunk.end <= first.vertex.0);
                self.active[chunk] = true;
                active = &active[active.partition_point(|active| active.vertex.0 < self.chunks[chunk].end)..];
            }
            Ok(())
        })
    }

    pub fn publish(&mut self, start: Global, messages: &[M]) -> Result<()> {
        self.messages.last_mut().map_or(Ok(()), |next| next.copy_in(start.0, messages))
    }

    pub fn begin_dense(&mut self) {
        self.messages.reverse();
    }

    pub fn deliver<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        edges: &Edges,
        function: &F,
        targets: &Range<u64>,
        inbox: &mut Inbox<S>,
        recorder: &mut Recorder,
    ) -> Result<()> {
        let store = &edges.store;
        let blocks = blocks_of(edges)?;
        let chunks = &self.chunks;
        let overlapping = |window: &Range<u64>| {
            chunks.partition_point(|chunk| chunk.end <= window.start)
                ..chunks.partition_point(|chunk| chunk.start < window.end)
        };
        let mut index = blocks.index();
        for sources in &self.windows {
            let rows = overlapping(sources).filter(|&row| self.active[row]);
            if rows.clone().next().is_none() {
                continue;
            }
            let messages = match &mut self.sources {
                None => self.messages[0].read(sources.clone())?,
                Some(window) => {
                    let window = &mut window[..(sources.end - sources.start) as usize];
                    self.messages[0].copy_out(sources.clone(), window)?;
                    window
                }
            };
            for (word, messages) in self.sending.iter_mut().zip(messages.chunks(64)) {
                *word = messages
                    .iter()
                    .rev()
                    .fold(0, |word, message| word << 1 | u64::from(!same(message, &F::NO_MESSAGE)));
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
            self.prefetcher.stream(blocks, Reuse::Unlikely, next, |batch| {
                let worth_sharing = batch.bytes() / 8 >= store.context.grain.parallel_items;
                let wants_weights = F::WEIGHTED && store.manifest.weighted;
                let parts = Streamed {
                    function,
                    batch,
                    chunks,
                    first_source: sources.start,
                    messages,
                    sending,
                    settled,
                    targets,
                    wants_weights,
                };
                self.outboxes.deliver(function, &parts, worth_sharing, inbox)
            })?;
        }
        recorder.did(Phase::Edges);
        Ok(())
    }
}

struct Streamed<'a, F: EdgeFunction> {
    function: &'a F,
    batch: Batch<'a, ()>,
    chunks: &'a [Range<u64>],
    first_source: u64,
    messages: &'a [F::Message],
    sending: &'a [u64],
    settled: &'a [u64],
    targets: &'a Range<u64>,
    wants_weights: bool,
}

impl<F: EdgeFunction> Parts<F> for Streamed<'_, F> {
    fn count(&self) -> usize {
        self.batch.len()
    }

    fn push(&self, parts: Range<usize>, sink: &mut impl Sink<F::Sum>) -> Result<()> {
        const SIFTED: usize = 256;
        let (mut weights, mut wanted) = (Vec::new(), [0u8; SIFTED]);
        parts.into_iter().try_for_each(|part| {
            self.batch.decode(part, |frame, (), payload| {
                let Self { messages, sending, settled, .. } = *self;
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
                    if let Some(message) = messages.get(source as usize)
                        && target.wrapping_sub(first_target) < len
                    {
                        let weight = if F::WEIGHTED { weights.get(at).copied().unwrap_or(1.) } else { 1. };
                        sink.add((target - first_target) as usize, self.function.along(*message, weight));
                    }
                };
                if sending.is_empty() {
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
