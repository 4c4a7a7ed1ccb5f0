//! Each file is read twice, in tiny pieces and in large ones.

mod archives;
#[cfg(feature = "arrow")]
mod arrow;
mod compression;
mod exports;
mod files;
mod formats;
mod jsonl;
mod meanings;
mod networks;
mod npy;
#[cfg(feature = "parquet")]
mod parquet;
mod text;

use std::io::Write;

use super::fuzzing::{Transcript, check, read_twice};

const PATH: &str = "1>2 2>3";
const WEIGHTED: &str = "1>2=0.5 2>3=1.5";

#[track_caller]
fn read_all(files: &[(&str, &[u8])], words: &str) -> Result<Transcript, String> {
    let [tiny, large] = read_twice(files, words);
    assert_eq!(tiny, large);
    large
}

#[track_caller]
fn read(name: &str, bytes: impl AsRef<[u8]>, words: &str) -> Transcript {
    read_all(&[(name, bytes.as_ref())], words).unwrap()
}

#[track_caller]
fn assert_edges(name: &str, bytes: impl AsRef<[u8]>, words: &str, expected: &str) {
    let edges = read_all(&[(name, bytes.as_ref())], words).map(|read| read.edges.join(" "));
    assert_eq!(edges.as_deref(), Ok(expected), "{}", bytes.as_ref().escape_ascii());
}

#[track_caller]
fn assert_refused(name: &str, bytes: impl AsRef<[u8]>, words: &str, expected: &str) {
    let message = read_all(&[(name, bytes.as_ref())], words).unwrap_err();
    assert!(message.starts_with(name) && message.contains(expected), "{message}");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn words32(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// The fuzzer's seeds, and each with a few bytes changed.
#[test]
fn altered_files_read_the_same_however_they_are_cut() {
    let seeds = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz/seeds")).unwrap();
    let mut seeds: Vec<_> = seeds.map(|entry| std::fs::read(entry.unwrap().path()).unwrap()).collect();
    seeds.sort();
    seeds.iter().for_each(|seed| check(seed));
    crate::tests::cases::for_seeds(300, |rng| {
        let mut input = seeds[rng.usize(..seeds.len())].clone();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(1..input.len());
            input[at] = *rng.choice(b"019 \t\r\n,;\"#%.-e{\xe9\0\x7f\x80\xff").unwrap();
        }
        check(&input);
    });
}
