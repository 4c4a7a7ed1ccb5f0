//! Stores that are derived from a store and kept in it: its views, and the overlay of its pending changes.

use std::path::Path;

use super::{Draft, Manifest, Store, TableName};
use crate::disk::Durability;
use crate::disk::context::Context;
use crate::runtime::error::{ErrorKind, Result};

impl Store {
    /// The store in `dir`, which has other edges between the same vertices, numbered alike.
    pub(super) fn open_view(&self, dir: &Path) -> Result<Self> {
        let mut view = Self::as_stored(&self.context, dir, Manifest::read(&self.context.disk, dir)?)?;
        // An overlay has its own vertices.
        if !view.tables.contains_key(&TableName::Ordinals) {
            self.lend_vertices(&mut view);
        }
        Ok(view)
    }

    fn lend_vertices(&self, view: &mut Self) {
        let names = [TableName::Ids, TableName::Names, TableName::Globals, TableName::Ordinals];
        view.tables.extend(names.into_iter().filter_map(|name| Some((name, self.tables.get(&name)?.clone()))));
        view.manifest.ids = self.manifest.ids;
        view.manifest.id_text_bytes = self.manifest.id_text_bytes;
        view.manifest.sources = self.manifest.sources;
    }

    /// The index called `name`, if the store has it whole.
    pub(crate) fn kept_index(&self, name: &str) -> Option<Self> {
        let kept = self.indexes.join(name);
        kept.exists().then(|| self.open_view(&kept).ok())?
    }

    /// A store that `write` makes, whose files have no names and go when it does.
    pub(crate) fn temporary(context: &Context, write: impl FnOnce(&mut Draft) -> Result<()>) -> Result<Self> {
        let dir = context.disk.temporary_directory()?;
        let built = dir.path().join("derived");
        let mut unsynced = context.without_notices();
        unsynced.disk = context.disk.with_durability(Durability::Temporary);
        let mut draft = Draft::begin(&unsynced, &built, &[], false)?;
        write(&mut draft)?;
        draft.commit()?;
        Self::as_stored(context, &built, Manifest::read(&context.disk, &built)?)
    }

    /// The same for other edges between this store's vertices.
    pub(crate) fn temporary_view(&self, write: impl FnOnce(&mut Draft) -> Result<()>) -> Result<Self> {
        let mut view = Self::temporary(&self.context, |draft| {
            draft.manifest.column_frame_values = self.manifest.column_frame_values;
            write(draft)
        })?;
        self.lend_vertices(&mut view);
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
