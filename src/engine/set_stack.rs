//! Sets that are needed again in the reverse order, such as the levels of a search.

use bytemuck::{Pod, Zeroable};

use super::aggregate::Plain;
use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::set::VertexSet;
use super::stats::Phase;
use crate::disk::{Access, PagedArray};
use crate::runtime::budget::MIB;
use crate::runtime::error::Result;

/// Members are moved this many at a time.
const STEP_MEMBERS: u64 = 4096;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Member<N> {
    vertex: u64,
    note: N,
}

/// A stack of sets, with a small note on each member. It is on disk, but for its top.
pub struct SetStack<N> {
    graph: Graph,
    members: PagedArray<Member<N>>,
    /// Where each set's members end, after a zero.
    ends: PagedArray<u64>,
    len: u64,
}

impl Graph {
    /// An empty stack.
    pub fn set_stack<N: Plain>(&self) -> Result<SetStack<N>> {
        self.make_room()?;
        let context = self.context();
        let mut plan = context.budget.plan("stack of sets");
        Ok(SetStack {
            graph: self.clone(),
            members: PagedArray::new(&context.disk, u64::MAX, plan.up_to("members", 2, 4 * MIB))?,
            ends: PagedArray::new(&context.disk, u64::MAX, plan.up_to("ends", 1, MIB / 16))?,
            len: 0,
        })
    }
}

impl<N: Plain> SetStack<N> {
    /// The number of sets.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no sets.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Puts `set` on top, with the `note` that each member's value gives.
    pub fn push<T: Plain>(&mut self, set: &VertexSet, array: &VertexArray<T>, note: impl Fn(&T) -> N) -> Result<()> {
        self.graph.check_vertex_space(set.vertex_space)?;
        let mut values = self.graph.values(array, Numbering::Global)?;
        let mut end = self.ends.get(self.len)?;
        let mut members = Vec::new();
        set.for_each(&mut |vertices| {
            members.clear();
            values.visit(vertices, Access::Read, |at, value| {
                members.push(Member { vertex: vertices[at], note: note(value) })
            })?;
            end += members.len() as u64;
            self.members.copy_in(end - members.len() as u64, &members)
        })?;
        self.len += 1;
        *self.ends.get_mut(self.len)? = end;
        self.graph.job.did(Phase::Vertices);
        Ok(())
    }

    /// Takes the top set off, and calls `visit` with the value and the note of each member. `None` if there is none.
    pub fn pop<T: Plain>(
        &mut self,
        array: &mut VertexArray<T>,
        visit: impl Fn(&mut T, N),
    ) -> Result<Option<VertexSet>> {
        let Some(below) = self.len.checked_sub(1) else { return Ok(None) };
        let graph = &self.graph;
        let mut values = graph.values(array, Numbering::Global)?;
        values.touch();
        let end = self.ends.get(self.len)?;
        let mut set = graph.set_builder();
        let mut members = Vec::new();
        for start in (self.ends.get(below)?..end).step_by(STEP_MEMBERS as usize) {
            members.resize(STEP_MEMBERS.min(end - start) as usize, Member::zeroed());
            self.members.copy_out(start..start + members.len() as u64, &mut members)?;
            let vertices = Vec::from_iter(members.iter().map(|member| member.vertex));
            values.visit(&vertices, Access::Change, |at, value| visit(value, members[at].note))?;
            vertices.into_iter().try_for_each(|vertex| set.push(vertex))?;
        }
        self.len = below;
        graph.job.did(Phase::Vertices);
        graph.finish_set(set, ()).map(|(set, ())| Some(set))
    }
}
