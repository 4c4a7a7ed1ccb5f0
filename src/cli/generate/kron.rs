//! Kronecker (R-MAT) edges with the Graph500 parameters: each bit of the two ids picks a quadrant of the matrix.
//!
//! One random word decides four levels, as four 15-bit draws that are compared with a threshold in one addition.

use std::ops::Range;

use super::Recipe;
use super::random::{Purpose, Scramble, Stream, low_bits};

const EACH_LANE: u64 = 0x0001_0001_0001_0001;

/// Where the second, third and fourth quadrants start, for chances of 57, 19, 19 and 5 percent.
const QUADRANT_START_PERCENT: [u64; 3] = [57, 76, 95];

pub fn edges(recipe: &Recipe, numbers: Range<u64>, mut emit: impl FnMut(u64, u64)) {
    let stream = Stream::new(recipe.seed, Purpose::Edges);
    let scramble = Scramble::new(recipe.seed, recipe.scale);
    let words = recipe.scale.div_ceil(4);
    let id = |lanes: u64| {
        let joined = (0..4).fold(0, |id, lane| id << words | (lanes >> (16 * lane)) & 0xffff);
        scramble.apply(low_bits(joined, recipe.scale))
    };
    for number in numbers {
        let random = stream.branch(number);
        let mut source = 0;
        let mut target = 0;
        for word in 0..words {
            let draws = random.word(word.into()) & (EACH_LANE * 0x7fff);
            let [second, third, fourth] = QUADRANT_START_PERCENT.map(|percent| at_least(draws, percent));
            source = source << 1 | third;
            target = target << 1 | (second ^ third ^ fourth);
        }
        emit(id(source), id(target));
    }
}

/// 1 in each lane whose draw reaches that percentage of its range.
#[inline]
fn at_least(draws: u64, percent: u64) -> u64 {
    ((draws + EACH_LANE * (0x8000 * (100 - percent) / 100)) >> 15) & EACH_LANE
}
