//! An edge list between passes, at 8 bytes an edge for as long as its ids fit 32 bits.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;

use super::bitmap::Ranks;
use super::sample::Sample;
use crate::disk::context::Context;
use crate::disk::{Bucket, BucketWriter, Loader, Run, Scatter};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};

type Narrow = [u32; 2];
type Wide = [u64; 2];

/// With more in a block, the threads are no busier.
const BLOCK_EDGES_PER_THREAD: usize = 1 << 17;

/// Consecutive edges between numbers.
pub struct Batch<'a> {
    pub ends: &'a [[u64; 2]],
    /// Empty, or one for each edge.
    pub weights: &'a [f64],
}

pub struct EdgeWriter {
    context: Context,
    open: fn(&crate::disk::Disk) -> Result<BucketWriter>,
    narrow: BucketWriter,
    /// Every edge from the first batch that needed it, which keeps the order.
    wide: Option<BucketWriter>,
    weights: Option<BucketWriter>,
    sample: Sample,
}

/// A pass consumes the list, and frees its space as it goes. Pass over a clone to keep it.
#[derive(Clone)]
pub struct EdgeList {
    context: Context,
    block_edges: usize,
    sample: Arc<Sample>,
    narrow: Bucket,
    wide: Bucket,
    weights: Option<Bucket>,
    /// Turns the narrow ends into ordinals as they are read, which saves writing them again.
    ranks: Option<Arc<Ranks>>,
}

impl EdgeWriter {
    pub fn new(context: &Context) -> Result<Self> {
        Self::with(context, BucketWriter::on_all_threads)
    }

    /// One that starts no parallel work, and so may be used while a lock is held.
    pub fn on_one_thread(context: &Context) -> Result<Self> {
        Self::with(context, BucketWriter::new)
    }

    fn with(context: &Context, open: fn(&crate::disk::Disk) -> Result<BucketWriter>) -> Result<Self> {
        let narrow = open(&context.disk)?;
        Ok(Self { context: context.clone(), open, narrow, wide: None, weights: None, sample: Sample::new(context)? })
    }

    pub fn extend(&mut self, batch: Batch) -> Result<()> {
        let disk = &self.context.disk;
        let forced = u64::from(self.context.grain.wide && self.sample.seen() > 0);
        self.sample.add(batch.ends);
        let mut narrowed = [[0; 2]; Block::PIECE_EDGES];
        for ends in batch.ends.chunks(narrowed.len()) {
            let ids = narrowed.as_flattened_mut().iter_mut().zip(ends.as_flattened());
            let narrow = |high_bits, (narrow, &id): (&mut u32, &u64)| {
                *narrow = id as u32;
                high_bits | id >> 32
            };
            let high_bits = cpu::vectorised(
                #[inline(always)]
                || ids.fold(forced, narrow),
            );
            match &mut self.wide {
                None if high_bits == 0 => self.narrow.extend(&narrowed[..ends.len()])?,
                None => self.wide.insert((self.open)(disk)?).extend(ends)?,
                Some(wide) => wide.extend(ends)?,
            }
        }
        match &mut self.weights {
            _ if batch.weights.is_empty() => Ok(()),
            None => self.weights.insert((self.open)(disk)?).extend(batch.weights),
            Some(weights) => weights.extend(batch.weights),
        }
    }

    /// Adds those of the `edges` that `keep` accepts, given their ends and weight.
    pub fn extend_where(&mut self, edges: EdgeList, keep: &dyn Fn([u64; 2], f64) -> bool) -> Result<()> {
        let mut kept_ends = Vec::new();
        let mut kept_weights = Vec::new();
        edges.for_each(|ends, weights| {
            kept_ends.clear();
            kept_weights.clear();
            for (at, &ends) in ends.iter().enumerate() {
                if keep(ends, weights.get(at).copied().unwrap_or(1.)) {
                    kept_ends.push(ends);
                    kept_weights.extend(weights.get(at));
                }
            }
            self.extend(Batch { ends: &kept_ends, weights: &kept_weights })
        })
    }

