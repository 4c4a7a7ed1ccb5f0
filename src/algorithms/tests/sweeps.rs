//! What the algorithms on neighbours and sliding windows promise whatever the memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::*;
use crate::disk::Operation;
use crate::operators::{Graph, JobOptions};
use crate::tests::cases::resources;
use crate::{Answer, Checkpoints, Output, Result, Store, partition_edges};

const ALGORITHMS: usize = 4;

/// Ratings by users of items, the first two of which every user has rated, and priors for two of the users.
fn ratings(rng: &mut fastrand::Rng, dir: &std::path::Path) {
    let users = pick(rng, [3, 40, 300]);
    let mut edges: Vec<_> = (0..2 * users).map(|n| (n / 2, n % 2)).collect();
    edges.extend((0..users).map(|_| (rng.u64(..users), rng.u64(..20))));
    let mut options = PartitionOptions::default();
    options.input.bipartite = true;
    let edges = edges.into_iter().map(|(user, item)| (user, item, f64::from(rng.u8(1..6))));
    partition_edges(edges, dir.join("g"), &options, &Resources::default()).unwrap();
    std::fs::write(dir.join("priors.csv"), "vertex,side,prior\n0,source,0.9\n2,source,0.3\n").unwrap();
}

/// The table, and the rounds that this job took.
fn run_one(which: usize, dir: &std::path::Path, resources: &Resources, job: &JobOptions) -> Result<(String, u64)> {
    let algorithm = |graph: &Graph| -> Result<Answer> {
        match which {
            0 => graph.cdlp(&CdlpOptions::new().iterations(4)),
            1 => graph.bp(dir.join("priors.csv"), &BpOptions::new().agreement(0.6).weighted(true).iterations(4)),
            2 => graph.als(&AlsOptions::new().rank(2).iterations(4)),
            _ => graph.pagerank(&PageRankOptions::new().asynchronous(true).iterations(4)),
        }
    };
    let mut answer = Store::open(dir.join("g"), resources)?.compute(job, algorithm)?;
    let mut table = Vec::new();
    Output::stream(&mut table).write_answer(&mut answer, Rows::All)?;
    Ok((String::from_utf8(table).unwrap(), answer.stats().round_count))
}

#[test]
fn hubs_that_do_not_fit_change_no_result() {
    for_seeds(16, |rng| {
        let dir = tempfile::tempdir().unwrap();
        ratings(rng, dir.path());
        let cramped = resources(rng);
        // PageRank's sums over all vertices are rounded by interval, so the property tests compare it within a bound.
        for which in 0..ALGORITHMS - 1 {
            let [found, expected] = [&cramped, &Resources::default()]
                .map(|resources| run_one(which, dir.path(), resources, &JobOptions::new()).unwrap());
            assert!(found == expected, "algorithm {which}");
        }
    });
}

#[test]
fn a_job_that_is_stopped_at_a_checkpoint_goes_on_to_the_same_bytes() {
    for_seeds(24, |rng| {
        let dir = tempfile::tempdir().unwrap();
        ratings(rng, dir.path());
        let which = rng.usize(..ALGORITHMS);
        let sound = resources(rng);
        let path = dir.path().join("checkpoint");
        let saves = AtomicU64::new(0);
        let watched = path.clone();
        let mut failing = sound.clone();
        failing.probe = Some(Arc::new(move |operation| match operation {
            Operation::Create(path) if path == watched && saves.fetch_add(1, Relaxed) == 2 => {
                Err(std::io::ErrorKind::Other.into())
            }
            _ => Ok(()),
        }));
        let job = JobOptions::new().checkpoints(Checkpoints::new(path).every(Duration::ZERO).resume(true));
        // This job builds the index and the next one finds it, and their intervals must still be the same.
        assert!(run_one(which, dir.path(), &failing, &job).is_err());
        let (found, later_rounds) = run_one(which, dir.path(), &sound, &job).unwrap();
        let (expected, rounds) = run_one(which, dir.path(), &sound, &JobOptions::new()).unwrap();
        assert!(found == expected && later_rounds < rounds, "algorithm {which}");
    });
}

#[test]
fn derived_graphs_have_lists_of_their_own() {
    for_seeds(12, |rng| {
        let mut case = std::iter::repeat_with(|| Case::random(rng, true)).find(|case| case.weighted).unwrap();
        case.options.duplicates = Some(crate::Duplicates::Keep);
        let store = case.store(rng);
        let on_filtered = |algorithm: &(dyn Fn(&Graph) -> Result<Answer> + Sync)| {
            let job = |graph: &Graph| algorithm(&graph.filter(|weight| weight != 0.)?.transpose()?);
            rows_in(store.compute(&JobOptions::new(), job), Rows::All)
        };
        let labels = on_filtered(&|graph| graph.cdlp(&CdlpOptions::new().iterations(3)));
        let triangles = on_filtered(&|graph| graph.triangles(&Default::default()));
        case.declared = case.plain().vertices.into_iter().collect();
        case.edges.retain(|&(_, _, weight)| weight != 0.);
        case.weighted = false;
        let plain = case.partition(&Resources::default());
        assert_eq!(labels, rows_in(plain.cdlp(&CdlpOptions::new().iterations(3)), Rows::All));
        assert_eq!(triangles, rows_in(plain.triangles(&Default::default()), Rows::All));
    });
}
