//! The built-in algorithms; `docs/algorithms.md` defines them.
//!
//! Each is an ordinary function on the [operators](crate::operators), and uses nothing that yours cannot. Its arrays
//! can feed another algorithm. For a table of results, call the method of the same name on [`Store`](crate::Store).
//!
//! The types named after the algorithms, such as [`Bfs`], are the same as callbacks, for [`run`](crate::run) and
//! [`windows::run`](crate::windows::run).

mod als;
mod betweenness;
mod bfs;
mod bp;
mod brandes;
mod cdlp;
pub(crate) mod convergence;
mod degree;
mod harmonic;
mod hits;
mod kcore;
mod lcc;
mod leiden;
mod mis;
mod modularity;
pub(crate) mod nearest;
mod pagerank;
mod parents;
mod path_counts;
mod programs;
mod scc;
mod spmv;
mod sssp;
mod tarjan;
#[cfg(test)]
mod tests;
mod triangles;
mod wcc;

pub use als::{AlsOptions, Factors, als};
pub use betweenness::{Betweenness, BetweennessOptions, Estimate, betweenness};
pub use bfs::{Depths, UNREACHED, bfs, bfs_from};
pub use bp::{Beliefs, BpOptions, bp};
pub use cdlp::{CdlpOptions, Labels, cdlp};
pub use convergence::Stop;
pub use degree::degree;
pub use harmonic::{Harmonic, HarmonicOptions, harmonic};
pub use hits::{HitsOptions, HubsAndAuthorities, Scores, hits};
pub use kcore::{Cores, kcore};
pub use lcc::lcc;
pub use leiden::{Communities, LeidenOptions, leiden};
pub use mis::{IndependentSet, MisOptions, mis};
pub use modularity::modularity;
pub use pagerank::{PageRankOptions, Precision, Ranks, pagerank};
pub use parents::{NO_PARENT, TreeNode, parents};
pub use programs::*;
pub use scc::scc;
pub use spmv::spmv;
pub(crate) use sssp::check_weights as check_distances;
pub use sssp::{Distances, sssp, sssp_from};
pub use triangles::{TriangleCounts, triangles};
pub(crate) use wcc::wcc_within;
pub use wcc::{Groups, wcc};

/// On a graph of up to this many edges, one thread is done before rounds on all threads would pay.
const SERIAL_EDGES: u64 = 1 << 22;

/// Up to this mean degree a graph is mostly chains and meshes, whose rounds are too small for many threads.
const THIN_DEGREE: u64 = 4;

/// Gives a struct of options `new`, and a method for each line of the form `method(argument: Type) => field = value;`.
macro_rules! builders {
    ($options:ty { $($(#[$doc:meta])* $method:ident($argument:ident: $type:ty) => $field:ident = $value:expr;)* }) => {
        impl $options {
            /// The defaults.
            pub fn new() -> Self {
                Self::default()
            }
            $(
                $(#[$doc])*
                #[must_use]
                pub fn $method(mut self, $argument: $type) -> Self {
                    self.$field = $value;
                    self
                }
            )*
        }
    };
}
pub(crate) use builders;

/// Declares a file among the options by whether there is one. Its numbers are declared when they are read.
fn is_given<T, S: serde::Serializer>(file: &Option<T>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bool(file.is_some())
}

/// Refuses the option `weighted` on a graph that has no weights, or a negative one.
pub(crate) fn check_weighted(graph: &crate::operators::Graph, weighted: bool) -> crate::Result<()> {
    if weighted { pagerank::check_weights(graph.is_weighted(), graph.least_weight()) } else { Ok(()) }
}
