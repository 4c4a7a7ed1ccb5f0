//! What an update sees.
//!
//! Records are shared between threads as relaxed atomic words, which cost what plain ones do. The order of updates
//! comes from the sweep, which joins its threads between any two neighbours.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, Ordering::Relaxed};

use bytemuck::Pod;

use super::Program;
use super::interval::Planes;
use super::plan::Plan;
use crate::ids::Ordinal;
use crate::runtime::cpu;

/// The interval in memory, and everything that its updates may touch.
pub struct Scene<'a> {
    pub plan: &'a Plan,
    pub number: usize,
    pub first: u64,
    pub planes: Planes<&'a [u32], &'a [f64]>,
    pub records: &'a [AtomicU32],
    /// If they are resident: what every vertex shows, and who is awake in even and in odd iterations.
    pub shown: &'a [AtomicU32],
    pub awake: [&'a [AtomicU8]; 2],
    /// The intervals with a vertex that is awake in the next iteration, if edges carry the calls.
    pub woken: &'a [AtomicBool],
    pub iteration: u64,
}

/// Words are paired in a register: a wide load of two narrow stores would wait for every cache miss before it.
#[inline]
fn load<T: Pod>(words: &[AtomicU32], at: usize) -> T {
    let mut value = T::zeroed();
    for (bytes, pair) in bytemuck::bytes_of_mut(&mut value).chunks_mut(8).zip(words[at..at + words_of::<T>()].chunks(2))
    {
        let [low, high] = [0, 1].map(|word| pair.get(word).map_or(0, |word| u64::from(word.load(Relaxed))));
        bytes.copy_from_slice(&(high << 32 | low).to_le_bytes()[..bytes.len()]);
    }
    value
}

#[inline]
fn store<T: Pod>(words: &[AtomicU32], at: usize, value: &T) {
    for (bytes, word) in bytemuck::bytes_of(value).chunks(4).zip(&words[at..at + words_of::<T>()]) {
        let mut whole = [0; 4];
        whole[..bytes.len()].copy_from_slice(bytes);
        word.store(u32::from_le_bytes(whole), Relaxed);
    }
}

const fn words_of<T>() -> usize {
    size_of::<T>().div_ceil(4)
}

/// A vertex and its edges.
pub struct Neighbourhood<'a, P> {
    scene: &'a Scene<'a>,
    index: usize,
    program: PhantomData<P>,
}

/// An edge, seen from the vertex being updated.
pub struct Edge<'a, P> {
    scene: &'a Scene<'a>,
    vertex: u64,
    half: usize,
    link: u64,
    program: PhantomData<P>,
}

impl<'a, P: Program> Neighbourhood<'a, P> {
    pub(super) fn new(scene: &'a Scene<'a>, index: usize) -> Self {
        Self { scene, index, program: PhantomData }
    }

    /// The vertex being updated.
    #[inline]
    pub fn vertex(&self) -> Ordinal {
        Ordinal(self.scene.first + self.index as u64)
    }

    /// Its in-edges and out-edges, in order of their other ends. A self-loop comes twice, as in and as out.
    #[inline]
    pub fn edges(&self) -> impl ExactSizeIterator<Item = Edge<'a, P>> + Clone + use<'a, P> {
        let (scene, Ordinal(vertex)) = (self.scene, self.vertex());
        self.halves().map(move |half| Edge { scene, vertex, half, link: scene.planes.link(half), program: PhantomData })
    }

    /// In a [`SELECTIVE`](Program::SELECTIVE) program, has this vertex updated in the next iteration too.
    #[inline]
    pub fn stay_awake(&self) {
        let scene = self.scene;
        if P::SELECTIVE && scene.plan.resident {
            scene.awake[(scene.iteration as usize + 1) % 2][self.vertex().0 as usize].store(1, Relaxed);
        } else if P::SELECTIVE {
            scene.records[self.index].store(1, Relaxed);
            scene.woken[scene.number].store(true, Relaxed);
        }
    }

    #[inline]
    pub(super) fn halves(&self) -> Range<usize> {
        self.scene.planes.halves(self.index..self.index + 1)
    }

