//! Runs an algorithm over a store: a [`Program`] by pushing messages, a [`windows::Program`] by whole neighbourhoods.

mod agenda;
mod algorithm;
mod checkpoint;
mod components;
mod executor;
mod frontier;
mod grid;
mod halves;
mod inbox;
mod inputs;
mod outboxes;
mod outcome;
mod peers;
mod program;
mod push;
mod rounds;
mod stats;
pub(crate) mod triangles;
mod values;
mod vertices;
pub mod windows;

use std::path::PathBuf;

pub use algorithm::{Algorithm, Cell, Graph, Spread, Vertex};
pub use checkpoint::{Checkpoints, State};
#[cfg(feature = "cli")]
pub(crate) use components::{labels::ComponentLabels, spanning::SpanningFilter};
pub use outcome::Outcome;
pub(crate) use outcome::{Lookup, Numbering};
#[cfg(feature = "cluster")]
pub(crate) use peers::{Mark, Peers, Topic};
pub use program::{Edges, Flow, Program, Schedule};
pub use stats::{Cost, Mode, Round, Stats};
pub(crate) use stats::{Phase, Recorder};

use crate::partition::{View, view};
use crate::runtime::error::{Error, Result};
use crate::store::Store;
use checkpoint::Keeper;
use inputs::{Facts, Strangers};
use peers::Company;

/// Which way edges are followed. An undirected graph is the same every way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Direction {
    /// From source to target
    #[default]
    Out,
    /// From target to source
    In,
    /// Either way
    Both,
}

/// What a run takes besides its program. Start from the default and set what matters.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// A file of `id number` rows, which reach the program as [`Vertex::input`].
    pub values: Option<PathBuf>,
    /// The results of an earlier run to start from, which reach the program as [`Vertex::earlier`]. Rows of ids that
    /// the graph lacks are left out, with a notice.
    pub earlier: Option<PathBuf>,
    /// How the file of `values` is read, or without one, that of `earlier` results.
    pub input: crate::InputOptions,
    /// Which way edges are followed.
    pub direction: Direction,
    /// Where the run saves itself, if anywhere.
    pub checkpoints: Option<Checkpoints>,
}

/// Runs `program` to its end.
pub fn run<'a, P: Program>(store: &'a Store, program: P, options: &RunOptions) -> Result<Outcome<'a, P>> {
    run_among(store, program, options, None)?.ok_or_else(|| Error::system("the results went to another process"))
}

/// Of several processes, only the first has an outcome.
pub(crate) fn run_among<'a, P: Program>(
    store: &'a Store,
    mut program: P,
    options: &RunOptions,
    peers: Company,
) -> Result<Option<Outcome<'a, P>>> {
    store.context.run(|| {
        let mut recorder = Recorder::new(&store.context)?;
        peers.map_or_else(|| store.check_whole(), |_| Ok(()))?;
        let mut facts = prepare(store, &mut program, options, Numbering::Global)?;
        check(&program)?;
        let mut keeper = Keeper::new(store, &mut program, options, &facts, peers)?;
        let views = own_edges(store, views(store, P::SCHEDULE, P::EDGES, options.direction)?, peers)?;
        let [forward, backward] = views.each_ref().map(|view| view.as_ref().unwrap_or(store));
        let out_weights = (P::SUMS_WEIGHTS && forward.manifest.weighted).then(|| {
            let own = inputs::out_weights(forward)?;
            let Some(peers) = peers else { return Ok(own) };
            peers.add_up(own, P::SCHEDULE == Schedule::Component)
        });
        facts.out_weights = out_weights.transpose()?;
        recorder.did_on(store.context.threads, Phase::Edges);
        let values = match P::SCHEDULE {
            Schedule::Component => components::run(forward, &mut program, facts, peers, &mut recorder)?,
            _ => rounds::run([forward, backward], &mut program, facts, peers, &mut keeper, &mut recorder)?,
        };
        values.map(|values| Outcome::new(store, program, values, Numbering::Global, recorder)).transpose()
    })
}

/// On a cluster, narrows the edges of each flow to those into this process's partitions.
fn own_edges(store: &Store, views: [Option<Store>; 2], peers: Company) -> Result<[Option<Store>; 2]> {
    let Some(cuts) = peers.map(|peers| &peers.cuts()[peers.process()..]) else { return Ok(views) };
    let [forward, backward] = views.map(|view| view.as_ref().unwrap_or(store).part(cuts[0]..cuts[1]));
    Ok([Some(forward?), Some(backward?)])
}

/// Reads the files of numbers, and lets the algorithm look at the graph.
fn prepare<A: Algorithm>(
    store: &Store,
    algorithm: &mut A,
    options: &RunOptions,
    numbering: Numbering,
) -> Result<Facts> {
    let read = |path: &Option<PathBuf>, input, strangers| {
        path.as_deref()
            .map(|path| inputs::read(store, path, input, numbering, strangers))
            .transpose()
            .map(Option::unzip)
    };
    let usual = crate::InputOptions::default();
    let inputs = read(&options.values, &options.input, Strangers::Refuse)?;
    let earlier =
        read(&options.earlier, if options.values.is_some() { &usual } else { &options.input }, Strangers::Skip)?;
    let manifest = &store.manifest;
    algorithm.prepare(&Graph {
        vertices: manifest.vertices,
        weighted: manifest.weighted,
        least_weight: manifest.least_weight,
        directed: manifest.directed && options.direction != Direction::Both,
        bipartite: manifest.sources.is_some(),
        inputs: inputs.1,
        earlier: earlier.1,
    })?;
    if algorithm.columns().is_empty() || !is_storable::<A::Value>() {
        return Err(Error::invalid(
            "an algorithm needs a column, and a value with a size and an alignment of at most 8",
        ));
    }
    Ok(Facts { inputs: inputs.0, earlier: earlier.0, out_weights: None })
}

fn is_storable<T>() -> bool {
    size_of::<T>() > 0 && align_of::<T>() <= 8
}

fn check<P: Program>(program: &P) -> Result<()> {
    if !(is_storable::<P::Signal>() && is_storable::<P::Message>()) {
        return Err(Error::invalid("a program's signal and message need a size, and an alignment of at most 8"));
    }
    let silent = program.combine(P::NOTHING, program.along(P::SILENCE, 1.));
    if P::SCHEDULE.selects_senders() && !program::same(&silent, &P::NOTHING) {
        return Err(Error::invalid("an edge must turn the program's SILENCE into its NOTHING"));
    }
    Ok(())
}

/// The edges for each flow, where they are not the store's own.
fn views(store: &Store, schedule: Schedule, edges: Edges, direction: Direction) -> Result<[Option<Store>; 2]> {
    let direction = store.manifest.directed.then_some(direction);
    let [forward, backward] = match (edges, direction) {
        (Edges::Simple, _) => [Some(View::Simple); 2],
        _ if schedule == Schedule::Component => [None; 2],
        (_, None) => [None; 2],
        (_, Some(Direction::Out)) => [None, Some(View::Reversed)],
        (_, Some(Direction::In)) => [Some(View::Reversed), None],
        (_, Some(Direction::Both)) => [Some(View::Undirected); 2],
    };
    let open = |kind: Option<View>| kind.map(|kind| view(store, kind)).transpose();
    Ok([open(forward)?, open(backward.filter(|_| edges == Edges::Reversible))?])
}
