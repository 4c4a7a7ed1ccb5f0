//! A set of vertices: roaring bitmaps of consecutive segments, of which those that find no memory are in a file.
//!
//! Sets are written and read in ascending order only, so a segment on disk costs a sequential read.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use roaring::RoaringBitmap;

use super::aggregate::Aggregate;
use super::graph::Graph;
use crate::disk::{Disk, Sorter, Spool, SpoolReader, Spooled};
use crate::ids::Ordinal;
use crate::runtime::budget::{Budget, Grant};
use crate::runtime::error::{Error, Result};
use crate::store::TableName;

/// A segment spans fewer ids than this, which bounds it to 1,024 of roaring's containers.
const SEGMENT_SPAN: u64 = 1 << 26;

/// What a container takes besides its members: its entry, with room to grow, and its allocation's header.
const CONTAINER_BYTES: usize = 128;

/// The ids that one container covers.
const CONTAINER_SPAN: usize = 1 << 16;

/// Members are decoded this many at a time.
const READ_MEMBERS: usize = 4096;

/// Some vertices of a graph: a frontier, or a filter. On a cluster each host has its own members.
pub struct VertexSet {
    pub(super) vertex_space: u64,
    /// On all hosts.
    len: u64,
    members: Members,
}

enum Members {
    /// All of this host's vertices.
    All(Range<u64>),
    Some(Segments),
}

struct Segments {
    len: u64,
    held: Vec<Segment>,
    held_bytes: usize,
    memory: Arc<SetMemory>,
    /// The segments after those that are held: each is its first vertex, its length in bytes, and its bitmap.
    spilled: Option<Box<Spooled<u8>>>,
}

#[derive(Clone)]
struct Segment {
    first: u64,
    /// Each member less `first`.
    offsets: RoaringBitmap,
}

/// The memory that the sets of a job share.
pub struct SetMemory {
    free_bytes: AtomicUsize,
    _grant: Grant,
}

impl SetMemory {
    pub fn new(budget: &Budget, bytes: usize) -> Result<Arc<Self>> {
        Ok(Arc::new(Self { free_bytes: AtomicUsize::new(bytes), _grant: budget.grant(bytes)? }))
    }
}

impl Drop for Segments {
    fn drop(&mut self) {
        self.memory.free_bytes.fetch_add(self.held_bytes, Relaxed);
    }
}

impl VertexSet {
    /// The number of members, on all hosts.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether it has no members on any host.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(super) fn own_len(&self) -> u64 {
        match &self.members {
            Members::All(own) => own.end - own.start,
            Members::Some(segments) => segments.len,
        }
    }

    /// Whether it came from [`Graph::all`].
    pub(super) fn is_all(&self) -> bool {
        matches!(self.members, Members::All(_))
    }

    /// Shows `each` the global ids of this host's members, in ascending order.
    pub(super) fn for_each(&self, each: &mut dyn FnMut(&[u64]) -> Result<()>) -> Result<()> {
        let mut some = Vec::with_capacity(READ_MEMBERS.min(self.own_len() as usize));
        let segments = match &self.members {
            Members::All(own) => {
                return own.clone().step_by(READ_MEMBERS).try_for_each(|first| {
                    some.clear();
                    some.extend(first..own.end.min(first + READ_MEMBERS as u64));
                    each(&some)
                });
            }
            Members::Some(segments) => segments,
        };
        let mut offsets = vec![0; some.capacity()];
        let mut spilled = segments.spilled.as_ref().map(|spilled| spilled.reader()).transpose()?;
        let spilled = std::iter::from_fn(|| read_segment(spilled.as_mut()?).transpose());
        let held = segments.held.iter().map(|segment| Ok(Cow::Borrowed(segment)));
        for segment in held.chain(spilled.map(|segment| segment.map(Cow::Owned))) {
            let segment = segment?;
            let mut members = segment.offsets.iter();
            while let offsets @ [_, ..] = members.next_many(&mut offsets) {
                some.clear();
                some.extend(offsets.iter().map(|&offset| segment.first + u64::from(offset)));
                each(&some)?;
            }
        }
        Ok(())
    }
}

fn read_segment(reader: &mut SpoolReader<u8>) -> Result<Option<Segment>> {
    if reader.peek()?.is_empty() {
        return Ok(None);
    }
    let mut head = [0u64; 2];
    reader.fill(bytemuck::bytes_of_mut(&mut head))?;
    let mut bytes = vec![0; head[1] as usize];
    reader.fill(&mut bytes)?;
    let offsets = RoaringBitmap::deserialize_from(&bytes[..]);
    Ok(Some(Segment { first: head[0], offsets: offsets.map_err(|_| Error::system("a temporary file has changed"))? }))
}

