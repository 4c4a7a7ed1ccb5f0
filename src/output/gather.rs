//! Looks up positions, in any order, in a table that does not fit in memory.
//!
//! Each request is appended to the bucket of its range of positions. One thread loads a bucket's range and answers its
//! requests in the order they came. Going through the requests again then finds each answer next in its bucket, so
//! nothing is sorted or merged. A range that is still too large is cut up in the same way.

use std::ops::Range;
use std::sync::Mutex;

use super::ids::{IdTable, READER_BYTES, Span};
use super::pieces::lock;
use crate::disk::context::Context;
use crate::disk::{Chain, ChainReader, ChainWriter, Chains};
use crate::input::LONGEST_ID_BYTES;
use crate::runtime::budget::{KIB, MIB};
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// A larger range would only miss the cache more often.
const MOST_RANGE_BYTES: usize = 8 * MIB;

/// Shorter transfers would cost more than cutting the ranges twice.
const LEAST_BLOCK_PAGES: usize = 4;
const MOST_BLOCK_BYTES: usize = 256 * KIB;

/// A range that does not fit is cut into 16.
const SPLIT_BITS: u32 = 4;

/// The requests that are looked up together, so that their cache misses overlap.
const STEP_REQUESTS: usize = 256;

/// A position within its bucket's range.
type Offset = u32;

/// What comes before an answer that is text.
type TextLen = u32;

/// Fills a slice with a table's items from a position on.
pub type ReadItems<'a> = dyn Fn(u64, &mut [u8]) -> Result<()> + Sync + 'a;

#[derive(Clone, Copy)]
pub enum Items<'a> {
    Fixed { len: u64, item_bytes: usize, read: &'a ReadItems<'a> },
    Texts(&'a dyn IdTable),
}

impl Items<'_> {
    fn len(self) -> u64 {
        match self {
            Self::Fixed { len, .. } => len,
            Self::Texts(ids) => ids.summary().count,
        }
    }

    /// The memory to allow for an item: for text, half as much again as the mean, since lengths vary by range.
    fn item_bytes(self) -> usize {
        match self {
            Self::Fixed { item_bytes, .. } => item_bytes,
            Self::Texts(ids) => size_of::<Span>() + ids.summary().mean_text_bytes() * 3 / 2,
        }
    }
}

/// Requests on their way into buckets.
pub struct Requests {
    buckets: Vec<ChainWriter>,
    /// A bucket's range has `2^range_bits` positions.
    range_bits: u32,
    block_bytes: usize,
    /// For all threads that answer.
    answer_bytes: usize,
    expected: u64,
}

/// The answers, to be taken in the order of the requests.
pub struct Answers {
    buckets: Vec<ChainReader>,
    range_bits: u32,
}

/// The threads that answer buckets, and the memory of each for a range of the table.
fn answerers(context: &Context, block_bytes: usize, memory_bytes: usize) -> (usize, usize) {
    let fixed_bytes = READER_BYTES + ((1 << SPLIT_BITS) + 2) * block_bytes;
    let threads = (memory_bytes / (2 * fixed_bytes)).clamp(1, context.threads);
    (threads, (memory_bytes / threads).saturating_sub(fixed_bytes).max(memory_bytes / threads / 2))
}

impl Requests {
    pub fn new(context: &Context, table: Items, expected: u64) -> Result<Self> {
        let mut plan = context.budget.plan("looking up in buckets");
        // These are held beside the writers too, while the answers are taken.
        let blocks_bytes = plan.part("buffers of the buckets", 12);
        let answer_bytes = plan.part("ranges of the table", 75);
        let most_buckets = (blocks_bytes / (LEAST_BLOCK_PAGES * context.disk.page_bytes())).max(2) as u64;
        // Splitting a range opens more chains of the same blocks.
        let most_block_bytes = (blocks_bytes >> (SPLIT_BITS + 1)).min(MOST_BLOCK_BYTES);
        let range_bytes = answerers(context, most_block_bytes, answer_bytes).1.min(MOST_RANGE_BYTES);
        let fitting_bits = (range_bytes / table.item_bytes().max(1)).max(1).ilog2();
        let needed_bits = table.len().div_ceil(most_buckets).next_power_of_two().ilog2();
        let range_bits = fitting_bits.max(needed_bits).min(Offset::BITS);
        let count = table.len().div_ceil(1 << range_bits).max(1) as usize;
        let block_bytes = (blocks_bytes / count).min(most_block_bytes);
        let chains = Chains::new(&context.disk, block_bytes, expected * size_of::<Offset>() as u64)?;
        Ok(Self { buckets: writers(&chains, count)?, range_bits, block_bytes, answer_bytes, expected })
    }

