//! Edges that a program hands over itself.

use std::path::Path;

use super::{Ids, Shape, Signs, Sink, Understood};
use crate::runtime::error::{Error, Result};

/// What messages call them.
pub const ITERATOR_NAME: &str = "the iterator";

const BATCH_EDGES: usize = 1 << 14;

/// An edge between integer ids, for [`partition_edges`](crate::partition_edges).
pub trait InputEdge {
    /// Whether the graph has weights.
    const WEIGHTED: bool;

    /// The source, the target, and the weight, which is ignored if the graph has none.
    fn parts(self) -> (u64, u64, f64);
}

impl InputEdge for (u64, u64) {
    const WEIGHTED: bool = false;

    fn parts(self) -> (u64, u64, f64) {
        (self.0, self.1, 1.)
    }
}

impl InputEdge for (u64, u64, f64) {
    const WEIGHTED: bool = true;

    fn parts(self) -> (u64, u64, f64) {
        self
    }
}

pub fn read_iterator<E: InputEdge>(edges: impl Iterator<Item = E>, bipartite: bool, sink: &mut dyn Sink) -> Result<()> {
    let (name, shape) = (Path::new(ITERATOR_NAME), Shape { undirected: false, bipartite, weighted: E::WEIGHTED });
    sink.begin(&Understood {
        name,
        description: "edges",
        shape,
        has_edges: true,
        text: false,
        is_declared_text: false,
    })?;
    let (mut edges, mut ids, mut weights) = (edges.map(E::parts).zip(1u64..).fuse(), Vec::new(), Vec::new());
    loop {
        for ((source, target, weight), number) in edges.by_ref().take(BATCH_EDGES) {
            if E::WEIGHTED && !weight.is_finite() {
                let problem = format!("edge {number} has the weight {weight}, which is not a finite number");
                return Err(Error::invalid(format!("{ITERATOR_NAME}: {problem}; leave the edge out")));
            }
            ids.extend([source, target]);
            // Adding zero turns -0 into 0.
            weights.extend(E::WEIGHTED.then_some(weight + 0.));
        }
        if ids.is_empty() {
            return Ok(());
        }
        sink.edges(Ids::Bits(&ids, Signs { negative: false, huge: ids.iter().any(|id| id >> 63 == 1) }), &weights)?;
        ids.clear();
        weights.clear();
    }
}
