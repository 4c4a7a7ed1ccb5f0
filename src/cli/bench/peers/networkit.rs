//! NetworKit's `ParallelLeiden`, in memory. Its time is that of the kernel alone.

use std::path::Path;

use super::{Answer, Installed, Sample, Verdict, word_after};
use crate::cli::bench::process;
use crate::runtime::error::Result;

const SCRIPT: (&str, &str) = ("networkit_leiden.py", include_str!("../../../../tools/networkit_leiden.py"));

/// Two heuristics find different communities. Their modularities may differ by this fraction, and vpart's may be higher.
const MODULARITY_SLACK: f64 = 0.005;

pub fn run(peer: &Installed, edges: &Path, reference: &Answer) -> Result<(Sample, Verdict)> {
    let mut command = peer.python(SCRIPT, &peer.scratch)?;
    let (sample, printed) = process::run(command.arg(edges).arg(&reference.path), &peer.scratch)?;
    let theirs: f64 = word_after(&printed, "own modularity:")?;
    let ours: f64 = word_after(&printed, "given modularity:")?;
    let text = format!("modularity {theirs:.4}, and by its measure vpart's is {ours:.4}");
    let is_close = ours >= theirs - MODULARITY_SLACK * theirs.abs();
    Ok((Sample { seconds: word_after(&printed, "seconds:")?, ..sample }, Verdict::of(is_close, text)))
}
