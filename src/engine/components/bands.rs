//! Components at several thresholds for little more than the price of one.
//!
//! One pass deals the edges into bands, by the highest threshold that each reaches. Union-find then goes on from band
//! to band, so every edge is joined once, and a further threshold costs only a pass over the vertices.

use super::labels::{self, ComponentLabels};
use super::union_find::{self, Parent, Waiting};
use super::weighted::{Cuts, WeightedEdges};
use crate::disk::context::Context;
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};
use crate::runtime::parallel;
use crate::store::{Global, Store, TableName};

pub fn components(context: &Context, edges: WeightedEdges, vertices: u64, cuts: &Cuts) -> Result<Vec<ComponentLabels>> {
    match union_find::fits_32_bits(context, vertices) {
        true => find::<u32>(context, edges, vertices, cuts),
        false => find::<u64>(context, edges, vertices, cuts),
    }
}

fn find<W: Parent>(
    context: &Context,
    edges: WeightedEdges,
    vertices: u64,
    cuts: &Cuts,
) -> Result<Vec<ComponentLabels>> {
    let mut order: Vec<usize> = (0..cuts.thresholds.len()).collect();
    order.sort_by(|&a, &b| cuts.thresholds[b].total_cmp(&cuts.thresholds[a]));
    let descending: Vec<f64> = order.iter().map(|&at| cuts.thresholds[at]).collect();
    let band_of = |weight: f64| {
        let above = descending.iter().map(|&threshold| usize::from(threshold > weight)).sum();
        (above < descending.len() && cuts.bounds.contains(weight)).then_some(above)
    };
    let bands = deal::<W>(context, edges, order.len(), band_of)?;

    context.stage("joining components", order.len() as u64, "thresholds");
    let quiet = &context.without_progress();
    let mut found: Vec<(usize, ComponentLabels)> = Vec::new();
    for (band, &column) in order.iter().enumerate() {
        let scan = &mut |visit: &union_find::Visit| bands.for_each(quiet, band, &|pairs| visit(pairs).map(drop));
        let higher = found.last().map(|(_, labels)| labels);
        found.push((column, labels::find::<W>(quiet, scan, vertices, higher, order.len())?));
        context.observer.advance(1);
    }
    found.sort_by_key(|&(column, _)| column);
    Ok(found.into_iter().map(|(_, labels)| labels).collect())
}

/// The bands hold pairs of ordinals.
fn deal<W: Parent>(
    context: &Context,
    edges: WeightedEdges,
    count: usize,
    band_of: impl Fn(f64) -> Option<usize> + Sync,
) -> Result<Waiting<W>> {
    let open = || {
        let mut plan = context.budget.plan("dealing edges by weight");
        Waiting::<W>::new(context, count, u64::MAX, plan.part("bands", 12), plan.part("reading a band", 4))
    };
    if let WeightedEdges::Stored(store) = edges
        && let Some(ordinals) = load_ordinals::<W>(store)?
    {
        let bands = open()?;
        let read_bytes = context.budget.plan("dealing edges by weight").part("reading", 40);
        context.stage("dealing edges by weight", store.manifest.edges, "edges");
        store.for_each_edge(read_bytes, true, |ends, weights| {
            if ends.as_flattened().iter().any(|end| end.0 >= store.manifest.vertices) {
                return Err(Error::damaged(&store.dir, "an edge to a vertex that does not exist"));
            }
            // Looking all ends up first lets their cache misses overlap.
            let named: Vec<[W; 2]> = ends.iter().map(|ends| ends.map(|Global(end)| ordinals[end as usize])).collect();
            context.observer.advance(ends.len() as u64);
            bands.deal(named.into_iter().zip(weights).filter_map(|(ends, &weight)| Some((band_of(weight)?, ends))))
        })?;
        return Ok(bands);
    }
    let edges = edges.into_list()?;
    let bands = open()?;
    let task_edges = context.grain.parallel_items;
    context.stage("dealing edges by weight", edges.len(), "edges");
    edges.for_each_block(&mut |block| {
        parallel::try_for_each((0..block.len()).step_by(task_edges), |first| {
            block.try_pieces(first..block.len().min(first + task_edges), |ends, weights| {
                let edges = ends.iter().zip(weights);
                bands.deal(edges.filter_map(|(ends, &weight)| Some((band_of(weight)?, ends.map(W::of)))))
            })
        })
    })?;
    Ok(bands)
}

/// The ordinal of each global id, if they fit.
fn load_ordinals<W: Parent>(store: &Store) -> Result<Option<Buffer<W>>> {
    let budget = &store.context.budget;
    let vertices = store.manifest.vertices;
    if !budget.plan("dealing edges by weight").if_fits("table of ordinals", 60, vertices * size_of::<W>() as u64) {
        return Ok(None);
    }
    let mut ordinals = budget.buffer::<W>(vertices as usize)?;
    let mut places = ordinals.iter_mut();
    let column = store.vertex_column(TableName::Ordinals)?;
    column.scan(0..vertices, |some| {
        some.iter().zip(&mut places).for_each(|(&ordinal, place)| *place = W::of(ordinal));
        if some.iter().all(|&ordinal| ordinal < vertices) { Ok(()) } else { Err(column.table.malformed(0)) }
    })?;
    Ok(Some(ordinals))
}
