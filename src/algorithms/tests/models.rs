//! What the models promise to any program.

use super::*;
use crate::tests::cases::table_of;
use crate::windows::{self, Neighbourhood};
use crate::{Algorithm, Cell, ErrorKind, Vertex};

/// Stirs everything that an update can see into everything that it can change, so any slip in the order shows.
struct Stir;

fn stir(state: u64, more: u64) -> u64 {
    (state.rotate_left(17) ^ more).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Algorithm for Stir {
    type Value = u64;

    fn columns(&self) -> Vec<String> {
        vec!["state".into()]
    }

    fn result(&self, &state: &u64, row: &mut [Cell]) {
        row[0] = Cell::Integer(state);
    }
}

impl windows::Program for Stir {
    type Shown = [u8; 3];
    type Edge = u64;
    type Tally = u64;

    const WEIGHTED: bool = true;
    const SELECTIVE: bool = true;

    fn start(&self, vertex: Vertex, _: &mut u64) -> u64 {
        stir(vertex.out_degree, vertex.ordinal.0)
    }

    fn show(&self, &state: &u64) -> [u8; 3] {
        [(state >> 56) as u8; 3]
    }

    fn proceed(&mut self, iterations: u64, _: u64) -> bool {
        iterations < 4
    }

    fn update(&self, state: &mut u64, around: Neighbourhood<Self>, _: &mut [u64], _: &mut u64) {
        for edge in around.edges() {
            let seen = [edge.get(), edge.shown()[2].into(), edge.weight().to_bits(), edge.is_out().into()];
            *state = seen.into_iter().fold(*state, stir);
            edge.set(*state);
            if *state >> 61 == 0 {
                edge.wake();
            }
        }
        if *state >> 62 == 1 {
            around.stay_awake();
        }
    }
}

#[test]
fn windows_have_the_effect_of_updating_one_vertex_at_a_time_in_id_order() {
    for_seeds(CASES, |rng| {
        let mut case = Case::random(rng, true);
        case.options.undirected = false;
        let graph = case.plain();
        let ordinal = |id| graph.vertices.range(..id).count();
        // For each vertex: the neighbour, whether the edge leaves its lower end, the weight, the edge, and whether it is out.
        let (mut halves, mut edges) = (vec![Vec::new(); graph.vertices.len()], vec![0; graph.arcs.len()]);
        for (edge, &(source, target, weight)) in graph.arcs.iter().enumerate() {
            let (source, target) = (ordinal(source), ordinal(target));
            halves[source].push((target, source <= target, weight.to_bits(), edge, true));
            halves[target].push((source, source < target, weight.to_bits(), edge, false));
        }
        halves.iter_mut().for_each(|own| own.sort_unstable());
        let first = |(own, vertex): (&Vec<(_, _, _, _, bool)>, _)| {
            stir(own.iter().filter(|half| half.4).count() as u64, vertex)
        };
        let (mut states, mut awake) = (halves.iter().zip(0..).map(first).collect::<Vec<_>>(), vec![true; halves.len()]);
        for _ in 0..4 {
            let now = std::mem::replace(&mut awake, vec![false; halves.len()]);
            for (vertex, own) in halves.iter().enumerate().filter(|&(vertex, _)| now[vertex]) {
                let mut state = states[vertex];
                for &(other, _, weight, edge, out) in own {
                    state = [edges[edge], states[other] >> 56, weight, out.into()].into_iter().fold(state, stir);
                    edges[edge] = state;
                    awake[other] |= state >> 61 == 0;
                }
                (states[vertex], awake[vertex]) = (state, awake[vertex] | (state >> 62 == 1));
            }
        }
        let rows = table_of(windows::run(&case.store(rng), Stir, &RunOptions::default()).unwrap(), Rows::All);
        assert!(rows.iter().map(|row| row.1.parse::<u64>().unwrap()).eq(states));
    });
}

#[test]
fn a_hub_whose_scratch_does_not_fit_is_refused_with_a_budget_that_is_enough() {
    let dir = tempfile::tempdir().unwrap();
    let memory = |bytes| Resources { memory_bytes: Some(bytes), ..Resources::default() };
    let star = (0..3_500_000).map(|n| (0, 1 + n % 5));
    let store = crate::partition_edges(star, dir.path(), &PartitionOptions::default(), &memory(64 << 20)).unwrap();
    let refusal = windows::run(&store, Cdlp::new(1), &RunOptions::default()).err().unwrap().to_string();
    assert!(refusal.contains("3500000 edges of one vertex"), "{refusal}");
    let named = crate::runtime::budget::parse_size(refusal.rsplit(' ').next().unwrap()).unwrap();
    let roomy = crate::Store::open(dir.path(), &memory(named)).unwrap();
    let expected = table_of(windows::run(&roomy, Cdlp::new(1), &RunOptions::default()).unwrap(), Rows::All);
    assert_eq!(rows_in(store.cdlp(&CdlpOptions::new().iterations(1)), Rows::All), expected);
}

#[test]
fn a_cancelled_job_ends_and_leaves_the_store_usable() {
    struct CancelOnStart(crate::Cancel);
    impl crate::Observer for CancelOnStart {
        fn stage(&self, name: &str, _: Option<u64>, _: &str) {
            if name == "running" {
                self.0.cancel();
            }
        }
    }
    let (dir, mut resources) = (tempfile::tempdir().unwrap(), Resources::default());
    resources.observer = Some(std::sync::Arc::new(CancelOnStart(resources.cancel.clone())));
    let partition =
        |name| crate::partition_edges([(1, 2), (2, 1)], dir.path().join(name), &Default::default(), &resources);
    let store = partition("g").unwrap();
    let endless = PageRank::<f64>::new(0.85, Stop::Iterations(u64::MAX)).unwrap();
    assert_eq!(run(&store, endless, &RunOptions::default()).err().unwrap().kind(), ErrorKind::Cancelled);
    assert!(partition("h").is_err_and(|error| error.kind() == ErrorKind::Cancelled) && !dir.path().join("h").exists());
    resources.cancel.reset();
    let mut outcome = run(&store, Wcc::default(), &RunOptions::default()).unwrap();
    let [Cell::Vertex(name)] = outcome.get("2").unwrap().unwrap()[..] else { panic!("no component") };
    assert_eq!((store.id(name).unwrap().as_str(), outcome.get("3").unwrap()), ("1", None));
}
