//! Shows the lists of a batch's vertices, each entry with the *key* of its neighbour and the *group* that has this key.
//!
//! A batch is cut into *chunks* that fit the memory, and a chunk into tasks. If the tables of keys and groups are
//! resident, each task looks its own entries up. Otherwise each table passes by once for the whole chunk.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::level::{Level, weight_of};
use super::tally::Tally;
use crate::disk::context::Context;
use crate::disk::{PagedArray, gather};
use crate::engine::aggregate::Plain;
use crate::engine::csr::Csr;
use crate::runtime::budget::{Buffer, Plan};
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// Set in the flags of a vertex whose list is to be shown. The other bits are the caller's.
pub const WANTED: u8 = 1;

/// A chunk of this many tasks for each thread keeps them busy, and stays in the last-level cache.
const CACHED_TASKS_PER_THREAD: usize = 12;

/// This bounds the list of a chunk's tasks.
const MOST_TASKS: usize = 2048;

/// Lists that are this many entries apart are read apart.
const GAP_ENTRIES: u64 = 4096;

const TALLIES_PERCENT: usize = 8;
const READS_PERCENT: usize = 5;

/// A read takes at least a few entries, and has no use for more than a task of weighted ones.
const LEAST_READ_BYTES: usize = 64;
const MOST_READ_BYTES: usize = 256 << 10;

/// The rest is for the buffers of files.
const CHUNK_PERCENT_OF_REST: usize = 70;

pub struct Tables<G> {
    /// By vertex.
    pub keys: PagedArray<u32>,
    /// By key, if the step has groups.
    pub groups: Option<PagedArray<G>>,
}

impl<G: Plain> Tables<G> {
    fn are_resident(&self) -> bool {
        self.keys.is_resident() && self.groups.as_ref().is_none_or(PagedArray::is_resident)
    }
}

/// Some wanted lists, or a piece of one that is too long for a tally.
#[derive(Clone)]
struct Task {
    /// Counted from the start of the batch.
    vertices: Range<usize>,
    entries: Range<u64>,
    /// Each list takes one for its own vertex, and one for each entry.
    slots: usize,
    is_piece: bool,
}

/// One vertex's list, or a piece of it.
#[derive(Clone, Copy)]
pub struct List<'a, G> {
    pub vertex: u32,
    pub flags: u8,
    pub key: u32,
    /// Zeros if the step has no groups.
    pub group: G,
    pub neighbours: &'a [u32],
    /// Empty if each is 1.
    pub weights: &'a [u32],
    pub keys: &'a [u32],
    pub groups: &'a [G],
}

impl<G> List<'_, G> {
    /// The weight of all entries, and of those that lead back to the vertex.
    #[inline(always)]
    pub fn degree_and_loops(&self) -> [u64; 2] {
        if self.weights.is_empty() {
            let loops = self.neighbours.iter().filter(|&&neighbour| neighbour == self.vertex).count();
            return [self.neighbours.len() as u64, loops as u64];
        }
        let entries = self.neighbours.iter().zip(self.weights).map(|(&neighbour, &word)| (neighbour, weight_of(word)));
        entries.fold([0, 0], |[degree, loops], (neighbour, weight)| {
            [degree + weight, loops + if neighbour == self.vertex { weight } else { 0 }]
        })
    }
}

/// The current batch.
#[derive(Clone, Copy)]
struct Batch<'a> {
    first: u32,
    starts: &'a [u64],
    flags: &'a [u8],
}

impl Batch<'_> {
    /// Each wanted vertex of a task that has entries, and those of them that the task has.
    #[inline(always)]
    fn lists(self, task: &Task) -> impl Iterator<Item = (usize, Range<u64>)> {
        let wanted = task.vertices.clone().filter(move |&at| self.flags[at] & WANTED != 0);
        let clipped =
            move |at: usize| self.starts[at].max(task.entries.start)..self.starts[at + 1].min(task.entries.end);
        wanted.map(move |at| (at, clipped(at))).filter(|(_, entries)| !entries.is_empty())
    }
}

/// A task with its part of the chunk.
pub struct Loaded<'a, G> {
    batch: Batch<'a>,
    task: &'a Task,
    neighbours: &'a mut [u32],
    weights: &'a mut [u32],
    keys: &'a mut [u32],
    groups: &'a mut [G],
}

