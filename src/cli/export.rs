//! `vpart export`, and where any command's rows go.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use clap::Args;

use super::guard::{self, Guard};
use super::import::{BoundFlags, TableFlags};
use super::selection::OnlyFlag;
use super::{Call, locate};
use crate::{Output, Result, Store};

#[derive(Args)]
pub struct OutputFlags {
    /// Write here: .tsv, .csv or .jsonl, any of them with .gz or .zst; .parquet; or .arrow [default: standard output]
    #[arg(long, short, value_name = "FILE", help_heading = "Results")]
    pub output: Option<PathBuf>,
    /// In a .csv, put no apostrophe before text that a spreadsheet would run as a formula
    #[arg(long, help_heading = "Results")]
    verbatim_ids: bool,
    /// Write even over a file that this run reads, or that the store was made from
    #[arg(long, help_heading = "Results")]
    pub force: bool,
}

impl OutputFlags {
    /// `-` is standard output. `None` if the rows are only kept.
    pub fn path(&self, call: &Call) -> Option<&Path> {
        self.output.as_deref().or((!call.keeps_results).then_some(Path::new("-")))
    }

    pub fn file<'a>(&self, path: &Path) -> Result<Output<'a>> {
        Ok(Output::file(path)?.verbatim_ids(self.verbatim_ids))
    }
}

#[derive(Args)]
pub struct ExportFlags {
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten, next_help_heading = "Part of the graph")]
    bounds: BoundFlags,
    #[command(flatten)]
    only: OnlyFlag,
    #[command(flatten, next_help_heading = "How the file of --only is read")]
    tables: TableFlags,
}

/// Returns the graph whose edges were asked for.
pub fn export(call: &Call, flags: &ExportFlags) -> Result<Store> {
    let read = flags.only.only.as_slice();
    let input = flags.tables.for_side_files(false, 0, read.len())?;
    crate::input::check_readable(read)?;
    let guard = Guard::new(&*call.terminal, &[(guard::RESULTS, flags.output.path(call))], flags.output.force)?;
    guard.check_inputs(read)?;
    let output = flags.output.path(call).map(|_| open(call, &flags.output)).transpose()?;
    let store = Store::open(locate::existing(call)?, &call.resources)?;
    guard.check_store(&store)?;
    let subgraph = store.subgraph(&flags.only.subgraph(flags.bounds.bounds(), &input))?;
    output.map_or(Ok(()), |output| output.export(&subgraph))?;
    Ok(subgraph)
}

pub fn open<'a>(call: &'a Call, flags: &OutputFlags) -> Result<Output<'a>> {
    Ok(match flags.output.as_deref().filter(|path| *path != Path::new("-")) {
        Some(path) => flags.file(path)?,
        None => Output::stream(call.terminal.stdout()).escape_controls(std::io::stdout().is_terminal()),
    })
}
