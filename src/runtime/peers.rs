//! The other processes of a cluster, as any step of a job sees them.
//!
//! All go through the same series of barriers. What is posted before one is *mail* after it, and can be read until
//! anything more is posted. A process may post to itself.

use std::ops::Range;

use bytemuck::{Pod, bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::budget::KIB;
use super::encoding;
use super::error::{Error, Result};

/// What a reader or a writer of mail holds for one process. The link sets this much aside for each.
pub const MAIL_BUFFER_BYTES: usize = 64 * KIB;

/// A mask of hosts is one word, and a host takes two threads and a descriptor in every other.
pub const MOST_PROCESSES: usize = 64;

/// What a barrier is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Topic {
    Identity,
    Checkpoints,
    Versions,
    Files,
    Ids,
    Edges,
    Ghosts,
    Values,
    Round,
    Frontier,
    Results,
    Commit,
    End,
}

pub trait Peers: Send + Sync {
    fn process(&self) -> usize;

    fn processes(&self) -> usize;

    /// What messages call a process.
    fn name(&self, process: usize) -> String;

    /// Waits for all, and returns the word of each. All words are equally long.
    fn barrier(&self, topic: Topic, word: &[u8]) -> Result<Vec<Vec<u8>>>;

    fn post(&self, to: usize, bytes: &[u8]) -> Result<()>;

    /// Fills `room` with the next mail of one process, as far as it goes, and counts the bytes.
    fn read(&self, from: usize, room: &mut [u8]) -> Result<usize>;
}

impl dyn Peers + '_ {
    /// Every process learns the small value of each.
    pub fn all_gather<T: Serialize + DeserializeOwned>(&self, topic: Topic, own: &T) -> Result<Vec<T>> {
        let bytes = encoding::encode(own)?;
        (0..self.processes()).try_for_each(|to| self.post(to, &bytes))?;
        let lengths = self.barrier(topic, bytes_of(&bytes.len()))?;
        let receive = |(from, length): (usize, &Vec<u8>)| {
            encoding::decode(Inbound::new(self, from).bytes(pod_read_unaligned(length))?)
        };
        lengths.iter().enumerate().map(receive).collect()
    }

    /// Shows `each` the mail of one process as items, some at a time.
    pub fn for_each_item<T: Pod>(&self, from: usize, mut each: impl FnMut(&[T]) -> Result<()>) -> Result<()> {
        let mut items = vec![T::zeroed(); MAIL_BUFFER_BYTES.div_ceil(size_of::<T>())];
        while let bytes @ 1.. = self.read(from, cast_slice_mut(&mut items))? {
            each(&items[..bytes / size_of::<T>()])?;
        }
        Ok(())
    }

    /// A reader for the mail of each process.
    pub fn inbound(&self) -> Vec<Inbound<'_>> {
        (0..self.processes()).map(|from| Inbound::new(self, from)).collect()
    }
}

/// Which process owns which vertices. Each has one range of the ordinals, and the same range of the global ids.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Division {
    pub process: usize,
    /// The first vertex of each process, and then the count of all.
    pub starts: Vec<u64>,
}

impl Division {
    pub fn processes(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn vertices(&self) -> u64 {
        self.starts[self.processes()]
    }

    pub fn of(&self, process: usize) -> Range<u64> {
        self.starts[process]..self.starts[process + 1]
    }

    pub fn own(&self) -> Range<u64> {
        self.of(self.process)
    }

    #[inline]
    pub fn owner(&self, vertex: u64) -> usize {
        self.starts.partition_point(|&start| start <= vertex) - 1
    }
}

/// The bits that are set.
#[inline(always)]
pub fn members(mask: u64) -> impl Iterator<Item = usize> {
    (0..mask.count_ones())
        .scan(mask, |rest, _| Some(std::mem::replace(rest, *rest & rest.wrapping_sub(1)).trailing_zeros() as usize))
}

/// Posts small items in large pieces.
pub struct Outbound<'a> {
    peers: &'a dyn Peers,
    buffers: Vec<Vec<u8>>,
}

impl<'a> Outbound<'a> {
    pub fn new(peers: &'a dyn Peers) -> Self {
        Self { peers, buffers: vec![Vec::new(); peers.processes()] }
    }

