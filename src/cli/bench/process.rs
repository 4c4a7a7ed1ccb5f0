//! Runs one process to its end and measures it.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use serde::Serialize;

use super::wait;
use crate::runtime::error::{During, Error, Result};

/// Peers print a line for each round, and their answers last.
const KEPT_OUTPUT_BYTES: u64 = 64 << 10;

/// The unit of rusage's counts of I/O.
const BLOCK_BYTES: u64 = 512;

/// What one run cost.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Sample {
    pub seconds: f64,
    pub peak_memory_bytes: u64,
    pub bytes_read: u64,
    pub bytes_written: u64,
    pub split: Option<Split>,
}

/// Where the engine says that its time went.
#[derive(Clone, Copy, Serialize)]
pub struct Split {
    pub io_wait_seconds: f64,
    pub edge_seconds: f64,
    pub vertex_seconds: f64,
    pub mirror_seconds: f64,
}

impl Split {
    pub const NAMES: [&str; 4] = ["I/O wait", "edges", "vertices", "mirrors"];

    pub fn seconds(&self) -> [f64; 4] {
        [self.io_wait_seconds, self.edge_seconds, self.vertex_seconds, self.mirror_seconds]
    }
}

impl Sample {
    /// The cost of this run and then another.
    pub fn then(self, next: Self) -> Self {
        Self {
            seconds: self.seconds + next.seconds,
            peak_memory_bytes: self.peak_memory_bytes.max(next.peak_memory_bytes),
            bytes_read: self.bytes_read + next.bytes_read,
            bytes_written: self.bytes_written + next.bytes_written,
            split: next.split,
        }
    }
}

/// Runs a command, whose output passes through unnamed files in `dir`, and gives its cost and the end of its output.
pub fn run(command: &mut Command, dir: &Path) -> Result<(Sample, String)> {
    let log = || tempfile::tempfile_in(dir).and_then(|file| Ok((file.try_clone()?, file))).during("write", dir);
    let (out, mut printed) = log()?;
    let (err, mut complained) = log()?;
    let program = PathBuf::from(command.get_program());
    // Linux starts a child's peak memory at its parent's, so ours is reset to the little that is resident now.
    _ = std::fs::write("/proc/self/clear_refs", "5");
    let start = Instant::now();
    let child = command.stdin(Stdio::null()).stdout(out).stderr(err).spawn().during("run", &program)?;
    let (status, usage) = wait::with_usage(child).during("wait for", &program)?;
    let seconds = start.elapsed().as_secs_f64();
    if !status.success() {
        let complaint = end_of(&mut complained).during("read", dir)?;
        let reason = complaint.lines().find(|line| line.starts_with("error:")).or(complaint.trim().lines().next_back());
        let name = program.file_name().unwrap_or_default().display();
        return Err(Error::system(format!("{name} ended with {status}: {}", reason.unwrap_or("no message"))));
    }
    let sample = Sample {
        seconds,
        peak_memory_bytes: usage.ru_maxrss as u64 * if cfg!(target_os = "macos") { 1 } else { 1024 },
        bytes_read: usage.ru_inblock as u64 * BLOCK_BYTES,
        bytes_written: usage.ru_oublock as u64 * BLOCK_BYTES,
        split: None,
    };
    Ok((sample, end_of(&mut printed).during("read", dir)?))
}

fn end_of(file: &mut File) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(KEPT_OUTPUT_BYTES)))?;
    file.take(KEPT_OUTPUT_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
