//! The resources of one job: its memory, its disk, its threads and who watches it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::disk::{Disk, DiskSettings, Durability, IoMode, Probe};
use crate::runtime::budget::{self, Budget, MIB, PAGE_BYTES, show_size, system};
use crate::runtime::error::{Error, Result};
use crate::runtime::pool::Pool;
use crate::runtime::progress::{Cancel, Observer, ProgressOnly, Unobserved};
use crate::runtime::setting::{MEMORY, THREADS, TMP};

/// What a job may use. Start from the default and set what matters.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Resources {
    /// Peak resident memory in bytes, at least 64 MiB. The default is half of the machine's or container's,
    /// or less under a limit on address space.
    pub memory_bytes: Option<u64>,
    /// Worker threads. The default is one for each core; at most one runs for each 2 MiB of memory.
    pub threads: Option<usize>,
    /// How files are read and written.
    pub io: IoMode,
    /// Where temporary files go. The default is beside the store.
    pub tmp: Option<PathBuf>,
    /// Who hears of progress.
    pub observer: Option<Arc<dyn Observer>>,
    /// Makes each [warning](Observer::warning) an error.
    pub strict: bool,
    /// Keep a clone to stop the job with.
    pub cancel: Cancel,
    /// Of the stores that the job writes.
    pub(crate) durability: Durability,
    /// As for [`Budget::for_small_job`].
    pub(crate) is_small_job: bool,
    pub(crate) grain: Grain,
    pub(crate) probe: Option<Probe>,
    #[cfg(feature = "arrow")]
    pub(crate) streams: super::streams::Streams,
}

#[cfg(feature = "arrow")]
impl Resources {
    /// Returns a path, like `<name>`, that stands for these Arrow batches wherever a table is read: as edges, as changes, or
    /// as a table about vertices. It can be read once, by any job that has these resources or a clone of them.
    ///
    /// The batches are taken one at a time. Ids in a column of strings stay text, even if all are digits.
    pub fn attach<I>(&self, name: &str, batches: I) -> PathBuf
    where
        I: IntoIterator<Item = Result<arrow_array::RecordBatch, arrow_schema::ArrowError>, IntoIter: Send + 'static>,
    {
        self.streams.attach(name, Box::new(batches.into_iter()))
    }
}

/// The sizes at which work is cut up. Tests shrink them, so that a small graph crosses every boundary.
#[derive(Clone, Debug)]
pub(crate) struct Grain {
    /// Bounds every part of a memory plan, which forces the paths through disk.
    pub part_cap_bytes: usize,
    pub page_bytes: usize,
    pub use_uring: bool,
    /// Treat ids and sort keys as too wide for their compact forms, as they are past 2^31 vertices.
    pub wide: bool,
    /// A shard's messages stay in a core's second-level cache, and an id within it fits 16 bits.
    pub shard_vertices: u64,
    /// Shards are cut by edges too, but not below this.
    pub least_shard_edges: u64,
    /// The mirrors of a stored chunk: 8 MB of 8-byte messages, which the least budget can hold.
    pub chunk_mirrors: u64,
    /// The edges of a frame of adjacency lists: about half a page.
    pub list_frame_edges: usize,
    pub tile_frame_edges: usize,
    pub column_frame_values: usize,
    /// Items that are worth waking another thread for.
    pub parallel_items: usize,
    /// The least that a thread's own buffer for a file may be; with less, threads share one.
    pub lane_bytes: usize,
    /// A bucket of edges, which one thread sorts in its part of the last-level cache.
    pub bucket_bytes: usize,
    /// Overrides the choice between sparse and dense rounds: bit `round % 64` set means dense.
    pub dense_rounds: Option<u64>,
}

impl Grain {
    /// `None` unless a test has chosen how this round runs.
    pub fn is_forced_dense(&self, round: u64) -> Option<bool> {
        self.dense_rounds.map(|rounds| rounds >> (round % 64) & 1 == 1)
    }
}

