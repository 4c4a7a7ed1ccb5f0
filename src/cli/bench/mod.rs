//! Runs the experiments of a config file, each run in a process of its own, and reports those whose results agree.
//!
//! `config` and `validate` read the file, `plan` unfolds it into cases, and `contest` runs each case on the files that
//! `workspace` makes. `report` holds what was found and `publish` writes it. See docs/bench-configs.md.

mod answers;
mod charts;
pub(super) mod command;
mod config;
mod contest;
mod drive;
mod files;
mod label;
mod machine;
mod own;
mod pairs;
mod peers;
mod plan;
mod process;
mod publish;
mod report;
mod select;
mod space;
mod tables;
mod validate;
mod wait;
mod workspace;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use config::Peer;
pub use publish::suffixed;
pub use select::Overrides;

use crate::Observer;
use crate::output::html::Table;
use crate::runtime::budget::show_size;
use crate::runtime::error::Result;
use machine::Machine;
use plan::Case;
use report::Report;
use workspace::Workspace;

/// A config that has been checked, with the command line applied to it.
pub struct Bench {
    title: String,
    /// Never empty.
    dirs: Vec<PathBuf>,
    tmp: Option<PathBuf>,
    drive_test_bytes: u64,
    peers: BTreeMap<Peer, PathBuf>,
    cases: Vec<Case>,
    /// What will be skipped, and what to bear in mind.
    pub notices: Vec<String>,
}

impl Bench {
    /// What would run and the disk space that it needs. Nothing is written.
    pub fn forecast(&self) -> String {
        let mut table = Table::new(&["experiment", "contenders", "timed runs", "disk space"], 1..4);
        let cases: Vec<_> = self.cases.iter().zip(space::by_case(&self.cases)).collect();
        for group in cases.chunk_by(|a, b| a.0.experiment == b.0.experiment) {
            let contenders: usize = group.iter().map(|(case, _)| case.contenders.len()).sum();
            let runs = group.iter().fold(0, |runs: usize, (case, _)| runs.saturating_add(case.timed_runs()));
            let bytes = group.iter().map(|&(_, bytes)| bytes).max().unwrap_or(0);
            table.push(vec![group[0].0.experiment.clone(), contenders.to_string(), runs.to_string(), show_size(bytes)]);
        }
        let free = space::free_bytes(&self.dirs[0]).map(|bytes| format!("; {} is free", show_size(bytes)));
        format!(
            "{}\ndisk space needed: about {}{}\n",
            table.text(),
            show_size(self.space_bytes()),
            free.unwrap_or_default()
        )
    }

    fn space_bytes(&self) -> u64 {
        space::by_case(&self.cases).into_iter().fold(self.drive_test_bytes, u64::max)
    }

    /// Runs everything, saving the report at `prefix` after each case and handing `show` the tables of each experiment.
    /// Says how many contenders failed or gave another answer.
    pub fn run(
        &self,
        prefix: &Path,
        observer: &dyn Observer,
        show: &mut dyn FnMut(&str) -> Result<()>,
    ) -> Result<usize> {
        let mut workspace = Workspace::new(&self.dirs, self.tmp.clone(), &self.peers, observer)?;
        let root = workspace.root.first().display();
        let space = show_size(self.space_bytes());
        observer.notice(&format!("working in {root}, with up to about {space}; remove it if this run is killed"));
        let mut report = Report {
            title: self.title.clone(),
            version: env!("CARGO_PKG_VERSION"),
            complete: self.cases.is_empty(),
            machine: Machine::describe(&workspace.root.all()),
            drive: drive::measure(&workspace.place()?.all(), self.drive_test_bytes)?,
            notices: self.notices.clone(),
            cases: Vec::new(),
        };
        publish::save(&report, prefix)?;
        show(&tables::machine(&report).text())?;
        for (index, case) in self.cases.iter().enumerate() {
            let count = self.cases.len();
            let later = &self.cases[index + 1..];
            let experiment = &case.experiment;
            let graph = &case.graph_name;
            observer.notice(&format!("[{}/{count}] {experiment} / {graph}: {}", index + 1, case.describe_task()));
            report.add(case, contest::run(&mut workspace, case));
            workspace.keep_only_for(later);
            report.complete = later.is_empty();
            publish::save(&report, prefix)?;
            if later.first().is_none_or(|next| next.experiment != *experiment) {
                show(&publish::text(&report, experiment))?;
            }
        }
        Ok(report.cases.iter().flat_map(|findings| &findings.rows).filter(|row| !row.status.counts()).count())
    }
}
