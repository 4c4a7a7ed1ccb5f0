//! The rows of one piece of a file, as bits while their ids allow it and as text from then on.

use std::borrow::Cow;

use super::cells::show;
use super::encoding::from_windows_1252;
use super::id::{Id, Ids, LONGEST_ID_BYTES, Signs};
use super::number;
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::error::Result;

/// At worst, two bytes of text make an id, four make a weight, and one makes three of UTF-8.
pub const PARSED_BYTES_PER_TEXT_BYTE: usize = 9;

const LONGEST_NUMBER_BYTES: usize = 20;

/// A line within a piece, and a length.
type CarriedHead = [u32; 2];

pub struct Rows {
    /// Each id's bits, or else where its text ends.
    pub ids: Buffer<u64>,
    pub id_count: usize,
    pub weights: Buffer<f64>,
    pub weight_count: usize,
    pub signs: Signs,
    text: Buffer<u8>,
    /// `None` while the ids are bits.
    text_bytes: Option<usize>,
    /// A bit for each id that only holds the place of a missing one.
    gaps: Buffer<u64>,
    has_gaps: bool,
    /// For each row that carries cells: its line, their length, and the cells.
    carried: Vec<u8>,
    piece_bytes: usize,
    pub findings: Findings,
}

/// What a piece held besides rows. Lines count from 1 within the piece, and each is the first of its kind.
#[derive(Default)]
pub struct Findings {
    pub lines: u64,
    /// An id that is no integer.
    pub text: Option<(u64, String)>,
    /// Of such ids, the marks of missing values, each once; and then the first of the others, and their count.
    pub marks: Vec<(u64, &'static str)>,
    pub word: Option<(u64, String)>,
    pub words: u64,
    /// An integer whose thousands are grouped.
    pub grouped: Option<(u64, String)>,
    /// An id that lost the apostrophe before its formula.
    pub apostrophe_line: Option<u64>,
    /// An id beyond ASCII in UTF-8, and one in Windows-1252.
    pub utf8_line: Option<u64>,
    pub legacy_line: Option<u64>,
    /// A comment that would also pass for a row with text ids.
    pub doubtful_line: Option<u64>,
    /// A row that goes on in the next line.
    pub spanning_line: Option<u64>,
    /// A row that is longer than the others, and its first further column, from 1.
    pub extra: Option<(u64, usize)>,
    /// Such a row between commas, where `1,200` would shift the other cells.
    pub shifted_line: Option<u64>,
    pub repeated_headers: u64,
    pub valueless: u64,
    /// Rows that lack an id.
    pub missing: u64,
    pub skipped: u64,
    pub first_skipped: Option<(u64, String)>,
    /// What stopped the parser, with its remedy.
    pub failure: Option<(u64, String)>,
}

impl Findings {
    pub fn skip(&mut self, line: u64, fault: impl FnOnce() -> String) {
        self.skipped += 1;
        self.first_skipped.get_or_insert_with(|| (line, fault()));
    }
}

/// A cell that is fit to be an id.
pub enum Checked<'a> {
    Number(i128),
    Ascii(Cow<'a, [u8]>),
    Utf8(Cow<'a, [u8]>),
    Legacy(Vec<u8>),
}

impl<'a> Checked<'a> {
    /// With `guess`, what is not UTF-8 is Windows-1252. An error ends the sentence "the id ...".
    #[inline]
    pub fn new(cell: Cow<'a, [u8]>, guess: bool) -> Result<Self, &'static str> {
        const TOO_LONG: &str = "is longer than 64 KiB";
        if let Some(number) = number::id(&cell) {
            return Ok(Self::Number(number));
        }
        match &*cell {
            [] => Err("is empty"),
            text if text.len() > LONGEST_ID_BYTES => Err(TOO_LONG),
            text if memchr::memchr(0, text).is_some() => Err("holds a zero byte, as damaged files do"),
            text if text.is_ascii() => Ok(Self::Ascii(cell)),
            text if str::from_utf8(text).is_ok() => Ok(Self::Utf8(cell)),
            _ if !guess => Err("is not UTF-8"),
            text => Some(from_windows_1252(text))
                .filter(|text| text.len() <= LONGEST_ID_BYTES)
                .map(Self::Legacy)
                .ok_or(TOO_LONG),
        }
    }

    /// Its length, unless it is a number.
    pub fn text_bytes(&self) -> usize {
        match self {
            Self::Number(_) => 0,
            Self::Ascii(own) | Self::Utf8(own) => own.len(),
            Self::Legacy(own) => own.len(),
        }
    }

    pub fn append_to(&self, text: &mut Vec<u8>) {
        match self {
            Self::Number(number) => Id::Number(*number).spell(|digits| text.extend(digits)),
            Self::Ascii(own) | Self::Utf8(own) => text.extend(&own[..]),
            Self::Legacy(own) => text.extend(own),
        }
    }
}

impl Rows {
    /// Room for the rows that start in the first `piece_bytes + 1` bytes of any text.
    pub fn new(budget: &Budget, piece_bytes: usize) -> Result<Self> {
        let edges = piece_bytes / 4 + 2;
        Ok(Self {
            ids: budget.buffer(2 * edges)?,
            id_count: 0,
            weights: budget.buffer(edges)?,
            weight_count: 0,
            signs: Signs::default(),
            text: budget.buffer(3 * piece_bytes + 2 * LONGEST_ID_BYTES)?,
            text_bytes: None,
            gaps: budget.buffer((2 * edges).div_ceil(64))?,
            has_gaps: false,
            carried: Vec::new(),
            piece_bytes,
            findings: Findings::default(),
        })
    }

    pub fn clear(&mut self) {
        if std::mem::take(&mut self.has_gaps) {
            self.gaps.fill(0);
        }
        self.carried.clear();
        (self.id_count, self.weight_count, self.text_bytes) = (0, 0, None);
        (self.signs, self.findings) = Default::default();
    }

    pub fn are_bits(&self) -> bool {
        self.text_bytes.is_none()
    }

    /// For rows that do not come from a piece of text: whether another might not fit.
    #[inline]
    pub fn is_full(&self) -> bool {
        let text_bytes = self.text_bytes.unwrap_or(self.id_count * LONGEST_NUMBER_BYTES);
        self.id_count + 2 > self.ids.len()
            || self.weight_count == self.weights.len()
            || text_bytes + 2 * LONGEST_ID_BYTES > self.text.len()
            || self.carried.len() >= self.piece_bytes
    }

    pub fn ids(&self) -> Ids<'_> {
        match self.text_bytes {
            None => Ids::Bits(&self.ids[..self.id_count], self.signs),
            Some(len) => Ids::Text { bytes: &self.text[..len], ends: &self.ids[..self.id_count] },
        }
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights[..self.weight_count]
    }

    #[inline]
    pub fn push_weight(&mut self, weight: f64) {
        self.weights[self.weight_count] = weight;
        self.weight_count += 1;
    }

    #[inline]
    pub fn push(&mut self, id: Id) {
        self.ids[self.id_count] = match id {
            Id::Number(number) if self.are_bits() && !self.signs.and(Signs::of(number)).clash() => {
                self.signs = self.signs.and(Signs::of(number));
                number as u64
            }
            _ => {
                if self.are_bits() {
                    self.turn_to_text();
                }
                self.spell(id)
            }
        };
        self.id_count += 1;
    }

    /// Has `pack` append the cells of the row on `line`, and tells it where they start. If it fails, none stay.
    pub fn push_carried<E>(
        &mut self,
        line: u64,
        pack: impl FnOnce(&mut Vec<u8>, usize) -> Result<(), E>,
    ) -> Result<(), E> {
        let head = self.carried.len();
        let start = head + size_of::<CarriedHead>();
        self.carried.resize(start, 0);
        pack(&mut self.carried, start).inspect_err(|_| self.carried.truncate(head))?;
        let found: CarriedHead = [line as u32, (self.carried.len() - start) as u32];
        self.carried[head..start].copy_from_slice(bytemuck::bytes_of(&found));
        Ok(())
    }

    /// The line and the cells of each row.
    pub fn carried(&self) -> impl Iterator<Item = (u64, &[u8])> {
        let mut rest = &self.carried[..];
        std::iter::from_fn(move || {
            let [line, len]: CarriedHead = bytemuck::pod_read_unaligned(rest.split_off(..size_of::<CarriedHead>())?);
            Some((line.into(), rest.split_off(..len as usize)?))
        })
    }

    /// Holds the place of an edge's missing end.
    pub fn push_gap(&mut self) {
        self.gaps[self.id_count / 64] |= 1 << (self.id_count % 64);
        self.has_gaps = true;
        self.push(Id::Number(0));
    }

    pub fn has_gaps(&self) -> bool {
        self.has_gaps
    }

    pub fn is_gap(&self, index: usize) -> bool {
        self.has_gaps && self.gaps[index / 64] >> (index % 64) & 1 == 1
    }

    /// Also notes what is new about the id, which is on `line`.
    #[inline]
    pub fn push_checked(&mut self, id: &Checked, line: u64) {
        let (text, first_line): (&[u8], _) = match id {
            Checked::Number(number) => return self.push(Id::Number(*number)),
            Checked::Ascii(text) => (text, None),
            Checked::Utf8(text) => (text, Some(&mut self.findings.utf8_line)),
            Checked::Legacy(text) => (text, Some(&mut self.findings.legacy_line)),
        };
        if let Some(first_line) = first_line {
            first_line.get_or_insert(line);
        }
        self.push_text(text, line);
    }

    /// The same for text that is known to be fit, and to be no canonical integer.
    #[inline]
    pub fn push_text(&mut self, text: &[u8], line: u64) {
        if number::integral(text).is_none() {
            match number::null_mark(text) {
                None if self.findings.word.is_some() => self.findings.words += 1,
                mark => self.note_text(text, mark, line),
            }
        }
        self.push(Id::Text(text));
    }

    #[cold]
    fn note_text(&mut self, text: &[u8], mark: Option<&'static str>, line: u64) {
        let found = &mut self.findings;
        found.text.get_or_insert_with(|| (line, show(text)));
        match mark {
            Some(mark) if found.marks.iter().all(|(_, known)| *known != mark) => found.marks.push((line, mark)),
            Some(_) => (),
            None => (found.word, found.words) = (Some((line, show(text))), 1),
        }
    }

    #[cold]
    fn turn_to_text(&mut self) {
        self.text_bytes = Some(0);
        for index in 0..self.id_count {
            self.ids[index] = self.spell(Id::Number(self.signs.number(self.ids[index])));
        }
    }

    /// Appends the text and returns its end.
    #[inline]
    fn spell(&mut self, id: Id) -> u64 {
        let start = self.text_bytes.unwrap_or(0);
        id.spell(|text| {
            self.text[start..start + text.len()].copy_from_slice(text);
            *self.text_bytes.insert(start + text.len()) as u64
        })
    }
}
