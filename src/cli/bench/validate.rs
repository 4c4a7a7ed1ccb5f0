//! Reads a config and checks what its types cannot, so that a mistake shows now and not hours into a run.

use std::path::Path;

use super::config::{Algorithm, Config, Experiment, GRID, Graph, Input, Size, VERTEX, Work, word};
use super::plan::Task;
use crate::runtime::budget::{LEAST_BYTES, show_size};
use crate::runtime::error::{During, Error, Result};

/// Far more than any config, and keeps a graph named by mistake out of memory.
const MOST_FILE_BYTES: u64 = 1 << 20;

/// The stores of a case's contenders are all on disk at once, and each has a row and a bar.
const MOST_CONTENDERS: usize = 1000;

/// Its byte offset in the file, and what to do about it.
fn first_problem(config: &Config) -> Option<(usize, String)> {
    if let Some(repeats) = config.repeats.as_ref().filter(|repeats| *repeats.get_ref() == 0) {
        return Some((repeats.span().start, "repeats is 0; make it 1 or more".into()));
    }
    if let Some(problem) = config.build_mem.as_ref().and_then(|mem| Some((mem.span().start, budget(mem.get_ref())?))) {
        return Some(problem);
    }
    for (name, spanned) in &config.graphs {
        if let Some(problem) = graph(spanned.get_ref()) {
            return Some((spanned.span().start, format!("graph {name:?}: {problem}")));
        }
    }
    for (index, spanned) in config.experiments.iter().enumerate() {
        let this = spanned.get_ref();
        let repeated = config.experiments[..index].iter().any(|earlier| earlier.get_ref().name == this.name);
        let problem = repeated.then(|| "an earlier one has this name; rename one".to_owned());
        if let Some(problem) = problem.or_else(|| values(this)).or_else(|| fit(this)).or_else(|| graphs(config, this)) {
            return Some((spanned.span().start, format!("experiment {:?}: {problem}", this.name)));
        }
    }
    config.experiments.is_empty().then(|| (0, "nothing to run; add an [[experiments]] table".into()))
}

fn budget(&Size(bytes): &Size) -> Option<String> {
    let given = show_size(bytes);
    let least = show_size(LEAST_BYTES);
    (bytes < LEAST_BYTES).then(|| format!("a budget of {given} is below the least; make it {least} or more"))
}

fn graph(graph: &Graph) -> Option<String> {
    let generated = graph.kind.is_some() || graph.scale.is_some() || graph.edge_factor.or(graph.seed).is_some();
    let shaped = graph.weighted || graph.text_ids || graph.scramble || graph.pairs.is_some() || graph.table.is_some();
    match graph.recipe() {
        Some(_) if graph.pairs.is_some() && (graph.scale.is_some() || graph.edge_factor.is_some()) => {
            Some("it has both pairs and a scale or edge factor; keep one".into())
        }
        Some(recipe) => recipe.check(graph.format()).err().map(|error| format!("as `vpart generate` says, {error}")),
        None if graph.path.is_none() => Some("give it a path, or a kind and a scale or a count of pairs".into()),
        None if generated || shaped => Some("it has both a path and keys for generating; keep one".into()),
        None => None,
    }
}

fn values(this: &Experiment) -> Option<String> {
    let counts = [&this.partitions, &this.grid_partitions, &this.threads].into_iter().flatten();
    let has_zero = counts.chain(&this.repeats).chain(&this.peer_repeats).any(|&count| count == 0)
        || this.iterations == Some(0)
        || this.mem_per_partition.iter().any(|size| size.0 == 0);
    let sizings = this.partitions.len() + this.mem_per_partition.len() + this.grid_partitions.len();
    let lists = [this.layouts.len(), this.partitioners.len(), sizings, this.budgets.len(), this.threads.len()];
    let crossed = lists.into_iter().chain([this.io.len()]).fold(1usize, |all, len| all.saturating_mul(len.max(1)));
    if this.name.is_empty() || this.graphs.is_empty() {
        Some("give it a name and a list of graphs".into())
    } else if has_zero {
        Some("a count or size is 0; make it 1 or more".into())
    } else if crossed > MOST_CONTENDERS {
        Some(format!("its lists cross to more than {MOST_CONTENDERS} contenders; split it"))
    } else if let Some(layout) = this.layouts.iter().find(|layout| ![VERTEX, GRID].contains(&layout.as_str())) {
        Some(format!("unknown layout {layout:?}; use {VERTEX} or {GRID}"))
    } else {
        this.budgets.iter().chain(&this.build_mem).find_map(budget)
    }
}

