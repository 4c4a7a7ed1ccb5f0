//! Takes the place of `role` in a build without the `cluster` feature, where a process always does all of a run.

use std::path::{Path, PathBuf};

use crate::operators::{Graph, JobOptions};
use crate::partition::{Usage, partition_with_usage};
use crate::{Answer, PartitionOptions, Resources, Result, Store};

#[derive(clap::Args)]
pub struct RoleFlags {}

pub struct Role {
    pub given_store: Option<PathBuf>,
}

impl RoleFlags {
    pub fn files(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    pub fn is_cluster(&self) -> bool {
        false
    }

    pub fn role(&self, _: &[PathBuf]) -> Result<Role> {
        Ok(Role { given_store: None })
    }
}

impl Role {
    pub fn process(&self) -> Option<usize> {
        None
    }

    pub fn local_processes(&self) -> Option<usize> {
        None
    }

    pub fn resources(&self, given: &Resources) -> Resources {
        given.clone()
    }

    pub fn checkpoint_files(&self, _: &Path) -> Option<[PathBuf; 2]> {
        None
    }

    pub fn partition(
        self,
        inputs: &[PathBuf],
        dir: &Path,
        options: &PartitionOptions,
        resources: &Resources,
    ) -> Result<Usage> {
        partition_with_usage(inputs, dir, options, resources).map(|(_, usage)| usage)
    }

    pub fn open(&self, dir: &Path, resources: &Resources) -> Result<Store> {
        Store::open(dir, resources)
    }

    pub fn run(
        self,
        store: &Store,
        options: &JobOptions,
        algorithm: &(dyn Fn(&Graph) -> Result<Answer> + Sync),
        deliver: impl FnOnce(Answer) -> Result<()>,
    ) -> Result<()> {
        deliver(store.compute(options, algorithm)?)
    }
}
