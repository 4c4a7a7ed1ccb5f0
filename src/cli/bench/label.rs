//! What contenders are called in tables and charts.

use super::config::word;
use super::plan::{Contender, Shape};
use crate::runtime::budget::show_size;

/// The places of some settings among a contender's words.
pub const SIZING: usize = 2;
pub const BUDGET: usize = 3;

type Words = [String; 6];

impl Shape {
    pub fn words(&self) -> [String; 3] {
        let sizing = (self.partitions.map(|count| format!("P={count}")))
            .or(self.mem_per_partition_bytes.map(|bytes| format!("{}/partition", show_size(bytes))));
        [self.layout.clone(), self.partitioner.as_ref().map(word).unwrap_or_default(), sizing.unwrap_or_default()]
    }
}

impl Contender {
    /// One for each setting; empty where it has none.
    fn words(&self) -> Words {
        let threads = |count: usize| format!("{count} thread{}", if count == 1 { "" } else { "s" });
        match self {
            Self::Vpart { shape, setting } => {
                let [layout, partitioner, sizing] = shape.words();
                let budget = setting.budget_bytes.map(show_size).unwrap_or_default();
                [layout, partitioner, sizing, budget, threads(setting.threads), format!("{} I/O", word(&setting.io))]
            }
            Self::Peer { peer, threads: count } => {
                [peer.name().into(), String::new(), String::new(), String::new(), threads(*count), String::new()]
            }
        }
    }

    /// Its layout or name, and the settings in which contenders of the same case differ, except that at `without`.
    pub fn label(&self, all: &[&Self], without: Option<usize>) -> String {
        let varies = differing(all);
        let shown = |&(place, word): &(usize, &String)| {
            !word.is_empty() && (place == 0 || varies[place]) && Some(place) != without
        };
        self.words().iter().enumerate().filter(shown).map(|(_, word)| word.as_str()).collect::<Vec<_>>().join(" ")
    }
}

/// The settings that labels leave out, since no two contenders differ in them. Untimed work has only a shape.
pub fn shared(all: &[&Contender], timed: bool) -> String {
    let (varies, words): (_, Vec<_>) = (differing(all), all.iter().map(|contender| contender.words()).collect());
    let first = |place: usize| words.iter().map(|words| words[place].as_str()).find(|word| !word.is_empty());
    let places = 1..if timed { varies.len() } else { BUDGET };
    places.filter(|&place| !varies[place]).filter_map(first).collect::<Vec<_>>().join(", ")
}

fn differing(all: &[&Contender]) -> [bool; 6] {
    let words: Vec<_> = all.iter().map(|contender| contender.words()).collect();
    std::array::from_fn(|place| {
        let mut given = words.iter().map(|words| &words[place]).filter(|word| !word.is_empty());
        given.next().is_some_and(|first| given.any(|other| other != first))
    })
}
