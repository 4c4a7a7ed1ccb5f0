//! Reads text word by word, for formats in which a hub's line is longer than any buffer.

use super::blocks::{Blocks, Unit};
use super::lines::{comment, ends_word, may_start_with_id};
use super::source::Source;
use crate::runtime::error::Result;
use crate::runtime::progress::Observer;

pub enum Token<'a> {
    Word(&'a [u8]),
    /// The end of a line that is no comment.
    End,
    /// The end of a comment, and whether it started as an id could.
    Comment {
        doubtful: bool,
    },
}

/// Words end at `mark`, and unless that is a tab, at blanks too.
pub fn read(
    source: Source,
    mark: u8,
    comments: bool,
    blocks: &Blocks,
    observer: &dyn Observer,
    mut each: impl FnMut(Token) -> Result<()>,
) -> Result<()> {
    let (mut has_words, mut in_comment) = (false, None);
    blocks.read(source, Unit::Word(mark), observer, |mut text| {
        while !text.is_empty() {
            let (word, rest) = text.split_at(text.iter().position(|&byte| ends_word(byte, mark)).unwrap_or(text.len()));
            let word = word.trim_ascii();
            if !word.is_empty() && word != b"\x1a" && in_comment.is_none() {
                if comments && !has_words && comment(word).is_some() {
                    in_comment = Some(may_start_with_id(word));
                } else {
                    has_words = true;
                    each(Token::Word(word))?;
                }
            }
            if let [b'\n' | b'\r', ..] = rest {
                has_words = false;
                each(in_comment.take().map_or(Token::End, |doubtful| Token::Comment { doubtful }))?;
            }
            text = rest.get(1 + usize::from(rest.starts_with(b"\r\n"))..).unwrap_or_default();
        }
        Ok(())
    })?;
    match in_comment {
        Some(doubtful) => each(Token::Comment { doubtful }),
        None if has_words => each(Token::End),
        None => Ok(()),
    }
}
