//! The active vertices and their signals, in order. A list, so that it costs its length and not the graph's.

use bytemuck::{Pod, Zeroable, cast_slice};

use super::peers::{Peers, Topic};
use crate::disk::{Disk, Spool, Spooled};
use crate::runtime::error::Result;
use crate::store::Global;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Active<S> {
    pub vertex: Global,
    pub signal: S,
}

pub type Frontier<S> = Spooled<Active<S>>;
pub type NextFrontier<S> = Spool<Active<S>>;

/// The frontier being read and the one being written, which trade their memory.
pub struct Frontiers<S> {
    pub next: NextFrontier<S>,
    current: Option<Frontier<S>>,
    disk: Disk,
}

impl<S: Pod> Frontiers<S> {
    /// Each of the two takes `memory_bytes`.
    pub fn new(disk: &Disk, memory_bytes: usize) -> Result<Self> {
        let (next, current) = (Spool::lasting(disk, memory_bytes)?, Spool::lasting(disk, memory_bytes)?.finish()?);
        Ok(Self { next, current: Some(current), disk: disk.clone() })
    }

    /// Ends the frontier being written, and starts an empty one.
    pub fn advance(&mut self) -> Result<&Frontier<S>> {
        let empty = self.current.take().map_or_else(|| Spool::lasting(&self.disk, 0), Spooled::recycle)?;
        Ok(self.current.insert(std::mem::replace(&mut self.next, empty).finish()?))
    }

    /// Posts the frontier being written, and adds to it what the other processes post.
    pub fn share(&mut self, peers: &dyn Peers) -> Result<()> {
        self.advance()?.for_each(|active| peers.post_active(cast_slice(active)))?;
        peers.meet(Topic::Frontier, &[])?;
        peers.collect_active(false, &mut |active| self.next.extend(cast_slice(active)))?;
        self.current.iter().try_for_each(|own| own.for_each(|active| self.next.extend(active)))?;
        peers.collect_active(true, &mut |active| self.next.extend(cast_slice(active)))
    }
}

/// A vertex's flags. Only an active vertex's signal means anything.
pub const ACTIVE: u8 = 1;
pub const SETTLED: u8 = 2;

/// What consecutive vertices will send in the next round.
pub struct Sending<'a, S> {
    pub start: Global,
    pub signals: &'a [S],
    pub flags: &'a [u8],
}

impl<S: Pod> Sending<'_, S> {
    pub fn add_to(&self, frontier: &mut NextFrontier<S>) -> Result<()> {
        let mut found = Vec::new();
        for (block, (signals, flags)) in self.signals.chunks(1024).zip(self.flags.chunks(1024)).enumerate() {
            if flags.iter().fold(0, |any, flags| any | flags) & ACTIVE != 0 {
                // Without a branch, since half of a large frontier's vertices are active in no pattern.
                found.resize(signals.len(), Active::zeroed());
                let mut count = 0;
                for ((&signal, &flags), vertex) in signals.iter().zip(flags).zip(self.start.0 + 1024 * block as u64..) {
                    found[count] = Active { vertex: Global(vertex), signal };
                    count += usize::from(flags & ACTIVE);
                }
                frontier.extend(&found[..count])?;
            }
        }
        Ok(())
    }
}
