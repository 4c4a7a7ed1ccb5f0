//! Each vertex's weakly connected component, named by its smallest id, as LDBC Graphalytics defines it.

use crate::input::WeightBounds;
use crate::operators::{Graph, VertexArray};
use crate::{Ordinal, Result};

/// A division of the vertices into groups.
#[non_exhaustive]
pub struct Groups {
    /// For each vertex, the smallest of its group. Ordinals compare as ids do.
    pub labels: VertexArray<Ordinal>,
    /// The number of groups.
    pub count: u64,
}

/// Weakly connected components.
pub fn wcc(graph: &Graph) -> Result<Groups> {
    wcc_within(graph, WeightBounds::default())
}

/// Those of the edges whose weights are within `bounds`.
pub(crate) fn wcc_within(graph: &Graph, bounds: WeightBounds) -> Result<Groups> {
    graph.declare("wcc", &bounds)?;
    let mut components = graph.union_find_within(bounds)?;
    let mut labels = graph.array_from(|vertex| vertex.ordinal)?;
    let count = components.reduce(&mut labels, Ordinal::min)?;
    Ok(Groups { labels, count })
}
