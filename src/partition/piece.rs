//! Consecutive sorted edges of one partition, which one thread encodes.

use std::ops::AddAssign;

use super::Forms;
use super::relabel::Placement;
use crate::disk::context::{Context, Grain};
use crate::runtime::budget::{Budget, Grant, KIB, Plan};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::store::Encoded;
use crate::store::lists::{self, Lists};
use crate::store::tiles::{ShardFinder, TileEncoder};

/// Each piece gives every shard its own frame, so short pieces make a slow store. Fewer threads encode instead.
const PREFERRED_EDGES: usize = 1 << 17;

/// A piece's worst case: its lists, the same sorted by shard, and both encoded.
const BYTES_PER_EDGE: usize = 56;
const BYTES_PER_WEIGHT: usize = 32;

/// Its means of finding shards.
const BYTES_PER_PIECE: usize = 160 * KIB;

#[derive(Default)]
pub struct Piece {
    pub partition: usize,
    pub lists: Lists,
    pub counts: Counts,
    pub encoded_lists: Encoded,
    /// Their mirrors count from the piece's first.
    pub encoded_tiles: Encoded,
    /// That of the partition beside it.
    finder: Option<(usize, ShardFinder)>,
    tile_encoder: TileEncoder,
}

/// The records that a piece was made from.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Counts {
    pub records: u64,
    /// Counted only in an undirected graph.
    pub loops: u64,
    pub repeats: u64,
    pub repeated_loops: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.records += more.records;
        self.loops += more.loops;
        self.repeats += more.repeats;
        self.repeated_loops += more.repeated_loops;
    }
}

/// What becomes of pieces.
pub trait PieceSink {
    fn stages(&mut self) -> (&dyn Encode, &mut dyn Commit);

    /// The most memory that it can use for holding encoded tiles back.
    fn useful_tile_bytes(&self) -> usize {
        0
    }

    /// Comes before the first piece.
    fn hold_tiles(&mut self, _memory_bytes: usize, _budget: &Budget) -> Result<()> {
        Ok(())
    }
}

/// The part of the work that any thread does, in any order.
pub trait Encode: Sync {
    fn encode(&self, piece: &mut Piece);
}

/// The part that is done in order.
pub trait Commit: Send {
    fn commit(&mut self, piece: &mut Piece) -> Result<()>;
}

/// The pieces that can be under way at once.
pub struct Slots {
    pub pieces: Vec<Piece>,
    pub piece_edges: usize,
    _grant: Grant,
}

impl Slots {
    /// Divides the memory of encoding between the pieces and their `sink`, whose files must be open already. At least
    /// a third of `plan` is left to whatever makes the lists.
    pub fn new(context: &Context, plan: &mut Plan, sink: &mut dyn PieceSink, weighted: bool) -> Result<Self> {
        sink.hold_tiles(plan.up_to("tiles of two chunks", 34, sink.useful_tile_bytes()), &context.budget)?;
        let edge_bytes = BYTES_PER_EDGE + usize::from(weighted) * BYTES_PER_WEIGHT;
        let edges = plan.available_of_rest(40) / edge_bytes;
        // Spare pieces keep the threads busy while one waits for its turn to be written.
        let useful = if context.threads == 1 { 1 } else { context.threads + 2 };
        let count = (edges / PREFERRED_EDGES).clamp(context.threads.min(2), useful);
        // A chunk is whole pieces, so a piece must not have more mirrors than a chunk.
        let piece_edges = (edges / count).clamp(1, context.grain.chunk_mirrors as usize / 2);
        let bytes = plan.exactly("pieces being encoded", count * (piece_edges * edge_bytes + BYTES_PER_PIECE));
        let _grant = context.budget.grant(bytes)?;
        Ok(Self { pieces: (0..count).map(|_| Piece::default()).collect(), piece_edges, _grant })
    }
}

/// Encodes pieces in the forms of the vertex layout.
pub struct Encoder<'a> {
    pub placement: &'a Placement,
    pub grain: &'a Grain,
    pub forms: Forms,
}

impl Encode for Encoder<'_> {
    fn encode(&self, piece: &mut Piece) {
        let Piece { partition, lists, encoded_lists, encoded_tiles, finder, tile_encoder, .. } = piece;
        encoded_lists.clear();
        encoded_tiles.clear();
        if self.forms != Forms::Tiles {
            cpu::vectorised(
                #[inline(always)]
                || lists::encode(*partition, lists, self.grain.list_frame_edges, encoded_lists),
            );
        }
        if self.forms != Forms::Lists {
            finder.take_if(|(own, _)| own != partition);
            let (_, finder) = finder.get_or_insert_with(|| (*partition, self.shards_of(*partition)));
            cpu::vectorised(
                #[inline(always)]
                || tile_encoder.encode(lists, finder, self.grain.tile_frame_edges, encoded_tiles),
            );
        }
    }
}

impl Encoder<'_> {
    fn shards_of(&self, partition: usize) -> ShardFinder {
        let Placement { partitions, shards } = self.placement;
        let [first, end] =
            [partition, partition + 1].map(|at| shards.partition_point(|shard| shard.start < partitions[at]));
        let starts = shards[first..=end].iter().map(|shard| (shard.start.0 - partitions[partition].0) as u32);
        ShardFinder::new(first, starts.collect())
    }
}
