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
        })?;
        self.gatherer.know(vertices);
        Ok(())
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::cases;

    #[test]
    fn declared_vertices_and_others_get_their_places_in_order() {
        cases::for_seeds(20, |rng| {
            let dir = tempfile::tempdir().unwrap();
            let context = Context::new(&cases::resources(rng), dir.path()).unwrap();
            let first = if rng.bool() { 0 } else { rng.u64(..500) };
            let declared = first..first + rng.u64(..1000);
            let edges = Vec::from_iter((0..rng.usize(1..1500)).map(|_| [rng.u64(..2000), rng.u64(..2000)]));
            let mut compactor = Compactor::new(&context).unwrap();
            compactor.declare(declared.clone()).unwrap();
            compactor.add(Batch { ends: &edges, weights: &[] }).unwrap();
            let (vertices, numbered) = compactor.finish().unwrap();

            let expected = std::collections::BTreeSet::from_iter(declared.chain(edges.concat()));
            let mut found = vec![0; vertices.len() as usize];
            vertices.copy_to(&mut found, |vertex| vertex).unwrap();
            assert!(found.iter().eq(&expected));
            let mut renamed = Vec::new();
            let rename = |ends: &mut [[u64; 2]], _: &[f64]| {
                renamed.extend(ends.iter().map(|ends| ends.map(|place| found[place as usize])));
                Ok(())
            };
            numbered.for_each(rename).unwrap();
            assert_eq!(renamed, edges);
        });
    }
}
