//! `edge_map`: a frontier sends along its out-edges, and the receivers apply the sums. Each call is a *round*.
//!
//! | Round | For | How |
//! |---|---|---|
//! | Small | Up to 65,536 edges | One thread reads their lists and sorts the updates (`small`) |
//! | Sparse | More | Threads read the frontier's lists into the inbox, a slice of the vertices at a time (`push`) |
//! | Dense | Much of the graph | All tiles stream past the inbox (`push`), or all blocks of a grid (`grid`) |
//! | Pull | The same, if one message is enough | Vertices look for a sender among their in-neighbours (`pull`) |

mod apply;
mod edges;
mod executor;
mod frontier;
mod function;
mod grid;
mod inbox;
mod layer;
mod outboxes;
mod plan;
mod pull;
mod push;
mod round;
mod small;

pub use function::EdgeFunction;

use std::sync::Arc;

use super::aggregate::{Aggregate, Plain, is_storable, same};
use super::array::{Numbering, Values, VertexArray};
use super::graph::Graph;
use super::set::VertexSet;
use super::stats::{Mode, Phase};
use crate::runtime::error::{Error, Result};
use crate::store::{Layout, Store};
use edges::Edges;
use plan::{MemoryPlan, Needs};
use round::Bulk;
use small::Small;

/// What a series of like rounds keeps from one to the next.
struct Workspace<M, S> {
    purpose: Purpose,
    /// The version of the array that the last round left.
    version: u64,
    edges: Edges,
    small: Option<Small<M, S>>,
    /// Made for the first round that is not small, since it takes memory from the values and the cache.
    bulk: Option<Bulk<M, S>>,
}

/// What must be the same for a round to use the last one's workspace.
#[derive(Clone, Copy, PartialEq)]
struct Purpose {
    /// The address of the edges, which the workspace keeps alive.
    edges: *const Store,
    array: u64,
    function: &'static str,
    /// Two types can have one name, but if their code has one address, it is the same code.
    send: usize,
    /// Whether every vertex sends and applies. Each round then works out the next one's messages as it applies.
    is_fused: bool,
}

impl Graph {
    /// Sends the message of each vertex of `frontier` along its out-edges, combines those that arrive at a vertex, and
    /// has the vertex apply their sum. Returns the vertices for which [`EdgeFunction::apply`] answered true, and its
    /// aggregate.
    ///
    /// It costs what the frontier costs. Calls in a row with the same type of function, array and graph share their
    /// buffers and cached edges, so a round of one vertex is cheap too.
    pub fn edge_map<F: EdgeFunction>(
        &self,
        frontier: &VertexSet,
        array: &mut VertexArray<F::Value>,
        function: &F,
    ) -> Result<(VertexSet, F::Aggregate)> {
        self.check_vertex_space(frontier.vertex_space)?;
        self.context().disk.check_cancel()?;
        let values = &mut *self.values(array, Numbering::Global)?;
        let purpose = Purpose {
            edges: Arc::as_ptr(&self.own_edges),
            array: array.identity,
            function: std::any::type_name::<F>(),
            send: F::send as fn(&F::Value) -> F::Message as usize,
            is_fused: F::APPLIES_TO_ALL && frontier.is_all(),
        };
        let kept = self.job.take_workspace::<Workspace<F::Message, F::Sum>>().filter(|kept| kept.purpose == purpose);
        let mut workspace = match kept {
            Some(workspace) => workspace,
            None => self.new_workspace(purpose, values, function, !self.has_small_rounds::<F>())?,
        };
        self.show_rounds(purpose.is_fused);
        let mut members = self.set_builder();
        let mut aggregate = F::Aggregate::empty();

        if let Some(bulk) = workspace.bulk.as_mut().filter(|_| workspace.version != values.version) {
            bulk.forget_settled(&workspace.edges);
        }
        self.recorder().begin_round();
        let is_small = match workspace.small.as_mut().filter(|_| !self.is_forced_dense()) {
            Some(small) => small.push(&mut workspace.edges, frontier, values, function)?,
            None => false,
        };
        let mode = if let Some(small) = workspace.small.as_mut().filter(|_| is_small) {
            self.job.did(Phase::Edges);
            small.apply(values, function, &mut members, &mut aggregate)?;
            Mode::Sparse
        } else {
            if workspace.bulk.is_none() {
                drop(workspace);
                workspace = self.new_workspace(purpose, values, function, true)?;
                self.show_rounds(purpose.is_fused);
            }
            let Workspace { edges, bulk, version, .. } = &mut *workspace;
            let bulk = bulk.as_mut().ok_or_else(|| Error::system("a round has no buffers"))?;
            let is_current = *version == values.version;
            let round = round::Round { graph: self, edges, values, function };
            bulk.run(round, frontier, is_current, &mut members, &mut aggregate)?
        };
        self.job.did(Phase::Vertices);

        let result = self.finish_set(members, aggregate)?;
        if let Some(bulk) = workspace.bulk.as_mut().filter(|_| purpose.is_fused) {
            bulk.collect_messages(self, &workspace.edges)?;
        } else if self.job.own_progress.get().is_none() {
            self.context().observer.advance(1);
        }
        self.recorder().end_round(mode, frontier.len())?;
        values.touch();
        workspace.version = values.version;
        self.job.keep_workspace(workspace);
        Ok(result)
    }

