//! Turns walks that were kept step by step into rows that go walk by walk.

use std::ops::Range;

use super::step::ENDED;
use crate::disk::Spooled;
use crate::disk::context::Context;
use crate::engine::listing::Part;
use crate::runtime::budget::Buffer;
use crate::runtime::error::{Error, Result};
use crate::runtime::parallel;

pub struct Rows {
    /// Step 0 of every walk, then step 1 of every walk, and so on.
    steps: Spooled<u32>,
    walks: Range<u64>,
    rows: u64,
    /// The same for the walks of `loaded`.
    block: Buffer<u32>,
    loaded: Range<u64>,
    /// The next row.
    walk: u64,
    step: usize,
}

impl Rows {
    /// Loads up to `block_walks` at a time.
    pub fn new(
        context: &Context,
        steps: Spooled<u32>,
        walks: Range<u64>,
        rows: u64,
        block_walks: usize,
    ) -> Result<Self> {
        let count = walks.end - walks.start;
        let block = context.budget.buffer((steps.len() / count) as usize * block_walks.min(count as usize))?;
        Ok(Self { steps, loaded: walks.start..walks.start, walk: walks.start, walks, rows, block, step: 0 })
    }

    fn step_count(&self) -> usize {
        (self.steps.len() / (self.walks.end - self.walks.start)) as usize
    }

    fn load_next(&mut self) -> Result<()> {
        let step_count = self.step_count();
        self.loaded = self.walk..self.walks.end.min(self.walk + (self.block.len() / step_count) as u64);
        let len = (self.loaded.end - self.loaded.start) as usize;
        let block = &mut self.block[..len * step_count];
        let steps = &self.steps;
        if len == 0 {
            return Err(Error::system("a temporary file ended early"));
        }
        if self.loaded == self.walks {
            return steps.copy_range(0, block);
        }
        let skipped = self.walk - self.walks.start;
        let stride = self.walks.end - self.walks.start;
        let read = |(step, room): (usize, &mut [u32])| steps.copy_range(step as u64 * stride + skipped, room);
        steps.reading(|| parallel::try_for_each(block.chunks_mut(len).enumerate(), read))
    }
}

impl Part for Rows {
    fn rows(&self) -> u64 {
        self.rows
    }

    fn read(&mut self, mut count: usize, columns: &mut [&mut Vec<u64>]) -> Result<()> {
        let step_count = self.step_count();
        while count > 0 {
            if self.walk == self.loaded.end {
                self.load_next()?;
            }
            let stride = (self.loaded.end - self.loaded.start) as usize;
            let own = &self.block[(self.walk - self.loaded.start) as usize..];
            let places = (self.step..step_count.min(self.step + count)).map(|step| own[step * stride]);
            let before = columns[2].len();
            columns[2].extend(places.take_while(|&place| place != ENDED).map(u64::from));
            let len = columns[2].len() - before;
            columns[0].extend(std::iter::repeat_n(self.walk, len));
            columns[1].extend(self.step as u64..(self.step + len) as u64);
            self.step += len;
            if len < count {
                self.walk += 1;
                self.step = 0;
            }
            count -= len;
        }
        Ok(())
    }
}
