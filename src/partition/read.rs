//! Reads the input into ids and a list of edges, and says at the start what it makes of the files.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::{Duplicates, PartitionOptions};
use crate::disk::context::Context;
use crate::ids::{EdgeFilter, Gatherer};
use crate::input::{Ids, InputOptions, Remembered, Shape, Side, Sink, Understood};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{UNDIRECTED, VERTICES};

/// Files that are understood like an earlier one go unmentioned, and so do any past this many kinds.
const MOST_SUMMARIES: usize = 8;

/// Gives a sink the whole graph.
pub type Feed<'a> = dyn FnMut(&Context, &mut dyn Sink) -> Result<()> + Send + 'a;

struct Intake<'a> {
    context: &'a Context,
    options: &'a PartitionOptions,
    /// From the first file on, with that file's shape and name.
    graph: Option<(Gatherer, Shape, PathBuf)>,
    /// The descriptions that were told, without what may differ between the parts of one table.
    summaries: BTreeSet<String>,
    filter: Option<Box<dyn EdgeFilter>>,
    sums_repeats: bool,
    reading: Option<Remembered>,
}

impl PartitionOptions {
    /// The options for reading, with what the others mean for it.
    pub(crate) fn reading(&self) -> InputOptions {
        let sums_repeats = self.duplicates == Some(Duplicates::Sum);
        InputOptions { undirected: self.undirected, sums_repeats, ..self.input.clone() }
    }
}

/// A graph that has been read, and whose ids have no ordinals yet.
pub struct Gathered {
    pub gatherer: Gatherer,
    pub shape: Shape,
    pub reading: Option<Remembered>,
}

/// `options` gain the direction and the rule for repeats that the files declare.
pub fn gather(
    context: &Context,
    name: &str,
    feed: &mut Feed,
    options: &mut PartitionOptions,
    filter: Option<Box<dyn EdgeFilter>>,
) -> Result<Gathered> {
    let graph = gather_any(context, feed, options, filter)?;
    graph.filter(|graph| !graph.gatherer.is_empty()).ok_or_else(|| no_edges(name))
}

pub fn no_edges(name: &str) -> Error {
    Error::invalid(format!("{name}: no edges found; check the input, or pass {VERTICES}"))
}

/// The same for input that may be empty.
pub fn gather_any(
    context: &Context,
    feed: &mut Feed,
    options: &mut PartitionOptions,
    filter: Option<Box<dyn EdgeFilter>>,
) -> Result<Option<Gathered>> {
    let mut intake = Intake {
        context,
        options,
        graph: None,
        summaries: BTreeSet::new(),
        filter,
        sums_repeats: false,
        reading: None,
    };
    feed(context, &mut intake)?;
    let Some((gatherer, shape, _)) = intake.graph else { return Ok(None) };
    let reading = intake.reading;
    options.duplicates = if intake.sums_repeats { Some(Duplicates::Sum) } else { options.duplicates };
    options.undirected = shape.undirected;
    Ok(Some(Gathered { gatherer, shape, reading }))
}

impl Intake<'_> {
    fn gatherer(&mut self) -> Result<&mut Gatherer> {
        self.graph.as_mut().map(|graph| &mut graph.0).ok_or_else(|| Error::system("rows came before their file"))
    }
}

fn summary(file: &Understood, shape: Shape) -> String {
    let description = file.description;
    let ids = if file.text { "text" } else { "integer" };
    if !file.has_edges {
        return format!("vertices in {description}; {ids} ids");
    }
    let un = |holds: bool| if holds { "" } else { "un" };
    let sides = if shape.bipartite { "bipartite, " } else { "" };
    format!("{description}; {ids} ids; {sides}{}directed, {}weighted", un(!shape.undirected), un(shape.weighted))
}

impl Sink for Intake<'_> {
    fn sum_repeats(&mut self) -> bool {
        self.sums_repeats = self.options.duplicates.is_none();
        self.sums_repeats
    }

    fn remember(&mut self, reading: Remembered) {
        self.reading = Some(reading).filter(|reading| *reading != Remembered::default());
    }

    fn begin(&mut self, file: &Understood) -> Result<()> {
        let undirected = file.shape.undirected || self.options.undirected;
        let weighted = file.shape.weighted;
        let shape = Shape { undirected, weighted: weighted && file.has_edges, ..file.shape };
        match &self.graph {
            None => {
                self.graph = Some((
                    Gatherer::new(self.context, shape.bipartite, self.filter.take())?,
                    shape,
                    file.name.to_owned(),
                ))
            }
            Some((_, first, name)) if file.has_edges && first.undirected != undirected => {
                let problem = format!("{}: only one of this and {} is undirected", file.name.display(), name.display());
                return Err(Error::invalid(format!("{problem}; pass {UNDIRECTED}, or import them apart")));
            }
            Some(_) => (),
        }
        if file.is_declared_text {
            self.gatherer()?.make_text()?;
        }
        let columns = file.description.split("; ignoring").next().unwrap_or_default();
        if self.summaries.len() < MOST_SUMMARIES && self.summaries.insert(columns.to_owned()) {
            self.context.observer.notice(&format!("{}: {}", file.name.display(), summary(file, shape)));
        }
        Ok(())
    }

    fn edges(&mut self, ids: Ids, weights: &[f64]) -> Result<()> {
        self.gatherer()?.add_edges(ids, weights)
    }

    fn vertices(&mut self, side: Side, ids: Ids, _values: &[f64]) -> Result<()> {
        self.gatherer()?.add_vertices(side, ids)
    }
}
