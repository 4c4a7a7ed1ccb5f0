//! Communities of high modularity, by the Leiden method (Traag, Waltman and van Eck, 2019).
//!
//! Vertices move between communities, each community is refined into connected parts, and the parts become the
//! vertices of the next level. The vertices of the last level are the communities, so each is connected. The refinement
//! is greedy, as in Sahu's GVE-Leiden (2024).

use serde::Serialize;

use crate::operators::{Graph, VertexArray};
use crate::runtime::setting::setting;
use crate::{Error, Ordinal, Result};

/// What Leiden looks for, and how long. Start from [`LeidenOptions::new`].
#[derive(Clone, Debug, Serialize)]
pub struct LeidenOptions {
    resolution: f64,
    weighted: bool,
    seed: u64,
    iterations: u64,
}

impl Default for LeidenOptions {
    fn default() -> Self {
        Self { resolution: 1., weighted: false, seed: 1, iterations: 2 }
    }
}

super::builders! { LeidenOptions {
    /// A larger one gives smaller communities. The default is 1.
    resolution(resolution: f64) => resolution = resolution;
    /// Whether an edge of weight w counts as w edges.
    weighted(weighted: bool) => weighted = weighted;
    /// Chooses the order of the vertices. The default is 1.
    seed(seed: u64) => seed = seed;
    /// How often all levels are gone through, each time from the last communities. The default is 2.
    iterations(count: u64) => iterations = count;
}}

impl LeidenOptions {
    pub(crate) fn check(&self) -> Result<()> {
        let problem = if !(self.resolution.is_finite() && self.resolution >= 0.) {
            format!("{} must be a number from 0 up, got {}", setting("resolution"), self.resolution)
        } else if self.iterations == 0 {
            format!("{} must be at least 1, got 0", setting("iterations"))
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }
}

/// What [`leiden`] finds.
#[non_exhaustive]
pub struct Communities {
    /// The smallest id in each vertex's community.
    pub labels: VertexArray<Ordinal>,
    /// The number of communities.
    pub count: u64,
    /// At the resolution that was asked for.
    pub modularity: f64,
}

/// Leiden communities. Directions are ignored, and repeated edges add up.
pub fn leiden(graph: &Graph, options: &LeidenOptions) -> Result<Communities> {
    options.check()?;
    super::check_weighted(graph, options.weighted)?;
    graph.declare("leiden", options)?;
    let mut hierarchy = graph.hierarchy(options.weighted, options.resolution, options.seed)?;
    let mut iterations = 0;
    let mut modularity = 0.;
    let mut checkpointer = graph.checkpointer()?;
    while iterations < options.iterations {
        checkpointer.step(&mut [&mut iterations, &mut hierarchy])?;
        loop {
            hierarchy.move_vertices()?;
            hierarchy.refine()?;
            if !hierarchy.contract()? {
                break;
            }
        }
        modularity = hierarchy.unfold()?;
        iterations += 1;
    }
    let (labels, count) = hierarchy.communities()?;
    Ok(Communities { labels, count, modularity })
}
