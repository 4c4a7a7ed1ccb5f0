//! Each host decides by itself what its files mean. This confirms that all have read parts of one graph.

use serde::{Deserialize, Serialize};

use crate::ids::IdKind;
use crate::input::{InputOptions, Remembered, Shape, Signs};
use crate::partition::read::Gathered;
use crate::partition::{Duplicates, PartitionOptions};
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::{Peers, Topic};
use crate::runtime::setting::{BIPARTITE, DUPLICATES, HEADER, SOURCE, TARGET, UNDIRECTED, WEIGHT};

/// What holds for the whole graph.
pub struct Agreed {
    pub shape: Shape,
    pub kind: IdKind,
    pub duplicates: Duplicates,
    pub reading: Option<Remembered>,
}

/// What one host has read.
#[derive(Serialize, Deserialize)]
struct Report {
    first_file: String,
    has_vertices: bool,
    has_edges: bool,
    shape: Shape,
    signs: Option<Signs>,
    duplicates: Duplicates,
    /// The options that name columns and bound weights.
    given: String,
    /// As JSON, since it leaves fields out.
    reading: String,
}

impl Report {
    fn reading(&self) -> Option<Remembered> {
        serde_json::from_str(&self.reading).ok().flatten()
    }

    /// How it differs from another, and the remedy.
    fn difference(&self, other: &Self, given: &InputOptions) -> Option<(&'static str, String)> {
        let readings = self.reading().zip(other.reading());
        let differ = |are_alike: fn(&Remembered, &Remembered) -> bool| {
            readings.as_ref().is_some_and(|(own, other)| !are_alike(own, other))
        };
        let are_ends_given = given.source.is_some() && given.target.is_some();
        let ends = format!("pass {SOURCE} and {TARGET}, as numbers and with {HEADER} if only some files have a header");
        let weights = format!("pass {WEIGHT}, as a number if only some files have a header");
        let both_have_edges = self.has_edges && other.has_edges;
        Some(match () {
            () if self.given != other.given => {
                ("the options name other columns or bounds", "run the same command".into())
            }
            () if self.shape.bipartite != other.shape.bipartite => {
                ("only one is bipartite", format!("pass {BIPARTITE}"))
            }
            // A host without edges may have read a header that the others lack.
            () if !are_ends_given && differ(Remembered::has_ends_of) => {
                ("their sources and targets are other columns", ends)
            }
            () if both_have_edges && self.shape.weighted != other.shape.weighted => ("only one has weights", weights),
            () if given.weight.is_none() && differ(Remembered::has_weights_of) => {
                ("their weights are other columns", weights)
            }
            () if !both_have_edges => return None,
            () if self.shape.undirected != other.shape.undirected => {
                ("only one is undirected", format!("pass {UNDIRECTED}"))
            }
            () if self.duplicates != other.duplicates => {
                ("repeated edges count differently", format!("pass {DUPLICATES}"))
            }
            () => return None,
        })
    }
}

/// `None` if no host has read a vertex.
pub fn agree(
    peers: &dyn Peers,
    graph: Option<&Gathered>,
    first_file: String,
    options: &PartitionOptions,
) -> Result<Option<Agreed>> {
    let input = &options.input;
    let own = graph.map(|graph| Report {
        first_file,
        has_vertices: !graph.gatherer.is_empty(),
        has_edges: graph.gatherer.edges() > 0,
        shape: graph.shape,
        signs: graph.gatherer.signs(),
        duplicates: options.duplicates(),
        given: format!("{:?}", (&input.source, &input.target, &input.weight, input.min_weight, input.max_weight)),
        reading: serde_json::to_string(&graph.reading).unwrap_or_default(),
    });
    let all = peers.all_gather(Topic::Files, &own)?;
    let reports = all.iter().enumerate().filter_map(|(process, report)| Some((process, report.as_ref()?)));
    let candidates = reports.clone().filter(|(_, report)| report.has_vertices);
    let Some((first_process, first)) = candidates.min_by_key(|(_, report)| !report.has_edges) else { return Ok(None) };
    for (process, report) in reports.clone() {
        if let Some((problem, remedy)) = report.difference(first, input) {
            let own = format!("{} of {}", report.first_file, peers.name(process));
            let other = format!("{} of {}", first.first_file, peers.name(first_process));
            return Err(Error::invalid(format!("{own} does not go with {other}: {problem}; {remedy}")));
        }
    }
    let signs = reports.clone().try_fold(Signs::default(), |all, (_, report)| Some(all.and(report.signs?)));
    let mut reading = first.reading();
    if reports.filter_map(|(_, report)| report.reading()).any(|reading| reading.single_weights) {
        reading.get_or_insert_default().single_weights = true;
    }
    let kind = signs.map_or(IdKind::Text, IdKind::of_integers);
    Ok(Some(Agreed { shape: first.shape, kind, duplicates: first.duplicates, reading }))
}
