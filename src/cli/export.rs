//! `vpart export`, and where any command's rows go.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;

use super::guard::{self, Guard};
use super::{Call, locate};
use crate::{Output, Result, Store};

#[derive(Args)]
pub struct OutputFlags {
    /// Write here: .tsv, .csv or .jsonl, any of them with .gz or .zst; .parquet; or .arrow [default: standard output]
    #[arg(long, short, value_name = "FILE", help_heading = "Results")]
    pub output: Option<PathBuf>,
    /// In a .csv, put no apostrophe before ids that a spreadsheet would run as formulas
    #[arg(long, help_heading = "Results")]
    verbatim_ids: bool,
    /// Write even over a file that this run reads, or that the store was made from
    #[arg(long, help_heading = "Results")]
    pub force: bool,
}

impl OutputFlags {
    /// `-` is standard output.
    pub fn path(&self) -> &Path {
        self.output.as_deref().unwrap_or(Path::new("-"))
    }
}

pub fn export(call: &Call, flags: &OutputFlags) -> Result<()> {
    let guard = Guard::new(call, &[(guard::RESULTS, Some(flags.path()))], flags.force)?;
    let output = open(call, flags)?;
    let store = Store::open(locate::existing(call)?, &call.resources)?;
    guard.check_store(&store)?;
    output.export(&store)
}

pub fn open<'a>(call: &'a Call, flags: &OutputFlags) -> Result<Output<'a>> {
    Ok(match flags.output.as_deref().filter(|path| *path != Path::new("-")) {
        Some(path) => Output::file(path)?.verbatim_ids(flags.verbatim_ids),
        None => Output::stream(call.terminal.stdout()).escape_controls(std::io::stdout().is_terminal()),
    })
}
