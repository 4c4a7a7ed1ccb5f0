//! Random graphs and settings so small that they cross every boundary, and the plain graph that each one means.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use tempfile::TempDir;

use crate::disk::context::Grain;
use crate::*;

pub type Id = i128;

/// A graph as the command line defines it: both directions of undirected edges, duplicates settled.
pub struct Plain {
    pub vertices: BTreeSet<Id>,
    pub arcs: Vec<(Id, Id, f64)>,
    pub edges: usize,
}

#[derive(Debug)]
pub struct Case {
    pub edges: Vec<(Id, Id, f64)>,
    pub declared: Vec<Id>,
    pub weighted: bool,
    pub options: PartitionOptions,
    pub dir: TempDir,
}

pub fn pick<T: Copy, const N: usize>(rng: &mut Rng, choices: [T; N]) -> T {
    choices[rng.usize(..N)]
}

/// Any mix of thread count, I/O path, sizes and memory, from a few records' worth to plenty.
pub fn resources(rng: &mut Rng) -> Resources {
    let grain = Grain {
        part_cap_bytes: pick(rng, [300, 700, 2000, 6000, 40_000, usize::MAX]),
        page_bytes: pick(rng, [64, 64, 64, 4096]),
        use_uring: rng.bool(),
        wide: rng.u8(..4) == 0,
        shard_vertices: pick(rng, [1, 7, 64, 1 << 16]),
        least_shard_edges: pick(rng, [1, 40, 1 << 16]),
        chunk_mirrors: pick(rng, [6, 50, 1 << 20]),
        list_frame_edges: pick(rng, [3, 40, 1024]),
        tile_frame_edges: pick(rng, [5, 300, 8192]),
        column_frame_values: pick(rng, [1, 13, 1024]),
        parallel_items: pick(rng, [1, 16, 1 << 14]),
        lane_bytes: pick(rng, [1, 128 << 10]),
        bucket_bytes: pick(rng, [200, 3000, 4 << 20]),
        dense_rounds: pick(rng, [None, Some(0), Some(u64::MAX), Some(0x6b3d_92c5_1ea7_48f5)]),
    };
    let (threads, io) = (Some(pick(rng, [1, 2, 3, 5])), pick(rng, [IoMode::Auto, IoMode::Direct, IoMode::Buffered]));
    Resources { memory_bytes: Some(64 << 20), threads, io, grain, ..Resources::default() }
}

impl Case {
    pub fn random(rng: &mut Rng, weighted: bool) -> Self {
        let count = pick(rng, [1, 2, 9, 60, 200, 200, 500]);
        let mut ids: Vec<Id> = match rng.u8(..5) {
            0 => (0..count).collect(),
            1 => (0..count).map(|n| 3 * n + 1).collect(),
            2 => (0..count).map(|_| rng.u64(..).into()).chain([u64::MAX.into()]).collect(),
            3 => (0..count).map(|_| (rng.i64(..) >> rng.u32(..64)).into()).chain([i64::MIN.into()]).collect(),
            _ => (0..count).map(|n| n + (1 << 32) - 50).collect(),
        };
        rng.shuffle(&mut ids);
        let (shape, last) = (rng.u8(..4), ids.len() - 1);
        let ends = |n: usize, rng: &mut Rng| {
            let mut skewed = || (rng.f64().powi(4) * ids.len() as f64) as usize;
            match shape {
                0 => (skewed(), skewed()),
                1 => (n.min(last), (n + 1).min(last)),
                2 => (n % ids.len(), (n % ids.len() / 5 * 5 + rng.usize(..5)).min(last)),
                _ => (rng.usize(..=last), rng.usize(..=last)),
            }
        };
        let scale = pick(rng, [1., 0.5, 0.1, 300.]);
        let edges = (0..ids.len() * pick(rng, [1, 2, 8]) / if shape == 1 { 2 } else { 1 }).map(|n| {
            let (source, target) = ends(n, rng);
            (ids[source], ids[target], if weighted { f64::from(rng.u8(..9)) * scale } else { 1. })
        });
        let edges: Vec<_> = edges.collect();
        let declared = if edges.is_empty() || rng.bool() { ids.clone() } else { Vec::new() };
        let rules = [Duplicates::Keep, Duplicates::Min, Duplicates::Max, Duplicates::Sum];
        let mut options = PartitionOptions {
            undirected: rng.u8(..3) == 0,
            duplicates: rng.bool().then(|| pick(rng, rules)),
            sizing: pick(rng, [1, 2, 3, 8, 70].map(Sizing::Partitions)),
            partitioner: pick(rng, [Partitioner::Greedy, Partitioner::Greedy, Partitioner::Range, Partitioner::Hash]),
            ..PartitionOptions::default()
        };
        if rng.u8(..3) == 0 {
            (options.layout, options.partitioner) = (Layout::Grid, Partitioner::Range);
        }
        Self { weighted: weighted && !edges.is_empty(), edges, declared, options, dir: tempfile::tempdir().unwrap() }
    }

