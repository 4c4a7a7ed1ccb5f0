//! Algorithms as callbacks: the traits [`Algorithm`] and [`Program`], and the adapter that runs them on the operators.

mod adapter;
mod algorithm;
mod outcome;
mod push;

use std::path::PathBuf;

pub(crate) use adapter::run_program;
pub(crate) use algorithm::ProgramState;
pub use algorithm::{Algorithm, GraphFacts, State};
pub use outcome::Outcome;
pub(crate) use outcome::decoder;
pub use push::{Edges, Flow, Program, Schedule};

use super::aggregate::is_storable;
use super::array::Numbering;
use super::checkpoint::Checkpoints;
use super::derive::Direction;
use super::graph::Graph;
use super::job::JobOptions;
use super::numbers::{UnknownIds, VertexInputs};
use crate::input::InputOptions;
use crate::runtime::error::{Error, Result};
use crate::store::Store;

/// What a run takes besides its program. Start from the default and set what matters.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// A file of `id number` rows, which reach the program as [`Vertex::input`](crate::Vertex::input).
    pub values: Option<PathBuf>,
    /// The results of an earlier run to start from, which reach the program as
    /// [`Vertex::earlier`](crate::Vertex::earlier). Rows of ids that the graph lacks are left out, with a notice.
    pub earlier: Option<PathBuf>,
    /// How the file of `values` is read, or without one, that of `earlier` results.
    pub input: InputOptions,
    /// Which way edges are followed.
    pub direction: Direction,
    /// Where the run saves itself, if anywhere. Only an algorithm that has an [`Algorithm::state`] does.
    pub checkpoints: Option<Checkpoints>,
}

impl RunOptions {
    pub(crate) fn job_for(&self, algorithm: &mut impl Algorithm) -> JobOptions {
        JobOptions::new().checkpoints(self.checkpoints.clone().filter(|_| algorithm.state().is_some()))
    }
}

/// Runs `program` to its end.
pub fn run<'a, P: Program>(store: &'a Store, mut program: P, options: &RunOptions) -> Result<Outcome<'a, P>> {
    store.compute(&options.job_for(&mut program), |graph| run_program(graph, program, options))
}

/// Reads the files of numbers, lets the algorithm look at the graph, and declares it.
pub(crate) fn prepare<A: Algorithm>(
    graph: &Graph,
    algorithm: &mut A,
    options: &RunOptions,
    numbering: Numbering,
) -> Result<VertexInputs> {
    let read = |path: &Option<PathBuf>, input, unknown_ids| {
        let numbers = path.as_deref().map(|path| graph.read_in_order(path, input, numbering, unknown_ids));
        numbers.transpose().map(Option::unzip)
    };
    let usual = InputOptions::default();
    let (values, value_spread) = read(&options.values, &options.input, UnknownIds::Refuse)?;
    let earlier_input = if options.values.is_some() { &usual } else { &options.input };
    let (earlier, earlier_spread) = read(&options.earlier, earlier_input, UnknownIds::Skip)?;
    algorithm.prepare(&GraphFacts {
        vertices: graph.vertex_count(),
        weighted: graph.is_weighted(),
        least_weight: graph.least_weight(),
        directed: graph.is_directed() && options.direction != Direction::Both,
        bipartite: graph.is_bipartite(),
        inputs: value_spread,
        earlier: earlier_spread,
    })?;
    if algorithm.columns().is_empty() || !is_storable::<A::Value>() {
        return Err(Error::invalid(
            "an algorithm needs a column, and a value with a size and an alignment of at most 8",
        ));
    }
    if graph.is_on_cluster() || options.checkpoints.is_some() {
        // It has not started, so its state is its options.
        let mut state = algorithm.state().map_or(Ok(Vec::new()), |state| state.save())?;
        state.extend([options.direction as u8, values.is_some().into()]);
        graph.declare_bytes(std::any::type_name::<A>(), state)?;
    }
    Ok(VertexInputs { values, earlier, out_weights: None })
}
