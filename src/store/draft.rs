//! A store being written. Until it is committed the old store stands, and dropping it removes every trace.

use std::fs;
use std::path::{Path, PathBuf};

use super::column::{Column, ColumnWriter};
use super::manifest::{self, GENERATION_PREFIX, Manifest, TableName};
use super::table::{Table, TableWriter};
use crate::context::Context;
use crate::disk::Operation;
use crate::disk::commit::{WriterLock, parent_of};
use crate::disk::leftovers::{self, Unfinished};
use crate::error::{During, Error, Result};

pub struct Draft<'a> {
    pub context: &'a Context,
    pub manifest: Manifest,
    dir: PathBuf,
    /// The version that this one builds on, if it is a revision.
    base: Option<String>,
    // Dropped in this order, so that the directory is empty and still ours when it goes.
    generation: Unfinished,
    made_dir: MadeDirectory,
    _lock: WriterLock,
}

/// Removed on drop, if it is empty.
struct MadeDirectory(Option<PathBuf>);

impl Drop for MadeDirectory {
    fn drop(&mut self) {
        self.0.iter().for_each(|dir| _ = fs::remove_dir(dir));
    }
}

impl<'a> Draft<'a> {
    pub fn begin(context: &'a Context, dir: &Path, stripes: &[PathBuf], replace: bool) -> Result<Self> {
        let stripes = stripes.iter().map(|stripe| fs::canonicalize(stripe).during("use as a stripe", stripe));
        let stripes = stripes.collect::<Result<Vec<_>>>()?;
        let is_new = !dir.exists();
        if is_new {
            context.disk.allow(Operation::Create(dir))?;
            fs::create_dir_all(dir).during("create", dir)?;
        } else if !dir.is_dir() {
            return Err(Error::invalid(format!("{}: this is a file; choose another --store", dir.display())));
        }
        let lock = WriterLock::acquire(dir)?;
        let made_dir = MadeDirectory(is_new.then(|| dir.to_owned()));
        check_replaceable(dir, replace)?;
        Self::within(context, dir, stripes, lock, made_dir)
    }

    /// The next version of the store in `dir`, and the manifest of the one that it will replace.
    pub fn revise(context: &'a Context, dir: &Path, striped: bool) -> Result<(Self, Manifest)> {
        let lock = WriterLock::acquire(dir)?;
        let current = Manifest::read(dir)?;
        current.check_whole(dir)?;
        let stripes = if striped { current.stripes.clone() } else { Vec::new() };
        let mut draft = Self::within(context, dir, stripes, lock, MadeDirectory(None))?;
        draft.base = Some(current.version().to_owned());
        Ok((draft, current))
    }

    fn within(
        context: &'a Context,
        dir: &Path,
        stripes: Vec<PathBuf>,
        lock: WriterLock,
        made_dir: MadeDirectory,
    ) -> Result<Self> {
        sweep(dir);
        let generation = Unfinished::directory(dir, GENERATION_PREFIX).during("write in", dir)?;
        context.disk.allow(Operation::Create(generation.path()))?;
        let name = generation.path().file_name().unwrap_or_default().to_string_lossy().into_owned();
        for (stripe, number) in stripes.iter().zip(1..) {
            let (part, link) = (stripe.join(&name), generation.path().join(format!("stripe-{number}")));
            if part.exists() {
                let place = stripe.display();
                return Err(Error::invalid(format!("{place}: named twice among --store and --stripe; name it once")));
            }
            // The link lets a later command find the part if this one is killed. Not every file system has links.
            _ = std::os::unix::fs::symlink(&part, link);
            context.disk.allow(Operation::Create(&part))?;
            let mark = fs::create_dir(&part).and_then(|()| leftovers::owner_mark(generation.path(), &part));
            mark.and_then(fs::File::create_new).during("create", &part)?;
        }
        let manifest = Manifest {
            generation: name,
            stripes,
            column_frame_values: context.grain.column_frame_values as u64,
            frame_edges: context.grain.list_frame_edges,
            ..Manifest::default()
        };
        Ok(Self { context, manifest, dir: dir.to_owned(), base: None, generation, made_dir, _lock: lock })
    }

    pub fn table(&self, name: TableName) -> Result<TableWriter> {
        TableWriter::new(&self.context.disk, self.context.disk.create(&self.manifest.paths(&self.dir, name))?)
    }

    pub fn column(&self, name: TableName) -> Result<ColumnWriter> {
        Ok(ColumnWriter::new(self.table(name)?, self.manifest.column_frame_values as usize))
    }

    /// Records a finished table, once it is safely on the drive.
    pub fn add(&mut self, name: TableName, table: &Table) -> Result<()> {
        self.manifest.tables.insert(name, table.shape);
        table.file.sync()
    }

