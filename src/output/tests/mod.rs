//! Graphs with every kind of id go in, and must come out as they went, under budgets that force each path to disk.

mod files;

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::*;
use crate::algorithms::{Spmv, Wcc};
use crate::tests::cases::{Case, for_seeds, pick, resources};
use crate::{Cell, Duplicates, Layout, Ordinal, PartitionOptions, RunOptions, Side, Sizing};

/// Orders as the vertices of its graph do: by side, by value if all ids are integers, and by text.
type Key = (Side, Option<i128>, String);

struct Named {
    edges: Vec<(Key, Key, u8)>,
    vertices: BTreeSet<Key>,
    bipartite: bool,
    store: Store,
    case: Case,
}

impl Named {
    fn random(rng: &mut Rng) -> Self {
        let kind = rng.u8(..7);
        let bipartite = rng.bool();
        let count = pick(rng, [3, 40, 400]);
        let id = |n: i128| match kind {
            0 | 1 => (3 * n).to_string(),
            2 => (n - 2).to_string(),
            3 => (if n % 2 == 0 { -n } else { i128::from(u64::MAX) - n }).to_string(),
            4 => format!("{}é{:x}", "https://example.org/".repeat(n as usize % 17), n * 7919),
            _ if n == count => "late".into(),
            _ => (n - i128::from(kind - 5)).to_string(),
        };
        let key =
            |side, n| (if bipartite { side } else { Side::Source }, id(n).parse().ok().filter(|_| kind < 4), id(n));
        let mut edge = |last: bool| {
            (
                key(Side::Source, rng.i128(0..count)),
                key(Side::Target, if last { count } else { rng.i128(0..count) }),
                rng.u8(..9),
            )
        };
        let edges: Vec<_> = (0..=count).map(|n| edge(n == count)).collect();
        let vertices = edges.iter().flat_map(|edge| [edge.0.clone(), edge.1.clone()]).collect();

        let case = Case::of(std::iter::empty(), PartitionOptions::default());
        let float = if kind == 1 { ".0" } else { "" };
        let rows = edges.iter().map(|(source, target, weight)| format!("{},{}{float},{weight}", source.2, target.2));
        let input = case.file("edges.csv", ["source,target,weight".into()].into_iter().chain(rows));
        let mut options = PartitionOptions {
            undirected: rng.bool(),
            duplicates: Some(Duplicates::Keep),
            sizing: Sizing::Partitions(pick(rng, [1, 3])),
            layout: pick(rng, [Layout::Vertex, Layout::Grid]),
            ..PartitionOptions::default()
        };
        (options.input.bipartite, options.input.min_weight) = (bipartite, Some(2.));
        let dir = case.dir.path().join("g.vpart");
        drop(crate::partition(&[input], &dir, &options, &resources(rng)).unwrap());
        let edges = edges.into_iter().filter(|edge| edge.2 >= 2).collect();
        Self { edges, vertices, bipartite, store: Store::open(dir, &resources(rng)).unwrap(), case }
    }

    fn cells(&self, (side, _, id): &Key) -> String {
        if self.bipartite { format!("{id}\t{}", side.name()) } else { id.clone() }
    }
}

fn lines(write: impl FnOnce(Output) -> Result<()>) -> Vec<String> {
    let mut text = Vec::new();
    write(Output::stream(&mut text)).unwrap();
    String::from_utf8(text).unwrap().lines().map(str::to_owned).collect()
}

#[test]
fn edges_of_any_ids_are_exported_in_order() {
    for_seeds(60, |rng| {
        let Named { mut edges, vertices, store, case: _case, .. } = Named::random(rng);
        for (source, target, _) in edges.iter_mut().filter(|edge| !store.manifest.directed && edge.0 > edge.1) {
            std::mem::swap(source, target);
        }
        edges.sort();
        let expected = edges.iter().map(|(source, target, weight)| format!("{}\t{}\t{weight}.0", source.2, target.2));
        assert_eq!(lines(|output| output.export(&store))[1..], expected.collect::<Vec<_>>());
        for (ordinal, (side, _, id)) in (0..).zip(&vertices).step_by(13) {
            assert_eq!(store.find_on(*side, id).unwrap(), Some(Ordinal(ordinal)));
        }
        assert_eq!((store.info().vertices, store.find("1000000").unwrap()), (vertices.len() as u64, None));
    });
}

