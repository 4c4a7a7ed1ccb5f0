//! Reads the columns of a Parquet file that are wanted, several pages at a time.
//!
//! The `parquet` crate decodes the schema. Its page reader is not used: it decodes a column on one thread, counts a
//! reference for each string, and lets a gzip or Brotli page expand without bound.

mod codecs;
mod columns;
mod encodings;
mod footer;
mod header;
mod page;
mod schema;
mod thrift;

use std::fmt::Display;
use std::io;
use std::path::Path;

use self::columns::{Columns, File};
use super::pandas;
use crate::disk::context::Context;
use crate::input::batch::{self, Batches, Columnar, MOST_SAMPLED_COLUMNS};
use crate::input::cells::show;
use crate::input::feed::Feed;
use crate::input::source::{Source, failure};
use crate::input::table::SAMPLE_ROWS;
use crate::input::workspace::Workspace;
use crate::runtime::error::{Error, Result};

/// Why a page cannot be read.
enum Fault {
    Damaged(&'static str),
    /// What follows the name of the file, with the remedy.
    Unsupported(&'static str),
    Memory,
    Other(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

fn damaged(name: &Path, what: impl Display) -> Error {
    failure(name, "Parquet", io::Error::other(what.to_string()))
}

pub fn read(source: Source, context: &Context, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let (name, layers) = (source.name.clone(), source.layers.clone());
    let (bytes, disk_bytes) = source.into_region(context)?;
    workspace.blocks.release();
    let footer = footer::read(&bytes, &name, &context.budget)?;
    let file = File { bytes: &bytes, name: &name, footer: &footer, context };
    let schema = &footer.schema;
    let (mut columns, layouts): (Vec<_>, Vec<_>) =
        (0..schema.num_columns()).map(|index| schema::describe(schema, index)).unzip();
    pandas::mark_index(footer.pandas.as_deref(), &mut columns);
    for (index, column) in columns.iter_mut().enumerate().take(MOST_SAMPLED_COLUMNS) {
        let Some(layout) = layouts[index] else { continue };
        let mut first = Columns::new(file, [(index, layout)].into_iter(), 0).sampling(SAMPLE_ROWS);
        // A fault matters only if the column is wanted, and is then met again.
        batch::sample(column, || first.next(0).ok().flatten());
    }

    let batches = Batches::begin(feed, &layers, "Parquet", columns)?;
    let with_layout = |&index: &usize| {
        let name = || show(schema.column(index).name().as_bytes());
        let unfit = || feed.refuse_file(format!("column {} holds neither ids nor numbers; convert it", name()));
        layouts[index].map(|layout| (index, layout)).ok_or_else(unfit)
    };
    let wanted = batches.wanted().iter().map(with_layout).collect::<Result<Vec<_>>>()?;
    batches.read(&mut Columns::new(file, wanted.into_iter(), disk_bytes), workspace, feed)
}
