//! A config unfolded into cases, their contenders, and the files that those need.

use serde::Serialize;

use super::config::{Algorithm, Experiment, GRID, Graph, Input, Peer, SAMPLES, VERTEX, Work, word};
use super::machine;
use crate::cli::generate::Kind;
use crate::{IoMode, Partitioner, Resources};

/// The count at which PageRank is usually compared.
const DEFAULT_ITERATIONS: u32 = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Task {
    Run(Algorithm),
    Partition,
    FileToPagerank,
    /// One process, from the input file to a Parquet file of results.
    FileToAnswer(Algorithm),
    Store,
}

impl Task {
    pub fn all_of(experiment: &Experiment) -> Vec<Self> {
        match experiment.work {
            Work::Algorithms => experiment.algorithms.iter().copied().map(Self::Run).collect(),
            Work::Partition => vec![Self::Partition],
            Work::FileToPagerank => vec![Self::FileToPagerank],
            Work::FileToAnswer => experiment.algorithms.iter().copied().map(Self::FileToAnswer).collect(),
            Work::Store => vec![Self::Store],
        }
    }

    /// What a timed run computes.
    pub fn algorithm(self) -> Option<Algorithm> {
        match self {
            Self::Run(algorithm) | Self::FileToAnswer(algorithm) => Some(algorithm),
            Self::FileToPagerank => Some(Algorithm::Pagerank),
            Self::Partition | Self::Store => None,
        }
    }

    /// Whether a timed run starts from the edge list.
    pub fn imports(self) -> bool {
        matches!(self, Self::Partition | Self::FileToPagerank | Self::FileToAnswer(_))
    }
}

impl Peer {
    pub fn name(self) -> &'static str {
        match self {
            Self::GridGraph => "GridGraph",
            Self::Gap => "GAP",
            Self::GraphChi => "GraphChi",
            Self::Script => "Polars+SciPy",
            Self::NetworKit => "NetworKit",
            Self::Kuzu => "Kuzu",
        }
    }

    /// Whether its path is that of a Python, and not of a directory of programs.
    pub fn is_python(self) -> bool {
        matches!(self, Self::Script | Self::NetworKit | Self::Kuzu)
    }

    /// The programs in its directory that a task takes.
    pub fn programs(self, task: Task) -> &'static [&'static str] {
        use Algorithm::*;
        match (self, task) {
            (Self::GridGraph, Task::Partition) => &["preprocess"],
            (Self::GridGraph, Task::Run(Pagerank) | Task::FileToPagerank) => &["preprocess", "pagerank"],
            (Self::GridGraph, Task::Run(Bfs)) => &["preprocess", "bfs"],
            (Self::GridGraph, Task::Run(Wcc)) => &["preprocess", "wcc"],
            (Self::Gap, Task::Partition) => &["converter"],
            (Self::Gap, Task::Run(Pagerank) | Task::FileToPagerank) => &["converter", "pr_spmv"],
            (Self::Gap, Task::Run(Bfs)) => &["converter", "bfs"],
            (Self::Gap, Task::Run(Wcc)) => &["converter", "cc"],
            (Self::Gap, Task::Run(Triangles)) => &["converter", "tc"],
            (Self::Gap, Task::Run(Betweenness)) => &["converter", "bc"],
            (Self::GraphChi, Task::Run(Pagerank | PagerankAsynchronous)) => &["pagerank"],
            (Self::GraphChi, Task::Run(Cdlp)) => &["communitydetection"],
            (Self::GraphChi, Task::Run(Triangles)) => &["trianglecounting"],
            (Self::GraphChi, Task::Run(Wcc)) => &["connectedcomponents"],
            _ => &[],
        }
    }

    pub fn does(self, task: Task) -> bool {
        match task {
            Task::FileToAnswer(Algorithm::Wcc | Algorithm::Pagerank) => self.is_python(),
            Task::Run(Algorithm::Leiden) => self == Self::NetworKit,
            _ => !self.programs(task).is_empty(),
        }
    }

    /// Whether the graph is in a form that it reads for this work, or that can be turned into one.
    pub fn reads(self, graph: &Graph, work: Work) -> bool {
        match (self, work) {
            (_, Work::FileToAnswer) => graph.is_table(),
            (Self::NetworKit, _) => graph.undirected && graph.is_bin32(),
            _ => graph.is_plain_pairs(),
        }
    }

    /// The graphs that it [reads](Self::reads), in words.
    pub fn needs(self, work: Work) -> &'static str {
        match (self, work) {
            (_, Work::FileToAnswer) => "a directed graph in a CSV or Parquet file",
            (Self::NetworKit, _) => "an undirected graph in a bin32 file",
            _ => "a directed graph in a bin32 file",
        }
    }

    /// The edge list that it imports.
    pub fn input(self) -> Form {
        if self == Self::GridGraph || self.is_python() { Form::Edges } else { Form::Text }
    }

    /// GridGraph has no option for its threads.
    pub fn threads_given(self, asked: usize) -> usize {
        if self == Self::GridGraph { machine::cores() } else { asked }
    }
}

