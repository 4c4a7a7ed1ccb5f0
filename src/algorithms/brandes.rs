//! Brandes' algorithm on one thread, a source at a time, for the [betweenness](super::betweenness) of a graph that fits
//! in memory and is too small or too thin for rounds to pay.

use bytemuck::{Pod, Zeroable};

use crate::operators::{Graph, LocalArray, Subgraph};
use crate::{Ordinal, Result};

/// A count above this could not be inverted.
const MOST_PATHS: f64 = 1e300;

/// What a search knows of a vertex.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Visit {
    /// From 1 at the source, and 0 if it is not reached.
    depth: u64,
    /// Its count of shortest paths on the way out, and its credit on the way back.
    number: f64,
}

pub struct Brandes {
    subgraph: Subgraph,
    /// The subgraph's number of each ordinal.
    numbers: LocalArray<u32>,
    visits: LocalArray<Visit>,
    queue: LocalArray<u32>,
    /// What the sources have added to each vertex, and the squares of that.
    pub sums: LocalArray<[f64; 2]>,
}

impl Brandes {
    pub const VERTEX_BYTES: usize = 2 * size_of::<u32>() + size_of::<Visit>() + size_of::<[f64; 2]>();

    pub fn new(graph: &Graph) -> Result<Self> {
        let mut ordinals = graph.array_from(|vertex| vertex.ordinal)?;
        let subgraph = graph.subgraph(&graph.all(), Self::VERTEX_BYTES)?;
        let mut numbers = subgraph.array()?;
        let mut next = 0..;
        graph.for_each(&graph.all(), &mut ordinals, |ordinal| {
            numbers.set(ordinal.0 as u32, next.next().unwrap_or_default())
        })?;
        drop(ordinals);
        Ok(Self { numbers, visits: subgraph.array()?, queue: subgraph.array()?, sums: subgraph.array()?, subgraph })
    }

    /// Adds one source, and returns the edges that it read. `None` if a count of paths is too large; then it adds
    /// nothing, and no other search may follow.
    pub fn search(&mut self, source: Ordinal) -> Result<Option<u64>> {
        let Self { subgraph, visits, queue, sums, .. } = self;
        let source = self.numbers.get(source.0 as u32)?;
        visits.set(source, Visit { depth: 1, number: 1. })?;
        queue.set(0, source)?;
        let mut reached = 1;
        let mut edges_read = 0;
        let mut at = 0;
        while at < reached {
            let vertex = queue.get(at)?;
            let Visit { depth, number: paths } = visits.get(vertex)?;
            if paths > MOST_PATHS {
                return Ok(None);
            }
            for edge in subgraph.edges(vertex)? {
                let target = subgraph.target(edge)?;
                let mut next = visits.get(target)?;
                if next.depth == 0 {
                    next = Visit { depth: depth + 1, number: 0. };
                    queue.set(reached, target)?;
                    reached += 1;
                }
                next.number += std::hint::select_unpredictable(next.depth == depth + 1, paths, 0.);
                visits.set(target, next)?;
                edges_read += 1;
            }
            at += 1;
        }
        for at in (1..reached).rev() {
            let vertex = queue.get(at)?;
            let Visit { depth, number: paths } = visits.get(vertex)?;
            let mut credits = 0.;
            for edge in subgraph.edges(vertex)? {
                let next = visits.get(subgraph.target(edge)?)?;
                credits += std::hint::select_unpredictable(next.depth == depth + 1, next.number, 0.);
            }
            visits.set(vertex, Visit { depth, number: 1. / paths + credits })?;
            let dependency = paths * credits;
            let [sum, squares] = sums.get(vertex)?;
            sums.set(vertex, [sum + dependency, squares + dependency * dependency])?;
        }
        (0..reached).try_for_each(|at| visits.set(queue.get(at)?, Visit::zeroed()))?;
        Ok(Some(edges_read))
    }
}
