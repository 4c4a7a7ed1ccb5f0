//! `update` and `compact`, and the stores of every format version, as a user of the command meets them.
#![cfg(feature = "cli")]

#[allow(dead_code)]
mod place;

use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use place::Place;

fn shell(place: &Place, script: &str) {
    assert!(
        Command::new("sh").args(["-c", script]).current_dir(place.0.path()).status().unwrap().success(),
        "{script}"
    );
}

fn piped(place: &Place, line: &str, input: &str) -> std::process::Output {
    let mut child = place.command(line).stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // A call that is refused does not read.
    _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    child.wait_with_output().unwrap()
}

#[test]
fn a_batch_comes_in_any_format_and_removals_go_first() {
    let matrix = "%%MatrixMarket matrix coordinate real general\n5 5 1\n4 1 2.5\n";
    let place = Place::with(&[
        ("g.wel", "1 2 1\n1 2 7\n2 3 1\n"),
        ("more.mtx", matrix),
        ("costs.csv", "cost;to;from\n9;2;1\n"),
        ("ids.txt", "8\n"),
    ]);
    place.run("partition g.wel");
    place.run("update --add more.mtx --no-compact");
    assert!(
        piped(&place, "update --remove - --add costs.csv --weight cost --no-compact", "1 2\n6 7\n").status.success()
    );
    place.run("update --vertices ids.txt --no-compact");
    for pending in [true, false] {
        assert_eq!(place.run("export"), "source\ttarget\tweight\n1\t2\t9.0\n2\t3\t1.0\n4\t1\t2.5\n");
        assert_eq!(place.run("exec wcc"), "vertex\tcomponent\n1\t1\n2\t1\n3\t1\n4\t1\n5\t5\n8\t8\n");
        assert_eq!(place.run("info").contains("pending changes"), pending);
        place.run("compact");
    }
    place.fails("update", 2, "--add");
    place.fails("update --add nowhere.txt", 2, "nowhere.txt");
    place.fails("update --add g.wel --store nowhere", 2, "no store here");
    place.fails("exec wcc --weight 3", 2, "--input");
    assert_eq!(piped(&place, "update --add - --remove -", "1 2\n").status.code(), Some(2));
}

fn with_pending_changes() -> Place {
    let place = Place::with(&[]);
    place.run("generate kron --scale 10 -o g.txt");
    place.run("generate kron --scale 11 --edge-factor 1 --seed 2 -o more.txt");
    place.run("generate kron --scale 10 --edge-factor 1 --seed 3 -o less.txt");
    place.run("partition g.txt --partitions 3");
    place.run("update --add more.txt --remove less.txt --no-compact");
    place
}

#[test]
fn changes_are_compacted_past_a_threshold_and_end_a_checkpoint() {
    let place = with_pending_changes();
    fs::write(place.0.path().join("one.txt"), "0 1\n").unwrap();
    place.fails("exec bfs --root 0 --checkpoint-every 0 --checkpoint saved -o /dev/full", 1, "/dev/full");
    place.run("update --add one.txt --no-compact");
    place.fails("exec bfs --root 0 --checkpoint saved --resume", 2, "another version");
    for is_pending in [false, true] {
        place.run("update --add one.txt");
        assert_eq!(place.run("info").contains("pending changes"), is_pending);
    }
}

#[test]
fn readers_see_whole_versions_while_a_writer_goes_on() {
    let place = Place::with(&[("g.txt", "0 0\n")]);
    place.run("partition g.txt");
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            for step in 0..20 {
                // The one edge moves to a new vertex, so half of a batch would show.
                fs::write(place.0.path().join("old.txt"), format!("0 {step}\n")).unwrap();
                let line =
                    format!("update --remove old.txt --add -{}", if step % 3 > 0 { " --no-compact" } else { "" });
                assert!(piped(&place, &line, &format!("0 {}\n", step + 1)).status.success());
            }
        });
        while !writer.is_finished() {
            let depths = place.run("exec bfs --root 0");
            let reached: Vec<_> = depths.lines().skip(2).map(|line| line.ends_with("\t1")).collect();
            assert!(reached.split_last().is_none_or(|(&last, others)| last && !others.contains(&true)), "{depths}");
            place.run("verify");
        }
    });
}

