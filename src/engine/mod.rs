//! The operators that algorithms call. [`crate::operators`] is their public face.

mod aggregate;
mod answer;
mod appended;
mod arrange;
mod array;
mod buckets;
mod checkpoint;
mod communicator;
mod components;
mod contract;
mod csr;
mod delivery;
mod derive;
mod edge_map;
mod graph;
mod groups;
mod hierarchy;
mod hosts;
mod job;
mod listing;
mod neighbours;
mod numbers;
pub mod operators;
mod program;
mod queue;
mod saved;
mod set;
mod set_stack;
mod stats;
mod subgraph;
mod triangles;
mod vertex_map;
mod walks;
pub mod windows;

pub use aggregate::{Aggregate, Least, Plain};
pub use answer::{Answer, Cell};
pub(crate) use answer::{Content, Decode, FinalArray, FinalValues, Lookup};
pub(crate) use appended::{Appended, NumberColumn, NumberWriter};
pub(crate) use array::Numbering;
pub use array::VertexArray;
pub use checkpoint::{Checkpointer, Checkpoints};
#[cfg(feature = "cluster")]
pub(crate) use communicator::{Communicator, Mark};
pub use components::Components;
pub(crate) use components::{labels::ComponentLabels, weighted::Cuts};
#[cfg(feature = "cli")]
pub(crate) use components::{spanning::SpanningFilter, weighted::WeightedEdges};
pub use contract::Contraction;
#[cfg(any(feature = "cli", feature = "cluster"))]
pub(crate) use delivery::Delivery;
pub use derive::Direction;
pub use edge_map::EdgeFunction;
pub use graph::Graph;
#[cfg(feature = "cluster")]
pub(crate) use graph::compute;
pub use hierarchy::Hierarchy;
pub use job::JobOptions;
pub(crate) use listing::{ListColumn, Listed, Part};
pub(crate) use neighbours::count_keys;
pub use neighbours::{Neighbour, NeighbourRounds, Neighbours, VisitOptions};
pub use numbers::{Numbers, NumbersFile, Spread};
pub(crate) use program::decoder;
#[cfg(feature = "cluster")]
pub(crate) use program::run_program;
pub use program::{Algorithm, Edges, Flow, GraphFacts, Outcome, Program, RunOptions, Schedule, State, run};
pub use queue::BucketQueue;
pub use saved::Saved;
pub use set::VertexSet;
pub use set_stack::SetStack;
#[cfg(feature = "cli")]
pub(crate) use stats::Phase;
pub(crate) use stats::Recorder;
pub use stats::{Cost, Mode, Round, Stats};
pub use subgraph::{LocalArray, Stack, Subgraph};
pub use triangles::TriangleCount;
pub use vertex_map::Vertex;
pub use walks::WalkOptions;
