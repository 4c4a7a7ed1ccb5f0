//! What becomes of a finished run: its rows, its statistics and its summary.

use std::io::{BufWriter, IsTerminal, Write};
use std::path::Path;

use super::flags::ExecFlags;
use super::question::Algorithm::{Cdlp, Scc, Wcc};
use super::{Call, export};
use crate::budget::show_size;
use crate::disk::commit::Replacement;
use crate::error::During;
use crate::{Algorithm, Cell, Outcome, Output, Result, Rows};

/// The rows that a terminal is shown.
const GLIMPSE_ROWS: usize = 10;

pub struct Delivery<'a> {
    call: &'a Call,
    output: Option<Output<'a>>,
    pub rows: Rows,
    glimpse: bool,
    stats: Option<(&'a Path, Replacement)>,
}

impl<'a> Delivery<'a> {
    /// Opens the files, so that a wrong path costs no run; in a cluster, only where the results will be.
    pub fn new(call: &'a Call, flags: &'a ExecFlags, has_results: bool) -> Result<Self> {
        let chosen =
            flags.no_output || flags.results.output.is_some() || flags.top.is_some() || flags.question.to.is_some();
        let glimpse = !chosen && std::io::stdout().is_terminal();
        let rows = match (flags.top, flags.question.algorithm) {
            (Some(count), _) => Rows::Top(count),
            _ if !glimpse => Rows::All,
            (_, Wcc | Scc | Cdlp) => Rows::LargestGroups(GLIMPSE_ROWS),
            _ => Rows::Top(GLIMPSE_ROWS as u64),
        };
        let output = (has_results && !flags.no_output).then(|| export::open(call, &flags.results)).transpose()?;
        let stats = flags.stats.as_deref().filter(|_| has_results);
        let stats = stats.map(|path| Replacement::create(path).map(|file| (path, file))).transpose()?;
        Ok(Self { call, output, rows, glimpse, stats })
    }

    pub fn deliver<A: Algorithm>(self, mut outcome: Outcome<A>) -> Result<()> {
        let written = self.output.map_or(Ok(()), |output| output.write(&mut outcome, self.rows));
        if let Some((path, file)) = self.stats {
            write_stats(&mut outcome, file, path)?;
        }
        written?;
        let (terminal, stats, summary) = (&self.call.terminal, outcome.stats(), outcome.algorithm().summary());
        let (seconds, read, peak) =
            (stats.total.seconds, show_size(stats.total.bytes_read), show_size(stats.peak_memory_bytes));
        let mut cost = format!("ran in {seconds:.2} s, read {read}, peak memory {peak}");
        if stats.total.network_bytes > 0 {
            cost += &format!(" on this host; the hosts exchanged {}", show_size(stats.total.network_bytes));
        }
        terminal.say(&if summary.is_empty() { cost } else { format!("{summary}; {cost}") });
        if let Rows::PathTo(end) = self.rows
            && outcome.row(end)?[0] == Cell::Empty
        {
            terminal.say("no path leads from --root to --to");
        }
        if self.glimpse {
            let all = indicatif::HumanCount(outcome.store.manifest.vertices);
            terminal
                .say(&format!("those are the largest; to save all {all} rows, add -o FILE.tsv or redirect the output"));
        }
        Ok(())
    }
}

/// The rounds are streamed, since they may not fit in memory.
fn write_stats<A: Algorithm>(outcome: &mut Outcome<A>, mut file: Replacement, path: &Path) -> Result<()> {
    let mut out = BufWriter::new(&mut file);
    let head = serde_json::to_string_pretty(&outcome.stats()).map_err(std::io::Error::from).during("write", path)?;
    write!(out, "{},\n  \"rounds\": [", head.trim_end_matches(['}']).trim_end()).during("write", path)?;
    let mut separator = "";
    outcome.for_each_round(|round| {
        write!(out, "{}\n    ", std::mem::replace(&mut separator, ",")).during("write", path)?;
        serde_json::to_writer(&mut out, &round).map_err(std::io::Error::from).during("write", path)
    })?;
    writeln!(out, "\n  ]\n}}").and_then(|()| out.flush()).during("write", path)?;
    drop(out);
    file.commit()
}
