//! Algorithms on whole neighbourhoods against their naive twins.

use std::collections::BTreeSet;

use super::*;
use crate::tests::cases::{resources, table_of};
use crate::{Algorithm, Cell, Outcome, partition_edges, windows};

fn rows<A: Algorithm>(outcome: crate::Result<Outcome<A>>) -> Vec<(Id, String)> {
    table_of(outcome.unwrap(), Rows::All)
}

fn neighbours(graph: &Plain) -> BTreeMap<Id, BTreeSet<Id>> {
    let mut near: BTreeMap<_, _> = graph.vertices.iter().map(|&vertex| (vertex, BTreeSet::new())).collect();
    for &(a, b, _) in graph.arcs.iter().filter(|(a, b, _)| a != b) {
        near.get_mut(&a).unwrap().insert(b);
        near.get_mut(&b).unwrap().insert(a);
    }
    near
}

fn spelled(values: BTreeMap<Id, impl ToString>) -> Vec<(Id, String)> {
    values.into_iter().map(|(id, value)| (id, value.to_string())).collect()
}

#[test]
fn triangles_and_lcc_agree_with_their_naive_twins() {
    for_seeds(CASES, |rng| {
        let case = Case::random(rng, false);
        let (store, graph) = (case.store(rng), case.plain());
        let near = neighbours(&graph);
        let corners =
            |own: &BTreeSet<Id>| own.iter().map(|other| near[other].intersection(own).count()).sum::<usize>() / 2;
        let expected: BTreeMap<_, _> = near.iter().map(|(&id, own)| (id, corners(own))).collect();
        let outcome = Triangles::run(&store, &Default::default()).unwrap();
        assert_eq!(3 * outcome.algorithm().total(), expected.values().sum::<usize>() as u64);
        let expected = spelled(expected);
        assert_eq!(table_of(outcome, Rows::All), expected);
        // This run finds the index that the first one kept.
        assert_eq!(rows_in(store.triangles(&Default::default()), Rows::All), expected);

        let arcs: BTreeSet<_> = graph.arcs.iter().filter(|(a, b, _)| a != b).map(|&(a, b, _)| (a, b)).collect();
        let clustering = |own: &BTreeSet<Id>| {
            let linked = own.iter().flat_map(|&a| own.iter().map(move |&b| (a, b))).filter(|pair| arcs.contains(pair));
            linked.count() as f64 / (own.len() * own.len().saturating_sub(1)).max(1) as f64
        };
        let expected = near.iter().map(|(&id, own)| (id, clustering(own))).collect();
        assert_close(&rows(Lcc::run(&store, &Default::default())), &graph, &expected, 1e-12);
        assert_close(&rows_in(store.lcc(&Default::default()), Rows::All), &graph, &expected, 1e-12);
        store.verify().unwrap();
    });
}

#[test]
fn kcore_agrees_with_its_naive_twin() {
    for_seeds(CASES, |rng| {
        let case = Case::random(rng, false);
        let (mut near, mut cores, mut k) = (neighbours(&case.plain()), BTreeMap::new(), 0);
        while let Some((&vertex, own)) = near.iter().min_by_key(|(_, own)| own.len()) {
            k = own.len().max(k);
            cores.insert(vertex, k);
            near.remove(&vertex).unwrap().iter().for_each(|other| _ = near.get_mut(other).unwrap().remove(&vertex));
        }
        let store = case.store(rng);
        assert_eq!(
            Kcore::summary(run(&store, Kcore::default(), &RunOptions::default()).unwrap().algorithm()),
            format!("greatest core number: {k}")
        );
        // This run finds the index that the first one kept.
        assert_eq!(all(&store, Kcore::default()), spelled(cores.clone()));
        let answer = store.kcore(&Default::default());
        assert_eq!(answer.as_ref().unwrap().summary(), format!("greatest core number: {k}"));
        assert_eq!(rows_in(answer, Rows::All), spelled(cores));
    });
}

#[test]
fn scc_agrees_with_its_naive_twin() {
    for_seeds(CASES, |rng| {
        let case = Case::random(rng, false);
        let (graph, mut out) = (case.plain(), BTreeMap::<Id, Vec<Id>>::new());
        graph.arcs.iter().for_each(|&(source, target, _)| out.entry(source).or_default().push(target));
        let reach = |&root: &Id| {
            let (mut seen, mut waiting) = (BTreeSet::from([root]), vec![root]);
            while let Some(vertex) = waiting.pop() {
                waiting.extend(out.get(&vertex).into_iter().flatten().filter(|&&next| seen.insert(next)));
            }
            (root, seen)
        };
        let reached: BTreeMap<_, _> = graph.vertices.iter().map(reach).collect();
        let name = |vertex: &Id| *reached[vertex].iter().find(|other| reached[other].contains(vertex)).unwrap();
        assert_eq!(
            rows(Scc::run(&case.store(rng), &RunOptions::default())),
            spelled(graph.vertices.iter().map(|id| (*id, name(id))).collect())
        );
    });
}

