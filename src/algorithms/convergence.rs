//! When a damped power iteration ends, and what each vertex gets from teleports meanwhile.

use serde::{Deserialize, Serialize};

use crate::operators::Graph;
use crate::runtime::setting::{Setting, setting};
use crate::{Error, Result};

const DAMPING: Setting = setting("damping");
const ITERATIONS: Setting = setting("iterations");
const TOLERANCE: Setting = setting("tolerance");

/// The smallest tolerance that single precision can meet, and the one that stands in when iterations are counted.
const USUAL_TOLERANCE: f64 = 1e-6;

/// When PageRank ends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Stop {
    /// After this many iterations.
    Iterations(u64),
    /// When an iteration changes the whole vector by less than this, in the L1 norm.
    Tolerance(f64),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Convergence {
    pub damping: f64,
    stop: Stop,
    pub vertices: f64,
    /// What each vertex gets in the next iteration from teleports and dangling vertices, and what it got in the last.
    pub base: f64,
    pub last_base: f64,
    /// Those that are done. The caller counts them.
    pub iterations: u64,
    pub change: f64,
    pub expected: Option<u64>,
}

impl Convergence {
    pub fn new(damping: f64, stop: Stop) -> Result<Self> {
        let problem = match stop {
            _ if !(0. ..=1.).contains(&damping) => format!("{DAMPING} must be between 0 and 1, got {damping}"),
            Stop::Tolerance(_) if damping == 1. => format!("{} may never converge; pass {ITERATIONS}", DAMPING.with(1)),
            Stop::Tolerance(tolerance) if tolerance.is_nan() || tolerance <= 0. => {
                format!("{TOLERANCE} must be a positive number like 1e-6, got {tolerance}")
            }
            _ => {
                let (base, last_base) = (0., 0.);
                return Ok(Self {
                    damping,
                    stop,
                    vertices: 0.,
                    base,
                    last_base,
                    iterations: 0,
                    change: 0.,
                    expected: None,
                });
            }
        };
        Err(Error::invalid(problem))
    }

    pub fn tolerance(&self) -> f64 {
        if let Stop::Tolerance(tolerance) = self.stop { tolerance } else { USUAL_TOLERANCE }
    }

    /// Whether `f32` is enough. Its rounding, 6e-8 an iteration, builds up to that over `1 - damping`.
    pub fn allows_single_precision(&self) -> bool {
        self.damping <= 0.9 && self.tolerance() >= USUAL_TOLERANCE
    }

    /// Tells the `graph` how many iterations to expect, and shows which one begins.
    pub fn announce(&self, graph: &Graph) {
        graph.expect_rounds(self.expected);
        graph.show_status(&match self.iterations {
            0 => "iteration 1".into(),
            done => format!("iteration {}, L1 change {:.1e}", done + 1, self.change),
        });
    }

    /// Takes the L1 change of the last iteration and the rank that dangles now, and says whether another follows.
    pub fn proceed(&mut self, change: f64, dangling: f64) -> bool {
        self.last_base = self.base;
        self.base = (1. - self.damping + self.damping * dangling) / self.vertices;
        let shrinkage = change / std::mem::replace(&mut self.change, change);
        match self.stop {
            Stop::Iterations(most) => self.iterations < *self.expected.insert(most),
            Stop::Tolerance(tolerance) => {
                let left = (tolerance / change).log(shrinkage.min(self.damping)).ceil();
                self.expected = (self.iterations >= 2).then(|| self.iterations.saturating_add(left as u64));
                // Without rounding the change is at most this, so a tolerance below the rounding still ends.
                let bound = 2. * self.damping.powf(self.iterations as f64);
                self.iterations == 0 || change.min(bound) >= tolerance
            }
        }
    }
}

/// One line on a finished PageRank.
pub(crate) fn summary(iterations: u64, change: f64) -> String {
    format!("iterations: {iterations}, last L1 change: {change:.2e}")
}
