//! GridGraph (Zhu, Han and Chen, 2015): `preprocess`, `pagerank`, `bfs` and `wcc`.

use std::path::Path;

use super::{Answer, Bfs, Case, Installed, Pagerank, Sample, Verdict, Wcc, unsupported, word_after};
use crate::cli::bench::files;
use crate::runtime::error::{During, Result};

/// Its own default, which would leave a smaller graph with no partition at all.
const PARTITION_VERTICES: u64 = 1 << 20;

/// More than any graph needs, so that it never turns to direct I/O or to windows over the vertices.
const BUDGET_GIB: &str = "65536";

/// It deletes and remakes the directory that it is given.
const GRID: &str = "grid";

pub fn import(peer: &Installed, edges: &Path, dir: &Path) -> Result<(Sample, String)> {
    let [vertices, partitions] = [peer.id_range, (peer.id_range / PARTITION_VERTICES).max(1)].map(|n| n.to_string());
    peer.call("preprocess", |command| {
        command.arg("-i").arg(edges).arg("-o").arg(dir.join(GRID)).args(["-v", &vertices, "-p", &partitions, "-t", "0"])
    })
}

pub fn check_import(dir: &Path, reference: &Answer) -> Result<Verdict> {
    let check = |order: &str| {
        let path = dir.join(GRID).join(order);
        let edges = path.metadata().during("read", &path)?.len() / size_of::<[u32; 2]>() as u64;
        Ok(Verdict::of_counts(&format!("edges in {order} order"), edges, reference.stored_edges()?))
    };
    Ok(check("column")?.and(check("row")?))
}

pub fn run(peer: &Installed, case: &Case, dir: &Path, reference: &Answer) -> Result<(Sample, Verdict)> {
    let grid = dir.join(GRID);
    let call = |program, argument: Option<u64>| {
        peer.call(program, |command| command.arg(&grid).args(argument.map(|n| n.to_string())).arg(BUDGET_GIB))
    };
    // What an earlier run left must not pass for the answer of this one.
    let fresh = |name| files::remove(&grid.join(name)).map(|()| grid.join(name));
    match reference.algorithm {
        Pagerank => {
            let ranks = fresh("pagerank")?;
            let (sample, _) = call("pagerank", Some(case.iterations.into()))?;
            Ok((sample, reference.compare_ranks(&ranks, case.iterations)?))
        }
        Bfs => {
            let (sample, printed) = call("bfs", Some(case.graph.root))?;
            let reached = word_after(&printed, "discovered")?;
            Ok((sample, Verdict::of_counts("vertices reached", reached, reference.reached()?)))
        }
        Wcc => {
            let labels = fresh("label")?;
            let (sample, _) = call("wcc", None)?;
            Ok((sample, reference.compare_labels(&labels)?))
        }
        _ => Err(unsupported()),
    }
}
