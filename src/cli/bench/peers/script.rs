//! What a user would write with Polars and SciPy. The scripts are built in, so that only a Python need be named.

use std::path::Path;

use super::{Answer, Case, Installed, Sample, Verdict};
use crate::cli::bench::config::word;
use crate::cli::bench::process;
use crate::runtime::error::Result;

const SOLVER: (&str, &str) = ("polars_scipy.py", include_str!("../../../../tools/polars_scipy.py"));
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
    let mut solver = peer.python(SOLVER, dir)?;
    solver.arg(word(&reference.algorithm)).arg(input).arg(&results).arg(format!("--iterations={}", case.iterations));
    let (sample, _) = process::run(&mut solver, &peer.scratch)?;
    process::run(peer.python(SORTER, dir)?.arg(&results).arg(&sorted), &peer.scratch)?;
    Ok((sample, reference.compare_within(&Answer::of_file(sorted, reference.algorithm)?, RANK_TOLERANCE)?))
}
