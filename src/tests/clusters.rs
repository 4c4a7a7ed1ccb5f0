//! Subgraphs, components by weight, spanning forests and joined tables against their naive twins.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::cases::{Case, Id, for_seeds, pick, resources, written};
use crate::*;

type Edge = (Id, Id, f64);
type Labels = BTreeMap<Id, Id>;

/// A small weighted case and its store, which may have pending changes.
fn updated_case(rng: &mut Rng) -> (Case, Store) {
    let mut case = weighted_case(rng);
    if case.options.layout == Layout::Grid || rng.bool() {
        let store = case.store(rng);
        return (case, store);
    }
    drop(case.partition(&resources(rng)));
    case.declared = case.plain().vertices.into_iter().collect();
    let (a, b, _) = case.edges[0];
    let end = |rng: &mut Rng| case.declared[rng.usize(..case.declared.len())];
    let added: Vec<Edge> = (0..9).map(|n| (end(rng), if n == 0 { 77 } else { end(rng) }, rng.u8(..9).into())).collect();
    let options = UpdateOptions {
        remove: vec![case.file("remove.txt", [format!("{a} {b}")].into_iter())],
        add: vec![case.file("add.wel", added.iter().map(|(a, b, weight)| format!("{a} {b} {weight}")))],
        no_compact: true,
        ..UpdateOptions::default()
    };
    let dir = case.dir.path().join("g.vpart");
    update(&dir, &options, &resources(rng)).unwrap();
    let undirected = case.options.undirected;
    case.edges.retain(|&(x, y, _)| (x, y) != (a, b) && !(undirected && (y, x) == (a, b)));
    case.edges.extend(added);
    (case, Store::open(dir, &resources(rng)).unwrap())
}

/// Its weights, and their sums, are exact.
pub fn weighted_case(rng: &mut Rng) -> Case {
    let suits = |case: &Case| case.weighted && case.edges.len() < 700;
    let mut case = std::iter::repeat_with(|| Case::random(rng, true)).find(suits).unwrap();
    let levels = pick(rng, [2, 9, 200]);
    case.edges
        .iter_mut()
        .for_each(|edge| edge.2 = f64::from(rng.u8(..levels)) / f64::from(levels / 20 + 1).exp2() - 1.);
    case
}

/// Each edge once, as `export` has it.
fn edges_of(case: &Case) -> Vec<Edge> {
    case.plain().arcs.into_iter().filter(|(a, b, _)| !case.options.undirected || a <= b).collect()
}

fn any_weight(edges: &[Edge], rng: &mut Rng) -> f64 {
    edges.get(rng.usize(..=edges.len())).map_or(0.3, |edge| edge.2)
}

fn any_bounds(edges: &[Edge], rng: &mut Rng) -> [Option<f64>; 2] {
    let [a, b] = [(); 2].map(|()| any_weight(edges, rng));
    [a.min(b), a.max(b)].map(|bound| (rng.u8(..3) == 0).then_some(bound))
}

fn within(edges: &[Edge], [least, most]: [Option<f64>; 2]) -> Vec<Edge> {
    let is_within = |edge: &&Edge| least.is_none_or(|least| edge.2 >= least) && most.is_none_or(|most| edge.2 <= most);
    edges.iter().filter(is_within).copied().collect()
}

fn root(parents: &Labels, mut vertex: Id) -> Id {
    while let Some(&parent) = parents.get(&vertex) {
        vertex = parent;
    }
    vertex
}

/// Whether the ends were apart.
fn join(parents: &mut Labels, a: Id, b: Id) -> bool {
    let [a, b] = [a, b].map(|end| root(parents, end));
    a != b && parents.insert(a.max(b), a.min(b)).is_none()
}

