//! `vpart exec wcc --input`, which needs no store: number the ids, join the edges, write the labels.

use std::path::{Path, PathBuf};

use indicatif::HumanCount;

use super::Call;
use super::delivery::Delivery;
use crate::context::Context;
use crate::engine::{ComponentLabels, Mode, Phase, Recorder, SpanningFilter};
use crate::output::{IdReader, IdSummary, IdTable, Labels, Results};
use crate::partition::Numbered;
use crate::report::Finished;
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
    delivery: Delivery,
) -> Result<()> {
    let context = Context::new(resources, &Store::beside(Path::new("temporary.vpart")))?;
    let mut components = context.run(|| {
        let filter = Box::new(SpanningFilter::new(&context));
        let Numbered { ids, edges, listed: rows } = partition::number_only(&context, inputs, options, filter)?;
        call.terminal.say(&format!("{} vertices, {} edges as listed", HumanCount(ids.count), HumanCount(rows)));
        let mut recorder = Recorder::new(&context)?;
        recorder.begin_round();
        let labels = ComponentLabels::of(&context, edges, ids.count)?;
        recorder.did_on(context.threads, Phase::Edges);
        recorder.end_round(Mode::Dense, ids.count)?;
        Ok::<_, crate::Error>(Components { context: context.clone(), ids, rows, labels, recorder })
    })?;
    delivery.deliver_finished(&mut components)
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
    fn results(&mut self) -> Results<'_> {
        Results::of_labels(&self.context, &self.ids, "component", &self.labels)
    }

    fn recorder(&mut self) -> &mut Recorder {
        &mut self.recorder
    }

    fn summary(&self) -> String {
        format!("components: {}", self.labels.components)
    }

    fn figures(&self) -> Vec<(&'static str, String)> {
        vec![
            ("vertices", HumanCount(self.ids.count).to_string()),
            ("edges as listed", HumanCount(self.rows).to_string()),
        ]
    }
}
