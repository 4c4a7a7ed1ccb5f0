//! Record matching as a user of the command meets it: the walk-through, joined tables, and what is refused.
#![cfg(feature = "cli")]

#[allow(dead_code)]
mod place;

use std::fs;

use place::Place;

const PAIRS: &str = "source,target,weight\n1,2,0.9\n2,3,0.5\n3,1,0.2\n4,5,0.7\n";

fn pairs(more: &[(&str, &str)]) -> Place {
    let place = Place::with(&[&[("g.csv", PAIRS)], more].concat());
    place.run("partition g.csv");
    place
}

fn read(place: &Place, name: &str) -> String {
    fs::read_to_string(place.0.path().join(name)).unwrap()
}

fn told(place: &Place, line: &str) -> String {
    String::from_utf8(place.call(line).stderr).unwrap()
}

#[test]
fn a_joined_table_keeps_its_cells_and_says_what_it_lacks() {
    let table = "zip,key,component,age,note\n007,1,a,31,=SUM(A1)\n1.50,2,b,,\"say \"\"hi\"\",\nok\"\n9,77,c,4,x\n";
    let place = pairs(&[("t.csv", table), ("ids.txt", "1\n2\n3\n")]);
    let line = "wcc --with t.csv --id key --only ids.txt";
    let said = told(&place, &format!("{line} -o r.csv"));
    let rows = "1,1,007,a,31,'=SUM(A1)\n2,1,1.50,b,,\"say \"\"hi\"\",\nok\"\n3,1,,,,\n";
    assert_eq!(read(&place, "r.csv"), format!("vertex,component,zip,component_2,age,note\n{rows}"));
    for notice in ["not in the graph: 1, such as 77", "empty cells: 1", "\"component_2\"", "before 1 cell"] {
        assert!(said.contains(notice), "{notice} in {said}");
    }
    place.run(&format!("{line} g.csv -o r.jsonl"));
    let first = r#"{"vertex":1,"component":1,"zip":"007","component_2":"a","age":31,"note":"=SUM(A1)"}"#;
    assert_eq!(read(&place, "r.jsonl").lines().next(), Some(first));
}

