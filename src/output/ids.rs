//! What the writer needs of a graph's original ids, and ranges of them in memory.

use std::ops::Range;
use std::sync::Mutex;

use super::pieces::lock;
use crate::ids::IdKind;
use crate::input::{Id, Ids, LONGEST_ID_BYTES, Side};
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::{Error, Result};
use crate::runtime::parallel;
use crate::runtime::setting::VERIFY;
use crate::store::{IdCursor, Store};

/// A graph's ids by ordinal, which any thread can read.
pub trait IdTable: Sync {
    fn summary(&self) -> IdSummary;

    /// A reader for one thread. It takes its own memory from the budget, up to [`READER_BYTES`].
    fn reader(&self) -> Result<Box<dyn IdReader + '_>>;
}

/// What the writer leaves free for each [`IdReader`].
pub const READER_BYTES: usize = 1 << 20;

pub trait IdReader {
    /// Consecutive ids that include that of `ordinal`, after the ordinal of the first. They are [`Ids::Bits`] if their
    /// kind has keys.
    fn block(&mut self, ordinal: u64) -> Result<(u64, Ids<'_>)>;
}

#[derive(Clone, Copy)]
pub struct IdSummary {
    pub kind: IdKind,
    pub count: u64,
    /// Of all ids together, if they are held as text.
    pub text_bytes: u64,
    /// How many of them are sources, in a bipartite graph.
    pub sources: Option<u64>,
}

impl IdSummary {
    pub fn mean_text_bytes(&self) -> usize {
        self.text_bytes.div_ceil(self.count.max(1)) as usize
    }

    #[inline]
    pub fn side_of(&self, ordinal: u64) -> Side {
        Side::from_bit(self.sources.is_some_and(|sources| ordinal >= sources).into())
    }
}

impl dyn IdReader + '_ {
    #[inline]
    pub fn get(&mut self, ordinal: u64) -> Result<Id<'_>> {
        self.block(ordinal).map(|(first, ids)| ids.get((ordinal - first) as usize))
    }

    /// Fills `out` with the bits of the integer ids from `first` on.
    pub fn read_bits(&mut self, mut first: u64, mut out: &mut [u64]) -> Result<()> {
        while !out.is_empty() {
            let (start, Ids::Bits(bits, _)) = self.block(first)? else { return Err(wrong_form()) };
            let bits = &bits[(first - start) as usize..];
            let part = out.split_off_mut(..bits.len().min(out.len())).unwrap_or_default();
            part.copy_from_slice(&bits[..part.len()]);
            first += part.len() as u64;
        }
        Ok(())
    }

    /// Fills `spans` with where the text ids from `first` on lie, and has `place` copy them there, a block at a time.
    /// It returns where it put them, or `None` if they do not fit, which is then the result.
    pub fn read_texts(
        &mut self,
        mut first: u64,
        mut spans: &mut [Span],
        mut place: impl FnMut(&[u8]) -> Option<usize>,
    ) -> Result<Option<()>> {
        while !spans.is_empty() {
            let (start, Ids::Text { bytes, ends }) = self.block(first)? else { return Err(wrong_form()) };
            let skipped = (first - start) as usize;
            let from = skipped.checked_sub(1).map_or(0, |before| ends[before] as usize);
            let ends = &ends[skipped..ends.len().min(skipped + spans.len())];
            let Some(mut at) = place(&bytes[from..ends[ends.len() - 1] as usize]) else { return Ok(None) };
            let mut previous = from;
            for (span, &end) in spans.split_off_mut(..ends.len()).unwrap_or_default().iter_mut().zip(ends) {
                let len = end as usize - std::mem::replace(&mut previous, end as usize);
                *span = Span((at as u64) << LEN_BITS | len as u64);
                at += len;
            }
            first += ends.len() as u64;
        }
        Ok(Some(()))
    }
}

pub fn wrong_form() -> Error {
    Error::system("text ids and integer ids came together")
}

const LEN_BITS: u32 = LONGEST_ID_BYTES.ilog2() + 1;

/// Where a text id starts, above its length.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Span(u64);

impl Span {
    #[inline]
    pub fn range(self) -> Range<usize> {
        let start = (self.0 >> LEN_BITS) as usize;
        start..start + (self.0 % (1 << LEN_BITS)) as usize
    }
}

/// Every id, in memory.
pub enum Resident {
    Bits(Buffer<u64>),
    Texts(Buffer<Span>, Buffer<u8>),
}

impl Resident {
    pub fn bytes(ids: &IdSummary) -> u64 {
        ids.count.saturating_mul(size_of::<u64>() as u64).saturating_add(ids.text_bytes)
    }

    /// Reads with so many `readers` at once.
    pub fn load(table: &dyn IdTable, budget: &Budget, readers: usize) -> Result<Self> {
        let ids = table.summary();
        let each = (ids.count as usize).div_ceil(readers).max(1);
        let mut words = budget.buffer::<u64>(ids.count as usize)?;
        if ids.kind.has_keys() {
            let parts = words.chunks_mut(each).enumerate();
            parallel::try_for_each(parts, |(part, out)| table.reader()?.read_bits((part * each) as u64, out))?;
            return Ok(Self::Bits(words));
        }
        let mut spans = words.cast::<Span>();
        let mut text = budget.buffer::<u8>(ids.text_bytes as usize)?;
        let unused = Mutex::new(&mut text[..]);
        let place = |block: &[u8]| {
            let mut unused = lock(&unused);
            let at = ids.text_bytes as usize - unused.len();
            let room = unused.split_off_mut(..block.len())?;
            drop(unused);
            room.copy_from_slice(block);
            Some(at)
        };
        parallel::try_for_each(spans.chunks_mut(each).enumerate(), |(part, spans)| {
            let placed = table.reader()?.read_texts((part * each) as u64, spans, place)?;
            placed.ok_or_else(|| Error::system(format!("the ids are longer than the store says; run {VERIFY}")))
        })?;
        Ok(Self::Texts(spans, text))
    }
}

impl IdTable for Store {
    fn summary(&self) -> IdSummary {
        let manifest = &self.manifest;
        IdSummary {
            kind: manifest.ids,
            count: manifest.vertices,
            text_bytes: manifest.id_text_bytes,
            sources: manifest.sources,
        }
    }

    fn reader(&self) -> Result<Box<dyn IdReader + '_>> {
        Ok(Box::new(self.id_cursor()?))
    }
}

impl IdReader for IdCursor<'_> {
    fn block(&mut self, ordinal: u64) -> Result<(u64, Ids<'_>)> {
        self.block_with(ordinal)
    }
}
