//! What every algorithm has, whichever model runs it.

use bytemuck::Pod;

use super::State;
use crate::ids::Ordinal;
use crate::runtime::error::Result;

/// What a program learns of a vertex before the first round.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Vertex {
    /// Which vertex this is; [`Store::find`](crate::Store::find) gives the ordinal of an original id.
    pub ordinal: Ordinal,
    /// The edges that leave it.
    pub out_degree: u64,
    /// Their weight together. Unless a program is [`SUMS_WEIGHTS`](crate::Program::SUMS_WEIGHTS), or a windows
    /// program [`WEIGHTED`](crate::windows::Program::WEIGHTED), each weighs 1.
    pub out_weight: f64,
    /// Its number in [`RunOptions::values`](crate::RunOptions::values), if that has one.
    pub input: Option<f64>,
    /// Its number in [`RunOptions::earlier`](crate::RunOptions::earlier), if that has one.
    pub earlier: Option<f64>,
}

/// What a program learns of the graph before the first round.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Graph {
    /// The number of vertices.
    pub vertices: u64,
    /// Whether edges have weights of their own; if not, each weighs 1.
    pub weighted: bool,
    /// The smallest weight, if there are weights and edges.
    pub least_weight: Option<f64>,
    /// Whether edges have a direction.
    pub directed: bool,
    /// Whether sources and targets are separate id spaces.
    pub bipartite: bool,
    /// The numbers in [`RunOptions::values`](crate::RunOptions::values), if the run has that file.
    pub inputs: Option<Spread>,
    /// Those in [`RunOptions::earlier`](crate::RunOptions::earlier).
    pub earlier: Option<Spread>,
}

/// One or more numbers, in brief.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Spread {
    /// The smallest.
    pub least: f64,
    /// The largest.
    pub most: f64,
    /// Their sum.
    pub sum: f64,
}

impl Spread {
    pub(crate) fn widen(spread: &mut Option<Self>, number: f64) {
        let Self { least, most, sum } = spread.unwrap_or(Self { least: number, most: number, sum: 0. });
        *spread = Some(Self { least: least.min(number), most: most.max(number), sum: sum + number });
    }
}

/// A vertex's result.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// No result, as for a vertex that was not reached.
    Empty,
    /// A count.
    Integer(u64),
    /// A number, written with the digits that single precision has.
    Single(f32),
    /// A number.
    Double(f64),
    /// Another vertex, written as its original id.
    Vertex(Ordinal),
}

/// A value for each vertex, and the row of results that it becomes. To run, an algorithm is also a
/// [`Program`](crate::Program) or a [`windows::Program`](crate::windows::Program).
pub trait Algorithm: Send + Sync {
    /// A vertex's state.
    type Value: Pod + Send + Sync;

    /// The headings of the results; at least one. Rows are ranked by the first.
    fn columns(&self) -> Vec<String>;

    /// Fills in the results of a vertex with this final value. `row` has an empty cell for each column.
    fn result(&self, value: &Self::Value, row: &mut [Cell]);

    /// Called first. An error refuses the graph.
    fn prepare(&mut self, _graph: &Graph) -> Result<()> {
        Ok(())
    }

    /// What a checkpoint must keep besides the vertices and edges: the options, and whatever changes between rounds.
    /// With serde's derives that is `Some(self)`. An algorithm with none takes no checkpoints, and the
    /// hosts of a cluster cannot confirm that they gave it the same options.
    fn state(&mut self) -> Option<&mut dyn State> {
        None
    }

    /// Called last. An error withholds the results.
    fn conclude(&self) -> Result<()> {
        Ok(())
    }

    /// How many rounds there will be, if that is known by now; it only feeds progress reports.
    fn expected_rounds(&self) -> Option<u64> {
        None
    }

    /// One line on the finished run.
    fn summary(&self) -> String {
        String::new()
    }
}

impl From<f32> for Cell {
    fn from(number: f32) -> Self {
        Self::Single(number)
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Double(number)
    }
}
