//! Decides what stays in memory, and cuts the vertices into intervals whose neighbourhoods fit the rest.

use std::ops::Range;

use super::Program;
use crate::disk::Spooled;
use crate::disk::context::Context;
use crate::ids::EdgeList;
use crate::partition::degrees::{self, End};
use crate::runtime::budget::{Grant, MIB};
use crate::runtime::error::{Error, Result};
use crate::store::codec::bits::width_of;

/// Keeps every offset within an interval in 31 bits.
const MOST_INTERVAL_BYTES: usize = 8 * 1024 * MIB;

/// What a program takes, in 32-bit words unless named otherwise.
#[derive(Clone, Copy)]
pub struct Needs {
    pub edge_words: usize,
    pub shown_words: usize,
    pub scratch_bytes: usize,
    value_bytes: usize,
    pub weighted: bool,
    pub selective: bool,
    pub directed: bool,
}

impl Needs {
    pub fn of<P: Program>(weighted: bool, directed: bool) -> Self {
        Self {
            edge_words: size_of::<P::Edge>().div_ceil(4),
            shown_words: size_of::<P::Shown>().div_ceil(4),
            scratch_bytes: 8 * P::SCRATCH_WORDS,
            value_bytes: size_of::<P::Value>(),
            weighted: weighted && P::WEIGHTED,
            selective: P::SELECTIVE,
            directed,
        }
    }
}

/// Consecutive vertices, and the halves of edges that they have.
#[derive(Clone, Default)]
pub struct Extent {
    pub vertices: Range<u64>,
    pub halves: usize,
}

impl Extent {
    pub fn len(&self) -> usize {
        (self.vertices.end - self.vertices.start) as usize
    }
}

pub struct Plan {
    pub needs: Needs,
    pub vertices: u64,
    /// Whether what vertices show, and who is awake, is in memory. If not, the edges carry it.
    pub resident: bool,
    /// Whether a link takes two words.
    pub wide: bool,
    /// The record of an edge: its value; and if edges carry them, what each end shows and a word of wake-up calls.
    pub record_words: usize,
    pub intervals: Vec<Extent>,
    _intervals: Grant,
}

impl Plan {
    /// Also returns how many halves each vertex has.
    pub fn new(context: &Context, edges: &EdgeList, vertices: u64, needs: Needs) -> Result<(Self, Spooled<u32>)> {
        let (budget, degrees) = (&context.budget, degrees::count(context, edges, vertices, End::Target, true)?);
        let resident = budget.fits(vertices, 4 * needs.shown_words + 2 * usize::from(needs.selective), 1, 4);
        let carried = if resident { 0 } else { 2 * needs.shown_words + usize::from(needs.selective) };
        let (wide, record_words) = (vertices > 1 << 31 || context.grain.wide, needs.edge_words + carried);
        let half_words = 1 + usize::from(wide) + usize::from(record_words > 0) + 2 * usize::from(needs.weighted);
        let half_bytes = 4 * (half_words + record_words) + needs.scratch_bytes;
        // The position of a half is sorted beneath its neighbour, in one word.
        let possible_halves = (MOST_INTERVAL_BYTES / half_bytes).min((1 << (64 - width_of(vertices)).min(31)) - 1);
        let most_halves = (budget.share(7, 16) / half_bytes).min(possible_halves);
        let most_vertices = (budget.share(1, 8) / (needs.value_bytes + 8)).min(1 << 29);

        let (mut intervals, mut last, mut hub) = (Vec::new(), Extent::default(), 0);
        degrees.for_each(|some| {
            for &degree in some {
                let (end, degree) = (last.vertices.end, degree as usize);
                let longer = Extent { vertices: last.vertices.start..end + 1, halves: last.halves + degree };
                if last.len() > 0 && (longer.len() > most_vertices || longer.halves > most_halves) {
                    intervals.push(std::mem::replace(&mut last, Extent { vertices: end..end + 1, halves: degree }));
                } else {
                    last = longer;
                }
                hub = hub.max(degree);
            }
            Ok(())
        })?;
        intervals.push(last);

        let refuse = |why: String| move |error: Error| Error::invalid(format!("{why}, and {error}"));
        if hub > possible_halves {
            return Err(Error::invalid(format!(
                "a vertex has {hub} edges, more than any --mem holds at once; drop some"
            )));
        }
        budget
            .grant(hub * half_bytes / 7 * 16)
            .map_err(refuse(format!("the {hub} edges of one vertex must fit in memory")))?;
        // An interval has a window in the shard of each later one, with up to two pages to spare.
        let each_bytes = 128 + if record_words > 0 { 2 * context.disk.page_bytes() } else { 0 };
        let windows = format!("the graph takes {} intervals", intervals.len());
        budget.grant(12 * intervals.len() * each_bytes).map_err(refuse(windows))?;
        let _intervals = budget.grant(128 * intervals.len())?;
        Ok((Self { needs, vertices, resident, wide, record_words, intervals, _intervals }, degrees))
    }

    /// The same for plans that put every record in the same place.
    pub fn outline(&self) -> String {
        let mut ends = crc32fast::Hasher::new();
        self.intervals.iter().for_each(|interval| ends.update(&interval.vertices.end.to_le_bytes()));
        format!("{} {}", self.resident, ends.finalize())
    }

    #[inline]
    pub fn interval_of(&self, vertex: u64) -> usize {
        self.intervals.partition_point(|interval| interval.vertices.end <= vertex)
    }

    /// The words that come before the records in an interval's own shard: one for each vertex that stays awake.
    pub fn flag_words(&self, extent: &Extent) -> usize {
        if self.needs.selective && !self.resident { extent.len() } else { 0 }
    }
}
