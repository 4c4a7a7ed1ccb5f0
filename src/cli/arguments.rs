//! The values of the algorithms' own flags. The [catalogue](super::catalogue) says whose each is, and has its help.

use std::path::PathBuf;

use clap::Args;

use super::catalogue::Algorithm::{self, *};
use crate::algorithms::{
    AlsOptions, BetweennessOptions, BpOptions, CdlpOptions, HarmonicOptions, HitsOptions, LeidenOptions, MisOptions,
};
use crate::library::MOST_ALS_ROOM;
use crate::operators::NumbersFile;
use crate::runtime::setting::setting;
use crate::{
    Direction, Error, InputOptions, Ordinal, PageRankOptions, Result, SearchOptions, Side, SpmvOptions, TableFile,
    WalkOptions, WccOptions,
};

#[derive(Args)]
pub struct Arguments {
    /// Set from the name of the subcommand.
    #[arg(skip = Bfs)]
    pub algorithm: Algorithm,
    #[arg(long, value_name = "ID", allow_negative_numbers = true)]
    pub root: Option<String>,
    #[arg(long, value_name = "FILE", conflicts_with = "root")]
    pub roots: Option<PathBuf>,
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    limit: Option<f64>,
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
    pub warm_start: Option<PathBuf>,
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
    pub max_size: Option<u64>,
    #[arg(long)]
    pub maximum: bool,
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    resolution: Option<f64>,
    #[arg(long, value_name = "N")]
    samples: Option<u64>,
    #[arg(long, value_name = "N")]
    registers: Option<usize>,
    #[arg(long)]
    exact: bool,
    #[arg(long, value_name = "N")]
    length: Option<u64>,
    #[arg(long, value_name = "N")]
    per_vertex: Option<u64>,
}

impl Arguments {
    /// Wrong options are refused before an import.
    pub fn check(&self) -> Result<()> {
        let not_with_exact = |name| format!("{} takes no {}; pass one", setting("exact"), setting(name));
        let problem = match self.algorithm {
            Bfs | Sssp if self.root.is_none() && self.roots.is_none() => {
                format!("this algorithm starts from a vertex; pass {}, or {}", setting("root"), setting("roots"))
            }
            Bp if self.priors.is_none() => {
                format!("bp spreads what is known of some vertices; pass {}", setting("priors"))
            }
            Pagerank | Hits if self.iterations.and(self.tolerance).is_some() => {
                let name = self.algorithm.name();
                format!("{} and {} both end {name}; pass one", setting("iterations"), setting("tolerance"))
            }
            Betweenness if self.exact && self.samples.is_some() => not_with_exact("samples"),
            Harmonic if self.exact && self.registers.is_some() => not_with_exact("registers"),
            Bfs | Sssp => return self.search_options(None, &Default::default()).check(),
            Pagerank => return self.pagerank_options(&Default::default()).check(),
            Als => return self.als().check(MOST_ALS_ROOM),
            Bp => return self.bp().check(),
            Wcc => return self.wcc().check(),
            Leiden => return self.leiden().check(),
            Hits => return self.hits().check(),
            Betweenness => return self.betweenness().check(),
            Harmonic => return self.harmonic().check(),
            Walks => return self.walks().check(),
            _ => return Ok(()),
        };
        Err(Error::invalid(problem))
    }

    /// The file of numbers that is the input of the algorithm, which takes at most one.
    pub fn values_file(&self) -> Option<PathBuf> {
        [&self.vector, &self.personalize, &self.priors].into_iter().find_map(Clone::clone)
    }

    /// The files of numbers that the run will read.
    pub fn files(&self) -> Vec<PathBuf> {
        self.values_file().into_iter().chain(self.warm_start.clone()).collect()
    }

    /// `input` says how it is read.
    pub fn roots(&self, input: &InputOptions) -> Option<TableFile> {
        self.roots.as_ref().map(|path| TableFile::new(path).input(input.clone()))
    }

    /// `root` is the vertex of `--root`.
    pub fn search_options(&self, root: Option<Ordinal>, input: &InputOptions) -> SearchOptions {
        let from_root = || SearchOptions::from_vertex(root.unwrap_or(Ordinal(0)));
        let options = self.roots(input).map_or_else(from_root, SearchOptions::from_roots);
        let options = options.parents(self.parents || self.to.is_some()).direction(self.direction.unwrap_or_default());
        self.limit.into_iter().fold(options, SearchOptions::limit)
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

    pub fn leiden(&self) -> LeidenOptions {
        let mut options = LeidenOptions::new().weighted(self.weighted);
        options = self.resolution.into_iter().fold(options, LeidenOptions::resolution);
        options = self.iterations.into_iter().fold(options, LeidenOptions::iterations);
        self.seed.into_iter().fold(options, LeidenOptions::seed)
    }

    pub fn hits(&self) -> HitsOptions {
        let options = self.iterations.into_iter().fold(HitsOptions::new(), HitsOptions::iterations);
        self.tolerance.into_iter().fold(options, HitsOptions::tolerance)
    }

    pub fn betweenness(&self) -> BetweennessOptions {
        let options = self.samples.into_iter().fold(BetweennessOptions::new(), BetweennessOptions::samples);
        self.seed.into_iter().fold(options.exact(self.exact), BetweennessOptions::seed)
    }

    pub fn harmonic(&self) -> HarmonicOptions {
        let options = self.registers.into_iter().fold(HarmonicOptions::new(), HarmonicOptions::registers);
        self.seed.into_iter().fold(options.exact(self.exact), HarmonicOptions::seed)
    }

    pub fn mis(&self) -> MisOptions {
        self.seed.into_iter().fold(MisOptions::new(), MisOptions::seed)
    }

    pub fn walks(&self) -> WalkOptions {
        let mut options = WalkOptions::new().weighted(self.weighted);
        options = self.length.into_iter().fold(options, WalkOptions::length);
        options = self.per_vertex.into_iter().fold(options, WalkOptions::per_vertex);
        self.seed.into_iter().fold(options, WalkOptions::seed)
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
