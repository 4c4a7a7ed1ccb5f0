//! Loads the lists of an interval with the neighbours' values, or a hub's list a piece at a time.

use std::ops::Range;

use bytemuck::Pod;

use super::awake::Awake;
use super::mailboxes;
use super::plan::Sizes;
use crate::disk::Bucket;
use crate::disk::context::Context;
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};
use crate::runtime::{cpu, parallel};
use crate::store::{Interval, NeighbourIndex};

/// Reading one list alone costs about as much as this many half-edges in sequence.
const HALF_EDGES_PER_SEEK: usize = 8192;

/// Consecutive half-edges. There may be no weights.
#[derive(Clone, Copy)]
pub struct Piece<'a, T> {
    pub links: &'a [u64],
    pub values: &'a [T],
    pub weights: &'a [f64],
}

impl<T> Piece<'_, T> {
    #[inline]
    pub fn part(&self, range: Range<usize>) -> Self {
        let weights = self.weights.get(range.clone()).unwrap_or_default();
        Self { links: &self.links[range.clone()], values: &self.values[range], weights }
    }
}

/// Where the values of an interval's neighbours are.
pub enum Values<'a, T> {
    Resident(&'a [T]),
    Mailbox(Bucket),
}

/// What pieces are read from.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub context: &'a Context,
    pub index: &'a NeighbourIndex,
    pub sizes: &'a Sizes,
    pub awake: Awake<'a>,
    /// On a cluster whose values are in memory, the ordinal of each vertex of the index.
    pub ordinals: Option<&'a [u64]>,
}

/// A loaded link names its other end by ordinal, which on a cluster is not its place in the index.
#[inline]
fn rename(link: &mut u64, ordinal: Option<u64>) {
    if let Some(ordinal) = ordinal {
        *link = ordinal << 1 | *link & 1;
    }
}

/// Room for the half-edges of one interval.
pub struct HalfEdges<T> {
    links: Buffer<u64>,
    values: Buffer<T>,
    weights: Buffer<f64>,
    /// While a mailbox is read, where each vertex's next value goes.
    places: Buffer<u32>,
}

impl<T: Pod + Send + Sync> HalfEdges<T> {
    pub fn new(Source { context, sizes, .. }: Source, vertices: usize, half_edges: usize) -> Result<Self> {
        let budget = &context.budget;
        Ok(Self {
            links: budget.buffer(half_edges)?,
            values: budget.buffer(half_edges)?,
            weights: budget.buffer(if sizes.weighted { half_edges } else { 0 })?,
            places: budget.buffer(if sizes.resident { 0 } else { vertices })?,
        })
    }

