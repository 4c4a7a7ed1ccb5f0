//! Whole files and directories: walking, flushing and warming them before a clock starts.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::Path;

use crate::runtime::budget::MIB;
use crate::runtime::error::{During, Result};

/// Calls `each` with every file at or under `path` and its length. Links to directories are not followed below it.
pub fn for_each(path: &Path, each: &mut dyn FnMut(&Path, u64) -> Result<()>) -> Result<()> {
    let found = path.metadata().during("read", path)?;
    if !found.is_dir() {
        return if found.is_file() { each(path, found.len()) } else { Ok(()) };
    }
    for entry in fs::read_dir(path).during("read", path)? {
        let inner = entry.during("read", path)?.path();
        if inner.is_file() || !inner.is_symlink() {
            for_each(&inner, each)?;
        }
    }
    Ok(())
}

/// Keeps one contender's delayed writes out of the next one's time.
pub fn flush(path: &Path) -> Result<()> {
    for_each(path, &mut |path, _| File::open(path).and_then(|file| file.sync_all()).during("write", path))
}

/// Brings the files into the page cache, as far as they fit.
pub fn warm(path: &Path) -> Result<()> {
    for_each(path, &mut |path, _| {
        let mut file = BufReader::with_capacity(MIB, File::open(path).during("open", path)?);
        std::io::copy(&mut file, &mut std::io::sink()).map(drop).during("read", path)
    })
}

/// Removes a file if it is there.
pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(()),
        outcome => outcome.during("remove", path),
    }
}
