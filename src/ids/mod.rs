//! Original ids to dense ones and back.

mod bitmap;
mod compact;
mod edges;
mod gather;
mod interner;
mod key_list;
mod keys;
mod mentions;
mod ordinals;
mod ranges;
mod ranker;
mod rename;
mod sample;
mod weight;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

pub(crate) use bitmap::Ranks;
pub(crate) use compact::Compactor;
pub(crate) use edges::{Batch, Block, EdgeList, EdgeWriter};
pub(crate) use gather::{EdgeFilter, Gatherer};
pub(crate) use rename::{VertexRanges, plan_dealing, rename, rename_or_tabulate};
pub(crate) use weight::OrderedWeight;

use crate::input::Signs;
use crate::runtime::budget::Budget;

/// Plans a table that takes up to `most_percent` of the free memory while files are still being read.
pub(crate) fn plan_table(budget: &Budget, step: &'static str, most_percent: usize) -> usize {
    let mut plan = budget.plan(step);
    // A job that is short of memory already still needs a table.
    let least_bytes = plan.available(12);
    // Only its first bytes say what a file's decoder will need.
    plan.exactly("decoders of later files", budget.limit_bytes() / 3);
    plan.exactly("table", plan.available(most_percent).max(least_bytes))
}

/// A vertex's position among all of its graph's ids in ascending order, so ordinals compare as the ids do. In a
/// bipartite graph every source comes before every target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable, Serialize, Deserialize)]
#[repr(transparent)]
pub struct Ordinal(pub u64);

/// What all the ids of a graph are. The first two kinds have keys, which are unsigned and in the same order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum IdKind {
    #[default]
    Unsigned,
    Signed,
    /// Integers both below zero and above `i64::MAX`. They are kept as their digits, in the order of their values.
    Wide,
    Text,
}

impl IdKind {
    pub fn of_integers(signs: Signs) -> Self {
        match signs {
            Signs { negative: false, .. } => Self::Unsigned,
            Signs { huge: false, .. } => Self::Signed,
            _ => Self::Wide,
        }
    }

    pub fn has_keys(self) -> bool {
        matches!(self, Self::Unsigned | Self::Signed)
    }

    /// The key of an integer, if ids of this kind can be that integer.
    #[inline]
    pub fn key(self, number: i128) -> Option<u64> {
        u64::try_from(number + i128::from(self.flip(0))).ok()
    }

    #[inline]
    pub fn number(self, key: u64) -> i128 {
        i128::from(key) - i128::from(self.flip(0))
    }

    /// Turns an id's 64 bits into its key, and back.
    #[inline]
    pub fn flip(self, bits: u64) -> u64 {
        bits ^ u64::from(self == Self::Signed) << 63
    }
}
