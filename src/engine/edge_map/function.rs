//! What an algorithm tells `edge_map`.

use crate::engine::aggregate::{Aggregate, Plain};

/// One step along the edges: what a vertex sends, what an edge makes of that, how the results add up, and how a vertex
/// takes their sum. It is compiled into the inner loops.
pub trait EdgeFunction: Sync {
    /// A vertex's value in the array.
    type Value: Plain;
    /// What a vertex sends. Mirrors hold this, so the smaller the faster.
    type Message: Plain;
    /// What arrives at a vertex.
    type Sum: Plain;
    /// What [`apply`](Self::apply) sums up over the vertices, or `()`.
    type Aggregate: Aggregate;

    /// Stands in for the message of a vertex outside the frontier. Every edge must turn it into [`ZERO`](Self::ZERO).
    const NO_MESSAGE: Self::Message;
    /// The sum of no messages.
    const ZERO: Self::Sum;
    /// Whether [`along`](Self::along) gets the edges' weights. If not, it gets 1.
    const WEIGHTED: bool = false;
    /// Whether every vertex applies. If not, only those whose sum is not [`ZERO`](Self::ZERO) do.
    const APPLIES_TO_ALL: bool = false;
    /// Promises that every vertex sends the same message, and that one of them has the effect of many. A vertex can
    /// then look for one sender among its in-neighbours, in place of all senders pushing.
    const ONE_IS_ENOUGH: bool = false;

    /// The message of a vertex in the frontier. It depends on the value alone, so that it can be worked out when the
    /// round before changes the value.
    fn send(value: &Self::Value) -> Self::Message;

    /// What an edge makes of a message.
    fn along(&self, message: Self::Message, weight: f64) -> Self::Sum;

    /// Two sums as one. Their order and grouping must not matter, beyond rounding.
    fn combine(&self, a: Self::Sum, b: Self::Sum) -> Self::Sum;

    /// Takes a vertex's sum, and says whether the vertex is in the set that `edge_map` returns.
    fn apply(&self, value: &mut Self::Value, sum: Self::Sum, aggregate: &mut Self::Aggregate) -> bool;

    /// Whether no sum can change this value, in this round or in later ones of the same type of function. Edges into
    /// such a vertex may be skipped.
    fn is_settled(&self, _value: &Self::Value) -> bool {
        false
    }
}
