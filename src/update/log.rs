//! Reads a batch into a new segment of the log. Whatever could make the batch unusable is refused here, since every
//! later reader depends on it.

use std::path::{Path, PathBuf};

use super::{UpdateOptions, Updated};
use crate::disk::context::Context;
use crate::ids::IdKind;
use crate::input::{GraphIds, Ids, InputOptions, OnText, Reader, Side, Signs, Sink, Understood};
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{DIRECTED, LAYOUT_VERTEX, TEXT_IDS, WEIGHT};
use crate::store::changes::{self, Action, Changes};
use crate::store::{Draft, Duplicates, Layout, Manifest, Segment, Store, TableName, TableWriter};

/// No number of such weights can make a sum overflow.
const MOST_SUMMED_WEIGHT: f64 = 1e270;

struct Writer<'a> {
    store: &'a Store,
    table: TableWriter,
    segment: Segment,
    updated: Updated,
    /// Whether the ids are integers, and stay so.
    has_integers: bool,
    removing: bool,
    /// The file being read, once there is one for this action.
    file: Option<PathBuf>,
}

/// Returns the manifest that it leaves.
pub fn append(context: &Context, dir: &Path, options: &UpdateOptions) -> Result<(Updated, Manifest)> {
    let (mut draft, mut manifest) = Draft::revise(context, dir, false)?;
    if manifest.layout == Layout::Grid {
        return Err(Error::invalid(format!(
            "{}: a grid cannot be updated; partition the graph with {LAYOUT_VERTEX}",
            dir.display()
        )));
    }
    draft.record_inputs(&[&options.remove, &options.add, options.vertices.as_slice()].concat());
    let store = Store::as_stored(context, dir, manifest.clone())?;
    let text = options.text_ids || manifest.ids == IdKind::Text || manifest.pending.iter().any(|segment| segment.text);
    let table = draft.table(TableName::Changes)?;
    let updated = Updated::default();
    let segment = Segment { text, ..Segment::default() };
    let has_integers = !text;
    let mut writer = Writer { store: &store, table, segment, updated, has_integers, removing: true, file: None };
    let small_bytes = context.budget.plan("logging the changes").up_to("small segments to join", 100, MIB);
    let kept = count_kept(&manifest.pending, small_bytes as u64);
    changes::read(&store.log[kept..], &context.budget, &mut |earlier| writer.write(earlier, false))?;
    let earlier = writer.segment.changes;

    let bipartite = options.input.bipartite || manifest.sources.is_some();
    let input = InputOptions { bipartite, undirected: !manifest.directed, ..options.input.clone() };
    let import = manifest.rules.reading.clone().unwrap_or_default();
    let has = |id: &str| store.has(id);
    let graph = match options.vertices {
        Some(_) => store.graph_ids(&has)?,
        None => GraphIds::default(),
    };
    if !options.remove.is_empty() {
        let input = InputOptions {
            weight: None,
            min_weight: None,
            max_weight: None,
            ..import.without_weights().behind(&input)
        };
        Reader::new(context, &input).graph(&options.remove, None, &mut writer)?;
    }
    (writer.removing, writer.file) = (false, None);
    if !options.add.is_empty() || options.vertices.is_some() {
        let input = import.behind(&input);
        Reader::new(context, &input).beside(graph).graph(&options.add, options.vertices.as_deref(), &mut writer)?;
    }

    let Writer { table, segment, updated, .. } = writer;
    if segment.changes > earlier {
        let table = table.finish()?;
        draft.add(TableName::Changes, &table)?;
        manifest.pending.truncate(kept);
        manifest.pending.push(Segment { directory: draft.manifest.generation.clone(), table: table.shape, ..segment });
        draft.commit_as(&manifest)?;
    }
    Ok((Updated { pending_changes: manifest.pending_changes(), ..updated }, manifest))
}

