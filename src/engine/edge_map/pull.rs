//! A round in which each unsettled vertex looks for one sender among its in-neighbours (Beamer, Asanović and
//! Patterson, SC 2012). It reads only the lists of those vertices, and stops at the first sender in each.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::Zeroable;

use super::function::EdgeFunction;
use super::push::Push;
use super::round::Round;
use crate::disk::Access;
use crate::engine::aggregate::Aggregate;
use crate::engine::set::{SetBuilder, VertexSet};
use crate::engine::stats::Phase;
use crate::engine::vertex_map::merge_blocks;
use crate::runtime::budget::{Buffer, Shareable};
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::lists::{ListDecoder, partition_and_source};
use crate::store::{Frame, Geometry, Global, Prefetcher, Reuse, Store, TableName};

/// What a pull round spends on an edge and on a list, and on a vertex, where a dense round spends 1 on an edge.
const EDGE_COST: f64 = 0.5;
const LIST_COST: f64 = 10.;
const VERTEX_COST: f64 = 1.;

/// A thread claims this many frames at a time.
const CLAIMED_FRAMES: u64 = 128;

/// A frame whose sources span more vertices than this is decoded whole, rather than listing the open ones.
const MOST_LISTED_SOURCES: u64 = 1 << 13;

pub fn bitmap_bytes(vertices: u64) -> u64 {
    3 * vertices.div_ceil(64) * size_of::<u64>() as u64
}

pub struct Pull {
    /// Its lists are those of each vertex's in-neighbours.
    reverse: Arc<Store>,
    geometries: Vec<Geometry>,
    senders: Buffer<u64>,
    /// The vertices that are not settled and have found no sender yet.
    open: Buffer<u64>,
    found: Buffer<u64>,
}

#[inline]
fn is_set(bits: &[u64], vertex: u64) -> bool {
    bits.get(vertex as usize / 64).is_some_and(|word| word >> (vertex % 64) & 1 == 1)
}

/// The vertices of a range whose bits are set.
fn set_in(bits: &[AtomicU64], range: std::ops::Range<u64>) -> impl Iterator<Item = u64> {
    let words = range.start / 64..range.end.div_ceil(64).min(bits.len() as u64);
    let of_word =
        |word: u64| super::inbox::set_bits(bits[word as usize].load(Relaxed)).map(move |bit| 64 * word + bit as u64);
    words.flat_map(of_word).filter(move |vertex| range.contains(vertex))
}

impl Pull {
    pub fn new(reverse: Arc<Store>) -> Result<Self> {
        let bitmap = || reverse.context.budget.buffer(reverse.manifest.vertices.div_ceil(64) as usize);
        let geometries = reverse.layers().iter().map(Geometry::load).collect::<Result<_>>()?;
        Ok(Self { geometries, senders: bitmap()?, open: bitmap()?, found: bitmap()?, reverse })
    }

    /// Finds the vertices that get a message, unless pushing would be cheaper.
    pub fn find<F: EdgeFunction>(
        &mut self,
        round: &mut Round<F>,
        frontier: &VertexSet,
        push: &mut Push<F::Message, F::Sum>,
    ) -> Result<bool> {
        let graph = round.graph;
        let vertex_cost = graph.vertex_count() as f64 * VERTEX_COST;
        let forced = graph.context().grain.is_forced_dense(graph.recorder().round_count());
        let edges = round.edges.estimate_out_edges_of(frontier)?;
        let costs = push.costs(round.edges, edges, frontier.len());
        let push_cost = costs.dense.min(costs.sparse);
        if forced.map_or(push_cost < 2. * vertex_cost, |is_dense| !is_dense) {
            return Ok(false);
        }
        self.mark_open(round)?;
        graph.job.did(Phase::Vertices);
        let is_dearer = forced.is_none() && push_cost < self.cost() + vertex_cost;
        if is_dearer || !self.can_be_read_by(push.readers())? {
            return Ok(false);
        }
        self.senders.fill(0);
        self.found.fill(0);
        frontier.for_each(&mut |vertices| {
            vertices.iter().for_each(|vertex| self.senders[*vertex as usize / 64] |= 1 << (vertex % 64));
            Ok(())
        })?;
        for layer in 0..self.geometries.len() {
            self.search(layer, push.readers())?;
        }
        graph.recorder().did_on(graph.context().threads, Phase::Edges);
        Ok(true)
    }

