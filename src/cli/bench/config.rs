//! The config file as it is written. docs/bench-configs.md is its reference.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use toml::Spanned;

use crate::cli::generate::{Kind, Recipe};
use crate::runtime::budget::parse_size;
use crate::runtime::error::{Error, Result};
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
    pub pairs: Option<u64>,
    #[serde(default)]
    pub text_ids: bool,
    #[serde(default)]
    pub scramble: bool,
    pub table: Option<TableFormat>,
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

/// A table that a graph is generated as. Its word is the file's extension.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TableFormat {
    Csv,
    Parquet,
}

impl Graph {
    pub fn recipe(&self) -> Option<Recipe> {
        // With a count of pairs, the scale means nothing.
        let plain = Recipe::new(self.kind?, self.scale.or(self.pairs.map(|_| 1))?);
        self.path.is_none().then(|| Recipe {
            edge_factor: self.edge_factor.unwrap_or(plain.edge_factor),
            pairs: self.pairs,
            text_ids: self.text_ids,
            scrambled: self.scramble,
            seed: self.seed.unwrap_or(plain.seed),
            weighted: self.weighted,
            ..plain
        })
    }

    /// The table that it is generated as, if it is one.
    pub fn table(&self) -> Option<TableFormat> {
        self.table.or((self.kind == Some(Kind::Matches)).then_some(TableFormat::Parquet))
    }

    /// Whether it is one CSV or Parquet file of directed edges.
    pub fn is_table(&self) -> bool {
        let is_table = |path: &PathBuf| path.extension().is_some_and(|end| end == "csv" || end == "parquet");
        !self.undirected && self.path.as_ref().map_or(self.table().is_some(), |path| is_table(path) && !path.is_dir())
    }

    /// What it is generated as. A table counts as an edge list.
    pub fn format(&self) -> Format {
        match (self.scale > Some(32), self.weighted) {
            _ if self.table().is_some() => Format::Edges,
            (false, false) => Format::Bin32,
            (false, true) => Format::Bin32w,
            (true, false) => Format::Bin64,
            (true, true) => Format::Edges,
        }
    }

    pub fn is_bin32(&self) -> bool {
        let is_bin32 = |path: &PathBuf| path.extension().is_some_and(|end| end == "bin32") && !path.is_dir();
        self.path.as_ref().map_or(self.format() == Format::Bin32, is_bin32)
    }

    /// Whether it is directed pairs of 32-bit ids, which can be turned into what most peers read.
    pub fn is_plain_pairs(&self) -> bool {
        !self.undirected && self.is_bin32()
    }

    pub fn describe(&self) -> String {
        let Some(recipe) = self.recipe() else { return self.path.clone().unwrap_or_default().display().to_string() };
        let Recipe { kind, scale, edge_factor, seed, .. } = recipe;
        let size = match kind {
            Kind::Road => format!("road, scale {scale}"),
            Kind::Matches => format!("matches, {} pairs, seed {seed}", recipe.edges()),
            _ => format!("{}, scale {scale}, edge factor {edge_factor}, seed {seed}", word(&kind)),
        };
        let ids = [(self.text_ids, "text ids"), (self.scramble, "scrambled")];
        let ids = ids.into_iter().filter(|&(holds, _)| holds).map(|(_, words)| words.to_owned());
        [size].into_iter().chain(ids).chain(self.table().as_ref().map(word)).collect::<Vec<_>>().join(", ")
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
    FileToAnswer,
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
    Leiden,
    Betweenness,
}

/// The sources that betweenness is timed with.
pub const SAMPLES: u32 = 64;

impl Algorithm {
    /// Whether `iterations` applies.
    pub fn iterates(self) -> bool {
        matches!(self, Self::Pagerank | Self::PagerankAsynchronous | Self::Cdlp)
    }

    pub fn has_floats(self) -> bool {
        matches!(
            self,
            Self::Sssp | Self::Pagerank | Self::PagerankAsynchronous | Self::Spmv | Self::Lcc | Self::Betweenness
        )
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
    /// `tools/polars_scipy.py`.
    Script,
    /// `tools/networkit_leiden.py` and `tools/networkit_answer.py`.
    NetworKit,
    /// `tools/kuzu_answer.py`.
    Kuzu,
}

/// How configs and flags spell a variant of an enum.
pub fn word(variant: &impl Serialize) -> String {
    serde_json::to_value(variant).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}
