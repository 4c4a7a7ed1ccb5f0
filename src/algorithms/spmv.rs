//! The product of the transposed adjacency matrix and a vector, in one round.

use crate::Result;
use crate::operators::{EdgeFunction, Graph, VertexArray};

/// Replaces `vector` with y, where y(target) is the sum of weight × x(source). Without weights each edge weighs 1.
pub fn spmv(graph: &Graph, vector: &mut VertexArray<f64>) -> Result<()> {
    graph.declare("spmv", &())?;
    graph.edge_map(&graph.all(), vector, &Multiply).map(drop)
}

struct Multiply;

impl EdgeFunction for Multiply {
    type Value = f64;
    type Message = f64;
    type Sum = f64;
    type Aggregate = ();

    const NO_MESSAGE: f64 = 0.;
    const ZERO: f64 = 0.;
    const WEIGHTED: bool = true;
    const APPLIES_TO_ALL: bool = true;

    fn send(&x: &f64) -> f64 {
        x
    }

    fn along(&self, x: f64, weight: f64) -> f64 {
        x * weight
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, value: &mut f64, y: f64, (): &mut ()) -> bool {
        *value = y;
        false
    }
}