    /// Whether the vertex is to be updated in this iteration; asking uses the calls up.
    #[inline]
    pub(super) fn take_calls(&self) -> bool {
        let scene = self.scene;
        if !P::SELECTIVE || scene.iteration == 0 {
            return true;
        }
        if scene.plan.resident {
            let call = &scene.awake[scene.iteration as usize % 2][self.vertex().0 as usize];
            return call.load(Relaxed) != 0 && call.swap(0, Relaxed) != 0;
        }
        self.edges().fold(scene.records[self.index].swap(0, Relaxed) != 0, |called, edge| {
            let (calls, bit) = edge.call(edge.own_side(), scene.iteration);
            called | (calls.load(Relaxed) & bit != 0 && calls.fetch_and(!bit, Relaxed) != 0)
        })
    }

    #[inline]
    pub(super) fn show(&self, shown: &P::Shown) {
        if self.scene.plan.resident {
            store(self.scene.shown, self.vertex().0 as usize * words_of::<P::Shown>(), shown);
        } else {
            self.edges().for_each(|edge| store(self.scene.records, edge.shown_at(edge.own_side()), shown));
        }
    }
}

impl<P: Program> Edge<'_, P> {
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

    /// Its weight.
    #[inline]
    pub fn weight(&self) -> f64 {
        self.scene.planes.weights.get(self.half).filter(|_| P::WEIGHTED).map_or(1., |&weight| weight)
    }

    /// The value on the edge.
    #[inline]
    pub fn get(&self) -> P::Edge {
        self.prefetch_record();
        load(self.scene.records, self.slot())
    }

    /// Changes the value on the edge.
    #[inline]
    pub fn set(&self, value: P::Edge) {
        store(self.scene.records, self.slot(), &value);
    }

    /// What the neighbour shows.
    #[inline]
    pub fn shown(&self) -> P::Shown {
        if self.scene.plan.resident {
            let later = self.scene.planes.low.get(self.half + 2 * cpu::AHEAD).map_or(0, |link| link >> 1);
            cpu::prefetch(self.scene.shown, later as usize * words_of::<P::Shown>());
            load(self.scene.shown, self.neighbour().0 as usize * words_of::<P::Shown>())
        } else {
            self.prefetch_record();
            load(self.scene.records, self.shown_at(self.other_side()))
        }
    }

    /// In a [`SELECTIVE`](Program::SELECTIVE) program, has the neighbour updated in the next iteration.
    #[inline]
    pub fn wake(&self) {
        let (scene, Ordinal(neighbour)) = (self.scene, self.neighbour());
        if P::SELECTIVE && scene.plan.resident {
            scene.awake[(scene.iteration as usize + 1) % 2][neighbour as usize].store(1, Relaxed);
        } else if P::SELECTIVE {
            let (calls, bit) = self.call(self.other_side(), scene.iteration + 1);
            calls.fetch_or(bit, Relaxed);
            scene.woken[scene.plan.interval_of(neighbour)].store(true, Relaxed);
        }
    }

    /// An update that reads one edge is likely to read those that follow, and so is the next.
    #[inline]
    fn prefetch_record(&self) {
        cpu::prefetch(
            self.scene.records,
            self.scene.planes.slots.get(self.half + cpu::AHEAD).map_or(0, |&slot| slot as usize),
        );
    }

    #[inline]
    fn leaves(&self) -> bool {
        (self.link & 1 == 1) == (self.vertex <= self.neighbour().0)
    }

    #[inline]
    fn goes_both_ways(&self) -> bool {
        !self.scene.plan.needs.directed & (self.vertex != self.neighbour().0)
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
    fn slot(&self) -> usize {
        self.scene.planes.slots.get(self.half).map_or(0, |&slot| slot as usize)
    }

    #[inline]
    fn shown_at(&self, side: usize) -> usize {
        self.slot() + words_of::<P::Edge>() + side * words_of::<P::Shown>()
    }

    /// The word of calls, and its bit for one side in one iteration.
    #[inline]
    fn call(&self, side: usize, iteration: u64) -> (&AtomicU32, u32) {
        (&self.scene.records[self.shown_at(2)], 1 << (2 * side + iteration as usize % 2))
    }
}
