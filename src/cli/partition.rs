//! `vpart partition`.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;

use super::import::ImportFlags;
use super::{Call, info, locate};
use crate::Result;

#[derive(Args)]
pub struct PartitionFlags {
    /// Files, directories of files, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Replace an existing store
    #[arg(long)]
    force: bool,
    /// Spread the edges over this directory too, on another drive; may be repeated
    #[arg(long, value_name = "DIR")]
    stripe: Vec<PathBuf>,
    #[command(flatten)]
    import: ImportFlags,
}

pub fn partition(call: &Call, flags: PartitionFlags) -> Result<()> {
    flags.import.check()?;
    let (start, dir) = (Instant::now(), call.store.clone().unwrap_or_else(|| locate::name_for(&flags.inputs[0])));
    let options = crate::PartitionOptions { force: flags.force, stripes: flags.stripe, ..flags.import.options() };
    let store = crate::partition(&flags.inputs, &dir, &options, &call.resources)?;
    call.terminal.say(&format!(
        "wrote {} in {:.2} s: {}",
        dir.display(),
        start.elapsed().as_secs_f64(),
        info::one_line(&store.info())
    ));
    Ok(())
}
