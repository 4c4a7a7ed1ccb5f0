//! The entry points that tie the other modules together: opening a store, and a method for each algorithm.

mod algorithms;
mod open;
mod options;

pub use options::{KcoreOptions, SccOptions, SearchOptions, SpmvOptions, WccOptions};
