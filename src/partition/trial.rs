//! Tries the greedy rule on the first edges, to see whether it would save mirrors.
//!
//! The first edge into a vertex says nothing: in a sample most vertices have no other, so the rule would seem to need
//! no mirror at all. Only the later edges are judged. Where sources share their targets, those edges find the source
//! already in the target's partition more often than they do among ranges of ids.

use std::collections::HashMap;

use super::greedy::Loads;
use crate::disk::context::Context;
use crate::ids::EdgeList;
use crate::runtime::error::Result;

/// Enough to meet some communities twice among millions, in a few hundredths of a second.
const MOST_EDGES: usize = 1 << 18;

/// An edge, and for each of its ends a vertex and an entry in a hash table.
const BYTES_PER_EDGE: usize = 160;

/// A word has a bit for each. More partitions than these make the rule save more, if it saves at all.
const MOST_PARTITIONS: usize = 64;

/// The rule takes a pass over the edges, which a smaller saving does not repay.
const MOST_MIRROR_RATIO: f64 = 0.7;

/// With fewer mirrors to judge by, a saving could be chance.
const LEAST_MIRRORS: u64 = 100;

#[derive(Clone, Copy, Default)]
struct Vertex {
    in_edges: u32,
    range_owner: u8,
    greedy_owner: Option<u8>,
    /// The partitions in which it has a mirror, under each rule.
    range_mirrors: u64,
    greedy_mirrors: u64,
}

pub fn greedy_saves_mirrors(
    context: &Context,
    edges: &EdgeList,
    vertex_count: u64,
    partitions: usize,
    undirected: bool,
) -> Result<bool> {
    let partitions = partitions.min(MOST_PARTITIONS);
    let useful_bytes = MOST_EDGES.min(edges.len() as usize) * BYTES_PER_EDGE;
    let count = context.budget.plan("choosing a partitioner").up_to("first edges", 75, useful_bytes) / BYTES_PER_EDGE;
    let _memory = context.budget.grant(count * BYTES_PER_EDGE)?;
    let mut numbers = HashMap::with_capacity_and_hasher(2 * count, foldhash::fast::RandomState::default());
    let mut vertices = Vec::with_capacity(2 * count);
    let mut arcs: Vec<[u32; 2]> = Vec::with_capacity(2 * count);
    edges.clone().without_weights().without_progress().take(count as u64).for_each(|ends, _| {
        for ends in ends {
            let [source, target] = ends.map(|ordinal| {
                *numbers.entry(ordinal).or_insert_with(|| {
                    let range_owner = (ordinal * partitions as u64 / vertex_count) as u8;
                    vertices.push(Vertex { range_owner, ..Vertex::default() });
                    vertices.len() as u32 - 1
                })
            });
            arcs.extend([[source, target], [target, source]].into_iter().take(1 + usize::from(undirected)));
        }
        Ok(())
    })?;
    arcs.iter().for_each(|&[_, target]| vertices[target as usize].in_edges += 1);

    let mut loads = Loads::new(partitions, u64::MAX, arcs.len() as u64);
    let mut by_range = 0;
    let mut by_greed = 0;
    for [source, target] in arcs.into_iter().map(|ends| ends.map(|end| end as usize)) {
        let Vertex { in_edges, range_owner, greedy_owner, .. } = vertices[target];
        let Vertex { greedy_owner: own, greedy_mirrors, .. } = vertices[source];
        let present = greedy_mirrors | own.map_or(0, |own| 1 << own);
        let owner = greedy_owner.unwrap_or_else(|| loads.place(present.to_le_bytes().into_iter(), in_edges) as u8);
        vertices[target].greedy_owner = Some(owner);
        let source = &mut vertices[source];
        if greedy_owner.is_some() {
            by_range += !source.range_mirrors >> range_owner & 1;
            by_greed += !source.greedy_mirrors >> owner & 1;
        }
        source.range_mirrors |= 1 << range_owner;
        source.greedy_mirrors |= 1 << owner;
    }
    Ok(by_range >= LEAST_MIRRORS && (by_greed as f64) < by_range as f64 * MOST_MIRROR_RATIO)
}
