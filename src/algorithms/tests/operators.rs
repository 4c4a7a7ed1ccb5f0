//! What the operators promise to any algorithm.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::time::Duration;

use super::*;
use crate::operators::{EdgeFunction, Graph, JobOptions, Least, VertexArray};
use crate::{Cell, Checkpoints, Error, Ordinal, Result, Value};

/// A number for each vertex, in the order of the ids.
fn numbers(graph: &Graph, array: VertexArray<u64>) -> Result<Vec<u64>> {
    graph.answer(array, ["number"], |&number, row| row[0] = Cell::Integer(number))?.column("number")
}

/// Every arc between ordinals, sorted.
fn arcs(graph: &Graph) -> Result<Vec<(u64, u64, f64)>> {
    let arcs = Mutex::new(Vec::new());
    let is_directed = graph.is_directed();
    graph.scan_edges(|edges| {
        let mut arcs = arcs.lock().unwrap();
        arcs.extend(edges.iter().map(|&(a, b, weight)| (a.0, b.0, weight)));
        arcs.extend(edges.iter().filter(|(a, b, _)| !is_directed && a != b).map(|&(a, b, weight)| (b.0, a.0, weight)));
        Ok(())
    })?;
    Ok(sorted(arcs.into_inner().unwrap()))
}

fn sorted(mut arcs: Vec<(u64, u64, f64)>) -> Vec<(u64, u64, f64)> {
    arcs.sort_by(|a, b| a.partial_cmp(b).unwrap());
    arcs
}

fn between_ordinals(plain: &Plain) -> Vec<(u64, u64, f64)> {
    let ordinals: BTreeMap<_, _> = plain.vertices.iter().zip(0..).collect();
    sorted(plain.arcs.iter().map(|(a, b, weight)| (ordinals[a], ordinals[b], *weight)).collect())
}

#[test]
fn sets_arrays_and_totals_agree_with_their_naive_twins() {
    for_seeds(CASES, |rng| {
        let case = Case::random(rng, false);
        let count = case.plain().vertices.len() as u64;
        let chosen: Vec<u64> = (0..rng.u64(..2 * count)).map(|_| rng.u64(..count)).collect();
        let modulus = rng.u64(1..=count);
        let members = BTreeSet::from_iter(chosen.iter().copied());
        let value = |vertex: u64| if members.contains(&vertex) { vertex + 1000 } else { vertex };
        let job = |graph: &Graph| {
            let set = graph.set_of(chosen.iter().map(|&vertex| Ordinal(vertex)))?;
            let mut values = graph.array_from(|vertex| vertex.ordinal.0)?;
            let keys = graph.map(&values, |vertex| (vertex % modulus) as u32)?;
            let (even, sum) = graph.vertex_map(&set, &mut values, |value, sum: &mut u64| {
                *sum += *value;
                *value += 1000;
                *value % 2 == 0
            })?;
            assert_eq!((set.len(), sum), (members.len() as u64, members.iter().sum()));
            let least = members.iter().map(|&vertex| value(vertex)).find(|value| value % 2 == 0);
            assert_eq!(graph.reduce(&even, &values, |&value| Least(value))?.0, least.unwrap_or(u64::MAX));
            assert_eq!(graph.reduce_by_key(&keys, &mut values, |a, b| a + b)?, modulus);
            numbers(graph, values)
        };
        let total = |vertex: u64| (vertex % modulus..count).step_by(modulus as usize).map(value).sum::<u64>();
        assert_eq!(case.store(rng).compute(&JobOptions::new(), job).unwrap(), Vec::from_iter((0..count).map(total)));
    });
}

#[test]
fn derived_graphs_have_the_edges_that_they_should() {
    for_seeds(CASES, |rng| {
        let weighted = rng.bool();
        let case = Case::random(rng, weighted);
        let all = between_ordinals(&case.plain());
        let those = |keep: &dyn Fn(&(u64, u64, f64)) -> bool| Vec::from_iter(all.iter().copied().filter(keep));
        let job = |graph: &Graph| {
            assert_eq!(arcs(graph)?, all);
            assert_eq!(arcs(&graph.transpose()?)?, sorted(all.iter().map(|&(a, b, weight)| (b, a, weight)).collect()));
            let light = graph.filter(|weight| weight < 2.)?;
            assert_eq!(arcs(&light)?, those(&|arc| arc.2 < 2.));
            let most = graph.select(&graph.all(), &graph.array_from(|vertex| vertex.ordinal.0)?, |own| own % 3 != 1)?;
            assert_eq!(arcs(&light.induce(&most)?)?, those(&|arc| arc.2 < 2. && arc.0 % 3 != 1 && arc.1 % 3 != 1));
            Ok(())
        };
        case.store(rng).compute(&JobOptions::new(), job).unwrap();
    });
}

