//! Signals, checkpoints, limits and damage, as a user of the command meets them.
#![cfg(feature = "cli")]

#[allow(dead_code)]
mod place;

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Output, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use place::Place;

fn with_store() -> Place {
    let place = Place::with(&[]);
    place.run("generate kron --scale 10 -o g.txt");
    place.run("partition g.txt --partitions 3");
    place
}

/// Starts a command, and waits until `is_ready`.
fn start(place: &Place, line: &str, is_ready: impl Fn() -> bool) -> Child {
    let mut child = place.command(line).stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while !is_ready() {
        assert!(child.try_wait().unwrap().is_none(), "{line} ended early");
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

fn stop(mut child: Child, signal: Signal) -> String {
    let _input = child.stdin.take();
    kill(nix::unistd::Pid::from_raw(child.id() as i32), signal).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.signal(), Some(signal as i32));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_stopped_run_says_how_to_resume_and_only_the_same_run_may() {
    let place = with_store();
    let (line, checkpoint) = ("exec pagerank --iterations 3000", place.0.path().join("g.vpart.pagerank.checkpoint"));
    let child = start(&place, &format!("{line} --checkpoint-every 0 -o out.tsv"), || checkpoint.exists());
    assert!(stop(child, Signal::SIGTERM).contains("with --resume"));

    place.fails(&format!("{line} --damping 0.5 --resume"), 2, "other options");
    place.fails(&format!("{line} --direction in --resume"), 2, "other options");
    place.run("partition g.txt --store h");
    place.fails(&format!("{line} --store h --checkpoint g.vpart.pagerank.checkpoint --resume"), 2, "another store");
    fs::write(place.0.path().join("cut"), &fs::read(&checkpoint).unwrap()[..999]).unwrap();
    place.fails(&format!("{line} --checkpoint cut --resume"), 2, "damaged");

    assert_eq!(place.run(&format!("{line} --resume --stats s.json")), place.run(line));
    assert!(place.json("s.json")["round_count"].as_u64() < Some(3000));
    assert_eq!(place.names("."), ["cut", "g.txt", "g.vpart", "h", "s.json"]);
}

#[test]
fn the_next_command_clears_what_a_dead_writer_left_and_not_a_live_one() {
    let place = with_store();
    let entries = || (place.names("g.vpart").len(), place.names("other").len());
    fs::create_dir(place.0.path().join("other")).unwrap();
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        // It waits for its standard input.
        let child = start(&place, "partition - --store g.vpart --stripe other --force", || entries() == (3, 1));
        place.run("verify");
        place.fails("partition g.txt --force", 1, "another vpart is writing");
        assert_eq!(entries(), (3, 1));
        stop(child, signal);
        assert!(signal == Signal::SIGKILL || entries() == (2, 0));
        place.run("verify");
        assert_eq!(entries(), (2, 0));
    }
    let child = start(&place, "exec pagerank --input - -o out.tsv", || place.names(".").len() == 5);
    stop(child, Signal::SIGKILL);
    place.run("info");
    assert_eq!(place.names("."), ["g.txt", "g.vpart", "other"]);
}

#[test]
fn a_signal_while_waiting_for_input_leaves_nothing() {
    let runs = [
        ("partition - --store new/g.vpart", Signal::SIGINT, 2),
        ("partition pipe", Signal::SIGTERM, 2),
        ("exec pagerank --input pipe -o out.tsv --stats s.json", Signal::SIGINT, 3),
    ];
    std::thread::scope(|scope| {
        for (line, signal, entries) in runs {
            scope.spawn(move || {
                let place = Place::with(&[]);
                nix::unistd::mkfifo(&place.0.path().join("pipe"), nix::sys::stat::Mode::S_IRWXU).unwrap();
                stop(start(&place, line, || place.names(".").len() >= entries), signal);
                assert_eq!(place.names("."), ["pipe"], "{line}");
            });
        }
    });
}

/// Runs `script` in a shell, where `$0` is the command.
fn shell(place: &Place, script: &str) -> Output {
    let mut command = Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_vpart")]).env_remove("VPART_STORE");
    command.current_dir(place.0.path()).output().unwrap()
}

fn text_of(place: &Place, name: &str) -> String {
    fs::read_to_string(place.0.path().join(name)).unwrap()
}

const EDGES: &str = "1 2\n2 3\n";

#[test]
fn no_flag_replaces_a_file_that_the_run_reads_or_that_made_the_store_unless_forced() {
    let files = [("e.txt", EDGES), ("v.txt", "4\n"), ("p.txt", "1 1\n"), ("more.txt", "3 1\n"), ("less.txt", "1 2\n")];
    let place = Place::with(&files);
    assert!(shell(&place, "ln -s e.txt soft.txt && ln e.txt hard.txt").status.success());
    place.run("partition e.txt --vertices v.txt");
    place.run("update --add more.txt --remove less.txt --no-compact");
    for is_compacted in [false, true] {
        for victim in ["e.txt", "soft.txt", "hard.txt", "v.txt", "more.txt", "less.txt", "e.vpart/../e.txt"] {
            for flag in ["export -o", "exec wcc -o", "exec wcc --stats", "exec wcc --report", "exec kcore --checkpoint"]
            {
                place.fails(&format!("{flag} {victim}"), 2, &format!("{victim}: the store was made from"));
            }
        }
        if !is_compacted {
            place.run("compact");
        }
    }
    for line in [
        "exec wcc --input e.txt --vertices v.txt -o v.txt",
        "exec wcc --input soft.txt --stats hard.txt",
        "exec pagerank --personalize p.txt -o p.txt",
        "exec pagerank --personalize p.txt --warm-start p.txt -o p.txt",
        "exec pagerank --warm-start p.txt --checkpoint p.txt",
        "exec spmv --vector p.txt -o p.txt",
    ] {
        place.fails(line, 2, "the run reads this file");
    }
    for script in
        ["\"$0\" exec wcc --input - -o e.txt <e.txt", "\"$0\" exec wcc >>e.txt", "\"$0\" export -o /dev/fd/3 3>>e.txt"]
    {
        assert_eq!(shell(&place, script).status.code(), Some(2), "{script}");
    }
    place.fails("exec kcore -o out.tsv --checkpoint out.tsv --force", 2, "another output");
    place.fails("export -o e.vpart/MANIFEST --force", 2, "part of a store");
    assert!(files.iter().all(|(name, text)| text_of(&place, name) == *text));

    place.run("exec pagerank --warm-start p.txt -o p.txt");
    place.run("exec wcc -o v.txt --force");
    assert!(text_of(&place, "p.txt").contains("rank") && text_of(&place, "v.txt").contains("component"));
}

#[test]
fn a_part_under_a_key_that_starts_with_an_underscore_is_an_input_too() {
    let place = Place::with(&[("parts/_day=1/a.txt", EDGES)]);
    place.fails("wcc parts -o parts/_day=1/a.txt", 2, "--force");
    assert_eq!(text_of(&place, "parts/_day=1/a.txt"), EDGES);
}

#[test]
fn a_store_knows_its_inputs_after_either_has_moved() {
    let place = Place::with(&[("work/e.txt", EDGES), ("work/parts/a.txt", EDGES), ("other/parts.txt", "")]);
    place.run("partition work/e.txt work/parts --store work/g.vpart");
    for (change, store, file, parts) in [
        ("cp -r work copy", "copy/g.vpart", "copy/e.txt", "copy/parts"),
        ("mv work/g.vpart g.vpart", "g.vpart", "work/e.txt", "work/parts"),
        ("mv work/e.txt f.txt && mv work/parts renamed", "g.vpart", "f.txt", "renamed"),
    ] {
        assert!(shell(&place, change).status.success());
        for victim in [file.to_owned(), format!("{parts}/a.txt")] {
            place.fails(&format!("export --store {store} -o {victim}"), 2, "the store was made from");
        }
        place.run(&format!("export --store {store} -o other/parts.txt"));
    }
}

#[test]
fn a_store_of_very_many_files_protects_them_all_with_a_small_manifest() {
    let names: Vec<_> = (0..900).map(|part| format!("parts/{}/{part}.txt", part % 300)).collect();
    let place = Place::with(&Vec::from_iter(names.iter().map(|name| (name.as_str(), EDGES))));
    place.run(&format!("partition {} --store g.vpart", names.join(" ")));
    assert!(text_of(&place, "g.vpart/MANIFEST").len() < 100_000);
    names.iter().step_by(89).for_each(|name| place.fails(&format!("export -o {name}"), 2, "--force"));
    place.run("export -o parts/new.tsv");
}

#[test]
fn no_result_is_written_where_an_import_would_read_it() {
    let place = Place::with(&[("graph/a.txt", EDGES), ("graph/deep/b.txt", EDGES), ("far/c.txt", EDGES), ("d", EDGES)]);
    assert!(shell(&place, "ln -s ../far graph/far && ln -s ../d graph/d && ln -s graph alias").status.success());
    place.run("partition graph");
    for path in ["graph/out.tsv", "graph/deep/out.tsv", "alias/out.tsv", "far/out.tsv"] {
        place.fails(&format!("exec wcc -o {path}"), 2, "would take this for edges");
        place.fails(&format!("exec wcc --input graph --stats {path}"), 2, "would take this for edges");
    }
    place.fails("export -o d", 2, "which has this file");
    assert_eq!(shell(&place, "\"$0\" exec wcc >graph/redirected.tsv").status.code(), Some(2));
    let before = place.run("export");
    place.run("exec wcc -o graph/_out.tsv");
    place.run("partition graph --force");
    assert_eq!(place.run("export"), before);
    let forced = place.call("export -o graph/again.tsv --force");
    assert!(forced.status.success() && String::from_utf8_lossy(&forced.stderr).contains("warning:"));
}

#[test]
fn a_result_sent_to_a_descriptor_joins_the_log_behind_it() {
    let place = Place::with(&[("e.txt", "1 2\n")]);
    shell(&place, "(echo before; \"$0\" exec wcc --input e.txt -o /dev/stdout; echo after) >log");
    assert_eq!(text_of(&place, "log"), "before\nvertex\tcomponent\n1\t1\n2\t1\nafter\n");
}

#[test]
fn the_budget_fits_under_a_limit_on_address_space() {
    let place = with_store();
    for algorithm in ["cdlp", "triangles", "scc"] {
        let expected = place.run(&format!("exec {algorithm}"));
        for (limit, flags) in [("-v 4000000", ""), ("-v 400000", "--threads 200"), ("-d 1000000", "--mem 8G")] {
            let output =
                shell(&place, &format!("ulimit {limit} && exec \"$0\" exec {algorithm} --input g.txt {flags}"));
            assert!(output.stdout == expected.as_bytes(), "{limit}: {}", String::from_utf8_lossy(&output.stderr));
        }
    }
}

#[test]
fn limits_on_file_size_descriptors_and_locked_memory_work_or_are_named() {
    let place = with_store();
    let limited = |limit: &str, line: &str| shell(&place, &format!("ulimit {limit} && exec \"$0\" {line}"));
    for line in ["partition g.txt --force", "export -o edges.tsv"] {
        let output = limited("-f 8", line);
        assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("ulimit -f"));
    }
    for limit in ["-n 64", "-l 0"] {
        assert_eq!(limited(limit, "exec scc --threads 8").stdout, place.run("exec scc").as_bytes(), "{limit}");
    }
    assert_eq!(place.names("."), ["g.txt", "g.vpart"]);
}