/// How many segments stay as they are; the rest are copied into the new one. Each that stays is larger than all later
/// ones together, so there are few, and a row is copied a logarithmic number of times.
fn count_kept(segments: &[Segment], least_bytes: u64) -> usize {
    let bytes = |segments: &[Segment]| segments.iter().map(|segment| segment.table.data_bytes).sum::<u64>();
    (0..segments.len())
        .take_while(|&at| bytes(&segments[at..=at]) > bytes(&segments[at + 1..]).max(least_bytes))
        .count()
}

impl Writer<'_> {
    fn write(&mut self, rows: Changes, as_numbers: bool) -> Result<()> {
        self.segment.changes += (rows.ids.len() / rows.action.ids_per_row()) as u64;
        for number in rows.ids.iter().map(|id| id.integer()).take_while(|_| rows.action != Action::Remove) {
            let Signs { negative, huge } = number.map(Signs::of).unwrap_or_default();
            self.segment.text |= number.is_none();
            self.segment.negative |= negative;
            self.segment.huge |= huge;
        }
        changes::write(&mut self.table, rows, as_numbers)
    }

    /// Among integers `1.0` is vertex 1, and must stay that vertex if the ids turn to text later.
    fn write_new(&mut self, rows: Changes) -> Result<()> {
        self.write(rows, self.has_integers)?;
        if self.has_integers && self.segment.text {
            return Err(self.refuse(&format!("an id is no integer, unlike the store's; fix it, or pass {TEXT_IDS}")));
        }
        Ok(())
    }

    fn refuse(&self, problem: &str) -> Error {
        Error::invalid(format!("{}: {problem}", self.file.as_deref().unwrap_or(&self.store.dir).display()))
    }
}

impl Sink for Writer<'_> {
    fn keeps_loops(&self) -> bool {
        !self.removing
    }

    fn on_text(&self) -> OnText {
        if self.has_integers && !self.removing { OnText::Refuse } else { OnText::Accept }
    }

    fn begin(&mut self, file: &Understood) -> Result<()> {
        let manifest = &self.store.manifest;
        let shape = file.shape;
        let is_first = self.file.replace(file.name.to_owned()).is_none();
        let adds = file.has_edges && !self.removing;
        let problem = if shape.bipartite && manifest.sources.is_none() {
            "its sources and targets are separate id spaces, and the store's are not; save it as a list of edges"
        } else if file.has_edges && shape.undirected && manifest.directed {
            &format!(
                "it is undirected and the store is not; save it with both directions, or pass {DIRECTED} for a table"
            )
        } else if adds && shape.weighted && !manifest.weighted {
            "it has weights and the store has none; leave them out, or partition the graph again with weights"
        } else {
            if is_first {
                let what = if !file.has_edges {
                    "vertices to add"
                } else if adds {
                    "edges to add"
                } else {
                    "edges to remove"
                };
                self.store.context.observer.notice(&format!("{}: {}; {what}", file.name.display(), file.description));
            }
            return Ok(());
        };
        Err(self.refuse(problem))
    }

    fn edges(&mut self, ids: Ids, weights: &[f64]) -> Result<()> {
        let manifest = &self.store.manifest;
        let count = ids.len() as u64 / 2;
        if self.removing {
            self.updated.removed += count;
            return self.write_new(Changes { action: Action::Remove, ids, weights: &[] });
        }
        if weights.is_empty() && manifest.weighted && !manifest.rules.counts {
            return Err(
                self.refuse(&format!("it has no weights, but the store is weighted; name their column with {WEIGHT}"))
            );
        }
        if manifest.rules.duplicates == Duplicates::Sum
            && weights.iter().any(|weight| weight.abs() > MOST_SUMMED_WEIGHT)
        {
            return Err(
                self.refuse("a weight above 1e270 could overflow when repeats are summed; scale the weights down")
            );
        }
        self.updated.added += count;
        self.write_new(Changes { action: Action::Add, ids, weights })
    }

    fn vertices(&mut self, side: Side, ids: Ids, _values: &[f64]) -> Result<()> {
        if self.removing {
            Ok(())
        } else {
            self.write_new(Changes { action: Action::Declare(side), ids, weights: &[] })
        }
    }
}
