//! Saves a run between rounds, and decides whether a saved run is this one.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::inputs::Facts;
use super::peers::{Company, Mark, Peers};
use super::{Algorithm, RunOptions};
use crate::disk::Snapshot;
use crate::disk::context::Context;
use crate::runtime::error::{Error, Result};
use crate::store::Store;

/// A cluster works at least this many times as long as it takes to save.
const THRIFT: u32 = 20;

/// Where and how often a run saves itself. Only an algorithm that has an [`Algorithm::state`] does. The file stays
/// when the run ends; remove it once the results are safe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checkpoints {
    /// The file.
    pub path: PathBuf,
    /// A checkpoint is taken after the first round that ends this long after the last one. The default is 10 minutes.
    /// Unless this is zero, a cluster waits longer if saving would take over a twentieth of its time.
    pub every: Duration,
    /// Go on from the file if it exists. One of another store, version or set of options is refused.
    pub resume: bool,
}

impl Checkpoints {
    /// The defaults, with this file.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), every: Duration::from_secs(600), resume: false }
    }
}

/// What a checkpoint keeps of an algorithm itself. Any type that serde can write and read has it.
pub trait State {
    /// At most 1 MiB.
    fn save(&self) -> Result<Vec<u8>>;

    /// Becomes what was saved.
    fn restore(&mut self, saved: &[u8]) -> Result<()>;
}

impl<T: Serialize + DeserializeOwned> State for T {
    fn save(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(self).map_err(|cause| Error::invalid(format!("cannot save the algorithm: {cause}")))
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        *self = serde_json::from_slice(saved)
            .map_err(|cause| Error::invalid(format!("cannot restore the algorithm: {cause}")))?;
        Ok(())
    }
}

/// Where a run stands, apart from its vertices and edges.
#[derive(Default)]
pub struct Position {
    pub rounds: u64,
    pub backward: u64,
    /// The algorithm as it was when its vertices last sent, and after it then chose to proceed.
    pub states: [Vec<u8>; 2],
}

pub struct Keeper<'a> {
    context: &'a Context,
    options: Option<&'a Checkpoints>,
    /// What must be the same for a run to go on from another's checkpoint, and what it is called.
    identity: Vec<(Vec<u8>, &'static str)>,
    last: Instant,
    last_took: Duration,
    peers: Company<'a>,
    /// What the processes call this run.
    run: u64,
    /// Whether there is a checkpoint that the others may not have saved yet.
    is_unsettled: bool,
}

type Opened<'a> = (Mark, Position, Snapshot<'a>);

pub fn save_state<A: Algorithm>(algorithm: &mut A) -> Result<Vec<u8>> {
    algorithm.state().map_or(Ok(Vec::new()), |state| state.save())
}

pub fn restore_state<A: Algorithm>(algorithm: &mut A, saved: &[u8]) -> Result<()> {
    algorithm.state().map_or(Ok(()), |state| state.restore(saved))
}

impl<'a> Keeper<'a> {
    /// `algorithm` has been prepared and has not started, so its state is its options.
    pub fn new<A: Algorithm>(
        store: &'a Store,
        algorithm: &mut A,
        options: &'a RunOptions,
        facts: &Facts,
        peers: Company<'a>,
    ) -> Result<Self> {
        let mut keeper = Self {
            context: &store.context,
            options: options.checkpoints.as_ref().filter(|_| algorithm.state().is_some()),
            identity: Vec::new(),
            last: Instant::now(),
            last_took: Duration::ZERO,
            peers,
            run: 0,
            is_unsettled: false,
        };
        if keeper.options.is_some() || peers.is_some() {
            keeper.identify(store, std::any::type_name::<A>(), save_state(algorithm)?, options, facts)?;
        }
        Ok(keeper)
    }

    /// On a cluster, this also confirms that all processes are in the same run.
    fn identify(
        &mut self,
        store: &Store,
        algorithm: &str,
        state: Vec<u8>,
        options: &RunOptions,
        facts: &Facts,
    ) -> Result<()> {
        let mut checksum = crc32fast::Hasher::new();
        for numbers in [&facts.inputs, &facts.earlier] {
            checksum.update(&[numbers.is_some().into()]);
            numbers.iter().try_for_each(|numbers| {
                numbers.for_each(|some| {
                    checksum.update(bytemuck::cast_slice(some));
                    Ok(())
                })
            })?;
        }
        self.require(concat!("vpart-checkpoint ", env!("CARGO_PKG_VERSION")), "another version of vpart");
        self.require(store.manifest.whole_version(), "another store, or another version of this one");
        self.require(algorithm, "another algorithm or other options");
        self.require(state, "other options");
        self.require(format!("{:?} {}", options.direction, checksum.finalize()), "other options or numbers in a file");
        if let Some(peers) = self.peers {
            self.require(
                format!("{:?} {:?}", peers.cuts(), store.manifest.partitions),
                "another division of the store",
            );
            let resume = format!("{:?}", self.options.map(|options| options.resume));
            self.run = peers.confirm(&[&self.identity[..], &[(resume.into(), "other checkpoint options")]].concat())?;
            self.require(peers.process().to_string(), "another process");
        }
        Ok(())
    }