#[test]
fn a_contraction_sums_the_weights_between_groups_and_expands_to_their_members() {
    for_seeds(CASES, |rng| {
        let weighted = rng.bool();
        let case = Case::random(rng, weighted);
        let plain = case.plain();
        let size = rng.u64(1..9);
        let mut sums = BTreeMap::new();
        for (a, b, weight) in between_ordinals(&plain) {
            // An undirected edge within a group becomes one loop.
            if !(case.options.undirected && a > b && a / size == b / size) {
                *sums.entry((a / size, b / size)).or_insert(0.) += weight;
            }
        }
        let job = |graph: &Graph| {
            let contraction = graph.contract(&graph.array_from(|vertex| Ordinal(vertex.ordinal.0 / size * size))?)?;
            let coarse = &contraction.graph;
            let found = arcs(coarse)?;
            assert!(found.iter().map(|&(a, b, _)| (a, b)).eq(sums.keys().copied()));
            assert!(found.iter().all(|&(a, b, weight)| (weight - sums[&(a, b)]).abs() <= 1e-9 * weight));
            let ids = plain.vertices.iter().step_by(size as usize).map(Id::to_string);
            assert!(ids.eq((0..coarse.vertex_count()).map(|group| coarse.store().id(Ordinal(group)).unwrap())));
            let groups = coarse.array_from(|group| group.ordinal.0)?;
            assert!(graph.map(&groups, |_| 0u8).is_err(), "an array of the coarse graph passed for one of the fine");
            numbers(graph, contraction.expand(&groups)?)
        };
        let expected = (0..plain.vertices.len() as u64).map(|vertex| vertex / size);
        assert!(case.store(rng).compute(&JobOptions::new(), job).unwrap().into_iter().eq(expected));
    });
}

/// Every vertex becomes the sum of its in-neighbours.
struct Add;

impl EdgeFunction for Add {
    type Value = u64;
    type Message = u64;
    type Sum = u64;
    type Aggregate = ();
    const NO_MESSAGE: u64 = 0;
    const ZERO: u64 = 0;
    const APPLIES_TO_ALL: bool = true;

    fn send(&value: &u64) -> u64 {
        value
    }

    fn along(&self, value: u64, _: f64) -> u64 {
        value
    }

    fn combine(&self, a: u64, b: u64) -> u64 {
        a.wrapping_add(b)
    }

    fn apply(&self, value: &mut u64, sum: u64, (): &mut ()) -> bool {
        *value = sum;
        false
    }
}

#[test]
fn a_round_sends_what_another_operator_has_changed_since_the_last() {
    for_seeds(CASES, |rng| {
        let case = Case::random(rng, false);
        let plain = case.plain();
        let changes: Vec<bool> = (0..4).map(|_| rng.bool()).collect();
        let mut expected = vec![1u64; plain.vertices.len()];
        for &change in &changes {
            let before = std::mem::replace(&mut expected, vec![u64::from(change); plain.vertices.len()]);
            for (a, b, _) in between_ordinals(&plain) {
                expected[b as usize] = expected[b as usize].wrapping_add(before[a as usize]);
            }
        }
        let job = |graph: &Graph| {
            let mut values = graph.array(1u64)?;
            for &change in &changes {
                graph.edge_map(&graph.all(), &mut values, &Add)?;
                if change {
                    graph.vertex_map(&graph.all(), &mut values, |value, ()| {
                        std::mem::replace(value, value.wrapping_add(1)) == 0
                    })?;
                }
            }
            numbers(graph, values)
        };
        assert_eq!(case.store(rng).compute(&JobOptions::new(), job).unwrap(), expected);
    });
}

/// Marks the vertices that a marked one points to.
struct Reach;

impl EdgeFunction for Reach {
    type Value = u64;
    type Message = u64;
    type Sum = u64;
    type Aggregate = ();
    const NO_MESSAGE: u64 = 0;
    const ZERO: u64 = 0;

    fn send(&value: &u64) -> u64 {
        value
    }

    fn along(&self, value: u64, _: f64) -> u64 {
        value
    }

    fn combine(&self, a: u64, b: u64) -> u64 {
        a | b
    }

    fn apply(&self, value: &mut u64, _: u64, (): &mut ()) -> bool {
        std::mem::replace(value, 1) == 0
    }

    fn is_settled(&self, &value: &u64) -> bool {
        value == 1
    }
}

