//! The weight of each step of a path. A difference of two distances would be rounded, so the edges are looked up.

use std::sync::Mutex;

use super::Results;
use super::order::climb;
use super::pieces::lock;
use crate::disk::Sorter;
use crate::engine::{Cell, Direction, NumberColumn, NumberWriter};
use crate::ids::Ordinal;
use crate::runtime::error::Result;
use crate::store::{Global, Store, TableName};

/// Most edges are ruled out by a byte for the low bits of their end. This many stay in a core's cache.
const MARKS: usize = 1 << 16;

/// The global ids of a vertex and of its parent, and then the ordinal of the vertex.
type Step = [u64; 3];

impl Results<'_> {
    /// For each vertex on the path to `end`, the lightest edge of `store` from its parent. It takes a pass over the edges
    /// for as many steps as the memory holds.
    pub fn step_weights(&mut self, store: &Store, end: Ordinal, direction: Direction) -> Result<NumberColumn> {
        let context = self.context;
        context.run(|| {
            let mut plan = context.budget.plan("weighing the steps of a path");
            let sort_bytes = plan.part("sorting", 25);
            let step_bytes = plan.part("steps", 25);
            let read_bytes = plan.part("reading", 25);
            let vertices = self.vertices();
            let width = self.headings.len();

            let mut path = Sorter::<3>::new(&context.disk, sort_bytes, vertices)?;
            let mut count = 0;
            let globals = store.vertex_column(TableName::Globals)?;
            let mut globals = globals.cursor();
            self.rows.with_lookup(&mut |look_up| {
                climb(vertices, end, width, look_up, &mut |Ordinal(vertex), row| {
                    let [.., Cell::Vertex(Ordinal(parent))] = *row else { return Ok(()) };
                    count += 1;
                    path.push([vertex, globals.get(vertex)?, globals.get(parent)?])
                })
            })?;
            let mut path = path.sorted(sort_bytes)?;

            let most = (step_bytes / (size_of::<Step>() + 3 * size_of::<u64>())).clamp(1, count.max(1));
            let mut steps = context.budget.buffer::<Step>(most)?;
            let mut weights = context.budget.buffer::<[u64; 2]>(most)?;
            let mut column = NumberWriter::new(context)?;
            while let some @ [_, ..] = path.take(most)? {
                let steps = &mut steps[..some.len()];
                let weights = &mut weights[..some.len()];
                steps.iter_mut().zip(some).for_each(|(step, &[vertex, own, parent])| *step = [own, parent, vertex]);
                steps.sort_unstable();
                weigh(store, steps, direction, read_bytes, weights)?;
                weights.sort_unstable();
                weights.iter().try_for_each(|&[vertex, weight]| column.push(vertex, weight))?;
            }
            Ok(NumberColumn { name: "weight".into(), is_count: false, words: column.finish(vertices)? })
        })
    }
}

/// Fills `found` with the ordinal and the weight of each of the ascending `steps`.
fn weigh(store: &Store, steps: &[Step], direction: Direction, read_bytes: usize, found: &mut [[u64; 2]]) -> Result<()> {
    let mut marks = vec![false; MARKS];
    for (&[own, _, vertex], found) in steps.iter().zip(&mut *found) {
        marks[own as usize % MARKS] = true;
        *found = [vertex, f64::INFINITY.to_bits()];
    }
    let goes = |way| !store.manifest.directed || direction == Direction::Both || direction == way;
    let ways = [goes(Direction::Out), goes(Direction::In)];
    let found = Mutex::new(found);
    store.context.stage("weighing the steps", store.manifest.edges, "edges");
    store.for_each_edge(read_bytes, true, |ends, weights| {
        for (&[Global(source), Global(target)], &weight) in ends.iter().zip(weights) {
            for (pair, is_followed) in [[target, source], [source, target]].into_iter().zip(ways) {
                if is_followed
                    && marks[pair[0] as usize % MARKS]
                    && let Ok(at) = steps.binary_search_by_key(&pair, |step| [step[0], step[1]])
                {
                    let least = &mut lock(&found)[at][1];
                    *least = f64::from_bits(*least).min(weight + 0.).to_bits();
                }
            }
        }
        store.context.observer.advance(ends.len() as u64);
        Ok(())
    })
}
