//! The one file that names everything else in a store, and whose rename commits it.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::hosted::Hosted;
use super::neighbours::NeighbourShape;
use super::origins::Origin;
use super::table::TableShape;
use crate::disk::leftovers::GENERATION_PREFIX;
use crate::disk::{Disk, leftovers};
use crate::ids::IdKind;
use crate::input::Remembered;
use crate::runtime::error::{During, Error, Result};
use crate::runtime::setting::{PARTITION, STORE};

/// That of a [`Hosted`] share. Any other store has version 1, so that every release reads it.
const LATEST_FORMAT_VERSION: u32 = 2;
pub const FILE_NAME: &str = "MANIFEST";
const MAGIC: &str = "vpart-store";

/// How a store arranges its edges.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// Each destination in one partition, sources mirrored
    #[default]
    Vertex,
    /// GridGraph's P×P blocks, for comparison
    Grid,
}

/// How destinations are assigned to partitions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Partitioner {
    /// Greedy if a sample of the edges shows that it saves mirrors; otherwise range
    #[default]
    Auto,
    /// Where their sources already are, to need few mirrors
    Greedy,
    /// In runs of consecutive ids with equal edges
    Range,
    /// By a hash of the vertex
    Hash,
}

/// What becomes of edges that repeat.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Duplicates {
    /// Every one stays
    #[default]
    Keep,
    /// One edge, with the smallest weight
    Min,
    /// One edge, with the largest weight
    Max,
    /// One edge, with the sum of the weights; without weights, with its count as the weight
    Sum,
}

impl Duplicates {
    /// The weight of the one edge that two become.
    pub(crate) fn merge(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Keep | Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Sum => a + b,
        }
    }

    pub(crate) fn resolve(chosen: Option<Self>, undirected: bool) -> Self {
        chosen.unwrap_or(if undirected { Self::Min } else { Self::Keep })
    }
}

/// The tables of a store; docs/format.md says what each holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TableName {
    Ids,
    Names,
    Globals,
    Ordinals,
    Degrees,
    /// The replica mask of each vertex.
    Routes,
    Shards,
    Chunks,
    Mirrors,
    Lists,
    Tiles,
    Blocks,
    Changes,
    Totals,
    Unlisted,
    Untiled,
    Ends,
    Links,
    Weights,
    Ghosts,
    /// For each vertex, the hosts that have it as a ghost.
    Hosts,
}

impl TableName {
    pub(super) fn has_edges(self) -> bool {
        matches!(self, Self::Lists | Self::Tiles | Self::Blocks)
    }
}

impl std::fmt::Display for TableName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// The size of one partition.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PartitionSize {
    /// The destinations that it owns.
    pub vertices: u64,
    /// The edges into them; an undirected edge counts at both ends.
    pub edges: u64,
    /// The sources of those edges.
    pub mirrors: u64,
}

/// What the import was asked for, which later changes follow.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Rules {
    pub duplicates: Duplicates,
    /// The weights are counts of edges that had none.
    pub counts: bool,
    pub partitioner: Partitioner,
    /// What a partition's destinations may take, unless it is the number of partitions that was asked for.
    pub partition_bytes: u64,
    pub partitions: Option<usize>,
    /// The size of the graph that the partitioner saw.
    pub placed_vertices: u64,
    pub placed_edges: u64,
    /// How its files were read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reading: Option<Remembered>,
}

/// Consecutive updates that are not compacted yet: a table of changes, in a data directory of its own.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Segment {
    pub directory: String,
    pub table: TableShape,
    /// The rows that it adds or removes.
    pub changes: u64,
    /// Whether all ids are text from here on; and whether it adds one below zero, or one above `i64::MAX`.
    pub text: bool,
    pub negative: bool,
    pub huge: bool,
}

/// What an overlay's manifest says of the graph with all its changes. The rest of it describes the added edges.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Changed {
    pub edges: u64,
    pub least_weight: Option<f64>,
    /// The stored edges that each partition has lost.
    pub removed: Vec<u64>,
}

