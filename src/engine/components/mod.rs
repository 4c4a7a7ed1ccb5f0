//! Weak components in a few passes, whatever the diameter. One over the edges builds a spanning forest in which a parent
//! precedes its children, one back over the vertices combines their values at the roots, and one forward hands the
//! result to every vertex. What crosses a window of vertices waits on disk for that window's turn.
//!
//! In a cluster each process builds the forest of its own edges. The first joins them all, and does the rest alone.

mod bands;
mod capped;
mod forest;
mod kruskal;
pub mod labels;
#[cfg(feature = "cli")]
pub mod spanning;
mod sweep;
mod union_find;
pub mod weighted;

use bytemuck::{Pod, Zeroable};

use super::aggregate::Plain;
use super::array::{Numbering, Values, VertexArray};
use super::graph::Graph;
use super::stats::{Mode, Phase};
use crate::disk::{Bins, PagedArray};
use crate::input::WeightBounds;
use crate::runtime::error::Result;

/// The weak components of a graph, which [`Graph::union_find`] finds.
pub struct Components {
    graph: Graph,
    /// Each vertex's parent: itself for a root, and otherwise an earlier vertex of its component. Of several
    /// processes, only the first has them.
    parents: Option<PagedArray<u64>>,
}

/// A value on its way from a child to a parent in an earlier window, or back.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Crossing<T> {
    parent: u64,
    child: u64,
    value: T,
}

impl Graph {
    /// Joins the ends of every edge, whatever its direction, in one pass.
    pub fn union_find(&self) -> Result<Components> {
        self.union_find_within(WeightBounds::default())
    }

    /// The same for the edges whose weights are within `bounds`. If there are any, the graph must have weights.
    pub(crate) fn union_find_within(&self, bounds: WeightBounds) -> Result<Components> {
        self.make_room()?;
        self.recorder().begin_round();
        let parents = forest::build(&self.own_edges, bounds, self.job.communicator.as_deref(), &mut self.recorder())?;
        self.recorder().did_on(self.context().threads, Phase::Edges);
        self.recorder().end_round(Mode::Dense, self.vertex_count())?;
        Ok(Components { graph: self.clone(), parents })
    }
}

impl Components {
    /// Replaces each vertex's value with the combination of all values in its component, and counts the components.
    pub fn reduce<T: Plain>(&mut self, array: &mut VertexArray<T>, combine: impl Fn(T, T) -> T) -> Result<u64> {
        let graph = &self.graph;
        let mut values = graph.values(array, Numbering::Global)?;
        graph.make_room()?;
        graph.gather(&mut values)?;
        values.touch();
        let count = self.parents.as_mut().map_or(Ok(0), |parents| reduce(graph, parents, &mut values, combine))?;
        graph.job.did(Phase::Vertices);
        graph.job.barrier([count, 0, 0], ()).map(|([count, ..], ())| count)
    }
}

fn reduce<T: Plain>(
    graph: &Graph,
    parents: &mut PagedArray<u64>,
    values: &mut Values<T>,
    combine: impl Fn(T, T) -> T,
) -> Result<u64> {
    let context = graph.context();
    let count = graph.vertex_count();
    let mut plan = context.budget.plan_with("labelling components", values.pages.memory_bytes());
    if !values.pages.is_resident() {
        values.pages.resize(plan.part("values", 75))?;
    }
    let window_len = values.clip(0..count).end;
    let window_count = count.div_ceil(window_len);
    let windows = (0..window_count).map(|number| number * window_len..count.min((number + 1) * window_len));
    let bin = |vertex: u64| (vertex / window_len) as usize;
    let bin_bytes = if window_count == 1 { 0 } else { plan.part("values between windows", 16) / 2 };
    let mut up = Bins::<Crossing<T>>::new(&context.disk, window_count as usize, bin_bytes)?;
    let mut down = Bins::<Crossing<T>>::new(&context.disk, window_count as usize, bin_bytes)?;

    graph.job.stage("labelling components", 2 * count, "vertices");
    let mut roots = 0;
    for window in windows.clone().rev() {
        let held = values.change(window.clone())?;
        let at = |vertex: u64| (vertex - window.start) as usize;
        up.for_each(bin(window.start), |crossings| {
            crossings.iter().for_each(|up| held[at(up.parent)] = combine(held[at(up.parent)], up.value));
            Ok(())
        })?;
        let mut end = window.end;
        while end > window.start {
            let part = parents.clip_back(window.start..end);
            for (child, &parent) in part.clone().rev().zip(parents.read(part.clone())?.iter().rev()) {
                if parent < window.start {
                    up.push(bin(parent), Crossing { parent, child, value: held[at(child)] })?;
                } else if parent != child {
                    held[at(parent)] = combine(held[at(parent)], held[at(child)]);
                } else {
                    roots += 1;
                }
            }
            end = part.start;
        }
        context.observer.advance(window.end - window.start);
    }

    for window in windows {
        let held = values.change(window.clone())?;
        let at = |vertex: u64| (vertex - window.start) as usize;
        down.for_each(bin(window.start), |crossings| {
            crossings.iter().for_each(|down| held[at(down.child)] = down.value);
            Ok(())
        })?;
        let mut start = window.start;
        while start < window.end {
            let part = parents.clip(start..window.end);
            let children = part.clone().zip(parents.read(part.clone())?);
            for (child, &parent) in children.filter(|(_, parent)| **parent >= window.start) {
                held[at(child)] = held[at(parent)];
            }
            start = part.end;
        }
        up.for_each(bin(window.start), |crossings| {
            let answer = |&up: &Crossing<T>| down.push(bin(up.child), Crossing { value: held[at(up.parent)], ..up });
            crossings.iter().try_for_each(answer)
        })?;
        context.observer.advance(window.end - window.start);
    }
    Ok(roots)
}
