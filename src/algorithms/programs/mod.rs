//! The built-in algorithms as callbacks, for [`run`](crate::run) and [`windows::run`](crate::windows::run). The types
//! that they use for values, signals, messages and tallies may change.

mod als;
mod bfs;
mod bfs_tree;
mod bp;
mod cdlp;
mod kcore;
mod lcc;
mod pagerank;
mod pagerank_async;
mod scc;
mod spmv;
mod sssp;
mod sssp_tree;
mod triangles;
mod wcc;

pub use als::Als;
pub use bfs::Bfs;
pub use bfs_tree::BfsTree;
pub use bp::Bp;
pub use cdlp::Cdlp;
pub use kcore::Kcore;
pub use lcc::Lcc;
pub use pagerank::{PageRank, PageRankBiased, PageRankDelta};
pub use pagerank_async::PageRankAsync;
pub use scc::Scc;
pub use spmv::Spmv;
pub use sssp::Sssp;
pub use sssp_tree::SsspTree;
pub use triangles::Triangles;
pub use wcc::Wcc;