/// `None` unless the offsets ascend.
fn bitmap_of(offsets: &[u32]) -> Option<RoaringBitmap> {
    let byte_count = *offsets.last()? as usize / 8 + 1;
    if byte_count > size_of_val(offsets) || offsets.len() < READ_MEMBERS {
        return RoaringBitmap::from_sorted_iter(offsets.iter().copied()).ok();
    }
    // Roaring takes many close members several times faster as bits than one by one.
    offsets.is_sorted_by(|a, b| a < b).then(|| {
        let mut bits = vec![0u8; byte_count];
        offsets.iter().for_each(|&offset| bits[offset as usize / 8] |= 1 << (offset % 8));
        RoaringBitmap::from_lsb0_bytes(0, &bits)
    })
}

/// Takes this host's members in ascending order.
pub struct SetBuilder<'a> {
    disk: &'a Disk,
    segments: Segments,
    spilling: Option<Box<Spool<u8>>>,
    /// The segment being made.
    first: u64,
    offsets: Vec<u32>,
    most_offsets: usize,
}

impl SetBuilder<'_> {
    #[inline]
    pub fn push(&mut self, vertex: u64) -> Result<()> {
        if self.offsets.len() >= self.most_offsets || vertex - self.first >= SEGMENT_SPAN {
            self.end_segment()?;
            self.first = vertex;
        }
        self.offsets.push((vertex - self.first) as u32);
        Ok(())
    }

    /// Adds those of the vertices from `start` on whose `flags` have the lowest bit set.
    pub fn push_flagged(&mut self, start: u64, flags: &[u8]) -> Result<()> {
        const LOWEST_BITS: u64 = u64::from_le_bytes([1; 8]);
        // Multiplying by this gathers those bits in the top byte.
        const GATHER: u64 = 0x0102_0408_1020_4080;
        let (groups, rest) = flags.as_chunks::<64>();
        for (group, first) in groups.iter().zip((start..).step_by(64)) {
            let words = group.as_chunks::<8>().0.iter().map(|word| u64::from_le_bytes(*word) & LOWEST_BITS);
            let mut bits = words.rev().fold(0, |bits, word| bits << 8 | word.wrapping_mul(GATHER) >> 56);
            while bits != 0 {
                self.push(first + u64::from(bits.trailing_zeros()))?;
                bits &= bits - 1;
            }
        }
        let vertices = start + 64 * groups.len() as u64..;
        rest.iter().zip(vertices).filter(|(flags, _)| **flags & 1 == 1).try_for_each(|(_, vertex)| self.push(vertex))
    }

    fn end_segment(&mut self) -> Result<()> {
        let Some(&last) = self.offsets.last() else { return Ok(()) };
        let containers = (last as usize / CONTAINER_SPAN + 1).min(self.offsets.len());
        self.segments.len += self.offsets.len() as u64;
        let offsets =
            bitmap_of(&self.offsets).ok_or_else(|| Error::system("the members of a set came out of order"))?;
        self.offsets.clear();
        // A container's vector may be twice as long as its members.
        let bytes = 2 * offsets.serialized_size() + containers * CONTAINER_BYTES;
        let take = || self.segments.memory.free_bytes.fetch_update(Relaxed, Relaxed, |free| free.checked_sub(bytes));
        if self.spilling.is_none() && take().is_ok() {
            self.segments.held_bytes += bytes;
            self.segments.held.push(Segment { first: self.first, offsets });
            return Ok(());
        }
        let spool = match &mut self.spilling {
            Some(spool) => spool,
            None => self.spilling.insert(Box::new(Spool::new(self.disk, 0)?)),
        };
        let mut bytes = Vec::with_capacity(offsets.serialized_size());
        offsets.serialize_into(&mut bytes).map_err(|cause| Error::system(format!("cannot write a set: {cause}")))?;
        spool.extend(bytemuck::bytes_of(&[self.first, bytes.len() as u64]))?;
        spool.extend(&bytes)
    }

    /// The set, which counts only this host's members until [`VertexSet::count_everywhere`].
    pub fn finish(mut self, graph: &Graph) -> Result<VertexSet> {
        self.end_segment()?;
        self.segments.spilled = self.spilling.take().map(|spool| spool.finish().map(Box::new)).transpose()?;
        Ok(VertexSet {
            vertex_space: graph.vertex_space,
            len: self.segments.len,
            members: Members::Some(self.segments),
        })
    }
}