/// A component that is too large loses its lightest edges, and is looked at again.
fn naive_labels(vertices: &BTreeSet<Id>, edges: &[Edge], max_size: Option<u64>) -> Labels {
    let mut edges = edges.to_vec();
    loop {
        let mut parents = Labels::new();
        edges.iter().for_each(|&(a, b, _)| _ = join(&mut parents, a, b));
        let labels: Labels = vertices.iter().map(|&vertex| (vertex, root(&parents, vertex))).collect();
        let sizes = sizes_of(&labels);
        let mut lightest = BTreeMap::new();
        for &(a, _, weight) in edges.iter().filter(|edge| max_size.is_some_and(|most| sizes[&labels[&edge.0]] > most)) {
            let least = lightest.entry(labels[&a]).or_insert(weight);
            *least = weight.min(*least);
        }
        if lightest.is_empty() {
            return labels;
        }
        edges.retain(|(a, _, weight)| lightest.get(&labels[a]) != Some(weight));
    }
}

fn sizes_of(labels: &Labels) -> BTreeMap<Id, u64> {
    let mut sizes = BTreeMap::new();
    labels.values().for_each(|&label| *sizes.entry(label).or_default() += 1);
    sizes
}

/// Random thresholds and a limit, and the lines that they give on these edges.
pub fn random_cuts(vertices: &BTreeSet<Id>, edges: &[Edge], rng: &mut Rng) -> (WccOptions, Vec<String>) {
    let mut thresholds = Vec::new();
    for weight in (0..pick(rng, [0, 1, 4])).map(|_| any_weight(edges, rng)).collect::<Vec<_>>() {
        thresholds.extend((!thresholds.contains(&weight)).then_some(weight));
    }
    let max_size = rng.bool().then(|| pick(rng, [1, 2, 3, 5, 12, 40]));
    let mut lines = vec!["vertex".to_owned()];
    lines.extend(vertices.iter().map(Id::to_string));
    for least in thresholds.iter().copied().map(Some).chain(thresholds.is_empty().then_some(None)) {
        let labels = naive_labels(vertices, &within(edges, [least, None]), max_size);
        let heading = least.map_or("component".into(), |least| format!("component_{least}"));
        let cells = [heading].into_iter().chain(labels.values().map(Id::to_string));
        lines.iter_mut().zip(cells).for_each(|(line, cell)| *line += &format!("\t{cell}"));
    }
    (WccOptions::new().thresholds(thresholds).max_size(max_size), lines)
}

/// Some vertices of the case, and a file that has their ids, one of them twice, and one that is no vertex.
pub fn random_members(case: &Case, rng: &mut Rng) -> (BTreeSet<Id>, std::path::PathBuf) {
    let mut listed: Vec<_> = case.plain().vertices.into_iter().collect();
    rng.shuffle(&mut listed);
    listed.truncate(1 + listed.len() * pick(rng, [0, 3, 5]) / 5);
    let file = case.file("only.txt", listed.iter().chain([&listed[0], &123_456_789]).map(Id::to_string));
    (listed.into_iter().collect(), file)
}

pub fn edges_among(case: &Case, members: &BTreeSet<Id>) -> Vec<Edge> {
    edges_of(case).into_iter().filter(|(a, b, _)| members.contains(a) && members.contains(b)).collect()
}

pub fn lines_of(write: impl FnOnce(Output) -> Result<()>) -> Vec<String> {
    written(write).lines().map(Into::into).collect()
}

fn lines_in(answer: &mut Answer, rows: Rows) -> Vec<String> {
    lines_of(|output| output.write_answer(answer, rows))
}

fn edge_lines(edges: &[Edge]) -> Vec<String> {
    let rows = edges.iter().map(|(a, b, weight)| format!("{a}\t{b}\t{}", ryu::Buffer::new().format(*weight)));
    ["source\ttarget\tweight".to_owned()].into_iter().chain(rows).collect()
}

