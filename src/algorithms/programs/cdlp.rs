//! [`cdlp`](crate::algorithms::cdlp) as a windows program.
//!
//! It is synchronous, so a vertex shows its labels of the last even and the last odd iteration. Only vertices beside
//! a change are updated.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::algorithms::cdlp::{Changes, Election};
use crate::engine::Aggregate;
use crate::ids::Ordinal;
use crate::runtime::error::Result;
use crate::windows::{Neighbourhood, Program};
use crate::{Algorithm, Cell, Graph, Vertex};

/// Label propagation. Its scratch takes 8 bytes for each edge of the largest hub, which
/// [`cdlp`](crate::algorithms::cdlp) does without.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cdlp {
    most_iterations: u64,
    iterations: u64,
    directed: bool,
    last: Changes,
}

impl AddAssign for Changes {
    fn add_assign(&mut self, other: Self) {
        self.merge(other);
    }
}

impl Cdlp {
    /// Ends after `iterations`, or once no label changes.
    pub fn new(iterations: u64) -> Self {
        Self { most_iterations: iterations, iterations: 0, directed: true, last: Changes::default() }
    }

    /// The vertices that the last iteration took back to their label of two iterations before.
    pub fn oscillating(&self) -> u64 {
        self.last.undone
    }
}

impl Algorithm for Cdlp {
    type Value = [u64; 2];

    fn columns(&self) -> Vec<String> {
        vec!["community".into()]
    }

    fn result(&self, labels: &[u64; 2], row: &mut [Cell]) {
        row[0] = Cell::Vertex(Ordinal(labels[self.iterations as usize % 2]));
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        self.directed = graph.directed;
        Ok(())
    }

    fn expected_rounds(&self) -> Option<u64> {
        Some(self.most_iterations)
    }

    fn summary(&self) -> String {
        self.last.summary(self.iterations)
    }
}

impl Program for Cdlp {
    type Shown = [u64; 2];
    type Edge = ();
    type Tally = Changes;

    const SELECTIVE: bool = true;
    const ORDERED: bool = false;
    const SCRATCH_WORDS: usize = 1;

    fn start(&self, vertex: Vertex, _: &mut Changes) -> [u64; 2] {
        [vertex.ordinal.0; 2]
    }

    fn show(&self, labels: &[u64; 2]) -> [u64; 2] {
        *labels
    }

    fn proceed(&mut self, iterations: u64, changes: Changes) -> bool {
        self.iterations = iterations;
        self.last = changes;
        iterations < self.most_iterations
    }

    fn update(&self, labels: &mut [u64; 2], around: Neighbourhood<Self>, votes: &mut [u64], changes: &mut Changes) {
        let now = self.iterations as usize % 2;
        let mut count = 0;
        for edge in around.edges() {
            votes[count] = edge.shown()[now];
            // Both half-edges of an undirected self-loop are one neighbour.
            count += usize::from(self.directed | edge.is_out());
        }
        let current = Ordinal(labels[now]);
        let mut election = Election::new(current);
        crate::engine::count_keys(&mut votes[..count], |label, votes| election.consider(label, votes));
        let before = Ordinal(std::mem::replace(&mut labels[1 - now], election.winner.0));
        changes.count(before, current, election.winner);
        if election.winner != current {
            around.stay_awake();
            around.edges().for_each(|edge| edge.wake());
        }
    }
}
