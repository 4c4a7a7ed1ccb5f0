//! The GAP Benchmark Suite (Beamer, Asanović and Patterson, 2015): `converter`, `pr_spmv`, `bfs`, `cc`, `tc` and `bc`.
//!
//! It works in memory and prints only summaries. It drops repeated edges and self-loops, which changes ranks.

use std::path::Path;

use super::{
    Answer, Betweenness, Bfs, Case, Installed, Pagerank, Sample, Triangles, Verdict, Wcc, unsupported, word_after,
};
use crate::cli::bench::answers::DAMPING;
use crate::runtime::error::Result;

const GRAPH: &str = "graph.sg";

/// Of its five top vertices by sampled betweenness, this many must be high in vpart's sample too.
const SAMPLED_LEADERS: usize = 1;

/// Its verifier sums in single precision and prints five decimals.
const RESIDUAL_SLACK: f64 = 1e-3;

pub fn import(peer: &Installed, edges: &Path, dir: &Path, undirected: bool) -> Result<(Sample, String)> {
    peer.call("converter", |command| {
        command.arg("-f").arg(edges).arg("-b").arg(dir.join(GRAPH)).args(undirected.then_some("-s"))
    })
}

pub fn check_import(peer: &Installed, printed: &str, reference: &Answer) -> Result<Verdict> {
    let (edges, most): (u64, _) = (word_after(printed, "nodes and")?, reference.stored_edges()?);
    let text = format!("distinct edges ({edges}) against all edges ({most})");
    let edges = Verdict::of((1..=most).contains(&edges), text);
    Ok(Verdict::of_counts("ids", word_after(printed, "Graph has")?, peer.id_range).and(edges))
}

pub fn run(peer: &Installed, case: &Case, dir: &Path, reference: &Answer) -> Result<(Sample, Verdict)> {
    let root = case.graph.root.to_string();
    let iterations = case.iterations.to_string();
    let samples = crate::cli::bench::config::SAMPLES.to_string();
    let (program, options): (_, &[&str]) = match reference.algorithm {
        Pagerank => ("pr_spmv", &["-v", "-i", &iterations, "-t", "0"]),
        Bfs => ("bfs", &["-v", "-r", &root]),
        Wcc => ("cc", &["-v"]),
        Triangles => ("tc", &[]),
        Betweenness => ("bc", &["-i", &samples]),
        _ => return Err(unsupported()),
    };
    let (sample, printed) =
        peer.call(program, |command| command.arg("-f").arg(dir.join(GRAPH)).args(["-n", "1", "-a"]).args(options))?;
    let verified = || {
        let outcome: String = word_after(&printed, "Verification:")?;
        let text = format!("its own verifier: {outcome}");
        Ok(Verdict::of(outcome == "PASS", text))
    };
    let leaders: Vec<u64> = printed.lines().filter_map(|line| line.split_once(':')?.0.parse().ok()).collect();
    let verdict = match reference.algorithm {
        // It draws other sources, and one of them can lift a small vertex to the top.
        Betweenness => reference.compare_leaders(&leaders, SAMPLED_LEADERS)?,
        Bfs => Verdict::of_counts("vertices reached", word_after(&printed, "BFS Tree has")?, reference.reached()?)
            .and(verified()?),
        Triangles => {
            let count = printed.lines().find_map(|line| line.strip_suffix(" triangles")?.parse().ok());
            Verdict::of_counts("triangles", count.ok_or_else(unsupported)?, reference.triangles()?)
        }
        Wcc => {
            let expected = reference.components()? + peer.id_range.saturating_sub(reference.vertices);
            Verdict::of_counts("components and unused ids", word_after(&printed, "There are")?, expected)
                .and(verified()?)
        }
        _ => {
            // With a tolerance of 0 its verifier always fails, but the residual that it prints has a bound.
            let residual: f64 = word_after(&printed, "Total Error:")?;
            let allowed = 2. * DAMPING.powf(case.iterations.into()) + RESIDUAL_SLACK;
            let text = format!("its own residual {residual:.1e}, allowed {allowed:.1e}");
            let converged = Verdict::of(residual <= allowed, text);
            reference.compare_leaders(&leaders, leaders.len())?.and(converged)
        }
    };
    Ok((Sample { seconds: word_after(&printed, "Average Time:")?, ..sample }, verdict))
}