#[test]
fn components_by_weight_and_size_agree_with_their_naive_twin() {
    for_seeds(50, |rng| {
        let (case, store) = updated_case(rng);
        let edges = edges_of(&case);
        for _ in 0..2 {
            let bounds = any_bounds(&edges, rng);
            let (options, expected) = random_cuts(&case.plain().vertices, &within(&edges, bounds), rng);
            let options = options.min_weight(bounds[0]).max_weight(bounds[1]);
            let mut answer = store.wcc(&options).unwrap();
            assert_eq!(lines_in(&mut answer, Rows::All), expected, "{options:?}");
            let is_root = |line: &&String| line.split('\t').next() == line.split('\t').nth(1);
            let count = format!("components: {}", expected.iter().filter(is_root).count());
            assert_eq!(answer.summary().split(" at ").next(), Some(&*count));
        }
    });
}

#[test]
fn a_spanning_forest_is_the_one_that_kruskal_finds_with_ties_broken_by_id() {
    for_seeds(40, |rng| {
        let (case, store) = updated_case(rng);
        let sign = pick(rng, [1., -1.]);
        let mut edges = edges_of(&case);
        edges.sort_by(|a, b| (sign * a.2, a.0, a.1).partial_cmp(&(sign * b.2, b.0, b.1)).unwrap());
        let mut parents = Labels::new();
        edges.retain(|&(a, b, _)| join(&mut parents, a, b));
        let mut answer = store.msf(&MsfOptions::new().maximum(sign < 0.)).unwrap();
        assert_eq!(lines_in(&mut answer, Rows::All), edge_lines(&edges));
        assert_eq!(answer.column::<f64>("weight").unwrap(), Vec::from_iter(edges.iter().map(|edge| edge.2)));
        assert!(answer.for_each_row(Rows::Top(1), |_, _| Ok(())).is_err() && answer.with_sizes().is_err());
    });
}

#[test]
fn a_subgraph_has_just_its_vertices_and_edges() {
    for_seeds(30, |rng| {
        let (case, store) = updated_case(rng);
        let bounds = any_bounds(&edges_of(&case), rng);
        let mut options = SubgraphOptions::new().min_weight(bounds[0]).max_weight(bounds[1]);
        let mut vertices = case.plain().vertices;
        if rng.u8(..3) > 0 {
            let file;
            (vertices, file) = random_members(&case, rng);
            options = options.only(file);
        }
        let edges = within(&edges_among(&case, &vertices), bounds);
        let subgraph = store.subgraph(&options).unwrap();
        drop(store);
        assert_eq!(lines_of(|output| output.export(&subgraph)), edge_lines(&edges));
        let (options, expected) = random_cuts(&vertices, &edges, rng);
        assert_eq!(lines_in(&mut subgraph.wcc(&options).unwrap(), Rows::All), expected);

        // This one needs the reversed index, and the tiles.
        let mut sums = subgraph.spmv(&SpmvOptions::new().direction(Direction::In)).unwrap();
        let is_from = |vertex: Id, edge: &Edge| edge.0 == vertex || (case.options.undirected && edge.1 == vertex);
        let sum = |&vertex: &Id| edges.iter().filter(|edge| is_from(vertex, edge)).map(|edge| edge.2).sum::<f64>();
        assert_eq!(sums.column::<f64>("value").unwrap(), Vec::from_iter(vertices.iter().map(sum)));
    });
}

