//! The entry points that tie the other modules together: opening a store, and a method for each algorithm.

mod algorithms;
mod clusters;
mod open;
mod options;

#[cfg(feature = "cli")]
pub(crate) use algorithms::MOST_ALS_ROOM;
pub use clusters::{MsfOptions, SubgraphOptions, WccOptions};
pub use options::{KcoreOptions, LccOptions, SccOptions, SearchOptions, SpmvOptions, TrianglesOptions};
