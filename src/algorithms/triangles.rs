//! The triangles at each vertex of the simple undirected graph: repeated edges, self-loops and direction change
//! nothing.

use crate::Result;
use crate::operators::{Graph, VertexArray};

/// What [`triangles`] finds.
#[non_exhaustive]
pub struct TriangleCounts {
    /// The triangles at each vertex.
    pub triangles: VertexArray<u64>,
    /// The triangles of the whole graph.
    pub total: u64,
}

impl TriangleCounts {
    /// One line on the run.
    pub fn summary(&self) -> String {
        summary(self.total)
    }
}

/// Triangle counting.
pub fn triangles(graph: &Graph) -> Result<TriangleCounts> {
    let triangles = graph.map(&graph.count_triangles()?, |count| count.triangles)?;
    let corners: u64 = graph.reduce(&graph.all(), &triangles, |&count| count)?;
    Ok(TriangleCounts { triangles, total: corners / 3 })
}

pub(super) fn summary(total: u64) -> String {
    format!("triangles: {total}")
}
