//! [`triangles`](crate::algorithms::triangles) with an [`Outcome`].

use crate::algorithms::triangles::{summary, triangles};
use crate::engine::JobOptions;
use crate::runtime::error::Result;
use crate::{Algorithm, Cell, Outcome, RunOptions, Store};

/// Triangle counting.
#[derive(Clone, Debug)]
pub struct Triangles {
    total: u64,
}

impl Triangles {
    /// Counts them. None of the options applies.
    pub fn run<'a>(store: &'a Store, _options: &RunOptions) -> Result<Outcome<'a, Self>> {
        store.compute(&JobOptions::new(), |graph| {
            let counts = triangles(graph)?;
            Outcome::of(graph, Self { total: counts.total }, counts.triangles)
        })
    }

    /// The triangles of the whole graph.
    pub fn total(&self) -> u64 {
        self.total
    }
}

impl Algorithm for Triangles {
    type Value = u64;

    fn columns(&self) -> Vec<String> {
        vec!["triangles".into()]
    }

    fn result(&self, &count: &u64, row: &mut [Cell]) {
        row[0] = Cell::Integer(count);
    }

    fn summary(&self) -> String {
        summary(self.total)
    }
}
