//! Checks that lists of neighbours ascend, and that they have the edges of their store.

use std::hash::BuildHasher;
use std::num::Wrapping;

use foldhash::quality::RandomState;

use super::{NeighbourIndex, NeighbourKind};
use crate::runtime::error::{Error, Result};
use crate::store::Store;

/// Weights are read this many at a time.
const STEP_WEIGHTS: u64 = 1 << 16;

impl NeighbourIndex {
    pub(in crate::store) fn verify(&self, kind: NeighbourKind, store: &Store) -> Result<()> {
        let expect = |holds: bool, problem: &str| match holds {
            true => Ok(()),
            false => Err(Error::damaged(self.links.table.path(), problem)),
        };
        expect(self.vertices == store.manifest.vertices, "its vertices are not those of the store")?;
        self.for_each_list(|_, _| Ok(()))?;
        store.context.stage("checking neighbours", self.half_edges(), "edges");
        let mut last = None;
        self.for_each_piece(|vertex, links| {
            store.context.observer.advance(links.len() as u64);
            links.iter().try_for_each(|&link| {
                let (half_edge, is_possible) = match kind {
                    NeighbourKind::Neighbours => ((vertex, link), true),
                    NeighbourKind::Oriented => {
                        ((vertex, link >> 1), link >> 1 < vertex && last != Some((vertex, link >> 1)))
                    }
                };
                expect(is_possible && last.replace(half_edge) <= Some(half_edge), "a list is out of order")
            })
        })?;
        expect(kind == NeighbourKind::Oriented || self.has_edges_of(store)?, "its edges are not those of the store")
    }

    /// Compares sums of the hashes of half-edges.
    fn has_edges_of(&self, store: &Store) -> Result<bool> {
        let hasher = RandomState::default();
        let directed = store.manifest.directed;
        let hash = |vertex: u64, neighbour: u64, leaves_lower: bool, weight: f64| {
            Wrapping(hasher.hash_one([vertex, neighbour, u64::from(directed && leaves_lower), weight.to_bits()]))
        };
        let mut sum = Wrapping(0);
        store.edges_between_ordinals(store.manifest.weighted)?.for_each(|ends, weights| {
            for (edge, &[source, target]) in ends.iter().enumerate() {
                let weight = weights.get(edge).copied().unwrap_or(1.);
                sum += hash(source, target, source <= target, weight) + hash(target, source, source < target, weight);
            }
            Ok(())
        })?;

        let mut weights = store.context.budget.buffer::<f64>(STEP_WEIGHTS as usize)?;
        let mut position = 0;
        self.for_each_piece(|vertex, links| {
            for link in links {
                if position % STEP_WEIGHTS == 0 {
                    let len = STEP_WEIGHTS.min(self.half_edges() - position);
                    self.read_weights(position, &mut weights[..len as usize])?;
                }
                sum -= hash(vertex, link >> 1, link & 1 == 1, weights[(position % STEP_WEIGHTS) as usize]);
                position += 1;
            }
            Ok(())
        })?;
        Ok(sum.0 == 0)
    }
}
