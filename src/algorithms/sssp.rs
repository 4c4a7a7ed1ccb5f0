//! The length of the shortest path from a root to every vertex that it reaches, as LDBC Graphalytics defines it.
//!
//! Edges are relaxed from the vertices whose distance has dropped, the nearest first, as in Meyer and Sanders'
//! delta-stepping. The queue chooses how many go at once, and keeps the work near-linear for any weights.

use crate::operators::{EdgeFunction, Graph, VertexArray, VertexSet};
use crate::runtime::setting::WEIGHT;
use crate::{Error, Ordinal, Result};

/// What [`sssp`] finds.
#[non_exhaustive]
pub struct Distances {
    /// Infinite for a vertex that is not reached, and `f64::MAX` if the sum of the weights overflows.
    pub distances: VertexArray<f64>,
    /// The vertices that are reached, the root included.
    pub reached: u64,
}

/// Shortest paths along out-edges. The graph needs weights, and none may be negative.
pub fn sssp(graph: &Graph, root: Ordinal) -> Result<Distances> {
    graph.declare("sssp", &root)?;
    sssp_from(graph, &graph.set_of([root])?, f64::INFINITY)
}

/// The same from the nearest of `roots`, up to the distance `limit`. A job that takes checkpoints declares the roots.
pub fn sssp_from(graph: &Graph, roots: &VertexSet, limit: f64) -> Result<Distances> {
    graph.declare("sssp", &limit)?;
    check_weights(graph.is_weighted(), graph.least_weight())?;
    let mut queue = graph.bucket_queue()?;
    let mut distances = graph.array(f64::INFINITY)?;
    let (mut frontier, ()) = graph.vertex_map(roots, &mut distances, |distance, ()| {
        *distance = 0.;
        true
    })?;
    let mut reached = roots.len();
    let mut checkpointer = graph.checkpointer()?;
    while !frontier.is_empty() {
        checkpointer.step(&mut [&mut reached, &mut distances, &mut frontier, &mut queue])?;
        let (improved, newly_reached) = graph.edge_map(&frontier, &mut distances, &Relax { limit })?;
        reached += newly_reached;
        frontier = queue.next(improved, &distances, |&distance| distance)?;
    }
    Ok(Distances { distances, reached })
}

pub(crate) fn check_weights(is_weighted: bool, least_weight: Option<f64>) -> Result<()> {
    match least_weight {
        _ if !is_weighted => Err(Error::invalid(format!(
            "sssp needs weights and this graph has none; partition it with {WEIGHT} set to their column, or use bfs"
        ))),
        Some(weight) if weight < 0. => Err(Error::invalid(format!(
            "sssp cannot take a negative weight and this graph has {weight:?}; shift or drop them"
        ))),
        _ => Ok(()),
    }
}

/// The length of a path with one more edge. A sum that overflows must not pass for no path.
#[inline]
pub(super) fn extend(distance: f64, weight: f64) -> f64 {
    (distance + weight).min(distance.max(f64::MAX))
}

/// Lowers distances, and counts the vertices that get their first.
pub(super) struct Relax {
    limit: f64,
}

impl Relax {
    pub const UNLIMITED: Self = Self { limit: f64::INFINITY };
}

impl EdgeFunction for Relax {
    type Value = f64;
    type Message = f64;
    type Sum = f64;
    type Aggregate = u64;

    const NO_MESSAGE: f64 = f64::INFINITY;
    const ZERO: f64 = f64::INFINITY;
    const WEIGHTED: bool = true;

    fn send(&distance: &f64) -> f64 {
        distance
    }

    fn along(&self, distance: f64, weight: f64) -> f64 {
        extend(distance, weight)
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        if b < a { b } else { a }
    }

    fn apply(&self, distance: &mut f64, offer: f64, reached: &mut u64) -> bool {
        if offer > self.limit {
            return false;
        }
        *reached += u64::from(distance.is_infinite());
        let is_shorter = offer < *distance;
        *distance = self.combine(*distance, offer);
        is_shorter
    }
}
