//! The steps of multilevel modularity methods, such as Louvain and Leiden.
//!
//! A *level* is a graph as plain lists in a shuffled order, so that going through them in order is as good as a random
//! order. A step *sweeps* the lists in *batches* of consecutive vertices. All vertices of a batch choose against the
//! state before it, and all sums are integers, so no result depends on threads, memory or partitions.

mod choice;
mod contract;
mod labels;
mod level;
mod moving;
mod refine;
mod sweep;
mod tally;

use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::saved::{Archive, Saved};
use super::stats::{Mode, Phase};
use crate::disk::{Access, Spool};
use crate::ids::Ordinal;
use crate::runtime::error::{Error, Result};
use crate::runtime::random::{Shuffle, Stream};
use labels::Labels;
use level::Level;

/// Communities of a graph, and of the coarser graphs that its groups of vertices make. See [`Graph::hierarchy`].
///
/// A checkpoint can hold it while it is unfolded.
pub struct Hierarchy {
    graph: Graph,
    resolution: f64,
    seed: u64,
    /// Counts the steps, each of which draws other random numbers.
    steps: u64,
    /// From ordinals to the vertices of the finest level.
    shuffle: Shuffle,
    finest: Level,
    coarse: Option<Coarse>,
    /// The community of each vertex of the current level.
    communities: Labels,
    /// Whether each vertex is still alone in its community.
    is_fresh: bool,
    /// After a refinement, the part of each vertex, named after one of its members.
    parts: Option<Labels>,
}

struct Coarse {
    level: Level,
    depth: u64,
    /// The vertices that finer levels left out, because they had no neighbours.
    finished_count: u64,
    /// For each vertex of the finest level, the vertex that holds it. Those that were left out come first.
    holders: Labels,
}

/// What a step needs besides the communities.
#[derive(Clone, Copy)]
struct Step<'a> {
    graph: &'a Graph,
    level: &'a Level,
    resolution: f64,
    random: Stream,
}

impl Step<'_> {
    /// Does `sweep` as a round. It returns the count of vertices that it visited.
    fn round(&self, sweep: impl FnOnce() -> Result<u64>) -> Result<()> {
        self.graph.job.did(Phase::Vertices);
        self.graph.recorder().begin_round();
        let visited = sweep()?;
        let mut recorder = self.graph.recorder();
        recorder.did_on(self.graph.context().threads, Phase::Edges);
        recorder.end_round(if visited < self.level.csr.vertices { Mode::Sparse } else { Mode::Dense }, visited)
    }
}

impl Graph {
    /// Starts a search for communities of high modularity, with each vertex alone. Directions are ignored, repeated
    /// edges add up, and a self-loop adds twice to its vertex's degree. No weight may be negative.
    ///
    /// The `seed` chooses the order of the vertices. Nothing else does: the same steps give the same communities on
    /// any machine, in any memory.
    pub fn hierarchy(&self, weighted: bool, resolution: f64, seed: u64) -> Result<Hierarchy> {
        self.check_csr("a search for communities")?;
        let weighted = weighted && self.is_weighted();
        if let Some(weight) = self.least_weight().filter(|&weight| weighted && weight < 0.) {
            return Err(Error::invalid(format!(
                "modularity cannot take a negative weight, and this graph has {weight:?}"
            )));
        }
        self.make_room()?;
        let shuffle = Shuffle::new(seed, self.vertex_count());
        let finest = Level::of_graph(self, weighted, shuffle)?;
        self.recorder().did_on(self.context().threads, Phase::Edges);
        Ok(Hierarchy {
            graph: self.clone(),
            resolution,
            seed,
            steps: 0,
            shuffle,
            finest,
            coarse: None,
            communities: labels::from_fn(self.context(), self.vertex_count(), |vertex| vertex)?,
            is_fresh: true,
            parts: None,
        })
    }
}

impl Hierarchy {
    fn level(&self) -> &Level {
        self.coarse.as_ref().map_or(&self.finest, |coarse| &coarse.level)
    }

    /// Starts a step that goes through the current level once, or an unknown number of times.
    fn begin(&mut self, work: &str, is_one_sweep: bool) -> Result<()> {
        self.graph.make_room()?;
        self.steps += 1;
        let depth = self.coarse.as_ref().map_or(0, |coarse| coarse.depth);
        let total = is_one_sweep.then(|| self.level().csr.vertices);
        self.graph.context().observer.stage(&format!("{work}, level {}", depth + 1), total, "vertices");
        Ok(())
    }

