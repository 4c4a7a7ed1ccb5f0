//! The built-in algorithms as callbacks, for [`run`](crate::run) and [`windows::run`](crate::windows::run). The types
//! that they use for values, signals, messages and tallies may change.

mod bfs;
mod bfs_tree;
mod kcore;
pub(super) mod pagerank;
mod scc;
mod spmv;
mod sssp;
mod sssp_tree;
mod wcc;

pub use bfs::Bfs;
pub use bfs_tree::BfsTree;
pub use kcore::Kcore;
pub use pagerank::{PageRank, PageRankBiased, PageRankDelta};
pub use scc::Scc;
pub use spmv::Spmv;
pub use sssp::Sssp;
pub use sssp_tree::SsspTree;
pub use wcc::Wcc;
