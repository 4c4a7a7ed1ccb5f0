//! All the memory of one reading, sized once and reused for every block of every file.

use super::LONGEST_RECORD_BYTES;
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

/// Each block has room for the longest line, however small the pieces are.
const LINES_BYTES: usize = BLOCKS * LONGEST_LINE_BYTES;

/// The bytes held for each byte of a piece: its text in every block, and its rows in both sets.
const COPIES: usize = BLOCKS + 2 * PARSED_BYTES_PER_TEXT_BYTE;

pub struct Workspace {
    pub piece_bytes: usize,
    pub blocks: Blocks,
    /// One set is delivered while the other is parsed.
    pub rows: [Vec<Rows>; 2],
}

impl Workspace {
    /// The most memory that it can use.
    pub fn useful_bytes(budget: &Budget) -> usize {
        LINES_BYTES + piece_count(budget) * COPIES * MOST_PIECE_BYTES
    }

    /// What the cells that rows carry take besides, in vectors that may have doubled.
    pub fn carried_bytes(&self) -> usize {
        self.rows.iter().map(Vec::len).sum::<usize>() * 2 * (self.piece_bytes + LONGEST_RECORD_BYTES)
    }

    pub fn new(budget: &Budget, memory_bytes: usize) -> Result<Self> {
        let pieces = piece_count(budget);
        let spare_bytes = memory_bytes.saturating_sub(LINES_BYTES);
        let piece_bytes = (spare_bytes / (pieces * COPIES)).clamp(LEAST_PIECE_BYTES, MOST_PIECE_BYTES);
        let set = || (0..pieces).map(|_| Rows::new(budget, piece_bytes)).collect::<Result<Vec<_>>>();
        Ok(Self { piece_bytes, blocks: Blocks::new(budget, pieces * piece_bytes)?, rows: [set()?, set()?] })
    }
}

fn piece_count(budget: &Budget) -> usize {
    (PIECES_PER_THREAD * rayon::current_num_threads()).min(budget.limit_bytes() / BYTES_PER_PIECE)
}
