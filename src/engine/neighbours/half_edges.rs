//! Sorts edges as their ends see them: by vertex, then by link, then by weight.

use crate::disk::context::Context;
use crate::disk::radix::Order;
use crate::disk::{BucketSizes, BucketSorter, Dealt, Spooled};
use crate::ids::{self, Block, EdgeList, OrderedWeight};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::store::codec::bits::width_of;

/// A table of new names saves a pass over the edges, or four if that pass would go through disk as well.
const NAMES_PERCENT: usize = 50;

/// The rest of a step's memory is for reading the edges, or for writing the lists.
const BUCKETS_PERCENT: usize = 66;
const SORTING_PERCENT: usize = 85;

/// An edge at one of its ends.
#[derive(Clone, Copy)]
pub struct HalfEdge {
    pub vertex: u64,
    /// The neighbour, above a bit that is set if the edge's source is its lower end. A self-loop has one of each.
    pub link: u64,
    pub weight: f64,
}

/// Which ends of an edge get a half-edge.
#[derive(Clone, Copy, PartialEq)]
pub enum Ends {
    Both,
    Higher,
    /// Its link's bit is 0.
    Source,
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
    fn pack<const N: usize>(self, HalfEdge { vertex, link, weight }: HalfEdge) -> [u64; N] {
        let weight = OrderedWeight::encode(weight);
        let words = self.link_bits.map_or([vertex, link, weight], |bits| [vertex << bits | link, weight, 0]);
        std::array::from_fn(|word| words[word])
    }

    #[inline]
    fn unpack<const N: usize>(self, record: &[u64; N]) -> HalfEdge {
        let split = |bits: u8| (record[0] >> bits, record[0] & !(u64::MAX << bits));
        let (vertex, link) = self.link_bits.map_or((record[0], record[1 % N]), split);
        HalfEdge { vertex, link, weight: if self.weighted { OrderedWeight::decode(record[N - 1]) } else { 1. } }
    }
}

enum Records {
    One(Dealt<1>),
    Two(Dealt<2>),
    Three(Dealt<3>),
}

/// Half-edges in buckets, each of which comes before the next.
pub struct DealtHalfEdges<'a> {
    context: &'a Context,
    packing: Packing,
    records: Records,
    count: u64,
    order: Order,
}

/// Deals the half-edges into buckets. Each end is replaced with its entry in `names`, if there are any.
pub fn deal(
    context: &Context,
    mut edges: EdgeList,
    names: Option<Spooled<u64>>,
    vertices: u64,
    ends: Ends,
) -> Result<DealtHalfEdges<'_>> {
    let bits = width_of(vertices - 1);
    let is_narrow = bits < u32::BITS as u8 && !context.grain.wide;
    let packing = Packing { link_bits: is_narrow.then_some(bits + 1), weighted: edges.weighted() };
    let mut table = None;
    let table_bytes = vertices * size_of::<u32>() as u64;
    if let Some(names) = names {
        if is_narrow && context.budget.plan("renaming half-edges").if_fits("names", NAMES_PERCENT, table_bytes) {
            names.copy_to(table.insert(context.budget.buffer(vertices as usize)?), |name| name as u32)?;
        } else {
            edges = ids::rename(context, edges, &names)?;
        }
    }
    let dealer = Dealer { context, packing, ends, names: table.as_deref() };
    let count = edges.len() * dealer.records_per_edge() as u64;
    context.stage("dealing neighbours", edges.len(), "edges");
    let records = match (is_narrow, packing.weighted) {
        (true, false) => Records::One(dealer.deal(edges)?),
        (false, true) => Records::Three(dealer.deal(edges)?),
        _ => Records::Two(dealer.deal(edges)?),
    };
    Ok(DealtHalfEdges { context, packing, records, count, order: Order::Whole })
}

struct Dealer<'a> {
    context: &'a Context,
    packing: Packing,
    ends: Ends,
    names: Option<&'a [u32]>,
}

