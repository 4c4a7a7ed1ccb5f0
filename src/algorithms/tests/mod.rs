//! Every algorithm against its naive twin.

mod centralities;
mod communities;
mod lasting;
mod models;
mod neighbourhoods;
mod operators;
mod paths;
mod shapes;
mod sweeps;
mod variants;

use std::collections::BTreeMap;

use super::*;
use crate::tests::cases::{Case, Id, Plain, for_seeds, pick, rows_in, rows_of};
use crate::{Mode, PartitionOptions, Resources, Rows, RunOptions, SearchOptions, Sizing, run};

const CASES: u64 = 50;

fn naive_distances(graph: &Plain, root: Id, length: fn(f64) -> f64) -> BTreeMap<Id, f64> {
    let mut distances = BTreeMap::from([(root, 0.)]);
    loop {
        let before = distances.clone();
        for &(source, target, weight) in &graph.arcs {
            if let Some(offer) = distances.get(&source).map(|distance| distance + length(weight)) {
                distances.entry(target).and_modify(|distance| *distance = offer.min(*distance)).or_insert(offer);
            }
        }
        if distances == before {
            return distances;
        }
    }
}

fn naive_components(graph: &Plain) -> BTreeMap<Id, Id> {
    let mut labels: BTreeMap<_, _> = graph.vertices.iter().map(|&vertex| (vertex, vertex)).collect();
    for (a, b, _) in &graph.arcs {
        let (low, high) = (labels[a].min(labels[b]), labels[a].max(labels[b]));
        labels.values_mut().filter(|label| low != high && **label == high).for_each(|label| *label = low);
    }
    labels
}

fn naive_pagerank(graph: &Plain, damping: f64, iterations: u64) -> BTreeMap<Id, f64> {
    let (count, mut degrees) = (graph.vertices.len() as f64, BTreeMap::new());
    graph.arcs.iter().for_each(|(source, ..)| *degrees.entry(source).or_insert(0.) += 1.);
    let everywhere = |rank: f64| graph.vertices.iter().map(|&vertex| (vertex, rank)).collect::<BTreeMap<_, _>>();
    (0..iterations).fold(everywhere(1. / count), |ranks, _| {
        let dangling: f64 =
            ranks.iter().filter(|(vertex, _)| !degrees.contains_key(vertex)).map(|(_, rank)| rank).sum();
        let mut next = everywhere((1. - damping + damping * dangling) / count);
        graph.arcs.iter().for_each(|(from, to, _)| *next.get_mut(to).unwrap() += damping * ranks[from] / degrees[from]);
        next
    })
}

#[track_caller]
fn assert_close(rows: &[(Id, String)], graph: &Plain, expected: &BTreeMap<Id, f64>, relative: f64) {
    assert!(rows.iter().map(|(id, _)| id).eq(&graph.vertices), "wrong vertices, or not in id order");
    for (id, cell) in rows {
        let right = match (cell.parse::<f64>(), expected.get(id)) {
            (Ok(found), Some(expected)) => (found - expected).abs() <= relative * expected.abs() + 1e-12,
            (_, expected) => cell.is_empty() && expected.is_none(),
        };
        assert!(right, "vertex {id}: {cell:?}, expected {:?}", expected.get(id));
    }
}

fn all<P: crate::Program>(store: &crate::Store, program: P) -> Vec<(Id, String)> {
    rows_of(store, program, &RunOptions::default(), Rows::All)
}

fn some_root(case: &Case) -> Id {
    case.edges.first().map_or_else(|| case.declared[0], |edge| edge.0)
}

