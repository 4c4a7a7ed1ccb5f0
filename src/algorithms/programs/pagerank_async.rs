//! Asynchronous [`pagerank`](crate::algorithms::pagerank) as a windows program.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::pagerank::Walk;
use crate::algorithms::Stop;
use crate::algorithms::pagerank::{Power, SweepSums, check_asynchronous, update_in_place};
use crate::operators::{Aggregate, EdgeFunction};
use crate::windows::{Neighbourhood, Program};
use crate::{Algorithm, Cell, Graph, Result, Vertex};

/// The ranks of [`PageRank`](super::PageRank) by Gauss-Seidel sweeps: a vertex uses the new ranks of those before it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PageRankAsync {
    plain: Walk,
    total: f64,
}

impl AddAssign for SweepSums {
    fn add_assign(&mut self, other: Self) {
        self.merge(other);
    }
}

impl PageRankAsync {
    /// Takes what [`PageRank::new`](super::PageRank::new) does.
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        Ok(Self { plain: Walk::new(damping, stop)?, total: 1. })
    }
}

impl Algorithm for PageRankAsync {
    /// The rank, and the part of it that each out-edge gets.
    type Value = [f64; 2];

    fn columns(&self) -> Vec<String> {
        vec!["rank".into()]
    }

    fn result(&self, &[rank, _]: &[f64; 2], row: &mut [Cell]) {
        row[0] = (rank / self.total).into();
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        check_asynchronous(self.plain.convergence.damping)?;
        self.plain.prepare(graph)
    }

    fn expected_rounds(&self) -> Option<u64> {
        self.plain.convergence.expected
    }

    fn summary(&self) -> String {
        self.plain.summary()
    }
}

impl Program for PageRankAsync {
    type Shown = f64;
    type Edge = ();
    type Tally = SweepSums;

    fn start(&self, vertex: Vertex, tally: &mut SweepSums) -> [f64; 2] {
        let page = self.plain.start::<Power<f64>>(vertex, &mut tally.sums);
        tally.total += page[0];
        page
    }

    fn show(&self, page: &[f64; 2]) -> f64 {
        Power::send(page)
    }

    fn proceed(&mut self, iterations: u64, tally: SweepSums) -> bool {
        self.total = tally.total;
        self.plain.proceed(iterations, tally.scaled())
    }

    fn update(&self, page: &mut [f64; 2], around: Neighbourhood<Self>, _: &mut [u64], tally: &mut SweepSums) {
        update_in_place(&self.plain.convergence, self.total, page, around, tally);
    }
}