impl<G: Plain> Loaded<'_, G> {
    /// Whether it is a piece of a long list. The pieces of a list are consecutive tasks.
    pub fn is_piece(&self) -> bool {
        self.task.is_piece
    }

    #[inline(always)]
    pub fn lists(&self) -> impl Iterator<Item = List<'_, G>> {
        let mut next = 0;
        self.batch.lists(self.task).map(move |(at, entries)| {
            let own = next;
            next += 1 + (entries.end - entries.start) as usize;
            List {
                vertex: self.batch.first + at as u32,
                flags: self.batch.flags[at],
                key: self.keys[own],
                group: self.groups.get(own).copied().unwrap_or(G::zeroed()),
                neighbours: &self.neighbours[own + 1..next],
                weights: self.weights.get(own + 1..next).unwrap_or_default(),
                keys: &self.keys[own + 1..next],
                groups: self.groups.get(own + 1..next).unwrap_or_default(),
            }
        })
    }
}

/// Copies a task's lists into its slots, reading `step` entries at a time.
fn read(csr: &Csr, batch: Batch, task: &Task, step: u64, slots: [&mut [u32]; 2], scratch: &mut [u8]) -> Result<()> {
    let [neighbours, weights] = slots;
    let mut next = 0;
    let mut window = 0..0;
    let mut words: &[u32] = &[];
    for (at, mut entries) in batch.lists(task) {
        neighbours[next] = batch.first + at as u32;
        next += 1;
        while !entries.is_empty() {
            if entries.start >= window.end {
                window = entries.start..task.entries.end.min(entries.start + step);
                words = csr.read(window.clone(), scratch)?;
            }
            let len = (entries.end.min(window.end) - entries.start) as usize;
            let own = &words[(entries.start - window.start) as usize * csr.entry_words..][..len * csr.entry_words];
            if weights.is_empty() {
                neighbours[next..][..len].copy_from_slice(own);
            } else {
                let rooms = neighbours[next..][..len].iter_mut().zip(&mut weights[next..][..len]);
                rooms.zip(own.as_chunks().0).for_each(|((neighbour, weight), entry)| [*neighbour, *weight] = *entry);
            }
            next += len;
            entries.start += len as u64;
        }
    }
    Ok(())
}

/// Runs on any thread. It writes words for the task, at most as many as the step asked for, and counts them.
pub type Visit<'a, G> = dyn Fn(&Loaded<G>, &mut Tally, &mut [u64]) -> usize + Sync + 'a;

/// Gets a chunk's tasks in order, each with its words.
pub type Done<'a, G> = dyn FnMut(&[(Loaded<G>, &[u64])]) -> Result<()> + 'a;

pub struct Sweep<'a, G> {
    context: &'a Context,
    csr: &'a Csr,
    pub tables: Tables<G>,
    /// For each vertex of the batch. The caller sets them.
    pub flags: Buffer<u8>,
    /// Scratch for a table that is not resident.
    pub order: Buffer<u32>,
    starts: Buffer<u64>,
    /// The longest list that a tally takes.
    longest: usize,
    slot_words: usize,
    neighbours: Buffer<u32>,
    weights: Buffer<u32>,
    keys: Buffer<u32>,
    groups: Buffer<G>,
    words: Buffer<u64>,
    tallies: Vec<Tally>,
    /// Each holds `read_entries`. There are at least as many as tallies.
    read_buffers: Vec<Buffer<u8>>,
    read_entries: u64,
}

