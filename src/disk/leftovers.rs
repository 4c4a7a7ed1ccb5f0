//! Files and directories that must have names while they are unfinished, and what a killed process leaves of them.
//!
//! The owner holds a lock on each, which ends with the process however that ends. Whatever can be locked is left over.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::error::{During, Result};

const PREFIX: &str = ".vpart-unfinished-";

/// Something new at `path`, locked for as long as `file` is open. It is removed on drop unless it is kept.
pub struct Unfinished {
    pub file: File,
    path: PathBuf,
    kept: bool,
}

impl Unfinished {
    /// A directory in `parent`, for a temporary store.
    pub fn directory_in(parent: &Path) -> Result<Self> {
        Self::directory(parent, PREFIX).during("create a temporary store (--tmp chooses where)", parent)
    }

    /// A directory in `parent` whose name is `prefix` and 16 hexadecimal digits.
    pub fn directory(parent: &Path, prefix: &str) -> io::Result<Self> {
        Self::claim(parent, prefix, |path| fs::create_dir(path).map(|()| File::open(path).ok()))
    }

    pub fn file_in(parent: &Path, mode: u32) -> io::Result<Self> {
        use std::os::unix::fs::OpenOptionsExt;
        sweep(parent);
        Self::claim(parent, PREFIX, |path| File::options().write(true).create_new(true).mode(mode).open(path).map(Some))
    }

    fn claim(parent: &Path, prefix: &str, create: impl Fn(&Path) -> io::Result<Option<File>>) -> io::Result<Self> {
        // A sweep may come between creating and locking, but hardly time after time.
        for _ in 0..100 {
            let path = parent.join(format!("{prefix}{:016x}", fastrand::u64(..)));
            let Some(file) = create(&path)? else {
                _ = fs::remove_dir(&path);
                continue;
            };
            // Where nothing can be locked, nothing is swept either.
            _ = file.lock();
            if path.symlink_metadata().is_ok_and(|found| file.metadata().is_ok_and(|own| own.ino() == found.ino())) {
                return Ok(Self { file, path, kept: false });
            }
        }
        Err(io::Error::other("it cannot be opened; raise the limit on open files (ulimit -n)"))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// It has been renamed, or has become part of something finished.
    pub fn keep(&mut self) {
        self.kept = true;
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        if !self.kept {
            remove(&self.path);
        }
    }
}

/// Whether `name` is `prefix` and 16 hexadecimal digits.
pub fn is_named(name: &str, prefix: &str) -> bool {
    name.strip_prefix(prefix).is_some_and(|id| id.len() == 16 && id.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// Removes the unfinished files and temporary stores of processes that have ended.
pub fn sweep(dir: &Path) {
    sweep_where(dir, PREFIX, |_| true);
}

/// Removes what is named with `prefix`, has no owner and, asked once that is certain, `is_unused`. Failing to tidy up
/// costs space and not correctness, so it is no error.
pub fn sweep_where(dir: &Path, prefix: &str, is_unused: impl Fn(&str) -> bool) {
    for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
        if let Some(name) = entry.file_name().to_str().filter(|name| is_named(name, prefix))
            && entry.file_type().is_ok_and(|kind| kind.is_dir() || kind.is_file())
            && is_unused(name)
            && let Ok(file) = File::open(entry.path())
            && file.try_lock().is_ok()
            && is_unused(name)
        {
            remove(&entry.path());
        }
    }
}

/// The empty file that says whose `part` is. A copy of `owner` has the same links, but another inode.
pub fn owner_mark(owner: &Path, part: &Path) -> io::Result<PathBuf> {
    Ok(part.join(format!("owner-{}", owner.metadata()?.ino())))
}

/// A directory takes with it those of its own name that it links to and owns, which are its parts on other drives.
fn remove(path: &Path) {
    let links = fs::read_dir(path).into_iter().flatten().flatten().filter_map(|entry| fs::read_link(entry.path()).ok());
    for part in links.filter(|part| part.file_name() == path.file_name()) {
        if let Ok(mark) = owner_mark(path, &part)
            && mark.exists()
        {
            // The mark goes last, in case this process is killed too.
            let files = fs::read_dir(&part).into_iter().flatten().flatten().map(|entry| entry.path());
            files.filter(|file| *file != mark).chain([mark.clone()]).for_each(|file| _ = fs::remove_file(file));
        }
        _ = fs::remove_dir(part);
    }
    _ = fs::remove_dir_all(path).or_else(|_| fs::remove_file(path));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sweep_takes_only_what_is_ours_and_has_no_owner() {
        let dir = tempfile::tempdir().unwrap();
        let live = [Unfinished::directory_in(dir.path()).unwrap(), Unfinished::file_in(dir.path(), 0o600).unwrap()];
        let [dead, theirs] = ["0123456789abcdef", "notes"].map(|end| dir.path().join(format!("{PREFIX}{end}")));
        [&dead, &theirs].iter().for_each(|path| fs::create_dir_all(path.join("inside")).unwrap());
        sweep(dir.path());
        assert!(live.iter().all(|own| own.path().exists()) && theirs.exists() && !dead.exists());
    }
}
