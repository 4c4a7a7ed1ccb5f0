//! All the memory of one reading, sized once from the budget and reused for every block of every file.

use super::blocks::{BLOCKS, Blocks};
use super::lines::LONGEST_LINE_BYTES;
use super::rows::{PARSED_BYTES_PER_TEXT_BYTE, Rows};
use crate::runtime::budget::{Budget, KIB, MIB};
use crate::runtime::error::Result;

/// With a spare piece each, the other workers can cover for the one that is delivering.
const PIECES_PER_THREAD: usize = 2;

/// Each piece has room for two of the longest ids, however small it is, so a small budget allows few.
const BYTES_PER_PIECE: usize = 8 * MIB;

/// Longer than any binary record.
const LEAST_PIECE_BYTES: usize = 64;

/// Large enough to hide the cost of waking the workers. Its rows make a binary batch of 128K edges.
const MOST_PIECE_BYTES: usize = 512 * KIB;

pub struct Workspace {
    pub piece_bytes: usize,
    pub blocks: Blocks,
    /// One set is delivered while the other is parsed.
    pub rows: [Vec<Rows>; 2],
}

impl Workspace {
    pub fn new(budget: &Budget) -> Result<Self> {
        let pieces = (PIECES_PER_THREAD * rayon::current_num_threads()).min(budget.limit_bytes() / BYTES_PER_PIECE);
        // Each block has room for the longest line, however small the pieces are.
        let spare_bytes = budget.share(1, 4).saturating_sub(BLOCKS * LONGEST_LINE_BYTES);
        let copies = pieces * (BLOCKS + 2 * PARSED_BYTES_PER_TEXT_BYTE);
        let piece_bytes = (spare_bytes / copies).clamp(LEAST_PIECE_BYTES, MOST_PIECE_BYTES);
        let set = || (0..pieces).map(|_| Rows::new(budget, piece_bytes)).collect::<Result<Vec<_>>>();
        Ok(Self { piece_bytes, blocks: Blocks::new(budget, pieces * piece_bytes)?, rows: [set()?, set()?] })
    }
}
