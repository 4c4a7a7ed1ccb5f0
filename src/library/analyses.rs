//! The methods for communities, centralities, independent sets and walks.

use crate::algorithms::{self, BetweennessOptions, HarmonicOptions, HitsOptions, LeidenOptions, MisOptions, builders};
use crate::operators::{Graph, JobOptions, WalkOptions};
use crate::runtime::setting::setting;
use crate::{Answer, Cell, Result, Store, TableFile};

/// The options of [`Store::degree`].
#[derive(Clone, Debug, Default)]
pub struct DegreeOptions {
    weighted: bool,
}

builders! { DegreeOptions {
    /// Whether weights are summed in place of counting edges.
    weighted(weighted: bool) => weighted = weighted;
}}

super::on_store! {
    /// The smallest id in each vertex's Leiden community, in the column `community`.
    leiden(LeidenOptions);
    /// The columns `in_degree` and `out_degree`, or for an undirected graph `degree`.
    degree(DegreeOptions);
    /// HITS, in the columns `hub` and `authority`.
    hits(HitsOptions);
    /// Betweenness by hops, in the column `betweenness`.
    betweenness(BetweennessOptions);
    /// The sum of 1 / hops from every other vertex, in the column `harmonic`.
    harmonic(HarmonicOptions);
    /// A maximal independent set, as 1 or 0 in the column `member`.
    mis(MisOptions);
    /// Random walks, in the columns `walk`, `step` and `vertex`. They are made as the answer is read.
    walks(WalkOptions);
}

impl Store {
    /// [`Store::walks`] from only the ids in this file.
    pub fn walks_from(&self, roots: impl Into<TableFile>, options: &WalkOptions) -> Result<Answer> {
        let roots = roots.into();
        self.compute(&JobOptions::new(), |graph| graph.walks_from(roots, options))
    }
}

impl Graph {
    /// As [`Store::leiden`].
    pub fn leiden(&self, options: &LeidenOptions) -> Result<Answer> {
        let found = algorithms::leiden(self, options)?;
        let answer = self.answer(found.labels, ["community"], |&label, row| row[0] = Cell::Vertex(label))?;
        Ok(answer.with_summary(of_communities(found.count, found.modularity)))
    }

    /// As [`Store::degree`].
    pub fn degree(&self, options: &DegreeOptions) -> Result<Answer> {
        let degrees = algorithms::degree(self, options.weighted)?;
        let headings: &[&str] = if self.is_directed() { &["in_degree", "out_degree"] } else { &["degree"] };
        let cell = if options.weighted { Cell::Double } else { |count| Cell::Integer(count as u64) };
        self.answer(degrees, headings.iter().copied(), move |degrees, row| {
            row.iter_mut().zip(degrees).for_each(|(room, &degree)| *room = cell(degree));
        })
    }

    /// As [`Store::hits`].
    pub fn hits(&self, options: &HitsOptions) -> Result<Answer> {
        let found = algorithms::hits(self, options)?;
        if !found.is_done {
            let remedy = format!("pass a larger {}, or {}", setting("tolerance"), setting("iterations"));
            let warning = format!("the scores still change after {} iterations; {remedy}", found.iterations);
            crate::runtime::progress::warn(&*self.context().observer, self.context().strict, &warning)?;
        }
        let answer = self.answer(found.scores, ["hub", "authority"], |scores, row| {
            row.copy_from_slice(&[Cell::Double(scores.hub), Cell::Double(scores.authority)]);
        })?;
        Ok(answer.with_summary(algorithms::convergence::summary(found.iterations, found.change)))
    }

    /// As [`Store::betweenness`].
    pub fn betweenness(&self, options: &BetweennessOptions) -> Result<Answer> {
        let found = algorithms::betweenness(self, options)?;
        let mut summary = format!("exact, from all {} vertices", found.sources);
        if found.sources < self.vertex_count() {
            // Each vertex counts by its squared value, so the figure is that of the most central ones.
            let [errors, values]: [f64; 2] = self.reduce(&self.all(), &found.estimates, |estimate| {
                [estimate.standard_error * estimate.value, estimate.value * estimate.value]
            })?;
            let percent = 100. * errors / values.max(f64::MIN_POSITIVE);
            summary = format!("sources: {} of {}", found.sources, self.vertex_count());
            summary += &format!(", standard error of the largest values: about {percent:.0}%");
        }
        // The counts of paths have single precision.
        let answer =
            self.answer(found.estimates, ["betweenness"], |own, row| row[0] = Cell::Single(own.value as f32))?;
        Ok(answer.with_summary(summary))
    }

    /// As [`Store::harmonic`].
    pub fn harmonic(&self, options: &HarmonicOptions) -> Result<Answer> {
        let found = algorithms::harmonic(self, options)?;
        let mut summary = format!("effective diameter: {:.2}", found.effective_diameter);
        if found.relative_error > 0. {
            summary += &format!(", standard error of each value: up to {:.1}%", 100. * found.relative_error);
        }
        let answer = self.answer(found.centralities, ["harmonic"], |&sum, row| row[0] = Cell::Double(sum))?;
        Ok(answer.with_summary(summary))
    }

    /// As [`Store::mis`].
    pub fn mis(&self, options: &MisOptions) -> Result<Answer> {
        let found = algorithms::mis(self, options)?;
        let answer = self.answer(found.members, ["member"], |&member, row| row[0] = Cell::Integer(member.into()))?;
        Ok(answer.with_summary(format!("members: {}", found.count)))
    }

    /// As [`Store::walks`].
    pub fn walks(&self, options: &WalkOptions) -> Result<Answer> {
        algorithms::check_weighted(self, options.is_weighted())?;
        self.random_walks(&self.all(), options)
    }

    /// As [`Store::walks_from`].
    pub fn walks_from(&self, roots: impl Into<TableFile>, options: &WalkOptions) -> Result<Answer> {
        algorithms::check_weighted(self, options.is_weighted())?;
        self.random_walks(&self.read_set(&roots.into())?, options)
    }
}

pub(super) fn of_communities(count: u64, modularity: f64) -> String {
    format!("communities: {count}, modularity: {modularity:.6}")
}