    /// `ends` are those of the interval's lists. Only the lists of vertices that are awake are sure to be loaded.
    pub fn load(
        &mut self,
        source: Source,
        interval: &Interval,
        ends: &[u32],
        values: Values<T>,
    ) -> Result<Piece<'_, T>> {
        let len = interval.half_edge_count();
        let first = interval.vertices.start;
        let awake_lists = || {
            let places = source.awake.among(interval.vertices.clone()).map(|vertex| (vertex - first) as usize);
            places.map(|at| at.checked_sub(1).map_or(0, |before| ends[before] as usize)..ends[at] as usize)
        };
        let cost =
            |sum: usize, list: Range<usize>| Some(sum + HALF_EDGES_PER_SEEK + list.len()).filter(|&sum| sum < len);
        let seeks = source
            .context
            .grain
            .dense_rounds
            .map_or_else(|| awake_lists().try_fold(0, cost).is_some(), |dense| dense & 1 == 0);
        let ranges: Vec<_> = if seeks { awake_lists().collect() } else { std::iter::once(0..len).collect() };
        for range in ranges {
            self.read(source, interval.half_edges.start + range.start as u64, range.clone())?;
            if let Values::Resident(all) = values {
                self.gather(source, all, range);
            }
        }
        if let Values::Mailbox(mailbox) = values {
            self.deliver(source, first, ends, mailbox)?;
        }
        Ok(self.piece(len))
    }

    fn piece(&self, len: usize) -> Piece<'_, T> {
        Piece { links: &self.links, values: &self.values, weights: &self.weights }.part(0..len)
    }

    fn read(&mut self, Source { index, sizes, .. }: Source, start: u64, into: Range<usize>) -> Result<()> {
        index.read_links(start, &mut self.links[into.clone()], |link| link)?;
        if sizes.weighted { index.read_weights(start, &mut self.weights[into]) } else { Ok(()) }
    }

    fn gather(&mut self, source: Source, all: &[T], range: Range<usize>) {
        let task_len = source.context.grain.parallel_items;
        let tasks = self.links[range.clone()].chunks_mut(task_len).zip(self.values[range].chunks_mut(task_len));
        parallel::for_each(tasks, |(links, values)| {
            for (at, (value, link)) in values.iter_mut().zip(&*links).enumerate() {
                cpu::prefetch(all, links.get(at + 2 * cpu::AHEAD).map_or(0, |later| (later >> 1) as usize));
                *value = all[(link >> 1) as usize];
            }
            if let Some(ordinals) = source.ordinals {
                links.iter_mut().for_each(|link| rename(link, Some(ordinals[(*link >> 1) as usize])));
            }
        });
    }

    fn deliver(&mut self, source: Source, first: u64, ends: &[u32], mailbox: Bucket) -> Result<()> {
        let places = &mut self.places[..ends.len()];
        places[0] = 0;
        places[1..].copy_from_slice(&ends[..ends.len() - 1]);
        let values = &mut self.values[..];
        let links = &mut self.links[..];
        mailboxes::read(source.context, source.sizes, mailbox, |messages| {
            for (receiver, value, ordinal) in messages.iter() {
                *values.get_mut(places[receiver] as usize).ok_or_else(|| one_sided(source))? = value;
                rename(&mut links[places[receiver] as usize], ordinal);
                places[receiver] += 1;
            }
            Ok(())
        })?;
        let is_full = |vertex: u64| places[(vertex - first) as usize] == ends[(vertex - first) as usize];
        if source.awake.among(first..first + ends.len() as u64).all(is_full) { Ok(()) } else { Err(one_sided(source)) }
    }
}

fn one_sided(source: Source) -> Error {
    Error::damaged(source.index.links.table.path(), "an edge has only one end")
}

/// A vertex with more half-edges than an interval holds.
pub struct Hub<'a, T> {
    pub source: Source<'a>,
    pub half_edges: Range<u64>,
    pub values: Values<'a, T>,
    pub room: &'a mut HalfEdges<T>,
}

impl<T: Pod + Send + Sync> Hub<'_, T> {
    pub fn degree(&self) -> u64 {
        self.half_edges.end - self.half_edges.start
    }

    pub fn for_each_piece(&mut self, each: &mut dyn FnMut(Piece<T>) -> Result<()>) -> Result<()> {
        let Self { source, half_edges, values, room } = self;
        let most = source.sizes.most_half_edges;
        match values {
            Values::Resident(all) => half_edges.clone().step_by(most).try_for_each(|start| {
                let len = most.min((half_edges.end - start) as usize);
                room.read(*source, start, 0..len)?;
                room.gather(*source, all, 0..len);
                each(room.piece(len))
            }),
            Values::Mailbox(mailbox) => {
                let mut start = half_edges.start;
                mailboxes::read(source.context, source.sizes, mailbox.clone(), |messages| {
                    let len = messages.iter().len();
                    if start + len as u64 > half_edges.end {
                        return Err(one_sided(*source));
                    }
                    room.read(*source, start, 0..len)?;
                    for (at, (_, value, ordinal)) in messages.iter().enumerate() {
                        room.values[at] = value;
                        rename(&mut room.links[at], ordinal);
                    }
                    start += len as u64;
                    each(room.piece(len))
                })
            }
        }
    }
}
