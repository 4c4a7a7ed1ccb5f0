use std::collections::BTreeSet;

use fastrand::Rng;

use crate::algorithms::*;
use crate::tests::cases::{Case, Id, for_seeds, pick, resources, table_of, written};
use crate::*;

fn assert_near(found: &str, expected: &str) {
    let cells = |text: &str| text.split(['\t', '\n']).map(str::to_owned).collect::<Vec<_>>();
    assert_eq!(cells(found).len(), cells(expected).len(), "{found}\n{expected}");
    for (a, b) in cells(found).iter().zip(cells(expected)) {
        let near = a.contains(['.', 'e'])
            && a.parse::<f64>().ok().zip(b.parse::<f64>().ok()).is_some_and(|(a, b)| (a - b).abs() <= 1e-5 * b.abs());
        assert!(*a == b || near, "{a} is not {b} in\n{found}\n{expected}");
    }
}

/// What a user can learn of a store, by every engine.
fn answers(store: &Store, which: u8) -> String {
    fn rows<A: Algorithm>(outcome: Result<Outcome<A>>) -> String {
        outcome.map_or_else(
            |error| error.to_string(),
            |mut outcome| written(|output| output.write(&mut outcome, Rows::All)),
        )
    }
    let info = store.info();
    let options = &RunOptions::default();
    let root = Ordinal(store.manifest.vertices / 2);
    let results = match which {
        0 => rows(run(store, Bfs::new(root), options)),
        1 => rows(run(store, Sssp::new(root), options)),
        2 => rows(run(store, PageRank::<f32>::new(0.85, Stop::Iterations(3)).unwrap(), options)),
        3 => rows(run(store, Spmv::new(1.), options)),
        4 => rows(run(store, Wcc::default(), options)),
        5 => rows(Scc::run(store, options)),
        6 => rows(windows::run(store, Cdlp::new(2), options)),
        _ => rows(Triangles::run(store, &Default::default())),
    };
    let figures = (
        info.vertices,
        info.edges,
        info.text_ids,
        store.manifest.arcs(),
        store.manifest.least_weight.map(|weight| weight as f32),
    );
    format!("{figures:?}\n{results}{}", written(|output| output.export(store)))
}

/// Changes both the case and its store.
fn change(case: &mut Case, rng: &mut Rng) {
    let mut ids: Vec<Id> = case.plain().vertices.into_iter().collect();
    case.declared.clone_from(&ids);
    let odd = [-5, u64::MAX.into(), 1 << 40, 2, 1000];
    ids.extend(
        (0..pick(rng, [0, 1, 30])).map(|n| if n == 0 { pick(rng, odd) } else { rng.i128(..2000).rem_euclid(2000) }),
    );
    let mut some = |count: usize| -> Vec<_> {
        let edge = |_| match case.edges.get(rng.usize(..=2 * case.edges.len())) {
            Some(&(a, b, _)) => (a, b, f64::from(rng.u8(..12))),
            None => (ids[rng.usize(..ids.len())], ids[rng.usize(..ids.len())], f64::from(rng.u8(..12))),
        };
        (0..count).map(edge).collect()
    };
    let [removed, added] = [some(1 + case.edges.len() / 4), some(40)];
    let [removed, added] = [&removed, &added].map(|edges| &edges[..pick(rng, [0, 1, edges.len(), edges.len()])]);
    let lines = |edges: &[(Id, Id, f64)], weighted| -> Vec<_> {
        edges
            .iter()
            .map(|(a, b, weight)| if weighted { format!("{a} {b} {weight}") } else { format!("{a} {b}") })
            .collect()
    };
    let options = UpdateOptions {
        remove: vec![case.file("remove.txt", lines(removed, false).into_iter())],
        add: vec![
            case.file(if case.weighted { "add.wel" } else { "add.txt" }, lines(added, case.weighted).into_iter()),
        ],
        no_compact: rng.u8(..4) > 0,
        ..UpdateOptions::default()
    };
    let updated = update(case.dir.path().join("g.vpart"), &options, &resources(rng)).unwrap();
    assert_eq!((updated.removed, updated.added), (removed.len() as u64, added.len() as u64));
    let (gone, undirected): (BTreeSet<_>, _) =
        (removed.iter().map(|&(a, b, _)| (a, b)).collect(), case.options.undirected);
    case.edges.retain(|&(a, b, _)| !(gone.contains(&(a, b)) || (undirected && gone.contains(&(b, a)))));
    case.edges.extend(added.iter().map(|&(a, b, weight)| (a, b, if case.weighted { weight } else { 1. })));
}

