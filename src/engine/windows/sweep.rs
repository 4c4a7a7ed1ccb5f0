//! Takes updates through the intervals. Within one, a *run* of consecutive vertices has no edge inside it, so its
//! updates can go in parallel with the effect of going in order.

use std::marker::PhantomData;
use std::ops::{AddAssign, Range};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::csr::{CsrArrays, NEW_RUN};
use super::hub::Hub;
use super::loaded::LoadedInterval;
use super::plan::{Needs, Plan};
use super::shards::Shards;
use super::{Neighbourhood, Payload, build};
use crate::disk::Snapshot;
use crate::engine::aggregate::{Aggregate, Plain};
use crate::engine::array::{Numbering, Values, VertexArray};
use crate::engine::graph::Graph;
use crate::engine::saved::{Archive, Saved};
use crate::engine::stats::{Mode, Phase};
use crate::runtime::budget::{Buffer, Shareable};
use crate::runtime::error::{Error, Result};
use crate::runtime::parallel;

/// An update does several times the work of the items that a thread is usually woken for.
const ITEMS_PER_UPDATED_EDGE: usize = 4;

/// A value `V` for each vertex, and what `P` says that vertices show and edges hold. See [`Graph::sliding_windows`].
///
/// It holds most of the job's memory until it is dropped or [finished](Self::finish).
pub struct SlidingWindows<V, P> {
    graph: Graph,
    values: Values<V>,
    /// The values of the interval in memory.
    loaded_values: Buffer<V>,
    scratch: Buffer<u64>,
    shared: Shared,
    sweeps: u64,
    payload: PhantomData<P>,
}

/// What neighbours share.
struct Shared {
    shards: Shards,
    shown: Buffer<u32>,
    awake: [Buffer<u8>; 2],
    woken: Vec<AtomicBool>,
}

impl Shared {
    fn load(&mut self, number: usize, sweep: u64) -> Result<LoadedInterval<'_>> {
        self.shards.load(number)?;
        let Shards { plan, places, structure, records, hub, .. } = &mut self.shards;
        let interval = &plan.intervals[number];
        let is_hub = plan.is_hub(interval);
        Ok(LoadedInterval {
            plan,
            places,
            number,
            first: interval.vertices.start,
            csr: if is_hub { CsrArrays::default() } else { CsrArrays::of(plan, interval, structure).shared() },
            records: if is_hub { &[] } else { u32::share(bytemuck::cast_slice_mut(records)) },
            hub: hub.as_ref().filter(|_| is_hub),
            shown: u32::share(&mut self.shown),
            awake: self.awake.each_mut().map(|awake| u8::share(awake)),
            woken: &self.woken,
            sweep,
            selective: plan.needs.selective,
        })
    }

    /// Notes which intervals have a vertex that is awake in `sweep`.
    fn gather_calls(&mut self, sweep: u64) {
        let plan = &self.shards.plan;
        let awake = &self.awake[sweep as usize % 2];
        for (interval, woken) in plan.intervals.iter().zip(&mut self.woken) {
            let own = awake.get(interval.vertices.start as usize..interval.vertices.end as usize).unwrap_or_default();
            *woken.get_mut() |= !plan.needs.selective || own.contains(&1);
        }
    }
}

/// An aggregate, added up as a program's are.
struct Merged<A>(A);

impl<A: Aggregate> Default for Merged<A> {
    fn default() -> Self {
        Self(A::empty())
    }
}

impl<A: Aggregate> AddAssign for Merged<A> {
    fn add_assign(&mut self, other: Self) {
        self.0.merge(other.0);
    }
}

