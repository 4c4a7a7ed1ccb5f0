//! Saves a run between rounds, and decides whether a saved run is this one.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::inputs::Numbers;
use super::{Algorithm, RunOptions};
use crate::context::Context;
use crate::disk::Snapshot;
use crate::error::{Error, Result};
use crate::store::Store;

/// Where and how often a run saves itself. Only an algorithm that has an [`Algorithm::state`] does. The file stays
/// when the run ends; remove it once the results are safe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checkpoints {
    /// The file.
    pub path: PathBuf,
    /// A checkpoint is taken after the first round that ends this long after the last one. The default is 10 minutes.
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
}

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
        inputs: Option<&Numbers>,
    ) -> Result<Self> {
        let checkpoints = options.checkpoints.as_ref().filter(|_| algorithm.state().is_some());
        let mut keeper =
            Self { context: &store.context, options: checkpoints, identity: Vec::new(), last: Instant::now() };
        if checkpoints.is_some() {
            let mut checksum = crc32fast::Hasher::new();
            inputs.map_or(Ok(()), |inputs| {
                inputs.for_each(|some| {
                    checksum.update(bytemuck::cast_slice(some));
                    Ok(())
                })
            })?;
            keeper.require(concat!("vpart-checkpoint ", env!("CARGO_PKG_VERSION")), "another version of vpart");
            keeper.require(store.manifest.version(), "another store, or another version of this one");
            keeper.require(std::any::type_name::<A>(), "another algorithm or other options");
            keeper.require(save_state(algorithm)?, "other options");
            keeper.require(format!("{:?} {}", options.direction, checksum.finalize()), "other options");
        }
        Ok(keeper)
    }

    pub fn require(&mut self, same: impl Into<Vec<u8>>, otherwise: &'static str) {
        self.identity.push((same.into(), otherwise));
    }

    pub fn is_due(&self) -> bool {
        self.options.is_some_and(|options| self.last.elapsed() >= options.every)
    }

    /// `body` goes through the vertices and edges.
    pub fn save(&mut self, mut position: Position, body: &mut dyn FnMut(&mut Snapshot) -> Result<()>) -> Result<()> {
        let Some(options) = self.options else { return Ok(()) };
        let mut snapshot = Snapshot::create(&self.context.disk, &options.path)?;
        self.head(&mut snapshot, options, &mut position)?;
        body(&mut snapshot)?;
        snapshot.finish()?;
        self.last = Instant::now();
        Ok(())
    }

    /// The checkpoint to go on from, read as far as its body.
    pub fn resume(&self) -> Result<Option<(Position, Snapshot<'a>)>> {
        let Some(options) = self.options.filter(|options| options.resume) else { return Ok(None) };
        let (observer, path) = (&self.context.observer, &options.path);
        if !path.exists() {
            observer.notice(&format!("{}: no checkpoint here; starting from the beginning", path.display()));
            return Ok(None);
        }
        let snapshot = Snapshot::open(&self.context.disk, path)?;
        let (mut snapshot, mut position) =
            (snapshot.ok_or_else(|| refusal(options, "is damaged"))?, Position::default());
        self.head(&mut snapshot, options, &mut position)?;
        observer.notice(&format!("going on after round {}", position.rounds));
        Ok(Some((position, snapshot)))
    }

    fn head(&self, snapshot: &mut Snapshot, options: &Checkpoints, position: &mut Position) -> Result<()> {
        let too_large = || Error::invalid("the algorithm's state is over 1 MiB; keep what grows in its vertices");
        for (own, otherwise) in &self.identity {
            let mut found = own.clone();
            if !snapshot.text(&mut found)? || found != *own {
                return Err(if snapshot.is_reading() {
                    refusal(options, &format!("is from {otherwise}"))
                } else {
                    too_large()
                });
            }
        }
        snapshot.item(&mut position.rounds)?;
        snapshot.item(&mut position.backward)?;
        position.states.iter_mut().try_for_each(|state| snapshot.text(state)?.then_some(()).ok_or_else(too_large))
    }
}

fn refusal(options: &Checkpoints, problem: &str) -> Error {
    let remedy = "repeat the command that made it, or leave out --resume to start again";
    Error::invalid(format!("{}: this checkpoint {problem}; {remedy}", options.path.display()))
}
