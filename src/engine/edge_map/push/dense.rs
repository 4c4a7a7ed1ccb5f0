//! A dense round: every tile of a slice streams past, and each shard belongs to one thread at a time.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::Slice;
use super::mirrors::Mirrors;
use crate::engine::edge_map::edges::Edges;
use crate::engine::edge_map::function::EdgeFunction;
use crate::engine::edge_map::layer;
use crate::engine::edge_map::plan::MemoryPlan;
use crate::engine::stats::{Phase, Recorder};
use crate::runtime::budget::{Buffer, Grant};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::tiles::TileDecoder;
use crate::store::{Chunk, Frame, Geometry, Prefetcher, Reuse, Table};

/// Shards with few edges are taken together until they have this many items' worth of bytes, to keep reads long.
const TASK_BYTES_PER_ITEM: usize = 16;

pub struct Dense {
    pub readers: Vec<Prefetcher>,
    /// The frames of the chunks in the window.
    directory: Vec<Frame>,
    most_frames: u64,
    /// One for each shard whose vertices are all settled; its tiles are not read.
    closed: Buffer<u8>,
    /// The edges into the other shards.
    pub open_edges: u64,
    _directory: Grant,
}

/// Consecutive shards, their sums, and their frames in the directory.
struct Task<'a, S> {
    first_shard: usize,
    sums: Mutex<&'a mut [S]>,
    frames: &'a [Frame],
}

impl Dense {
    pub fn new(edges: &Edges, plan: &MemoryPlan) -> Result<Self> {
        let context = &edges.store.context;
        // Pull rounds borrow the readers for lists.
        let widest = layer::widest(&edges.layers, |layer| [&layer.tiles, layer.lists().unwrap_or(&layer.tiles)]);
        // Sorting the directory takes as much again.
        let frame_bytes = 2 * size_of::<Frame>();
        let chunks = edges.layers.iter().flat_map(|layer| layer.geometry.chunks.iter());
        let chunk_frames = chunks.map(|chunk| chunk.end_frame - chunk.first_frame).max().unwrap_or(0);
        let most_frames = ((plan.tile_directory / frame_bytes) as u64).max(chunk_frames);
        Ok(Self {
            _directory: context.budget.grant(most_frames as usize * frame_bytes)?,
            readers: Prefetcher::for_each_thread(context, widest, plan.tile_reads)?,
            directory: Vec::new(),
            most_frames,
            closed: context.budget.buffer(edges.geometry().shards.len())?,
            open_edges: edges.store.manifest.own_arcs(),
        })
    }

    pub fn open_all(&mut self, edges: &Edges) {
        let all = edges.store.manifest.own_arcs();
        if std::mem::replace(&mut self.open_edges, all) < all {
            self.closed.fill(0);
        }
    }

    pub fn close(&mut self, shard: usize, in_edges: u64) {
        if in_edges > 0 && std::mem::replace(&mut self.closed[shard], 1) == 0 {
            self.open_edges = self.open_edges.saturating_sub(in_edges);
        }
    }

    pub fn deliver<F: EdgeFunction>(
        &mut self,
        function: &F,
        edges: &Edges,
        slice: &Slice,
        mirrors: &mut Mirrors<F::Message>,
        sums: &mut [F::Sum],
        recorder: &mut Recorder,
    ) -> Result<()> {
        let Edges { store, layers, .. } = edges;
        let geometry = edges.geometry();
        let context = &store.context;
        let weighted = store.manifest.weighted;
        for (number, layer) in layers.iter().enumerate() {
            let chunks_of = |partition: usize| {
                let own = layer.geometry.partitions.get(partition);
                let own = own.filter(|_| store.manifest.own_partitions().contains(&partition));
                own.map_or(&[][..], |own| &layer.geometry.chunks[own.chunks.clone()])
            };
            let mut chunks = chunks_of(slice.partition);
            // The next slice is more of this partition, or the start of the next.
            let is_last = slice.shards.end == geometry.partitions[slice.partition].shards.end;
            let following = chunks_of(slice.partition + usize::from(is_last));
            while let Some(window) = self.next_window(&layer.tiles, &mut chunks, mirrors.window_len(), slice)? {
                context.disk.check_cancel()?;
                if self.directory.is_empty() {
                    continue;
                }
                let removed = layer.untiled.holding(window.first_frame..window.end_frame, &context.budget)?;
                let next = self.first_window(if chunks.is_empty() { following } else { chunks }, mirrors.window_len());
                let fetched = mirrors.fetch(layers, number, window, next.map(|(next, _)| next), &context.budget)?;
                let task_bytes = TASK_BYTES_PER_ITEM * context.grain.parallel_items;
                let (tasks, next_task) =
                    (cut_tasks(geometry, slice, &mut self.directory, task_bytes, sums), AtomicUsize::new(0));
                let streams = self.readers.iter_mut().map(|reader| {
                    let claimed = std::iter::from_fn(|| tasks.get(next_task.fetch_add(1, Relaxed)));
                    let mut frames = claimed.flat_map(|task| task.frames.iter().map(move |&frame| (frame, task)));
                    reader.open(&layer.tiles, Reuse::Unlikely, move || Ok(frames.next()))
                });
                // The drive works while the messages are gathered. Taking turns leaves every thread some of the tasks.
                let mut streams = streams.collect::<Result<Vec<_>>>()?;
                while streams.iter_mut().try_fold(false, |any, stream| stream.request().map(|more| any | more))? {}
                let messages = mirrors.load(fetched)?;
                recorder.did(Phase::Edges);

                parallel::try_for_each(streams, |stream| {
                    let (mut decoder, mut removed, mut warm) =
                        (TileDecoder::new(weighted, F::WEIGHTED), removed.cursor(), None);
                    stream.for_each(|batch| {
                        (0..batch.len()).try_for_each(|index| {
                            let removed = removed.of(batch.frame(index))?;
                            batch.decode(index, |frame, task, payload| {
                                let (shard, first) = (frame.key as usize, geometry.shards[task.first_shard].start.0);
                                let (own, mut sums) = (
                                    geometry.vertices(shard..shard + 1),
                                    task.sums.lock().unwrap_or_else(PoisonError::into_inner),
                                );
                                let sums = &mut sums[(own.start - first) as usize..(own.end - first) as usize];
                                // If the edges will touch most cache lines, fetching all in order beats missing each.
                                let bytes: &[u8] = bytemuck::cast_slice(sums);
                                if payload.len() >= bytes.len() / cpu::LINE_BYTES && warm.replace(shard) != Some(shard)
                                {
                                    cpu::prefetch_all(bytes);
                                }
                                push_tile(function, &mut decoder, payload, window.first_mirror, removed, messages, sums)
                            })
                        })
                    })
                })?;
                recorder.did_on(self.readers.len(), Phase::Edges);
            }
        }
        Ok(())
    }

