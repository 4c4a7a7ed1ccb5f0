//! The only door to storage: aligned files, read queues, spill structures, external sort and atomic commit.

mod ahead;
mod append;
mod behind;
mod bins;
mod bucket;
mod bucket_sort;
mod buckets;
mod chains;
pub mod commit;
pub mod context;
pub mod descriptor;
mod extents;
mod file;
mod lanes;
pub mod leftovers;
mod lookup;
mod merge;
pub mod owner;
mod paged;
mod plan;
mod probe;
mod queue;
pub mod radix;
mod ranges;
pub mod remover;
mod replacement;
mod scatter;
mod scratch;
mod snapshot;
mod sort;
mod splitters;
mod spool;
#[cfg(feature = "arrow")]
pub mod streams;
mod syncs;
mod text_runs;
mod text_sort;
#[cfg(target_os = "linux")]
mod uring;
mod writeback;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

pub use ahead::ReadAhead;
pub use append::Appender;
pub use behind::WriteBehind;
pub use bins::Bins;
pub use bucket::{Bucket, Loader};
pub use bucket_sort::{BucketSizes, BucketSorter, Dealt, groups};
pub use buckets::{BucketWriter, Buckets};
pub use chains::{Chain, ChainReader, ChainWriter, Chains};
pub use file::File;
pub use lanes::Lanes;
pub use lookup::gather;
pub use paged::{Access, PagedArray};
pub use plan::ReadPlan;
pub use probe::{Operation, Probe};
pub use queue::Queue;
pub use ranges::{RangeFile, RangeReader};
pub use scatter::{Route, Run, Scatter};
pub use scratch::free_bytes;
pub use snapshot::Snapshot;
pub use sort::{Sorted, Sorter};
pub use splitters::{Directory, splitters};
pub use spool::{Spool, SpoolReader, Spooled};
pub use syncs::Syncs;
pub use text_sort::TextSorter;

use crate::runtime::budget::{Budget, KIB, PAGE_BYTES, system};
use crate::runtime::error::{During, Error, Result};
use crate::runtime::pool::Pool;
use crate::runtime::progress::Cancel;
use crate::runtime::setting::TMP;

/// How files are read and written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum IoMode {
    /// Through the page cache for what fits in it, otherwise direct
    #[default]
    Auto,
    /// Past the page cache, where the file system allows it
    Direct,
    /// Through the page cache
    Buffered,
}

/// Threads that wait on `pread` and `pwrite`; this is the queue depth when io_uring is unavailable.
const IO_THREADS: usize = 16;

/// An idle array of this size stays in memory, where it costs less than an open file does.
#[cfg(all(feature = "cli", feature = "arrow"))]
pub const KEPT_IDLE_BYTES: usize = 64 * KIB;

/// What has gone through a [`Disk`] so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub bytes_read: u64,
    pub bytes_written: u64,
    /// Summed over the workers that waited.
    pub waited: Duration,
}

#[derive(Default)]
struct Meter {
    bytes_read: AtomicU64,
    bytes_written: AtomicU64,
    waited_nanos: AtomicU64,
    cancel: Cancel,
    probe: Option<Probe>,
}

thread_local! {
    /// Set on a thread whose waiting holds no worker up.
    static IS_BACKGROUND: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Does `work` on this thread while another, which is no worker, waits for `load`.
fn with_background<A, B: Send>(work: impl FnOnce() -> A, load: impl FnOnce() -> B + Send) -> (A, B) {
    crate::runtime::parallel::beside(work, || {
        let was_background = IS_BACKGROUND.replace(true);
        let loaded = load();
        IS_BACKGROUND.set(was_background);
        loaded
    })
}

impl Meter {
    /// Comes before every operation on storage.
    fn allow(&self, operation: Operation) -> Result<()> {
        // A sync may follow a commit, and a job that has committed must not end as if it had been stopped.
        if !matches!(operation, Operation::Sync(_)) {
            self.cancel.check()?;
        }
        let (action, path) = match operation {
            Operation::Create(path) => ("create", path),
            Operation::Read(path) => ("read", path),
            Operation::Remove(path) => ("remove", path),
            Operation::Write(path) | Operation::Sync(path) | Operation::Rename { to: path, .. } => ("write", path),
        };
        self.probe(operation).during(action, path)
    }

    fn probe(&self, operation: Operation) -> std::io::Result<()> {
        self.probe.as_ref().map_or(Ok(()), |probe| probe(operation))
    }

    fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        if IS_BACKGROUND.get() {
            return wait();
        }
        let start = Instant::now();
        let result = wait();
        self.waited_nanos.fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        result
    }
}

