//! Vertices that wait for their turn to send, lowest priority first.
//!
//! Buckets hold ranges of priorities. A bucket is halved only when a step wants less than all of it, so their widths
//! follow the weights at hand.
//!
//! A step takes many vertices, in the hope that none of them will improve again. The queue counts the edges of those
//! that do. While these *repeats* cost more than first sends, steps shrink; and once they have cost more than all
//! first sends and one more pass over the graph, a step takes only the lowest priority, as Dijkstra's algorithm does.
//! So a search reads each edge about three times at most, whatever the weights.

use serde::{Deserialize, Serialize};

use super::aggregate::{Least, Plain};
use super::array::{Numbering, Values, VertexArray};
use super::buckets::{Buckets, Entry};
use super::graph::Graph;
use super::saved::{Archive, Saved};
use super::set::VertexSet;
use super::stats::Phase;
use crate::disk::{Access, PagedArray, Sorter};
use crate::ids::OrderedWeight;
use crate::runtime::budget::{Grant, MIB};
use crate::runtime::error::Result;
use crate::store::Layout;

/// A step starts by taking a quarter of the queue. On a grid it never takes less, since every round is dense.
const FIRST_HALVINGS: u32 = 2;

/// Steps grow again once first sends cost this many times as much as repeats.
const FIRST_SENDS_PER_REPEAT: u64 = 8;

/// In a vertex's mark, above the number of bits in its out-degree.
const HAS_SENT: u8 = 1 << 7;

/// Sorted entries are checked against the values this many at a time.
const CHECKED_ENTRIES: usize = 4096;

/// A priority queue of vertices that hands them out in sets, for searches such as shortest paths. Its order is only
/// approximate, so the result of the search must not depend on when a vertex sends.
pub struct BucketQueue {
    graph: Graph,
    buckets: Buckets,
    marks: Values<u8>,
    pace: Pace,
    /// The entries of a step, if they are few.
    few: Vec<Entry>,
    /// Lent to a sorter when they are many.
    sorting: Option<Grant>,
    sorting_bytes: usize,
}

/// How much a step takes. Every host has the same.
#[derive(Serialize, Deserialize)]
struct Pace {
    /// The queue's length is halved this often.
    halvings: u32,
    /// The edges that repeats may still cost.
    credit: i64,
}

impl Graph {
    /// An empty queue.
    pub fn bucket_queue(&self) -> Result<BucketQueue> {
        self.make_room()?;
        let context = self.context();
        let own = self.own_vertices();
        let count = (own.end - own.start) as usize;
        let mut plan = context.budget.plan_of("bucket queue", self.job.operator_bytes);
        let entry_bytes = count * size_of::<Entry>() + MIB;
        let mark_bytes = PagedArray::<u8>::resident_bytes(&context.disk, count as u64);
        let buckets = Buckets::new(&context.disk, plan.up_to("buckets", 4, 2 * entry_bytes))?;
        let mut marks = Values::new(&context.disk, own, Numbering::Global, plan.up_to("marks", 13, mark_bytes))?;
        let sorting_bytes = plan.up_to("sorting a step", 5, entry_bytes);
        let degrees = self.store.out_degrees()?;
        marks.for_each_window(Access::Overwrite, |start, marks| {
            degrees.gather(start, marks, |degree| Some((u64::BITS - degree.leading_zeros()) as u8))
        })?;
        Ok(BucketQueue {
            graph: self.clone(),
            buckets,
            marks,
            pace: Pace { halvings: FIRST_HALVINGS, credit: self.store.manifest.whole_arcs() as i64 },
            few: Vec::new(),
            sorting: Some(context.budget.grant(sorting_bytes)?),
            sorting_bytes,
        })
    }
}

impl BucketQueue {
    /// Adds the vertices of `set`, at the priorities that their values have now. Then removes and returns some of those
    /// with the lowest; none only if the queue is empty. A vertex whose priority changes must be added again.
    pub fn next<T: Plain>(
        &mut self,
        set: VertexSet,
        array: &VertexArray<T>,
        priority: impl Fn(&T) -> f64,
    ) -> Result<VertexSet> {
        self.graph.check_vertex_space(set.vertex_space)?;
        if set.len() <= 1 && self.buckets.len() == 0 && !self.graph.is_on_cluster() {
            return Ok(set);
        }
        self.insert(&set, array, &priority)?;
        drop(set);
        self.pop(array, &priority)
    }

