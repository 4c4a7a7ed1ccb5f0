//! The on-disk format: immutable, checksummed tables under a versioned manifest. See docs/format.md.

pub(crate) mod blocks;
pub(crate) mod changes;
pub(crate) mod codec;
mod column;
mod draft;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod geometry;
mod hosted;
mod ids;
mod indexes;
mod layers;
pub(crate) mod lists;
mod lookup;
mod manifest;
mod names;
mod neighbours;
pub(crate) mod origins;
mod prefetch;
mod records;
mod removed;
mod scan;
mod share;
pub(crate) mod shares;
#[cfg(feature = "cluster")]
mod split;
mod stripes;
pub(crate) mod sweep;
mod table;
pub(crate) mod tiles;
mod verify;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

pub(crate) use column::{Column, ColumnCursor, ColumnWriter};
pub(crate) use draft::Draft;
pub(crate) use geometry::{Chunk, Geometry, Shard};
pub(crate) use hosted::Hosted;
pub(crate) use ids::{IdCursor, IdWriter, OriginalIds, TemporaryIds};
pub(crate) use lookup::{Match, Matcher, from_sort_key, sort_key};
pub(crate) use manifest::{Changed, Manifest, Rules, Segment, TableName};
pub use manifest::{Duplicates, Layout, PartitionSize, Partitioner};
pub(crate) use neighbours::{Across, Interval, NeighbourIndex, NeighbourKind, NeighbourWriter};
pub(crate) use prefetch::{Batch, Prefetcher, Reuse};
pub(crate) use records::{RecordColumn, RecordReader, Records};
pub(crate) use removed::Removed;
pub(crate) use table::{Cache, Encoded, Frame, Table, TableWriter};

use crate::disk::commit::parent_of;
use crate::disk::context::{Context, Resources};
use crate::ids::{IdKind, Ordinal};
use crate::input::WeightBounds;
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::{Peers, Topic};
use crate::runtime::setting::{Setting, WEIGHT};

/// A vertex after relabelling: each partition owns a contiguous range of these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Global(pub u64);

/// A vertex within its partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Local(pub u32);

/// The bit for `partition` in a vertex's replica mask. Past 64 partitions, several share one.
pub(crate) fn replica_bit(partition: usize) -> u64 {
    1 << (partition % 64)
}

/// A partitioned graph, open for reading. It keeps answering from the same data if the store changes meanwhile.
pub struct Store {
    pub(crate) context: Context,
    pub(crate) manifest: Manifest,
    pub(crate) dir: PathBuf,
    /// The data directory in which indexes of this version are kept.
    pub(crate) indexes: PathBuf,
    tables: BTreeMap<TableName, Table>,
    /// The table of each pending segment.
    pub(crate) log: Vec<Table>,
    /// How many of the edges in its tables are to be left out.
    removed_edges: u64,
    /// None, unless pending changes are laid over the stored edges.
    layers: Arc<[Store]>,
    /// What tells a subgraph from the store whose version it has. Empty for that store.
    pub(crate) derivation: String,
    /// Those that have the other shares, while a job runs on a [`Hosted`] one.
    pub(crate) peers: Option<Arc<dyn Peers>>,
}

/// The process of a cluster that a share serves.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ShareOf {
    /// Its number, from 0.
    pub process: usize,
    /// How many there are.
    pub processes: usize,
}

/// A store in figures.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Info {
    /// The ids that appear or were declared.
    pub vertices: u64,
    /// An undirected edge counts once.
    pub edges: u64,
    /// Whether edges have a direction.
    pub directed: bool,
    /// Whether edges have weights.
    pub weighted: bool,
    /// Whether the ids are text, and so in order of their bytes.
    pub text_ids: bool,
    /// Whether sources and targets are separate id spaces.
    pub bipartite: bool,
    /// How the edges are arranged.
    pub layout: Layout,
    /// How destinations were assigned.
    pub partitioner: Partitioner,
    /// The number of partitions.
    pub partitions: usize,
    /// Mirrors for each vertex, counting one in a vertex's own partition like any other. A grid has 1.
    pub replication_factor: f64,
    /// The edges of the largest partition over the mean.
    pub edge_balance: f64,
    /// The size of every table.
    pub bytes: u64,
    /// That size by table.
    pub table_bytes: BTreeMap<String, u64>,
    /// The size of each index that earlier jobs have kept in the store. These come on top of `bytes`.
    #[serde(default)]
    pub indexes: BTreeMap<String, u64>,
    /// The rows of updates that are not merged into the partitions yet. The other figures include them.
    pub pending_changes: u64,
    /// If this is one process's share, whose it is. Only the sizes are then its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub share: Option<ShareOf>,
    /// If several processes made it and all their shares are here, how many those are.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub processes: Option<usize>,
    /// The version of the on-disk format.
    pub format_version: u32,
    /// Each partition.
    pub partition_sizes: Vec<PartitionSize>,
}

