//! [`sssp`](crate::algorithms::sssp) as a program.

use serde::{Deserialize, Serialize};

use crate::algorithms::sssp::{Relax, check_weights};
use crate::engine::{Algorithm, Cell, EdgeFunction, GraphFacts as Graph, Program, Schedule, Vertex};
use crate::ids::Ordinal;
use crate::runtime::error::Result;

/// Single-source shortest paths.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sssp {
    root: Ordinal,
    reached: u64,
}

impl Sssp {
    /// Distances along out-edges from `root`. The graph needs weights, none negative.
    pub fn new(root: Ordinal) -> Self {
        Self { root, reached: 1 }
    }
}

impl Algorithm for Sssp {
    type Value = f64;

    fn columns(&self) -> Vec<String> {
        vec!["distance".into()]
    }

    fn result(&self, &distance: &f64, row: &mut [Cell]) {
        row[0] = match distance {
            f64::INFINITY => Cell::Empty,
            f64::MAX => Cell::Double(f64::INFINITY),
            _ => Cell::Double(distance),
        };
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        check_weights(graph.weighted, graph.least_weight)
    }

    fn summary(&self) -> String {
        format!("vertices reached: {}", self.reached)
    }
}

impl Program for Sssp {
    type Signal = f64;
    type Message = f64;
    /// Vertices newly reached.
    type Tally = u64;

    const SCHEDULE: Schedule = Schedule::Monotone;
    const SILENCE: f64 = f64::INFINITY;
    const NOTHING: f64 = f64::INFINITY;
    const WEIGHTED: bool = true;

    fn start(&self, vertex: Vertex, _: &mut u64) -> (f64, bool) {
        if vertex.ordinal == self.root { (0., true) } else { (f64::INFINITY, false) }
    }

    fn proceed(&mut self, _: u64, reached: u64) -> bool {
        self.reached += reached;
        true
    }

    fn send(&self, &distance: &f64) -> f64 {
        distance
    }

    fn along(&self, distance: f64, weight: f64) -> f64 {
        Relax::UNLIMITED.along(distance, weight)
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        Relax::UNLIMITED.combine(a, b)
    }

    fn apply(&self, distance: &mut f64, offer: f64, reached: &mut u64) -> bool {
        Relax::UNLIMITED.apply(distance, offer, reached)
    }

    fn priority(&self, distance: f64) -> f64 {
        distance
    }
}
