//! What becomes of a finished run: its rows, its statistics, its report and its summary.

use std::io::{BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::Call;
use super::arguments::Arguments;
use super::catalogue::Entry;
use super::export::{self, OutputFlags};
use super::guard::{self, Guard};
use crate::disk::commit::Replacement;
use crate::engine::Recorder;
use crate::output::html::Table;
use crate::output::report;
use crate::output::report::Finished;
use crate::runtime::budget::show_size;
use crate::runtime::error::During;
use crate::{Cell, Error, Output, Result, Rows, output};

/// The rows that a terminal is shown unless it asks.
const GLIMPSE_ROWS: usize = 10;
/// More rows than this are streamed to a terminal, and not held back to be aligned.
const MOST_ALIGNED_ROWS: u64 = 100;

#[derive(Args)]
pub struct ResultFlags {
    #[command(flatten)]
    results: OutputFlags,
    /// Keep only the K largest results
    #[arg(long, value_name = "K", conflicts_with = "to", help_heading = "Results")]
    top: Option<u64>,
    /// Compute only
    #[arg(long, conflicts_with_all = ["output", "top", "to"], help_heading = "Results")]
    no_output: bool,
    /// Write time, bytes and memory as JSON, for each round and in total
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    stats: Option<PathBuf>,
    /// Write one HTML page on the graph, the results and the rounds
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    report: Option<PathBuf>,
}

impl ResultFlags {
    /// Keeps the run's files, and its `checkpoint`, from taking each other's place or that of an input.
    pub fn guard<'a>(&self, call: &'a Call, checkpoint: Option<&Path>) -> Result<Guard<'a>> {
        let files = [
            (guard::RESULTS, (!self.no_output).then(|| self.results.path())),
            ("--stats", self.stats.as_deref()),
            ("--report", self.report.as_deref()),
            ("--checkpoint", checkpoint),
        ];
        Guard::new(call, &files, self.results.force)
    }
}

pub struct Outputs<'a> {
    call: &'a Call,
    /// What the report is called, and whether the first column names groups of vertices.
    pub title: String,
    labels: bool,
    output: Option<Output<'a>>,
    pub rows: Rows,
    aligned: bool,
    glimpse: bool,
    stats: Option<(&'a Path, Replacement)>,
    report: Option<(&'a Path, Replacement)>,
}

impl<'a> Outputs<'a> {
    /// Opens the files, so that a wrong path costs no run; in a cluster, only where the results will be.
    pub fn new(call: &'a Call, flags: &'a ResultFlags, arguments: &Arguments, has_results: bool) -> Result<Self> {
        let wanted = has_results && !flags.no_output;
        let Entry { labels, by_vertex, .. } = arguments.algorithm.entry();
        if !by_vertex && flags.top.is_some() {
            let name = arguments.algorithm.name();
            return Err(Error::invalid(format!(
                "--top is for results by vertex, which {name} has none of; leave it out"
            )));
        }
        if labels && flags.top.is_some() && has_results {
            let warning = "--top orders these vertices by their label, and not by the size of their group; \
                           for the largest groups, leave it out and use --report";
            crate::runtime::progress::warn(&*call.terminal, call.resources.strict, warning)?;
        }
        let is_seen =
            wanted && flags.results.output.is_none() && arguments.to.is_none() && std::io::stdout().is_terminal();
        let glimpse = is_seen && flags.top.is_none();
        let aligned = is_seen && flags.top <= Some(MOST_ALIGNED_ROWS);
        let rows = if glimpse && by_vertex {
            report::telling_rows(labels, GLIMPSE_ROWS)
        } else {
            flags.top.map_or(Rows::All, Rows::Top)
        };
        let output = (wanted && !aligned).then(|| export::open(call, &flags.results)).transpose()?;
        let [stats, report] = [&flags.stats, &flags.report].map(|path| {
            let path = path.as_deref().filter(|_| has_results);
            path.map(|path| Replacement::create(path).map(|file| (path, file))).transpose()
        });
        let title = arguments.algorithm.name();
        Ok(Self { call, title, labels, output, rows, aligned, glimpse, stats: stats?, report: report? })
    }

    pub fn deliver(self, run: &mut dyn Finished) -> Result<()> {
        let written = match self.output {
            Some(output) => output.write_results(run.contents(), self.rows),
            None if self.aligned => {
                let most_rows = if self.glimpse { GLIMPSE_ROWS as u64 } else { MOST_ALIGNED_ROWS };
                let table = Table::of_results(output::strings(run.contents(), self.rows, most_rows)?.rows).text();
                self.call.terminal.stdout().write_all(table.as_bytes()).during("write", Path::new("output"))
            }
            None => run.contents().discard(),
        };
        if let Some((path, file)) = self.stats {
            write_stats(run.recorder(), file, path)?;
        }
        if let Some((path, mut file)) = self.report {
            let words: Vec<_> = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
            let page = report::page(run, &self.title, &format!("vpart {}", words.join(" ")), self.labels)?;
            file.write_all(page.as_bytes()).during("write", path).and_then(|()| file.commit())?;
        }
        written?;

        let (terminal, stats, summary) = (&self.call.terminal, run.recorder().stats(), run.summary());
        let (seconds, read, peak) =
            (stats.total.seconds, show_size(stats.total.bytes_read), show_size(stats.peak_memory_bytes));
        let mut cost = format!("ran in {seconds:.2} s, read {read}, peak memory {peak}");
        if stats.total.network_bytes > 0 {
            cost += &format!(" on this host; the hosts exchanged {}", show_size(stats.total.network_bytes));
        }
        terminal.say(&if summary.is_empty() { cost } else { format!("{summary}; {cost}") });
        if let Rows::PathTo(end) = self.rows
            && run.contents().by_vertex()?.row(end)?[0] == Cell::Empty
        {
            terminal.say("no path leads from --root to --to");
        }
        if self.glimpse {
            let shown = match run.contents().by_vertex() {
                Ok(results) => format!("the largest; to save all {} rows", indicatif::HumanCount(results.vertices())),
                Err(_) => "the first; to save all rows".into(),
            };
            terminal.say(&format!("those are {shown}, add -o FILE.tsv or redirect the output"));
        }
        Ok(())
    }
}

/// The rounds are streamed, since they may not fit in memory.
fn write_stats(recorder: &mut Recorder, mut file: Replacement, path: &Path) -> Result<()> {
    let mut out = BufWriter::new(&mut file);
    let head = serde_json::to_string_pretty(&recorder.stats()).map_err(std::io::Error::from).during("write", path)?;
    let part = |part: &_| serde_json::to_string(part).map_err(std::io::Error::from).during("write", path);
    let parts = recorder.memory_plan().iter().map(part).collect::<Result<Vec<_>>>()?.join(",\n    ");
    let head = head.trim_end_matches(['}']).trim_end();
    write!(out, "{head},\n  \"memory_plan\": [\n    {parts}\n  ],\n  \"rounds\": [").during("write", path)?;
    let mut separator = "";
    recorder.for_each_round(|round| {
        write!(out, "{}\n    ", std::mem::replace(&mut separator, ",")).during("write", path)?;
        serde_json::to_writer(&mut out, &round).map_err(std::io::Error::from).during("write", path)
    })?;
    writeln!(out, "\n  ]\n}}").and_then(|()| out.flush()).during("write", path)?;
    drop(out);
    file.commit()
}
