//! Temporary lists of neighbours as plain CSR arrays, for operators that pass over them many times and cannot afford
//! to decode the store in each pass.

use std::ops::Range;

use super::graph::Graph;
use crate::disk::context::Context;
use crate::disk::{Spool, Spooled};
use crate::runtime::error::{Error, Result};
use crate::store::TableName;

/// Lists that take at most this percentage of the free memory stay there.
const RESIDENT_PERCENT: usize = 15;

/// A drive needs this many reads under way, and the buffers of as many fill a huge page.
const DRIVE_READERS: usize = 8;

/// Entries are appended this many words at a time.
const BATCH_WORDS: usize = 4096;

/// A vertex is a 32-bit word, and sums of such words need room too.
const MOST_VERTICES: u64 = 1 << 31;

/// An *entry* is the word of a neighbour, and then any words of the edge's weight.
pub struct Csr {
    pub vertices: u64,
    pub entry_words: usize,
    pub longest_list: u64,
    /// The first entry of each vertex, and then the count of entries.
    pub starts: Spooled<u64>,
    words: Spooled<u32>,
}

impl Csr {
    pub fn entries(&self) -> u64 {
        self.words.len() / self.entry_words as u64
    }

    /// Moves the lists to files, and gives their memory back.
    #[cfg(all(feature = "cli", feature = "arrow"))]
    pub fn spill(&mut self) -> Result<()> {
        self.starts.spill()?;
        self.words.spill()
    }

    /// The words of these entries, by way of `scratch` unless they are in memory.
    pub fn read<'a>(&'a self, entries: Range<u64>, scratch: &'a mut [u8]) -> Result<&'a [u32]> {
        let words = self.entry_words as u64;
        self.words.read(entries.start * words..entries.end * words, scratch)
    }

    /// Replaces `words` with those of a few entries.
    pub fn copy_to(&self, entries: Range<u64>, words: &mut Vec<u32>) -> Result<()> {
        words.resize((entries.end - entries.start) as usize * self.entry_words, 0);
        self.words.copy_range(entries.start * self.entry_words as u64, words)
    }

    /// Runs `reads`, whose parallel loops call [`Csr::read`], with enough threads to keep the drive busy.
    pub fn reading(&self, reads: impl FnOnce() -> Result<()> + Send) -> Result<()> {
        self.words.reading(reads)
    }

    /// How many threads should read, if `workers` would use what they read.
    pub fn readers(&self, workers: usize) -> usize {
        if self.is_on_drive() { workers.max(DRIVE_READERS) } else { workers }
    }

    /// Whether a read waits for the drive.
    pub fn is_on_drive(&self) -> bool {
        self.words.is_on_drive()
    }
}

/// Takes entries in the order of their vertices.
pub struct CsrWriter {
    vertices: u64,
    entry_words: usize,
    longest_list: u64,
    starts: Spool<u64>,
    words: Spool<u32>,
    batch: Vec<u32>,
    entries: u64,
    list_start: u64,
}

impl CsrWriter {
    pub fn new(context: &Context, vertices: u64, most_entries: u64, entry_words: usize) -> Result<Self> {
        let start_bytes = (vertices + 1) * size_of::<u64>() as u64;
        let word_bytes = most_entries * (entry_words * size_of::<u32>()) as u64;
        let fits = context.budget.plan("plain lists").if_fits("in memory", RESIDENT_PERCENT, start_bytes + word_bytes);
        let memory_bytes = |bytes: u64| if fits { bytes as usize } else { 0 };
        let mut starts = Spool::new(&context.disk, memory_bytes(start_bytes))?;
        starts.push(0)?;
        Ok(Self {
            vertices,
            entry_words,
            longest_list: 0,
            starts,
            words: Spool::new(&context.disk, memory_bytes(word_bytes))?,
            batch: Vec::with_capacity(BATCH_WORDS + entry_words),
            entries: 0,
            list_start: 0,
        })
    }

    /// The vertex whose list is being written.
    #[inline]
    pub fn vertex(&self) -> u64 {
        self.starts.len() - 1
    }

    /// Goes on to the next vertex.
    pub fn end_list(&mut self) -> Result<()> {
        self.longest_list = self.longest_list.max(self.entries - self.list_start);
        self.list_start = self.entries;
        self.starts.push(self.entries)
    }

    #[inline]
    pub fn push<const WORDS: usize>(&mut self, entry: [u32; WORDS]) -> Result<()> {
        self.batch.extend_from_slice(&entry);
        self.entries += 1;
        if self.batch.len() >= BATCH_WORDS { self.write_batch() } else { Ok(()) }
    }

    #[cold]
    fn write_batch(&mut self) -> Result<()> {
        self.words.extend(&self.batch)?;
        self.batch.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Csr> {
        (self.vertex()..self.vertices).try_for_each(|_| self.end_list())?;
        self.write_batch()?;
        let Self { vertices, entry_words, longest_list, starts, words, .. } = self;
        Ok(Csr { vertices, entry_words, longest_list, starts: starts.finish()?, words: words.finish()? })
    }
}

impl Graph {
    /// Refuses a graph that `operator` cannot keep as a [`Csr`].
    pub(super) fn check_csr(&self, operator: &str) -> Result<()> {
        self.check_one_host(operator)?;
        let count = self.vertex_count();
        if count > MOST_VERTICES {
            let problem = format!("{operator} takes at most {MOST_VERTICES} vertices, and this graph has {count}");
            return Err(Error::invalid(format!("{problem}; run it on a part of the graph")));
        }
        Ok(())
    }

    /// For each vertex by global id, what `name` makes of its ordinal.
    pub(super) fn names_by_ordinal(&self, name: impl Fn(u64) -> u64) -> Result<Spooled<u64>> {
        let mut names = Spool::small(&self.context().disk)?;
        self.store.vertex_column(TableName::Ordinals)?.scan(0..self.vertex_count(), |ordinals| {
            ordinals.iter().try_for_each(|&ordinal| {
                self.store.check_ordinal(ordinal)?;
                names.push(name(ordinal))
            })
        })?;
        names.finish()
    }
}
