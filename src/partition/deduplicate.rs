//! Cuts sorted records into pieces, which all threads turn into lists without the repeats that are to be merged.

use std::ops::Range;

use super::packing::Packing;
use super::piece::{Counts, Piece, PieceSink, Slots};
use super::{Duplicates, PartitionOptions};
use crate::disk::context::Context;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{DUPLICATES, DUPLICATES_SUM};
use crate::runtime::{cpu, parallel};
use crate::store::Local;

#[derive(Clone, Copy)]
pub struct Policy {
    pub duplicates: Duplicates,
    /// Whether the lists have weights.
    pub weighted: bool,
    pub undirected: bool,
}

impl Counts {
    /// The edges that remain, where an undirected one counts once. It tells of any repeats.
    pub fn remaining_edges(self, context: &Context, options: &PartitionOptions, has_weights: bool) -> u64 {
        let (met, repeats) = match options.undirected {
            true => ((self.records + self.loops) / 2, (self.repeats + self.repeated_loops) / 2),
            false => (self.records, self.repeats),
        };
        let duplicates = options.duplicates();
        if repeats > 0 {
            let fate = match duplicates {
                Duplicates::Keep => &format!("kept; {}, max or sum merges them", DUPLICATES.with("min")),
                Duplicates::Sum if !has_weights => "merged, and each edge weighs its count",
                Duplicates::Sum => "merged, and their weights summed",
                _ if !has_weights => "merged",
                Duplicates::Min => "merged, keeping the smallest weight",
                Duplicates::Max => "merged, keeping the largest weight",
            };
            context.observer.notice(&format!("duplicate edges: {repeats}, {fate}"));
        }
        if duplicates == Duplicates::Keep { met } else { met - repeats }
    }
}

pub struct Deduplicator<'a, const N: usize, const WIDE: bool> {
    context: &'a Context,
    packing: Packing<'a, N, WIDE>,
    policy: Policy,
    slots: Slots,
    sink: &'a mut dyn PieceSink,
    counts: Counts,
    /// The last record that was handed on.
    last: Option<[u64; N]>,
    /// An edge whose repeats may go on in the next records.
    open: Option<Merged<N>>,
}

#[derive(Clone, Copy)]
struct Merged<const N: usize> {
    record: [u64; N],
    weight: f64,
    count: u64,
}

impl<'a, const N: usize, const WIDE: bool> Deduplicator<'a, N, WIDE> {
    pub fn new(
        context: &'a Context,
        packing: Packing<'a, N, WIDE>,
        policy: Policy,
        slots: Slots,
        sink: &'a mut dyn PieceSink,
    ) -> Self {
        Self { context, packing, policy, slots, sink, counts: Counts::default(), last: None, open: None }
    }

