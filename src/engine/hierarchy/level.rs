//! One graph of the hierarchy.
//!
//! Weights are whole numbers, kept as `f32` and summed as `u64`, so a sum is the same in any order. The total of a
//! group takes 32 bits: each vertex adds its *share*, which is its degree on a scale where all degrees fill that word.

use super::labels;
use crate::disk::context::Context;
use crate::disk::{Spool, Spooled};
use crate::engine::csr::{Csr, CsrWriter};
use crate::engine::graph::Graph;
use crate::engine::neighbours::half_edges::{self, Ends};
use crate::runtime::error::Result;
use crate::runtime::random::Shuffle;

/// All weights together stay below 2 to this power, which leaves room for rounding in a signed word.
const TOTAL_WEIGHT_BITS: u32 = 61;

/// A level with fewer entries than this many tasks have is too small to share among threads.
const LEAST_SHARED_TASKS: u64 = 32;

/// The vertices of a batch do not see each other's moves. With this many batches, few neighbours share one.
const BATCHES: u64 = 64;

/// On a small level, more batches cost little and come closer to moving one vertex at a time.
const SMALL_LEVEL_BATCHES: u64 = 512;

/// The state of a batch fits the least budget.
const MOST_BATCH_VERTICES: u64 = 1 << 18;

pub struct Level {
    /// An entry has a word for the weight, unless all weights are 1. An edge is an entry at each of its ends.
    pub csr: Csr,
    pub degrees: Spooled<f32>,
    /// 1 for a vertex with no neighbour but itself. It can join no other, so the next level leaves it out.
    pub is_finished: Spooled<u8>,
    pub finished_count: u64,
    pub greatest_degree: u64,
    /// Over its vertices and those that finer levels left out.
    pub sums: Sums,
    /// The same without the vertices that are not finished.
    pub finished_sums: Sums,
    pub batch_vertices: usize,
    shares_per_weight: f64,
}

/// What modularity needs of some vertices.
#[derive(Clone, Copy, Default)]
pub struct Sums {
    pub total_degree: u64,
    /// The weight of the entries that lead back to their own vertex.
    loops: u64,
    squared_degrees: f64,
}

impl Sums {
    fn add(&mut self, degree: u64, loops: u64) {
        self.total_degree += degree;
        self.loops += loops;
        self.squared_degrees += degree as f64 * degree as f64;
    }
}

/// The weight that a word of an entry stands for.
#[inline]
pub fn weight_of(word: u32) -> u64 {
    f32::from_bits(word) as i64 as u64
}

impl Level {
    pub fn of_graph(graph: &Graph, weighted: bool, shuffle: Shuffle) -> Result<Self> {
        let context = graph.context();
        let edges = graph.store.edge_list(weighted, Some)?;
        let entries = 2 * edges.len();
        let mut heaviest = f64::MIN_POSITIVE * f64::EPSILON;
        if weighted {
            edges.clone().without_progress().for_each(|_, weights| {
                heaviest = weights.iter().copied().fold(heaviest, f64::max);
                Ok(())
            })?;
        }
        let names = graph.names_by_ordinal(|ordinal| shuffle.apply(ordinal))?;
        let dealt = half_edges::deal(context, edges, Some(names), graph.vertex_count(), Ends::Both)?;
        let mut writer = LevelWriter::new(context, graph.vertex_count(), entries, weighted, Sums::default())?;
        if weighted {
            let scale = ((1u64 << TOTAL_WEIGHT_BITS) / entries.next_power_of_two()) as f64;
            dealt.in_any_order_of_links().for_each(|half_edge| {
                let weight = (half_edge.weight / heaviest * scale).round();
                writer.push_weighted(half_edge.vertex, half_edge.link >> 1, weight as f32)
            })?;
        } else {
            dealt.in_any_order_of_links().for_each(|half_edge| writer.push(half_edge.vertex, half_edge.link >> 1))?;
        }
        writer.finish(context)
    }

    /// At least 1 for a vertex with any weight, so that a group's total tells whether it has another member.
    #[inline]
    pub fn share(&self, degree: f32) -> u32 {
        (f64::from(degree) * self.shares_per_weight + 0.5).max(f64::from(degree).min(1.)) as u32
    }

    /// The weight that chance would put between a vertex of this degree and one share of others.
    #[inline]
    pub fn expected_weight(&self, degree: u64) -> f64 {
        degree as f64 / (self.sums.total_degree.max(1) as f64 * self.shares_per_weight)
    }

