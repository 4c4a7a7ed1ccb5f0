//! Updates that see a vertex with all its edges, and may change values on them.
//!
//! They run by GraphChi's Parallel Sliding Windows (Kyrola, Blelloch and Guestrin, OSDI 2012), and are asynchronous
//! yet deterministic: a sweep has the effect of updating the vertices one at a time in the order of their ids, so each
//! sees what the earlier ones have just done.
//!
//! With [`Graph::sliding_windows`] the algorithm owns its loop. [`run`] drives a [`Program`] through the same
//! operator; `examples/colouring.rs` is a complete one.

mod build;
mod csr;
mod hub;
mod loaded;
mod neighbourhood;
mod plan;
mod program;
mod shards;
mod sweep;

pub use neighbourhood::{Edge, Neighbourhood, Payload};
pub use program::{Program, run};
pub use sweep::SlidingWindows;

use super::aggregate::Plain;
use super::array::VertexArray;
use super::graph::Graph;
use super::neighbours::VisitOptions;
use crate::runtime::error::Result;
use loaded::words_of;
use plan::Needs;

impl VisitOptions {
    fn needs<V, P: Payload>(self, graph: &Graph) -> Needs {
        Needs {
            edge_words: words_of::<P::Edge>(),
            shown_words: words_of::<P::Shown>(),
            value_bytes: size_of::<V>(),
            scratch_words: 0,
            weighted: self.weighted && graph.is_weighted(),
            selective: self.selective,
            ordered: true,
            directed: graph.is_directed(),
            reversed: false,
        }
    }
}

impl Graph {
    /// Prepares to update the vertices in the order of their ids, starting from `values`. A vertex shows its neighbours
    /// an `S`, and each edge holds an `E`; either may be `()`.
    ///
    /// ```
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = vpart::partition_edges([(1, 2), (2, 3), (3, 4)], dir.path(), &Default::default(), &Default::default())?;
    /// # let longest = store.compute(&Default::default(), |graph| {
    /// // The longest path into each vertex, in one sweep if all edges lead to higher ids.
    /// let mut windows = graph.sliding_windows::<u64, u64, ()>(graph.array(0)?, Default::default())?;
    /// windows.sweep(|length, around, _: &mut ()| {
    ///     *length = around.edges().filter(|edge| edge.is_in()).map(|edge| edge.shown() + 1).max().unwrap_or(0);
    ///     *length
    /// })?;
    /// # windows.sweep(|length, _, sum: &mut u64| { *sum += *length; *length })
    /// # })?;
    /// # assert_eq!(longest, 6);
    /// # Ok::<(), vpart::Error>(())
    /// ```
    pub fn sliding_windows<V: Plain, S: Plain, E: Plain>(
        &self,
        values: VertexArray<V>,
        options: VisitOptions,
    ) -> Result<SlidingWindows<V, (S, E)>> {
        self.check_one_host("a sweep of sliding windows")?;
        SlidingWindows::new(self, values, options.needs::<V, (S, E)>(self))
    }
}
