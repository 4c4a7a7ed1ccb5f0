//! Gives each partition a contiguous range of global ids, and cuts the ranges into shards.
//!
//! Within a partition hubs come first, by class of degree, which packs most edges' ends into few cache lines.
//! Within a class the order of the ids stays, since it carries the locality of web and road graphs.

use super::assign::Assignment;
use super::shards::ShardCutter;
use crate::disk::context::Context;
use crate::disk::{Buckets, Spool, Spooled};
use crate::runtime::budget::{Buffer, MIB};
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::{Draft, Global, PartitionSize, Shard, TableName};

const CLASSES: usize = 33;

/// In a sparse graph, most runs of this many vertices share a partition and the lowest class.
const RUN: usize = 64;

/// One thread places the records of a bucket, and longer reads would not make it faster.
const MOST_READ_BYTES: usize = 2 * MIB;

/// Where the ranges start. Both lists end with the count of vertices.
pub struct Placement {
    pub partitions: Vec<Global>,
    /// Their out-edges are not known yet.
    pub shards: Buffer<Shard>,
}

/// Writes both directions of the relabelling, and returns the global id of each ordinal.
pub fn relabel(
    draft: &mut Draft,
    assignment: Assignment,
    degrees: Spooled<u32>,
) -> Result<(Placement, Spooled<Global>)> {
    let context = draft.context;
    let vertices = degrees.len();
    context.stage("relabelling", 2 * vertices, "vertices");
    let mut arcs = 0;
    degrees.for_each(|some| {
        arcs += some.iter().map(|&degree| u64::from(degree)).sum::<u64>();
        Ok(())
    })?;
    // Degrees below about the mean share one class, so that a mesh keeps its order entirely.
    let common_bits = (arcs / vertices).max(8).next_power_of_two().ilog2().min(31);
    let group =
        |owner: u16, degree: u32| usize::from(owner) * CLASSES + (degree >> common_bits).leading_zeros() as usize;
    let are_alike = |owners: &[u16], degrees: &[u32]| {
        let strays = owners.iter().fold(0, |all, &owner| all | (owner ^ owners[0]));
        strays == 0 && degrees.iter().fold(0, |all, degree| all | degree) >> common_bits == 0
    };

    let mut next = context.budget.buffer::<u64>(assignment.partitions * CLASSES)?;
    let mut in_edges = vec![0; assignment.partitions];
    for_each_vertices(context, &assignment, &degrees, |owners, degrees| {
        let next = &mut next[..];
        for (owners, degrees) in owners.chunks(RUN).zip(degrees.chunks(RUN)) {
            if are_alike(owners, degrees) {
                next[group(owners[0], 0)] += owners.len() as u64;
                in_edges[usize::from(owners[0])] += degrees.iter().map(|&degree| u64::from(degree)).sum::<u64>();
                continue;
            }
            for (&owner, &degree) in owners.iter().zip(degrees) {
                next[group(owner, degree)] += 1;
                in_edges[usize::from(owner)] += u64::from(degree);
            }
        }
        Ok(())
    })?;
    let mut total = 0;
    next.iter_mut().for_each(|count| total += std::mem::replace(count, total));
    let partitions: Vec<_> = next.iter().copied().step_by(CLASSES).chain([vertices]).map(Global).collect();

    let size = |pair: &[Global]| PartitionSize { vertices: pair[1].0 - pair[0].0, ..PartitionSize::default() };
    draft.manifest.partitions = partitions.windows(2).map(size).collect();

    let mut column = draft.column(TableName::Globals)?;
    let mut ordinals = draft.column(TableName::Ordinals)?;
    let mut globals = Spool::small(&context.disk)?;
    let mut shards = ShardCutter::new(context, &draft.manifest, &in_edges)?;
    let mut by_global = ByGlobal::new(context, vertices)?;
    let mut found = Vec::new();
    for_each_vertices(context, &assignment, &degrees, |owners, degrees| {
        let next = &mut next[..];
        found.clear();
        let mut claim = |group: usize, count: usize| {
            next[group] += count as u64;
            next[group] - count as u64..next[group]
        };
        for (owners, degrees) in owners.chunks(RUN).zip(degrees.chunks(RUN)) {
            match are_alike(owners, degrees) {
                true => found.extend(claim(group(owners[0], 0), owners.len())),
                false => {
                    found.extend(
                        owners.iter().zip(degrees).map(|(&owner, &degree)| claim(group(owner, degree), 1).start),
                    );
                }
            }
        }
        let first = globals.len();
        let write = || column.extend_from_slice(&found).and_then(|()| globals.extend(bytemuck::cast_slice(&found)));
        let (written, placed) = parallel::join(write, || by_global.place(first, &found, degrees));
        written.and(placed)
    })?;
    draft.add_column(TableName::Globals, column)?;
    by_global.for_each(context, vertices, |own_ordinals, degrees| {
        let (written, cut) = parallel::join(|| ordinals.extend_from_slice(own_ordinals), || shards.extend(degrees));
        written.and(cut)
    })?;
    draft.add_column(TableName::Ordinals, ordinals)?;
    Ok((Placement { partitions, shards: shards.finish(&mut draft.manifest)? }, globals.finish()?))
}