    /// The table must have this position.
    #[inline]
    pub fn push(&mut self, position: u64) -> Result<()> {
        let offset = (position & ((1 << self.range_bits) - 1)) as Offset;
        self.buckets[(position >> self.range_bits) as usize].write(&offset.to_le_bytes())
    }

    /// Answers the buckets on all threads.
    pub fn answer(self, context: &Context, table: Items) -> Result<Answers> {
        let Self { buckets, range_bits, block_bytes, answer_bytes, expected } = self;
        let mut buckets = finish_all(buckets)?;
        let chains = Chains::new(&context.disk, block_bytes, expected.saturating_mul(table.item_bytes() as u64))?;
        let (threads, memory_bytes) = answerers(context, block_bytes, answer_bytes);
        // One item always fits, or splitting would never end.
        let least_bytes = match table {
            Items::Fixed { item_bytes, .. } => item_bytes,
            Items::Texts(ids) => size_of::<Span>() + LONGEST_ID_BYTES.min(ids.summary().text_bytes as usize),
        };
        let memory_bytes = memory_bytes.min(2 * (table.item_bytes() << range_bits)).max(least_bytes);
        let waiting = Mutex::new((0u64..).zip(&mut buckets));
        parallel::try_for_each(0..threads, |_| {
            let mut memory = context.budget.buffer::<u8>(memory_bytes)?;
            let mut answerer = Answerer { table, chains: &chains, memory: &mut memory };
            let next = || lock(&waiting).next();
            while let Some((number, bucket)) = next() {
                let requests = request_count(bucket);
                *bucket = answerer.answer(number << range_bits, range_bits, bucket)?;
                context.observer.advance(requests);
            }
            Ok(())
        })?;
        Answers::of(&buckets, range_bits)
    }
}

impl Answers {
    fn of(buckets: &[Chain], range_bits: u32) -> Result<Self> {
        Ok(Self { buckets: buckets.iter().map(Chain::reader).collect::<Result<_>>()?, range_bits })
    }

    /// Where the item at this position comes next, if it is the next request.
    #[inline]
    pub fn of_position(&mut self, position: u64) -> &mut ChainReader {
        &mut self.buckets[(position >> self.range_bits) as usize]
    }

    /// Appends the answer to the next request, from a table of texts.
    #[inline]
    pub fn text(&mut self, position: u64, out: &mut Vec<u8>) -> Result<()> {
        let bucket = self.of_position(position);
        let start = out.len();
        out.resize(start + bucket.item::<TextLen>()? as usize, 0);
        bucket.read(&mut out[start..])
    }
}

fn writers(chains: &Chains, count: usize) -> Result<Vec<ChainWriter>> {
    (0..count).map(|_| chains.writer()).collect()
}

fn finish_all(writers: Vec<ChainWriter>) -> Result<Vec<Chain>> {
    writers.into_iter().map(ChainWriter::finish).collect()
}

fn request_count(requests: &Chain) -> u64 {
    requests.bytes() / size_of::<Offset>() as u64
}

fn for_each_step(requests: &Chain, mut each: impl FnMut(&[Offset]) -> Result<()>) -> Result<()> {
    let mut reader = requests.reader()?;
    let mut offsets = [0; STEP_REQUESTS];
    let mut left = request_count(requests);
    while left > 0 {
        let step = &mut offsets[..left.min(STEP_REQUESTS as u64) as usize];
        reader.read(bytemuck::cast_slice_mut(step))?;
        left -= step.len() as u64;
        each(step)?;
    }
    Ok(())
}

fn write_text(answers: &mut ChainWriter, text: &[u8]) -> Result<()> {
    answers.write(&(text.len() as TextLen).to_le_bytes())?;
    answers.write(text)
}

