//! Finds the distinct ids of a graph and renames its edges to ordinals, by the cheapest means that fits the budget:
//! a bitmap of small ids, a sorted array of any ids, or sorting the edges.

use super::IdKind;
use super::edges::{Batch, EdgeList, EdgeWriter};
use super::translate::translate_by_sorting;
use crate::budget::Buffer;
use crate::context::Context;
use crate::cpu;
use crate::disk::{Sorter, Spool, Spooled};
use crate::error::Result;

/// Takes a graph as it is read.
pub struct Collector {
    context: Context,
    edges: EdgeWriter,
    declared: Spool<u64>,
    /// A bit for each id seen, until one is too large. Only the pages in use become resident.
    seen: Option<Buffer<u64>>,
    largest: u64,
}

/// A graph whose ends are ordinals.
pub struct Numbered {
    pub edges: EdgeList,
    /// The key of each ordinal.
    pub keys: Spooled<u64>,
}

impl Collector {
    pub fn new(context: &Context) -> Result<Self> {
        // 2^33 ids; past that a graph is more likely to have a few huge ids than that many vertices.
        const MOST_WORDS: usize = 1 << 27;
        let seen = Some(context.budget.buffer((context.budget.share(1, 4) / 8).min(MOST_WORDS))?);
        let (edges, declared) = (EdgeWriter::new(context)?, Spool::small(&context.disk)?);
        Ok(Self { context: context.clone(), edges, declared, seen, largest: 0 })
    }

    pub fn add_edges(&mut self, batch: Batch) -> Result<()> {
        let (ids, Self { edges, seen, largest, .. }) = (batch.ends.as_flattened(), self);
        rayon::join(|| edges.extend(batch), || mark(seen, largest, ids)).0
    }

    pub fn add_vertices(&mut self, ids: &[u64]) -> Result<()> {
        mark(&mut self.seen, &mut self.largest, ids);
        self.declared.extend(ids)
    }

    /// The edges and the declared vertices as they came.
    pub fn into_input(self) -> Result<(EdgeList, Spooled<u64>)> {
        Ok((self.edges.finish()?, self.declared.finish()?))
    }

    pub fn finish(self, kind: IdKind) -> Result<Numbered> {
        let (context, edges, declared) = (&self.context, self.edges.finish()?, self.declared.finish()?);
        let words = self.largest / 64 + 1;
        // A bitmap that is nearly all zeros costs more to count than its ids do to sort.
        match self.seen.filter(|_| words / 16 <= edges.len() + declared.len()) {
            Some(seen) => by_bitmap(context, edges, &seen[..words as usize]),
            None => by_sorted_keys(context, distinct_keys(context, &edges, declared, kind)?, edges, kind),
        }
    }
}

fn mark(seen: &mut Option<Buffer<u64>>, largest: &mut u64, ids: &[u64]) {
    let Some(words) = seen.as_deref_mut() else { return };
    let mut most = *largest;
    for (at, &id) in ids.iter().enumerate() {
        cpu::prefetch(words, ids.get(at + cpu::AHEAD).map_or(0, |later| (later / 64) as usize));
        let Some(word) = words.get_mut((id / 64) as usize) else { return *seen = None };
        *word |= 1 << (id % 64);
        most = most.max(id);
    }
    *largest = most;
}

fn by_bitmap(context: &Context, edges: EdgeList, seen: &[u64]) -> Result<Numbered> {
    let (mut keys, mut before) = (Spool::small(&context.disk)?, context.budget.buffer::<u64>(seen.len())?);
    let mut found = Vec::with_capacity(64);
    for ((mut word, before), base) in seen.iter().copied().zip(before.iter_mut()).zip((0..).step_by(64)) {
        *before = keys.len();
        found.clear();
        while word != 0 {
            found.push(base + u64::from(word.trailing_zeros()));
            word &= word - 1;
        }
        keys.extend(&found)?;
    }
    let (keys, before) = (keys.finish()?, &before[..]);
    if seen.last().is_some_and(|last| keys.len() + u64::from(last.leading_zeros()) == 64 * seen.len() as u64) {
        // The ids have no gaps, so they are their own ordinals.
        return Ok(Numbered { edges, keys });
    }
    context.stage("numbering vertices", edges.len(), "edges");
    let edges = edges.translate(|id| {
        let word = (id / 64) as usize;
        before[word] + u64::from((seen[word] & !(u64::MAX << (id % 64))).count_ones())
    })?;
    Ok(Numbered { edges, keys })
}

