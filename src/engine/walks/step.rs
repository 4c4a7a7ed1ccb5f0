//! Moves many walkers one step, a piece of the lists at a time.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use crate::disk::context::Context;
use crate::disk::{Directory, Route};
use crate::engine::csr::Csr;
use crate::runtime::budget::{Buffer, PAGE_BYTES, Shareable};
use crate::runtime::error::Result;
use crate::runtime::random::below;
use crate::runtime::{cpu, parallel};

/// The place of a walk that has met a dead end.
pub const ENDED: u32 = u32::MAX;

/// A piece of this many tasks' entries stays in the second-level cache.
const PIECE_TASKS: u64 = 4;

/// Pieces are at least half full, so this keeps their number within a route.
const MOST_FULL_PIECES: u64 = 1 << 14;

/// A lone walker's reads cost as much as this many pages in sequence.
const PAGES_PER_LONE_WALKER: usize = 8;

/// Fewer walkers are not worth waking a thread for.
const WALKERS_PER_THREAD: usize = 16;

/// More threads read only as long as their buffers fit this percentage of the memory.
const READS_PERCENT: usize = 15;

/// Ranges of vertices whose lists are read together. A longer list is a piece alone, and is read in steps.
pub struct Pieces {
    /// The first vertex of each piece but the first, and then the count of vertices. So ended walks have the last route.
    directory: Directory,
    /// The first entry of each piece, and then the count of entries.
    first_entries: Vec<u64>,
    most_entries: u64,
    entry_bytes: usize,
}

impl Pieces {
    pub fn of(context: &Context, lists: &Csr) -> Result<Self> {
        // A vertex's start takes as much as two plain entries.
        let size = |vertices: u64, entries: u64| 2 * vertices + entries;
        let most = PIECE_TASKS * context.grain.parallel_items as u64;
        let most = most.max(size(lists.vertices, lists.entries()) / MOST_FULL_PIECES);
        let mut first_vertices = Vec::new();
        let mut first_entries = vec![0];
        let mut starts = lists.starts.reader_at(1)?;
        let mut start = 0;
        let mut filled = 0;
        for vertex in 0..lists.vertices {
            let end = starts.item()?;
            if filled > 0 && filled + size(1, end - start) > most {
                first_vertices.push(vertex);
                first_entries.push(start);
                filled = 0;
            }
            filled += size(1, end - start);
            start = end;
        }
        first_vertices.push(lists.vertices);
        first_entries.push(start);
        let entry_bytes = lists.entry_words * size_of::<u32>();
        Ok(Self { directory: Directory::new(first_vertices), first_entries, most_entries: most, entry_bytes })
    }

    fn len(&self) -> usize {
        self.first_entries.len() - 1
    }

    fn vertices(&self, piece: usize) -> Range<u64> {
        let ends = self.directory.splitters();
        piece.checked_sub(1).map_or(0, |before| ends[before])..ends[piece]
    }

    /// Buffers for the threads that read pieces: each has one for the starts, and one for the entries.
    pub fn read_buffers(&self, context: &Context, lists: &Csr) -> Result<Vec<[Buffer<u8>; 2]>> {
        let start_bytes = (self.most_entries as usize / 2 + 2) * size_of::<u64>();
        let entry_bytes = self.most_entries as usize * self.entry_bytes;
        let each_bytes = start_bytes + entry_bytes;
        let useful_bytes = lists.readers(context.threads) * each_bytes;
        let readers =
            (context.budget.plan("walking").up_to("reads of pieces", READS_PERCENT, useful_bytes) / each_bytes).max(1);
        let for_starts = context.disk.read_buffers(readers, start_bytes)?;
        Ok(for_starts.into_iter().zip(context.disk.read_buffers(readers, entry_bytes)?).map(Into::into).collect())
    }
}

/// A walker, filed under the piece that it is in.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Filed {
    walker: u32,
    vertex: u32,
}

/// The random word of a walker for this step.
type Draw<'a> = dyn Fn(u32) -> u64 + Sync + 'a;

pub struct Walkers {
    context: Context,
    places: Buffer<u32>,
    routes: Buffer<Route>,
    filed: Buffer<Filed>,
    read_buffers: Vec<[Buffer<u8>; 2]>,
}