    #[inline]
    pub fn push<T: Pod>(&mut self, to: usize, item: T) -> Result<()> {
        self.extend(to, bytes_of(&item))
    }

    /// Bytes of any length, for [`Inbound::text`].
    #[inline]
    pub fn push_text(&mut self, to: usize, text: &[u8]) -> Result<()> {
        self.push(to, text.len() as u32).and_then(|()| self.extend(to, text))
    }

    #[inline]
    fn extend(&mut self, to: usize, bytes: &[u8]) -> Result<()> {
        let buffer = &mut self.buffers[to];
        buffer.extend_from_slice(bytes);
        if buffer.len() >= MAIL_BUFFER_BYTES / 2 { self.flush(to) } else { Ok(()) }
    }

    #[cold]
    fn flush(&mut self, to: usize) -> Result<()> {
        self.peers.post(to, &self.buffers[to])?;
        self.buffers[to].clear();
        Ok(())
    }

    /// Posts the rest.
    pub fn post_all(mut self) -> Result<()> {
        (0..self.buffers.len()).try_for_each(|to| self.flush(to))
    }

    /// Posts the rest, and waits until the mail of all has come.
    pub fn exchange(self, topic: Topic) -> Result<()> {
        let peers = self.peers;
        self.post_all()?;
        peers.barrier(topic, &[]).map(drop)
    }
}

/// Reads the mail of one process an item at a time.
pub struct Inbound<'a> {
    peers: &'a dyn Peers,
    from: usize,
    buffer: Vec<u8>,
    passed: usize,
}

impl<'a> Inbound<'a> {
    pub fn new(peers: &'a dyn Peers, from: usize) -> Self {
        Self { peers, from, buffer: Vec::new(), passed: 0 }
    }

    #[inline]
    pub fn is_empty(&mut self) -> Result<bool> {
        self.has(1).map(|has| !has)
    }

    /// The next item, which stays the next.
    #[inline]
    pub fn peek<T: Pod>(&mut self) -> Result<Option<T>> {
        let has = self.has(size_of::<T>())?;
        Ok(has.then(|| pod_read_unaligned(&self.buffer[self.passed..][..size_of::<T>()])))
    }

    /// Up to `most` of the next items, which stay the next. `T` must be packed.
    pub fn peek_many<T: Pod>(&mut self, most: usize) -> Result<&[T]> {
        self.has(most * size_of::<T>())?;
        let bytes = &self.buffer[self.passed..];
        Ok(cast_slice(&bytes[..most.min(bytes.len() / size_of::<T>()) * size_of::<T>()]))
    }

    /// Passes items that have been peeked at.
    pub fn pass<T>(&mut self, count: usize) {
        self.passed += count * size_of::<T>();
    }

    /// The next item, which must have been sent.
    #[inline]
    pub fn item<T: Pod>(&mut self) -> Result<T> {
        self.bytes(size_of::<T>()).map(pod_read_unaligned)
    }

    #[inline]
    pub fn text(&mut self) -> Result<&[u8]> {
        let len = self.item::<u32>()?;
        self.bytes(len as usize)
    }

    #[inline]
    fn bytes(&mut self, len: usize) -> Result<&[u8]> {
        if !self.has(len)? {
            return Err(malformed(self.peers, self.from));
        }
        self.passed += len;
        Ok(&self.buffer[self.passed - len..self.passed])
    }

    #[inline]
    fn has(&mut self, len: usize) -> Result<bool> {
        if self.buffer.len() - self.passed < len {
            self.refill(len)?;
        }
        Ok(self.buffer.len() - self.passed >= len)
    }

    #[cold]
    fn refill(&mut self, least: usize) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.passed));
        let kept = self.buffer.len();
        self.buffer.resize(least.max(MAIL_BUFFER_BYTES), 0);
        let read = self.peers.read(self.from, &mut self.buffer[kept..])?;
        self.buffer.truncate(kept + read);
        Ok(())
    }
}

/// For mail that is not what this step should have got.
#[cold]
pub fn malformed(peers: &dyn Peers, from: usize) -> Error {
    Error::system(format!("{} sent a malformed message; check the network", peers.name(from)))
}
