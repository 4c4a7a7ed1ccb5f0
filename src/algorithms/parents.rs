//! A tree of shortest paths, from their lengths. A vertex's parent is the smallest id among those that come last on a
//! shortest path to it.
//!
//! Across *flat* edges, which add nothing to the distance, that rule alone could make two vertices each other's
//! parent. So paths that end in fewer flat edges come first: one round finds those that end in none, and each further
//! round those that end in one more.

use bytemuck::{Pod, Zeroable};

use super::sssp::extend;
use crate::operators::{EdgeFunction, Graph, VertexArray};
use crate::{Ordinal, Result};

/// The parent of the root, and of a vertex that is not reached.
pub const NO_PARENT: Ordinal = Ordinal(u64::MAX);

/// Set in the sender of an offer that came along a flat edge, which then loses to any other of its length.
pub(super) const FLAT: u64 = 1 << 63;

/// A vertex in the tree that [`parents`] finds.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TreeNode {
    /// From the root.
    pub distance: f64,
    /// Or [`NO_PARENT`].
    pub parent: Ordinal,
    own: Ordinal,
}

/// The end of a path. The fields compare in their order.
#[derive(Clone, Copy, PartialEq, PartialOrd, Pod, Zeroable)]
#[repr(C)]
struct Offer {
    distance: f64,
    sender: u64,
}

/// `distance` gives each vertex's from `root`, or infinity. With `BY_WEIGHT` they are sums of weights, and otherwise hops.
pub fn parents<const BY_WEIGHT: bool, T: crate::operators::Plain>(
    graph: &Graph,
    root: Ordinal,
    distances: &VertexArray<T>,
    distance: impl Fn(&T) -> f64 + Sync,
) -> Result<VertexArray<TreeNode>> {
    let mut tree = graph.array_from(|vertex| TreeNode { distance: 0., parent: NO_PARENT, own: vertex.ordinal })?;
    graph.zip(&mut tree, distances, |node, own| node.distance = distance(own))?;
    let reached = graph.select(&graph.all(), &tree, |node| node.distance.is_finite())?;
    let (attached, ()) = graph.edge_map(&reached, &mut tree, &Attach::<BY_WEIGHT> { root, takes_flat: false })?;
    if attached.len() + 1 < reached.len() {
        let mut frontier = graph.select(&reached, &tree, |node| node.parent != NO_PARENT || node.own == root)?;
        while !frontier.is_empty() {
            (frontier, ()) = graph.edge_map(&frontier, &mut tree, &Attach::<BY_WEIGHT> { root, takes_flat: true })?;
        }
    }
    Ok(tree)
}

struct Attach<const BY_WEIGHT: bool> {
    root: Ordinal,
    takes_flat: bool,
}

impl<const BY_WEIGHT: bool> EdgeFunction for Attach<BY_WEIGHT> {
    type Value = TreeNode;
    type Message = Offer;
    type Sum = Offer;
    type Aggregate = ();

    const NO_MESSAGE: Offer = Self::ZERO;
    const ZERO: Offer = Offer { distance: f64::INFINITY, sender: NO_PARENT.0 };
    const WEIGHTED: bool = BY_WEIGHT;

    fn send(node: &TreeNode) -> Offer {
        Offer { distance: node.distance, sender: node.own.0 }
    }

    fn along(&self, offer: Offer, weight: f64) -> Offer {
        let distance = extend(offer.distance, weight);
        Offer { distance, sender: offer.sender | if distance == offer.distance { FLAT } else { 0 } }
    }

    fn combine(&self, a: Offer, b: Offer) -> Offer {
        if b < a { b } else { a }
    }

    fn apply(&self, node: &mut TreeNode, offer: Offer, (): &mut ()) -> bool {
        let is_shortest = offer.distance == node.distance && (self.takes_flat || offer.sender & FLAT == 0);
        let attaches = is_shortest && !self.is_settled(node);
        if attaches {
            node.parent = Ordinal(offer.sender & !FLAT);
        }
        attaches
    }

    fn is_settled(&self, node: &TreeNode) -> bool {
        node.parent != NO_PARENT || node.own == self.root
    }
}
