//! The analyses give the same after a stop and after an update, and refuse what they cannot do.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::*;
use crate::disk::Operation;
use crate::operators::{Graph, JobOptions};
use crate::{Answer, Checkpoints, DegreeOptions, ErrorKind, Result, Store, UpdateOptions, WalkOptions};

/// Those that take checkpoints come first.
const RESUMABLE: usize = 6;
const ANALYSES: usize = 8;

fn analyse(which: usize, graph: &Graph) -> Result<Answer> {
    match which {
        0 => graph.leiden(&LeidenOptions::new().iterations(3)),
        1 => graph.hits(&HitsOptions::new().iterations(4)),
        2 => graph.betweenness(&BetweennessOptions::new().samples(30)),
        3 => graph.harmonic(&HarmonicOptions::new().registers(32)),
        4 => graph.harmonic(&HarmonicOptions::new().exact(true)),
        5 => graph.mis(&MisOptions::new()),
        6 => graph.degree(&DegreeOptions::new()),
        _ => graph.walks(&WalkOptions::new().length(4).per_vertex(1)),
    }
}

fn random_case() -> Case {
    let mut rng = fastrand::Rng::with_seed(3);
    let options = PartitionOptions { sizing: Sizing::Partitions(3), ..PartitionOptions::default() };
    Case::of((0..3000).map(|edge| (edge % 400, rng.i128(0..400))), options)
}

#[test]
fn an_analysis_that_is_stopped_at_a_checkpoint_goes_on_to_the_same_rows() {
    let case = random_case();
    let store = case.partition(&Resources::default());
    for which in 0..RESUMABLE {
        let path = case.dir.path().join(format!("checkpoint-{which}"));
        let saves = AtomicU64::new(0);
        let watched = path.clone();
        let probe: crate::disk::Probe = Arc::new(move |operation| match operation {
            Operation::Create(path) if path == watched && saves.fetch_add(1, Relaxed) == 1 => {
                Err(std::io::ErrorKind::Other.into())
            }
            _ => Ok(()),
        });
        let failing = Resources { probe: Some(probe), ..Resources::default() };
        let job = JobOptions::new().checkpoints(Checkpoints::new(path).every(Duration::ZERO).resume(true));
        let stopped = Store::open(case.dir.path().join("g.vpart"), &failing).unwrap();
        assert!(stopped.compute(&job, |graph| analyse(which, graph)).is_err(), "analysis {which}");
        let [resumed, whole] =
            [&job, &JobOptions::new()].map(|job| store.compute(job, |graph| analyse(which, graph)).unwrap());
        assert!(resumed.stats().round_count < whole.stats().round_count, "analysis {which}");
        assert_eq!(resumed.summary(), whole.summary());
        assert!(rows_in(Ok(resumed), Rows::All) == rows_in(Ok(whole), Rows::All), "analysis {which}");
    }
}

#[test]
fn an_updated_store_is_analysed_as_one_built_from_the_same_edges() {
    let case = random_case();
    let run =
        |store: &Store, which| rows_in(store.compute(&JobOptions::new(), |graph| analyse(which, graph)), Rows::All);
    // The indexes that this keeps must not outlive the update.
    run(&case.partition(&Resources::default()), 2);
    let removed = Vec::from_iter(case.edges[..300].iter().map(|&(a, b, _)| (a, b)));
    let added = Vec::from_iter((-20..60).map(|vertex| (vertex, vertex * vertex % 400)));
    let file = |name, edges: &[(Id, Id)]| vec![case.file(name, edges.iter().map(|(a, b)| format!("{a} {b}")))];
    let options = UpdateOptions {
        remove: file("r.txt", &removed),
        add: file("a.txt", &added),
        no_compact: true,
        ..Default::default()
    };
    crate::update(case.dir.path().join("g.vpart"), &options, &Resources::default()).unwrap();
    let updated = Store::open(case.dir.path().join("g.vpart"), &Resources::default()).unwrap();
    let kept = case.edges.iter().map(|&(a, b, _)| (a, b)).filter(|edge| !removed.contains(edge));
    let twin = Case::of(kept.chain(added.iter().copied()), PartitionOptions::default());
    let rebuilt = twin.partition(&Resources::default());
    for which in 0..ANALYSES {
        let numbers = |store| {
            run(store, which)
                .into_iter()
                .flat_map(|(_, cells)| Vec::from_iter(cells.split('\t').map(|cell| cell.parse::<f64>().unwrap())))
        };
        assert_eq!(numbers(&updated).count(), numbers(&rebuilt).count());
        assert!(
            numbers(&updated).zip(numbers(&rebuilt)).all(|(a, b)| (a - b).abs() <= 1e-6 * b.abs()),
            "analysis {which}"
        );
    }
}

#[test]
fn bad_options_and_negative_weights_are_refused() {
    let dir = tempfile::tempdir().unwrap();
    let store = crate::partition_edges([(1, 2, -1.), (2, 3, 1.)], dir.path(), &Default::default(), &Default::default())
        .unwrap();
    let refusals = [
        (store.leiden(&LeidenOptions::new().weighted(true)), "negative weight -1.0"),
        (store.leiden(&LeidenOptions::new().resolution(f64::NAN)), "`resolution` must be"),
        (store.leiden(&LeidenOptions::new().iterations(0)), "`iterations` must be"),
        (store.walks(&WalkOptions::new().weighted(true)), "negative weight -1.0"),
        (store.walks(&WalkOptions::new().per_vertex(0)), "`per_vertex` must be"),
        (store.walks(&WalkOptions::new().length(u64::MAX)), "`length` must be"),
        (store.hits(&HitsOptions::new().tolerance(0.)), "`tolerance` must be"),
        (store.betweenness(&BetweennessOptions::new().samples(0)), "`samples` must be"),
        (store.harmonic(&HarmonicOptions::new().registers(100)), "`registers` must be"),
        (store.bfs(&SearchOptions::new(1).limit(-1.)), "`limit` must be"),
    ];
    for (outcome, words) in refusals {
        let error = outcome.err().unwrap();
        assert!(error.kind() == ErrorKind::Invalid && error.to_string().contains(words), "{error}");
    }
}
