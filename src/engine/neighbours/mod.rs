//! Visits each vertex with its sorted list of neighbours and their values. The lists come from an index that the store
//! keeps, and that sliding windows and triangles read too.

mod across;
mod awake;
pub(super) mod half_edges;
mod index;
mod interval;
mod list;
mod mailboxes;
mod pass;
mod plan;
#[cfg(test)]
mod tests;

pub(crate) use list::count_keys;
pub use list::{Neighbour, Neighbours};

use super::aggregate::{Aggregate, Plain};
use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::stats::{Mode, Phase};
use crate::runtime::error::Result;
use crate::store::NeighbourIndex;
use awake::{Awake, AwakeBits};
use interval::Source;
use plan::{Needs, Sizes};

/// As the job's workspace, says that its last operator was this one.
struct LastOperator;

/// How [`Graph::neighbour_rounds`] and [`Graph::sliding_windows`] visit vertices. Start from [`VisitOptions::new`].
#[derive(Clone, Copy, Debug, Default)]
pub struct VisitOptions {
    pub(super) weighted: bool,
    pub(super) selective: bool,
}

impl VisitOptions {
    /// Every round visits every vertex, and each edge weighs 1.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a visit sees the edges' weights.
    #[must_use]
    pub fn weighted(self, weighted: bool) -> Self {
        Self { weighted, ..self }
    }

    /// Whether each round after the first is only for the vertices that were woken in the one before.
    #[must_use]
    pub fn selective(self, selective: bool) -> Self {
        Self { selective, ..self }
    }
}

/// Rounds of [`Graph::neighbours`] with options.
pub struct NeighbourRounds {
    graph: Graph,
    weighted: bool,
    awake: Option<AwakeBits>,
}

impl NeighbourRounds {
    /// As [`Graph::neighbours`]. A selective round visits the vertices that were [woken](Neighbours::wake), or all if
    /// it is the first since the job started or resumed, if memory is short, or on a cluster. Visiting another must change
    /// nothing.
    pub fn visit<T: Plain, U: Plain, A: Aggregate>(
        &mut self,
        values: &VertexArray<T>,
        results: &mut VertexArray<U>,
        visit: impl Fn(&mut Neighbours<T>, &mut U, &mut A) -> Result<()> + Sync,
    ) -> Result<A> {
        let awake = self.awake.as_mut().map(AwakeBits::begin_round).unwrap_or_default();
        self.graph.visit_neighbours(self.weighted, awake, values, results, &visit)
    }
}

impl Graph {
    /// Calls `visit` for every vertex, on all threads, with its [`Neighbours`] and their `values`, its own item of
    /// `results`, and an aggregate to add to. No visit sees what another does. This is a round.
    ///
    /// ```
    /// # let dir = tempfile::tempdir().unwrap();
    /// # let store = vpart::partition_edges([(1, 2), (2, 3), (3, 4)], dir.path(), &Default::default(), &Default::default())?;
    /// # store.compute(&Default::default(), |graph| {
    /// let ages = graph.array(30u32)?;
    /// let mut oldest = graph.array(0u32)?;
    /// let edge_ends: u64 = graph.neighbours(&ages, &mut oldest, |neighbours, oldest, count| {
    ///     neighbours.for_each(|neighbour| {
    ///         *oldest = neighbour.value.max(*oldest);
    ///         *count += 1;
    ///     })
    /// })?;
    /// # assert_eq!(edge_ends, 6);
    /// # Ok(())
    /// # })?;
    /// # Ok::<(), vpart::Error>(())
    /// ```
    pub fn neighbours<T: Plain, U: Plain, A: Aggregate>(
        &self,
        values: &VertexArray<T>,
        results: &mut VertexArray<U>,
        visit: impl Fn(&mut Neighbours<T>, &mut U, &mut A) -> Result<()> + Sync,
    ) -> Result<A> {
        self.visit_neighbours(false, Awake::default(), values, results, &visit)
    }

