//! [`spmv`](crate::algorithms::spmv) as a program.

use serde::{Deserialize, Serialize};

use crate::engine::{Algorithm, Cell, Program, Schedule, Vertex};

/// Sparse matrix times vector.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Spmv {
    missing: f64,
}

impl Spmv {
    /// `x` comes from [`RunOptions::values`](crate::RunOptions::values), and is `missing` where that has no number.
    pub fn new(missing: f64) -> Self {
        Self { missing }
    }
}

impl Algorithm for Spmv {
    type Value = f64;

    fn columns(&self) -> Vec<String> {
        vec!["value".into()]
    }

    fn result(&self, &y: &f64, row: &mut [Cell]) {
        row[0] = Cell::Double(y);
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn expected_rounds(&self) -> Option<u64> {
        Some(1)
    }
}

impl Program for Spmv {
    type Signal = f64;
    type Message = f64;
    type Tally = u64;

    const SCHEDULE: Schedule = Schedule::Everyone;
    const SILENCE: f64 = 0.;
    const NOTHING: f64 = 0.;
    const WEIGHTED: bool = true;

    fn start(&self, vertex: Vertex, _: &mut u64) -> (f64, bool) {
        (vertex.input.unwrap_or(self.missing), true)
    }

    fn proceed(&mut self, rounds: u64, _: u64) -> bool {
        rounds == 0
    }

    fn send(&self, &x: &f64) -> f64 {
        x
    }

    fn along(&self, x: f64, weight: f64) -> f64 {
        x * weight
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, value: &mut f64, y: f64, _: &mut u64) -> bool {
        *value = y;
        false
    }
}
