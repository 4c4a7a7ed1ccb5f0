//! Builds a store: read, number, assign, relabel, sort, write. Every step stays inside the budget.

#[cfg(feature = "cluster")]
pub(crate) mod across;
mod assign;
mod deduplicate;
pub(crate) mod degrees;
mod exchange;
mod ghosts;
mod greedy;
mod grid;
mod joined;
#[cfg(feature = "cli")]
mod numbered;
mod packing;
mod piece;
mod pieces;
mod read;
mod relabel;
pub(crate) mod replicas;
mod shards;
pub(crate) mod sizing;
mod sort;
pub(crate) mod space;
mod subgraph;
mod trial;
mod views;
mod write;

use std::path::{Path, PathBuf};

pub(crate) use exchange::{Exchange, Route};
pub(crate) use joined::joined;
#[cfg(feature = "cli")]
pub(crate) use numbered::Numbered;
pub(crate) use pieces::Pieces;
pub(crate) use relabel::Placement;
pub use sizing::Sizing;
pub(crate) use subgraph::{Members, subgraph};
pub(crate) use views::{View, contracted, view, with_edges};

use crate::disk::context::{Context, Resources};
use crate::disk::{Spooled, Traffic};
use crate::ids::EdgeList;
use crate::input::{self, InputEdge, InputOptions, Reader, Sink};
use crate::runtime::budget::Part;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{LAYOUT_VERTEX, PARTITIONER};
use crate::store::{Draft, Duplicates, Global, IdWriter, Layout, Partitioner, Rules, Store};

/// How to read and divide a graph. Start from the default and set what matters.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PartitionOptions {
    /// How the files are read.
    pub input: InputOptions,
    /// A file of ids that are vertices even if no edge has them.
    pub vertices: Option<PathBuf>,
    /// Each edge goes both ways, even if the format does not say so.
    pub undirected: bool,
    /// The default keeps them in a directed graph, and the lightest in an undirected one.
    pub duplicates: Option<Duplicates>,
    /// How many partitions to make.
    pub sizing: Sizing,
    /// How edges are arranged.
    pub layout: Layout,
    /// How destinations are assigned. A grid is always cut into ranges.
    pub partitioner: Partitioner,
    /// More directories, on other drives, to spread the edges over.
    pub stripes: Vec<PathBuf>,
    /// Replace an existing store.
    pub force: bool,
    pub(crate) forms: Forms,
    /// An undirected edge comes once for each direction that is to be stored, as in a host's share.
    pub(crate) has_both_directions: bool,
}

/// The forms of the edges that the vertex layout is written in. Only a temporary store can do without one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Forms {
    #[default]
    Both,
    /// For sparse rounds, scans and derived graphs.
    Lists,
    /// For dense rounds.
    Tiles,
}

impl PartitionOptions {
    fn doubles_edges(&self) -> bool {
        self.undirected && !self.has_both_directions
    }

    fn duplicates(&self) -> Duplicates {
        Duplicates::resolve(self.duplicates, self.undirected)
    }
}

/// Builds a store in `dir` from files, directories of files, or `-` for standard input, and opens it.
/// If it fails, `dir` is as it was.
pub fn partition(
    inputs: &[PathBuf],
    dir: impl AsRef<Path>,
    options: &PartitionOptions,
    resources: &Resources,
) -> Result<Store> {
    partition_with_usage(inputs, dir.as_ref(), options, resources).map(|(store, _)| store)
}

/// What an import used.
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) struct Usage {
    pub traffic: Traffic,
    pub memory_plan: Vec<Part>,
}

pub(crate) fn partition_with_usage(
    inputs: &[PathBuf],
    dir: &Path,
    options: &PartitionOptions,
    resources: &Resources,
) -> Result<(Store, Usage)> {
    let files = [inputs, options.vertices.as_slice()].concat();
    input::check_readable(&files)?;
    build(&name_of(inputs), &files, dir, options, resources, &mut |context, sink| {
        read_files(context, inputs, options, sink)
    })
}

fn name_of(inputs: &[PathBuf]) -> String {
    inputs.iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ")
}

fn read_files(context: &Context, inputs: &[PathBuf], options: &PartitionOptions, sink: &mut dyn Sink) -> Result<()> {
    Reader::new(context, &options.reading()).graph(inputs, options.vertices.as_deref(), sink)
}

/// The same from pairs `(source, target)` or triples `(source, target, weight)`. Of [`PartitionOptions::input`] only
/// `bipartite` applies.
pub fn partition_edges<E: InputEdge>(
    edges: impl IntoIterator<Item = E, IntoIter: Send>,
    dir: impl AsRef<Path>,
    options: &PartitionOptions,
    resources: &Resources,
) -> Result<Store> {
    if options.vertices.is_some() {
        return Err(Error::invalid("a file of vertices goes with files of edges; leave it out, or use partition"));
    }
    let mut edges = edges.into_iter();
    build(input::ITERATOR_NAME, &[], dir.as_ref(), options, resources, &mut |_, sink| {
        input::read_iterator(&mut edges, options.input.bipartite, sink)
    })
    .map(|(store, _)| store)
}

