//! Where a host's vertices are among those of a cluster.
//!
//! Between hosts a vertex goes by its ordinal or its global id in the whole graph. A whole store, or a share that was
//! split from one, numbers its vertices that way too. A [hosted](crate::store::Hosted) share counts from its own first.

use std::ops::Range;

use bytemuck::cast_slice;

use super::graph::Graph;
use crate::disk::{Spool, Spooled};
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::{Division, Peers, Topic};
use crate::store::{Global, TableName};

impl Graph {
    /// `None` on one machine.
    pub(super) fn hosts(&self) -> Option<(&dyn Peers, &Division)> {
        self.job.communicator.as_ref().map(|communicator| (&**communicator.peers(), communicator.division()))
    }

    /// The vertices whose values this host keeps, as the whole graph numbers them.
    pub(super) fn own_in_cluster(&self) -> Range<u64> {
        self.hosts().map_or(0..self.vertex_count(), |(_, division)| division.own())
    }

    /// The same as its store numbers them.
    pub(super) fn own_vertices(&self) -> Range<u64> {
        let own = self.own_in_cluster();
        let first = self.store.manifest.first_vertex();
        own.start - first..own.end - first
    }

    pub(crate) fn check_one_host(&self, operator: &str) -> Result<()> {
        if self.is_on_cluster() {
            return Err(Error::invalid(format!("{operator} needs all edges on one machine; run it without a cluster")));
        }
        Ok(())
    }

    /// For each global id of the store, the vertex's ordinal in the whole graph. Those of ghosts come from their owners.
    pub(super) fn cluster_ordinals(&self) -> Result<Spooled<u64>> {
        let Some(communicator) = self.job.communicator.as_ref().filter(|_| self.store.manifest.hosted.is_some()) else {
            return self.store.ordinals();
        };
        let column = self.store.vertex_column(TableName::Ordinals)?;
        let mut ordinals = Spool::small(&self.context().disk)?;
        let first = self.store.manifest.first_vertex();
        communicator.follow(Some((&self.own_edges, size_of::<u64>(), true)))?;
        let mut next = 0;
        column.scan(0..column.len, |own| {
            let messages = Vec::from_iter(own.iter().map(|ordinal| first + ordinal));
            next += own.len() as u64;
            communicator.post_messages(Global(next - own.len() as u64), cast_slice(&messages))
        })?;
        communicator.peers().barrier(Topic::Values, &[])?;
        communicator.collect_messages(&mut |_, bytes| ordinals.extend(cast_slice(bytes)))?;
        communicator.follow(None)?;
        ordinals.finish()
    }
}
