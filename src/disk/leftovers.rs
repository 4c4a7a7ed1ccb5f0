//! Files and directories that must have names while they are unfinished, and what a killed process leaves of them.
//!
//! Each has a *claim*: a regular file that its [`Owner`] keeps open for writing and locked, and whose name says who
//! that is. An unfinished file is its own claim. An unfinished directory holds one, as its first entry.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::commit::parent_of;
use super::owner::{self, Liveness, Lock, Owner};
use super::remover::Remover;
use super::{Disk, Operation};
use crate::runtime::error::{During, Result};
use crate::runtime::setting::TMP;

/// Of the directories in a store: those of its data, and the shares of hosts. No import reads a folder that has one.
pub const GENERATION_PREFIX: &str = "vpart-data-";
pub const SHARE_PREFIX: &str = "vpart-share-";

/// Of temporary directories and unfinished files.
const PREFIX: &str = ".vpart-unfinished-";
/// Of the claim in a directory. It is hidden, since a store may be written inside the directory that is being read.
const CLAIM_PREFIX: &str = ".claim-";
const ID_DIGITS: usize = 16;

/// A sweep may take a directory before it is claimed, but hardly time after time.
const MOST_ATTEMPTS: usize = 100;

/// Work of another host that has not changed for this long is worth telling the user about.
const STALE_AFTER: Duration = Duration::from_secs(24 * 3600);

/// All that this process has to remove if it ends now, oldest first.
static UNDER_WAY: Mutex<Vec<Work>> = Mutex::new(Vec::new());

#[derive(Clone, PartialEq)]
enum Work {
    Claimed {
        path: PathBuf,
        claim: PathBuf,
    },
    /// It goes only if it is empty.
    Parent(PathBuf),
}

fn under_way() -> MutexGuard<'static, Vec<Work>> {
    UNDER_WAY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes this process's unfinished work without waiting for the threads that do it, and then calls `end`, which
/// should end the process. No work can begin meanwhile, and none that was removed can be committed.
#[cfg(feature = "cli")]
pub fn abandon_all(end: impl FnOnce()) {
    let all = under_way();
    for work in all.iter().rev() {
        match work {
            Work::Claimed { path, claim } if fs::remove_file(claim).is_ok() => {
                // A thread may still be adding files.
                _ = (0..MOST_ATTEMPTS).find(|_| Remover::default().remove(path).is_ok());
            }
            Work::Claimed { .. } => (),
            Work::Parent(dir) => _ = fs::remove_dir(dir),
        }
    }
    end();
}

/// Something new at `path`. It is removed on drop, unless its claim has been renamed or removed by then.
pub struct Unfinished {
    path: PathBuf,
    claim: PathBuf,
    /// The claim, until the drop. NFS cannot remove a directory in which a file is open.
    file: Option<File>,
    /// Earlier releases take a directory for a leftover unless it is locked itself.
    _directory: Option<File>,
    remover: Remover,
}

impl Disk {
    /// A directory among the temporary files.
    pub fn temporary_directory(&self) -> Result<Unfinished> {
        self.unfinished_directory(self.tmp(), PREFIX, &format!("create a temporary store ({TMP} chooses where)"))
    }

    /// A directory in `parent` whose name is `prefix` and 16 hexadecimal digits. `action` is for messages.
    pub fn unfinished_directory(&self, parent: &Path, prefix: &str, action: &str) -> Result<Unfinished> {
        let directory = Unfinished::directory(parent, prefix, self.remover()).during(action, parent)?;
        self.allow(Operation::Create(directory.path()))?;
        Ok(directory)
    }
}

impl Unfinished {
    /// A directory in `parent`, for a temporary store.
    #[cfg(any(test, feature = "cli"))]
    pub fn directory_in(parent: &Path) -> Result<Self> {
        Self::directory(parent, PREFIX, Remover::default())
            .during(&format!("create a temporary store ({TMP} chooses where)"), parent)
    }

    fn directory(parent: &Path, prefix: &str, remover: Remover) -> io::Result<Self> {
        let mut all = under_way();
        let mut attempts = 1;
        loop {
            let id = new_id();
            let path = parent.join(format!("{prefix}{id}"));
            fs::create_dir(&path)?;
            let claim = path.join(format!("{CLAIM_PREFIX}{id}.{}", Owner::here(&path).spell()));
            let opened = File::open(&path).and_then(|directory| {
                if owner::try_lock(&directory, &path, File::try_lock) == Lock::Held {
                    // A sweep is removing it.
                    return Err(io::ErrorKind::NotFound.into());
                }
                Ok((directory, create_claim(&claim, 0o666)?))
            });
            match opened {
                Ok((directory, file)) => {
                    all.push(Work::Claimed { path: path.clone(), claim: claim.clone() });
                    return Ok(Self { path, claim, file: Some(file), _directory: Some(directory), remover });
                }
                Err(cause) => {
                    _ = fs::remove_dir(&path);
                    if cause.kind() != io::ErrorKind::NotFound || attempts == MOST_ATTEMPTS {
                        return Err(cause);
                    }
                    attempts += 1;
                }
            }
        }
    }

