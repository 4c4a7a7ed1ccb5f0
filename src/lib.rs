//! Graph analytics on one machine, for graphs far larger than its memory.
//!
//! [`partition`] or [`partition_edges`] builds a [`Store`], which has a method for each algorithm. The [`Answer`] gives
//! typed columns under the original ids, or writes a file. Each step stays inside the memory that its [`Resources`]
//! allow, reports to their [`Observer`], and stops at their [`Cancel`]. For an algorithm of your own, see [`operators`].
//!
//! ```
//! use vpart::{PartitionOptions, Resources, SearchOptions};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let dir = tempfile::tempdir()?;
//! let edges = dir.path().join("edges.txt");
//! std::fs::write(&edges, "10 20\n20 30\n40 10\n")?;
//!
//! let store = vpart::partition(&[edges], dir.path().join("g.vpart"), &PartitionOptions::default(), &Resources::default())?;
//! let mut answer = store.bfs(&SearchOptions::new(10))?;
//!
//! assert_eq!(answer.column::<u64>("vertex")?, [10, 20, 30, 40]);
//! assert_eq!(answer.column::<Option<u32>>("depth")?, [Some(0), Some(1), Some(2), None]);
//! answer.write(dir.path().join("depths.csv"))?;
//! # Ok(())
//! # }
//! ```

#[cfg(not(all(unix, target_endian = "little", target_pointer_width = "64")))]
compile_error!("vpart needs a 64-bit little-endian Unix");

pub mod algorithms;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "cluster")]
pub mod cluster;
mod disk;
mod engine;
mod ids;
mod input;
mod library;
mod output;
mod partition;
mod runtime;
mod store;
#[cfg(test)]
mod tests;
mod update;

pub use algorithms::{
    AlsOptions, BetweennessOptions, BpOptions, CdlpOptions, HarmonicOptions, HitsOptions, LeidenOptions, MisOptions,
    PageRankOptions,
};
/// Values, messages and sums are this crate's [`Pod`](bytemuck::Pod).
pub use bytemuck;
pub use disk::IoMode;
pub use disk::context::Resources;
pub use engine::{
    Algorithm, Answer, Cell, Checkpoints, Cost, Direction, Edges, Flow, GraphFacts as Graph, Mode, Outcome, Program,
    Round, RunOptions, Schedule, Spread, State, Stats, Vertex, WalkOptions, operators, run, windows,
};
pub use ids::Ordinal;
#[cfg(fuzzing)]
#[doc(hidden)]
pub use input::fuzzing;
pub use input::{ColumnChoice, Format, InputEdge, InputOptions, Side, TableFile};
pub use library::open::drop_indexes;
pub use library::{
    DegreeOptions, KcoreOptions, LccOptions, MsfOptions, SccOptions, SearchOptions, SpmvOptions, SubgraphOptions,
    TrianglesOptions, WccOptions,
};
pub use output::{FromValue, Output, Rows, Value};
#[cfg(feature = "arrow")]
pub use partition::partition_batches;
pub use partition::{PartitionOptions, Sizing, partition, partition_edges};
pub use runtime::error::{Error, ErrorKind, Result};
pub use runtime::progress::{Cancel, Observer};
#[cfg(fuzzing)]
#[doc(hidden)]
pub use store::fuzzing as store_fuzzing;
pub use store::{Duplicates, Info, Layout, PartitionSize, Partitioner, ShareOf, Store};
pub use update::{UpdateOptions, Updated, compact, update};
/// The version of Arrow that record batches have.
#[cfg(feature = "arrow")]
pub use {arrow_array, arrow_schema};
