//! Takes a program through the intervals. Within one, a *run* of consecutive vertices has no edge inside it, so its
//! updates can go in parallel with the effect of going in order.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::interval::{NEW_RUN, Planes, Shards};
use super::neighbourhood::Scene;
use super::{Neighbourhood, Program};
use crate::disk::context::Context;
use crate::disk::{PagedArray, Snapshot};
use crate::engine::Vertex;
use crate::engine::numbers::VertexInputs;
use crate::engine::stats::{Mode, Phase, Recorder};
use crate::runtime::budget::{Buffer, Shareable};
use crate::runtime::error::Result;

pub struct Sweeper<'a, P: Program> {
    context: &'a Context,
    values: PagedArray<P::Value>,
    /// The values of the interval in memory.
    held: Buffer<P::Value>,
    scratch: Buffer<u64>,
    stage: Stage,
}

/// What scenes are made of.
struct Stage {
    shards: Shards,
    shown: Buffer<u32>,
    awake: [Buffer<u8>; 2],
    woken: Vec<AtomicBool>,
}

impl Stage {
    fn scene(&mut self, number: usize, iteration: u64) -> Result<Scene<'_>> {
        self.shards.load(number)?;
        let Shards { plan, structure, records, .. } = &mut self.shards;
        Ok(Scene {
            plan,
            number,
            first: plan.intervals[number].vertices.start,
            planes: Planes::of(plan, &plan.intervals[number], structure).shared(),
            records: u32::share(bytemuck::cast_slice_mut(records)),
            shown: u32::share(&mut self.shown),
            awake: self.awake.each_mut().map(|awake| u8::share(awake)),
            woken: &self.woken,
            iteration,
        })
    }

    /// Notes which intervals have a vertex that is awake in `iteration`.
    fn gather_calls(&mut self, iteration: u64) {
        let (plan, awake) = (&self.shards.plan, &self.awake[iteration as usize % 2]);
        for (extent, woken) in plan.intervals.iter().zip(&mut self.woken) {
            let own = awake.get(extent.vertices.start as usize..extent.vertices.end as usize).unwrap_or_default();
            *woken.get_mut() |= !plan.needs.selective || own.contains(&1);
        }
    }
}

impl<'a, P: Program> Sweeper<'a, P> {
    pub fn new(context: &'a Context, shards: Shards) -> Result<Self> {
        let (budget, plan) = (&context.budget, &shards.plan);
        let resident = if plan.resident { plan.vertices as usize } else { 0 };
        let awake = || budget.buffer(resident * usize::from(P::SELECTIVE));
        let (shown, awake) = (budget.buffer(resident * plan.needs.shown_words)?, [awake()?, awake()?]);
        let held = budget.buffer(plan.intervals.iter().map(|extent| extent.len()).max().unwrap_or(0))?;
        let most_halves = plan.intervals.iter().map(|extent| extent.halves).max().unwrap_or(0);
        let scratch = budget.buffer(most_halves * P::SCRATCH_WORDS)?;
        let values = PagedArray::new(&context.disk, plan.vertices, budget.share(1, 2))?;
        let woken = plan.intervals.iter().map(|_| AtomicBool::new(true)).collect();
        Ok(Self { context, values, held, scratch, stage: Stage { shards, shown, awake, woken } })
    }

    pub fn into_values(self) -> PagedArray<P::Value> {
        self.values
    }

    /// Goes through all that a checkpoint has of the vertices and edges.
    pub fn copy(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        let Stage { shards, shown, awake, woken } = &mut self.stage;
        snapshot.array(&mut self.values, shards.plan.vertices)?;
        snapshot.items(shown)?;
        awake.iter_mut().try_for_each(|awake| snapshot.items(awake))?;
        for (number, woken) in woken.iter_mut().enumerate() {
            let mut flag = u8::from(*woken.get_mut());
            snapshot.item(&mut flag)?;
            *woken.get_mut() = flag == 1;
            snapshot.items(shards.own_records(number)?)?;
        }
        Ok(())
    }

    pub fn has_work(&self) -> bool {
        self.stage.woken.iter().any(|woken| woken.load(Relaxed))
    }