    pub fn of(edges: impl Iterator<Item = (Id, Id)>, options: PartitionOptions) -> Self {
        let edges = edges.map(|(source, target)| (source, target, 1.)).collect();
        Self { edges, declared: Vec::new(), weighted: false, options, dir: tempfile::tempdir().unwrap() }
    }

    pub fn file(&self, name: &str, lines: impl Iterator<Item = String>) -> std::path::PathBuf {
        let path = self.dir.path().join(name);
        std::fs::write(&path, lines.map(|line| line + "\n").collect::<String>()).unwrap();
        path
    }

    /// Writes the files, and returns that of the edges and the options that read them all.
    pub fn input(&self) -> (std::path::PathBuf, PartitionOptions) {
        let weight = |weight| if self.weighted { format!(" {weight}") } else { String::new() };
        let lines = self.edges.iter().map(|(source, target, w)| format!("{source} {target}{}", weight(w)));
        let input = self.file(if self.weighted { "edges.wel" } else { "edges.txt" }, lines);
        let vertices =
            (!self.declared.is_empty()).then(|| self.file("ids.txt", self.declared.iter().map(Id::to_string)));
        (input, PartitionOptions { vertices, force: true, ..self.options.clone() })
    }

    pub fn partition(&self, resources: &Resources) -> Store {
        let (input, options) = self.input();
        partition(&[input], self.dir.path().join("g.vpart"), &options, resources).unwrap()
    }

    /// Partitions under one set of resources and opens under another.
    pub fn store(&self, rng: &mut Rng) -> Store {
        drop(self.partition(&resources(rng)));
        Store::open(self.dir.path().join("g.vpart"), &resources(rng)).unwrap()
    }

    pub fn plain(&self) -> Plain {
        let undirected = self.options.undirected;
        let mut parallel = BTreeMap::<_, Vec<f64>>::new();
        for &(a, b, weight) in &self.edges {
            parallel.entry(if undirected { (a.min(b), a.max(b)) } else { (a, b) }).or_default().push(weight);
        }
        let mut arcs = Vec::new();
        for ((a, b), mut weights) in parallel {
            // An import adds the weights of repeats in ascending order, so their sum is the same in any order of rows.
            weights.sort_by(f64::total_cmp);
            let merged = |merge: fn(f64, f64) -> f64| weights.iter().copied().reduce(merge).into_iter().collect();
            let weights: Vec<f64> = match self.options.duplicates {
                None if !undirected => weights.clone(),
                Some(Duplicates::Keep) => weights.clone(),
                None | Some(Duplicates::Min) => merged(f64::min),
                Some(Duplicates::Max) => merged(f64::max),
                Some(Duplicates::Sum) => merged(|a, b| a + b),
            };
            arcs.extend(weights.into_iter().map(|weight| (a, b, weight)));
        }
        let edges = arcs.len();
        let reversed: Vec<_> =
            arcs.iter().filter(|(a, b, _)| undirected && a != b).map(|&(a, b, w)| (b, a, w)).collect();
        arcs.extend(reversed);
        let ends = self.edges.iter().flat_map(|&(a, b, _)| [a, b]);
        Plain { vertices: ends.chain(self.declared.iter().copied()).collect(), arcs, edges }
    }
}

/// The text that `write` puts out.
pub fn written(write: impl FnOnce(Output) -> Result<()>) -> String {
    let mut text = Vec::new();
    write(Output::stream(&mut text)).unwrap();
    String::from_utf8(text).unwrap()
}

/// The rows of a run, as a user gets them.
pub fn rows_of<P: Program>(store: &Store, program: P, options: &RunOptions, rows: Rows) -> Vec<(Id, String)> {
    table_of(run(store, program, options).unwrap(), rows)
}

/// Each row's id, and the rest of its line.
pub fn table_of<A: Algorithm>(mut outcome: Outcome<A>, rows: Rows) -> Vec<(Id, String)> {
    parse_table(&written(|output| output.write(&mut outcome, rows)))
}

/// The same for an answer.
pub fn rows_in(answer: Result<Answer>, rows: Rows) -> Vec<(Id, String)> {
    parse_table(&written(|output| output.write_answer(&mut answer.unwrap(), rows)))
}

fn parse_table(text: &str) -> Vec<(Id, String)> {
    let cells = text.lines().skip(1).map(|line| line.split_once('\t').unwrap());
    cells.map(|(id, value)| (id.parse().unwrap(), value.to_owned())).collect()
}

/// Runs `check` with each of `cases` seeds, or with the seeds in `VPART_SEEDS` (such as `0..5000`).
pub fn for_seeds(cases: u64, check: impl Fn(&mut Rng)) {
    let chosen = std::env::var("VPART_SEEDS").ok();
    let chosen = chosen.as_deref().and_then(|range| range.split_once(".."));
    for seed in chosen.map_or(0..cases, |(start, end)| start.parse().unwrap()..end.parse().unwrap()) {
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(&mut Rng::with_seed(seed))));
        assert!(outcome.is_ok(), "failed; repeat with VPART_SEEDS={seed}..{}", seed + 1);
    }
}
