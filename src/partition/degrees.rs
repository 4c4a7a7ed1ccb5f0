//! Counts each vertex's edges in a table: of all vertices if it fits, and otherwise of one range at a time.

use crate::disk::context::Context;
use crate::disk::{Spool, Spooled};
use crate::ids::{self, Block, EdgeList, Ranks, VertexRanges};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};

/// This many threads count as fast as a drive delivers edges.
const MOST_TABLES: usize = 4;

/// The rest is for reading the edges and writing the counts.
const TABLES_PERCENT: usize = 75;

/// The end of an edge that it counts for.
#[derive(Clone, Copy)]
pub enum End {
    Source = 0,
    Target = 1,
}

/// By ordinal. The counts saturate, and repeated edges all count.
pub fn count(context: &Context, edges: &EdgeList, vertices: u64, end: End, undirected: bool) -> Result<Spooled<u32>> {
    let Context { budget, disk, .. } = context;
    let counted = if undirected { 0..2 } else { end as usize..end as usize + 1 };
    let edges = edges.clone().without_weights();
    let mut degrees = Spool::small(disk)?;
    let mut plan = budget.plan("counting degrees");
    if vertices * size_of::<u32>() as u64 <= plan.available(TABLES_PERCENT) as u64 {
        let tables_bytes = plan.part("tables of counts", TABLES_PERCENT);
        context.stage("counting degrees", edges.len(), "edges");
        let (edges, ranks) = edges.by_id(vertices, size_of::<u32>(), tables_bytes / context.threads.min(2));
        let len = ranks.as_deref().and_then(Ranks::id_range).unwrap_or(vertices as usize);
        let mut tables = Tables::new(context, len, edges.len(), tables_bytes)?;
        tables.count(edges, counted, 0)?;
        tables.drain(len, ranks.as_deref(), &mut degrees)?;
        return degrees.finish();
    }
    context.stage("counting degrees", 2 * edges.len() * counted.len() as u64, "edges");
    let deal_bytes = ids::plan_dealing(context, &mut plan);
    let tables_bytes = plan.part_of_rest("tables of counts", TABLES_PERCENT);
    // A range is rounded down to a power of two, so two threads often get a table each.
    let ranges = VertexRanges::new(vertices, size_of::<u32>(), tables_bytes / 3 * 2);
    let deal = |end| Ok((end, edges.clone().deal(end, ranges.shift, ranges.count, deal_bytes)?.into_iter()));
    let mut dealt = counted.map(deal).collect::<Result<Vec<_>>>()?;
    let mut tables = Tables::new(context, 1 << ranges.shift, edges.len() / ranges.count as u64, tables_bytes)?;
    for first in (0..vertices).step_by(1 << ranges.shift) {
        for (end, lists) in &mut dealt {
            lists.next().map_or(Ok(()), |list| tables.count(list, *end..*end + 1, first))?;
        }
        tables.drain((vertices - first).min(1 << ranges.shift) as usize, None, &mut degrees)?;
    }
    degrees.finish()
}

/// Each thread counts in a table of its own, as far as they fit.
struct Tables(Vec<crate::runtime::budget::Buffer<u32>>);

impl Tables {
    fn new(context: &Context, len: usize, edges: u64, memory_bytes: usize) -> Result<Self> {
        let fitting = memory_bytes / (len * size_of::<u32>()).max(1);
        let useful = context.threads.min(MOST_TABLES).min(edges.div_ceil(context.grain.parallel_items as u64) as usize);
        (0..fitting.min(useful).max(1)).map(|_| context.budget.buffer(len)).collect::<Result<_>>().map(Self)
    }

    /// Counts some `ends` of the edges, which are vertices from `first` on.
    fn count(&mut self, edges: EdgeList, ends: std::ops::Range<usize>, first: u64) -> Result<()> {
        edges.for_each_block(&mut |block| {
            let each = block.len().div_ceil(self.0.len());
            parallel::for_each(self.0.iter_mut().enumerate(), |(number, table)| {
                let mut vertices = [0; Block::PIECE_EDGES];
                let last = block.len().min((number + 1) * each);
                for start in (number * each..last).step_by(vertices.len()) {
                    let vertices = &mut vertices[..Block::PIECE_EDGES.min(last - start)];
                    for end in ends.clone() {
                        block.copy_end(start, end, vertices);
                        add_up(vertices, first, table);
                    }
                }
            });
            Ok(())
        })
    }

    /// Appends the first `len` counts, or those of them that have `ranks`, and starts again from zero.
    fn drain(&mut self, len: usize, ranks: Option<&Ranks>, degrees: &mut Spool<u32>) -> Result<()> {
        const STEP: usize = 1 << 14;
        for start in (0..len).step_by(STEP) {
            let mut sums = [0u32; STEP];
            let sums = &mut sums[..STEP.min(len - start)];
            for table in &mut self.0 {
                let counts = sums.iter_mut().zip(&mut table[start..]);
                counts.for_each(|(sum, count)| *sum = sum.saturating_add(std::mem::take(count)));
            }
            let mut kept = sums.len();
            if let Some(ranks) = ranks {
                kept = 0;
                for id in ranks.ids_from(start).take_while(|&id| id < start + STEP) {
                    sums[kept] = sums[id - start];
                    kept += 1;
                }
            }
            degrees.extend(&sums[..kept])?;
        }
        Ok(())
    }
}

fn add_up(vertices: &[u64], first: u64, table: &mut [u32]) {
    for (at, &vertex) in vertices.iter().enumerate() {
        cpu::prefetch(table, vertices.get(at + 2 * cpu::AHEAD).map_or(0, |&later| (later - first) as usize));
        let count = &mut table[(vertex - first) as usize];
        *count = count.saturating_add(1);
    }
}
