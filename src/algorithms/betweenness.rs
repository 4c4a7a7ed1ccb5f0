//! Betweenness by hops: for each vertex, the shortest paths between other pairs that go through it, each pair's paths
//! sharing a weight of 1 (Brandes, 2001).
//!
//! Several sources search at once, each in a *lane* of the same rounds. On the way out a lane holds a vertex's count of
//! shortest paths. On the way back it holds the vertex's *credit*: 1 over that count, plus the credits of its successors.
//! The count times those successors' credits is what the source adds to the vertex's betweenness.

use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable};
use serde::Serialize;

use super::brandes::Brandes;
use super::path_counts::{Counting, Lanes, Logarithms, Singles};
use crate::operators::{EdgeFunction, Graph, SetStack, VertexArray};
use crate::runtime::random::Shuffle;
use crate::runtime::setting::setting;
use crate::{Error, Ordinal, Result};

/// Less memory does not hold the mirrors of eight lanes beside all else.
const LEAST_BYTES_FOR_EIGHT_LANES: u64 = 128 << 20;

/// One thread reads about this many edges, which takes some seconds, before it offers a checkpoint.
const SERIAL_EDGES_PER_TURN: u64 = 1 << 30;

/// How many sources betweenness takes. Start from [`BetweennessOptions::new`].
#[derive(Clone, Debug, Serialize)]
pub struct BetweennessOptions {
    samples: u64,
    exact: bool,
    seed: u64,
}

impl Default for BetweennessOptions {
    fn default() -> Self {
        Self { samples: 256, exact: false, seed: 1 }
    }
}

super::builders! { BetweennessOptions {
    /// The sources to draw, without repeats. The default is 256.
    samples(count: u64) => samples = count;
    /// Whether every vertex is a source.
    exact(exact: bool) => exact = exact;
    /// Chooses the sources. The default is 1.
    seed(seed: u64) => seed = seed;
}}

impl BetweennessOptions {
    pub(crate) fn check(&self) -> Result<()> {
        if self.samples == 0 {
            return Err(Error::invalid(format!("{} must be at least 1, got 0", setting("samples"))));
        }
        Ok(())
    }
}

/// A number that may come from a sample.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Estimate {
    /// Scaled to the whole.
    pub value: f64,
    /// From the spread within the sample; 0 if the value is exact.
    pub standard_error: f64,
}