    pub fn require(&mut self, same: impl Into<Vec<u8>>, otherwise: &'static str) {
        self.identity.push((same.into(), otherwise));
    }

    pub fn is_due(&self) -> bool {
        let least = if self.peers.is_some() { self.last_took * THRIFT } else { Duration::ZERO };
        self.options.is_some_and(|options| options.every.is_zero() || self.last.elapsed() >= options.every.max(least))
    }

    /// `body` goes through the vertices and edges.
    pub fn save(&mut self, mut position: Position, body: &mut dyn FnMut(&mut Snapshot) -> Result<()>) -> Result<()> {
        let Some(options) = self.options else { return Ok(()) };
        let (path, start) = (self.peers.map_or(&options.path, |peers| &peers.checkpoint_files()[1]), Instant::now());
        let mut snapshot = Snapshot::create(&self.context.disk, path)?;
        self.head(&mut snapshot, path, &mut { self.run }, &mut position)?;
        body(&mut snapshot)?;
        snapshot.finish()?;
        (self.last, self.last_took, self.is_unsettled) = (Instant::now(), start.elapsed(), true);
        Ok(())
    }

    /// All processes have met since the last checkpoint, so all have it, and the one before it can go.
    pub fn settle(&mut self) -> Result<()> {
        let files = self.peers.filter(|_| std::mem::take(&mut self.is_unsettled)).map(Peers::checkpoint_files);
        files.map_or(Ok(()), |[settled, next]| self.context.disk.rename(next, settled))
    }

    /// The checkpoint to go on from, read as far as its body.
    pub fn resume(&mut self) -> Result<Option<(Position, Snapshot<'a>)>> {
        let Some(options) = self.options.filter(|options| options.resume) else { return Ok(None) };
        let (path, opened) = match self.peers {
            Some(peers) => (&peers.checkpoint_files()[0], self.open_common(peers)?),
            None => (&options.path, self.open(&options.path)?),
        };
        self.context.observer.notice(&match &opened {
            Some((mark, ..)) => format!("going on after round {}", mark.rounds),
            None => format!("{}: no checkpoint here; starting from the beginning", path.display()),
        });
        Ok(opened.map(|(_, position, snapshot)| (position, snapshot)))
    }

    fn open(&self, path: &'a Path) -> Result<Option<Opened<'a>>> {
        if !path.exists() {
            return Ok(None);
        }
        let mut snapshot = Snapshot::open(&self.context.disk, path)?.ok_or_else(|| refusal(path, "is damaged"))?;
        let (mut run, mut position) = (0, Position::default());
        self.head(&mut snapshot, path, &mut run, &mut position)?;
        Ok(Some((Mark { run, rounds: position.rounds }, position, snapshot)))
    }

    fn open_common(&mut self, peers: &'a dyn Peers) -> Result<Option<Opened<'a>>> {
        let found = peers.checkpoint_files().each_ref().map(|path| self.open(path));
        let marks = found.each_ref().map(|found| found.iter().flatten().next().map_or(Mark::default(), |own| own.0));
        match (peers.choose_checkpoint(marks), found) {
            (Ok(Some(0)), [settled, _]) => settled,
            (Ok(Some(_)), [_, next]) => next.inspect(|_| self.is_unsettled = true),
            // What is wrong with this process's own says more than that it is not in common.
            (none, [settled, _]) => settled.and(none).map(|_| None),
        }
    }

    fn head(&self, snapshot: &mut Snapshot, path: &Path, run: &mut u64, position: &mut Position) -> Result<()> {
        let too_large = || Error::invalid("the algorithm's state is over 1 MiB; keep what grows in its vertices");
        for (own, otherwise) in &self.identity {
            let mut found = own.clone();
            if !snapshot.text(&mut found)? || found != *own {
                return Err(if snapshot.is_reading() {
                    refusal(path, &format!("is from {otherwise}"))
                } else {
                    too_large()
                });
            }
        }
        snapshot.item(run)?;
        snapshot.item(&mut position.rounds)?;
        snapshot.item(&mut position.backward)?;
        position.states.iter_mut().try_for_each(|state| snapshot.text(state)?.then_some(()).ok_or_else(too_large))
    }
}

fn refusal(path: &Path, problem: &str) -> Error {
    let remedy = "repeat the command that made it, or leave out --resume to start again";
    Error::invalid(format!("{}: this checkpoint {problem}; {remedy}", path.display()))
}
