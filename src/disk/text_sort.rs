//! Sorts strings of bytes: in memory eight bytes at a time, and beyond it through [`TextRuns`].

use rayon::prelude::*;

use super::Disk;
use super::text_runs::{TextMerge, TextRuns, leading_word};
use crate::runtime::budget::{Buffer, KIB};
use crate::runtime::error::Result;

/// The longest id, with room for what is attached to it.
const LONGEST_TEXT_BYTES: usize = 65 * KIB;

const LENGTH_BITS: u32 = 20;

/// Strings that are still tied after this many words are compared whole, which bounds the recursion.
const MOST_ROUNDS: u32 = 12;

const LEAST_ENTRIES: usize = 16;

/// A string's place in an arena, and room for the word by which it is being sorted.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct TextEntry {
    word: u64,
    place: u64,
}

impl TextEntry {
    fn new(start: usize, len: usize) -> Self {
        Self { word: 0, place: (start as u64) << LENGTH_BITS | len as u64 }
    }

    #[inline]
    fn text<'a>(&self, arena: &'a [u8]) -> &'a [u8] {
        &arena[(self.place >> LENGTH_BITS) as usize..][..(self.place % (1 << LENGTH_BITS)) as usize]
    }
}

/// Sorts strings that agree on their first `depth` bytes, counting any that they lack as zeros.
fn refine(entries: &mut [TextEntry], arena: &[u8], depth: usize, rounds: u32) {
    if entries.len() < LEAST_ENTRIES || rounds == 0 {
        return entries.sort_unstable_by(|a, b| a.text(arena).cmp(b.text(arena)));
    }
    let rest = |entry: &TextEntry, depth: usize| entry.text(arena).get(depth..).unwrap_or_default();
    let mut shared = rest(&entries[0], depth);
    for entry in entries.iter() {
        let other = rest(entry, depth);
        if shared.is_empty() {
            break;
        } else if !other.starts_with(shared) {
            shared = &shared[..shared.iter().zip(other).take_while(|(a, b)| a == b).count()];
        }
    }
    let depth = depth + shared.len();
    entries.iter_mut().for_each(|entry| entry.word = leading_word(rest(entry, depth)));
    entries.par_sort_unstable_by_key(|entry| entry.word);
    entries.par_chunk_by_mut(|a, b| a.word == b.word).for_each(|tied| {
        if tied.len() > 1 {
            refine(tied, arena, depth + 8, rounds - 1);
        }
    });
}

/// External sort of strings of up to 65 KiB.
pub struct TextSorter {
    runs: TextRuns,
    /// Strings fill it from the front, and their entries from the back.
    memory: Buffer<u8>,
    memory_bytes: usize,
    filled: usize,
    count: usize,
}

impl TextSorter {
    pub fn new(disk: &Disk, memory_bytes: usize) -> Result<Self> {
        let room = memory_bytes.max(LONGEST_TEXT_BYTES + size_of::<TextEntry>());
        let (runs, memory) =
            (TextRuns::new(disk)?, disk.budget().buffer(room.next_multiple_of(size_of::<TextEntry>()))?);
        Ok(Self { runs, memory, memory_bytes, filled: 0, count: 0 })
    }

    /// Adds the one string that `parts` make.
    pub fn push(&mut self, parts: &[&[u8]]) -> Result<()> {
        let len: usize = parts.iter().map(|part| part.len()).sum();
        if self.filled + len + (self.count + 1) * size_of::<TextEntry>() > self.memory_bytes {
            self.spill()?;
        }
        self.count += 1;
        let (entry, at) = (TextEntry::new(self.filled, len), self.entries_start());
        self.memory[at..][..size_of::<TextEntry>()].copy_from_slice(bytemuck::bytes_of(&entry));
        for part in parts {
            self.memory[self.filled..][..part.len()].copy_from_slice(part);
            self.filled += part.len();
        }
        Ok(())
    }

    /// Ends the input. The sorter's memory is given back, and the merge takes up to `memory_bytes`.
    pub fn sorted(mut self, memory_bytes: usize) -> Result<TextMerge> {
        self.spill()?;
        drop(self.memory);
        self.runs.merge(memory_bytes)
    }

    fn entries_start(&self) -> usize {
        self.memory.len() - self.count * size_of::<TextEntry>()
    }

    fn spill(&mut self) -> Result<()> {
        let at = self.entries_start();
        let (arena, entries) = self.memory.split_at_mut(at);
        let entries = bytemuck::cast_slice_mut(entries);
        refine(entries, arena, 0, MOST_ROUNDS);
        entries.iter().try_for_each(|entry| self.runs.push(entry.text(arena)))?;
        self.runs.end_run()?;
        (self.filled, self.count) = (0, 0);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::disk::context::Context;
    use crate::tests::cases::{for_seeds, pick, resources};

    #[test]
    fn strings_sort_alike_in_any_memory() {
        for_seeds(24, |rng| {
            let dir = tempfile::tempdir().unwrap();
            let context = Context::new(&resources(rng), dir.path()).unwrap();
            let (alphabet, count) = (pick(rng, [1, 2, 255]), pick(rng, [0, 1, 700]));
            let mut texts = vec![vec![7; LONGEST_TEXT_BYTES]; usize::from(rng.bool())];
            for _ in 0..count {
                let mut text = vec![0; pick(rng, [0, 0, 5, 120])];
                text.extend((0..rng.usize(..20)).map(|_| rng.u8(..=alphabet)));
                texts.push(text);
            }
            let memory_bytes = context.budget.plan("sorting").part("strings", 50);
            let mut sorter = TextSorter::new(&context.disk, memory_bytes).unwrap();
            texts.iter().for_each(|text| sorter.push(&[text]).unwrap());
            let mut merge = sorter.sorted(memory_bytes).unwrap();
            texts.sort();
            assert!(texts.iter().all(|text| merge.next().unwrap() == Some(text)));
            assert_eq!(merge.next().unwrap(), None);
        });
    }
}
