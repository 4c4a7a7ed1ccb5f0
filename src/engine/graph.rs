//! The handle through which an algorithm calls the operators.

use std::cell::{OnceCell, RefMut};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::communicator::Communicator;
use super::job::{Job, JobOptions};
use super::stats::Recorder;
use crate::disk::context::Context;
use crate::runtime::error::{Error, Result};
use crate::store::{NeighbourIndex, Store};

/// A graph within a job. Its methods are the operators, and clones are cheap.
///
/// On several hosts each runs the same algorithm, and must call the same operators in the same order. Counts and
/// aggregates are those of the whole graph, so all decide alike.
#[derive(Clone)]
pub struct Graph {
    pub(crate) job: Rc<Job>,
    pub(super) store: Arc<Store>,
    /// The same store, narrowed to the edges that this host reads.
    pub(super) own_edges: Arc<Store>,
    /// The same for graphs that have the same vertices, and so share arrays and sets.
    pub(super) vertex_space: u64,
    /// How it was derived from the job's store.
    pub(super) derivation: String,
    /// The graph whose transpose this is.
    pub(super) transpose: Option<Rc<Self>>,
    /// Opened when an operator first needs it.
    pub(super) neighbour_index: Rc<OnceCell<NeighbourIndex>>,
}

/// A number that no other call returns.
pub(super) fn unique() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Relaxed)
}

impl Store {
    /// Runs an algorithm that is written on the [operators](crate::operators), on the store's threads and in its
    /// memory.
    pub fn compute<T: Send>(
        &self,
        options: &JobOptions,
        algorithm: impl FnOnce(&Graph) -> Result<T> + Send,
    ) -> Result<T> {
        compute(self, options, None, algorithm)
    }
}

pub(crate) fn compute<T: Send>(
    store: &Store,
    options: &JobOptions,
    communicator: Option<Arc<dyn Communicator>>,
    algorithm: impl FnOnce(&Graph) -> Result<T> + Send,
) -> Result<T> {
    store.context.run(|| {
        if communicator.is_none() {
            store.check_whole()?;
        }
        let job = Rc::new(Job::new(store, options, communicator)?);
        algorithm(&Graph::new(job, store.duplicate(), unique(), store.derivation.clone())?)
    })
}

impl Graph {
    pub(super) fn new(job: Rc<Job>, mut store: Store, vertex_space: u64, derivation: String) -> Result<Self> {
        let communicator = job.communicator.as_ref();
        store.peers = communicator.filter(|_| store.manifest.hosted.is_some()).map(|hosts| hosts.peers().clone());
        let store = Arc::new(store);
        let own_edges = match communicator {
            Some(communicator) => Arc::new(store.part(communicator.partitions())?),
            None => store.clone(),
        };
        Ok(Self { job, store, own_edges, vertex_space, derivation, transpose: None, neighbour_index: Rc::default() })
    }

    /// The number of vertices.
    pub fn vertex_count(&self) -> u64 {
        self.store.manifest.whole_vertices()
    }

    /// The number of edges. An undirected one counts once.
    pub fn edge_count(&self) -> u64 {
        self.store.manifest.edges
    }

    /// Whether edges have a direction. If not, operators follow each edge both ways.
    pub fn is_directed(&self) -> bool {
        self.store.manifest.directed
    }

    /// Whether edges have weights of their own. If not, each weighs 1.
    pub fn is_weighted(&self) -> bool {
        self.store.manifest.weighted
    }

    /// Whether sources and targets are separate id spaces.
    pub fn is_bipartite(&self) -> bool {
        self.store.manifest.sources.is_some()
    }

    /// The smallest weight, if there are weights and edges.
    pub fn least_weight(&self) -> Option<f64> {
        self.store.manifest.least_weight
    }

    /// Whether the job runs on a cluster, even one of a single host.
    pub fn is_on_cluster(&self) -> bool {
        self.job.communicator.is_some()
    }

    /// The store behind it, which goes between original ids and vertices. On a cluster every host must ask it for the
    /// same ones.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// Says how many rounds the job will take in all, if that is known by now. It feeds the progress report, and a
    /// job of one round caches no edges.
    pub fn expect_rounds(&self, rounds: Option<u64>) {
        if self.job.expected_rounds.replace(rounds) != rounds {
            self.job.shows_rounds.set(false);
        }
    }

    /// Shows a few words beside the progress, such as the iteration and its residual. No words clear them.
    pub fn show_status(&self, text: &str) {
        self.context().observer.status(text);
    }

    /// Reports the progress of a loop in its own `unit`, in place of the rounds within it.
    pub fn show_progress(&self, name: &str, done: u64, total: u64, unit: &str) {
        let observer = &self.context().observer;
        let shown = self.job.own_progress.replace(Some(done)).filter(|&shown| shown <= done);
        if shown.is_none() {
            observer.stage(name, Some(total), unit);
        }
        observer.advance(done - shown.unwrap_or(0));
    }

    /// The job's limit on memory, for an algorithm that can trade memory for rounds. On a cluster it is the least of
    /// any host.
    pub fn memory_bytes(&self) -> u64 {
        self.job.memory_bytes
    }

    pub(crate) fn context(&self) -> &Context {
        &self.job.context
    }

    pub(crate) fn recorder(&self) -> RefMut<'_, Recorder> {
        self.job.recorder.borrow_mut()
    }

    /// Frees the memory that other operators and large idle arrays hold.
    pub(crate) fn make_room(&self) -> Result<()> {
        self.job.make_room()
    }

    #[inline]
    pub(super) fn check_vertex_space(&self, vertex_space: u64) -> Result<()> {
        if vertex_space != self.vertex_space {
            return Err(Error::invalid(
                "this array or set belongs to a graph with other vertices, or to another job; make it with this graph",
            ));
        }
        Ok(())
    }
}
