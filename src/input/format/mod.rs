//! One reader for each file format, and how a file's format is told.
//!
//! A reader has a `read` function that takes bytes from a `Source` and hands rows to a `Feed`.

pub mod adjacency;
#[cfg(feature = "arrow")]
pub mod arrow;
pub mod binary;
pub mod detect;
pub mod dimacs;
mod dispatch;
pub mod jsonl;
pub mod metis;
pub mod mtx;
pub mod network;
pub mod npy;
#[cfg(any(feature = "arrow", feature = "parquet"))]
mod pandas;
#[cfg(feature = "parquet")]
pub mod parquet;
pub mod properties;
#[cfg(any(feature = "arrow", feature = "parquet"))]
pub mod unwind;
#[cfg(feature = "webgraph")]
pub mod webgraph;

pub use self::dispatch::{open, read};

/// How a file spells its edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// Text with one edge in each row: edge lists, CSV, TSV
    Edges,
    /// Text with a vertex and its targets on each line
    Adjacency,
    /// A Matrix Market coordinate matrix
    Mtx,
    /// A METIS graph
    Metis,
    /// A DIMACS graph
    Dimacs,
    /// Parquet with one edge in each row
    Parquet,
    /// A WebGraph .graph file, beside its .properties
    Webgraph,
    /// Pairs of little-endian u32
    Bin32,
    /// Pairs of little-endian u32, each followed by an f32 weight
    Bin32w,
    /// Pairs of little-endian u64
    Bin64,
    /// JSON Lines with one edge on each line
    Jsonl,
    /// An Arrow IPC file or stream with one edge in each row
    Arrow,
    /// GraphML
    Graphml,
    /// The Graph Modelling Language
    Gml,
    /// A Pajek network
    Pajek,
    /// A NumPy array with one edge in each row
    Npy,
}

impl Format {
    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Edges => "an edge list",
            Self::Adjacency => "adjacency lists",
            Self::Mtx => "Matrix Market",
            Self::Metis => "METIS",
            Self::Dimacs => "DIMACS",
            Self::Parquet => "Parquet",
            Self::Webgraph => "WebGraph",
            Self::Bin32 => "bin32",
            Self::Bin32w => "bin32w",
            Self::Bin64 => "bin64",
            Self::Jsonl => "JSON Lines",
            Self::Arrow => "Arrow",
            Self::Graphml => "GraphML",
            Self::Gml => "GML",
            Self::Pajek => "Pajek",
            Self::Npy => "NumPy",
        }
    }

    pub(super) fn is_text(self) -> bool {
        matches!(self, Self::Edges | Self::Adjacency | Self::Mtx | Self::Metis | Self::Dimacs | Self::Jsonl)
            || self.is_network()
    }

    /// Whether it is a table, and so may hold vertices or values too.
    pub(super) fn has_columns(self) -> bool {
        matches!(self, Self::Edges | Self::Parquet | Self::Jsonl | Self::Arrow | Self::Npy)
    }

    /// Whether it lists vertices and edges with attributes.
    pub(super) fn is_network(self) -> bool {
        matches!(self, Self::Graphml | Self::Gml | Self::Pajek)
    }
}
