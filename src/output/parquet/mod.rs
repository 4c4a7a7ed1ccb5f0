//! Rows as Parquet: a page for each column of each batch, encoded on any thread.
//!
//! The pages are written here, and not by the `parquet` crate, which holds the whole footer in memory, takes a counted
//! reference for every text value, and compresses every page of a column or none. Field numbers are those of the
//! format's `parquet.thrift`.

mod delta;
mod page;
mod thrift;

use std::io::{self, Write};
use std::path::Path;
use std::sync::Mutex;

use self::page::{Encoding, Page, PageEncoder, Totals};
use self::thrift::{Fields, Wire};
use super::batch::{BatchLimits, Column, Encoder, MOST_NUMBER_BYTES, Type, Values, Writer};
use super::pieces::{lock, piece_bytes};
use crate::disk::Spool;
use crate::disk::context::Context;
use crate::runtime::budget::{Buffer, KIB};
use crate::runtime::error::{During, Result};

const MAGIC: &[u8] = b"PAR1";
const SNAPPY: i32 = 1;

/// A row group's first column goes straight to the file, and the others wait for its end. They may take this many
/// times the size of a piece: 3 MiB, whatever the budget, so that the budget changes no byte.
const HELD_PIECES: usize = 4;

/// Readers share a file out by row groups, so there should be several even when the columns take no room.
const MOST_GROUP_ROWS: u64 = 1 << 20;

/// The footer stays in memory up to this size, which is a thousand row groups or so.
const FOOTER_MEMORY_BYTES: usize = 256 * KIB;

pub struct ParquetWriter<'a> {
    columns: &'a [Column],
    file: Mutex<File<'a>>,
    name: &'a Path,
}

struct File<'a> {
    out: &'a mut (dyn Write + Send),
    name: &'a Path,
    written_bytes: u64,
    rows: u64,
    groups: u64,
    /// What the footer says of the row groups so far.
    footer: Spool<u8>,
    group: Group,
}

/// The row group that is being written.
struct Group {
    rows: u64,
    chunks: Vec<Totals>,
    /// The pages that wait, batch after batch, and where each of them ends.
    held: Buffer<u8>,
    held_ends: Vec<usize>,
}

impl<'a> ParquetWriter<'a> {
    pub fn new(
        context: &'a Context,
        columns: &'a [Column],
        out: &'a mut (dyn Write + Send),
        name: &'a Path,
    ) -> Result<Self> {
        let group = Group {
            rows: 0,
            chunks: columns.iter().map(|_| Totals::default()).collect(),
            held: context.budget.buffer(HELD_PIECES * piece_bytes(context))?,
            held_ends: Vec::new(),
        };
        let footer_bytes = context.budget.plan("writing Parquet").up_to("footer", 6, FOOTER_MEMORY_BYTES);
        let footer = Spool::new(&context.disk, footer_bytes)?;
        let file = File { out, name, written_bytes: 0, rows: 0, groups: 0, footer, group };
        Ok(Self { columns, file: Mutex::new(file), name })
    }
}

impl Writer for ParquetWriter<'_> {
    fn encoder_bytes(&self, limits: BatchLimits) -> usize {
        // A column of text may hold numbers too.
        let cell_bytes = |column: &Column| if column.holds == Type::Text { 4 + MOST_NUMBER_BYTES } else { 9 };
        let cells_bytes = limits.rows * self.columns.iter().map(cell_bytes).sum::<usize>();
        // The pages, and then a compressed copy of one.
        2 * (cells_bytes + limits.text_bytes)
    }

    fn encoder(&self) -> Result<Box<dyn Encoder + '_>> {
        let pages = self.columns.iter().map(|_| Page::default()).collect();
        Ok(Box::new(ParquetEncoder { writer: self, encoder: PageEncoder::new(), pages, rows: 0 }))
    }

    fn finish(&self) -> Result<()> {
        lock(&self.file).finish(self.columns)
    }
}

struct ParquetEncoder<'a, 'b> {
    writer: &'a ParquetWriter<'b>,
    encoder: PageEncoder,
    pages: Vec<Page>,
    rows: u64,
}

impl Encoder for ParquetEncoder<'_, '_> {
    /// It takes whole batches, so `first` is 0.
    fn encode(&mut self, batch: &[Values], _first: usize) -> Result<usize> {
        for ((&values, column), page) in batch.iter().zip(self.writer.columns).zip(&mut self.pages) {
            self.encoder.encode(values, column.holds, page).during("write", self.writer.name)?;
        }
        self.rows = batch[0].len() as u64;
        Ok(batch[0].len())
    }

    fn append(&mut self) -> Result<()> {
        lock(&self.writer.file).append(self.writer.columns, &self.pages, self.rows)
    }
}

