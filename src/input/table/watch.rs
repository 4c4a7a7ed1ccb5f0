//! Doubts about ids that only the whole input can settle: marks of missing values, stray words among integers, and a
//! file of vertices that has nothing to do with the edges.

use std::collections::BTreeSet;

use super::profile::{Profile, TELLING_ROWS};
use crate::input::id::{Id, Ids};
use crate::input::number::{self, NULL_MARKS};
use crate::input::rows::Findings;
use crate::runtime::setting::{DECIMAL_COMMA, LITERAL_IDS, NULL};

/// So many of the first ids of the edges are kept, for a file of vertices to be compared with.
const PROBES: u64 = 1024;
const LONGEST_PROBE_BYTES: usize = 256;

/// Text is astray if there are this many ids for each that is text.
const IDS_PER_STRAY: u64 = 5;

/// Nobody lists so many vertices that have no edge, and none that has one.
const MANY_VERTICES: u64 = 1000;

#[derive(Default)]
pub struct Watch {
    /// While a table is read: the marks that its other ids look like.
    lookalikes: Option<Vec<&'static str>>,
    /// Whether an id is known to be text, and no mark.
    has_words: bool,
    /// Whether a sampled column has integers and one word, which may mark what is missing however often it comes.
    has_lone_word: bool,
    ids: u64,
    words: u64,
    /// Its place, and the id as a message shows it.
    first_word: Option<(String, String)>,
    pub probes: BTreeSet<Vec<u8>>,
    /// Whether it would be a surprise if a file of vertices had none of the graph's ids.
    pub expects_overlap: bool,
    overlaps: bool,
}

/// What to do about a mark of a missing value that was not declared. Each has the text that follows the place.
pub enum MarkVerdict {
    Stop(String),
    Warn(String),
    Accept,
}

impl Watch {
    /// Only tables have a way to declare missing values.
    pub fn begin_file(&mut self) {
        self.lookalikes = None;
    }

    /// `ids` are the sampled columns of ids.
    pub fn begin_table(&mut self, ids: &[&Profile], has_text: bool) {
        let cells: BTreeSet<&[u8]> = ids.iter().flat_map(|profile| profile.distinct.iter().copied()).collect();
        let is_word = |cell: &&[u8]| number::integral(cell).is_none() && number::grouped_integer(cell, b',').is_none();
        self.has_words |= has_text || cells.iter().any(is_word);
        let is_mixed = |profile: &&Profile| !profile.numbers.is_empty() && profile.cells.iter().any(is_word);
        self.has_lone_word |= cells.iter().filter(|cell| is_word(cell)).count() == 1 && ids.iter().any(is_mixed);
        let looks_like = |mark: &&str| {
            let case = |text: &[u8]| {
                text.iter().map(|it| (it.is_ascii_uppercase(), it.is_ascii_lowercase())).collect::<Vec<_>>()
            };
            let alike =
                cells.iter().filter(|cell| cell.len() == mark.len() && case(cell) == case(mark.as_bytes())).count();
            // Codes for countries and airports have capitals and one length, which words have only by chance.
            let least = if mark.bytes().all(|byte| byte.is_ascii_uppercase()) { 2 } else { TELLING_ROWS };
            mark.bytes().all(|byte| byte.is_ascii_alphabetic()) && alike >= least && 2 * alike > cells.len()
        };
        let marks = NULL_MARKS.iter().filter(|(mark, is_word)| *is_word || looks_like(mark));
        self.lookalikes = Some(marks.map(|(mark, _)| *mark).collect());
    }

    /// For a table whose sampled cells were not its ids.
    pub fn forget_sample(&mut self) {
        self.has_words = self.words > 0;
    }

    /// `line` is the mark's within the piece of `found`, which has not been noted yet.
    pub fn judge(&self, mark: &str, line: u64, found: &Findings, graph_is_text: bool) -> MarkVerdict {
        let Some(lookalikes) = &self.lookalikes else { return MarkVerdict::Accept };
        let follows_word = found.word.as_ref().is_some_and(|(first, _)| *first <= line);
        let option = NULL.with(mark);
        match () {
            () if !(self.has_words || follows_word || graph_is_text) => MarkVerdict::Stop(format!(
                "{mark} is among integers; pass {option} if it marks a missing value, or {LITERAL_IDS} if it is a vertex"
            )),
            () if lookalikes.contains(&mark) => MarkVerdict::Accept,
            () => MarkVerdict::Warn(format!(
                "{mark} is read as a vertex; if it marks a missing value, pass {option}, or else {LITERAL_IDS}"
            )),
        }
    }

    /// `place` is that of the first word in `found`.
    pub fn note(&mut self, found: &Findings, place: Option<String>) {
        if let Some((place, (_, word))) = place.zip(found.word.as_ref()).filter(|_| self.lookalikes.is_some()) {
            self.first_word.get_or_insert_with(|| (place, word.clone()));
        }
        self.has_words |= found.word.is_some();
        self.words += found.words;
    }

    pub fn note_edges(&mut self, ids: Ids) {
        let first = ids.iter().take(PROBES.saturating_sub(self.ids) as usize);
        self.probes.extend(first.map(normalised).filter(|id| id.len() <= LONGEST_PROBE_BYTES));
        self.ids += ids.len() as u64;
    }

    pub fn note_vertices(&mut self, ids: Ids, graph: &BTreeSet<Vec<u8>>) {
        self.overlaps = self.overlaps || graph.is_empty() || ids.iter().any(|id| graph.contains(&normalised(id)));
        self.ids += ids.len() as u64;
    }

    /// A warning if a few ids have made all of them text, or a number among them is not written as an integer.
    pub fn strays(&self) -> Option<String> {
        let (place, shown) = self.first_word.as_ref().filter(|_| self.words < self.ids)?;
        let word = shown.trim_matches('"').as_bytes();
        let problem = match () {
            () if b". '_".iter().any(|&mark| number::grouped_integer(word, mark).is_some())
                || shown.contains("\\u{a0}")
                || shown.contains("\\u{202f}") =>
            {
                let remedy =
                    if word.contains(&b'.') { &format!("pass {}", DECIMAL_COMMA.with("yes")) } else { "remove them" };
                let is_digits = word.first().is_some_and(u8::is_ascii_digit);
                is_digits.then(|| format!("is text, so all ids are; if its marks group thousands, {remedy}"))?
            }
            () if number::is_amount(word) && word.windows(2).any(|pair| pair == b"E+") => {
                "has lost digits, as in a spreadsheet, so several ids may now be one; export them again as text"
                    .to_owned()
            }
            // Postcodes, ISBNs and hexadecimal ids are often all digits.
            () if word.first().is_some_and(u8::is_ascii_digit) && word.iter().all(u8::is_ascii_alphanumeric) => {
                return None;
            }
            () if IDS_PER_STRAY * self.words <= self.ids || (self.has_lone_word && 2 * self.words < self.ids) => {
                format!(
                    "is a vertex, though most ids are integers; if it is none, remove its line or pass it to {NULL}"
                )
            }
            () => return None,
        };
        Some(format!("{place}: {shown} {problem}, or else pass {LITERAL_IDS}"))
    }

    /// Whether a file of vertices had none of the first ids of the edges, and should have.
    pub fn is_apart(&self, is_named: bool) -> bool {
        !self.overlaps && self.ids > 0 && (self.expects_overlap || (self.ids >= MANY_VERTICES && !is_named))
    }
}

/// `1.0` is `1`.
fn normalised(id: Id) -> Vec<u8> {
    id.integer().map_or(id, Id::Number).spell(<[u8]>::to_vec)
}
