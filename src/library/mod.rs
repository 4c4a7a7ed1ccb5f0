//! The entry points that tie the other modules together: opening a store, and a method for each algorithm.

mod algorithms;
mod analyses;
mod clusters;
pub(crate) mod open;
mod options;
mod search;

#[cfg(feature = "cli")]
pub(crate) use algorithms::MOST_ALS_ROOM;
pub use analyses::DegreeOptions;
pub use clusters::{MsfOptions, SubgraphOptions, WccOptions};
pub use options::{KcoreOptions, LccOptions, SccOptions, SpmvOptions, TrianglesOptions};
pub use search::SearchOptions;

/// Gives `Store` a method for each of `Graph`'s.
macro_rules! on_store {
    ($($(#[$doc:meta])* $method:ident($options:ty);)*) => {
        impl Store {
            $(
                $(#[$doc])*
                pub fn $method(&self, options: &$options) -> Result<Answer> {
                    self.compute(&JobOptions::new(), |graph| graph.$method(options))
                }
            )*
        }
    };
}

use on_store;
