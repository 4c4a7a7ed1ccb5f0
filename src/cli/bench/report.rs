//! What a run found. Its serialised form is the JSON report.

use serde::Serialize;

use super::answers::Verdict;
use super::config::{Algorithm, GRID};
use super::drive::Drive;
use super::label;
use super::machine::Machine;
use super::plan::{Case, Contender, Task};
use super::process::Sample;
use crate::{Error, Info};

#[derive(Serialize)]
pub struct Report {
    pub title: String,
    pub version: &'static str,
    /// False while experiments remain.
    pub complete: bool,
    pub machine: Machine,
    pub drive: Drive,
    /// What was skipped, and what to bear in mind.
    pub notices: Vec<String>,
    pub cases: Vec<Findings>,
}

#[derive(Serialize)]
pub struct Findings {
    pub experiment: String,
    pub graph: String,
    pub graph_source: String,
    pub task: String,
    /// The settings that all rows have in common.
    pub settings: String,
    #[serde(skip)]
    pub timed: bool,
    pub rows: Vec<Row>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Agrees,
    /// There was nothing to compare it with.
    Unchecked,
    Differs,
    Failed,
}

impl Status {
    pub fn counts(self) -> bool {
        matches!(self, Self::Agrees | Self::Unchecked)
    }
}

#[derive(Serialize)]
pub struct Row {
    pub label: String,
    pub contender: Contender,
    pub status: Status,
    /// What was compared, or what went wrong.
    pub check: String,
    pub store: Option<StoreFigures>,
    pub timing: Option<Timing>,
    /// Empty unless the status counts.
    pub samples: Vec<Sample>,
}

#[derive(Serialize)]
pub struct StoreFigures {
    pub vertices: u64,
    pub edges: u64,
    pub partitions: usize,
    pub bytes: u64,
    pub bytes_per_edge: f64,
    pub edge_balance: f64,
    pub replication_factor: f64,
    pub mirror_bytes: u64,
    /// Those over the size of the graph as one CSR.
    pub space_overhead: f64,
}

#[derive(Serialize)]
pub struct Timing {
    pub median_seconds: f64,
    pub least_seconds: f64,
    pub most_seconds: f64,
    /// The range over the median.
    pub spread: f64,
    /// For each iteration too, where the task is PageRank alone.
    pub nanoseconds_per_edge: Option<f64>,
    /// The highest of any run.
    pub peak_memory_bytes: u64,
    /// The run with the median time, or the faster of the middle two.
    pub typical: Sample,
    pub share_of_read_bandwidth: f64,
    pub against: Vec<Ratio>,
}

#[derive(Serialize)]
pub struct Ratio {
    pub rival: String,
    /// Its median over ours.
    pub speedup: f64,
    /// Ours over its own. Only for grid, since peers read from the cache.
    pub share_of_bytes_read: Option<f64>,
}

impl StoreFigures {
    pub fn of(info: &Info) -> Self {
        let table = |name: &str| info.table_bytes.get(name).copied().unwrap_or(0);
        let (mirrors, arcs) =
            info.partition_sizes.iter().fold((0, 0), |sum, size| (sum.0 + size.mirrors, sum.1 + size.edges));
        // A mirror's value is 4 bytes; a CSR has an offset of 8 for each vertex and an id of 4 for each edge.
        let mirror_bytes = table("mirrors") + table("routes") + 4 * mirrors;
        Self {
            vertices: info.vertices,
            edges: info.edges,
            partitions: info.partitions,
            bytes: info.bytes,
            bytes_per_edge: info.bytes as f64 / info.edges as f64,
            edge_balance: info.edge_balance,
            replication_factor: info.replication_factor,
            mirror_bytes,
            space_overhead: mirror_bytes as f64 / (8 * info.vertices + 4 * arcs) as f64,
        }
    }
}

impl Row {
    pub fn new(contender: &Contender, case: &Case) -> Self {
        Self {
            label: contender.label(&case.contenders.iter().collect::<Vec<_>>(), None),
            contender: contender.clone(),
            status: Status::Unchecked,
            check: "no other contender to compare with".into(),
            store: None,
            timing: None,
            samples: Vec::new(),
        }
    }

    pub fn is_peer(&self) -> bool {
        matches!(self.contender, Contender::Peer { .. })
    }

    pub fn is_grid(&self) -> bool {
        matches!(&self.contender, Contender::Vpart { shape, .. } if shape.layout == GRID)
    }