/// Whether what is written has to survive a power cut.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Durability {
    #[default]
    Synced,
    /// Nothing is synced, and [`IoMode::Auto`] writes named files through the page cache.
    Temporary,
}

#[derive(Clone)]
pub struct Disk(Arc<Shared>, Durability);

struct Shared {
    budget: Budget,
    settings: DiskSettings,
    /// What can be expected to stay in the page cache.
    page_cache_bytes: u64,
    meter: Arc<Meter>,
    io_threads: Pool,
    extents: Mutex<Weak<extents::Extents>>,
}

pub struct DiskSettings {
    pub mode: IoMode,
    pub tmp: PathBuf,
    /// The unit of every transfer. Anything but [`PAGE_BYTES`] rules out direct I/O.
    pub page_bytes: usize,
    /// One buffer of a sequential stream: small in the budget, yet long enough for the drive.
    pub stream_bytes: usize,
    /// What the index of a table that is being written keeps in memory.
    pub index_bytes: usize,
    pub use_uring: bool,
    /// Checked at every transfer.
    pub cancel: Cancel,
    pub probe: Option<Probe>,
}

impl Disk {
    pub fn new(budget: Budget, settings: DiskSettings) -> Self {
        let shared = Arc::new(Shared {
            meter: Arc::new(Meter {
                cancel: settings.cancel.clone(),
                probe: settings.probe.clone(),
                ..Meter::default()
            }),
            budget,
            settings,
            page_cache_bytes: system::available_bytes() / 4,
            io_threads: Pool::new(IO_THREADS, || {
                let builder = rayon::ThreadPoolBuilder::new().stack_size(256 * KIB);
                builder.start_handler(|_| IS_BACKGROUND.set(true)).thread_name(|_| "vpart-io".into())
            }),
            extents: Mutex::default(),
        });
        Self(shared, Durability::Synced)
    }

    /// The same disk, for files of that durability.
    pub fn with_durability(&self, durability: Durability) -> Self {
        Self(self.0.clone(), durability)
    }

    pub fn budget(&self) -> &Budget {
        &self.0.budget
    }

    /// For work that can go on for long without a transfer.
    pub fn check_cancel(&self) -> Result<()> {
        self.0.meter.cancel.check()
    }

    pub fn tmp(&self) -> &Path {
        &self.0.settings.tmp
    }

    /// For an operation that does not go through a [`File`].
    pub fn allow(&self, operation: Operation) -> Result<()> {
        self.0.meter.allow(operation)
    }

    pub fn page_bytes(&self) -> usize {
        self.0.settings.page_bytes
    }

    pub fn traffic(&self) -> Traffic {
        let meter = &self.0.meter;
        Traffic {
            bytes_read: meter.bytes_read.load(Relaxed),
            bytes_written: meter.bytes_written.load(Relaxed),
            waited: Duration::from_nanos(meter.waited_nanos.load(Relaxed)),
        }
    }

    /// Says how much of `file` is about to be read. Left to itself, it goes through the page cache only if that much
    /// fits there (Redio's rule); more would evict itself before it is wanted again, and pay for the copying.
    pub fn expect_reading(&self, file: &File, bytes: u64) {
        if self.0.settings.mode == IoMode::Auto && self.page_bytes() == PAGE_BYTES {
            file.set_direct(bytes > self.0.page_cache_bytes);
        }
    }

    /// Opens a file of `bytes`, striped over `paths`.
    pub fn open(&self, paths: &[PathBuf], bytes: u64) -> Result<Arc<File>> {
        let open = |path| self.0.meter.probe(Operation::Read(path)).and_then(|()| std::fs::File::open(path));
        let parts = paths.iter().map(|path| Ok((open(path).during("open", path)?, path.clone())));
        let file = self.file(parts.collect::<Result<_>>()?, true, self.1);
        self.expect_reading(&file, bytes);
        Ok(file)
    }

