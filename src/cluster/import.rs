//! Makes and opens a store of which each process has only its share.

use std::path::{Path, PathBuf};

use super::Cluster;
use super::link::{Link, SharedLink};
use crate::disk::context::{Context, Resources};
use crate::partition::across::{self, Import};
use crate::partition::{PartitionOptions, Usage};
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};
use crate::store::Store;
use crate::store::shares::{self, Place};

/// Edges are sent a few megabytes at a time, and larger mail goes through disk.
const USUAL_MAIL_BYTES: usize = 16 * MIB;

/// Builds this process's share of a store in `dir`, together with the other processes, and opens it.
///
/// Each reads its own `inputs`, and a file that several of them see is read by only one. All commit their shares, or
/// none does. Processes may have the same `dir`.
pub fn partition(
    inputs: &[PathBuf],
    dir: impl AsRef<Path>,
    options: &PartitionOptions,
    resources: &Resources,
    cluster: &Cluster,
) -> Result<Store> {
    partition_with_usage(inputs, dir.as_ref(), options, resources, cluster)?;
    open(dir, resources, cluster)
}

pub(crate) fn partition_with_usage(
    inputs: &[PathBuf],
    dir: &Path,
    options: &PartitionOptions,
    resources: &Resources,
    cluster: &Cluster,
) -> Result<Usage> {
    across::check(options)?;
    cluster.check()?;
    let context = &Context::new(resources, &Store::beside(dir))?;
    let usual_bytes = vec![USUAL_MAIL_BYTES / cluster.processes(); cluster.processes()];
    let link = SharedLink::new(Link::open(cluster, context, &usual_bytes)?);
    let import = Import { context, peers: &link, inputs, options, is_local: cluster.listener.is_some() };
    let outcome = context.run(|| import.run(dir, &|| link.lock().stop_halting()));
    let link = &mut link.lock();
    if let Err(error) = outcome {
        return Err(link.fail(error));
    }
    if let Err(error) = link.close() {
        context.observer.notice(&format!("{error}; every host has the new store all the same"));
    }
    Place::new(dir, cluster.process, cluster.processes()).remove_outdated(&context.disk);
    Ok(Usage { traffic: context.disk.traffic(), memory_plan: context.budget.parts() })
}

/// Opens what this process runs on: its share if several processes made the store in `dir`, and otherwise that store.
pub fn open(dir: impl AsRef<Path>, resources: &Resources, cluster: &Cluster) -> Result<Store> {
    let dir = dir.as_ref();
    let Some(made_by) = shares::processes_in(dir) else { return Store::open(dir, resources) };
    let process = cluster.process;
    let processes = cluster.processes();
    match Place::new(dir, process, processes).existing() {
        Some(share) => Store::open_current(&share, resources),
        None => Err(Error::invalid(format!(
            "{}: has no share of process {process} of {processes}; run on the {made_by} hosts that made the store, in the \
             same order",
            dir.display()
        ))),
    }
}