    /// As many of `chunks` as fit, as one, and how many they are.
    fn first_window(&self, chunks: &[Chunk], most_mirrors: u64) -> Option<(Chunk, usize)> {
        let first = *chunks.first()?;
        let fits = |chunk: &&Chunk| {
            chunk.end_mirror.wrapping_sub(first.first_mirror) <= most_mirrors
                && chunk.end_frame.wrapping_sub(first.first_frame) <= self.most_frames
        };
        let count = chunks.iter().take_while(fits).count().max(1);
        let last = chunks[count - 1];
        Some((Chunk { end_mirror: last.end_mirror, end_frame: last.end_frame, ..first }, count))
    }

    /// Lists the frames that a slice wants of as many of `chunks` as fit, passes those, and returns them as one.
    fn next_window(
        &mut self,
        tiles: &Table,
        chunks: &mut &[Chunk],
        most_mirrors: u64,
        slice: &Slice,
    ) -> Result<Option<Chunk>> {
        let Some((window, count)) = self.first_window(chunks, most_mirrors) else { return Ok(None) };
        *chunks = &chunks[count..];
        let mut index = tiles.index();
        let wanted = |shard: usize| slice.shards.contains(&shard) && self.closed[shard] == 0;
        self.directory.clear();
        for number in window.first_frame..window.end_frame {
            self.directory.extend(Some(index.frame(number)?).filter(|frame| wanted(frame.key as usize)));
        }
        Ok(Some(window))
    }
}

/// The inner loop of a dense round.
#[inline(never)]
fn push_tile<F: EdgeFunction>(
    function: &F,
    decoder: &mut TileDecoder,
    frame: &[u8],
    first_mirror: u64,
    removed: &[u16],
    messages: &[F::Message],
    sums: &mut [F::Sum],
) -> Option<()> {
    decoder.all(frame, first_mirror, removed, |mirror, target, weight| {
        let sum = sums.get_mut(target)?;
        *sum = function.combine(*sum, function.along(*messages.get(mirror)?, if F::WEIGHTED { weight } else { 1. }));
        Some(())
    })
}

/// Within a task the frames keep their order, so every destination gets its messages in mirror order.
fn cut_tasks<'a, S>(
    geometry: &Geometry,
    slice: &Slice,
    directory: &'a mut [Frame],
    task_bytes: usize,
    mut sums: &'a mut [S],
) -> Vec<Task<'a, S>> {
    let mut bytes = vec![0; slice.shards.len()];
    directory.iter().for_each(|frame| bytes[frame.key as usize - slice.shards.start] += frame.len());
    let mut ends = Vec::new();
    let mut sum = 0;
    for (shard, bytes) in slice.shards.clone().zip(bytes) {
        sum += bytes;
        if sum >= task_bytes || shard + 1 == slice.shards.end {
            ends.push(shard + 1);
            sum = 0;
        }
    }
    directory.sort_by_key(|frame| ends.partition_point(|&end| end <= frame.key as usize));
    let (mut frames, mut start) = (&*directory, slice.shards.start);
    let tasks = ends.into_iter().map(|end| {
        let shards = std::mem::replace(&mut start, end)..end;
        let vertices = geometry.vertices(shards.clone());
        let sums = sums.split_off_mut(..(vertices.end - vertices.start) as usize).unwrap_or_default();
        let frames = frames.split_off(..frames.partition_point(|frame| (frame.key as usize) < end)).unwrap_or_default();
        Task { first_shard: shards.start, sums: Mutex::new(sums), frames }
    });
    tasks.collect()
}
