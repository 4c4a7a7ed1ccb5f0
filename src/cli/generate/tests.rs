use std::collections::{BTreeMap, BTreeSet};
use std::io;

use super::random::Scramble;
use super::*;
use crate::runtime::budget::MIB;
use crate::runtime::error::ErrorKind;
use crate::runtime::progress::Unobserved;

const KINDS: [Kind; 5] = [Kind::Kron, Kind::Uniform, Kind::Web, Kind::Road, Kind::Communities];

fn recipe(kind: Kind, scale: u32) -> Recipe {
    Recipe { edge_factor: 8, ..Recipe::new(kind, scale) }
}

fn bytes(recipe: &Recipe, format: Format, threads: usize, part_cap_bytes: usize) -> Vec<u8> {
    let budget = Budget::new(64 * MIB, threads, part_cap_bytes);
    let mut out = Vec::new();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    pool.install(|| recipe.write(format, &budget, &Unobserved, &mut out, Path::new("out"))).unwrap();
    out
}

/// Source, target and weight.
fn edges(recipe: &Recipe) -> Vec<[u32; 3]> {
    let bytes = bytes(recipe, Format::Bin32w, 2, usize::MAX);
    let words: Vec<u32> = bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
    words
        .as_chunks()
        .0
        .iter()
        .map(|&[source, target, weight]| [source, target, f32::from_bits(weight) as u32])
        .collect()
}

fn degrees(edges: &[[u32; 3]], end: usize, scale: u32) -> Vec<u32> {
    let mut degrees = vec![0; 1 << scale];
    edges.iter().for_each(|edge| degrees[edge[end] as usize] += 1);
    degrees
}

#[test]
fn the_seed_changes_the_bytes_and_threads_and_budget_do_not() {
    for kind in KINDS.into_iter().chain([Kind::Matches]) {
        let recipe = Recipe { weighted: true, ..recipe(kind, 7) };
        let expected = bytes(&recipe, Format::Edges, 1, usize::MAX);
        assert_eq!(bytes(&recipe, Format::Edges, 3, 5000), expected);
        assert_eq!(bytes(&recipe, Format::Edges, 1, 1), expected);
        assert_ne!(bytes(&Recipe { seed: 2, ..recipe }, Format::Edges, 1, usize::MAX), expected);
    }
}

#[test]
fn every_format_holds_the_same_edges_in_the_promised_number() {
    for recipe in KINDS.into_iter().flat_map(|kind| [1, 2, 5, 9].map(|scale| recipe(kind, scale))) {
        let edges = edges(&recipe);
        assert_eq!(edges.len() as u64, recipe.edges());
        assert!(edges.iter().all(|&[source, target, _]| u64::from(source.max(target)) < recipe.id_range()));
        assert!(edges.iter().all(|edge| (1..=255).contains(&edge[2])));
        let text: String = edges.iter().map(|[source, target, _]| format!("{source} {target}\n")).collect();
        assert_eq!(bytes(&recipe, Format::Edges, 1, usize::MAX), text.as_bytes());
        let wide = edges.iter().flat_map(|edge| &edge[..2]).flat_map(|&id| u64::from(id).to_le_bytes());
        assert_eq!(bytes(&recipe, Format::Bin64, 1, usize::MAX), wide.collect::<Vec<_>>());
    }
}

#[test]
fn scrambling_is_a_bijection_that_keeps_zero() {
    for scale in 1..=11 {
        let scramble = Scramble::new(7, scale);
        assert_eq!(scramble.apply(0), 0);
        assert!((0..1 << scale).map(|id| scramble.apply(id)).collect::<BTreeSet<_>>().into_iter().eq(0..1 << scale));
    }
}

#[test]
fn kron_has_the_hub_and_the_loops_that_its_parameters_predict() {
    let edges = edges(&Recipe { edge_factor: 256, ..recipe(Kind::Kron, 10) });
    let loops = edges.iter().filter(|edge| edge[0] == edge[1]).count() as u32;
    for (count, chance) in [(degrees(&edges, 0, 10)[0], 0.76f64), (degrees(&edges, 1, 10)[0], 0.76), (loops, 0.62)] {
        let expected = edges.len() as f64 * chance.powi(10);
        assert!((f64::from(count) - expected).abs() < 4.0 * expected.sqrt(), "{count} against {expected}");
    }
}

#[test]
fn web_is_ordered_skewed_local_and_connected() {
    let edges = edges(&recipe(Kind::Web, 16));
    assert!(edges.is_sorted_by_key(|edge| edge[0]));
    assert!(degrees(&edges, 0, 16).into_iter().max() > Some(100));
    assert!(degrees(&edges, 1, 16).into_iter().max() > Some(1000));
    assert!(edges.iter().filter(|edge| edge[0] >> 14 == edge[1] >> 14).count() > edges.len() * 3 / 4);
    assert!(edges.chunk_by(|a, b| a[0] == b[0]).map(|links| links[0][1]).eq((1..1 << 16).chain([0])));
}

