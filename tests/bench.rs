//! `vpart bench`, driven as a user drives it.
#![cfg(feature = "cli")]

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

const HEAD: &str = "repeats = 2\nbuild_mem = '64M'\ndrive_test = '4M'\n[graphs]\ng = { kind = 'road', scale = 6 }\n";
const BFS: &str = "[[experiments]]\nname = 'e'\ngraphs = ['g']\nalgorithms = ['bfs']\n";

struct Run {
    dir: TempDir,
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

impl Run {
    fn of_file(config: &Path, flags: &[&str]) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_vpart"));
        let output =
            command.arg("bench").arg(config).args(["-o", "out"]).args(flags).current_dir(&dir).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { dir, status: output.status.code(), stdout, stderr }
    }

    fn of(config: &str, flags: &[&str]) -> Self {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("c.toml"), config).unwrap();
        Self::of_file(&dir.path().join("c.toml"), flags)
    }

    #[track_caller]
    fn ending_with(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}\n{}", self.stdout, self.stderr);
        self
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.dir.path().join(name)).unwrap()
    }

    fn rows(&self, case: usize) -> Vec<Value> {
        let report: Value = serde_json::from_str(&self.read("out.json")).unwrap();
        report["cases"][case]["rows"].as_array().unwrap().clone()
    }

    fn names_in(&self, dir: &str) -> Vec<String> {
        let entries = fs::read_dir(self.dir.path().join(dir)).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

fn write_program(path: &Path, body: &str) {
    // Written by another process, since a file that one of our threads has open for writing cannot be run.
    let write = ["-c", "printf '#!/bin/sh\\n%s\\n' \"$1\" > \"$2\"", "sh", body];
    assert!(Command::new("sh").args(write).arg(path).status().unwrap().success());
    fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
}

/// A stand-in for GridGraph whose `bfs` is this shell command, as the flag that names it.
fn fake_gridgraph(bfs: &str) -> (TempDir, String) {
    let dir = tempfile::tempdir().unwrap();
    for (name, body) in [("preprocess", "true"), ("bfs", bfs)] {
        write_program(&dir.path().join(name), body);
    }
    let flag = format!("--peer=gridgraph={}", dir.path().display());
    (dir, flag)
}

#[test]
fn every_kind_of_work_is_checked_timed_and_cleared_away() {
    let rest = "partitions = [1, 3]\n\
        [[experiments]]\nname = 'p'\nwork = 'partition'\ngraphs = ['g']\ninput = 'text'\nbudgets = ['64M', '128M']\n\
        [[experiments]]\nname = 'f'\nwork = 'file-to-pagerank'\ngraphs = ['g']\npartitioners = ['greedy', 'hash']\n\
        [[experiments]]\nname = 's'\nwork = 'store'\ngraphs = ['g']\npartitions = [1, 4]\n";
    let run = Run::of(&format!("{HEAD}{BFS}{rest}"), &["--dir=a", "--dir=b"]).ending_with(0);
    for row in (0..3).flat_map(|case| run.rows(case)) {
        assert_eq!((&row["status"], &row["store"]["vertices"]), (&"agrees".into(), &64.into()), "{row}");
        assert_eq!(row["samples"].as_array().unwrap().len(), 2);
        assert!(row["timing"]["median_seconds"].as_f64() > Some(0.));
        assert!(row["timing"]["peak_memory_bytes"].as_u64() > Some(1 << 20));
    }
    let replication: Vec<_> = run.rows(3).iter().map(|row| row["store"]["replication_factor"].as_f64()).collect();
    assert!(replication[0] == Some(1.) && replication[1] > Some(1.), "{replication:?}");
    assert!(run.stdout.contains("vertex P=3") && run.read("out.html").contains("<svg"));
    assert!(run.read("out-charts/s-g-stores-replication.svg").starts_with("<svg xmlns"));
    assert!(run.names_in("a").is_empty() && run.names_in("b").is_empty());
}

#[test]
fn names_from_the_config_stay_text() {
    let name = r#""../<script>alert(1)</script><img src=x>&\"\u001b[2J""#;
    let config = format!("title = {name}\n{HEAD}{BFS}").replace("'g'", name).replace("'e'", name);
    let run = Run::of(&config.replace("\ng =", &format!("\n{name} =")), &[]).ending_with(0);
    let charts = run.names_in("out-charts");
    for markup in [run.read("out.html"), run.read(&format!("out-charts/{}", charts[0]))] {
        assert!(markup.contains("&lt;script&gt;alert(1)&lt;/script&gt;&lt;img src=x&gt;&amp;&quot;"));
        assert!(!markup.contains("<script") && !markup.contains("<img") && !markup.contains('\x1b'));
    }
    assert!(!run.stdout.contains('\x1b') && !run.stderr.contains('\x1b'));
    assert_eq!(run.names_in("."), ["out-charts", "out.html", "out.json"]);
}

#[test]
fn a_dry_run_of_each_shipped_config_prints_the_space_and_creates_nothing() {
    let configs = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("bench-configs")).unwrap();
    let configs: Vec<_> = configs.map(|entry| entry.unwrap().path()).collect();
    assert!(configs.len() >= 5);
    for config in configs {
        let run = Run::of_file(&config, &["--dry-run", "--dir=work"]).ending_with(0);
        assert!(run.stdout.contains("disk space needed: about "), "{}", run.stdout);
        assert!(run.names_in(".").is_empty());
    }
}

