//! Imports a graph and runs algorithms on several hosts, over [Timely Dataflow](https://docs.rs/timely).
//! `docs/cluster.md` is the manual.
//!
//! Every host makes the same calls, with its own process number.
//!
//! ```no_run
//! use vpart::cluster::{self, Cluster};
//! use vpart::operators::JobOptions;
//!
//! # fn main() -> vpart::Result<()> {
//! # let process = 0;
//! let mut cluster = Cluster::read("hosts.txt", process)?;
//! cluster.key_file = Some("vpart.key".into());
//! let share = cluster::partition(&["edges/".into()], "graph.vpart", &Default::default(), &Default::default(), &cluster)?;
//! let mut part = cluster::compute_parts(&share, &JobOptions::new(), &cluster, |graph| graph.wcc(&Default::default()), Ok)?;
//! part.write(format!("components-{process}.parquet"))?;
//! # Ok(())
//! # }
//! ```

mod ghosts;
mod greeting;
mod groups;
mod hosts;
mod import;
mod join;
mod link;
mod mailbox;
mod mirrors;
mod network_thread;
mod noise;
mod ownership;
mod packet;
mod team;
#[cfg(test)]
mod tests;
mod wire;

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crate::engine::{self, Answer, Delivery, Graph, JobOptions, Outcome, Program, RunOptions};
use crate::runtime::error::{Error, ErrorKind, Result};
use crate::runtime::peers::MOST_PROCESSES;
use crate::runtime::setting::{HOST_TIMEOUT, PROCESS};
use crate::store::Store;
use crate::store::shares::{self, Place};
use hosts::Host;
#[cfg(feature = "cli")]
pub(crate) use import::partition_with_usage;
pub use import::{open, partition};
pub(crate) use noise::Key;
use ownership::Ownership;
use team::Team;

/// The processes of a run, and which of them this is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cluster {
    /// A file of 16 or more secret bytes, the same on every host. The links are then authenticated and encrypted, and
    /// any address is allowed.
    pub key_file: Option<PathBuf>,
    /// Allows addresses other than loopback without a key. Whoever can reach them can read what the hosts send, and
    /// change the results.
    pub trusted_network: bool,
    /// How long to wait for the other processes to start. The default is a minute.
    pub connect_timeout: Duration,
    /// A process that sends nothing for this long, at least a second, ends the run. One that is only busy still
    /// sends. The default is 10 seconds.
    pub host_timeout: Duration,
    hosts: Vec<Host>,
    pub(crate) process: usize,
    /// This process's, where all were bound before any process started.
    pub(crate) listener: Option<Arc<TcpListener>>,
    /// What such processes know each other by, without a file. Nobody else can read loopback, so it encrypts nothing.
    pub(crate) local_key: Option<Key>,
}

impl Cluster {
    /// Each address is `HOST:PORT`. This process listens on the one at `process`, counting from 0.
    pub fn new(addresses: &[impl AsRef<str>], process: usize) -> Result<Self> {
        let entries = addresses.iter().enumerate().map(|(at, text)| (format!("address {at}"), text.as_ref()));
        Self::of(hosts::parse("the addresses", entries)?, process)
    }

    /// The same from a file with an address on each line. `#` starts a comment.
    pub fn read(path: impl AsRef<Path>, process: usize) -> Result<Self> {
        Self::of(hosts::read(path.as_ref())?, process)
    }

    fn of(hosts: Vec<Host>, process: usize) -> Result<Self> {
        if let Some(Host { origin, .. }) = hosts.last().filter(|_| process >= hosts.len()) {
            let last = hosts.len() - 1;
            return Err(Error::invalid(format!(
                "{origin}: the hosts end here; pass {PROCESS} 0 to {last}, not {process}"
            )));
        }
        let (connect_timeout, host_timeout) = (Duration::from_secs(60), Duration::from_secs(10));
        Ok(Self {
            key_file: None,
            trusted_network: false,
            connect_timeout,
            host_timeout,
            hosts,
            process,
            listener: None,
            local_key: None,
        })
    }

    pub(crate) fn processes(&self) -> usize {
        self.hosts.len()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.host_timeout < Duration::from_secs(1) {
            return Err(Error::invalid(format!(
                "{HOST_TIMEOUT} must be 1s or more, to tell a lost host from a slow one"
            )));
        }
        hosts::check_trust(&self.hosts, self.key()?.is_some() || self.trusted_network)
    }

    fn key(&self) -> Result<Option<Key>> {
        Ok(self.key_file.as_deref().map(Key::read).transpose()?.or_else(|| self.local_key.clone()))
    }
}

