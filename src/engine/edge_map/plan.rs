//! How a series of rounds divides its memory. Percentages are of all that the job has free, and the array's own.

use std::sync::Arc;

use super::edges::Edges;
use super::push::Slice;
use crate::engine::graph::Graph;
use crate::runtime::budget::{KIB, MIB, PAGE_BYTES, Plan};
use crate::store::{Layout, Store};

/// Each window of messages costs a few reads and a write for every partition that mirrors it. This many make up for it.
const MOST_STAGED_VERTICES: u64 = 1 << 21;

/// Five reads in flight for a thread, of a size that fits its cache, and their bookkeeping.
const READ_BYTES_PER_THREAD: usize = 5 * MIB;

/// Every shard passes over the window of mirrors, so it should stay in the last-level cache; but the threads meet
/// after each.
const MIRROR_WINDOW_BYTES_PER_THREAD: usize = 4 * MIB;
/// The paper's chunk of source data.
const MOST_MIRROR_WINDOW_BYTES: usize = 32 * MIB;

/// A thread's push buffer and its sorted copy then stay in the second-level cache.
const MOST_BUFFERED_UPDATES: usize = 1 << 16;

/// A longer write behind a thread is no faster.
const MIRROR_WRITE_BYTES_PER_THREAD: usize = 3 * MIB;

/// An update names its target in 32 bits.
const MOST_SLICE_VERTICES: u64 = 1 << 32;

/// What an edge function and its array take.
pub struct Needs {
    pub value_bytes: usize,
    pub message_bytes: usize,
    pub sum_bytes: usize,
    pub resident_value_bytes: usize,
    /// What the array has now, and will give back.
    pub held_value_bytes: usize,
    pub applies_to_all: bool,
    pub is_fused: bool,
    pub has_small: bool,
    pub has_bulk: bool,
    /// The edges to pull along, if rounds may pull.
    pub reverse: Option<Arc<Store>>,
}

/// Where a dense round finds the messages.
#[derive(Clone, Copy, Default)]
pub enum MessagePlace {
    /// In arrays of all vertices.
    Memory,
    /// This round's in memory, while the next's wait in a file.
    Relay,
    #[default]
    Disk,
}

/// In bytes.
#[derive(Default)]
pub struct MemoryPlan {
    pub values: usize,
    pub small_updates: usize,
    pub small_reads: usize,
    /// The vertices whose sums are in memory at once.
    pub slices: Vec<Slice>,
    pub staging: usize,
    pub applied: usize,
    /// Each of the two lists.
    pub frontier: usize,
    pub routed_frontier: usize,
    pub sources: usize,
    pub list_reads: usize,
    pub outboxes: usize,
    pub tile_directory: usize,
    pub tile_reads: usize,
    pub mirror_window: usize,
    pub messages: MessagePlace,
    /// 2 if the next round's messages are written while this round's are read, and otherwise 1.
    pub message_copies: usize,
    /// A second window, or nothing.
    pub mirror_read_ahead: usize,
    pub mirror_writes: usize,
    /// Whether each partition's last page of mirrors stays in memory between writes.
    pub carries_mirror_pages: bool,
    /// Whether a grid keeps a bit for each settled vertex.
    pub notes_settled: bool,
    pub pulls: bool,
    /// What is never given to the cache of edges.
    pub streams: usize,
}