#[test]
fn bfs_agrees_with_its_naive_twin() {
    for_seeds(CASES, |rng| {
        let weighted = rng.bool();
        let case = Case::random(rng, weighted);
        let (store, graph, root) = (case.store(rng), case.plain(), some_root(&case));
        let rows = all(&store, Bfs::new(store.find(&root.to_string()).unwrap().unwrap()));
        assert_close(&rows, &graph, &naive_distances(&graph, root, |_| 1.), 0.);
        assert_eq!(rows_in(store.bfs(&SearchOptions::new(root)), Rows::All), rows);
        // With the reverse edges at hand, rounds may pull.
        store.bfs(&SearchOptions::new(root).direction(crate::Direction::In)).unwrap();
        assert_eq!(rows_in(store.bfs(&SearchOptions::new(root)), Rows::All), rows);
    });
}

#[test]
fn sssp_agrees_with_its_naive_twin() {
    for_seeds(CASES, |rng| {
        let case = std::iter::repeat_with(|| Case::random(rng, true)).find(|case| case.weighted).unwrap();
        let (store, graph, root) = (case.store(rng), case.plain(), some_root(&case));
        let rows = all(&store, Sssp::new(store.find(&root.to_string()).unwrap().unwrap()));
        assert_close(&rows, &graph, &naive_distances(&graph, root, |weight| weight), 1e-12);
        assert_eq!(rows_in(store.sssp(&SearchOptions::new(root)), Rows::All), rows);
    });
}

#[test]
fn wcc_agrees_with_its_naive_twin() {
    for_seeds(CASES, |rng| {
        let case = Case::random(rng, false);
        let (store, labels) = (case.store(rng), naive_components(&case.plain()));
        let expected: Vec<_> = labels.iter().map(|(&id, label)| (id, label.to_string())).collect();
        assert_eq!(all(&store, Wcc::default()), expected);
        assert_eq!(rows_in(store.wcc(&Default::default()), Rows::All), expected);

        let mut sizes = BTreeMap::new();
        labels.values().for_each(|&label| *sizes.entry(label).or_insert(0) += 1);
        let mut largest: Vec<(Id, i32)> = sizes.into_iter().collect();
        largest.sort_by_key(|&(label, size)| (-size, label));
        let expected: Vec<_> = largest.iter().take(3).map(|(label, size)| (*label, size.to_string())).collect();
        assert_eq!(rows_of(&store, Wcc::default(), &RunOptions::default(), Rows::LargestGroups(3)), expected);
    });
}

#[test]
fn pagerank_agrees_with_its_naive_twin() {
    for_seeds(CASES, |rng| {
        let weighted = rng.bool();
        let case = Case::random(rng, weighted);
        let (store, graph) = (case.store(rng), case.plain());
        let (damping, iterations) = (pick(rng, [0., 0.5, 0.85, 1.]), rng.u64(..5));
        let (stop, expected) = (Stop::Iterations(iterations), naive_pagerank(&graph, damping, iterations));
        assert_close(&all(&store, PageRank::<f64>::new(damping, stop).unwrap()), &graph, &expected, 1e-12);
        assert_close(&all(&store, PageRank::<f32>::new(damping, stop).unwrap()), &graph, &expected, 1e-6);
        let options = PageRankOptions::new().damping(damping).iterations(iterations);
        assert_close(&rows_in(store.pagerank(&options), Rows::All), &graph, &expected, 1e-6);
    });
}

#[test]
fn pagerank_stops_at_the_first_change_below_its_tolerance() {
    for_seeds(12, |rng| {
        let case = Case::random(rng, false);
        let (store, graph) = (case.partition(&Resources::default()), case.plain());
        let change =
            |k| naive_pagerank(&graph, 0.85, k).into_values().zip(naive_pagerank(&graph, 0.85, k - 1).into_values());
        let iterations = (1..).find(|&k| change(k).map(|(a, b)| (a - b).abs()).sum::<f64>() < 1e-3).unwrap();
        let rows = all(&store, PageRank::<f64>::new(0.85, Stop::Tolerance(1e-3)).unwrap());
        assert_close(&rows, &graph, &naive_pagerank(&graph, 0.85, iterations), 1e-12);
        let rows = rows_in(store.pagerank(&PageRankOptions::new().tolerance(1e-3)), Rows::All);
        assert_close(&rows, &graph, &naive_pagerank(&graph, 0.85, iterations), 1e-5);

        let unreachable = PageRank::<f32>::new(0.5, Stop::Tolerance(1e-30)).unwrap();
        assert!(run(&store, unreachable, &RunOptions::default()).unwrap().stats().round_count <= 101);
    });
}

