//! Deletes files and directories, with their parts on other drives.

use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::{Disk, Operation, Probe};

/// A long-lived process leaves any more to later sweeps.
const MOST_POSTPONED: usize = 64;

/// Directories that could not be removed, each with the entry that goes last. NFS and FUSE keep a deleted file under
/// a hidden name for as long as it is open.
static POSTPONED: Mutex<Vec<(PathBuf, Option<PathBuf>)>> = Mutex::new(Vec::new());

/// Tries again what could not be removed. Call it once the stores are closed.
#[cfg(any(test, feature = "cli"))]
pub fn remove_postponed() {
    /// FUSE learns that a file is closed a moment later.
    const PAUSES_MILLIS: [u64; 4] = [0, 2, 10, 50];
    let postponed = std::mem::take(&mut *POSTPONED.lock().unwrap_or_else(PoisonError::into_inner));
    for (dir, last) in postponed {
        for pause in PAUSES_MILLIS {
            std::thread::sleep(std::time::Duration::from_millis(pause));
            if Remover::default().remove_tree(&dir, last.as_deref()).is_ok() {
                break;
            }
        }
    }
}

pub const OWNER_PREFIX: &str = "owner-";

/// The empty file that says whose `part` is. A copy of `owner` has the same links, but another inode.
pub fn owner_mark(owner: &Path, part: &Path) -> io::Result<PathBuf> {
    Ok(part.join(format!("{OWNER_PREFIX}{}", owner.metadata()?.ino())))
}

/// Deletes files, each after the probe. A job that is cancelled still tidies up.
#[derive(Clone, Default)]
pub struct Remover(Option<Probe>);

impl Disk {
    pub fn remover(&self) -> Remover {
        Remover(self.0.meter.probe.clone())
    }
}

impl Remover {
    /// Removes a file or a directory, if it is there. A directory takes with it those of its own name that it links to
    /// and owns, which are its parts on other drives.
    pub fn remove(&self, path: &Path) -> io::Result<()> {
        self.remove_with_last(path, None)
    }

    /// The same, where the entry `last` stays until all others have gone.
    pub(super) fn remove_with_last(&self, path: &Path, last: Option<&Path>) -> io::Result<()> {
        self.remove_tree(path, last).inspect_err(|cause| {
            let mut postponed = POSTPONED.lock().unwrap_or_else(PoisonError::into_inner);
            let is_in_use = matches!(cause.kind(), io::ErrorKind::DirectoryNotEmpty | io::ErrorKind::ResourceBusy);
            if is_in_use && postponed.len() < MOST_POSTPONED {
                postponed.push((path.to_owned(), last.map(Path::to_owned)));
            }
        })
    }

    fn remove_tree(&self, path: &Path, last: Option<&Path>) -> io::Result<()> {
        let removed = path.symlink_metadata().and_then(|found| match found.is_dir() {
            true => self.remove_directory(path, last),
            false => self.remove_file(path),
        });
        removed.or_else(|cause| if cause.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(cause) })
    }

    fn remove_directory(&self, dir: &Path, last: Option<&Path>) -> io::Result<()> {
        let mut outcome = Ok(());
        for entry in fs::read_dir(dir)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()? {
            if Some(entry.as_path()) != last {
                // One that fails does not keep the others' space.
                let removed = self.remove_linked_part(dir, &entry).and_then(|()| self.remove_tree(&entry, None));
                outcome = outcome.and(removed);
            }
        }
        outcome?;
        last.map_or(Ok(()), |last| self.remove_tree(last, None))?;
        self.remove_empty(dir)
    }

    fn remove_linked_part(&self, dir: &Path, link: &Path) -> io::Result<()> {
        let Some(part) = fs::read_link(link).ok().filter(|part| part.file_name() == dir.file_name()) else {
            return Ok(());
        };
        let mark = owner_mark(dir, &part)?;
        if mark.exists() {
            return self.remove_tree(&part, Some(&mark));
        }
        _ = self.remove_empty(&part);
        Ok(())
    }

    pub fn remove_file(&self, path: &Path) -> io::Result<()> {
        self.allow(path).and_then(|()| fs::remove_file(path))
    }

    pub fn remove_empty(&self, dir: &Path) -> io::Result<()> {
        self.allow(dir).and_then(|()| fs::remove_dir(dir))
    }

    fn allow(&self, path: &Path) -> io::Result<()> {
        self.0.as_ref().map_or(Ok(()), |probe| probe(Operation::Remove(path)))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn a_file_in_use_keeps_only_itself_and_the_last_entry_until_the_second_try() {
        let place = tempfile::tempdir().unwrap();
        let dir = place.path().join("work");
        fs::create_dir(&dir).unwrap();
        ["a", "claim", "open", "z"].iter().for_each(|name| fs::write(dir.join(name), "").unwrap());
        let remover = Remover(Some(Arc::new(|operation| match operation {
            Operation::Remove(path) if path.ends_with("open") => Err(io::ErrorKind::ResourceBusy.into()),
            _ => Ok(()),
        })));
        assert!(remover.remove_with_last(&dir, Some(&dir.join("claim"))).is_err());
        assert!(dir.join("claim").exists() && dir.read_dir().unwrap().count() == 2);
        remove_postponed();
        assert!(!dir.exists());
    }
}
