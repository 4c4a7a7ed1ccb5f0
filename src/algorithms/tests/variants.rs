//! Parents, paths, directions and the other kinds of PageRank against their naive twins.

use super::*;
use crate::tests::cases::table_of;
use crate::{Direction, windows};

/// A random direction, and the graph as it then is.
fn turned(rng: &mut fastrand::Rng, case: &Case) -> (RunOptions, Plain) {
    let (direction, mut graph) = (pick(rng, [Direction::Out, Direction::In, Direction::Both]), case.plain());
    let reversed: Vec<_> = graph.arcs.iter().map(|&(a, b, weight)| (b, a, weight)).collect();
    match direction {
        Direction::In => graph.arcs = reversed,
        Direction::Both if !case.options.undirected => graph.arcs.extend(reversed.iter().filter(|(a, b, _)| a != b)),
        _ => (),
    }
    (RunOptions { direction, ..RunOptions::default() }, graph)
}

#[test]
fn parents_are_the_smallest_ids_on_shortest_paths_and_lead_to_the_root() {
    for_seeds(CASES, |rng| {
        let case = std::iter::repeat_with(|| Case::random(rng, true)).find(|case| case.weighted).unwrap();
        let (store, (options, graph), root, hops) = (case.store(rng), turned(rng, &case), some_root(&case), rng.bool());
        let length = if hops { |_| 1. } else { |weight: f64| weight };
        let distances = naive_distances(&graph, root, length);
        let tight =
            |&&(a, b, weight): &&(Id, Id, f64)| distances.get(&a).is_some_and(|d| d + length(weight) == distances[&b]);
        // For each vertex: the edges of no length at the end of its path, and its parent.
        let mut parents = BTreeMap::from([(root, (0, None))]);
        loop {
            let before = parents.clone();
            for &(a, b, _) in graph.arcs.iter().filter(tight).filter(|(a, ..)| before.contains_key(a)) {
                let offer = (if distances[&a] == distances[&b] { parents[&a].0 + 1 } else { 0 }, Some(a));
                parents.entry(b).and_modify(|best| *best = offer.min(*best)).or_insert(offer);
            }
            if parents == before {
                break;
            }
        }

        let find = |id: Id| store.find(&id.to_string()).unwrap().unwrap();
        let search = SearchOptions::new(root).parents(true).direction(options.direction);
        let as_program = rng.u8(..3) == 0;
        let rows = |rows| match (hops, as_program) {
            (true, true) => rows_of(&store, BfsTree::new(find(root)), &options, rows),
            (false, true) => rows_of(&store, SsspTree::new(find(root)), &options, rows),
            (true, false) => rows_in(store.bfs(&search), rows),
            (false, false) => rows_in(store.sssp(&search), rows),
        };
        for (id, cells) in rows(Rows::All) {
            let (distance, parent) = cells.split_once('\t').unwrap();
            assert_eq!(distance.parse().ok(), distances.get(&id).copied(), "{id}");
            assert_eq!(parent.parse().ok(), parents.get(&id).and_then(|best| best.1), "{id}");
        }
        let end = *graph.vertices.iter().nth(rng.usize(..graph.vertices.len())).unwrap();
        let path = std::iter::successors(parents.get(&end).map(|_| end), |id| parents[id].1);
        assert!(rows(Rows::PathTo(find(end))).iter().rev().map(|row| row.0).eq(path));
    });
}

#[test]
fn weighted_and_personalised_pagerank_agree_with_their_naive_twin() {
    for_seeds(CASES, |rng| {
        let case = std::iter::repeat_with(|| Case::random(rng, true)).find(|case| case.weighted).unwrap();
        let (store, (mut options, graph), weighted) = (case.store(rng), turned(rng, &case), rng.bool());
        let mut teleports: BTreeMap<_, _> = graph.vertices.iter().map(|&id| (id, 1.)).collect();
        if rng.bool() {
            teleports = graph.vertices.iter().step_by(3).map(|&id| (id, f64::from(rng.u8(1..)))).collect();
            options.values = Some(case.file("seeds.txt", teleports.iter().map(|(id, share)| format!("{id} {share}"))));
        }
        let (weight, mut totals) = (|weight: f64| if weighted { weight } else { 1. }, BTreeMap::new());
        graph
            .arcs
            .iter()
            .filter(|arc| weight(arc.2) > 0.)
            .for_each(|arc| *totals.entry(arc.0).or_insert(0.) += weight(arc.2));
        let mut ranks: BTreeMap<_, _> =
            graph.vertices.iter().map(|&id| (id, 1. / graph.vertices.len() as f64)).collect();
        for _ in 0..3 {
            let dangling: f64 = ranks.iter().filter(|(id, _)| !totals.contains_key(id)).map(|(_, rank)| rank).sum();
            let jump = (0.2 + 0.8 * dangling) / teleports.values().sum::<f64>();
            let mut next: BTreeMap<_, _> =
                ranks.keys().map(|&id| (id, jump * teleports.get(&id).unwrap_or(&0.))).collect();
            for (a, b, own) in graph.arcs.iter().filter(|arc| weight(arc.2) > 0.) {
                *next.get_mut(b).unwrap() += 0.8 * ranks[a] * weight(*own) / totals[a];
            }
            ranks = next;
        }
        let rows = match weighted {
            true => {
                rows_of(&store, PageRankBiased::<true>::new(0.8, Stop::Iterations(3)).unwrap(), &options, Rows::All)
            }
            false => {
                rows_of(&store, PageRankBiased::<false>::new(0.8, Stop::Iterations(3)).unwrap(), &options, Rows::All)
            }
        };
        assert_close(&rows, &graph, &ranks, 1e-10);
        let mut method =
            PageRankOptions::new().damping(0.8).iterations(3).weighted(weighted).direction(options.direction);
        if let Some(seeds) = &options.values {
            method = method.personalize(seeds);
        }
        assert_close(&rows_in(store.pagerank(&method), Rows::All), &graph, &ranks, 1e-6);
    });
}

