//! Hubs and authorities (Kleinberg, 1999). A vertex's authority is the sum of the hub scores of its in-neighbours, and
//! its hub score the sum of the authorities of its out-neighbours. Each vector is scaled to sum to 1.

use bytemuck::{Pod, Zeroable};
use serde::Serialize;

use super::Stop;
use crate::operators::{EdgeFunction, Graph, VertexArray};
use crate::runtime::setting::setting;
use crate::{Error, Result};

/// Two leading eigenvalues can be so close that no tolerance is ever met.
const MOST_ITERATIONS_FOR_TOLERANCE: u64 = 1000;

/// When HITS ends. Start from [`HitsOptions::new`].
#[derive(Clone, Debug, Serialize)]
pub struct HitsOptions {
    stop: Stop,
}

impl Default for HitsOptions {
    fn default() -> Self {
        Self { stop: Stop::Tolerance(1e-8) }
    }
}

super::builders! { HitsOptions {
    /// Runs exactly this many iterations.
    iterations(count: u64) => stop = Stop::Iterations(count);
    /// Stops when an iteration changes each vector by less than this in the L1 norm, or after 1,000 iterations with a
    /// warning. The default is 1e-8.
    tolerance(tolerance: f64) => stop = Stop::Tolerance(tolerance);
}}

impl HitsOptions {
    pub(crate) fn check(&self) -> Result<()> {
        match self.stop {
            Stop::Tolerance(tolerance) if tolerance.is_nan() || tolerance <= 0. => Err(Error::invalid(format!(
                "{} must be a positive number like 1e-8, got {tolerance}",
                setting("tolerance")
            ))),
            _ => Ok(()),
        }
    }
}

/// A vertex's two scores.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Scores {
    /// High if it points at good authorities.
    pub hub: f64,
    /// High if good hubs point at it.
    pub authority: f64,
    /// What it sends next, or what it has just received.
    pub(super) passed: f64,
}

impl Scores {
    pub(super) fn all(score: f64) -> Self {
        Self { hub: score, authority: score, passed: score }
    }
}

/// What [`hits`] finds.
#[non_exhaustive]
pub struct HubsAndAuthorities {
    /// Those of each vertex.
    pub scores: VertexArray<Scores>,
    /// The iterations that were run.
    pub iterations: u64,
    /// The larger L1 change of the two vectors in the last of them.
    pub change: f64,
    /// False if it gave up on the tolerance.
    pub is_done: bool,
}

/// HITS, from equal scores. Weights are ignored, and repeated edges add up. With no edges, the scores stay equal.
pub fn hits(graph: &Graph, options: &HitsOptions) -> Result<HubsAndAuthorities> {
    options.check()?;
    graph.declare("hits", options)?;
    let (most_iterations, tolerance) = match options.stop {
        Stop::Iterations(count) => (count, f64::NEG_INFINITY),
        Stop::Tolerance(tolerance) => (MOST_ITERATIONS_FOR_TOLERANCE, tolerance),
    };
    let is_counted = tolerance < 0.;
    graph.expect_rounds(is_counted.then(|| most_iterations.saturating_mul(2)));
    let reversed = graph.transpose()?;
    let mut scores = graph.array(Scores::all(1. / graph.vertex_count() as f64))?;
    let mut iterations = 0;
    let mut change = 0.;
    let mut checkpointer = graph.checkpointer()?;
    while iterations < most_iterations && graph.edge_count() > 0 && (iterations == 0 || change >= tolerance) {
        checkpointer.step(&mut [&mut iterations, &mut scores])?;
        let of_authorities = update(graph, &mut scores, |scores| &mut scores.authority)?;
        change = update(&reversed, &mut scores, |scores| &mut scores.hub)?.max(of_authorities);
        iterations += 1;
    }
    Ok(HubsAndAuthorities { scores, iterations, change, is_done: is_counted || change < tolerance })
}

/// Sets one score to the scaled sum of the other over the in-neighbours, and returns its L1 change.
fn update(graph: &Graph, scores: &mut VertexArray<Scores>, score: fn(&mut Scores) -> &mut f64) -> Result<f64> {
    let (_, total) = graph.edge_map(&graph.all(), scores, &Gather)?;
    let scale = |scores: &mut Scores, change: &mut f64| {
        let new = scores.passed / total;
        scores.passed = new;
        *change += (new - std::mem::replace(score(scores), new)).abs();
        false
    };
    graph.vertex_map(&graph.all(), scores, scale).map(|(_, change)| change)
}

/// Replaces what each vertex passes on with the sum over its in-edges, and adds these sums up.
pub(super) struct Gather;

impl EdgeFunction for Gather {
    type Value = Scores;
    type Message = f64;
    type Sum = f64;
    type Aggregate = f64;

    const NO_MESSAGE: f64 = 0.;
    const ZERO: f64 = 0.;
    const APPLIES_TO_ALL: bool = true;

    fn send(scores: &Scores) -> f64 {
        scores.passed
    }

    fn along(&self, score: f64, _: f64) -> f64 {
        score
    }

    fn combine(&self, a: f64, b: f64) -> f64 {
        a + b
    }

    fn apply(&self, scores: &mut Scores, sum: f64, total: &mut f64) -> bool {
        scores.passed = sum;
        *total += sum;
        false
    }
}
