//! The ranks of [`PageRank`](super::PageRank), by sending only changes (Shun and Blelloch's PageRank-Delta, 2013).
//!
//! A vertex keeps a change to itself until it exceeds the tolerance times its rank, so all that is ever held back is
//! below the tolerance in the L1 norm, and late rounds read only the edges of vertices that still move.

use serde::{Deserialize, Serialize};

use super::pagerank::{PageRank, Precision, Stop, Sums};
use crate::engine::{Algorithm, Cell, Graph, Program, Schedule, Vertex};
use crate::runtime::error::Result;

/// What is held back when the run is bounded by iterations instead.
const DEFAULT_TOLERANCE: f64 = 1e-6;

/// PageRank by changes, with ranks stored as `F`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct PageRankDelta<F = f64> {
    plain: PageRank<F>,
    tolerance: f64,
    /// The change in what each vertex gets from teleports and dangling vertices.
    base_change: f64,
    /// 1 in the first iteration, which replaces the starting ranks; later ones add to them.
    replaced: f64,
}

impl<F> PageRankDelta<F> {
    /// Takes what [`PageRank::new`] does.
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        let tolerance = if let Stop::Tolerance(tolerance) = stop { tolerance } else { DEFAULT_TOLERANCE };
        Ok(Self { plain: PageRank::new(damping, stop)?, tolerance, base_change: 0., replaced: 0. })
    }
}

impl<F: Precision> Algorithm for PageRankDelta<F> {
    /// The rank, the part of it that each out-edge gets, the change held back, and the change being sent.
    type Value = [F; 4];

    fn columns(&self) -> Vec<String> {
        vec!["rank".into()]
    }

    fn result(&self, &[rank, ..]: &[F; 4], row: &mut [Cell]) {
        row[0] = rank.into();
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        self.plain.prepare(graph)
    }

    fn expected_rounds(&self) -> Option<u64> {
        self.plain.expected_rounds()
    }

    fn summary(&self) -> String {
        self.plain.summary()
    }
}

impl<F: Precision> Program for PageRankDelta<F> {
    type Signal = F;
    type Message = f64;
    type Tally = Sums;

    const SCHEDULE: Schedule = Schedule::Changes;
    const SILENCE: F = F::ZERO;
    const NOTHING: f64 = 0.;

    fn start(&self, vertex: Vertex, sums: &mut Sums) -> ([F; 4], bool) {
        let ([rank, part], _) = self.plain.start(vertex, sums);
        ([rank, part, F::ZERO, rank], true)
    }

    fn proceed(&mut self, iterations: u64, sums: Sums) -> bool {
        let before = self.plain.base;
        self.replaced = f64::from(u8::from(iterations == 0));
        let proceeds = self.plain.proceed(iterations, sums);
        self.base_change = self.plain.base - before;
        proceeds
    }

    fn send(&self, &[_, part, _, change]: &[F; 4]) -> F {
        self.plain.send(&[change, part])
    }

    fn along(&self, share: F, _: f64) -> f64 {
        share.into()
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, value: &mut [F; 4], received: f64, sums: &mut Sums) -> bool {
        let [rank, part, held, _]: [f64; 4] = value.map(Into::into);
        let change = self.base_change + self.plain.damping * received - self.replaced * rank;
        let (rank, held) = (rank + change, held + change);
        sums.change += change.abs();
        sums.dangling += if part == 0. { rank } else { 0. };
        let sends = held.abs() > self.tolerance * rank;
        *value = [rank, part, if sends { 0. } else { held }, held].map(F::round);
        sends
    }
}
