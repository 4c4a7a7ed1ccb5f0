//! The operators that visit vertices and no edges.

use std::ops::Range;

use super::aggregate::{Aggregate, Plain};
use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::numbers::VertexInputs;
use super::set::VertexSet;
use super::stats::Phase;
use crate::disk::Access;
use crate::disk::context::Context;
use crate::ids::Ordinal;
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};
use crate::store::TableName;

/// A pass takes this many blocks of vertices at a time: enough for the threads, with flags that need no grant.
const WINDOW_BLOCKS: usize = 16;

/// What a new array's pass holds for each vertex: its ordinal, its degree and three numbers.
const INPUT_BYTES: usize = 40;

/// What is known of a vertex before an algorithm starts.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Vertex {
    /// Which vertex this is; [`Store::find`](crate::Store::find) gives the ordinal of an original id.
    pub ordinal: Ordinal,
    /// The edges that leave it.
    pub out_degree: u64,
    /// Their weight together. Unless a program is [`SUMS_WEIGHTS`](crate::Program::SUMS_WEIGHTS), or a windows
    /// program [`WEIGHTED`](crate::windows::Program::WEIGHTED), each weighs 1. On the operators, see
    /// [`Graph::out_weights`].
    pub out_weight: f64,
    /// Its number in [`RunOptions::values`](crate::RunOptions::values), if that has one.
    pub input: Option<f64>,
    /// Its number in [`RunOptions::earlier`](crate::RunOptions::earlier), if that has one.
    pub earlier: Option<f64>,
}

impl Graph {
    /// An array in which every vertex has this value.
    pub fn array<T: Plain>(&self, value: T) -> Result<VertexArray<T>> {
        let array = self.new_array(Numbering::Global)?;
        let block_len = self.context().grain.parallel_items * WINDOW_BLOCKS;
        array.lock()?.for_each_window(Access::Overwrite, |_, window| {
            parallel::for_each(window.chunks_mut(block_len), |block| block.fill(value));
            Ok(())
        })?;
        self.job.did(Phase::Vertices);
        Ok(array)
    }

    /// An array with what `value` makes of each vertex's ordinal and out-degree.
    pub fn array_from<T: Plain>(&self, value: impl Fn(Vertex) -> T + Sync) -> Result<VertexArray<T>> {
        let (array, _, ()) = self.array_from_inputs(&VertexInputs::default(), |vertex, ()| (value(vertex), false))?;
        Ok(array)
    }

    /// The same with numbers from files, and with a set and an aggregate as [`Graph::vertex_map`] has them.
    pub(super) fn array_from_inputs<T: Plain, A: Aggregate>(
        &self,
        inputs: &VertexInputs,
        start: impl Fn(Vertex, &mut A) -> (T, bool) + Sync,
    ) -> Result<(VertexArray<T>, VertexSet, A)> {
        let array = self.new_array(Numbering::Global)?;
        let mut values = array.lock()?;
        let context = self.context();
        let own = self.own_vertices();
        let useful_len = window_len(context).min((own.end - own.start) as usize);
        let input_bytes = context.budget.plan("starting vertices").up_to("inputs", 50, useful_len * INPUT_BYTES);
        let most = (input_bytes / INPUT_BYTES).max(1);
        let columns = [self.store.vertex_column(TableName::Ordinals)?, self.store.out_degrees()?];
        let first_ordinal = self.store.manifest.first_vertex();
        let mut counts = [context.budget.buffer::<u64>(most)?, context.budget.buffer(most)?];
        let mut numbers = [None, None, None];
        for (numbers, spooled) in numbers.iter_mut().zip([&inputs.values, &inputs.earlier, &inputs.out_weights]) {
            if let Some(spooled) = spooled {
                *numbers = Some((spooled.reader_at(own.start)?, context.budget.buffer::<f64>(most)?));
            }
        }
        let mut flags = vec![0; most];
        let mut members = self.set_builder();
        let mut total = A::empty();
        let mut window = own.start..own.start;
        self.job.stage("starting", own.end - own.start, "vertices");
        while window.end < own.end {
            window = values.clip(window.end..own.end.min(window.end + most as u64));
            let values = values.overwrite(window.clone())?;
            let flags = &mut flags[..values.len()];
            for (column, counts) in columns.iter().zip(&mut counts) {
                column.read(window.start, &mut counts[..values.len()])?;
            }
            numbers.iter_mut().flatten().try_for_each(|(reader, held)| reader.fill(&mut held[..values.len()]))?;
            let [ordinals, degrees] = counts.each_ref().map(|counts| &counts[..]);
            let [inputs, earlier, weights] =
                numbers.each_ref().map(|numbers| numbers.as_ref().map_or(&[][..], |(_, held)| held));
            total.merge(in_blocks(context, values, flags, |index, value, flag, aggregate| {
                let given = |numbers: &[f64]| numbers.get(index).copied().filter(|number| !number.is_nan());
                let vertex = Vertex {
                    ordinal: Ordinal(first_ordinal + ordinals[index]),
                    out_degree: degrees[index],
                    out_weight: weights.get(index).copied().unwrap_or(degrees[index] as f64),
                    input: given(inputs),
                    earlier: given(earlier),
                };
                let is_member;
                (*value, is_member) = start(vertex, aggregate);
                *flag = is_member.into();
            }));
            members.push_flagged(window.start, flags)?;
            context.observer.advance(window.end - window.start);
        }
        drop(values);
        self.job.did(Phase::Vertices);
        let (set, total) = self.finish_set(members, total)?;
        Ok((array, set, total))
    }