#[test]
fn a_read_only_store_with_pending_changes_answers_within_64_descriptors() {
    let (place, public) = (with_pending_changes(), tempfile::tempdir().unwrap());
    let (there, vpart) = (public.path().display(), env!("CARGO_BIN_EXE_vpart"));
    shell(&place, &format!("cp -R g.vpart more.txt '{vpart}' '{there}' && chmod -R a=rX '{there}'"));
    let run = |line: &str| {
        let mut command = Command::new("sh");
        command.args(["-c", &format!("ulimit -n 64 && exec ./vpart {line}")]).current_dir(public.path());
        // Permissions mean nothing to root.
        if public.path().metadata().unwrap().uid() == 0 {
            command.uid(65534);
        }
        command.output().unwrap()
    };
    let (components, refusal) = (run("exec scc --threads 8"), run("update --add more.txt"));
    shell(&place, &format!("chmod -R u+w '{there}'"));
    assert_eq!(
        String::from_utf8_lossy(&components.stdout),
        place.run("exec scc"),
        "{}",
        String::from_utf8_lossy(&components.stderr)
    );
    assert!(refusal.status.code() == Some(1) && String::from_utf8_lossy(&refusal.stderr).contains("permissions"));
}

/// Each directory of tests/stores has the stores of one format version, and the commands that made them. The stores
/// are never made again: every later version has to answer from them as from its own.
#[cfg(feature = "cluster")]
#[test]
fn stores_of_every_format_version_open_answer_and_take_updates() {
    let versions = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stores").read_dir().unwrap();
    let mut checked = 0;
    for version in versions.map(|entry| entry.unwrap().path()) {
        let [old, new] = [(); 2].map(|()| Place::with(&[("one.wel", "1 99 2\n")]));
        shell(&old, &format!("cp -R '{}'/* .", version.display()));
        shell(&new, &format!("cp -R '{}'/* . && rm -R *.vpart", version.display()));
        fs::read_to_string(version.join("commands")).unwrap().lines().for_each(|line| _ = new.run(line));
        for store in old.names(".").into_iter().filter(|name| name.ends_with(".vpart")) {
            let mut lines = vec!["verify", "export", "exec spmv", "exec wcc", "exec bfs --root 1 --direction in"];
            if store == "shares.vpart" {
                lines.extend(["exec sssp --root 1 --local-processes 2", "exec wcc --local-processes 2"]);
            }
            if store == "numbers.vpart" {
                lines.extend([
                    "update --add one.wel --no-compact",
                    "exec sssp --root 1",
                    "compact",
                    "verify",
                    "export",
                ]);
            }
            for line in lines.iter().map(|line| format!("{line} --store {store}")) {
                assert_eq!(old.run(&line), new.run(&line), "{}: {line}", version.display());
            }
            checked += 1;
        }
    }
    assert!(checked >= 4);
}

#[cfg(feature = "parquet")]
#[test]
fn a_warm_start_after_an_update_takes_fewer_iterations_to_the_same_ranks() {
    let place = Place::with(&[("more.txt", "5 99999\n"), ("negative.txt", "5 -1\n"), ("strangers.txt", "x 1\n")]);
    place.run("generate web --scale 12 -o g.txt");
    place.run("partition g.txt");
    place.run("exec pagerank -o ranks.parquet");
    place.run("update --add more.txt");
    let run = |options: &str| {
        let table = place.run(&format!("exec pagerank --stats s.json{options}"));
        let ranks = table.lines().skip(1).map(|row| row.split_once('\t').unwrap().1.parse().unwrap());
        (ranks.collect::<Vec<f64>>(), place.json("s.json")["round_count"].as_u64().unwrap())
    };
    let ((cold, cold_rounds), (warm, warm_rounds)) = (run(""), run(" --warm-start ranks.parquet"));
    assert!(warm_rounds < cold_rounds && warm.len() == cold.len(), "{warm_rounds} {cold_rounds}");
    assert!(cold.iter().zip(warm).map(|(a, b)| (a - b).abs()).sum::<f64>() < 2e-5);
    place.fails("exec pagerank --warm-start negative.txt", 2, "not negative");
    place.fails("exec pagerank --warm-start strangers.txt", 2, "strangers.txt: none of its ids");
}

