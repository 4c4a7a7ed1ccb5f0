//! Where the [hosted](super::Hosted) shares of a store are, and how all of them are replaced or none.
//!
//! Each is a directory of its own in the store's. An import *prepares* a share beside the old one, and *promotes* it
//! once every host has prepared its own. A host that is lost in between still has both. So if the hosts' shares are of
//! different imports, they open the one that all of them have.

use std::path::{Path, PathBuf};

use super::manifest::FILE_NAME;
use super::{Info, Manifest, Store, edge_balance, sweep};
use crate::disk::Disk;
use crate::disk::context::{Context, Resources};
use crate::disk::leftovers::SHARE_PREFIX;
use crate::runtime::error::{Error, Result};
#[cfg(feature = "cluster")]
use crate::runtime::peers::{Peers, Topic};

const PREPARED: &str = ".next";
const REPLACED: &str = ".old";

/// Those of a host's committed share and of its prepared one.
type Versions = [Option<String>; 2];

/// The process, the count of processes, and any ending.
fn parse(name: &str) -> Option<(usize, usize, &str)> {
    let (process, rest) = name.strip_prefix(SHARE_PREFIX)?.split_once("-of-")?;
    let ending = [PREPARED, REPLACED].into_iter().find(|ending| rest.ends_with(ending)).unwrap_or_default();
    Some((process.parse().ok()?, rest[..rest.len() - ending.len()].parse().ok()?, ending))
}

pub(super) fn is_share(name: &str) -> bool {
    parse(name).is_some()
}

pub(super) fn is_committed_share(name: &str) -> bool {
    matches!(parse(name), Some((.., "")))
}

/// The store's directory, given that or the directory of a share in it, or of an index in such a share.
pub fn home_of(dir: &Path) -> &Path {
    let share = dir.ancestors().find(|dir| dir.file_name().and_then(|name| name.to_str()).is_some_and(is_share));
    share.map_or(dir, crate::disk::commit::parent_of)
}

/// How many processes made the store in `dir`. `None` if it is one machine's store, or no store.
pub fn processes_in(dir: &Path) -> Option<usize> {
    let names = sweep::names_in(dir).ok().filter(|names| names.iter().all(|name| name != FILE_NAME))?;
    let whole = names.iter().filter(|name| dir.join(name).join(FILE_NAME).exists());
    let shares = whole.filter_map(|name| parse(name)).filter(|(.., ending)| *ending != REPLACED);
    shares.min_by_key(|&(_, processes, ending)| (ending, processes)).map(|(_, processes, _)| processes)
}

/// Removes the shares in `dir` whose count of processes `is_unwanted`. Other processes may be doing the same.
pub(super) fn remove(disk: &Disk, dir: &Path, is_unwanted: impl Fn(usize) -> bool) {
    for name in sweep::names_in(dir).unwrap_or_default() {
        if parse(&name).is_some_and(|(_, processes, _)| is_unwanted(processes)) {
            _ = disk.remover().remove(&dir.join(name));
        }
    }
}

/// The version that all hosts should open, if there is one.
fn common_version(hosts: &[Versions]) -> Option<&String> {
    let committed = hosts[0][0].as_ref().filter(|_| hosts.iter().all(|versions| versions[0] == hosts[0][0]));
    let is_everywhere = |version: &&String| hosts.iter().all(|own| own.iter().flatten().any(|own| own == *version));
    committed.or_else(|| hosts.iter().filter_map(|[_, prepared]| prepared.as_ref()).find(is_everywhere))
}

/// Where one process has its share.
pub struct Place<'a> {
    dir: &'a Path,
    process: usize,
    processes: usize,
}

impl<'a> Place<'a> {
    pub fn new(dir: &'a Path, process: usize, processes: usize) -> Self {
        Self { dir, process, processes }
    }

    fn with_ending(&self, ending: &str) -> PathBuf {
        self.dir.join(format!("{SHARE_PREFIX}{}-of-{}{ending}", self.process, self.processes))
    }

    pub fn prepared(&self) -> PathBuf {
        self.with_ending(PREPARED)
    }

    /// What is committed, which may still be one machine's store, and what is prepared.
    fn directories(&self) -> [PathBuf; 2] {
        let committed = if self.dir.join(FILE_NAME).exists() { self.dir.to_owned() } else { self.with_ending("") };
        [committed, self.prepared()]
    }

    /// The first of those that is there.
    pub fn existing(&self) -> Option<PathBuf> {
        self.directories().into_iter().find(|dir| dir.join(FILE_NAME).exists())
    }

    fn versions(&self, disk: &Disk) -> Versions {
        self.directories().map(|dir| Manifest::read(disk, &dir).ok().map(|found| found.whole_version().to_owned()))
    }
}

