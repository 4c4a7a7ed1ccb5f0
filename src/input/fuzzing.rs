//! Reads files in tiny pieces on one thread and in large ones on three, which must agree. The tests and the fuzzer
//! share it. No part of the API.

use std::path::Path;
use std::sync::{Arc, Mutex};

use super::{Ids, InputOptions, Reader, Side, Sink, Understood};
use crate::disk::context::{Context, Grain, Resources};
use crate::runtime::error::{Error, ErrorKind, Result};
use crate::runtime::progress::Observer;

/// A few bytes can declare millions of vertices.
const MOST_VERTICES: usize = 50_000;

/// The name and the options that an input's first byte chooses.
const SETUPS: [(&str, &str); 16] = [
    ("g", ""),
    ("g", "skip"),
    ("g", "weight=3"),
    ("g", "weight=weight min-weight=1 skip"),
    ("g", "source=3 target=1 bipartite"),
    ("g", "separator=; header=no decimal-comma=yes weight=3"),
    ("g", "no-quotes comments=no encoding=shift_jis"),
    ("g.v", "vertices"),
    ("g.v", "vertices bipartite"),
    ("g.adj", ""),
    ("g.mtx", ""),
    ("g.mtx", "bipartite skip"),
    ("g.metis", ""),
    ("g.gr", ""),
    ("g.bin32w", "min-weight=1"),
    ("g.graph", ""),
];

const PROPERTIES: &str = "nodes=12\narcs=20\nwindowsize=3\nminintervallength=2\nzetak=2\n";

/// All that a reading gave. An edge is `source>target`, and then `=weight` if it has one.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Transcript {
    pub summaries: Vec<String>,
    pub edges: Vec<String>,
    /// Sorted, and with `>` before a target.
    pub vertices: Vec<String>,
    pub notices: Vec<String>,
}

impl Sink for Transcript {
    fn begin(&mut self, file: &Understood) -> Result<()> {
        let traits = [(file.shape.undirected, "; undirected"), (file.shape.bipartite, "; bipartite")];
        self.summaries.push(traits.iter().filter(|it| it.0).fold(file.description.to_owned(), |all, it| all + it.1));
        Ok(())
    }

    fn edges(&mut self, ids: Ids, weights: &[f64]) -> Result<()> {
        assert!(ids.len().is_multiple_of(2) && [0, ids.len() / 2].contains(&weights.len()));
        for edge in 0..ids.len() / 2 {
            self.edges.push(format!("{}>{}{}", ids.get(2 * edge), ids.get(2 * edge + 1), suffix(weights.get(edge))));
        }
        Ok(())
    }

    fn vertices(&mut self, side: Side, ids: Ids, values: &[f64]) -> Result<()> {
        let mark = if side == Side::Target { ">" } else { "" };
        self.vertices.extend(ids.iter().enumerate().map(|(at, id)| format!("{mark}{id}{}", suffix(values.get(at)))));
        if self.vertices.len() > MOST_VERTICES { Err(Error::invalid("too many vertices")) } else { Ok(()) }
    }
}

fn suffix(weight: Option<&f64>) -> String {
    assert!(weight.is_none_or(|weight| weight.is_finite()));
    weight.map(|weight| format!("={weight}")).unwrap_or_default()
}

#[derive(Default)]
struct Notices(Mutex<Vec<String>>);

impl Observer for Notices {
    fn notice(&self, text: &str) {
        self.0.lock().unwrap().push(text.to_owned());
    }
}

thread_local! {
    static CONTEXTS: [(Context, Arc<Notices>); 2] = [(1, 300), (3, usize::MAX)].map(|(threads, part_cap_bytes)| {
        let (notices, grain) = (Arc::new(Notices::default()), Grain { part_cap_bytes, ..Grain::default() });
        let (memory_bytes, threads) = (Some(64 << 20), Some(threads));
        let observer = Some(notices.clone() as Arc<dyn Observer>);
        let resources = Resources { memory_bytes, threads, observer, grain, ..Resources::default() };
        (Context::new(&resources, &std::env::temp_dir()).unwrap(), notices)
    });
}