#[test]
fn a_long_chain_costs_kcore_and_scc_far_less_than_a_pass_for_each_hop() {
    const PAIRS: Id = 2000;
    let chain = (0..2 * PAIRS).map(|n| (n, n + 1)).chain((0..PAIRS).map(|n| (2 * n + 1, 2 * n)));
    let case = Case::of(chain, PartitionOptions::default());
    let store = case.partition(&Resources::default());
    let peeled = run(&store, Kcore::default(), &RunOptions::default()).unwrap().stats();
    assert_eq!(peeled.total.active_vertices, 2 * PAIRS as u64 + 1);
    let mut outcome = Scc::run(&store, &RunOptions::default()).unwrap();
    assert!(outcome.stats().total.active_vertices < 400 * PAIRS as u64, "{:?}", outcome.stats());
    assert_eq!(outcome.get("3001").unwrap(), Some(vec![Cell::Vertex(crate::Ordinal(3000))]));
}

#[test]
fn cdlp_agrees_with_its_naive_twin() {
    for_seeds(CASES, |rng| {
        let (case, iterations) = (Case::random(rng, false), rng.u64(..7));
        let graph = case.plain();
        let mut labels: BTreeMap<_, _> = graph.vertices.iter().map(|&vertex| (vertex, vertex)).collect();
        for _ in 0..iterations {
            let mut votes = BTreeMap::<Id, BTreeMap<Id, u32>>::new();
            for (voter, vertex) in graph.arcs.iter().flat_map(|&(a, b, _)| [(a, b), (b, a)]) {
                *votes.entry(vertex).or_default().entry(labels[&voter]).or_default() += 1;
            }
            let winner = |votes: BTreeMap<Id, u32>| {
                votes.into_iter().max_by_key(|&(label, count)| (count, std::cmp::Reverse(label))).unwrap().0
            };
            labels.extend(votes.into_iter().map(|(vertex, votes)| (vertex, winner(votes))));
        }
        let store = case.store(rng);
        let expected = spelled(labels);
        let outcome = windows::run(&store, Cdlp::new(iterations), &RunOptions::default()).unwrap();
        let summary = outcome.algorithm().summary();
        assert_eq!(table_of(outcome, Rows::All), expected);
        let answer = store.cdlp(&CdlpOptions::new().iterations(iterations));
        assert!(answer.as_ref().unwrap().summary().ends_with(&format!(", {summary}")));
        assert_eq!(rows_in(answer, Rows::All), expected);
    });
}

#[test]
fn cdlp_reports_labels_that_oscillate() {
    let case = Case::of([(1, 2), (3, 4), (4, 5), (5, 3)].into_iter(), PartitionOptions::default());
    let store = case.partition(&Resources::default());
    let outcome = windows::run(&store, Cdlp::new(10), &RunOptions::default()).unwrap();
    assert!(outcome.algorithm().oscillating() == 2 && outcome.algorithm().summary().contains("oscillate"));
}

#[test]
fn bp_on_a_forest_is_the_enumeration_of_all_states() {
    for_seeds(CASES, |rng| {
        let (count, undirected) = (rng.usize(2..11), rng.bool());
        let mut ids: Vec<Id> = (0..count as Id).collect();
        rng.shuffle(&mut ids);
        let mut case = Case::of([].into_iter(), PartitionOptions { undirected, ..PartitionOptions::default() });
        case.edges = (1..count).map(|at| (ids[at], ids[rng.usize(..=at)], pick(rng, [0.5, 1., 2.]))).collect();
        (case.weighted, case.declared) = (true, ids);
        let priors: Vec<f64> = (0..count).map(|_| pick(rng, [0., 0.1, 0.5, 0.7, 1.])).collect();
        let options = BpOptions { agreement: pick(rng, [0.2, 0.9]), weighted: rng.bool(), ..BpOptions::default() };

        let chance = |states: usize| {
            let own =
                priors.iter().enumerate().map(|(at, prior)| if states >> at & 1 == 1 { *prior } else { 1. - prior });
            let shared = case.edges.iter().map(|&(a, b, weight)| {
                let agreement =
                    if (states >> a ^ states >> b) & 1 == 0 { options.agreement } else { 1. - options.agreement };
                agreement.powf(if options.weighted { weight } else { 1. })
            });
            own.chain(shared).product::<f64>()
        };
        let sum = |mask: usize| (0..1 << count).filter(|states| states & mask == mask).map(chance).sum::<f64>();
        let expected = (0..count).map(|at| (at as Id, sum(1 << at) / sum(0))).collect();
        let known = priors.iter().enumerate().filter(|&(at, &prior)| at == 0 || prior != 0.5);
        let priors = case.file("priors.txt", known.map(|(id, prior)| format!("{id} {prior}")));
        let store = case.store(rng);
        let found = rows_in(store.bp(&priors, &options), Rows::All);
        assert_close(&found, &case.plain(), &expected, 1e-7);
        let with_priors = RunOptions { values: Some(priors), ..Default::default() };
        assert_eq!(rows(windows::run(&store, Bp::new(options).unwrap(), &with_priors)), found);
    });
}

