//! The length of the shortest path from a root to every vertex that it reaches, as LDBC Graphalytics defines it.
//!
//! Relaxation from the vertices whose distance has dropped, the nearest first, as in Meyer and Sanders' delta-stepping.

use serde::{Deserialize, Serialize};

use crate::engine::{Algorithm, Cell, Graph, Program, Schedule, Vertex};
use crate::ids::Ordinal;
use crate::runtime::error::{Error, Result};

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
        match graph.least_weight {
            _ if !graph.weighted => Err(Error::invalid(
                "sssp needs weights and this graph has none; partition it with --weight COL, or use bfs",
            )),
            Some(weight) if weight < 0. => Err(Error::invalid(format!(
                "sssp cannot take a negative weight and this graph has {weight:?}; shift or drop them"
            ))),
            _ => Ok(()),
        }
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
        // A sum that overflows must not pass for no path.
        (distance + weight).min(distance.max(f64::MAX))
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        if b < a { b } else { a }
    }

    fn apply(&self, distance: &mut f64, offer: f64, reached: &mut u64) -> bool {
        *reached += u64::from(distance.is_infinite());
        let shorter = offer < *distance;
        *distance = self.combine(*distance, offer);
        shorter
    }

    fn priority(&self, distance: f64) -> f64 {
        distance
    }
}