#[test]
fn an_updated_store_answers_as_one_built_from_the_same_edges() {
    for_seeds(60, |rng| {
        let weighted = rng.bool();
        let mut case =
            std::iter::repeat_with(|| Case::random(rng, weighted)).find(|case| case.edges.len() < 1000).unwrap();
        case.options.layout = Layout::Vertex;
        case.options.sizing = pick(rng, [case.options.sizing, Sizing::BytesPerPartition(16 * 25)]);
        let dir = case.dir.path().join("g.vpart");
        case.partition(&resources(rng));
        for step in 0..5 {
            change(&mut case, rng);
            if step < 4 && rng.bool() {
                continue;
            }
            let store =
                if rng.u8(..4) == 0 { compact(&dir, &resources(rng)) } else { Store::open(&dir, &resources(rng)) }
                    .unwrap();
            let twin = Case {
                dir: tempfile::tempdir().unwrap(),
                edges: case.edges.clone(),
                declared: case.declared.clone(),
                options: case.options.clone(),
                ..case
            };
            let which = pick(rng, [0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7]);
            // Without edges, a file cannot show that it has weights.
            if !(case.weighted && case.edges.is_empty()) {
                assert_near(&answers(&store, which), &answers(&twin.partition(&Resources::default()), which));
            }
            store.verify().unwrap();
        }
    });
}

/// A store of `edges`, and a way to update it. A batch that adds "ann" asks for text ids.
fn small(edges: &str, options: PartitionOptions) -> (Case, impl Fn(&Case, &str, &str) -> Result<Store> + use<>) {
    let case = Case::of(std::iter::empty(), options);
    let file = case.file("first.csv", edges.lines().map(str::to_owned));
    partition(&[file], case.dir.path().join("g.vpart"), &case.options, &Resources::default()).unwrap();
    (case, |case, remove, add| {
        let text_ids = add.contains("ann");
        let [remove, add] = [("remove.csv", remove), ("add.csv", add)]
            .map(|(name, text)| vec![case.file(name, text.lines().map(str::to_owned))]);
        let dir = case.dir.path().join("g.vpart");
        let options = UpdateOptions { remove, add, text_ids, no_compact: true, ..UpdateOptions::default() };
        update(&dir, &options, &Resources::default())?;
        Store::open(dir, &Resources::default())
    })
}

/// The same before and after a compaction.
fn edges_of(case: &Case, store: &Store) -> String {
    let found = [store, &compact(case.dir.path().join("g.vpart"), &Resources::default()).unwrap()].map(|store| {
        store.verify().unwrap();
        written(|output| output.export(store)).lines().skip(1).collect::<Vec<_>>().join(" ").replace('\t', ",")
    });
    assert_eq!(found[0], found[1]);
    found[0].clone()
}

