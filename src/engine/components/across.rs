//! A spanning forest of which each host has the parents of its own vertices.
//!
//! First each host joins its own edges, which leaves a link from each vertex to the first of its tree. If it has fewer
//! edges than vertices, that would save little, and the edges are the links. A link goes to the owner of its later end.
//! The hosts then take turns from the last to the first, as the windows of one machine do: each joins its links, and
//! passes on those that are left for earlier vertices.

use std::sync::{Mutex, PoisonError};

use super::union_find::{self, Parent, STEP_LINKS, Visit};
use super::{forest, labels};
use crate::disk::PagedArray;
use crate::disk::context::Context;
use crate::ids::{Batch, EdgeList, EdgeWriter};
use crate::input::WeightBounds;
use crate::partition::{Exchange, Route};
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, Peers};
use crate::store::Store;

/// The parents on other hosts whose first children are remembered. Only large components matter, and those are few.
const REMEMBERED_PARENTS: usize = 1 << 12;

/// `edges` are this host's.
pub fn forest(edges: &Store, bounds: WeightBounds, peers: &dyn Peers, division: &Division) -> Result<PagedArray<u64>> {
    let build = if union_find::fits_32_bits(&edges.context, division.vertices()) { build::<u32> } else { build::<u64> };
    build(edges, bounds, peers, division)
}

fn build<W: Parent>(
    edges: &Store,
    bounds: WeightBounds,
    peers: &dyn Peers,
    division: &Division,
) -> Result<PagedArray<u64>> {
    let context = &edges.context;
    let mut received = EdgeWriter::new(context)?;
    let send = |links, names, route: &Route, received: &mut EdgeWriter| {
        let exchange = Exchange::new(context, peers, division, links, names, false)?;
        exchange.run(route, &mut |ends, weights| received.extend(Batch { ends, weights }))
    };
    let to_later: &Route = &|links, outbox| outbox.send(links, |[a, b]| Some(a.max(b)));
    let manifest = &edges.manifest;
    let hosted = manifest.hosted.as_ref();
    if manifest.own_arcs() >> u8::from(!manifest.directed) > manifest.vertices {
        let links = own_links::<W>(edges, bounds)?;
        let names = hosted.map(|hosted| edges.cluster_globals(hosted.earlier_ghosts()));
        send(links, names.transpose()?, to_later, &mut received)?;
    } else {
        let links = edges.as_directed().edge_list_within(bounds.is_given(), bounds, Some)?.without_weights();
        let names = hosted.map(|_| edges.cluster_globals(0));
        // An undirected edge is stored at both its ends, and one copy is enough.
        let once: &Route = &|links, outbox| outbox.send(links, |[source, target]| (source < target).then_some(target));
        send(links, names.transpose()?, if manifest.directed { to_later } else { once }, &mut received)?;
    }
    let nothing = || EdgeWriter::new(context)?.finish();
    for _ in division.process + 1..division.processes() {
        send(nothing()?, None, to_later, &mut received)?;
    }
    let (parents, left) = join::<W>(context, division, received.finish()?)?;
    // No link comes to a host after its turn.
    let mut late = EdgeWriter::new(context)?;
    let mut left = Some(left);
    for _ in 0..division.process {
        send(left.take().map_or_else(nothing, Ok)?, None, to_later, &mut late)?;
    }
    Ok(parents)
}

/// Links that have the same components as this host's edges. They are between the store's vertices, counted in the
/// order of the whole graph.
fn own_links<W: Parent>(edges: &Store, bounds: WeightBounds) -> Result<EdgeList> {
    let context = &edges.context;
    let vertices = edges.manifest.vertices;
    context.stage("joining components", edges.manifest.own_arcs(), "edges");
    let scan = &mut |visit: &Visit| {
        let read_bytes = context.budget.plan("joining components").part("reading", 33);
        let Some(hosted) = &edges.manifest.hosted else { return forest::scan_store(edges, bounds, read_bytes, visit) };
        let earlier = hosted.earlier_ghosts();
        let turn = |vertex: u64| (vertex + earlier).checked_sub(vertices).unwrap_or(vertex + earlier);
        forest::scan_store(&edges.as_directed(), bounds, read_bytes, &|edges| {
            visit(&Vec::from_iter(edges.iter().map(|ends| ends.map(turn))))
        })
    };
    let found = labels::find::<W>(context, scan, vertices, None, 1)?;
    let mut writer = EdgeWriter::new(context)?;
    let mut labels = vec![0; 16 * STEP_LINKS];
    let mut links = Vec::new();
    for first in (0..vertices).step_by(labels.len()) {
        let len = labels.len().min((vertices - first) as usize);
        found.read(first, &mut labels[..len])?;
        links.clear();
        links.extend((first..).zip(&labels[..len]).map(|(vertex, &label)| [vertex, label]).filter(|[a, b]| a != b));
        writer.extend(Batch { ends: &links, weights: &[] })?;
    }
    writer.finish()
}

/// This host's turn. Returns the parents of its vertices, and the links that are left.
fn join<W: Parent>(context: &Context, division: &Division, links: EdgeList) -> Result<(PagedArray<u64>, EdgeList)> {
    let own = division.own();
    let left = Mutex::new(EdgeWriter::on_one_thread(context)?);
    let parents = if own.is_empty() {
        PagedArray::new(&context.disk, 0, 0)?
    } else {
        context.stage("joining the hosts' components", links.len(), "edges");
        let mut links = Some(links);
        let scan: &mut forest::Scan =
            &mut |_, visit| links.take().map_or(Ok(()), |links| labels::scan(context, links, visit));
        let mut first_children = vec![[u64::MAX; 2]; REMEMBERED_PARENTS];
        let adjust = &mut |first, parents: &mut [u64]| gather_siblings(own.start, first, parents, &mut first_children);
        let (parents, waiting) = forest::build::<W>(context, own.clone(), scan, adjust)?;
        if let Some(outside) = waiting.outside() {
            waiting.for_each(context, outside, &|ends| {
                left.lock().unwrap_or_else(PoisonError::into_inner).extend(Batch { ends, weights: &[] })
            })?;
        }
        parents
    };
    Ok((parents, left.into_inner().unwrap_or_else(PoisonError::into_inner).finish()?))
}

/// Puts the children of a vertex on another host under the first of them. Otherwise the owner of a giant component's
/// root would hear from every one of its vertices.
fn gather_siblings(own_start: u64, first: u64, parents: &mut [u64], first_children: &mut [[u64; 2]]) {
    for (parent, vertex) in parents.iter_mut().zip(first..).filter(|(parent, _)| **parent < own_start) {
        match &mut first_children[*parent as usize % REMEMBERED_PARENTS] {
            [known, child] if known == parent && *child < vertex => *parent = *child,
            other => *other = [*parent, vertex],
        }
    }
}
