//! Leiden against a naive Louvain, and modularity against its definition.

use super::*;
use crate::Store;
use crate::tests::cases::resources;

/// Each edge once, with the weight that the options give it.
fn edges_of(case: &Case, weighted: bool) -> Vec<(Id, Id, f64)> {
    let once = case.plain().arcs.into_iter().filter(|(a, b, _)| !case.options.undirected || a <= b);
    once.map(|(a, b, weight)| (a, b, if weighted { weight } else { 1. })).collect()
}

fn naive_modularity(edges: &[(Id, Id, f64)], labels: &BTreeMap<Id, Id>, resolution: f64) -> f64 {
    let total: f64 = edges.iter().map(|edge| edge.2).sum();
    let mut degrees = BTreeMap::<Id, f64>::new();
    let mut inside = 0.;
    for (a, b, weight) in edges {
        [a, b].into_iter().for_each(|end| *degrees.entry(labels[end]).or_default() += weight);
        inside += if labels[a] == labels[b] { *weight } else { 0. };
    }
    let expected: f64 = degrees.values().map(|degree| (degree / (2. * total)).powi(2)).sum();
    if total == 0. { 0. } else { inside / total - resolution * expected }
}

/// Moves one vertex at a time until none gains, merges the communities, and starts again.
fn naive_louvain(edges: &[(Id, Id, f64)], resolution: f64) -> BTreeMap<Id, Id> {
    let mut lists = BTreeMap::<Id, Vec<(Id, f64)>>::new();
    for &(a, b, weight) in edges {
        lists.entry(a).or_default().push((b, weight));
        lists.entry(b).or_default().push((a, weight));
    }
    let degree_of = |vertex: &Id| lists[vertex].iter().map(|(_, weight)| weight).sum::<f64>();
    let mut labels: BTreeMap<Id, Id> = lists.keys().map(|&vertex| (vertex, vertex)).collect();
    let mut totals: BTreeMap<Id, f64> = lists.keys().map(|vertex| (*vertex, degree_of(vertex))).collect();
    let price = resolution / totals.values().sum::<f64>();
    let mut moves = 0;
    loop {
        let before = moves;
        for (vertex, list) in &lists {
            let (home, degree) = (labels[vertex], degree_of(vertex));
            *totals.get_mut(&home).unwrap() -= degree;
            let mut scores = BTreeMap::from([(home, 1e-9)]);
            for (other, weight) in list.iter().filter(|(other, _)| other != vertex) {
                *scores.entry(labels[other]).or_default() += weight;
            }
            let scores = scores.into_iter().map(|(label, weight)| (label, weight - price * degree * totals[&label]));
            let best = scores.fold((home, f64::MIN), |best, own| if own.1 > best.1 { own } else { best }).0;
            *totals.get_mut(&best).unwrap() += degree;
            moves += u64::from(labels.insert(*vertex, best) != Some(best));
        }
        if moves == before {
            break;
        }
    }
    if moves > 0 {
        let merged: Vec<_> = edges.iter().map(|(a, b, weight)| (labels[a], labels[b], *weight)).collect();
        let coarse = naive_louvain(&merged, resolution);
        labels.values_mut().for_each(|label| *label = coarse[label]);
    }
    labels
}

/// The labels, and the count of communities and the modularity that the summary gives.
fn read(answer: crate::Answer) -> (BTreeMap<Id, Id>, usize, f64) {
    let words: Vec<String> = answer.summary().split([' ', ',']).map(str::to_owned).collect();
    let labels = rows_in(Ok(answer), Rows::All).into_iter().map(|(id, label)| (id, label.parse().unwrap()));
    (labels.collect(), words[1].parse().unwrap(), words[4].parse().unwrap())
}

