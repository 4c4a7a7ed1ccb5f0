//! Where lines end: at LF, CRLF or a lone CR.

use memchr::{memchr2, memrchr2};

use crate::runtime::budget::MIB;
use crate::runtime::setting::FORMAT;

/// Far beyond any edge, and small enough that a file with no line ends is refused at once.
pub const LONGEST_LINE_BYTES: usize = MIB;

/// With room for CRLF, so that a line which fills this is too long even without it.
pub const LINE_ROOM_BYTES: usize = LONGEST_LINE_BYTES + 3;

pub const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

#[cold]
pub fn too_long() -> String {
    format!("the line is longer than 1 MiB; put each row on its own line, or pass {FORMAT} if it is binary")
}

/// The first line without its ending, and what follows the ending.
#[inline]
pub fn split_line(text: &[u8]) -> (&[u8], &[u8]) {
    split_at_ending(text, memchr2(b'\n', b'\r', text).unwrap_or(text.len()))
}

/// `end` is where a line ending starts, or the end of the text.
#[inline]
pub fn split_at_ending(text: &[u8], end: usize) -> (&[u8], &[u8]) {
    let (line, rest) = text.split_at(end);
    (line, rest.get(1 + usize::from(rest.starts_with(b"\r\n"))..).unwrap_or_default())
}

pub fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let line;
        text.first()?;
        (line, text) = split_line(text);
        Some(line)
    })
}

pub fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// The length of the lines known to be complete. A final CR may yet be followed by LF.
pub fn whole_lines_len(text: &[u8]) -> usize {
    memrchr2(b'\n', b'\r', text.strip_suffix(b"\r").unwrap_or(text)).map_or(0, |end| end + 1)
}

/// The same for words.
pub fn whole_words_len(text: &[u8], mark: u8) -> usize {
    text.strip_suffix(b"\r").unwrap_or(text).iter().rposition(|&byte| ends_word(byte, mark)).map_or(0, |end| end + 1)
}

/// Blanks end a word too, unless `mark` is a tab.
#[inline]
pub fn ends_word(byte: u8, mark: u8) -> bool {
    byte == mark || matches!(byte, b'\n' | b'\r') || (mark != b'\t' && is_blank(byte))
}

fn is_blank(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

/// The length of the lines up to the one that holds byte `bytes`, counting from 0.
pub fn len_through(text: &[u8], bytes: usize) -> usize {
    text.len() - split_line(text.get(bytes..).unwrap_or_default()).1.len()
}

/// What follows the mark, if the line starts like a comment.
#[inline]
pub fn comment(line: &[u8]) -> Option<&[u8]> {
    match &line[line.iter().take_while(|&&byte| byte == b' ').count()..] {
        [b'#' | b'%', rest @ ..] | [b'/', b'/', rest @ ..] => Some(rest),
        _ => None,
    }
}

/// Whether the line starts like a comment and yet like an id, as `#hashtag` and `//example.org` do.
pub fn may_start_with_id(line: &[u8]) -> bool {
    comment(line).and_then(<[u8]>::first).is_some_and(|&byte| !is_blank(byte) && !b"#%/!-=*".contains(&byte))
}
