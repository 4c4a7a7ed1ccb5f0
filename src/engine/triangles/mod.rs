//! Counts the triangles at every vertex, out of core in vertices and edges.
//!
//! Vertices are ranked by degree, hubs first, and each keeps only its neighbours of an earlier rank, so no list is
//! longer than the root of twice the edges. As many lists as fit are held in memory while all later ones stream past
//! (Hu, Tao and Chung, SIGMOD 2013), and each triangle is found once, from its last vertex.

mod kernel;
mod lists;
mod totals;

use bytemuck::{Pod, Zeroable};

use super::array::Numbering;
use super::stats::{Mode, Phase, Recorder};
use super::{Algorithm, Outcome};
use crate::disk::context::Context;
use crate::disk::{PagedArray, Sorter, Spool, Spooled};
use crate::ids::{self, EdgeList};
use crate::partition::degrees::{self, End};
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::Store;
use kernel::Worker;
use lists::{Entry, Held, Lists};
use totals::Totals;

/// What is known of a vertex at the end.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Surroundings {
    /// The edges among its neighbours.
    pub(crate) links: u64,
    /// Its distinct neighbours other than itself, whatever the direction.
    pub(crate) neighbours: u64,
}

/// With `by_direction`, two neighbours that point at each other have two links. `finish` learns the sum of all links.
pub fn run<'a, A: Algorithm<Value = Surroundings>>(
    store: &'a Store,
    mut algorithm: A,
    by_direction: bool,
    finish: fn(&mut A, u64),
) -> Result<Outcome<'a, A>> {
    store.context.run(|| {
        let mut recorder = Recorder::new(&store.context)?;
        let narrow = store.manifest.vertices <= 1 << 31 && !store.context.grain.wide;
        let count = if narrow { count::<u32> } else { count::<u64> };
        let (values, links) = count(store, by_direction, &mut recorder)?;
        finish(&mut algorithm, links);
        Outcome::new(store, algorithm, values, Numbering::Global, recorder)
    })
}

fn count<E: Entry>(
    store: &Store,
    by_direction: bool,
    recorder: &mut Recorder,
) -> Result<(PagedArray<Surroundings>, u64)> {
    let (context, vertices) = (&store.context, store.manifest.vertices);
    let edges = store.edge_list(false, |ends| (ends[0] != ends[1]).then_some(ends))?;
    let (edges, globals) = rank(context, edges, vertices)?;
    let lists = Lists::<E>::new(context, edges, vertices, by_direction)?;
    recorder.did_on(context.threads, Phase::Edges);

    let hubs = (context.budget.share(1, 3) / (16 + 5 * context.threads)).min(vertices as usize);
    let mut totals = Totals::new(context, hubs, vertices)?;
    let workers = (0..context.threads).map(|_| Worker::new(context, hubs, lists.longest));
    let mut workers = workers.collect::<Result<Vec<_>>>()?;
    let mut passing = Held::new(context, &lists, context.budget.share(1, 16).min(context.threads << 20))?;
    let mut block = Held::new(context, &lists, context.budget.share(3, 4))?;
    let (mut blocks, mut passed) = (lists.reader(0, 0)?, 0);
    while block.advance(&mut blocks)? {
        recorder.begin_round();
        context.stage("counting triangles", lists.len() - passed, "edges");
        let mut later = lists.reader(block.ranks().start, passed)?;
        passed += block.entry_count();
        while passing.advance(&mut later)? {
            context.disk.check_cancel()?;
            let (claims, totals) = (passing.claims(), totals.shared());
            parallel::try_for_each(&mut workers, |worker| worker.count(&block, &passing, &claims, &totals))?;
            context.observer.advance(passing.entry_count());
        }
        recorder.did_on(context.threads, Phase::Edges);
        recorder.end_round(Mode::Dense, block.ranks().end - block.ranks().start)?;
    }
    drop((block, passing, workers, blocks));
    drop(lists);

    let (mut by_global, mut sum) = (Sorter::new(&context.disk, context.budget.share(1, 2), vertices)?, 0);
    let mut globals = globals.reader()?;
    totals.for_each(&context.disk, vertices, |Surroundings { links, neighbours }| {
        sum += links;
        by_global.push([globals.item()?, links, neighbours])
    })?;
    let found = |[_, links, neighbours]: [u64; 3]| Surroundings { links, neighbours };
    let mut values = PagedArray::new(&context.disk, vertices, context.budget.share(1, 3))?;
    by_global
        .finish(1, 3)?
        .for_each(|some| some.iter().try_for_each(|&own| values.get_mut(own[0]).map(|value| *value = found(own))))?;
    Ok((values, sum))
}

/// Renames the ends to their ranks, and returns the global id of each rank.
fn rank(context: &Context, edges: EdgeList, vertices: u64) -> Result<(EdgeList, Spooled<u64>)> {
    let (disk, budget) = (&context.disk, &context.budget);
    let degrees = degrees::count(context, &edges, vertices, End::Target, true)?;
    let (mut by_degree, mut global) = (Sorter::new(disk, budget.share(1, 2), vertices)?, 0..);
    degrees.for_each(|some| {
        some.iter().zip(&mut global).try_for_each(|(&degree, at)| by_degree.push([(!degree).into(), at]))
    })?;
    let (by_degree, mut globals) = (by_degree.finish(1, 3)?, Spool::small(disk)?);
    let mut by_global = Sorter::new(disk, budget.share(1, 2), vertices)?;
    by_degree.for_each(|some| {
        some.iter()
            .try_for_each(|&[_, global]| by_global.push([global, globals.len()]).and_then(|()| globals.push(global)))
    })?;
    let mut ranks = Spool::small(disk)?;
    by_global.finish(1, 2)?.for_each(|some| some.iter().try_for_each(|&[_, rank]| ranks.push(rank)))?;
    Ok((ids::rename(context, edges, &ranks.finish()?)?, globals.finish()?))
}
