use std::collections::BTreeSet;

use super::*;
use crate::tests::cases::{Case, for_seeds, pick, resources};

#[test]
fn a_store_counts_what_the_plain_graph_has_and_respects_its_limits() {
    for_seeds(120, |rng| {
        let mut case = Case::random(rng, false);
        (case.options.layout, case.options.partitioner) =
            (Layout::Vertex, pick(rng, [Partitioner::Greedy, Partitioner::Range, Partitioner::Hash]));
        let most_vertices = pick(rng, [1, 3, 40, 1000]);
        if rng.bool() {
            case.options.sizing = Sizing::BytesPerPartition(16 * most_vertices);
        }
        let info = case.partition(&resources(rng)).info();
        let graph = case.plain();
        assert_eq!((info.vertices as usize, info.edges as usize), (graph.vertices.len(), graph.edges));
        let sizes = &info.partition_sizes;
        assert_eq!(sizes.iter().map(|size| size.vertices).sum::<u64>(), info.vertices);
        assert_eq!(sizes.iter().map(|size| size.edges as usize).sum::<usize>(), graph.arcs.len());
        let sources = graph.arcs.iter().map(|arc| arc.0).collect::<BTreeSet<_>>().len();
        assert!((sources..=sources * sizes.len()).contains(&sizes.iter().map(|size| size.mirrors as usize).sum()));
        match case.options.sizing {
            Sizing::Partitions(count) => assert_eq!(info.partitions, count.min(graph.vertices.len())),
            _ => assert!(sizes.iter().all(|size| size.vertices <= most_vertices)),
        }
    });
}

/// Communities under shuffled ids: only the edges say who belongs together.
#[test]
fn greedy_needs_fewer_mirrors_than_range_or_hash_and_stays_balanced() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut ids: Vec<i128> = (0..4000).collect();
    rng.shuffle(&mut ids);
    let edges = (0..40_000).map(|n| (ids[n / 10], ids[n / 10 / 20 * 20 + rng.usize(..20)]));
    let mut case = Case::of(edges, PartitionOptions { sizing: Sizing::Partitions(8), ..PartitionOptions::default() });
    let [greedy, range, hash] = [Partitioner::Greedy, Partitioner::Range, Partitioner::Hash].map(|partitioner| {
        case.options.partitioner = partitioner;
        case.partition(&Resources::default()).info()
    });
    assert!(greedy.replication_factor < 0.6 * range.replication_factor.min(hash.replication_factor), "{greedy:?}");
    assert!(greedy.edge_balance < 1.06 && range.edge_balance < 1.01);
}

#[test]
fn a_connected_graph_is_not_poured_into_one_partition() {
    let options = PartitionOptions { sizing: Sizing::Partitions(4), ..PartitionOptions::default() };
    let info = Case::of((0..10_000).map(|n| (n, n + 1)), options).partition(&Resources::default()).info();
    assert!(info.edge_balance < 1.06 && info.replication_factor < 1.01, "{info:?}");
}

#[test]
fn greedy_is_chosen_only_where_it_saves_mirrors() {
    let mut rng = fastrand::Rng::with_seed(1);
    let in_order: Vec<i128> = (0..8000).collect();
    let mut scrambled = in_order.clone();
    rng.shuffle(&mut scrambled);
    for (ids, community, expected) in [
        (&in_order, 20, Partitioner::Range),
        (&scrambled, 8000, Partitioner::Range),
        (&scrambled, 20, Partitioner::Greedy),
    ] {
        let options = PartitionOptions { sizing: Sizing::Partitions(4), ..PartitionOptions::default() };
        let edges = (0..80_000).map(|n| (ids[n / 10], ids[n / 10 / community * community + rng.usize(..community)]));
        assert_eq!(Case::of(edges, options).partition(&Resources::default()).info().partitioner, expected);
    }
}

/// Each of these puts most ids or most edges where even ranges of keys would make one bucket.
#[test]
fn skew_changes_nothing_but_the_time() {
    const EDGES: usize = 3000;
    let prefix = "https://example.org/".repeat(9);
    let shapes: [&dyn Fn(usize) -> [String; 2]; 7] = [
        &|n| [n, n + 1].map(|id| (id << 40).to_string()),
        &|n| [0, n].map(|id| (u64::MAX - id as u64 * 3).to_string()),
        &|n| [n * 7919 % 1000, 5].map(|id| format!("{prefix}{id}")),
        &|n| [n % 2, n * 7919 % 500].map(|id| format!("{}{id}", "x".repeat(id % 40))),
        &|_| ["a", "b"].map(String::from),
        &|n| [n, n / 2].map(|id| if n < EDGES / 2 { id.to_string() } else { (id << 33).to_string() }),
        &|n| [n << 33, n / 2].map(|id| if n + 1 < EDGES { id.to_string() } else { format!("v{id}") }),
    ];
    for_seeds(28, |rng| {
        let shape = shapes[rng.usize(..shapes.len())];
        let case = Case::of(std::iter::empty(), PartitionOptions::default());
        let mut expected: Vec<_> = (0..EDGES).map(|n| shape(n).join("\t")).collect();
        let mut options = PartitionOptions { sizing: Sizing::Partitions(3), ..PartitionOptions::default() };
        options.input.header = Some(false);
        let input = case.file("edges.tsv", expected.iter().cloned());
        let mut resources = resources(rng);
        resources.grain.part_cap_bytes = pick(rng, [6000, 40_000, usize::MAX]);
        let store = partition(&[input], case.dir.path().join("g.vpart"), &options, &resources).unwrap();
        store.verify().unwrap();
        let mut text = Vec::new();
        crate::Output::stream(&mut text).export(&store).unwrap();
        let mut found: Vec<_> = str::from_utf8(&text).unwrap().lines().skip(1).collect();
        found.sort_unstable();
        expected.sort_unstable();
        assert!(found == expected);
    });
}

#[test]
fn a_store_with_one_form_of_the_edges_answers_as_one_with_both() {
    use crate::algorithms::{Kcore, Spmv};
    use crate::tests::cases::rows_of;
    use crate::{Rows, RunOptions};
    for_seeds(40, |rng| {
        let mut case = Case::random(rng, false);
        case.options.layout = Layout::Vertex;
        let mut answers = |forms, uses_lists| {
            case.options.forms = forms;
            let store = case.store(rng);
            let tables = store.info().table_bytes;
            assert_eq!(
                ["lists", "tiles"].map(|name| tables.contains_key(name)),
                [forms != Forms::Tiles, forms != Forms::Lists]
            );
            match uses_lists {
                true => rows_of(&store, Kcore::default(), &RunOptions::default(), Rows::All),
                false => rows_of(&store, Spmv::new(1.), &RunOptions::default(), Rows::All),
            }
        };
        assert_eq!(answers(Forms::Tiles, false), answers(Forms::Both, false));
        assert_eq!(answers(Forms::Lists, true), answers(Forms::Both, true));
    });
}