/// The edges of the largest partition over the mean.
fn edge_balance(partitions: &[PartitionSize]) -> f64 {
    let edges = partitions.iter().map(|partition| partition.edges);
    match edges.clone().max() {
        None | Some(0) => 1.,
        Some(largest) => largest as f64 * partitions.len() as f64 / edges.sum::<u64>() as f64,
    }
}

impl Store {
    /// The store that `manifest` describes, without its pending changes.
    pub(crate) fn as_stored(context: &Context, dir: &Path, manifest: Manifest) -> Result<Self> {
        let open = |(&name, &shape)| Ok((name, Table::open(&context.disk, &manifest.paths(dir, name), shape)?));
        let segment = |segment: &Segment| {
            Table::open(
                &context.disk,
                &[dir.join(&segment.directory).join(TableName::Changes.to_string())],
                segment.table,
            )
        };
        Ok(Self {
            context: context.clone(),
            tables: manifest.all_tables().map(open).collect::<Result<_>>()?,
            log: manifest.pending.iter().map(segment).collect::<Result<_>>()?,
            dir: dir.to_owned(),
            indexes: dir.join(manifest.version()),
            manifest,
            removed_edges: 0,
            layers: Arc::new([]),
            derivation: String::new(),
            peers: None,
        })
    }

    /// The current version of the store in `dir`, as it is stored.
    pub(crate) fn open_current(dir: &Path, resources: &Resources) -> Result<Self> {
        Self::open_in(&Context::new(resources, &Self::beside(shares::home_of(dir)))?, dir)
    }

    pub(crate) fn open_in(context: &Context, dir: &Path) -> Result<Self> {
        let mut manifest = Manifest::read(&context.disk, dir)?;
        sweep::as_reader(&context.disk, dir, &manifest);
        loop {
            let version = manifest.version().to_owned();
            let error = match Self::as_stored(context, dir, manifest) {
                Ok(store) => return Ok(store),
                Err(error) => error,
            };
            // A writer may have replaced the store since its manifest was read.
            let current = Manifest::read(&context.disk, dir).ok();
            let error = current.as_ref().and_then(|current| current.missing_stripe(dir)).unwrap_or(error);
            manifest = current.filter(|newer| newer.version() != version).ok_or(error)?;
        }
    }

    /// Describes the store.
    pub fn info(&self) -> Info {
        let manifest = &self.manifest;
        let partitions =
            &manifest.partitions[..manifest.hosted.as_ref().map_or(manifest.partitions.len(), |own| own.partitions)];
        let sizes = manifest.tables.iter().map(|(&name, shape)| (name, shape.file_bytes()));
        let log = manifest.pending.iter().map(|segment| segment.table.file_bytes()).sum();
        Info {
            vertices: manifest.whole_vertices(),
            edges: manifest.edges,
            directed: manifest.directed,
            weighted: manifest.weighted,
            text_ids: manifest.ids == IdKind::Text,
            bipartite: manifest.sources.is_some(),
            layout: manifest.layout,
            partitioner: manifest.partitioner,
            partitions: partitions.len(),
            replication_factor: match manifest.layout {
                Layout::Vertex => manifest.mirrors() as f64 / manifest.named_vertices().max(1) as f64,
                Layout::Grid => 1.,
            },
            edge_balance: edge_balance(partitions),
            bytes: manifest.table_bytes(),
            table_bytes: sizes
                .chain((log > 0).then_some((TableName::Changes, log)))
                .map(|(name, bytes)| (name.to_string(), bytes))
                .collect(),
            indexes: self.index_sizes(),
            pending_changes: manifest.pending_changes(),
            share: manifest.share_of(),
            processes: None,
            format_version: manifest.format_version(),
            partition_sizes: partitions.to_vec(),
        }
    }

