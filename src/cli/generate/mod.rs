//! Seeded test graphs. An edge depends only on the recipe and its number, so threads and budget change no byte.

pub(super) mod command;
mod communities;
mod encode;
mod kron;
mod matches;
mod random;
mod road;
mod table;
#[cfg(test)]
mod tests;
mod uniform;
mod web;

use std::io::Write;
use std::mem;
use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;

use self::encode::{Chunk, MOST_EDGE_BYTES};
use self::random::{Purpose, Scramble, Stream};
use crate::input::Format;
use crate::runtime::budget::Budget;
use crate::runtime::error::{During, Error, Result};
use crate::runtime::parallel;
use crate::runtime::progress::Observer;

/// A trillion vertices.
const MOST_SCALE: u32 = 40;

/// More than any disk holds, and far enough from 2^64 that counters cannot overflow.
const MOST_EDGES: u64 = 1 << 56;

/// Large enough to hide the cost of waking the workers, and a few megabytes at most.
const MOST_CHUNK_EDGES: usize = 32 << 10;

/// Low enough that the planted communities are the best ones.
pub const DEFAULT_MIXING: f64 = 0.1;

/// The shape of a generated graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Graph500's Kronecker graph: large hubs, of which 0 is the largest, and scrambled ids
    Kron,
    /// Both ends of every edge are uniformly random
    Uniform,
    /// Like a crawl: ordered by source, with most links between nearby ids
    Web,
    /// A two-way lattice with a large diameter
    Road,
    /// Planted communities of 32 to 1,024 vertices, with scrambled ids
    Communities,
    /// Matched records: pairs of scattered 64-bit ids in small clusters, in no order, with 31 ids for 30 pairs
    Matches,
}

/// Everything that decides a generated graph.
#[derive(Clone, Debug)]
pub struct Recipe {
    /// Its shape.
    pub kind: Kind,
    /// Ids are below `2^scale`. From 1 to 40.
    pub scale: u32,
    /// Edges for each id. [`Kind::Road`] ignores it.
    pub edge_factor: u64,
    /// How many edges [`Kind::Matches`] has, in place of what the two above say.
    pub pairs: Option<u64>,
    /// Spells the ids of [`Kind::Matches`] as 32 hexadecimal digits.
    pub text_ids: bool,
    /// The fraction of the edges of [`Kind::Communities`] that go to any vertex at all.
    pub mixing: f64,
    /// Shuffles the ids, as [`Kind::Communities`] does regardless.
    pub scrambled: bool,
    /// Picks one graph of that shape and size.
    pub seed: u64,
    /// Gives each edge a whole weight from 1 to 255, as [`Format::Bin32w`] does regardless; or each match
    /// a score from 0.5 to 0.999.
    pub weighted: bool,
}

impl Recipe {
    /// The recipe that `vpart generate` follows when it is given no more than this.
    pub fn new(kind: Kind, scale: u32) -> Self {
        Self {
            kind,
            scale,
            edge_factor: 16,
            pairs: None,
            text_ids: false,
            mixing: DEFAULT_MIXING,
            scrambled: false,
            seed: 1,
            weighted: false,
        }
    }

    /// Fails if the recipe is out of range, or `format` cannot hold the graph.
    pub fn check(&self, format: Format) -> Result<()> {
        let Self { scale, edge_factor, .. } = *self;
        let problem = if !(1..=MOST_SCALE).contains(&scale) {
            format!("--scale {scale} is out of range; pass 1 to {MOST_SCALE}")
        } else if self.kind != Kind::Matches && (self.pairs.is_some() || self.text_ids) {
            "--pairs and --text-ids are for matches; leave them out".to_owned()
        } else if self.kind == Kind::Matches && self.scrambled {
            "the ids of matches are scattered already; leave out --scramble".to_owned()
        } else if let Some(pairs) = self.pairs.filter(|pairs| !(1..=MOST_EDGES).contains(pairs)) {
            format!("--pairs {pairs} is out of range; pass 1 to {MOST_EDGES}")
        } else if !(0.0..=1.0).contains(&self.mixing) {
            format!("--mixing must be between 0 and 1, got {}", self.mixing)
        } else if !(1..=MOST_EDGES).contains(&self.edges()) {
            format!("--edge-factor {edge_factor} is out of range; at this scale pass 1 to {}", MOST_EDGES >> scale)
        } else if !matches!(format, Format::Edges | Format::Bin32 | Format::Bin32w | Format::Bin64) {
            let remedy = "pass --format edges, bin32, bin32w or bin64, or name the file .csv or .parquet";
            format!("only edge lists, binary edges and tables are generated; {remedy}")
        } else if self.kind == Kind::Matches && format != Format::Edges && (format != Format::Bin64 || self.text_ids) {
            "the ids of these matches do not fit that format; name the file .parquet, .csv or .txt".to_owned()
        } else if scale > 32 && matches!(format, Format::Bin32 | Format::Bin32w) {
            format!("the ids of --scale {scale} do not fit in 32 bits; pass --format bin64 or --format edges")
        } else if self.weighted && matches!(format, Format::Bin32 | Format::Bin64) {
            "bin32 and bin64 cannot hold weights; pass --format bin32w or --format edges".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::invalid(problem))
    }

