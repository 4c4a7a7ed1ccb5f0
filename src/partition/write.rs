//! Appends encoded pieces to the tables of mirrors, lists, tiles and chunks.

use std::collections::VecDeque;

use super::Forms;
use super::piece::{Commit, Encode, Encoder, Piece, PieceSink};
use super::relabel::Placement;
use crate::runtime::budget::{Budget, Grant, MIB};
use crate::runtime::error::Result;
use crate::store::{Chunk, Column, ColumnWriter, Draft, Encoded, Global, PartitionSize, TableName, TableWriter, tiles};

/// A run holds a chunk's directory in memory, whatever its budget.
const MOST_CHUNK_FRAMES: usize = 1 << 15;

/// With this many bytes in a chunk, each shard's part of it is a long read.
const MOST_CHUNK_BYTES: usize = 32 * MIB;

/// What a frame that is held takes besides its bytes.
const FRAME_BYTES: usize = 64;

/// For each mirror of every partition in turn: its vertex, and (in a temporary table) its number of edges.
pub struct Mirrors {
    pub vertices: Column,
    pub degrees: Column,
}

/// The last stage of everything that writes the vertex layout: an import, a derived graph, an overlay, a compaction.
pub struct VertexTables<'a> {
    encoder: Encoder<'a>,
    writer: Writer,
}

struct Writer {
    mirrors: ColumnWriter,
    mirror_degrees: ColumnWriter,
    /// The last mirror, whose list may go on in the next piece, and its edges so far.
    open: Option<(usize, Global, u64)>,
    lists: Option<TableWriter>,
    tiles: Option<Tiles>,
    sizes: Vec<PartitionSize>,
    least_weight: Option<f64>,
}

/// The tiles of a chunk wait until it is whole, so that each shard's can be written together. They are then written
/// a few at a time while the next chunk fills, since the other threads would wait for one long write.
struct Tiles {
    table: TableWriter,
    chunks: ColumnWriter,
    chunk: Chunk,
    chunk_mirrors: u64,
    most_bytes: usize,
    filling: Held,
    leaving: Held,
    /// The shard, the piece and the frame of what is still to be written of `leaving`.
    due: VecDeque<(u64, u32, u32)>,
    grant: Option<Grant>,
}

#[derive(Default)]
struct Held {
    pieces: Vec<Encoded>,
    bytes: usize,
    frames: usize,
}

impl<'a> VertexTables<'a> {
    pub fn new(draft: &Draft<'a>, placement: &'a Placement, forms: Forms) -> Result<Self> {
        let disk = &draft.context.disk;
        let grain = &draft.context.grain;
        let writer = Writer {
            mirrors: draft.column(TableName::Mirrors)?,
            mirror_degrees: ColumnWriter::new(TableWriter::new(disk, disk.temporary()?)?, grain.column_frame_values),
            open: None,
            lists: (forms != Forms::Tiles).then(|| draft.table(TableName::Lists)).transpose()?,
            tiles: (forms != Forms::Lists).then(|| Tiles::new(draft)).transpose()?,
            sizes: draft.manifest.partitions.clone(),
            least_weight: None,
        };
        Ok(Self { encoder: Encoder { placement, grain, forms }, writer })
    }

    pub fn finish(self, draft: &mut Draft) -> Result<Mirrors> {
        let Writer { mirrors, mut mirror_degrees, open, lists, tiles, sizes, least_weight } = self.writer;
        mirror_degrees.extend(open.map(|(_, _, degree)| degree))?;
        draft.manifest.partitions = sizes;
        draft.manifest.least_weight = least_weight;
        let vertices = mirrors.finish()?;
        draft.add(TableName::Mirrors, &vertices.table)?;
        if let Some(lists) = lists {
            draft.add(TableName::Lists, &lists.finish()?)?;
        }
        if let Some(tiles) = tiles {
            tiles.finish(draft)?;
        }
        Ok(Mirrors { vertices, degrees: mirror_degrees.finish()? })
    }
}

impl PieceSink for VertexTables<'_> {
    fn stages(&mut self) -> (&dyn Encode, &mut dyn Commit) {
        (&self.encoder, &mut self.writer)
    }

    fn useful_tile_bytes(&self) -> usize {
        if self.writer.tiles.is_some() { 2 * MOST_CHUNK_BYTES } else { 0 }
    }

    fn hold_tiles(&mut self, memory_bytes: usize, budget: &Budget) -> Result<()> {
        if let Some(tiles) = &mut self.writer.tiles {
            tiles.grant = Some(budget.grant(memory_bytes)?);
            tiles.most_bytes = memory_bytes / 2;
        }
        Ok(())
    }
}

