//! Counts the triangles at every vertex, out of core in vertices and edges.
//!
//! Vertices are ranked by degree, hubs first, and each keeps only its neighbours of an earlier rank, so no list is
//! longer than the root of twice the edges. As many lists as fit are held in memory while all later ones stream past
//! (Hu, Tao and Chung, SIGMOD 2013), and each triangle is found once, from its last vertex.

mod kernel;
mod lists;
mod orient;
mod totals;

use bytemuck::{Pod, Zeroable};

use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::stats::{Mode, Phase};
use crate::disk::Sorter;
use crate::runtime::budget::MIB;
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::{Column, NeighbourIndex};
use kernel::Worker;
use lists::{Block, Entry, Position};
use totals::Totals;

/// Tables by rank make the lookups of the hubs, which are most of the work, a single load.
const HUBS_PERCENT: usize = 33;
/// What the other vertices gain, until it goes to disk.
const AMOUNTS_PERCENT: usize = 8;
const PASSING_PERCENT: usize = 4;
/// For the workers' lists and the amounts' writers.
const SPARE_PERCENT: usize = 12;
/// One sort is read while the next is filled.
const SORT_PERCENT: usize = 40;

/// Enough passing lists to keep a thread busy between two reads.
const PASSING_BYTES_PER_THREAD: usize = MIB;

/// The triangles at a vertex. Repeated edges and self-loops count for nothing.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct TriangleCount {
    /// The edges among its neighbours.
    pub triangles: u64,
    /// Its distinct neighbours other than itself, whatever the direction.
    pub neighbours: u64,
}

impl Graph {
    /// Counts the triangles at each vertex, whatever the direction of their edges.
    pub fn count_triangles(&self) -> Result<VertexArray<TriangleCount>> {
        self.count_triangles_by(false)
    }

    /// The same, except that two neighbours that point at each other close two triangles. On an undirected graph there
    /// is no difference.
    pub fn count_directed_triangles(&self) -> Result<VertexArray<TriangleCount>> {
        self.count_triangles_by(self.is_directed())
    }

    fn count_triangles_by(&self, by_direction: bool) -> Result<VertexArray<TriangleCount>> {
        self.check_one_host("counting triangles")?;
        self.make_room()?;
        let (index, ordinals) = orient::open(self.store(), &|| self.neighbour_index())?;
        self.recorder().did_on(self.context().threads, Phase::Edges);
        let is_narrow = index.vertices <= 1 << 31 && !self.context().grain.wide;
        let count = if is_narrow { count::<u32> } else { count::<u64> };
        by_ordinal(self, count(self, &index, by_direction)?, &ordinals)
    }
}

fn count<E: Entry>(graph: &Graph, index: &NeighbourIndex, by_direction: bool) -> Result<Totals> {
    let context = graph.context();
    let mut plan = context.budget.plan("counting triangles");
    plan.part("spare", SPARE_PERCENT);
    let hub_bytes = size_of::<TriangleCount>() + context.threads * Worker::HUB_BYTES;
    let hubs = plan.up_to("hubs", HUBS_PERCENT, index.vertices as usize * hub_bytes) / hub_bytes;
    let amounts_bytes = if hubs as u64 == index.vertices { 0 } else { plan.part("other totals", AMOUNTS_PERCENT) };
    let mut totals = Totals::new(context, hubs, amounts_bytes)?;
    let workers = (0..context.threads).map(|_| Worker::new(context, hubs, index.longest_list as usize));
    let mut workers = workers.collect::<Result<Vec<_>>>()?;
    let passing_bytes = plan.up_to("passing lists", PASSING_PERCENT, context.threads * PASSING_BYTES_PER_THREAD);
    let mut passing = Block::<E>::new(context, index, by_direction, passing_bytes)?;
    let block_bytes = plan.up_to("held lists", 100, Block::<E>::useful_bytes(index));
    let mut block = Block::<E>::new(context, index, by_direction, block_bytes)?;

    let mut next_block = Position::default();
    while block.load(next_block)? {
        graph.recorder().begin_round();
        graph.job.stage("counting triangles", index.half_edges() - block.start.entry, "edges");
        let mut next_passing = block.start;
        while passing.load(next_passing)? {
            context.disk.check_cancel()?;
            let claims = passing.claims();
            let totals = totals.shared();
            parallel::try_for_each(&mut workers, |worker| worker.count(&block, &passing, &claims, &totals))?;
            context.observer.advance(passing.end.entry - passing.start.entry);
            next_passing = passing.end;
        }
        let mut recorder = graph.recorder();
        recorder.did_on(context.threads, Phase::Edges);
        recorder.end_round(Mode::Dense, block.end.rank - block.start.rank)?;
        next_block = block.end;
    }
    Ok(totals)
}

/// `ordinals` has that of each rank.
fn by_ordinal(graph: &Graph, totals: Totals, ordinals: &Column) -> Result<VertexArray<TriangleCount>> {
    let context = graph.context();
    let mut plan = context.budget.plan("ordering triangle counts");
    let sort_bytes = plan.part("by ordinal", SORT_PERCENT);
    let mut by_ordinal = Sorter::new(&context.disk, sort_bytes, ordinals.len)?;
    let mut ordinals = ordinals.cursor();
    totals.for_each(
        &context.disk,
        plan.part("by rank", SORT_PERCENT),
        graph.vertex_count(),
        |rank, TriangleCount { triangles, neighbours }| by_ordinal.push([ordinals.get(rank)?, triangles, neighbours]),
    )?;
    let by_ordinal = by_ordinal.sorted(sort_bytes / 2)?;
    let counts = graph.new_array(Numbering::Ordinal)?;
    let mut values = graph.values(&counts, Numbering::Ordinal)?;
    let mut filled = 0;
    by_ordinal.for_each(|records| {
        let some: Vec<_> =
            records.iter().map(|&[_, triangles, neighbours]| TriangleCount { triangles, neighbours }).collect();
        values.pages.copy_in(filled, &some)?;
        filled += some.len() as u64;
        Ok(())
    })?;
    drop(values);
    graph.job.did(Phase::Vertices);
    Ok(counts)
}
