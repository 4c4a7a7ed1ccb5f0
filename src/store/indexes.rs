//! Stores that are derived from a store and kept in it: its views, and the overlay of its pending changes.

use std::path::Path;

use super::{Draft, Manifest, Store, TableName};
use crate::runtime::error::{ErrorKind, Result};

impl Store {
    /// The store in `dir`, which has other edges between the same vertices, numbered alike.
    pub(super) fn open_view(&self, dir: &Path) -> Result<Self> {
        let mut view = Self::as_stored(&self.context, dir, Manifest::read(&self.context.disk, dir)?)?;
        view.tables.entry(TableName::Ordinals).or_insert(self.table(TableName::Ordinals)?);
        Ok(view)
    }

    /// The index called `name`, which `write` makes unless the store has it, and whether it has just been kept there.
    pub(crate) fn index(&self, name: &str, write: &dyn Fn(&mut Draft) -> Result<()>) -> Result<(Self, bool)> {
        let kept = self.indexes.join(name);
        match kept.exists().then(|| self.open_view(&kept)) {
            Some(Ok(found)) => return Ok((found, false)),
            // If it is gone by now, a writer has replaced this version.
            Some(Err(error)) if error.kind() != ErrorKind::System && kept.exists() => {
                // It stays, for `verify` to name the file.
                let remedy = "each command builds its own until you delete it";
                self.context.observer.notice(&format!("{}: this index is damaged; {remedy}", kept.display()));
            }
            _ => (),
        }
        let context = self.context.without_notices();
        let dir = context.disk.temporary_directory()?;
        let built = dir.path().join(name);
        let mut draft = Draft::begin(&context, &built, &[], false)?;
        // Its columns and the store's are read alike.
        draft.manifest.column_frame_values = self.manifest.column_frame_values;
        write(&mut draft)?;
        draft.commit()?;
        let mut opened = self.open_view(&built)?;
        // If the store is read-only, gone or on another drive, or a second run came first, the index is only ours.
        let is_kept = context.disk.rename(&built, &kept).is_ok();
        if is_kept {
            (opened.indexes, opened.dir) = (kept.join(&opened.manifest.generation), kept);
        }
        Ok((opened, is_kept))
    }
}