/// A key that would have no effect is refused, since the result would answer another question.
fn fit(this: &Experiment) -> Option<String> {
    let runs = this.work == Work::Algorithms;
    let timed = this.work != Work::Store;
    let imports = timed && !runs;
    let has_algorithms = runs || this.work == Work::FileToAnswer;
    let has = |layout: &str| this.layouts.iter().any(|own| own == layout);
    let vertex = this.layouts.is_empty() || has(VERTEX);
    let iterates = this.work == Work::FileToPagerank || this.algorithms.iter().any(|algorithm| algorithm.iterates());
    let keys = [
        ("algorithms", !this.algorithms.is_empty(), has_algorithms, "algorithms and file-to-answer work"),
        ("iterations", this.iterations.is_some(), iterates, "PageRank and cdlp"),
        ("input", this.input.is_some(), imports, "work that starts from a file"),
        ("build_mem", this.build_mem.is_some(), !imports, "untimed imports (timed ones use budgets)"),
        ("budgets", !this.budgets.is_empty(), timed, "timed work"),
        ("threads", !this.threads.is_empty(), timed, "timed work"),
        ("io", !this.io.is_empty(), timed, "timed work"),
        ("repeats", this.repeats.is_some(), timed, "timed work"),
        ("peer_repeats", this.peer_repeats.is_some(), !this.peers.is_empty(), "experiments with peers"),
        ("partitioners", !this.partitioners.is_empty(), vertex, "the vertex layout"),
        ("partitions", !this.partitions.is_empty(), vertex, "the vertex layout (grid has grid_partitions)"),
        ("mem_per_partition", !this.mem_per_partition.is_empty(), vertex, "the vertex layout"),
        ("grid_partitions", !this.grid_partitions.is_empty(), has(GRID), "the grid layout"),
    ];
    if let Some((key, .., owner)) = keys.into_iter().find(|&(_, given, applies, _)| given && !applies) {
        return Some(format!("{key} is for {owner}; leave it out"));
    }
    if has_algorithms && this.algorithms.is_empty() {
        return Some("no algorithms; list some, or set work".into());
    }
    let idle = this.peers.iter().find(|peer| !Task::all_of(this).into_iter().any(|task| peer.does(task)))?;
    Some(format!("{} does none of this work; take it out of peers", word(idle)))
}

fn graphs(config: &Config, this: &Experiment) -> Option<String> {
    this.graphs.iter().find_map(|name| {
        let Some(graph) = config.graphs.get(name).map(|graph| graph.get_ref()) else {
            return Some(format!("no graph is named {name:?}; add a [graphs.{name:?}] table"));
        };
        let generated = graph.path.is_none();
        if generated && !graph.weighted && this.algorithms.contains(&Algorithm::Sssp) {
            Some(format!("sssp needs weights; set weighted = true in graph {name:?}"))
        } else if generated && !graph.is_plain_pairs() && this.input == Some(Input::Text) {
            Some(format!(
                "text is made only of directed, unweighted binary graphs up to scale 32; change graph {name:?}"
            ))
        } else {
            None
        }
    })
}

impl Config {
    pub fn read(path: &Path) -> Result<Self> {
        let refuse = |what: &str| Error::invalid(format!("{}: {what}; pass a TOML config", path.display()));
        if path.metadata().during("read", path)?.len() > MOST_FILE_BYTES {
            return Err(refuse("too large for a config"));
        }
        let text = String::from_utf8(std::fs::read(path).during("read", path)?).map_err(|_| refuse("not text"))?;
        let at = |offset: usize, problem: String| {
            let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
            Error::invalid(format!("{}:{line}: {problem}", path.display()))
        };
        let config: Self = toml::from_str(&text).map_err(|cause| {
            let problem = format!("{}; docs/bench-configs.md lists the keys and their values", cause.message());
            at(cause.span().map_or(0, |span| span.start), problem)
        })?;
        first_problem(&config).map_or(Ok(config), |(offset, problem)| Err(at(offset, problem)))
    }
}
