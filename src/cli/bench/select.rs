//! Applies the command line to a config, and leaves out what this machine does not have.

use std::path::{Path, PathBuf};

use super::config::Peer;
use super::config::{Config, word};
use super::plan::{Case, Contender, Task};
use super::{Bench, machine, space};
use crate::Resources;
use crate::runtime::budget::{show_size, system};
use crate::runtime::error::{Error, Result};

/// The fewest that have a median apart from the extremes.
const DEFAULT_REPEATS: usize = 3;

/// Larger than a drive's own memory cache.
const DEFAULT_DRIVE_TEST_BYTES: u64 = 2 << 30;

/// What the command line changes in a config.
pub struct Overrides {
    pub dirs: Vec<PathBuf>,
    pub repeats: Option<usize>,
    pub only: Vec<String>,
    pub graphs: Vec<(String, PathBuf)>,
    pub peers: Vec<(Peer, PathBuf)>,
}

impl Bench {
    /// `defaults` stand in for the budgets, threads and I/O modes that an experiment leaves out.
    pub fn prepare(path: &Path, overrides: Overrides, defaults: &Resources) -> Result<Self> {
        let mut config = Config::read(path)?;
        // Every child would refuse the same values, one by one.
        crate::disk::context::Context::new(defaults, Path::new("."))?;
        apply(&mut config, &overrides, path)?;
        let dirs = [overrides.dirs, config.dirs, vec![".".into()]].into_iter().find(|dirs| !dirs.is_empty());
        let mut bench = Self {
            title: config.title.unwrap_or_else(|| path.file_stem().unwrap_or_default().display().to_string()),
            dirs: dirs.unwrap_or_default(),
            tmp: defaults.tmp.clone(),
            drive_test_bytes: config.drive_test.map_or(DEFAULT_DRIVE_TEST_BYTES, |size| size.0),
            peers: config.peers,
            cases: Vec::new(),
            notices: Vec::new(),
        };
        for experiment in config.experiments {
            let mut experiment = experiment.into_inner();
            let repeats = config.repeats.as_ref().map_or(DEFAULT_REPEATS, |repeats| *repeats.get_ref());
            let repeats = overrides.repeats.or(experiment.repeats).unwrap_or(repeats);
            experiment.repeats = Some(repeats);
            experiment.peer_repeats = experiment.peer_repeats.map(|own| own.min(overrides.repeats.unwrap_or(own)));
            experiment.build_mem = experiment.build_mem.or(config.build_mem.as_ref().map(|size| *size.get_ref()));
            let tasks = Task::all_of(&experiment);
            experiment.peers.retain(|&peer| bench.has_peer(peer, &tasks));
            for (name, graph) in experiment.graphs.iter().filter_map(|name| config.graphs.get_key_value(name)) {
                let graph = graph.get_ref();
                if let Some(path) = graph.path.as_ref().filter(|path| !path.exists()) {
                    bench.note(format!("skipping {name}: {} is not there; pass --graph {name}=PATH", path.display()));
                    continue;
                }
                for &peer in experiment.peers.iter().filter(|peer| !peer.reads(graph, experiment.work)) {
                    bench.note(format!("skipping {} on {name}: it needs {}", peer.name(), peer.needs(experiment.work)));
                }
                bench.cases.extend(Case::all_of(&experiment, name, graph, defaults));
            }
        }
        bench.note_shortfalls();
        Ok(bench)
    }

    fn note(&mut self, notice: String) {
        if !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
    }

    fn has_peer(&mut self, peer: Peer, tasks: &[Task]) -> bool {
        let programs = tasks.iter().flat_map(|&task| peer.programs(task));
        let absent = |path: PathBuf| (!path.is_file()).then(|| format!("{} is not there", path.display()));
        let lack = match self.peers.get(&peer) {
            None => Some("no path is given".to_owned()),
            Some(python) if peer.is_python() => absent(python.clone()),
            Some(dir) => programs.map(|program| dir.join(program)).find_map(absent),
        };
        let place = if peer.is_python() { "PYTHON" } else { "DIR" };
        lack.map(|lack| self.note(format!("skipping {}: {lack}; pass --peer {}={place}", peer.name(), word(&peer))))
            .is_none()
    }

    fn note_shortfalls(&mut self) {
        let mut budget = 0;
        let mut threads = 0;
        for contender in self.cases.iter().flat_map(|case| &case.contenders) {
            if let Contender::Vpart { setting, .. } = contender {
                (budget, threads) = (budget.max(setting.budget_bytes.unwrap_or(0)), threads.max(setting.threads));
            }
        }
        let memory = system::available_bytes();
        let cores = machine::cores();
        let needed = self.space_bytes();
        if budget > memory {
            self.note(format!("a budget of {} will be cut to this machine's {}", show_size(budget), show_size(memory)));
        }
        if threads > cores {
            self.note(format!("{threads} threads will share this machine's cores, which number {cores}"));
        }
        if let Some(free) = space::free_bytes(&self.dirs[0]).filter(|&free| free < needed) {
            let needed = show_size(needed);
            let free = show_size(free);
            self.note(format!("about {needed} of disk may be needed and {free} is free; --dir chooses another place"));
        }
        if cfg!(debug_assertions) {
            self.note("this is a debug build, whose times say little; build with --release".into());
        }
    }
}

fn apply(config: &mut Config, overrides: &Overrides, path: &Path) -> Result<()> {
    let unknown = |flag: &str, name: &str, known: Vec<&str>| {
        Error::invalid(format!("{flag} {name}: not in {}; pass one of {}", path.display(), known.join(", ")))
    };
    let experiments: Vec<_> = config.experiments.iter().map(|experiment| experiment.get_ref().name.as_str()).collect();
    if let Some(name) = overrides.only.iter().find(|name| !experiments.contains(&name.as_str())) {
        return Err(unknown("--only", name, experiments));
    }
    if !overrides.only.is_empty() {
        config.experiments.retain(|experiment| overrides.only.contains(&experiment.get_ref().name));
    }
    for (name, file) in &overrides.graphs {
        let Some(graph) = config.graphs.get_mut(name) else {
            return Err(unknown("--graph", name, config.graphs.keys().map(String::as_str).collect()));
        };
        graph.get_mut().path = Some(file.clone());
    }
    config.peers.extend(overrides.peers.iter().cloned());
    Ok(())
}