    /// On a cluster a round waits for the network anyway, and a grid has no lists to read singly.
    fn has_small_rounds<F: EdgeFunction>(&self) -> bool {
        !F::APPLIES_TO_ALL && !self.is_on_cluster() && self.store.manifest.layout == Layout::Vertex
    }

    fn is_forced_dense(&self) -> bool {
        self.context().grain.is_forced_dense(self.recorder().round_count()) == Some(true)
    }

    #[cold]
    fn new_workspace<F: EdgeFunction>(
        &self,
        purpose: Purpose,
        values: &mut Values<F::Value>,
        function: &F,
        has_bulk: bool,
    ) -> Result<Box<Workspace<F::Message, F::Sum>>> {
        if !(is_storable::<F::Message>() && is_storable::<F::Sum>()) {
            return Err(Error::invalid("a message and a sum need a size, and an alignment of at most 8"));
        }
        if !purpose.is_fused && !same(&function.combine(F::ZERO, function.along(F::NO_MESSAGE, 1.)), &F::ZERO) {
            return Err(Error::invalid("an edge must turn the function's NO_MESSAGE into its ZERO"));
        }
        self.make_room()?;
        let needs = Needs {
            value_bytes: size_of::<F::Value>(),
            message_bytes: size_of::<F::Message>(),
            sum_bytes: size_of::<F::Sum>(),
            resident_value_bytes: values.resident_bytes(&self.context().disk),
            held_value_bytes: values.pages.memory_bytes(),
            applies_to_all: F::APPLIES_TO_ALL,
            is_fused: purpose.is_fused,
            has_small: self.has_small_rounds::<F>(),
            has_bulk,
            reverse: if F::ONE_IS_ENOUGH && has_bulk && self.has_small_rounds::<F>() {
                self.reverse_at_hand()
            } else {
                None
            },
        };
        let edges = Edges::new(self.own_edges.clone())?;
        let plan = MemoryPlan::new(self, &edges, &needs);
        values.pages.resize(plan.values)?;
        Workspace::new(self, purpose, edges, &plan, needs, F::ZERO)
    }

    /// Makes the rounds the observer's stage, unless they are.
    #[inline]
    fn show_rounds(&self, is_fused: bool) {
        if self.job.own_progress.get().is_none() && !self.job.shows_rounds.replace(true) {
            let own = self.own_vertices();
            let (each, unit) = if is_fused { (own.end - own.start, "vertices") } else { (1, "rounds") };
            let total = self.job.expected_rounds.get().map(|rounds| rounds.saturating_mul(each));
            self.context().observer.stage("running", total, unit);
            self.context().observer.advance(self.recorder().round_count() * each);
        }
    }
}

impl<M: Plain, S: Plain> Workspace<M, S> {
    fn new(
        graph: &Graph,
        purpose: Purpose,
        mut edges: Edges,
        plan: &MemoryPlan,
        needs: Needs,
        zero: S,
    ) -> Result<Box<Self>> {
        let small = needs.has_small.then(|| Small::new(&edges, plan)).transpose()?;
        let bulk = needs.has_bulk.then(|| Bulk::new(graph, &edges, plan, needs, zero)).transpose()?;
        edges.use_spare_memory(plan, purpose.is_fused, graph.job.expected_rounds.get())?;
        graph.recorder().did_on(graph.context().threads, Phase::Edges);
        Ok(Box::new(Self { purpose, version: 0, edges, small, bulk }))
    }
}
