//! Edges as their ends see them, sorted by vertex and then by neighbour.

use crate::disk::context::Context;
use crate::disk::{Sorted, Sorter};
use crate::ids::{EdgeList, OrderedWeight};
use crate::runtime::error::Result;
use crate::store::codec::bits::width_of;

/// An edge at one of its ends. The halves of parallel edges come in the same order at both ends.
#[derive(Clone, Copy)]
pub struct Half {
    pub vertex: u64,
    /// The neighbour, above a bit that is set if the edge's source is its lower end. A self-loop has one of each.
    pub link: u64,
    pub weight: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ends {
    Both,
    Higher,
}

/// A record is the vertex and the link, in one word if they fit, and then the weight if there is one.
#[derive(Clone, Copy)]
struct Packing {
    /// `None` if the link has a word of its own.
    link_bits: Option<u8>,
    weighted: bool,
}

impl Packing {
    #[inline]
    fn pack<const N: usize>(self, Half { vertex, link, weight }: Half) -> [u64; N] {
        let weight = OrderedWeight::encode(weight);
        let words = self.link_bits.map_or([vertex, link, weight], |bits| [vertex << bits | link, weight, 0]);
        std::array::from_fn(|word| words[word])
    }

    #[inline]
    fn unpack<const N: usize>(self, record: &[u64; N]) -> Half {
        let split = |bits: u8| (record[0] >> bits, record[0] & !(u64::MAX << bits));
        let (vertex, link) = self.link_bits.map_or((record[0], record[1 % N]), split);
        Half { vertex, link, weight: if self.weighted { OrderedWeight::decode(record[N - 1]) } else { 1. } }
    }
}

enum Records {
    One(Sorted<1>),
    Two(Sorted<2>),
    Three(Sorted<3>),
}

pub struct Halves {
    packing: Packing,
    records: Records,
    batch: Vec<Half>,
}

impl Halves {
    /// What is kept of the memory afterwards is at most 3/8 of what is free.
    pub fn sort(context: &Context, edges: EdgeList, vertices: u64, ends: Ends) -> Result<Self> {
        let bits = width_of(vertices - 1);
        let packing =
            Packing { link_bits: (bits < 32 && !context.grain.wide).then_some(bits + 1), weighted: edges.weighted() };
        context.stage("sorting neighbourhoods", edges.len(), "edges");
        let records = match (packing.link_bits, packing.weighted) {
            (Some(_), false) => Records::One(sort(context, edges, packing, ends)?),
            (None, true) => Records::Three(sort(context, edges, packing, ends)?),
            _ => Records::Two(sort(context, edges, packing, ends)?),
        };
        Ok(Self { packing, records, batch: Vec::new() })
    }

    /// Passes and returns up to `most`; none only at the end.
    pub fn take(&mut self, most: usize) -> Result<&[Half]> {
        let (packing, batch, most) = (self.packing, &mut self.batch, most.min(1024));
        batch.clear();
        match &mut self.records {
            Records::One(sorted) => batch.extend(sorted.take(most)?.iter().map(|record| packing.unpack(record))),
            Records::Two(sorted) => batch.extend(sorted.take(most)?.iter().map(|record| packing.unpack(record))),
            Records::Three(sorted) => batch.extend(sorted.take(most)?.iter().map(|record| packing.unpack(record))),
        }
        Ok(batch)
    }
}

fn sort<const N: usize>(context: &Context, edges: EdgeList, packing: Packing, which: Ends) -> Result<Sorted<N>> {
    let count = edges.len() << u8::from(which == Ends::Both);
    let mut sorter = Sorter::new(&context.disk, context.budget.share(3, 4), count)?;
    edges.for_each(|ends, weights| {
        for at_lower in [false, true].into_iter().filter(|&at_lower| !at_lower || which == Ends::Both) {
            let mut done = 0;
            while done < ends.len() {
                let room = sorter.claim(ends.len() - done)?;
                for (edge, (record, &[source, target])) in (done..).zip(room.iter_mut().zip(&ends[done..])) {
                    let (low, high) = (source.min(target), source.max(target));
                    let (vertex, neighbour) = if at_lower { (low, high) } else { (high, low) };
                    let link = neighbour << 1 | u64::from(source < target || (at_lower && source == target));
                    *record = packing.pack(Half { vertex, link, weight: weights.get(edge).copied().unwrap_or(1.) });
                }
                done += room.len();
            }
        }
        Ok(())
    })?;
    sorter.finish(1, 3)
}
