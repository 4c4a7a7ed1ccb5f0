//! The algorithms' options and results, as a user of the command meets them.
#![cfg(feature = "cli")]

#[allow(dead_code)]
mod place;

use place::Place;

const ROADS: &str = "from,to,weight\nann,bob,1\nann,cy,1\nbob,di,2\ncy,di,2\ndi,ed,0.5\nfay,ann,9\n";

fn roads() -> Place {
    let place = Place::with(&[("roads.csv", ROADS), ("known.tsv", "ann\t1\n"), ("bad.tsv", "ann\t-2\n")]);
    place.run("partition roads.csv");
    place
}

#[test]
fn a_path_comes_from_the_root_by_the_smallest_parents() {
    let place = roads();
    let path = "vertex\tdepth\tparent\nann\t0\t\nbob\t1\tann\ndi\t2\tbob\ned\t3\tdi\n";
    assert_eq!(place.run("exec bfs --root ann --to ed"), path);
    assert!(place.run("exec sssp --root ann --to ed").ends_with("\ned\t3.5\tdi\t0.5\n"));
    assert!(place.run("exec bfs --root ann --parents").ends_with("\nfay\t\t\n"));

    let none = place.call("exec bfs --root ann --to fay");
    assert!(none.status.success() && none.stdout == b"vertex\tdepth\tparent\n");
    assert!(String::from_utf8_lossy(&none.stderr).contains("no path"));
}

#[test]
fn reversed_edges_are_indexed_once_and_go_with_their_store() {
    let (place, line) = (roads(), "exec bfs --root ed --direction in --to fay");
    let indexes = || {
        let output = place.call(line);
        assert!(output.stdout.ends_with(b"\nfay\t4\tann\n"));
        String::from_utf8_lossy(&output.stderr).contains("kept an index")
    };
    assert!(indexes() && !indexes());
    place.run("partition roads.csv --force");
    assert!(indexes());
    assert_eq!(place.names("."), ["bad.tsv", "known.tsv", "roads.csv", "roads.vpart"]);
}

#[test]
fn wrong_options_and_graphs_are_refused_with_a_remedy() {
    let place = roads();
    for (line, naming) in [
        ("exec wcc --direction in", "--direction is for bfs"),
        ("exec bfs --root ann --to zed", "--to zed: no such vertex"),
        ("exec pagerank --personalize bad.tsv", "--personalize"),
        ("exec pagerank --iterations 3 --tolerance 0.1", "pass one"),
        ("exec bp", "--priors"),
        ("exec bp --priors bad.tsv", "from 0 to 1"),
        ("exec bp --priors known.tsv --agreement 1", "--agreement"),
        ("exec als", "--bipartite"),
        ("exec als --rank 128", "1 to 127"),
        ("exec als --holdout 1", "--holdout"),
    ] {
        place.fails(line, 2, naming);
    }
}

#[test]
fn als_writes_the_factors_of_both_sides() {
    let place = Place::with(&[("r.csv", "user,item,weight\n1,1,5\n1,2,1\n2,1,4\n")]);
    let output = place.call("exec als --input r.csv --bipartite --rank 2");
    let table = String::from_utf8(output.stdout).unwrap();
    let starts: Vec<_> = table.lines().map(|line| line.splitn(3, '\t').take(2).collect::<Vec<_>>().join(" ")).collect();
    assert!(table.starts_with("vertex\tside\tbias\tfactor_1\tfactor_2\n"), "{table}");
    assert_eq!(starts[1..], ["1 source", "2 source", "1 target", "2 target"]);
    assert!(String::from_utf8_lossy(&output.stderr).contains("RMSE"));
}

#[test]
fn numbers_that_overflow_are_never_passed_off_as_results() {
    let place = Place::with(&[("far.wel", "1 2 1e308\n2 3 1e308\n4 1 1\n")]);
    assert!(place.run("exec sssp --input far.wel --root 1").ends_with("\n3\tinf\n4\t\n"));
    place.fails("exec als --input far.wel --bipartite", 2, "scale the ratings down");
}

#[test]
fn a_root_that_is_no_vertex_is_a_warning() {
    let place = Place::with(&[("edges.txt", "1 2\n2 3\n4 3\n"), ("roots.txt", "1\n4\n9\n")]);
    let rows = place.run("bfs edges.txt --roots roots.txt --limit 1");
    assert_eq!(rows, "vertex\tdepth\troot\n1\t0\t1\n2\t1\t1\n3\t1\t4\n4\t0\t4\n");
    place.fails("bfs edges.txt --roots roots.txt --strict", 2, "such as 9");
}
