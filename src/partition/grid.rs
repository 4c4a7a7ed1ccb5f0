//! GridGraph's layout (Zhu, Han and Chen, USENIX ATC 2015): the vertices in P equal chunks, and every edge appended
//! to the block of its source's row and its target's column. The blocks are then merged into one file.

use super::degrees::{self, End};
use super::piece::{Commit, Encode, Piece, PieceSink};
use super::sort;
use super::{Duplicates, PartitionOptions, Sizing, sizing};
use crate::disk::Bins;
use crate::ids::{Batch, Block, EdgeList, EdgeWriter};
use crate::runtime::budget::system;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::LAYOUT_VERTEX;
use crate::store::{Draft, Global, Local, PartitionSize, TableName, TableWriter, blocks};

/// The grid has the square of this many blocks.
pub const MOST_CHUNKS: usize = 1024;

/// What a vertex takes of the cache, as a source and as a destination.
const VERTEX_BYTES: u64 = 32;

/// If the budget cannot give every block this many pages of buffer, edges go to columns first and then to rows.
const LEAST_BUFFER_PAGES: usize = 4;

/// Of the memory, for the buffers of the blocks. The rest is for reading the edges.
const BLOCKS_PERCENT: usize = 75;

pub fn build(draft: &mut Draft, mut edges: EdgeList, options: &PartitionOptions) -> Result<()> {
    let context = draft.context;
    let vertices = draft.manifest.vertices;
    let chunks = match options.sizing {
        Sizing::Auto => (vertices * VERTEX_BYTES).div_ceil(system::last_level_cache_bytes()).min(MOST_CHUNKS as u64),
        sizing => sizing::limits(context, sizing, vertices, MOST_CHUNKS)?.partitions as u64,
    };
    let starts: Vec<_> = (0..=chunks).map(|chunk| Global((chunk * vertices).div_ceil(chunks))).collect();
    let sizes =
        starts.windows(2).map(|pair| PartitionSize { vertices: pair[1].0 - pair[0].0, ..PartitionSize::default() });
    draft.manifest.partitions = sizes.collect();

    if options.undirected || options.duplicates() != Duplicates::Keep {
        let sink = || Ok(Merged { writer: EdgeWriter::new(context)?, starts: &starts });
        let has_weights = edges.weighted();
        let (merged, counts) = sort::sort_into(context, edges, None, &starts, options, sink)?;
        edges = merged.writer.finish()?;
        draft.manifest.edges = counts.remaining_edges(context, options, has_weights);
    } else {
        context.observer.notice("a grid is made without sorting, so any duplicate edges are kept and not counted");
        draft.manifest.edges = edges.len();
    }

    let mut column = draft.column(TableName::Degrees)?;
    degrees::count(context, &edges, vertices, End::Source, false)?.for_each(|degrees| {
        if degrees.contains(&u32::MAX) {
            return Err(Error::invalid(format!(
                "a grid cannot hold a vertex with 2^32 out-edges; pass {LAYOUT_VERTEX}"
            )));
        }
        column.extend(degrees.iter().map(|&degree| degree.into()))
    })?;
    draft.add_column(TableName::Degrees, column)?;
    // A grid keeps the order of the ids.
    for name in [TableName::Ordinals, TableName::Globals] {
        let mut column = draft.column(name)?;
        column.extend(0..vertices)?;
        draft.add_column(name, column)?;
    }
    if edges.weighted() { write_blocks::<2>(draft, edges, &starts) } else { write_blocks::<1>(draft, edges, &starts) }
}

/// The edges after their duplicates are merged, an undirected one in both directions.
struct Merged<'a> {
    writer: EdgeWriter,
    starts: &'a [Global],
}

struct AsItIs;

impl Encode for AsItIs {
    fn encode(&self, _: &mut Piece) {}
}

impl PieceSink for Merged<'_> {
    fn stages(&mut self) -> (&dyn Encode, &mut dyn Commit) {
        (&AsItIs, self)
    }
}

impl Commit for Merged<'_> {
    fn commit(&mut self, piece: &mut Piece) -> Result<()> {
        let lists = &piece.lists;
        let first = self.starts[piece.partition].0;
        let mut edges = lists.sources.iter().enumerate().flat_map(|(list, source)| {
            let targets = &lists.targets[lists.starts[list] as usize..lists.end_of(list)];
            targets.iter().map(move |target| [source.0, first + u64::from(target.0)])
        });
        let mut ends = Vec::new();
        for start in (0..lists.targets.len()).step_by(Block::PIECE_EDGES) {
            ends.clear();
            ends.extend(edges.by_ref().take(Block::PIECE_EDGES));
            let weights = lists.weights.get(start..start + ends.len()).unwrap_or_default();
            self.writer.extend(Batch { ends: &ends, weights })?;
        }
        Ok(())
    }
}

