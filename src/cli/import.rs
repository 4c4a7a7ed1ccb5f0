//! The flags that say how a graph is read and partitioned, which several commands take.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::budget::parse_size;
use crate::{ColumnChoice, Duplicates, Format, InputOptions, Layout, PartitionOptions, Partitioner, Sizing};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Answer {
    Yes,
    No,
}

#[derive(Args, Clone)]
#[group(id = "reading", multiple = true)]
pub struct InputFlags {
    /// The format of the input [default: detected]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// The column of sources: a header name, or a number from 1
    #[arg(long, value_name = "COL")]
    source: Option<ColumnChoice>,
    /// The column of targets
    #[arg(long, value_name = "COL")]
    target: Option<ColumnChoice>,
    /// The column of weights
    #[arg(long, value_name = "COL")]
    weight: Option<ColumnChoice>,
    /// Drop the edges that weigh less, and keep their vertices
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    min_weight: Option<f64>,
    /// Sources and targets are separate id spaces
    #[arg(long)]
    bipartite: bool,
    /// Whether each file's first row names the columns [default: detected]
    #[arg(long, value_enum)]
    header: Option<Answer>,
    /// What parts cells: tab, space, or a mark such as ';' [default: detected]
    #[arg(long, value_name = "MARK", value_parser = parse_separator)]
    separator: Option<char>,
    /// The text's encoding, such as shift_jis [default: UTF-8, UTF-16 or Windows-1252, detected]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Whether lines that start with #, % or // are comments [default: yes, unless they could be rows]
    #[arg(long, value_enum)]
    comments: Option<Answer>,
    /// Double quotes are ordinary characters
    #[arg(long)]
    no_quotes: bool,
    /// Whether weights are written like 0,5 [default: detected]
    #[arg(long, value_enum)]
    decimal_comma: Option<Answer>,
    /// Skip lines that cannot be read, and say how many
    #[arg(long)]
    skip_bad_lines: bool,
}

#[derive(Args, Clone)]
#[group(id = "import", multiple = true, args = ["vertices", "undirected", "duplicates", "mem_per_partition", "partitions", "layout", "partitioner"])]
#[command(next_help_heading = "Input and partitioning")]
pub struct ImportFlags {
    #[command(flatten)]
    input: InputFlags,
    /// Ids that are vertices even if no edge has them, one to a line
    #[arg(long, value_name = "FILE")]
    vertices: Option<PathBuf>,
    /// Each edge goes both ways
    #[arg(long)]
    undirected: bool,
    /// What becomes of repeated edges [default: keep, or min if undirected]
    #[arg(long, value_enum, value_name = "RULE")]
    duplicates: Option<Duplicates>,
    /// Make partitions whose destinations fit this [default: a quarter of --mem, at most 2G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, conflicts_with = "partitions")]
    mem_per_partition: Option<u64>,
    /// Make this many partitions
    #[arg(long, value_name = "N")]
    partitions: Option<usize>,
    /// How edges are arranged [default: vertex]
    #[arg(long, value_enum)]
    layout: Option<Layout>,
    /// How destinations are assigned to partitions [default: auto]
    #[arg(long, value_enum)]
    partitioner: Option<Partitioner>,
}

fn parse_separator(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse().map_err(|_| "pass tab, space or one character"),
    }
}

impl InputFlags {
    pub fn options(self) -> InputOptions {
        let Self { format, source, target, weight, min_weight, bipartite, separator, encoding, .. } = self;
        let [header, comments, decimal_comma] =
            [self.header, self.comments, self.decimal_comma].map(|answer| answer.map(|answer| answer == Answer::Yes));
        let Self { no_quotes, skip_bad_lines, .. } = self;
        InputOptions {
            format,
            source,
            target,
            weight,
            min_weight,
            bipartite,
            header,
            separator,
            encoding,
            comments,
            no_quotes,
            decimal_comma,
            skip_bad_lines,
        }
    }
}

impl ImportFlags {
    pub fn options(self) -> PartitionOptions {
        let Self { input, vertices, undirected, duplicates, .. } = self;
        let sizing = self.partitions.map(Sizing::Partitions).or(self.mem_per_partition.map(Sizing::BytesPerPartition));
        PartitionOptions {
            input: input.options(),
            vertices,
            undirected,
            duplicates,
            sizing: sizing.unwrap_or_default(),
            layout: self.layout.unwrap_or_default(),
            partitioner: self.partitioner.unwrap_or_default(),
            ..PartitionOptions::default()
        }
    }
}
