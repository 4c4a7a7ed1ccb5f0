//! Components by weight, spanning forests and subgraphs: what turns scored pairs into clusters.

use crate::algorithms::{self, builders};
use crate::engine::Cuts;
use crate::input::WeightBounds;
use crate::operators::{Graph, JobOptions};
use crate::runtime::setting::{Setting, setting};
use crate::{Answer, Error, Result, Store, TableFile, partition};

const THRESHOLDS: Setting = setting("thresholds");
const MAX_SIZE: Setting = setting("max_size");

/// Each has a column, and a buffer while the edges are read.
const MOST_THRESHOLDS: usize = 100;

/// The options of [`Store::wcc`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WccOptions {
    min_weight: Option<f64>,
    max_weight: Option<f64>,
    thresholds: Vec<String>,
    max_size: Option<u64>,
}

builders! { WccOptions {
    /// Only edges of this weight or more join their ends.
    min_weight(weight: impl Into<Option<f64>>) => min_weight = weight.into();
    /// Only edges of this weight or less join their ends.
    max_weight(weight: impl Into<Option<f64>>) => max_weight = weight.into();
    /// In place of the column `component`, one for each of these least weights: `component_0.9` for `0.9` or `"0.9"`.
    thresholds(weights: impl IntoIterator<Item = impl ToString>) =>
        thresholds = weights.into_iter().map(|weight| weight.to_string()).collect();
    /// A component of more vertices loses its lightest edges, all of one weight at a time, and so do its parts, until
    /// each fits.
    max_size(vertices: impl Into<Option<u64>>) => max_size = vertices.into();
}}

impl WccOptions {
    /// Fails on options that no graph could satisfy.
    pub(crate) fn check(&self) -> Result<()> {
        WeightBounds { least: self.min_weight, most: self.max_weight }.check()?;
        if self.max_size == Some(0) {
            return Err(Error::invalid(format!("{MAX_SIZE} must be at least 1, got 0")));
        }
        self.parsed_thresholds().map(drop)
    }

    fn parsed_thresholds(&self) -> Result<Vec<f64>> {
        if self.thresholds.len() > MOST_THRESHOLDS {
            let count = self.thresholds.len();
            return Err(Error::invalid(format!("{THRESHOLDS} takes at most {MOST_THRESHOLDS} numbers, got {count}")));
        }
        let mut parsed = Vec::new();
        for text in &self.thresholds {
            let problem = match text.trim().parse::<f64>() {
                Ok(number) if parsed.contains(&number) => format!("has {text} twice; leave one out"),
                Ok(number) if number.is_finite() => {
                    parsed.push(number);
                    continue;
                }
                _ => format!("must be finite numbers such as 0.5, got {text:?}"),
            };
            return Err(Error::invalid(format!("{THRESHOLDS} {problem}")));
        }
        Ok(parsed)
    }

    /// The option for which components are cut by weight, if they are.
    pub(crate) fn cutting(&self) -> Option<Setting> {
        (!self.thresholds.is_empty()).then_some(THRESHOLDS).or(self.max_size.and(Some(MAX_SIZE)))
    }

    /// `bounds` are those that hold for the graph, whose weights may have had single precision.
    pub(crate) fn cuts(&self, bounds: WeightBounds, is_single: bool) -> Result<Cuts> {
        let settle = |least| WeightBounds { least: Some(least), most: None }.for_precision(is_single).least;
        let mut thresholds: Vec<_> = self.parsed_thresholds()?.into_iter().filter_map(settle).collect();
        thresholds.extend(thresholds.is_empty().then_some(f64::NEG_INFINITY));
        Ok(Cuts { thresholds, bounds, max_size: self.max_size })
    }

    pub(crate) fn headings(&self) -> Vec<String> {
        match &self.thresholds[..] {
            [] => vec!["component".into()],
            thresholds => thresholds.iter().map(|text| format!("component_{}", text.trim())).collect(),
        }
    }

