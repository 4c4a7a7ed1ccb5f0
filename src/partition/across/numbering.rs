//! Turns the ids that each host has met into one numbering of all.
//!
//! A sample cuts the ids into a range for each host, with about equal edges and vertices. Each host sends its sorted ids
//! and their in-degrees to their owners. An owner merges them, relabels its vertices, and answers with their global ids.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::disk::{Spool, Spooled};
use crate::ids::IdKind;
use crate::input::{Id, Side};
use crate::partition::{PartitionOptions, Partitioner, Sizing, assign, relabel};
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::{Division, Inbound, Outbound, Peers, Topic, members};
use crate::store::{
    Draft, Global, Hosted, IdWriter, OriginalIds, Shard, TableName, TemporaryIds, from_sort_key, sort_key,
};

/// With this many from each host, four ranges are even to within a percent, and 64 to within a few.
const SAMPLES: u64 = 256;

/// A sampled id is cut off here, which bounds the memory of all samples. Any bytes can divide two ranges.
const MOST_SAMPLE_BYTES: usize = 128;

pub struct Numbered {
    pub hosted: Hosted,
    /// The cluster's global id for each of the ids that this host has met.
    pub names: Spooled<u64>,
    /// Those of its own vertices, if it has any.
    pub shards: Option<Buffer<Shard>>,
}

/// An id in a form that compares as ids do.
trait Key: Clone + Default + Ord + Serialize + DeserializeOwned {
    fn set(&mut self, kind: IdKind, side: Side, id: Id);
    fn id(&self, kind: IdKind) -> (Side, Id<'_>);
    fn shortened(self) -> Self;
    fn post(&self, outbound: &mut Outbound, to: usize) -> Result<()>;
    fn receive(&mut self, inbound: &mut Inbound) -> Result<()>;
}

/// For 64-bit integers of one side.
impl Key for u64 {
    #[inline]
    fn set(&mut self, kind: IdKind, _: Side, id: Id) {
        *self = kind.flip(id.integer().unwrap_or_default() as Self);
    }

    #[inline]
    fn id(&self, kind: IdKind) -> (Side, Id<'_>) {
        (Side::Source, Id::Number(kind.number(*self)))
    }

    fn shortened(self) -> Self {
        self
    }

    #[inline]
    fn post(&self, outbound: &mut Outbound, to: usize) -> Result<()> {
        outbound.push(to, *self)
    }

    #[inline]
    fn receive(&mut self, inbound: &mut Inbound) -> Result<()> {
        inbound.item().map(|key| *self = key)
    }
}

impl Key for Vec<u8> {
    fn set(&mut self, kind: IdKind, side: Side, id: Id) {
        sort_key(kind, side, id, self);
    }

    fn id(&self, _: IdKind) -> (Side, Id<'_>) {
        from_sort_key(self)
    }

    fn shortened(self) -> Self {
        self[..self.len().min(MOST_SAMPLE_BYTES)].to_vec()
    }

    fn post(&self, outbound: &mut Outbound, to: usize) -> Result<()> {
        outbound.push_text(to, self)
    }

