//! Writes the edges of one host's share, or of a view of it. See [`Hosted`] for how its vertices are numbered.

use super::degrees::{self, End};
use super::piece::Counts;
use super::relabel::Placement;
use super::shards::ShardCutter;
use super::{Duplicates, Exchange, PartitionOptions, Route, write_tables};
use crate::disk::Spooled;
use crate::disk::context::Context;
use crate::ids::{Batch, Compactor, EdgeList};
use crate::partition::sizing::MOST_PARTITION_VERTICES;
use crate::runtime::budget::Buffer;
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, Outbound, Peers, Topic, malformed};
use crate::store::{Draft, Global, Hosted, Manifest, PartitionSize, Shard, TableName};

/// Ghosts are cut into partitions no larger than the host's own, which keeps sort records short; but into no more than
/// this many.
const MOST_GHOST_PARTITIONS: u64 = 64;
/// A ghost is reported as one word: its vertex, above this many bits of its degree. A larger degree takes several.
const DEGREE_BITS: u32 = 16;
const MOST_DEGREE: u64 = (1 << DEGREE_BITS) - 1;

/// The edges that a host has read, for any host's share.
pub struct Outgoing {
    pub edges: EdgeList,
    /// The cluster's global id of each end.
    pub names: Spooled<u64>,
    pub has_weights: bool,
    /// Whether each is to be stored in the other direction too.
    pub goes_both_ways: bool,
    pub duplicates: Duplicates,
}

/// The draft has the host's own partitions, and says whether the graph is directed. Without `own_shards`, they are cut
/// here.
pub fn write_edges(
    draft: &mut Draft,
    peers: &dyn Peers,
    mut hosted: Hosted,
    outgoing: Outgoing,
    own_shards: Option<Buffer<Shard>>,
) -> Result<()> {
    let context = draft.context;
    let Outgoing { has_weights, duplicates, .. } = outgoing;
    let (vertices, edges) = exchange(context, peers, &hosted.division, outgoing)?;
    draft.manifest.vertices = vertices.len();
    hosted.ghosts = write_ghosts(draft, &hosted, vertices)?;
    let own_shards = own_shards.map_or_else(|| cut_shards(context, &mut draft.manifest, &edges), Ok)?;
    let placement = place_ghosts(context, &mut draft.manifest, own_shards)?;
    let options = PartitionOptions {
        undirected: !draft.manifest.directed,
        has_both_directions: true,
        duplicates: Some(duplicates),
        ..PartitionOptions::default()
    };
    let own_counts = write_tables(draft, edges, None, &placement, &options)?;
    drop(placement);
    report_ghosts(draft, peers, &hosted)?;
    write_hosts(draft, peers, hosted.own_count())?;

    let manifest = &mut draft.manifest;
    let mut counts = Counts::default();
    hosted.arcs = 0;
    for (more, arcs, least) in peers.all_gather(Topic::Edges, &(own_counts, manifest.arcs(), manifest.least_weight))? {
        counts += more;
        hosted.arcs += arcs;
        manifest.least_weight = manifest.least_weight.into_iter().chain(least).reduce(f64::min);
    }
    manifest.edges = counts.remaining_edges(context, &options, has_weights);
    manifest.hosted = Some(hosted);
    Ok(())
}

/// Sends each edge to the owner of its target. Returns this host's vertices and ghosts, as distances from its first
/// vertex, and the edges between their places in that list.
fn exchange(
    context: &Context,
    peers: &dyn Peers,
    division: &Division,
    outgoing: Outgoing,
) -> Result<(Spooled<u64>, EdgeList)> {
    let Outgoing { edges, names, has_weights, goes_both_ways, .. } = outgoing;
    let vertices = division.vertices();
    let own = division.own();
    let exchange = Exchange::new(context, peers, division, edges, Some(names), has_weights)?;
    let mut compactor = Compactor::new(context)?;
    compactor.declare(0..own.end - own.start)?;
    let route: &Route = &|edges, outbox| {
        outbox.send(edges, |[_, target]| Some(target));
        if goes_both_ways {
            edges.iter_mut().for_each(|ends| ends.reverse());
            outbox.send(edges, |[source, target]| (source != target).then_some(target));
        }
    };
    exchange.run(route, &mut |ends, weights| {
        cpu::vectorised(
            #[inline(always)]
            || {
                for end in ends.as_flattened_mut() {
                    *end = end.wrapping_sub(own.start).wrapping_add(if *end < own.start { vertices } else { 0 });
                }
            },
        );
        compactor.add(Batch { ends, weights })
    })?;
    compactor.finish()
}

/// Returns how many ghosts each process owns.
fn write_ghosts(draft: &mut Draft, hosted: &Hosted, vertices: Spooled<u64>) -> Result<Vec<u64>> {
    let mut counts = vec![0; hosted.division.processes()];
    let mut column = draft.column(TableName::Ghosts)?;
    let mut reader = vertices.reader_at(hosted.own_count())?;
    while let ghosts @ [_, ..] = reader.take(usize::MAX)? {
        ghosts.iter().for_each(|&ghost| counts[hosted.division.owner(hosted.global_at(ghost))] += 1);
        column.extend_from_slice(ghosts)?;
    }
    draft.add_column(TableName::Ghosts, column).map(|()| counts)
}