#[test]
fn weighted_pagerank_depends_only_on_the_proportions_of_a_vertex_s_weights() {
    let place = tempfile::tempdir().unwrap();
    let ranks = |unit: f64| {
        let edges = [(1u64, 2u64, unit), (1, 3, 3. * unit), (2, 1, 1.), (3, 2, 0.25), (3, 4, 0.5)];
        let options = crate::PartitionOptions { force: true, ..Default::default() };
        let store = crate::partition_edges(edges, place.path().join("g"), &options, &Default::default()).unwrap();
        let program = PageRankBiased::<true>::new(0.85, Stop::Iterations(9)).unwrap();
        rows_of(&store, program, &RunOptions::default(), Rows::All)
    };
    let expected = ranks(1.);
    // Powers of two, so that the ranks agree to the last digit.
    for unit in [f64::from_bits(1), f64::MIN_POSITIVE / 1024., f64::MIN_POSITIVE, 1. / f64::MIN_POSITIVE / 2.] {
        assert_eq!(ranks(unit), expected, "{unit:e}");
    }
}

#[test]
fn asynchronous_pagerank_has_the_same_limit() {
    for_seeds(20, |rng| {
        let case = Case::random(rng, false);
        let (store, (options, graph)) = (case.store(rng), turned(rng, &case));
        let outcome = windows::run(&store, PageRankAsync::new(0.3, Stop::Tolerance(1e-9)).unwrap(), &options).unwrap();
        let limit = naive_pagerank(&graph, 0.3, 25);
        assert_close(&table_of(outcome, Rows::All), &graph, &limit, 1e-6);

        // Before the limit, the function and the program take the same path.
        let outcome = windows::run(&store, PageRankAsync::new(0.3, Stop::Iterations(2)).unwrap(), &options).unwrap();
        let path = table_of(outcome, Rows::All).into_iter().map(|(id, rank)| (id, rank.parse().unwrap())).collect();
        let method = PageRankOptions::new().damping(0.3).iterations(2).asynchronous(true).direction(options.direction);
        assert_close(&rows_in(store.pagerank(&method), Rows::All), &graph, &path, 1e-12);
    });
}

#[test]
fn a_warm_start_goes_on_where_the_earlier_run_ended() {
    for_seeds(40, |rng| {
        let case = Case::random(rng, false);
        let (store, graph, stop) = (case.store(rng), case.plain(), Stop::Iterations(2));
        let earlier = naive_pagerank(&graph, 0.3, 3);
        let rows = earlier.iter().map(|(id, rank)| format!("{id} {}", 7. * rank)).chain(["stranger 5".into()]);
        let options = RunOptions { earlier: Some(case.file("earlier.txt", rows)), ..RunOptions::default() };
        let rows = match rng.u8(..6) {
            0 => rows_of(&store, PageRank::<f64>::new(0.3, stop).unwrap(), &options, Rows::All),
            1 => rows_of(&store, PageRankBiased::<false>::new(0.3, stop).unwrap(), &options, Rows::All),
            2 => rows_of(&store, PageRankDelta::<f64>::new(0.3, stop).unwrap(), &options, Rows::All),
            3 | 4 => {
                let method = PageRankOptions::new().damping(0.3).iterations(2).delta(rng.bool());
                rows_in(store.pagerank(&method.warm_start(options.earlier.as_ref().unwrap())), Rows::All)
            }
            _ => {
                let program = PageRankAsync::new(0.3, Stop::Iterations(0)).unwrap();
                let rows = table_of(windows::run(&store, program, &options).unwrap(), Rows::All);
                return assert_close(&rows, &graph, &earlier, 1e-9);
            }
        };
        assert_close(&rows, &graph, &naive_pagerank(&graph, 0.3, 5), 1e-5);
    });
}
