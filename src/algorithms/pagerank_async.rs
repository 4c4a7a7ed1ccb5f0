//! The ranks of [`PageRank`](super::PageRank) by Gauss-Seidel sweeps, as GraphChi computes them: a vertex uses the new ranks of those
//! before it. It has the same limit and usually needs fewer iterations, but takes another path there.
//!
//! A sweep does not keep the sum of the ranks, so teleports follow the last sum and the results are divided by it.

use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

use super::Stop;
use super::pagerank::{Power, Sums, check_asynchronous};
use super::programs::pagerank::Walk;
use crate::engine::windows::{Neighbourhood, Program};
use crate::engine::{Algorithm, Cell, GraphFacts as Graph, Vertex};
use crate::runtime::error::Result;

/// PageRank on the windows model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PageRankAsync {
    plain: Walk,
    total: f64,
}

#[derive(Default)]
pub struct Totals(Sums, f64);

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
        self.1 += other.1;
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
    type Tally = Totals;

    fn start(&self, vertex: Vertex, Totals(sums, total): &mut Totals) -> [f64; 2] {
        let value = self.plain.start::<Power<f64>>(vertex, sums);
        *total += value[0];
        value
    }

    fn show(&self, &[rank, part]: &[f64; 2]) -> f64 {
        rank * part
    }

    fn proceed(&mut self, iterations: u64, Totals(sums, total): Totals) -> bool {
        self.total = total;
        let sums = Sums { change: sums.change / total, dangling: sums.dangling / total };
        self.plain.proceed(iterations, sums)
    }

    fn update(&self, [rank, part]: &mut [f64; 2], around: Neighbourhood<Self>, _: &mut [u64], totals: &mut Totals) {
        // Multiplying by 0 or 1 costs less than a branch that follows no pattern.
        let received: f64 = around.edges().map(|edge| edge.shown() * f64::from(u8::from(edge.is_in()))).sum();
        let new = self.plain.convergence.base * self.total + self.plain.convergence.damping * received;
        let change = (new - std::mem::replace(rank, new)).abs();
        *totals += Totals(Sums { change, dangling: if *part == 0. { new } else { 0. } }, new);
    }
}
