//! Tells a graph so small that preparing for speed would take longer than the job.
//!
//! Such a job gets one thread, and a [small budget](crate::runtime::budget::Budget::for_small_job). A wrong guess costs
//! only time.

use std::path::{Path, PathBuf};

use crate::cli::Call;

/// Each of these is a few milliseconds of work.
const MOST_ROWS: usize = 1 << 14;
const MOST_FILE_BYTES: u64 = 256 << 10;
const MOST_STORE_BYTES: u64 = 1 << 20;

/// The graph is in `inputs`, or without any, in the call's store.
///
/// `inputs` must be in the order in which they will be read. Only the last that is looked at may then be left half
/// read, which matters to a database that has one query open at a time.
pub fn adapt(call: &mut Call, inputs: &[PathBuf]) {
    let resources = &mut call.resources;
    let mut room = if inputs.is_empty() { MOST_STORE_BYTES } else { MOST_FILE_BYTES };
    let paths = if inputs.is_empty() { call.store.as_slice() } else { inputs };
    call.terminal.stage("reading", None, "rows");
    let is_small =
        |path: &PathBuf| resources.streams.ends_within(path, MOST_ROWS).unwrap_or_else(|| fits(path, &mut room));
    resources.is_small_job = paths.iter().all(is_small);
    resources.threads = resources.threads.or(resources.is_small_job.then_some(1));
}

/// Takes the bytes under `path` from `room`. A link or a pipe may lead to anything.
fn fits(path: &Path, room: &mut u64) -> bool {
    match path.symlink_metadata() {
        Ok(found) if found.is_file() => room.checked_sub(found.len()).map(|left| *room = left).is_some(),
        Ok(found) if found.is_dir() => {
            path.read_dir().is_ok_and(|mut entries| entries.all(|entry| entry.is_ok_and(|it| fits(&it.path(), room))))
        }
        _ => false,
    }
}