impl MemoryPlan {
    pub fn new(graph: &Graph, edges: &Edges, needs: &Needs) -> Self {
        let context = graph.context();
        let mut plan = context.budget.plan_with("edge_map", needs.held_value_bytes);
        // Sets and frontiers that spill, and columns being read, take their buffers when they need them.
        let mut parts = Self { streams: plan.up_to("streams", 5, 16 * MIB), ..Self::default() };
        if needs.has_small {
            let update_bytes = 2 * (size_of::<u64>() + needs.sum_bytes);
            let useful_updates = 4 * context.grain.parallel_items;
            parts.small_updates = plan.up_to("updates of small rounds", 3, useful_updates * update_bytes);
            parts.small_reads = plan.up_to("reads of small rounds", 2, READ_BYTES_PER_THREAD);
        }
        if !needs.has_bulk {
            // A frontier of few vertices touches about as many pages of values as frames of lists.
            let list_bytes = edges.list_bytes() as usize;
            let beside_lists = plan.available(100).saturating_sub(list_bytes + list_bytes / 4);
            let offered = plan.available(42).max(beside_lists);
            parts.values = plan.exactly("values", offered.min(needs.resident_value_bytes));
            return parts;
        }
        if graph.is_on_cluster() {
            let manifest = &graph.store.manifest;
            let vertices = manifest.vertices as usize;
            let keeps_messages = needs.is_fused && manifest.hosted.is_none();
            let known_bytes = if keeps_messages { vertices * needs.message_bytes } else { 0 };
            plan.up_to("messages of other hosts", 25, 2 * known_bytes + vertices + MIB);
        }
        parts.divide_common(&mut plan, graph, edges, needs);
        match graph.store.manifest.layout {
            Layout::Vertex => parts.divide_for_push(&mut plan, graph, edges, needs),
            Layout::Grid => parts.divide_for_grid(&mut plan, graph, needs),
        }
        parts.values = parts.value_bytes(&mut plan, needs);
        parts
    }

    fn divide_common(&mut self, plan: &mut Plan, graph: &Graph, edges: &Edges, needs: &Needs) {
        let context = graph.context();
        let vertices = graph.store.manifest.vertices;
        // A chunk's messages are the one thing that cannot shrink, so everything else is sized around them.
        let widest_partition = graph.store.manifest.partitions.iter().map(|size| size.mirrors).max().unwrap_or(0);
        let useful_window = (context.threads * MIRROR_WINDOW_BYTES_PER_THREAD)
            .min(MOST_MIRROR_WINDOW_BYTES)
            .min(widest_partition as usize * needs.message_bytes);
        let window = plan.available(7).min(useful_window).max(edges.longest_chunk() * needs.message_bytes);
        self.mirror_window = plan.exactly("window of mirrors", window);

        let staged_bytes = vertices.min(MOST_STAGED_VERTICES) as usize * (needs.message_bytes + 1);
        self.staging = plan.up_to("messages being sent", 3, staged_bytes);
        if !needs.applies_to_all {
            self.applied = plan.up_to("vertices being applied", 1, context.threads * 128 * KIB);
        }
        if !needs.is_fused {
            let list_bytes = vertices as usize * (size_of::<u64>() + needs.message_bytes);
            self.frontier = plan.up_to("frontier", 4, 2 * list_bytes) / 2;
        }
        if !needs.is_fused || graph.store.manifest.layout == Layout::Grid {
            let update_bytes = 2 * (size_of::<u32>() + needs.sum_bytes);
            self.outboxes = plan.up_to("push buffers", 4, context.threads * MOST_BUFFERED_UPDATES * update_bytes);
        }
        self.tile_reads = plan.up_to("reads of dense rounds", 8, context.threads * READ_BYTES_PER_THREAD);
    }

