//! Sums the weights of one list by key, in a hash table that stays in the cache.

use bytemuck::{Pod, Zeroable};

use super::level::weight_of;
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::Result;

/// 2^32 over the golden ratio, which spreads consecutive keys evenly.
const SPREAD: u32 = 0x9e37_79b9;

/// A short list uses more cells than it needs, since a collision costs a mispredicted branch.
const LEAST_CELLS: usize = 1 << 10;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Cell {
    /// The key plus one, or 0 if the cell is empty.
    tag: u32,
    position: u32,
    weight: u64,
}

pub struct Tally {
    cells: Buffer<Cell>,
    used: Buffer<u32>,
}

impl Tally {
    /// What it takes for each key of the longest list.
    pub const KEY_BYTES: usize = 2 * size_of::<Cell>() + size_of::<u32>();

    /// `longest` is a power of two.
    pub fn new(budget: &Budget, longest: usize) -> Result<Self> {
        Ok(Self { cells: budget.buffer((2 * longest).max(LEAST_CELLS))?, used: budget.buffer(longest + 1)? })
    }

    /// Shows `each` every distinct key, a position that has it, and its weight. Without `weights` each is 1.
    #[inline(always)]
    pub fn sum(&mut self, keys: &[u32], weights: &[u32], mut each: impl FnMut(u32, usize, u64)) {
        let len = (4 * keys.len()).next_power_of_two().clamp(LEAST_CELLS, self.cells.len());
        let cells = &mut self.cells[..len];
        let used = &mut self.used[..];
        let count = match weights {
            [] => add(cells, used, keys.iter().map(|&key| (key, 1))),
            _ => add(cells, used, keys.iter().zip(weights).map(|(&key, &weight)| (key, weight_of(weight)))),
        };
        for &at in &used[..count] {
            let cell = std::mem::replace(&mut cells[at as usize], Cell::zeroed());
            each(cell.tag - 1, cell.position as usize, cell.weight);
        }
    }
}

/// Returns the count of cells that it has put in `used`. Whether a key is new is no branch, since it is not predictable.
#[inline(always)]
fn add(cells: &mut [Cell], used: &mut [u32], items: impl Iterator<Item = (u32, u64)>) -> usize {
    let shift = u32::BITS - cells.len().ilog2();
    let mask = cells.len() - 1;
    let mut count = 0;
    for (position, (key, weight)) in items.enumerate() {
        let tag = key + 1;
        let mut at = (key.wrapping_mul(SPREAD) >> shift) as usize & mask;
        while (cells[at].tag ^ tag).min(cells[at].tag) != 0 {
            at = (at + 1) & mask;
        }
        let cell = &mut cells[at];
        used[count] = at as u32;
        count += usize::from(cell.tag == 0);
        *cell = Cell { tag, position: position as u32, weight: cell.weight + weight };
    }
    count
}
