//! `vpart exec wcc --input`, which needs no store: number the ids, join the edges, write the labels.

use std::path::{Path, PathBuf};

use indicatif::HumanCount;

use super::Call;
use super::outputs::Outputs;
use crate::disk::context::Context;
use crate::engine::{ComponentLabels, Mode, Phase, Recorder, SpanningFilter};
use crate::ids::IdKind;
use crate::output::report::Finished;
use crate::output::{Contents, IdReader, IdSummary, IdTable, Labels, Results};
use crate::partition::Numbered;
use crate::store::TemporaryIds;
use crate::{PartitionOptions, Resources, Result, Store, partition};

struct Components {
    context: Context,
    ids: TemporaryIds,
    rows: u64,
    labels: ComponentLabels,
    recorder: Recorder,
}

pub fn exec(
    call: &Call,
    inputs: &[PathBuf],
    options: &PartitionOptions,
    resources: &Resources,
    outputs: Outputs,
) -> Result<()> {
    let context = Context::new(resources, &Store::beside(Path::new("temporary.vpart")))?;
    let mut components = Components::of(&context, inputs, options, |line| call.terminal.say(line))?;
    outputs.deliver(&mut components)
}

impl Components {
    /// `tell` gets one line on the graph, once that is read.
    fn of(
        context: &Context,
        inputs: &[PathBuf],
        options: &PartitionOptions,
        tell: impl Fn(&str) + Sync,
    ) -> Result<Self> {
        context.run(|| {
            let filter = Box::new(SpanningFilter::new(context));
            let Numbered { ids, edges, listed: rows } = partition::number_only(context, inputs, options, filter)?;
            tell(&format!("{} vertices, {} edges as listed", HumanCount(ids.count), HumanCount(rows)));
            let mut recorder = Recorder::new(context)?;
            recorder.begin_round();
            let labels = ComponentLabels::of(context, edges, ids.count)?;
            recorder.did_on(context.threads, Phase::Edges);
            recorder.end_round(Mode::Dense, ids.count)?;
            Ok(Self { context: context.clone(), ids, rows, labels, recorder })
        })
    }
}

impl IdTable for TemporaryIds {
    fn summary(&self) -> IdSummary {
        IdSummary { kind: self.kind, count: self.count, text_bytes: self.text_bytes, sources: self.sources }
    }

    fn reader(&self) -> Result<Box<dyn IdReader + '_>> {
        Ok(Box::new(self.cursor()?))
    }
}

impl Labels for ComponentLabels {
    fn read(&self, first: u64, labels: &mut [u64]) -> Result<()> {
        Self::read(self, first, labels)
    }
}

impl Finished for Components {
    fn contents(&mut self) -> Contents<'_> {
        Results::of_labels(&self.context, &self.ids, "component", &self.labels).into()
    }

    fn recorder(&mut self) -> &mut Recorder {
        &mut self.recorder
    }

    fn summary(&self) -> String {
        format!("components: {}", self.labels.components)
    }

    fn figures(&self) -> Vec<(&'static str, String)> {
        let kind = if self.ids.kind == IdKind::Text { "text" } else { "integer" };
        vec![
            ("vertices", format!("{} ({kind} ids)", HumanCount(self.ids.count))),
            ("edges as listed", HumanCount(self.rows).to_string()),
        ]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::tests::cases::{Case, Id, for_seeds, resources};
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
            let (input, options) = case.input();
            let context = Context::new(&resources(rng), case.dir.path()).unwrap();
            let mut components = Components::of(&context, &[input], &options, |_| ()).unwrap();
            let mut text = Vec::new();
            Output::stream(&mut text).write_results(components.contents(), Rows::All).unwrap();

            let labels = naive_labels(&case);
            let rows: String = labels.iter().map(|(vertex, label)| format!("{vertex}\t{label}\n")).collect();
            assert_eq!(String::from_utf8(text).unwrap(), format!("vertex\tcomponent\n{rows}"));
            let roots = labels.iter().filter(|(vertex, label)| vertex == label).count();
            assert_eq!((components.labels.components, components.rows), (roots as u64, case.edges.len() as u64));
        });
    }
}
