//! Sorts the keys of one bucket in memory, and gives each its position among the distinct ones.

use super::keys::KeyKind;
use crate::disk::radix::{self, Order};
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::Result;

/// Up to this many texts that agree so far are compared whole.
const FEW_KEYS: usize = 24;

/// Texts that still agree after this many sorts by a word are compared whole, which bounds the recursion.
const MOST_ROUNDS: u32 = 12;

/// One word of a key in the form that compares, and the key's position in the bucket.
type Entry = [u64; 2];

pub struct Ranker {
    entries: Buffer<Entry>,
    scratch: Buffer<Entry>,
    /// Where each text starts, and then where the last ends.
    starts: Buffer<u64>,
    numbers: Buffer<u32>,
    count: usize,
    distinct: Buffer<u64>,
    distinct_words: usize,
    distinct_count: u64,
}

impl Ranker {
    /// With less, nearly every key would get a bucket of its own.
    pub const LEAST_BYTES: usize = 4096;

    /// What it takes for `count` keys of `key_bytes` in all.
    pub fn bytes(count: u64, key_bytes: u64) -> u64 {
        count * (2 * size_of::<Entry>() + size_of::<u64>() + size_of::<u32>()) as u64 + key_bytes
    }

    pub fn new(budget: &Budget, most_count: usize, most_key_bytes: usize) -> Result<Self> {
        Ok(Self {
            entries: budget.buffer(most_count)?,
            scratch: budget.buffer(most_count)?,
            starts: budget.buffer(most_count + 1)?,
            numbers: budget.buffer(most_count)?,
            count: 0,
            distinct: budget.buffer(most_key_bytes / size_of::<u64>())?,
            distinct_words: 0,
            distinct_count: 0,
        })
    }

    /// For each key as it came, its position among the distinct ones.
    pub fn numbers(&self) -> &[u32] {
        &self.numbers[..self.count]
    }

    pub fn distinct_keys(&self) -> &[u64] {
        &self.distinct[..self.distinct_words]
    }

    pub fn distinct_count(&self) -> u64 {
        self.distinct_count
    }

    pub fn rank(&mut self, kind: KeyKind, words: &[u64]) {
        match kind {
            KeyKind::Integer { flip } => self.rank_integers(flip, words),
            KeyKind::Text => self.rank_texts(words),
        }
    }

    fn rank_integers(&mut self, flip: u64, words: &[u64]) {
        self.count = words.len();
        let unsorted = &mut self.scratch[..self.count];
        let entries = &mut self.entries[..self.count];
        unsorted.iter_mut().zip(words).zip(0..).for_each(|((entry, &word), at)| *entry = [word ^ flip, at]);
        radix::sort_into(unsorted, entries, Order::FromBit(0));
        let numbers = &mut self.numbers[..];
        let distinct = &mut self.distinct[..];
        let mut count = 0;
        let mut last = entries.first().map_or(0, |entry| !entry[0]);
        for &[word, at] in &*entries {
            count += usize::from(word != last);
            last = word;
            distinct[count - 1] = word ^ flip;
            numbers[at as usize] = count as u32 - 1;
        }
        self.distinct_words = count;
        self.distinct_count = count as u64;
    }

    fn rank_texts(&mut self, words: &[u64]) {
        let starts = &mut self.starts[..];
        let mut count = 0;
        for (end, &word) in (1..).zip(words) {
            starts[count + 1] = end;
            count += usize::from(KeyKind::Text.ends_key(word));
        }
        let texts = Texts { words, starts };
        let entries = &mut self.entries[..count];
        entries.iter_mut().zip(0..).for_each(|(entry, at)| *entry = [0, at]);
        texts.sort(entries, &mut self.scratch[..count], 0, MOST_ROUNDS);
        let numbers = &mut self.numbers[..];
        let distinct = &mut self.distinct[..];
        let mut last: &[u64] = &[];
        self.count = count;
        self.distinct_words = 0;
        self.distinct_count = 0;
        for entry in &*entries {
            let key = texts.key(entry);
            if key != last {
                distinct[self.distinct_words..][..key.len()].copy_from_slice(key);
                self.distinct_words += key.len();
                self.distinct_count += 1;
                last = key;
            }
            numbers[entry[1] as usize] = self.distinct_count as u32 - 1;
        }
    }
}

#[derive(Clone, Copy)]
struct Texts<'a> {
    words: &'a [u64],
    starts: &'a [u64],
}

impl<'a> Texts<'a> {
    #[inline]
    fn key(self, &[_, at]: &Entry) -> &'a [u64] {
        &self.words[self.starts[at as usize] as usize..self.starts[at as usize + 1] as usize]
    }

    /// Sorts keys that agree on their first `depth` words, and all have more.
    fn sort(self, entries: &mut [Entry], scratch: &mut [Entry], depth: usize, rounds: u32) {
        if entries.len() <= FEW_KEYS || rounds == 0 {
            let rest = |entry: &Entry| self.key(entry)[depth..].iter().map(|&word| KeyKind::Text.order(word));
            return entries.sort_unstable_by(|a, b| rest(a).cmp(rest(b)));
        }
        let mut shared = &self.key(&entries[0])[depth..];
        for entry in &*entries {
            shared = &shared[..shared.iter().zip(&self.key(entry)[depth..]).take_while(|(a, b)| a == b).count()];
            if shared.is_empty() {
                break;
            }
        }
        if shared.last().is_some_and(|&word| KeyKind::Text.ends_key(word)) {
            return;
        }
        let depth = depth + shared.len();
        for (unsorted, entry) in scratch.iter_mut().zip(&*entries) {
            *unsorted = [KeyKind::Text.order(self.key(entry)[depth]), entry[1]];
        }
        radix::sort_into(scratch, entries, Order::FromBit(0));
        for tied in entries.chunk_by_mut(|a, b| a[0] == b[0]) {
            if tied.len() > 1 && !KeyKind::Text.ends_key(KeyKind::Text.order(tied[0][0])) {
                self.sort(tied, &mut scratch[..tied.len()], depth + 1, rounds - 1);
            }
        }
    }
}
