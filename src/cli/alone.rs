//! Takes the place of `role` in a build without the `cluster` feature, where a process always does all of a run.

use std::path::{Path, PathBuf};

use super::arguments::Arguments;
use crate::algorithms::Scc;
use crate::{Outcome, Program, Resources, Result, RunOptions, Store};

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

    pub fn local_processes(&self) -> Option<usize> {
        None
    }

    pub fn resources(&self, given: &Resources) -> Resources {
        given.clone()
    }

    pub fn checkpoint_files(&self, _: &Path) -> Option<[PathBuf; 2]> {
        None
    }

    pub fn run<P: Program>(
        self,
        store: &Store,
        program: P,
        options: &RunOptions,
        deliver: impl FnOnce(Outcome<P>) -> Result<()>,
    ) -> Result<()> {
        deliver(crate::run(store, program, options)?)
    }

    pub fn scc(
        self,
        store: &Store,
        options: &RunOptions,
        deliver: impl FnOnce(Outcome<Scc>) -> Result<()>,
    ) -> Result<()> {
        deliver(Scc::run(store, options)?)
    }
}
