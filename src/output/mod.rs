//! Results and edges under their original ids.
//!
//! `order` and `export` make a [`Table`] of cells in their final order. `pipeline` has each thread take a piece of it,
//! turn its vertices into ids (`naming`) and encode it for a [`Writer`]. What is too large to look up in memory, ids
//! or values, goes through the buckets of `gather`.

mod appended;
#[cfg(feature = "arrow")]
pub(crate) mod arrow;
mod batch;
mod cells;
mod compress;
mod contents;
mod export;
mod gather;
mod groups;
#[cfg(feature = "cli")]
pub(crate) mod html;
mod ids;
mod naming;
mod order;
#[cfg(feature = "parquet")]
mod parquet;
mod pieces;
mod pipeline;
#[cfg(feature = "cli")]
pub(crate) mod report;
mod results;
mod sizes;
#[cfg(feature = "cli")]
mod steps;
#[cfg(feature = "cli")]
mod strings;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod typed;
mod values;

use std::io::Write;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use crate::disk::commit::Replacement;
use crate::disk::context::Context;
use crate::engine::{Algorithm, Answer, Outcome};
use crate::ids::Ordinal;
use crate::input::{extension, split_compression};
use crate::runtime::error::{Error, Result};
use crate::store::Store;
pub(crate) use batch::Column;
#[cfg(feature = "cli")]
pub(crate) use batch::Type;
#[cfg(feature = "cli")]
pub(crate) use cells::{Cells, Kind as CellKind};
use compress::Compression;
pub(crate) use contents::Contents;
use contents::WriteRows;
#[cfg_attr(not(feature = "cli"), allow(unused_imports))]
pub(crate) use ids::{IdReader, IdSummary, IdTable};
#[cfg(feature = "cli")]
pub(crate) use pipeline::PlainTable;
pub(crate) use results::Results;
#[cfg(feature = "cli")]
pub(crate) use strings::strings;
use text::{Style, Syntax, TextWriter};
pub use typed::{FromValue, Value};

/// Which rows of a result are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rows {
    /// Every vertex, in id order. If the rows are not by vertex, every row; there is then no other choice.
    All,
    /// This many with the largest results, largest first; among equals, the smallest ids. Empty results never count.
    Top(u64),
    /// For results that name a vertex: this many of the most common, each with its count of vertices.
    LargestGroups(usize),
    /// For results whose last column names a parent: the path from the root to this vertex, if it has a result.
    PathTo(Ordinal),
    /// For results whose first column names a vertex: each such label with its `size`, largest first, then by label.
    Groups,
    /// For the same: the vertices of this many of those groups, in id order.
    InLargestGroups(u64),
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
    Text(Compression),
    #[cfg(feature = "parquet")]
    Parquet,
    #[cfg(feature = "arrow")]
    Arrow,
}

enum Sink<'a> {
    Stream(Box<dyn Write + Send + 'a>),
    File(Replacement),
}

impl<'a> Output<'a> {
    /// TSV to any writer.
    pub fn stream(writer: impl Write + Send + 'a) -> Self {
        let style = Style { syntax: Syntax::Tsv, defuse_formulas: false, escape_controls: false };
        let container = Container::Text(Compression::None);
        Self { name: "output".into(), container, style, sink: Sink::Stream(Box::new(writer)) }
    }

