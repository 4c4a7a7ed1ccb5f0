//! Files in and files out, as a user meets them.
#![cfg(feature = "cli")]

mod place;

use std::fmt::Write as _;
use std::fs;
use std::process::Stdio;

use place::Place;

impl Place {
    fn notices(&self, line: &str) -> String {
        String::from_utf8(self.call(line).stderr).unwrap()
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

#[test]
fn what_was_understood_comes_first() {
    let place = Place::with(&[("g.csv", "To;From;Weight\nAnn;Bob;0,5\nBob;Ann;2\nCy;Cy;1\n")]);
    let notices = place.notices("partition g.csv --undirected");
    let summary = "g.csv: CSV with ';' with a header; source is \"From\", target is \"To\", weight is \"Weight\"; \
                   text ids; undirected, weighted\n";
    assert!(notices.starts_with(summary), "{notices}");
    assert!(notices.contains("kept 1 self-loop\n") && notices.contains("duplicate edges: 1"), "{notices}");
    assert_eq!(place.run("export"), "source\ttarget\tweight\nAnn\tBob\t0.5\nCy\tCy\t1.0\n");
    place.fails("exec bfs --root ann", 2, "such as Ann");
}

#[test]
fn awkward_ids_survive_every_kind_of_file() {
    let rows = "\"a\tb\",\"c\r\nd\"\n\"#tag\",\" padded \"\n\"\"\"q\"\"\",\"Ray, A\"\n007,7\n\"% x\",a;b\n";
    let place = Place::with(&[("g.csv", &format!("source,target\n{rows}"))]);
    place.run("partition g.csv");
    let expected = place.run("exec wcc");
    assert!(expected.contains("\n\"c\r\nd\"\t\"a\tb\"\n") && expected.contains("\n7\t007\n"), "{expected}");
    let parquet = cfg!(feature = "parquet").then_some("e.parquet");
    for name in ["e.tsv", "e.csv", "e.csv.gz", "e.tsv.zst"].into_iter().chain(parquet) {
        place.run(&format!("export -o {name}"));
        let input = Stdio::from(fs::File::open(place.0.path().join(name)).unwrap());
        assert_eq!(
            place.command("exec wcc --input -").stdin(input).output().unwrap().stdout,
            expected.as_bytes(),
            "{name}"
        );
    }
    place.fails("export -o e.xlsx", 2, "cannot write .xlsx");
    assert!(place.names(".").iter().all(|name| !name.starts_with('.') && name != "e.xlsx"));
}

#[test]
fn formulas_stay_text_only_in_csv() {
    let place = Place::with(&[("g.tsv", "from\tto\n=1+1\t@ann\n-2+f(x)\t-5\n")]);
    place.run("partition g.tsv");
    assert!(place.notices("export -o e.csv").contains("before 2 ids"));
    assert_eq!(place.text("e.csv"), "source,target\n'-2+f(x),-5\n'=1+1,@ann\n");
    place.run("export -o e.csv --verbatim-ids");
    assert_eq!(place.text("e.csv"), place.run("export").replace('\t', ","));
}

#[test]
fn control_characters_are_spelled_out_for_a_terminal() {
    let place = Place::with(&[("g.csv", "\u{1b}[2J,a\u{9b}\n")]);
    let notices = place.notices("partition g.csv") + &place.notices("exec bfs --root x");
    assert!(notices.contains("such as \\u{1b}[2J") && !notices.contains('\u{1b}'), "{notices}");
    let store = vpart::Store::open(place.0.path().join("g.vpart"), &vpart::Resources::default()).unwrap();
    let mut text = Vec::new();
    vpart::Output::stream(&mut text).escape_controls(true).export(&store).unwrap();
    assert_eq!(text, b"source\ttarget\n\\u{1b}[2J\ta\\u{9b}\n");
}

#[test]
fn a_bipartite_graph_has_a_side_for_each_vertex() {
    let place = Place::with(&[("g.txt", "1 1\n2 1\n2 5\n"), ("v.csv", "id,side\n9,target\n")]);
    place.run("partition g.txt --bipartite --undirected --vertices v.csv");
    let depths = |[a, b, c, d]: [u8; 4]| {
        format!("vertex\tside\tdepth\n1\tsource\t{a}\n2\tsource\t{b}\n1\ttarget\t{c}\n5\ttarget\t{d}\n9\ttarget\t\n")
    };
    assert_eq!(place.run("exec bfs --root 1"), depths([0, 2, 1, 3]));
    assert_eq!(place.run("exec bfs --root 1 --root-side target"), depths([1, 1, 0, 2]));
    assert!(place.notices("exec bfs --root 1").contains("on both sides"));
    place.fails("exec bfs --root 5 --root-side source", 2, "no such source");
}

#[test]
fn vertices_without_edges_are_a_graph() {
    let place = Place::with(&[("none.csv", "source,target\n"), ("v.txt", "b\na\n"), ("weak.wel", "1 2 0.1\n")]);
    place.fails("partition none.csv", 2, "no edges");
    assert_eq!(place.run("exec wcc --input none.csv --vertices v.txt"), "vertex\tcomponent\na\ta\nb\tb\n");
    place.run("partition weak.wel --min-weight 0.5");
    assert_eq!(place.run("exec sssp --root 1"), "vertex\tdistance\n1\t0.0\n2\t\n");
    assert_eq!(place.run("export"), "source\ttarget\tweight\n");
}

#[test]
fn floats_are_integers_unless_another_id_is_text() {
    let place =
        Place::with(&[("a.txt", "1.0 10\n1 9\n"), ("b.txt", "9 1.5\n"), ("sym.txt", "% sym unweighted\n1 2\n")]);
    assert_eq!(place.run("exec wcc --input a.txt"), "vertex\tcomponent\n1\t1\n9\t1\n10\t1\n");
    let text = "vertex\tcomponent\n1\t1\n1.0\t1.0\n1.5\t1\n10\t1.0\n9\t1\n";
    assert_eq!(place.run("exec wcc --input a.txt --input b.txt"), text);
    place.fails("partition a.txt sym.txt", 2, "pass --undirected");
}

/// The ids alone are larger than the budget, and the first of them that is text comes after a million lines.
#[test]
fn text_ids_stay_inside_the_least_budget() {
    let mut text = String::new();
    (0..1_000_000).for_each(|n| writeln!(text, "{n} {}", n / 2 * 2).unwrap());
    (0..300_000).for_each(|n| writeln!(text, "{n:x<250} {:x<250}", n / 2 * 2).unwrap());
    let place = Place::with(&[("g.txt", &text)]);
    place.run("exec wcc --input g.txt --mem 64M -o out.tsv --stats s.json");
    assert!(place.json("s.json")["peak_memory_bytes"].as_u64().unwrap() <= 64 << 20);
    let mut expected: Vec<_> = text.lines().map(|line| line.replace(' ', "\t")).collect();
    expected.sort();
    assert!(place.text("out.tsv").lines().skip(1).eq(expected));
}

#[test]
fn warnings_come_last_survive_quiet_and_fail_a_strict_run() {
    let place = Place::with(&[("g.csv", "from,to\nAnn,NULL\nBob,NULL\n"), ("clean.csv", "from,to,day\nAnn,Bob,3\n")]);
    let notices = place.notices("exec wcc --input g.csv");
    assert!(notices.lines().last().unwrap().starts_with("warning: g.csv:2: NULL is read as a vertex"), "{notices}");
    assert_eq!(place.notices("exec wcc --input g.csv --quiet").lines().count(), 1);
    place.fails("partition g.csv --strict", 2, "--null NULL");
    assert_eq!(place.names("."), ["clean.csv", "g.csv"]);
    assert_eq!(place.run("exec wcc --input g.csv --strict --null NULL"), "vertex\tcomponent\nAnn\tAnn\nBob\tBob\n");
    let notices = place.notices("partition clean.csv --strict");
    assert!(notices.lines().count() == 2 && notices.contains("; ignoring \"day\";"), "{notices}");
    assert_eq!(place.run("exec wcc --top 1").lines().count(), 2);
    assert!(place.notices("exec wcc --top 1 --quiet").starts_with("warning: --top orders"));
}

#[test]
fn an_update_reads_its_files_as_the_import_did() {
    let place = Place::with(&[
        ("g.csv", "lot,whom,who,p\nx,b,a,0.9\ny,NA,e,NA\n"),
        ("named.csv", "p,who,whom\n0.1,a,c\n0.8,c,d\nNA,f,NA\n"),
        ("bare.csv", "z,e,d,0.7\n"),
        ("plain.csv", "source,target,weight\ne,f,0.2\n"),
        ("gone.txt", "a b\n"),
    ]);
    place.run("partition g.csv --source who --target whom --weight p --min-weight 0.5 --null NA");
    place.run("update --strict --add named.csv");
    place.run("update --strict --add bare.csv --remove gone.txt");
    place.run("compact");
    place.run("update --strict --add plain.csv");
    assert_eq!(place.run("export"), "source\ttarget\tweight\nc\td\t0.8\nd\te\t0.7\n");
    place.run("update --add plain.csv --min-weight 0");
    assert!(place.run("export").ends_with("e\tf\t0.2\n"));
}

#[test]
fn files_of_numbers_may_be_lists_tables_or_results() {
    let place = Place::with(&[
        ("g.csv", "from,to\n=a,b\nb,c\nc,=a\nc,b\n"),
        ("seeds.txt", "b\nc\n"),
        ("seeds.csv", "note,who,mass,charge\nx,b,2,0\ny,c,2,1\n"),
    ]);
    place.run("partition g.csv");
    let listed = place.run("exec pagerank --strict --personalize seeds.txt");
    assert_eq!(place.run("exec pagerank --strict --personalize seeds.csv --value mass"), listed);
    assert_ne!(place.run("exec pagerank"), listed);
    place.fails("exec spmv --vector seeds.txt", 2, "no numbers");
    place.fails("exec spmv --vector seeds.csv --id note --value mass", 2, "x is not in the graph");
    place.run("exec pagerank -o ranks.csv");
    place.run("exec pagerank -o ranks.tsv");
    assert_eq!(place.run("exec spmv --strict --vector ranks.csv"), place.run("exec spmv --vector ranks.tsv"));
}

#[test]
fn sums_are_made_where_the_format_or_the_user_asks() {
    let matrix = "%%MatrixMarket matrix coordinate integer symmetric\n3 3 2\n3 1 4\n";
    let place = Place::with(&[
        ("m.mtx", &format!("{matrix}3 1 5\n")),
        ("full.mtx", &format!("{matrix}1 3 4\n")),
        ("g.wel", "1 2 3\n1 2 3\n"),
    ]);
    assert_eq!(place.run("exec spmv --strict --input m.mtx"), "vertex\tvalue\n1\t9.0\n2\t0.0\n3\t9.0\n");
    assert!(place.run("exec spmv --input m.mtx --duplicates min").ends_with("3\t4.0\n"));
    place.fails("exec spmv --strict --input full.mtx", 2, "both triangles");
    place.fails("exec wcc --strict --input g.wel --duplicates sum --min-weight 5", 2, "before --duplicates sum");
}
