//! The loop for usual rows with text ids, or with ids in any columns: the right number of cells, and none of them odd.
//!
//! Like the loop for integers it never reports an error, and leaves any row that it is unsure of to the general parser.

use crate::input::id::{Id, LONGEST_ID_BYTES};
use crate::input::number;
use crate::input::rows::Rows;

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
const TOP_BITS: u64 = EACH_BYTE * 0x80;

#[derive(Clone, Copy)]
pub struct PlainPath<'a> {
    pub separators: [u8; 2],
    /// Whether a space ends a cell.
    pub blanks: bool,
    pub quotes: bool,
    pub width: usize,
    pub source: usize,
    pub target: usize,
    pub weight: Option<usize>,
    /// Whether ids that are no canonical integers are taken as they are.
    pub takes_text: bool,
    pub nulls: &'a [Vec<u8>],
    pub header: &'a [u8],
}

/// A cell, and whether it is all ASCII.
type Scanned<'t> = (&'t [u8], bool);

impl PlainPath<'_> {
    /// Returns the bytes that it read.
    pub fn run(self, text: &[u8], rows: &mut Rows) -> usize {
        let mut at = 0;
        while let Some(len) = self.row(&text[at..], rows) {
            at += len;
        }
        at
    }

    #[inline(always)]
    fn row(self, text: &[u8], rows: &mut Rows) -> Option<usize> {
        // Comments and byte-order marks start so.
        if matches!(text.first()?, b'#' | b'%' | b' ' | 0xef) || text.starts_with(b"//") {
            return None;
        }
        let (mut source, mut target, mut weight): (Scanned, Scanned, Scanned) = Default::default();
        let mut at = 0;
        for column in 0..self.width {
            let (cell, end) = self.cell(text, at)?;
            if column == self.source {
                source = cell;
            } else if column == self.target {
                target = cell;
            } else if Some(column) == self.weight {
                weight = cell;
            }
            let is_last = column + 1 == self.width;
            (is_last || self.separators.contains(&text[end])).then_some(())?;
            at = end + usize::from(!is_last);
        }
        let len = match text[at..] {
            [b'\n', ..] => at + 1,
            [b'\r', b'\n', ..] => at + 2,
            _ => return None,
        };
        let has_attributes = self.blanks && text[at - 1] == b'}';
        if at > LONGEST_ID_BYTES || has_attributes || text[..at] == *self.header {
            return None;
        }
        let ends = [self.id(source, rows)?, self.id(target, rows)?];
        if self.weight.is_some() {
            rows.push_weight(number::finite(weight.0).filter(|_| self.is_present(weight.0))?);
        }
        rows.findings.lines += 1;
        for end in ends {
            match end {
                Id::Number(_) => rows.push(end),
                Id::Text(text) => rows.push_text(text, rows.findings.lines),
            }
        }
        Some(len)
    }

    #[inline(always)]
    fn is_present(self, cell: &[u8]) -> bool {
        self.nulls.iter().all(|mark| mark != cell)
    }

    #[inline(always)]
    fn id<'t>(self, (cell, is_ascii): Scanned<'t>, rows: &Rows) -> Option<Id<'t>> {
        (!cell.is_empty() && self.is_present(cell)).then_some(())?;
        if let Some(number) = number::id(cell) {
            return Some(Id::Number(number));
        }
        // The general parser notes the first id beyond ASCII, and minds apostrophes.
        let is_known = is_ascii || (rows.findings.utf8_line.is_some() && str::from_utf8(cell).is_ok());
        (self.takes_text && is_known && cell[0] != b'\'').then_some(Id::Text(cell))
    }

    /// The cell that starts at `at`, and the place of the byte after it.
    #[inline(always)]
    fn cell(self, text: &[u8], at: usize) -> Option<(Scanned<'_>, usize)> {
        let is_quoted = self.quotes && text.get(at) == Some(&b'"');
        let start = at + usize::from(is_quoted);
        let (end, is_ascii) = self.scan(text, start)?;
        let cell = &text[start..end];
        if is_quoted {
            return (text[end] == b'"' && end + 1 < text.len()).then_some(((cell, is_ascii), end + 1));
        }
        let is_odd =
            if self.blanks { cell.is_empty() } else { cell.first() == Some(&b' ') || cell.last() == Some(&b' ') };
        (!is_odd).then_some(((cell, is_ascii), end))
    }

    /// The place of the next separator, quote or control character, eight bytes at a time. Each test sets the top bit
    /// of the first byte that passes it, and a borrow only spoils bytes after that one.
    #[inline(always)]
    fn scan(self, text: &[u8], mut at: usize) -> Option<(usize, bool)> {
        let below = |word: u64, bound: u8| word.wrapping_sub(EACH_BYTE * u64::from(bound)) & !word;
        let equal = |word: u64, byte: u8| below(word ^ (EACH_BYTE * u64::from(byte)), 1);
        let least = b' ' + u8::from(self.blanks);
        let mut seen = 0;
        loop {
            let word = u64::from_le_bytes(*text.get(at..)?.first_chunk()?);
            let stops = (below(word, least) | equal(word, self.separators[0]) | equal(word, b'"')) & TOP_BITS;
            if stops != 0 {
                // The bits below the first stop's top one.
                seen |= word & (stops - 1) & !stops;
                return Some((at + stops.trailing_zeros() as usize / 8, seen & TOP_BITS == 0));
            }
            seen |= word;
            at += 8;
        }
    }
}
