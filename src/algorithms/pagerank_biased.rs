//! [`PageRank`] for a walker who follows edges in proportion to their weights, or teleports to chosen vertices, or
//! both (Haveliwala, 2002). Dangling rank is spread like the teleports.

use serde::{Deserialize, Serialize};

use super::pagerank::{PageRank, Stop, Sums, total_of};
use crate::engine::{Algorithm, Cell, Graph, Program, Schedule, Vertex};
use crate::runtime::error::{Error, Result};

/// 2^128. One over a vertex's total weight overflows if that is tiny, and a rank over a huge one underflows. So totals
/// below 1 are multiplied by this and the others divided, and each weight likewise, which changes no digit.
const SCALE: f64 = f64::from_bits((1023 + 128) << 52);

/// Weighted or personalised PageRank. If the run has [`RunOptions::values`](crate::RunOptions::values), teleports go
/// to its vertices, in proportion to their numbers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PageRankBiased<const WEIGHTED: bool> {
    plain: PageRank<f64>,
    /// The sum of the preferences, if there are any.
    preferences: Option<f64>,
}

impl<const WEIGHTED: bool> PageRankBiased<WEIGHTED> {
    /// Takes what [`PageRank::new`] does.
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        Ok(Self { plain: PageRank::new(damping, stop)?, preferences: None })
    }
}

impl<const WEIGHTED: bool> Algorithm for PageRankBiased<WEIGHTED> {
    /// The rank, the part of it that each unit of scaled weight gets, and the vertex's teleports over the mean. The
    /// part is negative if the vertex's weights are scaled up.
    type Value = [f64; 3];

    fn columns(&self) -> Vec<String> {
        self.plain.columns()
    }

    fn result(&self, &[rank, ..]: &[f64; 3], row: &mut [Cell]) {
        row[0] = rank.into();
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        if WEIGHTED && !graph.weighted {
            return Err(Error::invalid(
                "--weighted needs weights and this graph has none; partition it with --weight COL",
            ));
        }
        if let Some(weight) = graph.least_weight.filter(|&weight| WEIGHTED && weight < 0.) {
            return Err(Error::invalid(format!(
                "--weighted cannot take the negative weight {weight:?}; shift or drop it"
            )));
        }
        self.preferences = total_of(graph.inputs, "--personalize")?;
        self.plain.prepare(graph)
    }

    fn expected_rounds(&self) -> Option<u64> {
        self.plain.expected_rounds()
    }

    fn summary(&self) -> String {
        self.plain.summary()
    }
}

impl<const WEIGHTED: bool> Program for PageRankBiased<WEIGHTED> {
    type Signal = f64;
    type Message = f64;
    type Tally = Sums;

    const SCHEDULE: Schedule = Schedule::Everyone;
    const SILENCE: f64 = 0.;
    const NOTHING: f64 = 0.;
    const WEIGHTED: bool = WEIGHTED;
    const SUMS_WEIGHTS: bool = WEIGHTED;

    fn start(&self, vertex: Vertex, sums: &mut Sums) -> ([f64; 3], bool) {
        let (rank, dangles) = (self.plain.first_rank(vertex), vertex.out_weight == 0.);
        sums.dangling += if dangles { rank } else { 0. };
        let teleports = self.preferences.map_or(1., |sum| vertex.input.unwrap_or(0.) / sum * self.plain.vertices);
        let part = match vertex.out_weight {
            _ if dangles => 0.,
            total if !WEIGHTED => 1. / total,
            total if total < 1. => -1. / (total * SCALE),
            total => 1. / (total / SCALE),
        };
        ([rank, part, teleports], true)
    }

    fn proceed(&mut self, iterations: u64, sums: Sums) -> bool {
        self.plain.proceed(iterations, sums)
    }

    fn send(&self, &[rank, part, _]: &[f64; 3]) -> f64 {
        rank * part
    }

    fn along(&self, share: f64, weight: f64) -> f64 {
        if WEIGHTED { share.abs() * (weight * if share < 0. { SCALE } else { 1. / SCALE }) } else { share * weight }
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, [rank, part, teleports]: &mut [f64; 3], received: f64, sums: &mut Sums) -> bool {
        let new = self.plain.base * *teleports + self.plain.damping * received;
        sums.change += (new - std::mem::replace(rank, new)).abs();
        sums.dangling += if *part == 0. { new } else { 0. };
        true
    }
}
