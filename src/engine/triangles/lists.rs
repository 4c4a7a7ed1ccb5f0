//! Each vertex's distinct neighbours of an earlier rank, ascending: all of them on disk, and a stretch in memory.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Pod;

use crate::disk::context::Context;
use crate::disk::{Spool, SpoolReader, Spooled};
use crate::engine::halves::{Ends, Halves};
use crate::ids::EdgeList;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;

/// A neighbour's rank, above a bit that says that the edge counts twice.
pub trait Entry: Pod + Send + Sync + Into<u64> {
    fn of(word: u64) -> Self;

    #[inline]
    fn rank(self) -> u64 {
        self.into() >> 1
    }

    #[inline]
    fn twice(self) -> u32 {
        self.into() as u32 & 1
    }
}

impl Entry for u32 {
    fn of(word: u64) -> Self {
        word as u32
    }
}

impl Entry for u64 {
    fn of(word: u64) -> Self {
        word
    }
}

pub struct Lists<E> {
    lengths: Spooled<u32>,
    entries: Spooled<E>,
    pub longest: usize,
}

pub struct Reader<'a, E> {
    lengths: SpoolReader<'a, u32>,
    entries: SpoolReader<'a, E>,
    next_rank: u64,
}

impl<E: Entry> Lists<E> {
    pub fn new(context: &Context, edges: EdgeList, vertices: u64, by_direction: bool) -> Result<Self> {
        let count = edges.len();
        let mut halves = Halves::sort(context, edges, vertices, Ends::Higher)?;
        context.stage("listing neighbours", count, "edges");
        let (mut lengths, mut entries) = (Spool::small(&context.disk)?, Spool::small(&context.disk)?);
        // Its last entry may still change. A list is short, so it needs no grant of its own.
        let (mut list, mut last, mut longest) = (Vec::new(), u64::MAX, 0);
        let mut end_lists = |list: &mut Vec<E>, before: u64| {
            while lengths.len() < before {
                longest = longest.max(list.len());
                lengths.push(list.len() as u32).and_then(|()| entries.extend(list))?;
                list.clear();
            }
            Ok(())
        };
        while let some @ [_, ..] = halves.take(usize::MAX)? {
            for half in some {
                end_lists(&mut list, half.vertex)?;
                match list.last_mut() {
                    Some(entry) if entry.rank() == half.link >> 1 => {
                        *entry = E::of((*entry).into() | u64::from(by_direction && half.link != last));
                    }
                    _ => list.push(E::of(half.link & !1)),
                }
                last = half.link;
            }
            context.observer.advance(some.len() as u64);
        }
        end_lists(&mut list, vertices)?;
        Ok(Self { lengths: lengths.finish()?, entries: entries.finish()?, longest })
    }

    pub fn len(&self) -> u64 {
        self.entries.len()
    }

    /// From the list of `rank` on, which has this many entries before it.
    pub fn reader(&self, rank: u64, entries: u64) -> Result<Reader<'_, E>> {
        Ok(Reader {
            lengths: self.lengths.reader_at(rank)?,
            entries: self.entries.reader_at(entries)?,
            next_rank: rank,
        })
    }
}

/// The lists of consecutive ranks: their entries from the start of the memory, and their ends back from its end.
pub struct Held<E> {
    memory: Buffer<E>,
    ranks: Range<u64>,
}

impl<E: Entry> Held<E> {
    pub fn new(context: &Context, lists: &Lists<E>, memory_bytes: usize) -> Result<Self> {
        let all = (lists.entries.len() + lists.lengths.len()).min(1 << 31) as usize;
        let len = (memory_bytes / size_of::<E>()).min(all).max(lists.longest + 1) + 1;
        Ok(Self { memory: context.budget.buffer(len)?, ranks: 0..0 })
    }

    /// Takes the next lists, as many as fit. False at the end.
    pub fn advance(&mut self, reader: &mut Reader<E>) -> Result<bool> {
        let (memory, mut filled, mut count) = (&mut self.memory[..], 0, 0);
        while let Some(&length) = reader.lengths.peek()?.first()
            && filled + length as usize + count + 2 <= memory.len()
        {
            (filled, count) = (filled + reader.lengths.item()? as usize, count + 1);
            memory[memory.len() - 1 - count] = E::of(filled as u64);
        }
        reader.entries.fill(&mut memory[..filled])?;
        self.ranks = reader.next_rank..reader.next_rank + count as u64;
        reader.next_rank = self.ranks.end;
        Ok(count > 0)
    }

    pub fn ranks(&self) -> Range<u64> {
        self.ranks.clone()
    }

    pub fn entry_count(&self) -> u64 {
        self.memory[self.memory.len() - 1 - (self.ranks.end - self.ranks.start) as usize].into()
    }

    #[inline]
    pub fn list(&self, rank: u64) -> &[E] {
        let (memory, index) = (&self.memory[..], (rank - self.ranks.start) as usize);
        let [start, end] = [1, 2].map(|back| memory[memory.len() - back - index].into() as usize);
        &memory[start..end]
    }

    /// Hands the ranks out to threads, a few at a time.
    pub fn claims(&self) -> impl Fn() -> Option<Range<u64>> + Sync {
        const RANKS: usize = 16;
        let (ranks, claimed) = (self.ranks(), AtomicUsize::new(0));
        move || {
            let first = ranks.start + claimed.fetch_add(RANKS, Relaxed) as u64;
            (first < ranks.end).then(|| first..ranks.end.min(first + RANKS as u64))
        }
    }
}
