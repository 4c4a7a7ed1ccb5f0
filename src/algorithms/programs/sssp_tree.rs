//! The distances of [`Sssp`], and each vertex's parent: the smallest id among those that end a shortest path to it.
//!
//! Across edges of weight 0 that rule alone could make two vertices each other's parent, so paths that end in fewer
//! such edges come first.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::Sssp;
use crate::algorithms::NO_PARENT;
use crate::engine::{Algorithm, Cell, GraphFacts as Graph, Program, Schedule, Vertex};
use crate::ids::Ordinal;
use crate::runtime::error::Result;

/// The end of a path. The fields compare in their order.
#[derive(Clone, Copy, PartialEq, PartialOrd, Pod, Zeroable)]
#[repr(C)]
pub struct Offer {
    distance: f64,
    /// The edges since the distance last grew.
    flat_edges: u64,
    from: Ordinal,
}

const NO_OFFER: Offer = Offer { distance: f64::INFINITY, flat_edges: 0, from: NO_PARENT };

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Reached {
    best: Offer,
    own: Ordinal,
}

/// Single-source shortest paths with parents.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SsspTree(Sssp);

impl SsspTree {
    /// Takes what [`Sssp::new`] does.
    pub fn new(root: Ordinal) -> Self {
        Self(Sssp::new(root))
    }
}

impl Algorithm for SsspTree {
    type Value = Reached;

    fn columns(&self) -> Vec<String> {
        vec!["distance".into(), "parent".into()]
    }

    fn result(&self, Reached { best, .. }: &Reached, row: &mut [Cell]) {
        self.0.result(&best.distance, row);
        row[1] = if best.from == NO_PARENT { Cell::Empty } else { Cell::Vertex(best.from) };
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        self.0.prepare(graph)
    }

    fn summary(&self) -> String {
        self.0.summary()
    }
}

impl Program for SsspTree {
    type Signal = Offer;
    type Message = Offer;
    type Tally = u64;

    const SCHEDULE: Schedule = Schedule::Monotone;
    const SILENCE: Offer = NO_OFFER;
    const NOTHING: Offer = NO_OFFER;
    const WEIGHTED: bool = true;

    fn start(&self, vertex: Vertex, reached: &mut u64) -> (Reached, bool) {
        let (distance, active) = self.0.start(vertex, reached);
        (Reached { best: Offer { distance, ..NO_OFFER }, own: vertex.ordinal }, active)
    }

    fn proceed(&mut self, rounds: u64, reached: u64) -> bool {
        self.0.proceed(rounds, reached)
    }

    fn send(&self, value: &Reached) -> Offer {
        Offer { from: value.own, ..value.best }
    }

    fn along(&self, offer: Offer, weight: f64) -> Offer {
        let distance = self.0.along(offer.distance, weight);
        let flat_edges = if distance == offer.distance { offer.flat_edges + 1 } else { 0 };
        if distance.is_finite() { Offer { distance, flat_edges, from: offer.from } } else { NO_OFFER }
    }

    fn combine(&self, a: Offer, b: Offer) -> Offer {
        if b < a { b } else { a }
    }

    fn apply(&self, Reached { best, .. }: &mut Reached, offer: Offer, reached: &mut u64) -> bool {
        *reached += u64::from(best.distance.is_infinite());
        let shorter = (offer.distance, offer.flat_edges) < (best.distance, best.flat_edges);
        *best = self.combine(*best, offer);
        shorter
    }

    fn priority(&self, offer: Offer) -> f64 {
        offer.distance
    }
}
