//! An edge list between passes, at 8 bytes an edge for as long as its ids fit 32 bits.

use std::convert::Infallible;
use std::ops::Range;

use rayon::prelude::*;

use crate::budget::MIB;
use crate::context::Context;
use crate::cpu;
use crate::disk::{Spool, Spooled};
use crate::error::Result;

/// Consecutive edges between numbers, at least one.
pub struct Batch<'a> {
    /// Source and target as raw 64 bits: two's complement when negative.
    pub ends: &'a [[u64; 2]],
    /// Empty, or one for each edge.
    pub weights: &'a [f64],
}

pub struct EdgeWriter {
    context: Context,
    narrow: Spool<[u32; 2]>,
    /// Every edge from the first batch that needed it, which keeps the order.
    wide: Option<Spool<[u64; 2]>>,
    weights: Option<Spool<f64>>,
    sample: Sample,
}

/// Every `1 << shift`th edge, thinned whenever there are too many.
#[derive(Default)]
struct Sample {
    ends: Vec<[u64; 2]>,
    shift: u32,
    seen: u64,
}

impl Sample {
    const MOST_EDGES: usize = 4096;

    fn add(&mut self, ends: &[[u64; 2]]) {
        while let Some(&due) = ends.get((((self.ends.len() as u64) << self.shift) - self.seen) as usize) {
            self.ends.push(due);
            if self.ends.len() == Self::MOST_EDGES {
                (self.ends, self.shift) = (self.ends.iter().copied().step_by(2).collect(), self.shift + 1);
            }
        }
        self.seen += ends.len() as u64;
    }
}

pub struct EdgeList {
    context: Context,
    block_edges: usize,
    /// A few thousand edges, evenly spaced.
    pub sample: Vec<[u64; 2]>,
    narrow: Spooled<[u32; 2]>,
    wide: Option<Spooled<[u64; 2]>>,
    weights: Option<Spooled<f64>>,
}

/// A small budget is better spent on the tables that save whole passes.
fn spool<T: bytemuck::Pod>(context: &Context) -> Result<Spool<T>> {
    match context.budget.share(1, 4).checked_sub(64 * MIB) {
        Some(bytes) => Spool::new(&context.disk, bytes),
        None => Spool::small(&context.disk),
    }
}

impl EdgeWriter {
    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self {
            context: context.clone(),
            narrow: spool(context)?,
            wide: None,
            weights: None,
            sample: Sample::default(),
        })
    }

    pub fn extend(&mut self, batch: Batch) -> Result<()> {
        self.sample.add(batch.ends);
        let mut narrowed = [[0; 2]; 2048];
        for ends in batch.ends.chunks(narrowed.len()) {
            let ids = narrowed.as_flattened_mut().iter_mut().zip(ends.as_flattened());
            let narrow = |high_bits, (narrow, &id): (&mut u32, &u64)| {
                *narrow = id as u32;
                high_bits | id >> 32
            };
            let forced = u64::from(self.context.grain.wide && self.narrow.len() > 0);
            let high_bits = cpu::vectorised(
                #[inline(always)]
                || ids.fold(forced, narrow),
            );
            match &mut self.wide {
                None if high_bits == 0 => self.narrow.extend(&narrowed[..ends.len()])?,
                None => self.wide.insert(spool(&self.context)?).extend(ends)?,
                Some(wide) => wide.extend(ends)?,
            }
        }
        match &mut self.weights {
            _ if batch.weights.is_empty() => Ok(()),
            None => self.weights.insert(spool(&self.context)?).extend(batch.weights),
            Some(weights) => weights.extend(batch.weights),
        }
    }

    pub fn finish(self) -> Result<EdgeList> {
        // A pass may keep copies of two blocks.
        let bytes = self.context.budget.share(1, 32);
        Ok(EdgeList {
            block_edges: (bytes / size_of::<[u64; 2]>()).clamp(1, self.context.threads << 17),
            context: self.context,
            sample: self.sample.ends,
            narrow: self.narrow.finish()?,
            wide: self.wide.map(Spool::finish).transpose()?,
            weights: self.weights.map(Spool::finish).transpose()?,
        })
    }
}

impl EdgeList {
    pub fn len(&self) -> u64 {
        self.narrow.len() + self.wide.as_ref().map_or(0, Spooled::len)
    }

    pub fn weighted(&self) -> bool {
        self.weights.is_some()
    }

