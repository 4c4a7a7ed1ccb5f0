//! Saves an algorithm's loop between rounds, and decides whether a saved job is this one.
//!
//! A job that resumes starts from its beginning, and runs again whatever came before the loop that was saved. That
//! loop then takes up its saved state. A checkpoint records all that the job had declared, and which loop it was in.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::communicator::{Communicator, Mark};
use super::graph::Graph;
use super::saved::{Archive, Saved};
use crate::disk::{Disk, Snapshot};
use crate::runtime::encoding;
use crate::runtime::error::{Error, Result};
use crate::runtime::progress::Observer;
use crate::runtime::setting::setting;
use crate::store::Store;

/// A cluster works at least this many times as long as it takes to save.
const WORK_PER_SAVE: u32 = 20;

/// Where and how often a job saves itself. The file stays when the job ends; remove it once the results are safe.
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

    /// Sets [`every`](field@Self::every).
    #[must_use]
    pub fn every(mut self, every: Duration) -> Self {
        self.every = every;
        self
    }

    /// Sets [`resume`](field@Self::resume).
    #[must_use]
    pub fn resume(mut self, resume: bool) -> Self {
        self.resume = resume;
        self
    }
}

/// Something that must be the same in two jobs, and what a job is said to have if it differs.
type Trait = (Vec<u8>, &'static str);

/// The start of a checkpoint.
#[derive(Default, serde::Serialize, serde::Deserialize)]
struct Head {
    /// The checksum of each of the job's traits.
    identity: Vec<u32>,
    /// What the hosts call this run.
    run: u64,
    rounds: u64,
}

/// A job's checkpoint file, and what the job is.
pub struct CheckpointFile {
    disk: Disk,
    observer: Arc<dyn Observer>,
    options: Option<Checkpoints>,
    communicator: Option<Arc<dyn Communicator>>,
    identity: Vec<u32>,
    run: u64,
    /// The checkpoint to go on from, until the job reaches its loop.
    resumed: Option<(PathBuf, Head)>,
    /// Whether a loop has a [`Checkpointer`]. Those inside it save nothing.
    is_in_loop: bool,
    last: Instant,
    last_took: Duration,
    last_rounds: u64,
    /// On a cluster: whether any host was due at the last barrier.
    is_due_anywhere: bool,
    /// Whether there is a checkpoint that the others may not have saved yet.
    is_unsettled: bool,
}

impl CheckpointFile {
    /// On a cluster, this also confirms that all hosts have the same store.
    pub fn new(
        store: &Store,
        options: Option<Checkpoints>,
        communicator: Option<Arc<dyn Communicator>>,
    ) -> Result<Self> {
        let mut file = Self {
            disk: store.context.disk.clone(),
            observer: store.context.observer.clone(),
            options,
            communicator,
            identity: Vec::new(),
            run: 0,
            resumed: None,
            is_in_loop: false,
            last: Instant::now(),
            last_took: Duration::ZERO,
            last_rounds: 0,
            is_due_anywhere: false,
            is_unsettled: false,
        };
        let mut traits: Vec<Trait> = vec![
            (concat!("vpart-checkpoint ", env!("CARGO_PKG_VERSION")).into(), "another version of vpart"),
            (store.manifest.whole_version().into(), "another store, or another version of this one"),
        ];
        if let Some(communicator) = &file.communicator {
            let partitions = store.manifest.hosted.is_none().then_some(&store.manifest.partitions);
            let division = format!("{:?} {partitions:?}", communicator.division().starts);
            traits.push((division.into(), "another division of the store"));
            let resume = format!("{:?}", file.options.as_ref().map(|options| options.resume));
            file.run = communicator.confirm(&[&traits[..], &[(resume.into(), "other checkpoint options")]].concat())?;
            traits.push((communicator.division().process.to_string().into(), "another process"));
        }
        file.find_checkpoint(&traits)?;
        file.require(&traits).map(|()| file)
    }

    fn find_checkpoint(&mut self, traits: &[Trait]) -> Result<()> {
        let Some(options) = self.options.as_ref().filter(|options| options.resume) else { return Ok(()) };
        let path = self.communicator.as_ref().map_or(&options.path, |hosts| &hosts.checkpoint_files()[0]).clone();
        self.resumed = match self.communicator.clone() {
            Some(communicator) => self.open_common(&*communicator, traits)?,
            None => self.open(&path, traits)?,
        };
        if self.resumed.is_none() {
            self.observer.notice(&format!("{}: no checkpoint here; starting from the beginning", path.display()));
        }
        Ok(())
    }

    fn open(&self, path: &Path, traits: &[Trait]) -> Result<Option<(PathBuf, Head)>> {
        if !path.exists() {
            return Ok(None);
        }
        let mut head = Head::default();
        let snapshot = Snapshot::open(&self.disk, path)?.ok_or_else(|| refusal(path, "is damaged"))?;
        Archive::new(snapshot).value(&mut head).map_err(|error| match error.kind() {
            crate::ErrorKind::Invalid => refusal(path, "is from another version of vpart"),
            _ => error,
        })?;
        check(path, &head.identity, traits).map(|()| Some((path.to_owned(), head)))
    }

    fn open_common(&mut self, communicator: &dyn Communicator, traits: &[Trait]) -> Result<Option<(PathBuf, Head)>> {
        let found = communicator.checkpoint_files().each_ref().map(|path| self.open(path, traits));
        let mark = |found: &Result<Option<(PathBuf, Head)>>| match found {
            Ok(Some((_, head))) => Mark { run: head.run, rounds: head.rounds },
            _ => Mark::default(),
        };
        match (communicator.choose_checkpoint(found.each_ref().map(mark)), found) {
            (Ok(Some(0)), [settled, _]) => settled,
            (Ok(Some(_)), [_, next]) => {
                // All have it, so the one before it can go.
                let [settled_path, next_path] = communicator.checkpoint_files();
                self.disk.rename(next_path, settled_path)?;
                Ok(next?.map(|(_, head)| (settled_path.clone(), head)))
            }
            // What is wrong with this process's own says more than that it is not in common.
            (none, [settled, _]) => settled.and(none).map(|_| None),
        }
    }

    /// Adds to what the job is. A checkpoint that it is to go on from must agree.
    fn require(&mut self, traits: &[Trait]) -> Result<()> {
        if let Some((path, head)) = &self.resumed {
            check(path, head.identity.get(self.identity.len()..).unwrap_or_default(), traits)?;
        }
        self.identity.extend(traits.iter().map(|(bytes, _)| crc32fast::hash(bytes)));
        Ok(())
    }

    pub fn is_due_here(&self) -> bool {
        let least = if self.communicator.is_some() { self.last_took * WORK_PER_SAVE } else { Duration::ZERO };
        let is_due = |options: &Checkpoints| options.every.is_zero() || self.last.elapsed() >= options.every.max(least);
        self.options.as_ref().is_some_and(is_due)
    }

    /// All hosts have met since the last checkpoint, so all have it, and the one before it can go.
    pub fn after_barrier(&mut self, is_due_anywhere: bool) -> Result<()> {
        self.is_due_anywhere = is_due_anywhere;
        let communicator = self.communicator.as_ref().filter(|_| std::mem::take(&mut self.is_unsettled));
        let files = communicator.map(|communicator| communicator.checkpoint_files());
        files.map_or(Ok(()), |[settled, next]| self.disk.rename(next, settled))
    }
}

fn check(path: &Path, saved: &[u32], traits: &[Trait]) -> Result<()> {
    let differs = |&(at, (bytes, _)): &(usize, &Trait)| saved.get(at) != Some(&crc32fast::hash(bytes));
    let difference = traits.iter().enumerate().find(differs);
    difference.map_or(Ok(()), |(_, (_, otherwise))| Err(refusal(path, &format!("is from {otherwise}"))))
}

fn refusal(path: &Path, problem: &str) -> Error {
    let remedy = format!("repeat the job that made it, or leave out {} to start again", setting("resume"));
    Error::invalid(format!("{}: this checkpoint {problem}; {remedy}", path.display()))
}

/// Saves and restores one loop of an algorithm. See [`Graph::checkpointer`].
pub struct Checkpointer {
    graph: Graph,
    is_outermost: bool,
}

impl Graph {
    /// Says which algorithm is about to run on this graph, and with what options. A job resumes only from a checkpoint
    /// of one that declared the same, and the hosts of a cluster confirm that they all do.
    pub fn declare(&self, algorithm: &str, options: &impl Serialize) -> Result<()> {
        self.declare_bytes(algorithm, encoding::encode(options)?)
    }

    pub(super) fn declare_bytes(&self, algorithm: &str, mut options: Vec<u8>) -> Result<()> {
        let mut file = self.job.checkpoint_file.borrow_mut();
        options.extend(self.derivation.bytes());
        let traits = [(algorithm.into(), "another algorithm or other options"), (options, "other options or numbers")];
        file.communicator.as_ref().map(|communicator| communicator.confirm(&traits)).transpose()?;
        if file.is_in_loop { Ok(()) } else { file.require(&traits) }
    }

    /// Makes the loop that follows resumable. Call [`Checkpointer::step`] at its top, and drop the checkpointer at its
    /// end. While it lives, those of inner loops do nothing.
    pub fn checkpointer(&self) -> Result<Checkpointer> {
        let mut file = self.job.checkpoint_file.borrow_mut();
        let is_outermost = !file.is_in_loop;
        if is_outermost {
            file.require(&[("loop".into(), "another algorithm or other options")])?;
            file.is_in_loop = true;
        }
        Ok(Checkpointer { graph: self.clone(), is_outermost })
    }
}

impl Checkpointer {
    /// `state` is all that the loop carries from one turn to the next. The first call replaces it with what was
    /// saved, if the job resumes in this loop. Later calls save it when a checkpoint is due.
    #[inline]
    pub fn step(&mut self, state: &mut [&mut dyn Saved]) -> Result<()> {
        let file = self.graph.job.checkpoint_file.borrow();
        if !self.is_outermost || file.options.is_none() {
            return Ok(());
        }
        let rounds = self.graph.recorder().round_count();
        let is_due = if file.communicator.is_some() { file.is_due_anywhere } else { file.is_due_here() };
        let saves = is_due && rounds > file.last_rounds && file.resumed.is_none();
        let restores = file.resumed.as_ref().is_some_and(|(_, head)| head.identity.len() == file.identity.len());
        drop(file);
        match (restores, saves) {
            (true, _) => self.restore(state),
            (_, true) => self.save(rounds, state),
            _ => Ok(()),
        }
    }

    fn restore(&self, state: &mut [&mut dyn Saved]) -> Result<()> {
        let job = &self.graph.job;
        let Some((path, mut head)) = job.checkpoint_file.borrow_mut().resumed.take() else { return Ok(()) };
        job.context.observer.notice(&format!("going on after round {}", head.rounds));
        self.copy(Snapshot::open_checked(&job.context.disk, &path)?, &mut head, state)?;
        self.graph.recorder().resume_after(head.rounds);
        job.checkpoint_file.borrow_mut().last_rounds = head.rounds;
        Ok(())
    }

    fn save(&self, rounds: u64, state: &mut [&mut dyn Saved]) -> Result<()> {
        let job = &self.graph.job;
        let start = Instant::now();
        let file = job.checkpoint_file.borrow();
        let mut head = Head { identity: file.identity.clone(), run: file.run, rounds };
        let path = match (&file.communicator, &file.options) {
            (Some(communicator), _) => communicator.checkpoint_files()[1].clone(),
            (_, options) => options.as_ref().map(|options| options.path.clone()).unwrap_or_default(),
        };
        drop(file);
        self.copy(Snapshot::create(&job.context.disk, &path)?, &mut head, state)?;
        let mut file = job.checkpoint_file.borrow_mut();
        file.last = Instant::now();
        file.last_took = start.elapsed();
        file.last_rounds = rounds;
        file.is_unsettled = true;
        Ok(())
    }

    fn copy(&self, snapshot: Snapshot, head: &mut Head, state: &mut [&mut dyn Saved]) -> Result<()> {
        let mut archive = Archive::new(snapshot);
        archive.value(head)?;
        state.iter_mut().try_for_each(|part| part.copy(&self.graph, &mut archive))?;
        archive.snapshot.finish()
    }
}

impl Drop for Checkpointer {
    fn drop(&mut self) {
        if self.is_outermost {
            self.graph.job.checkpoint_file.borrow_mut().is_in_loop = false;
        }
    }
}