/// What [`betweenness`] finds.
#[non_exhaustive]
pub struct Betweenness {
    /// That of each vertex.
    pub estimates: VertexArray<Estimate>,
    /// The sources that were searched from. If they are all the vertices, the result is exact.
    pub sources: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Traffic {
    lanes: Lanes,
    /// What the sources have added, and the squares of that.
    sum: f64,
    squares: f32,
    /// A bit for each lane that holds a count, and for each that sends next.
    counted: u16,
    sending: u16,
}

/// Unnormalised betweenness along out-edges. Repeated edges count once, and so does an undirected pair.
pub fn betweenness(graph: &Graph, options: &BetweennessOptions) -> Result<Betweenness> {
    options.check()?;
    graph.declare("betweenness", options)?;
    let count = graph.vertex_count();
    let sources = if options.exact { count } else { options.samples.min(count) };
    let order = Shuffle::new(options.seed, count);
    let forward = graph.deduplicate()?;
    let arcs = forward.edge_count() << u8::from(!graph.is_directed());
    let is_serial = arcs <= super::SERIAL_EDGES.max(super::THIN_DEGREE * count)
        && graph.subgraph_fits(count, arcs, Brandes::VERTEX_BYTES);
    let mut method = match is_serial {
        true => Method::Serial(Box::new(Brandes::new(&forward)?)),
        false => Method::Rounds(Box::new(Search::new(&forward)?)),
    };
    let mut traffic = graph.array(Traffic::zeroed())?;
    let mut done = 0;
    let mut needs_logarithms = false;
    let mut checkpointer = graph.checkpointer()?;
    while done < sources {
        checkpointer.step(&mut [&mut done, &mut needs_logarithms, &mut traffic])?;
        let rest = (done..sources).map(|sample| Ordinal(order.apply(sample)));
        let show = |sample: u64| graph.show_progress("searching", done + sample, sources, "sources");
        show(0);
        let searched = match &mut method {
            Method::Serial(brandes) => search_serially(graph, brandes, rest, &mut traffic, show)?,
            Method::Rounds(search) if needs_logarithms => search.run::<Logarithms>(rest, &mut traffic)?,
            Method::Rounds(search) if graph.memory_bytes() < LEAST_BYTES_FOR_EIGHT_LANES => {
                search.run::<Singles<4>>(rest, &mut traffic)?
            }
            Method::Rounds(search) => search.run::<Singles<8>>(rest, &mut traffic)?,
        };
        done += searched.sources;
        needs_logarithms |= searched.overflowed;
        if searched.overflowed && matches!(method, Method::Serial(_)) {
            drop(method);
            method = Method::Rounds(Box::new(Search::new(&forward)?));
        }
    }
    drop(method);

    let samples = sources as f64;
    let scale = count as f64 / samples / if graph.is_directed() { 1. } else { 2. };
    let unsampled = 1. - samples / count as f64;
    let estimates = graph.map(&traffic, |traffic| {
        let spread = (f64::from(traffic.squares) - traffic.sum * traffic.sum / samples).max(0.);
        // One sample shows no spread, and is as uncertain as it is large.
        let variance = if sources == 1 { traffic.sum * traffic.sum } else { spread * samples / (samples - 1.) };
        Estimate { value: scale * traffic.sum, standard_error: scale * (unsampled * variance).sqrt() }
    })?;
    Ok(Betweenness { estimates, sources })
}

enum Method {
    Serial(Box<Brandes>),
    Rounds(Box<Search>),
}

/// What one turn of the loop got through.
struct Searched {
    sources: u64,
    /// The next source has more paths than this way of counting holds.
    overflowed: bool,
}

fn search_serially(
    graph: &Graph,
    brandes: &mut Brandes,
    sources: impl Iterator<Item = Ordinal>,
    traffic: &mut VertexArray<Traffic>,
    show: impl Fn(u64),
) -> Result<Searched> {
    let mut searched = Searched { sources: 0, overflowed: false };
    let mut edges = 0;
    for source in sources {
        match brandes.search(source)? {
            Some(read) => edges += read,
            None => searched.overflowed = true,
        }
        searched.sources += u64::from(!searched.overflowed);
        show(searched.sources);
        if searched.overflowed || edges >= SERIAL_EDGES_PER_TURN {
            break;
        }
    }
    let mut vertex = 0;
    graph.for_each(&graph.all(), traffic, |traffic| {
        let [sum, squares] = brandes.sums.get(vertex)?;
        traffic.sum += sum;
        traffic.squares += squares as f32;
        vertex += 1;
        brandes.sums.set(vertex - 1, [0.; 2])
    })?;
    Ok(searched)
}

struct Search {
    forward: Graph,
    backward: Graph,
    /// The vertices at each depth, each with the lanes in which it is there.
    levels: SetStack<u8>,
}

impl Search {
    fn new(graph: &Graph) -> Result<Self> {
        Ok(Self { forward: graph.clone(), backward: graph.transpose()?, levels: graph.set_stack()? })
    }

