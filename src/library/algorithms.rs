//! A method for each algorithm, which runs it and names the columns of its answer.

use super::clusters::WccOptions;
use super::options::{KcoreOptions, LccOptions, SccOptions, SpmvOptions, TrianglesOptions};
use crate::algorithms::{self, AlsOptions, BpOptions, CdlpOptions, Groups, PageRankOptions, convergence};
use crate::operators::{Graph, JobOptions, NumbersFile};
use crate::{Answer, Cell, Result, Store};

/// The numbers that a vertex of `als` takes: a cache line for the default rank, then room for rank 50, and the most.
const SMALL_ALS_ROOM: usize = 16;
const MEDIUM_ALS_ROOM: usize = 52;
pub const MOST_ALS_ROOM: usize = 128;

super::on_store! {
    /// The smallest id in each vertex's weakly connected component, in the column `component`.
    wcc(WccOptions);
    /// The smallest id in each vertex's strongly connected component, in the column `component`.
    scc(SccOptions);
    /// PageRank, in the column `rank`.
    pagerank(PageRankOptions);
    /// The sum of weight × x over each vertex's in-edges, in the column `value`.
    spmv(SpmvOptions);
    /// Core numbers, in the column `core`.
    kcore(KcoreOptions);
    /// The id whose label each vertex has after label propagation, in the column `community`.
    cdlp(CdlpOptions);
    /// The triangles at each vertex, in the column `triangles`.
    triangles(TrianglesOptions);
    /// Local clustering coefficients, in the column `clustering`.
    lcc(LccOptions);
    /// A factorisation of the weights of a bipartite graph, in the columns `bias`, `factor_1` and so on. The rank is at
    /// most 127.
    als(AlsOptions);
}

impl Store {
    /// Each vertex's chance of state 1 by belief propagation, in the column `belief`. Its prior is its number in
    /// `priors`, or else 0.5.
    pub fn bp(&self, priors: impl Into<NumbersFile>, options: &BpOptions) -> Result<Answer> {
        let priors = priors.into();
        self.compute(&JobOptions::new(), |graph| graph.bp(priors, options))
    }
}

/// The methods of [`Store`], for a job that takes checkpoints, runs on a cluster or derives a graph first.
impl Graph {
    /// As [`Store::scc`].
    pub fn scc(&self, _options: &SccOptions) -> Result<Answer> {
        self.answer_components(algorithms::scc(self)?)
    }

    pub(super) fn answer_components(&self, groups: Groups) -> Result<Answer> {
        let answer = self.answer(groups.labels, ["component"], |&label, row| row[0] = Cell::Vertex(label))?;
        Ok(answer.with_summary(format!("components: {}", groups.count)))
    }

    /// As [`Store::pagerank`].
    pub fn pagerank(&self, options: &PageRankOptions) -> Result<Answer> {
        let found = algorithms::pagerank(self, options)?;
        let cell = move |rank: f64| if found.is_single { Cell::Single(rank as f32) } else { Cell::Double(rank) };
        let answer = self.answer(found.ranks, ["rank"], move |&rank, row| row[0] = cell(rank))?;
        Ok(answer.with_summary(convergence::summary(found.iterations, found.change)))
    }

    /// As [`Store::spmv`].
    pub fn spmv(&self, options: &SpmvOptions) -> Result<Answer> {
        let graph = self.directed(options.direction)?;
        let mut vector = match &options.vector {
            Some(file) => graph.map(&graph.read_numbers(file)?.array, |&x| if x.is_nan() { 0. } else { x })?,
            None => graph.array(1.)?,
        };
        graph.expect_rounds(Some(1));
        algorithms::spmv(&graph, &mut vector)?;
        self.answer(vector, ["value"], |&y, row| row[0] = Cell::Double(y))
    }

    /// As [`Store::kcore`].
    pub fn kcore(&self, _options: &KcoreOptions) -> Result<Answer> {
        let found = algorithms::kcore(self)?;
        let answer = self.answer(found.cores, ["core"], |&core, row| row[0] = Cell::Integer(core))?;
        Ok(answer.with_summary(format!("greatest core number: {}", found.greatest)))
    }

    /// As [`Store::cdlp`].
    pub fn cdlp(&self, options: &CdlpOptions) -> Result<Answer> {
        let found = algorithms::cdlp(self, options)?;
        self.expect_rounds(None);
        let (modularity, count) = algorithms::modularity(self, &found.labels)?;
        let summary = format!("{}, {}", super::analyses::of_communities(count, modularity), found.summary());
        Ok(self.answer(found.labels, ["community"], |&label, row| row[0] = Cell::Vertex(label))?.with_summary(summary))
    }

    /// As [`Store::triangles`].
    pub fn triangles(&self, _options: &TrianglesOptions) -> Result<Answer> {
        let found = algorithms::triangles(self)?;
        let summary = found.summary();
        let answer = self.answer(found.triangles, ["triangles"], |&count, row| row[0] = Cell::Integer(count))?;
        Ok(answer.with_summary(summary))
    }

    /// As [`Store::lcc`].
    pub fn lcc(&self, _options: &LccOptions) -> Result<Answer> {
        self.answer(algorithms::lcc(self)?, ["clustering"], |&coefficient, row| row[0] = Cell::Double(coefficient))
    }

    /// As [`Store::als`].
    pub fn als(&self, options: &AlsOptions) -> Result<Answer> {
        match options.rank {
            ..SMALL_ALS_ROOM => self.als_in::<SMALL_ALS_ROOM>(options),
            SMALL_ALS_ROOM..MEDIUM_ALS_ROOM => self.als_in::<MEDIUM_ALS_ROOM>(options),
            _ => self.als_in::<MOST_ALS_ROOM>(options),
        }
    }

    fn als_in<const ROOM: usize>(&self, options: &AlsOptions) -> Result<Answer> {
        options.check(MOST_ALS_ROOM)?;
        let found = algorithms::als::<ROOM>(self, options)?;
        let summary = found.summary();
        let fill = |numbers: &[f32; ROOM], row: &mut [Cell]| {
            row.iter_mut().zip(numbers).for_each(|(cell, &number)| *cell = Cell::Single(number));
        };
        Ok(self.answer(found.factors, options.columns(), fill)?.with_summary(summary))
    }

    /// As [`Store::bp`].
    pub fn bp(&self, priors: impl Into<NumbersFile>, options: &BpOptions) -> Result<Answer> {
        let found = algorithms::bp(self, &self.read_numbers(&priors.into())?.array, options)?;
        let summary = found.summary();
        Ok(self.answer(found.beliefs, ["belief"], |&belief, row| row[0] = Cell::Double(belief))?.with_summary(summary))
    }
}
