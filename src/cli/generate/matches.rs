//! What a record matcher reports: pairs of scattered ids, which join into small clusters, in no order.
//!
//! Records come in groups of 31, and a random mask cuts each group into clusters. Every record but the group's first
//! owns one pair. It names an earlier record of its cluster, which connects the cluster; a record that starts a cluster
//! names a later one instead, which closes a cycle or repeats a pair. The pairs are then shuffled.

use std::ops::Range;

use super::Recipe;
use super::random::{Purpose, Scramble, Stream};

/// The pairs of a group, which has one more record than this.
const GROUP_PAIRS: u64 = 30;

/// Ids leave the sign bit clear, so that they are the same number whether a format is signed or not.
pub const ID_BITS: u32 = 63;

/// The characters of a text id: those of an MD5 digest, or of a UUID without its hyphens.
pub const TEXT_ID_BYTES: usize = 32;

pub fn edges(recipe: &Recipe, numbers: Range<u64>, mut emit: impl FnMut(u64, u64)) {
    let pairs = recipe.edges();
    let shuffle = Scramble::new(!recipe.seed, pairs.next_power_of_two().ilog2().max(1));
    let scatter = Scramble::new(recipe.seed, ID_BITS);
    let clusters = Stream::new(recipe.seed, Purpose::Sites);
    let partners = Stream::new(recipe.seed, Purpose::Edges);
    for number in numbers {
        // Walking on round a permutation's cycle until it is back in range permutes the range.
        let mut pair = shuffle.apply(number);
        while pair >= pairs {
            pair = shuffle.apply(pair);
        }
        let group = pair / GROUP_PAIRS;
        let record = pair % GROUP_PAIRS + 1;
        let choices = partners_of(record, cluster_starts(clusters.word(group)));
        let draw = partners.word(pair);
        let partner = choices.start + (((draw >> 32) * (choices.end - choices.start)) >> 32);
        // A scramble leaves 0 in place, which would not be scattered.
        let id = |record| scatter.apply(1 + group * (GROUP_PAIRS + 1) + record);
        if draw.is_multiple_of(2) { emit(id(record), id(partner)) } else { emit(id(partner), id(record)) }
    }
}

/// A bit for each record that starts a cluster, and one past the last record. No two are adjacent, so a cluster has at
/// least two records, and about four on average.
fn cluster_starts(draw: u64) -> u64 {
    let bits = (draw | 1) & ((1 << GROUP_PAIRS) - 1);
    (bits & !(bits << 1)) | 1 << (GROUP_PAIRS + 1)
}

fn partners_of(record: u64, starts: u64) -> Range<u64> {
    if starts >> record & 1 == 1 {
        record + 1..record + 1 + u64::from((starts >> (record + 1)).trailing_zeros())
    } else {
        u64::from((starts & ((1 << record) - 1)).ilog2())..record
    }
}

/// The text that stands for an integer id: hexadecimal digits, different for different ids.
pub fn text_id(id: u64) -> [u8; TEXT_ID_BYTES] {
    let halves = Stream::new(0, Purpose::Scramble);
    let digest = u128::from(halves.word(id)) << 64 | u128::from(halves.word(!id));
    std::array::from_fn(|digit| b"0123456789abcdef"[(digest >> (4 * digit)) as usize % 16])
}
