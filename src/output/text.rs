//! Rows as TSV, CSV or JSON Lines.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::batch::{BatchLimits, Column, Encoder, MOST_NUMBER_BYTES, Type, Values, Writer, as_double};
use super::cells::{Kind, text_of};
use super::compress::{Compression, Compressor, Joined};
use super::pieces::{lock, piece_bytes};
use crate::disk::context::Context;
use crate::input::{LONGEST_ID_BYTES, is_formula};
use crate::runtime::error::{During, Result};
use crate::runtime::setting::VERBATIM_IDS;

/// A part ends at this many times the size of a piece, which numbers reach only with long names before them.
const PART_PIECES: usize = 2;

/// The longest that one byte of an id becomes: `\u001b` or `\u{1b}`.
const MOST_ESCAPE_BYTES: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Tsv,
    Csv,
    JsonLines,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub syntax: Syntax,
    pub defuse_formulas: bool,
    pub escape_controls: bool,
}

pub struct TextWriter<'a> {
    context: &'a Context,
    name: &'a Path,
    columns: &'a [Column],
    style: Style,
    compression: Compression,
    /// Held back for the first rows, so that a run that fails early has written nothing.
    header: Vec<u8>,
    /// What comes before each cell of a row.
    leads: Vec<Vec<u8>>,
    file: Mutex<Joined<'a>>,
    formulas: AtomicU64,
}

impl<'a> TextWriter<'a> {
    pub fn new(
        context: &'a Context,
        columns: &'a [Column],
        style: Style,
        compression: Compression,
        out: &'a mut (dyn Write + Send),
        name: &'a Path,
    ) -> Self {
        let mut header = Vec::new();
        let mut leads = Vec::new();
        for (index, column) in columns.iter().enumerate() {
            let mut lead = Vec::new();
            if style.syntax == Syntax::JsonLines {
                lead.push(if index == 0 { b'{' } else { b',' });
                write_json_string(column.name.as_bytes(), &mut lead);
                lead.push(b':');
            } else {
                lead.extend((index > 0).then_some(if style.syntax == Syntax::Csv { b',' } else { b'\t' }));
                header.extend_from_slice(&lead);
                style.write_text(column.name.as_bytes(), &mut header);
                header.extend((index + 1 == columns.len()).then_some(b'\n'));
            }
            leads.push(lead);
        }
        let file = Mutex::new(Joined::new(out, compression));
        Self { context, name, columns, style, compression, header, leads, file, formulas: AtomicU64::new(0) }
    }

    fn part_bytes(&self) -> usize {
        PART_PIECES * piece_bytes(self.context)
    }

    fn start(&self, file: &mut Joined) -> io::Result<()> {
        if file.is_started() {
            return Ok(());
        }
        let mut compressor = Compressor::new(self.compression)?;
        compressor.compress(&self.header)?;
        file.append(&self.header, &compressor)
    }

    /// Returns how many ids got an apostrophe.
    #[inline]
    fn write_delimited(&self, batch: &[Values], row: usize, out: &mut Vec<u8>) -> u64 {
        let mut formulas = 0;
        for (values, lead) in batch.iter().zip(&self.leads) {
            if let Some(&separator) = lead.first() {
                out.push(separator);
            }
            match values.kinds[row] {
                Kind::Text => {
                    formulas += u64::from(self.style.write_text(text_of(values.words[row], values.text), out))
                }
                _ => values.spell(row, |number| out.extend_from_slice(number)),
            }
        }
        out.push(b'\n');
        formulas
    }

    fn write_json(&self, batch: &[Values], row: usize, out: &mut Vec<u8>) {
        for ((values, lead), column) in batch.iter().zip(&self.leads).zip(self.columns) {
            out.extend_from_slice(lead);
            let kind = values.kinds[row];
            // JSON has no infinities.
            if kind == Kind::Empty || !as_double((kind, values.words[row])).is_finite() {
                out.extend_from_slice(b"null");
            } else if column.holds == Type::Text {
                values.spell(row, |text| write_json_string(text, out));
            } else {
                values.spell(row, |number| out.extend_from_slice(number));
            }
        }
        out.extend_from_slice(b"}\n");
    }
}

