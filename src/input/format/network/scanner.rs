//! Reads text a token at a time, with no limit on a line, and counts the lines.

use std::io::{self, BufRead, Read};

use crate::input::id::LONGEST_ID_BYTES;
use crate::input::source::Source;
use crate::runtime::error::Result;
use crate::runtime::progress::Observer;

/// What a reader through [`BufRead`] is told when it has used up the allowance.
pub const OVER_ALLOWANCE: io::ErrorKind = io::ErrorKind::FileTooLarge;

pub struct Scanner<'a> {
    source: Source,
    observer: &'a dyn Observer,
    /// Of the next byte, from 1.
    pub line: u64,
    after_return: bool,
    /// The bytes that may still be taken through [`BufRead`].
    pub allowance: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(source: Source, observer: &'a dyn Observer) -> Self {
        Self { source, observer, line: 1, after_return: false, allowance: 0 }
    }

    fn ahead(&mut self) -> Result<&[u8]> {
        if self.source.peeked().is_empty() {
            self.observer.advance(self.source.take_disk_bytes());
            self.source.peek_more()?;
        }
        Ok(self.source.peeked())
    }

    pub fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.ahead()?.first().copied())
    }

    /// Passes bytes that were peeked.
    pub fn pass(&mut self, len: usize) {
        for &byte in &self.source.peeked()[..len] {
            self.line += u64::from(byte == b'\r' || (byte == b'\n' && !self.after_return));
            self.after_return = byte == b'\r';
        }
        self.source.skip(len);
    }

    fn scan(&mut self, goes_on: impl Fn(u8) -> bool, mut each: impl FnMut(&[u8])) -> Result<Option<u8>> {
        loop {
            let text = self.ahead()?;
            let len = text.iter().position(|&byte| !goes_on(byte)).unwrap_or(text.len());
            let next = text.get(len).copied();
            each(&text[..len]);
            self.pass(len);
            if next.is_some() || len == 0 {
                return Ok(next);
            }
        }
    }

    /// Returns the byte that it stops at.
    pub fn pass_while(&mut self, goes_on: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        self.scan(goes_on, |_| ())
    }

    /// The same into `token`, which is cut short once it is too long for an id.
    pub fn take_while(&mut self, token: &mut Vec<u8>, goes_on: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        token.clear();
        self.scan(goes_on, |text| token.extend(&text[..text.len().min(LONGEST_ID_BYTES + 1 - token.len())]))
    }
}

pub fn is_in_line(byte: u8) -> bool {
    !matches!(byte, b'\n' | b'\r')
}

/// GML and igraph's Pajek write quotes and characters beyond ASCII as XML does. A bare `&` is left alone.
pub fn unescape(value: &mut Vec<u8>) {
    let text = str::from_utf8(value).ok().filter(|text| text.contains('&'));
    if let Some(Ok(plain)) = text.map(quick_xml::escape::unescape) {
        *value = plain.into_owned().into();
    }
}

impl Read for Scanner<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl BufRead for Scanner<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.allowance == 0 {
            return Err(OVER_ALLOWANCE.into());
        }
        let allowance = self.allowance;
        let text = self.ahead().map_err(io::Error::other)?;
        Ok(&text[..text.len().min(allowance)])
    }

    fn consume(&mut self, len: usize) {
        self.allowance -= len;
        self.pass(len);
    }
}
