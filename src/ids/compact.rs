//! Renumbers edges among a few of a cluster's vertices, so that what follows costs only what those few cost.

use std::ops::Range;

use super::{Batch, EdgeList, Gatherer};
use crate::disk::context::Context;
use crate::disk::{Spool, Spooled};
use crate::input::{Ids, Side, Signs};
use crate::runtime::error::{Error, Result};

/// Vertices are declared this many at a time.
const STEP_VERTICES: usize = 1 << 13;

pub struct Compactor {
    context: Context,
    gatherer: Gatherer,
}

impl Compactor {
    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self { context: context.clone(), gatherer: Gatherer::new(context, false, None)? })
    }

    /// These get numbers even if no edge has them.
    pub fn declare(&mut self, vertices: Range<u64>) -> Result<()> {
        vertices.clone().step_by(STEP_VERTICES).try_for_each(|first| {
            let some = Vec::from_iter(first..vertices.end.min(first + STEP_VERTICES as u64));
            self.gatherer.add_vertices(Side::Source, Ids::Bits(&some, Signs::default()))
        })
    }

    pub fn add(&mut self, edges: Batch) -> Result<()> {
        self.gatherer.add_edges(Ids::Bits(edges.ends.as_flattened(), Signs::default()), edges.weights)
    }

    /// The distinct vertices in ascending order, and the edges between their places in that list, in the order in which
    /// they came. The list is never empty: vertex 0 is in it if no other is.
    pub fn finish(mut self) -> Result<(Spooled<u64>, EdgeList)> {
        if self.gatherer.is_empty() {
            self.declare(0..1)?;
        }
        let mut vertices = Spool::small(&self.context.disk)?;
        let edges = self.gatherer.finish(&mut |_, ids| match ids {
            Ids::Bits(some, _) => vertices.extend(some),
            Ids::Text { .. } => Err(Error::system("a text id came among integers")),
        })?;
        Ok((vertices.finish()?, edges))
    }
}
