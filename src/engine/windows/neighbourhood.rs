//! What an update sees.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::{Pod, Zeroable};

use super::loaded::{LoadedInterval, load, store, words_of};
use crate::ids::Ordinal;
use crate::runtime::cpu;

/// The types that neighbours share: a pair `(Shown, Edge)`, or those of a [`Program`](super::Program).
pub trait Payload {
    /// What a vertex's neighbours see of it, or `()`. If these fit in memory they are kept there, and otherwise they
    /// travel on the edges.
    type Shown: Pod + Send + Sync;
    /// The value on an edge, which both ends share, or `()`. It starts as zeros.
    type Edge: Pod + Send + Sync;
}

impl<S: Pod + Send + Sync, E: Pod + Send + Sync> Payload for (S, E) {
    type Shown = S;
    type Edge = E;
}

/// A vertex and its edges, however many they are.
pub struct Neighbourhood<'a, P> {
    interval: &'a LoadedInterval<'a>,
    index: usize,
    payload: PhantomData<P>,
}

/// An edge, seen from the vertex being updated.
pub struct Edge<'a, P> {
    interval: &'a LoadedInterval<'a>,
    vertex: u64,
    half_edge: usize,
    link: u64,
    payload: PhantomData<P>,
}

impl<'a, P: Payload> Neighbourhood<'a, P> {
    pub(super) fn new(interval: &'a LoadedInterval<'a>, index: usize) -> Self {
        Self { interval, index, payload: PhantomData }
    }

    /// The vertex being updated.
    #[inline]
    pub fn vertex(&self) -> Ordinal {
        Ordinal(self.interval.first + self.index as u64)
    }

    /// Its in-edges and out-edges, in order of their other ends. A self-loop comes twice, as in and as out.
    #[inline]
    pub fn edges(&self) -> impl ExactSizeIterator<Item = Edge<'a, P>> + Clone + use<'a, P> {
        let interval = self.interval;
        let Ordinal(vertex) = self.vertex();
        self.half_edges().map(move |half_edge| Edge {
            interval,
            vertex,
            half_edge,
            link: interval.link(half_edge),
            payload: PhantomData,
        })
    }

    /// If sweeps are selective, has this vertex updated in the next one too.
    #[inline]
    pub fn stay_awake(&self) {
        let interval = self.interval;
        if interval.selective && interval.plan.resident {
            interval.awake[(interval.sweep as usize + 1) % 2][self.vertex().0 as usize].store(1, Relaxed);
        } else if interval.selective {
            interval.write(interval.flag_slot(self.index), 1u32);
            interval.woken[interval.number].store(true, Relaxed);
        }
    }

    #[inline]
    pub(super) fn half_edges(&self) -> Range<usize> {
        self.interval.half_edges(self.index..self.index + 1)
    }

    /// Whether the vertex is to be updated in this sweep; asking uses the calls up.
    #[inline]
    pub(super) fn take_calls(&self) -> bool {
        let interval = self.interval;
        if !interval.selective || interval.sweep == 0 {
            return true;
        }
        if interval.plan.resident {
            let call = &interval.awake[interval.sweep as usize % 2][self.vertex().0 as usize];
            return call.load(Relaxed) != 0 && call.swap(0, Relaxed) != 0;
        }
        self.edges().fold(interval.take_bit(interval.flag_slot(self.index), 1), |called, edge| {
            called | interval.take_bit(edge.calls_slot(), call_bit(edge.own_side(), interval.sweep))
        })
    }

    #[inline]
    pub(super) fn show(&self, shown: P::Shown) {
        let interval = self.interval;
        if interval.plan.resident {
            store(&interval.shown[self.vertex().0 as usize * words_of::<P::Shown>()..], &shown);
        } else if size_of::<P::Shown>() > 0 {
            self.edges().for_each(|edge| interval.write(edge.shown_slot(edge.own_side()), shown));
        }
    }
}

