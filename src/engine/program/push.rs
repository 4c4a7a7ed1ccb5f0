//! What an algorithm tells the engine that pushes messages along edges.

use std::ops::AddAssign;

use bytemuck::Pod;

use super::algorithm::Algorithm;
use crate::engine::vertex_map::Vertex;

/// Who sends to whom in a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// Every vertex sends along its out-edges, and every vertex applies, if only [`Program::NOTHING`].
    Everyone,
    /// Active vertices send along their out-edges, and those that get a message apply. The run ends when none is
    /// active.
    Frontier,
    /// As [`Frontier`](Self::Frontier), for a program whose results do not depend on when a vertex sends. Vertices of
    /// low [`Program::priority`] go first.
    Monotone,
    /// Active vertices send along their out-edges, and every vertex applies. The run ends when none is active.
    Changes,
    /// One round, in which every vertex applies the combined messages of its whole weak component, its own included.
    /// Each message is `along(signal, 1.0)`.
    Component,
}

impl Schedule {
    /// Whether only active vertices send.
    pub(super) const fn selects_senders(self) -> bool {
        matches!(self, Self::Frontier | Self::Monotone | Self::Changes)
    }

    /// Whether only the vertices that get a message apply.
    pub(super) const fn selects_receivers(self) -> bool {
        matches!(self, Self::Frontier | Self::Monotone)
    }
}

/// The edges that a program runs on. Any but those of the store are indexed when first needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Edges {
    /// As they are stored, or as [`RunOptions::direction`](crate::RunOptions::direction) turns them.
    Given,
    /// The same, and the other way round in a [`Flow::Backward`] phase.
    Reversible,
    /// One in each direction between any two neighbours, and no self-loops.
    Simple,
}

/// Which way signals travel in a phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flow {
    /// From source to target, as in the first phase.
    Forward,
    /// From target to source. This takes [`Edges::Reversible`].
    Backward,
}

/// An algorithm in synchronous rounds: what a vertex sends, how an edge changes that, how messages combine, and how
/// a vertex takes the result. The engine decides where the data lives and which thread does what.
pub trait Program: Algorithm {
    /// What a vertex sends. Mirrors hold this, so the smaller the faster.
    type Signal: Pod + Send + Sync;
    /// What arrives at a vertex.
    type Message: Pod + Send + Sync;
    /// A sum over the vertices that [`start`](Self::start), [`wake`](Self::wake) or [`apply`](Self::apply) in one step.
    /// It is plain data because the hosts of a cluster send each other theirs.
    type Tally: Pod + Default + AddAssign + Send;

    /// Who sends to whom.
    const SCHEDULE: Schedule;

    /// The signal that stands in for an inactive vertex. Every edge must turn it into [`NOTHING`](Self::NOTHING).
    const SILENCE: Self::Signal;
    /// The message that changes no other when combined with it.
    const NOTHING: Self::Message;
    /// Whether [`along`](Self::along) gets the edges' weights. If not, it gets 1.
    const WEIGHTED: bool = false;
    /// Whether [`Vertex::out_weight`] is worked out, which takes a pass over the edges of a weighted graph.
    const SUMS_WEIGHTS: bool = false;
    /// The edges to run on.
    const EDGES: Edges = Edges::Given;

    /// A vertex's first value, and whether it is active in the first round.
    fn start(&self, vertex: Vertex, tally: &mut Self::Tally) -> (Self::Value, bool);

    /// Called before the first round of a phase and after each, with the rounds done so far. False ends the run.
    fn proceed(&mut self, rounds: u64, tally: Self::Tally) -> bool;

    /// What a vertex with this value sends in the next round.
    fn send(&self, value: &Self::Value) -> Self::Signal;

    /// What an edge makes of a signal.
    fn along(&self, signal: Self::Signal, weight: f64) -> Self::Message;

    /// Two messages as one. Their order and grouping must not matter, beyond rounding.
    fn combine(&self, a: Self::Message, b: Self::Message) -> Self::Message;

    /// Takes the round's combined message, and says whether the vertex is active in the next.
    fn apply(&self, value: &mut Self::Value, message: Self::Message, tally: &mut Self::Tally) -> bool;

    /// Whether no message can change this value any more, so that edges into the vertex may be skipped.
    fn settled(&self, _value: &Self::Value) -> bool {
        false
    }

    /// Under [`Schedule::Monotone`], how long a signal can wait: the lowest are sent first.
    fn priority(&self, _signal: Self::Signal) -> f64 {
        0.
    }

    /// Called when no vertex is active. An answer starts another phase, in place of ending the run.
    fn next_phase(&mut self) -> Option<Flow> {
        None
    }

    /// Visits every vertex at the start of a later phase, and says whether it is active.
    fn wake(&self, _value: &mut Self::Value, _tally: &mut Self::Tally) -> bool {
        false
    }
}
