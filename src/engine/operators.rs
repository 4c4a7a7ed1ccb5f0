//! Write an algorithm as an ordinary function that calls the engine.
//!
//! [`Store::compute`](crate::Store::compute) hands the function a [`Graph`], whose methods are the operators. It keeps
//! its state in [`VertexArray`]s and [`VertexSet`]s, which go to disk when memory is short, and owns its loop.
//!
//! | To | Use |
//! |---|---|
//! | Make arrays and sets | [`Graph::array`], [`Graph::array_from`], [`Graph::read_numbers`], [`Graph::all`], [`Graph::set_of`], [`Graph::read_set`] |
//! | Send along edges | [`Graph::edge_map`], with an [`EdgeFunction`] |
//! | Visit vertices | [`Graph::vertex_map`], [`Graph::select`], [`Graph::reduce`], [`Graph::map`], [`Graph::zip`] |
//! | Visit neighbours | [`Graph::neighbours`], [`Graph::neighbour_rounds`], [`Graph::sliding_windows`], [`Graph::count_triangles`] |
//! | Total by group | [`Graph::reduce_by_key`], [`Graph::name_groups`], [`Graph::union_find`] |
//! | Go nearest first | [`Graph::bucket_queue`] |
//! | Go back through earlier frontiers | [`Graph::set_stack`] |
//! | Move and merge communities | [`Graph::hierarchy`] |
//! | Derive a graph | [`Graph::transpose`], [`Graph::symmetrize`], [`Graph::simplify`], [`Graph::deduplicate`], [`Graph::filter`], [`Graph::induce`], [`Graph::contract`] |
//! | Finish on one thread | [`Graph::subgraph`] |
//! | Resume after a stop | [`Graph::declare`], [`Graph::checkpointer`] |
//! | End with a table | [`Graph::answer`], [`Graph::random_walks`] |
//!
//! `examples/ferries.rs` is a whole algorithm.

pub use super::windows::{Edge, Neighbourhood, Payload, SlidingWindows};
pub use super::{
    Aggregate, BucketQueue, Checkpointer, Components, Contraction, EdgeFunction, Graph, Hierarchy, JobOptions, Least,
    LocalArray, Neighbour, NeighbourRounds, Neighbours, Numbers, NumbersFile, Plain, Saved, SetStack, Stack, Subgraph,
    TriangleCount, VertexArray, VertexSet, VisitOptions, WalkOptions,
};
