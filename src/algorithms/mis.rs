//! A maximal independent set: the one that a greedy pass finds in a random order of the vertices.
//!
//! A vertex that comes before all its undecided neighbours joins, and they are out. That takes few rounds (Blelloch,
//! Fineman and Shun, SPAA 2012).

use bytemuck::{Pod, Zeroable};
use serde::Serialize;

use crate::Result;
use crate::operators::{EdgeFunction, Graph, VertexArray};
use crate::runtime::random::Shuffle;

/// The turn of a member, which comes before all others.
const MEMBER: u64 = 0;

/// Which set is found. Start from [`MisOptions::new`].
#[derive(Clone, Debug, Serialize)]
pub struct MisOptions {
    seed: u64,
}

impl Default for MisOptions {
    fn default() -> Self {
        Self { seed: 1 }
    }
}

super::builders! { MisOptions {
    /// Chooses the order of the vertices. The default is 1.
    seed(seed: u64) => seed = seed;
}}

/// What [`mis`] finds.
#[non_exhaustive]
pub struct IndependentSet {
    /// 1 for a member, and 0 for any other vertex.
    pub members: VertexArray<u8>,
    /// The number of members.
    pub count: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Candidate {
    turn: u64,
    /// The first turn that it has heard of in this round.
    rival: u64,
}

impl Candidate {
    fn is_decided(&self) -> bool {
        self.turn == MEMBER || self.rival == MEMBER
    }
}

/// No two members are neighbours, and every other vertex has one as a neighbour. Directions and self-loops are ignored.
pub fn mis(graph: &Graph, options: &MisOptions) -> Result<IndependentSet> {
    graph.declare("mis", options)?;
    let simple = graph.simplify()?;
    let order = Shuffle::new(options.seed, graph.vertex_count());
    let mut candidates =
        graph.array_from(|vertex| Candidate { turn: 1 + order.apply(vertex.ordinal.0), rival: u64::MAX })?;
    let mut undecided = graph.all();
    let mut count = 0;
    let mut checkpointer = graph.checkpointer()?;
    while !undecided.is_empty() {
        checkpointer.step(&mut [&mut count, &mut candidates, &mut undecided])?;
        simple.edge_map(&undecided, &mut candidates, &Announce)?;
        let (joined, ()) = graph.vertex_map(&undecided, &mut candidates, |candidate, ()| {
            if candidate.turn < std::mem::replace(&mut candidate.rival, u64::MAX) {
                candidate.turn = MEMBER;
            }
            candidate.turn == MEMBER
        })?;
        count += joined.len();
        simple.edge_map(&joined, &mut candidates, &Announce)?;
        undecided = graph.select(&undecided, &candidates, |candidate| !candidate.is_decided())?;
    }
    Ok(IndependentSet { members: graph.map(&candidates, |candidate| u8::from(candidate.turn == MEMBER))?, count })
}

struct Announce;

impl EdgeFunction for Announce {
    type Value = Candidate;
    type Message = u64;
    type Sum = u64;
    type Aggregate = ();

    const NO_MESSAGE: u64 = u64::MAX;
    const ZERO: u64 = u64::MAX;

    fn send(candidate: &Candidate) -> u64 {
        candidate.turn
    }

    fn along(&self, turn: u64, _: f64) -> u64 {
        turn
    }

    fn combine(&self, a: u64, b: u64) -> u64 {
        a.min(b)
    }

    fn apply(&self, candidate: &mut Candidate, first: u64, (): &mut ()) -> bool {
        candidate.rival = candidate.rival.min(first);
        false
    }

    fn is_settled(&self, candidate: &Candidate) -> bool {
        candidate.is_decided()
    }
}