#[cfg(all(feature = "arrow", feature = "parquet"))]
#[test]
fn typed_columns_keep_their_types_from_format_to_format() {
    let table = "{\"id\":2,\"code\":\"12\",\"n\":-4,\"x\":1,\"ok\":true}\n{\"id\":1,\"n\":null,\"x\":0.25}\n";
    let place = pairs(&[("t.jsonl", table)]);
    for name in ["t.parquet", "t.arrow"] {
        place.run(&format!("pagerank --with t.jsonl -o {name}"));
        // This memory takes the five columns in two passes.
        place.run(&format!("kcore --with {name} -o r.jsonl --mem 64M"));
        let rows = read(&place, "r.jsonl");
        assert!(rows.contains(r#""code":"12","n":-4,"x":1.0,"ok":"true"}"#), "{rows}");
        assert!(rows.contains(r#""code":null,"n":null,"x":0.25,"ok":null}"#), "{rows}");
    }
}

#[test]
fn a_bipartite_graph_takes_its_tables_by_side() {
    let place = Place::with(&[("g.csv", PAIRS), ("t.csv", "id,side,name\n2,source,s\n2,target,t\n3,target,u\n")]);
    let rows = place.run("wcc g.csv --bipartite --only t.csv --with t.csv --sizes");
    let expected = "2\tsource\t2\tsource\t2\ts\n2\ttarget\t2\ttarget\t1\tt\n3\ttarget\t2\tsource\t2\tu\n";
    assert_eq!(rows.split_once('\n').unwrap().1, expected);
    assert!(place.run("msf g.csv --bipartite --maximum").starts_with("source\ttarget\tweight\n1\t2\t0.9\n"));
}

#[test]
fn a_bound_takes_in_the_weight_that_it_would_be_in_single_precision() {
    let place = Place::with(&[]);
    let words = [1, 2, 0.9f32.to_bits(), 3, 4, 0.1f32.to_bits()];
    fs::write(place.0.path().join("g.bin32w"), words.map(u32::to_le_bytes).concat()).unwrap();
    place.run("partition g.bin32w");
    for graph in ["g.vpart", "g.bin32w"] {
        assert!(place.run(&format!("wcc {graph} --thresholds 0.9")).ends_with("1\t1\n2\t1\n3\t3\n4\t4\n"));
        assert!(place.run(&format!("scc {graph} --max-weight 0.1 --sizes")).ends_with("4\t4\t1\n"));
        assert!(place.run(&format!("wcc {graph} --max-weight 0.1")).ends_with("1\t1\n2\t2\n3\t3\n4\t3\n"));
    }
}

#[test]
fn a_checkpoint_is_of_one_subgraph() {
    let place = pairs(&[("a.txt", "1\n2\n3\n"), ("b.txt", "1\n2\n4\n")]);
    let line = "pagerank --iterations 3 --checkpoint c --checkpoint-every 0s";
    // A run whose results cannot be written leaves its checkpoint.
    place.fails(&format!("{line} --only a.txt --min-weight 0.3 -o /dev/full"), 1, "/dev/full");
    for other in ["--only a.txt", "--only b.txt --min-weight 0.3", "--min-weight 0.3", "--quiet"] {
        place.fails(&format!("{line} --resume {other}"), 2, "this checkpoint is from other options");
    }
    let resumed = place.call(&format!("{line} --resume --only a.txt --min-weight 0.3 --mem 64M"));
    assert!(String::from_utf8_lossy(&resumed.stderr).contains("going on after round"));
    assert_eq!(resumed.stdout, place.run(&format!("{line} --only a.txt --min-weight 0.3")).as_bytes());
}

#[test]
fn wrong_options_and_tables_are_refused_with_their_remedy() {
    let long = format!("id,text\n1,a\n2,{}\n", "x".repeat(70_000));
    let place = pairs(&[
        ("plain.txt", "1 2\n"),
        ("twice.csv", "id,name\n1,a\n2,b\n1,c\n"),
        ("short.csv", "id,a,b\n1,x,y\n2,x\n"),
        ("strangers.csv", "id,name\n8,a\n"),
        ("ids.txt", "1\n"),
        ("long.csv", &long),
    ]);
    for (line, naming) in [
        ("wcc --thresholds 0.5,high", "--thresholds must be finite numbers"),
        ("wcc --thresholds 0.5,.5", "twice"),
        ("wcc --max-size 0", "--max-size must be at least 1"),
        ("export --min-weight 2 --max-weight 1", "swap them"),
        ("wcc plain.txt --thresholds 1", "no weights for --thresholds"),
        ("kcore plain.txt --max-weight 1", "no weights for --max-weight"),
        ("pagerank --sizes", "--sizes is for wcc"),
        ("scc --thresholds 1", "--thresholds is for wcc"),
        ("msf --top 1", "--top needs a row for each vertex"),
        ("msf --with twice.csv", "--with needs a row for each vertex"),
        ("wcc --with twice.csv", "twice.csv:4: vertex 1 has another row at twice.csv:2"),
        ("wcc --with short.csv", "short.csv:3: found 2 columns"),
        ("wcc --with long.csv", "long.csv:3"),
        ("wcc --with ids.txt", "no column beside the ids"),
        ("wcc --with strangers.csv", "none of its ids"),
        ("export --only strangers.csv", "none of its ids"),
        ("wcc --with twice.csv -o twice.csv", "the run reads this file"),
        ("export --only ids.txt -o ids.txt", "the run reads this file"),
        ("wcc --groups r.tsv -o r.tsv", "choose another file"),
        ("bfs --root 2 --only ids.txt", "no such vertex"),
    ] {
        place.fails(line, 2, naming);
    }
    assert!(told(&place, "wcc --top 1").contains("--largest"));
    place.run("partition plain.txt --store plain");
    place.fails("export plain --min-weight 1", 2, "no weights for --min-weight");
    place.fails("wcc plain --max-size 2", 2, "no weights for --max-size");
}
