//! The sums of the destinations in memory, with a two-level record of which have any, so that a round
//! with few messages scans nothing. Between uses every sum is zero.

use std::ops::Range;

use super::function::EdgeFunction;
use crate::engine::aggregate::Plain;
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::Result;

/// The destinations that one word of the upper level covers.
pub const BLOCK: usize = 64 * 64;

pub struct Inbox<S> {
    sums: Buffer<S>,
    words: Buffer<u64>,
    blocks: Buffer<u64>,
    touched_blocks: Vec<u32>,
}

/// A range of an inbox that one thread may write.
pub struct Lane<'a, S> {
    first_block: usize,
    sums: &'a mut [S],
    words: &'a mut [u64],
    blocks: &'a mut [u64],
    touched_blocks: Vec<u32>,
}

impl<S: Plain> Lane<'_, S> {
    /// `target` counts from the start of the inbox.
    #[inline]
    pub fn add<F: EdgeFunction<Sum = S>>(&mut self, function: &F, target: usize, sum: S) {
        let target = target - self.first_block * BLOCK;
        self.sums[target] = function.combine(self.sums[target], sum);
        if !F::APPLIES_TO_ALL {
            self.words[target / 64] |= 1 << (target % 64);
            let block = &mut self.blocks[target / BLOCK];
            if *block == 0 {
                self.touched_blocks.push((self.first_block + target / BLOCK) as u32);
            }
            *block |= 1 << (target / 64 % 64);
        }
    }

    /// Takes the sums of a range of destinations out, in order.
    #[inline]
    pub fn drain(&mut self, range: Range<usize>, zero: S, mut each: impl FnMut(usize, S)) {
        let first = self.first_block * BLOCK;
        for (block, summary) in self.blocks.iter_mut().enumerate() {
            for word in set_bits(*summary).map(|bit| block * 64 + bit) {
                for target in set_bits(self.words[word])
                    .map(|bit| word * 64 + bit)
                    .filter(|target| range.contains(&(first + target)))
                {
                    self.words[word] &= !(1 << (target % 64));
                    each(first + target, std::mem::replace(&mut self.sums[target], zero));
                }
                *summary &= !(u64::from(self.words[word] == 0) << (word % 64));
            }
        }
    }
}

impl<S: Plain> Inbox<S> {
    pub fn new(budget: &Budget, len: usize, zero: S) -> Result<Self> {
        let mut sums = budget.buffer(len)?;
        sums.fill(zero);
        let (words, blocks) = (budget.buffer(len.div_ceil(64))?, budget.buffer(len.div_ceil(BLOCK))?);
        Ok(Self { sums, words, blocks, touched_blocks: Vec::new() })
    }

    /// For a dense round, which keeps no record and resets every sum itself.
    pub fn sums(&mut self) -> &mut [S] {
        &mut self.sums
    }

    /// Lends the inbox out in lanes of `lane_blocks` each.
    #[inline]
    pub fn with_lanes<T>(&mut self, lane_blocks: usize, work: impl FnOnce(&mut [Lane<S>]) -> T) -> T {
        let parts = self.sums.chunks_mut(lane_blocks * BLOCK).zip(self.words.chunks_mut(lane_blocks * 64));
        let lanes =
            parts.zip(self.blocks.chunks_mut(lane_blocks)).enumerate().map(|(lane, ((sums, words), blocks))| Lane {
                first_block: lane * lane_blocks,
                sums,
                words,
                blocks,
                touched_blocks: Vec::new(),
            });
        let mut lanes: Vec<_> = lanes.collect();
        let result = work(&mut lanes);
        lanes.iter().for_each(|lane| self.touched_blocks.extend(&lane.touched_blocks));
        result
    }

    pub fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// Hands `each` every stretch of destinations that has messages, in order. It must drain them.
    pub fn for_each_stretch(&mut self, mut each: impl FnMut(Range<usize>, &mut Self) -> Result<()>) -> Result<()> {
        if self.touched_blocks.is_empty() {
            return Ok(());
        }
        let mut touched = std::mem::take(&mut self.touched_blocks);
        touched.sort_unstable();
        for run in touched.chunk_by(|a, b| a + 1 == *b) {
            let (first, last) = (run[0] as usize, run[run.len() - 1] as usize);
            let start = first * BLOCK + self.blocks[first].trailing_zeros() as usize * 64;
            let end = (last + 1) * BLOCK - self.blocks[last].leading_zeros() as usize * 64;
            each(start..end, self)?;
        }
        Ok(())
    }

    /// Cuts the start of `range` into at most `count` lanes. Each ends with the block that gives it `sums` or more, and
    /// comes with its destinations and the number of their sums, or more.
    pub fn lanes_in(
        &mut self,
        range: Range<usize>,
        count: usize,
        sums: usize,
    ) -> Vec<(Lane<'_, S>, Range<usize>, usize)> {
        let (mut start, end_block) = (range.start, range.end.div_ceil(BLOCK));
        let first = start / BLOCK;
        let mut rest =
            (&mut self.sums[first * BLOCK..], &mut self.words[first * 64..], &mut self.blocks[first..end_block]);
        let mut lanes = Vec::new();
        while start < range.end && lanes.len() < count {
            let (mut blocks, mut found) = (0, 0);
            while blocks < rest.2.len() && found < sums {
                found +=
                    set_bits(rest.2[blocks]).map(|bit| rest.1[blocks * 64 + bit].count_ones() as usize).sum::<usize>();
                blocks += 1;
            }
            let lane = Lane {
                first_block: start / BLOCK,
                sums: rest.0.split_off_mut(..rest.0.len().min(blocks * BLOCK)).unwrap_or_default(),
                words: rest.1.split_off_mut(..rest.1.len().min(blocks * 64)).unwrap_or_default(),
                blocks: rest.2.split_off_mut(..blocks).unwrap_or_default(),
                touched_blocks: Vec::new(),
            };
            let end = range.end.min((lane.first_block + blocks) * BLOCK);
            lanes.push((lane, std::mem::replace(&mut start, end)..end, found));
        }
        lanes
    }
}

#[inline]
pub fn set_bits(word: u64) -> impl Iterator<Item = usize> {
    let nonzero = |word: u64| (word != 0).then_some(word);
    std::iter::successors(nonzero(word), move |word| nonzero(word & (word - 1)))
        .map(|word| word.trailing_zeros() as usize)
}
