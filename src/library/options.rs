//! The options of the algorithms whose functions take plain arguments.

use crate::Direction;
use crate::algorithms::builders;
use crate::operators::NumbersFile;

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
