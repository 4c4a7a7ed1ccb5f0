//! The methods that search from one root or from several.

use crate::algorithms::{self, NO_PARENT, UNREACHED, nearest};
use crate::operators::{Graph, JobOptions, Plain, VertexArray, VertexSet};
use crate::runtime::setting::{Setting, setting};
use crate::{Answer, Cell, Direction, Error, Ordinal, Result, Store, TableFile};

const ROOT: Setting = setting("root");
const LIMIT: Setting = setting("limit");

/// The options of [`Store::bfs`] and [`Store::sssp`].
#[derive(Clone, Debug)]
pub struct SearchOptions {
    root: Root,
    parents: bool,
    direction: Direction,
    limit: f64,
}

#[derive(Clone, Debug)]
enum Root {
    Id(String),
    Vertex(Ordinal),
    Several(Box<TableFile>),
}

impl SearchOptions {
    /// A search from the vertex with this original id, an integer or text.
    pub fn new(root: impl ToString) -> Self {
        Self { root: Root::Id(root.to_string()), parents: false, direction: Direction::Out, limit: f64::INFINITY }
    }

    /// A search from a vertex that [`Store::find`] or [`Store::find_on`] gave.
    pub fn from_vertex(root: Ordinal) -> Self {
        Self { root: Root::Vertex(root), ..Self::new("") }
    }

    /// A search from the nearest of the ids in this file. The column `root` names it, the smallest on a tie.
    pub fn from_roots(roots: impl Into<TableFile>) -> Self {
        Self { root: Root::Several(Box::new(roots.into())), ..Self::new("") }
    }

    /// Adds the column `parent`: the smallest id among the vertices that come last on a shortest path.
    #[must_use]
    pub fn parents(self, parents: bool) -> Self {
        Self { parents, ..self }
    }

    /// Which way edges are followed.
    #[must_use]
    pub fn direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// Leaves what is farther than this unreached.
    #[must_use]
    pub fn limit(self, limit: f64) -> Self {
        Self { limit, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.limit >= 0. {
            return Ok(());
        }
        Err(Error::invalid(format!("{LIMIT} must be a number from 0 up, got {}", self.limit)))
    }
}

super::on_store! {
    /// Hops from a root, in the column `depth`. It is empty for a vertex that is not reached.
    bfs(SearchOptions);
    /// The least sum of weights from a root, in the column `distance`. It is empty for a vertex that is not reached.
    sssp(SearchOptions);
}

/// Where a search starts.
struct Start {
    roots: VertexSet,
    /// Unless the roots came from a file.
    only_root: Option<Ordinal>,
}

/// How a search's values are read and written.
struct Measure<T> {
    heading: &'static str,
    /// Infinite if the vertex is not reached.
    distance: fn(&T) -> f64,
    cell: fn(f64) -> Cell,
}

impl Graph {
    /// As [`Store::bfs`].
    pub fn bfs(&self, options: &SearchOptions) -> Result<Answer> {
        let start = self.start_search("bfs", options)?;
        let graph = self.directed(options.direction)?;
        let found = algorithms::bfs_from(&graph, &start.roots, options.limit as u32)?;
        let measure = Measure::<u32> {
            heading: "depth",
            distance: |&depth| if depth == UNREACHED { f64::INFINITY } else { depth.into() },
            cell: |hops| Cell::Integer(hops as u64),
        };
        let answer = graph.answer_search::<false, u32>(found.depths, measure, &start, options.parents)?;
        Ok(answer.with_summary(format!("vertices reached: {}, greatest depth: {}", found.reached, found.greatest)))
    }

    /// As [`Store::sssp`].
    pub fn sssp(&self, options: &SearchOptions) -> Result<Answer> {
        algorithms::check_distances(self.is_weighted(), self.least_weight())?;
        let start = self.start_search("sssp", options)?;
        let graph = self.directed(options.direction)?;
        let found = algorithms::sssp_from(&graph, &start.roots, options.limit)?;
        let measure = Measure {
            heading: "distance",
            distance: |&distance| distance,
            cell: |distance| Cell::Double(if distance == f64::MAX { f64::INFINITY } else { distance }),
        };
        let answer = graph.answer_search::<true, f64>(found.distances, measure, &start, options.parents)?;
        Ok(answer.with_summary(format!("vertices reached: {}", found.reached)))
    }

    fn start_search(&self, algorithm: &str, options: &SearchOptions) -> Result<Start> {
        options.check()?;
        let root = match &options.root {
            Root::Vertex(vertex) => *vertex,
            Root::Id(id) => self.store().find(id)?.ok_or_else(|| {
                Error::invalid(format!("{}: no such vertex; pass an id of the input", ROOT.with(id.escape_debug())))
            })?,
            Root::Several(file) => {
                self.declare(algorithm, &options.parents)?;
                return Ok(Start { roots: self.read_set(file)?, only_root: None });
            }
        };
        self.declare(algorithm, &(options.parents, root))?;
        Ok(Start { roots: self.set_of([root])?, only_root: Some(root) })
    }

    fn answer_search<const BY_WEIGHT: bool, T: Plain>(
        &self,
        distances: VertexArray<T>,
        measure: Measure<T>,
        start: &Start,
        parents: bool,
    ) -> Result<Answer> {
        let Measure { heading, distance, cell } = measure;
        let cell = move |distance: f64| if distance.is_finite() { cell(distance) } else { Cell::Empty };
        let vertex = |vertex| if vertex == NO_PARENT { Cell::Empty } else { Cell::Vertex(vertex) };
        match start.only_root {
            Some(_) if !parents => self.answer(distances, [heading], move |own, row| row[0] = cell(distance(own))),
            Some(root) => {
                let tree = algorithms::parents::<BY_WEIGHT, _>(self, root, &distances, distance)?;
                drop(distances);
                self.answer(tree, [heading, "parent"], move |node, row| {
                    row.copy_from_slice(&[cell(node.distance), vertex(node.parent)]);
                })
            }
            None => {
                let mut forest = nearest::roots(self, &start.roots, &distances, distance, BY_WEIGHT)?;
                drop(distances);
                if parents {
                    nearest::attach(self, &mut forest, BY_WEIGHT)?;
                }
                let headings = [heading, "root", "parent"].into_iter().take(2 + usize::from(parents));
                self.answer(forest, headings, move |node, row| {
                    row.copy_from_slice(&[cell(node.distance), vertex(node.root), vertex(node.parent)][..row.len()]);
                })
            }
        }
    }
}
