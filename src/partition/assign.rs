//! Decides which partition owns each vertex.

use super::sizing::{Limits, MOST_PARTITIONS, limits};
use super::{PartitionOptions, greedy, trial};
use crate::disk::context::Context;
use crate::disk::{Spool, Spooled};
use crate::ids::EdgeList;
use crate::runtime::error::Result;
use crate::runtime::setting::MEMORY;
use crate::store::Partitioner;

pub struct Assignment {
    pub partitions: usize,
    /// The one that did it.
    pub partitioner: Partitioner,
    /// By ordinal.
    pub owners: Spooled<u16>,
}

pub fn assign(
    context: &Context,
    edges: &EdgeList,
    degrees: &Spooled<u32>,
    options: &PartitionOptions,
) -> Result<Assignment> {
    let limits = limits(context, options.sizing, degrees.len(), MOST_PARTITIONS)?;
    let arcs = edges.len() << u8::from(options.undirected);
    let mut owners = Spool::small(&context.disk)?;
    let mut partitioner = match options.partitioner {
        Partitioner::Auto => choose(context, edges, degrees.len(), limits.partitions, options.undirected)?,
        chosen => chosen,
    };
    match partitioner {
        Partitioner::Greedy if limits.partitions > 1 => {
            if !greedy::assign(context, edges, degrees, limits, options.undirected, &mut owners)? {
                context.observer.notice(&format!(
                    "{MEMORY} is too small to place these partitions greedily; they are ranges of ids"
                ));
                partitioner = Partitioner::Range;
                by_range(degrees, arcs, limits, &mut owners)?;
            }
        }
        Partitioner::Hash => by_hash(degrees.len(), limits, &mut owners)?,
        _ => by_range(degrees, arcs, limits, &mut owners)?,
    }
    Ok(Assignment { partitions: limits.partitions, partitioner, owners: owners.finish()? })
}

/// The same before the edges are at hand, so by a hash or else by ranges.
#[cfg(feature = "cluster")]
pub fn assign_by_degrees(
    context: &Context,
    degrees: &Spooled<u32>,
    arcs: u64,
    options: &PartitionOptions,
) -> Result<Assignment> {
    let limits = limits(context, options.sizing, degrees.len(), MOST_PARTITIONS)?;
    let mut owners = Spool::small(&context.disk)?;
    let partitioner = match options.partitioner {
        Partitioner::Hash => by_hash(degrees.len(), limits, &mut owners).map(|()| Partitioner::Hash)?,
        _ => by_range(degrees, arcs, limits, &mut owners).map(|()| Partitioner::Range)?,
    };
    Ok(Assignment { partitions: limits.partitions, partitioner, owners: owners.finish()? })
}

fn choose(
    context: &Context,
    edges: &EdgeList,
    vertices: u64,
    partitions: usize,
    undirected: bool,
) -> Result<Partitioner> {
    // The greedy rule follows a source into any partition that mirrors it, so a few far links scatter a neighbourhood
    // that ranges keep together.
    let near = edges.sample().filter(|[a, b]| a.abs_diff(*b) * 8 * (partitions as u64) < vertices);
    let has_locality = 2 * near.count() > edges.sample().len();
    let is_worthwhile = partitions > 1
        && !has_locality
        && trial::greedy_saves_mirrors(context, edges, vertices, partitions, undirected)?;
    Ok(if is_worthwhile { Partitioner::Greedy } else { Partitioner::Range })
}

/// A range ends at its quota of the edges, as far as the limit on vertices allows.
fn by_range(degrees: &Spooled<u32>, arcs: u64, limits: Limits, owners: &mut Spool<u16>) -> Result<()> {
    let mut owner = 0;
    let mut held = 0;
    let mut edges = 0;
    let has_quota =
        |edges: u128, owner: usize| edges * limits.partitions as u128 >= u128::from(arcs) * (owner as u128 + 1);
    let mut found = Vec::new();
    degrees.for_each(|some| {
        found.clear();
        let sum: u64 = some.iter().map(|&degree| u64::from(degree)).sum();
        let left_after = degrees.len() - owners.len() - some.len() as u64;
        let has_room = held + some.len() as u64 <= limits.vertices && left_after >= (limits.partitions - owner) as u64;
        // Few steps have the end of a range.
        if has_room && !has_quota(edges + u128::from(sum), owner) {
            (held, edges) = (held + some.len() as u64, edges + u128::from(sum));
            found.resize(some.len(), owner as u16);
            return owners.extend(&found);
        }
        for (&degree, vertex) in some.iter().zip(owners.len()..) {
            let left = degrees.len() - vertex;
            let later = (limits.partitions - owner - 1) as u64;
            let may_end = has_quota(edges, owner) && left <= later * limits.vertices;
            if held > 0 && (held == limits.vertices || left == later || may_end) {
                (owner, held) = (owner + 1, 0);
            }
            (held, edges) = (held + 1, edges + u128::from(degree));
            found.push(owner as u16);
        }
        owners.extend(&found)
    })
}

fn by_hash(vertices: u64, limits: Limits, owners: &mut Spool<u16>) -> Result<()> {
    let mut held = vec![0; limits.partitions];
    for ordinal in 0..vertices {
        let mut owner = fastrand::Rng::with_seed(ordinal).u32(..) as usize % limits.partitions;
        while held[owner] == limits.vertices {
            owner = (owner + 1) % limits.partitions;
        }
        held[owner] += 1;
        owners.push(owner as u16)?;
    }
    Ok(())
}
