//! Decides how many partitions there are and which one owns each vertex.

use super::{PartitionOptions, Sizing, greedy};
use crate::budget::show_size;
use crate::context::Context;
use crate::disk::{Spool, Spooled};
use crate::error::{Error, Result};
use crate::ids::EdgeList;
use crate::store::{PartitionSize, Partitioner};

/// Every round does a little work for each pair of partitions.
pub const MOST_PARTITIONS: usize = 4096;

/// A value and an incoming message of the built-in algorithms.
const DESTINATION_BYTES: u64 = 16;

/// Keeps local ids, and the size of a partition, within 32 bits.
const MOST_PARTITION_VERTICES: u64 = 1 << 31;

/// What each partition may hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub partitions: usize,
    /// Never exceeded.
    pub vertices: u64,
}

pub struct Assignment {
    pub partitions: usize,
    /// The one that did it.
    pub partitioner: Partitioner,
    /// By ordinal.
    pub owners: Spooled<u16>,
}

/// What can be refused before the input is read.
pub fn check(sizing: Sizing, most: usize) -> Result<()> {
    match sizing {
        Sizing::Partitions(count) if !(1..=most).contains(&count) => {
            Err(Error::invalid(format!("--partitions {count} is out of range; pass 1 to {most}")))
        }
        Sizing::BytesPerPartition(bytes) if bytes < DESTINATION_BYTES => Err(Error::invalid(format!(
            "--mem-per-partition {} holds no vertex; pass a size like 2G",
            show_size(bytes)
        ))),
        _ => Ok(()),
    }
}

/// What the destinations of a partition may take.
pub fn partition_bytes(context: &Context, sizing: Sizing, vertices: u64, most: usize) -> u64 {
    match sizing {
        Sizing::Partitions(_) => MOST_PARTITION_VERTICES * DESTINATION_BYTES,
        Sizing::BytesPerPartition(bytes) => bytes,
        Sizing::Auto => (context.budget.limit_bytes() as u64 / 4).min(2 << 30).max(least_bytes(vertices, most)),
    }
}

/// With less for each, a graph would need more than `most` partitions.
pub fn least_bytes(vertices: u64, most: usize) -> u64 {
    (vertices + vertices / 4).div_ceil(most as u64) * DESTINATION_BYTES
}

/// Gives `more` vertices to the last partition. What its memory does not hold splits off as new partitions.
pub fn grow(sizes: &mut Vec<PartitionSize>, partition_bytes: u64, mut more: u64) {
    let mut last = sizes.pop().unwrap_or_default();
    let room = MOST_PARTITIONS.saturating_sub(sizes.len()).max(1) as u64;
    let each = (partition_bytes / DESTINATION_BYTES)
        .max((last.vertices + more).div_ceil(room))
        .clamp(1, MOST_PARTITION_VERTICES);
    loop {
        let taken = more.min(each.saturating_sub(last.vertices));
        (last.vertices, more) = (last.vertices + taken, more - taken);
        sizes.push(std::mem::take(&mut last));
        if more == 0 {
            return;
        }
    }
}

pub fn limits(context: &Context, sizing: Sizing, vertices: u64, most: usize) -> Result<Limits> {
    // Room for a quarter more vertices than the mean lets the edges balance.
    let roomy = vertices + vertices / 4;
    let bytes = match sizing {
        Sizing::Partitions(count) => {
            let partitions = vertices.min(count as u64);
            if vertices > partitions * MOST_PARTITION_VERTICES {
                let least = vertices.div_ceil(MOST_PARTITION_VERTICES);
                return Err(Error::invalid(format!(
                    "--partitions {count} is too few for this graph; pass {least} or more"
                )));
            }
            let each = (roomy / partitions).max(vertices.div_ceil(partitions)).min(MOST_PARTITION_VERTICES);
            return Ok(Limits { partitions: partitions as usize, vertices: each });
        }
        _ => partition_bytes(context, sizing, vertices, most),
    };
    let each = (bytes / DESTINATION_BYTES).min(MOST_PARTITION_VERTICES);
    if vertices.div_ceil(each) > most as u64 {
        let least = show_size((vertices.div_ceil(most as u64) * DESTINATION_BYTES).next_power_of_two());
        let asked = format!("--mem-per-partition {} would make over {most} partitions", show_size(bytes));
        return Err(Error::invalid(format!("{asked}; pass {least} or more")));
    }
    let partitions = if vertices <= each { 1 } else { roomy.div_ceil(each).min(vertices).min(most as u64) };
    Ok(Limits { partitions: partitions as usize, vertices: each })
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
    // The greedy rule follows a source into any partition that mirrors it, so a few far links scatter a neighbourhood
    // that ranges keep together.
    let near = edges.sample.iter().filter(|[a, b]| a.abs_diff(*b) * 8 * (limits.partitions as u64) < degrees.len());
    let mut partitioner = match options.partitioner {
        Partitioner::Auto if 2 * near.count() > edges.sample.len() => Partitioner::Range,
        Partitioner::Auto => Partitioner::Greedy,
        chosen => chosen,
    };
    match partitioner {
        Partitioner::Greedy if limits.partitions > 1 => {
            if !greedy::assign(context, edges, degrees, limits, options.undirected, &mut owners)? {
                context
                    .observer
                    .notice("--mem is too small to place these partitions greedily; they are ranges of ids");
                partitioner = Partitioner::Range;
                by_range(degrees, arcs, limits, &mut owners)?;
            }
        }
        Partitioner::Hash => by_hash(degrees.len(), limits, &mut owners)?,
        _ => by_range(degrees, arcs, limits, &mut owners)?,
    }
    Ok(Assignment { partitions: limits.partitions, partitioner, owners: owners.finish()? })
}

/// A range ends at its share of the edges, as far as the limit on vertices allows.
fn by_range(degrees: &Spooled<u32>, arcs: u64, limits: Limits, owners: &mut Spool<u16>) -> Result<()> {
    let (mut owner, mut held, mut edges) = (0, 0, 0);
    degrees.for_each(|some| {
        for &degree in some {
            let (left, later) = (degrees.len() - owners.len(), (limits.partitions - owner - 1) as u64);
            let has_share = edges * limits.partitions as u128 >= u128::from(arcs) * (owner as u128 + 1);
            if held > 0 && (held == limits.vertices || left == later || (has_share && left <= later * limits.vertices))
            {
                (owner, held) = (owner + 1, 0);
            }
            (held, edges) = (held + 1, edges + u128::from(degree));
            owners.push(owner as u16)?;
        }
        Ok(())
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