#[test]
fn sizes_groups_and_joined_cells_agree_with_their_naive_twins() {
    for_seeds(30, |rng| {
        let (case, store) = updated_case(rng);
        let edges = edges_of(&case);
        let least = any_weight(&edges, rng);
        let labels = naive_labels(&case.plain().vertices, &within(&edges, [Some(least), None]), None);
        let sizes = sizes_of(&labels);
        let mut groups: Vec<_> = sizes.iter().map(|(&label, &size)| (label, size)).collect();
        groups.sort_by_key(|&(_, size)| std::cmp::Reverse(size));

        let (members, _) = random_members(&case, rng);
        let long = pick(rng, [1, 40]);
        let name = |id: &Id| format!("n {}", "é".repeat(id.rem_euclid(7) as usize * long) + "x");
        let mut rows: Vec<_> = members.iter().map(|id| format!("{},{id},00{}", name(id), id.rem_euclid(3))).collect();
        rows.extend([rows[0].clone(), "nobody,123456789,0".into()]);
        rng.shuffle(&mut rows);
        let table = case.file("records.csv", ["name,id,code".to_owned()].into_iter().chain(rows));
        let cells =
            |id: &Id| if members.contains(id) { format!("{}\t00{}", name(id), id.rem_euclid(3)) } else { "\t".into() };

        // With a threshold the labels are by ordinal, and without they are in the store's own order.
        let options =
            if rng.bool() { WccOptions::new().thresholds([least]) } else { WccOptions::new().min_weight(least) };
        let mut answer = store.wcc(&options).unwrap().with_table(table).unwrap();
        let has_sizes = rng.bool();
        if has_sizes {
            answer = answer.with_sizes().unwrap();
        }
        let line = |(vertex, label): (&Id, &Id)| {
            let size = if has_sizes { format!("\t{}", sizes[label]) } else { String::new() };
            format!("{vertex}\t{label}{size}\t{}", cells(vertex))
        };
        assert_eq!(lines_in(&mut answer, Rows::All)[1..], Vec::from_iter(labels.iter().map(line)));
        let group_lines = groups.iter().map(|(label, size)| format!("{label}\t{size}\t{}", cells(label)));
        assert_eq!(lines_in(&mut answer, Rows::Groups)[1..], Vec::from_iter(group_lines));

        let count = pick(rng, [0, 1, 3, 1000]);
        let is_large = |(_, label): &(&Id, &Id)| groups.iter().take(count).any(|group| group.0 == **label);
        let largest = labels.iter().filter(is_large).map(line);
        assert_eq!(lines_in(&mut answer, Rows::InLargestGroups(count as u64))[1..], Vec::from_iter(largest));
        let mut ranked: Vec<_> = labels.iter().collect();
        ranked.sort_by_key(|&(_, label)| std::cmp::Reverse(label));
        let top = ranked.into_iter().take(count).map(line);
        assert_eq!(lines_in(&mut answer, Rows::Top(count as u64))[1..], Vec::from_iter(top));
    });
}

#[cfg(feature = "cli")]
#[test]
fn each_step_of_a_path_has_the_weight_of_its_lightest_edge() {
    for_seeds(15, |rng| {
        let mut case = weighted_case(rng);
        case.edges.iter_mut().for_each(|edge| edge.2 = (edge.2 + 1.) * 0.1);
        let store = case.store(rng);
        let direction = pick(rng, [Direction::Out, Direction::In, Direction::Both]);
        let mut answer = store.sssp(&SearchOptions::new(case.edges[0].0).parents(true).direction(direction)).unwrap();
        let mut end = String::new();
        answer
            .for_each_row(Rows::Top(1), |_, row| {
                end = String::from_value(&row[0]).unwrap();
                Ok(())
            })
            .unwrap();
        let end = store.find(&end).unwrap().unwrap();
        let weights =
            output::Contents::of_answer(&mut answer).by_vertex().unwrap().step_weights(&store, end, direction);
        answer.appended.numbers.push(weights.unwrap());

        let arcs = case.plain().arcs;
        for line in &lines_in(&mut answer, Rows::PathTo(end))[2..] {
            let cells: Vec<_> = line.split('\t').collect();
            let [vertex, parent] = [cells[0], cells[2]].map(|id| id.parse::<Id>().unwrap());
            let is_step = |&&(a, b, _): &&Edge| {
                (direction != Direction::In && (a, b) == (parent, vertex))
                    || (direction != Direction::Out && (b, a) == (parent, vertex))
            };
            assert_eq!(cells[3].parse().ok(), arcs.iter().filter(is_step).map(|arc| arc.2).reduce(f64::min), "{line}");
        }
    });
}
