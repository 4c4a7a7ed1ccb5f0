//! Random walks, made as their rows are read.
//!
//! As many walkers as memory holds take each step together. They are grouped by the *piece* of the lists that they are
//! in, and each piece is read once (Kyrola's DrunkardMob, RecSys 2013). Every step is kept in a file, which is then
//! read walk by walk.

mod rows;
mod step;

use super::answer::Answer;
use super::array::Numbering;
use super::csr::{Csr, CsrWriter};
use super::graph::Graph;
use super::listing::{ListColumn, Listing, Part};
use super::neighbours::half_edges::{self, Ends};
use super::set::VertexSet;
use super::stats::{Mode, Phase, Recorder};
use crate::disk::context::Context;
use crate::disk::{Access, Spool, Spooled};
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};
use crate::runtime::random::Stream;
use crate::runtime::setting::setting;
use rows::Rows;
use step::{ENDED, Pieces, Walkers};

/// One walk then fits the memory in which steps are put in order.
const MOST_LENGTH: u64 = 1_000_000;

/// The rest is for reading the lists, and for the buffers of files.
const WALKERS_PERCENT: usize = 72;

/// With a walker for this many entries, moving them costs more than reading the lists. More would only delay the rows.
const ENTRIES_PER_WALKER: u64 = 8;
const LEAST_USEFUL_WALKERS: u64 = 1 << 20;

const ROWS_PERCENT: usize = 20;
const MOST_ROWS_BYTES: usize = 32 * MIB;

/// One step of this many walks is worth a read.
const LEAST_WALKS_READ: u64 = 256;

/// The options of [`Graph::random_walks`]. Start from [`WalkOptions::new`].
#[derive(Clone, Copy, Debug)]
pub struct WalkOptions {
    length: u64,
    per_vertex: u64,
    weighted: bool,
    seed: u64,
}

impl Default for WalkOptions {
    fn default() -> Self {
        Self { length: 80, per_vertex: 10, weighted: false, seed: 1 }
    }
}

impl WalkOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The steps that a walk takes after step 0, at most a million. The default is 80.
    #[must_use]
    pub fn length(self, length: u64) -> Self {
        Self { length, ..self }
    }

    /// The walks from each start. The default is 10.
    #[must_use]
    pub fn per_vertex(self, per_vertex: u64) -> Self {
        Self { per_vertex, ..self }
    }

    /// Whether an edge is chosen in proportion to its weight.
    #[must_use]
    pub fn weighted(self, weighted: bool) -> Self {
        Self { weighted, ..self }
    }

    /// Chooses the walks. The default is 1.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.weighted
    }

    pub(crate) fn check(&self) -> Result<()> {
        let problem = if self.length > MOST_LENGTH {
            format!("{} must be at most {MOST_LENGTH}, got {}", setting("length"), self.length)
        } else if !(1..=u32::MAX.into()).contains(&self.per_vertex) {
            format!("{} must be between 1 and {}, got {}", setting("per_vertex"), u32::MAX, self.per_vertex)
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }
}

struct Walks {
    context: Context,
    options: WalkOptions,
    /// By ordinal. With weights, an entry also has the sum of its list's weights up to and with its own.
    lists: Csr,
    pieces: Pieces,
    /// Ascending ordinals.
    starts: Spooled<u32>,
    /// Known once all walks have been made.
    steps: Option<u64>,
}

impl Graph {
    /// Ends the job with a table of random walks along out-edges, in the columns `walk`, `step` and `vertex`. Walks are
    /// numbered from 0 in the order of their starts' ids. One ends early at a vertex with no edge of any weight.
    ///
    /// They are made whenever the answer is read, and depend only on the graph and the options.
    pub fn random_walks(&self, starts: &VertexSet, options: &WalkOptions) -> Result<Answer> {
        options.check()?;
        self.check_csr("a random walk")?;
        let weighted = options.weighted && self.is_weighted();
        if let Some(weight) = self.least_weight().filter(|&weight| weighted && weight < 0.) {
            return Err(Error::invalid(format!("a walk cannot take a negative weight, and this graph has {weight:?}")));
        }
        let starts = self.ordinals_in(starts)?;
        self.make_room()?;
        let lists = self.out_lists(weighted)?;
        let pieces = Pieces::of(self.context(), &lists)?;
        self.recorder().did_on(self.context().threads, Phase::Edges);
        let walks = Walks { context: self.context().clone(), options: *options, lists, pieces, starts, steps: None };
        let columns = [("walk", ListColumn::Integer), ("step", ListColumn::Integer), ("vertex", ListColumn::Vertex)];
        self.answer_listing(&columns, Box::new(walks))
    }

    fn ordinals_in(&self, set: &VertexSet) -> Result<Spooled<u32>> {
        let mut is_member = self.array(0u8)?;
        self.vertex_map(set, &mut is_member, |is_member, ()| {
            *is_member = 1;
            false
        })?;
        let mut ordinals = Spool::small(&self.context().disk)?;
        self.values(&is_member, Numbering::Ordinal)?.for_each_window(Access::Read, |start, window| {
            let mut members = window.iter().zip(start as u32..).filter(|(is_member, _)| **is_member == 1);
            members.try_for_each(|(_, ordinal)| ordinals.push(ordinal))
        })?;
        ordinals.finish()
    }

