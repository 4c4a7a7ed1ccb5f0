//! Streams edges, vertices and values out of the files that people have, in file order and within the budget.

mod batch;
mod blocks;
mod cells;
mod columns;
mod compression;
mod encoding;
mod fast;
mod feed;
mod files;
mod format;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod grammar;
mod id;
mod iterator;
mod lines;
mod lookalikes;
mod memory;
mod names;
mod number;
mod options;
mod region;
mod rows;
mod sample;
mod source;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod words;
mod workspace;

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

pub use feed::Shape;
pub use files::check_readable;
pub use format::Format;
#[cfg(all(feature = "cli", any(feature = "arrow", feature = "parquet")))]
pub use format::unwind::is_catching_panics;
pub use id::{Id, Ids, LONGEST_ID_BYTES, Side, Signs};
pub use iterator::{ITERATOR_NAME, InputEdge, read_iterator};
pub use names::{extension, split_compression};
pub use options::{ColumnChoice, InputOptions};

use self::columns::Table;
use self::feed::Feed;
use self::files::Listed;
use self::format::properties::Properties;
use self::format::{adjacency, binary, detect, dimacs, edge_list, metis, mtx};
use self::rows::Rows;
use self::source::Source;
use self::workspace::Workspace;
use crate::context::Context;
use crate::error::Result;

/// A store has 48 bits for a vertex.
const MOST_VERTICES: u64 = 1 << 48;

/// The least that the passes of an import write for each vertex.
const TEMPORARY_BYTES_PER_VERTEX: u64 = 16;

/// What was made of one file, from its first rows.
pub struct Understood<'a> {
    pub name: &'a Path,
    /// Its format and columns.
    pub description: &'a str,
    pub shape: Shape,
    /// If not, it has vertices or values.
    pub has_edges: bool,
    /// Whether its first row has an id that is no integer.
    pub text: bool,
}

/// What to do at the first id that is no integer.
#[derive(Clone, Copy, PartialEq)]
pub enum OnText {
    /// Say that all ids are text.
    Tell,
    Accept,
    Refuse,
}

/// Takes what is read, in file order whatever the thread count.
pub trait Sink: Send {
    /// Whether self-loops end up in a graph, so that their count is worth a notice.
    fn keeps_loops(&self) -> bool {
        true
    }

    fn on_text(&self) -> OnText {
        OnText::Tell
    }

    /// Comes before the rows of each file.
    fn begin(&mut self, _file: &Understood) -> Result<()> {
        Ok(())
    }

    /// Two ids for each edge. `weights` is empty, or has one for each.
    fn edges(&mut self, _ids: Ids, _weights: &[f64]) -> Result<()> {
        Ok(())
    }

    /// `values` is empty, or has one for each id.
    fn vertices(&mut self, _side: Side, _ids: Ids, _values: &[f64]) -> Result<()> {
        Ok(())
    }
}

pub struct Reader<'a> {
    context: &'a Context,
    options: &'a InputOptions,
    most_vertices: u64,
}

impl<'a> Reader<'a> {
    pub fn new(context: &'a Context, options: &'a InputOptions) -> Self {
        let room = context.disk.free_temporary_bytes().map(|bytes| bytes / TEMPORARY_BYTES_PER_VERTEX);
        Self { context, options, most_vertices: room.unwrap_or(u64::MAX).min(MOST_VERTICES) }
    }

    /// The edges of `inputs` and the vertices that they declare, then the ids in the file of `vertices`; without one,
    /// in the `.v` beside any `.e`. Input with no edges is not an error here.
    pub fn graph(&self, inputs: &[PathBuf], vertices: Option<&Path>, sink: &mut dyn Sink) -> Result<()> {
        let files = files::list(inputs)?;
        let ldbc = files.iter().filter(|file| extension(&file.path) == "e");
        let vertices: Vec<_> = match vertices {
            Some(path) => vec![path.to_owned()],
            None => ldbc.filter_map(|file| names::sibling(&file.path, "v")).collect(),
        };
        let shape = self.read(files, Table::Edges, self.options, sink)?;
        if !vertices.is_empty() {
            let bipartite = shape.bipartite || self.options.bipartite;
            let options = InputOptions { bipartite, ..self.options.for_vertices() };
            self.read(files::list_as_named(&vertices)?, Table::Vertices, &options, sink)?;
        }
        Ok(())
    }

