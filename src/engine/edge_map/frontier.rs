//! The senders of a round and their messages, in order. A list, so that it costs its length and not the graph's.

use bytemuck::{Pod, Zeroable, cast_slice};

use crate::disk::{Disk, Spool, Spooled};
use crate::engine::communicator::Communicator;
use crate::runtime::error::Result;
use crate::runtime::peers::Topic;
use crate::store::Global;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Active<M> {
    pub vertex: Global,
    pub message: M,
}

pub type Frontier<M> = Spooled<Active<M>>;

/// Takes a frontier's senders, some at a time.
pub type Senders<'a, M> = &'a mut dyn FnMut(&[Active<M>]) -> Result<()>;

/// The list being read and the one being written, which trade their memory.
pub struct Frontiers<M> {
    pub next: Spool<Active<M>>,
    current: Option<Frontier<M>>,
    disk: Disk,
}

impl<M: Pod> Frontiers<M> {
    /// Each of the two takes `memory_bytes`.
    pub fn new(disk: &Disk, memory_bytes: usize) -> Result<Self> {
        let next = Spool::lasting(disk, memory_bytes)?;
        let current = Spool::lasting(disk, memory_bytes)?.finish()?;
        Ok(Self { next, current: Some(current), disk: disk.clone() })
    }

    /// Ends the list being written, and starts an empty one.
    pub fn advance(&mut self) -> Result<&Frontier<M>> {
        let empty = self.current.take().map_or_else(|| Spool::lasting(&self.disk, 0), Spooled::recycle)?;
        Ok(self.current.insert(std::mem::replace(&mut self.next, empty).finish()?))
    }

    /// Posts the list being written, and adds to it what the other processes post.
    pub fn exchange(&mut self, communicator: &dyn Communicator) -> Result<()> {
        self.advance()?.for_each(|active| communicator.post_active(cast_slice(active)))?;
        communicator.peers().barrier(Topic::Frontier, &[])?;
        communicator.collect_active(false, &mut |active| self.next.extend(cast_slice(active)))?;
        self.current.iter().try_for_each(|own| own.for_each(|active| self.next.extend(active)))?;
        communicator.collect_active(true, &mut |active| self.next.extend(cast_slice(active)))
    }
}