/// Runs `program` to its end, together with the other processes. Process 0 then hands the outcome to `deliver` and
/// returns its answer; the others wait for that to succeed, and return `None`.
///
/// First the processes confirm that they have the same store, program and options. A program's own options are its
/// [`Algorithm::state`](crate::Algorithm::state); if it has none, they cannot be compared. Each process has its own
/// copy of the program, and all must decide alike from the same tallies. If one fails or is lost, all fail, and so do
/// other jobs that are under way on the same [`Store`] value.
///
/// Process 1 of 4 keeps its checkpoint at [`Checkpoints::path`](crate::Checkpoints::path) with `.1-of-4` added, and
/// one that not all have saved yet with `.1-of-4.next`.
pub fn run<'a, P: Program, T>(
    store: &'a Store,
    mut program: P,
    options: &RunOptions,
    cluster: &Cluster,
    deliver: impl FnOnce(Outcome<'a, P>) -> Result<T>,
) -> Result<Option<T>> {
    let job = options.job_for(&mut program);
    compute(store, &job, cluster, |graph| engine::run_program(graph, program, options), deliver)
}

/// Runs an algorithm that is written on the [operators](crate::operators), together with the other processes. It is
/// [`Store::compute`] with all that [`run`] says of processes, failures and checkpoints. What the algorithm returns goes
/// to `deliver` on process 0, the only one whose [`Answer`](crate::Answer) has the rows.
pub fn compute<R: Send, T>(
    store: &Store,
    options: &JobOptions,
    cluster: &Cluster,
    algorithm: impl FnOnce(&Graph) -> Result<R> + Send,
    deliver: impl FnOnce(R) -> Result<T>,
) -> Result<Option<T>> {
    let link = team::link(store, cluster)?;
    let result = (|| {
        let place = Place::new(shares::home_of(&store.dir), cluster.process, cluster.processes());
        let later = place.catch_up(store, &*link)?;
        let store = later.as_ref().unwrap_or(store);
        engine::compute(store, options, Some(Arc::new(Team::new(link.clone(), store, cluster, options))), algorithm)
    })();
    // A process needs no other once it has its results, and must not be stopped halfway through them.
    link.lock().stop_halting();
    let in_parts = options.delivery == Delivery::Parts;
    let delivered = result.and_then(|result| (in_parts || cluster.process == 0).then(|| deliver(result)).transpose());
    let link = &mut link.lock();
    match delivered {
        Err(error) if error.kind() != ErrorKind::ClosedPipe => Err(link.fail(error)),
        // Results that are whole stay so, whatever becomes of the other processes.
        _ => match link.close() {
            Err(error) if in_parts || cluster.process > 0 => Err(error),
            _ => delivered,
        },
    }
}

/// The same where no host gets all results. Each hands `deliver` an answer with the rows of one range of the ids, and the
/// ranges follow each other in the order of the processes. Read all of its rows: groups and paths need the other parts.
pub fn compute_parts<T>(
    store: &Store,
    options: &JobOptions,
    cluster: &Cluster,
    algorithm: impl FnOnce(&Graph) -> Result<Answer> + Send,
    deliver: impl FnOnce(Answer) -> Result<T>,
) -> Result<T> {
    let options = JobOptions { delivery: Delivery::Parts, ..options.clone() };
    compute(store, &options, cluster, algorithm, deliver)?.ok_or_else(|| Error::system("a process has no part"))
}

/// How a share is written. Start from the default and set what matters.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SplitOptions {
    /// Replace a store that is already there.
    pub force: bool,
}

/// Writes in `dir` the share of `store` that one of some processes needs: its own partitions' edges, and the tables of
/// all vertices. A share serves only that process of [`run`].
pub fn split(
    store: &Store,
    process: usize,
    processes: usize,
    dir: impl AsRef<Path>,
    options: &SplitOptions,
) -> Result<()> {
    if !(1..=MOST_PROCESSES).contains(&processes) || process >= processes {
        let remedy = format!("pass 1 to {MOST_PROCESSES} processes, and count them from 0");
        return Err(Error::invalid(format!("there is no process {process} of {processes}; {remedy}")));
    }
    let owners = Ownership::new(&store.manifest.partitions, processes);
    owners.notice().filter(|_| process == 0).inspect(|notice| store.context.observer.notice(notice));
    store.write_share(process, processes, owners.partitions(process), dir.as_ref(), options.force)
}

/// The checkpoint that all processes are known to have, and the one after it.
pub(crate) fn checkpoint_files(path: &Path, cluster: &Cluster) -> [PathBuf; 2] {
    ["", ".next"].map(|stage| {
        let mut name = path.as_os_str().to_owned();
        name.push(format!(".{}-of-{}{stage}", cluster.process, cluster.processes()));
        name.into()
    })
}
