//! The flags that choose part of a graph, and those on the groups in a result.

use std::path::PathBuf;

use clap::Args;

use crate::input::WeightBounds;
use crate::{InputOptions, SubgraphOptions, TableFile};

#[derive(Args)]
pub struct OnlyFlag {
    /// Take only the vertices with these ids, and the edges among them: a list, or a table (see --id)
    #[arg(long, value_name = "FILE", help_heading = "Part of the graph")]
    pub only: Option<PathBuf>,
}

impl OnlyFlag {
    pub fn file(&self, input: &InputOptions) -> Option<TableFile> {
        self.only.as_ref().map(|path| TableFile::new(path).input(input.clone()))
    }

    /// `input` says how the file is read.
    pub fn subgraph(&self, bounds: WeightBounds, input: &InputOptions) -> SubgraphOptions {
        let options = SubgraphOptions::new().min_weight(bounds.least).max_weight(bounds.most);
        self.file(input).into_iter().fold(options, SubgraphOptions::only)
    }
}

/// For the algorithms whose first column names groups.
#[derive(Args)]
pub struct GroupFlags {
    /// Add a column with the size of each vertex's group
    #[arg(long, help_heading = "Results")]
    pub sizes: bool,
    /// Also write a table of the groups and their sizes, largest first
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub groups: Option<PathBuf>,
    /// Keep only the vertices of the K largest groups
    #[arg(long, value_name = "K", help_heading = "Results", value_parser = clap::value_parser!(u64).range(1..))]
    pub largest: Option<u64>,
}