    /// Rows of an id and a value. A row whose value is empty is left out, with a notice.
    pub fn values(&self, path: &Path, sink: &mut dyn Sink) -> Result<()> {
        self.read(files::list_as_named(&[path.into()])?, Table::Values, &self.options.for_vertices(), sink).map(drop)
    }

    fn read(&self, files: Vec<Listed>, table: Table, options: &InputOptions, sink: &mut dyn Sink) -> Result<Shape> {
        let Context { budget, observer, .. } = self.context;
        options.check()?;
        options.encoding.as_deref().map(encoding::named).transpose()?;
        let _names = budget.grant(files.iter().map(|file| 3 * size_of::<Listed>() + file.path.capacity()).sum())?;
        let mut workspace = Workspace::new(budget)?;
        let mut feed = Feed::new(&**observer, options, table, sink, Rows::new(budget, workspace.piece_bytes)?);
        feed.most_vertices = self.most_vertices;
        feed.strict = self.context.strict;
        observer.stage("reading", files.iter().map(|file| file.disk_bytes).sum(), "bytes");
        let mut queue: VecDeque<_> = files.iter().map(|file| (file, file.disk_bytes.is_some())).collect();
        while let Some((file, may_wait)) = queue.pop_front() {
            feed.may_wait = may_wait && !queue.is_empty();
            self.read_file(file, &mut workspace, &mut feed)?;
            feed.close()?;
            queue.extend(feed.waits.then_some((file, false)));
        }
        Ok(feed.finish())
    }

    fn read_file(&self, file: &Listed, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
        let (budget, options, path) = (&self.context.budget, feed.options, &file.path);
        let edges = feed.table == Table::Edges;
        let named = options.format.or_else(|| detect::format_by_name(path).filter(|_| edges));
        let mut source = Source::open(path, budget)?;
        let name = source.name.clone();
        feed.open(&name);
        let compressed = !split_compression(&path.to_string_lossy()).1.is_empty();
        compression::undo(&mut source, compressed || named.is_none_or(Format::is_text), budget)?;
        detect::check_signature(&name, source.head()?)?;
        let format = match named {
            _ if options.format.is_none() && detect::is_parquet(source.head()?) => Format::Parquet,
            Some(format) if !format.is_text() => format,
            _ => {
                encoding::undo(&mut source, options.encoding.as_deref(), budget)?;
                detect::check_text(&name, source.head()?, options.format.is_none() && options.separator.is_none())?;
                let declared = detect::format_by_text(source.sample()?).filter(|_| edges);
                options.format.or(declared).or(named).unwrap_or(Format::Edges)
            }
        };
        options.check_for(format, &name)?;
        match format {
            _ if source.head()?.is_empty() && format != Format::Webgraph => Ok(()),
            Format::Edges => edge_list::read(source, declared_shape(path, feed.table)?, workspace, feed),
            Format::Adjacency => adjacency::read(source, workspace, feed),
            Format::Mtx => mtx::read(source, budget, workspace, feed),
            Format::Metis => metis::read(source, workspace, feed),
            Format::Dimacs => dimacs::read(source, workspace, feed),
            Format::Bin32 | Format::Bin32w | Format::Bin64 => binary::read(source, format, workspace, feed),
            #[cfg(feature = "parquet")]
            Format::Parquet => format::parquet::read(source, self.context, workspace, feed),
            #[cfg(feature = "webgraph")]
            Format::Webgraph => format::webgraph::read(source, budget, workspace, feed),
            #[cfg(not(all(feature = "parquet", feature = "webgraph")))]
            _ => {
                Err(feed.refuse_file(format!("this vpart was built without {}; turn that feature on", format.title())))
            }
        }
    }
}

/// What an edge list's name, or the file beside it, says about it.
fn declared_shape(path: &Path, table: Table) -> Result<Shape> {
    Ok(match (extension(path).as_str(), names::sibling(path, "properties")) {
        ("e", Some(properties)) if table == Table::Edges => Properties::read(&properties)?.ldbc_shape(),
        (extension, _) => Shape { weighted: extension == "wel", ..Shape::default() },
    })
}