#[test]
fn a_bad_config_is_refused_with_its_line() {
    for (config, expected) in [
        (format!("{HEAD}{BFS}budget = ['1G']"), "c.toml:10: unknown field `budget`"),
        (format!("{HEAD}{BFS}budgets = ['lots']"), "c.toml:10: \"lots\" is not a size"),
        (format!("{HEAD}{BFS}budgets = ['1M']"), "c.toml:6: experiment \"e\": a budget of 1M is below the least"),
        (format!("{HEAD}{BFS}layouts = ['ring']"), "unknown layout"),
        (format!("{HEAD}{BFS}threads = [0]"), "is 0"),
        (format!("{HEAD}{BFS}iterations = 5"), "iterations is for PageRank"),
        (format!("{HEAD}{BFS}peers = ['graphchi']"), "does none of this work"),
        (format!("{HEAD}{BFS}{BFS}"), "c.toml:10: experiment \"e\": an earlier one"),
        (format!("{HEAD}{}", BFS.replace("'g'", "'h'")), "no graph is named \"h\""),
        (format!("{HEAD}{}", BFS.replace("bfs", "sssp")), "sssp needs weights"),
        (format!("{}{BFS}", HEAD.replace("= 6", "= 99")), "c.toml:5: graph \"g\""),
        ("[graphs".into(), "c.toml:1: "),
    ] {
        let run = Run::of(&config, &[]).ending_with(2);
        assert!(run.stderr.contains(expected), "{expected}: {}", run.stderr);
        assert!(run.names_in(".").is_empty());
    }
    for flag in ["--only=x", "--graph=x=y", "--peer=x=y", "--repeats=0", "--mem=1M"] {
        Run::of(&format!("{HEAD}{BFS}"), &[flag]).ending_with(2);
    }
}

#[test]
fn a_peer_gets_a_time_only_for_the_right_answer() {
    let config = format!("{HEAD}{BFS}partitions = [1, 2]\npeers = ['gridgraph']\npeer_repeats = 1");
    for (bfs, status, exit) in [
        ("echo discovered 64 vertices", "agrees", 0),
        ("echo discovered 63 vertices", "differs", 1),
        ("exit 3", "failed", 1),
    ] {
        let (_dir, flag) = fake_gridgraph(bfs);
        let rows = Run::of(&config, &[&flag]).ending_with(exit).rows(0);
        assert_eq!(rows[2]["status"], status);
        assert_eq!(rows[2]["timing"].is_null(), exit == 1);
        assert_eq!(rows[2]["samples"].as_array().unwrap().len(), usize::from(exit == 0));
        assert_eq!(rows[0]["timing"]["against"].as_array().unwrap().len(), usize::from(exit == 0));
    }
}

#[test]
fn the_script_is_timed_from_file_to_answer_only_if_every_row_agrees() {
    let graphs = "m = { kind = 'matches', pairs = 90, text_ids = true, table = 'csv' }\n";
    let work = BFS.replace("'g'", "'m'").replace("bfs", "wcc") + "work = 'file-to-answer'\npeers = ['script']";
    let vpart = env!("CARGO_BIN_EXE_vpart");
    for (sort, status, exit) in [("cat", "agrees", 0), ("head -n 93", "differs", 1)] {
        // A stand-in for Python, which solves with vpart itself and passes the rows on, or all but the last.
        let dir = tempfile::tempdir().unwrap();
        let python = dir.path().join("python");
        let solve = format!("'{vpart}' exec $2 --input \"$3\" > \"$4\"");
        write_program(&python, &format!("case $1 in *scipy.py) {solve};; *) {sort} \"$2\" > \"$3\";; esac"));
        let flag = format!("--peer=script={}", python.display());
        let rows = Run::of(&format!("{HEAD}{graphs}{work}"), &[&flag]).ending_with(exit).rows(0);
        assert_eq!(rows[1]["status"], status, "{}", rows[1]);
        assert_eq!(rows[1]["check"].as_str().unwrap().contains("all 93 vertices"), exit == 0);
        assert_eq!(rows[0]["timing"]["against"][0]["speedup"].is_number(), exit == 0);
    }
}

#[test]
fn of_two_that_disagree_neither_gets_a_time() {
    let (_dir, flag) = fake_gridgraph("echo discovered 1 vertices");
    let rows = Run::of(&format!("{HEAD}{BFS}peers = ['gridgraph']"), &[&flag]).ending_with(1).rows(0);
    assert!(rows.len() == 2 && rows.iter().all(|row| row["timing"].is_null()));
}

#[test]
fn missing_peers_and_graphs_are_skipped_with_a_notice() {
    let config = format!("{HEAD}h = {{ path = 'absent.txt' }}\n{}peers = ['gap']", BFS.replace("'g'", "'h', 'g'"));
    let run = Run::of(&config, &[]).ending_with(0);
    assert!(run.stderr.contains("--graph h=PATH") && run.stderr.contains("--peer gap=DIR"), "{}", run.stderr);
    assert_eq!(run.rows(0).iter().map(|row| row["status"].clone()).collect::<Vec<_>>(), ["unchecked"]);
}
