//! [`bp`](crate::algorithms::bp) as a windows program.

use serde::{Deserialize, Serialize};

use crate::algorithms::bp::{self, BpOptions};
use crate::runtime::error::Result;
use crate::windows::{Neighbourhood, Program};
use crate::{Algorithm, Cell, Graph, Vertex};

/// Belief propagation. Priors come from [`RunOptions::values`](crate::RunOptions::values), and are 0.5 elsewhere.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bp {
    options: BpOptions,
    coupling: f64,
    iterations: u64,
    changed: u64,
}

impl Bp {
    /// Refuses options that mean nothing.
    pub fn new(options: BpOptions) -> Result<Self> {
        options.check()?;
        Ok(Self { coupling: bp::log_odds(options.agreement), options, iterations: 0, changed: 0 })
    }
}

impl Algorithm for Bp {
    /// The log-odds of the prior and of the belief.
    type Value = [f64; 2];

    fn columns(&self) -> Vec<String> {
        vec!["belief".into()]
    }

    fn result(&self, &[_, belief]: &[f64; 2], row: &mut [Cell]) {
        row[0] = Cell::Double(bp::chance(belief));
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }

    fn prepare(&mut self, graph: &Graph) -> Result<()> {
        self.options.check_weights(graph.weighted)?;
        let are_impossible = graph.inputs.is_some_and(|priors| priors.least < 0. || priors.most > 1.);
        if are_impossible { Err(bp::impossible_priors()) } else { Ok(()) }
    }

    fn summary(&self) -> String {
        bp::summary(self.iterations, self.changed)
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
        [vertex.input.map_or(0., bp::log_odds); 2]
    }

    fn show(&self, _: &[f64; 2]) {}

    fn proceed(&mut self, iterations: u64, changed: u64) -> bool {
        self.iterations = iterations;
        self.changed = changed;
        iterations < self.options.iterations
    }

    fn update(&self, odds: &mut [f64; 2], around: Neighbourhood<Self>, _: &mut [u64], changed: &mut u64) {
        *changed += bp::update(&self.options, self.coupling, odds, around);
    }
}
