//! The depths of [`Bfs`], and each vertex's parent: the smallest id among those one hop nearer to the root.

use serde::{Deserialize, Serialize};

use super::Bfs;
use crate::algorithms::NO_PARENT;
use crate::engine::{Algorithm, Cell, Program, Schedule, Vertex};
use crate::ids::Ordinal;

/// Breadth-first search with parents.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BfsTree(Bfs);

impl BfsTree {
    /// A search from `root`.
    pub fn new(root: Ordinal) -> Self {
        Self(Bfs::new(root))
    }
}

impl Algorithm for BfsTree {
    /// The depth, the vertex itself and its parent.
    type Value = [u64; 3];

    fn columns(&self) -> Vec<String> {
        vec!["depth".into(), "parent".into()]
    }

    fn result(&self, &[depth, _, parent]: &[u64; 3], row: &mut [Cell]) {
        self.0.result(&(depth as u32), row);
        row[1] = if parent == NO_PARENT.0 { Cell::Empty } else { Cell::Vertex(Ordinal(parent)) };
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn summary(&self) -> String {
        self.0.summary()
    }
}

impl Program for BfsTree {
    type Signal = Ordinal;
    type Message = Ordinal;
    type Tally = u64;

    const SCHEDULE: Schedule = Schedule::Frontier;
    const SILENCE: Ordinal = NO_PARENT;
    const NOTHING: Ordinal = NO_PARENT;

    fn start(&self, vertex: Vertex, reached: &mut u64) -> ([u64; 3], bool) {
        let (depth, active) = self.0.start(vertex, reached);
        ([depth.into(), vertex.ordinal.0, NO_PARENT.0], active)
    }

    fn proceed(&mut self, rounds: u64, reached: u64) -> bool {
        self.0.proceed(rounds, reached)
    }

    fn send(&self, &[_, own, _]: &[u64; 3]) -> Ordinal {
        Ordinal(own)
    }

    fn along(&self, sender: Ordinal, _: f64) -> Ordinal {
        sender
    }

    fn combine(&self, a: Ordinal, b: Ordinal) -> Ordinal {
        a.min(b)
    }

    fn apply(&self, value: &mut [u64; 3], sender: Ordinal, reached: &mut u64) -> bool {
        let mut depth = value[0] as u32;
        let new = self.0.apply(&mut depth, 1, reached);
        if new {
            *value = [depth.into(), value[1], sender.0];
        }
        new
    }

    fn settled(&self, &[depth, ..]: &[u64; 3]) -> bool {
        self.0.settled(&(depth as u32))
    }
}
