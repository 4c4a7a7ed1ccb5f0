//! Results and edges under their original ids.
//!
//! `order` and `export` make a [`Sheet`] of cells in their final order, `naming` turns its vertices into ids, and an
//! [`Encoder`] writes them a batch at a time.

mod batch;
mod export;
mod groups;
mod naming;
mod order;
#[cfg(feature = "parquet")]
mod parquet;
mod sheet;
#[cfg(feature = "cli")]
mod strings;
#[cfg(test)]
mod tests;
mod text;

use std::io::Write;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use flate2::write::GzEncoder;

use crate::budget::MIB;
use crate::context::Context;
use crate::disk::commit::Replacement;
use crate::engine::{Algorithm, Outcome};
use crate::error::{During, Error, Result};
use crate::ids::Ordinal;
use crate::input::{extension, split_compression};
use crate::store::Store;
use batch::Encoder;
pub(crate) use batch::{Batcher, Column, Type, Value};
#[cfg(feature = "cli")]
pub(crate) use groups::for_each_group;
use order::Results;
use sheet::Sheet;
#[cfg(feature = "cli")]
pub(crate) use strings::strings;
use text::{Style, TextEncoder};

/// The fastest level, whose window and tables stay under [`COMPRESSOR_BYTES`] as gzip's do.
const ZSTD_LEVEL: i32 = 1;
const COMPRESSOR_BYTES: usize = 2 * MIB;

/// Which rows of a result are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rows {
    /// Every vertex, in id order.
    All,
    /// This many with the largest results, largest first; among equals, the smallest ids. Empty results never count.
    Top(u64),
    /// For results that name a vertex: this many of the most common, each with its count of vertices.
    LargestGroups(usize),
    /// For results whose last column names a parent: the path from the root to this vertex, if it has a result.
    PathTo(Ordinal),
}

/// Where results go. It is opened before a run, so that a wrong path costs no time.
pub struct Output<'a> {
    name: PathBuf,
    container: Container,
    style: Style,
    sink: Sink<'a>,
}

#[derive(Clone, Copy)]
enum Container {
    Plain,
    Gzip,
    Zstd,
    #[cfg(feature = "parquet")]
    Parquet,
}

enum Sink<'a> {
    Stream(Box<dyn Write + Send + 'a>),
    File(Replacement),
}

impl<'a> Output<'a> {
    /// TSV to any writer.
    pub fn stream(writer: impl Write + Send + 'a) -> Self {
        let style = Style { separator: b'\t', defuse_formulas: false, escape_controls: false };
        Self { name: "output".into(), container: Container::Plain, style, sink: Sink::Stream(Box::new(writer)) }
    }

