//! The edges that enter and leave each vertex, or their weights.

use super::hits::{Gather, Scores};
use crate::Result;
use crate::operators::{Graph, VertexArray};

/// Each vertex's in-degree and out-degree, which are equal in an undirected graph. There a self-loop counts once.
pub fn degree(graph: &Graph, weighted: bool) -> Result<VertexArray<[f64; 2]>> {
    if weighted {
        // Negative weights have a sum too.
        super::pagerank::check_weights(graph.is_weighted(), None)?;
    }
    graph.declare("degree", &weighted)?;
    graph.expect_rounds(Some(1));
    let out = if weighted { graph.out_weights()? } else { graph.array_from(|vertex| vertex.out_degree as f64)? };
    let mut degrees = graph.map(&out, |&out| [out; 2])?;
    drop(out);
    if graph.is_directed() && weighted {
        let mut sums = graph.array(1.)?;
        super::spmv(graph, &mut sums)?;
        graph.zip(&mut degrees, &sums, |degrees, &sum| degrees[0] = sum)?;
    } else if graph.is_directed() {
        let mut counts = graph.array(Scores::all(1.))?;
        graph.edge_map(&graph.all(), &mut counts, &Gather)?;
        graph.zip(&mut degrees, &counts, |degrees, counts| degrees[0] = counts.passed)?;
    }
    Ok(degrees)
}