impl Dealer<'_> {
    fn records_per_edge(&self) -> usize {
        1 + usize::from(self.ends == Ends::Both)
    }

    fn deal<const N: usize>(&self, edges: EdgeList) -> Result<Dealt<N>> {
        let Context { budget, disk, grain, .. } = self.context;
        let per_edge = self.records_per_edge();
        let mut sample = budget.buffer::<u64>(edges.sample().len())?;
        for (at, (key, ends)) in sample.iter_mut().zip(edges.sample()).enumerate() {
            let mut records = [[0; N]; 2];
            self.pack(&mut [ends], &[], &mut records);
            *key = records[at % per_edge][0];
        }
        let run_edges = (2 * grain.parallel_items / N / per_edge).max(1);
        let sizes = BucketSizes {
            run_records: per_edge * run_edges,
            bucket_bytes: grain.bucket_bytes,
            memory_bytes: budget.plan("dealing half-edges").part("buckets", BUCKETS_PERCENT),
        };
        let mut sorter = BucketSorter::new(disk, edges.len() * per_edge as u64, &mut sample, sizes)?;
        drop(sample);
        let fill = |block: Block, run: usize, records: &mut [[u64; N]]| {
            let mut len = 0;
            block.pieces(run * run_edges..block.len().min((run + 1) * run_edges), |ends, weights| {
                self.pack(ends, weights, &mut records[len..]);
                len += per_edge * ends.len();
            });
            len
        };
        edges.for_each_block(&mut |block| {
            sorter.extend(block.len().div_ceil(run_edges), |run, records| fill(block, run, records))
        })?;
        sorter.finish()
    }

    /// Writes the half-edges at the higher ends, and then any at the lower ends.
    fn pack<const N: usize>(&self, ends: &mut [[u64; 2]], weights: &[f64], records: &mut [[u64; N]]) {
        if let Some(names) = self.names {
            cpu::look_up(names, ends.as_flattened_mut(), |&name| name.into());
        }
        let packing = self.packing;
        let weight = |edge: usize| weights.get(edge).copied().unwrap_or(1.);
        if self.ends == Ends::Source {
            for (edge, (record, &[source, target])) in records.iter_mut().zip(&*ends).enumerate() {
                *record = packing.pack(HalfEdge { vertex: source, link: target << 1, weight: weight(edge) });
            }
            return;
        }
        let (at_higher, at_lower) = records.split_at_mut(ends.len());
        for (edge, (record, &[source, target])) in at_higher.iter_mut().zip(&*ends).enumerate() {
            let link = source.min(target) << 1 | u64::from(source < target);
            *record = packing.pack(HalfEdge { vertex: source.max(target), link, weight: weight(edge) });
        }
        if self.ends == Ends::Both {
            for (edge, (record, &[source, target])) in at_lower.iter_mut().zip(&*ends).enumerate() {
                let link = source.max(target) << 1 | u64::from(source <= target);
                *record = packing.pack(HalfEdge { vertex: source.min(target), link, weight: weight(edge) });
            }
        }
    }
}

impl DealtHalfEdges<'_> {
    /// Sorts only by vertex, which is faster. The order within a list may then differ from run to run.
    pub fn in_any_order_of_links(self) -> Self {
        Self { order: Order::FromBit(self.packing.link_bits.unwrap_or(0).into()), ..self }
    }

    /// Sorts the buckets, and shows `each` the half-edges in order.
    pub fn for_each(self, each: impl FnMut(HalfEdge) -> Result<()>) -> Result<()> {
        self.context.stage("sorting neighbours", self.count, "edges");
        match self.records {
            Records::One(dealt) => drain(self.context, self.packing, self.order, dealt, each),
            Records::Two(dealt) => drain(self.context, self.packing, self.order, dealt, each),
            Records::Three(dealt) => drain(self.context, self.packing, self.order, dealt, each),
        }
    }
}

fn drain<const N: usize>(
    context: &Context,
    packing: Packing,
    order: Order,
    dealt: Dealt<N>,
    mut each: impl FnMut(HalfEdge) -> Result<()>,
) -> Result<()> {
    let memory_bytes = context.budget.plan("sorting half-edges").part("buckets", SORTING_PERCENT);
    dealt.for_each(memory_bytes, order, &mut |records, _| {
        context.observer.advance(records.len() as u64);
        records.iter().try_for_each(|record| each(packing.unpack(record)))
    })
}
