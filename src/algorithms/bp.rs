//! Loopy belief propagation between two states (Pearl, 1988): each vertex's chance of being in state 1, given its
//! prior and that neighbours tend to agree. Exact on trees.
//!
//! An edge holds the last message to each of its ends, as log-odds. A vertex is updated only when a message to it
//! has changed by more than the tolerance.

use serde::{Deserialize, Serialize};

use crate::operators::{Graph, Neighbourhood, Payload, VertexArray, VisitOptions};
use crate::runtime::setting::{WEIGHT, setting};
use crate::{Error, Result};

/// Log-odds beyond this are certainty, as far as a message can tell.
const SURE: f64 = 700.;

/// The log-odds of a vertex's prior and of its belief.
pub(super) type Odds = [f64; 2];

/// The log-odds of the last message to an edge's lower end, and to its higher.
pub(super) type Messages = [f64; 2];

/// The model and when to stop. Start from [`BpOptions::new`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BpOptions {
    /// The chance that the ends of an edge are in the same state, other things being equal. The default is 0.9.
    pub agreement: f64,
    /// Whether an edge of weight w counts as w edges.
    pub weighted: bool,
    /// The change in a message's log-odds that is too small to pass on. The default is 1e-9.
    pub tolerance: f64,
    /// The most iterations. The default is 100.
    pub iterations: u64,
}

impl Default for BpOptions {
    fn default() -> Self {
        Self { agreement: 0.9, weighted: false, tolerance: 1e-9, iterations: 100 }
    }
}

super::builders! { BpOptions {
    /// Sets [`agreement`](field@Self::agreement).
    agreement(agreement: f64) => agreement = agreement;
    /// Sets [`weighted`](field@Self::weighted).
    weighted(weighted: bool) => weighted = weighted;
    /// Sets [`tolerance`](field@Self::tolerance).
    tolerance(tolerance: f64) => tolerance = tolerance;
    /// Sets [`iterations`](field@Self::iterations).
    iterations(iterations: u64) => iterations = iterations;
}}

impl BpOptions {
    /// Refuses options that mean nothing.
    pub(crate) fn check(&self) -> Result<()> {
        let Self { agreement, tolerance, .. } = *self;
        let problem = if !log_odds(agreement).is_finite() {
            format!("{} must be above 0 and below 1, got {agreement}", setting("agreement"))
        } else if tolerance.is_nan() || tolerance < 0. {
            format!("{} must be at least 0, got {tolerance}", setting("tolerance"))
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }

    pub(super) fn check_weights(&self, has_weights: bool) -> Result<()> {
        if self.weighted && !has_weights {
            let weighted = setting("weighted");
            return Err(Error::invalid(format!(
                "{weighted} needs weights and this graph has none; partition it with {WEIGHT}"
            )));
        }
        Ok(())
    }
}

/// What [`bp`] finds.
#[non_exhaustive]
pub struct Beliefs {
    /// Each vertex's chance of being in state 1.
    pub beliefs: VertexArray<f64>,
    /// The iterations that were run.
    pub iterations: u64,
    /// The messages that the last of them changed. If there are none, the beliefs have converged.
    pub changed: u64,
}

impl Beliefs {
    /// One line on the run.
    pub fn summary(&self) -> String {
        summary(self.iterations, self.changed)
    }
}

/// Belief propagation. `priors` are chances of state 1; NaN, as for a vertex that a file leaves out, stands for 0.5.
pub fn bp(graph: &Graph, priors: &VertexArray<f64>, options: &BpOptions) -> Result<Beliefs> {
    options.check()?;
    options.check_weights(graph.is_weighted())?;
    let impossible: u64 =
        graph.reduce(&graph.all(), priors, |prior| u64::from(!prior.is_nan() && !(0. ..=1.).contains(prior)))?;
    if impossible > 0 {
        return Err(impossible_priors());
    }
    graph.declare("bp", options)?;
    let odds = graph.map(priors, |&prior| [if prior.is_nan() { 0. } else { log_odds(prior) }; 2])?;
    let sweeps = VisitOptions::new().weighted(options.weighted).selective(true);
    let mut windows = graph.sliding_windows::<Odds, (), Messages>(odds, sweeps)?;
    let coupling = log_odds(options.agreement);
    let mut changed = 0;
    let mut checkpointer = graph.checkpointer()?;
    while windows.sweeps() < options.iterations && windows.is_anyone_awake() {
        checkpointer.step(&mut [&mut windows])?;
        changed =
            windows.sweep(|odds, around, changed: &mut u64| *changed += update(options, coupling, odds, around))?;
    }
    let iterations = windows.sweeps();
    Ok(Beliefs { beliefs: graph.map(&windows.finish(), |&[_, belief]| chance(belief))?, iterations, changed })
}

/// Sums the messages to a vertex, and sends each neighbour what all the others say. Counts the messages that change.
/// `coupling` is the log-odds of agreement.
#[inline]
pub(super) fn update<P: Payload<Edge = Messages>>(
    options: &BpOptions,
    coupling: f64,
    [prior, belief]: &mut Odds,
    around: Neighbourhood<P>,
) -> u64 {
    // A vertex always agrees with itself.
    let edges = around.edges().filter(|edge| edge.neighbour() != around.vertex());
    let edges = edges.map(|edge| (usize::from(around.vertex() > edge.neighbour()), edge));
    *belief = *prior + edges.clone().map(|(own, edge)| edge.get()[own]).sum::<f64>();
    let mut changed = 0;
    for (own, edge) in edges {
        let mut messages = edge.get();
        let others = (*belief - messages[own]).clamp(-SURE, SURE);
        let coupling = (coupling * if options.weighted { edge.weight() } else { 1. }).clamp(-SURE, SURE);
        let message = log_sum(coupling + others, 0.) - log_sum(coupling, others);
        if (message - messages[1 - own]).abs() > options.tolerance {
            messages[1 - own] = message;
            edge.set(messages);
            edge.wake();
            changed += 1;
        }
    }
    changed
}

pub(super) fn log_odds(chance: f64) -> f64 {
    (chance / (1. - chance)).ln()
}

pub(super) fn chance(log_odds: f64) -> f64 {
    1. / (1. + (-log_odds).exp())
}

/// ln(e^a + e^b).
fn log_sum(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

pub(super) fn impossible_priors() -> Error {
    Error::invalid(format!("{} has values that are not probabilities; pass numbers from 0 to 1", setting("priors")))
}

pub(super) fn summary(iterations: u64, changed: u64) -> String {
    match changed {
        0 => format!("iterations: {iterations}"),
        count => format!("not converged: {count} messages still changed in iteration {iterations}"),
    }
}
