//! Streams edges, vertices and values out of the files that people have, in file order and within the budget.

mod ahead;
mod archive;
mod batch;
mod blocks;
mod bounds;
mod cells;
mod compression;
mod encoding;
mod feed;
mod files;
mod format;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod id;
mod iterator;
mod lines;
mod memory;
mod names;
mod number;
mod options;
mod region;
mod rows;
mod source;
mod table;
mod table_file;
#[cfg(test)]
mod tests;
mod text;
mod words;
mod workspace;

use std::collections::VecDeque;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub use bounds::WeightBounds;
pub use feed::Shape;
pub use files::{Listed, check_readable};
#[cfg(feature = "cli")]
pub use files::{is_hidden, is_store};
#[cfg(feature = "cluster")]
pub use files::{list, list_as_named};
pub use format::Format;
#[cfg(all(feature = "cli", any(feature = "arrow", feature = "parquet")))]
pub use format::unwind::is_catching_panics;
pub(crate) use id::is_formula;
pub use id::{Id, Ids, LONGEST_ID_BYTES, Side, Signs};
pub use iterator::{ITERATOR_NAME, InputEdge, read_iterator};
pub use names::{extension, split_compression};
pub use options::{ColumnChoice, InputOptions};
pub use table::carried::{Carried, LONGEST_RECORD_BYTES, unpack};
#[cfg(feature = "cluster")]
pub use table::is_lone_header;
pub use table::{GraphIds, Remembered};
pub use table_file::TableFile;

use self::ahead::Ahead;
use self::feed::{Feed, Reading};
use self::rows::Rows;
use self::table::Table;
use self::workspace::Workspace;
use crate::disk::context::Context;
use crate::runtime::error::Result;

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
    /// Whether its ids are text, by their type or by one in its first row.
    pub text: bool,
    /// They stay text even if each is a whole number.
    pub is_declared_text: bool,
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

    /// Comes before the first rows of a format that adds up repeated edges. Returns whether that now holds.
    fn sum_repeats(&mut self) -> bool {
        false
    }

    /// Comes after the last edges, and says how they were read.
    fn remember(&mut self, _reading: Remembered) {}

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

    /// Comes first for each file whose rows carry their other cells, and says which of these columns to read. A file
    /// that `is_columnar` takes memory for each.
    fn carried_columns(&mut self, _file: &Path, names: Vec<String>, _is_columnar: bool) -> Result<Range<usize>> {
        Ok(0..names.len())
    }

    /// One such row, with its cells for [`unpack`]. In a file that has no lines, `line` counts the rows.
    fn record(&mut self, _side: Side, _id: Id, _line: u64, _cells: &[u8]) -> Result<()> {
        Ok(())
    }
}

pub struct Reader<'a> {
    context: &'a Context,
    options: &'a InputOptions,
    most_vertices: u64,
    graph: GraphIds<'a>,
}

impl<'a> Reader<'a> {
    pub fn new(context: &'a Context, options: &'a InputOptions) -> Self {
        let room = context.disk.free_temporary_bytes().map(|bytes| bytes / TEMPORARY_BYTES_PER_VERTEX);
        let most_vertices = room.unwrap_or(u64::MAX).min(MOST_VERTICES);
        Self { context, options, most_vertices, graph: GraphIds::default() }
    }

    /// For files of vertices or values that go with a graph that is stored already.
    pub fn beside(self, graph: GraphIds<'a>) -> Self {
        Self { graph, ..self }
    }

    /// The edges of `inputs` and the vertices that they declare, then the ids in the file of `vertices`; without one,
    /// in the `.v` beside any `.e`. Input with no edges is not an error here.
    pub fn graph(&self, inputs: &[PathBuf], vertices: Option<&Path>, sink: &mut dyn Sink) -> Result<()> {
        let named = vertices.map(|path| files::list_as_named(&[path.into()])).transpose()?;
        self.graph_in(files::list(inputs)?, named, sink)
    }

    /// The same for files that are listed already.
    pub fn graph_in(&self, edges: Vec<Listed>, named: Option<Vec<Listed>>, sink: &mut dyn Sink) -> Result<()> {
        let (Reading { shape, mut graph }, beside) =
            self.read(edges, Table::Edges, self.options, GraphIds::default(), sink)?;
        let vertices = named.unwrap_or(beside);
        if !vertices.is_empty() {
            let bipartite = shape.bipartite || self.options.bipartite;
            let options = InputOptions { bipartite, ..self.options.for_vertices() };
            graph.sample.extend(self.graph.sample.iter().cloned());
            self.read(vertices, Table::Vertices, &options, GraphIds { lookup: self.graph.lookup, ..graph }, sink)?;
        }
        Ok(())
    }

