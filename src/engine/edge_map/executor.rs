//! The seam between layouts and algorithms.

use super::edges::Edges;
use super::frontier::Frontier;
use super::function::EdgeFunction;
use super::grid::Grid;
use super::inbox::Inbox;
use super::plan::MemoryPlan;
use super::push::{Push, Slice};
use crate::engine::aggregate::Plain;
use crate::engine::set::VertexSet;
use crate::engine::stats::{Mode, Recorder};
use crate::runtime::error::Result;
use crate::store::{Global, Layout};

/// Gets messages along the edges into an inbox.
pub enum Executor<M, S> {
    Push(Box<Push<M, S>>),
    Grid(Box<Grid<M, S>>),
}

impl<M: Plain, S: Plain> Executor<M, S> {
    pub fn new(edges: &Edges, plan: &MemoryPlan, is_fused: bool) -> Result<Self> {
        Ok(match edges.store.manifest.layout {
            Layout::Vertex => Self::Push(Box::new(Push::new(edges, plan, is_fused)?)),
            Layout::Grid => Self::Grid(Box::new(Grid::new(edges, plan, is_fused)?)),
        })
    }

    /// Whether the round will be dense and needs no list of its senders.
    pub fn is_surely_dense(&self, edges: &Edges, round: u64, frontier: &VertexSet) -> Result<bool> {
        let Self::Push(push) = self else { return Ok(false) };
        let costs = push.costs(edges, edges.estimate_out_edges_of(frontier)?, frontier.len());
        Ok(costs.is_dense(edges, round))
    }

    /// Chooses how a round with this frontier will run, and routes it if that is sparse. For a dense round, every
    /// vertex's message must then be published.
    pub fn prepare(&mut self, edges: &mut Edges, round: u64, frontier: &Frontier<M>) -> Result<Mode> {
        match self {
            Self::Push(push) => push.prepare(edges, round, frontier),
            Self::Grid(grid) => grid.note_active_rows(frontier).map(|()| Mode::Dense),
        }
    }

    /// Takes the next messages of a pass over all vertices. They count from the next [`Executor::begin_dense`].
    pub fn publish(&mut self, edges: &Edges, start: Global, messages: &[M]) -> Result<()> {
        match self {
            Self::Push(push) => push.mirrors.update(&edges.layers, start, messages),
            Self::Grid(grid) => grid.publish(start, messages),
        }
    }

    pub fn begin_dense(&mut self) {
        match self {
            Self::Push(push) => push.mirrors.turn_over(),
            Self::Grid(grid) => grid.begin_dense(),
        }
    }

    /// Combines the round's messages for one slice into the inbox, and says whether it has a record of them.
    pub fn deliver<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        edges: &Edges,
        function: &F,
        mode: Mode,
        slice: &Slice,
        inbox: &mut Inbox<S>,
        recorder: &mut Recorder,
    ) -> Result<bool> {
        match self {
            Self::Push(push) => push.deliver(edges, function, mode, slice, inbox, recorder),
            Self::Grid(grid) => grid.deliver(edges, function, &slice.vertices, inbox, recorder).map(|()| true),
        }
    }

    /// A bit for each vertex, to be set when a recorded message settles it; or none.
    pub fn settled_bits(&mut self) -> &mut [u64] {
        match self {
            Self::Push(_) => &mut [],
            Self::Grid(grid) => &mut grid.settled,
        }
    }

    /// Shows the flags of consecutive vertices, in the course of a pass over whole slices.
    pub fn note_settled(&mut self, edges: &Edges, start: u64, flags: &[u8]) {
        if let Self::Push(push) = self {
            push.note_settled(edges, start, flags);
        }
    }

    pub fn forget_settled(&mut self, edges: &Edges) {
        match self {
            Self::Push(push) => push.forget_settled(edges),
            Self::Grid(grid) => grid.settled.fill(0),
        }
    }
}