    fn step(&self) -> Step<'_> {
        let random = Stream::new(self.seed, self.steps);
        Step { graph: &self.graph, level: self.level(), resolution: self.resolution, random }
    }

    /// Moves each vertex of the current level to the community in which it adds most to modularity, until a sweep
    /// gains next to nothing.
    pub fn move_vertices(&mut self) -> Result<()> {
        self.begin("moving vertices", false)?;
        self.communities = moving::run(self.step(), &self.communities, self.is_fresh)?;
        self.is_fresh = false;
        self.parts = None;
        Ok(())
    }

    /// Splits each community into connected *parts*. Vertices start alone, and each that is still alone at its turn
    /// joins the part of its community in which it adds most to modularity.
    pub fn refine(&mut self) -> Result<()> {
        self.begin("refining", true)?;
        self.parts = Some(refine::run(self.step(), &self.communities)?);
        Ok(())
    }

    /// Makes the current level one with a vertex for each part, or for each community if there was no refinement.
    /// The new vertices stay in their communities. Returns false if no two vertices would merge, and the level stays.
    pub fn contract(&mut self) -> Result<bool> {
        self.begin("contracting", true)?;
        let context = self.graph.context();
        let count = self.level().csr.vertices;
        let parts = match self.parts.take() {
            Some(parts) => parts,
            None => labels::first_members(context, &self.communities_of_connected()?, 2 * count)?,
        };
        let (holders, communities) = contract::Holders::of(context, self.level(), &parts, &self.communities)?;
        let finished_count = u64::from(holders.finished_count);
        if finished_count + holders.coarse_count == count {
            return Ok(false);
        }
        self.communities = labels::first_members(context, &communities, count)?;
        drop((parts, communities));
        let level = contract::run(self.step(), &holders)?;
        self.coarse = Some(match self.coarse.take() {
            Some(last) => {
                let next = labels::shifted(context, last.finished_count, &holders.labels)?;
                let holders = labels::look_up(context, &next, &last.holders)?;
                Coarse { level, depth: last.depth + 1, finished_count: last.finished_count + finished_count, holders }
            }
            None => Coarse { level, depth: 1, finished_count, holders: holders.labels },
        });
        Ok(true)
    }

    /// The communities, but with a label of its own, past all others, for each vertex that has no neighbour.
    fn communities_of_connected(&self) -> Result<Labels> {
        let count = self.communities.len();
        let mut labels = labels::spool(self.graph.context(), count)?;
        let mut is_finished = self.level().is_finished.reader()?;
        self.communities.for_each(|communities| {
            communities.iter().try_for_each(|&community| {
                labels.push(if is_finished.item()? == 1 { (count + labels.len()) as u32 } else { community })
            })
        })?;
        labels.finish()
    }

    /// Goes back to the graph itself, with a community for each vertex of the current level. Returns their modularity.
    pub fn unfold(&mut self) -> Result<f64> {
        let context = self.graph.context();
        let modularity = self.level().modularity_alone(self.resolution);
        self.parts = None;
        self.is_fresh = self.coarse.is_none();
        self.communities = match self.coarse.take() {
            Some(coarse) => {
                labels::first_members(context, &coarse.holders, coarse.finished_count + coarse.level.csr.vertices)?
            }
            None => labels::from_fn(context, self.graph.vertex_count(), |vertex| vertex)?,
        };
        Ok(modularity)
    }

    /// The smallest id in each vertex's community, and the number of communities.
    pub fn communities(&self) -> Result<(VertexArray<Ordinal>, u64)> {
        let graph = &self.graph;
        let context = graph.context();
        let count = graph.vertex_count();
        graph.make_room()?;
        let mut places = labels::from_fn(context, count, |ordinal| self.shuffle.apply(ordinal.into()) as u32)?;
        if let Some(coarse) = &self.coarse {
            places = labels::look_up(context, &coarse.holders, &places)?;
        }
        let finished_count = self.coarse.as_ref().map_or(0, |coarse| coarse.finished_count);
        let labels = labels::shifted(context, finished_count, &self.communities)?;
        let by_ordinal = labels::look_up(context, &labels, &places)?;
        let names = labels::first_members(context, &by_ordinal, labels.len())?;
        drop((places, labels, by_ordinal));

        let array = graph.new_array::<Ordinal>(Numbering::Ordinal)?;
        let mut names = names.reader()?;
        let mut communities = 0;
        array.lock()?.for_each_window(Access::Overwrite, |start, window| {
            for (label, ordinal) in window.iter_mut().zip(start..) {
                *label = Ordinal(names.item()?.into());
                communities += u64::from(label.0 == ordinal);
            }
            Ok(())
        })?;
        graph.job.did(Phase::Vertices);
        Ok((array, communities))
    }
}

impl Saved for Hierarchy {
    fn copy(&mut self, _: &Graph, archive: &mut Archive) -> Result<()> {
        const RESTORED_LABELS: u64 = 4096;
        if self.coarse.is_some() {
            return Err(Error::invalid("a checkpoint can hold a hierarchy only after unfold"));
        }
        archive.value(&mut self.steps)?;
        archive.value(&mut self.is_fresh)?;
        let snapshot = &mut archive.snapshot;
        if !snapshot.is_reading() {
            return self.communities.for_each(|labels| snapshot.write(bytemuck::cast_slice(labels)));
        }
        let count = self.communities.len();
        let mut restored = Spool::small(&self.graph.context().disk)?;
        while restored.len() < count {
            let mut some = vec![0u32; RESTORED_LABELS.min(count - restored.len()) as usize];
            snapshot.items(&mut some)?;
            restored.extend(&some)?;
        }
        self.communities = restored.finish()?;
        Ok(())
    }
}