    /// Rows of an id and a value. A row whose value is empty is left out, with a notice.
    pub fn values(&self, path: &Path, sink: &mut dyn Sink) -> Result<()> {
        let files = files::list_as_named(&[path.into()])?;
        self.read(files, Table::Values, &self.options.for_vertices(), self.graph.clone(), sink).map(drop)
    }

    /// Rows of an id, which bring their other cells along if `carries`.
    pub fn vertices(&self, path: &Path, carries: bool, sink: &mut dyn Sink) -> Result<()> {
        let files = files::list_as_named(&[path.into()])?;
        let options = InputOptions { carries, value: None, ..self.options.for_vertices() };
        self.read(files, Table::Vertices, &options, self.graph.clone(), sink).map(drop)
    }

    /// Also returns the files of vertices that LDBC keeps beside those of edges.
    fn read(
        &self,
        mut files: Vec<Listed>,
        table: Table,
        options: &InputOptions,
        graph: GraphIds,
        sink: &mut dyn Sink,
    ) -> Result<(Reading, Vec<Listed>)> {
        let Context { budget, observer, .. } = self.context;
        options.check()?;
        options.encoding.as_deref().map(encoding::named).transpose()?;
        let _names = budget.grant(files.iter().map(|file| 3 * size_of::<Listed>() + file.path.capacity()).sum())?;
        // The rest is for the decoder of each file, and for the sink. They plan once the file says what it holds.
        let mut plan = budget.plan("reading");
        let mut workspace = Workspace::new(budget, plan.up_to("parsing", 25, Workspace::useful_bytes(budget)))?;
        let carried_bytes = if options.carries { workspace.carried_bytes() } else { 0 };
        let _carried = budget.grant(plan.exactly("cells beside the ids", carried_bytes))?;
        let ahead_bytes = plan.part_of_rest("decompressing the next files", 32);
        let mut feed = Feed::new(&**observer, options, table, sink, Rows::new(budget, workspace.piece_bytes)?);
        feed.most_vertices = self.most_vertices;
        feed.strict = self.context.strict;
        feed.graph = graph;
        table::put_header_first(&mut files);
        observer.stage("reading", files.iter().map(|file| file.disk_bytes).sum(), "bytes");
        let first_time = |file: Listed| (file.disk_bytes.is_some(), file);
        let mut queue: VecDeque<_> = files.into_iter().map(first_time).collect();
        let (mut ahead, mut vertex_files) = (Ahead::new(self.context, ahead_bytes), Vec::new());
        while let Some((may_wait, file)) = queue.pop_front() {
            #[cfg(feature = "arrow")]
            if let Some(batches) = self.context.streams.take(&file.path) {
                feed.open(&file.path);
                feed.folders.clear();
                format::arrow::stream::read(&file.path, batches, self.context, &mut workspace, &mut feed)?;
                feed.close()?;
                continue;
            }
            let mut source = match ahead.take(&file, queue.iter().map(|(_, file)| file)) {
                Some(source) => source,
                None => format::open(&file, self.context, &feed)?,
            };
            if let Some(kind) = archive::Kind::of(source.head()?) {
                let mut members = archive::open(kind, &file, source, self.context)?;
                table::put_header_first(&mut members);
                let has_grown = members.iter().map(|member| member.disk_bytes).sum::<Option<u64>>() > file.disk_bytes;
                members.into_iter().rev().for_each(|member| queue.push_front(first_time(member)));
                if has_grown {
                    observer.stage("reading", queue.iter().map(|(_, file)| file.disk_bytes).sum(), "bytes");
                }
                continue;
            }
            feed.open(&source.name);
            feed.folders = file.folders();
            feed.may_wait = may_wait && !queue.is_empty();
            format::read(source, &file, self.context, &mut workspace, &mut feed)?;
            feed.close()?;
            if feed.waits {
                queue.push_back((false, file));
            } else if extension(&file.path) == "e" {
                vertex_files.extend(file.sibling("v"));
            }
        }
        Ok((feed.finish()?, vertex_files))
    }
}