    /// Calls `visit` with the value of each vertex of `set`, in no particular order. Returns the vertices for which it
    /// answered true, and what it added to its aggregate. It costs what the set costs, not what the graph does.
    pub fn vertex_map<T: Plain, A: Aggregate>(
        &self,
        set: &VertexSet,
        array: &mut VertexArray<T>,
        visit: impl Fn(&mut T, &mut A) -> bool + Sync,
    ) -> Result<(VertexSet, A)> {
        self.visit_set(set, array, Access::Change, visit)
    }

    /// The vertices of `set` whose values `keep` accepts.
    pub fn select<T: Plain>(
        &self,
        set: &VertexSet,
        array: &VertexArray<T>,
        keep: impl Fn(&T) -> bool + Sync,
    ) -> Result<VertexSet> {
        self.visit_set(set, array, Access::Read, |value, ()| keep(value)).map(|(set, ())| set)
    }

    /// Merges what `part` makes of the value of each vertex of `set`.
    pub fn reduce<T: Plain, A: Aggregate>(
        &self,
        set: &VertexSet,
        array: &VertexArray<T>,
        part: impl Fn(&T) -> A + Sync,
    ) -> Result<A> {
        let visit = |value: &mut T, aggregate: &mut A| {
            aggregate.merge(part(value));
            false
        };
        self.visit_set(set, array, Access::Read, visit).map(|(_, aggregate)| aggregate)
    }

    fn visit_set<T: Plain, A: Aggregate>(
        &self,
        set: &VertexSet,
        array: &VertexArray<T>,
        access: Access,
        visit: impl Fn(&mut T, &mut A) -> bool + Sync,
    ) -> Result<(VertexSet, A)> {
        self.check_vertex_space(set.vertex_space)?;
        let context = self.context();
        context.disk.check_cancel()?;
        let mut values = self.values(array, Numbering::Global)?;
        if access != Access::Read {
            values.touch();
        }
        let mut members = self.set_builder();
        let mut total = A::empty();
        let mut flags = Vec::new();
        if set.is_all() {
            let own = values.own.clone();
            let mut window = own.start..own.start;
            while window.end < own.end {
                window = values.clip(next_window(context, window.end..own.end));
                let values = values.access(window.clone(), access)?;
                flags.resize(values.len(), 0);
                total.merge(in_blocks(context, values, &mut flags, |_, value, flag, aggregate| {
                    *flag = visit(value, aggregate).into();
                }));
                members.push_flagged(window.start, &flags)?;
            }
        } else {
            let mut chosen = Vec::new();
            set.for_each(&mut |vertices| {
                values.visit(vertices, access, |at, value| {
                    if visit(value, &mut total) {
                        chosen.push(vertices[at]);
                    }
                })?;
                chosen.drain(..).try_for_each(|vertex| members.push(vertex))
            })?;
        }
        self.job.did(Phase::Vertices);
        self.finish_set(members, total)
    }

    /// A new array with what `convert` makes of each value.
    pub fn map<T: Plain, U: Plain>(
        &self,
        array: &VertexArray<T>,
        convert: impl Fn(&T) -> U + Sync,
    ) -> Result<VertexArray<U>> {
        self.job.drop_workspace()?;
        let source = self.values_as_they_are(array)?;
        let target = self.new_values(source.own.clone(), source.numbering)?;
        drop(source);
        let converted = self.adopt(target);
        self.zip_as_they_are(&converted, array, Access::Overwrite, |to, from, ()| *to = convert(from))?;
        Ok(converted)
    }

