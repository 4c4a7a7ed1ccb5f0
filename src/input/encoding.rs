//! Brings text to UTF-8.

use std::io::{self, BufRead, BufReader, Read};
use std::path::PathBuf;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::lines::BYTE_ORDER_MARK;
use super::source::{Source, Stream};
use crate::runtime::budget::{Budget, KIB};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{ENCODING, FORMAT};

const BUFFER_BYTES: usize = 32 * KIB;

pub fn named(label: &str) -> Result<&'static Encoding> {
    let lookup = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    lookup(label).or_else(|| lookup(&label.replace('-', ""))).ok_or_else(|| {
        Error::invalid(format!("{ENCODING} {label} is unknown; pass a name like utf-8, windows-1250 or shift_jis"))
    })
}

/// Passes any byte-order mark, and adds a decoder unless the text is to be read as it is.
pub fn undo(source: &mut Source, label: Option<&str>, budget: &Budget) -> Result<()> {
    let head = source.head()?;
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        let remedy = format!("save it as UTF-8, or pass {FORMAT} if it is binary");
        return Err(Error::invalid(format!("{}: looks like UTF-32 text; {remedy}", source.name.display())));
    }
    let (marked, mark_bytes) = Encoding::for_bom(head).unzip();
    let encoding = marked.or(label.map(named).transpose()?).or_else(|| unmarked_utf16(head));
    source.skip(mark_bytes.unwrap_or(0));
    if let Some(encoding) = encoding.filter(|&encoding| encoding != UTF_8) {
        let (name, decoder) = (source.name.clone(), encoding.new_decoder_without_bom_handling());
        source.add_layer(encoding.name(), budget.grant(4 * BUFFER_BYTES)?, |stream| {
            let (stream, decoded) = (BufReader::with_capacity(BUFFER_BYTES, stream), io::Cursor::default());
            Ok(Box::new(Decoding { name, stream, decoder, decoded, lines: 0, ended: false }))
        })?;
    }
    // A program that did not know of the mark may have saved it again behind its own.
    while source.peek(BYTE_ORDER_MARK.len())? == BYTE_ORDER_MARK {
        source.skip(BYTE_ORDER_MARK.len());
    }
    Ok(())
}

/// Text in UTF-16 has line ends and mostly small characters, and none of the control characters that binary ids have.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let is_text = |unit: fn([u8; 2]) -> u16| {
        let units = || head.as_chunks().0.iter().map(|&pair| unit(pair));
        2 * units().filter(|&unit| unit < 0x80).count() > units().count()
            && units().all(|unit| unit >= 0x20 || matches!(unit, 9 | 10 | 13))
    };
    [(UTF_16LE, is_text(u16::from_le_bytes)), (UTF_16BE, is_text(u16::from_be_bytes))]
        .into_iter()
        .find_map(|(encoding, fits)| fits.then_some(encoding))
}

pub fn from_windows_1252(text: &[u8]) -> Vec<u8> {
    let mut decoded = vec![0; 3 * text.len() + 3];
    let (_, _, len, _) = WINDOWS_1252.new_decoder_without_bom_handling().decode_to_utf8(text, &mut decoded, true);
    decoded.truncate(len);
    decoded
}

struct Decoding {
    name: PathBuf,
    stream: BufReader<Stream>,
    decoder: Decoder,
    decoded: io::Cursor<Vec<u8>>,
    lines: usize,
    ended: bool,
}

impl Read for Decoding {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() && !self.ended {
            let (input, output) = (self.stream.fill_buf()?, self.decoded.get_mut());
            output.resize(3 * BUFFER_BYTES, 0);
            self.ended = input.is_empty();
            let (outcome, read, written) = self.decoder.decode_to_utf8_without_replacement(input, output, self.ended);
            output.truncate(written);
            self.lines += memchr::memchr_iter(b'\n', output).count();
            self.stream.consume(read);
            self.decoded.set_position(0);
            if let DecoderResult::Malformed(..) = outcome {
                let (name, line, encoding) = (self.name.display(), self.lines + 1, self.decoder.encoding().name());
                let message = format!("{name}:{line}: this is not valid {encoding}; fix the file or check {ENCODING}");
                return Err(io::Error::other(Error::invalid(message)));
            }
        }
        self.decoded.read(buffer)
    }
}