impl Commit for Writer {
    fn commit(&mut self, piece: &mut Piece) -> Result<()> {
        let lists = &piece.lists;
        let Some(&last_source) = lists.sources.last() else { return Ok(()) };
        let mut earlier_edges = 0;
        let mut goes_on = false;
        match self.open {
            Some((partition, source, degree)) if (partition, source) == (piece.partition, lists.sources[0]) => {
                earlier_edges = degree;
                goes_on = true;
            }
            open => self.mirror_degrees.extend(open.map(|(_, _, degree)| degree))?,
        }
        let first_mirror = self.mirrors.len() - u64::from(goes_on);
        let new_sources = &lists.sources[usize::from(goes_on)..];
        self.mirrors.extend_from_slice(bytemuck::cast_slice(new_sources))?;
        let mut degree = |edges: usize| edges as u64 + std::mem::take(&mut earlier_edges);
        self.mirror_degrees.extend(lists.starts.windows(2).map(|pair| degree((pair[1] - pair[0]) as usize)))?;
        let last_start = lists.starts[lists.starts.len() - 1] as usize;
        self.open = Some((piece.partition, last_source, degree(lists.targets.len() - last_start)));

        let size = &mut self.sizes[piece.partition];
        size.mirrors += new_sources.len() as u64;
        size.edges += lists.targets.len() as u64;
        self.least_weight = lists.weights.iter().copied().chain(self.least_weight).reduce(f64::min);
        if let Some(table) = &mut self.lists {
            piece.encoded_lists.frames().try_for_each(|(key, frame)| table.push(key, frame))?;
        }
        self.tiles.as_mut().map_or(Ok(()), |tiles| tiles.add(piece, first_mirror, self.mirrors.len()))
    }
}

impl Tiles {
    fn new(draft: &Draft) -> Result<Self> {
        Ok(Self {
            table: draft.table(TableName::Tiles)?,
            chunks: draft.column(TableName::Chunks)?,
            chunk: Chunk::default(),
            chunk_mirrors: draft.context.grain.chunk_mirrors,
            most_bytes: 0,
            filling: Held::default(),
            leaving: Held::default(),
            due: VecDeque::new(),
            grant: None,
        })
    }

    /// The piece has the mirrors from `first_mirror` up to `end_mirror`.
    fn add(&mut self, piece: &Piece, first_mirror: u64, end_mirror: u64) -> Result<()> {
        let mut encoded = piece.encoded_tiles.clone();
        encoded.frames_mut().for_each(|frame| tiles::add_to_mirrors(frame, first_mirror));
        let frames = encoded.frames().len();
        let bytes = encoded.bytes.len() + FRAME_BYTES * frames;
        if self.filling.pieces.is_empty()
            || self.chunk.partition != piece.partition as u64
            || end_mirror - self.chunk.first_mirror > self.chunk_mirrors
            || self.filling.bytes + bytes > self.most_bytes
            || self.filling.frames + frames > MOST_CHUNK_FRAMES
        {
            self.end_chunk()?;
            self.chunk.partition = piece.partition as u64;
            self.chunk.first_mirror = first_mirror;
        }
        self.chunk.end_mirror = end_mirror;
        self.filling.bytes += bytes;
        self.filling.frames += frames;
        self.filling.pieces.push(encoded);
        // Faster than the tiles come, since the next chunk may be the shorter.
        self.write_due(2 * bytes)
    }

    fn end_chunk(&mut self) -> Result<()> {
        self.write_due(usize::MAX)?;
        self.leaving = std::mem::take(&mut self.filling);
        if self.leaving.pieces.is_empty() {
            return Ok(());
        }
        for (encoded, piece) in self.leaving.pieces.iter().zip(0..) {
            self.due.extend(encoded.frames().zip(0..).map(|((shard, _), frame)| (shard, piece, frame)));
        }
        // Each shard's frames stay in mirror order.
        self.due.make_contiguous().sort_unstable();
        self.chunk.first_frame = self.table.frames();
        self.chunk.end_frame = self.table.frames() + self.due.len() as u64;
        self.chunks.extend(bytemuck::cast::<_, [u64; 5]>(self.chunk))
    }

    fn write_due(&mut self, mut bytes: usize) -> Result<()> {
        while bytes > 0 {
            let Some((shard, piece, frame)) = self.due.pop_front() else { break };
            let frame = self.leaving.pieces[piece as usize].frame(frame as usize);
            bytes = bytes.saturating_sub(frame.len());
            self.table.push(shard, frame)?;
        }
        Ok(())
    }

    fn finish(mut self, draft: &mut Draft) -> Result<()> {
        self.end_chunk()?;
        self.write_due(usize::MAX)?;
        draft.manifest.chunks = self.chunks.len() / (size_of::<Chunk>() / size_of::<u64>()) as u64;
        draft.add(TableName::Tiles, &self.table.finish()?)?;
        draft.add_column(TableName::Chunks, self.chunks)
    }
}