impl<'a, G: Plain> Sweep<'a, G> {
    /// A visit may write `slot_words` for each entry, and as many for each list.
    pub fn new(
        context: &'a Context,
        level: &'a Level,
        tables: Tables<G>,
        slot_words: usize,
        plan: &mut Plan,
    ) -> Result<Self> {
        let Context { budget, threads, grain, .. } = context;
        let csr = &level.csr;
        plan.exactly("a batch's vertices", level.batch_vertices * (size_of::<u64>() + 1));

        let useful = (csr.longest_list as usize).next_power_of_two();
        let offered = plan.available(TALLIES_PERCENT).min(plan.available_of_rest(25)) / Tally::KEY_BYTES;
        let longest = useful.min(1 << (offered / threads).max(grain.parallel_items).ilog2());
        let tallies = (offered / longest).clamp(1, *threads);
        plan.exactly("tallies", tallies * longest * Tally::KEY_BYTES);
        let readers = csr.readers(tallies);
        let read_bytes = (plan.available(READS_PERCENT) / readers).clamp(LEAST_READ_BYTES, MOST_READ_BYTES);
        plan.exactly("reads of lists", readers * read_bytes);

        let is_resident = tables.are_resident();
        let group_bytes = if tables.groups.is_some() { size_of::<G>() } else { 0 };
        let words = csr.entry_words + 1 + usize::from(!is_resident);
        let slot_bytes = words * size_of::<u32>() + group_bytes + slot_words * size_of::<u64>();
        let mut useful = (csr.entries() + csr.vertices) as usize;
        if is_resident {
            useful = useful.min(threads * CACHED_TASKS_PER_THREAD * grain.parallel_items);
        }
        let least = longest.max(grain.parallel_items.min(useful)) + 1;
        let slots = (plan.available_of_rest(CHUNK_PERCENT_OF_REST) / slot_bytes).min(useful).min(1 << 30).max(least);
        plan.exactly("chunk of lists", slots * slot_bytes);
        let slots_if = |is_needed: bool| if is_needed { slots } else { 0 };
        let tallies = (0..tallies).map(|_| Tally::new(budget, longest));
        Ok(Self {
            context,
            csr,
            flags: budget.buffer(level.batch_vertices)?,
            order: budget.buffer(slots_if(!is_resident))?,
            starts: budget.buffer(level.batch_vertices + 1)?,
            longest,
            slot_words,
            neighbours: budget.buffer(slots)?,
            weights: budget.buffer(slots_if(csr.entry_words > 1))?,
            keys: budget.buffer(slots)?,
            groups: budget.buffer(slots_if(group_bytes > 0))?,
            words: budget.buffer(slots * slot_words)?,
            tallies: tallies.collect::<Result<_>>()?,
            read_buffers: context.disk.read_buffers(readers, read_bytes)?,
            read_entries: (read_bytes / (csr.entry_words * size_of::<u32>())) as u64,
            tables,
        })
    }

    /// Frees all else.
    pub fn into_keys(self) -> PagedArray<u32> {
        self.tables.keys
    }

    /// Visits the wanted vertices of a batch, and counts them. The tables do not change meanwhile.
    pub fn run(&mut self, batch: Range<u32>, visit: &Visit<G>, done: &mut Done<G>) -> Result<u64> {
        let count = batch.len();
        self.context.observer.advance(count as u64);
        let wanted = self.flags[..count].iter().filter(|&&flags| flags & WANTED != 0).count();
        if wanted == 0 {
            return Ok(0);
        }
        self.csr.starts.copy_range(batch.start.into(), &mut self.starts[..count + 1])?;
        let mut next = (0, self.starts[0]);
        while let tasks @ [_, ..] = &self.next_tasks(count, &mut next)[..] {
            self.context.disk.check_cancel()?;
            self.run_chunk(batch.start, tasks, visit, done)?;
        }
        Ok(wanted as u64)
    }

    /// The tasks of one chunk. `next` is the vertex and the entry at which it starts, and becomes those of its end.
    fn next_tasks(&self, count: usize, next: &mut (usize, u64)) -> Vec<Task> {
        let starts = &self.starts[..];
        let flags = &self.flags[..count];
        let mut tasks: Vec<Task> = Vec::new();
        let mut room = self.neighbours.len();
        let (at, position) = next;
        while *at < count {
            let start = starts[*at].max(*position);
            let end = starts[*at + 1];
            if flags[*at] & WANTED == 0 || start == end {
                *at += 1;
                continue;
            }
            let is_piece = end - starts[*at] > self.longest as u64;
            let end = end.min(start + self.longest as u64);
            let slots = 1 + (end - start) as usize;
            if slots > room || tasks.len() == MOST_TASKS {
                break;
            }
            room -= slots;
            let has_room = |task: &Task| task.slots + slots <= self.context.grain.parallel_items;
            let is_near = |task: &Task| start - task.entries.end <= GAP_ENTRIES;
            match tasks.last_mut().filter(|task| !is_piece && !task.is_piece && has_room(task) && is_near(task)) {
                Some(task) => {
                    task.vertices.end = *at + 1;
                    task.entries.end = end;
                    task.slots += slots;
                }
                None => tasks.push(Task { vertices: *at..*at + 1, entries: start..end, slots, is_piece }),
            }
            *position = end;
        }
        tasks
    }