/// Shows `each` the owners and the degrees of consecutive vertices.
fn for_each_vertices(
    context: &Context,
    assignment: &Assignment,
    degrees: &Spooled<u32>,
    mut each: impl FnMut(&[u16], &[u32]) -> Result<()>,
) -> Result<()> {
    const STEP: usize = 1 << 16;
    let mut reader = assignment.owners.reader()?;
    let mut owners = vec![0; STEP];
    degrees.for_each(|degrees| {
        context.observer.advance(degrees.len() as u64);
        degrees.chunks(STEP).try_for_each(|degrees| {
            reader.fill(&mut owners[..degrees.len()])?;
            each(&owners[..degrees.len()], degrees)
        })
    })
}

/// The ordinal and the degree of each global id. The first batch of them is in memory, and the rest wait in buckets.
struct ByGlobal {
    ordinals: Buffer<u64>,
    degrees: Buffer<u32>,
    /// Records of the position in the batch above the degree, and the ordinal.
    later: Buckets,
    /// For reading one of those.
    read_bytes: usize,
}

impl ByGlobal {
    fn new(context: &Context, vertices: u64) -> Result<Self> {
        let Context { budget, disk, .. } = context;
        let vertex_bytes = size_of::<u64>() + size_of::<u32>();
        let mut plan = budget.plan("relabelling");
        let batch_bytes = plan.up_to("batch of vertices", 50, vertices.min(u32::MAX.into()) as usize * vertex_bytes);
        let bucket_bytes = plan.part("buckets of later vertices", 25);
        let read_bytes = plan.up_to("reading a bucket", 12, MOST_READ_BYTES);
        let len = (batch_bytes / vertex_bytes).max(1) as u64;
        let later_bytes = (vertices - len) * size_of::<[u64; 2]>() as u64;
        Ok(Self {
            ordinals: budget.buffer(len as usize)?,
            degrees: budget.buffer(len as usize)?,
            later: Buckets::new(disk, vertices.div_ceil(len) as usize, later_bytes, bucket_bytes)?,
            read_bytes,
        })
    }

    /// Takes consecutive vertices, from the ordinal `first` on.
    fn place(&mut self, first: u64, globals: &[u64], degrees: &[u32]) -> Result<()> {
        let own_ordinals = &mut self.ordinals[..];
        let own_degrees = &mut self.degrees[..];
        let len = own_ordinals.len() as u64;
        for ((&global, &degree), ordinal) in globals.iter().zip(degrees).zip(first..) {
            if global < len {
                own_ordinals[global as usize] = ordinal;
                own_degrees[global as usize] = degree;
            } else {
                let record = [(global % len) << 32 | u64::from(degree), ordinal];
                self.later.append((global / len) as usize, bytemuck::cast_slice(&record))?;
            }
        }
        Ok(())
    }

    /// Shows `each` the ordinals and degrees of consecutive global ids.
    fn for_each(
        mut self,
        context: &Context,
        vertices: u64,
        mut each: impl FnMut(&[u64], &[u32]) -> Result<()>,
    ) -> Result<()> {
        let ordinals = &mut self.ordinals[..];
        let degrees = &mut self.degrees[..];
        let buckets = self.later.finish()?;
        // One step is read while another is placed.
        let step_records = (self.read_bytes / 2 / size_of::<[u64; 2]>()).max(1);
        for (bucket, start) in buckets.into_iter().zip((0..vertices).step_by(ordinals.len())) {
            bucket.for_each(&context.disk, step_records * size_of::<[u64; 2]>(), |bytes| {
                for &[word, ordinal] in bytemuck::cast_slice::<_, [u64; 2]>(bytes) {
                    ordinals[(word >> 32) as usize] = ordinal;
                    degrees[(word >> 32) as usize] = word as u32;
                }
                Ok(())
            })?;
            let len = ordinals.len().min((vertices - start) as usize);
            each(&ordinals[..len], &degrees[..len])?;
        }
        Ok(())
    }
}