impl<V: Plain, P: Payload> SlidingWindows<V, P> {
    pub(super) fn new(graph: &Graph, values: VertexArray<V>, needs: Needs) -> Result<Self> {
        let context = graph.context();
        let budget = &context.budget;
        drop(graph.values(&values, Numbering::Ordinal)?);
        graph.make_room()?;
        let mut values = values.into_values()?;
        // The index is built and laid out in the memory that the values get back at the end.
        if values.pages.memory_bytes() > graph.job.array_window_bytes {
            values.shrink(0)?;
        }
        let index = graph.neighbour_index()?;
        let shards = build::build(context, &index, Plan::new(context, &index, needs)?)?;
        let plan = &shards.plan;
        let resident = if plan.resident { plan.vertices as usize } else { 0 };
        let awake = || budget.buffer(resident * usize::from(needs.selective));
        let most_vertices = plan.intervals.iter().map(|interval| interval.vertex_count()).max().unwrap_or(0);
        let most_half_edges = plan.intervals.iter().map(|interval| interval.half_edge_count()).max().unwrap_or(0);
        values.pages.resize(plan.values_bytes)?;
        graph.recorder().did_on(context.threads, Phase::Edges);
        Ok(Self {
            graph: graph.clone(),
            values,
            loaded_values: budget.buffer(most_vertices)?,
            scratch: budget.buffer(most_half_edges * needs.scratch_words)?,
            shared: Shared {
                shown: budget.buffer(resident * needs.shown_words)?,
                awake: [awake()?, awake()?],
                woken: plan.intervals.iter().map(|_| AtomicBool::new(true)).collect(),
                shards,
            },
            sweeps: 0,
            payload: PhantomData,
        })
    }

    /// Lets every vertex in turn look at its edges, change its value and return what it shows. This is not a sweep,
    /// and wakes nobody. Until a vertex has shown something, it shows zeros.
    pub fn start(&mut self, mut start: impl FnMut(&mut V, Neighbourhood<P>) -> P::Shown) -> Result<()> {
        self.try_start(|value, around| Ok(start(value, around)))
    }

    pub(super) fn try_start(
        &mut self,
        mut start: impl FnMut(&mut V, Neighbourhood<P>) -> Result<P::Shown>,
    ) -> Result<()> {
        self.graph.job.stage("starting", self.graph.vertex_count(), "vertices");
        for number in 0..self.shared.woken.len() {
            let vertices = self.shared.shards.plan.intervals[number].vertices.clone();
            let values = &mut self.loaded_values[..(vertices.end - vertices.start) as usize];
            let interval = LoadedInterval { selective: false, ..self.shared.load(number, self.sweeps)? };
            self.values.pages.copy_out(vertices, values)?;
            for (index, value) in values.iter_mut().enumerate() {
                let shown = start(value, Neighbourhood::new(&interval, index))?;
                Neighbourhood::<P>::new(&interval, index).show(shown);
            }
            interval.hub.map_or(Ok(()), Hub::flush)?;
            self.values.pages.copy_back(interval.first, values)?;
            self.graph.context().observer.advance(values.len() as u64);
        }
        self.graph.job.did(Phase::Vertices);
        Ok(())
    }

    /// Updates the vertices, with the effect of taking them one at a time in the order of their ids. `update` returns
    /// what the vertex shows from now on, and may add to an aggregate. A sweep is a round.
    pub fn sweep<A: Aggregate>(
        &mut self,
        update: impl Fn(&mut V, Neighbourhood<P>, &mut A) -> P::Shown + Sync,
    ) -> Result<A> {
        let merged = self.sweep_with_scratch(|value, around, _, Merged(aggregate)| update(value, around, aggregate))?;
        Ok(merged.0)
    }

    pub(super) fn sweep_with_scratch<A: Default + AddAssign + Send>(
        &mut self,
        update: impl Fn(&mut V, Neighbourhood<P>, &mut [u64], &mut A) -> P::Shown + Sync,
    ) -> Result<A> {
        let context = self.graph.context();
        let woken: Vec<_> = self.shared.woken.iter_mut().map(|woken| std::mem::take(woken.get_mut())).collect();
        let task_items = context.grain.parallel_items / ITEMS_PER_UPDATED_EDGE;
        let mut aggregate = A::default();
        let mut updated = 0;
        self.graph.begin_vertex_round();
        for (number, &is_woken) in woken.iter().enumerate() {
            let vertices = self.shared.shards.plan.intervals[number].vertices.clone();
            let values = &mut self.loaded_values[..(vertices.end - vertices.start) as usize];
            if is_woken {
                context.disk.check_cancel()?;
                let interval = self.shared.load(number, self.sweeps)?;
                self.values.pages.copy_out(vertices, values)?;
                let updater = Updater { interval: &interval, update: &update, task_items };
                // A hub has no array of ends, and is a run alone.
                let ends = if interval.hub.is_some() { &[0] } else { interval.csr.ends };
                let mut first = 0;
                for run in ends.chunk_by(|_, end| end & NEW_RUN == 0) {
                    let run = first..first + run.len();
                    first = run.end;
                    updated += updater.update(run.clone(), &mut values[run], &mut self.scratch, &mut aggregate);
                }
                interval.hub.map_or(Ok(()), Hub::flush)?;
                self.values.pages.copy_back(interval.first, values)?;
                self.graph.recorder().did_on(context.threads, Phase::Edges);
            }
            context.observer.advance(values.len() as u64);
        }
        self.sweeps += 1;
        self.shared.gather_calls(self.sweeps);
        self.graph.recorder().end_round(if woken.contains(&false) { Mode::Sparse } else { Mode::Dense }, updated)?;
        Ok(aggregate)
    }

