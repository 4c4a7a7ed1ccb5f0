//! `vpart split`.

use std::path::PathBuf;

use clap::Args;

use super::{Call, locate};
use crate::cluster::{self, Cluster, SplitOptions};
use crate::runtime::budget::show_size;
use crate::{Result, Store};

#[derive(Args)]
#[command(group = clap::ArgGroup::new("count").args(["hosts", "processes"]).required(true))]
pub struct SplitFlags {
    /// Write a share for each host in this file
    #[arg(long, value_name = "FILE")]
    hosts: Option<PathBuf>,
    /// Write this many shares
    #[arg(long, value_name = "N")]
    processes: Option<usize>,
    /// Write only this process's share
    #[arg(long, value_name = "N")]
    process: Option<usize>,
    /// Write DIR/0/NAME.vpart, DIR/1/NAME.vpart and so on [default: NAME.shares, after the store]
    #[arg(long, short, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Replace existing shares
    #[arg(long)]
    force: bool,
}

pub fn split(call: &Call, flags: SplitFlags) -> Result<()> {
    let processes = match &flags.hosts {
        Some(path) => Cluster::read(path, 0)?.processes(),
        None => flags.processes.unwrap_or_default(),
    };
    let store = Store::open(locate::existing(call)?, &call.resources)?;
    let real = crate::store::shares::home_of(&store.dir).canonicalize().unwrap_or_default();
    let name = PathBuf::from(real.file_name().unwrap_or("graph".as_ref()));
    let parent = flags.output.unwrap_or_else(|| name.with_extension("shares"));
    for process in flags.process.map_or(0..=processes.saturating_sub(1), |only| only..=only) {
        let dir = parent.join(process.to_string()).join(name.with_extension("vpart"));
        cluster::split(&store, process, processes, &dir, &SplitOptions { force: flags.force })?;
        let size = show_size(Store::open(&dir, &call.resources)?.info().bytes);
        call.terminal.say(&format!("wrote {} ({size}); copy it to the host of process {process}", dir.display()));
    }
    Ok(())
}