#[test]
fn a_search_reaches_vertices_that_were_settled_before_their_values_were_reset() {
    const LEAVES: u64 = 50_000;
    let dir = tempfile::tempdir().unwrap();
    let edges = (0..2 * LEAVES).map(|n| (2 + n / 2, 2 + (n * n + 1) % LEAVES, 1.));
    let edges = edges.chain((0..LEAVES).map(|n| (1, 2 + n, 1.))).chain([(0, 1, 1.)]);
    let resources = Resources::default();
    crate::partition_edges(edges, dir.path().join("g"), &PartitionOptions::default(), &resources).unwrap();
    let job = |graph: &Graph| {
        let mut marks = graph.array(0u64)?;
        let root = graph.set_of([Ordinal(0)])?;
        for _ in 0..2 {
            graph.vertex_map(&graph.all(), &mut marks, |mark, ()| std::mem::take(mark) == 1)?;
            let (mut frontier, ()) = graph.vertex_map(&root, &mut marks, |mark, ()| std::mem::replace(mark, 1) == 0)?;
            while !frontier.is_empty() {
                (frontier, ()) = graph.edge_map(&frontier, &mut marks, &Reach)?;
            }
            assert_eq!(graph.reduce(&graph.all(), &marks, |&mark| mark)?, LEAVES + 2);
        }
        Ok(())
    };
    crate::Store::open(dir.path().join("g"), &resources).unwrap().compute(&JobOptions::new(), job).unwrap();
}

#[test]
fn a_job_resumes_in_its_second_loop_with_an_infinity_in_its_state() {
    let case = Case::of((0..30).map(|n| (n, n + 1)), PartitionOptions::default());
    let store = case.partition(&Resources::default());
    let checkpoints = Checkpoints::new(case.dir.path().join("checkpoint")).every(Duration::ZERO).resume(true);
    let run = |root: u64, stop_at: u64| {
        store.compute(&JobOptions::new().checkpoints(checkpoints.clone()), |graph| {
            let mut values = graph.map(&bfs(graph, Ordinal(root))?.depths, |&depth| u64::from(depth))?;
            let mut state = (0u64, 0f64);
            let mut turns = 0;
            let mut checkpointer = graph.checkpointer()?;
            while state.0 < 5 {
                checkpointer.step(&mut [&mut state, &mut values])?;
                if state.0 == stop_at {
                    return Err(Error::invalid("stopped"));
                }
                graph.edge_map(&graph.all(), &mut values, &Add)?;
                state = (state.0 + 1, if state.0 == 0 { f64::INFINITY } else { state.1 });
                turns += 1;
            }
            Ok((turns, state.1, numbers(graph, values)?))
        })
    };
    assert_eq!(run(0, 3).unwrap_err().to_string(), "stopped");
    assert!(run(1, 9).unwrap_err().to_string().contains("is from other options"));
    assert_eq!(run(0, 9).unwrap(), (2, f64::INFINITY, (0..31u64).map(|n| n.saturating_sub(5)).collect()));
}

#[test]
fn an_answer_outlives_its_store_and_keeps_the_kind_of_its_ids() {
    let dir = tempfile::tempdir().unwrap();
    let options = PartitionOptions::default();
    let store_of = |name: &str, text: &str| {
        let input = dir.path().join(name).with_extension("txt");
        std::fs::write(&input, text).unwrap();
        crate::partition(&[input], dir.path().join(name), &options, &Resources::default()).unwrap()
    };
    let store = store_of("a", "-5 7\n9 7\n");
    let mut answer = store.bfs(&crate::SearchOptions::new(-5).parents(true)).unwrap();
    drop(store);
    assert_eq!(answer.column::<i64>("vertex").unwrap(), [-5, 7, 9]);
    assert_eq!(answer.column::<Option<i64>>("parent").unwrap(), [None, Some(-5), None]);
    assert_eq!(answer.get(7).unwrap(), Some(vec![Value::Integer(1), Value::Integer(-5)]));
    assert!(answer.column::<u32>("depth").unwrap_err().to_string().contains("has Empty, which is no u32"));
    assert!(answer.column::<u32>("hops").unwrap_err().to_string().ends_with("vertex, depth, parent"));

    let store = store_of("b", "b 007\n007 b\n");
    let mut answer = store.wcc(&Default::default()).unwrap();
    assert_eq!(answer.column::<String>("component").unwrap(), ["007", "007"]);
    assert_eq!(answer.get("b").unwrap(), Some(vec![Value::Text("007".into())]));
    assert!(answer.column::<u64>("vertex").is_err());
}
