//! Degrees, HITS, betweenness and harmonic centrality against their naive twins, and estimates against exact answers.

use std::collections::{BTreeSet, VecDeque};

use super::*;
use crate::operators::JobOptions;
use crate::tests::cases::resources;
use crate::{DegreeOptions, Store, partition_edges};

const SEEDS: u64 = 12;

fn small_case(rng: &mut fastrand::Rng, most_vertices: usize) -> Case {
    let weighted = rng.bool();
    let fits = |case: &Case| case.plain().vertices.len() <= most_vertices;
    std::iter::repeat_with(|| Case::random(rng, weighted)).find(fits).unwrap()
}

fn nth_column(rows: &[(Id, String)], column: usize) -> Vec<(Id, String)> {
    rows.iter().map(|(id, cells)| (*id, cells.split('\t').nth(column).unwrap().to_owned())).collect()
}

fn zeros(graph: &Plain) -> BTreeMap<Id, f64> {
    graph.vertices.iter().map(|&vertex| (vertex, 0.)).collect()
}

/// Brandes' algorithm, a source at a time. Also returns each vertex's harmonic centrality.
fn naive_centralities(graph: &Plain) -> [BTreeMap<Id, f64>; 2] {
    let mut lists = BTreeMap::<Id, BTreeSet<Id>>::new();
    graph.arcs.iter().for_each(|&(source, target, _)| _ = lists.entry(source).or_default().insert(target));
    let out_of = |vertex: Id| lists.get(&vertex).into_iter().flatten().copied();
    let mut betweenness = zeros(graph);
    let mut harmonic = zeros(graph);
    for &source in &graph.vertices {
        let mut found = BTreeMap::from([(source, (0, 1.))]);
        let mut queue = VecDeque::from([source]);
        let mut order = Vec::new();
        while let Some(vertex) = queue.pop_front() {
            order.push(vertex);
            let (depth, paths): (u32, f64) = found[&vertex];
            for next in out_of(vertex) {
                let own = found.entry(next).or_insert_with(|| {
                    queue.push_back(next);
                    (depth + 1, 0.)
                });
                own.1 += if own.0 == depth + 1 { paths } else { 0. };
            }
        }
        let mut dependencies = BTreeMap::new();
        for &vertex in order[1..].iter().rev() {
            let (depth, paths) = found[&vertex];
            let successors = out_of(vertex).filter(|next| found[next].0 == depth + 1);
            let dependency: f64 = successors.map(|next| paths / found[&next].1 * (1. + dependencies[&next])).sum();
            dependencies.insert(vertex, dependency);
            *betweenness.get_mut(&vertex).unwrap() += dependency;
            *harmonic.get_mut(&vertex).unwrap() += 1. / f64::from(depth);
        }
    }
    [betweenness, harmonic]
}

#[test]
fn degrees_and_hits_agree_with_their_naive_twins() {
    for_seeds(SEEDS, |rng| {
        let case = small_case(rng, 500);
        let (store, graph) = (case.store(rng), case.plain());
        let weighted = case.weighted && rng.bool();
        let [mut into, mut out_of] = [zeros(&graph), zeros(&graph)];
        for &(source, target, weight) in &graph.arcs {
            *into.get_mut(&target).unwrap() += if weighted { weight } else { 1. };
            *out_of.get_mut(&source).unwrap() += if weighted { weight } else { 1. };
        }
        let rows = rows_in(store.degree(&DegreeOptions::new().weighted(weighted)), Rows::All);
        assert_close(&nth_column(&rows, 0), &graph, &into, 1e-12);
        assert_close(&nth_column(&rows, usize::from(!case.options.undirected)), &graph, &out_of, 1e-12);

        let scaled_sums = |scores: &BTreeMap<Id, f64>, is_forward: bool| {
            let mut sums = zeros(&graph);
            for (from, to) in graph.arcs.iter().map(|&(a, b, _)| if is_forward { (a, b) } else { (b, a) }) {
                *sums.get_mut(&to).unwrap() += scores[&from];
            }
            let total: f64 = sums.values().sum();
            sums.into_iter().map(|(vertex, sum)| (vertex, sum / total)).collect::<BTreeMap<_, _>>()
        };
        let mut hubs: BTreeMap<_, _> =
            graph.vertices.iter().map(|&id| (id, 1. / graph.vertices.len() as f64)).collect();
        let mut authorities = hubs.clone();
        for _ in 0..if graph.arcs.is_empty() { 0 } else { 3 } {
            authorities = scaled_sums(&hubs, true);
            hubs = scaled_sums(&authorities, false);
        }
        let rows = rows_in(store.hits(&HitsOptions::new().iterations(3)), Rows::All);
        assert_close(&nth_column(&rows, 0), &graph, &hubs, 1e-10);
        assert_close(&nth_column(&rows, 1), &graph, &authorities, 1e-10);
    });
}

