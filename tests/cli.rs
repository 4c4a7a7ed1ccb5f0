//! The command, as a user runs it.
#![cfg(feature = "cli")]

mod place;

use std::fs;
use std::io::{Read, Write};
use std::process::Stdio;

use place::Place;

const DEPTHS: &str = "vertex\tdepth\n0\t0\n5\t1\n7\t2\n9\t\n";

#[test]
fn the_two_commands_work_as_written() {
    let place = Place::with(&[("graph/a.txt", "0 5\n"), ("graph/b.txt", "5 7\n9 0\n")]);
    place.run("partition graph/ --mem-per-partition 2G");
    assert_eq!(place.run("exec bfs --root 0"), DEPTHS);
    assert_eq!(place.names("."), ["graph", "graph.vpart"]);
    assert!(place.run("info").contains("replication factor  0.75"));
}

#[test]
fn standard_input_runs_on_a_temporary_store_that_leaves_nothing() {
    let place = Place::with(&[]);
    let mut child =
        place.command("exec bfs --root 0 --input -").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    child.stdin.take().unwrap().write_all(b"0 5\n5 7\n9 0\n").unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, DEPTHS.as_bytes());
    assert!(place.names(".").is_empty());
}

#[test]
fn wrong_calls_get_status_2_and_leave_nothing() {
    let place =
        Place::with(&[("e.txt", "1 2\n"), ("short.txt", "1 2\n3\n"), ("none.txt", "# nothing\n"), ("x.txt", "3 1\n")]);
    for (line, naming) in [
        ("partition missing.txt", "missing.txt"),
        ("partition short.txt", "short.txt:2"),
        ("partition none.txt", "none.txt: no edges"),
        ("partition e.txt --mem 63M", "64M"),
        ("partition e.txt --mem lots", "like 512M"),
        ("partition e.txt --partitions 0", "--partitions"),
        ("partition e.txt --threads 0", "--threads"),
        ("partition e.txt --tmp nowhere", "nowhere"),
        ("partition e.txt --stripe nowhere", "nowhere"),
        ("partition e.txt --store e.txt", "this is a file"),
        ("partition e.txt --store . --force", "no part of a store"),
        ("exec wcc", "vpart partition"),
        ("exec wcc --undirected", "--input"),
        ("exec bfs --input e.txt", "--root"),
        ("exec bfs --input e.txt --root 3 -o out.tsv", "--root 3"),
        ("exec bfs --input e.txt --root 01", "--root 01"),
        ("exec wcc --input e.txt --root 1", "--root is for"),
        ("exec sssp --input e.txt --root 1", "--weight"),
        ("exec pagerank --input e.txt --damping 1.5", "--damping"),
        ("exec pagerank --input e.txt --tolerance 0", "--tolerance"),
        ("exec spmv --input e.txt --vector x.txt", "vertex 3 is not in the graph"),
        ("exec wcc --input e.txt -o nowhere/out.tsv", "nowhere/out.tsv"),
    ] {
        place.fails(line, 2, naming);
        assert_eq!(place.names("."), ["e.txt", "none.txt", "short.txt", "x.txt"], "{line}");
    }
}

#[test]
fn a_store_is_replaced_only_by_force_and_only_by_a_whole_one() {
    let place = Place::with(&[("g.txt", "0 5\n5 7\n9 0\n"), ("bad.txt", "1\n"), ("new.txt", "0 1\n")]);
    place.run("partition g.txt");
    place.fails("partition g.txt", 2, "--force");
    place.fails("partition bad.txt --store g.vpart --force", 2, "bad.txt:1");
    assert_eq!(place.run("exec bfs --root 0"), DEPTHS);
    place.run("partition new.txt --store g.vpart --force");
    assert_eq!(place.run("exec bfs --root 0"), "vertex\tdepth\n0\t0\n1\t1\n");
    assert_eq!(place.names("g.vpart").len(), 2);
    place.run("partition new.txt");
    place.fails("info", 2, "g.vpart, new.vpart");
}