    /// Gives every vertex its first value, and shows it.
    pub fn start(&mut self, program: &P, facts: VertexInputs) -> Result<P::Tally> {
        let [inputs, earlier] =
            [&facts.values, &facts.earlier].map(|own| own.as_ref().map(crate::disk::Spooled::reader).transpose());
        let (mut tally, mut readers) = (P::Tally::default(), [inputs?, earlier?]);
        self.context.stage("starting", self.stage.shards.plan.vertices, "vertices");
        for number in 0..self.stage.woken.len() {
            let scene = self.stage.scene(number, 0)?;
            let held = &mut self.held[..scene.planes.ends.len()];
            for (index, value) in held.iter_mut().enumerate() {
                let around = Neighbourhood::<P>::new(&scene, index);
                let [input, earlier] =
                    readers.each_mut().map(|own| own.as_mut().map(|numbers| numbers.item()).transpose());
                let [input, earlier] = [input?, earlier?].map(|number| number.filter(|number| !number.is_nan()));
                let out_degree = around.edges().filter(|edge| edge.is_out()).count() as u64;
                let weights = around.edges().filter(|edge| edge.is_out()).map(|edge| edge.weight());
                let out_weight = if P::WEIGHTED { weights.sum() } else { out_degree as f64 };
                let vertex = Vertex { ordinal: around.vertex(), out_degree, out_weight, input, earlier };
                *value = program.start(vertex, &mut tally);
                around.show(&program.show(value));
            }
            self.values.copy_in(scene.first, held)?;
            self.context.observer.advance(held.len() as u64);
        }
        Ok(tally)
    }

    pub fn iterate(&mut self, program: &P, recorder: &mut Recorder) -> Result<P::Tally> {
        let (iteration, mut tally, mut updated) = (recorder.round_count(), P::Tally::default(), 0);
        let woken: Vec<_> = self.stage.woken.iter_mut().map(|woken| std::mem::take(woken.get_mut())).collect();
        recorder.begin_round();
        for (number, &woken) in woken.iter().enumerate() {
            let extent = self.stage.shards.plan.intervals[number].clone();
            if woken {
                self.context.disk.check_cancel()?;
                let (scene, held) = (self.stage.scene(number, iteration)?, &mut self.held[..extent.len()]);
                self.values.copy_out(extent.vertices.clone(), held)?;
                let updater = Updater { program, scene: &scene, parallel_items: self.context.grain.parallel_items };
                let mut first = 0;
                for run in scene.planes.ends.chunk_by(|_, end| !P::ORDERED || end & NEW_RUN == 0) {
                    let vertices = first..first + run.len();
                    first = vertices.end;
                    updated += updater.update(vertices.clone(), &mut held[vertices], &mut self.scratch, &mut tally);
                }
                self.values.copy_back(extent.vertices.start, held)?;
                recorder.did_on(self.context.threads, Phase::Edges);
            }
            self.context.observer.advance(extent.len() as u64);
        }
        self.stage.gather_calls(iteration + 1);
        recorder.end_round(if woken.contains(&false) { Mode::Sparse } else { Mode::Dense }, updated)?;
        Ok(tally)
    }
}

struct Updater<'a, P> {
    program: &'a P,
    scene: &'a Scene<'a>,
    parallel_items: usize,
}

impl<P: Program> Updater<'_, P> {
    /// Counts the updates. The work is halved by its size alone, so tallies add up alike on any number of threads.
    fn update(
        &self,
        vertices: Range<usize>,
        values: &mut [P::Value],
        scratch: &mut [u64],
        tally: &mut P::Tally,
    ) -> u64 {
        let planes = &self.scene.planes;
        if vertices.len() > 1 && vertices.len() + planes.halves(vertices.clone()).len() > self.parallel_items / 4 {
            let middle = vertices.start.midpoint(vertices.end);
            let (values, later_values) = values.split_at_mut(middle - vertices.start);
            let (scratch, later_scratch) =
                scratch.split_at_mut(planes.halves(vertices.start..middle).len() * P::SCRATCH_WORDS);
            let mut later_tally = P::Tally::default();
            let counts = rayon::join(
                || self.update(vertices.start..middle, values, scratch, tally),
                || self.update(middle..vertices.end, later_values, later_scratch, &mut later_tally),
            );
            *tally += later_tally;
            return counts.0 + counts.1;
        }
        let mut updated = 0;
        for (index, value) in vertices.zip(values) {
            let around = Neighbourhood::<P>::new(self.scene, index);
            if around.take_calls() {
                let scratch = &mut scratch[..around.halves().len() * P::SCRATCH_WORDS];
                self.program.update(value, Neighbourhood::new(self.scene, index), scratch, tally);
                around.show(&self.program.show(value));
                updated += 1;
            }
        }
        updated
    }
}
