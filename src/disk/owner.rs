//! Who owns unfinished work, and whether that process may still be running.
//!
//! A lock that can be taken proves little: a network file system may keep its locks on each host. So the owner is also
//! spelled in the name of the file that it locks. A name appears in one step and needs no sync and no free space.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::LazyLock;

use nix::errno::Errno;
use nix::unistd::Pid;

/// Keeps a file's name short. The whole host name is part of [`Owner::machine`].
const MOST_HOST_CHARS: usize = 32;

/// The [`Owner::mount`] of every file system on a drive of this machine, where each process sees every lock.
const LOCAL: u64 = 0;

/// A process, and the place where it works. A number that the system does not give is 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Owner {
    pub host: String,
    /// A hash of the host's name and machine id.
    pub machine: u64,
    /// Differs each time that a kernel starts. Containers have their host's.
    pub boot: u64,
    pub pid_namespace: u64,
    pub pid: u64,
    /// Clock ticks from the boot to the start of the process, since a pid is used again.
    pub started: u64,
    /// Processes of one boot see each other's locks if this is the same.
    pub mount: u64,
    /// The inode of the directory that it works in. A copy of the directory has another.
    pub directory: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Liveness {
    Running,
    Ended,
    /// It cannot be seen from here, so it may be running.
    Unknown,
}

/// What an attempt to lock a file shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lock {
    Held,
    Free,
    Unsupported,
}

static HOST: LazyLock<Owner> = LazyLock::new(|| {
    let text = |path| fs::read_to_string(path).unwrap_or_default();
    let system = nix::sys::utsname::uname();
    let name = system.map(|system| system.nodename().to_string_lossy().into_owned()).unwrap_or_default();
    let boot = text("/proc/sys/kernel/random/boot_id").replace('-', "");
    Owner {
        host: name.chars().filter(|&c| c.is_ascii_alphanumeric() || "-_.".contains(c)).take(MOST_HOST_CHARS).collect(),
        machine: crc32fast::hash(format!("{name} {}", text("/etc/machine-id")).as_bytes()).into(),
        boot: boot.get(..16).and_then(|digits| u64::from_str_radix(digits, 16).ok()).unwrap_or(0),
        pid_namespace: 0,
        pid: 0,
        started: 0,
        mount: 0,
        directory: 0,
    }
});

impl Owner {
    /// This process, working in `dir`.
    pub fn here(dir: &Path) -> Self {
        let pid = u64::from(std::process::id());
        // A /proc that belongs to another namespace would describe other processes under our pids.
        let has_own_proc = fs::read_link("/proc/self").is_ok_and(|link| link == Path::new(&pid.to_string()));
        let namespace = fs::metadata("/proc/self/ns/pid").ok().filter(|_| has_own_proc);
        let (device, directory) = dir.metadata().map_or((u64::MAX, 0), |found| (found.dev(), found.ino()));
        let owner = Self {
            pid_namespace: namespace.map_or(0, |found| found.ino()),
            pid,
            started: process_status(pid).map_or(0, |status| status.started),
            mount: if is_local(dir) { LOCAL } else { device },
            directory,
            ..HOST.clone()
        };
        #[cfg(test)]
        let owner = hosts::disguise(dir, owner);
        owner
    }

    /// The form that goes in a file's name.
    pub fn spell(&self) -> String {
        let Self { host, machine, boot, pid_namespace, pid, started, mount, directory } = self;
        format!("{machine:x}.{boot:x}.{pid_namespace:x}.{pid:x}.{started:x}.{mount:x}.{directory:x}.{host}")
    }

    pub fn parse(text: &str) -> Option<Self> {
        let mut fields = text.splitn(8, '.');
        let mut number = || u64::from_str_radix(fields.next()?, 16).ok();
        Some(Self {
            machine: number()?,
            boot: number()?,
            pid_namespace: number()?,
            pid: number()?,
            started: number()?,
            mount: number()?,
            directory: number()?,
            host: fields.next()?.to_owned(),
        })
    }

    pub fn is_on_local_drive(&self) -> bool {
        self.mount == LOCAL
    }

    /// As judged by the process `here`, which found this owner's file with that `lock`.
    pub fn liveness(&self, here: &Self, lock: Lock) -> Liveness {
        if lock == Lock::Held {
            return Liveness::Running;
        }
        let same_machine = self.machine == here.machine;
        let knows_boots = self.boot != 0 && here.boot != 0;
        if knows_boots && self.boot != here.boot {
            return if same_machine { Liveness::Ended } else { Liveness::Unknown };
        }
        if !knows_boots && !same_machine {
            return Liveness::Unknown;
        }
        let shares_locks = self.mount == here.mount && lock == Lock::Free;
        let is_copy = shares_locks && self.directory != here.directory;
        let shares_pids = self.pid_namespace != 0 && self.pid_namespace == here.pid_namespace;
        if shares_pids && !is_copy {
            if self.is_running() { Liveness::Running } else { Liveness::Ended }
        } else if shares_locks {
            Liveness::Ended
        } else {
            Liveness::Unknown
        }
    }

    pub fn is_same_process(&self, other: &Self) -> bool {
        let process = |owner: &Self| (owner.machine, owner.boot, owner.pid_namespace, owner.pid, owner.started);
        process(self) == process(other)
    }

