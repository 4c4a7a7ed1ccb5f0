//! Writes a user's file, so that a failure leaves the old one and a success keeps its permissions.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use super::commit::parent_of;
use super::descriptor::{self, Destination};
use super::leftovers::Unfinished;
use super::writeback::Writeback;
use crate::runtime::error::{During, Error, Result};

/// Of a new file, before the umask.
const USUAL_MODE: u32 = 0o666;
/// Of a file that has yet to be given the permissions of the one that it replaces.
const PRIVATE_MODE: u32 = 0o600;

/// A file that takes its name only on [`Replacement::commit`]. Devices, pipes and descriptors are written in place.
pub struct Replacement(Target, Writeback);

enum Target {
    Staged { staged: Unfinished, path: PathBuf },
    InPlace(File),
}

impl Replacement {
    pub fn create(path: &Path) -> Result<Self> {
        let target = Destination::of(path).and_then(|destination| match destination {
            Destination::Own(number) => descriptor::duplicate(number).map(Target::InPlace),
            Destination::Foreign(link) => File::options().append(true).open(link).map(Target::InPlace),
            Destination::Named(path) => match path.metadata().ok() {
                Some(old) if !old.is_file() => File::options().write(true).open(path).map(Target::InPlace),
                old => Ok(Target::Staged { staged: stage(&path, old)?, path }),
            },
        });
        target.map(|target| Self(target, Writeback::default())).during("write", path)
    }

    pub fn commit(self) -> Result<()> {
        self.commit_by(|from, to| fs::rename(from, to))
    }

    fn commit_by(self, rename: fn(&Path, &Path) -> io::Result<()>) -> Result<()> {
        use io::ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
        let Target::Staged { staged, path } = self.0 else { return Ok(()) };
        staged.file().sync_all().during("write", &path)?;
        let placed = rename(staged.path(), &path).or_else(|cause| match cause.kind() {
            // The file is a mount point, as one that is given to a container is, or its directory is not ours.
            ResourceBusy | CrossesDevices | PermissionDenied | ReadOnlyFilesystem => copy_over(staged.file(), &path),
            _ => Err(cause),
        });
        match placed.during("write", &path) {
            Ok(()) => {
                // The bytes are safe and in place, so a directory that cannot be synced is no reason to fail.
                _ = File::open(parent_of(&path)).and_then(|dir| dir.sync_all());
                Ok(())
            }
            Err(error) => Err(rescue(&staged, error)),
        }
    }

    /// Replaces the file at `path` with `bytes`.
    #[cfg(feature = "cli")]
    pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(bytes).during("write", path)?;
        file.commit()
    }
}

/// The file that will take the place of `old` at `path`.
fn stage(path: &Path, old: Option<Metadata>) -> io::Result<Unfinished> {
    let Some(old) = old else { return Unfinished::file_in(parent_of(path), USUAL_MODE) };
    let staged = Unfinished::file_in(parent_of(path), PRIVATE_MODE).or_else(|cause| {
        let is_closed = matches!(cause.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem);
        if is_closed && File::options().write(true).open(path).is_ok() {
            Unfinished::file_in(&std::env::temp_dir(), PRIVATE_MODE)
        } else {
            Err(cause)
        }
    })?;
    if parent_of(staged.path()) == parent_of(path) {
        // Only root may give a file away, and not every file system has owners or modes.
        let file = staged.file();
        _ = fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
        _ = file.set_permissions(old.permissions());
    }
    Ok(staged)
}

fn copy_over(mut from: &File, path: &Path) -> io::Result<()> {
    let mut to = File::options().write(true).truncate(true).open(path)?;
    from.rewind()?;
    io::copy(&mut from, &mut to)?;
    to.sync_all()
}

/// Keeps a finished file that could not be put in its place, under a name that no sweep takes and no import reads.
fn rescue(staged: &Unfinished, error: Error) -> Error {
    let saved = staged.path().with_file_name(format!("_vpart-saved-{:08x}", fastrand::u32(..)));
    match fs::rename(staged.path(), &saved) {
        Ok(()) => Error::system(format!("{error}; the finished file is kept as {}", saved.display())),
        Err(_) => error,
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.0 {
            Target::Staged { staged, .. } => {
                staged.file().write(bytes).inspect(|&written| self.1.note(staged.file(), written))
            }
            Target::InPlace(file) => file.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    fn with_text(path: &Path, text: &str) -> Replacement {
        let mut file = Replacement::create(path).unwrap();
        file.write_all(text.as_bytes()).unwrap();
        file
    }

    #[test]
    fn a_replaced_file_keeps_its_mode_and_its_links() {
        let dir = tempfile::tempdir().unwrap();
        let [path, link] = ["out", "link"].map(|name| dir.path().join(name));
        symlink("out", &link).unwrap();
        with_text(&link, "first").commit().unwrap();
        for mode in [0o600, 0o666, 0o775, 0o444] {
            fs::set_permissions(&path, fs::Permissions::from_mode(mode)).unwrap();
            with_text(&link, &mode.to_string()).commit().unwrap();
            assert_eq!(fs::read_to_string(&path).unwrap(), mode.to_string());
            assert!(link.is_symlink() && path.metadata().unwrap().mode() & 0o7777 == mode);
        }
    }

    #[test]
    fn a_descriptor_is_written_at_its_own_position() {
        let dir = tempfile::tempdir().unwrap();
        let [path, link] = ["log", "link"].map(|name| dir.path().join(name));
        let mut log = File::create(&path).unwrap();
        symlink(format!("/dev/fd/{}", log.as_raw_fd()), &link).unwrap();
        log.write_all(b"before ").unwrap();
        with_text(&link, "result").commit().unwrap();
        log.write_all(b" after").unwrap();
        assert_eq!(fs::read_to_string(path).unwrap(), "before result after");
    }

    #[test]
    fn a_finished_file_survives_a_rename_that_is_refused() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("out");
        fs::write(&path, "an older and longer result").unwrap();
        with_text(&path, "new").commit_by(|_, _| Err(io::Error::from_raw_os_error(libc::EBUSY))).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "new");
        assert_eq!(dir.path().read_dir().unwrap().count(), 1);

        let failed = with_text(&path, "newer").commit_by(|_, _| Err(io::Error::from_raw_os_error(libc::EIO)));
        let message = failed.unwrap_err().to_string();
        assert_eq!(fs::read_to_string(message.split_once("kept as ").unwrap().1).unwrap(), "newer");
        assert_eq!(fs::read_to_string(&path).unwrap(), "new");
    }
}
