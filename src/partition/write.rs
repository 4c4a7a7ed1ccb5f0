//! Appends encoded pieces to the tables of mirrors, lists, tiles and chunks.

use super::piece::Piece;
use crate::budget::{Grant, MIB};
use crate::error::Result;
use crate::store::{Chunk, Column, ColumnWriter, Draft, Encoded, PartitionSize, TableName, TableWriter};

/// A run holds a chunk's directory in memory, whatever its budget.
const MOST_CHUNK_FRAMES: usize = 1 << 15;

/// For each mirror of every partition in turn: its vertex, and (in a temporary table) its number of edges.
pub struct Mirrors {
    pub vertices: Column,
    pub degrees: Column,
}

pub struct EdgeTables {
    mirrors: ColumnWriter,
    mirror_degrees: ColumnWriter,
    /// The edges so far of the last mirror, whose list may go on in the next piece.
    open_degree: u64,
    lists: TableWriter,
    tiles: TableWriter,
    chunks: ColumnWriter,
    /// The tiles of the current chunk wait here, so that each shard's can be written together.
    held: Vec<Encoded>,
    held_bytes: usize,
    held_frames: usize,
    most_held_bytes: usize,
    chunk: Chunk,
    chunk_mirrors: u64,
    sizes: Vec<PartitionSize>,
    least_weight: Option<f64>,
    _grant: Grant,
}

impl EdgeTables {
    pub fn new(draft: &Draft) -> Result<Self> {
        let (disk, grain) = (&draft.context.disk, &draft.context.grain);
        let most_held_bytes = disk.budget().share(1, 3).min(256 * MIB);
        Ok(Self {
            _grant: disk.budget().grant(most_held_bytes)?,
            mirrors: draft.column(TableName::Mirrors)?,
            mirror_degrees: ColumnWriter::new(TableWriter::new(disk, disk.temporary()?)?, grain.column_frame_values),
            open_degree: 0,
            lists: draft.table(TableName::Lists)?,
            tiles: draft.table(TableName::Tiles)?,
            chunks: draft.column(TableName::Chunks)?,
            held: Vec::new(),
            held_bytes: 0,
            held_frames: 0,
            most_held_bytes,
            chunk: Chunk::default(),
            chunk_mirrors: grain.chunk_mirrors,
            sizes: draft.manifest.partitions.clone(),
            least_weight: None,
        })
    }

    pub fn add(&mut self, piece: &mut Piece) -> Result<()> {
        let (lists, size) = (&piece.lists, &mut self.sizes[piece.partition]);
        for (list, source) in lists.sources.iter().enumerate() {
            if piece.first_mirror + list as u64 == self.mirrors.len() {
                if self.open_degree > 0 {
                    self.mirror_degrees.push(std::mem::take(&mut self.open_degree))?;
                }
                self.mirrors.push(source.0)?;
                size.mirrors += 1;
            }
            self.open_degree += (lists.end_of(list) - lists.starts[list] as usize) as u64;
        }
        size.edges += lists.targets.len() as u64;
        self.least_weight = lists.weights.iter().copied().chain(self.least_weight).reduce(f64::min);
        piece.encoded_lists.frames().try_for_each(|(key, frame)| self.lists.push(key, frame))?;

        let mut tiles = std::mem::take(&mut piece.encoded_tiles);
        tiles.bytes.shrink_to_fit();
        // Each frame also has an entry here and one in the sort.
        let (frames, bytes) = (tiles.frames().len(), tiles.bytes.len() + 64 * tiles.frames().len());
        if self.held.is_empty()
            || self.chunk.partition != piece.partition as u64
            || self.mirrors.len() - self.chunk.first_mirror > self.chunk_mirrors
            || self.held_bytes + bytes > self.most_held_bytes
            || self.held_frames + frames > MOST_CHUNK_FRAMES
        {
            self.end_chunk()?;
            (self.chunk.partition, self.chunk.first_mirror) = (piece.partition as u64, piece.first_mirror);
        }
        self.chunk.end_mirror = self.mirrors.len();
        (self.held_bytes, self.held_frames) = (self.held_bytes + bytes, self.held_frames + frames);
        self.held.push(tiles);
        Ok(())
    }

    fn end_chunk(&mut self) -> Result<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        let mut frames: Vec<_> = self.held.iter().flat_map(Encoded::frames).collect();
        // Stable, so each shard's frames stay in mirror order.
        frames.sort_by_key(|&(shard, _)| shard);
        self.chunk.first_frame = self.tiles.frames();
        frames.into_iter().try_for_each(|(shard, frame)| self.tiles.push(shard, frame))?;
        self.chunk.end_frame = self.tiles.frames();
        self.held.clear();
        (self.held_bytes, self.held_frames) = (0, 0);
        self.chunks.extend(bytemuck::cast::<_, [u64; 5]>(self.chunk))
    }

    pub fn finish(mut self, draft: &mut Draft) -> Result<Mirrors> {
        self.end_chunk()?;
        if self.open_degree > 0 {
            self.mirror_degrees.push(self.open_degree)?;
        }
        draft.manifest.chunks = self.chunks.len() / (size_of::<Chunk>() / 8) as u64;
        (draft.manifest.partitions, draft.manifest.least_weight) = (self.sizes, self.least_weight);
        let vertices = self.mirrors.finish()?;
        draft.add(TableName::Mirrors, &vertices.table)?;
        draft.add(TableName::Lists, &self.lists.finish()?)?;
        draft.add(TableName::Tiles, &self.tiles.finish()?)?;
        draft.add_column(TableName::Chunks, self.chunks)?;
        Ok(Mirrors { vertices, degrees: self.mirror_degrees.finish()? })
    }
}
