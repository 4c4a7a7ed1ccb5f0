//! A store being written. Until it is committed the old store stands, and dropping it removes every trace.

use std::fs;
use std::path::{Path, PathBuf};

use super::column::{Column, ColumnWriter};
use super::manifest::{self, Manifest, TableName};
use super::origins::{self, Origin};
use super::table::{Table, TableWriter};
use super::{Store, shares, sweep};
use crate::disk::commit::{WriterLock, parent_of};
use crate::disk::context::Context;
use crate::disk::leftovers::{GENERATION_PREFIX, NewDirectories, Unfinished};
use crate::disk::remover::owner_mark;
use crate::disk::{Operation, Syncs};
use crate::runtime::error::{During, Error, Result};
use crate::runtime::setting::{FORCE, STORE, STRIPE};

pub struct Draft<'a> {
    pub context: &'a Context,
    pub manifest: Manifest,
    dir: PathBuf,
    /// The version that this one builds on, if it is a revision.
    base: Option<String>,
    /// The data directories that were there when it began.
    earlier: Vec<String>,
    origins: Vec<Origin>,
    syncs: Syncs,
    // Dropped in this order, so that the directory is empty and still ours when it goes.
    generation: Unfinished,
    made: NewDirectories,
    _lock: WriterLock,
}

impl<'a> Draft<'a> {
    pub fn begin(context: &'a Context, dir: &Path, stripes: &[PathBuf], replace: bool) -> Result<Self> {
        let stripes = stripes.iter().map(|stripe| fs::canonicalize(stripe).during("use as a stripe", stripe));
        let stripes = stripes.collect::<Result<Vec<_>>>()?;
        let made = NewDirectories::create(&context.disk, dir)?;
        if !dir.is_dir() {
            return Err(Error::invalid(format!("{}: this is a file; choose another {STORE}", dir.display())));
        }
        check_replaceable(dir, replace)?;
        // A share that is only prepared may be the one that the other hosts have gone on to.
        if shares::processes_in(dir).is_some() && !replace {
            return Err(already_here(dir));
        }
        let mut draft = Self::claim(context, dir, made)?;
        // Another writer may have committed before this one had its claim.
        check_replaceable(dir, replace)?;
        sweep::as_writer(&context.disk, dir, &draft.earlier);
        draft.add_stripes(stripes)?;
        Ok(draft)
    }

    /// The next version of the store in `dir`, and the manifest of the one that it will replace.
    pub fn revise(context: &'a Context, dir: &Path, striped: bool) -> Result<(Self, Manifest)> {
        Manifest::read(&context.disk, dir)?.check_whole(dir)?;
        let mut draft = Self::claim(context, dir, NewDirectories::default())?;
        // Only now can it no longer change.
        let current = Manifest::read(&context.disk, dir)?;
        current.check_whole(dir)?;
        sweep::as_writer(&context.disk, dir, &draft.earlier);
        draft.add_stripes(if striped { current.stripes.clone() } else { Vec::new() })?;
        draft.base = Some(current.version().to_owned());
        draft.origins = current.origins.clone();
        Ok((draft, current))
    }

    /// Becomes the only writer in `dir`.
    fn claim(context: &'a Context, dir: &Path, made: NewDirectories) -> Result<Self> {
        let lock = WriterLock::acquire(dir)?;
        let generation = context.disk.unfinished_directory(dir, GENERATION_PREFIX, "write in")?;
        let name = generation.path().file_name().unwrap_or_default().to_string_lossy().into_owned();
        let earlier = sweep::exclude_writers(&context.disk, dir, &name)?;
        let manifest = Manifest {
            generation: name,
            column_frame_values: context.grain.column_frame_values as u64,
            frame_edges: context.grain.list_frame_edges,
            ..Manifest::default()
        };
        let dir = dir.to_owned();
        let origins = Vec::new();
        Ok(Self {
            context,
            manifest,
            dir,
            base: None,
            earlier,
            origins,
            syncs: Syncs::default(),
            generation,
            made,
            _lock: lock,
        })
    }

    fn add_stripes(&mut self, stripes: Vec<PathBuf>) -> Result<()> {
        let generation = self.generation.path();
        for (stripe, number) in stripes.iter().zip(1..) {
            let part = stripe.join(&self.manifest.generation);
            let link = generation.join(format!("stripe-{number}"));
            if part.exists() {
                let place = stripe.display();
                return Err(Error::invalid(format!("{place}: named twice among {STORE} and {STRIPE}; name it once")));
            }
            // The link lets a later command find the part if this one is killed. Not every file system has links.
            _ = std::os::unix::fs::symlink(&part, link);
            self.context.disk.allow(Operation::Create(&part))?;
            let mark = fs::create_dir(&part).and_then(|()| owner_mark(generation, &part));
            mark.and_then(fs::File::create_new).during("create", &part)?;
        }
        self.manifest.stripes = stripes;
        Ok(())
    }

    /// Notes files and directories that the store is made from, so that no result is written over them.
    pub fn record_inputs(&mut self, inputs: &[PathBuf]) {
        let store = self.dir.canonicalize().unwrap_or_default();
        let added = inputs.iter().flat_map(|input| Origin::of_input(input, &store));
        self.origins = origins::condense(std::mem::take(&mut self.origins).into_iter().chain(added), &store);
    }