#[test]
fn road_is_a_two_way_lattice() {
    let edges = edges(&recipe(Kind::Road, 3));
    let links: Vec<_> = edges.iter().step_by(2).map(|edge| (edge[0], edge[1])).collect();
    assert_eq!(links, [(0, 1), (1, 2), (2, 3), (0, 4), (1, 5), (2, 6), (3, 7), (4, 5), (5, 6), (6, 7)]);
    assert!(edges.chunks(2).all(|pair| pair[1] == [pair[0][1], pair[0][0], pair[0][2]]));
    assert_eq!(recipe(Kind::Road, 22).edges(), 4 * 2048 * 2047);
}

#[test]
fn matches_join_31_ids_for_30_pairs_into_small_clusters_in_no_order() {
    for text_ids in [false, true] {
        let recipe = Recipe { pairs: Some(3000), text_ids, weighted: true, ..recipe(Kind::Matches, 1) };
        let text = String::from_utf8(bytes(&recipe, Format::Edges, 2, usize::MAX)).unwrap();
        let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(' ').collect()).collect();
        assert_eq!(rows.len(), 3000);
        assert!(rows.iter().all(|row| row[0] != row[1] && (0.5..1.).contains(&row[2].parse::<f64>().unwrap())));
        let mut labels: BTreeMap<_, _> = rows.iter().flat_map(|row| &row[..2]).map(|&id| (id, id)).collect();
        assert_eq!(labels.len(), 3100);
        assert!(labels.keys().all(|id| if text_ids { id.len() == 32 } else { id.parse::<i64>().unwrap() > 1 << 40 }));
        for row in rows.iter().cycle().take(20 * rows.len()) {
            let least = labels[row[0]].min(labels[row[1]]);
            labels.extend([(row[0], least), (row[1], least)]);
        }
        let clusters = labels.values().collect::<BTreeSet<_>>().len();
        assert!((700..900).contains(&clusters), "{clusters}");
        assert!(rows.windows(2).filter(|two| labels[two[0][0]] == labels[two[1][0]]).count() < 30);
    }
}

#[test]
fn most_edges_stay_in_their_planted_community_and_ids_do_not_show_it() {
    let recipe = Recipe { mixing: 0.2, ..recipe(Kind::Communities, 14) };
    let scramble = Scramble::new(recipe.seed, 14);
    let community: BTreeMap<_, _> = (0..1 << 14)
        .map(|vertex| (scramble.apply(vertex) as u32, communities::first_member(&recipe, vertex)))
        .collect();
    let edges = edges(&recipe);
    let percent = |test: &dyn Fn(&[u32; 3]) -> bool| edges.iter().filter(|edge| test(edge)).count() * 100 / edges.len();
    assert!((79..=82).contains(&percent(&|edge| community[&edge[0]] == community[&edge[1]])));
    assert!(percent(&|edge| edge[0] >> 10 == edge[1] >> 10) < 10);
}

#[test]
fn scrambling_renames_the_vertices_of_the_same_graph() {
    let plain = recipe(Kind::Web, 8);
    let scramble = Scramble::new(1, 8);
    let rename = |id: u32| scramble.apply(id.into()) as u32;
    let renamed: Vec<_> = edges(&plain).into_iter().map(|[a, b, weight]| [rename(a), rename(b), weight]).collect();
    assert_eq!(edges(&Recipe { scrambled: true, ..plain }), renamed);
}

#[test]
fn impossible_recipes_are_refused() {
    for (recipe, format, expected) in [
        (recipe(Kind::Road, 0), Format::Edges, "--scale 0"),
        (recipe(Kind::Kron, 99), Format::Edges, "--scale 99"),
        (recipe(Kind::Kron, 33), Format::Bin32, "32 bits"),
        (Recipe { edge_factor: 0, ..recipe(Kind::Web, 4) }, Format::Edges, "--edge-factor 0"),
        (Recipe { edge_factor: u64::MAX, ..recipe(Kind::Web, 4) }, Format::Edges, "--edge-factor"),
        (Recipe { weighted: true, ..recipe(Kind::Kron, 4) }, Format::Bin64, "weights"),
        (Recipe { text_ids: true, ..recipe(Kind::Kron, 4) }, Format::Edges, "for matches"),
        (Recipe { text_ids: true, ..recipe(Kind::Matches, 4) }, Format::Bin64, "do not fit"),
        (recipe(Kind::Matches, 4), Format::Bin32, "do not fit"),
        (Recipe { pairs: Some(0), ..recipe(Kind::Matches, 4) }, Format::Edges, "--pairs 0"),
        (Recipe { mixing: f64::NAN, ..recipe(Kind::Communities, 4) }, Format::Edges, "--mixing"),
    ] {
        assert!(recipe.check(format).unwrap_err().to_string().contains(expected), "{expected}");
    }
}

#[test]
fn a_closed_pipe_ends_even_the_largest_graph() {
    for kind in KINDS {
        let (reader, mut writer) = io::pipe().unwrap();
        drop(reader);
        let recipe = Recipe { weighted: true, ..recipe(kind, 40) };
        let budget = Budget::new(64 * MIB, 1, MIB);
        let error = recipe.write(Format::Edges, &budget, &Unobserved, &mut writer, Path::new("out")).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::ClosedPipe);
    }
}
