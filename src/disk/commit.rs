//! Making files appear whole or not at all.

use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::leftovers::Unfinished;
use super::{Disk, Operation};
use crate::error::{During, Error, Result};

/// The directory that holds `path`.
pub fn parent_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

impl Disk {
    /// Makes a directory's entries durable.
    pub fn sync_directory(&self, dir: &Path) -> Result<()> {
        self.allow(Operation::Sync(dir))?;
        File::open(dir).and_then(|dir| dir.sync_all()).during("sync", dir)
    }

    /// Creates a small file, and makes its bytes durable.
    pub fn write_synced(&self, path: &Path, bytes: &[u8]) -> Result<()> {
        self.allow(Operation::Create(path))?;
        let mut file = File::create_new(path).during("create", path)?;
        self.allow(Operation::Write(path))?;
        file.write_all(bytes).during("write", path)?;
        self.allow(Operation::Sync(path))?;
        file.sync_all().during("write", path)
    }

    pub fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        self.allow(Operation::Rename { from, to })?;
        fs::rename(from, to).during("write", to)
    }
}

/// Excludes other writers from a directory until it is dropped or the process ends.
pub struct WriterLock {
    _directory: File,
}

impl WriterLock {
    pub fn acquire(dir: &Path) -> Result<Self> {
        let directory = File::open(dir).during("open", dir)?;
        match directory.try_lock() {
            Err(TryLockError::WouldBlock) => {
                Err(Error::system(format!("{}: another vpart is writing here; wait for it to end", dir.display())))
            }
            // Some network file systems cannot lock a directory; a single writer still works there.
            Ok(()) | Err(TryLockError::Error(_)) => Ok(Self { _directory: directory }),
        }
    }
}

/// A file that takes its name only on [`Replacement::commit`]. Devices and pipes are written in place.
pub struct Replacement {
    path: PathBuf,
    target: Target,
}

enum Target {
    Staged(Unfinished),
    InPlace(File),
}

impl Replacement {
    pub fn create(path: &Path) -> Result<Self> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|found| !found.is_file()) {
            let file = File::options().write(true).open(path).during("write", path)?;
            return Ok(Self { path: path.to_owned(), target: Target::InPlace(file) });
        }
        // A link keeps pointing at the file, and a private file stays private.
        let path = if path.is_symlink() { fs::canonicalize(path).during("follow", path)? } else { path.to_owned() };
        let staged = Unfinished::file_in(parent_of(&path), existing.map_or(0o666, |found| found.permissions().mode()));
        Ok(Self { target: Target::Staged(staged.during("write", &path)?), path })
    }

    pub fn commit(self) -> Result<()> {
        if let Target::Staged(mut staged) = self.target {
            staged.file.sync_all().and_then(|()| fs::rename(staged.path(), &self.path)).during("write", &self.path)?;
            staged.keep();
        }
        Ok(())
    }

    /// Replaces the file at `path` with `bytes`.
    #[cfg(feature = "cli")]
    pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(bytes).during("write", path)?;
        file.commit()
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        match &mut self.target {
            Target::Staged(staged) => staged.file.write(bytes),
            Target::InPlace(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
