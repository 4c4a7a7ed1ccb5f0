//! The files that a store was made from, kept so that no result takes their place.

use std::collections::BTreeMap;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use crate::disk::commit::parent_of;

/// Keeps a manifest small however many files and updates there are. More are summed up by their directories.
const MOST_ORIGINS: usize = 256;

/// Extensions of the files of one graph, of which naming any reads the others.
const FAMILIES: [[&str; 2]; 2] = [["e", "v"], ["graph", "properties"]];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Origin {
    /// Absolute and without links.
    pub path: String,
    /// From the store, for when the two are moved or copied together.
    pub relative: String,
    pub kind: OriginKind,
    /// Finds it again after a rename.
    pub identity: Identity,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OriginKind {
    File,
    /// It was read whole, and will be again.
    Directory,
    /// Some files under this directory. None was modified after this time, in nanoseconds from 1970.
    FilesUntil(u64),
}

/// An inode, and a time that tells it from a later file with the same number. Devices are numbered anew at each mount.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Identity(u64, u64);

impl Identity {
    pub fn of(file: &Metadata) -> Self {
        Self(file.ino(), nanoseconds(file.created().or_else(|_| file.modified())))
    }
}

/// From 1970, or 0 if the time is not known.
pub fn nanoseconds(time: std::io::Result<SystemTime>) -> u64 {
    time.ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()).map_or(0, |since| since.as_nanos() as u64)
}

impl Origin {
    /// What is read for an `input` of the store whose real path is `store`. A pipe gives nothing.
    pub fn of_input(input: &Path, store: &Path) -> Vec<Self> {
        // Standard input may be a redirected file.
        let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
        let files = std::iter::once(input.to_owned()).chain(relatives(input));
        let found = files.filter_map(|path| {
            let real = path.canonicalize().ok()?;
            let metadata = real.metadata().ok().filter(|found| found.is_file() || found.is_dir())?;
            Some(Self::new(&real, store, if metadata.is_dir() { OriginKind::Directory } else { OriginKind::File }))
        });
        found.collect()
    }

    fn new(real: &Path, store: &Path, kind: OriginKind) -> Self {
        let shared = real.components().zip(store.components()).take_while(|(a, b)| a == b).count();
        let up = store.components().skip(shared).map(|_| Component::ParentDir);
        let relative: PathBuf = up.chain(real.components().skip(shared)).collect();
        Self {
            path: real.to_string_lossy().into_owned(),
            relative: relative.to_string_lossy().into_owned(),
            kind,
            identity: real.metadata().as_ref().map(Identity::of).unwrap_or_default(),
        }
    }

    /// Where it may be now, for the store in `store`.
    #[cfg(feature = "cli")]
    pub fn places(&self, store: &Path) -> Vec<PathBuf> {
        let path = Path::new(&self.path);
        // A store that was moved out of its input directory is in some other one, which is no input.
        let moved =
            store.join(&self.relative).canonicalize().ok().filter(|moved| moved.file_name() == path.file_name());
        let mut places: Vec<_> = path.canonicalize().into_iter().chain(moved).collect();
        places.dedup();
        places
    }
}

/// The other files that may be read with `input`, whether it is one of them or their common stem.
fn relatives(input: &Path) -> Vec<PathBuf> {
    let name = input.file_name().unwrap_or_default().to_string_lossy();
    let (plain, compression) = crate::input::split_compression(&name);
    let (stem, extension) = match plain.rsplit_once('.') {
        _ if !input.exists() => (&*name, "graph"),
        Some(split) => split,
        None => return Vec::new(),
    };
    let others = FAMILIES.iter().filter(|family| family.contains(&extension)).flatten();
    others.flat_map(|other| ["", compression].map(|end| input.with_file_name(format!("{stem}.{other}{end}")))).collect()
}

/// One origin for each path and at most [`MOST_ORIGINS`] in all, which cover every file that the given ones do.
pub fn condense(origins: impl IntoIterator<Item = Origin>, store: &Path) -> Vec<Origin> {
    let mut all = BTreeMap::new();
    for origin in origins {
        insert(&mut all, origin);
        while all.len() > MOST_ORIGINS {
            // Files go first, since a directory also says where no result belongs; and the deepest first.
            let rank = |origin: &Origin| (origin.kind != OriginKind::Directory, origin.path.matches('/').count());
            let can_widen = |origin: &&Origin| origin.path != "/";
            let Some(highest) = all.values().filter(can_widen).map(rank).max() else { break };
            for origin in std::mem::take(&mut all).into_values() {
                let widens = origin.path != "/" && rank(&origin) == highest;
                insert(&mut all, if widens { widen(&origin, store) } else { origin });
            }
        }
    }
    all.into_values().collect()
}

fn widen(origin: &Origin, store: &Path) -> Origin {
    let until = match origin.kind {
        OriginKind::FilesUntil(time) => time,
        OriginKind::File => nanoseconds(Path::new(&origin.path).metadata().and_then(|found| found.modified())),
        OriginKind::Directory => nanoseconds(Ok(SystemTime::now())),
    };
    Origin::new(parent_of(Path::new(&origin.path)), store, OriginKind::FilesUntil(until))
}

fn insert(all: &mut BTreeMap<String, Origin>, mut origin: Origin) {
    origin.kind = match (all.get(&origin.path).map(|earlier| earlier.kind), origin.kind) {
        (Some(OriginKind::FilesUntil(a)), OriginKind::FilesUntil(b)) => OriginKind::FilesUntil(a.max(b)),
        (Some(OriginKind::Directory), OriginKind::FilesUntil(_)) => OriginKind::Directory,
        (_, kind) => kind,
    };
    all.insert(origin.path.clone(), origin);
}