    /// Every id is below this, though not every such id need appear.
    pub fn id_range(&self) -> u64 {
        if self.kind == Kind::Matches { 1 << matches::ID_BITS } else { 2u64.saturating_pow(self.scale) }
    }

    /// Exactly how many edges are written, for a recipe that passes [`Recipe::check`].
    pub fn edges(&self) -> u64 {
        match self.kind {
            Kind::Road => road::edge_count(self.scale.min(MOST_SCALE)),
            _ => self.pairs.unwrap_or(2u64.saturating_pow(self.scale).saturating_mul(self.edge_factor)),
        }
    }

    /// Writes the graph and flushes `out`, which errors call `out_name`.
    pub fn write(
        &self,
        format: Format,
        budget: &Budget,
        observer: &dyn Observer,
        out: &mut (dyn Write + Send),
        out_name: &Path,
    ) -> Result<()> {
        self.check(format)?;
        let total = self.edges();
        observer.stage("generating", Some(total), "edges");
        // One set is written while the other is filled. A spare chunk each lets the workers cover for the writer.
        let chunks = 2 * rayon::current_num_threads();
        let edge_bytes = 2 * chunks * MOST_EDGE_BYTES;
        let chunks_bytes = budget.plan("generating").up_to("chunks of edges", 25, MOST_CHUNK_EDGES * edge_bytes);
        let chunk_edges = (chunks_bytes / edge_bytes).max(1);
        let set = || (0..chunks).map(|_| Chunk::new(budget, chunk_edges)).collect::<Result<Vec<_>>>();
        let mut filling = set()?;
        let mut full = set()?;
        let mut write = |set: &[Chunk]| set.iter().try_for_each(|chunk| out.write_all(chunk.bytes()));
        for first in (0..total).step_by(chunks * chunk_edges) {
            let start = |chunk: usize| total.min(first + (chunk * chunk_edges) as u64);
            let fill = |(index, chunk)| self.fill(chunk, start(index)..start(index + 1), format);
            let (written, ()) = parallel::join(|| write(&full), || filling.par_iter_mut().enumerate().for_each(fill));
            written.during("write", out_name)?;
            mem::swap(&mut filling, &mut full);
            observer.advance(start(chunks) - first);
        }
        write(&full).and_then(|()| out.flush()).during("write", out_name)
    }

    fn fill(&self, chunk: &mut Chunk, numbers: Range<u64>, format: Format) {
        self.for_each_edge(numbers, self.weighted || format == Format::Bin32w, chunk.refill(format, self.text_ids));
    }

    /// Calls `each` with the source, the target and any weight of these edges.
    fn for_each_edge(&self, numbers: Range<u64>, weighted: bool, mut each: impl FnMut(u64, u64, Option<f64>)) {
        let weights = weighted.then(|| Stream::new(self.seed, Purpose::Weights));
        let weight = |word: u64| match self.kind {
            Kind::Matches => (500 + word % 500) as f64 / 1000.,
            _ => (1 + word % 255) as f64,
        };
        let scramble = (self.scrambled || self.kind == Kind::Communities).then(|| Scramble::new(self.seed, self.scale));
        let id = |id| scramble.as_ref().map_or(id, |scramble| scramble.apply(id));
        // The two directions of a road are neighbours, and share a weight.
        let pairing = u32::from(self.kind == Kind::Road);
        let mut number = numbers.start;
        let emit = |source, target| {
            each(id(source), id(target), weights.map(|weights| weight(weights.word(number >> pairing))));
            number += 1;
        };
        match self.kind {
            Kind::Kron => kron::edges(self, numbers, emit),
            Kind::Uniform => uniform::edges(self, numbers, emit),
            Kind::Web => web::edges(self, numbers, emit),
            Kind::Road => road::edges(self.scale, numbers, emit),
            Kind::Communities => communities::edges(self, numbers, emit),
            Kind::Matches => matches::edges(self, numbers, emit),
        }
    }
}