    fn receive(&mut self, inbound: &mut Inbound) -> Result<()> {
        inbound.text().map(|key| key.clone_into(self))
    }
}

/// For each of a host's own vertices, by ordinal.
struct Merged {
    degrees: Spooled<u32>,
    /// A bit for each host that has met it.
    senders: Spooled<u64>,
    arcs: u64,
}

/// Writes the tables of this host's vertices. `degrees` are those of its `ids`, and `kind` is that of all hosts' ids.
pub fn number(
    draft: &mut Draft,
    peers: &dyn Peers,
    ids: TemporaryIds,
    degrees: Spooled<u32>,
    kind: IdKind,
    options: &PartitionOptions,
) -> Result<Numbered> {
    let context = draft.context;
    let met = ids.count;
    let exchange = if kind.has_keys() && ids.sources.is_none() { exchange::<u64> } else { exchange::<Vec<u8>> };
    let Merged { degrees, senders, arcs } = exchange(draft, peers, ids, degrees, kind)?;
    let mut hosted = divide(draft, peers)?;

    let mut outbound = Outbound::new(peers);
    let mut shards = None;
    if degrees.len() == 0 {
        draft.manifest.partitioner = Partitioner::Range;
        draft.add_column(TableName::Globals, draft.column(TableName::Globals)?)?;
        draft.add_column(TableName::Ordinals, draft.column(TableName::Ordinals)?)?;
    } else {
        let options = PartitionOptions { sizing: own_sizing(options.sizing, peers), ..options.clone() };
        let assignment = assign::assign_by_degrees(context, &degrees, arcs, &options)?;
        draft.manifest.partitioner = assignment.partitioner;
        let (placement, globals) = relabel::relabel(draft, assignment, degrees)?;
        shards = Some(placement.shards);
        let first = hosted.division.own().start;
        let mut senders = senders.reader()?;
        globals.for_each(|globals| {
            globals.iter().try_for_each(|&Global(own)| {
                members(senders.item()?).try_for_each(|sender| outbound.push(sender, first + own))
            })
        })?;
    }
    hosted.partitions = draft.manifest.partitions.len();
    outbound.exchange(Topic::Ids)?;

    let mut names = Spool::small(&context.disk)?;
    (0..peers.processes()).try_for_each(|owner| peers.for_each_item(owner, |some| names.extend(some)))?;
    if names.len() != met {
        return Err(Error::system("the other hosts did not number all ids; check the network"));
    }
    Ok(Numbered { hosted, names: names.finish()?, shards })
}

/// A number of partitions is that of all hosts together.
fn own_sizing(sizing: Sizing, peers: &dyn Peers) -> Sizing {
    let Sizing::Partitions(all) = sizing else { return sizing };
    Sizing::Partitions((all / peers.processes() + usize::from(peers.process() < all % peers.processes())).max(1))
}

/// Once the draft has its ids, learns how many the other hosts have.
fn divide(draft: &Draft, peers: &dyn Peers) -> Result<Hosted> {
    let manifest = &draft.manifest;
    let all = peers.all_gather(Topic::Ids, &(manifest.vertices, manifest.sources, manifest.generation.clone()))?;
    let mut starts = vec![0];
    all.iter().for_each(|(vertices, ..)| starts.push(starts[starts.len() - 1] + vertices));
    Ok(Hosted {
        division: Division { process: peers.process(), starts },
        version: all[0].2.clone(),
        sources: all.iter().map(|(_, sources, _)| *sources).sum(),
        partitions: 0,
        ghosts: Vec::new(),
        arcs: 0,
    })
}

fn exchange<K: Key>(
    draft: &mut Draft,
    peers: &dyn Peers,
    ids: TemporaryIds,
    degrees: Spooled<u32>,
    kind: IdKind,
) -> Result<Merged> {
    let met = ids.original_ids();
    let last_keys: Vec<K> = choose_ranges(peers, met, &degrees, kind)?;
    draft.context.stage("exchanging ids", met.count, "ids");
    let mut outbound = Outbound::new(peers);
    let mut cursor = met.cursor()?;
    let mut ordinals = 0..;
    let mut key = K::default();
    let mut owner = 0;
    degrees.for_each(|degrees| {
        draft.context.observer.advance(degrees.len() as u64);
        degrees.iter().zip(&mut ordinals).try_for_each(|(&degree, ordinal)| {
            key.set(kind, met.side_of(ordinal), cursor.get(ordinal)?);
            while last_keys.get(owner).is_some_and(|last| key > *last) {
                owner += 1;
            }
            key.post(&mut outbound, owner).and_then(|()| outbound.push(owner, degree))
        })
    })?;
    let is_bipartite = met.sources.is_some();
    drop(cursor);
    drop((ids, degrees));
    outbound.exchange(Topic::Ids)?;
    merge::<K>(draft, peers, kind, is_bipartite)
}

/// The last key of each host's range, but for the last host. A vertex weighs one more than its in-degree.
fn choose_ranges<K: Key>(peers: &dyn Peers, ids: OriginalIds, degrees: &Spooled<u32>, kind: IdKind) -> Result<Vec<K>> {
    let mut own_weight = ids.count;
    degrees.for_each(|degrees| {
        own_weight += degrees.iter().map(|&degree| u64::from(degree)).sum::<u64>();
        Ok(())
    })?;
    // Each sample has the weight of the ids since the one before it.
    let mut samples = Vec::new();
    let mut cursor = ids.cursor()?;
    let mut ordinals = 0..;
    let mut weight = 0;
    let step = own_weight.div_ceil(SAMPLES);
    degrees.for_each(|degrees| {
        for (&degree, ordinal) in degrees.iter().zip(&mut ordinals) {
            weight += 1 + u64::from(degree);
            if weight >= step || ordinal + 1 == ids.count {
                let mut key = K::default();
                key.set(kind, ids.side_of(ordinal), cursor.get(ordinal)?);
                samples.push((key.shortened(), std::mem::take(&mut weight)));
            }
        }
        Ok(())
    })?;
    let mut samples = peers.all_gather(Topic::Ids, &samples)?.concat();
    samples.sort_unstable();
    let total: u64 = samples.iter().map(|(_, weight)| weight).sum();
    let processes = peers.processes();
    let mut last_keys = Vec::new();
    let mut passed = 0;
    for (key, weight) in samples {
        passed += weight;
        let filled = (u128::from(passed) * processes as u128 / u128::from(total)) as usize;
        last_keys.resize(filled.min(processes - 1), key);
    }
    Ok(last_keys)
}

/// Writes the distinct ids in the mail.
fn merge<K: Key>(draft: &mut Draft, peers: &dyn Peers, kind: IdKind, is_bipartite: bool) -> Result<Merged> {
    let disk = &draft.context.disk;
    draft.context.observer.stage("merging ids", None, "ids");
    let mut ids = IdWriter::new(draft, kind)?;
    let mut degrees = Spool::small(disk)?;
    let mut all_senders = Spool::small(disk)?;
    let mut arcs = 0;
    let mut inbound = peers.inbound();
    let mut heads = BinaryHeap::new();
    for (sender, mail) in inbound.iter_mut().enumerate() {
        if !mail.is_empty()? {
            let mut key = K::default();
            key.receive(mail)?;
            heads.push(Reverse((key, sender)));
        }
    }
    let mut current = K::default();
    while let Some(Reverse((least, _))) = heads.peek() {
        current.clone_from(least);
        let mut degree = 0u32;
        let mut senders = 0;
        while let Some(mut head) = heads.peek_mut().filter(|head| head.0.0 == current) {
            let Reverse((key, sender)) = &mut *head;
            let mail = &mut inbound[*sender];
            degree = degree.saturating_add(mail.item()?);
            senders |= 1 << *sender;
            if mail.is_empty()? {
                PeekMut::pop(head);
            } else {
                key.receive(mail)?;
            }
        }
        let (side, id) = current.id(kind);
        ids.push(side, id)?;
        degrees.push(degree)?;
        all_senders.push(senders)?;
        arcs += u64::from(degree);
    }
    ids.finish(draft, is_bipartite)?;
    Ok(Merged { degrees: degrees.finish()?, senders: all_senders.finish()?, arcs })
}
