//! Takes ids of any kind and number, without sorting the edges.
//!
//! An [`Interner`] takes out the repeats that it can hold, and starts afresh when it is full. What is left are the
//! *mentions*: a list of keys that has every id at least once. An edge is written down as the positions of two recent
//! mentions. Once every mention has its ordinal, one pass over both lists numbers the edges.

use super::edges::{Batch, EdgeList, EdgeWriter};
use super::interner::{Interner, Shared};
use super::key_list::rewrite;
use super::keys::{self, KeyKind, LONGEST_KEY_WORDS, SIDE_SHIFT};
use super::ordinals::Ordinals;
use crate::disk::context::Context;
use crate::disk::{Bucket, BucketWriter};
use crate::input::{Ids, Side};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// The interner starts with room for this many keys, which stay in the last-level cache.
const FIRST_CAPACITY: usize = 1 << 17;

const GROWTH: usize = 8;

/// The interner grows only if, at its largest, it could be expected to meet this many repeats for each new key.
const WORTHWHILE_REPEATS: f64 = 0.5;

/// A section has room for this many mentions even if the interner stays small, so that it is worth a pass.
const USUAL_SECTION_MENTIONS: usize = 1 << 22;

/// The words of a key as long as a UUID.
const USUAL_TEXT_WORDS: usize = 5;

/// With fewer repeats for each key than this, the interner is bypassed, and tried again after so many fills.
const FEW_REPEATS: f64 = 0.1;
const BYPASSED_FILLS: u32 = 15;

/// A thread makes this many keys at a time.
const STEP_KEYS: usize = 512;

/// The most ids that the threads number together.
const ROUND_IDS: usize = 1 << 17;

pub struct Mentions {
    context: Context,
    is_text: bool,
    interner: Interner,
    /// The ids that the interner has met since it started afresh.
    met: u64,
    bypassed_fills_left: u32,
    keys: BucketWriter,
    numbers: Buffer<u64>,
    edges: EdgeWriter,
    /// A few bytes for each buffer-full. The last is open.
    sections: Vec<Section>,
}

/// Consecutive mentions whose ordinals fit in memory, and the edges that refer to them.
#[derive(Clone, Copy, Default)]
struct Section {
    mentions: usize,
    edges: u64,
}

/// The edges, until the mentions have their ordinals.
pub struct Unnumbered {
    edges: EdgeList,
    sections: Vec<Section>,
}

impl Mentions {
    pub fn new(context: &Context, is_text: bool) -> Result<Self> {
        let numbers = context.budget.buffer(ROUND_IDS.min(16 * context.grain.parallel_items))?;
        Ok(Self {
            context: context.clone(),
            is_text,
            keys: BucketWriter::on_all_threads(&context.disk)?,
            edges: EdgeWriter::new(context)?,
            interner: interner(context, is_text)?,
            met: 0,
            bypassed_fills_left: 0,
            numbers,
            sections: vec![Section::default()],
        })
    }

    pub fn is_text(&self) -> bool {
        self.is_text
    }

    /// Adds edges if there are `weights`, which may be empty, and otherwise vertices. The ids take turns at `sides`.
    /// `new_keys` sees the mentions that they make.
    pub fn add(
        &mut self,
        sides: [Side; 2],
        ids: Ids,
        weights: Option<&[f64]>,
        new_keys: &mut dyn FnMut(&[u64]),
    ) -> Result<()> {
        let mut first = 0;
        while first < ids.len() {
            let count = self.make_room(ids, first);
            let mentions_before = self.interner.len();
            let words_before = self.interner.words().len();
            let last = self.sections.len() - 1;
            self.number(sides, ids, first, count, (self.sections[last].mentions - mentions_before) as u64);
            let words = &self.interner.words()[words_before..];
            new_keys(words);
            let edges = weights.map(|weights| Batch {
                ends: self.numbers[..count].as_chunks().0,
                weights: weights.get(first / 2..(first + count) / 2).unwrap_or_default(),
            });
            self.sections[last].mentions += self.interner.len() - mentions_before;
            self.sections[last].edges += edges.as_ref().map_or(0, |batch| batch.ends.len() as u64);
            let written = parallel::join(|| self.keys.extend(words), || edges.map(|batch| self.edges.extend(batch)));
            written.0.and(written.1.unwrap_or(Ok(())))?;
            self.met += count as u64;
            first += count;
        }
        Ok(())
    }

    /// From here on the keys are text. `spell` appends the text key of each integer so far.
    pub fn into_text(self, spell: impl Fn(u64, &mut Vec<u64>)) -> Result<Self> {
        let Self { context, interner, keys, numbers, edges, mut sections, .. } = self;
        drop(interner);
        let keys = rewrite(&context, KeyKind::Integer { flip: 0 }, keys.finish()?, |key, words| spell(key[0], words))?;
        sections.push(Section::default());
        let interner = self::interner(&context, true)?;
        Ok(Self { context, is_text: true, interner, met: 0, bypassed_fills_left: 0, keys, numbers, edges, sections })
    }

    /// The keys of the mentions, and the edges.
    pub fn finish(self) -> Result<(Bucket, Unnumbered)> {
        drop(self.interner);
        Ok((self.keys.finish()?, Unnumbered { edges: self.edges.finish()?, sections: self.sections }))
    }

    /// How many of the ids from `first` on can be numbered now. It is even, unless it is all of them.
    fn make_room(&mut self, ids: Ids, first: usize) -> usize {
        let wanted = (ids.len() - first).min(self.numbers.len());
        let count = self.room_for(ids, first, wanted);
        // A table that is nearly full would take only short rounds.
        if count == wanted || (count > 0 && count >= self.interner.len() / 16) {
            return count;
        }
        self.start_afresh();
        self.room_for(ids, first, wanted)
    }

