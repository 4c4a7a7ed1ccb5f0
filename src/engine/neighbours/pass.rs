//! Visits every vertex, an interval at a time and on all threads.

use std::ops::Range;

use bytemuck::Pod;

use super::awake::Awake;
use super::interval::{HalfEdges, Hub, Piece, Source, Values};
use super::list::{List, Neighbours};
use super::mailboxes;
use crate::disk::PagedArray;
use crate::engine::aggregate::Aggregate;
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// A thread's share of a loaded interval.
struct Task<'a, U, A> {
    vertices: Range<usize>,
    results: &'a mut [U],
    scratch: &'a mut [u64],
    aggregate: A,
}

/// The vertices of the index that are visited: all, or on a cluster this host's.
pub struct Visited {
    pub places: Range<u64>,
    pub first_ordinal: u64,
    pub directed: bool,
}

/// The arrays have the sizes that the plan gives them. Only the visited vertices have results.
pub fn run<T, U, A>(
    source: Source,
    Visited { places, first_ordinal, directed }: Visited,
    values: &mut PagedArray<T>,
    results: &mut PagedArray<U>,
    visit: &(impl Fn(&mut Neighbours<T>, &mut U, &mut A) -> Result<()> + Sync),
) -> Result<A>
where
    T: Pod + Send + Sync,
    U: Pod + Send + Sync,
    A: Aggregate,
{
    if places.is_empty() {
        return Ok(A::empty());
    }
    let Source { context, index, sizes, awake, .. } = source;
    let budget = &context.budget;
    let intervals = index.intervals(places.clone(), sizes.most_vertices, sizes.most_half_edges)?;
    let _intervals = budget.grant(size_of_val(&intervals[..]))?;
    let most_vertices = sizes.most_vertices.min(index.vertices as usize);
    let most_half_edges = sizes.most_half_edges.min(index.half_edges() as usize);
    let mut room = HalfEdges::new(source, most_vertices, most_half_edges)?;
    let mut scratch = budget.buffer::<u64>(most_half_edges)?;
    let mut ends = budget.buffer::<u32>(most_vertices)?;
    let mut own_values = budget.buffer::<T>(most_vertices)?;
    let mut own_results = budget.buffer::<U>(most_vertices)?;
    let mut aggregate = A::empty();

    for group in intervals.chunks(mailboxes::most_at_once(context, sizes)) {
        let mut mailboxes = match sizes.resident {
            true => Vec::new().into_iter(),
            false => mailboxes::fill(source, group, values, &mut own_values)?.into_iter(),
        };
        for interval in group {
            context.disk.check_cancel()?;
            let count = interval.vertex_count();
            let mailbox = mailboxes.next();
            context.observer.advance(count as u64);
            if awake.among(interval.vertices.clone()).next().is_none() {
                continue;
            }
            let own_values = &mut own_values[..count];
            let own_results = &mut own_results[..count];
            values.copy_out(interval.vertices.clone(), own_values)?;
            let first_result = interval.vertices.start - places.start;
            let first = first_ordinal + first_result;
            results.copy_out(first_result..first_result + count as u64, own_results)?;
            let values = match mailbox {
                Some(mailbox) => Values::Mailbox(mailbox),
                None => Values::Resident(values.read(0..index.vertices)?),
            };
            if interval.half_edge_count() > sizes.most_half_edges {
                let list = List::Hub(Hub { source, half_edges: interval.half_edges.clone(), values, room: &mut room });
                let mut neighbours = Neighbours { vertex: first, value: own_values[0], directed, awake, list };
                visit(&mut neighbours, &mut own_results[0], &mut aggregate)?;
            } else {
                let ends = &mut ends[..count];
                index.read_ends(interval, ends)?;
                let half_edges = room.load(source, interval, ends, values)?;
                let loaded = Loaded { first, directed, awake, ends, values: own_values, half_edges };
                let mut tasks = loaded.tasks(context.grain.parallel_items, own_results, &mut scratch);
                parallel::try_for_each(&mut tasks, |task| loaded.visit(task, visit))?;
                tasks.into_iter().for_each(|task| aggregate.merge(task.aggregate));
            }
            results.copy_back(first_result, own_results)?;
        }
    }
    Ok(aggregate)
}

/// An interval in memory.
struct Loaded<'a, T> {
    /// The ordinal of its first vertex.
    first: u64,
    directed: bool,
    awake: Awake<'a>,
    ends: &'a [u32],
    values: &'a [T],
    half_edges: Piece<'a, T>,
}

impl<T: Pod + Send + Sync> Loaded<'_, T> {
    #[inline]
    fn half_edges_of(&self, vertices: Range<usize>) -> Range<usize> {
        let start_of = |vertex: usize| vertex.checked_sub(1).map_or(0, |before| self.ends[before] as usize);
        start_of(vertices.start)..start_of(vertices.end)
    }

    /// Each has up to `task_items` vertices, and about as many half-edges.
    fn tasks<'a, U, A: Aggregate>(
        &self,
        task_items: usize,
        mut results: &'a mut [U],
        mut scratch: &'a mut [u64],
    ) -> Vec<Task<'a, U, A>> {
        let mut tasks = Vec::new();
        let mut first = 0;
        while first < self.ends.len() {
            let bound = self.half_edges_of(first..first).start + task_items;
            let fitting = self.ends[first..].partition_point(|&end| end as usize <= bound);
            let vertices = first..first + fitting.clamp(1, task_items);
            let scratch_words = self.half_edges_of(vertices.clone()).len();
            first = vertices.end;
            tasks.push(Task {
                results: results.split_off_mut(..vertices.len()).unwrap_or_default(),
                scratch: scratch.split_off_mut(..scratch_words).unwrap_or_default(),
                vertices,
                aggregate: A::empty(),
            });
        }
        tasks
    }

    fn visit<U, A: Aggregate>(
        &self,
        task: &mut Task<U, A>,
        visit: &impl Fn(&mut Neighbours<T>, &mut U, &mut A) -> Result<()>,
    ) -> Result<()> {
        // Tasks lie side by side, so threads that added to them in place would share cache lines.
        let mut aggregate = A::empty();
        for (at, result) in task.vertices.clone().zip(task.results.iter_mut()) {
            let vertex = self.first + at as u64;
            if !self.awake.has(vertex) {
                continue;
            }
            let piece = self.half_edges.part(self.half_edges_of(at..at + 1));
            let mut neighbours = Neighbours {
                vertex,
                value: self.values[at],
                directed: self.directed,
                awake: self.awake,
                list: List::Loaded { piece, scratch: task.scratch },
            };
            visit(&mut neighbours, result, &mut aggregate)?;
        }
        task.aggregate = aggregate;
        Ok(())
    }
}
