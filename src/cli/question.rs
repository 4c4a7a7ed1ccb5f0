//! The algorithms of `vpart exec`, and which options each takes.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::algorithms::{AlsOptions, BpOptions, Stop};
use crate::{Direction, Error, InputOptions, Result, RunOptions, Side};
use Algorithm::*;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Algorithm {
    /// Hops from --root
    Bfs,
    /// Weighted distances from --root
    Sssp,
    /// Weakly connected components
    Wcc,
    /// Strongly connected components
    Scc,
    /// PageRank
    Pagerank,
    /// Sparse matrix times vector
    Spmv,
    /// Communities by label propagation
    Cdlp,
    /// Local clustering coefficients
    Lcc,
    /// Triangles at each vertex
    Triangles,
    /// Core numbers
    Kcore,
    /// Factors of a matrix of ratings, by alternating least squares
    Als,
    /// Beliefs from --priors, by belief propagation
    Bp,
}

impl Algorithm {
    pub fn name(self) -> String {
        self.to_possible_value().unwrap_or_default().get_name().to_owned()
    }
}

#[derive(Args)]
pub struct Question {
    #[arg(value_enum)]
    pub algorithm: Algorithm,
    /// bfs, sssp: the id to start from
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    pub root: Option<String>,
    /// bfs, sssp: the side of --root in a bipartite graph [default: source, if that side has the id]
    #[arg(long, value_enum, value_name = "SIDE", requires = "root")]
    pub root_side: Option<Side>,
    /// bfs, sssp: add each vertex's parent on a shortest path, the smallest id among equals
    #[arg(long)]
    pub parents: bool,
    /// bfs, sssp: write only one shortest path, from --root to this id
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    pub to: Option<String>,
    /// bfs, sssp: the side of --to in a bipartite graph
    #[arg(long, value_enum, value_name = "SIDE", requires = "to")]
    pub to_side: Option<Side>,
    /// bfs, sssp, pagerank, spmv: which way edges are followed [default: out]
    #[arg(long, value_enum)]
    pub direction: Option<Direction>,
    /// pagerank: run exactly this many iterations; cdlp, als, bp: at most this many [defaults: 10, 10, 100]
    #[arg(long, value_name = "N")]
    pub iterations: Option<u64>,
    /// pagerank: stop when the L1 change of the whole vector is below this [default: 1e-6]; bp: the change in a
    /// message that is too small to pass on [default: 1e-9]
    #[arg(long, value_name = "X")]
    tolerance: Option<f64>,
    /// pagerank: the chance of following an edge [default: 0.85]
    #[arg(long, value_name = "X")]
    damping: Option<f64>,
    /// pagerank, bp: an edge of weight w counts as w edges
    #[arg(long)]
    pub weighted: bool,
    /// pagerank: ids, each with or without a number; teleports go to these vertices, in proportion
    #[arg(long, value_name = "FILE")]
    pub personalize: Option<PathBuf>,
    /// pagerank: start from the ranks in this earlier result
    #[arg(long, value_name = "FILE")]
    warm_start: Option<PathBuf>,
    /// pagerank: send only the changes that are large enough to matter
    #[arg(long, conflicts_with_all = ["weighted", "personalize"])]
    pub delta: bool,
    /// pagerank: use each new rank at once, on the windows model
    #[arg(long, conflicts_with_all = ["weighted", "personalize", "delta"])]
    pub asynchronous: bool,
    /// spmv: rows of id and number; other vertices have 0 [default: all ones]
    #[arg(long, value_name = "FILE")]
    pub vector: Option<PathBuf>,
    /// als: the factors of each vertex, at most 127 [default: 10]
    #[arg(long, value_name = "N")]
    rank: Option<usize>,
    /// als: the penalty on squared factors, for each rating [default: 0.15]
    #[arg(long, value_name = "X", alias = "regularization")]
    regularisation: Option<f64>,
    /// als: the share of the ratings that is kept out of the fit, to judge it by [default: 0]
    #[arg(long, value_name = "SHARE")]
    holdout: Option<f64>,
    /// als: chooses the first factors and the held-out ratings [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// bp: rows of id and the chance of state 1; other vertices have 0.5
    #[arg(long, value_name = "FILE")]
    priors: Option<PathBuf>,
    /// bp: the chance that the ends of an edge are in the same state [default: 0.9]
    #[arg(long, value_name = "X")]
    agreement: Option<f64>,
}

