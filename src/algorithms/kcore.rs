//! Each vertex's core number in the simple undirected graph: the largest k such that it is in a subgraph whose
//! degrees are all at least k.
//!
//! Peeling (Matula and Beck, 1983). A level removes the vertices of degree k, and those that this brings down to it. A
//! removed vertex keeps k as its degree, which is then its core number. A level looks only at the vertices that are
//! left, and a vertex outlasts fewer levels than it has edges, so the work is linear. Once the rest fits in memory, and
//! is small or thin, one thread peels it.

use bytemuck::{Pod, Zeroable};

use crate::Result;
use crate::operators::{Aggregate, EdgeFunction, Graph, Least, VertexArray, VertexSet};

/// The degree and the place in a list that the serial peeling keeps for each vertex.
const SERIAL_VERTEX_BYTES: usize = 2 * size_of::<u32>();

/// What [`kcore`] finds.
#[non_exhaustive]
pub struct Cores {
    /// Each vertex's core number.
    pub cores: VertexArray<u64>,
    /// The largest.
    pub greatest: u64,
}

/// Core decomposition.
pub fn kcore(graph: &Graph) -> Result<Cores> {
    graph.declare("kcore", &())?;
    let graph = &graph.simplify()?;
    let mut degrees = graph.array_from(|vertex| vertex.out_degree)?;
    let mut left = graph.all();
    let mut k = 0;
    let mut checkpointer = graph.checkpointer()?;
    while !left.is_empty() {
        checkpointer.step(&mut [&mut k, &mut degrees, &mut left])?;
        let remaining = graph.reduce(&left, &degrees, |&degree| Degrees { sum: degree, least: Least(degree) })?;
        let suits_one_thread = remaining.sum <= super::SERIAL_EDGES.max(super::THIN_DEGREE * left.len());
        if suits_one_thread && graph.subgraph_fits(left.len(), remaining.sum, SERIAL_VERTEX_BYTES) {
            k = peel_serially(graph, &left, &mut degrees)?;
            break;
        }
        k = remaining.least.0;
        let mut removed = graph.select(&left, &degrees, |&degree| degree == k)?;
        while !removed.is_empty() {
            (removed, ()) = graph.edge_map(&removed, &mut degrees, &Peel(k))?;
        }
        left = graph.select(&left, &degrees, |&degree| degree > k)?;
    }
    Ok(Cores { cores: degrees, greatest: k })
}

/// The same for the vertices that are `left`. Returns the last level.
fn peel_serially(graph: &Graph, left: &VertexSet, cores: &mut VertexArray<u64>) -> Result<u64> {
    let mut subgraph = graph.subgraph(left, SERIAL_VERTEX_BYTES)?;
    let mut degrees = subgraph.array::<u32>()?;
    let mut list = subgraph.array::<u32>()?;
    let mut removed = subgraph.stack::<u32>()?;
    let mut count = subgraph.vertex_count();
    let mut least = u32::MAX;
    for vertex in 0..count {
        let degree = subgraph.edges(vertex)?.count() as u32;
        degrees.set(vertex, degree)?;
        list.set(vertex, vertex)?;
        least = least.min(degree);
    }
    let mut k = 0;
    while count > 0 {
        k = std::mem::replace(&mut least, u32::MAX);
        for place in 0..count {
            let vertex = list.get(place)?;
            if degrees.get(vertex)? == k {
                removed.push(vertex)?;
            }
        }
        while let Some(vertex) = removed.pop()? {
            for edge in subgraph.edges(vertex)? {
                let neighbour = subgraph.target(edge)?;
                let degree = degrees.get(neighbour)?;
                if degree > k {
                    degrees.set(neighbour, degree - 1)?;
                }
                if degree == k + 1 {
                    removed.push(neighbour)?;
                }
            }
        }
        for place in 0..std::mem::take(&mut count) {
            let vertex = list.get(place)?;
            let degree = degrees.get(vertex)?;
            if degree > k {
                list.set(count, vertex)?;
                count += 1;
                least = least.min(degree);
            }
        }
    }
    let mut vertices = 0..;
    graph
        .for_each(left, cores, |core| degrees.get(vertices.next().unwrap_or_default()).map(|own| *core = own.into()))?;
    Ok(k.into())
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Degrees {
    sum: u64,
    least: Least,
}

impl Aggregate for Degrees {
    fn empty() -> Self {
        Self { sum: 0, least: Least::empty() }
    }

    fn merge(&mut self, other: Self) {
        self.sum += other.sum;
        self.least.merge(other.least);
    }
}

/// Takes removed neighbours off each degree, down to this level, and removes the vertices that reach it.
struct Peel(u64);

impl EdgeFunction for Peel {
    type Value = u64;
    type Message = u8;
    type Sum = u64;
    type Aggregate = ();

    const NO_MESSAGE: u8 = 0;
    const ZERO: u64 = 0;

    fn send(_: &u64) -> u8 {
        1
    }

    fn along(&self, message: u8, _: f64) -> u64 {
        message.into()
    }

    fn combine(&self, a: u64, b: u64) -> u64 {
        a + b
    }

    fn apply(&self, degree: &mut u64, removed: u64, (): &mut ()) -> bool {
        if self.is_settled(degree) {
            return false;
        }
        *degree = self.0.max(*degree - removed);
        self.is_settled(degree)
    }

    fn is_settled(&self, &degree: &u64) -> bool {
        degree <= self.0
    }
}
