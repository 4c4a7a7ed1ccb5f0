//! What becomes of a finished run: its rows, its statistics, its report and its summary.

use std::io::{BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::Call;
use super::arguments::Arguments;
use super::catalogue::{Algorithm, Entry};
use super::export::{self, OutputFlags};
use super::guard::{self, Guard};
use super::placeholder::{self, PLACEHOLDER};
use super::selection::GroupFlags;
use crate::disk::commit::Replacement;
use crate::engine::{Delivery, Recorder};
use crate::output::html::Table;
use crate::output::report;
use crate::output::report::Finished;
use crate::runtime::budget::show_size;
use crate::runtime::error::During;
use crate::runtime::setting::{STATS, Setting, setting};
use crate::store::{OriginalIds, Records};
use crate::{Cell, Direction, Error, InputOptions, Observer, Output, Result, Rows, TableFile, output};

const TOP: Setting = setting("top");
const GROUPS: Setting = setting("groups");
const LARGEST: Setting = setting("largest");

/// The rows that a terminal is shown unless it asks.
const GLIMPSE_ROWS: usize = 10;
/// More rows than this are streamed to a terminal, and not held back to be aligned.
const MOST_ALIGNED_ROWS: u64 = 100;
/// The same for the steps of a path.
const MOST_ALIGNED_STEPS: u64 = 1000;

#[derive(Args)]
pub struct ResultFlags {
    #[command(flatten)]
    results: OutputFlags,
    /// Keep only the K largest results
    #[arg(long, value_name = "K", conflicts_with_all = ["to", "largest"], help_heading = "Results")]
    top: Option<u64>,
    /// Add the other columns of this table to each vertex's row, joined by id (see --id)
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    pub with: Option<PathBuf>,
    #[command(flatten)]
    grouping: GroupFlags,
    /// Compute only
    #[arg(long, conflicts_with_all = ["output", "top", "to", "sizes", "largest"], help_heading = "Results")]
    no_output: bool,
    /// Write time, bytes and memory as JSON, for each round and in total
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    stats: Option<PathBuf>,
    /// Write one HTML page on the results, the rounds and the graph
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    report: Option<PathBuf>,
}

impl ResultFlags {
    /// Keeps the run's files, and its `checkpoint`, from taking each other's place or that of an input.
    pub fn guard<'a>(&self, call: &'a Call, checkpoint: Option<&Path>) -> Result<Guard<'a>> {
        let files = [
            (guard::RESULTS, self.results.path(call).filter(|_| !self.no_output)),
            (GROUPS, self.grouping.groups.as_deref()),
            (STATS, self.stats.as_deref()),
            (setting("report"), self.report.as_deref()),
            (setting("checkpoint"), checkpoint),
        ];
        Guard::new(&*call.terminal, &files, self.results.force)
    }

    /// The first flag that needs a row for each vertex.
    fn flag_on_vertices(&self) -> Option<Setting> {
        self.top.and(Some(TOP)).or(self.with.as_ref().and(Some(setting("with"))))
    }

    /// The first flag that needs groups.
    fn flag_on_groups(&self) -> Option<Setting> {
        let GroupFlags { sizes, groups, largest } = &self.grouping;
        sizes.then_some(setting("sizes")).or(groups.as_ref().and(Some(GROUPS))).or(largest.and(Some(LARGEST)))
    }

    /// Which processes of a cluster need the rows.
    pub fn delivery(&self) -> Result<Delivery> {
        let report = self.report.as_ref().and(Some(setting("report")));
        match self.flag_on_vertices().or(self.flag_on_groups()).or(report) {
            Some(flag) if self.is_in_parts() => Err(needs_all_rows(flag)),
            None if self.is_in_parts() => Ok(Delivery::Parts),
            None if self.no_output => Ok(Delivery::Nowhere),
            _ => Ok(Delivery::Gathered),
        }
    }

    fn is_in_parts(&self) -> bool {
        self.results.output.as_deref().is_some_and(placeholder::is_in)
    }

    /// Fails if one of so many processes could not write its part, since only the first has a terminal to say so.
    pub fn check_parts(&self, processes: usize) -> Result<()> {
        let Some(path) = &self.results.output else { return Ok(()) };
        (1..processes).try_for_each(|process| Output::file(placeholder::fill_in(path, Some(process))).map(drop))
    }

    /// Names the files of one process of a cluster.
    pub fn fill_in(&mut self, process: Option<usize>) {
        self.results.output = self.results.output.as_deref().map(|path| placeholder::fill_in(path, process));
        self.stats = placeholder::own_file(self.stats.as_deref(), process);
    }

    /// Refuses the flags that the algorithm's results have no use for.
    pub fn check(&self, algorithm: Algorithm) -> Result<()> {
        let Entry { labels, by_vertex, .. } = algorithm.entry();
        let problem = match (self.flag_on_groups(), self.flag_on_vertices()) {
            (Some(flag), _) if !labels => format!("{flag} is for {}", Algorithm::names(|one| one.entry().labels)),
            (_, Some(flag)) if !by_vertex => {
                format!("{flag} needs a row for each vertex, which {} does not write", algorithm.name())
            }
            _ => return Ok(()),
        };
        Err(Error::invalid(format!("{problem}; leave it out")))
    }
}

