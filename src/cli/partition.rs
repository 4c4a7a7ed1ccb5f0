//! `vpart partition`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use serde::Serialize;

use super::guard::Guard;
use super::import::ImportFlags;
use super::role::RoleFlags;
use super::{Call, info, locate, placeholder};
use crate::disk::commit::Replacement;
use crate::partition::Usage;
use crate::runtime::budget::{Part, system};
use crate::runtime::error::During;
use crate::runtime::setting::STATS;
use crate::{Error, Result};

#[derive(Args)]
pub struct PartitionFlags {
    /// Files, directories of files, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Replace an existing store, and let --stats replace an input
    #[arg(long)]
    force: bool,
    /// Spread the edges over this directory too, on another drive; may be repeated
    #[arg(long, value_name = "DIR")]
    stripe: Vec<PathBuf>,
    /// Write the time, the bytes, the peak memory and the memory plan, as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    #[command(flatten)]
    import: ImportFlags,
    #[command(flatten)]
    role: RoleFlags,
}

#[cfg(feature = "arrow")]
impl PartitionFlags {
    /// In the order in which they are read.
    pub fn graph_files(&self) -> Vec<PathBuf> {
        self.inputs.iter().cloned().chain(self.import.clone().options().vertices).collect()
    }
}

#[derive(Serialize)]
struct ImportStats {
    seconds: f64,
    /// Of the store and of temporary files, but not of the input.
    bytes_read: u64,
    bytes_written: u64,
    peak_memory_bytes: u64,
    memory_plan: Vec<Part>,
}

pub fn partition(call: &Call, flags: PartitionFlags) -> Result<()> {
    flags.import.check()?;
    let start = Instant::now();
    let dir = call.store.clone().unwrap_or_else(|| locate::name_for(&flags.inputs[0]));
    let role = flags.role.role(&[])?;
    let process = role.process();
    let inputs: Vec<_> = flags.inputs.iter().map(|input| placeholder::fill_in(input, process)).collect();
    let mut options = crate::PartitionOptions { force: flags.force, stripes: flags.stripe, ..flags.import.options() };
    options.vertices = options.vertices.map(|path| placeholder::fill_in(&path, process));
    let stats = placeholder::own_file(flags.stats.as_deref(), process);
    let guard = Guard::new(&*call.terminal, &[(STATS, stats.as_deref())], flags.force)?;
    guard.check_inputs(&[&inputs, options.vertices.as_slice(), &flags.role.files()].concat())?;
    // It is opened now, so that a wrong path costs no import.
    let stats_file = stats.as_deref().map(|path| open_stats(path, &dir)).transpose()?;
    let resources = role.resources(&call.resources);
    let usage = role.partition(&inputs, &dir, &options, &resources)?;
    let seconds = start.elapsed().as_secs_f64();
    let (_, info) = info::open(&dir, &resources)?;
    call.terminal.say(&format!("wrote {} in {seconds:.2} s: {}", dir.display(), info::one_line(&info)));
    stats_file.zip(stats).map_or(Ok(()), |(file, path)| write_stats(file, &path, start, usage))
}

fn open_stats(path: &Path, store: &Path) -> Result<Replacement> {
    if std::path::absolute(path).is_ok_and(|own| std::path::absolute(store).is_ok_and(|store| own.starts_with(store))) {
        return Err(Error::invalid(format!(
            "{STATS} {}: this is part of a store; choose another file",
            path.display()
        )));
    }
    Replacement::create(path)
}

fn write_stats(mut file: Replacement, path: &Path, start: Instant, usage: Usage) -> Result<()> {
    let stats = ImportStats {
        seconds: start.elapsed().as_secs_f64(),
        bytes_read: usage.traffic.bytes_read,
        bytes_written: usage.traffic.bytes_written,
        peak_memory_bytes: system::peak_resident_bytes(),
        memory_plan: usage.memory_plan,
    };
    let json = serde_json::to_string_pretty(&stats).map_err(std::io::Error::from).during("write", path)?;
    file.write_all(format!("{json}\n").as_bytes()).during("write", path)?;
    file.commit()
}