/// Whose edges a share holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Share {
    pub process: usize,
    pub processes: usize,
    pub partitions: Range<usize>,
    /// That of the whole store.
    pub version: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Manifest {
    /// The subdirectory that holds the tables, in the store and in each stripe.
    pub generation: String,
    pub stripes: Vec<PathBuf>,
    pub layout: Layout,
    pub partitioner: Partitioner,
    pub ids: IdKind,
    /// The length of all ids together, if they are in the table of names.
    pub id_text_bytes: u64,
    pub vertices: u64,
    /// In a bipartite graph, how many of the vertices are sources. They have the first ordinals.
    pub sources: Option<u64>,
    /// An undirected edge counts once.
    pub edges: u64,
    pub directed: bool,
    pub weighted: bool,
    pub least_weight: Option<f64>,
    pub column_frame_values: u64,
    /// The most edges in a frame of lists or blocks.
    pub frame_edges: usize,
    pub shards: u64,
    pub chunks: u64,
    pub partitions: Vec<PartitionSize>,
    pub tables: BTreeMap<TableName, TableShape>,
    pub rules: Rules,
    /// Oldest first.
    pub pending: Vec<Segment>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changed: Option<Changed>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<Share>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hosted: Option<Hosted>,
    /// Only in an index of neighbours.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub neighbours: Option<NeighbourShape>,
    /// The files that the store was made from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub origins: Vec<Origin>,
    /// Data directories that this version left unused. No later one can use them, so anyone may remove them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub retired: Vec<String>,
    /// The partitions whose edges a process of a cluster reads.
    #[serde(skip)]
    pub part: Option<Range<usize>>,
}

impl Manifest {
    /// The text of its file.
    pub fn encode(&self) -> Result<String> {
        let body = serde_json::to_string_pretty(self).map_err(|cause| Error::invalid(format!("bad path: {cause}")))?;
        Ok(format!("{MAGIC} {} {:08x}\n{body}", self.format_version(), crc32fast::hash(body.as_bytes())))
    }

    pub fn format_version(&self) -> u32 {
        if self.hosted.is_some() { LATEST_FORMAT_VERSION } else { 1 }
    }