    pub fn file_in(parent: &Path, mode: u32) -> io::Result<Self> {
        let remover = Remover::default();
        remover.sweep(parent);
        let mut all = under_way();
        let path = parent.join(format!("{PREFIX}{}.{}", new_id(), Owner::here(parent).spell()));
        let file = create_claim(&path, mode)?;
        all.push(Work::Claimed { path: path.clone(), claim: path.clone() });
        Ok(Self { claim: path.clone(), path, file: Some(file), _directory: None, remover })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Renaming this file commits the work, and fails if someone has removed it.
    pub fn claim(&self) -> &Path {
        &self.claim
    }

    /// The claim, open for reading and writing.
    pub fn file(&self) -> &File {
        self.file.as_ref().expect("the claim is open until the drop")
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        self.file = None;
        // A rename that is reported as failed may have been made, so the claim decides and not the caller.
        _ = self.remover.discard(&self.path, &self.claim);
        under_way().retain(|work| !matches!(work, Work::Claimed { claim, .. } if *claim == self.claim));
    }
}

fn new_id() -> String {
    format!("{:0ID_DIGITS$x}", fastrand::u64(..))
}

fn create_claim(path: &Path, mode: u32) -> io::Result<File> {
    let file = File::options().read(true).write(true).create_new(true).mode(mode).open(path)?;
    // Whoever looks at a claim holds its lock for a moment.
    for _ in 0..MOST_ATTEMPTS {
        if owner::try_lock(&file, path, File::try_lock) != Lock::Held {
            break;
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    Ok(file)
}

/// Directories that were created to hold unfinished work. Those that are empty are removed on drop.
#[derive(Default)]
pub struct NewDirectories {
    /// Outermost first.
    paths: Vec<PathBuf>,
    remover: Remover,
}

impl NewDirectories {
    /// Creates `dir`, and whatever is missing above it.
    pub fn create(disk: &Disk, dir: &Path) -> Result<Self> {
        let missing: Vec<_> = dir.ancestors().take_while(|dir| *dir != Path::new("") && !dir.exists()).collect();
        let mut made = Self { paths: Vec::new(), remover: disk.remover() };
        for dir in missing.into_iter().rev() {
            disk.allow(Operation::Create(dir))?;
            let mut all = under_way();
            fs::create_dir_all(dir).during("create", dir)?;
            all.push(Work::Parent(dir.to_owned()));
            made.paths.push(dir.to_owned());
        }
        Ok(made)
    }

    pub fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    pub fn keep(&mut self) {
        under_way().retain(|work| !matches!(work, Work::Parent(dir) if self.paths.contains(dir)));
        self.paths.clear();
    }
}

impl Drop for NewDirectories {
    fn drop(&mut self) {
        self.paths.iter().rev().for_each(|dir| _ = self.remover.remove_empty(dir));
        self.keep();
    }
}

/// A claim that was found, and what can be said of its owner.
pub struct Claim {
    pub path: PathBuf,
    pub owner: Owner,
    pub liveness: Liveness,
}

impl Claim {
    /// The claim in the directory `dir`.
    pub fn within(dir: &Path) -> io::Result<Option<Self>> {
        for entry in fs::read_dir(dir)? {
            if let Some(claim) = Self::at(&entry?.path(), CLAIM_PREFIX) {
                return Ok(Some(claim));
            }
        }
        Ok(None)
    }

    fn at(path: &Path, prefix: &str) -> Option<Self> {
        let name = path.file_name()?;
        let (id, owner) = name.to_str()?.strip_prefix(prefix)?.split_once('.')?;
        let owner = Owner::parse(owner).filter(|_| is_named(id, ""))?;
        let here = Owner::here(parent_of(path));
        let is_own = |work: &Work| matches!(work, Work::Claimed { claim, .. } if claim.file_name() == Some(name));
        let liveness = if owner.is_same_process(&here) && !under_way().iter().any(is_own) {
            Liveness::Ended
        } else {
            // A shared lock, so that two who look at once do not take each other for the owner.
            let lock = File::open(path).map(|file| owner::try_lock(&file, path, File::try_lock_shared));
            owner.liveness(&here, lock.unwrap_or(Lock::Unsupported))
        };
        Some(Self { path: path.to_owned(), owner, liveness })
    }

    fn is_stale(&self) -> bool {
        let age = self.path.metadata().and_then(|found| found.modified()).map(|time| time.elapsed());
        matches!(age, Ok(Ok(age)) if age > STALE_AFTER)
    }
}

/// Whether `name` is `prefix` and 16 hexadecimal digits.
pub fn is_named(name: &str, prefix: &str) -> bool {
    name.strip_prefix(prefix).is_some_and(|id| id.len() == ID_DIGITS && id.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

impl Remover {
    /// Removes from `dir` the unfinished files and temporary stores of processes that have ended. Returns what a
    /// user should be told of those that it cannot judge. Failing to tidy up costs only space, so it is no error.
    pub fn sweep(&self, dir: &Path) -> Vec<String> {
        let mut notices = Vec::new();
        for entry in fs::read_dir(dir).into_iter().flatten().flatten() {
            let (path, name) = (entry.path(), entry.file_name());
            let Some(name) = name.to_str().filter(|name| name.starts_with(PREFIX)) else { continue };
            let claim = match entry.file_type() {
                Ok(kind) if kind.is_file() => Claim::at(&path, PREFIX),
                Ok(kind) if kind.is_dir() && is_named(name, PREFIX) => match Claim::within(&path) {
                    Ok(claim) => claim,
                    Err(_) => continue,
                },
                _ => continue,
            };
            match claim {
                Some(claim) if claim.liveness == Liveness::Ended => _ = self.discard(&path, &claim.path),
                Some(claim) if claim.liveness == Liveness::Unknown && claim.is_stale() => notices.push(format!(
                    "{}: left over a day ago by process {} on {}; delete it if that process has ended",
                    path.display(),
                    claim.owner.pid,
                    claim.owner.host
                )),
                None if is_named(name, PREFIX) => self.sweep_unclaimed(&path),
                _ => (),
            }
        }
        notices
    }

    /// Earlier releases only lock their work, which proves something only on a local drive.
    fn sweep_unclaimed(&self, path: &Path) {
        if Owner::here(parent_of(path)).is_on_local_drive()
            && let Ok(file) = File::open(path)
            && owner::try_lock(&file, path, File::try_lock) == Lock::Free
        {
            _ = self.remove(path);
        } else {
            _ = self.remove_empty(path);
        }
    }

    /// Removes unfinished work, unless its claim is gone.
    fn discard(&self, path: &Path, claim: &Path) -> io::Result<()> {
        let is_temporary = path.file_name().and_then(|name| name.to_str()).is_some_and(|name| is_named(name, PREFIX));
        if is_temporary {
            // Nothing commits it, so the claim can stay to the last, for a later sweep if this one is cut short.
            return self.remove_with_last(path, Some(claim));
        }
        if !claim.try_exists()? {
            return Ok(());
        }
        self.remove_file(claim).and_then(|()| if path == claim { Ok(()) } else { self.remove(path) })
    }
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    #[test]
    fn a_sweep_takes_only_what_is_ours_and_whose_owner_has_ended() {
        let place = tempfile::tempdir().unwrap();
        let dir = place.path();
        let live = [Unfinished::directory_in(dir).unwrap(), Unfinished::file_in(dir, 0o600).unwrap()];
        let leave = |id: u64, owner: Owner| {
            let [inner, file] = ["", "."].map(|end| dir.join(format!("{PREFIX}{id:016x}{end}")));
            let file = PathBuf::from(format!("{}{}", file.display(), owner.spell()));
            fs::create_dir_all(inner.join("store")).unwrap();
            File::create(inner.join(format!("{CLAIM_PREFIX}{id:016x}.{}", owner.spell()))).unwrap();
            File::create(&file).unwrap().set_modified(SystemTime::UNIX_EPOCH).unwrap();
            [inner, file]
        };
        let rebooted = leave(1, Owner { boot: 1, ..Owner::here(dir) });
        let foreign = leave(2, Owner { boot: 1, machine: 1, host: "far".into(), ..Owner::here(dir) });
        let [earlier, theirs] = ["0123456789abcdef", "notes"].map(|end| dir.join(format!("{PREFIX}{end}")));
        [&earlier, &theirs].iter().for_each(|path| fs::create_dir_all(path.join("inside")).unwrap());

        let notices = Remover::default().sweep(dir);
        assert!(live.iter().all(|own| own.claim().exists()) && theirs.exists());
        assert!(foreign.iter().all(|path| path.exists()) && !rebooted.iter().any(|path| path.exists()));
        assert_eq!(earlier.exists(), !Owner::here(dir).is_on_local_drive());
        assert!(matches!(&notices[..], [only] if only.contains("on far; delete it")), "{notices:?}");
    }
}
