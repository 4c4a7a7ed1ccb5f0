//! A round that is not small: the sums of one slice of the vertices at a time gather in the inbox, and are applied.

use bytemuck::{Zeroable, cast_slice};

use super::apply::Staging;
use super::edges::Edges;
use super::executor::Executor;
use super::frontier::{Active, Frontiers, Senders};
use super::function::EdgeFunction;
use super::inbox::Inbox;
use super::plan::{MemoryPlan, Needs};
use super::pull::Pull;
use super::push::Slice;
use crate::disk::Access;
use crate::engine::aggregate::{Aggregate, Plain};
use crate::engine::array::Values;
use crate::engine::graph::Graph;
use crate::engine::set::{SetBuilder, VertexSet};
use crate::engine::stats::{Mode, Phase};
use crate::runtime::error::Result;
use crate::store::Global;

/// A slice with this many blocks of vertices is worth a thread that loads its values while its edges stream.
const LOADED_BLOCKS: u64 = 4;

/// The buffers of such rounds.
pub struct Bulk<M, S> {
    executor: Executor<M, S>,
    slices: Vec<Slice>,
    inbox: Inbox<S>,
    staging: Staging<M>,
    /// `None` if every vertex sends.
    frontiers: Option<Frontiers<M>>,
    pull: Option<Pull>,
}

/// What one round works on.
pub struct Round<'a, F: EdgeFunction> {
    pub graph: &'a Graph,
    pub edges: &'a mut Edges,
    pub values: &'a mut Values<F::Value>,
    pub function: &'a F,
}

impl<M: Plain, S: Plain> Bulk<M, S> {
    pub fn new(graph: &Graph, edges: &Edges, plan: &MemoryPlan, needs: Needs, zero: S) -> Result<Self> {
        let context = graph.context();
        let bulk = Self {
            executor: Executor::new(edges, plan, needs.is_fused)?,
            slices: plan.slices.clone(),
            inbox: Inbox::new(&context.budget, plan.longest_slice(), zero)?,
            staging: Staging::new(context, plan)?,
            frontiers: (!needs.is_fused).then(|| Frontiers::new(&context.disk, plan.frontier)).transpose()?,
            pull: needs.reverse.filter(|_| plan.pulls).map(Pull::new).transpose()?,
        };
        if let Some(communicator) = &graph.job.communicator {
            communicator.follow(Some((&edges.store, size_of::<M>(), needs.is_fused)))?;
        }
        Ok(bulk)
    }

    /// Another operator has changed the values.
    pub fn forget_settled(&mut self, edges: &Edges) {
        self.executor.forget_settled(edges);
    }

