//! Turns the ids that each host has met into one numbering of all.
//!
//! A sample cuts the ids into a range for each host, with about equal edges and vertices. Each host sends its sorted ids
//! and their in-degrees to their owners. An owner merges them, relabels its vertices, and answers with their global ids.

mod integers;
mod texts;

use bytemuck::cast_slice;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::disk::context::Context;
use crate::disk::{Spool, Spooled};
use crate::ids::IdKind;
use crate::input::{Id, Side};
use crate::partition::{PartitionOptions, Partitioner, Sizing, assign, relabel};
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::{Division, Peers, Topic, members};
use crate::store::{Draft, Global, Hosted, IdWriter, OriginalIds, Shard, TableName, TemporaryIds};

/// With this many from each host, four ranges are even to within a percent, and 64 to within a few.
const SAMPLES: u64 = 256;

/// So many ids from or for each host are handled at a time.
const STEP_IDS: usize = 1024;

pub struct Numbered {
    pub hosted: Hosted,
    /// The cluster's global id for each of the ids that this host has met.
    pub names: Spooled<u64>,
    /// Those of its own vertices, if it has any.
    pub shards: Option<Buffer<Shard>>,
}

/// Takes a host's own vertices in order.
struct Merged {
    ids: IdWriter,
    degrees: Spool<u32>,
    /// A bit for each host that has met the vertex.
    senders: Spool<u64>,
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
    let is_bipartite = ids.sources.is_some();
    let are_words = kind.has_keys() && !is_bipartite;
    context.stage("exchanging ids", met, "ids");
    let send = if are_words { integers::send } else { texts::send };
    send(peers, ids.original_ids(), &degrees, kind)?;
    drop((ids, degrees));
    peers.barrier(Topic::Ids, &[])?;

    context.observer.stage("merging ids", None, "ids");
    let disk = &context.disk;
    let ids = IdWriter::new(draft, kind)?;
    let mut merged = Merged { ids, degrees: Spool::small(disk)?, senders: Spool::small(disk)?, arcs: 0 };
    if are_words {
        integers::merge(peers, kind, &mut merged)?
    } else {
        texts::merge(peers, &mut merged)?
    }
    merged.ids.finish(draft, is_bipartite)?;
    let degrees = merged.degrees.finish()?;
    let senders = merged.senders.finish()?;
    let mut hosted = divide(draft, peers)?;

    let mut shards = None;
    let mut own = None;
    if degrees.len() == 0 {
        draft.manifest.partitioner = Partitioner::Range;
        draft.add_column(TableName::Globals, draft.column(TableName::Globals)?)?;
        draft.add_column(TableName::Ordinals, draft.column(TableName::Ordinals)?)?;
    } else {
        let options = PartitionOptions { sizing: own_sizing(options.sizing, peers), ..options.clone() };
        let assignment = assign::assign_by_degrees(context, &degrees, merged.arcs, &options)?;
        draft.manifest.partitioner = assignment.partitioner;
        let (placement, globals) = relabel::relabel(draft, assignment, degrees)?;
        shards = Some(placement.shards);
        own = Some((globals, senders));
    }
    hosted.partitions = draft.manifest.partitions.len();
    let names = answer(context, peers, &hosted.division, own)?;
    if names.len() != met {
        return Err(Error::system("the other hosts did not number all ids; check the network"));
    }
    Ok(Numbered { hosted, names, shards })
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

/// Tells each host the global ids of the vertices that it has met. Returns those of the ids that this one has met.
fn answer(
    context: &Context,
    peers: &dyn Peers,
    division: &Division,
    own: Option<(Spooled<Global>, Spooled<u64>)>,
) -> Result<Spooled<u64>> {
    let is_wide = context.grain.wide || division.own().end - division.own().start > 1 << u32::BITS;
    if let Some((globals, senders)) = own {
        let mut senders = senders.reader()?;
        let mut masks = [0; STEP_IDS];
        let mut chosen = [0; STEP_IDS];
        let mut narrow = Vec::new();
        globals.for_each(|globals| {
            globals.chunks(STEP_IDS).try_for_each(|globals| {
                let masks = &mut masks[..globals.len()];
                senders.fill(masks)?;
                members(masks.iter().fold(0, |all, mask| all | mask)).try_for_each(|sender| {
                    let mut count = 0;
                    for (&Global(own), mask) in globals.iter().zip(&*masks) {
                        chosen[count % STEP_IDS] = own;
                        count += (mask >> sender & 1) as usize;
                    }
                    if is_wide {
                        return peers.post(sender, cast_slice(&chosen[..count]));
                    }
                    narrow.clear();
                    narrow.extend(chosen[..count].iter().map(|&own| own as u32));
                    peers.post(sender, cast_slice(&narrow))
                })
            })
        })?;
    }
    let widths = peers.barrier(Topic::Ids, &[is_wide.into()])?;
    let mut names = Spool::small(&context.disk)?;
    for (owner, (is_wide, &first)) in widths.iter().zip(&division.starts).enumerate() {
        match is_wide[0] {
            0 => peers.for_each_item(owner, |some: &[u32]| {
                names.extend(&Vec::from_iter(some.iter().map(|&own| first + u64::from(own))))
            })?,
            _ => peers.for_each_item(owner, |some: &[u64]| {
                names.extend(&Vec::from_iter(some.iter().map(|&own| first + own)))
            })?,
        }
    }
    names.finish()
}

/// The last key of each host's range, but for the last host. A vertex weighs one more than its in-degree.
fn choose_ranges<K: Clone + Ord + Serialize + DeserializeOwned>(
    peers: &dyn Peers,
    ids: OriginalIds,
    degrees: &Spooled<u32>,
    key: fn(IdKind, Side, Id) -> K,
    kind: IdKind,
) -> Result<Vec<K>> {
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
                samples.push((key(kind, ids.side_of(ordinal), cursor.get(ordinal)?), std::mem::take(&mut weight)));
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
