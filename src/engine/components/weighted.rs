//! Components at several least weights, with or without a limit on their size.

use super::labels::ComponentLabels;
use super::{bands, capped, kruskal};
use crate::disk::context::Context;
use crate::engine::answer::{Answer, Content};
use crate::engine::graph::Graph;
use crate::engine::stats::{Mode, Phase};
use crate::ids::EdgeList;
use crate::input::WeightBounds;
use crate::runtime::error::Result;
use crate::store::Store;

/// Edges that have weights.
pub enum WeightedEdges<'a> {
    Stored(&'a Store),
    /// Between ordinals.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    Listed(Box<EdgeList>),
}

/// Which components are wanted.
pub struct Cuts {
    /// The least weight of each set of components, in any order. There is at least one, which may be minus infinity.
    pub thresholds: Vec<f64>,
    /// Other edges count at no threshold.
    pub bounds: WeightBounds,
    pub max_size: Option<u64>,
}

impl WeightedEdges<'_> {
    pub(super) fn into_list(self) -> Result<EdgeList> {
        match self {
            Self::Stored(store) => store.edges_between_ordinals(true),
            Self::Listed(edges) => Ok(*edges),
        }
    }

    /// The labels at each threshold.
    pub fn components(self, context: &Context, vertices: u64, cuts: &Cuts) -> Result<Vec<ComponentLabels>> {
        let Some(max_size) = cuts.max_size else { return bands::components(context, self, vertices, cuts) };
        let lowest = cuts.thresholds.iter().copied().reduce(f64::min);
        let bounds =
            WeightBounds { least: lowest.into_iter().chain(cuts.bounds.least).reduce(f64::max), ..cuts.bounds };
        // A maximum spanning forest has the same components as its graph at every threshold.
        let goal = kruskal::Goal { heaviest_first: true, is_directed: false, bounds };
        let forest = kruskal::spanning_forest(context, self.into_list()?, vertices, goal)?;
        cuts.thresholds.iter().map(|&least| capped::components(context, &forest, vertices, least, max_size)).collect()
    }
}

impl Graph {
    /// Ends the job with a column of labels for each threshold, and also returns how many components each has.
    pub(crate) fn answer_cuts(&self, headings: Vec<String>, cuts: &Cuts) -> Result<(Answer, Vec<u64>)> {
        self.check_one_host("a limit on the size of components")?;
        self.make_room()?;
        self.recorder().begin_round();
        let labels = WeightedEdges::Stored(&self.store).components(self.context(), self.vertex_count(), cuts)?;
        self.recorder().did_on(self.context().threads, Phase::Edges);
        self.recorder().end_round(Mode::Dense, self.vertex_count())?;
        let counts = labels.iter().map(|labels| labels.components).collect();
        Ok((self.answer_with(headings, Content::Labels(labels))?, counts))
    }
}