    /// Searches from as many of `sources` as there are lanes. If a count of paths outgrows its lane, it adds nothing.
    fn run<C: Counting>(
        &mut self,
        sources: impl Iterator<Item = Ordinal>,
        traffic: &mut VertexArray<Traffic>,
    ) -> Result<Searched> {
        let graph = &self.forward;
        let sources: Vec<_> = sources.take(C::LANES).collect();
        for (lane, &source) in sources.iter().enumerate() {
            graph.for_each(&graph.set_of([source])?, traffic, |vertex| {
                C::set(&mut vertex.lanes, lane, C::ONE);
                vertex.counted = 1 << lane;
                vertex.sending = 1 << lane;
                Ok(())
            })?;
        }
        let mut frontier = graph.set_of(sources.iter().copied())?;
        let mut overflows = 0;
        while !frontier.is_empty() {
            self.levels.push(&frontier, traffic, |vertex| vertex.sending as u8)?;
            if overflows > 0 {
                break;
            }
            (frontier, overflows) = graph.edge_map(&frontier, traffic, &Pass::<C>::new(true))?;
        }
        while let Some(level) = self.levels.pop(traffic, turn_back::<C>)? {
            // A source is not between itself and others, so depth 1 sends nothing.
            if self.levels.len() > 1 && overflows == 0 {
                self.backward.edge_map(&level, traffic, &Pass::<C>::new(false))?;
            }
        }
        Ok(Searched { sources: if overflows == 0 { sources.len() as u64 } else { 0 }, overflowed: overflows > 0 })
    }
}

fn each_lane(mut lanes: u16) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (lanes != 0).then(|| lanes.trailing_zeros() as usize);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}

/// Makes a vertex ready to send its credits in these lanes. One that still has a count has no successor.
fn turn_back<C: Counting>(vertex: &mut Traffic, lanes: u8) {
    let lanes = u16::from(lanes);
    for lane in each_lane(lanes & vertex.counted) {
        let credit = C::inverse(C::get(&vertex.lanes, lane));
        C::set(&mut vertex.lanes, lane, credit);
    }
    vertex.counted &= !lanes;
    vertex.sending = lanes;
}

/// Sums counts on the way out, and credits on the way back. Its aggregate is the counts that are too large.
struct Pass<C> {
    is_outward: bool,
    counting: PhantomData<C>,
}

impl<C> Pass<C> {
    fn new(is_outward: bool) -> Self {
        Self { is_outward, counting: PhantomData }
    }
}

impl<C: Counting> EdgeFunction for Pass<C> {
    type Value = Traffic;
    type Message = C::Message;
    type Sum = C::Sum;
    type Aggregate = u64;

    const NO_MESSAGE: C::Message = C::NO_MESSAGE;
    const ZERO: C::Sum = C::ZERO;

    #[inline]
    fn send(vertex: &Traffic) -> C::Message {
        C::message(&vertex.lanes, vertex.sending)
    }

    #[inline(always)]
    fn along(&self, message: C::Message, _: f64) -> C::Sum {
        C::widen(message)
    }

    #[inline(always)]
    fn combine(&self, a: C::Sum, b: C::Sum) -> C::Sum {
        C::add_lanes(a, b)
    }

    #[inline]
    fn apply(&self, vertex: &mut Traffic, sums: C::Sum, overflows: &mut u64) -> bool {
        let sums = sums.as_ref();
        let received = sums.iter().rev().fold(0, |lanes, &sum| lanes << 1 | u16::from(sum != C::NONE));
        if self.is_outward {
            let new = received & !vertex.counted;
            for lane in each_lane(new) {
                C::set(&mut vertex.lanes, lane, sums[lane]);
                *overflows += u64::from(sums[lane] > C::MOST);
            }
            vertex.counted |= new;
            vertex.sending = new;
            return new != 0;
        }
        // Deeper vertices have turned back already, so a lane that still has its count is just one level up.
        for lane in each_lane(received & vertex.counted) {
            let paths = C::get(&vertex.lanes, lane);
            let dependency = C::product(paths, sums[lane]);
            vertex.sum += dependency;
            vertex.squares += (dependency * dependency) as f32;
            C::set(&mut vertex.lanes, lane, C::add(C::inverse(paths), sums[lane]));
        }
        vertex.counted &= !received;
        false
    }
}
