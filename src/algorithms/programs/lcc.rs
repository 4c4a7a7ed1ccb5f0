//! [`lcc`](crate::algorithms::lcc) with an [`Outcome`].

use crate::algorithms::lcc::coefficient;
use crate::engine::{JobOptions, TriangleCount};
use crate::runtime::error::Result;
use crate::{Algorithm, Cell, Outcome, RunOptions, Store};

/// Local clustering coefficients.
#[derive(Clone, Debug)]
pub struct Lcc {
    directed: bool,
}

impl Lcc {
    /// Computes them. None of the options applies.
    pub fn run<'a>(store: &'a Store, _options: &RunOptions) -> Result<Outcome<'a, Self>> {
        store.compute(&JobOptions::new(), |graph| {
            Outcome::of(graph, Self { directed: graph.is_directed() }, graph.count_directed_triangles()?)
        })
    }
}

impl Algorithm for Lcc {
    type Value = TriangleCount;

    fn columns(&self) -> Vec<String> {
        vec!["clustering".into()]
    }

    fn result(&self, &count: &TriangleCount, row: &mut [Cell]) {
        row[0] = Cell::Double(coefficient(count, self.directed));
    }
}
