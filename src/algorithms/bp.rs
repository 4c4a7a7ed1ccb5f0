//! Loopy belief propagation between two states (Pearl, 1988): each vertex's chance of being in state 1, given its
//! prior and that neighbours tend to agree. Exact on trees.
//!
//! An edge holds the last message to each of its ends, as log-odds. A vertex is updated only when a message to it
//! has changed by more than the tolerance.

use serde::{Deserialize, Serialize};

use crate::engine::windows::{Neighbourhood, Program};
use crate::engine::{Algorithm, Cell, GraphFacts as Graph, Vertex};
use crate::runtime::error::{Error, Result};

/// Log-odds beyond this are certainty, as far as a message can tell.
const SURE: f64 = 700.;

/// The model and when to stop. Start from the default and set what matters.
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

/// Belief propagation. Priors come from [`RunOptions::values`](crate::RunOptions::values), and are 0.5 elsewhere.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bp {
    options: BpOptions,
    coupling: f64,
    iterations: u64,
    moving: u64,
}

impl Bp {
    /// Refuses options that mean nothing.
    pub fn new(options: BpOptions) -> Result<Self> {
        let BpOptions { agreement, tolerance, .. } = options;
        if !log_odds(agreement).is_finite() {
            return Err(Error::invalid(format!(
                "--agreement {agreement} is out of range; pass a chance between 0 and 1"
            )));
        }
        if tolerance.is_nan() || tolerance < 0. {
            return Err(Error::invalid(format!("--tolerance {tolerance} is no size; pass a number like 1e-9")));
        }
        Ok(Self { options, coupling: log_odds(agreement), iterations: 0, moving: 0 })
    }
}

fn log_odds(chance: f64) -> f64 {
    (chance / (1. - chance)).ln()
}

/// ln(e^a + e^b).
fn log_sum(a: f64, b: f64) -> f64 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

impl Algorithm for Bp {
    /// The log-odds of the prior and of the belief.
    type Value = [f64; 2];

    fn columns(&self) -> Vec<String> {
        vec!["belief".into()]
    }

    fn result(&self, &[_, belief]: &[f64; 2], row: &mut [Cell]) {
        row[0] = Cell::Double(1. / (1. + (-belief).exp()));
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        match graph.inputs.map(|priors| (priors.least, priors.most)) {
            _ if self.options.weighted && !graph.weighted => {
                Err(Error::invalid("--weighted needs weights and this graph has none; partition it with --weight COL"))
            }
            Some((least, most)) if least < 0. || most > 1. => {
                Err(Error::invalid(format!("--priors has numbers from {least} to {most}; pass chances, from 0 to 1")))
            }
            _ => Ok(()),
        }
    }

    fn summary(&self) -> String {
        match self.moving {
            0 => format!("iterations: {}", self.iterations),
            count => format!("not converged: {count} messages still changed in iteration {}", self.iterations),
        }
    }
}

impl Program for Bp {
    type Shown = ();
    /// To the lower end, and to the higher.
    type Edge = [f64; 2];
    /// Messages that changed.
    type Tally = u64;

    const WEIGHTED: bool = true;
    const SELECTIVE: bool = true;

    fn start(&self, vertex: Vertex, _: &mut u64) -> [f64; 2] {
        [vertex.input.map_or(0., log_odds); 2]
    }

    fn show(&self, _: &[f64; 2]) {}

    fn proceed(&mut self, iterations: u64, moving: u64) -> bool {
        (self.iterations, self.moving) = (iterations, moving);
        iterations < self.options.iterations
    }

    fn update(&self, [prior, belief]: &mut [f64; 2], around: Neighbourhood<Self>, _: &mut [u64], moving: &mut u64) {
        // A vertex always agrees with itself.
        let edges = around.edges().filter(|edge| edge.neighbour() != around.vertex());
        let edges = edges.map(|edge| (usize::from(around.vertex() > edge.neighbour()), edge));
        *belief = *prior + edges.clone().map(|(own, edge)| edge.get()[own]).sum::<f64>();
        for (own, edge) in edges {
            let mut messages = edge.get();
            let others = (*belief - messages[own]).clamp(-SURE, SURE);
            let coupling = (self.coupling * if self.options.weighted { edge.weight() } else { 1. }).clamp(-SURE, SURE);
            let message = log_sum(coupling + others, 0.) - log_sum(coupling, others);
            if (message - messages[1 - own]).abs() > self.options.tolerance {
                messages[1 - own] = message;
                edge.set(messages);
                edge.wake();
                *moving += 1;
            }
        }
    }
}
