//! `vpart exec wcc --input`, which needs no store: number the ids, join the edges, write the labels.

use std::path::{Path, PathBuf};

use indicatif::HumanCount;

use super::Call;
use super::outputs::{Delivered, Outputs};
use crate::disk::context::Context;
use crate::engine::{Appended, ComponentLabels, Mode, Phase, Recorder, SpanningFilter, WeightedEdges};
use crate::ids::{EdgeFilter, IdKind};
use crate::input::WeightBounds;
use crate::output::report::Finished;
use crate::output::{Contents, IdReader, IdSummary, IdTable, Results};
use crate::partition::Numbered;
use crate::runtime::setting::WEIGHT;
use crate::store::TemporaryIds;
use crate::{Error, PartitionOptions, Resources, Result, Store, TableFile, WccOptions};

pub struct Request<'a> {
    pub inputs: &'a [PathBuf],
    /// They have any bounds on the weights.
    pub reading: PartitionOptions,
    pub only: Option<TableFile>,
    pub options: WccOptions,
}

struct Components {
    context: Context,
    ids: TemporaryIds,
    rows: u64,
    options: WccOptions,
    labels: Vec<ComponentLabels>,
    appended: Appended,
    recorder: Recorder,
}

pub fn exec(call: &Call, request: &Request, resources: &Resources, mut outputs: Outputs) -> Result<Delivered> {
    let context = Context::new(resources, &Store::beside(Path::new("temporary.vpart")))?;
    let graph = request.read(&context)?;
    call.terminal.say(&format!(
        "{} vertices, {} edges as listed",
        HumanCount(graph.ids.count),
        HumanCount(graph.listed)
    ));
    outputs.read_table(graph.ids.original_ids())?;
    outputs.deliver(Box::new(Components::of(&context, graph, &request.options)?))
}

impl Request<'_> {
    fn read(&self, context: &Context) -> Result<Numbered> {
        let cutting = self.options.cutting();
        context.run(|| {
            // A spanning forest of all edges has neither the components of the heavy ones nor those of a subgraph.
            let thins = cutting.is_none() && self.only.is_none();
            let filter = thins.then(|| Box::new(SpanningFilter::new(context)) as Box<dyn EdgeFilter>);
            let mut graph = Numbered::read(context, self.inputs, &self.reading, filter)?;
            if let Some(option) = cutting.filter(|_| !graph.is_weighted) {
                return Err(Error::invalid(format!(
                    "the edges have no weights for {option}; name their column with {WEIGHT}"
                )));
            }
            if let Some(file) = &self.only {
                graph = graph.only(context, file)?;
            }
            if cutting.is_some() { graph.merge_repeats(context) } else { Ok(graph) }
        })
    }
}

impl Components {
    fn of(context: &Context, graph: Numbered, options: &WccOptions) -> Result<Self> {
        let Numbered { ids, edges, listed: rows, has_single_weights, .. } = graph;
        context.run(|| {
            let mut recorder = Recorder::new(context)?;
            recorder.begin_round();
            let labels = if options.cutting().is_some() {
                let cuts = options.cuts(WeightBounds::default(), has_single_weights)?;
                WeightedEdges::Listed(edges.into()).components(context, ids.count, &cuts)?
            } else {
                vec![ComponentLabels::of(context, edges, ids.count)?]
            };
            recorder.did_on(context.threads, Phase::Edges);
            recorder.end_round(Mode::Dense, ids.count)?;
            let appended = Appended::default();
            Ok(Self { context: context.clone(), ids, rows, options: options.clone(), labels, appended, recorder })
        })
    }
}

impl IdTable for TemporaryIds {
    fn summary(&self) -> IdSummary {
        IdSummary { kind: self.kind, count: self.count, text_bytes: self.text_bytes, sources: self.sources }
    }

    fn reader(&self) -> Result<Box<dyn IdReader + '_>> {
        Ok(Box::new(self.original_ids().cursor()?))
    }
}