    /// Parquet if the name ends in `.parquet`, CSV if in `.csv`, or else TSV; the last two are compressed if `.gz` or
    /// `.zst` follows. The file appears only when it is whole.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (name, extension) = (path.to_string_lossy().to_ascii_lowercase(), extension(path));
        let refuse = |ending: &str| {
            let parquet = if cfg!(feature = "parquet") { ", or .parquet" } else { "" };
            let remedy = format!("name the file .tsv or .csv, either with .gz or .zst{parquet}");
            Err(Error::invalid(format!("{}: cannot write {ending}; {remedy}", path.display())))
        };
        let container = match (extension.as_str(), split_compression(&name).1) {
            #[cfg(feature = "parquet")]
            ("parquet", "") => Container::Parquet,
            ("parquet" | "zip" | "lz4" | "json" | "jsonl" | "xls" | "xlsx" | "arrow" | "feather", compression) => {
                return refuse(&format!(".{extension}{compression}"));
            }
            (_, "") => Container::Plain,
            (_, ".gz") => Container::Gzip,
            (_, ".zst" | ".zstd") => Container::Zstd,
            (_, compression) => return refuse(compression),
        };
        let style = Style {
            separator: if extension == "csv" { b',' } else { b'\t' },
            defuse_formulas: extension == "csv",
            escape_controls: path.metadata().is_ok_and(|found| found.file_type().is_char_device()),
        };
        Ok(Self { name: path.to_owned(), container, style, sink: Sink::File(Replacement::create(path)?) })
    }

    /// With `true`, a CSV file gets no apostrophe before a text id that a spreadsheet would run as a formula.
    #[must_use]
    pub fn verbatim_ids(mut self, verbatim: bool) -> Self {
        self.style.defuse_formulas = !verbatim && self.style.separator == b',';
        self
    }

    /// With `true`, control characters in ids are spelled out, as a terminal needs.
    #[must_use]
    pub fn escape_controls(mut self, escape: bool) -> Self {
        self.style.escape_controls = escape;
        self
    }

    /// Writes a header and the rows.
    pub fn write<A: Algorithm>(self, outcome: &mut Outcome<A>, rows: Rows) -> Result<()> {
        let store = outcome.store;
        with_sheet(outcome, rows, Box::new(|sheet| self.emit(store, sheet)))
    }

    /// Writes every edge of `store` in order of source and target, an undirected one once.
    pub fn export(self, store: &Store) -> Result<()> {
        store.context.run(|| self.emit(store, export::sheet(store)?))
    }

    /// Writes a table that is no result. `fill` pushes the values of a range of rows, row by row.
    #[cfg(feature = "cli")]
    pub(crate) fn write_table(
        self,
        context: &Context,
        columns: &[Column],
        rows: u64,
        fill: &(dyn Fn(std::ops::Range<u64>, &mut Batcher) + Sync),
    ) -> Result<()> {
        const STEP_ROWS: u64 = 256;
        let write = |mut batcher: Batcher| {
            for first in (0..rows).step_by(STEP_ROWS as usize) {
                fill(first..rows.min(first + STEP_ROWS), &mut batcher);
                batcher.end_row()?;
            }
            batcher.finish()
        };
        context.stage("writing", rows, "rows");
        context.run(|| self.encode(context, columns.to_vec(), write))
    }

    fn emit(self, store: &Store, sheet: Sheet) -> Result<()> {
        self.encode(&store.context, sheet.columns(store)?, |batcher| naming::write(store, sheet, batcher))
    }

    fn encode(
        mut self,
        context: &Context,
        columns: Vec<Column>,
        write: impl FnOnce(Batcher) -> Result<()>,
    ) -> Result<()> {
        let name = &self.name;
        let out: &mut (dyn Write + Send) = match &mut self.sink {
            Sink::Stream(writer) => writer,
            Sink::File(file) => file,
        };
        let encode = |encoder: &mut dyn Encoder| write(Batcher::new(context, &columns, encoder)?);
        let compressor = || context.budget.grant(COMPRESSOR_BYTES);
        match self.container {
            Container::Plain => encode(&mut TextEncoder::new(context, &columns, self.style, out, name))?,
            Container::Gzip => {
                let (_grant, mut out) = (compressor()?, GzEncoder::new(out, flate2::Compression::fast()));
                encode(&mut TextEncoder::new(context, &columns, self.style, &mut out, name))?;
                out.finish().during("write", name)?;
            }
            Container::Zstd => {
                let (_grant, mut out) = (compressor()?, zstd::Encoder::new(out, ZSTD_LEVEL).during("write", name)?);
                out.include_checksum(true).during("write", name)?;
                encode(&mut TextEncoder::new(context, &columns, self.style, &mut out, name))?;
                out.finish().during("write", name)?;
            }
            #[cfg(feature = "parquet")]
            Container::Parquet => encode(&mut parquet::ParquetEncoder::new(context, &columns, out, name)?)?,
        }
        match self.sink {
            Sink::Stream(_) => Ok(()),
            Sink::File(file) => file.commit(),
        }
    }
}

type Use<'a> = Box<dyn FnOnce(Sheet) -> Result<()> + Send + 'a>;

fn with_sheet<A: Algorithm>(outcome: &mut Outcome<A>, rows: Rows, work: Use) -> Result<()> {
    let (store, columns) = (outcome.store, outcome.algorithm().columns());
    let scan = &mut |each: &mut order::EachRow| match rows {
        Rows::PathTo(end) => outcome.with_lookup(&mut |look_up| order::climb(store, end, columns.len(), look_up, each)),
        _ => outcome.for_each_row(each),
    };
    arrange(Results { store, headings: &Vec::from_iter(columns.iter().map(String::as_str)), scan }, rows, work)
}

/// Not generic, so that no algorithm has its own copy of the sorts.
fn arrange(results: Results, rows: Rows, work: Use) -> Result<()> {
    results.store.context.run(|| work(results.sheet(rows)?))
}