impl Question {
    /// An option of another algorithm is refused, since ignoring it would answer another question.
    pub fn check(&self) -> Result<()> {
        let owners: [(_, _, &[Algorithm]); _] = [
            ("--root", self.root.is_some(), &[Bfs, Sssp]),
            ("--parents", self.parents, &[Bfs, Sssp]),
            ("--to", self.to.is_some(), &[Bfs, Sssp]),
            ("--direction", self.direction.is_some(), &[Bfs, Sssp, Pagerank, Spmv]),
            ("--iterations", self.iterations.is_some(), &[Pagerank, Cdlp, Als, Bp]),
            ("--tolerance", self.tolerance.is_some(), &[Pagerank, Bp]),
            ("--damping", self.damping.is_some(), &[Pagerank]),
            ("--weighted", self.weighted, &[Pagerank, Bp]),
            ("--personalize", self.personalize.is_some(), &[Pagerank]),
            ("--warm-start", self.warm_start.is_some(), &[Pagerank]),
            ("--delta", self.delta, &[Pagerank]),
            ("--asynchronous", self.asynchronous, &[Pagerank]),
            ("--vector", self.vector.is_some(), &[Spmv]),
            ("--rank", self.rank.is_some(), &[Als]),
            ("--regularisation", self.regularisation.is_some(), &[Als]),
            ("--holdout", self.holdout.is_some(), &[Als]),
            ("--seed", self.seed.is_some(), &[Als]),
            ("--priors", self.priors.is_some(), &[Bp]),
            ("--agreement", self.agreement.is_some(), &[Bp]),
        ];
        if let Some((flag, _, owners)) =
            owners.iter().find(|(_, given, owners)| *given && !owners.contains(&self.algorithm))
        {
            let names: Vec<_> = owners.iter().map(|owner| owner.name()).collect();
            return Err(Error::invalid(format!("{flag} is for {}; leave it out", names.join(", "))));
        }
        let problem = match self.algorithm {
            Bfs | Sssp if self.root.is_none() => "this algorithm starts from a vertex; pass --root ID",
            Bp if self.priors.is_none() => "bp spreads what is known of some vertices; pass --priors FILE",
            Pagerank if self.iterations.and(self.tolerance).is_some() => {
                "--iterations and --tolerance both end pagerank; pass one"
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(problem))
    }

    /// `input` says how files of numbers are read.
    pub fn run_options(&self, mut input: InputOptions) -> RunOptions {
        input.default_value = self.personalize.as_ref().map(|_| 1.);
        let values = [&self.vector, &self.personalize, &self.priors].into_iter().find_map(Clone::clone);
        let (earlier, direction) = (self.warm_start.clone(), self.direction.unwrap_or_default());
        RunOptions { values, earlier, input, direction, checkpoints: None }
    }

    /// The files of numbers that the run will read.
    pub fn files(&self) -> Vec<PathBuf> {
        let RunOptions { values, earlier, .. } = self.run_options(InputOptions::default());
        values.into_iter().chain(earlier).collect()
    }

    /// The damping, and when to stop.
    pub fn pagerank(&self) -> (f64, Stop) {
        (
            self.damping.unwrap_or(0.85),
            self.iterations.map_or(Stop::Tolerance(self.tolerance.unwrap_or(1e-6)), Stop::Iterations),
        )
    }

    pub fn als(&self) -> AlsOptions {
        let usual = AlsOptions::default();
        AlsOptions {
            rank: self.rank.unwrap_or(usual.rank),
            regularisation: self.regularisation.unwrap_or(usual.regularisation),
            iterations: self.iterations.unwrap_or(usual.iterations),
            seed: self.seed.unwrap_or(usual.seed),
            holdout: self.holdout.unwrap_or(usual.holdout),
        }
    }

    pub fn bp(&self) -> BpOptions {
        let usual = BpOptions::default();
        BpOptions {
            agreement: self.agreement.unwrap_or(usual.agreement),
            weighted: self.weighted,
            tolerance: self.tolerance.unwrap_or(usual.tolerance),
            iterations: self.iterations.unwrap_or(usual.iterations),
        }
    }
}