    pub fn finish(self) -> Result<EdgeList> {
        let narrow = self.narrow.finish()?;
        let wide = self.wide.map(BucketWriter::finish).transpose()?.unwrap_or_default();
        let weights = self.weights.map(BucketWriter::finish).transpose()?;
        // A pass may keep copies of two blocks, beside the two that it reads.
        let useful_bytes = self.context.threads * BLOCK_EDGES_PER_THREAD * size_of::<Wide>();
        let bytes = self.context.budget.plan("every pass over the edges").up_to("each block", 2, useful_bytes);
        Ok(EdgeList {
            block_edges: (bytes / size_of::<Wide>()).max(1),
            context: self.context,
            sample: self.sample.into(),
            narrow,
            wide,
            weights,
            ranks: None,
        })
    }
}

impl EdgeList {
    pub fn len(&self) -> u64 {
        self.narrow.len() / size_of::<Narrow>() as u64 + self.wide.len() / size_of::<Wide>() as u64
    }

    pub fn weighted(&self) -> bool {
        self.weights.is_some()
    }

    /// Some thousands of edges, drawn evenly.
    pub fn sample(&self) -> impl ExactSizeIterator<Item = [u64; 2]> {
        self.sample.edges().iter().copied().map(|mut ends| {
            self.ranks.iter().for_each(|ranks| ranks.look_up([0, 1], &mut ends));
            ends
        })
    }

    /// The edges between their small integer ids, and the ids' ranks, if a table by id would fit `memory_bytes` and
    /// is not much longer than one by ordinal. A pass through such a table saves one look-up for each end.
    pub fn by_id(self, vertices: u64, entry_bytes: usize, memory_bytes: usize) -> (Self, Option<Arc<Ranks>>) {
        const MOST_IDS_PER_VERTEX: u64 = 4;
        let suits = |ids: usize| ids as u64 <= MOST_IDS_PER_VERTEX * vertices && ids * entry_bytes <= memory_bytes;
        match self.ranks.as_ref().and_then(|ranks| ranks.id_range()).is_some_and(suits) {
            true => (Self { ranks: None, ..self.clone() }, self.ranks),
            false => (self, None),
        }
    }

    /// The most edges in a block.
    pub fn block_edges(&self) -> usize {
        self.block_edges
    }

    pub fn without_weights(self) -> Self {
        Self { weights: None, ..self }
    }

    pub fn without_progress(self) -> Self {
        Self { context: self.context.without_progress(), ..self }
    }

    /// Splits off the first `count` edges, or all that there are.
    pub fn take(&mut self, count: u64) -> Self {
        let narrow = self.narrow.take(count * size_of::<Narrow>() as u64);
        let wide = self.wide.take((count - narrow.len() / size_of::<Narrow>() as u64) * size_of::<Wide>() as u64);
        let weights = self.weights.as_mut().map(|weights| weights.take(count * size_of::<f64>() as u64));
        self.of_parts(narrow, wide, weights)
    }

    /// One pass in order, reported as progress. `each` gets ends that it may overwrite, and the weights if any.
    pub fn for_each(self, mut each: impl FnMut(&mut [[u64; 2]], &[f64]) -> Result<()>) -> Result<()> {
        self.for_each_block(&mut |block| block.try_pieces(0..block.len(), &mut each))
    }

    /// The same in blocks that are worth sharing among threads.
    pub fn for_each_block(mut self, each: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        let context = self.context.clone();
        let ranks = self.ranks.clone();
        let edges = self.block_edges.min(self.len() as usize);
        let ends_bytes = if self.wide.is_empty() { size_of::<Narrow>() } else { size_of::<Wide>() };
        let bytes = edges * (ends_bytes + usize::from(self.weighted()) * size_of::<f64>());
        let mut loader =
            Loader::new(&context.disk, bytes, 3, [&self.narrow, &self.wide].into_iter().chain(&self.weights))?;
        let blocks = std::iter::from_fn(|| {
            // A block is all narrow or all wide.
            let narrow = self.narrow.len() / size_of::<Narrow>() as u64;
            let block = self.take(if narrow > 0 { narrow.min(edges as u64) } else { edges as u64 });
            (block.len() > 0).then(|| vec![block.narrow, block.wide, block.weights.unwrap_or_default()])
        });
        loader.for_each(blocks, |loaded| {
            let ends = match &*loaded[0] {
                [] => Ends::Wide(bytemuck::cast_slice(loaded[1])),
                narrow => Ends::Narrow(bytemuck::cast_slice(narrow)),
            };
            let block = Block { ends, weights: bytemuck::cast_slice(loaded[2]), ranks: ranks.as_deref() };
            context.observer.advance(block.len() as u64);
            each(block)
        })
    }

