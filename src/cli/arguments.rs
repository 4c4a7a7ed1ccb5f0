//! The values of the algorithms' own flags. The [catalogue](super::catalogue) says whose each is, and has its help.

use std::path::PathBuf;

use clap::Args;

use super::catalogue::Algorithm::{self, Bfs, Bp, Pagerank, Sssp};
use crate::algorithms::{AlsOptions, BpOptions, CdlpOptions};
use crate::operators::NumbersFile;
use crate::{
    Direction, Error, InputOptions, Ordinal, PageRankOptions, Result, RunOptions, SearchOptions, Side, SpmvOptions,
    WccOptions,
};

#[derive(Args)]
pub struct Arguments {
    /// Set from the name of the subcommand.
    #[arg(skip = Bfs)]
    pub algorithm: Algorithm,
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    pub root: Option<String>,
    #[arg(long, value_enum, value_name = "SIDE", requires = "root")]
    pub root_side: Option<Side>,
    #[arg(long)]
    pub parents: bool,
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    pub to: Option<String>,
    #[arg(long, value_enum, value_name = "SIDE", requires = "to")]
    pub to_side: Option<Side>,
    #[arg(long, value_enum, value_name = "WAY")]
    pub direction: Option<Direction>,
    #[arg(long, value_name = "N")]
    pub iterations: Option<u64>,
    #[arg(long, value_name = "X")]
    tolerance: Option<f64>,
    #[arg(long, value_name = "X")]
    damping: Option<f64>,
    #[arg(long)]
    pub weighted: bool,
    #[arg(long, value_name = "FILE")]
    pub personalize: Option<PathBuf>,
    #[arg(long, value_name = "FILE")]
    warm_start: Option<PathBuf>,
    #[arg(long, conflicts_with_all = ["weighted", "personalize"])]
    pub delta: bool,
    #[arg(long, conflicts_with_all = ["weighted", "personalize", "delta"])]
    pub asynchronous: bool,
    #[arg(long, value_name = "FILE")]
    pub vector: Option<PathBuf>,
    #[arg(long, value_name = "N")]
    rank: Option<usize>,
    #[arg(long, value_name = "X", alias = "regularization")]
    regularisation: Option<f64>,
    #[arg(long, value_name = "X")]
    holdout: Option<f64>,
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[arg(long, value_name = "FILE")]
    priors: Option<PathBuf>,
    #[arg(long, value_name = "X")]
    agreement: Option<f64>,
    #[arg(long, value_name = "A,B,…", value_delimiter = ',', allow_hyphen_values = true)]
    thresholds: Vec<String>,
    #[arg(long, value_name = "N")]
    max_size: Option<u64>,
    #[arg(long)]
    pub maximum: bool,
}

impl Arguments {
    pub fn check(&self) -> Result<()> {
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

    pub fn search_options(&self, root: Ordinal) -> SearchOptions {
        let parents = self.parents || self.to.is_some();
        SearchOptions::from_vertex(root).parents(parents).direction(self.direction.unwrap_or_default())
    }

    /// `input` says how the file of `--personalize` is read, or without one, that of `--warm-start`.
    pub fn pagerank_options(&self, input: &InputOptions) -> PageRankOptions {
        let mut options = PageRankOptions::new()
            .weighted(self.weighted)
            .delta(self.delta)
            .asynchronous(self.asynchronous)
            .direction(self.direction.unwrap_or_default());
        options = self.damping.into_iter().fold(options, PageRankOptions::damping);
        options = self.tolerance.into_iter().fold(options, PageRankOptions::tolerance);
        options = self.iterations.into_iter().fold(options, PageRankOptions::iterations);
        let mut input = input.clone();
        if let Some(path) = &self.personalize {
            options = options.personalize(NumbersFile::new(path).input(std::mem::take(&mut input)));
        }
        if let Some(path) = &self.warm_start {
            options = options.warm_start(NumbersFile::new(path).input(input));
        }
        options
    }

    pub fn spmv_options(&self, input: &InputOptions) -> SpmvOptions {
        let options = SpmvOptions::new().direction(self.direction.unwrap_or_default());
        self.vector.iter().fold(options, |options, path| options.vector(NumbersFile::new(path).input(input.clone())))
    }

    pub fn wcc(&self) -> WccOptions {
        WccOptions::new().thresholds(&self.thresholds).max_size(self.max_size)
    }

    pub fn cdlp(&self) -> CdlpOptions {
        self.iterations.into_iter().fold(CdlpOptions::new(), CdlpOptions::iterations)
    }

    /// `bp` has been refused without the file.
    pub fn priors(&self, input: &InputOptions) -> NumbersFile {
        NumbersFile::new(self.priors.clone().unwrap_or_default()).input(input.clone())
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