/// How a store is laid out. What is `None` is left to `vpart partition`.
#[derive(Clone, PartialEq, Serialize)]
pub struct Shape {
    pub layout: String,
    pub partitioner: Option<Partitioner>,
    pub partitions: Option<usize>,
    pub mem_per_partition_bytes: Option<u64>,
}

/// What a process is given.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub struct Setting {
    pub budget_bytes: Option<u64>,
    pub threads: usize,
    pub io: IoMode,
}

#[derive(Clone, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Contender {
    Vpart {
        #[serde(flatten)]
        shape: Shape,
        #[serde(flatten)]
        setting: Setting,
    },
    Peer {
        peer: Peer,
        threads: usize,
    },
}

/// A graph in some form on disk.
#[derive(Clone, PartialEq)]
pub enum Form {
    /// As generated, or the user's own files.
    Edges,
    Text,
    /// Every edge and its reverse.
    TwoWay,
    Store {
        shape: Shape,
        build_bytes: Option<u64>,
    },
    /// A peer's own format. Some need another for components than for the rest.
    Peer {
        peer: Peer,
        only_for: Option<Algorithm>,
    },
}

impl Form {
    /// What it is made from.
    pub fn source(&self) -> Option<Self> {
        match self {
            Self::Edges => None,
            Self::Text | Self::TwoWay | Self::Store { .. } => Some(Self::Edges),
            Self::Peer { peer: Peer::GridGraph, only_for: Some(_) } => Some(Self::TwoWay),
            Self::Peer { peer, .. } => Some(peer.input()),
        }
    }
}

/// One task on one graph, done by every contender in turn.
#[derive(Clone)]
pub struct Case {
    pub experiment: String,
    pub graph_name: String,
    pub graph: Graph,
    pub task: Task,
    pub iterations: u32,
    pub text_input: bool,
    pub build_bytes: Option<u64>,
    pub repeats: usize,
    pub peer_repeats: usize,
    /// Those of vpart come first.
    pub contenders: Vec<Contender>,
}

impl Case {
    /// The cases of an experiment whose `repeats` are known. `defaults` stand in for the lists that it leaves out.
    pub fn all_of(experiment: &Experiment, graph_name: &str, graph: &Graph, defaults: &Resources) -> Vec<Self> {
        let settings = settings(experiment, defaults);
        let shapes = shapes(experiment);
        let repeats = experiment.repeats.unwrap_or(1);
        let mut cases = Vec::new();
        for task in Task::all_of(experiment) {
            let own = |shape: &Shape, &setting| Contender::Vpart { shape: shape.clone(), setting };
            let mut contenders: Vec<_> =
                shapes.iter().flat_map(|shape| settings.iter().map(move |setting| own(shape, setting))).collect();
            for &peer in experiment.peers.iter().filter(|peer| peer.does(task) && peer.reads(graph, experiment.work)) {
                for setting in &settings {
                    let contender = Contender::Peer { peer, threads: peer.threads_given(setting.threads) };
                    if !contenders.contains(&contender) {
                        contenders.push(contender);
                    }
                }
            }
            // Stores that are only described need not be on disk together.
            let together = if task == Task::Store { 1 } else { contenders.len() };
            cases.extend(contenders.chunks(together).map(|contenders| Self {
                experiment: experiment.name.clone(),
                graph_name: graph_name.to_owned(),
                graph: graph.clone(),
                task,
                iterations: experiment.iterations.unwrap_or(DEFAULT_ITERATIONS),
                text_input: experiment.input == Some(Input::Text) && graph.is_plain_pairs(),
                build_bytes: experiment.build_mem.map(|size| size.0).or(defaults.memory_bytes),
                repeats,
                peer_repeats: experiment.peer_repeats.unwrap_or(repeats),
                contenders: contenders.to_vec(),
            }));
        }
        cases
    }

