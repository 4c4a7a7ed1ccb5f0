//! The local clustering coefficient, as LDBC Graphalytics defines it: of the ordered pairs of a vertex's distinct in-
//! and out-neighbours, the share with an edge from the first to the second. It is 0 with fewer than two neighbours.

use crate::engine::triangles::{self, Surroundings};
use crate::engine::{Algorithm, Cell, Outcome, RunOptions};
use crate::runtime::error::Result;
use crate::store::Store;

/// Local clustering coefficients.
#[derive(Clone, Debug)]
pub struct Lcc {
    /// The ordered pairs that one link joins.
    pairs: f64,
}

impl Lcc {
    /// Computes them. None of the options applies.
    pub fn run<'a>(store: &'a Store, _options: &RunOptions) -> Result<Outcome<'a, Self>> {
        store.check_whole()?;
        let directed = store.info().directed;
        triangles::run(store, Self { pairs: if directed { 1. } else { 2. } }, directed, |_, _| ())
    }
}

impl Algorithm for Lcc {
    type Value = Surroundings;

    fn columns(&self) -> Vec<String> {
        vec!["clustering".into()]
    }

    fn result(&self, around: &Surroundings, row: &mut [Cell]) {
        let (links, neighbours) = (around.links as f64, around.neighbours as f64);
        row[0] = Cell::Double(if links == 0. { 0. } else { self.pairs * links / (neighbours * (neighbours - 1.)) });
    }
}
