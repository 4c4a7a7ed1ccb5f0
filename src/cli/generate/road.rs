//! A lattice in row-major ids, which like a road map has small degrees and a huge diameter.
//!
//! Edges `2n` and `2n + 1` are the two directions of link `n`. Each row lists its links across, then its links down.

use std::ops::Range;

fn width(scale: u32) -> u64 {
    1 << scale.div_ceil(2)
}

pub fn edge_count(scale: u32) -> u64 {
    let width = width(scale);
    let height = 1 << (scale / 2);
    2 * (height * (width - 1) + width * (height - 1))
}

pub fn edges(scale: u32, numbers: Range<u64>, mut emit: impl FnMut(u64, u64)) {
    let width = width(scale);
    let links_per_row = 2 * width - 1;
    for number in numbers {
        let row = number / 2 / links_per_row;
        let link = number / 2 % links_per_row;
        let (column, step) = if link < width - 1 { (link, 1) } else { (link - (width - 1), width) };
        let near = row * width + column;
        if number % 2 == 0 { emit(near, near + step) } else { emit(near + step, near) }
    }
}