fn format_named(name: &str) -> super::Format {
    use super::Format::*;
    let all = [Edges, Adjacency, Mtx, Metis, Dimacs, Parquet, Webgraph, Bin32, Bin32w, Bin64];
    all.into_iter()
        .chain([Jsonl, Arrow, Graphml, Gml, Pajek, Npy])
        .find(|format| format!("{format:?}").eq_ignore_ascii_case(name))
        .unwrap()
}

fn options(words: &str) -> InputOptions {
    let mut options = InputOptions::default();
    for word in words.split_whitespace() {
        match word.split_once('=').unwrap_or((word, "")) {
            ("source", column) => options.source = Some(column.parse().unwrap()),
            ("target", column) => options.target = Some(column.parse().unwrap()),
            ("weight", column) => options.weight = Some(column.parse().unwrap()),
            ("min-weight", weight) => options.min_weight = Some(weight.parse().unwrap()),
            ("format", name) => options.format = Some(format_named(name)),
            ("header", answer) => options.header = Some(answer == "yes"),
            ("comments", answer) => options.comments = Some(answer == "yes"),
            ("separator", mark) => options.separator = mark.chars().next(),
            ("encoding", name) => options.encoding = Some(name.into()),
            ("bipartite", _) => options.bipartite = true,
            ("no-quotes", _) => options.no_quotes = true,
            ("decimal-comma", answer) => options.decimal_comma = Some(answer == "yes"),
            ("null", mark) => options.nulls.push(mark.into()),
            ("literal", _) => options.literal_ids = true,
            ("directed", _) => options.directed = true,
            ("id", column) => options.id = Some(column.parse().unwrap()),
            ("value", column) => options.value = Some(column.parse().unwrap()),
            ("id-header", answer) => options.id_header = Some(answer == "yes"),
            ("list", _) => options.default_value = Some(1.),
            ("skip", _) => options.skip_bad_lines = true,
            (other, _) => assert!(["vertices", "values", "both"].contains(&other), "{other}"),
        }
    }
    options
}

/// Both readings of a directory of `files`. `words` are options, and say if it holds `vertices`, `values`,
/// or `both` edges in `e` and vertices in `v`.
pub(super) fn read_twice(files: &[(&str, &[u8])], words: &str) -> [Result<Transcript, String>; 2] {
    let (directory, options) = (tempfile::tempdir().unwrap(), options(words));
    let path = directory.path();
    for (name, bytes) in files {
        std::fs::create_dir_all(path.join(name).parent().unwrap()).unwrap();
        std::fs::write(path.join(name), bytes).unwrap();
    }
    let shorten = |text: &str| text.replace(&format!("{}/", path.display()), "");
    let read = |(context, notices): &(Context, Arc<Notices>)| {
        let mut transcript = Transcript::default();
        let outcome = context.run(|| read(&Reader::new(context, &options), path, words, &mut transcript));
        transcript.notices = notices.0.lock().unwrap().drain(..).map(|notice| shorten(&notice)).collect();
        // Pieces end at other lines, and what one finds is told kind by kind.
        transcript.notices.sort();
        transcript.vertices.sort();
        outcome.map(|()| transcript).map_err(|error| {
            assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
            shorten(&error.to_string())
        })
    };
    CONTEXTS.with(|contexts| contexts.each_ref().map(read))
}

fn read(reader: &Reader, path: &Path, words: &str, transcript: &mut Transcript) -> Result<()> {
    match words.split(' ').next() {
        Some("values") => reader.values(path, transcript),
        Some("both") => reader.graph(&[path.join("e")], Some(&path.join("v")), transcript),
        Some("vertices") => reader.graph(&[], Some(path), transcript),
        _ => reader.graph(&[path.into()], None, transcript),
    }
}

/// Panics if a reader does, or if the readings differ. Of several faults, either may name another.
pub fn check(input: &[u8]) {
    let Some((&setup, bytes)) = input.split_first() else { return };
    let (name, words) = SETUPS[usize::from(setup) % SETUPS.len()];
    let files = [(name, bytes), ("g.properties", PROPERTIES.as_bytes())];
    let [tiny, large] = read_twice(&files[..1 + usize::from(name == "g.graph")], words);
    assert_eq!(tiny.ok(), large.ok(), "{name} with {words:?}");
}
