//! The seam between the engine and other hosts. It moves only bytes, so that no algorithm has its own copy of the
//! network's code.
//!
//! Mail and barriers are those of its [`Peers`]. This adds what only a run needs: messages along edges, and checkpoints.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use crate::runtime::error::Result;
use crate::runtime::peers::{Division, Peers};
use crate::store::{Global, Store};

/// Tells checkpoints apart. No rounds means no checkpoint.
#[derive(Clone, Copy, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Mark {
    pub run: u64,
    pub rounds: u64,
}

pub trait Communicator: Send + Sync {
    fn peers(&self) -> &Arc<dyn Peers>;

    fn division(&self) -> &Division;

    /// Those of the store that have this process's vertices.
    fn partitions(&self) -> Range<usize>;

    /// Fails unless all have the same parts; each comes with what a difference is called. Returns a name for the run.
    fn confirm(&self, identity: &[(Vec<u8>, &'static str)]) -> Result<u64>;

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

    /// Makes a pass over all vertices of the store. A message means something only if its vertex is mirrored here.
    fn collect_messages(&self, each: &mut dyn FnMut(Global, &[u8]) -> Result<()>) -> Result<()>;

    /// Takes the next part of this process's frontier.
    fn post_active(&self, active: &[u8]) -> Result<()>;

    /// Goes through what is mirrored here of the others' frontiers: the vertices before this process's in the store, or
    /// the `later` ones.
    fn collect_active(&self, later: bool, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>;
}