    pub fn table(&self, name: TableName) -> Result<TableWriter> {
        let disk = &self.context.disk;
        let file = disk.create(&self.manifest.paths(&self.dir, name))?;
        if name.has_edges() {
            return TableWriter::deep(disk, file);
        }
        // These come in bursts, which the page cache can hand to the drive during later steps.
        disk.cache_while_small(&file);
        TableWriter::new(disk, file)
    }

    pub fn column(&self, name: TableName) -> Result<ColumnWriter> {
        Ok(ColumnWriter::new(self.table(name)?, self.manifest.column_frame_values as usize))
    }

    /// Records a finished table, and starts to sync it.
    pub fn add(&mut self, name: TableName, table: &Table) -> Result<()> {
        self.manifest.tables.insert(name, table.shape);
        self.syncs.start(&self.context.disk, &table.file)
    }

    pub fn add_column(&mut self, name: TableName, column: ColumnWriter) -> Result<()> {
        self.add(name, &column.finish()?.table)
    }

    /// Becomes the same as `store`, in files that outlive those of `store`. They are hard links where they can be.
    pub fn link_tables(&mut self, store: &Store) -> Result<()> {
        let generation = std::mem::take(&mut self.manifest.generation);
        self.manifest = Manifest { generation, ..store.manifest.clone() };
        for (&name, _) in store.manifest.all_tables() {
            for (from, to) in store.manifest.paths(&store.dir, name).iter().zip(self.manifest.paths(&self.dir, name)) {
                self.context.disk.allow(Operation::Create(&to))?;
                let copy = |_| fs::copy(from, &to).and_then(|_| fs::File::open(&to)?.sync_all());
                fs::hard_link(from, &to).or_else(copy).during("write", &to)?;
            }
        }
        Ok(())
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
        self.syncs.wait()?;
        let disk = &self.context.disk;
        let mut manifest = manifest.clone();
        let is_retired = |name: &&String| !manifest.uses(name) && self.dir.join(name).exists();
        manifest.retired = self.earlier.iter().filter(is_retired).cloned().collect();
        if !self.origins.is_empty() {
            manifest.origins = std::mem::take(&mut self.origins);
        }
        self.replace_manifest(&manifest).map_err(|error| match self.generation.claim().try_exists() {
            Ok(false) if error.kind() != crate::ErrorKind::Cancelled => Error::system(format!(
                "{}: this writer's claim was removed while it worked; run the command again",
                self.dir.display()
            )),
            _ => error,
        })?;
        let mut changed = vec![self.dir.clone()];
        changed.extend(self.made.paths().iter().rev().map(|made| parent_of(made).to_owned()));
        self.made.keep();
        let synced = changed.iter().try_for_each(|dir| disk.sync_directory(dir));
        synced.map_err(|error| Error::system(format!("{error}; the change is made, but a power cut could undo it")))?;
        sweep::remove_retired(disk, &self.dir, &manifest);
        if self.base.is_none() {
            shares::remove(disk, &self.dir, |_| true);
        }
        for earlier in manifest.directories().filter(|&name| name != manifest.version()) {
            indexes_in(&self.dir.join(earlier)).iter().flatten().for_each(|stale| _ = disk.remover().remove(stale));
        }
        Ok(())
    }

    fn replace_manifest(&self, manifest: &Manifest) -> Result<()> {
        let disk = &self.context.disk;
        for generation in std::iter::once(self.generation.path().to_owned()).chain(self.manifest.striped_parts()) {
            disk.sync_directory(&generation)?;
            disk.sync_directory(parent_of(&generation))?;
        }
        // A release without claims, on another host, is noticed only here.
        if let Some(base) = &self.base
            && Manifest::read(disk, &self.dir)?.version() != base
        {
            return Err(Error::system(format!(
                "{}: another vpart changed this meanwhile; try again",
                self.dir.display()
            )));
        }
        disk.commit(&self.generation, manifest.encode()?.as_bytes(), &self.dir.join(manifest::FILE_NAME))
    }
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

pub(super) fn check_replaceable(dir: &Path, replace: bool) -> Result<()> {
    let names = sweep::names_in(dir)?;
    // Beside our data a manifest is ours, however damaged.
    let has_store = names.iter().any(|name| name == manifest::FILE_NAME)
        && (Manifest::is_one(&dir.join(manifest::FILE_NAME))
            || names.iter().any(|name| sweep::is_data_directory(name)));
    let ours = |name: &str| {
        sweep::is_data_directory(name) || shares::is_share(name) || (has_store && name == manifest::FILE_NAME)
    };
    if let Some(other) = names.iter().find(|name| !ours(name)) {
        let found = format!("{}: holds {other:?}, which is no part of a store", dir.display());
        return Err(Error::invalid(format!("{found}; choose an empty or new directory with {STORE}")));
    }
    if (has_store || names.iter().any(|name| shares::is_committed_share(name))) && !replace {
        return Err(already_here(dir));
    }
    Ok(())
}

fn already_here(dir: &Path) -> Error {
    Error::invalid(format!("{}: a store is already here; pass {FORCE} to replace it", dir.display()))
}
