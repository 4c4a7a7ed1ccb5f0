//! What `partition --stats` says of an import.
#![cfg(feature = "cli")]

#[allow(dead_code)]
mod place;

use std::fs;

use place::Place;

#[test]
fn an_import_shows_its_cost_and_a_plan_that_follows_the_budget() {
    let place = Place::with(&[]);
    place.run("generate kron --scale 10 -o g.txt");
    let sorting_bytes = [64, 256].map(|mib| {
        place.run(&format!("partition g.txt --force --mem {mib}M --stats stats.json"));
        let stats = place.json("stats.json");
        assert!(stats["seconds"].as_f64().unwrap() > 0. && stats["bytes_read"].is_u64());
        assert!(stats["bytes_written"].as_u64().unwrap() > 0);
        assert!((1..=mib << 20).contains(&stats["peak_memory_bytes"].as_u64().unwrap()));
        let parts = stats["memory_plan"].as_array().unwrap();
        for step in ["reading", "counting degrees", "dealing into buckets", "sorting and writing"] {
            let own = parts.iter().filter(|part| part["step"] == step);
            let bytes: u64 = own.map(|part| part["bytes"].as_u64().unwrap()).sum();
            assert!((1..mib << 20).contains(&bytes), "{step}: {bytes}");
        }
        parts.iter().find(|part| part["name"] == "sorting buckets").unwrap()["bytes"].as_u64().unwrap()
    });
    assert!(sorting_bytes[1] > 3 * sorting_bytes[0]);
}

#[test]
fn the_stats_of_an_import_replace_neither_an_input_nor_the_store() {
    let place = Place::with(&[("g.txt", "1 2\n"), ("ids.txt", "3\n")]);
    place.fails("partition g.txt --stats g.txt", 2, "the run reads this file");
    place.fails("partition g.txt --vertices ids.txt --stats ids.txt", 2, "the run reads this file");
    place.fails("partition g.txt --force --stats g.vpart", 2, "part of a store");
    assert_eq!(fs::read_to_string(place.0.path().join("g.txt")).unwrap(), "1 2\n");
    assert_eq!(place.names("."), ["g.txt", "ids.txt"]);
}

#[test]
fn the_least_budget_sorts_buckets_from_the_drive_on_its_most_threads() {
    let place = Place::with(&[]);
    place.run("generate uniform --scale 16 -o g.bin32");
    place.run("partition g.bin32 --undirected --mem 64M --threads 32 --io direct");
    place.run("verify");
}
