//! Undoes a file's compression and encoding, settles its format, and calls that format's reader.

use super::network::{gml, graphml, pajek};
use super::properties::Properties;
use super::{Format, adjacency, binary, detect, dimacs, jsonl, metis, mtx, npy};
use crate::disk::context::Context;
use crate::input::feed::{Feed, Shape};
use crate::input::files::Listed;
use crate::input::names::extension;
use crate::input::source::Source;
use crate::input::table::{self, Table};
use crate::input::workspace::Workspace;
use crate::input::{compression, encoding};
use crate::runtime::error::Result;

/// Only a table can hold vertices or values.
fn suits(format: Format, feed: &Feed) -> bool {
    feed.table == Table::Edges || format.has_columns()
}

/// The format that the options, the import that an update follows, or the file's name give.
fn named(file: &Listed, feed: &Feed) -> Option<Format> {
    let remembered = feed.options.remembered.as_ref().and_then(|import| import.format(&file.path));
    feed.options
        .format
        .or_else(|| remembered.or_else(|| detect::format_by_name(file)).filter(|&format| suits(format, feed)))
}

/// Such a file may start with any bytes.
fn is_raw(format: Option<Format>) -> bool {
    matches!(format, Some(Format::Bin32 | Format::Bin32w | Format::Bin64 | Format::Webgraph))
}

/// The file with any compression undone.
pub fn open(file: &Listed, context: &Context, feed: &Feed) -> Result<Source> {
    let mut source = file.open(context)?;
    compression::undo(&mut source, file.is_named_compressed() || !is_raw(named(file, feed)), context)?;
    Ok(source)
}

/// Text is brought to UTF-8 on the way.
fn settle(source: &mut Source, file: &Listed, context: &Context, feed: &Feed) -> Result<Format> {
    let (options, name, named) = (feed.options, source.name.clone(), named(file, feed));
    detect::check_signature(&name, source.head()?)?;
    let signed = detect::format_by_signature(source.head()?, is_raw(named));
    if let Some(format) = options.format.or(signed).or(named).filter(|format| !format.is_text()) {
        return Ok(format);
    }
    let head = source.head()?;
    let label = options.encoding.clone().or(detect::declared_encoding(head));
    let remembered = options.remembered.as_ref().and_then(|import| import.encoding(head));
    encoding::undo(source, label.as_deref().or(remembered), &context.budget)?;
    let is_guessed = options.format.is_none() && options.separator.is_none();
    detect::check_text(&name, source.head()?, is_guessed)?;
    match detect::format_by_text(source.sample()?, &name) {
        _ if let Some(format) = options.format => return Ok(format),
        Some(format) if !is_guessed && (format.is_network() || format == Format::Jsonl) => {}
        Some(format) if suits(format, feed) => return Ok(format),
        Some(format) if format.is_network() => {
            return Err(feed.refuse_file(format!("is a graph in {}; pass a table here", format.title())));
        }
        _ if is_guessed => detect::check_opening(&name, source.head()?)?,
        _ => {}
    }
    // Many a file called `.mtx` is an edge list, with no banner.
    Ok(named.filter(|&format| format != Format::Mtx).unwrap_or(Format::Edges))
}

pub fn read(
    mut source: Source,
    file: &Listed,
    context: &Context,
    workspace: &mut Workspace,
    feed: &mut Feed,
) -> Result<()> {
    let (format, budget) = (settle(&mut source, file, context, feed)?, &context.budget);
    feed.options.check_for(format, &source.name)?;
    match format {
        _ if source.head()?.is_empty() && format != Format::Webgraph => Ok(()),
        Format::Edges => table::text::read(source, declared_shape(file, context, feed.table)?, workspace, feed),
        Format::Adjacency => adjacency::read(source, workspace, feed),
        Format::Mtx => mtx::read(source, budget, workspace, feed),
        Format::Metis => metis::read(source, workspace, feed),
        Format::Dimacs => dimacs::read(source, workspace, feed),
        Format::Bin32 | Format::Bin32w | Format::Bin64 => binary::read(source, format, workspace, feed),
        Format::Jsonl => jsonl::read(source, budget, workspace, feed),
        Format::Graphml => graphml::read(source, context, workspace, feed),
        Format::Gml => gml::read(source, context, workspace, feed),
        Format::Pajek => pajek::read(source, context, workspace, feed),
        Format::Npy => npy::read(source, context, workspace, feed),
        #[cfg(feature = "arrow")]
        Format::Arrow => super::arrow::read(source, context, workspace, feed),
        #[cfg(feature = "parquet")]
        Format::Parquet => super::parquet::read(source, context, workspace, feed),
        #[cfg(feature = "webgraph")]
        Format::Webgraph => super::webgraph::read(source, file, context, workspace, feed),
        #[cfg(not(all(feature = "arrow", feature = "parquet", feature = "webgraph")))]
        _ => Err(feed.refuse_file(format!("this vpart was built without {}; turn that feature on", format.title()))),
    }
}

/// What an edge list's name, or the file beside it, says about it.
fn declared_shape(file: &Listed, context: &Context, table: Table) -> Result<Shape> {
    Ok(match extension(&file.path).as_str() {
        "e" if table == Table::Edges
            && let Some(properties) = file.sibling("properties") =>
        {
            Properties::read(&properties, context)?.ldbc_shape()
        }
        extension => Shape { weighted: extension == "wel", ..Shape::default() },
    })
}