fn cut_shards(context: &Context, manifest: &mut Manifest, edges: &EdgeList) -> Result<Buffer<Shard>> {
    let degrees = degrees::count(context, edges, manifest.vertices, End::Target, false)?;
    let partitions = manifest.partitions.len();
    let in_edges = vec![edges.len() / partitions.max(1) as u64; partitions];
    let mut shards = ShardCutter::new(context, manifest, &in_edges)?;
    degrees.for_each(|degrees| shards.extend(degrees))?;
    shards.finish(manifest)
}

/// Adds partitions and shards for the ghosts, after the host's own. No edge leads into them.
fn place_ghosts(context: &Context, manifest: &mut Manifest, own_shards: Buffer<Shard>) -> Result<Placement> {
    let own: u64 = manifest.partitions.iter().map(|size| size.vertices).sum();
    let largest = manifest.partitions.iter().map(|size| size.vertices).max().unwrap_or(0);
    let each = largest.max((manifest.vertices - own).div_ceil(MOST_GHOST_PARTITIONS));
    let each = each.next_power_of_two().min(MOST_PARTITION_VERTICES);
    let ranges =
        (own..manifest.vertices).step_by(each as usize).map(|start| start..manifest.vertices.min(start + each));
    let starts = ranges.clone().flat_map(|range| range.step_by(context.grain.shard_vertices as usize));
    let ghost_shards = starts.chain([manifest.vertices]).map(|start| Shard::at(Global(start)));
    let all = own_shards[..own_shards.len() - 1].iter().copied().chain(ghost_shards);
    let mut shards = context.budget.buffer(all.clone().count())?;
    shards.iter_mut().zip(all).for_each(|(place, shard)| *place = shard);
    let sizes = ranges.map(|range| PartitionSize { vertices: range.end - range.start, ..PartitionSize::default() });
    manifest.partitions.extend(sizes);
    manifest.shards = shards.len() as u64 - 1;
    Ok(Placement { partitions: manifest.starts().map(Global).collect(), shards })
}

/// Tells the owner of each ghost how many edges leave it here.
fn report_ghosts(draft: &Draft, peers: &dyn Peers, hosted: &Hosted) -> Result<()> {
    let vertices = draft.manifest.vertices;
    let ghosts = draft.reopen_column(TableName::Ghosts, vertices - hosted.own_count())?;
    let mut degrees = draft.reopen_column(TableName::Degrees, vertices)?.reader(&draft.context.budget)?;
    let mut places = hosted.own_count()..;
    let mut outbound = Outbound::new(peers);
    ghosts.scan(0..ghosts.len, |ghosts| {
        for (&ghost, place) in ghosts.iter().zip(&mut places) {
            let global = hosted.global_at(ghost);
            let owner = hosted.division.owner(global);
            let vertex = (global - hosted.division.starts[owner]) << DEGREE_BITS;
            let degree = degrees.get(place)?;
            (0..degree / MOST_DEGREE).try_for_each(|_| outbound.push(owner, vertex | MOST_DEGREE))?;
            outbound.push(owner, vertex | (degree % MOST_DEGREE))?;
        }
        Ok(())
    })?;
    outbound.exchange(Topic::Ghosts)
}

/// From those reports, writes for each own vertex which hosts have it as a ghost, and its out-degree in the whole graph.
fn write_hosts(draft: &mut Draft, peers: &dyn Peers, own: u64) -> Result<()> {
    let mut hosts = draft.column(TableName::Hosts)?;
    let mut totals = draft.column(TableName::Totals)?;
    let mut inbound = peers.inbound();
    let mut masks = Vec::new();
    let mut sums = Vec::new();
    draft.reopen_column(TableName::Degrees, draft.manifest.vertices)?.scan(0..own, |degrees| {
        let first = hosts.len();
        degrees.clone_into(&mut sums);
        masks.clear();
        masks.resize(degrees.len(), 0);
        for (from, reports) in inbound.iter_mut().enumerate() {
            let place = |report: u64| (report >> DEGREE_BITS).wrapping_sub(first) as usize;
            while reports.peek()?.is_some_and(|report| place(report) < degrees.len()) {
                let report = reports.item()?;
                masks[place(report)] |= 1 << from;
                sums[place(report)] += report & MOST_DEGREE;
            }
        }
        hosts.extend_from_slice(&masks).and_then(|()| totals.extend_from_slice(&sums))
    })?;
    for (from, reports) in inbound.iter_mut().enumerate() {
        if !reports.is_empty()? {
            return Err(malformed(peers, from));
        }
    }
    draft.add_column(TableName::Hosts, hosts)?;
    draft.add_column(TableName::Totals, totals)
}
