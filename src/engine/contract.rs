//! A graph with one vertex for each group of another's, and the way from its values back to theirs.

use bytemuck::{Pod, Zeroable};

use super::aggregate::Plain;
use super::array::{Numbering, VertexArray};
use super::graph::{Graph, unique};
use super::stats::Phase;
use crate::disk::{Access, Bins, Sorter, Spool, Spooled};
use crate::ids::{self, Ordinal};
use crate::partition;
use crate::runtime::error::Result;

/// What [`Graph::contract`] makes.
pub struct Contraction {
    /// A vertex for each group, with the id of the vertex that names it. The edges between two groups, or within
    /// one, are a single edge with the sum of their weights.
    pub graph: Graph,
    fine: Graph,
    /// For each of the fine graph's vertices by global id, the ordinal of its group.
    groups: Spooled<u64>,
}

/// A group's value on its way to one of its vertices.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Answer<T> {
    vertex: u64,
    value: T,
}

impl Graph {
    /// Merges the vertices that have the same label, which names a vertex, as those of components do. The new graph is
    /// written to temporary files, and has arrays and sets of its own.
    pub fn contract(&self, labels: &VertexArray<Ordinal>) -> Result<Contraction> {
        self.check_one_host("a contraction")?;
        drop(self.values(labels, Numbering::Global)?);
        self.make_room()?;
        let context = self.context();
        let count = self.vertex_count();
        self.job.stage("numbering groups", count, "vertices");
        let sort_bytes = context.budget.plan("numbering groups").part("each of two sorts", 40);
        let mut by_label = Sorter::new(&context.disk, sort_bytes, count)?;
        labels.lock()?.for_each_window(Access::Read, |start, labels| {
            labels.iter().zip(start..).try_for_each(|(label, vertex)| by_label.push([label.0, vertex]))
        })?;
        let by_label = by_label.sorted(sort_bytes)?;
        let mut by_vertex = Sorter::new(&context.disk, sort_bytes, count)?;
        let mut names = Spool::small(&context.disk)?;
        let mut last = None;
        by_label.for_each(|records| {
            context.observer.advance(records.len() as u64);
            records.iter().try_for_each(|&[label, vertex]| {
                if last.replace(label) != Some(label) {
                    self.store.check_ordinal(label)?;
                    names.push(Ordinal(label))?;
                }
                by_vertex.push([vertex, names.len() - 1])
            })
        })?;
        let mut groups = Spool::small(&context.disk)?;
        by_vertex
            .sorted(sort_bytes)?
            .for_each(|records| records.iter().try_for_each(|&[_, group]| groups.push(group)))?;
        let groups = groups.finish()?;
        let names = names.finish()?;

        let edges = ids::rename(context, self.store.edge_list(self.is_weighted(), Some)?, &groups)?;
        let store = partition::contracted(&self.store, names, edges)?;
        self.recorder().did_on(context.threads, Phase::Edges);
        let graph = Self::new(self.job.clone(), store, unique(), format!("{} contracted", self.derivation))?;
        Ok(Contraction { graph, fine: self.clone(), groups })
    }
}

impl Contraction {
    /// Gives each vertex of the graph that was contracted the value of its group. An [`Ordinal`] among the values still
    /// means a vertex of the contracted graph.
    pub fn expand<T: Plain>(&self, array: &VertexArray<T>) -> Result<VertexArray<T>> {
        drop(self.graph.values(array, Numbering::Ordinal)?);
        self.graph.make_room()?;
        let context = self.fine.context();
        let mut coarse = array.lock()?;
        let mut plan = context.budget.plan_with("expanding an array", coarse.pages.memory_bytes());
        coarse.pages.resize(plan.part("values of the groups", 35))?;
        let mut fine =
            super::array::Values::new(&context.disk, 0..self.groups.len(), Numbering::Global, plan.part("values", 35))?;
        let coarse_len = coarse.clip(coarse.own.clone()).end;
        let fine_len = fine.clip(fine.own.clone()).end;

        // Each vertex asks the window of its group, which answers to the window of the vertex.
        let coarse_windows = coarse.own.end.div_ceil(coarse_len) as usize;
        let mut questions = Bins::<[u64; 2]>::new(&context.disk, coarse_windows, plan.part("questions", 10))?;
        let fine_windows = fine.own.end.div_ceil(fine_len) as usize;
        let mut answers = Bins::<Answer<T>>::new(&context.disk, fine_windows, plan.part("answers", 10))?;
        let mut vertices = 0..;
        self.groups.for_each(|groups| {
            let mut asked = groups.iter().zip(&mut vertices);
            asked.try_for_each(|(&group, vertex)| questions.push((group / coarse_len) as usize, [group, vertex]))
        })?;
        coarse.for_each_window(Access::Read, |start, values| {
            questions.for_each((start / coarse_len) as usize, |questions| {
                questions.iter().try_for_each(|&[group, vertex]| {
                    answers
                        .push((vertex / fine_len) as usize, Answer { vertex, value: values[(group - start) as usize] })
                })
            })
        })?;
        fine.for_each_window(Access::Overwrite, |start, values| {
            answers.for_each((start / fine_len) as usize, |answers| {
                answers.iter().for_each(|answer| values[(answer.vertex - start) as usize] = answer.value);
                Ok(())
            })
        })?;
        self.fine.job.did(Phase::Vertices);
        Ok(self.fine.adopt(fine))
    }
}