#[test]
fn pagerank_by_changes_comes_as_close_as_its_tolerance() {
    for_seeds(40, |rng| {
        let case = Case::random(rng, false);
        let (store, graph) = (case.store(rng), case.plain());
        let rows = match rng.bool() {
            true => all(&store, PageRankDelta::<f64>::new(0.5, Stop::Tolerance(1e-5)).unwrap()),
            false => {
                rows_in(store.pagerank(&PageRankOptions::new().damping(0.5).tolerance(1e-5).delta(true)), Rows::All)
            }
        };
        let expected = naive_pagerank(&graph, 0.5, 40).into_values();
        let error: f64 =
            rows.iter().zip(expected).map(|((_, rank), right)| (rank.parse::<f64>().unwrap() - right).abs()).sum();
        assert!(rows.len() == graph.vertices.len() && error < 3e-5, "{error}");
    });
}

#[test]
fn spmv_agrees_with_its_naive_twin() {
    for_seeds(CASES, |rng| {
        let weighted = rng.bool();
        let case = Case::random(rng, weighted);
        let (store, graph) = (case.store(rng), case.plain());
        let mut x: Vec<_> = graph.vertices.iter().step_by(2).map(|&id| (id, f64::from(rng.u8(..)) / 4.)).collect();
        rng.shuffle(&mut x);
        let options = RunOptions {
            values: Some(case.file("x.txt", x.iter().map(|(id, x)| format!("{id} {x}")))),
            ..Default::default()
        };
        let (x, mut y) = (BTreeMap::from_iter(x), BTreeMap::from_iter(graph.vertices.iter().map(|&id| (id, 0.))));
        graph.arcs.iter().for_each(|(from, to, weight)| *y.get_mut(to).unwrap() += weight * x.get(from).unwrap_or(&2.));
        let mut rows = rows_of(&store, Spmv::new(2.), &options, Rows::All);
        assert_close(&rows, &graph, &y, 1e-12);
        // The method takes 0 for a vertex that has no row.
        let from_method =
            rows_in(store.spmv(&crate::SpmvOptions::new().vector(options.values.as_ref().unwrap())), Rows::All);
        assert_eq!(from_method, rows_of(&store, Spmv::new(0.), &options, Rows::All));

        let count = pick(rng, [0, 1, 7, 1 << 20]);
        rows.sort_by(|a, b| b.1.parse::<f64>().unwrap().total_cmp(&a.1.parse().unwrap()));
        rows.truncate(count);
        assert_eq!(rows_of(&store, Spmv::new(2.), &options, Rows::Top(count as u64)), rows);
    });
}

/// Large enough for several lanes of the inbox, which the random cases are not.
#[test]
fn push_buffers_give_the_same_answer_on_any_number_of_threads() {
    let mut rng = fastrand::Rng::with_seed(1);
    let options = PartitionOptions { sizing: Sizing::Partitions(2), ..PartitionOptions::default() };
    let case = Case::of((0..120_000).map(|n| (n / 4, rng.i128(0..30_000))), options);
    let (graph, mut resources) = (case.plain(), Resources::default());
    let expected = naive_distances(&graph, 0, |_| 1.);
    (resources.grain.dense_rounds, resources.grain.parallel_items) = (Some(0), 64);
    for threads in [1, 2, 32] {
        (resources.threads, resources.memory_bytes) = (Some(threads), Some(64 << 20));
        let store = case.partition(&resources);
        assert_close(&rows_in(store.bfs(&SearchOptions::new(0)), Rows::All), &graph, &expected, 0.);
    }
}

