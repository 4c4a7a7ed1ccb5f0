//! The spanning forest of a store's edges, on one process or several.

use rayon::prelude::*;

use super::union_find::{self, Parent, STEP_LINKS, UnionFind};
use crate::disk::PagedArray;
use crate::engine::communicator::{Communicator, Topic};
use crate::engine::stats::Recorder;
use crate::input::WeightBounds;
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};
use crate::store::{Global, Store};

type Visit<'a> = dyn Fn(&[[Global; 2]]) -> Result<()> + Sync + 'a;

/// Each vertex's parent: itself for a root, and otherwise an earlier vertex of its component. Of several processes,
/// only the first gets them.
pub fn build(
    store: &Store,
    bounds: WeightBounds,
    communicator: Option<&dyn Communicator>,
    recorder: &mut Recorder,
) -> Result<Option<PagedArray<u64>>> {
    let narrow = union_find::fits_32_bits(&store.context, store.manifest.vertices);
    let (build, first) =
        (if narrow { build_with::<u32> } else { build_with::<u64> }, communicator.filter(|p| p.process() == 0));
    let mut forest = build(store, bounds, &mut |visit| {
        first.map_or(Ok(()), |communicator| collect(store, communicator, recorder, visit))
    })?;
    let Some(communicator) = communicator.filter(|_| first.is_none()) else { return Ok(Some(forest)) };
    let (mut window, mut links) = (0..0, Vec::new());
    while window.end < store.manifest.vertices {
        window = forest.clip(window.end..store.manifest.vertices);
        for (parents, start) in forest.read(window.clone())?.chunks(STEP_LINKS).zip(window.clone().step_by(STEP_LINKS))
        {
            links.clear();
            links.extend(parents.iter().zip(start..).map(|(&parent, child)| [parent, child]).filter(|[a, b]| a != b));
            communicator.post(0, bytemuck::cast_slice(&links))?;
        }
    }
    communicator.barrier(Topic::Forest, &[]).map(|_| None)
}

/// Shows `visit` the links of the other processes' forests.
fn collect(store: &Store, communicator: &dyn Communicator, recorder: &mut Recorder, visit: &Visit) -> Result<()> {
    let budget = &store.context.budget;
    let link_bytes = budget.plan("joining forests").up_to("links", 25, 64 * STEP_LINKS * size_of::<[Global; 2]>());
    let mut links = budget.buffer((link_bytes / size_of::<[Global; 2]>()).max(1))?;
    communicator.barrier(Topic::Forest, &[])?;
    while let bytes @ 1.. = communicator.collect(bytemuck::cast_slice_mut(&mut links))? {
        recorder.sent(bytes as u64);
        links[..bytes / size_of::<[Global; 2]>()].par_chunks(STEP_LINKS).try_for_each(visit)?;
    }
    Ok(())
}

/// `more` goes through any edges besides the store's.
fn build_with<W: Parent>(
    store: &Store,
    bounds: WeightBounds,
    more: &mut dyn FnMut(&Visit) -> Result<()>,
) -> Result<PagedArray<u64>> {
    let (context, count) = (&store.context, store.manifest.vertices);
    let (budget, disk) = (&context.budget, &context.disk);
    let mut union_find = UnionFind::<W>::new(context, count)?;
    let mut plan = budget.plan("keeping a forest");
    let resident_bytes = PagedArray::<u64>::resident_bytes(disk, count);
    let fits = plan.if_fits("forest", 33, resident_bytes as u64);
    let forest_bytes = if fits { resident_bytes } else { plan.up_to("window of the forest", 25, 4 * MIB) };
    let read_bytes = plan.part("reading", 33);
    let mut forest = PagedArray::new(disk, count, forest_bytes)?;
    context.stage("joining components", (store.manifest.edges as f64 * store.manifest.own_fraction()) as u64, "edges");
    let mut scan = |join: &union_find::Visit| {
        let visit = |edges: &[[Global; 2]]| match join(bytemuck::cast_slice(edges))? {
            true => Ok(()),
            false => Err(Error::damaged(&store.dir, "an edge to a vertex that does not exist")),
        };
        store.for_each_weighted_edge(read_bytes, bounds.is_given(), |edges, weights| {
            context.observer.advance(edges.len() as u64);
            if weights.is_empty() {
                return visit(edges);
            }
            let within = edges.iter().zip(weights).filter(|(_, weight)| bounds.contains(**weight));
            visit(&Vec::from_iter(within.map(|(&ends, _)| ends)))
        })?;
        more(&visit)
    };
    union_find.join_all(&|_, _| Ok(()), &mut scan, &mut |start, parents| {
        let end = count.min(start + parents.len() as u64);
        let mut saved = start..start;
        while saved.end < end {
            saved = forest.clip(saved.end..end);
            let own = &parents[(saved.start - start) as usize..];
            forest.overwrite(saved.clone())?.iter_mut().zip(own).for_each(|(saved, &parent)| *saved = parent.into());
        }
        Ok(())
    })?;
    Ok(forest)
}