#[test]
fn a_flipped_bit_in_any_table_is_never_answered_from() {
    let place = Place::with(&[]);
    place.run("generate kron --scale 9 -o g.txt");
    place.run("partition g.txt --partitions 3");
    let commands = ["exec pagerank", "exec bfs --root 0", "exec wcc"];
    let (right, data) = (commands.map(|line| place.run(line)), format!("g.vpart/{}", place.names("g.vpart")[1]));
    // The other table is read only for `--vector`.
    let tables = place.names(&data).into_iter().filter(|name| name != "globals").map(|name| format!("{data}/{name}"));
    for name in tables.chain(["g.vpart/MANIFEST".into()]) {
        let path = place.0.path().join(&name);
        let mut bytes = fs::read(&path).unwrap();
        bytes[16] ^= 1;
        fs::write(&path, &bytes).unwrap();
        let outputs = commands.map(|line| place.call(line));
        assert!(
            outputs.iter().any(|output| String::from_utf8_lossy(&output.stderr).contains(&format!("{name}: damaged"))),
            "{name}"
        );
        for (output, right) in outputs.iter().zip(&right) {
            assert!(output.status.code() == Some(1) || output.stdout == right.as_bytes(), "{name}");
        }
        bytes[16] ^= 1;
        fs::write(&path, &bytes).unwrap();
    }
}

#[test]
fn results_go_where_and_how_they_are_asked_to() {
    let place = Place::with(&[("g.wel", "-3 5 0.1\n5 7 2\n9 -3 1\n")]);
    place.run("partition g.wel");
    assert_eq!(place.run("exec sssp --root -3 --top 2"), "vertex\tdistance\n7\t2.1\n5\t0.1\n");
    assert_eq!(place.run("exec wcc -o out.csv.gz"), "");
    let mut text = String::new();
    flate2::read::GzDecoder::new(fs::File::open(place.0.path().join("out.csv.gz")).unwrap())
        .read_to_string(&mut text)
        .unwrap();
    assert_eq!(text, "vertex,component\n-3,-3\n5,-3\n7,-3\n9,-3\n");

    let output = place.call("exec bfs --root 9 --no-output --quiet --stats s.json");
    assert!(output.status.success() && output.stdout.is_empty() && output.stderr.is_empty());
    let stats = place.json("s.json");
    assert_eq!((stats["rounds"].as_array().unwrap().len(), stats["total"]["active_vertices"].as_u64()), (4, Some(4)));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let place = Place::with(&[]);
    place.run("generate road --scale 16 -o g.bin32");
    for line in ["exec wcc --input g.bin32 --quiet", "generate kron"] {
        let mut child = place.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 8]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}");
    }
}

#[test]
fn a_striped_store_spreads_its_edges_and_gives_the_same_answers() {
    let place = Place::with(&[("second/keep", ""), ("third/keep", "")]);
    place.run("generate kron --scale 16 -o g.bin32");
    for layout in ["vertex", "grid"] {
        let expected = place.run(&format!("exec pagerank --input g.bin32 --layout {layout}"));
        place.run(&format!("partition g.bin32 --layout {layout} --stripe second --stripe third --force"));
        assert!(place.run("exec pagerank --io direct") == expected);
        let [keep, data] = &place.names("third")[..] else { panic!("the old stripe is still there") };
        let files = fs::read_dir(place.0.path().join("third").join(data)).unwrap();
        assert!(keep == "keep" && files.map(|file| file.unwrap().metadata().unwrap().len()).sum::<u64>() >= 512 << 10);
    }
}