impl Walkers {
    pub const BYTES: usize = size_of::<u32>() + size_of::<Route>() + size_of::<Filed>();

    pub fn new(context: &Context, count: usize, read_buffers: Vec<[Buffer<u8>; 2]>) -> Result<Self> {
        let budget = &context.budget;
        let context = context.clone();
        Ok(Self {
            context,
            places: budget.buffer(count)?,
            routes: budget.buffer(count)?,
            filed: budget.buffer(count)?,
            read_buffers,
        })
    }

    /// The vertex of each walker.
    pub fn places_mut(&mut self) -> &mut [u32] {
        &mut self.places
    }

    /// Moves each walker, and counts those that could.
    pub fn step(&mut self, lists: &Csr, pieces: &Pieces, draw: &Draw) -> Result<u64> {
        let context = &self.context;
        let part_len = self.places.len().div_ceil(context.threads).max(context.grain.parallel_items);
        let mut starts = vec![Vec::new(); self.places.len().div_ceil(part_len)];
        let rooms = self.routes.chunks_mut(part_len).zip(self.filed.chunks_mut(part_len));
        let parts = self.places.chunks(part_len).zip(rooms).zip(&mut starts).enumerate();
        parallel::for_each(parts, |(part, ((places, (routes, filed)), starts))| {
            *starts = file(pieces, (part * part_len) as u32, places, routes, filed);
        });

        let filed = &self.filed[..];
        let of_piece = |piece: usize| {
            let parts = filed.chunks(part_len).zip(&starts);
            parts.map(move |(filed, starts)| &filed[starts[piece] as usize..starts[piece + 1] as usize])
        };
        let mover = Mover { lists, most_entries: pieces.most_entries, draw, places: u32::share(&mut self.places) };
        let next_piece = AtomicUsize::new(0);
        let moved = AtomicU64::new(0);
        let work = |scratch: &mut [Buffer<u8>; 2]| {
            let claims = std::iter::repeat_with(|| next_piece.fetch_add(1, Relaxed));
            for piece in claims.take_while(|&piece| piece < pieces.len()) {
                let count: usize = of_piece(piece).map(<[_]>::len).sum();
                let vertices = pieces.vertices(piece);
                let bytes =
                    (pieces.first_entries[piece + 1] - pieces.first_entries[piece]) as usize * pieces.entry_bytes;
                let is_sparse =
                    count * PAGES_PER_LONE_WALKER * PAGE_BYTES <= bytes && vertices.end - vertices.start > 1;
                if count > 0 && !is_sparse {
                    moved.fetch_add(mover.move_within(vertices, &Vec::from_iter(of_piece(piece)), scratch)?, Relaxed);
                    continue;
                }
                for &walker in of_piece(piece).flatten() {
                    let vertex = u64::from(walker.vertex);
                    moved.fetch_add(mover.move_within(vertex..vertex + 1, &[&[walker]], scratch)?, Relaxed);
                }
            }
            Ok(())
        };
        let readers = pieces.len().min(filed.len().div_ceil(WALKERS_PER_THREAD));
        lists.reading(|| parallel::try_for_each(self.read_buffers.iter_mut().take(readers), work))?;
        Ok(moved.into_inner())
    }
}

/// Sorts the walkers from `first` on by piece, and returns where each piece starts.
fn file(pieces: &Pieces, first: u32, places: &[u32], routes: &mut [Route], filed: &mut [Filed]) -> Vec<u32> {
    pieces.directory.route(routes, |at| places[at].into());
    let mut starts = vec![0u32; pieces.len() + 3];
    routes.iter().for_each(|&route| starts[usize::from(route) + 2] += 1);
    (1..starts.len()).for_each(|next| starts[next] += starts[next - 1]);
    for ((&vertex, &route), walker) in places.iter().zip(&*routes).zip(first..) {
        let next = &mut starts[usize::from(route) + 1];
        cpu::prefetch(filed, *next as usize + cpu::LINE_BYTES / size_of::<Filed>());
        filed[*next as usize] = Filed { walker, vertex };
        *next += 1;
    }
    starts
}

