//! [`kcore`](crate::algorithms::kcore) as a program.

use std::ops::AddAssign;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::engine::{Algorithm, Cell, Edges, Flow, Program, Schedule, Vertex};

/// Set in the value of a removed vertex, above its core number. Until then the value is its remaining degree.
const REMOVED: u64 = 1 << 63;

/// Core decomposition.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Kcore {
    k: u64,
    /// No remaining vertex has a lower degree.
    lowest: Option<u64>,
    greatest: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Peeled {
    count: u64,
    /// [`REMOVED`] if none is left.
    lowest_left: u64,
}

impl Default for Peeled {
    fn default() -> Self {
        Self { count: 0, lowest_left: REMOVED }
    }
}

impl AddAssign for Peeled {
    fn add_assign(&mut self, other: Self) {
        self.count += other.count;
        self.lowest_left = self.lowest_left.min(other.lowest_left);
    }
}

impl Algorithm for Kcore {
    type Value = u64;

    fn columns(&self) -> Vec<String> {
        vec!["core".into()]
    }

    fn result(&self, &value: &u64, row: &mut [Cell]) {
        row[0] = Cell::Integer(value & !REMOVED);
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn summary(&self) -> String {
        format!("greatest core number: {}", self.greatest)
    }
}

impl Program for Kcore {
    type Signal = u8;
    /// Neighbours removed.
    type Message = u64;
    type Tally = Peeled;

    const SCHEDULE: Schedule = Schedule::Frontier;
    const SILENCE: u8 = 0;
    const NOTHING: u64 = 0;
    const EDGES: Edges = Edges::Simple;

    fn start(&self, vertex: Vertex, peeled: &mut Peeled) -> (u64, bool) {
        let mut value = vertex.out_degree;
        let active = self.wake(&mut value, peeled);
        (value, active)
    }

    fn proceed(&mut self, _: u64, peeled: Peeled) -> bool {
        self.greatest = if peeled.count > 0 { self.k } else { self.greatest };
        self.lowest = self.lowest.into_iter().chain([peeled.lowest_left]).min().filter(|&lowest| lowest < REMOVED);
        true
    }

    fn send(&self, _: &u64) -> u8 {
        1
    }

    fn along(&self, signal: u8, _: f64) -> u64 {
        signal.into()
    }

    fn combine(&self, a: u64, b: u64) -> u64 {
        a + b
    }

    fn apply(&self, value: &mut u64, removed: u64, peeled: &mut Peeled) -> bool {
        *value -= if self.settled(value) { 0 } else { removed };
        self.wake(value, peeled)
    }

    fn settled(&self, &value: &u64) -> bool {
        value >= REMOVED
    }

    fn next_phase(&mut self) -> Option<Flow> {
        self.k = self.lowest.take()?;
        Some(Flow::Forward)
    }

    fn wake(&self, value: &mut u64, peeled: &mut Peeled) -> bool {
        let goes = *value <= self.k;
        if goes {
            (*value, peeled.count) = (self.k | REMOVED, peeled.count + 1);
        } else {
            peeled.lowest_left = peeled.lowest_left.min(*value);
        }
        goes
    }
}
