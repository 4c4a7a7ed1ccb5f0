//! The operator against lists that are sorted in memory, and the life of the index in a store.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::*;
use crate::tests::cases::{Case, Id, for_seeds};
use crate::{ErrorKind, PartitionOptions, Resources, Store, UpdateOptions};

/// The other end, its value, the bits of the weight, and whether the edge is out and in.
type Seen = (u64, [u16; 3], u64, bool, bool);

/// What one visit finds: the list, and the count of each key.
type Visit = (Vec<Seen>, Vec<(u64, u64)>);

/// Its size is no multiple of a word.
fn value_of(ordinal: u64) -> [u16; 3] {
    [(ordinal % 7) as u16, ordinal as u16, 9]
}

fn key_of(value: [u16; 3]) -> Option<u64> {
    (value[0] != 3).then_some(value[0].into())
}

fn visit_all(store: &Store, weighted: bool) -> BTreeMap<u64, Visit> {
    let visits = Mutex::new(BTreeMap::new());
    let visit = |neighbours: &mut Neighbours<[u16; 3]>, result: &mut u64, visited: &mut u64| {
        let vertex = neighbours.vertex().0;
        assert_eq!((neighbours.value(), *result), (value_of(vertex), vertex));
        let (mut list, mut counts) = Visit::default();
        neighbours.for_each(|own| list.push((own.vertex.0, own.value, own.weight.to_bits(), own.is_out, own.is_in)))?;
        neighbours.count_by(|own| key_of(own.value), |key, count| counts.push((key, count)))?;
        assert!(list.is_sorted_by_key(|seen| seen.0));
        list.sort_unstable();
        *result = list.len() as u64;
        *visited += 1;
        visits.lock().unwrap().insert(vertex, (list, counts));
        Ok(())
    };
    let job = |graph: &Graph| {
        let values = graph.array_from(|vertex| value_of(vertex.ordinal.0))?;
        let mut results = graph.array_from(|vertex| vertex.ordinal.0)?;
        let visited = match weighted {
            true => graph.neighbour_rounds(VisitOptions::new().weighted(true))?.visit(&values, &mut results, visit)?,
            false => graph.neighbours(&values, &mut results, visit)?,
        };
        assert_eq!(visited, graph.vertex_count());
        assert_eq!(graph.reduce(&graph.all(), &results, |&degree| degree)?, 2 * graph.edge_count());
        Ok(())
    };
    store.compute(&Default::default(), job).unwrap();
    visits.into_inner().unwrap()
}

fn naive_visits(case: &Case, weighted: bool) -> BTreeMap<u64, Visit> {
    let graph = case.plain();
    let ordinals: BTreeMap<Id, u64> = graph.vertices.iter().copied().zip(0..).collect();
    let mut lists = vec![Vec::<Seen>::new(); ordinals.len()];
    for (source, target, weight) in &graph.arcs {
        let [source, target] = [source, target].map(|id| ordinals[id]);
        let weight = if weighted { *weight } else { 1. }.to_bits();
        let goes_both_ways = case.options.undirected && source != target;
        lists[source as usize].push((target, value_of(target), weight, true, goes_both_ways));
        if !goes_both_ways {
            lists[target as usize].push((source, value_of(source), weight, false, true));
        }
    }
    let visit = |mut list: Vec<Seen>| {
        list.sort_unstable();
        let mut counts = BTreeMap::new();
        list.iter().filter_map(|seen| key_of(seen.1)).for_each(|key| *counts.entry(key).or_default() += 1);
        (list, counts.into_iter().collect())
    };
    (0..).zip(lists.into_iter().map(visit)).collect()
}

#[test]
fn every_vertex_sees_its_sorted_list_and_its_neighbours_values() {
    for_seeds(60, |rng| {
        let has_weights = rng.bool();
        let case = Case::random(rng, has_weights);
        let store = case.store(rng);
        // The second pass finds the index that the first one kept.
        for weighted in [true, false] {
            assert!(visit_all(&store, weighted) == naive_visits(&case, weighted));
        }
        store.verify().unwrap();
    });
}

#[test]
fn hubs_come_in_pieces_whether_or_not_the_values_fit() {
    let case = Case::of((0..3000).map(|n| (n % 2, n / 4)), PartitionOptions::default());
    for cap_bytes in [700, 6000] {
        let mut resources = Resources::default();
        resources.grain.part_cap_bytes = cap_bytes;
        resources.grain.page_bytes = 64;
        let store = case.partition(&resources);
        assert!(visit_all(&store, false) == naive_visits(&case, false));
        let parts = store.context.budget.parts();
        assert_eq!(parts.iter().any(|part| part.name == "mailboxes"), cap_bytes == 700);
    }
}

