//! [`wcc`](crate::algorithms::wcc) as a program.

use crate::engine::{Algorithm, Cell, Program, Schedule, Vertex};
use crate::ids::Ordinal;

/// Weakly connected components.
#[derive(Clone, Debug, Default)]
pub struct Wcc {
    components: u64,
}

impl Algorithm for Wcc {
    type Value = Ordinal;

    fn columns(&self) -> Vec<String> {
        vec!["component".into()]
    }

    fn result(&self, &label: &Ordinal, row: &mut [Cell]) {
        row[0] = Cell::Vertex(label);
    }

    fn summary(&self) -> String {
        format!("components: {}", self.components)
    }
}

impl Program for Wcc {
    type Signal = Ordinal;
    type Message = Ordinal;
    /// Vertices that name their component.
    type Tally = u64;

    const SCHEDULE: Schedule = Schedule::Component;
    const SILENCE: Ordinal = Ordinal(u64::MAX);
    const NOTHING: Ordinal = Ordinal(u64::MAX);

    fn start(&self, vertex: Vertex, _: &mut u64) -> (Ordinal, bool) {
        (vertex.ordinal, true)
    }

    fn proceed(&mut self, _: u64, components: u64) -> bool {
        self.components = components;
        true
    }

    fn send(&self, &own: &Ordinal) -> Ordinal {
        own
    }

    fn along(&self, offer: Ordinal, _: f64) -> Ordinal {
        offer
    }

    fn combine(&self, a: Ordinal, b: Ordinal) -> Ordinal {
        a.min(b)
    }

    fn apply(&self, label: &mut Ordinal, smallest: Ordinal, components: &mut u64) -> bool {
        *components += u64::from(std::mem::replace(label, smallest) == smallest);
        false
    }
}
