//! Decides what stays in memory, and cuts the vertices into intervals whose half-edges fit the rest.

use crate::disk::context::Context;
use crate::runtime::budget::{Grant, MIB};
use crate::runtime::error::{Error, Result};
use crate::store::codec::bits::width_of;
use crate::store::{Interval, NeighbourIndex};

/// Keeps every offset within an interval in 31 bits.
const MOST_INTERVAL_BYTES: usize = 8 * 1024 * MIB;
const MOST_INTERVAL_VERTICES: usize = 1 << 29;

/// What is listed of each interval: its bounds, its place in the files, and a window on its shard.
const LISTED_BYTES: usize = 192;

/// With more, a transfer of records is no faster.
const TRANSFER_BYTES: usize = 2 * MIB;

/// What vertices show saves two copies on every edge if it stays in memory.
const SHOWN_PERCENT: usize = 30;
const HALF_EDGES_PERCENT: usize = 40;
const VERTICES_PERCENT: usize = 8;
const TRANSFERS_PERCENT: usize = 5;
/// For the list of intervals, a hub's blocks, and whatever the caller's loop reads.
const SPARE_PERCENT: usize = 12;

/// What the updates take, in 32-bit words unless named otherwise.
#[derive(Clone, Copy)]
pub struct Needs {
    pub edge_words: usize,
    pub shown_words: usize,
    pub value_bytes: usize,
    /// 64-bit words for each half-edge.
    pub scratch_words: usize,
    pub weighted: bool,
    pub selective: bool,
    pub ordered: bool,
    pub directed: bool,
    /// Whether in-edges count as out-edges, and the other way round.
    pub reversed: bool,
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
    pub intervals: Vec<Interval>,
    /// A vertex with more is a hub, whose half-edges are never all in memory.
    pub most_half_edges: usize,
    pub transfers_bytes: usize,
    pub values_bytes: usize,
    _intervals: Grant,
}

impl Plan {
    pub fn new(context: &Context, index: &NeighbourIndex, needs: Needs) -> Result<Self> {
        let vertices = index.vertices;
        let scratch_bytes = needs.scratch_words * size_of::<u64>();
        let _longest_scratch = reserve_scratch(context, index.longest_list, scratch_bytes)?;
        let mut plan = context.budget.plan("sliding windows");
        plan.part("spare", SPARE_PERCENT);
        let shown_bytes = needs.shown_words * size_of::<u32>() + 2 * usize::from(needs.selective);
        let resident = plan.if_fits("shown values", SHOWN_PERCENT, vertices * shown_bytes as u64);
        let carried_words = if resident { 0 } else { 2 * needs.shown_words + usize::from(needs.selective) };
        let record_words = needs.edge_words + carried_words;
        let wide = vertices > 1 << 31 || context.grain.wide;

        let link_words = 1 + usize::from(wide);
        let slot_words = usize::from(record_words > 0);
        let weight_words = 2 * usize::from(needs.weighted);
        let half_edge_bytes =
            size_of::<u32>() * (link_words + slot_words + weight_words + record_words) + scratch_bytes;
        // The position of a half-edge is sorted beneath its neighbour, in one word.
        let possible = (MOST_INTERVAL_BYTES / half_edge_bytes).min((1 << (64 - width_of(vertices)).min(31)) - 1);
        let useful_bytes = possible.min(index.half_edges() as usize) * half_edge_bytes;
        let most_half_edges = plan.up_to("loaded half-edges", HALF_EDGES_PERCENT, useful_bytes) / half_edge_bytes;
        // A vertex has a value, the end of its list, and perhaps a flag.
        let vertex_bytes = needs.value_bytes + 2 * size_of::<u32>();
        let useful_bytes = MOST_INTERVAL_VERTICES.min(vertices as usize) * vertex_bytes;
        let most_vertices = plan.up_to("loaded vertices", VERTICES_PERCENT, useful_bytes) / vertex_bytes;
        let transfers_bytes = plan.up_to("transfers", TRANSFERS_PERCENT, slot_words * context.threads * TRANSFER_BYTES);
        let values_bytes = plan.up_to("values", 100, 2 * vertices as usize * needs.value_bytes + MIB);

        let intervals = index.intervals(0..index.vertices, most_vertices, most_half_edges)?;
        Ok(Self {
            _intervals: context.budget.grant(LISTED_BYTES * intervals.len())?,
            needs,
            vertices,
            resident,
            wide,
            record_words,
            intervals,
            most_half_edges,
            transfers_bytes,
            values_bytes,
        })
    }

    /// The same for plans that put every record in the same place.
    pub fn outline(&self) -> u64 {
        let mut ends = crc32fast::Hasher::new();
        self.intervals.iter().for_each(|interval| ends.update(&interval.vertices.end.to_le_bytes()));
        u64::from(ends.finalize()) << 1 | u64::from(self.resident)
    }

    #[inline]
    pub fn interval_of(&self, vertex: u64) -> usize {
        self.intervals.partition_point(|interval| interval.vertices.end <= vertex)
    }

    pub fn is_hub(&self, interval: &Interval) -> bool {
        interval.half_edge_count() > self.most_half_edges
    }

    /// The words that come before the records in an interval's own shard: one for each vertex that stays awake.
    pub fn flag_words(&self, interval: &Interval) -> usize {
        if self.needs.selective && !self.resident { interval.vertex_count() } else { 0 }
    }
}

/// Scratch is a slice, so that of the longest list must fit, and leave as much again for the rest.
fn reserve_scratch(context: &Context, longest_list: u64, scratch_bytes: usize) -> Result<Grant> {
    let bytes = longest_list as usize * scratch_bytes;
    context.budget.grant(2 * bytes).map_err(|error| {
        Error::invalid(format!(
            "the scratch for the {longest_list} edges of one vertex must fit in memory, and {error}"
        ))
    })?;
    context.budget.grant(bytes)
}