/// The bit of an edge's word of calls for one side in one sweep.
#[inline]
fn call_bit(side: usize, sweep: u64) -> u32 {
    1 << (2 * side + sweep as usize % 2)
}

impl<P: Payload> Edge<'_, P> {
    /// The vertex at the other end.
    #[inline]
    pub fn neighbour(&self) -> Ordinal {
        Ordinal(self.link >> 1)
    }

    /// Whether the edge leaves the vertex. An undirected edge between two vertices is both out and in.
    #[inline]
    pub fn is_out(&self) -> bool {
        self.goes_both_ways() | self.leaves()
    }

    /// Whether the edge enters the vertex.
    #[inline]
    pub fn is_in(&self) -> bool {
        self.goes_both_ways() | !self.leaves()
    }

    /// Its weight, if weights were asked for and the graph has them; otherwise 1.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.interval.weight(self.half_edge)
    }

    /// The value on the edge.
    #[inline]
    pub fn get(&self) -> P::Edge {
        if size_of::<P::Edge>() == 0 {
            return P::Edge::zeroed();
        }
        self.prefetch_record();
        self.interval.read(self.interval.slot(self.half_edge))
    }

    /// Changes the value on the edge.
    #[inline]
    pub fn set(&self, value: P::Edge) {
        if size_of::<P::Edge>() > 0 {
            self.interval.write(self.interval.slot(self.half_edge), value);
        }
    }

    /// What the neighbour shows.
    #[inline]
    pub fn shown(&self) -> P::Shown {
        let interval = self.interval;
        if interval.plan.resident || size_of::<P::Shown>() == 0 {
            let later = interval.csr.low.get(self.half_edge + 2 * cpu::AHEAD).map_or(0, |link| link >> 1);
            cpu::prefetch(interval.shown, later as usize * words_of::<P::Shown>());
            let first = self.neighbour().0 as usize * words_of::<P::Shown>();
            load(&interval.shown[first..first + words_of::<P::Shown>()])
        } else {
            self.prefetch_record();
            interval.read(self.shown_slot(self.other_side()))
        }
    }

    /// If sweeps are selective, has the neighbour updated in the next one.
    #[inline]
    pub fn wake(&self) {
        let interval = self.interval;
        let Ordinal(neighbour) = self.neighbour();
        if interval.selective && interval.plan.resident {
            interval.awake[(interval.sweep as usize + 1) % 2][neighbour as usize].store(1, Relaxed);
        } else if interval.selective {
            interval.set_bit(self.calls_slot(), call_bit(self.other_side(), interval.sweep + 1));
            interval.woken[interval.plan.interval_of(neighbour)].store(true, Relaxed);
        }
    }

    /// An update that reads one edge is likely to read those that follow, and so is the next.
    #[inline]
    fn prefetch_record(&self) {
        let later = self.interval.csr.slots.get(self.half_edge + cpu::AHEAD);
        cpu::prefetch(self.interval.records, later.map_or(0, |&slot| slot as usize));
    }

    #[inline]
    fn leaves(&self) -> bool {
        ((self.link & 1 == 1) == (self.vertex <= self.neighbour().0)) != self.interval.plan.needs.reversed
    }

    #[inline]
    fn goes_both_ways(&self) -> bool {
        !self.interval.plan.needs.directed & (self.vertex != self.neighbour().0)
    }

    /// The lower end is side 0, and so are both ends of a self-loop.
    #[inline]
    fn own_side(&self) -> usize {
        usize::from(self.vertex > self.neighbour().0)
    }

    #[inline]
    fn other_side(&self) -> usize {
        usize::from(self.neighbour().0 > self.vertex)
    }

    #[inline]
    fn shown_slot(&self, side: usize) -> usize {
        self.interval.slot(self.half_edge) + words_of::<P::Edge>() + side * words_of::<P::Shown>()
    }

    /// The word of calls follows what both sides show.
    #[inline]
    fn calls_slot(&self) -> usize {
        self.shown_slot(2)
    }
}