#[test]
fn a_round_with_a_small_frontier_reads_a_small_part_of_the_store() {
    let mut rng = fastrand::Rng::with_seed(1);
    let chain = (0..50).map(|n| (n * 4001, (n + 1) * 4001));
    let crowd = (0..1_000_000).map(|_| (rng.i128(0..200_000) | 1 << 20, rng.i128(0..200_000)));
    let case =
        Case::of(chain.chain(crowd), PartitionOptions { sizing: Sizing::Partitions(4), ..PartitionOptions::default() });
    drop(case.partition(&Resources::default()));
    // Too little to hold the edges, which would otherwise be read whole after a few rounds.
    let mut resources = Resources::default();
    resources.grain.part_cap_bytes = 2 << 20;
    let store = crate::Store::open(case.dir.path().join("g.vpart"), &resources).unwrap();
    let mut outcome = store.bfs(&SearchOptions::new(0)).unwrap();
    assert_eq!(outcome.stats().round_count, 51);
    let check = |round: crate::Round| {
        assert!(round.mode == Mode::Sparse && round.cost.bytes_read < store.info().bytes / 100, "{round:?}");
        Ok(())
    };
    outcome.for_each_round(check).unwrap();
}

#[test]
fn vertex_state_goes_to_disk_only_when_it_does_not_fit() {
    let case = Case::of((0..5000).map(|n| (n, n * 7 % 5000)), PartitionOptions::default());
    for (part_cap_bytes, spills) in [(usize::MAX, false), (8192, true)] {
        let mut resources = Resources::default();
        resources.grain.part_cap_bytes = part_cap_bytes;
        let store = case.partition(&resources);
        let written =
            store.pagerank(&PageRankOptions::new().damping(0.95).iterations(2)).unwrap().stats().total.bytes_written;
        assert!(if spills { written > 2 * 5000 * 24 } else { written == 0 }, "{written}");
    }
}

/// GridGraph's E + (2 + Q)V: the edges, the values read and written, and the sources once for each window. The paper
/// reads the sources' values themselves. We read their messages, which are half as large but must be written first: one
/// more message for each vertex.
#[test]
fn a_grid_round_moves_the_bytes_that_the_paper_says() {
    let (mut rng, vertices, edges) = (fastrand::Rng::with_seed(1), 320_000, 640_000);
    let options = PartitionOptions { sizing: Sizing::Partitions(8), layout: crate::Layout::Grid, ..Default::default() };
    let case = Case::of((0..edges).map(|n| (n / 2, rng.i128(0..vertices))), options);
    drop(case.partition(&Resources::default()));
    for windows in [4, 8] {
        let mut resources = Resources::default();
        // A destination's sum and a source's share take 16 bytes.
        resources.grain.part_cap_bytes = 16 * vertices as usize / windows + 100;
        let store = crate::Store::open(case.dir.path().join("g.vpart"), &resources).unwrap();
        // At this damping ranks are in double precision.
        let mut outcome = store.pagerank(&PageRankOptions::new().damping(0.95).iterations(3)).unwrap();
        let mut moved = 0;
        outcome
            .for_each_round(|round| {
                moved = round.cost.bytes_read + round.cost.bytes_written;
                Ok(())
            })
            .unwrap();
        let (edge_bytes, value_bytes, message_bytes) = (8, 16, 8);
        let predicted = edge_bytes * edges + (2 * value_bytes + (windows as i128 + 1) * message_bytes) * vertices;
        assert!((moved as f64 / predicted as f64 - 1.).abs() < 0.05, "{windows}: {moved} against {predicted}");
    }
}

#[test]
fn a_grid_skips_the_blocks_of_inactive_rows() {
    let options = PartitionOptions { sizing: Sizing::Partitions(8), layout: crate::Layout::Grid, ..Default::default() };
    let store = Case::of((0..400_000).map(|n| (n, n ^ 1)), options).partition(&Resources::default());
    let read = store.bfs(&SearchOptions::new(0)).unwrap().stats().total.bytes_read;
    assert!(read < store.info().bytes / 3, "two rounds of one row each read {read}");
}
