//! An algorithm on whole neighbourhoods as callbacks, and the adapter that runs it on [`SlidingWindows`].

use std::ops::AddAssign;

use bytemuck::Pod;

use super::plan::Needs;
use super::{Neighbourhood, Payload, SlidingWindows};
use crate::disk::{SpoolReader, Spooled};
use crate::engine::numbers::VertexInputs;
use crate::engine::program::{ProgramState, prepare};
use crate::engine::{Algorithm, Direction, Graph, Numbering, Outcome, RunOptions, Vertex, VisitOptions};
use crate::runtime::error::Result;
use crate::store::Store;

/// An algorithm that updates each vertex with all of its edges at hand.
pub trait Program: Algorithm + Sized {
    /// What a vertex's neighbours see of it, or `()`. If these fit in memory they are kept there, and otherwise they
    /// travel on the edges.
    type Shown: Pod + Send + Sync;
    /// The value on an edge, which both ends share, or `()`. It starts as zeros.
    type Edge: Pod + Send + Sync;
    /// A sum over the vertices that [`start`](Self::start) or [`update`](Self::update) in one iteration.
    type Tally: Default + AddAssign + Send;

    /// Whether [`Edge::weight`](super::Edge::weight) gives the edges' weights. If not, it gives 1.
    const WEIGHTED: bool = false;
    /// Whether, after the first iteration, only the vertices that were woken in the one before are updated. The run
    /// then ends when there are none.
    const SELECTIVE: bool = false;
    /// False promises that no update depends on what another writes in the same iteration, and lets neighbours be
    /// updated at the same time.
    const ORDERED: bool = true;
    /// The words of scratch that an update gets for each of its vertex's edges.
    const SCRATCH_WORDS: usize = 0;

    /// A vertex's first value.
    fn start(&self, vertex: Vertex, tally: &mut Self::Tally) -> Self::Value;

    /// What neighbours see of a vertex with this value.
    fn show(&self, value: &Self::Value) -> Self::Shown;

    /// Called before the first iteration and after each, with the iterations done so far. False ends the run.
    fn proceed(&mut self, iterations: u64, tally: Self::Tally) -> bool;

    /// Updates one vertex. `scratch` holds whatever was left in it.
    fn update(
        &self,
        value: &mut Self::Value,
        around: Neighbourhood<Self>,
        scratch: &mut [u64],
        tally: &mut Self::Tally,
    );
}

impl<P: Program> Payload for P {
    type Shown = <P as Program>::Shown;
    type Edge = <P as Program>::Edge;
}

/// Runs `program` to its end. If the memory cannot hold the [scratch](Program::SCRATCH_WORDS) that it asks for the edges
/// of one vertex, the run is refused before its first iteration, with the budget that it needs.
pub fn run<'a, P: Program>(store: &'a Store, mut program: P, options: &RunOptions) -> Result<Outcome<'a, P>> {
    store.compute(&options.job_for(&mut program), |graph| {
        let inputs = prepare(graph, &mut program, options, Numbering::Ordinal)?;
        let values = graph.new_array(Numbering::Ordinal)?;
        let mut windows = SlidingWindows::new(graph, values, needs::<P>(graph, options.direction))?;
        let tally = start(&mut windows, &program, inputs)?;
        let mut goes_on = program.proceed(0, tally);
        let mut checkpointer = graph.checkpointer()?;
        while goes_on && windows.is_anyone_awake() {
            checkpointer.step(&mut [&mut ProgramState(&mut program), &mut windows])?;
            graph.expect_rounds(program.expected_rounds());
            let tally = windows.sweep_with_scratch(|value, around, scratch, tally| {
                program.update(value, around, scratch, tally);
                program.show(value)
            })?;
            goes_on = program.proceed(windows.sweeps(), tally);
        }
        Outcome::of(graph, program, windows.finish())
    })
}

/// The index has both ends of every edge, so another direction needs no derived graph.
fn needs<P: Program>(graph: &Graph, direction: Direction) -> Needs {
    Needs {
        scratch_words: P::SCRATCH_WORDS,
        ordered: P::ORDERED,
        directed: graph.is_directed() && direction != Direction::Both,
        reversed: graph.is_directed() && direction == Direction::In,
        ..VisitOptions::new().weighted(P::WEIGHTED).selective(P::SELECTIVE).needs::<P::Value, P>(graph)
    }
}

fn start<P: Program>(windows: &mut SlidingWindows<P::Value, P>, program: &P, inputs: VertexInputs) -> Result<P::Tally> {
    let mut values = inputs.values.as_ref().map(Spooled::reader).transpose()?;
    let mut earlier = inputs.earlier.as_ref().map(Spooled::reader).transpose()?;
    let mut tally = P::Tally::default();
    windows.try_start(|value, around| {
        let out_edges = around.edges().filter(|edge| edge.is_out());
        let out_degree = out_edges.clone().count() as u64;
        let vertex = Vertex {
            ordinal: around.vertex(),
            out_degree,
            out_weight: if P::WEIGHTED { out_edges.map(|edge| edge.weight()).sum() } else { out_degree as f64 },
            input: next_number(&mut values)?,
            earlier: next_number(&mut earlier)?,
        };
        *value = program.start(vertex, &mut tally);
        Ok(program.show(value))
    })?;
    Ok(tally)
}

/// NaN stands for a vertex that the file leaves out.
fn next_number(numbers: &mut Option<SpoolReader<f64>>) -> Result<Option<f64>> {
    Ok(numbers.as_mut().map(SpoolReader::item).transpose()?.filter(|number| !number.is_nan()))
}
