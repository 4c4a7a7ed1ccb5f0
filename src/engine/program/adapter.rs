//! Runs a [`Program`] on the operators.

use bytemuck::{Pod, Zeroable};

use super::{Edges, Flow, Outcome, Program, ProgramState, RunOptions, Schedule, prepare};
use crate::engine::aggregate::{Aggregate, is_storable, same};
use crate::engine::array::{Numbering, VertexArray};
use crate::engine::derive::Direction;
use crate::engine::edge_map::EdgeFunction;
use crate::engine::graph::Graph;
use crate::engine::numbers::VertexInputs;
use crate::engine::saved::{Archive, Saved};
use crate::engine::set::VertexSet;
use crate::runtime::error::{Error, Result};

/// A vertex's value, and the signal that it last worked out. A program may change before that signal is sent.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Held<V, S> {
    value: V,
    signal: S,
}

type HeldBy<P> = Held<<P as super::Algorithm>::Value, <P as Program>::Signal>;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct Tally<T>(T);

impl<T: Pod + Default + std::ops::AddAssign + Send> Aggregate for Tally<T> {
    fn empty() -> Self {
        Self(T::default())
    }

    fn merge(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl<T: Pod> Saved for Tally<T> {
    fn copy(&mut self, _: &Graph, archive: &mut Archive) -> Result<()> {
        archive.snapshot.item(self)
    }
}

/// A program as an edge function.
struct Step<'a, P>(&'a P);

impl<P: Program> Step<'_, P> {
    /// Lets `change` work on a value and say whether the vertex is active, and notes what it will then send.
    #[inline]
    fn change(&self, held: &mut HeldBy<P>, change: impl FnOnce(&mut P::Value) -> bool) -> bool {
        let mut value = held.value;
        let is_active = change(&mut value);
        held.value = value;
        if is_active || !P::SCHEDULE.selects_senders() {
            held.signal = self.0.send(&value);
        }
        is_active && P::SCHEDULE.selects_senders()
    }
}

impl<P: Program> EdgeFunction for Step<'_, P> {
    type Value = HeldBy<P>;
    type Message = P::Signal;
    type Sum = P::Message;
    type Aggregate = Tally<P::Tally>;

    const NO_MESSAGE: P::Signal = P::SILENCE;
    const ZERO: P::Message = P::NOTHING;
    const WEIGHTED: bool = P::WEIGHTED;
    const APPLIES_TO_ALL: bool = !P::SCHEDULE.selects_receivers();

    fn send(held: &HeldBy<P>) -> P::Signal {
        held.signal
    }

    fn along(&self, signal: P::Signal, weight: f64) -> P::Message {
        self.0.along(signal, weight)
    }

    fn combine(&self, a: P::Message, b: P::Message) -> P::Message {
        self.0.combine(a, b)
    }

    fn apply(&self, held: &mut HeldBy<P>, message: P::Message, tally: &mut Self::Aggregate) -> bool {
        self.change(held, |value| self.0.apply(value, message, &mut tally.0))
    }

    fn is_settled(&self, held: &HeldBy<P>) -> bool {
        self.0.settled(&{ held.value })
    }
}

pub(crate) fn run_program<'a, P: Program>(
    graph: &Graph,
    mut program: P,
    options: &RunOptions,
) -> Result<Outcome<'a, P>> {
    let mut inputs = prepare(graph, &mut program, options, Numbering::Global)?;
    check(&program)?;
    let forward = match P::EDGES {
        Edges::Simple => graph.simplify()?,
        _ if P::SCHEDULE == Schedule::Component => graph.clone(),
        _ => graph.directed(options.direction)?,
    };
    if P::SUMS_WEIGHTS && forward.is_weighted() {
        inputs.out_weights = Some(forward.out_weights_in_order()?);
    }
    let values = match P::SCHEDULE {
        Schedule::Component => reduce_components(&forward, &mut program, inputs)?,
        _ => run_rounds(&forward, &mut program, inputs, options.direction)?,
    };
    Outcome::of(graph, program, values)
}

