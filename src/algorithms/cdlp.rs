//! Communities by label propagation, as LDBC Graphalytics defines it: in each iteration every vertex takes the label
//! that is most frequent among its in- and out-neighbours, the smallest on a tie (Raghavan, Albert and Kumara, 2007).
//!
//! It is synchronous, so a vertex shows its labels of the last even and the last odd iteration. Only vertices beside
//! a change are updated.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use crate::engine::windows::{Neighbourhood, Program};
use crate::engine::{Algorithm, Cell, GraphFacts as Graph, Vertex};
use crate::ids::Ordinal;
use crate::runtime::error::Result;

/// Label propagation.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cdlp {
    most_iterations: u64,
    iterations: u64,
    directed: bool,
    last: Changes,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Changes {
    all: u64,
    /// Back to the label before.
    undone: u64,
}

impl AddAssign for Changes {
    fn add_assign(&mut self, other: Self) {
        (self.all, self.undone) = (self.all + other.all, self.undone + other.undone);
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
        let ran = format!("iterations: {}, labels changed in the last: {}", self.iterations, self.last.all);
        match self.last.undone {
            0 => ran,
            count => format!("{ran}; {count} of them oscillate, and depend on whether --iterations is even"),
        }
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
        (self.iterations, self.last) = (iterations, changes);
        iterations < self.most_iterations
    }

    fn update(&self, labels: &mut [u64; 2], around: Neighbourhood<Self>, votes: &mut [u64], changes: &mut Changes) {
        let (now, mut count) = (self.iterations as usize % 2, 0);
        for edge in around.edges() {
            votes[count] = edge.shown()[now];
            // Both halves of an undirected self-loop are one neighbour.
            count += usize::from(self.directed | edge.is_out());
        }
        let label = most_frequent(&mut votes[..count]).unwrap_or(labels[now]);
        let before = std::mem::replace(&mut labels[1 - now], label);
        if label != labels[now] {
            *changes += Changes { all: 1, undone: u64::from(label == before) };
            around.stay_awake();
            around.edges().for_each(|edge| edge.wake());
        }
    }
}

fn most_frequent(votes: &mut [u64]) -> Option<u64> {
    // After a few iterations most vertices see a majority, which needs no sorting.
    let guess = *votes.get(votes.len() / 2)?;
    if 2 * votes.iter().filter(|&&vote| vote == guess).count() > votes.len() {
        return Some(guess);
    }
    votes.sort_unstable();
    votes.chunk_by(|a, b| a == b).rev().max_by_key(|equal| equal.len()).map(|equal| equal[0])
}
