//! Every command and flag, with its help.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use super::checkpoints::CheckpointFlags;
use super::question::Question;
use crate::budget::parse_size;
use crate::generate::Kind;
use crate::{
    ColumnChoice, Duplicates, Format, InputOptions, IoMode, Layout, PartitionOptions, Partitioner, Resources, Sizing,
};

/// Analyse graphs far larger than memory
#[derive(Parser)]
#[command(
    name = "vpart",
    version,
    after_help = "Example:\n  vpart partition graph/ --mem-per-partition 2G\n  vpart exec bfs --root 0"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub everywhere: Everywhere,
}

#[derive(Args)]
#[command(next_help_heading = "Everywhere", next_display_order = 900)]
pub struct Everywhere {
    /// The store [default: named after the input when partitioning, else the only *.vpart here]
    #[arg(long, global = true, env = "VPART_STORE", value_name = "DIR")]
    pub store: Option<PathBuf>,
    /// Peak resident memory, at least 64M [default: half of the machine's or container's]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    mem: Option<u64>,
    /// Worker threads [default: one for each core]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<usize>,
    /// How files are read and written
    #[arg(long, global = true, value_enum, default_value_t, value_name = "MODE")]
    io: IoMode,
    /// Where temporary files go [default: beside the store]
    #[arg(long, global = true, value_name = "DIR")]
    tmp: Option<PathBuf>,
    /// No progress, notices or summaries
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl Everywhere {
    pub fn resources(&self) -> Resources {
        Resources {
            memory_bytes: self.mem,
            threads: self.threads,
            io: self.io,
            tmp: self.tmp.clone(),
            ..Resources::default()
        }
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Build a store from graph files
    #[command(after_help = "Example:\n  vpart partition edges.csv.gz --weight cost --mem 1G")]
    Partition(PartitionFlags),
    /// Run an algorithm on a store
    #[command(after_help = "Example:\n  vpart exec pagerank --top 100 -o ranks.csv")]
    Exec(Box<ExecFlags>),
    /// Describe a store
    Info {
        /// As JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a store's edges under their original ids
    #[command(after_help = "Example:\n  vpart export -o edges.parquet")]
    Export(OutputFlags),
    /// Check every byte and invariant of a store
    #[command(after_help = "Example:\n  vpart verify --store web.vpart")]
    Verify,
    /// Remove and add edges
    #[command(after_help = "Example:\n  vpart update --remove unfollowed.csv --add followed.csv")]
    Update(super::update::UpdateFlags),
    /// Fold a store's updates into its partitions
    #[command(after_help = "Example:\n  vpart compact --store web.vpart")]
    Compact,
    /// Write each host's share of a store, for `exec --hosts`
    #[cfg(feature = "cluster")]
    #[command(after_help = "Example:\n  vpart split --hosts hosts.txt -o shares/")]
    Split(super::split::SplitFlags),
    /// Write a seeded test graph
    #[command(after_help = "Example:\n  vpart generate kron --scale 20 -o kron.bin32")]
    Generate(GenerateFlags),
    /// Run the experiments of a config file, and report on them
    #[command(after_help = "Example:\n  vpart bench bench-configs/laptop.toml --dir /mnt/ssd -o results/")]
    Bench(BenchFlags),
}

#[derive(Args)]
pub struct PartitionFlags {
    /// Files, directories of files, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// Replace an existing store
    #[arg(long)]
    pub force: bool,
    /// Spread the edges over this directory too, on another drive; may be repeated
    #[arg(long, value_name = "DIR")]
    pub stripe: Vec<PathBuf>,
    #[command(flatten)]
    pub import: ImportFlags,
}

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

#[derive(Args)]
#[command(mut_group("import", |group| group.requires("input")), mut_group("reading", |group| group.requires("input")))]
pub struct ExecFlags {
    #[command(flatten)]
    pub question: Question,
    #[command(flatten)]
    pub results: OutputFlags,
    /// Keep only the K largest results
    #[arg(long, value_name = "K", conflicts_with = "to", help_heading = "Results")]
    pub top: Option<u64>,
    /// Compute only
    #[arg(long, conflicts_with_all = ["output", "top", "to"], help_heading = "Results")]
    pub no_output: bool,
    /// Write time, bytes and memory as JSON, for each round and in total
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub stats: Option<PathBuf>,
    #[command(flatten)]
    pub checkpoints: CheckpointFlags,
    #[command(flatten)]
    pub role: super::role::RoleFlags,
    /// Run on a temporary store of this file, directory or -; may be repeated
    #[arg(long, value_name = "PATH", help_heading = "Input and partitioning")]
    pub input: Vec<PathBuf>,
    #[command(flatten)]
    pub import: ImportFlags,
}

#[derive(Args)]
pub struct OutputFlags {
    /// Write here: .tsv or .csv, either with .gz or .zst, or .parquet [default: standard output]
    #[arg(long, short, value_name = "FILE", help_heading = "Results")]
    pub output: Option<PathBuf>,
    /// In a .csv, put no apostrophe before ids that a spreadsheet would run as formulas
    #[arg(long, help_heading = "Results")]
    pub verbatim_ids: bool,
}

#[derive(Args)]
pub struct GenerateFlags {
    #[arg(value_enum)]
    pub kind: Kind,
    /// The graph has 2^N ids
    #[arg(long, value_name = "N", default_value_t = 16)]
    pub scale: u32,
    /// Edges for each id; a road lattice has about 4 whatever this is
    #[arg(long, value_name = "N", default_value_t = 16)]
    pub edge_factor: u64,
    /// The same seed gives the same bytes
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Give each edge a weight from 1 to 255
    #[arg(long)]
    pub weighted: bool,
    /// [default: from the file's extension, else edges]
    #[arg(long, value_enum)]
    pub format: Option<Format>,
    /// Write here, compressed if the name ends in .gz [default: standard output]
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
pub struct BenchFlags {
    /// A TOML file, like those in bench-configs/
    pub config: PathBuf,
    /// Check the config and print the disk space that it needs; run nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Work in this directory; if repeated, stores are striped over them all [default: the config's, else .]
    #[arg(long, value_name = "DIR")]
    pub dir: Vec<PathBuf>,
    /// Timed runs of each contender [default: the config's, else 3]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub repeats: Option<u16>,
    /// Run only this experiment; may be repeated
    #[arg(long, value_name = "EXPERIMENT")]
    pub only: Vec<String>,
    /// Read one of the config's graphs from here; may be repeated
    #[arg(long, value_name = "NAME=PATH", value_parser = super::bench::parse_graph)]
    pub graph: Vec<(String, PathBuf)>,
    /// Where the binaries of gridgraph, gap or graphchi are; may be repeated
    #[arg(long, value_name = "NAME=DIR", value_parser = super::bench::parse_peer)]
    pub peer: Vec<(crate::bench::Peer, PathBuf)>,
    /// Write PREFIX.json, PREFIX.html and PREFIX-charts/, or those of the default in a directory [default: CONFIG-results]
    #[arg(long, short, value_name = "PREFIX_OR_DIR")]
    pub output: Option<PathBuf>,
}
