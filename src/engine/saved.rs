//! What a checkpoint can hold: arrays, sets, queues, and anything small that serde can write and read.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::aggregate::Plain;
use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::set::VertexSet;
use crate::disk::Snapshot;
use crate::runtime::encoding;
use crate::runtime::error::{Error, Result};

/// A set's members are restored this many at a time.
const RESTORED_MEMBERS: u64 = 4096;

/// Part of the state of a loop: a [`VertexArray`], a [`VertexSet`], a [`BucketQueue`](super::BucketQueue), a
/// [`Hierarchy`](super::Hierarchy), [`SlidingWindows`](super::windows::SlidingWindows), or any value of at most 1 MiB
/// that serde can write and read.
pub trait Saved {
    /// Writes itself, or becomes what was written.
    #[doc(hidden)]
    fn copy(&mut self, graph: &Graph, archive: &mut Archive) -> Result<()>;
}

/// A checkpoint being written or read. It cannot be named from outside, which seals [`Saved`].
pub struct Archive<'a> {
    pub(crate) snapshot: Snapshot<'a>,
}

impl<'a> Archive<'a> {
    pub(super) fn new(snapshot: Snapshot<'a>) -> Self {
        Self { snapshot }
    }

    pub(crate) fn value<T: Serialize + DeserializeOwned>(&mut self, value: &mut T) -> Result<()> {
        let mut bytes = if self.snapshot.is_reading() { Vec::new() } else { encoding::encode_to_restore(value)? };
        self.bytes(&mut bytes)?;
        if self.snapshot.is_reading() {
            *value = encoding::decode(&bytes)?;
        }
        Ok(())
    }

    pub(crate) fn bytes(&mut self, bytes: &mut Vec<u8>) -> Result<()> {
        let too_large = || Error::invalid("the algorithm's state is over 1 MiB; keep what grows in its vertices");
        self.snapshot.text(bytes)?.then_some(()).ok_or_else(too_large)
    }

    /// For something that the saved job must have had too.
    fn expect(&mut self, own: [u64; 2]) -> Result<()> {
        let mut saved = own;
        self.snapshot.item(&mut saved)?;
        let problem = "the checkpoint has arrays of other sizes; start again without it";
        if saved == own { Ok(()) } else { Err(Error::invalid(problem)) }
    }
}

impl<T: Serialize + DeserializeOwned> Saved for T {
    fn copy(&mut self, _: &Graph, archive: &mut Archive) -> Result<()> {
        archive.value(self)
    }
}

impl<T: Plain> Saved for VertexArray<T> {
    fn copy(&mut self, _: &Graph, archive: &mut Archive) -> Result<()> {
        let mut values = self.lock()?;
        let numbering = values.numbering;
        let len = values.own.end - values.own.start;
        archive.expect([len, size_of::<T>() as u64])?;
        let mut by_ordinal = u8::from(numbering == Numbering::Ordinal);
        archive.snapshot.item(&mut by_ordinal)?;
        if archive.snapshot.is_reading() {
            values.numbering = if by_ordinal == 1 { Numbering::Ordinal } else { Numbering::Global };
            values.touch();
        }
        archive.snapshot.array(&mut values.pages, len)
    }
}

impl Saved for VertexSet {
    fn copy(&mut self, graph: &Graph, archive: &mut Archive) -> Result<()> {
        graph.check_vertex_space(self.vertex_space)?;
        let snapshot = &mut archive.snapshot;
        let mut head = [self.is_all().into(), self.len(), self.own_len()];
        snapshot.item(&mut head)?;
        let [is_all, len, mut left] = head;
        if is_all == 1 {
            *self = graph.all();
            return Ok(());
        }
        if !snapshot.is_reading() {
            return self.for_each(&mut |members| snapshot.write(bytemuck::cast_slice(members)));
        }
        let mut members = graph.set_builder();
        while left > 0 {
            let mut some = vec![0; left.min(RESTORED_MEMBERS) as usize];
            snapshot.items(&mut some)?;
            some.iter().try_for_each(|&member| members.push(member))?;
            left -= some.len() as u64;
        }
        *self = members.finish(graph)?;
        self.count_everywhere(len);
        Ok(())
    }
}