    /// The readers were made for the forward edges. In very little memory a reversed frame may be too large for them.
    fn can_be_read_by(&self, readers: &[Prefetcher]) -> Result<bool> {
        for layer in self.reverse.layers() {
            let lists = layer.table(TableName::Lists)?;
            if !readers.iter().all(|reader| reader.can_stream(&lists)) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn mark_open<F: EdgeFunction>(&mut self, round: &mut Round<F>) -> Result<()> {
        let function = round.function;
        let block_len = round.graph.context().grain.parallel_items;
        self.open.fill(0);
        let open = u64::share(&mut self.open);
        round.values.for_each_window(Access::Read, |start, values| {
            parallel::for_each(values.chunks(block_len).enumerate(), |(block, mut values)| {
                let mut first = start + (block * block_len) as u64;
                while !values.is_empty() {
                    let word = values.split_off(..values.len().min(64 - first as usize % 64)).unwrap_or_default();
                    let bits =
                        word.iter().rev().fold(0, |bits, value| bits << 1 | u64::from(!function.is_settled(value)));
                    open[first as usize / 64].fetch_or(bits << (first % 64), Relaxed);
                    first += word.len() as u64;
                }
            });
            Ok(())
        })
    }

    /// From the share of each shard that is open.
    fn cost(&self) -> f64 {
        let manifest = &self.reverse.manifest;
        let lists_per_edge = manifest.mirrors() as f64 / manifest.arcs().max(1) as f64;
        let shards = self.geometries.iter().flat_map(|geometry| geometry.shards.windows(2));
        let cost_of = |pair: &[crate::store::Shard]| {
            let words = &self.open[pair[0].start.0 as usize / 64..pair[1].start.0.div_ceil(64) as usize];
            let open = f64::from(words.iter().map(|word| word.count_ones()).sum::<u32>());
            let edges = pair[0].out_edges as f64 * (open / (pair[1].start.0 - pair[0].start.0) as f64).min(1.);
            // Most vertices find a sender in their first list.
            edges * EDGE_COST + open.min(edges).max(edges * lists_per_edge / 4.) * LIST_COST
        };
        shards.map(cost_of).sum()
    }

    /// Goes through one layer's lists, partition after partition, and skips the frames that have no open vertex.
    fn search(&mut self, layer: usize, readers: &mut [Prefetcher]) -> Result<()> {
        let store = &self.reverse.layers()[layer];
        let partitions = &self.geometries[layer].partitions;
        let lists = store.table(TableName::Lists)?;
        let removed = store.removed(TableName::Lists);
        let senders = &self.senders[..];
        let open = u64::share(&mut self.open);
        let found = u64::share(&mut self.found);
        let claimed = AtomicU64::new(0);
        parallel::try_for_each(readers, |reader| {
            let mut index = lists.index();
            let claims = std::iter::repeat_with(|| claimed.fetch_add(CLAIMED_FRAMES, Relaxed));
            let numbers = claims.flat_map(|first| first..first + CLAIMED_FRAMES);
            let mut numbers = numbers.take_while(|&number| number < lists.shape.frames);
            let next = || {
                for number in &mut numbers {
                    let before = number.checked_sub(1).map(|before| index.frame(before)).transpose()?;
                    let frame = index.frame(number)?;
                    let sources = sources_of(before, frame);
                    if set_in(open, sources.clone()).next().is_some() {
                        return Ok(Some((frame, sources)));
                    }
                }
                Ok(None)
            };
            let mut decoder = ListDecoder::new(false);
            let mut removed = removed.cursor();
            let mut wanted = Vec::new();
            reader.stream(&lists, Reuse::Unlikely, next, |batch| {
                (0..batch.len()).try_for_each(|part| {
                    let removed = removed.of(batch.frame(part))?;
                    batch.decode(part, |frame, sources, payload| {
                        let first = partitions.get(partition_and_source(frame.key).0)?.vertices.start;
                        let look = |Global(vertex), neighbours: &[crate::store::Local]| {
                            let bit = 1 << (vertex % 64);
                            if neighbours.iter().any(|neighbour| is_set(senders, first + u64::from(neighbour.0)))
                                && let Some(word) = open.get(vertex as usize / 64)
                                && word.fetch_and(!bit, Relaxed) & bit != 0
                            {
                                found[vertex as usize / 64].fetch_or(bit, Relaxed);
                            }
                        };
                        if sources.end - sources.start > MOST_LISTED_SOURCES {
                            return decoder.all(payload, removed, |vertex, neighbours, _| look(vertex, neighbours));
                        }
                        wanted.clear();
                        wanted.extend(set_in(open, sources.clone()).map(Global));
                        decoder.some(payload, removed, &wanted, |which, neighbours, _| look(wanted[which], neighbours))
                    })
                })
            })
        })
    }

    /// Gives one message to each vertex that has found a sender.
    pub fn apply<F: EdgeFunction>(
        &mut self,
        round: Round<F>,
        members: &mut SetBuilder,
        aggregate: &mut F::Aggregate,
    ) -> Result<()> {
        let function = round.function;
        let sum = function.combine(F::ZERO, function.along(F::send(&Zeroable::zeroed()), 1.));
        let block_len = round.graph.context().grain.parallel_items;
        let found = u64::share(&mut self.found);
        round.values.for_each_window(Access::Change, |start, values| {
            let window = start..start + values.len() as u64;
            aggregate.merge(merge_blocks(values.chunks_mut(block_len).enumerate(), |(block, values)| {
                let first = start + (block * block_len) as u64;
                let mut aggregate = F::Aggregate::empty();
                for vertex in set_in(found, first..first + values.len() as u64) {
                    if !function.apply(&mut values[(vertex - first) as usize], sum, &mut aggregate) {
                        found[vertex as usize / 64].fetch_and(!(1 << (vertex % 64)), Relaxed);
                    }
                }
                aggregate
            }));
            set_in(found, window).try_for_each(|vertex| members.push(vertex))
        })
    }
}

/// The sources whose lists a frame may hold. The last list of the frame before may go on in it.
fn sources_of(before: Option<Frame>, frame: Frame) -> std::ops::Range<u64> {
    let (partition, Global(last)) = partition_and_source(frame.key);
    let before = before.map(|before| partition_and_source(before.key)).filter(|before| before.0 == partition);
    before.map_or(0, |(_, Global(source))| source.min(last))..last + 1
}
