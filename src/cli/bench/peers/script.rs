//! What a user would write in Python to go from a table to an answer: with Polars and SciPy, NetworKit or Kuzu. The
//! scripts are built in, so that only a Python need be named.

use std::path::Path;

use super::{Answer, Case, Installed, Pagerank, Peer, Sample, Verdict, unsupported};
use crate::cli::bench::config::word;
use crate::cli::bench::process;
use crate::runtime::error::Result;

const POLARS_SCIPY: (&str, &str) = ("polars_scipy.py", include_str!("../../../../tools/polars_scipy.py"));
const NETWORKIT: (&str, &str) = ("networkit_answer.py", include_str!("../../../../tools/networkit_answer.py"));
const KUZU: (&str, &str) = ("kuzu_answer.py", include_str!("../../../../tools/kuzu_answer.py"));
const SORTER: (&str, &str) = ("sorted_answer.py", include_str!("../../../../tools/sorted_answer.py"));

/// SciPy adds up a hub's many terms in single precision.
const RANK_TOLERANCE: f64 = 1e-3;

pub fn answer(
    peer: &Installed,
    case: &Case,
    input: &Path,
    dir: &Path,
    reference: &Answer,
) -> Result<(Sample, Verdict)> {
    let (results, sorted) = (dir.join("results.parquet"), dir.join("results.tsv"));
    let mut solver = match peer.peer {
        Peer::Script => peer.python(POLARS_SCIPY, dir)?,
        // The second imports the first.
        Peer::NetworKit => peer.python(POLARS_SCIPY, dir).and(peer.python(NETWORKIT, dir))?,
        Peer::Kuzu => peer.python(KUZU, dir)?,
        Peer::GridGraph | Peer::Gap | Peer::GraphChi => return Err(unsupported()),
    };
    solver.arg(word(&reference.algorithm)).arg(input).arg(&results).arg(format!("--iterations={}", case.iterations));
    let (sample, _) = process::run(&mut solver, &peer.scratch)?;
    process::run(peer.python(SORTER, dir)?.arg(&results).arg(&sorted), &peer.scratch)?;
    let answer = Answer::of_file(sorted, reference.algorithm)?;
    let verdict = match (peer.peer, reference.algorithm) {
        (Peer::Kuzu, Pagerank) => reference.compare_scaled_ranks(&answer, case.iterations)?,
        _ => reference.compare_within(&answer, RANK_TOLERANCE)?,
    };
    Ok((sample, verdict))
}