    pub fn judge(&mut self, verdict: Verdict) {
        match verdict {
            Verdict::Agrees(what) => (self.status, self.check) = (Status::Agrees, what),
            Verdict::Differs(how) => (self.status, self.check, self.samples) = (Status::Differs, how, Vec::new()),
        }
    }

    pub fn fail(&mut self, error: &Error) {
        (self.status, self.check, self.samples) = (Status::Failed, error.to_string(), Vec::new());
    }

    /// A peer on as many threads, or grid with the same budget, threads and I/O.
    fn is_measured_against(&self, rival: &Self) -> bool {
        let Contender::Vpart { setting, .. } = self.contender else { return false };
        match rival.contender {
            Contender::Peer { threads, .. } => threads == setting.threads,
            Contender::Vpart { setting: theirs, .. } => theirs == setting && rival.is_grid() && !self.is_grid(),
        }
    }
}

impl Report {
    pub fn add(&mut self, case: &Case, mut rows: Vec<Row>) {
        let timed = case.task != Task::Store;
        let same = |last: &mut Findings| !timed && last.experiment == case.experiment && last.graph == case.graph_name;
        if let Some(earlier) = self.cases.pop_if(same) {
            rows.splice(..0, earlier.rows);
        }
        let passes = if matches!(case.task, Task::Run(Algorithm::Pagerank | Algorithm::PagerankAsynchronous)) {
            case.iterations
        } else {
            1
        };
        let stored_edges = rows.iter().find_map(|row| Some(row.store.as_ref()?.edges));
        let edges = stored_edges.or_else(|| Some(case.graph.recipe()?.edges()));
        let edges = edges.map(|edges| edges as f64 * f64::from(passes));
        let contenders: Vec<_> = rows.iter().map(|row| row.contender.clone()).collect();
        let all: Vec<_> = contenders.iter().collect();
        for row in &mut rows {
            row.label = row.contender.label(&all, None);
            row.timing = Timing::of(&row.samples, edges, &self.drive);
        }
        for index in 0..rows.len() {
            let against = rows.iter().filter_map(|rival| Ratio::of(&rows[index], rival)).collect();
            if let Some(timing) = &mut rows[index].timing {
                timing.against = against;
            }
        }
        self.cases.push(Findings {
            experiment: case.experiment.clone(),
            graph: case.graph_name.clone(),
            graph_source: case.graph.describe(),
            task: case.describe_task(),
            settings: label::shared(&all, timed),
            timed,
            rows,
        });
    }
}

impl Timing {
    fn of(samples: &[Sample], edges: Option<f64>, drive: &Drive) -> Option<Self> {
        let mut sorted = samples.to_vec();
        sorted.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let least_seconds = sorted.first()?.seconds;
        let most_seconds = sorted.last()?.seconds;
        let typical = sorted[(sorted.len() - 1) / 2];
        let median_seconds = typical.seconds.midpoint(sorted[sorted.len() / 2].seconds);
        Some(Self {
            median_seconds,
            least_seconds,
            most_seconds,
            spread: (most_seconds - least_seconds) / median_seconds,
            nanoseconds_per_edge: edges.map(|edges| 1e9 * median_seconds / edges),
            peak_memory_bytes: sorted.iter().map(|sample| sample.peak_memory_bytes).max()?,
            typical,
            share_of_read_bandwidth: typical.bytes_read as f64 / typical.seconds / drive.read_bytes_per_second,
            against: Vec::new(),
        })
    }
}

impl Ratio {
    fn of(row: &Row, rival: &Row) -> Option<Self> {
        let (ours, theirs) =
            row.timing.as_ref().zip(rival.timing.as_ref()).filter(|_| row.is_measured_against(rival))?;
        let read = ours.typical.bytes_read;
        let rival_read = theirs.typical.bytes_read;
        Some(Self {
            rival: rival.label.clone(),
            speedup: theirs.median_seconds / ours.median_seconds,
            share_of_bytes_read: (rival.is_grid() && rival_read > 0).then(|| read as f64 / rival_read as f64),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_median_of_an_even_count_lies_between_the_middle_two() {
        let samples = [9., 1., 4., 2.].map(|seconds| Sample { seconds, bytes_read: 100, ..Sample::default() });
        let drive = Drive { test_bytes: 1, read_bytes_per_second: 200., write_bytes_per_second: 1. };
        let timing = Timing::of(&samples, Some(1e9), &drive).unwrap();
        assert_eq!((timing.median_seconds, timing.spread), (3., 8. / 3.));
        assert_eq!((timing.nanoseconds_per_edge, timing.share_of_read_bandwidth), (Some(3.), 0.25));
    }
}