    /// What a contender's runs start from.
    pub fn start(&self, contender: &Contender) -> Form {
        match contender {
            Contender::Vpart { .. } if self.text_input => Form::Text,
            Contender::Vpart { .. } if self.task.imports() => Form::Edges,
            Contender::Vpart { shape, .. } => Form::Store { shape: shape.clone(), build_bytes: self.build_bytes },
            Contender::Peer { peer, .. } if self.task.imports() || peer.is_python() => peer.input(),
            &Contender::Peer { peer, .. } => {
                let two_way = self.graph.recipe().is_some_and(|recipe| recipe.kind == Kind::Road);
                let differs = |&algorithm: &Algorithm| match peer {
                    Peer::GridGraph => algorithm == Algorithm::Wcc && !two_way,
                    Peer::Gap => algorithm == Algorithm::Triangles,
                    Peer::GraphChi | Peer::Script | Peer::NetworKit | Peer::Kuzu => true,
                };
                Form::Peer { peer, only_for: self.task.algorithm().filter(differs) }
            }
        }
    }

    /// The forms that the case needs, given those that exist: its starts, and the sources of any still to be made.
    pub fn needs(&self, exists: impl Fn(&Form) -> bool) -> Vec<Form> {
        let chain = |start: Form| std::iter::successors(Some(start), |form| form.source().filter(|_| !exists(form)));
        self.contenders.iter().flat_map(|contender| chain(self.start(contender))).collect()
    }

    pub fn repeats_of(&self, contender: &Contender) -> usize {
        match contender {
            _ if self.task == Task::Store => 0,
            Contender::Vpart { .. } => self.repeats,
            Contender::Peer { .. } => self.peer_repeats,
        }
    }

    pub fn timed_runs(&self) -> usize {
        self.contenders.iter().map(|contender| self.repeats_of(contender)).fold(0, usize::saturating_add)
    }

    pub fn describe_task(&self) -> String {
        let from = if self.text_input { " from text" } else { "" };
        let name = |algorithm: Algorithm| match algorithm.iterates() {
            true => format!("{}, {} iterations", word(&algorithm), self.iterations),
            false if algorithm == Algorithm::Betweenness => format!("betweenness, {SAMPLES} samples"),
            false => word(&algorithm),
        };
        match self.task {
            Task::Run(algorithm) => name(algorithm),
            Task::FileToAnswer(algorithm) => format!("file to answer{from}: {}", name(algorithm)),
            Task::Partition => format!("partition{from}"),
            Task::FileToPagerank => format!("partition{from} and pagerank, {} iterations", self.iterations),
            Task::Store => "stores".into(),
        }
    }
}

/// Takes out of `held` the forms that none of the `later` cases needs.
pub fn take_spent<T>(held: &mut Vec<(String, Form, T)>, later: &[Case]) -> Vec<(String, Form, T)> {
    let needs = |case: &Case| {
        let forms = case.needs(|form| held.iter().any(|(graph, own, _)| *graph == case.graph_name && own == form));
        forms.into_iter().map(|form| (case.graph_name.clone(), form)).collect::<Vec<_>>()
    };
    let wanted: Vec<_> = later.iter().flat_map(needs).collect();
    held.extract_if(.., |(graph, form, _)| !wanted.iter().any(|wanted| wanted.0 == *graph && wanted.1 == *form))
        .collect()
}

fn or_default<T>(list: impl IntoIterator<Item = T>, default: T) -> Vec<T> {
    let list: Vec<T> = list.into_iter().collect();
    if list.is_empty() { vec![default] } else { list }
}

fn shapes(experiment: &Experiment) -> Vec<Shape> {
    let counts = |list: &[usize]| list.iter().map(|&count| (Some(count), None)).collect::<Vec<_>>();
    let mut shapes = Vec::new();
    for layout in or_default(experiment.layouts.clone(), VERTEX.to_owned()) {
        let (partitioners, sizings) = if layout == GRID {
            (vec![None], counts(&experiment.grid_partitions))
        } else {
            let sizes = experiment.mem_per_partition.iter().map(|size| (None, Some(size.0)));
            let partitioners = or_default(experiment.partitioners.clone(), Partitioner::default());
            let sizings = counts(&experiment.partitions).into_iter().chain(sizes).collect();
            (partitioners.into_iter().map(Some).collect(), sizings)
        };
        for partitioner in partitioners {
            for (partitions, mem_per_partition_bytes) in or_default(sizings.clone(), (None, None)) {
                shapes.push(Shape { layout: layout.clone(), partitioner, partitions, mem_per_partition_bytes });
            }
        }
    }
    shapes
}

fn settings(experiment: &Experiment, defaults: &Resources) -> Vec<Setting> {
    let mut settings = Vec::new();
    for budget_bytes in or_default(experiment.budgets.iter().map(|size| Some(size.0)), defaults.memory_bytes) {
        for threads in or_default(experiment.threads.clone(), defaults.threads.unwrap_or_else(machine::cores)) {
            for io in or_default(experiment.io.clone(), defaults.io) {
                settings.push(Setting { budget_bytes, threads, io });
            }
        }
    }
    settings
}
