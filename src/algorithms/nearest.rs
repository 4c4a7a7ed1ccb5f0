//! For a search from several roots, the root that is nearest to each vertex, and the way there.
//!
//! The distances are known already. Each root's id spreads along the edges that lie on shortest paths, and the smallest
//! stays. Parents are then found as for [one root](super::parents), among the neighbours that have the same root.

use bytemuck::{Pod, Zeroable};

use super::NO_PARENT;
use super::parents::FLAT;
use super::sssp::extend;
use crate::operators::{EdgeFunction, Graph, Plain, VertexArray, VertexSet};
use crate::{Ordinal, Result};

/// A vertex in the forest that [`roots`] finds.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ForestNode {
    pub distance: f64,
    /// Or [`NO_PARENT`], as is `parent`.
    pub root: Ordinal,
    pub parent: Ordinal,
    own: Ordinal,
}

impl ForestNode {
    fn is_attached(&self) -> bool {
        self.parent != NO_PARENT || self.own == self.root
    }
}

/// The end of a path. The fields compare in their order.
#[derive(Clone, Copy, PartialEq, PartialOrd, Pod, Zeroable)]
#[repr(C)]
struct Offer {
    distance: f64,
    root: u64,
    sender: u64,
}

/// `distance` gives each vertex's from the nearest of `roots`, or infinity: a sum of weights, or else hops.
pub(crate) fn roots<T: Plain>(
    graph: &Graph,
    roots: &VertexSet,
    distances: &VertexArray<T>,
    distance: impl Fn(&T) -> f64 + Sync,
    by_weight: bool,
) -> Result<VertexArray<ForestNode>> {
    let mut queue = by_weight.then(|| graph.bucket_queue()).transpose()?;
    let unreached = |own| ForestNode { distance: 0., root: NO_PARENT, parent: NO_PARENT, own };
    let mut forest = graph.array_from(|vertex| unreached(vertex.ordinal))?;
    graph.zip(&mut forest, distances, |node, own| node.distance = distance(own))?;
    let (mut frontier, ()) = graph.vertex_map(roots, &mut forest, |node, ()| {
        node.root = node.own;
        true
    })?;
    while !frontier.is_empty() {
        (frontier, ()) = graph.edge_map(&frontier, &mut forest, &Spread { by_weight, task: Task::Roots })?;
        if let Some(queue) = &mut queue {
            frontier = queue.next(frontier, &forest, |node| node.distance)?;
        }
    }
    Ok(forest)
}

/// Gives each vertex of the `forest` a parent on a shortest path from its root.
pub(crate) fn attach(graph: &Graph, forest: &mut VertexArray<ForestNode>, by_weight: bool) -> Result<()> {
    let reached = graph.select(&graph.all(), forest, |node| node.distance.is_finite())?;
    graph.edge_map(&reached, forest, &Spread { by_weight, task: Task::Parents })?;
    let mut frontier = graph.select(&reached, forest, ForestNode::is_attached)?;
    if frontier.len() < reached.len() {
        while !frontier.is_empty() {
            (frontier, ()) = graph.edge_map(&frontier, forest, &Spread { by_weight, task: Task::FlatParents })?;
        }
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Task {
    Roots,
    Parents,
    FlatParents,
}

struct Spread {
    by_weight: bool,
    task: Task,
}

impl EdgeFunction for Spread {
    type Value = ForestNode;
    type Message = Offer;
    type Sum = Offer;
    type Aggregate = ();

    const NO_MESSAGE: Offer = Self::ZERO;
    const ZERO: Offer = Offer { distance: f64::INFINITY, root: NO_PARENT.0, sender: NO_PARENT.0 };
    const WEIGHTED: bool = true;

    fn send(node: &ForestNode) -> Offer {
        Offer { distance: node.distance, root: node.root.0, sender: node.own.0 }
    }

    fn along(&self, offer: Offer, weight: f64) -> Offer {
        let distance = extend(offer.distance, if self.by_weight { weight } else { 1. });
        Offer { distance, root: offer.root, sender: offer.sender | if distance == offer.distance { FLAT } else { 0 } }
    }

    fn combine(&self, a: Offer, b: Offer) -> Offer {
        if b < a { b } else { a }
    }

    fn apply(&self, node: &mut ForestNode, offer: Offer, (): &mut ()) -> bool {
        if offer.distance != node.distance {
            return false;
        }
        if self.task == Task::Roots {
            let is_smaller = offer.root < node.root.0;
            node.root = node.root.min(Ordinal(offer.root));
            return is_smaller;
        }
        let is_allowed = self.task == Task::FlatParents || offer.sender & FLAT == 0;
        let attaches = is_allowed && offer.root == node.root.0 && !node.is_attached();
        if attaches {
            node.parent = Ordinal(offer.sender & !FLAT);
        }
        attaches
    }
}