impl Finished for Components {
    fn contents(&mut self) -> Contents<'_> {
        Results::of_labels(&self.context, &self.ids, self.options.headings(), &self.labels).with(&self.appended).into()
    }

    fn appended(&mut self) -> &mut Appended {
        &mut self.appended
    }

    fn store(&self) -> Option<&Store> {
        None
    }

    fn recorder(&mut self) -> &mut Recorder {
        &mut self.recorder
    }

    fn summary(&self) -> String {
        self.options.summary(&Vec::from_iter(self.labels.iter().map(|labels| labels.components)))
    }

    fn figures(&self) -> Vec<(&'static str, String)> {
        let kind = if self.ids.kind == IdKind::Text { "text" } else { "integer" };
        vec![
            ("vertices", format!("{} ({kind} ids)", HumanCount(self.ids.count))),
            ("edges as listed", HumanCount(self.rows).to_string()),
        ]
    }

    #[cfg(feature = "arrow")]
    fn spill(&mut self) -> Result<usize> {
        self.labels.iter_mut().try_for_each(|labels| labels.spill(&self.context)).map(|()| 0)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::tests::cases::{Case, Id, for_seeds, resources};
    use crate::tests::clusters;
    use crate::{Output, Rows};

    /// Each vertex's smallest neighbour's label, until nothing changes.
    fn naive_labels(case: &Case) -> BTreeMap<Id, Id> {
        let mut labels: BTreeMap<_, _> = case.plain().vertices.into_iter().map(|vertex| (vertex, vertex)).collect();
        loop {
            let before = labels.clone();
            for &(a, b, _) in case.edges.iter().chain(case.edges.iter().rev()) {
                let least = labels[&a].min(labels[&b]);
                labels.extend([(a, least), (b, least)]);
            }
            if labels == before {
                return labels;
            }
        }
    }

    #[test]
    fn components_without_a_store_agree_with_their_naive_twin_in_any_memory() {
        for_seeds(150, |rng| {
            let weighted = rng.bool();
            let case = Case::random(rng, weighted);
            let (input, reading) = case.input();
            let context = Context::new(&resources(rng), case.dir.path()).unwrap();
            let request = Request { inputs: &[input], reading, only: None, options: WccOptions::new() };
            let mut components = Components::of(&context, request.read(&context).unwrap(), &request.options).unwrap();
            let mut text = Vec::new();
            Output::stream(&mut text).write_results(components.contents(), Rows::All).unwrap();

            let labels = naive_labels(&case);
            let rows: String = labels.iter().map(|(vertex, label)| format!("{vertex}\t{label}\n")).collect();
            assert_eq!(String::from_utf8(text).unwrap(), format!("vertex\tcomponent\n{rows}"));
            let roots = labels.iter().filter(|(vertex, label)| vertex == label).count();
            assert_eq!((components.labels[0].components, components.rows), (roots as u64, case.edges.len() as u64));
        });
    }

    #[test]
    fn thresholds_limits_and_subgraphs_without_a_store_agree_with_their_naive_twins() {
        for_seeds(50, |rng| {
            let case = clusters::weighted_case(rng);
            let (members, file) = clusters::random_members(&case, rng);
            let only = rng.bool().then(|| file.into());
            let vertices = if only.is_some() { members } else { case.plain().vertices };
            let (options, expected) = clusters::random_cuts(&vertices, &clusters::edges_among(&case, &vertices), rng);
            let (input, reading) = case.input();
            let context = Context::new(&resources(rng), case.dir.path()).unwrap();
            let request = Request { inputs: &[input], reading, only, options };
            let mut components = Components::of(&context, request.read(&context).unwrap(), &request.options).unwrap();
            assert_eq!(clusters::lines_of(|output| output.write_results(components.contents(), Rows::All)), expected);
        });
    }
}