impl Writer for TextWriter<'_> {
    fn encoder_bytes(&self, limits: BatchLimits) -> usize {
        let id_bytes = MOST_ESCAPE_BYTES * LONGEST_ID_BYTES.min(limits.text_bytes);
        let has_ids = |column: &Column| column.holds == Type::Text && !column.is_joined;
        let cell_bytes = |column: &Column| MOST_NUMBER_BYTES + if has_ids(column) { id_bytes } else { 0 };
        let row_bytes = self.columns.iter().map(cell_bytes).chain(self.leads.iter().map(Vec::len)).sum::<usize>();
        let part_bytes = self.part_bytes() + row_bytes + MOST_ESCAPE_BYTES * limits.joined_row_bytes;
        part_bytes + self.compression.compressor_bytes(part_bytes)
    }

    fn encoder(&self) -> Result<Box<dyn Encoder + '_>> {
        let compressor = Compressor::new(self.compression).during("write", self.name)?;
        Ok(Box::new(TextEncoder { writer: self, text: Vec::with_capacity(self.part_bytes()), compressor }))
    }

    fn finish(&self) -> Result<()> {
        let mut file = lock(&self.file);
        self.start(&mut file).and_then(|()| file.finish()).during("write", self.name)?;
        if let count @ 1.. = self.formulas.load(Relaxed) {
            let name = self.name.display();
            let plural = if count == 1 { "" } else { "s" };
            let noun = if self.columns.iter().any(|column| column.is_joined) { "cell" } else { "id" };
            let done =
                format!("put an apostrophe before {count} {noun}{plural} that a spreadsheet would run as a formula");
            self.context.observer.notice(&format!("{name}: {done}; {VERBATIM_IDS} turns that off"));
        }
        Ok(())
    }
}

struct TextEncoder<'a, 'b> {
    writer: &'a TextWriter<'b>,
    text: Vec<u8>,
    compressor: Compressor,
}

impl Encoder for TextEncoder<'_, '_> {
    fn encode(&mut self, batch: &[Values], first: usize) -> Result<usize> {
        let Self { writer, text, compressor } = self;
        let part_bytes = writer.part_bytes();
        let mut formulas = 0;
        let mut row = first;
        text.clear();
        while row < batch[0].len() && text.len() < part_bytes {
            match writer.style.syntax {
                Syntax::Tsv | Syntax::Csv => formulas += writer.write_delimited(batch, row, text),
                Syntax::JsonLines => writer.write_json(batch, row, text),
            }
            row += 1;
        }
        writer.formulas.fetch_add(formulas, Relaxed);
        compressor.compress(text).during("write", writer.name)?;
        Ok(row)
    }

    fn append(&mut self) -> Result<()> {
        let mut file = lock(&self.writer.file);
        let appended = self.writer.start(&mut file).and_then(|()| file.append(&self.text, &self.compressor));
        appended.during("write", self.writer.name)
    }
}

fn write_json_string(text: &[u8], out: &mut Vec<u8>) {
    if text.iter().fold(false, |found, &byte| found | (byte < b' ') | (byte == b'"') | (byte == b'\\')) {
        // Writing to a vector cannot fail.
        _ = serde_json::to_writer(out, &String::from_utf8_lossy(text));
    } else {
        out.push(b'"');
        out.extend_from_slice(text);
        out.push(b'"');
    }
}

impl Style {
    /// Returns whether the text got an apostrophe.
    fn write_text(self, text: &[u8], out: &mut Vec<u8>) -> bool {
        if self.escape_controls {
            for c in String::from_utf8_lossy(text).chars() {
                // Writing to a vector cannot fail.
                _ = if c.is_control() { write!(out, "{}", c.escape_default()) } else { write!(out, "{c}") };
            }
            return false;
        }
        let defused = self.defuse_formulas && is_formula(text);
        let quoted = self.needs_quotes(text);
        out.extend(quoted.then_some(b'"').into_iter().chain(defused.then_some(b'\'')));
        if quoted {
            text.iter().for_each(|&byte| out.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
            out.push(b'"');
        } else {
            out.extend_from_slice(text);
        }
        defused
    }

    /// Whether a reader would split the text, trim it, or take its row for a comment. In TSV, where many tools know no
    /// quoting, a quote inside a cell is left alone.
    fn needs_quotes(self, text: &[u8]) -> bool {
        let has = |is_special: fn(u8) -> bool| text.iter().fold(false, |found, &byte| found | is_special(byte));
        matches!(text, [b'"' | b'#' | b'%', ..] | [b'/', b'/', ..] | [0xef, 0xbb, 0xbf, ..])
            || text.trim_ascii().len() < text.len()
            || match self.syntax {
                // Spreadsheets in many languages split a .csv at semicolons, where a formula could then start.
                Syntax::Csv => has(|byte| matches!(byte, b',' | b';' | b'\t' | b'"' | b'\n' | b'\r')),
                _ => has(|byte| matches!(byte, b'\t' | b'\n' | b'\r')),
            }
    }
}