    /// Creates one file striped over `paths`.
    pub fn create(&self, paths: &[PathBuf]) -> Result<Arc<File>> {
        paths.iter().try_for_each(|path| self.allow(Operation::Create(path)))?;
        let parts =
            paths.iter().map(|path| Ok((std::fs::File::create_new(path).during("create", path)?, path.clone())));
        let file = self.file(parts.collect::<Result<_>>()?, true, self.1);
        if self.1 == Durability::Temporary && self.0.settings.mode == IoMode::Auto {
            file.set_direct(false);
        }
        Ok(file)
    }

    /// A file with no name, so that it vanishes however the process ends. If it is cached, it may never reach the drive.
    pub fn temporary(&self) -> Result<Arc<File>> {
        let file = self.striped_temporary(1, true)?;
        self.cache_while_small(&file);
        Ok(file)
    }

    /// Unless a mode was chosen, a new file is written through the page cache until it outgrows its part of that.
    pub fn cache_while_small(&self, file: &File) {
        // A job may have several large ones at once.
        const FILES_IN_CACHE: u64 = 2;
        if self.0.settings.mode == IoMode::Auto && self.page_bytes() == PAGE_BYTES {
            file.set_direct(false);
            file.turn_direct_past(self.0.page_cache_bytes / FILES_IN_CACHE);
        }
    }

    fn striped_temporary(&self, stripes: usize, direct: bool) -> Result<Arc<File>> {
        Ok(self.file(self.nameless_files(stripes)?, direct, Durability::Temporary))
    }

    /// Each comes with a path for messages.
    fn nameless_files(&self, count: usize) -> Result<Vec<(std::fs::File, PathBuf)>> {
        let dir = self.tmp();
        let name = dir.join("(temporary file)");
        self.allow(Operation::Create(&name))?;
        let part = |_| {
            let file =
                tempfile::tempfile_in(dir).during(&format!("create a temporary file ({TMP} chooses where)"), dir)?;
            Ok((file, name.clone()))
        };
        (0..count).map(part).collect()
    }

    fn file(&self, parts: Vec<(std::fs::File, PathBuf)>, direct: bool, durability: Durability) -> Arc<File> {
        let direct = direct && self.0.settings.mode != IoMode::Buffered && self.page_bytes() == PAGE_BYTES;
        Arc::new(File::new(parts, direct, durability, self.0.meter.clone()))
    }

    fn stream_bytes(&self) -> usize {
        self.shortened_if_full(self.0.settings.stream_bytes).max(1).next_multiple_of(self.page_bytes())
    }

    pub fn index_bytes(&self) -> usize {
        self.shortened_if_full(self.0.settings.index_bytes)
    }

    /// A file works with buffers of any size, so when nearly all memory is granted it gets less than was planned. That
    /// is better than refusing the job.
    fn shortened_if_full(&self, planned_bytes: usize) -> usize {
        /// Room for four more streams of three buffers.
        const BUFFERS_LEFT: usize = 12;
        planned_bytes.min(self.budget().free_bytes() / BUFFERS_LEFT)
    }

    /// The fewest items of `T` that fill whole pages.
    fn items_per_page<T>(&self) -> usize {
        self.page_bytes() >> size_of::<T>().trailing_zeros().min(self.page_bytes().ilog2())
    }

    /// Runs blocking I/O off the workers.
    fn in_background<T: Send + 'static>(&self, job: impl FnOnce() -> Result<T> + Send + 'static) -> Result<Pending<T>> {
        let (sender, result) = crossbeam_channel::bounded(1);
        let work = move || drop(sender.send(job()));
        if self.budget().is_for_small_job() {
            work()
        } else {
            self.0.io_threads.get()?.spawn(work)
        }
        Ok(Pending { result, meter: self.0.meter.clone() })
    }

    /// Waits for `job`, whose parallel loops keep many transfers under way.
    fn on_io_threads<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.0.io_threads.get()?.install(job)
    }
}

struct Pending<T> {
    result: crossbeam_channel::Receiver<Result<T>>,
    meter: Arc<Meter>,
}

impl<T> Pending<T> {
    fn wait(self) -> Result<T> {
        self.meter.waiting(|| self.result.recv()).map_err(|_| Error::system("an I/O thread stopped"))?
    }
}

#[cfg(test)]
pub(crate) mod tests;
