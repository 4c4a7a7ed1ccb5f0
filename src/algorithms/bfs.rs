//! Hops from a root to every vertex that it reaches, as LDBC Graphalytics defines them, level by level.

use crate::operators::{EdgeFunction, Graph, VertexArray, VertexSet};
use crate::{Ordinal, Result};

/// The depth of a vertex that the search does not reach.
pub const UNREACHED: u32 = u32::MAX;

/// What [`bfs`] finds.
#[non_exhaustive]
pub struct Depths {
    /// Hops from the root, or [`UNREACHED`].
    pub depths: VertexArray<u32>,
    /// The vertices that have a depth, the root included.
    pub reached: u64,
    /// The largest depth.
    pub greatest: u32,
}

/// Breadth-first search along out-edges.
pub fn bfs(graph: &Graph, root: Ordinal) -> Result<Depths> {
    graph.declare("bfs", &root)?;
    bfs_from(graph, &graph.set_of([root])?, UNREACHED)
}

/// The same from the nearest of `roots`, for at most `limit` hops. A job that takes checkpoints declares the roots.
pub fn bfs_from(graph: &Graph, roots: &VertexSet, limit: u32) -> Result<Depths> {
    graph.declare("bfs", &limit)?;
    let mut depths = graph.array(UNREACHED)?;
    let (mut frontier, ()) = graph.vertex_map(roots, &mut depths, |depth, ()| {
        *depth = 0;
        true
    })?;
    let mut level = 0;
    let mut reached = roots.len();
    let mut checkpointer = graph.checkpointer()?;
    while level < limit.min(UNREACHED - 1) {
        checkpointer.step(&mut [&mut level, &mut reached, &mut depths, &mut frontier])?;
        (frontier, ()) = graph.edge_map(&frontier, &mut depths, &Reach(level + 1))?;
        if frontier.is_empty() {
            break;
        }
        level += 1;
        reached += frontier.len();
    }
    Ok(Depths { depths, reached, greatest: level })
}

/// Gives this depth to the vertices that have none. A message is one byte that says "reached".
struct Reach(u32);

impl EdgeFunction for Reach {
    type Value = u32;
    type Message = u8;
    type Sum = u8;
    type Aggregate = ();

    const NO_MESSAGE: u8 = 0;
    const ZERO: u8 = 0;
    const ONE_IS_ENOUGH: bool = true;

    fn send(_: &u32) -> u8 {
        1
    }

    fn along(&self, message: u8, _: f64) -> u8 {
        message
    }

    fn combine(&self, a: u8, b: u8) -> u8 {
        a | b
    }

    fn apply(&self, depth: &mut u32, _: u8, (): &mut ()) -> bool {
        let is_new = *depth == UNREACHED;
        *depth = self.0.min(*depth);
        is_new
    }

    fn is_settled(&self, &depth: &u32) -> bool {
        depth != UNREACHED
    }
}
