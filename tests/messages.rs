//! What a Rust caller is told: the names of fields and methods, and never the command's flags.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use vpart::{Observer, PartitionOptions, Resources, Sizing};

#[derive(Default)]
struct Log(Mutex<Vec<String>>);

impl Observer for Log {
    fn notice(&self, text: &str) {
        self.0.lock().unwrap().push(text.to_owned());
    }
}

/// The notices, the warnings and any error of an import of one file.
fn messages(name: &str, text: &str, change: fn(&mut PartitionOptions, &mut Resources)) -> String {
    let dir = tempfile::tempdir().unwrap();
    let file = dir.path().join(name);
    fs::write(&file, text).unwrap();
    let log = Arc::new(Log::default());
    let mut options = PartitionOptions::default();
    let mut resources = Resources::default();
    resources.observer = Some(log.clone());
    change(&mut options, &mut resources);
    let error = vpart::partition(&[file], dir.path().join("g.vpart"), &options, &resources).err();
    let mut lines = log.0.lock().unwrap().clone();
    lines.extend(error.map(|error| error.to_string()));
    lines.join("\n").replace(dir.path().to_str().unwrap(), "")
}

#[test]
fn errors_warnings_and_notices_name_fields() {
    let unsure = "coach,trainee\nEva,Max\nUte,Jo\n";
    for (said, expected) in [
        (messages("g", "1 2\n", |_, resources| resources.memory_bytes = Some(1 << 20)), "`memory_bytes` must be"),
        (messages("g", "1 2\n", |options, _| options.sizing = Sizing::Partitions(0)), "`Sizing::Partitions` must be"),
        (messages("g", "1 2\n3\n", |_, _| ()), "pass `skip_bad_lines`"),
        (messages("g", "1 2\n3 NA\n", |_, _| ()), "pass `nulls = \"NA\"`"),
        (messages("g", "a,b,cost\n1,2,0.5\n", |_, _| ()), "pass `weight = \"cost\"`"),
        (messages("g", unsure, |_, _| ()), "pass `header = false`"),
        (messages("g", unsure, |_, resources| resources.strict = true), "which `strict` makes an error"),
    ] {
        assert!(said.contains(expected) && !said.contains("--"), "{said}");
    }
}

#[test]
fn names_and_ids_that_look_like_options_are_quoted_as_they_are() {
    let said = messages("--mem {MEMORY}.csv", "source,target,weight\n1,2,--header\n", |_, _| ());
    assert!(said.contains("/--mem {MEMORY}.csv:2: \"--header\" in"), "{said}");
}

fn sources(dir: &Path, found: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(dir).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() { sources(&path, found) } else { found.push(path) }
    }
}

/// This covers the messages that no test provokes.
#[test]
fn no_code_outside_the_command_spells_a_flag() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let exempt = ["cli", "runtime/setting.rs"].map(|part| root.join(part));
    let mut files = Vec::new();
    sources(&root, &mut files);
    files.retain(|file| !exempt.iter().any(|part| file.starts_with(part)));
    assert!(files.len() > 100);

    let has_flag = |line: &str| line.split("--").skip(1).any(|rest| rest.starts_with(|c: char| c.is_ascii_lowercase()));
    let mut flags = Vec::new();
    for file in files {
        let text = fs::read_to_string(&file).unwrap();
        let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
        flags.extend(code.filter(|line| has_flag(line)).map(|line| format!("{}: {}", file.display(), line.trim())));
    }
    assert!(flags.is_empty(), "name these with runtime::setting:\n{}", flags.join("\n"));
}
