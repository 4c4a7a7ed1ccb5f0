//! Where a run's time and bytes went.

use std::time::Instant;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::disk::context::Context;
use crate::disk::{Disk, PagedArray, Traffic};
use crate::runtime::budget::system;
use crate::runtime::error::Result;

/// The cost of a round or a run. The four parts of the time add up to it, less bookkeeping.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cost {
    /// By the clock on the wall.
    pub seconds: f64,
    /// Waiting for edges, sources and vertex values; the mean over the threads that could have been working.
    pub io_wait_seconds: f64,
    /// Fetching sources' messages, decoding edges and summing messages.
    pub edge_seconds: f64,
    /// Starting vertices and applying their messages.
    pub vertex_seconds: f64,
    /// Getting messages to the mirrors, its I/O included; on a cluster, also waiting for the other processes.
    pub mirror_seconds: f64,
    /// From the store and from temporary files.
    pub bytes_read: u64,
    /// To temporary files.
    pub bytes_written: u64,
    /// The vertices that sent, on all hosts.
    pub active_vertices: u64,
    /// The messages that all hosts sent each other, as they are packed. The results are not counted.
    pub network_bytes: u64,
}

impl Cost {
    /// Field by field.
    pub(crate) fn combined(self, other: Self, times: fn(f64, f64) -> f64, counts: fn(u64, u64) -> u64) -> Self {
        Self {
            seconds: times(self.seconds, other.seconds),
            io_wait_seconds: times(self.io_wait_seconds, other.io_wait_seconds),
            edge_seconds: times(self.edge_seconds, other.edge_seconds),
            vertex_seconds: times(self.vertex_seconds, other.vertex_seconds),
            mirror_seconds: times(self.mirror_seconds, other.mirror_seconds),
            bytes_read: counts(self.bytes_read, other.bytes_read),
            bytes_written: counts(self.bytes_written, other.bytes_written),
            active_vertices: counts(self.active_vertices, other.active_vertices),
            network_bytes: counts(self.network_bytes, other.network_bytes),
        }
    }
}

/// How a round read its edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// Only those of active sources.
    Sparse,
    /// All of them.
    Dense,
    /// Those into the vertices that were not settled.
    Pull,
}

/// One round of a run.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Round {
    /// How it read its edges.
    pub mode: Mode,
    /// What it cost.
    #[serde(flatten)]
    pub cost: Cost,
}

/// A whole run.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// The rounds and what came before them, but not the writing of results.
    pub total: Cost,
    /// The number of rounds, without any before a checkpoint that the run went on from.
    pub round_count: u64,
    /// The most memory that the whole process has had resident so far.
    pub peak_memory_bytes: u64,
    /// The worker threads.
    pub threads: usize,
}

#[derive(Clone, Copy)]
pub enum Phase {
    Edges,
    Vertices,
    Mirrors,
}

/// A round as plain data, which a public type must not promise to stay.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Record {
    mode: u64,
    times: [f64; 5],
    counts: [u64; 4],
}

impl Record {
    fn of(
        mode: Mode,
        Cost {
            seconds,
            io_wait_seconds,
            edge_seconds,
            vertex_seconds,
            mirror_seconds,
            bytes_read,
            bytes_written,
            active_vertices,
            network_bytes,
        }: Cost,
    ) -> Self {
        let times = [seconds, io_wait_seconds, edge_seconds, vertex_seconds, mirror_seconds];
        Self { mode: mode as u64, times, counts: [bytes_read, bytes_written, active_vertices, network_bytes] }
    }

    fn round(self) -> Round {
        let [seconds, io_wait_seconds, edge_seconds, vertex_seconds, mirror_seconds] = self.times;
        let [bytes_read, bytes_written, active_vertices, network_bytes] = self.counts;
        let mode = [Mode::Sparse, Mode::Dense, Mode::Pull][self.mode as usize];
        Round {
            mode,
            cost: Cost {
                seconds,
                io_wait_seconds,
                edge_seconds,
                vertex_seconds,
                mirror_seconds,
                bytes_read,
                bytes_written,
                active_vertices,
                network_bytes,
            },
        }
    }
}

/// Charges the time since its last call to whatever it is told has just been done.
pub struct Recorder {
    disk: Disk,
    threads: usize,
    last: (Instant, Traffic),
    total: Cost,
    round_start: Cost,
    /// A long chain has as many rounds as vertices.
    rounds: PagedArray<Record>,
    round_count: u64,
    /// Those of the run whose checkpoint this one went on from.
    earlier_rounds: u64,
}

impl Recorder {
    pub fn new(context: &Context) -> Result<Self> {
        let (disk, threads) = (context.disk.clone(), context.threads);
        let rounds =
            PagedArray::new(&disk, u64::MAX, context.budget.plan("job").up_to("statistics of rounds", 1, 512 << 10))?;
        let (last, none) = ((Instant::now(), disk.traffic()), Cost::default());
        Ok(Self { disk, threads, last, total: none, round_start: none, rounds, round_count: 0, earlier_rounds: 0 })
    }

    /// For work in which one thread did the waiting.
    pub fn did(&mut self, phase: Phase) {
        self.did_on(1, phase);
    }

    /// For work in which each of `threads` did its own waiting.
    pub fn did_on(&mut self, threads: usize, phase: Phase) {
        let (then, before) = std::mem::replace(&mut self.last, (Instant::now(), self.disk.traffic()));
        let (seconds, after, total) = ((self.last.0 - then).as_secs_f64(), self.last.1, &mut self.total);
        let (part, waited) = match phase {
            Phase::Edges => (&mut total.edge_seconds, after.waited - before.waited),
            Phase::Vertices => (&mut total.vertex_seconds, after.waited - before.waited),
            Phase::Mirrors => (&mut total.mirror_seconds, Default::default()),
        };
        let waited = (waited.as_secs_f64() / threads as f64).min(seconds);
        *part += seconds - waited;
        total.io_wait_seconds += waited;
        total.seconds += seconds;
        total.bytes_read += after.bytes_read - before.bytes_read;
        total.bytes_written += after.bytes_written - before.bytes_written;
    }

    pub fn sent(&mut self, network_bytes: u64) {
        self.total.network_bytes += network_bytes;
    }

    pub fn begin_round(&mut self) {
        self.round_start = self.total;
    }

    pub fn end_round(&mut self, mode: Mode, active_vertices: u64) -> Result<()> {
        self.total.active_vertices += active_vertices;
        let cost = self.total.combined(self.round_start, |now, then| now - then, |now, then| now - then);
        self.round_count += 1;
        self.rounds.copy_in(self.round_count - 1, &[Record::of(mode, cost)])
    }

    pub fn resume_after(&mut self, rounds: u64) {
        self.earlier_rounds = rounds;
    }

    pub fn round_count(&self) -> u64 {
        self.earlier_rounds + self.round_count
    }

    /// The parts of every memory plan of the job.
    #[cfg(feature = "cli")]
    pub fn memory_plan(&self) -> Vec<crate::runtime::budget::Part> {
        self.disk.budget().parts()
    }

    pub fn stats(&self) -> Stats {
        let peak_memory_bytes = system::peak_resident_bytes();
        Stats { total: self.total, round_count: self.round_count, peak_memory_bytes, threads: self.threads }
    }

    pub fn for_each_round(&mut self, mut each: impl FnMut(Round) -> Result<()>) -> Result<()> {
        (0..self.round_count).try_for_each(|round| each(self.rounds.read(round..round + 1)?[0].round()))
    }
}
