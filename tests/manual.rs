//! The manual's task pages, run as a reader would run them.
#![cfg(all(feature = "cli", feature = "parquet"))]

#[allow(dead_code)]
mod place;

use std::fs;
use std::path::Path;
use std::process::Command;

use place::Place;

/// Runs the page's indented commands with warnings as errors. A block that opens with `csv NAME` must be what the
/// commands before it left in the file of that name.
fn follow(page: &str) -> Place {
    let repository = Path::new(env!("CARGO_MANIFEST_DIR"));
    let page = fs::read_to_string(repository.join("docs").join(page)).unwrap();
    let place = Place::with(&[]);
    std::os::unix::fs::symlink(repository.join("examples"), place.0.path().join("examples")).unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_vpart")).parent().unwrap();
    let search_path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let is_command = |line: &&str| ["vpart ", "printf ", "mkdir ", "for "].iter().any(|word| line.starts_with(word));
    let mut commands = 0;
    let mut lines = page.lines();
    while let Some(line) = lines.next() {
        if let Some(opening) = line.strip_prefix("```") {
            let shown: Vec<_> = lines.by_ref().take_while(|&line| line != "```").collect();
            if let Some(name) = opening.strip_prefix("csv ") {
                assert_same_table(&fs::read_to_string(place.0.path().join(name)).unwrap(), &shown, name);
            }
        } else if let Some(command) = line.strip_prefix("    ").filter(is_command) {
            let mut shell = Command::new("/bin/sh");
            shell.args(["-ec", &format!("vpart() {{ command vpart --strict \"$@\"; }}; {command}")]);
            shell.current_dir(place.0.path()).env("PATH", &search_path).env_remove("VPART_STORE");
            let output = shell.output().unwrap();
            assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
            commands += 1;
        }
    }
    assert!(commands >= 4);
    place
}

/// The last digits of a float may depend on the machine's threads.
fn assert_same_table(found: &str, shown: &[&str], name: &str) {
    let is_close = |(a, b): (f64, f64)| (a - b).abs() <= 1e-5 * a.abs();
    let is_same =
        |(a, b): (&str, &str)| a == b || a.contains('.') && a.parse().ok().zip(b.parse().ok()).is_some_and(is_close);
    let shown = shown.join("\n");
    let [found_cells, shown_cells] = [found.trim_end(), &shown].map(|text| Vec::from_iter(text.split([',', '\n'])));
    let agree = found_cells.len() == shown_cells.len() && found_cells.into_iter().zip(shown_cells).all(is_same);
    assert!(agree, "{name} has\n{found}\nand the page shows\n{shown}");
}

#[test]
fn cluster_records() {
    let place = follow("walkthrough.md");
    let read = |name| fs::read_to_string(place.0.path().join(name)).unwrap();
    assert!(read("capped.tsv").contains("\nshop-0031\tcrm-0019\t3\n"));
    let report = read("clusters.html");
    assert!(["Ada Okafor", "The distribution", "The graph"].map(|text| report.find(text).unwrap()).is_sorted());
}

#[test]
fn rank_pages() {
    follow("ranking.md");
}

#[test]
fn find_communities() {
    follow("communities.md");
}

#[test]
fn measure_distances() {
    follow("distances.md");
}

#[cfg(feature = "cluster")]
#[test]
fn use_several_processes() {
    follow("cluster.md");
}