impl Graph {
    /// The set of all vertices. It takes no memory.
    pub fn all(&self) -> VertexSet {
        VertexSet {
            vertex_space: self.vertex_space,
            len: self.vertex_count(),
            members: Members::All(self.own_vertices()),
        }
    }

    /// The set of these vertices, in any order and with any repeats. On a cluster each host names them all.
    pub fn set_of(&self, vertices: impl IntoIterator<Item = Ordinal>) -> Result<VertexSet> {
        self.job.drop_workspace()?;
        let vertices = vertices.into_iter();
        let expected = vertices.size_hint().1.map_or(u64::MAX, |most| most as u64);
        let mut plan = self.context().budget.plan("listing a set");
        let sort_bytes = plan.part("sorting", 50);
        let mut sorter = Sorter::new(&self.context().disk, sort_bytes, expected)?;
        let column = self.store.vertex_column(TableName::Globals)?;
        let mut globals = column.cursor();
        let own = self.own_vertices();
        for Ordinal(ordinal) in vertices {
            self.store.check_ordinal(ordinal)?;
            let place = ordinal.checked_sub(self.store.manifest.first_vertex()).filter(|&place| place < column.len);
            if let Some(global) =
                place.map(|place| globals.get(place)).transpose()?.filter(|own_id| own.contains(own_id))
            {
                sorter.push([global])?;
            }
        }
        let mut members = self.set_builder();
        let mut last = None;
        sorter.sorted(sort_bytes)?.for_each(|sorted| {
            let mut distinct = sorted.iter().filter(|&&[global]| last.replace(global) != Some(global));
            distinct.try_for_each(|&[global]| members.push(global))
        })?;
        self.finish_set(members, ()).map(|(set, ())| set)
    }

    /// For each vertex by global id: what `name` makes of it if it is in `set`, and otherwise `outside`.
    pub(super) fn names_in(
        &self,
        set: &VertexSet,
        outside: u64,
        mut name: impl FnMut(u64) -> u64,
    ) -> Result<Spooled<u64>> {
        let mut names = Spool::small(&self.context().disk)?;
        set.for_each(&mut |members| {
            members.iter().try_for_each(|&member| {
                (names.len()..member).try_for_each(|_| names.push(outside))?;
                names.push(name(member))
            })
        })?;
        (names.len()..self.vertex_count()).try_for_each(|_| names.push(outside))?;
        names.finish()
    }

    pub(super) fn set_builder(&self) -> SetBuilder<'_> {
        let memory = self.job.set_memory.clone();
        SetBuilder {
            disk: &self.context().disk,
            segments: Segments { len: 0, held: Vec::new(), held_bytes: 0, memory, spilled: None },
            spilling: None,
            first: 0,
            offsets: Vec::new(),
            // At full size, a container's worth.
            most_offsets: 4 * self.context().grain.parallel_items,
        }
    }

    /// Ends an operator: all hosts learn the size of its set, and its aggregate.
    #[inline]
    pub(super) fn finish_set<A: Aggregate>(&self, members: SetBuilder, aggregate: A) -> Result<(VertexSet, A)> {
        let mut set = members.finish(self)?;
        let (len, aggregate) = self.job.barrier(set.len, aggregate)?;
        set.count_everywhere(len);
        Ok((set, aggregate))
    }
}

impl VertexSet {
    pub(super) fn count_everywhere(&mut self, len: u64) {
        self.len = len;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Roaring keeps up to 4,096 members of a container as an array, and more as bits.
    #[test]
    fn a_bitmap_of_any_density_reads_back_from_its_bytes() {
        for (count, step) in [(4095, 16), (4096, 16), (4097, 15), (8192, 16), (65_536, 1), (65_536, 31), (5000, 99)] {
            let offsets: Vec<u32> = (0..count).map(|number| number * step).collect();
            let mut bytes = Vec::new();
            bitmap_of(&offsets).unwrap().serialize_into(&mut bytes).unwrap();
            assert!(RoaringBitmap::deserialize_from(&bytes[..]).unwrap().iter().eq(offsets), "{count} {step}");
        }
        assert_eq!(bitmap_of(&Vec::from_iter((0..5000).chain([4999]))), None);
    }
}