#[test]
fn exact_betweenness_and_harmonic_centrality_agree_with_their_naive_twins() {
    for_seeds(SEEDS, |rng| {
        let case = small_case(rng, 61);
        let graph = case.plain();
        drop(case.partition(&resources(rng)));
        // The number of lanes follows the memory.
        let memory_bytes = Some(pick(rng, [64 << 20, 128 << 20]));
        let store =
            Store::open(case.dir.path().join("g.vpart"), &Resources { memory_bytes, ..resources(rng) }).unwrap();
        let [mut betweenness, harmonic] = naive_centralities(&graph);
        betweenness.values_mut().for_each(|own| *own /= if case.options.undirected { 2. } else { 1. });
        let rows = rows_in(store.betweenness(&BetweennessOptions::new().exact(true)), Rows::All);
        assert_close(&rows, &graph, &betweenness, 1e-6);
        assert_close(
            &rows_in(store.harmonic(&HarmonicOptions::new().exact(true)), Rows::All),
            &graph,
            &harmonic,
            1e-12,
        );
    });
}

fn store_of(edges: &[(Id, Id)]) -> (Case, Store) {
    let case = Case::of(edges.iter().copied(), PartitionOptions::default());
    let store = case.partition(&Resources::default());
    (case, store)
}

#[test]
fn counts_of_paths_may_outgrow_single_precision() {
    // Each layer has an edge to each of the three vertices of the next, so 3^79 paths cross them all.
    let edges: Vec<_> =
        (0..240).flat_map(|vertex| (0..3).map(move |next| (vertex, vertex / 3 * 3 + 3 + next))).collect();
    let (case, store) = store_of(&edges);
    let [betweenness, _] = naive_centralities(&case.plain());
    assert_close(&rows_in(store.betweenness(&Default::default()), Rows::All), &case.plain(), &betweenness, 1e-6);
}

fn random_edges(vertices: Id, count: usize) -> Vec<(Id, Id)> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).map(|_| (rng.i128(0..vertices), rng.i128(0..vertices))).collect()
}

#[test]
fn sampled_betweenness_errs_as_much_as_it_says() {
    let (case, store) = store_of(&random_edges(400, 2000));
    let [exact, _] = naive_centralities(&case.plain());
    let mut squared_errors = 0.;
    let mut variances = 0.;
    let mut total = 0.;
    for seed in 0..4 {
        let options = BetweennessOptions::new().samples(64).seed(seed);
        let answer = store.compute(&JobOptions::new(), |graph| {
            graph.answer(betweenness(graph, &options)?.estimates, ["value", "error"], |own, row| {
                row.copy_from_slice(&[own.value.into(), own.standard_error.into()]);
            })
        });
        for (vertex, cells) in rows_in(answer, Rows::All) {
            let [value, error] =
                <[&str; 2]>::from(cells.split_once('\t').unwrap()).map(|cell| cell.parse::<f64>().unwrap());
            squared_errors += (value - exact[&vertex]).powi(2);
            variances += error * error;
            total += value / 4.;
        }
    }
    assert!((0.8..1.25).contains(&(squared_errors / variances)), "{squared_errors} against {variances}");
    assert!((total / exact.values().sum::<f64>() - 1.).abs() < 0.03, "{total}");
}

#[test]
fn hyperball_errs_no_more_than_it_says() {
    let (case, store) = store_of(&random_edges(600, 2400));
    let [_, exact] = naive_centralities(&case.plain());
    let mut answer = store.harmonic(&HarmonicOptions::new().exact(true)).unwrap();
    assert_eq!(answer.column::<f64>("harmonic").unwrap().len(), exact.len());
    assert_close(&rows_in(Ok(answer), Rows::All), &case.plain(), &exact, 1e-12);
    for (registers, seeds) in [(16, 12), (256, 4)] {
        let mut squares = Vec::new();
        for seed in 0..seeds {
            let rows = rows_in(store.harmonic(&HarmonicOptions::new().registers(registers).seed(seed)), Rows::All);
            let reached = rows.iter().filter(|(vertex, _)| exact[vertex] > 0.);
            squares.extend(reached.map(|(vertex, cell)| (cell.parse::<f64>().unwrap() / exact[vertex] - 1.).powi(2)));
        }
        let error = (squares.iter().sum::<f64>() / squares.len() as f64).sqrt();
        // A few seeds show the standard error only roughly.
        assert!(error > 0. && error < 1.4 * 1.04 / (registers as f64).sqrt(), "{registers} registers: {error}");
    }
}

#[test]
fn hyperball_gives_the_same_in_any_memory() {
    for_seeds(6, |rng| {
        let case = small_case(rng, 61);
        let options = HarmonicOptions::new().registers(pick(rng, [16, 128]));
        let found = rows_in(case.store(rng).harmonic(&options), Rows::All);
        assert_eq!(found, rows_in(case.partition(&Resources::default()).harmonic(&options), Rows::All));
    });
}

#[test]
fn the_effective_diameter_is_interpolated() {
    // Of the 10 pairs on a path of five, 9 are within three hops.
    let dir = tempfile::tempdir().unwrap();
    let store =
        partition_edges((0..4).map(|n| (n, n + 1)), dir.path(), &Default::default(), &Default::default()).unwrap();
    assert_eq!(store.harmonic(&HarmonicOptions::new().exact(true)).unwrap().summary(), "effective diameter: 3.00");
}
