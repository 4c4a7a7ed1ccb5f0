//! The share that one host writes in an import across hosts. It has nothing of the vertices that it has no use for.
//!
//! The host owns a range of the ids, and the edges into those vertices. A source that another host owns is a *ghost*.
//! The share is a store whose vertices are its own and then its ghosts: those of the next host first, and so on around.

use serde::{Deserialize, Serialize};

use super::manifest::Share;
use super::{Column, Manifest, ShareOf, Store, TableName, TemporaryIds};
use crate::disk::{Spool, Spooled};
use crate::ids::EdgeList;
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, MOST_PROCESSES, Peers};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hosted {
    pub division: Division,
    /// The same in all shares of one import.
    pub version: String,
    /// How many of the manifest's partitions have its own vertices. The rest have the ghosts.
    pub partitions: usize,
    /// How many of its ghosts each process owns.
    pub ghosts: Vec<u64>,
    /// In the whole graph: the edges as they are stored, and the sources if it is bipartite.
    pub arcs: u64,
    pub sources: Option<u64>,
}

impl Hosted {
    pub fn own_count(&self) -> u64 {
        self.division.own().end - self.division.own().start
    }

    /// The cluster's global id that lies this far after the host's first, going around at the end.
    #[inline]
    pub fn global_at(&self, distance: u64) -> u64 {
        let global = self.division.starts[self.division.process] + distance;
        global.checked_sub(self.division.vertices()).unwrap_or(global)
    }

    /// The processes in the order of their vertices in this share.
    #[cfg(feature = "cluster")]
    pub fn processes_in_order(&self) -> impl Iterator<Item = usize> + use<> {
        (self.division.process..self.division.processes()).chain(0..self.division.process)
    }

    /// The ghosts whose global ids come before the host's own. They are the last of the share.
    pub fn earlier_ghosts(&self) -> u64 {
        self.ghosts[..self.division.process].iter().sum()
    }

    /// What every reader relies on without looking.
    pub(super) fn fits(&self, manifest: &Manifest) -> bool {
        let Division { process, starts } = &self.division;
        let own = manifest.partitions.get(..self.partitions).map(|own| own.iter().map(|size| size.vertices).sum());
        (2..=MOST_PROCESSES + 1).contains(&starts.len())
            && starts[0] == 0
            && starts.is_sorted()
            && (1..=1 << 48).contains(&self.division.vertices())
            && *process < self.division.processes()
            && self.ghosts.len() == self.division.processes()
            && own == Some(self.own_count())
            && self.ghosts.iter().try_fold(self.own_count(), |all, &more| all.checked_add(more))
                == Some(manifest.vertices)
            && self.sources <= Some(self.division.vertices())
    }
}

impl Manifest {
    /// The vertices that it has ids for, which leaves out ghosts.
    pub fn named_vertices(&self) -> u64 {
        self.hosted.as_ref().map_or(self.vertices, Hosted::own_count)
    }

    /// Those of the whole graph.
    pub fn whole_vertices(&self) -> u64 {
        self.hosted.as_ref().map_or(self.vertices, |hosted| hosted.division.vertices())
    }

    pub fn whole_arcs(&self) -> u64 {
        self.hosted.as_ref().map_or_else(|| self.arcs(), |hosted| hosted.arcs)
    }

    pub fn whole_sources(&self) -> Option<u64> {
        self.hosted.as_ref().map_or(self.sources, |hosted| hosted.sources)
    }

    /// What turns an own vertex's ordinal or global id here into that in the whole graph.
    pub fn first_vertex(&self) -> u64 {
        self.hosted.as_ref().map_or(0, |hosted| hosted.division.own().start)
    }

    /// Whose it is, if it is a share of either kind.
    pub fn share_of(&self) -> Option<ShareOf> {
        let of_hosted =
            |Hosted { division, .. }: &Hosted| ShareOf { process: division.process, processes: division.processes() };
        let of_split = |share: &Share| ShareOf { process: share.process, processes: share.processes };
        self.hosted.as_ref().map(of_hosted).or(self.share.as_ref().map(of_split))
    }
}

impl Store {
    /// `None` unless it is hosted. It fails outside a job, where no other host can be asked.
    pub(crate) fn hosted_with_peers(&self) -> Result<Option<(&Hosted, &dyn Peers)>> {
        match (&self.manifest.hosted, &self.peers) {
            (Some(hosted), Some(peers)) => Ok(Some((hosted, &**peers))),
            (Some(_), None) => self.check_whole().map(|()| None),
            (None, _) => Ok(None),
        }
    }

    /// By global id, in the whole graph.
    pub(crate) fn out_degrees(&self) -> Result<Column> {
        self.vertex_column(if self.manifest.hosted.is_some() { TableName::Totals } else { TableName::Degrees })
    }

    /// The cluster's global id of each vertex of a hosted share. The last `skipped` vertices come first.
    pub(crate) fn cluster_globals(&self, skipped: u64) -> Result<Spooled<u64>> {
        let mut globals = Spool::small(&self.context.disk)?;
        let Some(hosted) = &self.manifest.hosted else { return globals.finish() };
        let ghosts = self.column(TableName::Ghosts, self.manifest.vertices - hosted.own_count())?;
        let add_ghosts = |range, globals: &mut Spool<u64>| {
            ghosts.scan(range, |some| match some.iter().all(|&ghost| ghost < hosted.division.vertices()) {
                true => globals.extend(&Vec::from_iter(some.iter().map(|&ghost| hosted.global_at(ghost)))),
                false => Err(ghosts.table.malformed(0)),
            })
        };
        add_ghosts(ghosts.len - skipped..ghosts.len, &mut globals)?;
        hosted.division.own().try_for_each(|own| globals.push(own))?;
        add_ghosts(0..ghosts.len - skipped, &mut globals)?;
        globals.finish()
    }

    /// As [`Store::edge_list`]. A hosted share gives all that it stores, so an undirected edge may come twice.
    pub(crate) fn edges_to_derive_from(
        &self,
        weighted: bool,
        change: fn([u64; 2]) -> Option<[u64; 2]>,
    ) -> Result<EdgeList> {
        match &self.manifest.hosted {
            Some(hosted) => self.part(0..hosted.partitions)?.as_directed().edge_list(weighted, change),
            None => self.edge_list(weighted, change),
        }
    }

    /// What the results on a hosted share are named from: a store with these `ids` and no edges.
    pub(crate) fn with_only_ids(&self, ids: TemporaryIds) -> Self {
        let ShareOf { process, processes } = self.manifest.share_of().unwrap_or(ShareOf { process: 0, processes: 1 });
        let version = self.manifest.whole_version().to_owned();
        let mut manifest = Manifest {
            id_text_bytes: ids.text_bytes,
            vertices: ids.count,
            sources: ids.sources,
            column_frame_values: self.context.grain.column_frame_values as u64,
            share: Some(Share { process, processes, partitions: 0..0, version }),
            ..self.manifest.clone()
        };
        if let Some(hosted) = manifest.hosted.take() {
            manifest.partitions.truncate(hosted.partitions);
        }
        Self { manifest, tables: [ids.into_table()].into(), peers: None, ..self.duplicate() }
    }
}
