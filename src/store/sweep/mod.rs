//! Which data directories of a store may go, and whether another writer is at work in it.
//!
//! A writer commits by renaming its claim to `MANIFEST`. Whoever removes a claim therefore knows that its directory
//! will never be committed, even if it was wrong to think that the owner had ended.

use std::fs;
use std::io::ErrorKind::NotFound;
use std::path::Path;

use super::manifest::{self, Manifest};
use crate::disk::Disk;
use crate::disk::leftovers::{self, Claim};
use crate::disk::owner::Liveness;
use crate::runtime::error::{During, Error, Result};

pub fn is_data_directory(name: &str) -> bool {
    leftovers::is_named(name, leftovers::GENERATION_PREFIX)
}

pub fn names_in(dir: &Path) -> Result<Vec<String>> {
    let entries = fs::read_dir(dir).and_then(Iterator::collect::<Result<Vec<_>, _>>).during("list", dir)?;
    Ok(entries.iter().map(|entry| entry.file_name().to_string_lossy().into_owned()).collect())
}

/// Removes what no manifest can come to name: the directories that `manifest` has retired, and the drafts of writers
/// that have ended. This is all that a reader does, since the manifest that it read may be out of date.
pub fn as_reader(disk: &Disk, dir: &Path, manifest: &Manifest) {
    let remover = disk.remover();
    remove_retired(disk, dir, manifest);
    let is_unused = |name: &String| is_data_directory(name) && !manifest.uses(name);
    for name in names_in(dir).unwrap_or_default().into_iter().filter(is_unused) {
        let path = dir.join(&name);
        match Claim::within(&path) {
            Ok(Some(claim)) if claim.liveness == Liveness::Ended => {
                let is_unclaimed = remover.remove_file(&claim.path).is_ok();
                // A copy that was made during a commit may have both the claim and the manifest that it became.
                if is_unclaimed && Manifest::read(disk, dir).is_ok_and(|current| !current.uses(&name)) {
                    _ = remover.remove(&path);
                }
            }
            // Its writer, if it has one, makes another.
            Ok(None) if path.read_dir().is_ok_and(|mut entries| entries.next().is_none()) => {
                _ = remover.remove_empty(&path);
            }
            _ => (),
        }
    }
}

/// Runs that have the files open keep reading them.
pub fn remove_retired(disk: &Disk, dir: &Path, manifest: &Manifest) {
    let unused = manifest.retired.iter().filter(|name| !manifest.uses(name));
    let paths: Vec<_> = unused.map(|name| dir.join(name)).filter(|path| path.exists()).collect();
    // The manifest's own rename must be durable before the data of the one before it goes.
    if !paths.is_empty() && disk.sync_directory(dir).is_ok() {
        paths.iter().for_each(|path| _ = disk.remover().remove(path));
    }
}

/// Makes the writer that has claimed the directory `own` the only one that can commit, or fails. Of two that start
/// together, at least one sees the other's claim. Returns the other data directories.
pub fn exclude_writers(disk: &Disk, dir: &Path, own: &str) -> Result<Vec<String>> {
    let mut others = names_in(dir)?;
    others.retain(|name| is_data_directory(name) && name != own && dir.join(name).is_dir());
    for path in others.iter().map(|name| dir.join(name)) {
        let claim = match Claim::within(&path) {
            Err(cause) if cause.kind() == NotFound => None,
            found => found.during("list", &path)?,
        };
        let Some(Claim { path: file, owner, liveness }) = claim else { continue };
        let store = dir.display();
        let process = format!("process {} on {}", owner.pid, owner.host);
        match liveness {
            Liveness::Ended => disk.remover().remove(&file).during("remove", &file)?,
            Liveness::Running => {
                return Err(Error::system(format!(
                    "{store}: another vpart is writing here ({process}); wait for it to end"
                )));
            }
            Liveness::Unknown => {
                return Err(Error::system(format!(
                    "{store}: another vpart is writing here, or was ({process}, which cannot be seen from here); wait \
                     for it to end, or if it has, run any vpart command on this store there, or delete {}",
                    file.display()
                )));
            }
        }
    }
    Ok(others)
}

/// Removes those of the `others` that the store does not use. Only the one writer may, and nothing goes if the
/// manifest cannot be read.
pub fn as_writer(disk: &Disk, dir: &Path, others: &[String]) {
    let unused: Vec<_> = match Manifest::read(disk, dir) {
        Ok(manifest) => others.iter().filter(|name| !manifest.uses(name)).collect(),
        Err(_) if names_in(dir).is_ok_and(|names| names.iter().all(|name| name != manifest::FILE_NAME)) => {
            others.iter().collect()
        }
        Err(_) => Vec::new(),
    };
    if !unused.is_empty() && disk.sync_directory(dir).is_ok() {
        unused.iter().for_each(|name| _ = disk.remover().remove(&dir.join(name)));
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests;
