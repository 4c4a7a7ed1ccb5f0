//! Keeps the files that a run writes away from those that it reads, or that its store was made from.

use std::collections::BTreeSet;
use std::fs::Metadata;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::path::{Path, PathBuf};

use crate::disk::descriptor::Destination;
use crate::input::is_hidden;
use crate::runtime::error::During;
use crate::runtime::setting::{FORCE, OUTPUT, Setting};
use crate::store::origins::{Identity, Origin, OriginKind, nanoseconds};
use crate::store::{Manifest, sweep};
use crate::{Error, Observer, Result, Store};

/// The flag for the results. With it, `-` is standard output.
pub const RESULTS: Setting = OUTPUT;

/// The regular files that a run will write.
pub struct Guard<'a> {
    observer: &'a dyn Observer,
    written: Vec<Written>,
    force: bool,
}

struct Written {
    flag: Setting,
    /// What messages call it.
    name: String,
    /// Absolute and without links.
    real: PathBuf,
    /// What is there now, if there is anything to lose.
    old: Option<Metadata>,
    /// It is added to through a descriptor, and not replaced.
    is_descriptor: bool,
}

impl<'a> Guard<'a> {
    /// `files` are flags and their values. Call this before any of them is opened.
    pub fn new(observer: &'a dyn Observer, files: &[(Setting, Option<&Path>)], force: bool) -> Result<Self> {
        let mut written: Vec<Written> = Vec::new();
        for &(flag, path) in files {
            let Some(file) = path.map(|path| Written::new(flag, path)).transpose()?.flatten() else { continue };
            if written.iter().any(|other| other.real == file.real && !(other.is_descriptor && file.is_descriptor)) {
                return Err(file.refusal("another output of this run has the same name; choose another file"));
            }
            if is_part_of_a_store(&file.real) {
                return Err(file.refusal("this is part of a store; choose another file"));
            }
            written.push(file);
        }
        Ok(Self { observer, written, force })
    }

    /// `inputs` are files, directories, or `-`.
    pub fn check_inputs(&self, inputs: &[PathBuf]) -> Result<()> {
        self.check_read(inputs, |_| true)
    }

    /// Only the results may replace the earlier results that the run starts from.
    pub fn check_warm_start(&self, earlier: Option<PathBuf>) -> Result<()> {
        self.check_read(earlier.as_slice(), |file| file.flag != RESULTS || file.is_descriptor)
    }

    fn check_read(&self, inputs: &[PathBuf], applies: fn(&Written) -> bool) -> Result<()> {
        let root = Path::new("/");
        for file in self.written.iter().filter(|file| applies(file)) {
            for origin in inputs.iter().flat_map(|input| Origin::of_input(input, root)) {
                self.check(file, &origin, root, "the run reads")?;
            }
        }
        Ok(())
    }

    pub fn check_store(&self, store: &Store) -> Result<()> {
        for file in &self.written {
            for origin in store.origins() {
                self.check(file, origin, &store.dir, "the store was made from")?;
            }
        }
        Ok(())
    }

    /// `store` is where the origin's relative path starts.
    fn check(&self, file: &Written, origin: &Origin, store: &Path, relation: &str) -> Result<()> {
        let Some(place) = file.clash_with(origin, store) else { return Ok(()) };
        let joins_inputs = origin.kind == OriginKind::Directory && file.old.is_none();
        let hazard = format!("{relation} the directory {}, and an import would take this for edges", place.display());
        let problem = match (self.force, joins_inputs) {
            (true, false) => return Ok(()),
            (true, true) => {
                self.observer.warning(&format!("{}: {hazard}; move it before then", file.name));
                return Ok(());
            }
            (false, true) => format!("{hazard}; choose another file, or start its name with _, which imports skip"),
            (false, false) => {
                let what = match origin.kind {
                    OriginKind::File => "this file".into(),
                    OriginKind::Directory => format!("the directory {}, which has this file", place.display()),
                    OriginKind::FilesUntil(_) => format!("files under {}, and this may be one", place.display()),
                };
                format!("{relation} {what}; choose another file, or pass {FORCE}")
            }
        };
        Err(file.refusal(&problem))
    }
}