/// The same from Arrow record batches, such as a `RecordBatchReader`. Their columns are chosen as a file's are. For
/// changes and for tables about vertices, see [`Resources::attach`].
#[cfg(feature = "arrow")]
pub fn partition_batches<I>(
    batches: I,
    dir: impl AsRef<Path>,
    options: &PartitionOptions,
    resources: &Resources,
) -> Result<Store>
where
    I: IntoIterator<Item = Result<arrow_array::RecordBatch, arrow_schema::ArrowError>, IntoIter: Send + 'static>,
{
    partition(&[resources.attach("batches", batches)], dir, options, resources)
}

/// What can be refused before the input is read.
fn check(options: &PartitionOptions) -> Result<()> {
    let grid = options.layout == Layout::Grid;
    sizing::check(options.sizing, if grid { grid::MOST_CHUNKS } else { sizing::MOST_PARTITIONS })?;
    if grid && options.partitioner == Partitioner::Hash {
        return Err(Error::invalid(format!(
            "a grid is always cut into ranges; leave out {PARTITIONER}, or pass {LAYOUT_VERTEX}"
        )));
    }
    Ok(())
}

fn build(
    name: &str,
    files: &[PathBuf],
    dir: &Path,
    options: &PartitionOptions,
    resources: &Resources,
    feed: &mut read::Feed,
) -> Result<(Store, Usage)> {
    check(options)?;
    let grid = options.layout == Layout::Grid;
    let context = Context::new(resources, &Store::beside(dir))?;
    let manifest = context.run(|| {
        let mut draft = Draft::begin(&context, dir, &options.stripes, options.force)?;
        draft.record_inputs(files);
        draft.manifest.layout = options.layout;
        draft.manifest.partitioner = if grid { Partitioner::Range } else { options.partitioner };
        let options = &mut options.clone();
        let read::Gathered { gatherer, shape, reading } = read::gather(&context, name, feed, options, None)?;
        draft.manifest.rules.reading = reading;
        draft.manifest.directed = !shape.undirected;
        draft.manifest.weighted = shape.weighted || options.duplicates() == Duplicates::Sum;
        space::check(&draft, dir, gatherer.edges(), shape.weighted, options.duplicates() != Duplicates::Keep)?;
        let mut ids = IdWriter::new(&draft, gatherer.kind())?;
        let edges = gatherer.finish(&mut |side, some| ids.extend(side, some))?;
        ids.finish(&mut draft, shape.bipartite)?;
        let (duplicates, vertices) = (options.duplicates(), draft.manifest.vertices);
        draft.manifest.rules = Rules {
            duplicates,
            counts: duplicates == Duplicates::Sum && !edges.weighted(),
            partitioner: options.partitioner,
            partition_bytes: sizing::partition_bytes(&context, options.sizing, vertices, sizing::MOST_PARTITIONS),
            partitions: if let Sizing::Partitions(count) = options.sizing { Some(count) } else { None },
            ..draft.manifest.rules.clone()
        };
        match options.layout {
            Layout::Vertex => build_vertex_layout(&mut draft, edges, options)?,
            Layout::Grid => grid::build(&mut draft, edges, options)?,
        }
        let manifest = draft.manifest.clone();
        draft.commit().map(|()| manifest)
    })?;
    let usage = Usage { traffic: context.disk.traffic(), memory_plan: context.budget.parts() };
    drop(context);
    Ok((Store::as_stored(&Context::new(resources, &Store::beside(dir))?, dir, manifest)?, usage))
}

/// The draft has its ids, and `edges` are between their ordinals.
pub(crate) fn build_vertex_layout(draft: &mut Draft, edges: EdgeList, options: &PartitionOptions) -> Result<()> {
    let (context, vertices) = (draft.context, draft.manifest.vertices);
    let degrees = degrees::count(context, &edges, vertices, degrees::End::Target, options.undirected)?;
    let assignment = assign::assign(context, &edges, &degrees, options)?;
    draft.manifest.partitioner = assignment.partitioner;
    let (placement, globals) = relabel::relabel(draft, assignment, degrees)?;
    write_vertex_layout(draft, edges, Some(globals), &placement, options)?;
    (draft.manifest.rules.placed_vertices, draft.manifest.rules.placed_edges) = (vertices, draft.manifest.edges);
    Ok(())
}

/// Without `globals`, the edges are between global ids already.
fn write_vertex_layout(
    draft: &mut Draft,
    edges: EdgeList,
    globals: Option<Spooled<Global>>,
    placement: &relabel::Placement,
    options: &PartitionOptions,
) -> Result<()> {
    let has_weights = edges.weighted();
    let counts = write_tables(draft, edges, globals, placement, options)?;
    draft.manifest.edges = counts.remaining_edges(draft.context, options, has_weights);
    Ok(())
}

fn write_tables(
    draft: &mut Draft,
    edges: EdgeList,
    globals: Option<Spooled<Global>>,
    placement: &relabel::Placement,
    options: &PartitionOptions,
) -> Result<piece::Counts> {
    let sink = || write::VertexTables::new(draft, placement, options.forms);
    let (tables, counts) = sort::sort_into(draft.context, edges, globals, &placement.partitions, options, sink)?;
    let mirrors = tables.finish(draft)?;
    replicas::write(draft, &mirrors, placement).map(|()| counts)
}

#[cfg(test)]
mod tests;