#[test]
fn verify_names_the_file_wherever_a_bit_flips() {
    let place = with_store();
    fs::write(place.0.path().join("some.txt"), "0 0\n0 5000\n").unwrap();
    place.run("update --add some.txt --remove some.txt");
    place.run("exec kcore --no-output");
    let (mut waiting, mut files) = (vec![place.0.path().join("g.vpart")], 0);
    while let Some(path) = waiting.pop() {
        if path.is_dir() {
            waiting.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let whole = fs::read(&path).unwrap();
        // The first frame, the padding before the index, and the index's own checksum.
        for at in [20, whole.len().saturating_sub(4097).max(30), whole.len() - 1] {
            let mut damaged = whole.clone();
            damaged[at] ^= 4;
            fs::write(&path, damaged).unwrap();
            place.fails("verify", 1, path.strip_prefix(place.0.path()).unwrap().to_str().unwrap());
        }
        fs::write(&path, whole).unwrap();
        files += 1;
    }
    assert!(files > 30);
    place.run("verify");
}

#[test]
fn a_newer_format_is_refused_by_name_and_left_alone() {
    let place = with_store();
    let manifest = place.0.path().join("g.vpart/MANIFEST");
    fs::write(&manifest, fs::read_to_string(&manifest).unwrap().replacen("vpart-store 1", "vpart-store 9", 1)).unwrap();
    place.fails("exec wcc", 2, "format version 9");
    assert_eq!(place.names("g.vpart").len(), 2);
}
