//! The seam between the engine and other hosts. It moves only bytes, so that no algorithm has its own copy of the
//! network's code.
//!
//! Each process owns consecutive partitions and their vertices. All go through the same series of barriers; what is
//! posted before one can be collected after it, until anything more is posted.

use std::ops::Range;
use std::path::PathBuf;

use bytemuck::{Pod, Zeroable};

use crate::disk::Spooled;
use crate::runtime::error::Result;
use crate::store::{Global, Store};

/// What a barrier is for.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "cluster"), allow(dead_code))]
pub enum Topic {
    Identity,
    Checkpoints,
    Weights,
    Forest,
    Round,
    Frontier,
    Results,
    End,
}

/// Tells checkpoints apart. No rounds means no checkpoint.
#[derive(Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Mark {
    pub run: u64,
    pub rounds: u64,
}

pub trait Communicator: Send + Sync {
    fn process(&self) -> usize;

    /// The first partition of each process, and then the count of all.
    fn cuts(&self) -> &[usize];

    /// This process's own.
    fn vertices(&self) -> Range<u64>;

    /// Fails unless all have the same parts; each comes with what a difference is called. Returns a name for the run.
    fn confirm(&self, identity: &[(Vec<u8>, &'static str)]) -> Result<u64>;

    /// Waits for all, and returns the word of each. All words are equally long.
    fn barrier(&self, topic: Topic, word: &[u8]) -> Result<Vec<Vec<u8>>>;

    /// What has been posted since the last call.
    fn take_sent_bytes(&self) -> Result<u64>;

    /// This process's settled checkpoint, and the one that not all may have saved yet.
    fn checkpoint_files(&self) -> &[PathBuf; 2];

    /// Which of those is the latest that all have.
    fn choose_checkpoint(&self, own: [Mark; 2]) -> Result<Option<usize>>;

    /// From now on messages travel along these edges, have this size, and come from every vertex or only from a
    /// frontier. With `None`, there are no more.
    fn follow(&self, edges: Option<(&Store, usize, bool)>) -> Result<()>;

    /// Takes the next messages of a pass over this process's vertices.
    fn post_messages(&self, start: Global, messages: &[u8]) -> Result<()>;

    /// Makes a pass over all vertices. A message means something only if its vertex is mirrored here.
    fn collect_messages(&self, each: &mut dyn FnMut(Global, &[u8]) -> Result<()>) -> Result<()>;

    /// Takes the next part of this process's frontier.
    fn post_active(&self, active: &[u8]) -> Result<()>;

    /// Goes through what is mirrored here of the frontiers of the earlier processes, or of the `later` ones.
    fn collect_active(&self, later: bool, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;

    fn post(&self, to: usize, bytes: &[u8]) -> Result<()>;

    /// Fills `room` with the next of the bytes that were posted here, in order of their senders, and counts them.
    fn collect(&self, room: &mut [u8]) -> Result<usize>;

    /// Sums each vertex's number over the processes, for its owner.
    fn add_up(&self, parts: Spooled<f64>) -> Result<Spooled<f64>>;
}
