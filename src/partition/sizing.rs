//! How many partitions there are, and what each may hold.

use crate::disk::context::Context;
use crate::runtime::budget::show_size;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{MEMORY_PER_PARTITION, PARTITIONS};
use crate::store::PartitionSize;

/// Every round does a little work for each pair of partitions.
pub const MOST_PARTITIONS: usize = 4096;

/// A value and an incoming message of the built-in algorithms.
const DESTINATION_BYTES: u64 = 16;

/// Keeps local ids, and the size of a partition, within 32 bits.
pub const MOST_PARTITION_VERTICES: u64 = 1 << 31;

/// What each partition may hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub partitions: usize,
    /// Never exceeded.
    pub vertices: u64,
}

/// How many partitions to make.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sizing {
    /// Each gets a quarter of the memory, and at most 2 GiB.
    #[default]
    Auto,
    /// Enough that their destinations, at 16 bytes each, fit this many bytes with room to balance the edges.
    BytesPerPartition(u64),
    /// This many, or one for each vertex if that is fewer.
    Partitions(usize),
}

/// What can be refused before the input is read.
pub fn check(sizing: Sizing, most: usize) -> Result<()> {
    match sizing {
        Sizing::Partitions(count) if !(1..=most).contains(&count) => {
            Err(Error::invalid(format!("{PARTITIONS} must be between 1 and {most}, got {count}")))
        }
        Sizing::BytesPerPartition(bytes) if bytes < DESTINATION_BYTES => Err(Error::invalid(format!(
            "{MEMORY_PER_PARTITION} {} holds no vertex; pass a size like 2G",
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
                    "{PARTITIONS} {count} is too few for this graph; pass {least} or more"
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
        let asked = format!("{MEMORY_PER_PARTITION} {} would make over {most} partitions", show_size(bytes));
        return Err(Error::invalid(format!("{asked}; pass {least} or more")));
    }
    let partitions = if vertices <= each { 1 } else { roomy.div_ceil(each).min(vertices).min(most as u64) };
    Ok(Limits { partitions: partitions as usize, vertices: each })
}