    fn out_lists(&self, weighted: bool) -> Result<Csr> {
        let context = self.context();
        let count = self.vertex_count();
        let edges = self.store.as_directed().edge_list(weighted, Some)?;
        let entries = edges.len();
        let dealt =
            half_edges::deal(context, edges, Some(self.names_by_ordinal(|ordinal| ordinal)?), count, Ends::Source)?;
        let mut writer = CsrWriter::new(context, count, entries, if weighted { 3 } else { 1 })?;
        let mut sum = 0.;
        dealt.for_each(|half_edge| {
            while writer.vertex() < half_edge.vertex {
                writer.end_list()?;
                sum = 0.;
            }
            let target = (half_edge.link >> 1) as u32;
            if !weighted {
                return writer.push([target]);
            }
            sum += half_edge.weight;
            if sum == f64::INFINITY {
                return Err(Error::invalid("the weights of a vertex's edges overflow when summed; scale them down"));
            }
            let [low, high] = bytemuck::cast(sum);
            writer.push([target, low, high])
        })?;
        writer.finish()
    }
}

impl Walks {
    fn count(&self) -> u64 {
        self.starts.len() * self.options.per_vertex
    }

    /// How many walks go together, and how many of them are put in order at a time.
    fn plan(&self) -> (usize, usize) {
        let Self { context, lists, options, .. } = self;
        let walk_bytes = (options.length as usize + 1) * size_of::<u32>();
        let rows_bytes = context.budget.plan("writing walks").up_to("steps", ROWS_PERCENT, MOST_ROWS_BYTES);
        let in_order = (rows_bytes / walk_bytes).max(1) as u64;
        let mut useful = (lists.entries() / ENTRIES_PER_WALKER).max(LEAST_USEFUL_WALKERS).min(u32::MAX.into());
        if in_order < LEAST_WALKS_READ {
            useful = in_order;
        }
        let useful_bytes = useful.min(self.count()) as usize * Walkers::BYTES;
        let bytes = context.budget.plan("walking").up_to("walkers", WALKERS_PERCENT, useful_bytes);
        ((bytes / Walkers::BYTES).max(1), in_order as usize)
    }

    /// Moves `count` walks to their ends. Returns each step of them all, and the rows that they make.
    fn walk(&self, first: u64, count: usize, recorder: &mut Recorder) -> Result<(Spooled<u32>, u64)> {
        let Self { context, options, .. } = self;
        let mut steps = Spool::small(&context.disk)?;
        let mut walkers = Walkers::new(context, count, self.pieces.read_buffers(context, &self.lists)?)?;
        let mut starts = self.starts.reader_at(first / options.per_vertex)?;
        let mut vertex = ENDED;
        for (walk, place) in (first..).zip(walkers.places_mut()) {
            if walk == first || walk.is_multiple_of(options.per_vertex) {
                vertex = starts.item()?;
            }
            *place = vertex;
        }
        drop(starts);

        let name = format!("walks {} to {} of {}", first + 1, first + count as u64, self.count());
        context.stage(&name, options.length * count as u64, "steps");
        steps.extend(walkers.places_mut())?;
        let mut rows = count as u64;
        for step in 0..options.length {
            context.disk.check_cancel()?;
            recorder.begin_round();
            let random = Stream::new(options.seed, step);
            let moved = walkers.step(&self.lists, &self.pieces, &|walker| random.word(first + u64::from(walker)))?;
            if moved > 0 {
                steps.extend(walkers.places_mut())?;
            }
            recorder.did_on(context.threads, Phase::Edges);
            recorder.end_round(Mode::Sparse, moved)?;
            context.observer.advance(count as u64);
            rows += moved;
            if moved == 0 {
                break;
            }
        }
        Ok((steps.finish()?, rows))
    }
}

impl Listing for Walks {
    fn for_each_part(
        &mut self,
        recorder: &mut Recorder,
        each: &mut dyn FnMut(&mut dyn Part) -> Result<()>,
    ) -> Result<()> {
        let (together, in_order) = self.plan();
        let mut all_rows = 0;
        for first in (0..self.count()).step_by(together) {
            let count = (together as u64).min(self.count() - first) as usize;
            let (steps, rows) = self.walk(first, count, recorder)?;
            all_rows += rows;
            each(&mut Rows::new(&self.context, steps, first..first + count as u64, rows, in_order)?)?;
        }
        self.steps = Some(all_rows - self.count());
        Ok(())
    }

    #[cfg(all(feature = "cli", feature = "arrow"))]
    fn spill(&mut self) -> Result<()> {
        self.starts.spill()?;
        self.lists.spill()
    }

    fn summary(&self) -> String {
        let walks = format!("walks: {}", self.count());
        self.steps.map_or(walks.clone(), |steps| format!("{walks}, steps: {steps}"))
    }
}