#[test]
fn ids_turn_to_text_only_when_asked() {
    let place = Place::with(&[("g.txt", "1 2\n2 2\n"), ("odd.txt", "2 2\nx 3.0\n"), ("empty.csv", "who,whom\n")]);
    place.run("partition g.txt");
    place.fails("update --add odd.txt", 2, "odd.txt:2: \"x\" is no integer");
    place.fails("update --add empty.csv", 2, "--header yes");
    place.fails("update --remove odd.txt --min-weight 1", 2, "only for --add");
    place.fails("update --remove - --add -", 2, "only once");
    assert_eq!(place.run("export"), "source\ttarget\n1\t2\n2\t2\n");
    let notices = String::from_utf8(place.call("update --remove odd.txt").stderr).unwrap();
    assert!(
        notices.contains("updated") && !notices.contains("self-loop") && !notices.contains("are text"),
        "{notices}"
    );
    place.run("update --add odd.txt --text-ids --no-compact");
    assert_eq!(place.run("export"), "source\ttarget\n1\t2\n2\t2\nx\t3.0\n");
    place.run("update --remove odd.txt");
    assert_eq!(place.run("export"), "source\ttarget\n1\t2\n");
}

#[test]
fn changing_a_copy_of_a_striped_store_leaves_the_original_whole() {
    let place = Place::with(&[("g.txt", "1 2\n"), ("more.txt", "2 3\n"), ("other/.keep", "")]);
    place.run("partition g.txt --stripe other");
    let copy = std::process::Command::new("cp").args(["-a", "g.vpart", "copy.vpart"]).current_dir(&place.0).status();
    assert!(copy.unwrap().success());
    for store in ["copy.vpart", "g.vpart"] {
        assert_eq!(place.run(&format!("export --store {store}")), "source\ttarget\n1\t2\n");
        place.run(&format!("update --add more.txt --store {store}"));
        place.run(&format!("compact --store {store}"));
    }
    assert_eq!(place.run("export --store copy.vpart"), place.run("export --store g.vpart"));
    assert_eq!(place.names("other").len(), 3);
}

#[test]
fn a_copy_of_a_striped_store_warns_until_it_has_stripes_of_its_own() {
    for layout in ["vertex", "grid"] {
        let place = Place::with(&[("g.txt", "1 2\n"), ("other/.keep", "")]);
        let import = format!("partition g.txt --stripe other --layout {layout} --force");
        place.run(&import);
        for copy in ["early.vpart", "late.vpart"] {
            let copy = std::process::Command::new("cp").args(["-a", "g.vpart", copy]).current_dir(&place.0).status();
            assert!(copy.unwrap().success());
        }
        place.run("verify g.vpart --strict");
        place.fails("export early.vpart --strict", 2, "still reads the original's stripe");
        place.run("compact early.vpart --strict");
        place.run(&import);
        place.run("verify early.vpart --strict");
        assert_eq!(place.run("export early.vpart"), "source\ttarget\n1\t2\n");
        place.fails("export late.vpart", 1, "the original has replaced that stripe");
    }
}

#[test]
fn indexes_are_shown_dropped_and_built_again() {
    let place = Place::with(&[("g.txt", "1 2\n2 3\n3 1\n"), ("more.txt", "3 4\n")]);
    let indexes = || {
        let info: serde_json::Value = serde_json::from_str(&place.run("info --json")).unwrap();
        info["indexes"].as_object().unwrap().keys().cloned().collect::<Vec<_>>()
    };
    place.run("partition g.txt");
    assert!(indexes().is_empty());
    let cores = place.run("exec kcore");
    assert_eq!(indexes(), ["simple"]);
    assert!(place.run("info").contains("drop-indexes"));
    place.run("drop-indexes");
    assert!(indexes().is_empty());
    assert_eq!(place.run("exec kcore"), cores);
    place.run("update --add more.txt --no-compact");
    place.run("exec kcore");
    assert_eq!(indexes(), ["overlay", "overlay/simple"]);
    place.run("drop-indexes g.vpart");
    assert_eq!(indexes(), ["overlay"]);
    place.run("verify");
    assert_eq!(place.names("."), ["g.txt", "g.vpart", "more.txt"]);
}

#[test]
fn an_overlay_that_does_not_open_is_named_and_done_without() {
    let place = Place::with(&[("g.txt", "1 2\n"), ("more.txt", "2 3\n")]);
    place.run("partition g.txt");
    place.run("update --add more.txt --no-compact");
    let expected = place.run("exec wcc");
    let manifest = |data: String| place.0.path().join(format!("g.vpart/{data}/overlay/MANIFEST"));
    fs::write(place.names("g.vpart").into_iter().map(manifest).find(|path| path.exists()).unwrap(), "").unwrap();
    assert!(String::from_utf8(place.call("info").stderr).unwrap().contains("overlay: this index is damaged"));
    assert_eq!(place.run("exec wcc"), expected);
}