/// The factors of each vertex, the RMSE, and those of the held-out ratings.
fn factorise(
    ratings: &[(u64, u64, f64)],
    options: &AlsOptions,
    resources: &Resources,
) -> (Vec<Vec<f64>>, f64, Option<(f64, f64)>) {
    let (dir, mut sides) = (tempfile::tempdir().unwrap(), PartitionOptions::default());
    sides.input.bipartite = true;
    let store = partition_edges(ratings.iter().copied(), dir.path(), &sides, resources).unwrap();
    let mut outcome = windows::run(&store, Als::<4>::new(options.clone()).unwrap(), &RunOptions::default()).unwrap();
    let number = |cell| if let Cell::Single(number) = cell { f64::from(number) } else { panic!("{cell:?}") };
    let factors =
        (0..store.info().vertices).map(|at| outcome.row(crate::Ordinal(at)).unwrap().into_iter().map(number).collect());
    let factors: Vec<Vec<f64>> = factors.collect();
    let errors = (outcome.algorithm().rmse(), outcome.algorithm().holdout_rmse());
    drop(outcome);
    // The function finds the same. Each row has its side before the numbers.
    let parse =
        |(_, row): (Id, String)| row.split('\t').skip(1).map(|cell| cell.parse::<f32>().unwrap().into()).collect();
    assert_eq!(rows_in(store.als(options), Rows::All).into_iter().map(parse).collect::<Vec<Vec<f64>>>(), factors);
    (factors, errors.0, errors.1)
}

#[test]
fn als_agrees_with_its_naive_twin() {
    for_seeds(20, |rng| {
        let (users, items) = (rng.usize(1..20), rng.usize(1..9));
        let mut ratings: Vec<_> =
            (0..users * items).map(|n| ((n / items) as u64, (n % items) as u64, rng.f64() * 5.)).collect();
        ratings.retain(|&(user, item, _)| user == 0 || item == 0 || rng.bool());
        let mean = ratings.iter().map(|rating| rating.2).sum::<f64>() / ratings.len() as f64;
        let options =
            AlsOptions { rank: rng.usize(1..4), regularisation: 0.3, iterations: 0, seed: rng.u64(..), holdout: 0. };
        let mut expected = factorise(&ratings, &options, &Resources::default()).0;
        let error = |all: &[Vec<f64>], &(user, item, rating): &(u64, u64, f64)| {
            let (a, b) = (&all[user as usize], &all[users + item as usize]);
            rating - a[0] - b[0] - a[1..].iter().zip(&b[1..]).map(|(a, b)| a * b).sum::<f64>()
        };
        // Each vertex's least squares, by descending one coordinate at a time.
        for vertex in (0..2).flat_map(|_| 0..users + items) {
            let other =
                |&(user, item, _): &(u64, u64, f64)| if vertex < users { users + item as usize } else { user as usize };
            let own: Vec<_> = ratings
                .iter()
                .filter(|rating| rating.0 as usize == vertex || users + rating.1 as usize == vertex)
                .collect();
            for at in (0..300).flat_map(|_| 0..=options.rank) {
                let slope = |rating| if at == 0 { 1. } else { expected[other(rating)][at] };
                let offset = expected[vertex][at] - if at == 0 { mean / 2. } else { 0. };
                let pull: f64 = own.iter().map(|&rating| slope(rating) * error(&expected, rating) - 0.3 * offset).sum();
                let stiffness: f64 = own.iter().map(|&rating| slope(rating).powi(2) + 0.3).sum();
                expected[vertex][at] += pull / stiffness;
            }
        }
        let (found, rmse, _) = factorise(&ratings, &AlsOptions { iterations: 2, ..options }, &resources(rng));
        assert!(
            found.concat().iter().zip(expected.concat()).all(|(a, b)| (a - b).abs() < 1e-4),
            "{found:?} {expected:?}"
        );
        let squares: f64 = ratings.iter().map(|rating| error(&expected, rating).powi(2)).sum();
        assert!((rmse - (squares / ratings.len() as f64).sqrt()).abs() < 1e-4);
    });
}

#[test]
fn als_predicts_held_out_ratings_only_if_they_follow_a_pattern() {
    let mut rng = fastrand::Rng::with_seed(1);
    let tastes: Vec<_> = (0..120).map(|_| 4. * rng.f64() - 2.).collect();
    let options = AlsOptions { rank: 3, regularisation: 0.01, holdout: 0.2, ..AlsOptions::default() };
    for patterned in [true, false] {
        let rating = |n: usize| if patterned { tastes[n / 40] * tastes[80 + n % 40] } else { rng.f64() };
        let ratings: Vec<_> = (0..3200).map(rating).zip(0..).map(|(rating, n)| (n / 40, n % 40, rating)).collect();
        let (model, mean) = factorise(&ratings, &options, &Resources::default()).2.unwrap();
        assert!(if patterned { model < mean / 10. } else { model > mean }, "{model} against {mean}");
    }
}