#[cfg(feature = "cluster")]
impl Place<'_> {
    /// Whether the hosts should open what this one has prepared, and not the version that it has `committed`.
    fn is_prepared_wanted(&self, disk: &Disk, peers: &dyn Peers, committed: Option<String>) -> Result<bool> {
        let [_, prepared] = self.versions(disk);
        let hosts = peers.all_gather(Topic::Versions, &[committed.clone(), prepared])?;
        Ok(common_version(&hosts).is_some_and(|version| Some(version) != committed.as_ref()))
    }

    /// What this host should run on in place of the `opened` store, if the others have gone on to a later import.
    pub fn catch_up(&self, opened: &Store, peers: &dyn Peers) -> Result<Option<Store>> {
        let version = Some(opened.manifest.whole_version().to_owned());
        let is_wanted = self.is_prepared_wanted(&opened.context.disk, peers, version)?;
        is_wanted.then(|| Store::open_in(&opened.context, &self.prepared())).transpose()
    }

    /// Finishes an earlier import that was cut off after all hosts had prepared, before another takes the place.
    pub fn settle(&self, disk: &Disk, peers: &dyn Peers) -> Result<()> {
        let [committed, _] = self.versions(disk);
        if self.is_prepared_wanted(disk, peers, committed)? { self.promote(disk) } else { Ok(()) }
    }

    pub fn check_replaceable(&self, replace: bool) -> Result<()> {
        if self.dir.is_dir() { super::draft::check_replaceable(self.dir, replace) } else { Ok(()) }
    }

    /// Removes the other processes' shares that are here from earlier imports, once all have committed a new one.
    pub fn remove_outdated(&self, disk: &Disk) {
        let [Some(version), _] = self.versions(disk) else { return };
        for other in (0..self.processes).map(|process| Self { process, ..*self }) {
            // The prepared one is read first, since its owner may be promoting it now.
            let is_of = |dir: PathBuf| Manifest::read(disk, &dir).ok().map(|found| found.whole_version() == version);
            if is_of(other.prepared()) != Some(true) && is_of(other.with_ending("")) == Some(false) {
                _ = disk.remover().remove(&other.with_ending(""));
            }
        }
    }

    /// Puts the prepared share in the place of whatever store was there.
    pub fn promote(&self, disk: &Disk) -> Result<()> {
        use crate::runtime::error::During;

        let remove_at = |path: &Path| disk.remover().remove(path).during("remove", path);
        let committed = self.with_ending("");
        let replaced = self.with_ending(REPLACED);
        // Another writer may have replaced the whole directory meanwhile.
        Manifest::read(disk, &self.prepared())?;
        remove_at(&self.dir.join(FILE_NAME))?;
        remove_at(&replaced)?;
        if committed.exists() {
            disk.rename(&committed, &replaced)?;
        }
        disk.rename(&self.prepared(), &committed)?;
        disk.sync_directory(self.dir)?;
        _ = remove_at(&replaced);
        remove(disk, self.dir, |processes| processes != self.processes);
        for name in sweep::names_in(self.dir)?.iter().filter(|name| sweep::is_data_directory(name)) {
            _ = remove_at(&self.dir.join(name));
        }
        Ok(())
    }
}

/// The shares that are in one directory, in order. There is at least one.
pub struct Shares(pub Vec<Store>);

impl Shares {
    /// `None` if `dir` has no shares.
    pub fn open(dir: &Path, resources: &Resources) -> Result<Option<Self>> {
        let Some(processes) = processes_in(dir) else { return Ok(None) };
        let context = Context::new(resources, &Store::beside(dir))?;
        let places = (0..processes).map(|process| Place::new(dir, process, processes));
        let places: Vec<_> = places.filter(|place| place.existing().is_some()).collect();
        let hosts: Vec<_> = places.iter().map(|place| place.versions(&context.disk)).collect();
        let version = (!hosts.is_empty()).then(|| common_version(&hosts)).flatten();
        let open = |(place, [committed, _]): (&Place, &Versions)| {
            let is_prepared = version.is_some() && version != committed.as_ref();
            let dir = place.existing().filter(|_| !is_prepared).unwrap_or_else(|| place.prepared());
            Store::open_in(&context, &dir)
        };
        let shares = places.iter().zip(&hosts).map(open).collect::<Result<Vec<_>>>()?;
        let is_in_place = |(share, place): (&Store, &Place)| {
            let hosted = share.manifest.hosted.as_ref().map(|hosted| &hosted.division);
            hosted.is_some_and(|own| (own.process, own.processes()) == (place.process, processes))
        };
        if version.is_none() || !shares.iter().zip(&places).all(is_in_place) {
            let remedy = "keep only the shares of one import here, under their own names";
            return Err(Error::invalid(format!("{}: these shares do not belong together; {remedy}", dir.display())));
        }
        Ok(Some(Self(shares)))
    }

    pub fn are_all(&self) -> bool {
        self.0[0].manifest.share_of().is_some_and(|share| share.processes == self.0.len())
    }

    /// Describes the whole store if all are here, and otherwise the first.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub fn info(&self) -> Info {
        let mut info = self.0[0].info();
        if !self.are_all() {
            return info;
        }
        for more in self.0[1..].iter().map(Store::info) {
            info.bytes += more.bytes;
            info.partition_sizes.extend(more.partition_sizes);
            more.indexes.into_iter().for_each(|(name, bytes)| *info.indexes.entry(name).or_default() += bytes);
            more.table_bytes.into_iter().for_each(|(name, bytes)| *info.table_bytes.entry(name).or_default() += bytes);
        }
        let mirrors: u64 = info.partition_sizes.iter().map(|size| size.mirrors).sum();
        Info {
            partitions: info.partition_sizes.len(),
            replication_factor: mirrors as f64 / info.vertices as f64,
            edge_balance: edge_balance(&info.partition_sizes),
            share: None,
            processes: Some(self.0.len()),
            ..info
        }
    }
}
