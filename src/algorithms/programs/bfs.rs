//! [`bfs`](crate::algorithms::bfs) as a program.

use serde::{Deserialize, Serialize};

use crate::algorithms::UNREACHED;
use crate::engine::{Algorithm, Cell, Program, Schedule, Vertex};
use crate::ids::Ordinal;

/// Breadth-first search.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bfs {
    root: Ordinal,
    depth: u32,
    reached: u64,
}

impl Bfs {
    /// A search along out-edges from `root`.
    pub fn new(root: Ordinal) -> Self {
        Self { root, depth: 0, reached: 1 }
    }
}

impl Algorithm for Bfs {
    type Value = u32;

    fn columns(&self) -> Vec<String> {
        vec!["depth".into()]
    }

    fn result(&self, &depth: &u32, row: &mut [Cell]) {
        row[0] = if depth == UNREACHED { Cell::Empty } else { Cell::Integer(depth.into()) };
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn summary(&self) -> String {
        format!("vertices reached: {}, greatest depth: {}", self.reached, self.depth)
    }
}

impl Program for Bfs {
    type Signal = u8;
    type Message = u8;
    /// Vertices newly reached.
    type Tally = u64;

    const SCHEDULE: Schedule = Schedule::Frontier;
    const SILENCE: u8 = 0;
    const NOTHING: u8 = 0;

    fn start(&self, vertex: Vertex, _: &mut u64) -> (u32, bool) {
        if vertex.ordinal == self.root { (0, true) } else { (UNREACHED, false) }
    }

    fn proceed(&mut self, rounds: u64, reached: u64) -> bool {
        self.reached += reached;
        self.depth += u32::from(reached > 0);
        rounds < u64::from(UNREACHED - 1)
    }

    fn send(&self, _: &u32) -> u8 {
        1
    }

    fn along(&self, signal: u8, _: f64) -> u8 {
        signal
    }

    fn combine(&self, a: u8, b: u8) -> u8 {
        a | b
    }

    fn apply(&self, depth: &mut u32, _: u8, reached: &mut u64) -> bool {
        let new = *depth == UNREACHED;
        *depth = (*depth).min(self.depth + 1);
        *reached += u64::from(new);
        new
    }

    fn settled(&self, &depth: &u32) -> bool {
        depth != UNREACHED
    }
}