    pub fn read(disk: &Disk, store: &Path) -> Result<Self> {
        let path = store.join(FILE_NAME);
        match disk.read_whole(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound && super::shares::processes_in(store).is_some() => {
                let problem = "a store that several processes made cannot be changed";
                Err(Error::invalid(format!("{}: {problem}; partition the changed graph again", store.display())))
            }
            Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                let remedy = format!("make one with {PARTITION}, or change {STORE}");
                Err(Error::invalid(format!("{}: no store here; {remedy}", store.display())))
            }
            bytes => Self::parse(&bytes.during("read", &path)?, &path),
        }
    }

    /// `path` is for messages.
    pub fn parse(bytes: &[u8], path: &Path) -> Result<Self> {
        let (head, body) = str::from_utf8(bytes).ok().and_then(|text| text.split_once('\n')).unwrap_or_default();
        let [MAGIC, version, checksum] = head.split(' ').collect::<Vec<_>>()[..] else {
            return Err(Error::damaged(path, "not a manifest"));
        };
        let too_new = || {
            let found = format!("{}: the store has format version {}", path.display(), version.escape_debug());
            Error::invalid(format!("{found}, which this vpart cannot read; upgrade vpart"))
        };
        if !(1..=LATEST_FORMAT_VERSION).any(|known| version == known.to_string()) {
            return Err(too_new());
        }
        if checksum != format!("{:08x}", crc32fast::hash(body.as_bytes())) {
            return Err(Error::damaged(path, "wrong checksum"));
        }
        let manifest: Self = serde_json::from_str(body).map_err(|cause| Error::damaged(path, cause))?;
        if version != manifest.format_version().to_string() {
            return Err(too_new());
        }
        if manifest.is_possible() { Ok(manifest) } else { Err(Error::damaged(path, "its figures are impossible")) }
    }

    /// What every reader relies on without looking.
    fn is_possible(&self) -> bool {
        const MOST: u64 = 1 << 48;
        let sum = |count: fn(&PartitionSize) -> u64| self.partitions.iter().map(count).try_fold(0u64, u64::checked_add);
        let is_table = |shape: &TableShape| {
            shape.frames <= shape.data_bytes
                && shape.data_bytes < MOST << 8
                && u64::from(shape.largest_frame_bytes) <= shape.data_bytes
        };
        leftovers::is_named(&self.generation, GENERATION_PREFIX)
            && self.retired.iter().all(|name| leftovers::is_named(name, GENERATION_PREFIX))
            && (1..=MOST).contains(&self.vertices)
            && sum(|size| size.vertices) == Some(self.vertices)
            && [sum(|size| size.edges), sum(|size| size.mirrors), Some(self.edges)]
                .iter()
                .all(|sum| sum.is_some_and(|sum| sum < MOST << 8))
            && self.partitions.iter().all(|size| size.vertices <= 1 << 32 && size.mirrors <= self.vertices)
            && self.sources <= Some(self.vertices)
            && self.shards <= self.vertices
            && self.chunks <= self.arcs()
            && self.id_text_bytes < MOST << 8
            && [self.column_frame_values, self.frame_edges as u64].iter().all(|len| (1..=1 << 16).contains(len))
            && self.all_tables().all(|(_, shape)| is_table(shape))
            && self
                .neighbours
                .iter()
                .all(|lists| lists.longest_list <= lists.half_edges && lists.half_edges < MOST << 8)
            && self.hosted.iter().all(|hosted| hosted.fits(self))
            && self.pending.len() < 1 << 8
            && self.pending.iter().all(|segment| {
                leftovers::is_named(&segment.directory, GENERATION_PREFIX)
                    && is_table(&segment.table)
                    && segment.changes < MOST
            })
            && self
                .changed
                .iter()
                .all(|changed| changed.edges < MOST << 8 && changed.removed.len() <= self.partitions.len())
    }

    /// Its tables, with those of its lists of neighbours if it has any.
    pub fn all_tables(&self) -> impl Iterator<Item = (&TableName, &TableShape)> {
        self.tables.iter().chain(self.neighbours.iter().flat_map(|lists| &lists.tables))
    }

    /// The data directory that was written last. No other state of this or any store has the same.
    pub fn version(&self) -> &str {
        self.pending.last().map_or(&self.generation, |segment| &segment.directory)
    }

    /// Every data directory that is in use, oldest first.
    pub fn directories(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&*self.generation).chain(self.pending.iter().map(|segment| &*segment.directory))
    }

    pub fn uses(&self, directory: &str) -> bool {
        self.directories().any(|used| used == directory)
    }

    pub fn pending_changes(&self) -> u64 {
        self.pending.iter().map(|segment| segment.changes).sum()
    }

    /// Whether the file at `path` starts as a manifest does.
    pub fn is_one(path: &Path) -> bool {
        let mut start = [0; MAGIC.len()];
        fs::File::open(path).and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start)).is_ok()
            && start == MAGIC.as_bytes()
    }

    /// The files of a table. Only the tables of edges are striped; the rest are small.
    pub fn paths(&self, store: &Path, name: TableName) -> Vec<PathBuf> {
        let stripes = if name.has_edges() { &self.stripes[..] } else { &[] };
        let dirs = std::iter::once(store).chain(stripes.iter().map(PathBuf::as_path));
        dirs.map(|dir| dir.join(&self.generation).join(name.to_string())).collect()
    }

    /// Each partition's range of whatever `count` counts.
    pub fn ranges(&self, count: fn(&PartitionSize) -> u64) -> impl Iterator<Item = Range<u64>> {
        self.partitions.iter().scan(0, move |end, size| Some(std::mem::replace(end, *end + count(size))..*end))
    }

    /// The same partitions, before any edge is in them.
    pub fn empty_partitions(&self) -> Vec<PartitionSize> {
        self.partitions
            .iter()
            .map(|size| PartitionSize { vertices: size.vertices, ..PartitionSize::default() })
            .collect()
    }

    /// The first vertex of each partition, and then the count of all.
    pub fn starts(&self) -> impl Iterator<Item = u64> {
        self.ranges(|size| size.vertices).map(|own| own.start).chain([self.vertices])
    }

    pub fn table_bytes(&self) -> u64 {
        self.tables.values().chain(self.pending.iter().map(|segment| &segment.table)).map(TableShape::file_bytes).sum()
    }

    /// The edges as stored: an undirected one in both directions.
    pub fn arcs(&self) -> u64 {
        self.partitions.iter().map(|partition| partition.edges).sum()
    }

    pub fn mirrors(&self) -> u64 {
        self.partitions.iter().map(|partition| partition.mirrors).sum()
    }
}