    /// Prepares for rounds that see weights, or that skip the vertices around which nothing has changed.
    pub fn neighbour_rounds(&self, options: VisitOptions) -> Result<NeighbourRounds> {
        let selects = options.selective && !self.is_on_cluster();
        let awake = if selects { AwakeBits::new(self.context(), self.vertex_count())? } else { None };
        Ok(NeighbourRounds { graph: self.clone(), weighted: options.weighted && self.is_weighted(), awake })
    }

    fn visit_neighbours<T: Plain, U: Plain, A: Aggregate>(
        &self,
        weighted: bool,
        awake: Awake,
        values: &VertexArray<T>,
        results: &VertexArray<U>,
        visit: &(impl Fn(&mut Neighbours<T>, &mut U, &mut A) -> Result<()> + Sync),
    ) -> Result<A> {
        let context = self.context();
        let goes_on = self.job.take_workspace::<LastOperator>().is_some() && self.job.shows_rounds.get();
        let index = self.neighbour_index()?;
        // While one array is renumbered, the other can give way.
        drop(self.values(results, Numbering::Ordinal)?);
        let mut values = self.values(values, Numbering::Ordinal)?;
        let mut results = self.values(results, Numbering::Ordinal)?;
        self.make_room()?;

        let needs = Needs { value_bytes: size_of::<T>(), result_bytes: size_of::<U>(), weighted };
        let hosts = self.hosts().zip(index.across.as_ref());
        let mut held_bytes = results.pages.memory_bytes();
        match hosts {
            Some(_) => values.shrink(self.job.array_window_bytes)?,
            None => held_bytes += values.pages.memory_bytes(),
        }
        let sizes = Sizes::plan(context, &index, needs, held_bytes);
        results.shrink(sizes.results_bytes)?;
        let mut places = 0..index.vertices;
        let mut exchanged = None;
        let mut ordinals = None;
        match hosts {
            Some(((peers, division), across)) => {
                places = across::own_places(across, division)?;
                exchanged =
                    Some(across::exchange(self, peers, across, places.clone(), &mut values, sizes.values_bytes)?);
                if sizes.resident {
                    across.ordinals.read(0, ordinals.insert(context.budget.buffer(index.vertices as usize)?))?;
                }
            }
            None => values.pages.resize(sizes.values_bytes)?,
        }
        results.pages.resize(sizes.results_bytes)?;
        results.touch();
        self.job.did(Phase::Vertices);

        self.job.shows_rounds.set(goes_on);
        self.begin_vertex_round();
        let source = Source { context, index: &index, sizes: &sizes, awake, ordinals: ordinals.as_deref() };
        let visited =
            pass::Visited { places, first_ordinal: self.own_in_cluster().start, directed: self.is_directed() };
        let values = exchanged.as_mut().unwrap_or(&mut values.pages);
        let aggregate = pass::run(source, visited, values, &mut results.pages, visit)?;
        self.job.keep_workspace(Box::new(LastOperator));
        self.recorder().did_on(context.threads, Phase::Edges);
        let (_, aggregate) = self.job.barrier(0, aggregate)?;
        let visited = awake.count(self.vertex_count());
        self.recorder().end_round(if visited < self.vertex_count() { Mode::Sparse } else { Mode::Dense }, visited)?;
        Ok(aggregate)
    }

    /// Even if the store cannot keep the index, a graph builds it only once.
    pub(super) fn neighbour_index(&self) -> Result<NeighbourIndex> {
        if let Some(index) = self.neighbour_index.get() {
            return Ok(index.clone());
        }
        self.make_room()?;
        let index = match self.hosts() {
            Some((peers, division)) => across::open(self, peers, division)?,
            None => index::open(self.store())?,
        };
        self.recorder().did_on(self.context().threads, Phase::Edges);
        Ok(self.neighbour_index.get_or_init(|| index).clone())
    }

    /// Starts a round whose progress is counted in vertices.
    pub(super) fn begin_vertex_round(&self) {
        let mut recorder = self.recorder();
        if !self.job.shows_rounds.replace(true) {
            let rounds = self.job.expected_rounds.get().map(|all| all.saturating_sub(recorder.round_count()));
            let vertices = rounds.map(|rounds| rounds.saturating_mul(self.own_vertices().count() as u64));
            self.context().observer.stage("running", vertices, "vertices");
        }
        recorder.begin_round();
    }
}
