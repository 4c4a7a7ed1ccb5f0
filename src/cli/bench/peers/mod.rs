//! Other graph engines, and scripts: how each is called, and how far its output can be checked.

mod gap;
mod graphchi;
mod gridgraph;
mod networkit;
mod script;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;

use super::answers::{Answer, Verdict};
use super::config::Algorithm::{self, Betweenness, Bfs, Cdlp, Pagerank, Triangles, Wcc};
use super::config::Peer;
use super::plan::Case;
use super::process::{self, Sample};
use crate::runtime::error::{During, Error, Result};

/// A peer, ready for one graph.
pub struct Installed {
    pub peer: Peer,
    /// The directory of its programs; for a script, a Python.
    pub binaries: PathBuf,
    pub scratch: PathBuf,
    pub threads: usize,
    pub id_range: u64,
}

impl Installed {
    /// Turns an edge list into the peer's own format, in the empty directory `dir`. Gives what it printed, too.
    pub fn import(&self, edges: &Path, dir: &Path, only_for: Option<Algorithm>) -> Result<(Sample, String)> {
        if self.id_range > i32::MAX as u64 {
            return Err(Error::invalid("peers number vertices in 31 bits; use a smaller graph"));
        }
        match self.peer {
            Peer::GridGraph => gridgraph::import(self, edges, dir),
            Peer::Gap => gap::import(self, edges, dir, only_for == Some(Triangles)),
            Peer::GraphChi => graphchi::import(self, edges, dir, only_for.ok_or_else(unsupported)?),
            Peer::Script | Peer::NetworKit | Peer::Kuzu => Err(unsupported()),
        }
    }

    pub fn check_import(&self, dir: &Path, printed: &str, reference: &Answer) -> Result<Verdict> {
        match self.peer {
            Peer::GridGraph => gridgraph::check_import(dir, reference),
            Peer::Gap => gap::check_import(self, printed, reference),
            Peer::GraphChi | Peer::Script | Peer::NetworKit | Peer::Kuzu => Err(unsupported()),
        }
    }

    /// Runs the reference's algorithm on what was imported into `dir`, or for a script on that file, and checks that very run.
    pub fn run(&self, case: &Case, dir: &Path, reference: &Answer) -> Result<(Sample, Verdict)> {
        match self.peer {
            Peer::GridGraph => gridgraph::run(self, case, dir, reference),
            Peer::Gap => gap::run(self, case, dir, reference),
            Peer::GraphChi => graphchi::run(self, case, dir, reference),
            Peer::NetworKit => networkit::run(self, dir, reference),
            Peer::Script | Peer::Kuzu => Err(unsupported()),
        }
    }

    /// Goes from the `input` file to a file of results in the empty directory `dir`, and checks that very run.
    pub fn answer(&self, case: &Case, input: &Path, dir: &Path, reference: &Answer) -> Result<(Sample, Verdict)> {
        script::answer(self, case, input, dir, reference)
    }

    /// Writes a built-in script into `dir`, and makes the command that runs it.
    fn python(&self, (name, source): (&str, &str), dir: &Path) -> Result<Command> {
        let script = dir.join(name);
        std::fs::write(&script, source).during("write", &script)?;
        let mut command = Command::new(&self.binaries);
        for variable in ["POLARS_MAX_THREADS", "OMP_NUM_THREADS"] {
            command.env(variable, self.threads.to_string());
        }
        command.arg(script);
        Ok(command)
    }

    fn call(&self, program: &str, set_up: impl FnOnce(&mut Command) -> &mut Command) -> Result<(Sample, String)> {
        let mut command = Command::new(self.binaries.join(program));
        command.env("OMP_NUM_THREADS", self.threads.to_string()).current_dir(&self.scratch);
        process::run(set_up(&mut command), &self.scratch)
    }
}

fn unsupported() -> Error {
    Error::invalid("this peer cannot do this work; take it out of peers")
}

/// The word that follows the last `lead` in what a peer printed.
fn word_after<T: FromStr>(printed: &str, lead: &str) -> Result<T> {
    let found = printed.rsplit_once(lead).and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
    found.ok_or_else(|| Error::system(format!("it printed no {lead:?} with a value; is it the right program?")))
}
