//! A minimum or maximum spanning forest, by Kruskal's algorithm.
//!
//! Edges of equal weight go by their source and then their target, so the forest is the same however it is found. If
//! the vertices take several [windows](super::sweep), the first edge out of a tree that lies within one is in the
//! forest. An edge between two trees that hang from earlier vertices is passed on, as an edge between those.

use bytemuck::Pod;

use super::sweep::{Sweep, Windows, find};
use crate::disk::context::Context;
use crate::disk::{Sorter, Spool, SpoolReader, Spooled};
use crate::engine::answer::Answer;
use crate::engine::graph::Graph;
use crate::engine::listing::{ListColumn, Listing, Part};
use crate::engine::stats::{Mode, Phase, Recorder};
use crate::ids::{EdgeList, OrderedWeight};
use crate::input::WeightBounds;
use crate::runtime::cpu;
use crate::runtime::error::Result;

#[derive(Clone, Copy)]
pub struct Goal {
    pub heaviest_first: bool,
    /// If not, the smaller end of an edge is its source.
    pub is_directed: bool,
    pub bounds: WeightBounds,
}

impl Goal {
    /// Edges are taken in ascending order of this. The two zeros are one weight.
    #[inline]
    fn key(self, weight: f64) -> u64 {
        let word = OrderedWeight::encode(weight + 0.);
        if self.heaviest_first { !word } else { word }
    }

    #[inline]
    pub fn weight(self, key: u64) -> f64 {
        OrderedWeight::decode(if self.heaviest_first { !key } else { key })
    }
}

pub struct Forest {
    pub goal: Goal,
    /// Each has its key, its source and its target. They are in order.
    pub edges: Spooled<[u64; 3]>,
}

/// `edges` are between ordinals. If they have no weights, each weighs 1.
pub fn spanning_forest(context: &Context, edges: EdgeList, vertices: u64, goal: Goal) -> Result<Forest> {
    let windows = Windows::plan(context, vertices, size_of::<u64>());
    if windows.count() == 1 {
        return Ok(Forest { goal, edges: sweep::<3>(context, edges, windows, goal)? });
    }
    let found = sweep::<5>(context, edges, windows, goal)?;
    let sort_bytes = context.budget.plan("ordering the forest").part("sorting", 75);
    let mut sorter = Sorter::new(&context.disk, sort_bytes, found.len())?;
    found.for_each(|edges| edges.iter().try_for_each(|&edge| sorter.push(edge)))?;
    let mut ordered = Spool::small(&context.disk)?;
    sorter.sorted(sort_bytes)?.for_each(|edges| ordered.extend(edges))?;
    Ok(Forest { goal, edges: ordered.finish()? })
}

/// A record starts with an edge, and ends with the two vertices that it joins by now. With one window those are its
/// own ends.
fn sweep<const N: usize>(context: &Context, edges: EdgeList, windows: Windows, goal: Goal) -> Result<Spooled<[u64; 3]>>
where
    [u64; N]: Pod,
{
    context.stage("sorting edges by weight", edges.len(), "edges");
    let mut sweep = Sweep::<N>::new(context, windows, edges.len())?;
    let mut count = 0;
    edges.for_each(|ends, weights| {
        for (at, &[a, b]) in ends.iter().enumerate() {
            let weight = weights.get(at).copied().unwrap_or(1.);
            if a != b && goal.bounds.contains(weight) {
                let [source, target] = if goal.is_directed { [a, b] } else { [a.min(b), a.max(b)] };
                let words = [goal.key(weight), source, target, source, target];
                sweep.push(a.max(b), std::array::from_fn(|word| words[word]))?;
                count += 1;
            }
        }
        Ok(())
    })?;

    context.stage("joining edges in order of weight", count, "edges");
    let mut forest = Spool::small(&context.disk)?;
    let mut parents = context.budget.buffer::<u64>(windows.len as usize)?;
    let parents = &mut parents[..];
    for number in (0..windows.count()).rev() {
        let start = windows.vertices_of(number).start;
        parents.iter_mut().zip(start..).for_each(|(parent, vertex)| *parent = vertex);
        sweep.turn(number)?.for_each(|records| {
            context.disk.check_cancel()?;
            let mut settled = records.len();
            for (at, record) in records.iter().enumerate() {
                for later in records.get(at + cpu::AHEAD).map_or(&[][..], |later| &later[N - 2..]) {
                    cpu::prefetch(parents, later.saturating_sub(start) as usize);
                }
                let [a, b] = [record[N - 2], record[N - 1]].map(|end| find(parents, |parent| parent, start, end));
                let [low, high] = [a.min(b), a.max(b)];
                if low == high {
                    continue;
                }
                if high >= start {
                    parents[(high - start) as usize] = low;
                    forest.push([record[0], record[1], record[2]])?;
                } else {
                    let mut passed = *record;
                    passed[N - 2..].copy_from_slice(&[low, high]);
                    sweep.push(high, passed)?;
                    settled -= 1;
                }
            }
            context.observer.advance(settled as u64);
            Ok(())
        })?;
    }
    forest.finish()
}

struct ForestListing {
    forest: Forest,
    summary: String,
}

struct ForestRows<'a> {
    forest: &'a Forest,
    reader: SpoolReader<'a, [u64; 3]>,
}

impl Listing for ForestListing {
    fn for_each_part(&mut self, _: &mut Recorder, each: &mut dyn FnMut(&mut dyn Part) -> Result<()>) -> Result<()> {
        each(&mut ForestRows { forest: &self.forest, reader: self.forest.edges.reader()? })
    }

    #[cfg(all(feature = "cli", feature = "arrow"))]
    fn spill(&mut self) -> Result<()> {
        self.forest.edges.spill()
    }

    fn summary(&self) -> String {
        self.summary.clone()
    }
}

impl Part for ForestRows<'_> {
    fn rows(&self) -> u64 {
        self.forest.edges.len()
    }

    fn read(&mut self, count: usize, columns: &mut [&mut Vec<u64>]) -> Result<()> {
        for _ in 0..count {
            let [key, source, target] = self.reader.item()?;
            let row = [source, target, self.forest.goal.weight(key).to_bits()];
            columns.iter_mut().zip(row).for_each(|(column, word)| column.push(word));
        }
        Ok(())
    }
}

impl Graph {
    /// Ends the job with the edges of a spanning forest, in the order in which Kruskal's algorithm takes them.
    pub(crate) fn answer_forest(&self, heaviest_first: bool) -> Result<Answer> {
        self.check_one_host("a spanning forest")?;
        self.make_room()?;
        self.recorder().begin_round();
        let goal = Goal { heaviest_first, is_directed: self.is_directed(), bounds: WeightBounds::default() };
        let edges = self.store.edges_between_ordinals(self.is_weighted())?;
        let forest = spanning_forest(self.context(), edges, self.vertex_count(), goal)?;
        let mut total = 0.;
        forest.edges.for_each(|edges| {
            total = edges.iter().fold(total, |total, edge| total + goal.weight(edge[0]));
            Ok(())
        })?;
        self.recorder().did(Phase::Edges);
        self.recorder().end_round(Mode::Dense, self.vertex_count())?;
        let count = forest.edges.len();
        // The last digits of a sum are noise.
        let total: f64 = format!("{total:.11e}").parse().unwrap_or(total);
        let summary = format!("edges: {count}, total weight: {total:?}, trees: {}", self.vertex_count() - count);
        let columns = [("source", ListColumn::Vertex), ("target", ListColumn::Vertex), ("weight", ListColumn::Double)];
        self.answer_listing(&columns, Box::new(ForestListing { forest, summary }))
    }
}