    /// `goes_on` says that the next records may repeat the last of these.
    pub fn push(&mut self, mut records: &[[u64; N]], goes_on: bool) -> Result<()> {
        self.context.observer.advance(records.len() as u64);
        let packing = self.packing;
        if let Some(open) = self.open {
            let repeats = records.partition_point(|record| packing.edge(record) == packing.edge(&open.record));
            self.merge(records.split_off(..repeats).unwrap_or_default())?;
            if records.is_empty() && goes_on {
                return Ok(());
            }
            self.close()?;
        }
        let merges = self.policy.duplicates != Duplicates::Keep;
        let finished = match records.last() {
            Some(last) if goes_on && merges => {
                records.partition_point(|record| packing.edge(record) < packing.edge(last))
            }
            _ => records.len(),
        };
        self.hand_on(&records[..finished])?;
        self.merge(&records[finished..])
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Adds copies of one edge to the open one.
    fn merge(&mut self, records: &[[u64; N]]) -> Result<()> {
        for record in records {
            let weight = self.packing.weight(record);
            self.open = Some(match self.open {
                Some(open) => {
                    Merged { weight: self.policy.duplicates.merge(open.weight, weight), count: open.count + 1, ..open }
                }
                None => Merged { record: *record, weight, count: 1 },
            });
        }
        self.open.map_or(Ok(()), |open| check_sums(&[open.weight]))
    }

    fn close(&mut self) -> Result<()> {
        let Some(Merged { record, weight, count }) = self.open.take() else { return Ok(()) };
        let piece = &mut self.slots.pieces[0];
        fill(self.packing, self.policy, &[record], None, 1, piece);
        piece.lists.weights.fill(weight);
        let is_loop = piece.counts.loops;
        let repeats = count - 1;
        self.counts += Counts { records: count, loops: is_loop * count, repeats, repeated_loops: is_loop * repeats };
        let (encode, commit) = self.sink.stages();
        encode.encode(piece);
        commit.commit(piece)
    }

    fn hand_on(&mut self, records: &[[u64; N]]) -> Result<()> {
        let cuts = self.cut(records);
        let Self { context, packing, policy, slots, sink, counts, last, .. } = self;
        let before = std::mem::replace(last, records.last().copied());
        let (encode, commit) = sink.stages();
        let most_edges = slots.piece_edges;
        let work = |number: usize, piece: &mut Piece| {
            context.disk.check_cancel()?;
            let own = cuts[number].clone();
            let before = own.start.checked_sub(1).map_or(before, |at| Some(records[at]));
            cpu::vectorised(
                #[inline(always)]
                || fill(*packing, *policy, &records[own], before, most_edges, piece),
            );
            if policy.duplicates == Duplicates::Sum {
                check_sums(&piece.lists.weights)?;
            }
            encode.encode(piece);
            Ok(())
        };
        parallel::in_order(&mut slots.pieces, cuts.len(), &work, &mut |piece| {
            *counts += piece.counts;
            commit.commit(piece)
        })
    }

    /// A piece lies in one partition, and has all the copies of any edge that is to be merged.
    fn cut(&self, records: &[[u64; N]]) -> Vec<Range<usize>> {
        let packing = self.packing;
        let mut cuts = Vec::new();
        let mut start = 0;
        while let Some(first) = records.get(start) {
            let rest = &records[start..];
            let own = rest.partition_point(|record| packing.partition(record) == packing.partition(first));
            let mut len = own.div_ceil(own.div_ceil(self.slots.piece_edges));
            if self.policy.duplicates != Duplicates::Keep {
                let last = packing.edge(&rest[len - 1]);
                len += rest[len..].partition_point(|record| packing.edge(record) == last);
            }
            cuts.push(start..start + len);
            start += len;
        }
        cuts
    }
}

/// Makes the lists of a piece, which will have up to `most_edges`. `before` is the record before these.
#[inline(always)]
fn fill<const N: usize, const WIDE: bool>(
    packing: Packing<N, WIDE>,
    policy: Policy,
    records: &[[u64; N]],
    before: Option<[u64; N]>,
    most_edges: usize,
    piece: &mut Piece,
) {
    let keeps = policy.duplicates == Duplicates::Keep;
    let lists = &mut piece.lists;
    // A repeat is written after the last edge, and then overwritten.
    let room = records.len().min(most_edges) + 1;
    lists.clear();
    lists.targets.resize(room, Local(0));
    lists.weights.resize(if policy.weighted { room } else { 0 }, 0.);
    let targets = &mut lists.targets[..];
    let weights = &mut lists.weights[..];
    let mut len = 0;
    let mut last_list = !packing.list(&records[0]);
    let mut last_edge = before.map_or(packing.edge(&records[0]).map(|word| !word), |record| packing.edge(&record));
    for record in records {
        if packing.list(record) != last_list {
            last_list = packing.list(record);
            lists.sources.push(packing.source(last_list));
            lists.starts.push(len as u32);
        }
        let repeats = std::mem::replace(&mut last_edge, packing.edge(record)) == last_edge;
        targets[len] = packing.target(record);
        if policy.weighted {
            weights[len] = packing.weight(record);
            if repeats && !keeps {
                weights[len - 1] = policy.duplicates.merge(weights[len - 1], weights[len]);
            }
        }
        len += usize::from(keeps | !repeats);
    }
    lists.targets.truncate(len);
    lists.weights.truncate(len);
    piece.partition = packing.partition(&records[0]);
    piece.counts = count(packing, policy, records, before);
}

#[inline(always)]
fn count<const N: usize, const WIDE: bool>(
    packing: Packing<N, WIDE>,
    policy: Policy,
    records: &[[u64; N]],
    before: Option<[u64; N]>,
) -> Counts {
    let pairs = || before.iter().zip(records).chain(records.iter().zip(&records[1..]));
    let repeats = |(a, b): (&[u64; N], &[u64; N])| packing.edge(a) == packing.edge(b);
    let mut counts = Counts { records: records.len() as u64, ..Counts::default() };
    counts.repeats = pairs().map(|pair| u64::from(repeats(pair))).sum();
    if policy.undirected {
        counts.loops = records.iter().map(|record| u64::from(packing.is_loop(record))).sum();
        counts.repeated_loops = pairs().map(|pair| u64::from(repeats(pair) & packing.is_loop(pair.1))).sum();
    }
    counts
}

fn check_sums(weights: &[f64]) -> Result<()> {
    if weights.iter().all(|weight| weight.is_finite()) {
        return Ok(());
    }
    Err(Error::invalid(format!("{DUPLICATES_SUM} overflows; scale the weights down")))
}
