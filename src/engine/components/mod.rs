//! Weak components in a few passes, whatever the diameter. One over the edges builds a spanning forest in which a parent
//! precedes its children, and two over the vertices give each the combination of the values in its tree.

mod across;
mod bands;
mod capped;
mod forest;
mod kruskal;
pub mod labels;
mod reduce;
#[cfg(feature = "cli")]
pub mod spanning;
mod sweep;
mod union_find;
pub mod weighted;

use super::aggregate::Plain;
use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::stats::{Mode, Phase};
use crate::disk::PagedArray;
use crate::input::WeightBounds;
use crate::runtime::error::Result;

/// The weak components of a graph, which [`Graph::union_find`] finds.
pub struct Components {
    graph: Graph,
    /// For each of this host's vertices: itself for a root, and otherwise an earlier vertex of its component.
    parents: PagedArray<u64>,
}

impl Graph {
    /// Joins the ends of every edge, whatever its direction, in one pass.
    pub fn union_find(&self) -> Result<Components> {
        self.union_find_within(WeightBounds::default())
    }

    /// The same for the edges whose weights are within `bounds`. If there are any, the graph must have weights.
    pub(crate) fn union_find_within(&self, bounds: WeightBounds) -> Result<Components> {
        self.make_room()?;
        self.recorder().begin_round();
        let parents = match self.hosts() {
            Some((peers, division)) => across::forest(&self.own_edges, bounds, peers, division)?,
            None => forest::of_store(&self.store, bounds)?,
        };
        self.recorder().did_on(self.context().threads, Phase::Edges);
        self.job.barrier(0, ())?;
        self.recorder().end_round(Mode::Dense, self.vertex_count())?;
        Ok(Components { graph: self.clone(), parents })
    }
}

impl Components {
    /// Replaces each vertex's value with the combination of all values in its component, and counts the components.
    pub fn reduce<T: Plain>(&mut self, array: &mut VertexArray<T>, combine: impl Fn(T, T) -> T) -> Result<u64> {
        let graph = &self.graph;
        let mut values = graph.values(array, Numbering::Global)?;
        graph.make_room()?;
        values.touch();
        let count = reduce::reduce(graph, &mut self.parents, &mut values.pages, combine)?;
        graph.job.did(Phase::Vertices);
        graph.job.barrier(count, ()).map(|(count, ())| count)
    }
}
