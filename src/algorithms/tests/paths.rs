//! Searches from several roots, independent sets and random walks against their naive twins.

use std::collections::BTreeSet;

use super::*;
use crate::WalkOptions;
use crate::runtime::random::{Shuffle, Stream, below};

const SEEDS: u64 = 16;

fn some_vertices(graph: &Plain, rng: &mut fastrand::Rng) -> BTreeSet<Id> {
    let ids = Vec::from_iter(&graph.vertices);
    (0..pick(rng, [1, 3, 9])).map(|_| *ids[rng.usize(..ids.len())]).collect()
}

#[test]
fn a_search_from_several_roots_names_the_nearest_and_stops_at_its_limit() {
    for_seeds(SEEDS, |rng| {
        let weighted = rng.bool();
        let is_small = |case: &Case| case.edges.len() < 1000;
        let mut case = std::iter::repeat_with(|| Case::random(rng, weighted)).find(is_small).unwrap();
        // Sums of whole numbers tie exactly.
        case.edges.iter_mut().for_each(|edge| edge.2 = edge.2.ceil() % 4.);
        let (store, graph) = (case.store(rng), case.plain());
        let roots = some_vertices(&graph, rng);
        let by_weight = case.weighted && rng.u8(..4) > 0;
        let length = if by_weight { |weight| weight } else { |_| 1. };
        let limit = pick(rng, [0., 2., 5.5, f64::INFINITY]);
        let mut nearest = BTreeMap::<Id, (f64, Id)>::new();
        for &root in &roots {
            for (vertex, distance) in naive_distances(&graph, root, length).into_iter().filter(|own| own.1 <= limit) {
                let best = nearest.entry(vertex).or_insert((distance, root));
                *best = if distance < best.0 { (distance, root) } else { *best };
            }
        }

        let file = case.file("roots.txt", roots.iter().chain(roots.first()).map(Id::to_string));
        let options = SearchOptions::from_roots(file).limit(limit).parents(true);
        let rows = rows_in(if by_weight { store.sssp(&options) } else { store.bfs(&options) }, Rows::All);
        let mut parents = BTreeMap::new();
        for (vertex, cells) in &rows {
            let cells = Vec::from_iter(cells.split('\t'));
            assert_eq!(cells[0].parse().ok().zip(cells[1].parse().ok()), nearest.get(vertex).copied(), "{vertex}");
            parents.extend(cells[2].parse::<Id>().ok().map(|parent| (*vertex, parent)));
        }
        for (vertex, &(distance, root)) in &nearest {
            let path = std::iter::successors(Some(vertex), |own| parents.get(own)).take(nearest.len() + 1);
            assert_eq!(path.last(), Some(&root));
            let is_last_step = |&(a, b, weight): &(Id, Id, f64)| {
                (Some(&a), b) == (parents.get(vertex), *vertex) && nearest[&a].0 + length(weight) == distance
            };
            assert!(*vertex == root || graph.arcs.iter().any(is_last_step));
        }
    });
}

#[test]
fn an_independent_set_is_that_of_a_greedy_pass() {
    for_seeds(SEEDS, |rng| {
        let case = Case::random(rng, false);
        let (store, graph, seed) = (case.store(rng), case.plain(), rng.u64(..));
        let order = Shuffle::new(seed, graph.vertices.len() as u64);
        let turns: BTreeMap<u64, Id> = graph.vertices.iter().zip(0..).map(|(&id, at)| (order.apply(at), id)).collect();
        let mut members = BTreeSet::new();
        for vertex in turns.into_values() {
            let touches = |&(a, b, _): &(Id, Id, f64)| {
                (a == vertex && members.contains(&b)) || (b == vertex && members.contains(&a))
            };
            if !graph.arcs.iter().any(touches) {
                members.insert(vertex);
            }
        }
        let expected = graph.vertices.iter().map(|&id| (id, u8::from(members.contains(&id)).to_string()));
        assert_eq!(rows_in(store.mis(&MisOptions::new().seed(seed)), Rows::All), Vec::from_iter(expected));
    });
}

#[test]
fn walks_are_those_of_one_walker_at_a_time() {
    for_seeds(24, |rng| {
        let weighted = rng.bool();
        let case = std::iter::repeat_with(|| Case::random(rng, weighted)).find(|case| case.edges.len() < 1700).unwrap();
        let (store, graph) = (case.store(rng), case.plain());
        let weighted = case.weighted && rng.u8(..4) > 0;
        let (length, per_vertex, seed) = (pick(rng, [0, 1, 7]), pick(rng, [1, 3]), rng.u64(..));
        let options = WalkOptions::new().length(length).per_vertex(per_vertex).weighted(weighted).seed(seed);
        let starts = if rng.bool() { some_vertices(&graph, rng) } else { graph.vertices.clone() };
        let answer = match starts == graph.vertices {
            true => store.walks(&options),
            false => store.walks_from(case.file("roots.txt", starts.iter().map(Id::to_string)), &options),
        };

        let mut arcs = graph.arcs.clone();
        arcs.sort_by(|a, b| a.partial_cmp(b).unwrap());
        let next = |vertex: Id, word: u64| {
            let list = Vec::from_iter(arcs.iter().filter(|arc| arc.0 == vertex));
            if !weighted {
                return list.get(below(word, list.len() as u64) as usize).map(|arc| arc.1);
            }
            let point = (word >> 11) as f64 / (1u64 << 53) as f64 * list.iter().map(|arc| arc.2).sum::<f64>();
            let mut sum = 0.;
            let is_past = |arc: &&&(Id, Id, f64)| {
                sum += arc.2;
                sum > point
            };
            list.iter().find(is_past).map(|arc| arc.1)
        };
        let mut expected = Vec::new();
        for (walk, &start) in (0..).zip(starts.iter().flat_map(|start| std::iter::repeat_n(start, per_vertex as usize)))
        {
            let mut place = Some(start);
            for step in 0..=length {
                expected.extend(place.map(|vertex| (Id::from(walk), format!("{step}\t{vertex}"))));
                place = place.and_then(|vertex| next(vertex, Stream::new(seed, step).word(walk)));
            }
        }
        assert!(rows_in(answer, Rows::All) == expected);
    });
}
