//! Paths that stand for an open descriptor, such as `/dev/stdout`, and links on the way to a file.
#![allow(unsafe_code)]

use std::fs::{self, File};
use std::io;
use std::os::fd::{FromRawFd, RawFd};
use std::path::{Path, PathBuf};

use super::commit::parent_of;

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// What a path leads to.
pub enum Destination {
    /// A descriptor of this process.
    Own(RawFd),
    /// A descriptor of another process, under `/proc`.
    Foreign(PathBuf),
    /// An absolute path without links. The file itself need not exist.
    Named(PathBuf),
}

impl Destination {
    pub fn of(path: &Path) -> io::Result<Self> {
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            let name = path.file_name().filter(|_| !path.as_os_str().as_encoded_bytes().ends_with(b"/"));
            let Some(name) = name else { return path.canonicalize().map(Self::Named) };
            let dir = parent_of(&path).canonicalize()?;
            let is_own = ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"]
                .iter()
                .any(|own| fs::canonicalize(own).is_ok_and(|own| own == dir));
            match name.to_str().and_then(|name| name.parse().ok()) {
                Some(number) if is_own => return Ok(Self::Own(number)),
                Some(_) if dir.starts_with("/proc") && dir.ends_with("fd") => return Ok(Self::Foreign(dir.join(name))),
                _ => (),
            }
            match fs::read_link(dir.join(name)) {
                Ok(target) => path = dir.join(target),
                Err(_) => return Ok(Self::Named(dir.join(name))),
            }
        }
        Err(io::Error::from_raw_os_error(libc::ELOOP))
    }
}

/// A second descriptor for the same open file. Unlike a file that is opened again, it shares the first one's position.
pub fn duplicate(descriptor: RawFd) -> io::Result<File> {
    // SAFETY: this command takes no pointer, and fails if the number is not an open descriptor.
    let copy = unsafe { libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, 0) };
    if copy < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the descriptor is new, so nothing else owns it.
    Ok(unsafe { File::from_raw_fd(copy) })
}
