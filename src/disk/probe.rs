//! Where tests watch every operation on storage, and make any of them fail.

use std::io;
use std::path::Path;
use std::sync::Arc;

/// An operation that is about to happen.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(test), expect(dead_code, reason = "only tests look inside"))]
pub enum Operation<'a> {
    /// Of a file or a directory.
    Create(&'a Path),
    Read(&'a Path),
    Write(&'a Path),
    /// Of a file's bytes, or of a directory's entries.
    Sync(&'a Path),
    /// Of a file or an empty directory.
    Remove(&'a Path),
    Rename {
        from: &'a Path,
        to: &'a Path,
    },
}

pub type Probe = Arc<dyn Fn(Operation) -> io::Result<()> + Send + Sync>;