    fn is_running(&self) -> bool {
        match process_status(self.pid) {
            Some(status) => status.started == self.started && !status.has_exited,
            // /proc may hide the processes of other users.
            None => i32::try_from(self.pid)
                .is_ok_and(|pid| nix::sys::signal::kill(Pid::from_raw(pid), None) != Err(Errno::ESRCH)),
        }
    }
}

struct ProcessStatus {
    /// It only waits for its parent to collect its status.
    has_exited: bool,
    started: u64,
}

fn process_status(pid: u64) -> Option<ProcessStatus> {
    let line = fs::read(format!("/proc/{pid}/stat")).ok()?;
    let line = String::from_utf8_lossy(&line);
    // The command's name may hold spaces and brackets. The state is field 3 and the start is field 22.
    let mut fields = line.rsplit_once(')')?.1.split_whitespace();
    let has_exited = matches!(fields.next()?, "Z" | "X");
    Some(ProcessStatus { has_exited, started: fields.nth(18)?.parse().ok()? })
}

#[cfg(target_os = "linux")]
fn is_local(dir: &Path) -> bool {
    /// The types that `statfs` gives for ext4, XFS, Btrfs, tmpfs, overlayfs, F2FS and ZFS.
    const LOCAL_TYPES: [u32; 7] =
        [0xef53, 0x5846_5342, 0x9123_683e, 0x0102_1994, 0x794c_7630, 0xf2f5_2010, 0x2fc1_2fc1];
    nix::sys::statfs::statfs(dir).is_ok_and(|found| LOCAL_TYPES.contains(&(found.filesystem_type().0 as u32)))
}

#[cfg(not(target_os = "linux"))]
fn is_local(_dir: &Path) -> bool {
    false
}

/// Takes `file`, which was opened at `path`, by one of the `try_lock` methods of [`File`].
#[cfg_attr(not(test), expect(unused_variables, reason = "tests choose by path whose locks are not shared"))]
pub fn try_lock(file: &File, path: &Path, method: fn(&File) -> Result<(), TryLockError>) -> Lock {
    #[cfg(test)]
    if hosts::is_mounted(path) {
        return Lock::Free;
    }
    match method(file) {
        Ok(()) => Lock::Free,
        Err(TryLockError::WouldBlock) => Lock::Held,
        Err(TryLockError::Error(_)) => Lock::Unsupported,
    }
}

/// Lets tests reach one directory as several hosts do over a network, where every lock succeeds and none is shared.
#[cfg(test)]
pub mod hosts {
    use std::path::{Path, PathBuf};
    use std::sync::Mutex;

    use super::Owner;

    type Change = fn(Owner) -> Owner;

    static MOUNTS: Mutex<Vec<(PathBuf, Change)>> = Mutex::new(Vec::new());

    /// Makes `alias` lead to `dir`. Work that is done under it belongs to the owner that `change` makes of ours.
    pub fn mount(dir: &Path, alias: &Path, change: Change) {
        std::os::unix::fs::symlink(dir, alias).unwrap();
        MOUNTS.lock().unwrap().push((alias.to_owned(), change));
    }

    pub(super) fn is_mounted(path: &Path) -> bool {
        MOUNTS.lock().unwrap().iter().any(|(alias, _)| path.starts_with(alias))
    }

    pub(super) fn disguise(dir: &Path, owner: Owner) -> Owner {
        match MOUNTS.lock().unwrap().iter().zip(1..).find(|((alias, _), _)| dir.starts_with(alias)) {
            Some(((_, change), mount)) => change(Owner { mount, ..owner }),
            None => owner,
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::Liveness::*;
    use super::*;

    #[test]
    fn an_owner_has_ended_only_if_that_can_be_seen_from_here() {
        let here = Owner::here(Path::new("."));
        assert_eq!(Owner::parse(&here.spell()).as_ref(), Some(&here));
        let own = || here.clone();
        let mount = here.mount + 1;
        for (what, owner, lock, expected) in [
            ("a live process behind another mount", Owner { mount, ..own() }, Lock::Free, Running),
            ("a live process without locks", own(), Lock::Unsupported, Running),
            ("a pid that is in use again", Owner { started: here.started + 1, mount, ..own() }, Lock::Free, Ended),
            ("a pid that is free", Owner { pid: i32::MAX as u64, ..own() }, Lock::Unsupported, Ended),
            ("this host before a reboot", Owner { boot: 1, ..own() }, Lock::Free, Ended),
            ("another host", Owner { machine: 1, boot: 1, ..own() }, Lock::Free, Unknown),
            ("another host whose lock is shared", Owner { machine: 1, boot: 1, ..own() }, Lock::Held, Running),
            ("another host that has no boot id", Owner { machine: 1, boot: 0, ..own() }, Lock::Free, Unknown),
            ("a container that has gone", Owner { machine: 1, pid_namespace: 1, ..own() }, Lock::Free, Ended),
            ("a container behind another mount", Owner { pid_namespace: 1, mount, ..own() }, Lock::Free, Unknown),
            ("a container without locks", Owner { pid_namespace: 1, ..own() }, Lock::Unsupported, Unknown),
            ("a copy of live work", Owner { directory: here.directory + 1, ..own() }, Lock::Free, Ended),
        ] {
            assert_eq!(owner.liveness(&here, lock), expected, "{what}");
        }
    }
}
