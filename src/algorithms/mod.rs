//! The built-in algorithms; `docs/algorithms.md` defines them.
//!
//! Most are a [`Program`](crate::Program) for [`run`](crate::run), or a [`windows::Program`](crate::windows::Program)
//! for [`windows::run`](crate::windows::run), and use nothing that yours cannot. [`Scc`], [`Triangles`] and [`Lcc`]
//! have a `run` of their own. The types that they use for values, signals, messages and tallies may change.

mod als;
mod bfs;
mod bfs_tree;
mod bp;
mod cdlp;
mod kcore;
mod lcc;
mod pagerank;
mod pagerank_async;
mod pagerank_biased;
mod pagerank_delta;
mod scc;
mod spmv;
mod sssp;
mod sssp_tree;
mod triangles;
mod wcc;

pub use als::{Als, AlsOptions};
pub use bfs::Bfs;
pub use bfs_tree::BfsTree;
pub use bp::{Bp, BpOptions};
pub use cdlp::Cdlp;
pub use kcore::Kcore;
pub use lcc::Lcc;
pub use pagerank::{PageRank, Precision, Stop};
pub use pagerank_async::PageRankAsync;
pub use pagerank_biased::PageRankBiased;
pub use pagerank_delta::PageRankDelta;
pub use scc::Scc;
pub use spmv::Spmv;
pub use sssp::Sssp;
pub use sssp_tree::SsspTree;
pub use triangles::Triangles;
pub use wcc::Wcc;

#[cfg(test)]
mod tests;
