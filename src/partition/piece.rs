//! Consecutive sorted edges of one partition, which one thread encodes in both forms.

use std::sync::Arc;

use crate::context::Grain;
use crate::cpu;
use crate::store::Encoded;
use crate::store::lists::{self, Lists};
use crate::store::tiles::{ShardFinder, TileEncoder};

#[derive(Default)]
pub struct Piece {
    pub partition: usize,
    pub first_mirror: u64,
    pub lists: Lists,
    pub encoded_lists: Encoded,
    pub encoded_tiles: Encoded,
    pub shards: Option<Arc<ShardFinder>>,
    tile_encoder: TileEncoder,
}

impl Piece {
    pub fn in_no_partition() -> Self {
        Self { partition: usize::MAX, ..Self::default() }
    }

    pub fn encode(mut self, grain: &Grain) -> Self {
        let Self { partition, first_mirror, lists, encoded_lists, encoded_tiles, shards, tile_encoder } = &mut self;
        encoded_lists.clear();
        cpu::vectorised(
            #[inline(always)]
            || {
                lists::encode(*partition, lists, grain.list_frame_edges, encoded_lists);
                if let Some(shards) = shards {
                    tile_encoder.encode(lists, *first_mirror, shards, grain.tile_frame_edges, encoded_tiles);
                }
            },
        );
        self
    }
}
