//! The commands, and the flags that all of them take. Each command has its own flags beside its code.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use super::bench::command::BenchFlags;
use super::exec::ExecFlags;
use super::export::OutputFlags;
use super::generate::command::GenerateFlags;
use super::partition::PartitionFlags;
use crate::runtime::budget::parse_size;
use crate::{IoMode, Resources};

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
    /// Peak resident memory, at least 64M [default: half of the machine's or container's, less under ulimit -v]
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
    /// No progress, notices or summaries; warnings still show
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Make every warning an error
    #[arg(long, global = true)]
    strict: bool,
}

impl Everywhere {
    pub fn resources(&self) -> Resources {
        Resources {
            memory_bytes: self.mem,
            threads: self.threads,
            io: self.io,
            strict: self.strict,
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
    #[command(after_help = "Example:\n  vpart info --store web.vpart --json")]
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
    /// Write a shell's completions to standard output
    #[command(after_help = "Example:\n  vpart completions bash > ~/.local/share/bash-completion/completions/vpart")]
    Completions {
        #[arg(value_enum)]
        shell: clap_complete::Shell,
    },
    /// Write the man page to standard output
    #[command(after_help = "Example:\n  vpart man | man -l -")]
    Man,
}
