//! Cuts the keys into ranges of about equal size, by a sample of them, and finds the range of any key.

use std::cmp::Ordering;

use super::key_list::for_each_keys;
use super::keys::{KeyKind, LONGEST_KEY_WORDS};
use crate::disk::context::Context;
use crate::disk::{Bucket, Directory, Route, Run, splitters};
use crate::runtime::budget::Grant;
use crate::runtime::error::Result;

/// With this many for each, hardly any range is twice the mean.
const SAMPLES_PER_RANGE: u64 = 32;

/// What a sampled key takes besides its words.
const OVERHEAD_WORDS: usize = 6;

pub struct Ranges {
    kind: KeyKind,
    /// The first key of every range but the first, with its words as [`KeyKind::order`] turns them.
    splitters: Vec<Vec<u64>>,
    /// How many words all splitters start with, as URLs do.
    shared_words: usize,
    /// Of the *lead* of each splitter, which is its word after those.
    directory: Directory,
    of_one_key: usize,
    /// What the splitters hold.
    pub bytes: usize,
    _memory: Grant,
}

impl Ranges {
    /// The median of the sample gets a range to itself. Every other range therefore has fewer distinct keys than the
    /// whole, and cutting ranges again comes to an end.
    pub fn sample(
        context: &Context,
        kind: KeyKind,
        keys: Bucket,
        count: usize,
        sample_bytes: usize,
        read_bytes: usize,
    ) -> Result<Self> {
        // Half is for the splitters, which are copies.
        let most_words = (sample_bytes / 2 / size_of::<u64>()).max(2 * LONGEST_KEY_WORDS);
        let sampling = context.budget.grant((most_words + LONGEST_KEY_WORDS) * 2 * size_of::<u64>())?;
        let mut sample = draw(context, kind, keys, count as u64 * SAMPLES_PER_RANGE, most_words, read_bytes)?;
        sample.sort_unstable();
        let median = sample.get(sample.len() / 2).cloned().unwrap_or_default();
        let mut splitters = splitters(&sample, count);
        drop(sample);
        splitters.extend([median.clone(), [&median[..], &[0]].concat()]);
        splitters.sort_unstable();
        splitters.dedup();
        drop(sampling);

        let first = &splitters[0];
        let shared = first.iter().zip(&splitters[splitters.len() - 1]).take_while(|(a, b)| a == b).count();
        let shared_words = shared.min(first.len().saturating_sub(1));
        let leads: Vec<_> = splitters.iter().map(|key| key.get(shared_words).copied().unwrap_or(0)).collect();
        let words: usize = splitters.iter().map(|key| key.len() + OVERHEAD_WORDS).sum();
        let bytes = words * size_of::<u64>();
        Ok(Self {
            kind,
            of_one_key: splitters.partition_point(|splitter| *splitter <= median),
            shared_words,
            directory: Directory::new(leads),
            splitters,
            bytes,
            _memory: context.budget.grant(bytes)?,
        })
    }

    pub fn count(&self) -> usize {
        self.splitters.len() + 1
    }

    /// A range that can hold only copies of one key.
    pub fn of_one_key(&self) -> usize {
        self.of_one_key
    }

    /// Makes a run of the whole keys in `words`.
    pub fn route(&self, words: &[u64], run: &mut Run) {
        match self.kind {
            KeyKind::Integer { flip } => {
                run.of_words(words, |routes| self.find(routes, |at| &words[at..=at], |at| words[at] ^ flip));
            }
            KeyKind::Text => run.of_slices(words, |ends, routes| {
                let mut count = 0;
                for (end, &word) in (1..).zip(words) {
                    ends[count] = end;
                    count += usize::from(KeyKind::Text.ends_key(word));
                }
                let key =
                    |at: usize| &words[at.checked_sub(1).map_or(0, |before| ends[before] as usize)..ends[at] as usize];
                self.find(&mut routes[..count], key, |at| self.lead_of_text(key(at)));
                count
            }),
        }
    }

    /// A word that compares with the splitters' leads as the key does with them, unless they are equal.
    #[inline]
    fn lead_of_text(&self, key: &[u64]) -> u64 {
        if self.shared_words == 0 {
            return KeyKind::Text.order(key[0]);
        }
        let mut words = key.iter().map(|&word| KeyKind::Text.order(word));
        match words.by_ref().take(self.shared_words).cmp(self.splitters[0][..self.shared_words].iter().copied()) {
            Ordering::Less => 0,
            Ordering::Equal => words.next().unwrap_or(0),
            Ordering::Greater => u64::MAX,
        }
    }

    #[inline(always)]
    fn find<'k>(&self, routes: &mut [Route], key: impl Fn(usize) -> &'k [u64], lead: impl Fn(usize) -> u64) {
        self.directory.route(routes, &lead);
        let leads = self.directory.splitters();
        for (at, route) in routes.iter_mut().enumerate() {
            if leads.get(usize::from(*route).wrapping_sub(1)) == Some(&lead(at)) {
                *route = self.settle_tie(key(at), usize::from(*route));
            }
        }
    }

    /// The route of a key that has the same lead as the splitter before `end`.
    #[inline(never)]
    fn settle_tie(&self, key: &[u64], end: usize) -> Route {
        let leads = &self.directory.splitters()[..end];
        let start = leads.partition_point(|&lead| lead < leads[end - 1]);
        let words = || key.iter().map(|&word| self.kind.order(word));
        (start + self.splitters[start..end].partition_point(|splitter| splitter.iter().copied().le(words()))) as Route
    }
}

/// About `count` keys in no more than about `most_words`. A long key is the likelier to be drawn.
fn draw(
    context: &Context,
    kind: KeyKind,
    keys: Bucket,
    count: u64,
    most_words: usize,
    read_bytes: usize,
) -> Result<Vec<Vec<u64>>> {
    let mut stride = (keys.len() / size_of::<u64>() as u64 / count).max(1);
    // Input that repeats itself could defeat an even stride.
    let mut rng = fastrand::Rng::with_seed(stride);
    let mut next = rng.u64(..stride);
    let mut sample: Vec<Vec<u64>> = Vec::new();
    let mut sample_words = 0;
    for_each_keys(context, kind, keys, read_bytes, |words| {
        while next < words.len() as u64 {
            let key = kind.split(&words[kind.start_of_key(words, next as usize)..]).next().unwrap_or_default();
            sample.push(key.iter().map(|&word| kind.order(word)).collect());
            sample_words += key.len() + OVERHEAD_WORDS;
            while sample_words > most_words {
                sample = std::mem::take(&mut sample).into_iter().step_by(2).collect();
                sample_words = sample.iter().map(|key| key.len() + OVERHEAD_WORDS).sum();
                stride *= 2;
            }
            next += rng.u64(1..2 * stride);
        }
        next -= words.len() as u64;
        Ok(())
    })?;
    Ok(sample)
}
