//! Finds pairs of like names, which differ only in a word that tells one end of an edge from the other.

use std::collections::BTreeMap;

use super::heading::{Heading, is_among};

/// More than any real table has, and few enough to compare with each other.
const MOST_PAIRS: usize = 256;

/// How the two names differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contrast {
    /// The words say which is the source, as `from` and `to` do.
    Arrow,
    /// `left` and `right`, as record matchers write them. The left is the source.
    Side,
    /// Two roles, as `parent` and `child` are. The earlier column is the source, unless the later acts on it.
    Role,
    /// Two forms of one word, as `employer` and `employee` are.
    Inflection,
    /// A number or a letter, or words that as often set measures apart.
    Sibling,
    /// The same name twice, or with what a join adds to the second.
    Twin,
}

/// The words of sources, and those of the targets that go with them.
const MARKERS: [(&str, &str, Contrast); 33] = [
    ("source", "target destination dest dst sink", Contrast::Arrow),
    ("src", "dst dest tgt trg target destination", Contrast::Arrow),
    ("from", "to", Contrast::Arrow),
    ("start", "end", Contrast::Arrow),
    ("origin orig", "destination dest resp", Contrast::Arrow),
    ("sender", "receiver recipient", Contrast::Arrow),
    ("l left lhs ltable", "r right rhs rtable", Contrast::Side),
    ("head", "tail", Contrast::Role),
    ("parent", "child", Contrast::Role),
    ("ancestor", "descendant", Contrast::Role),
    ("subject subj", "object obj", Contrast::Role),
    ("predecessor prev previous", "successor next curr", Contrast::Role),
    ("upstream", "downstream", Contrast::Role),
    ("follower", "followee followed following", Contrast::Role),
    ("citing", "cited", Contrast::Role),
    ("caller", "callee", Contrast::Role),
    ("payer", "payee", Contrast::Role),
    ("buyer", "seller", Contrast::Role),
    ("lender", "borrower", Contrast::Role),
    ("exporter", "importer", Contrast::Role),
    ("winner", "loser", Contrast::Role),
    ("ego", "alter", Contrast::Role),
    ("bait", "prey", Contrast::Role),
    ("ligand", "receptor", Contrast::Role),
    ("pickup pu", "dropoff do", Contrast::Role),
    ("1", "2", Contrast::Sibling),
    ("0", "1", Contrast::Sibling),
    ("a", "b", Contrast::Sibling),
    ("u", "v", Contrast::Sibling),
    ("i", "j", Contrast::Sibling),
    ("x", "y", Contrast::Sibling),
    ("first old home pre", "second new away post", Contrast::Sibling),
    ("in input", "out output", Contrast::Sibling),
];

/// Roles that act on their partners, and so are sources wherever their columns are.
const AGENTS: &str = "follower citing caller payer subject subj predecessor";

/// The endings of one who acts, and of one who is acted on.
const ENDINGS: [(&str, &str); 4] = [("er", "ee"), ("or", "ee"), ("er", "ed"), ("ing", "ed")];

/// The third of a run, which shows that the first two only count columns.
const THIRDS: [(&str, &str); 5] = [("1", "3"), ("1", "0"), ("0", "2"), ("a", "c"), ("x", "z")];

#[derive(Clone, Debug)]
pub struct Pair {
    /// The source and the target.
    pub columns: [usize; 2],
    pub contrast: Contrast,
    /// What the names have in common.
    pub stem: Heading,
    /// The word that marks the source.
    pub marker: String,
    /// The names go on, as `V1`, `V2`, `V3` do, so they say nothing of the columns.
    pub is_run: bool,
}

/// How surely a pair's names alone make it the ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    /// `feature1` and `feature2` would do as well.
    Possible,
    /// Roles, or two of a kind: `gene_a`, `gene_b`.
    Likely,
    /// `id1`, `id2`.
    Ids,
    /// `source`, `target`.
    Ends,
    /// `source_id`, `target_id`.
    EndIds,
}

impl Pair {
    pub fn standing(&self) -> Standing {
        let is_bare = self.stem.words.is_empty();
        match self.contrast {
            Contrast::Arrow if self.stem.is_vertex() && self.stem.is_id() => Standing::EndIds,
            // A start and an end are as often times or positions.
            Contrast::Arrow if is_bare && self.marker == "start" => Standing::Possible,
            Contrast::Arrow if is_bare || self.stem.is_vertex() => Standing::Ends,
            _ if self.stem.is_id() || self.stem.is_vertex() => Standing::Ids,
            Contrast::Role | Contrast::Inflection | Contrast::Side if is_bare => Standing::Likely,
            // A record matcher has such a pair for each field that it compares.
            Contrast::Side => Standing::Possible,
            _ if self.stem.is_entity() => Standing::Likely,
            _ => Standing::Possible,
        }
    }
}

/// One way to read a name as a marker and a stem.
struct Marked {
    family: usize,
    end: usize,
    marker: String,
    stem: Vec<String>,
}

/// The columns of sources and those of targets that have one stem, each with its marker.
type Ends = [Vec<(usize, String)>; 2];

