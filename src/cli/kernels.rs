//! Sets up the inner loops for benches/, on a small Kronecker graph. No part of the API.
#![allow(missing_docs)]

use std::hint::black_box;
use std::path::Path;
use std::time::{Duration, Instant};

use crate::algorithms::{Bfs, PageRank, Stop};
use crate::cli::generate::{Kind, Recipe};
use crate::disk::Sorter;
use crate::disk::context;
use crate::input::{Reader, Sink};
use crate::runtime::error::During;
use crate::store::TableName;
use crate::store::lists::ListDecoder;
use crate::store::tiles::TileDecoder;
use crate::*;

const ITERATIONS: u64 = 5;

pub struct Kernel {
    pub name: &'static str,
    /// The edges, vertices, mirrors or records of one run.
    pub items: u64,
    /// Runs once, and returns the time in the loop itself.
    pub run: Box<dyn FnMut() -> Result<Duration>>,
}

fn timed(work: impl FnOnce() -> Result<()>) -> Result<Duration> {
    let start = Instant::now();
    work().map(|()| start.elapsed())
}

/// Keeps its files in `dir`.
pub fn all(dir: &Path) -> Result<Vec<Kernel>> {
    let resources =
        Resources { threads: Some(1), io: IoMode::Buffered, memory_bytes: Some(1 << 30), ..Resources::default() };
    let text = dir.join("edges.txt");
    let store_dir = dir.join("kron.vpart");
    let recipe = Recipe::new(Kind::Kron, 19);
    let context = context::Context::new(&resources, dir)?;
    let edges = recipe.edges();
    let mut file = std::fs::File::create(&text).during("create", &text)?;
    recipe.write(Format::Edges, &context.budget, &*context.observer, &mut file, &text)?;
    let options = PartitionOptions { sizing: Sizing::Partitions(4), ..PartitionOptions::default() };
    let store = partition(std::slice::from_ref(&text), &store_dir, &options, &resources)?;
    let open = |change: fn(&mut Resources)| {
        let mut resources = resources.clone();
        change(&mut resources);
        Store::open(&store_dir, &resources)
    };
    let pagerank = |store: Store, phase: fn(Cost) -> f64| {
        Box::new(move || {
            let program = PageRank::<f32>::new(0.85, Stop::Iterations(ITERATIONS))?;
            Ok(Duration::from_secs_f64(phase(run(&store, program, &RunOptions::default())?.stats().total)))
        })
    };
    // Two threads, since one has no use for push buffers.
    let sparse = open(|resources| (resources.grain.dense_rounds, resources.threads) = (Some(0), Some(2)))?;
    let cramped = open(|resources| resources.grain.part_cap_bytes = 1 << 20)?;
    let tiles = frames(&store, TableName::Tiles)?;
    let lists = frames(&store, TableName::Lists)?;
    let sorting = context.clone();
    let kernel = |name, items, run| Kernel { name, items, run };
    Ok(vec![
        kernel("decode/tiles", edges, Box::new(move || timed(|| decode_tiles(&tiles)))),
        kernel("decode/lists", edges, Box::new(move || timed(|| decode_lists(&lists)))),
        kernel("push/dense", ITERATIONS * edges, pagerank(open(|_| ())?, |cost| cost.edge_seconds)),
        kernel(
            "push/sparse",
            edges,
            Box::new(move || {
                let stats = run(&sparse, Bfs::new(Ordinal(0)), &RunOptions::default())?.stats();
                Ok(Duration::from_secs_f64(stats.total.edge_seconds))
            }),
        ),
        kernel(
            "apply",
            (ITERATIONS + 1) * store.manifest.vertices,
            pagerank(open(|_| ())?, |cost| cost.vertex_seconds),
        ),
        kernel(
            "mirror-update",
            (ITERATIONS + 1) * store.manifest.mirrors(),
            pagerank(cramped, |cost| cost.mirror_seconds),
        ),
        kernel("parse", edges, Box::new(move || timed(|| context.run(|| parse(&context, &text))))),
        kernel("sort", edges, Box::new(move || sorting.run(|| sort(&sorting, edges)))),
    ])
}

fn frames(store: &Store, name: TableName) -> Result<Vec<Vec<u8>>> {
    let table = store.table(name)?;
    let mut index = table.index();
    (0..table.shape.frames).map(|number| Ok(table.payload(index.frame(number)?)?.to_vec())).collect()
}

fn decode_tiles(frames: &[Vec<u8>]) -> Result<()> {
    let mut decoder = TileDecoder::new(false, false);
    let mut sum = 0;
    let decoded = frames.iter().try_for_each(|frame| {
        decoder.all(frame, 0, &[], |mirror, target, _| {
            sum ^= mirror + target;
            Some(())
        })
    });
    black_box(sum);
    decoded.ok_or_else(|| Error::system("a tile did not decode"))
}

fn decode_lists(frames: &[Vec<u8>]) -> Result<()> {
    let mut decoder = ListDecoder::new(false);
    let decoded = frames.iter().try_for_each(|frame| decoder.all(frame, &[], |_, targets, _| _ = black_box(targets)));
    decoded.ok_or_else(|| Error::system("a list did not decode"))
}

fn parse(context: &context::Context, text: &Path) -> Result<()> {
    struct Discard;
    impl Sink for Discard {}
    Reader::new(context, &InputOptions::default()).graph(&[text.to_owned()], None, &mut Discard)
}

/// Keys as wide as those of a graph with 2^24 vertices.
fn sort(context: &context::Context, count: u64) -> Result<Duration> {
    let memory_bytes = context.budget.plan("timing a sort").part("sorting", 50);
    let mut sorter = Sorter::new(&context.disk, memory_bytes, count)?;
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).try_for_each(|_| sorter.push([rng.u64(..1 << 48)]))?;
    timed(|| sorter.sorted(memory_bytes).map(drop))
}
