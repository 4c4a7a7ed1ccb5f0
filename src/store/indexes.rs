//! Stores that are derived from a store and kept in it: its views, and the overlay of its pending changes.

use std::collections::BTreeMap;
use std::path::Path;

use super::draft::indexes_in;
use super::{Draft, Manifest, Store, TableName};
use crate::disk::Durability;
use crate::disk::context::Context;
use crate::runtime::error::{During, ErrorKind, Result};
use crate::runtime::peers::Topic;
use crate::runtime::setting::DROP_INDEXES;

/// Adds the size of each index in the data directory `data`, and of those that are kept in them.
fn measure(data: &Path, prefix: &str, sizes: &mut BTreeMap<String, u64>) {
    let file_bytes = |dir: &Path| -> u64 {
        let found = dir.read_dir().into_iter().flatten().filter_map(|entry| entry.ok()?.metadata().ok());
        found.filter(std::fs::Metadata::is_file).map(|file| file.len()).sum()
    };
    for index in indexes_in(data).unwrap_or_default() {
        let name = format!("{prefix}{}", index.file_name().unwrap_or_default().display());
        for own_data in indexes_in(&index).unwrap_or_default() {
            *sizes.entry(name.clone()).or_default() += file_bytes(&own_data);
            measure(&own_data, &format!("{name}/"), sizes);
        }
    }
}

impl Store {
    /// The bytes of each index that is kept.
    pub(super) fn index_sizes(&self) -> BTreeMap<String, u64> {
        let mut sizes = BTreeMap::new();
        measure(&self.layers()[0].indexes, "", &mut sizes);
        sizes
    }

    /// Returns the bytes that they took.
    pub(crate) fn drop_indexes(&self) -> Result<u64> {
        let disk = &self.context.disk;
        let bytes = self.index_sizes().values().sum();
        for index in indexes_in(&self.indexes)? {
            // Moving it away first means that nobody finds half an index. That fails if it is to another drive.
            let bin = disk.temporary_directory()?;
            if disk.rename(&index, &bin.path().join("dropped")).is_err() {
                disk.remover().remove(&index).during("remove", &index)?;
            }
        }
        Ok(bytes)
    }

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
    /// The hosts of a job write it together, if any of them lacks it.
    pub(crate) fn index(&self, name: &str, write: &dyn Fn(&mut Draft) -> Result<()>) -> Result<(Self, bool)> {
        let kept = self.indexes.join(name);
        let found = kept.exists().then(|| self.open_view(&kept));
        let is_here = matches!(found, Some(Ok(_)));
        let everywhere = self.peers.as_ref().map(|peers| peers.all_gather(Topic::Versions, &is_here)).transpose()?;
        match found {
            Some(Ok(found)) if everywhere.iter().flatten().all(|&is_there| is_there) => return Ok((found, false)),
            // If it is gone by now, a writer has replaced this version.
            Some(Err(error)) if error.kind() != ErrorKind::System && kept.exists() => {
                // It stays, for `verify` to name the file.
                let remedy = format!("each command builds its own until you run {DROP_INDEXES}");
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