fn distinct_keys(context: &Context, edges: &EdgeList, declared: Spooled<u64>, kind: IdKind) -> Result<Spooled<u64>> {
    context.stage("finding vertices", edges.len(), "edges");
    let expected = 2 * edges.len() + declared.len();
    let mut sorter = Sorter::new(&context.disk, context.budget.share(3, 4), expected)?.thinning_repeats();
    let mut add = |ids: &[u64]| ids.iter().try_for_each(|&id| sorter.push([kind.flip(id)]));
    declared.for_each(&mut add)?;
    edges.for_each_ends(|ends| add(ends.as_flattened()))?;
    let (mut keys, mut last) = (Spool::small(&context.disk)?, None);
    sorter.finish(3, 4)?.for_each(|sorted| {
        sorted.as_flattened().iter().filter(|&&key| last.replace(key) != Some(key)).try_for_each(|&key| keys.push(key))
    })?;
    keys.finish()
}

fn by_sorted_keys(context: &Context, keys: Spooled<u64>, edges: EdgeList, kind: IdKind) -> Result<Numbered> {
    if keys.len() <= u32::MAX.into() && context.budget.fits(keys.len(), KeyIndex::BYTES_PER_KEY, 4, 5) {
        context.stage("numbering vertices", edges.len(), "edges");
        let index = KeyIndex::new(context, &keys)?;
        return Ok(Numbered { edges: edges.translate(|id| index.position(kind.flip(id)))?, keys });
    }
    let edges = if kind == IdKind::Unsigned { edges } else { edges.translate(|id| kind.flip(id))? };
    let edges = translate_by_sorting(context, edges, || {
        let (mut keys, mut passed, mut current) = (keys.reader()?, 0, None);
        Ok(move |key| {
            while current != Some(key) {
                (current, passed) = (Some(keys.item()?), passed + 1);
            }
            Ok(passed - 1)
        })
    })?;
    Ok(Numbered { edges, keys })
}

/// Sorted keys under a directory of equal ranges, which leaves a short binary search when ids are evenly spread.
struct KeyIndex {
    keys: Buffer<u64>,
    starts: Buffer<u32>,
    least: u64,
    shift: u32,
}

impl KeyIndex {
    const BYTES_PER_KEY: usize = 9;

    fn new(context: &Context, sorted: &Spooled<u64>) -> Result<Self> {
        let mut keys = context.budget.buffer(sorted.len() as usize)?;
        sorted.copy_to(&mut keys, |key| key)?;
        let (least, most) = (keys.first().copied().unwrap_or(0), keys.last().copied().unwrap_or(0));
        let range_bits = u64::BITS - (most - least).leading_zeros();
        let shift = range_bits.saturating_sub((keys.len() / 4).max(2).ilog2());
        let mut starts = context.budget.buffer::<u32>(((most - least) >> shift) as usize + 2)?;
        let counts = &mut starts[..];
        keys.iter().for_each(|key| counts[((key - least) >> shift) as usize + 1] += 1);
        (1..counts.len()).for_each(|range| counts[range] += counts[range - 1]);
        Ok(Self { keys, starts, least, shift })
    }

    #[inline]
    fn position(&self, key: u64) -> u64 {
        let range = ((key - self.least) >> self.shift) as usize;
        let (start, end) = (self.starts[range] as usize, self.starts[range + 1] as usize);
        (start + self.keys[start..end].partition_point(|&other| other < key)) as u64
    }
}
