//! How much disk a run needs at its fullest, estimated on the generous side from the graphs' sizes.

use std::path::Path;

use super::config::Peer;
use super::config::{GRID, Graph};
use super::files;
use super::plan::{Case, Contender, Form, Task, take_spent};
use crate::Format;
use crate::cli::generate::Kind;

/// An import holds the edges as read and as sorted runs at once.
const IMPORT_BYTES_PER_EDGE: f64 = 20.;

/// Ids, degrees, replica masks and mirrors.
const STORE_BYTES_PER_VERTEX: f64 = 32.;

/// Two files of results under comparison, and spilled vertex values.
const RUN_BYTES_PER_VERTEX: f64 = 64.;

/// The most bytes in use during each case.
pub fn by_case(cases: &[Case]) -> Vec<u64> {
    let mut held: Vec<(String, Form, f64)> = Vec::new();
    let mut peaks = Vec::new();
    for (index, case) in cases.iter().enumerate() {
        let size = Extent::of(&case.graph);
        let holds = |held: &[(String, Form, f64)], form: &Form| {
            held.iter().any(|(graph, own, _)| *graph == case.graph_name && own == form)
        };
        let mut builds = case.task.imports();
        for form in case.needs(|form| holds(&held, form)) {
            if !holds(&held, &form) {
                builds |= matches!(form, Form::Store { .. } | Form::Peer { .. });
                let bytes = size.bytes(&case.graph, &form);
                held.push((case.graph_name.clone(), form, bytes));
            }
        }
        let product = |contender: &Contender| match contender {
            Contender::Vpart { shape, .. } => Form::Store { shape: shape.clone(), build_bytes: None },
            &Contender::Peer { peer, .. } => Form::Peer { peer, only_for: None },
        };
        let products = case.contenders.iter().filter(|_| case.task.imports());
        let imported = products.map(|contender| size.bytes(&case.graph, &product(contender))).fold(0., f64::max);
        let importing = if builds { size.edges * (IMPORT_BYTES_PER_EDGE + 2. * size.id_bytes) } else { 0. };
        let running =
            if case.task == Task::Store { 0. } else { size.vertices * (RUN_BYTES_PER_VERTEX + 6. * size.id_bytes) };
        peaks.push((held.iter().map(|(.., bytes)| bytes).sum::<f64>() + imported + importing + running) as u64);
        take_spent(&mut held, &cases[index + 1..]);
    }
    peaks
}

/// The free bytes of the file system that `dir` is on, or would be on once made.
pub fn free_bytes(dir: &Path) -> Option<u64> {
    std::path::absolute(dir).ok()?.ancestors().find_map(crate::disk::free_bytes)
}

struct Extent {
    vertices: f64,
    edges: f64,
    /// The size of an id, if ids are too scattered to be packed.
    id_bytes: f64,
}

impl Extent {
    fn of(graph: &Graph) -> Self {
        if let Some(recipe) = graph.recipe() {
            let edges = recipe.edges() as f64;
            return match recipe.kind {
                Kind::Matches => {
                    Self { vertices: edges * 1.04, edges, id_bytes: if recipe.text_ids { 36. } else { 8. } }
                }
                _ => Self { vertices: recipe.id_range() as f64, edges, id_bytes: 0. },
            };
        }
        // An edge rarely takes under 8 bytes of a file, or under 2 compressed; few graphs have under 4 for each vertex.
        let mut edges = 0.;
        _ = files::for_each(graph.path.as_deref().unwrap_or(Path::new("")), &mut |file, bytes| {
            let compressed = file.extension().is_some_and(|end| end == "gz" || end == "zst");
            edges += bytes as f64 / if compressed { 2. } else { 8. };
            Ok(())
        });
        Self { vertices: edges / 4., edges, id_bytes: 0. }
    }

    fn bytes(&self, graph: &Graph, form: &Form) -> f64 {
        let line = 2. * (self.vertices.max(1.).log10().ceil() + 1.);
        let (per_edge, per_vertex) = match form {
            Form::Edges if graph.path.is_some() => (0., 0.),
            Form::Edges if self.id_bytes > 0. => (2. * self.id_bytes.max(20.), 0.),
            Form::Edges if graph.format() == Format::Bin32 => (8., 0.),
            Form::Edges if graph.format() == Format::Edges => (line + 4., 0.),
            Form::Edges | Form::TwoWay => (16., 0.),
            Form::Text => (line, 0.),
            Form::Store { shape, .. } => {
                let ends = if shape.layout == GRID { 9. } else { 6. };
                let copies = if graph.undirected { 2. } else { 1. };
                (copies * (ends + if graph.weighted { 8. } else { 0. }), STORE_BYTES_PER_VERTEX + self.id_bytes)
            }
            // It keeps its blocks, and a copy of them in column order and in row order.
            Form::Peer { peer: Peer::GridGraph, only_for } => (if only_for.is_some() { 48. } else { 24. }, 24.),
            Form::Peer { peer: Peer::Gap, .. } => (8., 16.),
            Form::Peer { peer: Peer::GraphChi, .. } => (line + 9., 16.),
            Form::Peer { peer: Peer::Kuzu, .. } => (32., 32. + 2. * self.id_bytes),
            Form::Peer { peer: Peer::Script | Peer::NetworKit, .. } => (0., 0.),
        };
        per_edge * self.edges + per_vertex * self.vertices
    }
}