    fn run_chunk(&mut self, first: u32, tasks: &[Task], visit: &Visit<G>, done: &mut Done<G>) -> Result<()> {
        let csr = self.csr;
        let batch = Batch { first, starts: &self.starts, flags: &self.flags };
        let task_slots = self.context.grain.parallel_items;
        let step = self.read_entries;
        let slots: usize = tasks.iter().map(|task| task.slots).sum();
        let is_resident = self.tables.are_resident();

        let is_read_first = !is_resident || csr.is_on_drive();
        if is_read_first {
            let rooms = cut(&mut self.neighbours, tasks, 1).zip(cut(&mut self.weights, tasks, 1));
            let unread = Mutex::new(tasks.iter().zip(rooms));
            let claim = || unread.lock().unwrap_or_else(PoisonError::into_inner).next();
            let read_some = |scratch: &mut Buffer<u8>| {
                let mut claims = std::iter::from_fn(claim);
                claims.try_for_each(|(task, rooms)| read(csr, batch, task, step, rooms.into(), scratch))
            };
            csr.reading(|| parallel::try_for_each(self.read_buffers.iter_mut().take(tasks.len()), read_some))?;
        }
        let mut resident = None;
        let Tables { keys, groups } = &mut self.tables;
        if is_resident {
            let groups = groups.as_mut().map(|groups| groups.read(0..groups.len())).transpose()?;
            resident = Some((keys.read(0..keys.len())?, groups.unwrap_or_default()));
        } else {
            keys.look_up(&self.neighbours[..slots], &mut self.keys[..slots], &mut self.order)?;
            if let Some(groups) = groups {
                groups.look_up(&self.keys[..slots], &mut self.groups[..slots], &mut self.order)?;
            }
        }

        let lists = cut(&mut self.neighbours, tasks, 1).zip(cut(&mut self.weights, tasks, 1));
        let found = cut(&mut self.keys, tasks, 1).zip(cut(&mut self.groups, tasks, 1));
        let parts = tasks.iter().zip(lists.zip(found)).zip(cut(&mut self.words, tasks, self.slot_words));
        let parts = parts.map(|((task, ((neighbours, weights), (keys, groups))), words)| {
            (Loaded { batch, task, neighbours, weights, keys, groups }, words, 0)
        });
        let mut parts: Vec<_> = parts.collect();
        let unclaimed = Mutex::new(parts.iter_mut());
        let claim = || unclaimed.lock().unwrap_or_else(PoisonError::into_inner).next();
        let threads = self.tallies.len().min(tasks.len()).min(slots.div_ceil(task_slots / 4 + 1));
        parallel::try_for_each(self.tallies[..threads].iter_mut().zip(&mut self.read_buffers), |(tally, scratch)| {
            while let Some((loaded, words, written)) = claim() {
                if !is_read_first {
                    read(csr, batch, loaded.task, step, [loaded.neighbours, loaded.weights], scratch)?;
                }
                if let Some((keys, groups)) = resident {
                    gather(keys, loaded.neighbours, loaded.keys);
                    gather(groups, loaded.keys, loaded.groups);
                }
                *written = visit(loaded, tally, words);
            }
            Ok(())
        })?;
        done(&Vec::from_iter(parts.into_iter().map(|(loaded, words, written)| (loaded, &words[..written]))))
    }
}

/// Each task's part of a buffer with `each` items for a slot. The parts of an empty buffer are empty.
fn cut<'a, T>(
    mut buffer: &'a mut [T],
    tasks: &'a [Task],
    each: usize,
) -> impl ExactSizeIterator<Item = &'a mut [T]> + use<'a, T> {
    tasks.iter().map(move |task| buffer.split_off_mut(..task.slots * each).unwrap_or_default())
}