    /// The files that it was made from, and those of its pending changes.
    #[cfg(feature = "cli")]
    pub(crate) fn origins(&self) -> &[origins::Origin] {
        &self.layers()[0].manifest.origins
    }

    pub(crate) fn duplicate(&self) -> Self {
        Self {
            context: self.context.clone(),
            manifest: self.manifest.clone(),
            dir: self.dir.clone(),
            indexes: self.indexes.clone(),
            tables: self.tables.clone(),
            log: self.log.clone(),
            removed_edges: self.removed_edges,
            layers: self.layers.clone(),
            derivation: self.derivation.clone(),
            peers: self.peers.clone(),
        }
    }

    /// The same store, in which an undirected edge is the two directed ones that are stored.
    pub(crate) fn as_directed(&self) -> Self {
        let manifest = Manifest { directed: true, edges: self.manifest.arcs(), ..self.manifest.clone() };
        Self { manifest, ..self.duplicate() }
    }

    /// The original id of a vertex.
    pub fn id(&self, vertex: Ordinal) -> Result<String> {
        self.check_ordinal(vertex.0)?;
        let spell = |ordinal| Ok(self.id_cursor()?.get(ordinal)?.spell(|id| String::from_utf8_lossy(id).into_owned()));
        let Some((hosted, peers)) = self.hosted_with_peers()? else { return spell(vertex.0) };
        let own = hosted.division.own();
        let id = own.contains(&vertex.0).then(|| spell(vertex.0 - own.start)).transpose()?;
        Ok(peers.all_gather(Topic::Ids, &id)?.into_iter().flatten().collect())
    }

    pub(crate) fn check_ordinal(&self, ordinal: u64) -> Result<()> {
        if ordinal < self.manifest.whole_vertices() {
            return Ok(());
        }
        Err(Error::invalid(format!("the graph has no vertex number {ordinal}; take ordinals from Store::find")))
    }

    /// Fails unless the edges have weights, which `option` needs.
    pub(crate) fn check_weights(&self, option: Setting) -> Result<()> {
        if self.manifest.weighted {
            return Ok(());
        }
        let remedy = format!("leave it out, or partition the graph again with {WEIGHT}");
        Err(Error::invalid(format!("the graph has no weights for {option}; {remedy}")))
    }

    pub(crate) fn has_single_weights(&self) -> bool {
        self.layers()[0].manifest.rules.reading.as_ref().is_some_and(|reading| reading.single_weights)
    }

    /// The `bounds` as they apply to its weights.
    pub(crate) fn weight_bounds(&self, bounds: WeightBounds) -> Result<WeightBounds> {
        bounds.check()?;
        bounds.setting().map_or(Ok(()), |option| self.check_weights(option))?;
        Ok(bounds.for_precision(self.has_single_weights()))
    }

    /// The default place for temporary files: on the store's drive, since /tmp is often memory.
    pub(crate) fn beside(dir: &Path) -> PathBuf {
        let real = dir.canonicalize().unwrap_or_else(|_| dir.to_owned());
        let device = |path: &Path| path.metadata().map(|found| std::os::unix::fs::MetadataExt::dev(&found)).ok();
        let is_mount = device(&real).is_some_and(|own| Some(own) != device(parent_of(&real)));
        let writable = |path: &&Path| nix::unistd::access(*path, nix::unistd::AccessFlags::W_OK).is_ok();
        let places = [(!is_mount).then(|| parent_of(&real)), Some(&real), Some(Path::new("."))];
        places.into_iter().flatten().find(writable).map_or_else(std::env::temp_dir, Path::to_owned)
    }

    pub(crate) fn table(&self, name: TableName) -> Result<Table> {
        self.borrow_table(name).cloned()
    }

    fn borrow_table(&self, name: TableName) -> Result<&Table> {
        self.tables.get(&name).ok_or_else(|| Error::damaged(&self.dir, format_args!("no table of {name}")))
    }

    pub(crate) fn column(&self, name: TableName, len: u64) -> Result<Column> {
        Ok(Column { table: self.table(name)?, frame_values: self.manifest.column_frame_values, len })
    }

    /// A column with a value for each vertex. Only some have values for ghosts.
    pub(crate) fn vertex_column(&self, name: TableName) -> Result<Column> {
        let has_ghosts = matches!(name, TableName::Degrees | TableName::Routes);
        self.column(name, if has_ghosts { self.manifest.vertices } else { self.manifest.named_vertices() })
    }
}