struct Mover<'a> {
    lists: &'a Csr,
    most_entries: u64,
    draw: &'a Draw<'a>,
    places: &'a [AtomicU32],
}

/// The sum of the weights of a list, up to and with this entry.
fn sum_at([_, low, high]: [u32; 3]) -> f64 {
    bytemuck::cast([low, high])
}

/// A random word as a number below `total`.
fn point_below(word: u64, total: f64) -> f64 {
    const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS;
    ((word >> (u64::BITS - FRACTION_BITS)) as f64 / (1u64 << FRACTION_BITS) as f64 * total).min(total.next_down())
}

impl Mover<'_> {
    /// Moves walkers that are at these vertices, and counts those that could.
    fn move_within(&self, vertices: Range<u64>, walkers: &[&[Filed]], scratch: &mut [Buffer<u8>; 2]) -> Result<u64> {
        let [for_starts, for_entries] = scratch;
        let starts = self.lists.starts.read(vertices.start..vertices.end + 1, for_starts)?;
        let entries = starts[0]..starts[starts.len() - 1];
        if entries.end - entries.start > self.most_entries {
            return self.leave_hub(entries, walkers, for_entries);
        }
        let words = self.lists.read(entries.clone(), for_entries)?;
        let mut moved = 0;
        for walkers in walkers {
            for (at, &Filed { walker, vertex }) in walkers.iter().enumerate() {
                cpu::prefetch(self.places, walkers.get(at + cpu::AHEAD).map_or(0, |later| later.walker as usize));
                let own = (u64::from(vertex) - vertices.start) as usize;
                let list = (starts[own] - entries.start) as usize..(starts[own + 1] - entries.start) as usize;
                let next = self.choose(words, list, (self.draw)(walker));
                self.places[walker as usize].store(next.unwrap_or(ENDED), Relaxed);
                moved += u64::from(next.is_some());
            }
        }
        Ok(moved)
    }

    #[inline]
    fn choose(&self, words: &[u32], list: Range<usize>, word: u64) -> Option<u32> {
        if self.lists.entry_words == 1 {
            let list = &words[list];
            return list.get(below(word, list.len() as u64) as usize).copied();
        }
        let list = &words.as_chunks::<3>().0[list];
        let total = Some(sum_at(*list.last()?)).filter(|&total| total > 0.)?;
        let point = point_below(word, total);
        Some(list[list.partition_point(|&entry| sum_at(entry) <= point)][0])
    }

    /// The same choices for a list that is read in steps. Each walker takes its own from the step that has it.
    fn leave_hub(&self, entries: Range<u64>, walkers: &[&[Filed]], scratch: &mut [u8]) -> Result<u64> {
        let walkers = || walkers.iter().copied().flatten().map(|filed| filed.walker);
        let arrive = |walker: u32, vertex: u32| self.places[walker as usize].store(vertex, Relaxed);
        let steps = entries.clone().step_by(self.most_entries as usize);
        let steps = steps.map(|start| start..entries.end.min(start + self.most_entries));
        if self.lists.entry_words == 1 {
            let chosen = |walker| entries.start + below((self.draw)(walker), entries.end - entries.start);
            for step in steps.filter(|step| walkers().any(|walker| step.contains(&chosen(walker)))) {
                let words = self.lists.read(step.clone(), scratch)?;
                for walker in walkers() {
                    words.get(chosen(walker).wrapping_sub(step.start) as usize).inspect(|&&next| arrive(walker, next));
                }
            }
            return Ok(walkers().count() as u64);
        }
        let total = sum_at(self.lists.read(entries.end - 1..entries.end, scratch)?.as_chunks().0[0]);
        if total == 0. {
            walkers().for_each(|walker| arrive(walker, ENDED));
            return Ok(0);
        }
        let mut passed = 0.;
        for step in steps {
            let list = self.lists.read(step, scratch)?.as_chunks::<3>().0;
            let points = passed..sum_at(list[list.len() - 1]);
            for walker in walkers() {
                let point = point_below((self.draw)(walker), total);
                if points.contains(&point) {
                    arrive(walker, list[list.partition_point(|&entry| sum_at(entry) <= point)][0]);
                }
            }
            passed = points.end;
        }
        Ok(walkers().count() as u64)
    }
}
