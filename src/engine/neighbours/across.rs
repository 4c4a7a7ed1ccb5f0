//! Neighbours on a cluster. A host indexes the edges at its own vertices, and numbers only their ends. Before each round,
//! every value goes once to each host that owns a neighbour of its vertex.

use std::ops::Range;

use super::half_edges::{self, Ends};
use crate::disk::{Access, PagedArray};
use crate::engine::aggregate::Plain;
use crate::engine::array::Values;
use crate::engine::graph::Graph;
use crate::ids::{Batch, Compactor};
use crate::partition::sizing::MOST_PARTITION_VERTICES;
use crate::partition::{Exchange, Route};
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, Outbound, Peers, Topic, malformed, members};
use crate::store::{
    Across, Draft, Manifest, NeighbourIndex, NeighbourKind, NeighbourWriter, PartitionSize, Store, TableName,
};

/// Only a hosted share keeps the index, since any other store may be divided in another way next time.
pub fn open(graph: &Graph, peers: &dyn Peers, division: &Division) -> Result<NeighbourIndex> {
    let store = &graph.store;
    let write = |draft: &mut Draft| build(graph, peers, division, draft);
    NeighbourIndex::of(&match store.manifest.hosted {
        Some(_) => super::index::keep(store, &write)?,
        None => Store::temporary(&store.context, write)?,
    })
}

fn build(graph: &Graph, peers: &dyn Peers, division: &Division, draft: &mut Draft) -> Result<()> {
    let context = draft.context;
    let is_directed = graph.is_directed();
    let arcs = graph.own_edges.as_directed().edge_list(graph.is_weighted(), Some)?;
    let ordinals = Some(graph.cluster_ordinals()?);
    let exchange = Exchange::new(context, peers, division, arcs, ordinals, graph.is_weighted())?;
    let mut compactor = Compactor::new(context)?;
    compactor.declare(division.own())?;
    let counts = |source: u64, target: u64| is_directed || source <= target;
    let route: &Route = &|edges, outbox| {
        outbox.send(edges, |[a, b]| counts(a, b).then_some(a));
        outbox.send(edges, |[a, b]| (counts(a, b) && division.owner(a) != division.owner(b)).then_some(b));
    };
    exchange.run(route, &mut |ends, weights| compactor.add(Batch { ends, weights }))?;
    let (ordinals, edges) = compactor.finish()?;

    // Where each host's vertices are in the index.
    let vertices = ordinals.len();
    let mut here = Division { starts: vec![0; division.starts.len()], ..*division };
    let mut column = draft.column(TableName::Ordinals)?;
    ordinals.for_each(|some| {
        for (count, &start) in here.starts.iter_mut().zip(&division.starts) {
            *count += some.partition_point(|&ordinal| ordinal < start) as u64;
        }
        column.extend_from_slice(some)
    })?;
    draft.add_column(TableName::Ordinals, column)?;
    drop(ordinals);

    let dealt = half_edges::deal(context, edges, None, vertices, Ends::Both)?;
    let mut writer = NeighbourWriter::new(draft, NeighbourKind::Neighbours, graph.is_weighted())?;
    let mut hosts = draft.column(TableName::Hosts)?;
    let mut mask = 0;
    dealt.for_each(|half_edge| {
        (hosts.len()..half_edge.vertex).try_for_each(|_| hosts.push(std::mem::take(&mut mask)))?;
        mask |= 1 << here.owner(half_edge.link >> 1);
        writer.push(half_edge.vertex, half_edge.link, half_edge.weight)
    })?;
    (hosts.len()..vertices).try_for_each(|_| hosts.push(std::mem::take(&mut mask)))?;
    draft.add_column(TableName::Hosts, hosts)?;
    let size =
        |first: u64| PartitionSize { vertices: MOST_PARTITION_VERTICES.min(vertices - first), ..Default::default() };
    let partitions = (0..vertices).step_by(MOST_PARTITION_VERTICES as usize).map(size).collect();
    writer.finish(draft, &Manifest { vertices, partitions, ..Manifest::default() })
}

/// Where this host's vertices are in its index.
pub fn own_places(across: &Across, division: &Division) -> Result<Range<u64>> {
    let own = division.own();
    let first = across.ordinals.scan_below(0..across.ordinals.len, own.start, |_| Ok(()))?;
    Ok(first..first + own.end - own.start)
}

/// The values of all vertices of the index, in `memory_bytes`. `own` are those of the vertices at `places`.
pub fn exchange<T: Plain>(
    graph: &Graph,
    peers: &dyn Peers,
    across: &Across,
    places: Range<u64>,
    own: &mut Values<T>,
    memory_bytes: usize,
) -> Result<PagedArray<T>> {
    let mut outbound = Outbound::new(peers);
    let own_start = own.own.start;
    let own_bit = 1 << peers.process();
    let all_hosts = u64::MAX >> (u64::BITS as usize - peers.processes());
    own.for_each_window(Access::Read, |start, window| {
        let first = places.start + start - own_start;
        let mut values = window.iter();
        across.hosts.scan(first..first + window.len() as u64, |masks| {
            masks.iter().zip(&mut values).try_for_each(|(&mask, &value)| {
                members((mask | own_bit) & all_hosts).try_for_each(|host| outbound.push(host, value))
            })
        })
    })?;
    outbound.exchange(Topic::Values)?;
    let mut all = PagedArray::new(&graph.context().disk, across.ordinals.len, memory_bytes)?;
    let mut len = 0;
    for from in 0..peers.processes() {
        peers.for_each_item(from, |values: &[T]| {
            let start = len;
            len += values.len() as u64;
            if len <= all.len() { all.copy_in(start, values) } else { Err(malformed(peers, from)) }
        })?;
    }
    Ok(all)
}
