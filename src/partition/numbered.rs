//! A graph that is read and numbered, and gets no store.

use std::path::PathBuf;

use super::subgraph::Members;
use super::{Duplicates, PartitionOptions, check, name_of, read, read_files};
use crate::disk::Sorter;
use crate::disk::context::Context;
use crate::ids::{Batch, Block, EdgeFilter, EdgeList, EdgeWriter, OrderedWeight};
use crate::input::{self, TableFile};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::DUPLICATES_SUM;
use crate::store::{IdWriter, TemporaryIds};

pub struct Numbered {
    pub ids: TemporaryIds,
    /// Between ordinals.
    pub edges: EdgeList,
    /// How many edges the files list, repeats and all.
    pub listed: u64,
    /// Whether a store of it would have weights, and whether the files had them in single precision.
    pub is_weighted: bool,
    pub has_single_weights: bool,
    is_undirected: bool,
    duplicates: Duplicates,
}

impl Numbered {
    /// Reads the graph that a store would have. With a `filter`, it has only the edges that that keeps, and no weights.
    pub fn read(
        context: &Context,
        inputs: &[PathBuf],
        options: &PartitionOptions,
        filter: Option<Box<dyn EdgeFilter>>,
    ) -> Result<Self> {
        input::check_readable(&[inputs, options.vertices.as_slice()].concat())?;
        check(options)?;
        let feed: &mut read::Feed = &mut |context, sink| read_files(context, inputs, options, sink);
        let mut settled = options.clone();
        let graph = read::gather(context, &name_of(inputs), feed, &mut settled, filter)?;
        let listed = graph.gatherer.edges();
        let mut ids = IdWriter::temporary(context, graph.gatherer.kind())?;
        let edges = graph.gatherer.finish(&mut |side, some| ids.extend(side, some))?;
        Ok(Self {
            ids: ids.finish_temporary(context, graph.shape.bipartite)?,
            edges,
            listed,
            is_weighted: graph.shape.weighted || settled.duplicates() == Duplicates::Sum,
            has_single_weights: graph.reading.is_some_and(|reading| reading.single_weights),
            is_undirected: settled.undirected,
            duplicates: settled.duplicates(),
        })
    }

    /// The subgraph that the ids in `file` induce.
    pub fn only(self, context: &Context, file: &TableFile) -> Result<Self> {
        let members = Members::read(self.ids.original_ids(), file)?;
        let edges = members.edges_among(self.edges, &mut Ok)?;
        let mut ids = IdWriter::temporary(context, self.ids.kind)?;
        members.write_ids(&mut ids)?;
        Ok(Self { ids: ids.finish_temporary(context, self.ids.sources.is_some())?, edges, ..self })
    }

    /// Gives repeated edges the weight that a store would, where that changes which least weights they reach.
    pub fn merge_repeats(self, context: &Context) -> Result<Self> {
        if matches!(self.duplicates, Duplicates::Keep | Duplicates::Max) {
            return Ok(self);
        }
        let count = self.edges.len();
        context.stage("merging repeated edges", 2 * count, "edges");
        let sort_bytes = context.budget.plan("merging repeated edges").part("sorting", 60);
        let mut sorter = Sorter::new(&context.disk, sort_bytes, count)?;
        self.edges.for_each(|ends, weights| {
            ends.iter().enumerate().try_for_each(|(at, &[a, b])| {
                let [source, target] = if self.is_undirected { [a.min(b), a.max(b)] } else { [a, b] };
                sorter.push([source, target, OrderedWeight::encode(weights.get(at).copied().unwrap_or(1.))])
            })
        })?;
        let sorted = sorter.sorted(sort_bytes)?;
        let mut writer = EdgeWriter::new(context)?;
        let mut ends = Vec::new();
        let mut weights = Vec::<f64>::new();
        sorted.for_each(|records| {
            context.observer.advance(records.len() as u64);
            for &[source, target, word] in records {
                let weight = OrderedWeight::decode(word);
                if let Some(merged) = weights.last_mut().filter(|_| ends.last() == Some(&[source, target])) {
                    *merged = self.duplicates.merge(*merged, weight);
                    if !merged.is_finite() {
                        let problem = format!("the weights of a repeated edge overflow under {DUPLICATES_SUM}");
                        return Err(Error::invalid(format!("{problem}; scale them down")));
                    }
                    continue;
                }
                if ends.len() == Block::PIECE_EDGES {
                    writer.extend(Batch { ends: &ends, weights: &weights })?;
                    ends.clear();
                    weights.clear();
                }
                ends.push([source, target]);
                weights.push(weight);
            }
            Ok(())
        })?;
        writer.extend(Batch { ends: &ends, weights: &weights })?;
        Ok(Self { edges: writer.finish()?, ..self })
    }
}