    /// The same edges between the ordinals of their ids.
    pub(super) fn ranked(self, ranks: Option<Ranks>) -> Result<Self> {
        let context = self.context.clone();
        // Later passes have better uses for more memory than this.
        let mut plan = context.budget.plan("every pass over the edges");
        let is_small = ranks.as_ref().is_none_or(|ranks| plan.if_fits("ranks of the ids", 12, ranks.bytes() as u64));
        let ranked = Self { ranks: ranks.map(Arc::new), ..self };
        if is_small {
            return Ok(ranked);
        }
        context.stage("numbering edges", ranked.len(), "edges");
        let mut writer = EdgeWriter::new(&context)?;
        ranked.translate(&mut writer, |_| ())?;
        writer.finish()
    }

    /// Appends the edges to `writer`, once all threads have applied `translate` to pairs of their ids.
    pub fn translate(self, writer: &mut EdgeWriter, translate: impl Fn(&mut [u64]) + Sync) -> Result<()> {
        let task_edges = self.context.grain.parallel_items;
        let buffer = || self.context.budget.buffer::<Wide>(self.block_edges.min(self.len() as usize));
        let mut earlier = buffer()?;
        let mut later = buffer()?;
        let mut waiting = 0;
        self.for_each_block(&mut |block| {
            let translate_all = || {
                parallel::for_each(later[..block.len()].chunks_mut(task_edges).enumerate(), |(task, ends)| {
                    block.copy(task * task_edges, ends);
                    translate(ends.as_flattened_mut());
                });
            };
            // Ends and weights are kept apart, so the ends may lag by a block.
            parallel::join(
                || writer.extend(Batch { ends: &earlier[..waiting], weights: block.weights }),
                translate_all,
            )
            .0?;
            std::mem::swap(&mut earlier, &mut later);
            waiting = block.len();
            Ok(())
        })?;
        writer.extend(Batch { ends: &earlier[..waiting], weights: &[] })
    }

    /// Deals the edges into `count` lists, by the bits of one `end` from `shift` up. They keep their order in each.
    pub fn deal(self, end: usize, shift: u32, count: usize, memory_bytes: usize) -> Result<Vec<Self>> {
        let empty = self.of_parts(Bucket::default(), Bucket::default(), None);
        let Context { disk, grain, .. } = &empty.context;
        let is_wide = !self.wide.is_empty();
        let run_edges = grain.parallel_items;
        let each_bytes = memory_bytes / (1 + usize::from(self.weighted()));
        let scatter = |words: usize| {
            Scatter::new(disk, count, self.len() * (words * size_of::<u64>()) as u64, words * run_edges, each_bytes)
        };
        let mut ends = scatter(1 + usize::from(is_wide))?;
        let mut weights = self.weighted().then(|| scatter(1)).transpose()?;
        self.for_each_block(&mut |block| {
            let runs = block.len().div_ceil(run_edges);
            let edges = |run: usize| run * run_edges..block.len().min((run + 1) * run_edges);
            let route = |ends: Wide| (ends[end] >> shift) as u16;
            let fill = |number: usize, run: &mut Run| match is_wide {
                true => block.fill(edges(number), run, route, |ends, _| ends),
                false => block.fill(edges(number), run, route, |[source, target], _| [target << 32 | source]),
            };
            ends.deal(runs, fill, |_| Ok(()))?;
            let fill = |number, run: &mut Run| block.fill(edges(number), run, route, |_, weight| [weight.to_bits()]);
            weights.as_mut().map_or(Ok(()), |weights| weights.deal(runs, fill, |_| Ok(())))
        })?;
        let mut weights = weights.map(Scatter::finish).transpose()?.into_iter().flatten();
        let list = |ends: Bucket| {
            let (narrow, wide) = if is_wide { (Bucket::default(), ends) } else { (ends, Bucket::default()) };
            Self { ranks: None, ..empty.of_parts(narrow, wide, weights.next()) }
        };
        Ok(ends.finish()?.into_iter().map(list).collect())
    }

