//! How much more of the edges lie within communities than chance would put there (Newman and Girvan, 2004).

use crate::operators::{Graph, VertexArray};
use crate::{Ordinal, Result};

/// The modularity of any labels, and the number of distinct ones. Directions and weights are ignored, repeated edges
/// add up, and a self-loop adds two to its vertex's degree.
pub fn modularity(graph: &Graph, labels: &VertexArray<Ordinal>) -> Result<(f64, u64)> {
    let mut degrees = graph.array(0u64)?;
    let [inside, total] =
        graph.neighbours(labels, &mut degrees, |neighbours, degree, [inside, total]: &mut [u64; 2]| {
            let own = neighbours.value();
            neighbours.for_each(|neighbour| {
                *degree += 1;
                *inside += u64::from(neighbour.value == own);
            })?;
            *total += *degree;
            Ok(())
        })?;
    // A community's squared degree is the sum, over its members, of its degree times theirs.
    let mut products = graph.map(&degrees, |&degree| degree as f64)?;
    let count = graph.reduce_by_key(labels, &mut products, |a, b| a + b)?;
    graph.zip(&mut products, &degrees, |product, &degree| *product *= degree as f64)?;
    let squares: f64 = graph.reduce(&graph.all(), &products, |&product| product)?;
    let total = total.max(1) as f64;
    Ok((inside as f64 / total - squares / (total * total), count))
}