    /// Parquet if the name ends in `.parquet`, Arrow if in `.arrow`, CSV if in `.csv`, JSON Lines if in `.jsonl`, or
    /// else TSV; the last three are compressed if `.gz` or `.zst` follows. The file appears only when it is whole.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (name, extension) = (path.to_string_lossy().to_ascii_lowercase(), extension(path));
        let refuse = |ending: &str| {
            let parquet = if cfg!(feature = "parquet") { ", or .parquet" } else { "" };
            let arrow = if cfg!(feature = "arrow") { ", or .arrow" } else { "" };
            let remedy = format!("name the file .tsv, .csv or .jsonl, any of them with .gz or .zst{parquet}{arrow}");
            Err(Error::invalid(format!("{}: cannot write {ending}; {remedy}", path.display())))
        };
        let container = match (extension.as_str(), split_compression(&name).1) {
            #[cfg(feature = "parquet")]
            ("parquet", "") => Container::Parquet,
            #[cfg(feature = "arrow")]
            ("arrow" | "feather", "") => Container::Arrow,
            ("parquet" | "zip" | "lz4" | "json" | "xls" | "xlsx" | "arrow" | "feather", compression) => {
                return refuse(&format!(".{extension}{compression}"));
            }
            (_, "") => Container::Text(Compression::None),
            (_, ".gz") => Container::Text(Compression::Gzip),
            (_, ".zst" | ".zstd") => Container::Text(Compression::Zstd),
            (_, compression) => return refuse(compression),
        };
        let syntax = match extension.as_str() {
            "csv" => Syntax::Csv,
            "jsonl" => Syntax::JsonLines,
            _ => Syntax::Tsv,
        };
        let style = Style {
            syntax,
            defuse_formulas: syntax == Syntax::Csv,
            escape_controls: path.metadata().is_ok_and(|found| found.file_type().is_char_device()),
        };
        Ok(Self { name: path.to_owned(), container, style, sink: Sink::File(Replacement::create(path)?) })
    }

    /// With `true`, a CSV file gets no apostrophe before a text id that a spreadsheet would run as a formula.
    #[must_use]
    pub fn verbatim_ids(mut self, verbatim: bool) -> Self {
        self.style.defuse_formulas = !verbatim && self.style.syntax == Syntax::Csv;
        self
    }

    /// With `true`, control characters in ids are spelled out, as a terminal needs.
    #[must_use]
    pub fn escape_controls(mut self, escape: bool) -> Self {
        self.style.escape_controls = escape;
        self
    }

    /// Writes a header and the rows.
    pub fn write_answer(self, answer: &mut Answer, rows: Rows) -> Result<()> {
        self.write_results(Contents::of_answer(answer), rows)
    }

    /// The same for a program's outcome.
    pub fn write<A: Algorithm>(self, outcome: &mut Outcome<A>, rows: Rows) -> Result<()> {
        self.write_results(Results::of_outcome(outcome), rows)
    }

    pub(crate) fn write_results<'r>(mut self, contents: impl Into<Contents<'r>>, rows: Rows) -> Result<()> {
        let contents = contents.into();
        let context = contents.context();
        contents.write(rows, u64::MAX, &mut |columns, write| self.write_with(context, columns, write))?;
        self.commit()
    }

    /// Writes every edge of `store` in order of source and target, an undirected one once.
    pub fn export(self, store: &Store) -> Result<()> {
        self.write_results(Contents::Edges(store), Rows::All)
    }

    #[cfg(feature = "cli")]
    pub(crate) fn write_plain_table(mut self, context: &Context, table: &PlainTable) -> Result<()> {
        self.write_with(context, table.columns, &mut |writer| pipeline::write_plain_table(context, table, writer))?;
        self.commit()
    }

    fn write_with(&mut self, context: &Context, columns: &[Column], write: &mut WriteRows) -> Result<()> {
        let name = &self.name;
        let out: &mut (dyn Write + Send) = match &mut self.sink {
            Sink::Stream(writer) => writer,
            Sink::File(file) => file,
        };
        match self.container {
            Container::Text(compression) => {
                write(&TextWriter::new(context, columns, self.style, compression, out, name))?;
            }
            #[cfg(feature = "parquet")]
            Container::Parquet => write(&parquet::ParquetWriter::new(context, columns, out, name)?)?,
            #[cfg(feature = "arrow")]
            Container::Arrow => arrow::write_file(context, columns, write, out, name)?,
        }
        Ok(())
    }

    fn commit(self) -> Result<()> {
        match self.sink {
            Sink::Stream(_) => Ok(()),
            Sink::File(file) => file.commit(),
        }
    }
}
