//! Where a graph without a store of its own is kept.

use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};

use crate::Result;
use crate::disk::leftovers::Unfinished;

/// The current directory, as for the command. A service often may not write there.
pub fn usual_place() -> PathBuf {
    std::env::current_dir().ok().filter(|dir| access(dir, AccessFlags::W_OK).is_ok()).unwrap_or_else(std::env::temp_dir)
}

/// The place for a store, which goes when this is dropped. If the process is killed, a later job clears it.
pub struct TemporaryStore {
    path: PathBuf,
    directory: Option<Unfinished>,
    process: u32,
}

impl TemporaryStore {
    pub fn new(tmp: Option<&Path>) -> Result<Self> {
        super::prepare();
        let directory = Unfinished::directory_in(&tmp.map_or_else(usual_place, super::absolute))?;
        Ok(Self { path: directory.path().join("store"), directory: Some(directory), process: std::process::id() })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the temporary files of its jobs go, since those may outlive it.
    pub fn tmp(&self) -> &Path {
        self.path.ancestors().nth(2).unwrap_or(&self.path)
    }
}

impl Drop for TemporaryStore {
    fn drop(&mut self) {
        // After a fork it is still the parent's.
        if self.process != std::process::id() {
            std::mem::forget(self.directory.take());
        }
    }
}
