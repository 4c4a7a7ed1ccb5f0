//! Changes a store without partitioning it again.
//!
//! An update only appends its rows to a log, under their original ids. The first reader of that version works the log
//! into an *overlay*, which later readers share; and once the log is long, the same pass *compacts* it into new tables.

mod compaction;
mod edits;
mod log;
mod merge;
mod overlay;
#[cfg(test)]
mod tests;
mod vertices;

use std::path::{Path, PathBuf};

use crate::disk::context::{Context, Resources};
use crate::input::{self, InputOptions};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::ADD;
use crate::store::{Manifest, Store};

/// Changes are compacted once there is one for this many edges. That then costs about a microsecond a change, and
/// an overlay never takes much longer to build than a compaction.
const EDGES_PER_PENDING_CHANGE: u64 = 8;

/// One batch of changes. Start from the default and set what matters.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct UpdateOptions {
    /// Edges to remove, each with all that are parallel to it. Their vertices stay. Removals come first.
    pub remove: Vec<PathBuf>,
    /// Edges to add. Direction and repeats follow the rules that the store was built with.
    pub add: Vec<PathBuf>,
    /// A file of ids that become vertices even if no edge has them.
    pub vertices: Option<PathBuf>,
    /// How the files are read. What is left unsaid is as in the store's import, where a file allows. What concerns
    /// weights applies only to those that add.
    pub input: InputOptions,
    /// Make all ids text, for good. Without this, a store whose ids are integers refuses to add any other.
    pub text_ids: bool,
    /// Leave the changes pending however many there are.
    pub no_compact: bool,
}

/// What an [`update`] did.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Updated {
    /// The edges that were given to add.
    pub added: u64,
    /// The edges that were given to remove, whether or not the graph had them.
    pub removed: u64,
    /// The changes that are not merged into the partitions yet, these included.
    pub pending_changes: u64,
}

/// A store as it is stored, with the overlay of its pending changes laid over it. That is built if it is not there.
pub(crate) fn with_pending_changes(stored: Store) -> Result<Store> {
    if stored.manifest.pending.is_empty() {
        return Ok(stored);
    }
    let (overlay, _) = stored.context.run(|| stored.index("overlay", &|draft| overlay::write(&stored, draft)))?;
    let dir = overlay.dir.clone();
    stored.under(overlay).map_err(|error| Error::damaged_index(&dir, &error))
}

/// Removes and adds edges, all or none of them, and durably. Stores that are open keep the version that they have.
/// Once the pending changes reach an eighth of the edges (or of the vertices, if those are more) it also
/// does a [`compact`], whose failure is only a notice.
pub fn update(dir: impl AsRef<Path>, options: &UpdateOptions, resources: &Resources) -> Result<Updated> {
    let (dir, files) = (dir.as_ref(), [&options.remove, &options.add, options.vertices.as_slice()].concat());
    if let Some(bound) = options.input.given_bounds().setting().filter(|_| options.add.is_empty()) {
        return Err(Error::invalid(format!(
            "{bound} is only for {ADD}, since a removal takes edges of any weight; leave it out"
        )));
    }
    if !files.is_empty() {
        input::check_readable(&files)?;
    }
    let context = Context::new(resources, &Store::beside(dir))?;
    Manifest::read(&context.disk, dir)?;
    context.run(|| {
        let (mut updated, manifest) = log::append(&context, dir, options)?;
        if !options.no_compact
            && updated.pending_changes > manifest.edges.max(manifest.vertices) / EDGES_PER_PENDING_CHANGE
        {
            if let Err(error) = compaction::compact(&context, dir) {
                context.observer.notice(&format!("the update is made, but not compacted: {error}"));
            }
            updated.pending_changes =
                Manifest::read(&context.disk, dir).map_or(updated.pending_changes, |now| now.pending_changes());
        }
        Ok(updated)
    })
}

/// Merges the pending changes into the partitions, and opens the store. A graph that has doubled since it was
/// partitioned is partitioned anew. A copy of a striped store gets stripes of its own.
///
/// If it fails, the store has the same edges as before.
pub fn compact(dir: impl AsRef<Path>, resources: &Resources) -> Result<Store> {
    let dir = dir.as_ref();
    let context = Context::new(resources, &Store::beside(dir))?;
    Manifest::read(&context.disk, dir)?.check_whole(dir)?;
    context.run(|| compaction::compact(&context, dir))?;
    drop(context);
    with_pending_changes(Store::open_current(dir, resources)?)
}
