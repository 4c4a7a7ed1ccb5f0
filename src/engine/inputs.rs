//! Numbers that a program learns of each vertex, brought into the order of its values by sorting.

use std::path::Path;

use super::algorithm::Spread;
use super::outcome::Numbering;
use crate::disk::context::Context;
use crate::disk::{Lanes, Sorter, Spool, Spooled};
use crate::ids::Ordinal;
use crate::input::{Ids, InputOptions, Reader, Side, Sink, Understood};
use crate::runtime::error::{Error, Result};
use crate::store::{Match, Matcher, Store, TableName};

/// One for each vertex.
pub type Numbers = Spooled<f64>;

pub struct Facts {
    /// NaN where the file has no number, as in the next.
    pub inputs: Option<Numbers>,
    pub earlier: Option<Numbers>,
    pub out_weights: Option<Numbers>,
}

/// What becomes of a row whose id is not in the graph.
#[derive(Clone, Copy, PartialEq)]
pub enum Strangers {
    Refuse,
    Skip,
}

/// Takes the rows of a file of numbers.
struct Intake<'a> {
    store: &'a Store,
    matcher: Matcher<'a>,
    is_described: bool,
}

impl Sink for Intake<'_> {
    fn begin(&mut self, file: &Understood) -> Result<()> {
        if !std::mem::replace(&mut self.is_described, true) {
            self.store.context.observer.notice(&format!("{}: numbers in {}", file.name.display(), file.description));
        }
        Ok(())
    }

    fn vertices(&mut self, side: Side, ids: Ids, values: &[f64]) -> Result<()> {
        ids.iter().zip(values).try_for_each(|(id, value)| self.matcher.push(side, id, value.to_bits()))
    }
}

pub fn read(
    store: &Store,
    path: &Path,
    options: &InputOptions,
    numbering: Numbering,
    strangers: Strangers,
) -> Result<(Numbers, Spread)> {
    let (context, vertices) = (&store.context, store.manifest.vertices);
    let (budget, bipartite) = (&context.budget, store.manifest.sources.is_some());
    let has = |id: &str| store.has(id);
    let graph = store.graph_ids(&has)?;
    let mut intake = Intake { store, matcher: Matcher::new(store, budget.share(1, 3))?, is_described: false };
    Reader::new(context, &InputOptions { bipartite, ..options.clone() }).beside(graph).values(path, &mut intake)?;
    let matcher = intake.matcher;

    let mut by_global = Sorter::new(&context.disk, budget.share(2, 3), vertices)?;
    let globals = store.vertex_column(TableName::Globals)?;
    let (mut globals, mut last, mut spread, mut skipped) = (globals.cursor(), None, None, 0u64);
    let mut first_skipped = None;
    matcher.finish(1, 2, &mut |Match { side, id, word, ordinal }| {
        let problem = match ordinal {
            None if strangers == Strangers::Skip => {
                skipped += 1;
                first_skipped.get_or_insert_with(|| id.to_string());
                return Ok(());
            }
            None => "is not in the graph",
            Some(_) if ordinal == last => "has a second number",
            Some(ordinal) => {
                let Ordinal(ordinal) = *last.insert(ordinal);
                Spread::widen(&mut spread, f64::from_bits(word));
                return by_global
                    .push([if numbering == Numbering::Global { globals.get(ordinal)? } else { ordinal }, word]);
            }
        };
        let noun = if bipartite { side.name() } else { "vertex" };
        Err(Error::invalid(format!("{}: {noun} {id} {problem}; remove that row, or check --id", path.display())))
    })?;

    let Some(spread) = spread else {
        let problem = if skipped > 0 { "none of its ids is in the graph" } else { "no rows" };
        return Err(Error::invalid(format!(
            "{}: {problem}; give an id and a number on each line, or check --id",
            path.display()
        )));
    };
    if let Some(id) = first_skipped {
        let path = path.display();
        context.observer.notice(&format!("{path}: left out ids that are not in the graph: {skipped}, such as {id}"));
    }
    Ok((spell_out(context, by_global, vertices, f64::NAN)?, spread))
}

/// The weight of each vertex's out-edges together, by global id.
pub fn out_weights(store: &Store) -> Result<Numbers> {
    let (context, manifest) = (&store.context, &store.manifest);
    context.stage("summing weights", manifest.arcs(), "edges");
    let sums =
        Lanes::new(context.budget.share(1, 4), context.grain.lane_bytes, |bytes| Spool::new(&context.disk, bytes))?;
    store.as_directed().for_each_weighted_edge(context.budget.share(1, 2), true, |ends, mut weights| {
        let lists = ends.chunk_by(|a, b| a[0] == b[0]);
        let sum = |list: &[_]| weights.split_off(..list.len()).unwrap_or_default().iter().sum::<f64>().to_bits();
        let found: Vec<[u64; 2]> = lists.clone().map(|list| list[0][0].0).zip(lists.map(sum)).map(Into::into).collect();
        context.observer.advance(ends.len() as u64);
        sums.own().extend(&found)
    })?;
    spell_out(context, Sorter::of_lanes(&context.disk, sums)?, manifest.vertices, 0.)
}

/// Each vertex's sum of the numbers that are filed under it, or `missing`.
fn spell_out(context: &Context, filed: Sorter<2>, vertices: u64, missing: f64) -> Result<Numbers> {
    let (mut numbers, mut filed) = (Spool::small(&context.disk)?, filed.finish(1, 2)?);
    let mut next = filed.next()?;
    for vertex in 0..vertices {
        let mut sum = None;
        while let Some([_, bits]) = next.filter(|&[owner, _]| owner == vertex) {
            (sum, next) = (Some(sum.unwrap_or(0.) + f64::from_bits(bits)), filed.next()?);
        }
        if sum.is_some_and(|sum| !sum.is_finite()) {
            return Err(Error::invalid("the weights of a vertex's edges overflow when summed; scale them down"));
        }
        numbers.push(sum.unwrap_or(missing))?;
    }
    numbers.finish()
}
