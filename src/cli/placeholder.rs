//! `{process}` in a path, which gives each process of a cluster a file of its own.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use memchr::memmem;

pub const PLACEHOLDER: &str = "{process}";

pub fn is_in(path: &Path) -> bool {
    memmem::find(path.as_os_str().as_encoded_bytes(), PLACEHOLDER.as_bytes()).is_some()
}

/// On one machine there is no `process`, and the path stays as it is.
pub fn fill_in(path: &Path, process: Option<usize>) -> PathBuf {
    let Some(process) = process else { return path.to_owned() };
    let mut bytes = path.as_os_str().as_encoded_bytes().to_vec();
    while let Some(at) = memmem::find(&bytes, PLACEHOLDER.as_bytes()) {
        bytes.splice(at..at + PLACEHOLDER.len(), process.to_string().into_bytes());
    }
    OsString::from_vec(bytes).into()
}

/// The file that `process` writes. Without the placeholder, only the first writes any.
pub fn own_file(path: Option<&Path>, process: Option<usize>) -> Option<PathBuf> {
    path.filter(|path| is_in(path) || process.unwrap_or(0) == 0).map(|path| fill_in(path, process))
}
