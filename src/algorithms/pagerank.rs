//! PageRank as LDBC Graphalytics defines it: ranks start at 1/V and sum to 1, and the rank of vertices without
//! out-edges is spread like the teleports (Page, Brin, Motwani and Winograd, 1999).
//!
//! Power iteration. Sums are always in double precision, since single ones drift on hubs; ranks and shares may be
//! stored in single precision, which halves the bytes that a round moves.

use std::marker::PhantomData;
use std::ops::AddAssign;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::engine::{Algorithm, Cell, Graph, Program, Schedule, Spread, Vertex};
use crate::runtime::error::{Error, Result};

/// When PageRank ends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stop {
    /// After this many iterations.
    Iterations(u64),
    /// When an iteration changes the whole vector by less than this, in the L1 norm.
    Tolerance(f64),
}

impl Stop {
    /// Whether `f32` is enough. Its rounding, 6e-8 an iteration, builds up to that over `1 - damping`.
    #[cfg(feature = "cli")]
    pub(crate) fn allows_single_precision(self, damping: f64) -> bool {
        damping <= 0.9 && !matches!(self, Self::Tolerance(tolerance) if tolerance < 1e-6)
    }
}

/// How ranks are stored: `f32` or `f64`.
pub trait Precision: Float {}

impl Precision for f32 {}
impl Precision for f64 {}

/// Cannot be named from outside, which seals [`Precision`].
pub trait Float: Pod + Send + Sync + Into<f64> + Into<Cell> {
    const ZERO: Self;

    fn round(value: f64) -> Self;
}

impl Float for f32 {
    const ZERO: Self = 0.;
    fn round(value: f64) -> Self {
        value as f32
    }
}

impl Float for f64 {
    const ZERO: Self = 0.;
    fn round(value: f64) -> Self {
        value
    }
}

/// PageRank, with ranks stored as `F`. Like its variants it starts from
/// [`RunOptions::earlier`](crate::RunOptions::earlier) if the run has that, scaled to sum to 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PageRank<F = f64> {
    pub(super) damping: f64,
    stop: Stop,
    pub(super) vertices: f64,
    /// The sum of the ranks to start from, if there are any.
    earlier: Option<f64>,
    /// What each vertex gets this iteration from teleports and dangling vertices.
    pub(super) base: f64,
    iterations: u64,
    change: f64,
    expected: Option<u64>,
    precision: PhantomData<F>,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Sums {
    pub(super) change: f64,
    pub(super) dangling: f64,
}

impl AddAssign for Sums {
    fn add_assign(&mut self, other: Self) {
        (self.change, self.dangling) = (self.change + other.change, self.dangling + other.dangling);
    }
}

impl<F> PageRank<F> {
    /// `damping` is the chance of following an edge, usually 0.85.
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        match stop {
            _ if !(0. ..=1.).contains(&damping) => {
                Err(Error::invalid(format!("--damping {damping} is no chance; pass 0 to 1")))
            }
            Stop::Tolerance(_) if damping == 1. => {
                Err(Error::invalid("--damping 1 may never converge; pass --iterations"))
            }
            Stop::Tolerance(tolerance) if tolerance.is_nan() || tolerance <= 0. => Err(Error::invalid(format!(
                "--tolerance {tolerance} can never be met; pass a positive number like 1e-6"
            ))),
            _ => Ok(Self {
                damping,
                stop,
                vertices: 0.,
                earlier: None,
                base: 0.,
                iterations: 0,
                change: 0.,
                expected: None,
                precision: PhantomData,
            }),
        }
    }

    pub(super) fn first_rank(&self, vertex: Vertex) -> f64 {
        self.earlier.map_or(1. / self.vertices, |sum| vertex.earlier.unwrap_or(0.) / sum)
    }
}

/// What the numbers of `flag` are divided by to become shares of 1.
pub(super) fn total_of(numbers: Option<Spread>, flag: &str) -> Result<Option<f64>> {
    if numbers.is_some_and(|numbers| numbers.least < 0. || !(numbers.sum > 0. && numbers.sum.is_finite())) {
        return Err(Error::invalid(format!(
            "{flag} needs numbers that are not negative, with a positive sum; fix them"
        )));
    }
    Ok(numbers.map(|numbers| numbers.sum))
}

impl<F: Precision> Algorithm for PageRank<F> {
    /// The rank, and the part of it that each out-edge gets.
    type Value = [F; 2];

    fn columns(&self) -> Vec<String> {
        vec!["rank".into()]
    }

    fn result(&self, &[rank, _]: &[F; 2], row: &mut [Cell]) {
        row[0] = rank.into();
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        (self.vertices, self.earlier) = (graph.vertices as f64, total_of(graph.earlier, "--warm-start")?);
        Ok(())
    }

    fn expected_rounds(&self) -> Option<u64> {
        self.expected
    }

    fn summary(&self) -> String {
        format!("iterations: {}, last L1 change: {:.2e}", self.iterations, self.change)
    }
}

impl<F: Precision> Program for PageRank<F> {
    type Signal = F;
    type Message = f64;
    type Tally = Sums;

    const SCHEDULE: Schedule = Schedule::Everyone;
    const SILENCE: F = F::ZERO;
    const NOTHING: f64 = 0.;

    fn start(&self, vertex: Vertex, sums: &mut Sums) -> ([F; 2], bool) {
        let (rank, dangles) = (self.first_rank(vertex), vertex.out_degree == 0);
        sums.dangling += if dangles { rank } else { 0. };
        ([F::round(rank), F::round(if dangles { 0. } else { 1. / vertex.out_degree as f64 })], true)
    }

    fn proceed(&mut self, iterations: u64, sums: Sums) -> bool {
        self.base = (1. - self.damping + self.damping * sums.dangling) / self.vertices;
        let shrinkage = sums.change / std::mem::replace(&mut self.change, sums.change);
        self.iterations = iterations;
        match self.stop {
            Stop::Iterations(most) => iterations < *self.expected.insert(most),
            Stop::Tolerance(tolerance) => {
                let left = (tolerance / sums.change).log(shrinkage.min(self.damping)).ceil();
                self.expected = (iterations >= 2).then(|| iterations.saturating_add(left as u64));
                // Without rounding the change is at most this, so a tolerance below the rounding still ends.
                let bound = 2. * self.damping.powf(iterations as f64);
                iterations == 0 || sums.change.min(bound) >= tolerance
            }
        }
    }

    fn send(&self, &[rank, part]: &[F; 2]) -> F {
        F::round(Into::<f64>::into(rank) * Into::<f64>::into(part))
    }

    fn along(&self, share: F, _: f64) -> f64 {
        share.into()
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, [rank, part]: &mut [F; 2], received: f64, sums: &mut Sums) -> bool {
        let (old, new, part): (f64, f64, f64) = ((*rank).into(), self.base + self.damping * received, (*part).into());
        *rank = F::round(new);
        sums.change += (new - old).abs();
        sums.dangling += new * f64::from(u8::from(part == 0.));
        true
    }
}
