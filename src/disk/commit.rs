//! Making files appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use super::leftovers::Unfinished;
use super::owner::{self, Lock};
pub use super::replacement::Replacement;
use super::{Disk, Durability, Operation};
use crate::runtime::error::{During, Error, Result};

/// The directory that holds `path`.
pub fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Some file systems have no way to sync a directory, and say so in these ways. Nothing more can be done there.
fn cannot_sync_directories(cause: &io::Error) -> bool {
    matches!(cause.raw_os_error(), Some(libc::EINVAL | libc::EBADF | libc::ENOTSUP | libc::ENOSYS))
}

impl Disk {
    /// Makes a directory's entries durable.
    pub fn sync_directory(&self, dir: &Path) -> Result<()> {
        if self.1 == Durability::Temporary {
            return Ok(());
        }
        match self.0.meter.probe(Operation::Sync(dir)).and_then(|()| File::open(dir)?.sync_all()) {
            Err(cause) if cannot_sync_directories(&cause) => Ok(()),
            synced => synced.during("sync", dir),
        }
    }

    /// Reads a small file. It may follow a commit, so it works in a job that is cancelled.
    pub fn read_whole(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.0.meter.probe(Operation::Read(path)).and_then(|()| fs::read(path))
    }

    /// Writes `bytes` in the claim of `work`, makes them durable, and renames the claim to `path`. So work whose claim
    /// has been removed is never committed, and committed work has no claim.
    pub fn commit(&self, work: &Unfinished, bytes: &[u8], path: &Path) -> Result<()> {
        let claim = work.claim();
        self.allow(Operation::Write(claim))?;
        work.file().write_all(bytes).during("write", path)?;
        if self.1 == Durability::Synced {
            self.allow(Operation::Sync(claim))?;
            work.file().sync_all().during("write", path)?;
        }
        self.rename(claim, path)
    }

    pub fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        self.allow(Operation::Rename { from, to })?;
        fs::rename(from, to).during("write", to)
    }
}

/// Excludes from a directory the other writers that share this one's locks, also those of releases without claims.
pub struct WriterLock {
    _directory: File,
}

impl WriterLock {
    pub fn acquire(dir: &Path) -> Result<Self> {
        let directory = File::open(dir).during("open", dir)?;
        match owner::try_lock(&directory, dir, File::try_lock) {
            Lock::Held => {
                Err(Error::system(format!("{}: another vpart is writing here; wait for it to end", dir.display())))
            }
            Lock::Free | Lock::Unsupported => Ok(Self { _directory: directory }),
        }
    }
}