pub fn needs_all_rows(flag: Setting) -> Error {
    Error::invalid(format!(
        "{flag} needs all rows on one host; leave it out, or take {PLACEHOLDER} out of the file's name"
    ))
}

pub fn warn_of_top_labels(observer: &dyn Observer, strict: bool) -> Result<()> {
    let warning = format!(
        "{TOP} orders these vertices by their label, and not by the size of their group; \
         for the largest groups, pass {LARGEST} in its place"
    );
    crate::runtime::progress::warn(observer, strict, &warning)
}

/// A run whose outputs are written, for a caller that keeps it.
#[cfg_attr(not(feature = "arrow"), expect(dead_code))]
pub struct Delivered {
    pub run: Box<dyn Finished>,
    pub rows: Rows,
    pub title: String,
    pub labels: bool,
}

/// Where the rows go.
enum Destination<'a> {
    Nowhere,
    /// The caller will read them.
    Kept,
    Written(Output<'a>),
    /// To a terminal in aligned columns, if they are no more than this many.
    Aligned(u64),
    /// The same for this many of them, which it did not ask for.
    Glimpse(u64),
}

pub struct Outputs<'a> {
    call: &'a Call,
    flags: &'a ResultFlags,
    /// What the report is called, and whether the first column names groups of vertices.
    pub title: String,
    labels: bool,
    destination: Destination<'a>,
    pub rows: Rows,
    /// The way in which a path follows its edges, if their weights are to be shown.
    weighed_steps: Option<Direction>,
    /// The table to join, until it is read.
    table: Option<TableFile>,
    records: Option<Records>,
    groups: Option<Output<'a>>,
    stats: Option<(&'a Path, Replacement)>,
    report: Option<(&'a Path, Replacement)>,
}

impl<'a> Outputs<'a> {
    /// Opens the files, so that a wrong path costs no run; in a cluster, only where the results will be. `input` says
    /// how a table is read.
    pub fn new(
        call: &'a Call,
        flags: &'a ResultFlags,
        arguments: &Arguments,
        input: &InputOptions,
        has_results: bool,
    ) -> Result<Self> {
        let Entry { labels, by_vertex, .. } = arguments.algorithm.entry();
        if labels && flags.top.is_some() && has_results {
            warn_of_top_labels(&*call.terminal, call.resources.strict)?;
        }
        let largest = flags.grouping.largest;
        let mut rows = flags.top.map(Rows::Top).or(largest.map(Rows::InLargestGroups)).unwrap_or(Rows::All);
        let is_seen = flags.results.output.is_none() && std::io::stdout().is_terminal();
        let destination = match flags.top {
            _ if !has_results || flags.no_output => Destination::Nowhere,
            _ if flags.results.path(call).is_none() => Destination::Kept,
            None if is_seen && arguments.to.is_some() => Destination::Aligned(MOST_ALIGNED_STEPS),
            None if is_seen && largest.is_some() => Destination::Glimpse(MOST_ALIGNED_ROWS),
            None if is_seen => {
                rows = if by_vertex { report::telling_rows(labels, GLIMPSE_ROWS) } else { Rows::All };
                Destination::Glimpse(GLIMPSE_ROWS as u64)
            }
            Some(..=MOST_ALIGNED_ROWS) if is_seen => Destination::Aligned(MOST_ALIGNED_ROWS),
            _ => Destination::Written(export::open(call, &flags.results)?),
        };
        let wanted = |path: &'a Option<PathBuf>| path.as_deref().filter(|_| has_results);
        let create = |path| wanted(path).map(|path| Replacement::create(path).map(|file| (path, file))).transpose();
        Ok(Self {
            call,
            flags,
            title: arguments.algorithm.name(),
            labels,
            destination,
            rows,
            weighed_steps: (arguments.algorithm == Algorithm::Sssp).then(|| arguments.direction.unwrap_or_default()),
            table: wanted(&flags.with).map(|path| TableFile::new(path).input(input.clone())),
            records: None,
            groups: wanted(&flags.grouping.groups).map(|path| flags.results.file(path)).transpose()?,
            stats: create(&flags.stats)?,
            report: create(&flags.report)?,
        })
    }

    /// Reads the table to join, for a graph with these `ids`. If that comes before the run, a wrong table costs none.
    pub fn read_table(&mut self, ids: OriginalIds) -> Result<()> {
        if let Some(table) = self.table.take() {
            self.records = Some(Records::read(ids, &table)?);
        }
        Ok(())
    }

    pub fn deliver(mut self, mut finished: Box<dyn Finished>) -> Result<Delivered> {
        let run = &mut *finished;
        self.append_columns(run)?;
        let shown = self.write_rows(run);
        if let Some(output) = self.groups {
            output.write_results(run.contents(), Rows::Groups)?;
        }
        if let Some((path, file)) = self.stats {
            write_stats(run.recorder(), file, path)?;
        }
        if let Some((path, mut file)) = self.report {
            let page = report::page(run, &self.title, &self.call.line, self.labels)?;
            file.write_all(page.as_bytes()).during("write", path).and_then(|()| file.commit())?;
        }
        let shown = shown?;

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
            terminal.say(&format!("no path leads from {} to {}", setting("root"), setting("to")));
        }
        if let Some(shown) = shown {
            terminal.say(&format!("those are {shown}, add -o FILE.tsv or redirect the output"));
        }
        Ok(Delivered { run: finished, rows: self.rows, title: self.title, labels: self.labels })
    }

    fn append_columns(&mut self, run: &mut dyn Finished) -> Result<()> {
        let store = run.store().map(crate::Store::duplicate);
        store.as_ref().map_or(Ok(()), |store| self.read_table(store.original_ids()?))?;
        if self.flags.grouping.sizes && !matches!(self.rows, Rows::LargestGroups(_)) {
            let sizes = run.contents().by_vertex()?.size_columns()?;
            run.appended().numbers = sizes;
        }
        // One host's share has only some of the edges.
        if let (Rows::PathTo(end), Some(direction)) = (self.rows, self.weighed_steps)
            && let Some(store) = store.filter(|store| store.manifest.share.is_none())
        {
            let weights = run.contents().by_vertex()?.step_weights(&store, end, direction)?;
            run.appended().numbers = vec![weights];
        }
        if self.records.is_some() {
            run.appended().records = self.records.take();
            run.contents().by_vertex()?.tell_of_renaming();
        }
        Ok(())
    }

    /// If a terminal got only some of them, returns the part of a message that says which.
    fn write_rows(&mut self, run: &mut dyn Finished) -> Result<Option<String>> {
        let (most_rows, is_glimpse) = match std::mem::replace(&mut self.destination, Destination::Nowhere) {
            Destination::Nowhere => return run.contents().discard().map(|()| None),
            Destination::Kept => return Ok(None),
            Destination::Written(output) => return output.write_results(run.contents(), self.rows).map(|()| None),
            Destination::Aligned(most_rows) => (most_rows, false),
            Destination::Glimpse(most_rows) => (most_rows, true),
        };
        let first = output::strings(run.contents(), self.rows, most_rows)?;
        if !is_glimpse && !first.is_whole {
            return export::open(self.call, &self.flags.results)?
                .write_results(run.contents(), self.rows)
                .map(|()| None);
        }
        let table = Table::of_results(first.rows).text();
        self.call.terminal.stdout().write_all(table.as_bytes()).during("write", Path::new("output"))?;
        Ok(match self.rows {
            Rows::Top(_) | Rows::LargestGroups(_) if is_glimpse => {
                let all = indicatif::HumanCount(run.contents().by_vertex()?.vertices());
                Some(format!("the largest; to save all {all} rows"))
            }
            _ => (!first.is_whole).then(|| "the first; to save all rows".into()),
        })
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
