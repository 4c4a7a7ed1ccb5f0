//! Copies the index of neighbours interval by interval, and gives each half-edge the place of its edge's record.

use std::sync::Arc;

use super::csr::{CsrArrays, NEW_RUN, csr_bytes};
use super::hub::{Hub, HubHalfEdge};
use super::loaded::WORD_BYTES;
use super::plan::Plan;
use super::shards::{Place, RecordFile, Shards, Window};
use crate::disk::context::Context;
use crate::disk::{File, Lanes, Sorter};
use crate::runtime::error::Result;
use crate::store::codec::bits::width_of;
use crate::store::{Interval, NeighbourIndex};

/// A hub's list is copied in pieces of this many pages.
const PIECE_PAGES: usize = 256;

/// The records and what vertices show have no memory yet.
const SORT_PERCENT: usize = 60;

type Filling<'a> = CsrArrays<&'a mut [u32], &'a mut [f64]>;

struct Builder<'a> {
    context: &'a Context,
    index: &'a NeighbourIndex,
    plan: &'a Plan,
    /// How much of each shard the intervals so far have taken.
    shard_words: Vec<usize>,
}

pub fn build(context: &Context, index: &NeighbourIndex, plan: Plan) -> Result<Shards> {
    let Context { budget, disk, .. } = context;
    let page_bytes = disk.page_bytes();
    let count = plan.intervals.len();
    let loadable = plan.intervals.iter().filter(|interval| !plan.is_hub(interval));
    let most_bytes = loadable.clone().map(|interval| csr_bytes(&plan, interval)).max().unwrap_or(0);
    let has_hub = loadable.count() < count;
    let stays_loaded = count == 1 && !has_hub;
    let mut structure = budget.buffer::<u8>((most_bytes + count * size_of::<Window>()).next_multiple_of(page_bytes))?;
    let structure_file = disk.temporary()?;
    let shard_words = plan.intervals.iter().map(|interval| plan.flag_words(interval)).collect();
    let mut builder = Builder { context, index, plan: &plan, shard_words };
    let mut places = Vec::with_capacity(count);
    let mut next = Place::default();
    let mut most_record_bytes = 0;

    context.stage("making intervals", index.half_edges(), "edges");
    for (number, interval) in plan.intervals.iter().enumerate() {
        if plan.is_hub(interval) {
            places.push(next);
            next.offset = builder.write_hub(number, &structure_file, next.offset)?;
        } else {
            let windows = builder.fill(number, &mut CsrArrays::of(&plan, interval, &mut structure))?;
            let start = csr_bytes(&plan, interval);
            let listed = bytemuck::cast_slice(&windows);
            structure[start..][..listed.len()].copy_from_slice(listed);
            let pages = &structure[..(start + listed.len()).next_multiple_of(page_bytes)];
            if !stays_loaded {
                structure_file.write_at(pages, next.offset)?;
            }
            places.push(Place { windows: windows.len(), ..next });
            next.offset += pages.len() as u64;
            most_record_bytes =
                windows.iter().map(|window| window.bytes as usize).sum::<usize>().max(most_record_bytes);
        }
        next.shard_offset += (builder.shard_words[number] * WORD_BYTES).next_multiple_of(page_bytes) as u64;
        context.observer.advance(interval.half_edge_count() as u64);
    }

    let file = disk.temporary()?;
    file.set_len(next.shard_offset)?;
    let record_bytes = plan.record_words * WORD_BYTES;
    let hub =
        has_hub.then(|| Hub::new(context, (&structure_file, next.offset), (&file, next.shard_offset), record_bytes));
    let buffer = |bytes: usize| budget.buffer((bytes - bytes % page_bytes).max(page_bytes));
    let buffers = Lanes::new(plan.transfers_bytes, context.grain.lane_bytes, buffer)?;
    Ok(Shards {
        hub: hub.transpose()?,
        record_file: RecordFile { file, bytes: next.shard_offset, page_bytes, buffers },
        records: budget.buffer(most_record_bytes)?,
        loaded: stays_loaded.then_some(0),
        plan,
        places,
        structure_file,
        structure,
    })
}

/// Whether a half-edge is at the lower end of its edge. Of a self-loop's two, the second is.
fn is_at_lower(vertex: u64, link: u64) -> bool {
    link > vertex << 1
}