    /// The modularity with each vertex in a community of its own.
    pub fn modularity_alone(&self, resolution: f64) -> f64 {
        let total = self.sums.total_degree.max(1) as f64;
        self.sums.loops as f64 / total - resolution * self.sums.squared_degrees / (total * total)
    }

    pub fn is_small(&self, context: &Context) -> bool {
        is_small(context, self.csr.entries())
    }

    /// Every batch, starting with a random one.
    pub fn batches(&self, random_word: u64) -> impl Iterator<Item = std::ops::Range<u32>> + use<> {
        let vertices = self.csr.vertices;
        let len = self.batch_vertices as u64;
        let count = vertices.div_ceil(len);
        let first = crate::runtime::random::below(random_word, count);
        (first..count).chain(0..first).map(move |batch| (batch * len) as u32..vertices.min((batch + 1) * len) as u32)
    }
}

fn is_small(context: &Context, entries: u64) -> bool {
    entries < LEAST_SHARED_TASKS * context.grain.parallel_items as u64
}

/// Takes entries in the order of their vertices.
pub struct LevelWriter {
    lists: CsrWriter,
    vertices: u64,
    degrees: Spool<f32>,
    is_finished: Spool<u8>,
    finished_count: u64,
    greatest_degree: u64,
    sums: Sums,
    finished_sums: Sums,
    list: OpenList,
}

#[derive(Default)]
struct OpenList {
    degree: u64,
    loops: u64,
    has_neighbour: bool,
}

impl LevelWriter {
    /// `left_out` are the sums of the vertices that finished on finer levels.
    pub fn new(context: &Context, vertices: u64, most_entries: u64, weighted: bool, left_out: Sums) -> Result<Self> {
        Ok(Self {
            lists: CsrWriter::new(context, vertices, most_entries, 1 + usize::from(weighted))?,
            vertices,
            degrees: labels::spool(context, vertices)?,
            is_finished: labels::spool(context, vertices)?,
            finished_count: 0,
            greatest_degree: 0,
            sums: left_out,
            finished_sums: left_out,
            list: OpenList::default(),
        })
    }

    #[inline]
    fn push(&mut self, vertex: u64, neighbour: u64) -> Result<()> {
        self.count(vertex, neighbour, 1)?;
        self.lists.push([neighbour as u32])
    }

    #[inline]
    pub fn push_weighted(&mut self, vertex: u64, neighbour: u64, weight: f32) -> Result<()> {
        self.count(vertex, neighbour, weight_of(weight.to_bits()))?;
        self.lists.push([neighbour as u32, weight.to_bits()])
    }

    #[inline]
    fn count(&mut self, vertex: u64, neighbour: u64, weight: u64) -> Result<()> {
        if vertex != self.lists.vertex() {
            self.end_lists_before(vertex)?;
        }
        self.list.degree += weight;
        self.list.loops += if vertex == neighbour { weight } else { 0 };
        self.list.has_neighbour |= vertex != neighbour;
        Ok(())
    }

    #[inline(never)]
    fn end_lists_before(&mut self, vertex: u64) -> Result<()> {
        while self.lists.vertex() < vertex {
            let OpenList { degree, loops, has_neighbour } = std::mem::take(&mut self.list);
            self.greatest_degree = self.greatest_degree.max(degree);
            self.sums.add(degree, loops);
            if !has_neighbour {
                self.finished_sums.add(degree, loops);
                self.finished_count += 1;
            }
            self.is_finished.push(u8::from(!has_neighbour))?;
            self.degrees.push(degree as f32)?;
            self.lists.end_list()?;
        }
        Ok(())
    }

    pub fn finish(mut self, context: &Context) -> Result<Level> {
        // Rounding adds at most 1 to each share, and a few parts in a hundred million to each degree.
        const ROUNDING_MARGIN: f64 = 0.999;
        self.end_lists_before(self.vertices)?;
        let csr = self.lists.finish()?;
        let shares = (u64::from(u32::MAX) - self.vertices) as f64 * ROUNDING_MARGIN;
        let batches = if is_small(context, csr.entries()) { SMALL_LEVEL_BATCHES } else { BATCHES };
        Ok(Level {
            csr,
            degrees: self.degrees.finish()?,
            is_finished: self.is_finished.finish()?,
            finished_count: self.finished_count,
            greatest_degree: self.greatest_degree,
            sums: self.sums,
            finished_sums: self.finished_sums,
            batch_vertices: self.vertices.div_ceil(batches).clamp(1, MOST_BATCH_VERTICES) as usize,
            shares_per_weight: shares / self.sums.total_degree.max(1) as f64,
        })
    }
}