    /// One pass in order, reported as progress. `each` gets ends that it may overwrite, and the weights if any.
    pub fn for_each(&self, mut each: impl FnMut(&mut [[u64; 2]], &[f64]) -> Result<()>) -> Result<()> {
        self.for_each_block(true, &mut |block| block.try_pieces(0..block.len(), &mut each))
    }

    /// The same without reading weights.
    pub fn for_each_ends(&self, mut each: impl FnMut(&mut [[u64; 2]]) -> Result<()>) -> Result<()> {
        self.for_each_block(false, &mut |block| block.try_pieces(0..block.len(), |ends, _| each(ends)))
    }

    /// The most edges in a block.
    pub fn block_edges(&self) -> usize {
        self.block_edges
    }

    /// One pass in order, in blocks that are worth sharing among threads.
    pub fn for_each_block(&self, with_weights: bool, each: &mut dyn FnMut(Block) -> Result<()>) -> Result<()> {
        let mut weights = self.weights.as_ref().filter(|_| with_weights).map(Spooled::reader).transpose()?;
        let mut narrow = self.narrow.reader()?;
        let mut wide = self.wide.as_ref().map(Spooled::reader).transpose()?;
        loop {
            let most = weights.as_mut().map_or(Ok(usize::MAX), |weights| weights.peek().map(<[_]>::len))?;
            let ends = match (narrow.take(most.min(self.block_edges))?, &mut wide) {
                ([], Some(wide)) => Ends::Wide(wide.take(most.min(self.block_edges))?),
                (narrow, _) => Ends::Narrow(narrow),
            };
            let mut block = Block { ends, weights: &[] };
            if block.len() == 0 {
                return Ok(());
            }
            block.weights = weights.as_mut().map_or(Ok(&[][..]), |weights| weights.take(block.len()))?;
            self.context.disk.check_cancel()?;
            self.context.observer.advance(block.len() as u64);
            each(block)?;
        }
    }

    /// The same edges with `translate` applied to every id, in parallel.
    pub fn translate(&self, translate: impl Fn(u64) -> u64 + Sync) -> Result<Self> {
        let (mut writer, stretch) = (EdgeWriter::new(&self.context)?, self.context.grain.parallel_items);
        let buffer = || self.context.budget.buffer::<[u64; 2]>(self.block_edges);
        let (mut earlier, mut later, mut waiting) = (buffer()?, buffer()?, 0);
        let translate_stretch = |block: Block, number: usize, ends: &mut [[u64; 2]]| {
            block.copy(number * stretch, ends);
            let ids = ends.as_flattened_mut();
            cpu::vectorised(
                #[inline(always)]
                || ids.iter_mut().for_each(|id| *id = translate(*id)),
            );
        };
        self.for_each_block(true, &mut |block| {
            let stretches = later[..block.len()].par_chunks_mut(stretch).enumerate();
            // Ends and weights are kept apart, so the ends may lag by a block.
            let write = || writer.extend(Batch { ends: &earlier[..waiting], weights: block.weights });
            rayon::join(write, || stretches.for_each(|(number, ends)| translate_stretch(block, number, ends))).0?;
            std::mem::swap(&mut earlier, &mut later);
            waiting = block.len();
            Ok(())
        })?;
        writer.extend(Batch { ends: &earlier[..waiting], weights: &[] })?;
        writer.finish()
    }
}

/// Consecutive edges, as they are kept.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    ends: Ends<'a>,
    /// Empty, or one for each edge.
    weights: &'a [f64],
}

#[derive(Clone, Copy)]
enum Ends<'a> {
    Narrow(&'a [[u32; 2]]),
    Wide(&'a [[u64; 2]]),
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

    /// Fills `out` with the edges from `first` on.
    fn copy(&self, first: usize, out: &mut [[u64; 2]]) {
        match self.ends {
            Ends::Narrow(ends) => {
                let ids = out.as_flattened_mut().iter_mut().zip(ends[first..].as_flattened());
                cpu::vectorised(
                    #[inline(always)]
                    || ids.for_each(|(wide, &id)| *wide = id.into()),
                );
            }
            Ends::Wide(ends) => out.copy_from_slice(&ends[first..][..out.len()]),
        }
    }

    /// Shows `each` the edges of `range` a piece at a time: ends that it may overwrite, and the weights if any.
    pub fn pieces(&self, range: Range<usize>, mut each: impl FnMut(&mut [[u64; 2]], &[f64])) {
        let Ok(()) = self.try_pieces(range, |ends, weights| {
            each(ends, weights);
            Ok::<_, Infallible>(())
        });
    }

    fn try_pieces<E>(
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
}
