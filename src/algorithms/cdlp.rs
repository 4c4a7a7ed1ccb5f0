//! Communities by label propagation, as LDBC Graphalytics defines it: in each iteration every vertex takes the label
//! that is most frequent among its in- and out-neighbours, the smallest on a tie (Raghavan, Albert and Kumara, 2007).

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::operators::{Aggregate, Graph, Neighbour, VertexArray, VisitOptions};
use crate::runtime::setting::setting;
use crate::{Ordinal, Result};

/// When label propagation ends. Start from [`CdlpOptions::new`].
#[derive(Clone, Debug, Serialize)]
pub struct CdlpOptions {
    iterations: u64,
}

impl Default for CdlpOptions {
    fn default() -> Self {
        Self { iterations: 10 }
    }
}

super::builders! { CdlpOptions {
    /// The most iterations; it ends earlier once no label changes. The default is 10.
    iterations(count: u64) => iterations = count;
}}

/// What [`cdlp`] finds.
#[non_exhaustive]
pub struct Labels {
    /// The vertex whose label each vertex has.
    pub labels: VertexArray<Ordinal>,
    /// The iterations that were run.
    pub iterations: u64,
    /// The labels that the last of them changed.
    pub changed: u64,
    /// Those of them that went back to what they were two iterations before.
    pub oscillating: u64,
}

impl Labels {
    /// One line on the run.
    pub fn summary(&self) -> String {
        Changes { all: self.changed, undone: self.oscillating }.summary(self.iterations)
    }
}

/// Synchronous label propagation. Every vertex starts with a label of its own. Only those beside a change vote again.
pub fn cdlp(graph: &Graph, options: &CdlpOptions) -> Result<Labels> {
    graph.declare("cdlp", options)?;
    graph.expect_rounds(Some(options.iterations));
    let mut labels = graph.array_from(|vertex| vertex.ordinal)?;
    // Each iteration writes over the labels of the one before the last.
    let mut next = graph.array_from(|vertex| vertex.ordinal)?;
    let mut changes = Changes::default();
    let mut iterations = 0;

    // Both half-edges of an undirected self-loop are one neighbour.
    let directed = graph.is_directed();
    let vote = |neighbour: Neighbour<Ordinal>| (directed || neighbour.is_out).then_some(neighbour.value.0);
    let mut rounds = graph.neighbour_rounds(VisitOptions::new().selective(true))?;
    let mut checkpointer = graph.checkpointer()?;
    while iterations < options.iterations && (iterations == 0 || changes.all > 0) {
        checkpointer.step(&mut [&mut iterations, &mut labels, &mut next])?;
        changes = rounds.visit(&labels, &mut next, |neighbours, next, changes: &mut Changes| {
            let mut election = Election::new(neighbours.value());
            neighbours.count_by(vote, |label, votes| election.consider(label, votes))?;
            changes.count(*next, neighbours.value(), election.winner);
            *next = election.winner;
            if election.winner == neighbours.value() { Ok(()) } else { neighbours.wake() }
        })?;
        std::mem::swap(&mut labels, &mut next);
        iterations += 1;
    }
    Ok(Labels { labels, iterations, changed: changes.all, oscillating: changes.undone })
}

/// Finds the label with the most votes, among labels that come in ascending order.
pub(super) struct Election {
    pub winner: Ordinal,
    votes: u64,
}

impl Election {
    /// Without votes, a vertex keeps its label.
    pub fn new(own: Ordinal) -> Self {
        Self { winner: own, votes: 0 }
    }

    #[inline]
    pub fn consider(&mut self, label: u64, votes: u64) {
        if votes > self.votes {
            *self = Self { winner: Ordinal(label), votes };
        }
    }
}

/// The labels that an iteration changes.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Changes {
    pub(super) all: u64,
    /// Back to the label before.
    pub(super) undone: u64,
}

impl Aggregate for Changes {
    fn merge(&mut self, other: Self) {
        self.all += other.all;
        self.undone += other.undone;
    }
}

impl Changes {
    /// Takes a vertex's labels in three successive iterations.
    #[inline]
    pub(super) fn count(&mut self, before: Ordinal, current: Ordinal, new: Ordinal) {
        self.all += u64::from(new != current);
        self.undone += u64::from(new != current && new == before);
    }

    pub(super) fn summary(self, iterations: u64) -> String {
        let ran = format!("iterations: {iterations}, labels changed in the last iteration: {}", self.all);
        match self.undone {
            0 => ran,
            count => {
                format!("{ran}; {count} of them oscillate, and depend on whether {} is even", setting("iterations"))
            }
        }
    }
}