impl File<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.written_bytes += bytes.len() as u64;
        self.out.write_all(bytes).during("write", self.name)
    }

    fn start(&mut self) -> Result<()> {
        if self.written_bytes == 0 { self.write(MAGIC) } else { Ok(()) }
    }

    fn append(&mut self, columns: &[Column], pages: &[Page], rows: u64) -> Result<()> {
        self.start()?;
        self.write(&pages[0].head)?;
        self.write(&pages[0].body)?;
        let group = &mut self.group;
        group.rows += rows;
        group.chunks.iter_mut().zip(pages).for_each(|(chunk, page)| chunk.add(&page.totals));
        let mut filled = group.held_ends.last().copied().unwrap_or(0);
        let more_bytes = pages[1..].iter().map(|page| page.head.len() + page.body.len()).sum::<usize>();
        if group.rows >= MOST_GROUP_ROWS || filled + more_bytes > group.held.len() {
            return self.end_group(columns, Some(pages));
        }
        for page in &pages[1..] {
            for bytes in [&page.head, &page.body] {
                group.held[filled..][..bytes.len()].copy_from_slice(bytes);
                filled += bytes.len();
            }
            group.held_ends.push(filled);
        }
        Ok(())
    }

    /// Writes the pages that wait, each column's followed by its page in `last`.
    fn end_group(&mut self, columns: &[Column], last: Option<&[Page]>) -> Result<()> {
        let mut offset = self.written_bytes - self.group.chunks[0].compressed_bytes;
        for column in 1..columns.len() {
            let Group { held, held_ends, .. } = &self.group;
            for page in (column - 1..held_ends.len()).step_by(columns.len() - 1) {
                let bytes = &held[page.checked_sub(1).map_or(0, |before| held_ends[before])..held_ends[page]];
                self.written_bytes += bytes.len() as u64;
                self.out.write_all(bytes).during("write", self.name)?;
            }
            if let Some(pages) = last {
                self.write(&pages[column].head)?;
                self.write(&pages[column].body)?;
            }
        }

        let group = &mut self.group;
        let mut entry = Vec::new();
        thrift::structure(&mut entry, |row_group| {
            let list = row_group.list(1, Wire::Struct, columns.len() as u64);
            for (column, chunk) in columns.iter().zip(&group.chunks) {
                thrift::structure(list, |fields| describe_chunk(column, chunk, group.rows, offset, fields));
                offset += chunk.compressed_bytes;
            }
            row_group.i64(2, group.chunks.iter().map(|chunk| chunk.uncompressed_bytes).sum());
            row_group.i64(3, group.rows);
        });
        self.groups += 1;
        self.rows += std::mem::take(&mut group.rows);
        group.chunks.fill_with(Totals::default);
        group.held_ends.clear();
        self.footer.extend(&entry)
    }

    fn finish(&mut self, columns: &[Column]) -> Result<()> {
        self.start()?;
        if self.group.rows > 0 {
            self.end_group(columns, None)?;
        }
        let mut before = Vec::new();
        let mut fields = Fields::after(0, &mut before);
        fields.i32(1, 1);
        let schema = fields.list(2, Wire::Struct, columns.len() as u64 + 1);
        thrift::structure(schema, |root| {
            root.binary(4, b"schema");
            root.i32(5, columns.len() as i32);
        });
        columns.iter().for_each(|column| thrift::structure(schema, |fields| describe_column(column, fields)));
        fields.i64(3, self.rows);
        fields.list(4, Wire::Struct, self.groups);

        let mut after = Vec::new();
        let mut fields = Fields::after(4, &mut after);
        fields.binary(6, concat!("vpart version ", env!("CARGO_PKG_VERSION")).as_bytes());
        // Without an order for each column, readers may not trust its statistics.
        let orders = fields.list(7, Wire::Struct, columns.len() as u64);
        columns.iter().for_each(|_| thrift::structure(orders, |order| order.structure(1, |_| ())));
        after.push(0);

        let footer_bytes = i32::try_from((before.len() + after.len()) as u64 + self.footer.len());
        let too_long = |_| io::Error::other("too many rows for one Parquet file; write .tsv.zst instead");
        after.extend_from_slice(&footer_bytes.map_err(too_long).during("write", self.name)?.to_le_bytes());
        after.extend_from_slice(MAGIC);
        self.write(&before)?;
        self.footer.read_back(&mut |bytes| self.out.write_all(bytes).during("write", self.name))?;
        self.write(&after)?;
        self.out.flush().during("write", self.name)
    }
}

fn physical_type(holds: Type) -> i32 {
    match holds {
        Type::Signed | Type::Unsigned => 2,
        Type::Single => 4,
        Type::Double => 5,
        Type::Text => 6,
    }
}

/// A `SchemaElement`. Old readers go by its converted type, and new ones by its logical type.
fn describe_column(column: &Column, element: &mut Fields) {
    const OPTIONAL: i32 = 1;
    const UTF8: i32 = 0;
    const UINT_64: i32 = 14;
    element.i32(1, physical_type(column.holds));
    element.i32(3, OPTIONAL);
    element.binary(4, column.name.as_bytes());
    if column.holds == Type::Text {
        element.i32(6, UTF8);
        element.structure(10, |logical| logical.structure(1, |_string| ()));
    } else if column.holds == Type::Unsigned {
        element.i32(6, UINT_64);
        element.structure(10, |logical| {
            logical.structure(10, |integer| {
                integer.byte(1, 64);
                integer.bool(2, false);
            });
        });
    }
}

/// A `ColumnChunk` that starts at `offset`.
fn describe_chunk(column: &Column, totals: &Totals, rows: u64, offset: u64, chunk: &mut Fields) {
    // The offset of metadata outside the footer, which there is none of.
    chunk.i64(2, 0);
    chunk.structure(3, |metadata| {
        metadata.i32(1, physical_type(column.holds));
        let encodings = [Encoding::Plain, Encoding::Rle, Encoding::DeltaBinaryPacked];
        let encodings = &encodings[..2 + usize::from(totals.has_deltas)];
        let list = metadata.list(2, Wire::I32, encodings.len() as u64);
        encodings.iter().for_each(|&encoding| thrift::zigzag(encoding as i64, list));
        thrift::binary(column.name.as_bytes(), metadata.list(3, Wire::Binary, 1));
        metadata.i32(4, SNAPPY);
        metadata.i64(5, rows);
        metadata.i64(6, totals.uncompressed_bytes);
        metadata.i64(7, totals.compressed_bytes);
        metadata.i64(9, offset);
        metadata.structure(12, |statistics| {
            statistics.i64(3, totals.nulls);
            if let Some([least, most]) = totals.bounds.encoded(column.holds) {
                statistics.binary(5, &most);
                statistics.binary(6, &least);
            }
        });
    });
}