/// A record is an edge's two local ids, and then its weight if `N` leaves room.
fn write_blocks<const N: usize>(draft: &mut Draft, edges: EdgeList, starts: &[Global]) -> Result<()> {
    let context = draft.context;
    let chunks = starts.len() - 1;
    let vertices = draft.manifest.vertices;
    let budget = &context.budget;
    let disk = &context.disk;
    let mut blocks = BlockWriter::<N> {
        table: draft.table(TableName::Blocks)?,
        frame_edges: context.grain.tile_frame_edges,
        records: Vec::new(),
        least_weight: None,
    };
    let locate = |vertex: u64| {
        let chunk = (vertex * chunks as u64 / vertices) as usize;
        (chunk, Local((vertex - starts[chunk].0) as u32))
    };
    let record = |source: Local, target: Local, weight: u64| -> [u64; N] {
        std::array::from_fn(|word| [bytemuck::cast([source, target]), weight][word])
    };
    let weight_of = |weights: &[f64], edge: usize| weights.get(edge).map_or(0, |weight| weight.to_bits());
    context.stage("making the grid", 2 * edges.len(), "edges");
    let mut write_column = |bins: &mut Bins<[u64; N]>, first_bin: usize, column: usize| -> Result<()> {
        for row in 0..chunks {
            bins.for_each(first_bin + row, |records| {
                draft.manifest.partitions[column].edges += records.len() as u64;
                context.observer.advance(records.len() as u64);
                blocks.extend(blocks::key(row, column), records)
            })?;
            blocks.end_frame(blocks::key(row, column))?;
        }
        Ok(())
    };
    let mut plan = budget.plan("making the grid");
    let least_bytes = (chunks * chunks + 1) * LEAST_BUFFER_PAGES * disk.page_bytes();
    if least_bytes <= plan.available(BLOCKS_PERCENT) {
        let mut bins = Bins::new(disk, chunks * chunks, plan.part("buffers of the blocks", BLOCKS_PERCENT))?;
        edges.for_each(|ends, weights| {
            ends.iter().enumerate().try_for_each(|(edge, ends)| {
                let [(row, source), (column, target)] = ends.map(locate);
                bins.push(column * chunks + row, record(source, target, weight_of(weights, edge)))
            })
        })?;
        (0..chunks).try_for_each(|column| write_column(&mut bins, column * chunks, column))?;
    } else {
        let column_bytes = plan.part("buffers of the columns", 33);
        let row_bytes = plan.part("buffers of one column's blocks", 50);
        let mut columns = Bins::<[u64; 3]>::new(disk, chunks, column_bytes)?;
        edges.for_each(|ends, weights| {
            let mut ends = ends.iter().enumerate();
            ends.try_for_each(|(edge, &[source, target])| {
                columns.push(locate(target).0, [source, target, weight_of(weights, edge)])
            })
        })?;
        for column in 0..chunks {
            let mut rows = Bins::new(disk, chunks, row_bytes)?;
            columns.for_each(column, |edges| {
                edges.iter().try_for_each(|&[source, target, weight]| {
                    let (row, source) = locate(source);
                    rows.push(row, record(source, locate(target).1, weight))
                })
            })?;
            write_column(&mut rows, 0, column)?;
        }
    }
    draft.manifest.least_weight = blocks.least_weight;
    draft.manifest.frame_edges = blocks.frame_edges;
    draft.add(TableName::Blocks, &blocks.table.finish()?)
}

struct BlockWriter<const N: usize> {
    table: TableWriter,
    frame_edges: usize,
    records: Vec<[u64; N]>,
    least_weight: Option<f64>,
}

impl<const N: usize> BlockWriter<N> {
    fn extend(&mut self, key: u64, mut records: &[[u64; N]]) -> Result<()> {
        while !records.is_empty() {
            let room = (self.frame_edges - self.records.len()).min(records.len());
            self.records.extend_from_slice(records.split_off(..room).unwrap_or_default());
            if self.records.len() == self.frame_edges {
                self.end_frame(key)?;
            }
        }
        Ok(())
    }

    fn end_frame(&mut self, key: u64) -> Result<()> {
        if self.records.is_empty() {
            return Ok(());
        }
        let ends: Vec<[Local; 2]> = self.records.iter().map(|record| bytemuck::cast(record[0])).collect();
        let weights: Vec<_> =
            self.records.iter().filter_map(|record| record.get(1).copied().map(f64::from_bits)).collect();
        self.least_weight = weights.iter().copied().chain(self.least_weight).reduce(f64::min);
        let mut bytes = Vec::new();
        blocks::encode(&ends, &weights, &mut bytes);
        self.records.clear();
        self.table.push(key, &bytes)
    }
}
