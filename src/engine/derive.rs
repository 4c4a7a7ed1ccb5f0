//! Other edges between the same vertices. Such a graph shares its arrays and sets with the one that it came from.

use std::sync::Arc;

use super::graph::Graph;
use super::set::VertexSet;
use super::stats::Phase;
use crate::ids::{self, EdgeWriter};
use crate::partition::{self, View};
use crate::runtime::error::Result;
use crate::store::{Duplicates, Layout, Store};

/// Which way edges are followed. An undirected graph is the same every way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Direction {
    /// From source to target
    #[default]
    Out,
    /// From target to source
    In,
    /// Either way
    Both,
}

impl Graph {
    /// Every edge reversed. Like the next three, it is built when first needed and kept in the store.
    pub fn transpose(&self) -> Result<Self> {
        if self.is_directed() { self.view(View::Reversed) } else { Ok(self.clone()) }
    }

    /// Every edge both ways. Repeats stay, and a self-loop counts once.
    pub fn symmetrize(&self) -> Result<Self> {
        if self.is_directed() { self.view(View::Undirected) } else { Ok(self.clone()) }
    }

    /// The simple undirected graph: one edge between any two neighbours, no self-loops and no weights.
    pub fn simplify(&self) -> Result<Self> {
        self.view(View::Simple)
    }

    /// The graph with no edge repeated, for an algorithm that ignores weights. It may be the graph itself.
    pub fn deduplicate(&self) -> Result<Self> {
        let has_no_repeats = self.derivation.is_empty() && self.store.manifest.rules.duplicates != Duplicates::Keep;
        if has_no_repeats { Ok(self.clone()) } else { self.view(View::Distinct) }
    }

    /// The graph itself, its transpose, or both ways.
    pub fn directed(&self, direction: Direction) -> Result<Self> {
        match direction {
            Direction::Out => Ok(self.clone()),
            Direction::In => self.transpose(),
            Direction::Both => self.symmetrize(),
        }
    }

    fn view(&self, view: View) -> Result<Self> {
        if view == View::Reversed
            && let Some(original) = &self.transpose
        {
            return Ok(Self { transpose: Some(self.clone().into()), ..Self::clone(original) });
        }
        self.make_room()?;
        let derived = self.derived(partition::view(&self.store, view)?, view.name())?;
        Ok(Self { transpose: (view == View::Reversed).then(|| self.clone().into()), ..derived })
    }

    fn derived(&self, store: Store, name: &str) -> Result<Self> {
        self.recorder().did_on(self.context().threads, Phase::Edges);
        Self::new(self.job.clone(), store, self.vertex_space, format!("{} {name}", self.derivation))
    }

    /// The in-neighbours of each vertex as lists, if nothing need be built for them.
    pub(super) fn reverse_at_hand(&self) -> Option<Arc<Store>> {
        let reverse = match &self.transpose {
            _ if !self.is_directed() => Some(self.store.clone()),
            Some(original) => Some(original.store.clone()),
            None => self.store.kept_index(View::Reversed.name()).map(Arc::new),
        };
        reverse.filter(|store| store.manifest.layout == Layout::Vertex)
    }

    /// Only the edges whose weights `keep` accepts; all vertices stay. It is written to temporary files.
    pub fn filter(&self, keep: impl Fn(f64) -> bool) -> Result<Self> {
        self.make_room()?;
        let edges = self.store.edges_to_derive_from(self.is_weighted(), Some)?;
        self.with_edges(edges, "filtered", |_, weight| keep(weight))
    }

    /// Only the edges with both ends in `set`; all vertices stay. It is written to temporary files.
    pub fn induce(&self, set: &VertexSet) -> Result<Self> {
        self.check_vertex_space(set.vertex_space)?;
        self.check_one_host("an induced graph")?;
        self.make_room()?;
        // Vertices outside the set are renamed to one that does not exist.
        let outside = self.vertex_count();
        let names = self.names_in(set, outside, |member| member)?;
        let edges = ids::rename(self.context(), self.store.edge_list(self.is_weighted(), Some)?, &names)?;
        drop(names);
        self.with_edges(edges, "induced", |ends, _| !ends.contains(&outside))
    }

    fn with_edges(&self, edges: ids::EdgeList, name: &str, keep: impl Fn([u64; 2], f64) -> bool) -> Result<Self> {
        let mut writer = EdgeWriter::new(self.context())?;
        writer.extend_where(edges, &keep)?;
        self.derived(partition::with_edges(&self.store, writer.finish()?)?, name)
    }

    /// Shows `visit` every edge once, in batches, in no order and on all threads: its source, its target and its
    /// weight. An undirected edge comes in one direction.
    pub fn scan_edges(&self, visit: impl Fn(&[(ids::Ordinal, ids::Ordinal, f64)]) -> Result<()> + Sync) -> Result<()> {
        self.check_one_host("a scan of the edges")?;
        self.make_room()?;
        let edges = self.store.edges_between_ordinals(self.is_weighted())?;
        let task_edges = self.context().grain.parallel_items;
        self.job.stage("scanning edges", edges.len(), "edges");
        edges.for_each_block(&mut |block| {
            crate::runtime::parallel::try_for_each((0..block.len()).step_by(task_edges), |first| {
                block.try_pieces(first..block.len().min(first + task_edges), |ends, weights| {
                    let weights = weights.iter().copied().chain(std::iter::repeat(1.));
                    let edges = ends
                        .iter()
                        .zip(weights)
                        .map(|(ends, weight)| (ids::Ordinal(ends[0]), ids::Ordinal(ends[1]), weight));
                    visit(&Vec::from_iter(edges))
                })
            })
        })?;
        self.recorder().did_on(self.context().threads, Phase::Edges);
        Ok(())
    }
}