impl Builder<'_> {
    /// Returns the interval's windows.
    fn fill(&mut self, number: usize, csr: &mut Filling) -> Result<Vec<Window>> {
        let interval = &self.plan.intervals[number];
        let start = interval.half_edges.start;
        self.index.read_ends(interval, csr.ends)?;
        self.index.read_links(start, csr.low, |link| link as u32)?;
        self.index.read_links(start, csr.high, |link| (link >> u32::BITS) as u32)?;
        self.index.read_weights(start, csr.weights)?;
        if self.plan.needs.ordered {
            mark_runs(interval, csr);
        }
        if self.plan.record_words == 0 { Ok(Vec::new()) } else { self.place_records(number, csr) }
    }

    /// Fills in the slots and returns the windows, the interval's own shard first.
    fn place_records(&mut self, number: usize, csr: &mut Filling) -> Result<Vec<Window>> {
        let Self { context, plan, .. } = *self;
        let interval = &plan.intervals[number];
        let half_edges = interval.half_edge_count() as u64;
        let position_bits = width_of(half_edges);
        // A half-edge at the lower end comes in the order of its shard. Those at the higher end are sorted into it.
        let sort_bytes = context.budget.plan("placing records").part("higher ends", SORT_PERCENT);
        let mut at_higher = Sorter::new(&context.disk, sort_bytes, half_edges)?;
        let before = self.shard_words.clone();
        for (at, vertex) in interval.vertices.clone().enumerate() {
            for half_edge in csr.half_edges(at..at + 1) {
                let link = csr.link(half_edge);
                if is_at_lower(vertex, link) {
                    let shard = plan.interval_of(link >> 1);
                    csr.slots[half_edge] = shard as u32;
                    self.shard_words[shard] += plan.record_words;
                } else {
                    at_higher.push([link >> 1 << position_bits | half_edge as u64])?;
                }
            }
        }

        let mut windows = Vec::new();
        let mut next_slots = vec![0; before.len()];
        let mut taken = 0;
        for shard in (number..before.len()).filter(|&shard| shard == number || self.shard_words[shard] > before[shard])
        {
            let first = if shard == number { 0 } else { before[shard] };
            let len = self.shard_words[shard] - first;
            let [offset, bytes] = [first, len].map(|words| (words * WORD_BYTES) as u64);
            windows.push(Window { shard: shard as u64, offset, bytes });
            next_slots[shard] = taken + before[shard] - first;
            taken += len;
        }
        for (at, vertex) in interval.vertices.clone().enumerate() {
            for half_edge in csr.half_edges(at..at + 1) {
                if is_at_lower(vertex, csr.link(half_edge)) {
                    let next = &mut next_slots[csr.slots[half_edge] as usize];
                    csr.slots[half_edge] = std::mem::replace(next, *next + plan.record_words) as u32;
                }
            }
        }
        let mut own_words = plan.flag_words(interval);
        at_higher.sorted(sort_bytes)?.for_each(|sorted| {
            for [record] in sorted {
                csr.slots[(record & !(u64::MAX << position_bits)) as usize] = own_words as u32;
                own_words += plan.record_words;
            }
            Ok(())
        })?;
        Ok(windows)
    }

    /// Writes a hub's half-edges from `offset` on, and returns where their pages end.
    fn write_hub(&mut self, number: usize, file: &Arc<File>, mut offset: u64) -> Result<u64> {
        let Self { context, index, plan, .. } = *self;
        let interval = &plan.intervals[number];
        let page_bytes = context.disk.page_bytes();
        let piece_len = PIECE_PAGES * page_bytes / size_of::<HubHalfEdge>();
        let mut piece = context.budget.buffer::<HubHalfEdge>(piece_len)?;
        let mut weights = context.budget.buffer::<f64>(piece_len)?;
        let mut own_words = plan.flag_words(interval);
        for start in interval.half_edges.clone().step_by(piece_len) {
            let len = piece_len.min((interval.half_edges.end - start) as usize);
            index.read_links(start, &mut piece[..len], |link| HubHalfEdge { link, weight: 1., shard: 0, word: 0 })?;
            if plan.needs.weighted {
                index.read_weights(start, &mut weights[..len])?;
                piece.iter_mut().zip(&weights[..len]).for_each(|(half_edge, &weight)| half_edge.weight = weight);
            }
            for half_edge in &mut piece[..len] {
                // With one vertex in the interval, those at the higher end are in the order of its shard too.
                let (shard, next) = match is_at_lower(interval.vertices.start, half_edge.link) {
                    true => {
                        let shard = plan.interval_of(half_edge.link >> 1);
                        (shard, &mut self.shard_words[shard])
                    }
                    false => (number, &mut own_words),
                };
                half_edge.shard = shard as u64;
                half_edge.word = std::mem::replace(next, *next + plan.record_words) as u64;
            }
            let pages = &piece.pages()[..(len * size_of::<HubHalfEdge>()).next_multiple_of(page_bytes)];
            file.write_at(pages, offset)?;
            offset += pages.len() as u64;
        }
        Ok(offset)
    }
}

/// Starts a new run at each vertex that has a neighbour in the current one.
fn mark_runs(interval: &Interval, csr: &mut Filling) {
    let mut run_start = interval.vertices.start;
    for (at, vertex) in interval.vertices.clone().enumerate() {
        let lower =
            csr.half_edges(at..at + 1).map(|half_edge| csr.link(half_edge) >> 1).take_while(|&other| other < vertex);
        if lower.last().is_some_and(|nearest| nearest >= run_start) {
            run_start = vertex;
            csr.ends[at] |= NEW_RUN;
        }
    }
}
