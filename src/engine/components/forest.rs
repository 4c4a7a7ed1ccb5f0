//! A spanning forest as the parent of each vertex: itself for a root, and otherwise an earlier vertex of its component.

use std::ops::Range;

use super::union_find::{self, Parent, UnionFind, Waiting};
use crate::disk::PagedArray;
use crate::disk::context::Context;
use crate::input::WeightBounds;
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};
use crate::store::{Global, Store};

/// Shows a visitor some edges, and may take so many bytes for reading them.
pub type Scan<'a> = dyn FnMut(usize, &union_find::Visit) -> Result<()> + 'a;

pub fn of_store(store: &Store, bounds: WeightBounds) -> Result<PagedArray<u64>> {
    let context = &store.context;
    let vertices = store.manifest.vertices;
    context.stage("joining components", store.manifest.edges, "edges");
    let scan: &mut Scan = &mut |read_bytes, visit| scan_store(store, bounds, read_bytes, visit);
    match union_find::fits_32_bits(context, vertices) {
        true => build::<u32>(context, 0..vertices, scan, &mut |_, _| ()).map(|(forest, _)| forest),
        false => build::<u64>(context, 0..vertices, scan, &mut |_, _| ()).map(|(forest, _)| forest),
    }
}

/// Shows `join` the edges of a store that are within `bounds`.
pub fn scan_store(store: &Store, bounds: WeightBounds, read_bytes: usize, join: &union_find::Visit) -> Result<()> {
    let visit = |edges: &[[Global; 2]]| match join(bytemuck::cast_slice(edges))? {
        true => Ok(()),
        false => Err(Error::damaged(&store.dir, "an edge to a vertex that does not exist")),
    };
    store.for_each_edge(read_bytes, bounds.is_given(), |edges, weights| {
        store.context.observer.advance(edges.len() as u64);
        if weights.is_empty() {
            return visit(edges);
        }
        let within = edges.iter().zip(weights).filter(|(_, weight)| bounds.contains(**weight));
        visit(&Vec::from_iter(within.map(|(&ends, _)| ends)))
    })
}

/// The parents of some `vertices`, from edges among them and earlier ones. `adjust` may give consecutive vertices other
/// parents in their components. Also returns lists of which the last has the edges that are left for earlier vertices.
pub fn build<W: Parent>(
    context: &Context,
    vertices: Range<u64>,
    scan: &mut Scan,
    adjust: &mut dyn FnMut(u64, &mut [u64]),
) -> Result<(PagedArray<u64>, Waiting<W>)> {
    let disk = &context.disk;
    let count = vertices.end - vertices.start;
    let mut union_find = UnionFind::<W>::from(context, vertices.start, count)?;
    let mut plan = context.budget.plan("keeping a forest");
    let resident_bytes = PagedArray::<u64>::resident_bytes(disk, count);
    let fits = plan.if_fits("forest", 33, resident_bytes as u64);
    let forest_bytes = if fits { resident_bytes } else { plan.up_to("window of the forest", 25, 4 * MIB) };
    let read_bytes = plan.part("reading", 33);
    let mut forest = PagedArray::new(disk, count, forest_bytes)?;
    let left = union_find.join_all(&|_, _| Ok(()), &mut |visit| scan(read_bytes, visit), &mut |first, parents| {
        let start = first - vertices.start;
        let end = count.min(start + parents.len() as u64);
        let mut saved = start..start;
        while saved.end < end {
            saved = forest.clip(saved.end..end);
            let room = forest.overwrite(saved.clone())?;
            let own = &parents[(saved.start - start) as usize..];
            room.iter_mut().zip(own).for_each(|(saved, &parent)| *saved = parent.into());
            adjust(vertices.start + saved.start, room);
        }
        Ok(())
    })?;
    Ok((forest, left))
}