/// One thread's means to answer buckets.
struct Answerer<'a> {
    table: Items<'a>,
    chains: &'a Chains,
    memory: &'a mut [u8],
}

impl Answerer<'_> {
    /// `requests` are offsets below `2^range_bits` from `first`.
    fn answer(&mut self, first: u64, range_bits: u32, requests: &Chain) -> Result<Chain> {
        let range = first..self.table.len().min(first + (1 << range_bits));
        let mut answers = self.chains.writer()?;
        if requests.bytes() == 0 || self.answer_in_memory(range, requests, &mut answers)?.is_some() {
            return answers.finish();
        }
        drop(answers);

        let part_bits = range_bits.saturating_sub(SPLIT_BITS);
        let mut parts = writers(self.chains, 1 << (range_bits - part_bits))?;
        for_each_step(requests, |offsets| {
            let within = |offset: Offset| (offset & ((1 << part_bits) - 1)).to_le_bytes();
            offsets.iter().try_for_each(|&offset| parts[(offset >> part_bits) as usize].write(&within(offset)))
        })?;
        let mut parts = finish_all(parts)?;
        for (number, part) in (0u64..).zip(&mut parts) {
            *part = self.answer(first + (number << part_bits), part_bits, part)?;
        }

        let mut parts = Answers::of(&parts, part_bits)?;
        let mut answers = self.chains.writer()?;
        let mut text = Vec::new();
        for_each_step(requests, |offsets| {
            offsets.iter().try_for_each(|&offset| match self.table {
                Items::Fixed { item_bytes, .. } => {
                    parts.of_position(offset.into()).read(&mut self.memory[..item_bytes])?;
                    answers.write(&self.memory[..item_bytes])
                }
                Items::Texts(_) => {
                    text.clear();
                    parts.text(offset.into(), &mut text)?;
                    write_text(&mut answers, &text)
                }
            })
        })?;
        answers.finish()
    }

    /// `None`, with nothing written, if the range does not fit.
    fn answer_in_memory(&mut self, range: Range<u64>, requests: &Chain, out: &mut ChainWriter) -> Result<Option<()>> {
        let len = (range.end - range.start) as usize;
        match self.table {
            Items::Fixed { item_bytes, read, .. } => {
                let Some(items) = self.memory.get_mut(..len * item_bytes) else { return Ok(None) };
                read(range.start, items)?;
                for_each_step(requests, |offsets| match item_bytes {
                    4 => copy_items::<4>(items, offsets, out),
                    8 => copy_items::<8>(items, offsets, out),
                    _ => offsets.iter().try_for_each(|&at| out.write(&items[at as usize * item_bytes..][..item_bytes])),
                })?;
            }
            Items::Texts(ids) => {
                let Some((spans, text)) = self.memory.split_at_mut_checked(len * size_of::<Span>()) else {
                    return Ok(None);
                };
                let spans: &mut [Span] = bytemuck::cast_slice_mut(spans);
                let mut filled = 0;
                let place = |block: &[u8]| {
                    text.get_mut(filled..filled + block.len())?.copy_from_slice(block);
                    filled += block.len();
                    Some(filled - block.len())
                };
                if ids.reader()?.read_texts(range.start, spans, place)?.is_none() {
                    return Ok(None);
                }
                for_each_step(requests, |offsets| {
                    let mut found = [bytemuck::Zeroable::zeroed(); STEP_REQUESTS];
                    found.iter_mut().zip(offsets).for_each(|(span, &at)| *span = spans[at as usize]);
                    found[..offsets.len()].iter().try_for_each(|span: &Span| write_text(out, &text[span.range()]))
                })?;
            }
        }
        Ok(Some(()))
    }
}

/// The commonest sizes of item, which are copied without a call.
fn copy_items<const N: usize>(items: &[u8], offsets: &[Offset], out: &mut ChainWriter) -> Result<()> {
    let items = items.as_chunks::<N>().0;
    let mut found = [[0; N]; STEP_REQUESTS];
    found.iter_mut().zip(offsets).for_each(|(item, &at)| *item = items[at as usize]);
    out.write(found[..offsets.len()].as_flattened())
}