    fn of_parts(&self, narrow: Bucket, wide: Bucket, weights: Option<Bucket>) -> Self {
        Self {
            context: self.context.clone(),
            block_edges: self.block_edges,
            sample: self.sample.clone(),
            narrow,
            wide,
            weights,
            ranks: self.ranks.clone(),
        }
    }
}

/// Consecutive edges, as they are kept.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    ends: Ends<'a>,
    /// Empty, or one for each edge.
    weights: &'a [f64],
    ranks: Option<&'a Ranks>,
}

#[derive(Clone, Copy)]
enum Ends<'a> {
    Narrow(&'a [Narrow]),
    Wide(&'a [Wide]),
}

impl Block<'_> {
    /// A piece stays in the first-level cache.
    pub const PIECE_EDGES: usize = 1024;

    pub fn len(&self) -> usize {
        match self.ends {
            Ends::Narrow(ends) => ends.len(),
            Ends::Wide(ends) => ends.len(),
        }
    }

    /// Shows `each` the edges of `range` a piece at a time: ends that it may overwrite, and the weights if any.
    #[inline]
    pub fn pieces(&self, range: Range<usize>, mut each: impl FnMut(&mut [[u64; 2]], &[f64])) {
        let Ok(()) = self.try_pieces(range, |ends, weights| {
            each(ends, weights);
            Ok::<_, Infallible>(())
        });
    }

    #[inline]
    pub fn try_pieces<E>(
        &self,
        range: Range<usize>,
        mut each: impl FnMut(&mut [[u64; 2]], &[f64]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut ends = [[0; 2]; Self::PIECE_EDGES];
        range.clone().step_by(ends.len()).try_for_each(|first| {
            let ends = &mut ends[..Self::PIECE_EDGES.min(range.end - first)];
            self.copy(first, ends);
            each(ends, self.weights.get(first..first + ends.len()).unwrap_or_default())
        })
    }

    /// Fills `out` with one `end` of the edges from `first` on.
    pub fn copy_end(&self, first: usize, end: usize, out: &mut [u64]) {
        cpu::vectorised(
            #[inline(always)]
            || {
                match self.ends {
                    Ends::Narrow(ends) => convert(&ends[first..], out, |ends| ends[end].into()),
                    Ends::Wide(ends) => convert(&ends[first..], out, |ends| ends[end]),
                }
                if let Some(ranks) = self.ranks {
                    ranks.look_up([end; 2], out);
                }
            },
        );
    }

    /// Fills `out` with the edges from `first` on.
    fn copy(&self, first: usize, out: &mut [[u64; 2]]) {
        cpu::vectorised(
            #[inline(always)]
            || {
                match self.ends {
                    Ends::Narrow(ends) => convert(ends[first..].as_flattened(), out.as_flattened_mut(), u64::from),
                    Ends::Wide(ends) => out.copy_from_slice(&ends[first..][..out.len()]),
                }
                if let Some(ranks) = self.ranks {
                    ranks.look_up([0, 1], out.as_flattened_mut());
                }
            },
        );
    }

    /// Makes a run with a `record` for each edge of `range` and its weight.
    fn fill<const N: usize>(
        &self,
        range: Range<usize>,
        run: &mut Run,
        route: impl Fn(Wide) -> u16,
        record: impl Fn(Wide, f64) -> [u64; N],
    ) {
        run.of_records(|records, routes| {
            let mut room = records.iter_mut().zip(routes);
            self.pieces(range.clone(), |ends, weights| {
                for ((edge, &ends), (own, own_route)) in ends.iter().enumerate().zip(&mut room) {
                    *own = record(ends, weights.get(edge).copied().unwrap_or(1.));
                    *own_route = route(ends);
                }
            });
            range.len()
        });
    }
}

#[inline(always)]
fn convert<T: Copy, U>(from: &[T], to: &mut [U], convert: impl Fn(T) -> U) {
    for (to, &from) in to.iter_mut().zip(from) {
        *to = convert(from);
    }
}
