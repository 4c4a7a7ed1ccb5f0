//! The part of a store that one process of a cluster reads: the edges into some consecutive partitions. It is either a
//! narrower look at a whole store, or a *share*, a store that holds no other edges.

use std::ops::Range;
use std::path::Path;

use super::{Geometry, Global, Manifest, PartitionSize, ShareOf, Store, TableName, lists};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::HOSTS;

impl ShareOf {
    fn refusal(self, dir: &Path, rest: &str) -> Error {
        let Self { process, processes } = self;
        let dir = super::shares::home_of(dir).display();
        Error::invalid(format!("{dir}: this is only the share of process {process} of {processes}{rest}"))
    }
}

impl Manifest {
    /// What a store has in common with its copies and shares.
    pub fn whole_version(&self) -> &str {
        let of_share = self.share.as_ref().map(|share| &share.version);
        of_share.or(self.hosted.as_ref().map(|hosted| &hosted.version)).map_or(self.version(), String::as_str)
    }

    /// The partitions whose edges are read.
    pub fn own_partitions(&self) -> Range<usize> {
        self.part.clone().unwrap_or(0..self.partitions.len())
    }

    /// Their range of whatever `count` counts.
    pub fn own_range(&self, count: fn(&PartitionSize) -> u64) -> Range<u64> {
        let own = self.own_partitions();
        let below = |end| self.partitions.iter().take(end).map(count).sum();
        below(own.start)..below(own.end)
    }

    pub fn own_arcs(&self) -> u64 {
        self.partitions[self.own_partitions()].iter().map(|size| size.edges).sum()
    }

    /// Of all edges, those that are read.
    pub fn own_fraction(&self) -> f64 {
        if self.part.is_none() { 1. } else { self.own_arcs() as f64 / self.arcs().max(1) as f64 }
    }

    /// Comes before anything that would take a share's edges for all.
    pub fn check_whole(&self, dir: &Path) -> Result<()> {
        let Some(share) = self.share_of().filter(|_| self.part.is_none()) else { return Ok(()) };
        let remedy = if self.hosted.is_some() { "copy the other shares beside it" } else { "use the whole store" };
        Err(share.refusal(dir, &format!("; {remedy}, or run on all hosts with {HOSTS}")))
    }
}

impl Store {
    /// The same store, in which only the edges into some partitions are read.
    pub(crate) fn part(&self, partitions: Range<usize>) -> Result<Self> {
        let mut part = self.duplicate();
        let count = self.manifest.partitions.len();
        // A layer may have fewer partitions than the store.
        let partitions = partitions.start.min(count)..partitions.end.min(count);
        part.manifest.part = Some(partitions.clone());
        if !self.layers.is_empty() {
            part.layers = self.layers.iter().map(|layer| layer.part(partitions.clone())).collect::<Result<_>>()?;
            return Ok(part);
        }
        let geometry = Geometry::load(self)?;
        let lists = self.table(TableName::Lists)?;
        let mut chunks = geometry.chunks.iter().filter(|chunk| partitions.contains(&(chunk.partition as usize)));
        let tiles = chunks.clone().next().zip(chunks.next_back()).map_or(0..0, |(a, b)| a.first_frame..b.end_frame);
        let first_list = |partition| lists.index().seek(lists::key(partition, Global(0)));
        let mirrors = part.manifest.own_range(|size| size.mirrors);
        let frame_values = self.manifest.column_frame_values;
        for (name, frames) in [
            (TableName::Tiles, tiles),
            (TableName::Lists, first_list(partitions.start)?..first_list(partitions.end)?),
            (TableName::Mirrors, mirrors.start / frame_values..mirrors.end.div_ceil(frame_values)),
        ] {
            part.tables.get_mut(&name).map_or(Ok(()), |table| table.narrow(&self.context.disk, frames))?;
        }
        Ok(part)
    }

    pub(crate) fn check_whole(&self) -> Result<()> {
        self.manifest.check_whole(&self.dir)
    }

    /// Comes before building the view called `name`.
    pub(crate) fn check_indexable(&self, name: &str) -> Result<()> {
        let rest = format!(", with no index of the {name} edges; run this once on the whole store, and split it again");
        let share = self.manifest.share_of().filter(|_| self.manifest.hosted.is_none());
        share.map_or(Ok(()), |share| Err(share.refusal(&self.dir, &rest)))
    }
}