    fn insert<T: Plain>(
        &mut self,
        set: &VertexSet,
        array: &VertexArray<T>,
        priority: impl Fn(&T) -> f64,
    ) -> Result<()> {
        let mut values = self.graph.values(array, Numbering::Global)?;
        set.for_each(&mut |vertices| {
            let key = |value: &T| OrderedWeight::encode(priority(value));
            self.few.clear();
            values.visit(vertices, Access::Read, |at, value| self.few.push([vertices[at], key(value)]))?;
            self.few.iter().try_for_each(|&entry| self.buckets.push(entry))
        })
    }

    fn pop<T: Plain>(&mut self, array: &VertexArray<T>, priority: impl Fn(&T) -> f64) -> Result<VertexSet> {
        let graph = self.graph.clone();
        let mut values = graph.values(array, Numbering::Global)?;
        loop {
            graph.context().disk.check_cancel()?;
            let halvings = if self.pace.credit < 0 && self.has_cheap_rounds() { u64::BITS } else { self.pace.halvings };
            let own_limit = self.buckets.limit_for(self.buckets.len().checked_shr(halvings).unwrap_or(0))?;
            let (waiting, Least(limit)) = graph.job.barrier(self.buckets.len(), Least(own_limit))?;
            let mut members = graph.set_builder();
            if waiting == 0 {
                return members.finish(&graph);
            }
            // The edges of first sends, and of repeats.
            let mut costs = [0; 2];
            let mut vertices = Vec::new();
            let mut last = None;
            self.take_sorted(limit, |entries, marks| {
                vertices.clear();
                vertices.extend(entries.iter().map(|&[vertex, _]| vertex));
                let mut current = Vec::with_capacity(entries.len());
                values.visit(&vertices, Access::Read, |at, value| {
                    let [vertex, key] = entries[at];
                    if OrderedWeight::encode(priority(value)) == key && last.replace(vertex) != Some(vertex) {
                        current.push(vertex);
                    }
                })?;
                marks.visit(&current, Access::Change, |_, mark| {
                    costs[usize::from(*mark & HAS_SENT != 0)] += (1u64 << (*mark & !HAS_SENT)).div_ceil(2);
                    *mark |= HAS_SENT;
                })?;
                current.iter().try_for_each(|&vertex| members.push(vertex))
            })?;
            graph.job.did(Phase::Vertices);
            let (set, costs) = graph.finish_set(members, costs)?;
            if !set.is_empty() {
                self.adjust_pace(costs, waiting);
                return Ok(set);
            }
        }
    }

    fn has_cheap_rounds(&self) -> bool {
        self.graph.store.manifest.layout == Layout::Vertex
    }

    fn adjust_pace(&mut self, [first_sends, repeats]: [u64; 2], waiting: u64) {
        let most_halvings = if self.has_cheap_rounds() { waiting.ilog2() + 1 } else { FIRST_HALVINGS };
        let pace = &mut self.pace;
        pace.credit += first_sends as i64 - repeats as i64;
        if 2 * repeats > first_sends {
            pace.halvings = most_halvings.min(pace.halvings + 1);
        } else if FIRST_SENDS_PER_REPEAT * repeats < first_sends {
            pace.halvings = pace.halvings.saturating_sub(1).max(1);
        }
    }

    /// Shows `each` the entries up to `limit`, in order of vertex, and the marks.
    fn take_sorted(&mut self, limit: u64, mut each: impl FnMut(&[Entry], &mut Values<u8>) -> Result<()>) -> Result<()> {
        let context = self.graph.context();
        let count = self.buckets.split_at(limit)?;
        if count <= context.grain.parallel_items as u64 {
            self.few.clear();
            self.buckets.take_up_to(limit, |entry| {
                self.few.push(entry);
                Ok(())
            })?;
            self.few.sort_unstable();
            return each(&self.few, &mut self.marks);
        }
        self.sorting = None;
        let mut sorter = Sorter::new(&context.disk, self.sorting_bytes, count)?;
        self.buckets.take_up_to(limit, |entry| sorter.push(entry))?;
        sorter.sorted(self.sorting_bytes)?.for_each(|entries| {
            entries.chunks(CHECKED_ENTRIES).try_for_each(|entries| each(entries, &mut self.marks))
        })?;
        self.sorting = Some(context.budget.grant(self.sorting_bytes)?);
        Ok(())
    }
}

impl Saved for BucketQueue {
    fn copy(&mut self, _: &Graph, archive: &mut Archive) -> Result<()> {
        archive.value(&mut self.pace)?;
        archive.snapshot.array(&mut self.marks.pages, self.marks.own.end - self.marks.own.start)?;
        self.buckets.copy(&mut archive.snapshot)
    }
}
