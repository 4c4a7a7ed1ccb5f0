//! The triangles at each vertex of the simple undirected graph: repeated edges, self-loops and direction change
//! nothing.

use crate::engine::triangles::{self, Surroundings};
use crate::engine::{Algorithm, Cell, Outcome, RunOptions};
use crate::runtime::error::Result;
use crate::store::Store;

/// Triangle counting.
#[derive(Clone, Debug)]
pub struct Triangles {
    total: u64,
}

impl Triangles {
    /// Counts them. None of the options applies.
    pub fn run<'a>(store: &'a Store, _options: &RunOptions) -> Result<Outcome<'a, Self>> {
        store.check_whole()?;
        triangles::run(store, Self { total: 0 }, false, |this, corners| this.total = corners / 3)
    }

    /// The triangles of the whole graph.
    pub fn total(&self) -> u64 {
        self.total
    }
}

impl Algorithm for Triangles {
    type Value = Surroundings;

    fn columns(&self) -> Vec<String> {
        vec!["triangles".into()]
    }

    fn result(&self, around: &Surroundings, row: &mut [Cell]) {
        row[0] = Cell::Integer(around.links);
    }

    fn summary(&self) -> String {
        format!("triangles: {}", self.total)
    }
}
