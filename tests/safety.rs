//! Signals, checkpoints, limits and damage, as a user of the command meets them.
#![cfg(feature = "cli")]

#[allow(dead_code)]
mod place;

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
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
        place.run("verify");
        assert_eq!(entries(), (2, 0));
    }
    let child = start(&place, "exec wcc --input - -o out.tsv", || place.names(".").len() == 5);
    stop(child, Signal::SIGKILL);
    place.run("info");
    assert_eq!(place.names("."), ["g.txt", "g.vpart", "other"]);
}

#[test]
fn limits_on_file_size_descriptors_and_locked_memory_work_or_are_named() {
    let place = with_store();
    let limited = |limit: &str, line: &str| {
        let script = format!("ulimit {limit} && exec \"$0\" {line}");
        Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_vpart")])
            .current_dir(place.0.path())
            .output()
            .unwrap()
    };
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