impl Default for Grain {
    fn default() -> Self {
        Self {
            part_cap_bytes: usize::MAX,
            page_bytes: PAGE_BYTES,
            use_uring: true,
            wide: false,
            shard_vertices: 1 << 16,
            least_shard_edges: 1 << 16,
            chunk_mirrors: 1 << 20,
            list_frame_edges: 1024,
            tile_frame_edges: 8192,
            column_frame_values: 1024,
            parallel_items: 1 << 14,
            lane_bytes: 128 << 10,
            bucket_bytes: 4 << 20,
            dense_rounds: None,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Context {
    pub budget: Budget,
    pub disk: Disk,
    pub observer: Arc<dyn Observer>,
    pub strict: bool,
    pub grain: Grain,
    pub threads: usize,
    /// Stops this job, and no other that has the same [`Resources::cancel`].
    #[cfg(feature = "cluster")]
    pub halt: Cancel,
    #[cfg(feature = "arrow")]
    pub streams: super::streams::Streams,
    workers: Arc<Pool>,
}

/// The bytes of one buffer of a stream, and of the index of one table that is being written. Every step opens some of
/// these, so they are sized once for the job and the steps' plans leave room for them.
fn plan_files(budget: &Budget) -> (usize, usize) {
    /// Ten streams of two buffers each then take a tenth of the least budget.
    const LIMIT_BYTES_PER_STREAM_BYTE: usize = 192;
    /// No drive is faster with longer transfers.
    const MOST_STREAM_BYTES: usize = 2 * MIB;
    /// At 16 bytes a frame, this holds the index of a table that is about as large as the memory.
    const LIMIT_BYTES_PER_INDEX_BYTE: usize = 288;
    let mut plan = budget.plan("every step");
    let stream_bytes = (budget.limit_bytes() / LIMIT_BYTES_PER_STREAM_BYTE).min(MOST_STREAM_BYTES);
    (
        plan.up_to("each buffer of a stream", 100, stream_bytes),
        plan.up_to("each index of a new table", 100, budget.limit_bytes() / LIMIT_BYTES_PER_INDEX_BYTE),
    )
}

impl Context {
    pub fn new(resources: &Resources, default_tmp: &Path) -> Result<Self> {
        let limit = resources.memory_bytes.unwrap_or_else(budget::default_limit_bytes);
        if limit < budget::LEAST_BYTES {
            let (limit, least) = (show_size(limit), show_size(budget::LEAST_BYTES));
            return Err(Error::invalid(format!("{MEMORY} must be at least {least}, got {limit}")));
        }
        // Planning with memory that does not exist would end in the kernel killing the process.
        let limit = limit.min(budget::most_limit_bytes()) as usize;
        let threads = resources.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        if threads == 0 {
            return Err(Error::invalid(format!("{THREADS} must be at least 1, got 0")));
        }
        if let Some(tmp) = resources.tmp.as_ref().filter(|tmp| !tmp.is_dir()) {
            return Err(Error::invalid(format!("{}: no such directory; create it or change {TMP}", tmp.display())));
        }
        let (threads, grain) = (threads.min(budget::most_threads(limit)), resources.grain.clone());
        let workers = Pool::new(threads, rayon::ThreadPoolBuilder::new);
        workers.get()?;
        let budget = Budget::new(limit, threads, grain.part_cap_bytes).for_small_job(resources.is_small_job);
        let tmp = resources.tmp.clone().unwrap_or_else(|| default_tmp.to_owned());
        let (stream_bytes, index_bytes) = plan_files(&budget);
        let settings = DiskSettings {
            stream_bytes,
            index_bytes,
            mode: resources.io,
            tmp,
            page_bytes: grain.page_bytes,
            use_uring: grain.use_uring && !resources.is_small_job,
            cancel: resources.cancel.inner(),
            probe: resources.probe.clone(),
        };
        let observer = resources.observer.clone().unwrap_or_else(|| Arc::new(Unobserved));
        #[cfg(feature = "cluster")]
        let halt = settings.cancel.clone();
        let disk = Disk::new(budget.clone(), settings).with_durability(resources.durability);
        disk.remover().sweep(disk.tmp()).iter().for_each(|notice| observer.notice(notice));
        Ok(Self {
            #[cfg(feature = "cluster")]
            halt,
            disk,
            budget,
            observer,
            strict: resources.strict,
            grain,
            threads,
            #[cfg(feature = "arrow")]
            streams: resources.streams.clone(),
            workers: workers.into(),
        })
    }

    /// The same for work that is like an import, but whose notices would make no sense to the user.
    pub fn without_notices(&self) -> Self {
        Self { observer: Arc::new(ProgressOnly(self.observer.clone())), ..self.clone() }
    }

    /// The same for a step within a step, which would count its work twice.
    pub fn without_progress(&self) -> Self {
        Self { observer: Arc::new(Unobserved), ..self.clone() }
    }

    /// Runs `job` with this context's threads behind every parallel loop in it.
    pub fn run<T: Send>(&self, job: impl FnOnce() -> T + Send) -> T {
        crate::runtime::parallel::within(&self.workers.get().expect("the workers have been started"), job)
    }

    /// Ends the threads of a context that may be idle for long. From now on it is used only [with
    /// threads](Self::with_threads).
    #[cfg(all(feature = "cli", feature = "arrow"))]
    pub fn end_threads(&self) {
        self.workers.end();
        self.disk.0.io_threads.end();
    }

    /// Starts the threads for `work`, and ends them after it.
    #[cfg(all(feature = "cli", feature = "arrow"))]
    pub fn with_threads<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.workers.get()?;
        let outcome = work();
        self.end_threads();
        outcome
    }

    /// Starts a stage of work, with the heap clear of the last one.
    pub fn stage(&self, name: &str, total: u64, unit: &str) {
        if !self.budget.is_for_small_job() {
            system::trim_heap();
        }
        self.observer.stage(name, Some(total), unit);
    }
}