fn markings(heading: &Heading) -> Vec<Marked> {
    let mut found = Vec::new();
    for (at, word) in heading.words.iter().enumerate() {
        let with = |rest: &str| {
            let rest = match rest.strip_suffix("id").filter(|noun| is_among(noun, "node vertex")) {
                Some(noun) => vec![noun.to_owned(), "id".to_owned()],
                None => Vec::from_iter(Some(rest.to_owned()).filter(|rest| !rest.is_empty())),
            };
            [&heading.words[..at], &rest, &heading.words[at + 1..]].concat()
        };
        for (family, &(sources, targets, contrast)) in MARKERS.iter().enumerate() {
            for (end, markers) in [sources, targets].into_iter().enumerate() {
                for marker in markers.split(' ') {
                    // These words are also written with no break, as in `srcaddr`.
                    let glued = word.strip_prefix(marker).or_else(|| word.strip_suffix(marker));
                    if let Some(rest) = glued.filter(|rest| rest.is_empty() || contrast == Contrast::Arrow) {
                        found.push(Marked { family, end, marker: marker.to_owned(), stem: with(rest) });
                    }
                }
            }
        }
    }
    found
}

/// The end that a name stands for on its own, as `source` and `to_node` do.
pub fn lone_end(heading: &Heading) -> Option<usize> {
    let says_so = |marked: &Marked| {
        let stem = Heading { words: marked.stem.clone(), group: None };
        let is_bare = stem.words.is_empty() && !is_among(&marked.marker, "start end");
        MARKERS[marked.family].2 == Contrast::Arrow && (is_bare || stem.is_vertex())
    };
    markings(heading).into_iter().find(says_so).map(|marked| marked.end)
}

/// In order of their first column.
pub fn find(headings: &[Heading]) -> Vec<Pair> {
    let mut ends: BTreeMap<(usize, Vec<String>), Ends> = BTreeMap::new();
    for (column, heading) in headings.iter().enumerate() {
        for Marked { family, end, marker, stem } in markings(heading) {
            ends.entry((family, stem)).or_default()[end].push((column, marker));
        }
    }
    let mut pairs = Vec::new();
    for ((family, words), [sources, targets]) in ends {
        let both = sources.iter().flat_map(|source| targets.iter().map(move |target| (source, target.0)));
        for ((source, marker), target) in both.filter(|(source, target)| source.0 != *target).take(4) {
            let contrast = MARKERS[family].2;
            let is_ordered =
                matches!(contrast, Contrast::Arrow | Contrast::Side) || is_among(marker, AGENTS) || *source < target;
            let columns = if is_ordered { [*source, target] } else { [target, *source] };
            let stem = Heading { words: words.clone(), group: None };
            let is_run = is_run(headings, &headings[*source], marker);
            pairs.push(Pair { columns, contrast, stem, marker: marker.clone(), is_run });
        }
        if pairs.len() > MOST_PAIRS {
            break;
        }
    }
    if pairs.iter().all(|pair| pair.standing() < Standing::Ends) {
        pairs.extend(mismatched(headings));
    }
    for (second, other) in headings.iter().enumerate().take(MOST_PAIRS) {
        for (first, one) in headings[..second].iter().enumerate() {
            let columns = [first, second];
            if let Some((contrast, words)) = likeness(one, other).filter(|_| pairs.len() < MOST_PAIRS) {
                let stem = Heading { words, group: None };
                pairs.push(Pair { columns, contrast, stem, marker: String::new(), is_run: false });
            }
        }
    }
    let span = |pair: &Pair| (pair.columns[0].min(pair.columns[1]), pair.columns[0].max(pair.columns[1]));
    // The sort is stable, so a listed pair goes before the same two columns as an inflection.
    pairs.sort_by_key(|pair| (span(pair), std::cmp::Reverse(pair.standing())));
    pairs.dedup_by_key(|pair| span(pair));
    pairs
}

fn is_run(headings: &[Heading], first: &Heading, marker: &str) -> bool {
    THIRDS.iter().filter(|(of, _)| *of == marker).any(|(_, third)| {
        let words: Vec<_> = first.words.iter().map(|word| if word == marker { *third } else { word }).collect();
        headings.iter().any(|heading| heading.words == words)
    })
}

/// A source and a target whose names are not alike, as `from` and `target_id`.
fn mismatched(headings: &[Heading]) -> Vec<Pair> {
    let ends: Vec<_> = headings.iter().map(lone_end).collect();
    let of = |end| ends.iter().enumerate().filter(move |(_, found)| **found == Some(end)).map(|(at, _)| at).take(4);
    let pair = |columns| Pair {
        columns,
        contrast: Contrast::Arrow,
        stem: Heading::default(),
        marker: String::new(),
        is_run: false,
    };
    of(0).flat_map(|source| of(1).map(move |target| [source, target])).map(pair).collect()
}

/// Twins and inflections, with their stem.
fn likeness(one: &Heading, other: &Heading) -> Option<(Contrast, Vec<String>)> {
    one.words.first()?;
    if let Some(added) = other.words.strip_prefix(&one.words[..]) {
        let is_twin = added.is_empty() || matches!(added, [word] if is_among(word, "1 2 right"));
        return is_twin.then(|| (Contrast::Twin, one.words.clone()));
    }
    let mut differing = one.words.iter().zip(&other.words).enumerate().filter(|(_, (one, other))| one != other);
    let (at, (word, other_word)) = differing.next()?;
    let inflects = |one: &str, other: &str| {
        ENDINGS.iter().any(|(active, passive)| {
            one.strip_suffix(active).is_some_and(|root| root.len() > 2 && other.strip_suffix(passive) == Some(root))
        })
    };
    let is_pair = one.words.len() == other.words.len()
        && differing.next().is_none()
        && (inflects(word, other_word) || inflects(other_word, word));
    is_pair.then(|| (Contrast::Inflection, [&one.words[..at], &one.words[at + 1..]].concat()))
}
