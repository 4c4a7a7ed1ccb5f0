//! The config file as it is written. docs/bench-configs.md is its reference.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use toml::Spanned;

use crate::budget::parse_size;
use crate::error::{Error, Result};
use crate::generate::{Kind, Recipe};
use crate::{Format, IoMode, Partitioner};

pub const GRID: &str = "grid";
pub const VERTEX: &str = "vertex";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub title: Option<String>,
    #[serde(default)]
    pub dirs: Vec<PathBuf>,
    pub repeats: Option<Spanned<usize>>,
    pub build_mem: Option<Spanned<Size>>,
    pub drive_test: Option<Size>,
    #[serde(default)]
    pub peers: BTreeMap<Peer, PathBuf>,
    pub graphs: BTreeMap<String, Spanned<Graph>>,
    pub experiments: Vec<Spanned<Experiment>>,
}

/// In bytes.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Size(pub u64);

impl TryFrom<String> for Size {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        parse_size(&text).map(Self)
    }
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Graph {
    pub kind: Option<Kind>,
    pub scale: Option<u32>,
    pub edge_factor: Option<u64>,
    pub seed: Option<u64>,
    #[serde(default)]
    pub weighted: bool,
    /// Wins over the recipe, which is how `--graph` replaces a generated graph.
    pub path: Option<PathBuf>,
    #[serde(default)]
    pub undirected: bool,
    #[serde(default)]
    pub root: u64,
}

impl Graph {
    pub fn recipe(&self) -> Option<Recipe> {
        let (edge_factor, seed) = (self.edge_factor.unwrap_or(16), self.seed.unwrap_or(1));
        let recipe = Recipe { edge_factor, seed, weighted: self.weighted, ..Recipe::new(self.kind?, self.scale?) };
        self.path.is_none().then_some(recipe)
    }

    /// What it is generated as.
    pub fn format(&self) -> Format {
        match (self.scale > Some(32), self.weighted) {
            (false, false) => Format::Bin32,
            (false, true) => Format::Bin32w,
            (true, false) => Format::Bin64,
            (true, true) => Format::Edges,
        }
    }

    /// Whether it is directed pairs of 32-bit ids, which can be turned into what any peer reads.
    pub fn is_plain_pairs(&self) -> bool {
        let is_bin32 = |path: &PathBuf| path.extension().is_some_and(|end| end == "bin32") && !path.is_dir();
        !self.undirected && self.path.as_ref().map_or(self.format() == Format::Bin32, is_bin32)
    }

    pub fn describe(&self) -> String {
        match self.recipe() {
            Some(Recipe { kind: Kind::Road, scale, .. }) => format!("road, scale {scale}"),
            Some(Recipe { kind, scale, edge_factor, seed, .. }) => {
                format!("{}, scale {scale}, edge factor {edge_factor}, seed {seed}", word(&kind))
            }
            None => self.path.clone().unwrap_or_default().display().to_string(),
        }
    }
}

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Experiment {
    pub name: String,
    pub work: Work,
    pub graphs: Vec<String>,
    pub algorithms: Vec<Algorithm>,
    pub iterations: Option<u32>,
    pub input: Option<Input>,
    pub layouts: Vec<String>,
    pub partitioners: Vec<Partitioner>,
    pub partitions: Vec<usize>,
    pub mem_per_partition: Vec<Size>,
    pub grid_partitions: Vec<usize>,
    pub budgets: Vec<Size>,
    pub threads: Vec<usize>,
    pub io: Vec<IoMode>,
    pub build_mem: Option<Size>,
    pub repeats: Option<usize>,
    pub peers: Vec<Peer>,
    pub peer_repeats: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Work {
    #[default]
    Algorithms,
    Partition,
    FileToPagerank,
    Store,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Algorithm {
    Bfs,
    Sssp,
    Wcc,
    Pagerank,
    Spmv,
    PagerankAsynchronous,
    Cdlp,
    Triangles,
    Lcc,
    Kcore,
    Scc,
}

impl Algorithm {
    /// Whether `iterations` applies.
    pub fn iterates(self) -> bool {
        matches!(self, Self::Pagerank | Self::PagerankAsynchronous | Self::Cdlp)
    }

    pub fn has_floats(self) -> bool {
        matches!(self, Self::Sssp | Self::Pagerank | Self::PagerankAsynchronous | Self::Spmv | Self::Lcc)
    }
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Input {
    Binary,
    Text,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[value(rename_all = "lower")]
pub enum Peer {
    GridGraph,
    Gap,
    GraphChi,
}

/// How configs and flags spell a variant of an enum.
pub fn word(variant: &impl Serialize) -> String {
    serde_json::to_value(variant).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}
