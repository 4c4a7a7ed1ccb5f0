//! The seam between the engine and other hosts. It moves only bytes, so that no program has its own copy of the
//! network's code.
//!
//! Each process owns consecutive partitions and their vertices. All go through the same series of meetings; what is
//! posted before one can be collected after it, until anything more is posted.

use std::ops::Range;
use std::path::PathBuf;

use bytemuck::{Pod, Zeroable};

use crate::disk::Spooled;
use crate::runtime::error::Result;
use crate::store::{Global, Store};

/// What a meeting is for.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "cluster"), allow(dead_code))]
pub enum Topic {
    Identity,
    Checkpoints,
    Weights,
    Forest,
    Round,
    Frontier,
    /// The only one whose words may differ in length.
    Limit,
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

pub trait Peers: Sync {
    fn process(&self) -> usize;

    /// The first partition of each process, and then the count of all.
    fn cuts(&self) -> &[usize];

    /// This process's own.
    fn vertices(&self) -> Range<u64>;

    /// Fails unless all have the same parts; each comes with what a difference is called. Returns a name for the run.
    fn confirm(&self, identity: &[(Vec<u8>, &'static str)]) -> Result<u64>;

    /// Waits for all, and returns the word of each.
    fn meet(&self, topic: Topic, word: &[u8]) -> Result<Vec<Vec<u8>>>;

    /// What has been posted since the last call.
    fn take_sent_bytes(&self) -> Result<u64>;

    /// This process's settled checkpoint, and the one that not all may have saved yet.
    fn checkpoint_files(&self) -> &[PathBuf; 2];

    /// Which of those is the latest that all have.
    fn choose_checkpoint(&self, own: [Mark; 2]) -> Result<Option<usize>>;

    /// From now on signals travel along these edges, have this size, and come from every vertex or only from active
    /// ones. With `None`, there are no more.
    fn follow(&self, edges: Option<(&Store, usize, bool)>) -> Result<()>;

    /// Takes the next signals of a pass over this process's vertices.
    fn post_signals(&self, start: Global, signals: &[u8]) -> Result<()>;

    /// Makes a pass over all vertices. A signal means something only if its vertex is mirrored here.
    fn collect_signals(&self, each: &mut dyn FnMut(Global, &[u8]) -> Result<()>) -> Result<()>;

    /// Takes the next part of this process's frontier.
    fn post_active(&self, active: &[u8]) -> Result<()>;

    /// Goes through what is mirrored here of the frontiers of the earlier processes, or of the `later` ones.
    fn collect_active(&self, later: bool, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;

    fn post_to_first(&self, bytes: &[u8]) -> Result<()>;

    /// Fills `room` with the next of those bytes, in order of their senders, and says how many there were.
    fn collect_at_first(&self, room: &mut [u8]) -> Result<usize>;

    /// Sums each vertex's number over the processes, for its owner or for the first process.
    fn add_up(&self, parts: Spooled<f64>, all_at_first: bool) -> Result<Spooled<f64>>;
}

/// `None` on one machine.
pub type Company<'a> = Option<&'a dyn Peers>;

/// How a process stands after a round, or all together.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Standing {
    /// Vertices that send in the next round, and those that wait for a later one.
    pub ready: u64,
    pub waiting: u64,
    /// Processes that want a checkpoint.
    pub due: u64,
    /// What the round took.
    pub active: u64,
    pub network_bytes: u64,
}

impl Standing {
    /// Sums the standings of all processes, and shows `each` their tallies in order.
    pub fn confer(self, peers: &dyn Peers, tally: &[u8], each: &mut dyn FnMut(&[u8])) -> Result<Self> {
        let (own, mut sums) = (Self { network_bytes: peers.take_sent_bytes()?, ..self }, [0u64; 5]);
        for word in peers.meet(Topic::Round, &[bytemuck::bytes_of(&own), tally].concat())? {
            let (standing, tally) = word.split_at(size_of::<Self>());
            sums.iter_mut().zip(standing.as_chunks().0).for_each(|(sum, &count)| *sum += u64::from_le_bytes(count));
            each(tally);
        }
        Ok(bytemuck::cast(sums))
    }
}