    /// The sweeps so far.
    pub fn sweeps(&self) -> u64 {
        self.sweeps
    }

    /// Whether the next sweep would update any vertex. Unless sweeps are selective, it would update all.
    pub fn is_anyone_awake(&self) -> bool {
        self.shared.woken.iter().any(|woken| woken.load(Relaxed))
    }

    /// The vertices' values.
    pub fn finish(mut self) -> VertexArray<V> {
        self.values.touch();
        self.graph.adopt(self.values)
    }
}

/// A job resumes only with the same intervals, and so with the same memory and threads.
impl<V: Plain, P: Payload> Saved for SlidingWindows<V, P> {
    fn copy(&mut self, _: &Graph, archive: &mut Archive) -> Result<()> {
        let snapshot: &mut Snapshot = &mut archive.snapshot;
        let Shared { shards, shown, awake, woken } = &mut self.shared;
        let mut outline = shards.plan.outline();
        snapshot.item(&mut outline)?;
        if outline != shards.plan.outline() {
            return Err(Error::invalid(
                "this checkpoint is from a run with other memory or threads; repeat that run's, or start again",
            ));
        }
        snapshot.item(&mut self.sweeps)?;
        snapshot.array(&mut self.values.pages, shards.plan.vertices)?;
        snapshot.items(shown)?;
        awake.iter_mut().try_for_each(|awake| snapshot.items(awake))?;
        for woken in woken {
            let mut flag = u8::from(*woken.get_mut());
            snapshot.item(&mut flag)?;
            *woken.get_mut() = flag == 1;
        }
        shards.copy(snapshot)
    }
}

struct Updater<'a, F> {
    interval: &'a LoadedInterval<'a>,
    update: &'a F,
    task_items: usize,
}

impl<F> Updater<'_, F> {
    /// Counts the updates. The work is halved by its size alone, so aggregates add up alike on any number of threads.
    fn update<V: Send, P: Payload, A: Default + AddAssign + Send>(
        &self,
        vertices: Range<usize>,
        values: &mut [V],
        scratch: &mut [u64],
        aggregate: &mut A,
    ) -> u64
    where
        F: Fn(&mut V, Neighbourhood<P>, &mut [u64], &mut A) -> P::Shown + Sync,
    {
        let interval = self.interval;
        let scratch_words = interval.plan.needs.scratch_words;
        if vertices.len() > 1 && vertices.len() + interval.half_edges(vertices.clone()).len() > self.task_items {
            let middle = vertices.start.midpoint(vertices.end);
            let (values, later_values) = values.split_at_mut(middle - vertices.start);
            let (scratch, later_scratch) =
                scratch.split_at_mut(interval.half_edges(vertices.start..middle).len() * scratch_words);
            let mut later_aggregate = A::default();
            let counts = parallel::join(
                || self.update(vertices.start..middle, values, scratch, aggregate),
                || self.update(middle..vertices.end, later_values, later_scratch, &mut later_aggregate),
            );
            *aggregate += later_aggregate;
            return counts.0 + counts.1;
        }
        let mut updated = 0;
        for (index, value) in vertices.zip(values) {
            let around = Neighbourhood::<P>::new(interval, index);
            if around.take_calls() {
                let scratch = &mut scratch[..around.half_edges().len() * scratch_words];
                around.show((self.update)(value, Neighbourhood::new(interval, index), scratch, aggregate));
                updated += 1;
            }
        }
        updated
    }
}