    pub fn add_column(&mut self, name: TableName, column: ColumnWriter) -> Result<()> {
        self.add(name, &column.finish()?.table)
    }

    /// Opens a table that has been added.
    pub fn reopen(&self, name: TableName) -> Result<Table> {
        let shape = self
            .manifest
            .tables
            .get(&name)
            .ok_or_else(|| Error::system(format!("the table of {name} is not written yet")))?;
        Table::open(&self.context.disk, &self.manifest.paths(&self.dir, name), *shape)
    }

    pub fn reopen_column(&self, name: TableName, len: u64) -> Result<Column> {
        Ok(Column { table: self.reopen(name)?, frame_values: self.manifest.column_frame_values, len })
    }

    pub fn commit(self) -> Result<()> {
        let manifest = self.manifest.clone();
        self.commit_as(&manifest)
    }

    /// Commits a manifest that names this draft's directory among others.
    pub fn commit_as(mut self, manifest: &Manifest) -> Result<()> {
        let disk = &self.context.disk;
        for generation in generation_dirs(&self.dir, &self.manifest) {
            disk.sync_directory(&generation)?;
            disk.sync_directory(parent_of(&generation))?;
        }
        // Only where directories cannot be locked.
        if let Some(base) = &self.base
            && Manifest::read(&self.dir)?.version() != base
        {
            return Err(Error::system(format!(
                "{}: another vpart changed this meanwhile; try again",
                self.dir.display()
            )));
        }
        manifest.write(disk, self.generation.path(), &self.dir)?;
        self.generation.keep();
        self.made_dir.0 = None;
        let parent = self.base.is_none().then(|| parent_of(&self.dir));
        let synced = [&*self.dir].into_iter().chain(parent).try_for_each(|dir| disk.sync_directory(dir));
        synced.map_err(|error| Error::system(format!("{error}; the change is made, but a power cut could undo it")))?;
        // Runs that have the old files open keep reading them.
        sweep(&self.dir);
        for earlier in manifest.directories().filter(|&name| name != manifest.version()) {
            indexes_in(&self.dir.join(earlier)).iter().flatten().for_each(|stale| _ = fs::remove_dir_all(stale));
        }
        Ok(())
    }
}

/// Removes the data that the manifest does not name, unless a live writer has it or the manifest cannot be read.
pub(super) fn sweep(dir: &Path) {
    leftovers::sweep_where(dir, GENERATION_PREFIX, |name| match Manifest::read(dir) {
        // The manifest's own rename must be durable before the data of the one before it goes.
        Ok(manifest) => {
            manifest.directories().all(|used| used != name)
                && fs::File::open(dir).and_then(|dir| dir.sync_all()).is_ok()
        }
        Err(_) => matches!(dir.join(manifest::FILE_NAME).try_exists(), Ok(false)),
    });
}

/// The views or the overlay that are kept in a data directory.
pub(super) fn indexes_in(data: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(data).and_then(Iterator::collect::<Result<Vec<_>, _>>).during("list", data)?;
    Ok(entries
        .iter()
        .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()))
        .map(fs::DirEntry::path)
        .collect())
}

fn is_generation(name: &str) -> bool {
    leftovers::is_named(name, GENERATION_PREFIX)
}

fn generation_dirs<'a>(store: &'a Path, manifest: &'a Manifest) -> impl Iterator<Item = PathBuf> {
    let dirs = std::iter::once(store).chain(manifest.stripes.iter().map(PathBuf::as_path));
    dirs.map(|dir| dir.join(&manifest.generation))
}

fn check_replaceable(dir: &Path, replace: bool) -> Result<()> {
    let entries = fs::read_dir(dir).and_then(Iterator::collect::<Result<Vec<_>, _>>).during("list", dir)?;
    let names: Vec<_> = entries.iter().map(|entry| entry.file_name().to_string_lossy().into_owned()).collect();
    // Beside our data a manifest is ours, however damaged.
    let has_store = names.iter().any(|name| name == manifest::FILE_NAME)
        && (Manifest::is_one(&dir.join(manifest::FILE_NAME)) || names.iter().any(|name| is_generation(name)));
    let ours = |name: &str| is_generation(name) || (has_store && name == manifest::FILE_NAME);
    if let Some(other) = names.iter().find(|name| !ours(name)) {
        let found = format!("{}: holds {other:?}, which is no part of a store", dir.display());
        return Err(Error::invalid(format!("{found}; choose an empty or new directory with --store")));
    }
    if has_store && !replace {
        return Err(Error::invalid(format!("{}: a store is already here; pass --force to replace it", dir.display())));
    }
    Ok(())
}