    /// Calls `visit` with each vertex's values in two arrays, and lets it change the first.
    pub fn zip<T: Plain, U: Plain>(
        &self,
        array: &mut VertexArray<T>,
        other: &VertexArray<U>,
        visit: impl Fn(&mut T, &U) + Sync,
    ) -> Result<()> {
        self.zip_aggregate(array, other, |value, other, ()| visit(value, other))
    }

    pub(super) fn zip_aggregate<T: Plain, U: Plain, A: Aggregate>(
        &self,
        array: &mut VertexArray<T>,
        other: &VertexArray<U>,
        visit: impl Fn(&mut T, &U, &mut A) + Sync,
    ) -> Result<A> {
        let numbering = self.values_as_they_are(array)?.numbering;
        drop(self.values(other, numbering)?);
        let own = self.zip_as_they_are(array, other, Access::Change, visit)?;
        self.job.barrier(0, own).map(|(_, total)| total)
    }

    fn zip_as_they_are<T: Plain, U: Plain, A: Aggregate>(
        &self,
        array: &VertexArray<T>,
        other: &VertexArray<U>,
        access: Access,
        visit: impl Fn(&mut T, &U, &mut A) + Sync,
    ) -> Result<A> {
        let mut total = A::empty();
        let mut values = array.lock()?;
        let mut others = other.lock()?;
        values.touch();
        let own = values.own.clone();
        let mut window = own.start..own.start;
        while window.end < own.end {
            window = values.clip(others.clip(window.end..own.end));
            let values = values.access(window.clone(), access)?;
            let others = others.access(window.clone(), Access::Read)?;
            total.merge(in_blocks(self.context(), values, others, |_, value, other, part| visit(value, other, part)));
            self.context().disk.check_cancel()?;
        }
        self.job.did(Phase::Vertices);
        Ok(total)
    }

    /// Calls `visit` with the value of each of this host's vertices of `set`, on one thread. The order is the same for
    /// every array, and is that in which a [`Subgraph`](super::Subgraph) numbers them.
    pub fn for_each<T: Plain>(
        &self,
        set: &VertexSet,
        array: &mut VertexArray<T>,
        mut visit: impl FnMut(&mut T) -> Result<()>,
    ) -> Result<()> {
        self.check_vertex_space(set.vertex_space)?;
        let mut values = self.values(array, Numbering::Global)?;
        values.touch();
        set.for_each(&mut |vertices| {
            let mut outcome = Ok(());
            values.visit(vertices, Access::Change, |_, value| {
                if outcome.is_ok() {
                    outcome = visit(value);
                }
            })?;
            outcome
        })?;
        self.job.did(Phase::Vertices);
        Ok(())
    }
}

fn window_len(context: &Context) -> usize {
    context.grain.parallel_items * WINDOW_BLOCKS.max(2 * context.threads)
}

fn next_window(context: &Context, rest: Range<u64>) -> Range<u64> {
    rest.start..rest.end.min(rest.start + window_len(context) as u64)
}

/// Visits the items of two equally long slices on all threads. The blocks' aggregates are merged in their order.
fn in_blocks<T: Send, U: Send, A: Aggregate>(
    context: &Context,
    first: &mut [T],
    second: &mut [U],
    visit: impl Fn(usize, &mut T, &mut U, &mut A) + Sync,
) -> A {
    let block_len = context.grain.parallel_items;
    let blocks = first.chunks_mut(block_len).zip(second.chunks_mut(block_len)).enumerate();
    merge_blocks(blocks, |(block, (first, second))| {
        cpu::vectorised(
            #[inline(always)]
            || {
                let mut aggregate = A::empty();
                for (index, (first, second)) in first.iter_mut().zip(second).enumerate() {
                    visit(block * block_len + index, first, second, &mut aggregate);
                }
                aggregate
            },
        )
    })
}

/// Does `work` on each block on all threads, and merges the results in the order of the blocks.
pub(super) fn merge_blocks<B, A: Aggregate>(
    blocks: impl ExactSizeIterator<Item = B> + Send,
    work: impl Fn(B) -> A + Sync,
) -> A {
    let mut parts = vec![A::empty(); blocks.len()];
    parallel::for_each(blocks.zip(&mut parts), |(block, part)| *part = work(block));
    let mut total = A::empty();
    parts.into_iter().for_each(|part| total.merge(part));
    total
}
