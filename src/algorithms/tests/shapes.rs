//! The work that hard shapes of graph take, counted in senders and bytes.

use super::*;
use crate::{Answer, SearchOptions, Store};

fn store_of(edges: impl Iterator<Item = (u64, u64, f64)> + Send, part_cap_bytes: usize) -> (tempfile::TempDir, Store) {
    let dir = tempfile::tempdir().unwrap();
    let mut resources = Resources::default();
    crate::partition_edges(edges, dir.path().join("g"), &PartitionOptions::default(), &resources).unwrap();
    resources.grain.part_cap_bytes = part_cap_bytes;
    let store = Store::open(dir.path().join("g"), &resources).unwrap();
    (dir, store)
}

fn sends(answer: &Answer) -> u64 {
    answer.stats().total.active_vertices
}

#[test]
fn shortest_paths_send_each_vertex_a_few_times_whatever_the_weights() {
    const LEN: u64 = 3000;
    let path = || (0..LEN).map(|n| (n, n + 1, 1.));
    let fan = path().chain((2..=LEN).map(|n| (0, n, 3. * n as f64)));
    let (_dir, store) = store_of(fan, usize::MAX);
    let mut answer = store.sssp(&SearchOptions::new(0)).unwrap();
    assert!(answer.column::<f64>("distance").unwrap().into_iter().eq((0..=LEN).map(|n| n as f64)));
    assert!(sends(&answer) < 4 * LEN, "{}", sends(&answer));

    // Each vertex of the path has a better edge than the last to a hub.
    let handle = path().chain((0..=LEN).map(|n| (n, LEN + 1, (3 * LEN - 2 * n) as f64)));
    let (_dir, store) = store_of(handle.chain((0..10 * LEN).map(|n| (LEN + 1, LEN + 2 + n, 1.))), usize::MAX);
    let mut answer = store.sssp(&SearchOptions::new(0)).unwrap();
    assert_eq!(answer.column::<f64>("distance").unwrap().last(), Some(&(2. * LEN as f64 + 1.)));
    assert!(sends(&answer) < 4 * 11 * LEN, "{}", sends(&answer));
}

#[test]
fn scc_is_linear_on_chains_and_looped_dags_in_memory_and_beyond() {
    const LEN: u64 = 9000;
    let triangles = || (0..LEN).map(|n| (n, n + 1, 1.)).chain((0..LEN / 3).map(|n| (3 * n + 2, 3 * n, 1.)));
    let looped = || (0..LEN).flat_map(|n| [n, n + 1, n + 1 + n * n % 40].map(|to| (n, to.min(LEN), 1.)));
    for part_cap_bytes in [usize::MAX, 30_000] {
        for (store, components) in
            [(store_of(triangles(), part_cap_bytes), LEN / 3 + 1), (store_of(looped(), part_cap_bytes), LEN + 1)]
        {
            let answer = store.1.scc(&Default::default()).unwrap();
            assert_eq!(answer.summary(), format!("components: {components}"));
            assert!(sends(&answer) < 20 * LEN && answer.stats().round_count < LEN / 2, "{:?}", answer.stats());
        }
    }
}

#[test]
fn scc_takes_dense_cores_behind_a_long_tail_in_rounds() {
    const CORE: u64 = 2000;
    const TAIL: u64 = 1000;
    let core = |first: u64| {
        (0..CORE).flat_map(move |n| (1..12).map(move |step| (first + n, first + (n + step * step * step) % CORE, 1.)))
    };
    let tail = (0..TAIL).map(|n| (n, n + 1, 1.));
    let (_dir, store) = store_of(tail.chain(core(TAIL)).chain(core(TAIL + CORE)), 30_000);
    let answer = store.scc(&Default::default()).unwrap();
    assert_eq!(answer.summary(), format!("components: {}", TAIL + 2));
    // The tail is trimmed to its end, and each core is crossed in both directions.
    assert!(answer.stats().round_count > TAIL && sends(&answer) > 6 * CORE, "{:?}", answer.stats());
}

#[test]
fn a_level_of_kcore_reads_only_the_vertices_that_are_left() {
    const SIDE: u64 = 120;
    let dense = (0..SIDE).flat_map(|a| (a..SIDE).map(move |b| (a, SIDE + b, 1.)));
    let lone = (0..100_000).map(|n| (2 * (SIDE + n), 2 * (SIDE + n) + 1, 1.));
    let (_dir, store) = store_of(dense.chain(lone), 20_000);
    store.kcore(&Default::default()).unwrap();
    let answer = store.kcore(&Default::default()).unwrap();
    assert_eq!(answer.summary(), format!("greatest core number: {}", SIDE / 2));
    // A pass over the values reads 1.6 MB, and there are some thirty levels before the rest fits.
    assert!(answer.stats().total.bytes_read < 15 * 1_600_000, "{:?}", answer.stats());
}

#[test]
fn a_search_of_a_road_reads_its_values_and_lists_a_few_times_though_they_do_not_fit() {
    const ROWS: u64 = 20;
    const COLUMNS: u64 = 8192;
    let across = (0..ROWS * COLUMNS).filter(|n| (n + 1) % COLUMNS != 0).map(|n| (n, n + 1, 1.));
    let down = (0..(ROWS - 1) * COLUMNS).map(|n| (n, n + COLUMNS, 1.));
    let (_dir, store) = store_of(across.chain(down), 300_000);
    let stats = store.bfs(&SearchOptions::new(0)).unwrap().stats();
    assert_eq!(stats.round_count, ROWS + COLUMNS - 1);
    assert!(stats.total.bytes_written > 0 && stats.total.bytes_read < 5 * store.info().bytes, "{stats:?}");
}

#[test]
fn bfs_pulls_once_the_reverse_edges_are_at_hand() {
    let mut rng = fastrand::Rng::with_seed(1);
    let (_dir, store) = store_of((0..400_000).map(move |n| (n / 20, rng.u64(..20_000), 1.)), usize::MAX);
    let search = || {
        let mut answer = store.bfs(&SearchOptions::new(0)).unwrap();
        let mut pulls = 0;
        let count = |round: crate::Round| {
            pulls += u64::from(round.mode == Mode::Pull);
            Ok(())
        };
        answer.for_each_round(count).unwrap();
        (pulls, answer.column::<Option<u32>>("depth").unwrap())
    };
    let (pulls, depths) = search();
    assert_eq!(pulls, 0);
    store.bfs(&SearchOptions::new(0).direction(crate::Direction::In)).unwrap();
    let (pulls, same) = search();
    assert!(pulls > 0 && same == depths);
}