    /// `counts` has the components of each column.
    pub(crate) fn summary(&self, counts: &[u64]) -> String {
        let at = |column: usize| self.thresholds.get(column).map(|text| format!(" at {}", text.trim()));
        let counts =
            counts.iter().enumerate().map(|(column, count)| format!("{count}{}", at(column).unwrap_or_default()));
        format!("components: {}", Vec::from_iter(counts).join(", "))
    }
}

/// The options of [`Store::msf`].
#[derive(Clone, Debug, Default)]
pub struct MsfOptions {
    maximum: bool,
}

builders! { MsfOptions {
    /// The heaviest forest, and not the lightest.
    maximum(maximum: bool) => maximum = maximum;
}}

/// The options of [`Store::subgraph`].
#[derive(Clone, Debug, Default)]
pub struct SubgraphOptions {
    min_weight: Option<f64>,
    max_weight: Option<f64>,
    only: Option<TableFile>,
}

builders! { SubgraphOptions {
    /// Only the edges of this weight or more. Their vertices stay.
    min_weight(weight: impl Into<Option<f64>>) => min_weight = weight.into();
    /// Only the edges of this weight or less. Their vertices stay.
    max_weight(weight: impl Into<Option<f64>>) => max_weight = weight.into();
    /// Only the vertices with these ids, and the edges among them. Ids that are no vertices get a notice.
    only(ids: impl Into<TableFile>) => only = Some(ids.into());
}}

impl Store {
    /// Part of the graph, on which any algorithm runs as on a store of its own. It is written to temporary files, which
    /// go when it is dropped, and shares this store's memory and threads. A job on it resumes only from a checkpoint of
    /// the same subgraph.
    pub fn subgraph(&self, options: &SubgraphOptions) -> Result<Self> {
        let bounds = WeightBounds { least: options.min_weight, most: options.max_weight };
        if !bounds.is_given() && options.only.is_none() {
            return Ok(self.duplicate());
        }
        self.context.run(|| partition::subgraph(self, bounds, options.only.as_ref()))
    }
}

super::on_store! {
    /// The edges of a minimum spanning forest, whatever their direction, in the columns `source`, `target` and `weight`.
    /// The lightest come first; among equals, the smallest source and then target, which is also how ties are broken.
    msf(MsfOptions);
}

impl Graph {
    /// As [`Store::wcc`].
    pub fn wcc(&self, options: &WccOptions) -> Result<Answer> {
        options.check()?;
        let store = self.store();
        let bounds = store.weight_bounds(WeightBounds { least: options.min_weight, most: options.max_weight })?;
        let Some(option) = options.cutting() else {
            return self.answer_components(algorithms::wcc_within(self, bounds)?);
        };
        store.check_weights(option)?;
        let cuts = options.cuts(bounds, store.has_single_weights())?;
        let (answer, counts) = match self.is_on_cluster() && cuts.max_size.is_none() {
            true => self.answer_each_cut(options.headings(), &cuts)?,
            false => self.answer_cuts(options.headings(), &cuts)?,
        };
        Ok(answer.with_summary(options.summary(&counts)))
    }

    /// A cluster finds the components anew for each threshold.
    fn answer_each_cut(&self, headings: Vec<String>, cuts: &Cuts) -> Result<(Answer, Vec<u64>)> {
        let mut columns = Vec::new();
        let mut counts = Vec::new();
        for &threshold in &cuts.thresholds {
            let least = Some(cuts.bounds.least.map_or(threshold, |least| least.max(threshold)));
            let groups = algorithms::wcc_within(self, WeightBounds { least, ..cuts.bounds })?;
            columns.push(groups.labels);
            counts.push(groups.count);
        }
        Ok((self.answer_labels(headings, columns)?, counts))
    }

    /// As [`Store::msf`].
    pub fn msf(&self, options: &MsfOptions) -> Result<Answer> {
        self.answer_forest(options.maximum)
    }
}