#[test]
fn ids_change_their_kind_and_order_as_a_rebuild_would() {
    let (case, change) = small("9,10\n10,2", PartitionOptions::default());
    assert_eq!(edges_of(&case, &change(&case, "source,target\nx,9\n10.0,2", "-1,9.0").unwrap()), "-1,9 9,10");
    change(&case, "", "2.0,18446744073709551615").unwrap();
    assert_eq!(
        edges_of(&case, &change(&case, "", "source,target\nann,9").unwrap()),
        "-1,9 2,18446744073709551615 9,10 ann,9"
    );
    let store = change(&case, "9,10", "10,9\n007,9.0").unwrap();
    assert_eq!(edges_of(&case, &store), "-1,9 007,9.0 10,9 2,18446744073709551615 ann,9");
    assert_eq!((store.info().vertices, store.find("ann").unwrap()), (8, Some(Ordinal(7))));
}

#[test]
fn the_sides_of_a_bipartite_store_stay_apart() {
    let input = InputOptions { bipartite: true, ..InputOptions::default() };
    let (case, change) = small("1,1\n2,5", PartitionOptions { input, ..PartitionOptions::default() });
    let store = change(&case, "5,2\n1,1", "5,2\n0,5").unwrap();
    assert_eq!(edges_of(&case, &store), "0,5 2,5 5,2");
    assert_eq!((store.info().vertices, store.find_on(Side::Target, "1").unwrap()), (7, Some(Ordinal(4))));
}

#[test]
fn a_batch_that_is_refused_changes_nothing() {
    let (case, change) = small("source,target,weight\n1,2,-3\n2,3,4", PartitionOptions::default());
    for (add, message) in [("5,6", "add.csv: it has no weights"), ("source,target,weight\n5,6,1\n7", "add.csv:3:")] {
        let refusal = change(&case, "1,2", add).err().unwrap();
        assert!(refusal.kind() == ErrorKind::Invalid && refusal.to_string().contains(message), "{refusal}");
    }
    let before = change(&case, "", "").unwrap();
    assert!(before.info().pending_changes == 0 && run(&before, Sssp::new(Ordinal(1)), &RunOptions::default()).is_err());
    // The only negative weight goes, and the store that was open keeps it.
    let after = change(&case, "1,2", "").unwrap();
    let distances = table_of(run(&after, Sssp::new(Ordinal(1)), &RunOptions::default()).unwrap(), Rows::All);
    assert_eq!((distances[2].1.parse(), after.info().edges), (Ok(4.), 1));
    compact(case.dir.path().join("g.vpart"), &Resources::default()).unwrap();
    assert_eq!(written(|output| output.export(&before)).lines().count(), 3);

    let (case, change) = small("1,2", PartitionOptions { layout: Layout::Grid, ..PartitionOptions::default() });
    assert!(change(&case, "", "2,3").err().unwrap().to_string().contains("`layout = Vertex`"));
}

#[test]
fn partitions_split_as_they_fill_and_the_log_keeps_few_segments() {
    let options = PartitionOptions { sizing: Sizing::BytesPerPartition(16 * 50), ..PartitionOptions::default() };
    let case = Case::of((0..199).map(|n| (n, n + 1)), options);
    let dir = case.dir.path().join("g.vpart");
    let mut resources = Resources::default();
    let partitions = case.partition(&resources).info().partitions;
    resources.grain.part_cap_bytes = 0;
    for n in 200..300 {
        let add = vec![case.file("add.txt", [format!("{} {n}", n - 1)].into_iter())];
        update(&dir, &UpdateOptions { add, no_compact: true, ..UpdateOptions::default() }, &resources).unwrap();
    }
    assert!((4..=9).contains(&dir.read_dir().unwrap().count()));
    for store in [Store::open(&dir, &Resources::default()).unwrap(), compact(&dir, &Resources::default()).unwrap()] {
        let info = store.info();
        assert!(info.partitions > partitions && info.partition_sizes.iter().all(|size| size.vertices <= 50));
        assert_eq!(
            run(&store, Bfs::new(Ordinal(0)), &RunOptions::default()).unwrap().get("299").unwrap(),
            Some(vec![Cell::Integer(299)])
        );
    }
    assert_eq!(dir.read_dir().unwrap().count(), 2);
}
