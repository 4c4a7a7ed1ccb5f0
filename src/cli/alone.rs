//! Takes the place of `role` in a build without the `cluster` feature, where a process always does all of a run.

use std::path::{Path, PathBuf};

use super::arguments::Arguments;
use crate::operators::{Graph, JobOptions};
use crate::{Answer, Resources, Result, Store};

#[derive(clap::Args)]
pub struct RoleFlags {}

pub struct Role {
    pub given_store: Option<PathBuf>,
}

impl RoleFlags {
    pub fn file(&self) -> Option<PathBuf> {
        None
    }

    pub fn role(&self, _: &Arguments) -> Result<Role> {
        Ok(Role { given_store: None })
    }
}

impl Role {
    pub fn has_results(&self) -> bool {
        true
    }

    pub fn is_cluster(&self) -> bool {
        false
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
