//! GraphChi (Kyrola, Blelloch and Guestrin, 2012): four of its example programs.

use std::fs;
use std::path::Path;

use super::{Algorithm, Answer, Case, Cdlp, Installed, Peer, Sample, Triangles, Verdict, Wcc, unsupported, word_after};
use crate::cli::bench::files;
use crate::cli::bench::plan::Task;
use crate::runtime::budget::system;
use crate::runtime::error::{During, Result};

/// It writes its shards and results beside this.
const EDGES: &str = "edges";

/// It has no separate importer: a program makes its shards when it finds none, and each compresses them its own way.
pub fn import(peer: &Installed, edges: &Path, dir: &Path, algorithm: Algorithm) -> Result<(Sample, String)> {
    fs::hard_link(edges, dir.join(EDGES))
        .or_else(|_| fs::copy(edges, dir.join(EDGES)).map(drop))
        .during("copy", edges)?;
    // It does not start without this file. Half of the memory is its budget, and a quarter its cache of shards.
    let conf = dir.join("conf");
    let mib = system::available_bytes() >> 20;
    let settings = format!("membudget_mb = {}\ncachesize_mb = {}\nmetrics.reporter = console\n", mib / 2, mib / 4);
    fs::create_dir(&conf).and_then(|()| fs::write(conf.join("graphchi.cnf"), settings)).during("write", &conf)?;
    // Its triangle count cannot be stopped early, so that makes its shards in the timed run, which is timed without them.
    if algorithm == Triangles { Ok(Default::default()) } else { call(peer, dir, algorithm, 1) }
}

pub fn run(peer: &Installed, case: &Case, dir: &Path, reference: &Answer) -> Result<(Sample, Verdict)> {
    let values = dir.join(format!("{EDGES}.4B.vout"));
    files::remove(&values)?;
    // Its first pass only sets the starting values.
    let passes = if reference.algorithm == Wcc { i32::MAX as u32 } else { case.iterations.saturating_add(1) };
    let (sample, printed) = call(peer, dir, reference.algorithm, passes)?;
    Ok(match reference.algorithm {
        Wcc => (sample, reference.compare_labels(&values)?),
        Cdlp => (sample, reference.compare_communities(&values)?),
        Triangles => {
            let count = word_after(&printed.replace('(', " "), "Number of triangles:")?;
            let sample = Sample { seconds: word_after(&printed, "\nruntime:")?, ..sample };
            (sample, Verdict::of_counts("triangles", count, reference.triangles()?))
        }
        _ => (sample, reference.compare_ranks(&values, case.iterations)?),
    })
}

fn call(peer: &Installed, dir: &Path, algorithm: Algorithm, most_passes: u32) -> Result<(Sample, String)> {
    let passes = most_passes.to_string();
    let threads = peer.threads.to_string();
    peer.call(Peer::GraphChi.programs(Task::Run(algorithm)).first().ok_or_else(unsupported)?, |command| {
        command.current_dir(dir).env("GRAPHCHI_ROOT", dir);
        command.args(["file", EDGES, "filetype", "edgelist", "niters", &passes, "execthreads", &threads]);
        // It refuses to count triangles on one shard.
        command.args(if algorithm == Triangles { &["nshards", "2"][..] } else { &[] })
    })
}