#[test]
fn a_selective_round_visits_the_woken_vertices_and_reads_little_else() {
    let case = ring(200_000, 77_777);
    let store = case.partition(&Resources::default());
    let job = |graph: &Graph| {
        let ordinals = graph.array_from(|vertex| vertex.ordinal.0)?;
        let mut results = graph.array(0u8)?;
        let mut rounds = graph.neighbour_rounds(VisitOptions::new().selective(true))?;
        let mut round = || {
            let before = store.context.disk.traffic().bytes_read;
            let [visited, sum] =
                rounds.visit(&ordinals, &mut results, |neighbours, _, [visited, sum]: &mut [u64; 2]| {
                    *visited += 1;
                    neighbours.for_each(|neighbour| *sum += neighbour.value)?;
                    if neighbours.vertex().0 == 0 { neighbours.wake() } else { Ok(()) }
                })?;
            Ok((visited, sum, store.context.disk.traffic().bytes_read - before))
        };
        Ok([round()?, round()?])
    };
    let [first, second] = store.compute(&Default::default(), job).unwrap();
    // Vertex 0 and its two neighbours, whose own neighbours are pairs that sum to the count of vertices.
    assert_eq!((first.0, second.0, second.1), (200_000, 3, 400_000));
    assert!(second.2 < first.2 / 4, "{second:?} against {first:?}");
}

/// The directories with this name anywhere below `dir`.
fn find(dir: &Path, name: &str) -> Vec<PathBuf> {
    let below = dir.read_dir().unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_dir());
    below.flat_map(|path| if path.ends_with(name) { vec![path] } else { find(&path, name) }).collect()
}

fn ring(count: Id, step: Id) -> Case {
    Case::of((0..count).map(|n| (n, (n + step) % count)), PartitionOptions::default())
}

#[test]
fn a_second_run_writes_nothing() {
    let case = ring(3000, 1000);
    let store = case.partition(&Resources::default());
    let written = || {
        let before = store.context.disk.traffic().bytes_written;
        visit_all(&store, false);
        store.compute(&Default::default(), |graph| graph.count_triangles().map(drop)).unwrap();
        store.context.disk.traffic().bytes_written - before
    };
    assert!(written() > 0);
    assert_eq!(written(), 0);
    store.verify().unwrap();
}

#[test]
fn an_update_retires_the_index() {
    let mut case = ring(50, 1);
    let dir = case.dir.path().join("g.vpart");
    visit_all(&case.partition(&Resources::default()), false);
    let stale = find(&dir, "neighbours");
    let add = vec![case.file("more.txt", ["7 70".to_owned()].into_iter())];
    crate::update(&dir, &UpdateOptions { add, ..UpdateOptions::default() }, &Resources::default()).unwrap();
    case.edges.push((7, 70, 1.));
    let store = Store::open(&dir, &Resources::default()).unwrap();
    assert!(visit_all(&store, false) == naive_visits(&case, false));
    assert!(!stale[0].exists());
    store.verify().unwrap();
}

#[test]
fn verify_names_an_index_that_is_damaged_or_has_other_edges() {
    let cases = [ring(50, 1), ring(50, 2)];
    let [store, other] = cases.each_ref().map(|case| case.partition(&Resources::default()));
    let [own, foreign] = [&store, &other].map(|store| {
        visit_all(store, false);
        find(&store.dir, "neighbours").remove(0)
    });
    let expect_refusal = |problem: &str| {
        let error = store.verify().unwrap_err();
        let message = error.to_string();
        assert!(error.kind() == ErrorKind::Damaged && message.contains(problem), "{message}");
        assert!(message.contains(&format!("delete {}", own.display())), "{message}");
    };
    let data = own.read_dir().unwrap().map(|entry| entry.unwrap().path()).find(|path| path.is_dir()).unwrap();
    let mut links = std::fs::read(data.join("links")).unwrap();
    links[20] ^= 1;
    std::fs::write(data.join("links"), links).unwrap();
    expect_refusal("wrong checksum");
    std::fs::remove_dir_all(&own).unwrap();
    std::fs::rename(foreign, &own).unwrap();
    expect_refusal("not those of the store");
}
