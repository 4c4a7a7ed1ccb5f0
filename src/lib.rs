//! Graph analytics on one machine, for graphs far larger than its memory.
//!
//! [`partition`] or [`partition_edges`] builds a [`Store`]. [`run`] runs a [`Program`] on it, which pushes messages
//! along edges, and [`windows::run`] one that sees whole neighbourhoods; [`algorithms`] has some of each. The
//! [`Outcome`] gives results by original id, and an [`Output`] writes them. Each step stays inside the memory that its
//! [`Resources`] allow, reports to their [`Observer`], and stops at their [`Cancel`].
//!
//! ```
//! use vpart::{Output, PartitionOptions, Resources, Rows, RunOptions, algorithms::Bfs};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let dir = tempfile::tempdir()?;
//! let edges = dir.path().join("edges.txt");
//! std::fs::write(&edges, "10 20\n20 30\n40 10\n")?;
//!
//! let store = vpart::partition(&[edges], dir.path().join("g.vpart"), &PartitionOptions::default(), &Resources::default())?;
//! let root = store.find("10")?.ok_or("no such vertex")?;
//! let mut outcome = vpart::run(&store, Bfs::new(root), &RunOptions::default())?;
//!
//! let mut table = Vec::new();
//! Output::stream(&mut table).write(&mut outcome, Rows::All)?;
//! assert_eq!(table, b"vertex\tdepth\n10\t0\n20\t1\n30\t2\n40\t\n");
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
mod output;
mod partition;
mod runtime;
mod store;
#[cfg(test)]
mod tests;
mod update;

/// Values, signals and messages are this crate's [`Pod`](bytemuck::Pod).
pub use bytemuck;
pub use disk::IoMode;
pub use disk::context::Resources;
pub use engine::{
    Algorithm, Cell, Checkpoints, Cost, Direction, Edges, Flow, Graph, Mode, Outcome, Program, Round, RunOptions,
    Schedule, Spread, State, Stats, Vertex, run, windows,
};
pub use ids::Ordinal;
#[cfg(fuzzing)]
#[doc(hidden)]
pub use input::fuzzing;
pub use input::{ColumnChoice, Format, InputEdge, InputOptions, Side};
pub use output::{Output, Rows};
pub use partition::{PartitionOptions, Sizing, partition, partition_edges};
pub use runtime::error::{Error, ErrorKind, Result};
pub use runtime::progress::{Cancel, Observer};
#[cfg(fuzzing)]
#[doc(hidden)]
pub use store::fuzzing as store_fuzzing;
pub use store::{Duplicates, Info, Layout, PartitionSize, Partitioner, ShareOf, Store};
pub use update::{UpdateOptions, Updated, compact, update};
