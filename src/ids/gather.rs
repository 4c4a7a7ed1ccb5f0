//! Takes a graph with ids of any kind: as 64 bits for as long as they allow it, and through a dictionary after that.

use super::IdKind;
use super::dictionary::Dictionary;
use super::edges::{Batch, EdgeList};
use super::numbering::{Collector, Numbered};
use super::rename::rename;
use crate::context::Context;
use crate::disk::Spool;
use crate::error::{Error, Result};
use crate::input::{Id, Ids, Side, Signs};

/// How many ids are copied at a time to gain or lose their side.
const GROUP_IDS: usize = 1 << 13;

pub struct Gatherer {
    context: Context,
    /// Among the collector's ids, a bipartite graph's have their side as an extra, lowest bit.
    bipartite: bool,
    signs: Signs,
    /// Exactly one of these two is there.
    collector: Option<Collector>,
    dictionary: Option<Dictionary>,
}

impl Gatherer {
    pub fn new(context: &Context, bipartite: bool) -> Result<Self> {
        let collector = Some(Collector::new(context)?);
        Ok(Self { context: context.clone(), bipartite, signs: Signs::default(), collector, dictionary: None })
    }

    /// Two ids for each edge. `weights` is empty, or has one for each.
    pub fn add_edges(&mut self, ids: Ids, weights: &[f64]) -> Result<()> {
        let (sides, bipartite) = (self.sides(), self.bipartite);
        match self.collector_for(ids) {
            None => self.dictionary()?.add_edges(sides, ids, weights),
            Some((collector, bits)) if !bipartite => collector.add_edges(Batch { ends: bits.as_chunks().0, weights }),
            Some((collector, bits)) => bits.chunks(GROUP_IDS).enumerate().try_for_each(|(group, bits)| {
                let ends: Vec<_> =
                    bits.as_chunks().0.iter().map(|[source, target]| [source << 1, target << 1 | 1]).collect();
                let first = group * GROUP_IDS / 2;
                collector.add_edges(Batch {
                    ends: &ends,
                    weights: weights.get(first..first + ends.len()).unwrap_or_default(),
                })
            }),
        }
    }

    pub fn add_vertices(&mut self, side: Side, ids: Ids) -> Result<()> {
        let bipartite = self.bipartite;
        match self.collector_for(ids) {
            None => self.dictionary()?.add_vertices(side, ids),
            Some((collector, bits)) if !bipartite => collector.add_vertices(bits),
            Some((collector, bits)) => bits.iter().try_for_each(|id| collector.add_vertices(&[id << 1 | side as u64])),
        }
    }

    pub fn kind(&self) -> IdKind {
        self.dictionary.as_ref().map_or(IdKind::of_integers(self.signs), Dictionary::kind)
    }

    /// Shows `each` the distinct ids in order, sources before targets, and returns the edges between their ordinals.
    pub fn finish(self, each: &mut dyn FnMut(Side, Id) -> Result<()>) -> Result<EdgeList> {
        let (kind, context) = (self.kind(), &self.context);
        let Some(collector) = self.collector else {
            return self.dictionary.ok_or_else(|| Error::system("the ids were lost"))?.finish(each);
        };
        let Numbered { edges, keys } = collector.finish(kind)?;
        if !self.bipartite {
            let id = |key| Id::Number(self.signs.number(kind.flip(key)));
            return keys.for_each(|keys| keys.iter().try_for_each(|&key| each(Side::Source, id(key)))).map(|()| edges);
        }
        let (mut next, mut count) = ([0; 2], 0);
        for side in Side::BOTH {
            next[side as usize] = count;
            keys.for_each(|keys| {
                let mut own = keys.iter().filter(|&&key| Side::from_bit(key) == side).inspect(|_| count += 1);
                own.try_for_each(|key| each(side, Id::Number((key >> 1).into())))
            })?;
        }
        let mut ordinals = Spool::small(&context.disk)?;
        keys.for_each(|keys| {
            keys.iter().try_for_each(|&key| {
                let next = &mut next[Side::from_bit(key) as usize];
                ordinals.push(std::mem::replace(next, *next + 1))
            })
        })?;
        drop(keys);
        rename(context, edges, &ordinals.finish()?)
    }

    fn sides(&self) -> [Side; 2] {
        if self.bipartite { Side::BOTH } else { [Side::Source; 2] }
    }

    /// The collector and the bits of `ids`, if bits still tell all ids apart.
    fn collector_for<'i>(&mut self, ids: Ids<'i>) -> Option<(&mut Collector, &'i [u64])> {
        let Ids::Bits(bits, signs) = ids else { return None };
        let signs = self.signs.and(signs);
        if signs.clash() || (self.bipartite && signs != Signs::default()) {
            return None;
        }
        self.signs = signs;
        Some((self.collector.as_mut()?, bits))
    }

    /// The first call moves everything that the collector has into it.
    fn dictionary(&mut self) -> Result<&mut Dictionary> {
        if let Some(collector) = self.collector.take() {
            let (edges, declared) = collector.into_input()?;
            let (sides, signs, side_bits) = (self.sides(), self.signs, u32::from(self.bipartite));
            let dictionary = self.dictionary.insert(Dictionary::new(&self.context)?);
            edges.for_each(|ends, weights| {
                ends.as_flattened_mut().iter_mut().for_each(|id| *id >>= side_bits);
                dictionary.add_edges(sides, Ids::Bits(ends.as_flattened(), signs), weights)
            })?;
            declared.for_each(|ids| {
                let mut add =
                    |id: u64| dictionary.add_vertices(sides[id as usize % 2], Ids::Bits(&[id >> side_bits], signs));
                ids.iter().copied().try_for_each(&mut add)
            })?;
        }
        self.dictionary.as_mut().ok_or_else(|| Error::system("the ids were lost"))
    }
}