/// The frontier outgrows its memory, and a cache then takes what is free.
#[test]
fn a_frontier_that_spills_can_be_used_again() {
    let place = Place::with(&[]);
    let pairs = (0..2_400_000u32).flat_map(|n| [n, n ^ 1]).chain([0, 2_400_000]);
    fs::write(place.0.path().join("g.bin32"), pairs.flat_map(u32::to_le_bytes).collect::<Vec<_>>()).unwrap();
    place.run("partition g.bin32 --partitions 1");
    assert_eq!(place.run("exec pagerank --delta --iterations 4 --mem 64M --top 1").lines().count(), 2);

    let to_sink = (2..1_100_000).map(|n| format!("{n} 1 1\n")).chain((2..200_000).map(|n| format!("0 {n} 1\n")));
    fs::write(place.0.path().join("g.wel"), to_sink.collect::<String>()).unwrap();
    place.run("partition g.wel --partitions 1 --force");
    for threads in [2, 32] {
        assert!(place.run(&format!("exec sssp --root 0 --to 1 --mem 64M --threads {threads}")).ends_with("\t2\t1.0\n"));
    }
}

/// The edges alone are twice the budget.
#[test]
fn the_least_budget_holds_on_many_threads() {
    let place = Place::with(&[]);
    place.run("generate uniform --scale 22 --edge-factor 4 -o g.bin32");
    for layout in ["vertex", "grid"] {
        place.run(&format!("partition g.bin32 --layout {layout} --force"));
        for algorithm in ["pagerank --iterations 2", "bfs --root 0", &format!("wcc --input g.bin32 --layout {layout}")]
        {
            place.run(&format!("exec {algorithm} --mem 64M --threads 32 -o out.tsv --stats s.json"));
            let peak = place.json("s.json")["peak_memory_bytes"].as_u64().unwrap();
            assert!((16 << 20..=64 << 20).contains(&peak), "{layout} {algorithm}: {peak}");
        }
    }
}

#[test]
fn an_algorithm_is_a_command_on_files_folders_or_a_store() {
    let place = Place::with(&[("g/a.txt", "0 5\n"), ("g/b.txt", "5 7\n9 0\n"), ("w.csv", "a,b,km\n0,5,2\n")]);
    for paths in ["g", "g/a.txt g/b.txt", "g/a.txt --input g/b.txt"] {
        assert_eq!(place.run(&format!("bfs {paths} --root 0")), DEPTHS);
        assert_eq!(place.run(&format!("exec bfs --root 0 {paths}")), DEPTHS);
    }
    let piped = place.command("wcc -").stdin(fs::File::open(place.0.path().join("g/a.txt")).unwrap()).output().unwrap();
    assert_eq!(piped.stdout, b"vertex\tcomponent\n0\t0\n5\t0\n");
    assert_eq!(place.run("sssp w.csv --weight km --undirected --root 5"), "vertex\tdistance\n0\t2.0\n5\t0.0\n");
    place.fails("pagerank w.csv -o w.csv", 2, "the run reads this file");
    place.fails("pagerank w.csv --resume", 2, "--resume needs a store");
    assert_eq!(place.names("."), ["g", "w.csv"]);

    place.run("partition g");
    assert_eq!(place.run("bfs --root 0"), DEPTHS);
    place.run("partition w.csv --store any-name");
    assert_eq!(place.run("bfs any-name --root 0 --resume"), "vertex\tdepth\n0\t0\n5\t1\n");
    place.fails("bfs g.vpart --root 0 --undirected", 2, "--undirected is for reading files");
    place.fails("wcc g.vpart w.csv", 2, "g.vpart: is a store");
    place.fails("wcc gone.vpart", 2, "gone.vpart: no store here");
}

#[test]
fn commands_on_a_store_take_it_as_a_path() {
    let place = Place::with(&[("g.txt", "0 5\n"), ("h.txt", "1 2\n"), ("more.txt", "5 7\n")]);
    place.run("partition g.txt");
    place.run("partition h.txt");
    for line in ["update g.vpart --add more.txt --no-compact", "compact g.vpart", "verify g.vpart/"] {
        place.run(line);
    }
    assert!(place.run("info g.vpart --json").contains("\"edges\": 2"));
    let export = place.command("export h.vpart").env("VPART_STORE", "g.vpart").output().unwrap();
    assert_eq!(export.stdout, b"source\ttarget\n1\t2\n");
    place.fails("info g.vpart --store h.vpart", 2, "both name the store");
    place.fails("info g.txt", 2, "g.txt: no store here; make one with `vpart partition`");
}

