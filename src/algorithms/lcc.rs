//! The local clustering coefficient, as LDBC Graphalytics defines it: of the ordered pairs of a vertex's distinct in-
//! and out-neighbours, the share with an edge from the first to the second. It is 0 with fewer than two neighbours.

use crate::Result;
use crate::operators::{Graph, TriangleCount, VertexArray};

/// Each vertex's local clustering coefficient.
pub fn lcc(graph: &Graph) -> Result<VertexArray<f64>> {
    let directed = graph.is_directed();
    graph.map(&graph.count_directed_triangles()?, |&count| coefficient(count, directed))
}

pub(super) fn coefficient(TriangleCount { triangles, neighbours }: TriangleCount, directed: bool) -> f64 {
    // An undirected edge joins an ordered pair each way.
    let joined_pairs = triangles as f64 * if directed { 1. } else { 2. };
    if triangles == 0 { 0. } else { joined_pairs / (neighbours as f64 * (neighbours as f64 - 1.)) }
}