fn check<P: Program>(program: &P) -> Result<()> {
    if !(is_storable::<P::Signal>() && is_storable::<P::Message>()) {
        return Err(Error::invalid("a program's signal and message need a size, and an alignment of at most 8"));
    }
    let silent = program.combine(P::NOTHING, program.along(P::SILENCE, 1.));
    if P::SCHEDULE.selects_senders() && !same(&silent, &P::NOTHING) {
        return Err(Error::invalid("an edge must turn the program's SILENCE into its NOTHING"));
    }
    Ok(())
}

type Started<P> = (VertexArray<HeldBy<P>>, VertexSet, Tally<<P as Program>::Tally>);

fn start<P: Program>(graph: &Graph, program: &P, inputs: VertexInputs) -> Result<Started<P>> {
    graph.array_from_inputs(&inputs, |vertex, tally: &mut Tally<P::Tally>| {
        let (value, is_active) = program.start(vertex, &mut tally.0);
        let mut held = Held { value, signal: P::SILENCE };
        let is_active = Step(program).change(&mut held, |_| is_active);
        (held, is_active)
    })
}

fn reduce_components<P: Program>(
    graph: &Graph,
    program: &mut P,
    inputs: VertexInputs,
) -> Result<VertexArray<HeldBy<P>>> {
    let mut components = graph.union_find()?;
    let (mut held, _, tally) = start(graph, program, inputs)?;
    let mut messages = graph.map(&held, |held| program.along(held.signal, 1.))?;
    if !program.proceed(0, tally.0) {
        return Ok(held);
    }
    components.reduce(&mut messages, |a, b| program.combine(a, b))?;
    drop(components);
    let tally = graph.zip_aggregate(&mut held, &messages, |held, &message, tally| {
        Step(&*program).apply(held, message, tally);
    })?;
    program.proceed(1, tally.0);
    Ok(held)
}

fn run_rounds<P: Program>(
    forward: &Graph,
    program: &mut P,
    inputs: VertexInputs,
    direction: Direction,
) -> Result<VertexArray<HeldBy<P>>> {
    let backward = (P::EDGES == Edges::Reversible).then(|| match direction {
        Direction::Both => Ok(forward.clone()),
        _ => forward.transpose(),
    });
    let backward = backward.transpose()?;
    let mut queue = (P::SCHEDULE == Schedule::Monotone).then(|| forward.bucket_queue()).transpose()?;
    let (mut held, mut active, mut tally) = start(forward, program, inputs)?;
    // The rounds so far, and whether signals go backward.
    let mut position = (0, false);
    let mut checkpointer = forward.checkpointer()?;
    loop {
        let mut state = ProgramState(&mut *program);
        let mut saved: Vec<&mut dyn Saved> = vec![&mut position, &mut state, &mut tally, &mut held, &mut active];
        saved.extend(queue.as_mut().map(|queue| queue as &mut dyn Saved));
        checkpointer.step(&mut saved)?;
        if !program.proceed(position.0, tally.0) {
            return Ok(held);
        }
        let priority = |held: &HeldBy<P>| program.priority(held.signal);
        if let Some(queue) = &mut queue {
            active = queue.next(active, &held, priority)?;
        } else if !P::SCHEDULE.selects_senders() {
            active = forward.all();
        }
        if active.is_empty() {
            let Some(flow) = program.next_phase() else { return Ok(held) };
            if flow == Flow::Backward && backward.is_none() {
                return Err(Error::invalid("a program with a backward phase must ask for Edges::Reversible"));
            }
            position.1 = flow == Flow::Backward;
            let program = &*program;
            (active, tally) = forward.vertex_map(&forward.all(), &mut held, |held, tally: &mut Tally<_>| {
                Step(program).change(held, |value| program.wake(value, &mut tally.0))
            })?;
            continue;
        }
        forward.expect_rounds(program.expected_rounds());
        let graph = backward.as_ref().filter(|_| position.1).unwrap_or(forward);
        (active, tally) = graph.edge_map(&active, &mut held, &Step(&*program))?;
        position.0 += 1;
    }
}
