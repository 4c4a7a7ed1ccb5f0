//! The options of the algorithms whose functions take plain arguments.

use crate::algorithms::builders;
use crate::operators::{Graph, NumbersFile};
use crate::runtime::setting::{Setting, setting};
use crate::{Direction, Error, Ordinal, Result};

const ROOT: Setting = setting("root");

/// The options of [`Store::bfs`](crate::Store::bfs) and [`Store::sssp`](crate::Store::sssp).
#[derive(Clone, Debug)]
pub struct SearchOptions {
    root: Root,
    pub(super) parents: bool,
    pub(super) direction: Direction,
}

#[derive(Clone, Debug)]
enum Root {
    Id(String),
    Vertex(Ordinal),
}

impl SearchOptions {
    /// A search from the vertex with this original id, an integer or text.
    pub fn new(root: impl ToString) -> Self {
        Self { root: Root::Id(root.to_string()), parents: false, direction: Direction::Out }
    }

    /// A search from a vertex that [`Store::find`](crate::Store::find) or [`Store::find_on`](crate::Store::find_on) gave.
    pub fn from_vertex(root: Ordinal) -> Self {
        Self { root: Root::Vertex(root), ..Self::new("") }
    }

    /// Adds the column `parent`: the smallest id among the vertices that come last on a shortest path.
    #[must_use]
    pub fn parents(self, parents: bool) -> Self {
        Self { parents, ..self }
    }

    /// Which way edges are followed.
    #[must_use]
    pub fn direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    pub(super) fn root_in(&self, graph: &Graph) -> Result<Ordinal> {
        match &self.root {
            Root::Vertex(vertex) => Ok(*vertex),
            Root::Id(id) => graph.store().find(id)?.ok_or_else(|| {
                Error::invalid(format!("{}: no such vertex; pass an id of the input", ROOT.with(id.escape_debug())))
            }),
        }
    }
}

/// The options of [`Store::spmv`](crate::Store::spmv).
#[derive(Clone, Debug, Default)]
pub struct SpmvOptions {
    pub(super) vector: Option<NumbersFile>,
    pub(super) direction: Direction,
}

builders! { SpmvOptions {
    /// The vector to multiply, which is 0 where this file has no row. The default is all ones.
    vector(file: impl Into<NumbersFile>) => vector = Some(file.into());
    /// Which way edges are followed.
    direction(direction: Direction) => direction = direction;
}}

/// The options of [`Store::scc`](crate::Store::scc).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SccOptions {}

builders! { SccOptions {} }

/// The options of [`Store::kcore`](crate::Store::kcore).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct KcoreOptions {}

builders! { KcoreOptions {} }

/// The options of [`Store::triangles`](crate::Store::triangles).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TrianglesOptions {}

builders! { TrianglesOptions {} }

/// The options of [`Store::lcc`](crate::Store::lcc).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LccOptions {}

builders! { LccOptions {} }
