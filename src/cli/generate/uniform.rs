//! Edges whose two ends are independent and uniform: no hubs and no locality.

use std::ops::Range;

use super::Recipe;
use super::random::{Purpose, Stream, low_bits};

pub fn edges(recipe: &Recipe, numbers: Range<u64>, mut emit: impl FnMut(u64, u64)) {
    let stream = Stream::new(recipe.seed, Purpose::Edges);
    let id = |counter| low_bits(stream.word(counter), recipe.scale);
    for number in numbers {
        emit(id(2 * number), id(2 * number + 1));
    }
}