#[test]
fn leiden_finds_connected_communities_as_good_as_louvains_in_any_memory() {
    for_seeds(20, |rng| {
        let weighted = rng.bool();
        let case = std::iter::repeat_with(|| Case::random(rng, weighted)).find(|case| case.edges.len() < 1700).unwrap();
        let resolution = pick(rng, [1., 1., 0.3, 4., 0.]);
        let options = LeidenOptions::new().weighted(case.weighted).resolution(resolution).seed(rng.u64(..));
        let store = case.store(rng);
        let (labels, count, modularity) = read(store.leiden(&options).unwrap());

        let edges = edges_of(&case, case.weighted);
        let inside = edges.iter().copied().filter(|(a, b, _)| labels[a] == labels[b]);
        assert_eq!(naive_components(&Plain { arcs: inside.collect(), ..case.plain() }), labels);
        assert_eq!(count, labels.iter().filter(|(vertex, label)| vertex == label).count());
        assert!((modularity - naive_modularity(&edges, &labels, resolution)).abs() < 2e-6, "{modularity}");
        let louvain = naive_modularity(&edges, &naive_louvain(&edges, resolution), resolution);
        assert!(modularity > louvain - 0.02, "{modularity} against {louvain}");

        // The size of a task is a constant of the method, which only tests change.
        let mut roomy = Resources::default();
        roomy.grain.parallel_items = store.context.grain.parallel_items;
        drop(store);
        let other =
            Case { options: PartitionOptions { sizing: Sizing::Partitions(2), ..case.options.clone() }, ..case };
        assert_eq!(read(other.partition(&roomy).leiden(&options).unwrap()).0, labels);
    });
}

#[test]
fn leiden_recovers_planted_communities_when_batches_are_large() {
    const SIZE: Id = 40;
    let mut rng = fastrand::Rng::with_seed(1);
    let mut partner =
        |vertex: Id| if rng.u8(..5) == 0 { rng.i128(0..50 * SIZE) } else { vertex / SIZE * SIZE + rng.i128(0..SIZE) };
    let case = Case::of((0..50 * SIZE * 10).map(|edge| (edge / 10, partner(edge / 10))), PartitionOptions::default());
    let mut resources = Resources::default();
    resources.grain.parallel_items = 256;
    let (labels, ..) = read(case.partition(&resources).leiden(&LeidenOptions::new()).unwrap());
    assert!(labels.iter().all(|(vertex, &label)| label == vertex / SIZE * SIZE));
}

#[test]
fn label_propagation_reports_its_modularity() {
    for_seeds(8, |rng| {
        let case = Case::random(rng, false);
        drop(case.partition(&Resources::default()));
        let store = Store::open(case.dir.path().join("g.vpart"), &resources(rng)).unwrap();
        let (labels, count, modularity) = read(store.cdlp(&CdlpOptions::new().iterations(2)).unwrap());
        assert_eq!(count, labels.values().collect::<std::collections::BTreeSet<_>>().len());
        assert!((modularity - naive_modularity(&edges_of(&case, false), &labels, 1.)).abs() < 1e-6);
    });
}

#[test]
fn a_hierarchy_that_is_not_refined_is_louvains() {
    for_seeds(6, |rng| {
        let case = Case::random(rng, false);
        let mut modularity = 0.;
        let answer = case.partition(&Resources::default()).compute(&Default::default(), |graph| {
            let mut hierarchy = graph.hierarchy(false, 1., 1)?;
            while hierarchy.move_vertices().and_then(|()| hierarchy.contract())? {}
            let (coarse, _) = hierarchy.communities()?;
            modularity = hierarchy.unfold()?;
            graph.answer(coarse, ["community"], |&label, row| row[0] = crate::Cell::Vertex(label))
        });
        let labels = rows_in(answer, Rows::All).into_iter().map(|(id, label)| (id, label.parse().unwrap())).collect();
        let edges = edges_of(&case, false);
        assert!((modularity - naive_modularity(&edges, &labels, 1.)).abs() < 1e-6);
        assert!(modularity > naive_modularity(&edges, &naive_louvain(&edges, 1.), 1.) - 0.03);
    });
}
