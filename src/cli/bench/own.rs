//! Drives vpart itself, through its command line as a user would.

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::ValueEnum;

use super::config::{Algorithm, Graph, SAMPLES, VERTEX, word};
use super::plan::{Case, Setting, Shape};
use super::process::{self, Sample, Split};
use crate::cli::generate::Recipe;
use crate::cli::launch::Program;
use crate::runtime::error::{During, Error, Result};
use crate::{Format, Info, Partitioner, Stats, Store};

pub struct Vpart {
    pub program: Program,
    pub scratch: PathBuf,
    pub tmp: Option<PathBuf>,
}

/// What `vpart exec` reads.
#[derive(Clone, Copy)]
pub enum Start<'a> {
    Store(&'a Path),
    File(&'a Path, &'a Shape),
}

/// Only those that differ from the defaults, so that a run is the one that a user would type.
fn import_flags(graph: &Graph, shape: &Shape) -> Vec<String> {
    let partitioner = shape.partitioner.filter(|&partitioner| partitioner != Partitioner::default());
    let flags = [
        graph.undirected.then(|| "--undirected".into()),
        (shape.layout != VERTEX).then(|| format!("--layout={}", shape.layout)),
        partitioner.map(|partitioner| format!("--partitioner={}", word(&partitioner))),
        shape.partitions.map(|count| format!("--partitions={count}")),
        shape.mem_per_partition_bytes.map(|bytes| format!("--mem-per-partition={bytes}")),
    ];
    flags.into_iter().flatten().collect()
}

impl Vpart {
    fn command(&self, name: &str, setting: Option<Setting>) -> Command {
        let mut command = self.program.command();
        command.args([name, "--quiet"]);
        command.arg("--tmp").arg(self.tmp.as_ref().unwrap_or(&self.scratch));
        if let Some(Setting { budget_bytes, threads, io }) = setting {
            command.args([format!("--threads={threads}"), format!("--io={}", word(&io))]);
            command.args(budget_bytes.map(|bytes| format!("--mem={bytes}")));
        }
        command
    }

    /// Writes the graph in `dir`, and says under what name.
    pub fn generate(&self, graph: &Graph, recipe: &Recipe, dir: &Path) -> Result<PathBuf> {
        let extension = match (graph.table(), graph.format()) {
            (Some(table), _) => word(&table),
            (None, Format::Edges) if recipe.weighted => "wel".into(),
            (None, format) => format.to_possible_value().unwrap_or_default().get_name().into(),
        };
        let path = dir.join("edges").with_extension(extension);
        let Recipe { kind, scale, edge_factor, seed, .. } = recipe;
        let mut command = self.command("generate", None);
        command.arg(word(kind)).arg(format!("--seed={seed}")).arg("-o").arg(&path);
        match recipe.pairs {
            Some(pairs) => command.arg(format!("--pairs={pairs}")),
            None => command.args([format!("--scale={scale}"), format!("--edge-factor={edge_factor}")]),
        };
        let flags =
            [(recipe.text_ids, "--text-ids"), (recipe.scrambled, "--scramble"), (recipe.weighted, "--weighted")];
        command.args(flags.into_iter().filter(|&(given, _)| given).map(|(_, flag)| flag));
        process::run(&mut command, &self.scratch).map(|_| path)
    }

    /// Builds a store in the first of `dirs`, striped over the rest.
    pub fn partition(
        &self,
        graph: &Graph,
        input: &Path,
        dirs: &[PathBuf],
        shape: &Shape,
        setting: Setting,
    ) -> Result<Sample> {
        let mut command = self.command("partition", Some(setting));
        command.arg(input).args(import_flags(graph, shape));
        for (index, dir) in dirs.iter().enumerate() {
            command.arg(if index == 0 { "--store" } else { "--stripe" }).arg(dir);
        }
        Ok(process::run(&mut command, &self.scratch)?.0)
    }

    /// Runs an algorithm, writing its results only if told where.
    pub fn exec(
        &self,
        case: &Case,
        algorithm: Algorithm,
        from: Start,
        setting: Setting,
        results: Option<&Path>,
    ) -> Result<Sample> {
        let path = self.scratch.join("stats.json");
        let mut command = self.command("exec", Some(setting));
        match algorithm {
            Algorithm::PagerankAsynchronous => command.args(["pagerank", "--asynchronous"]),
            _ => command.arg(word(&algorithm)),
        };
        match from {
            Start::Store(store) => command.arg("--store").arg(store),
            Start::File(input, shape) => command.arg("--input").arg(input).args(import_flags(&case.graph, shape)),
        };
        command.arg("--stats").arg(&path);
        command.args(match algorithm {
            Algorithm::Bfs | Algorithm::Sssp => Some(format!("--root={}", case.graph.root)),
            Algorithm::Betweenness => Some(format!("--samples={SAMPLES}")),
            _ => algorithm.iterates().then(|| format!("--iterations={}", case.iterations)),
        });
        match results {
            Some(results) => command.arg("-o").arg(results),
            None => command.arg("--no-output"),
        };
        let (whole, _) = process::run(&mut command, &self.scratch)?;
        let stats = serde_json::from_reader(BufReader::new(File::open(&path).during("open", &path)?));
        let Stats { total, peak_memory_bytes, .. } =
            stats.map_err(|cause| Error::system(format!("{}: {cause}", path.display())))?;
        let crate::Cost { io_wait_seconds, edge_seconds, vertex_seconds, mirror_seconds, .. } = total;
        let split = Some(Split { io_wait_seconds, edge_seconds, vertex_seconds, mirror_seconds });
        Ok(match from {
            Start::Store(_) => {
                let bytes_read = total.bytes_read;
                let bytes_written = total.bytes_written;
                Sample { peak_memory_bytes, bytes_read, bytes_written, split, ..whole }
            }
            // The engine's figures leave out the import and the results.
            Start::File(..) => Sample { split, ..whole },
        })
    }
}

/// What `vpart info` says. Only the manifest is read.
pub fn info(store: &Path) -> Result<Info> {
    Ok(Store::open(store, &crate::Resources { threads: Some(1), ..Default::default() })?.info())
}
