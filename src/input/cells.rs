//! Splits text into rows and a row into cells, with the quoting of RFC 4180.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memchr3, memmem, memrchr2};

use super::lines::{comment, len_through, split_at_ending, split_line, whole_lines_len, words};
use super::number::is_numeric;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    /// Runs of spaces and tabs.
    Blanks,
    /// This many tabs, in a file of numbers. A row that opens with numbers spaced in another way is split at blanks.
    Tabs(usize),
    Mark(u8),
    Colons,
    /// The whole line is one cell.
    None,
}

impl Separator {
    pub fn describe(self) -> String {
        match self {
            Self::Blanks => "an edge list".into(),
            Self::Tabs(_) | Self::Mark(b'\t') => "TSV".into(),
            Self::Mark(b',') => "CSV".into(),
            Self::Mark(1) => "CSV with Ctrl-A".into(),
            Self::Mark(mark) => format!("CSV with {:?}", char::from(mark)),
            Self::Colons => "an edge list with '::'".into(),
            Self::None => "a list".into(),
        }
    }

    /// The last byte of the mark, if there is one.
    fn mark(self) -> Option<u8> {
        match self {
            Self::Tabs(_) => Some(b'\t'),
            Self::Mark(mark) => Some(mark),
            Self::Colons => Some(b':'),
            Self::Blanks | Self::None => None,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Dialect {
    pub separator: Separator,
    pub quotes: bool,
    pub comments: bool,
}

impl Dialect {
    /// The first row without its ending, and what follows. A quoted cell may hold line ends;
    /// `None` if one never closes.
    #[inline]
    pub fn split_row(self, text: &[u8]) -> Option<(&[u8], &[u8])> {
        let Some(mark) = self.separator.mark().filter(|_| self.quotes && !self.is_comment(text)) else {
            return Some(split_line(text));
        };
        let mut at = 0;
        loop {
            at = memchr3(b'\n', b'\r', b'"', &text[at..]).map_or(text.len(), |found| at + found);
            if text.get(at) != Some(&b'"') {
                return Some(split_at_ending(text, at));
            }
            let opens_cell = text[..at].iter().rfind(|&&byte| byte != b' ').is_none_or(|&byte| byte == mark);
            at += if opens_cell { quoted_len(&text[at..])? } else { 1 };
        }
    }

    #[inline]
    pub fn is_comment(self, line: &[u8]) -> bool {
        self.comments && comment(line).is_some()
    }

    /// The length of the rows up to the one that holds byte `bytes`, or up to one whose quote does not close.
    pub fn len_through(self, text: &[u8], bytes: usize) -> usize {
        let mut at = 0;
        while at <= bytes && at < text.len() {
            let end = len_through(text, bytes);
            let Some(quote) = memchr(b'"', &text[at..end]) else { return end };
            at += memrchr2(b'\n', b'\r', &text[at..at + quote]).map_or(0, |ending| ending + 1);
            let Some((_, rest)) = self.split_row(&text[at..]) else { break };
            at = text.len() - rest.len();
        }
        at
    }

    /// The length of the rows known to be complete.
    pub fn whole_rows_len(self, text: &[u8]) -> usize {
        let whole = whole_lines_len(text);
        self.len_through(&text[..whole], whole)
    }

    #[inline]
    pub fn split(self, row: &[u8]) -> Cells<'_> {
        let separator = match self.separator {
            Separator::Tabs(tabs) if is_spaced(row, tabs) => Separator::Blanks,
            Separator::Tabs(_) => Separator::Mark(b'\t'),
            separator => separator,
        };
        Cells { rest: Some(row), separator, quotes: self.quotes }
    }

    /// The cells up to any that is badly quoted.
    pub fn cells(self, row: &[u8]) -> impl Iterator<Item = &[u8]> {
        self.split(row).map_while(Result::ok).map(|cell| cell.text)
    }
}

/// Whether the row opens with two numbers that are not parted as its file's are: `1 2<TAB>0.5`, `1<TAB><TAB>2`.
fn is_spaced(row: &[u8], tabs: usize) -> bool {
    let spaced = |cell: &[u8]| cell.trim_ascii().contains(&b' ') && words(cell).all(is_numeric);
    let irregular = memchr_iter(b'\t', row).count() != tabs || row.split(|&byte| byte == b'\t').take(2).any(spaced);
    irregular && words(row).take(2).filter(|word| is_numeric(word)).count() == 2
}

/// A quote that does not close, or that is followed by more of its cell.
pub struct BadQuote;

/// A cell without its padding and its quotes.
#[derive(Clone, Copy, Default)]
pub struct Cell<'a> {
    pub text: &'a [u8],
    pub quoted: bool,
}

impl<'a> Cell<'a> {
    /// Between quotes, two stand for one.
    #[inline]
    pub fn unescaped(self) -> Cow<'a, [u8]> {
        if !self.quoted || !self.text.contains(&b'"') {
            return self.text.into();
        }
        let mut second = true;
        let kept = self.text.iter().filter(|&&byte| {
            second ^= byte == b'"';
            byte != b'"' || second
        });
        kept.copied().collect()
    }
}

pub struct Cells<'a> {
    rest: Option<&'a [u8]>,
    separator: Separator,
    quotes: bool,
}

impl<'a> Iterator for Cells<'a> {
    type Item = Result<Cell<'a>, BadQuote>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (rest, separator) = (self.rest.take()?, self.separator);
        let is_padding = |byte: u8| byte.is_ascii_whitespace() && separator != Separator::Mark(byte);
        let rest = &rest[rest.iter().take_while(|&&byte| is_padding(byte)).count()..];
        if rest.is_empty() && separator == Separator::Blanks {
            return None;
        }
        let Some(quoted_len) = (if self.quotes { quoted_len(rest) } else { Some(0) }) else {
            return Some(Err(BadQuote));
        };
        let (quoted, after) = rest.split_at(quoted_len);
        let end = match separator {
            Separator::Blanks => memchr3(b' ', b'\t', b'\x0c', after),
            Separator::Colons => memmem::find(after, b"::"),
            _ => separator.mark().and_then(|mark| memchr(mark, after)),
        };
        self.rest = end.map(|end| &after[end + 1 + usize::from(separator == Separator::Colons)..]);
        let text = rest[..quoted_len + end.unwrap_or(after.len())].trim_ascii_end();
        // Many files with tabs or colons know no quoting, and hold cells like `"Weird Al" Yankovic`.
        let literal =
            || !matches!(separator, Separator::Mark(b',' | b';')) && memchr3(b'\n', b'\r', b'\t', quoted).is_none();
        Some(match quoted_len {
            0 => Ok(Cell { text, quoted: false }),
            _ if text.len() == quoted_len => Ok(Cell { text: &text[1..quoted_len - 1], quoted: true }),
            _ if literal() => Ok(Cell { text, quoted: false }),
            _ => Err(BadQuote),
        })
    }
}

/// The length of the quoted text that `text` opens with, in which two quotes stand for one. `None` if it never ends.
#[inline]
fn quoted_len(text: &[u8]) -> Option<usize> {
    let mut len = 0;
    while text.get(len) == Some(&b'"') {
        len += memchr(b'"', &text[len + 1..])? + 2;
    }
    Some(len)
}

/// A cell as a message shows it: short, quoted, and harmless to a terminal.
pub fn show(cell: &[u8]) -> String {
    const SHOWN_BYTES: usize = 40;
    let more = if cell.len() > SHOWN_BYTES { "..." } else { "" };
    format!("{:?}{more}", String::from_utf8_lossy(&cell[..cell.len().min(SHOWN_BYTES)]))
}