    fn room_for(&self, ids: Ids, first: usize, wanted: usize) -> usize {
        const INTEGER_BYTES: usize = 20;
        let most_words = |count: usize| match ids {
            _ if !self.is_text => count,
            Ids::Bits(..) => count * keys::text_words(INTEGER_BYTES),
            Ids::Text { ends, .. } => {
                let start = first.checked_sub(1).map_or(0, |before| ends[before]);
                // A side, an end and its padding come to at most nine bytes.
                ((ends[first + count - 1] - start) as usize + 9 * count) / size_of::<u64>()
            }
        };
        let mut count = wanted.min((self.interner.capacity() - self.interner.len()) & !1);
        while count > 0 && most_words(count) > self.interner.free_words() {
            count = (count - 1).min(count - count / 8) & !1;
        }
        count
    }

    fn start_afresh(&mut self) {
        let interner = &mut self.interner;
        let keys = interner.len().max(1) as f64;
        let repeats = self.met as f64 / keys - 1.;
        // Among ids drawn evenly from many, the repeats for each key grow in step with the table.
        let grows = repeats * interner.most_capacity() as f64 / keys >= WORTHWHILE_REPEATS;
        let growth = if grows { GROWTH } else { 1 };
        self.bypassed_fills_left = match self.bypassed_fills_left {
            0 if repeats < FEW_REPEATS && !grows => BYPASSED_FILLS,
            left => left.saturating_sub(1),
        };
        interner.is_bypassed = self.bypassed_fills_left > 0;
        interner.reset(interner.capacity() * growth);
        self.met = 0;
        let most_mentions = USUAL_SECTION_MENTIONS.min(interner.most_capacity()).max(interner.capacity());
        if self.sections.last().is_some_and(|open| open.mentions + interner.capacity() > most_mentions) {
            self.sections.push(Section::default());
        }
    }

    /// Fills `self.numbers` with the positions of mentions in the open section, where the interner's start at `base`.
    fn number(&mut self, sides: [Side; 2], ids: Ids, first: usize, count: usize, base: u64) {
        let table = self.interner.share();
        let is_text = self.is_text;
        let task_ids = (self.context.grain.parallel_items / 2).next_multiple_of(2).max(2);
        parallel::for_each(self.numbers[..count].chunks_mut(task_ids).enumerate(), |(task, numbers)| {
            let first = first + task * task_ids;
            match ids {
                Ids::Bits(bits, _) if !is_text => number_integers(table, sides, &bits[first..], numbers),
                _ => number_texts(table, sides, ids, first, numbers),
            }
            numbers.iter_mut().for_each(|number| *number += base);
        });
    }
}

fn interner(context: &Context, is_text: bool) -> Result<Interner> {
    let budget = &context.budget;
    let bytes = super::plan_table(budget, "interning ids", 50);
    let mut interner = Interner::new(budget, bytes, if is_text { USUAL_TEXT_WORDS } else { 1 })?;
    interner.reset(FIRST_CAPACITY.min(8 * context.grain.parallel_items));
    Ok(interner)
}

fn number_integers(table: Shared, sides: [Side; 2], bits: &[u64], numbers: &mut [u64]) {
    let mut keys = [0; STEP_KEYS];
    for (numbers, bits) in numbers.chunks_mut(STEP_KEYS).zip(bits.chunks(STEP_KEYS)) {
        for (at, (key, &bits)) in keys.iter_mut().zip(bits).enumerate() {
            *key = bits | (sides[at % 2] as u64) << SIDE_SHIFT;
        }
        table.number(&keys[..numbers.len()], |at| std::slice::from_ref(&keys[at % STEP_KEYS]), numbers);
    }
}

fn number_texts(table: Shared, sides: [Side; 2], ids: Ids, mut next: usize, mut numbers: &mut [u64]) {
    let mut words = Vec::new();
    let mut starts = [0; STEP_KEYS + 1];
    while !numbers.is_empty() {
        let mut count = 0;
        words.clear();
        while count < numbers.len().min(STEP_KEYS) && words.len() < LONGEST_KEY_WORDS / 2 {
            ids.get(next).spell(|text| keys::push_text(&mut words, sides[next % 2], text));
            next += 1;
            count += 1;
            starts[count] = words.len();
        }
        table.number(
            &words,
            |at| &words[starts[at]..starts[at + 1]],
            numbers.split_off_mut(..count).unwrap_or_default(),
        );
    }
}

impl Unnumbered {
    /// `ordinals` are those of the mentions.
    pub fn number(mut self, context: &Context, ordinals: Ordinals) -> Result<EdgeList> {
        context.stage("numbering edges", self.edges.len(), "edges");
        let most_mentions = self.sections.iter().map(|section| section.mentions).max().unwrap_or(0);
        let mut plan = context.budget.plan("numbering edges");
        plan.exactly("ordinals of a section", most_mentions * size_of::<u64>());
        // The rest is for the edges, coming and going.
        let read_bytes = plan.part_of_rest("reading ordinals", 25);
        let mut table = context.budget.buffer(most_mentions)?;
        let mut writer = EdgeWriter::new(context)?;
        let mut ordinals = ordinals.reader(&context.disk, most_mentions, read_bytes)?;
        for section in self.sections {
            let table = &mut table[..section.mentions];
            ordinals.fill(table)?;
            self.edges
                .take(section.edges)
                .translate(&mut writer, |ends| crate::runtime::cpu::look_up(table, ends, |&to| to))?;
        }
        writer.finish()
    }
}