    /// `is_current` says that no other operator has changed the values since the last round.
    pub fn run<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        mut round: Round<F>,
        frontier: &VertexSet,
        is_current: bool,
        members: &mut SetBuilder,
        aggregate: &mut F::Aggregate,
    ) -> Result<Mode> {
        if F::ONE_IS_ENOUGH
            && let (Some(pull), Executor::Push(push)) = (&mut self.pull, &mut self.executor)
            && pull.find(&mut round, frontier, push)?
        {
            return pull.apply(round, members, aggregate).map(|()| Mode::Pull);
        }
        let mode = match self.frontiers {
            Some(_) => self.send_from_frontier(&mut round, frontier)?,
            None if is_current => Mode::Dense,
            None => self.send_from_all(&mut round).map(|()| Mode::Dense)?,
        };
        if mode == Mode::Dense {
            self.executor.begin_dense();
        }
        let Self { executor, slices, inbox, staging, frontiers, .. } = self;
        let Round { graph, edges, values, function } = round;
        let context = graph.context();
        for slice in &*slices {
            let vertices = slice.vertices.clone();
            let len = vertices.end - vertices.start;
            let mut deliver = || executor.deliver(edges, function, mode, slice, inbox, &mut graph.recorder());
            let loads = mode == Mode::Dense && len >= LOADED_BLOCKS * context.grain.parallel_items as u64;
            let is_recorded = if loads { values.load_during(vertices.clone(), deliver)? } else { deliver()? };
            if is_recorded && !F::APPLIES_TO_ALL {
                let settled = executor.settled_bits();
                aggregate.merge(staging.apply_some(function, vertices, inbox, values, members, settled)?);
                graph.job.did(Phase::Vertices);
                continue;
            }
            let mut window = vertices.start..vertices.start;
            while window.end < vertices.end {
                window = values.clip(staging.clip(window.end..vertices.end));
                let values = values.change(window.clone())?;
                let sums = &mut inbox.sums()[(window.start - vertices.start) as usize..][..values.len()];
                aggregate.merge(staging.apply_all(context, function, values, sums));
                members.push_flagged(window.start, &staging.flags[..sums.len()])?;
                graph.job.did(Phase::Vertices);
                if frontiers.is_some() {
                    executor.note_settled(edges, window.start, &staging.flags[..sums.len()]);
                } else {
                    send(graph, edges, executor, window.start, &staging.messages[..sums.len()])?;
                    context.observer.advance(window.end - window.start);
                }
            }
        }
        Ok(mode)
    }

    /// Lists the frontier's messages, and hands them to the executor in the form that it chooses.
    fn send_from_frontier<F: EdgeFunction<Message = M, Sum = S>>(
        &mut self,
        round: &mut Round<F>,
        frontier: &VertexSet,
    ) -> Result<Mode> {
        let Self { frontiers: Some(frontiers), executor, staging, .. } = self else { return Ok(Mode::Dense) };
        let graph = round.graph;
        let mut list = |senders: Senders<M>| list_senders::<F>(frontier, round.values, senders);
        if !graph.is_on_cluster() && executor.is_surely_dense(round.edges, graph.recorder().round_count(), frontier)? {
            let publish = &mut |start, messages: &[M]| executor.publish(round.edges, start, messages);
            staging.spell_out(list, graph.store.manifest.vertices, F::NO_MESSAGE, publish)?;
            graph.job.did(Phase::Mirrors);
            return Ok(Mode::Dense);
        }
        list(&mut |active| frontiers.next.extend(active))?;
        graph.job.did(Phase::Vertices);
        graph.job.communicator.as_deref().map_or(Ok(()), |communicator| frontiers.exchange(communicator))?;
        let frontier = frontiers.advance()?;
        let mode = executor.prepare(round.edges, graph.recorder().round_count(), frontier)?;
        if mode == Mode::Dense {
            let publish = &mut |start, messages: &[M]| executor.publish(round.edges, start, messages);
            staging.spell_out(
                |senders| frontier.for_each(senders),
                graph.store.manifest.vertices,
                F::NO_MESSAGE,
                publish,
            )?;
        }
        graph.job.did(Phase::Mirrors);
        Ok(mode)
    }

    /// Publishes the message of every vertex, which later rounds do as they apply.
    fn send_from_all<F: EdgeFunction<Message = M, Sum = S>>(&mut self, round: &mut Round<F>) -> Result<()> {
        let graph = round.graph;
        let own = round.values.own.clone();
        let mut window = own.start..own.start;
        while window.end < own.end {
            window = round.values.clip(self.staging.clip(window.end..own.end));
            let messages = self.staging.messages_of::<F>(graph.context(), round.values.read(window.clone())?);
            graph.job.did(Phase::Vertices);
            send(graph, round.edges, &mut self.executor, window.start, messages)?;
        }
        graph.job.barrier(0, ())?;
        self.collect_messages(graph, round.edges)?;
        // This is the cost of starting, and not that of the first round.
        graph.recorder().begin_round();
        Ok(())
    }

    /// On a cluster, publishes the messages that all hosts posted before the last barrier.
    pub fn collect_messages(&mut self, graph: &Graph, edges: &Edges) -> Result<()> {
        let Some(communicator) = &graph.job.communicator else { return Ok(()) };
        communicator.collect_messages(&mut |start, bytes| self.executor.publish(edges, start, cast_slice(bytes)))?;
        graph.job.did(Phase::Mirrors);
        Ok(())
    }
}

/// Shows `each` the frontier's vertices with their messages.
fn list_senders<F: EdgeFunction>(
    frontier: &VertexSet,
    values: &mut Values<F::Value>,
    each: Senders<F::Message>,
) -> Result<()> {
    let mut active = Vec::new();
    frontier.for_each(&mut |vertices| {
        let message = F::send(&Zeroable::zeroed());
        active.clear();
        active.extend(vertices.iter().map(|&vertex| Active { vertex: Global(vertex), message }));
        if !F::ONE_IS_ENOUGH {
            values.visit(vertices, Access::Read, |at, value| active[at].message = F::send(value))?;
        }
        each(&active)
    })
}

/// Passes on the next messages of a pass over this host's vertices.
fn send<M: Plain, S: Plain>(
    graph: &Graph,
    edges: &Edges,
    executor: &mut Executor<M, S>,
    start: u64,
    messages: &[M],
) -> Result<()> {
    match &graph.job.communicator {
        Some(communicator) => communicator.post_messages(Global(start), cast_slice(messages))?,
        None => executor.publish(edges, Global(start), messages)?,
    }
    graph.job.did(Phase::Mirrors);
    Ok(())
}
