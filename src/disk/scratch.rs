//! Free space, and what readers of other people's files need of the temporary directory.

use std::path::{Path, PathBuf};

use super::Disk;
use crate::runtime::error::Result;

/// `None` where the file system does not say.
pub fn free_bytes(dir: &Path) -> Option<u64> {
    let found = nix::sys::statvfs::statvfs(dir).ok().filter(|found| found.blocks() > 0)?;
    u64::try_from(u128::from(found.blocks_available()) * u128::from(found.fragment_size())).ok()
}

impl Disk {
    /// `None` where the file system does not say.
    pub fn free_temporary_bytes(&self) -> Option<u64> {
        free_bytes(self.tmp())
    }

    /// As [`Disk::temporary`], for a library that does its own reading. The path is for messages.
    pub fn plain_temporary(&self) -> Result<(std::fs::File, PathBuf)> {
        Ok(self.nameless_files(1)?.remove(0))
    }
}
