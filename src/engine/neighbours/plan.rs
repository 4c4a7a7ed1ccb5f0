//! Divides the memory of one pass over the lists of neighbours.

use crate::disk::context::Context;
use crate::runtime::budget::MIB;
use crate::store::NeighbourIndex;

/// Values in memory save writing and reading one for each half-edge, so they come first.
const VALUES_PERCENT: usize = 60;
const RESULTS_PERCENT: usize = 12;
/// An array that is only gone through in order.
const STREAM_PERCENT: usize = 2;
/// Two buffers for reading a mailbox, and the upkeep of temporary space.
const READING_PERCENT: usize = 10;
const HUB_SORT_PERCENT: usize = 10;
const MAILBOXES_PERCENT: usize = 30;
const INTERVAL_PERCENT: usize = 45;

/// An interval of this many tasks keeps the threads busy and stays in the last-level cache.
const CACHED_TASKS: usize = 64;
/// Below this, intervals would be too many to list.
const LEAST_HALF_EDGES: usize = 16;
/// Positions within an interval are 32-bit.
const MOST_HALF_EDGES: usize = 1 << 30;

/// The bytes of an item of each array.
#[derive(Clone, Copy)]
pub struct Needs {
    pub value_bytes: usize,
    pub result_bytes: usize,
    pub weighted: bool,
}

#[derive(Clone, Copy)]
pub struct Sizes {
    pub weighted: bool,
    /// Whether all values are in memory. If not, they reach the neighbours through mailboxes.
    pub resident: bool,
    /// What a value in a mailbox takes besides itself and its receiver: on a cluster, the ordinal of its vertex.
    pub ordinal_bytes: usize,
    pub values_bytes: usize,
    pub results_bytes: usize,
    pub mailboxes_bytes: usize,
    /// One read of a mailbox.
    pub step_bytes: usize,
    pub hub_sort_bytes: usize,
    pub most_vertices: usize,
    pub most_half_edges: usize,
}

impl Sizes {
    /// `held_bytes` are those that the two arrays have now.
    pub fn plan(context: &Context, index: &NeighbourIndex, needs: Needs, held_bytes: usize) -> Self {
        let mut plan = context.budget.plan_with("neighbours", held_bytes);
        let step_bytes = plan.part("reading", READING_PERCENT).min(8 * MIB) / 8;
        let hub_sort_bytes = plan.part("sorting a hub's list", HUB_SORT_PERCENT);
        let ordinal_bytes = if index.across.is_some() { size_of::<u64>() } else { 0 };
        let mut array = |name, percent, item_bytes: usize| {
            let fits = plan.if_fits(name, percent, index.vertices * item_bytes as u64);
            (fits, if fits { usize::MAX } else { plan.part(name, STREAM_PERCENT) })
        };
        let (resident, values_bytes) = array("values", VALUES_PERCENT, needs.value_bytes + ordinal_bytes);
        let (_, results_bytes) = array("results", RESULTS_PERCENT, needs.result_bytes);
        let mailboxes_bytes = if resident { 0 } else { plan.part("mailboxes", MAILBOXES_PERCENT) };

        // A half-edge has a link, a value, scratch and perhaps a weight; a vertex has two positions, a value and a result.
        let half_edge_bytes = size_of::<u64>() * (2 + usize::from(needs.weighted)) + needs.value_bytes;
        let vertex_bytes = 2 * size_of::<u32>() + needs.value_bytes + needs.result_bytes;
        // Longer intervals mean fewer mailboxes, so only resident values are better served by short ones.
        let cached = (CACHED_TASKS * context.grain.parallel_items).max(index.longest_list as usize);
        let useful = if resident { cached } else { index.half_edges().max(index.vertices) as usize };
        // Most graphs have at least two half-edges for each vertex.
        let item_bytes = half_edge_bytes + vertex_bytes / 2;
        let bytes = plan.up_to("loaded interval", INTERVAL_PERCENT, useful.min(MOST_HALF_EDGES) * item_bytes);
        let most_half_edges = (bytes / item_bytes).max(LEAST_HALF_EDGES);
        Self {
            weighted: needs.weighted,
            resident,
            ordinal_bytes,
            values_bytes,
            results_bytes,
            mailboxes_bytes,
            step_bytes,
            hub_sort_bytes,
            most_vertices: most_half_edges / 2,
            most_half_edges,
        }
    }
}
