//! Gets a cluster's results to where they are written: all to the first host, or to each the ids that its own rows name.

mod ids;
mod part;
mod rows;

pub use rows::ByteRows;

use super::answer::FinalArray;
use super::array::Numbering;
use super::graph::Graph;
use crate::runtime::error::Result;
use crate::runtime::peers::{Topic, malformed};
use crate::store::Store;

/// Which hosts have the rows of an answer.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(all(feature = "cli", feature = "cluster")), allow(dead_code))]
pub enum Delivery {
    /// The first has all.
    #[default]
    Gathered,
    /// Each has those of one range of the ids.
    Parts,
    /// None has any.
    Nowhere,
}

impl Delivery {
    /// A hosted share cannot put the values of other hosts in that order.
    pub(super) fn needs_order_of_ids(self, store: &Store) -> bool {
        self == Self::Parts || (self == Self::Gathered && store.manifest.hosted.is_some())
    }
}

impl Graph {
    /// Gives the first host the values of all, and a store that has their ids. The others are left with no values.
    pub(super) fn gather(&self, mut own: FinalArray) -> Result<(Store, FinalArray)> {
        let mut store = self.store.duplicate();
        store.peers = None;
        let Some(peers) = self.job.peers() else { return Ok((store, own)) };
        let FinalArray { value_bytes, numbering, .. } = own;
        let is_gathered = self.job.delivery != Delivery::Nowhere;
        if is_gathered {
            own.for_each_step(&mut |bytes| peers.post(0, bytes))?;
            peers.barrier(Topic::Results, &[])?;
        }
        drop(own);
        let count = if is_gathered && peers.process() == 0 { self.vertex_count() } else { 0 };
        let mut rows = ByteRows::new(self.context(), count, value_bytes)?;
        for from in (0..peers.processes()).filter(|_| count > 0) {
            peers.for_each_item(from, |bytes: &[u8]| match bytes.len() as u64 <= rows.missing_bytes() {
                true => rows.extend(bytes),
                false => Err(malformed(peers, from)),
            })?;
        }
        if let Some(hosted) = self.store.manifest.hosted.as_ref().filter(|_| is_gathered) {
            store = self.store.with_only_ids(ids::gather(&self.store, hosted, peers)?);
        }
        Ok((store, rows.finish(if count == 0 { Numbering::Ordinal } else { numbering }, 0..count)))
    }
}
