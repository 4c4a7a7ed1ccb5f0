//! What every algorithm has, whichever model runs it.

use bytemuck::Pod;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::engine::answer::Cell;
use crate::engine::graph::Graph;
use crate::engine::numbers::Spread;
use crate::engine::saved::{Archive, Saved};
use crate::runtime::encoding;
use crate::runtime::error::Result;

/// What a program learns of the graph before the first round.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct GraphFacts {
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
    fn prepare(&mut self, _graph: &GraphFacts) -> Result<()> {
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

/// What a checkpoint keeps of an algorithm itself. Any type that serde can write and read has it.
pub trait State {
    /// At most 1 MiB.
    fn save(&self) -> Result<Vec<u8>>;

    /// Becomes what was saved.
    fn restore(&mut self, saved: &[u8]) -> Result<()>;
}

impl<T: Serialize + DeserializeOwned> State for T {
    fn save(&self) -> Result<Vec<u8>> {
        encoding::encode_to_restore(self)
    }

    fn restore(&mut self, saved: &[u8]) -> Result<()> {
        encoding::decode(saved).map(|restored| *self = restored)
    }
}

/// An algorithm's [`State`] as part of a checkpoint.
pub(crate) struct ProgramState<'a, A>(pub &'a mut A);

impl<A: Algorithm> Saved for ProgramState<'_, A> {
    fn copy(&mut self, _: &Graph, archive: &mut Archive) -> Result<()> {
        let Some(state) = self.0.state() else { return Ok(()) };
        let mut bytes = state.save()?;
        archive.bytes(&mut bytes)?;
        if archive.snapshot.is_reading() { state.restore(&bytes) } else { Ok(()) }
    }
}
