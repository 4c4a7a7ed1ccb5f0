//! The commands, and the flags that all of them take. Each command has its own flags beside its code.

use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand};

use super::bench::command::BenchFlags;
use super::catalogue::Algorithm;
use super::exec::ExecFlags;
use super::export::ExportFlags;
use super::generate::command::GenerateFlags;
use super::partition::PartitionFlags;
use super::subcommands::{self, EXEC};
use crate::runtime::budget::parse_size;
use crate::{Error, IoMode, Resources, Result};

/// The commands that take their store as an argument too, and that argument's id.
const ON_A_STORE: [&str; 7] = ["info", "export", "verify", "update", "compact", "drop-indexes", "split"];
const STORE_PATH: &str = "store_path";

/// Analyse graphs far larger than memory
#[derive(Parser)]
#[command(name = "vpart", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub everywhere: Everywhere,
}

/// The whole grammar: [`Cli`], and what is made from the catalogue of algorithms.
pub fn command() -> clap::Command {
    let store_path = Arg::new(STORE_PATH)
        .value_name("STORE")
        .value_parser(clap::value_parser!(PathBuf))
        .help_heading(None)
        .help("The store [default: --store]");
    let after = format!(
        "Algorithms, each a command with its own --help:\n  {}\n\n\
         Example:\n  vpart pagerank edges.csv --top 10\n  vpart partition graph/ --mem-per-partition 2G\n  \
         vpart exec bfs --root 0",
        Algorithm::names(|_| true)
    );
    Cli::command()
        .after_help(after)
        .mut_subcommands(
            |command| if ON_A_STORE.contains(&command.get_name()) { command.arg(&store_path) } else { command },
        )
        .subcommand(subcommands::exec().display_order(1))
        .subcommands(Algorithm::all().map(|algorithm| subcommands::of(algorithm).hide(true)))
}

impl Cli {
    /// Ends the process if the line asks for help or does not parse.
    pub fn from_process() -> Result<Self> {
        let command = command();
        let mut words = [vec!["vpart".into()], super::launch::words()].concat();
        subcommands::move_algorithm_forward(&mut words, &command);
        Self::from_matches(&command.get_matches_from(words))
    }

    pub fn from_matches(matches: &ArgMatches) -> Result<Self> {
        let invalid = |cause: clap::Error| Error::invalid(cause.to_string());
        let mut everywhere = Everywhere::from_arg_matches(matches).map_err(invalid)?;
        let (name, own) = match matches.subcommand() {
            Some((EXEC, exec)) => exec.subcommand(),
            called => called,
        }
        .ok_or_else(|| Error::invalid("name a command; see --help"))?;
        let (command, store) = if let Some(algorithm) = Algorithm::named(name) {
            let (flags, store) = ExecFlags::parse(algorithm, own)?;
            (Command::Exec(Box::new(flags)), store)
        } else {
            let store = ON_A_STORE.contains(&name).then(|| own.get_one::<PathBuf>(STORE_PATH).cloned());
            (Command::from_arg_matches(matches).map_err(invalid)?, store.flatten())
        };
        if let Some(store) = store {
            let is_flag = matches.value_source("store") == Some(ValueSource::CommandLine);
            if let Some(other) = everywhere.store.as_ref().filter(|other| is_flag && **other != store) {
                let store = store.display();
                let other = other.display();
                return Err(Error::invalid(format!("{store} and --store {other} both name the store; leave one out")));
            }
            everywhere.store = Some(store);
        }
        Ok(Self { command, everywhere })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Everywhere", next_display_order = 900)]
pub struct Everywhere {
    /// The store [default: the only *.vpart here; a new one is named after its input]
    #[arg(long, global = true, env = "VPART_STORE", hide_env_values = true, value_name = "DIR")]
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
    #[command(skip)]
    Exec(Box<ExecFlags>),
    /// Describe a store
    #[command(after_help = "Example:\n  vpart info web.vpart --json")]
    Info {
        /// As JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a store's edges under their original ids
    #[command(after_help = "Example:\n  vpart export -o edges.parquet")]
    Export(ExportFlags),
    /// Check every byte and invariant of a store
    #[command(after_help = "Example:\n  vpart verify web.vpart")]
    Verify,
    /// Remove and add edges
    #[command(after_help = "Example:\n  vpart update --remove unfollowed.csv --add followed.csv")]
    Update(super::update::UpdateFlags),
    /// Merge a store's updates into its partitions
    #[command(after_help = "Example:\n  vpart compact web.vpart")]
    Compact,
    /// Delete the indexes that algorithms have kept in a store; they are built again when needed
    #[command(after_help = "Example:\n  vpart drop-indexes web.vpart")]
    DropIndexes,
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