#[test]
fn flags_work_before_and_after_the_name_of_the_algorithm() {
    let place = Place::with(&[("wcc", "0 5\n5 7\n9 0\n")]);
    for line in [
        "exec --root 0 --input wcc bfs",
        "exec --input=wcc -qo - bfs --root 0",
        "--mem 64M exec --threads 1 --root 0 bfs --input wcc",
        "--quiet bfs wcc --root 0",
    ] {
        assert_eq!(place.run(line), DEPTHS, "{line}");
    }
    for line in ["--mem 1M exec wcc wcc", "exec --mem 1M wcc wcc", "exec wcc wcc --mem 1M", "--mem 1M wcc wcc"] {
        place.fails(line, 2, "--mem must be at least 64M, got 1M");
    }
    place.fails("exec --damping 0.5 bfs --root 0", 2, "--damping is for pagerank; leave it out");
    place.fails("wcc --warm-start x", 2, "--warm-start is for pagerank");
    place.fails("exec --root 0 bsf", 2, "'bsf'");
    place.fails("exec --root 0", 2, "ALGORITHM");
}

#[test]
fn the_help_of_each_algorithm_fits_a_screen() {
    let place = Place::with(&[]);
    let (list, man) = (place.run("exec --help"), place.run("man"));
    let rows = list.split("Algorithms:\n").nth(1).unwrap().lines().take_while(|line| !line.is_empty());
    let names: Vec<_> = rows.filter_map(|row| row.split_whitespace().next()).collect();
    assert!(names.len() >= 12, "{list}");
    for name in names {
        let help = place.run(&format!("exec {name} --help"));
        assert!(help.lines().count() <= 45, "{help}");
        assert!(help.contains(&format!("Example:\n  vpart {name} ")) && help.contains("--help-all"), "{help}");
        assert!(place.run(&format!("{name} --help-all")).contains("--skip-bad-lines"), "{name}");
        assert!(man.contains(&format!(".SH \"VPART {}\"", name.to_uppercase())), "{name}");
    }
    assert!(place.run("bfs --help").contains("--root") && !place.run("bfs --help-all").contains("--damping"));

    let fish = place.run("completions fish");
    let offers = |name: &str, flag: &str| {
        let (name, flag) = (format!(" {name}\""), format!(" -l {flag} "));
        fish.lines().filter(|line| line.contains(&name) && line.contains(&flag)).count()
    };
    // Once with `exec`, and once without.
    assert_eq!([offers("bfs", "root"), offers("bfs", "mem"), offers("bfs", "damping")], [2, 2, 0]);
}

#[test]
fn messages_name_flags_and_leave_what_they_quote_alone() {
    let place = Place::with(&[("`header`.csv", "coach,trainee\nEva,Max\nUte,Jo\n")]);
    place.fails("wcc `header`.csv --strict", 2, "`header`.csv:1: took");
    place.fails("wcc `header`.csv --strict", 2, "pass --header no, or else --header yes (a warning, which --strict");
}

#[test]
fn a_generated_file_is_compressed_as_its_name_says() {
    let place = Place::with(&[]);
    for (name, magic) in [("g.txt.gz", [0x1f, 0x8b]), ("g.txt.zst", [0x28, 0xb5])] {
        place.run(&format!("generate kron --scale 6 -o {name}"));
        assert!(fs::read(place.0.path().join(name)).unwrap().starts_with(&magic));
    }
    assert_eq!(place.run("degree g.txt.gz"), place.run("degree g.txt.zst"));
    place.fails("generate kron --scale 6 -o g.txt.xz", 2, ".gz or .zst");
}
