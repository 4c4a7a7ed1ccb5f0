//! One page on a finished run: the graph, the top rows, how the results are spread, and what each round cost.

mod distribution;
mod graph;
mod rounds;

pub use graph::{figures, kind};

use crate::engine::{Algorithm, Cell, Outcome};
use crate::error::Result;
use crate::ids::Ordinal;
use crate::output::{Rows, strings};
use crate::page::{Page, Table};

const TOP_ROWS: usize = 20;

/// The rows that say most about a result: the largest groups if it is `labels`, and otherwise the largest values.
pub fn telling_rows(labels: bool, count: usize) -> Rows {
    if labels { Rows::LargestGroups(count) } else { Rows::Top(count as u64) }
}

/// `labels` says that the first column names a group of vertices.
pub fn page<A: Algorithm>(outcome: &mut Outcome<A>, title: &str, command: &str, labels: bool) -> Result<String> {
    let (store, column) = (outcome.store, outcome.algorithm().columns().remove(0));
    let mut page = Page::new(title);
    [command, &outcome.algorithm().summary()]
        .iter()
        .filter(|text| !text.is_empty())
        .for_each(|text| page.paragraph(text));

    page.heading(2, "The graph");
    let mut table = Table::new(&["figure", "value"], 0..0);
    figures(&store.info()).into_iter().for_each(|(name, value)| table.push(vec![name.into(), value]));
    page.table(&table);

    page.heading(2, &if labels { "The largest groups".into() } else { format!("The top vertices by {column}") });
    page.table(&Table::of_results(strings(outcome, telling_rows(labels, TOP_ROWS))?));

    page.heading(2, "The distribution");
    let scan = &mut |each: &mut dyn FnMut(Cell) -> Result<()>| outcome.for_each_row(|_: Ordinal, row| each(row[0]));
    let describe = if labels { distribution::of_groups } else { distribution::of_numbers };
    describe(store, &column, scan, &mut page)?;

    let mut rounds = rounds::Rounds::new(outcome.stats());
    outcome.for_each_round(|round| {
        rounds.add(round);
        Ok(())
    })?;
    rounds.describe(&mut page);
    Ok(page.finish())
}