#[test]
fn components_and_vectors_go_by_any_ids() {
    for_seeds(40, |rng| {
        let graph = Named::random(rng);
        let mut labels: BTreeMap<_, _> = graph.vertices.iter().map(|vertex| (vertex, vertex)).collect();
        while let Some((a, b, _)) = graph.edges.iter().find(|(a, b, _)| labels[a] != labels[b]) {
            let least = labels[a].min(labels[b]);
            let most = labels[a].max(labels[b]);
            labels.values_mut().filter(|label| **label == most).for_each(|label| *label = least);
        }
        let expected = labels.iter().map(|(vertex, label)| format!("{}\t{}", graph.cells(vertex), graph.cells(label)));
        let rows = lines(|output| {
            output.write(&mut crate::run(&graph.store, Wcc::default(), &RunOptions::default())?, Rows::All)
        });
        assert_eq!(rows[1..], expected.collect::<Vec<_>>());
        assert_eq!(
            rows[0],
            if graph.bipartite { "vertex\tside\tcomponent\tcomponent_side" } else { "vertex\tcomponent" }
        );

        let vector: BTreeMap<_, _> = graph.vertices.iter().step_by(2).map(|vertex| (vertex, rng.u32(..9))).collect();
        let mut sums: BTreeMap<_, _> = graph.vertices.iter().map(|vertex| (vertex, 0)).collect();
        for (a, b, weight) in &graph.edges {
            for (from, to) in
                [(a, b), (b, a)].into_iter().take(1 + usize::from(!graph.store.manifest.directed && a != b))
            {
                *sums.get_mut(to).unwrap() += u32::from(*weight) * vector.get(from).unwrap_or(&0);
            }
        }
        let header = if graph.bipartite { "vertex\tside\tx" } else { "vertex\tx" };
        let rows = vector.iter().rev().map(|(vertex, value)| format!("{}\t{value}", graph.cells(vertex)));
        let options = RunOptions {
            values: Some(graph.case.file("x.tsv", [header.into()].into_iter().chain(rows))),
            ..Default::default()
        };
        let rows = lines(|output| output.write(&mut crate::run(&graph.store, Spmv::new(0.), &options)?, Rows::All));
        assert_eq!(
            rows[1..],
            sums.iter().map(|(vertex, sum)| format!("{}\t{sum}.0", graph.cells(vertex))).collect::<Vec<_>>()
        );
    });
}

#[test]
fn a_row_may_have_several_cells() {
    for_seeds(20, |rng| {
        let graph = Named::random(rng);
        let vertices: Vec<_> = graph.vertices.iter().collect();
        let count = vertices.len() as u64;
        let top = pick(rng, [0, 2, 1 << 20]);
        let write = |rows| {
            let row = &|n: u64| {
                let last = if n.is_multiple_of(2) { Cell::Empty } else { Cell::Single(0.1) };
                vec![Cell::Integer(n % 5), Cell::Vertex(Ordinal(n * 7 % count)), last]
            };
            let context = &graph.store.context;
            let headings = ["a", "b", "c"].map(String::from).into();
            let results = Results::new(context, &graph.store, headings, Box::new(files::Made(count, row)));
            lines(|output| output.write_results(results, rows))
        };
        let row = |n: usize| {
            let [own, other] = [n, n * 7 % vertices.len()].map(|n| graph.cells(vertices[n]));
            format!("{own}\t{}\t{other}\t{}", n % 5, ["", "0.1"][n % 2])
        };
        let mut order: Vec<_> = (0..vertices.len()).collect();
        assert_eq!(write(Rows::All)[1..], order.iter().copied().map(row).collect::<Vec<_>>());
        order.sort_by_key(|n| std::cmp::Reverse(n % 5));
        assert_eq!(write(Rows::Top(top))[1..], order.into_iter().take(top as usize).map(row).collect::<Vec<_>>());
    });
}
