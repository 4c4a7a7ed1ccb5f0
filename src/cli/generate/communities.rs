//! Planted communities: aligned runs of vertices that link mostly among themselves.
//!
//! Every vertex has the same number of out-edges, listed community by community. The recipe scrambles the ids, so that
//! only the edges show who belongs together.

use std::ops::Range;

use super::Recipe;
use super::random::{Purpose, Stream, low_bits};

/// A community has 32 to 1,024 vertices.
const COMMUNITY_BITS: Range<u32> = 5..11;

pub fn edges(recipe: &Recipe, numbers: Range<u64>, mut emit: impl FnMut(u64, u64)) {
    let links = Stream::new(recipe.seed, Purpose::Edges);
    let strays_below = (recipe.mixing * 2f64.powi(32)) as u64;
    for number in numbers {
        let source = number / recipe.edge_factor;
        let random = links.branch(number);
        let is_stray = random.word(0) >> 32 < strays_below;
        let bits = if is_stray { recipe.scale } else { community_bits(recipe, source) };
        emit(source, source ^ low_bits(random.word(1), bits).max(1));
    }
}

/// The first vertex of this one's community, both before scrambling.
pub fn first_member(recipe: &Recipe, vertex: u64) -> u64 {
    vertex - low_bits(vertex, community_bits(recipe, vertex))
}

/// From the largest down, each run round the vertex has one chance in four of being its community.
fn community_bits(recipe: &Recipe, vertex: u64) -> u32 {
    let runs = Stream::new(recipe.seed, Purpose::Sites);
    let is_community = |&bits: &u32| runs.word((vertex >> bits) << 4 | u64::from(bits)).is_multiple_of(4);
    COMMUNITY_BITS.rev().find(is_community).unwrap_or(COMMUNITY_BITS.start).min(recipe.scale)
}