impl Written {
    /// `None` for a device, a pipe or a terminal, which lose nothing.
    fn new(flag: Setting, given: &Path) -> Result<Option<Self>> {
        let is_stdout = given == Path::new("-");
        if is_stdout && flag != RESULTS {
            return Err(Error::invalid(format!("{flag} -: the run uses this for something else; choose another file")));
        }
        let path = if is_stdout { Path::new("/dev/stdout") } else { given };
        let name = format!("{flag} {}", given.display());
        let destination = match Destination::of(path) {
            Err(_) if is_stdout => return Ok(None),
            destination => destination.during("write", path)?,
        };
        if let Destination::Named(real) = destination {
            let old = real.metadata().ok();
            let is_regular = old.as_ref().is_none_or(Metadata::is_file);
            return Ok(is_regular.then_some(Self { flag, name, real, old, is_descriptor: false }));
        }
        // A descriptor that is closed now would later be one of the run's own files.
        let found = match path.metadata() {
            Err(_) if is_stdout => return Ok(None),
            found => found.during("write", path)?,
        };
        let Some(real) = path.canonicalize().ok().filter(|_| found.is_file()) else { return Ok(None) };
        let name = if is_stdout { format!("standard output, {}", real.display()) } else { name };
        Ok(Some(Self { flag, name, real, old: Some(found).filter(|found| found.len() > 0), is_descriptor: true }))
    }

    fn refusal(&self, problem: &str) -> Error {
        Error::invalid(format!("{}: {problem}", self.name))
    }

    /// Where `origin` is now, if writing this file would change it.
    fn clash_with(&self, origin: &Origin, store: &Path) -> Option<PathBuf> {
        let is_origin = |dir: &&Path| dir.metadata().is_ok_and(|found| Identity::of(&found) == origin.identity);
        let renamed = self.real.ancestors().find(is_origin).map(Path::to_owned);
        origin.places(store).into_iter().chain(renamed).find(|place| match origin.kind {
            OriginKind::File => place.metadata().is_ok_and(|found| self.is(&found)),
            OriginKind::Directory => self.is_read_with(place, &mut BTreeSet::new()),
            OriginKind::FilesUntil(time) => {
                self.real.starts_with(place) && self.old.as_ref().is_some_and(|old| nanoseconds(old.modified()) <= time)
            }
        })
    }

    fn is(&self, other: &Metadata) -> bool {
        self.old.as_ref().is_some_and(|old| (old.dev(), old.ino()) == (other.dev(), other.ino()))
    }

    /// Whether an import of `dir` would come to this file, by any link.
    fn is_read_with(&self, dir: &Path, seen: &mut BTreeSet<(u64, u64)>) -> bool {
        let Ok(own) = dir.metadata() else { return false };
        if !seen.insert((own.dev(), own.ino())) {
            return false;
        }
        let parent = self.real.parent().and_then(|parent| parent.metadata().ok());
        if parent.is_some_and(|parent| (parent.dev(), parent.ino()) == (own.dev(), own.ino())) && !is_hidden(&self.real)
        {
            return true;
        }
        dir.read_dir().into_iter().flatten().flatten().any(|entry| {
            let path = entry.path();
            let Ok(kind) = entry.file_type() else { return false };
            if is_hidden(&path) {
                false
            } else if kind.is_file() {
                // Listing gives the inode, so a folder of many parts costs no more than its listing.
                self.old.as_ref().is_some_and(|old| old.ino() == entry.ino())
                    && entry.metadata().is_ok_and(|found| self.is(&found))
            } else if path.is_dir() {
                path.extension().is_none_or(|end| end != "vpart") && self.is_read_with(&path, seen)
            } else {
                matches!(Destination::of(&path), Ok(Destination::Named(target)) if target == self.real)
                    || path.metadata().is_ok_and(|found| self.is(&found))
            }
        })
    }
}

fn is_part_of_a_store(real: &Path) -> bool {
    real.iter().any(|name| name.to_str().is_some_and(sweep::is_data_directory))
        || (real.ends_with("MANIFEST") && Manifest::is_one(real))
}