    fn divide_for_push(&mut self, plan: &mut Plan, graph: &Graph, edges: &Edges, needs: &Needs) {
        let context = graph.context();
        let vertices = graph.store.manifest.vertices;
        self.tile_directory = plan.up_to("directory of tiles", 1, edges.tile_directory_bytes());
        if !needs.is_fused {
            let source_bytes = size_of::<u64>() + needs.message_bytes;
            let routed_bytes = vertices as usize * (size_of::<u64>() + source_bytes);
            self.routed_frontier = plan.up_to("routed frontier", 2, edges.layers.len() * routed_bytes);
            self.sources = plan.up_to("active mirrors", 1, vertices.min(1 << 20) as usize * source_bytes);
            self.list_reads = plan.up_to("reads of sparse rounds", 4, context.threads * READ_BYTES_PER_THREAD);
        }
        if needs.reverse.is_some() {
            self.pulls = plan.if_fits("bitmaps of pull rounds", 12, super::pull::bitmap_bytes(vertices));
        }
        // Half of what is left, since a partition that is cut into slices has its sources read for each.
        let inbox_bytes = inbox_bytes_per_vertex(needs);
        self.slices = Slice::cut(edges.geometry(), (plan.available(100) / 2 / inbox_bytes) as u64);
        self.slices.retain(|slice| edges.store.manifest.own_partitions().contains(&slice.partition));
        plan.exactly("inbox", self.longest_slice() * inbox_bytes);

        // In a cluster the next round's messages wait elsewhere until this one is over.
        let copies = 1 + usize::from(needs.is_fused && !graph.is_on_cluster());
        self.message_copies = copies;
        let copy_bytes = vertices as usize * needs.message_bytes;
        let left = plan.available(100);
        // A frontier's rounds are mostly sparse, and those want the memory for values and cached edges instead.
        // Otherwise there should be room to load a slice's values while its edges stream, or the threads wait for both.
        let slice_bytes = self.longest_slice() * needs.value_bytes;
        let room = if needs.is_fused { left - (slice_bytes * 3 / 2).clamp(left / 8, left / 3) } else { left / 4 };
        if copies * copy_bytes <= room {
            self.messages = MessagePlace::Memory;
            plan.exactly("messages", copies * copy_bytes);
        } else if copy_bytes <= room {
            self.messages = MessagePlace::Relay;
            plan.exactly("messages", copy_bytes);
        } else {
            let page_bytes = (edges.partition_count() * context.disk.page_bytes()) as u64;
            self.carries_mirror_pages = plan.if_fits("last pages of mirrors", 4, page_bytes);
            if plan.if_fits("mirrors read ahead", 10, (self.mirror_window + 2 * PAGE_BYTES) as u64) {
                self.mirror_read_ahead = self.mirror_window;
            }
            self.mirror_writes =
                plan.up_to("mirrors being written", 4, context.threads * MIRROR_WRITE_BYTES_PER_THREAD);
        }
    }

    fn divide_for_grid(&mut self, plan: &mut Plan, graph: &Graph, needs: &Needs) {
        let vertices = graph.store.manifest.vertices;
        let copies = 1 + usize::from(needs.is_fused);
        self.message_copies = copies;
        let inbox_bytes = inbox_bytes_per_vertex(needs);
        let bit_bytes = usize::from(!needs.is_fused);
        let resident_bytes = vertices as usize * (inbox_bytes + copies * needs.message_bytes + bit_bytes);
        let left = plan.available(100);
        let window_vertices = if resident_bytes <= left / 8 * 7 {
            self.messages = MessagePlace::Memory;
            plan.exactly("inbox and messages", resident_bytes);
            vertices
        } else {
            let vertex_bytes = inbox_bytes + needs.message_bytes + bit_bytes;
            (plan.part("inbox and messages", 58) / vertex_bytes).max(1) as u64
        };
        self.slices = Slice::cut_grid(&graph.store.manifest, window_vertices.min(MOST_SLICE_VERTICES));
        if !needs.applies_to_all {
            self.notes_settled = plan.if_fits("settled vertices", 5, vertices.div_ceil(64) * 8);
        }
        if window_vertices < vertices {
            self.mirror_writes = plan.up_to("messages being written", 4, copies * 4 * MIB) / copies;
        }
    }

    /// Most of what is left; the rest caches edges. If every round sweeps all values and less than half of them fit,
    /// each page is evicted before it is wanted again, so they keep room for one slice only.
    fn value_bytes(&self, plan: &mut Plan, needs: &Needs) -> usize {
        let offered = plan.available(100) / 16 * if needs.is_fused { 14 } else { 12 };
        let slice_bytes = self.longest_slice() * needs.value_bytes;
        // The slack is for the bookkeeping of each page, and for a slice that starts inside one.
        let slice_bytes = slice_bytes + slice_bytes / 64 + 2 * PAGE_BYTES * needs.value_bytes;
        let is_swept = needs.is_fused && needs.resident_value_bytes >= 2 * offered;
        plan.exactly("values", offered.min(if is_swept { slice_bytes } else { needs.resident_value_bytes }))
    }

    pub fn longest_slice(&self) -> usize {
        self.slices.iter().map(|slice| slice.vertices.end - slice.vertices.start).max().unwrap_or(0) as usize
    }
}

/// A sum, and unless all vertices apply, a record of whether it is zero.
fn inbox_bytes_per_vertex(needs: &Needs) -> usize {
    needs.sum_bytes + usize::from(!needs.applies_to_all)
}
