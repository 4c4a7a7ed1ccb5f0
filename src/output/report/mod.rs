//! One page on a finished run: the graph, the top rows, how the results are spread, and what each round cost.

mod distribution;
mod graph;
mod rounds;

pub use graph::{figures, kind};

use crate::engine::{Algorithm, Answer, Outcome, Recorder};
use crate::output::html::{Page, Table};
use crate::output::{Results, Rows, strings};
use crate::runtime::error::Result;

const TOP_ROWS: usize = 20;

/// A finished run, with or without a store.
pub trait Finished {
    fn results(&mut self) -> Results<'_>;

    fn recorder(&mut self) -> &mut Recorder;

    /// One line on the results, or nothing.
    fn summary(&self) -> String;

    /// What is known of the graph, as names and values.
    fn figures(&self) -> Vec<(&'static str, String)>;
}

impl Finished for Answer {
    fn results(&mut self) -> Results<'_> {
        Results::of_answer(self)
    }

    fn recorder(&mut self) -> &mut Recorder {
        &mut self.values.recorder
    }

    fn summary(&self) -> String {
        Self::summary(self).into()
    }

    fn figures(&self) -> Vec<(&'static str, String)> {
        figures(&self.values.store.info())
    }
}

impl<A: Algorithm> Finished for Outcome<'_, A> {
    fn results(&mut self) -> Results<'_> {
        Results::of_outcome(self)
    }

    fn recorder(&mut self) -> &mut Recorder {
        &mut self.values.recorder
    }

    fn summary(&self) -> String {
        self.algorithm().summary()
    }

    fn figures(&self) -> Vec<(&'static str, String)> {
        figures(&self.values.store.info())
    }
}

/// The rows that say most about a result: the largest groups if it is `labels`, and otherwise the largest values.
pub fn telling_rows(labels: bool, count: usize) -> Rows {
    if labels { Rows::LargestGroups(count) } else { Rows::Top(count as u64) }
}

/// `labels` says that the first column names a group of vertices.
pub fn page(run: &mut dyn Finished, title: &str, command: &str, labels: bool) -> Result<String> {
    let column = run.results().headings.remove(0);
    let mut page = Page::new(title);
    [command, &run.summary()].iter().filter(|text| !text.is_empty()).for_each(|text| page.paragraph(text));

    page.heading(2, "The graph");
    let mut table = Table::new(&["figure", "value"], 0..0);
    run.figures().into_iter().for_each(|(name, value)| table.push(vec![name.into(), value]));
    page.table(&table);

    page.heading(2, &if labels { "The largest groups".into() } else { format!("The top vertices by {column}") });
    page.table(&Table::of_results(strings(run.results(), telling_rows(labels, TOP_ROWS))?));

    page.heading(2, "The distribution");
    let describe = if labels { distribution::of_groups } else { distribution::of_numbers };
    describe(&mut run.results(), &column, &mut page)?;

    let mut rounds = rounds::Rounds::new(run.recorder().stats());
    run.recorder().for_each_round(|round| {
        rounds.add(round);
        Ok(())
    })?;
    rounds.describe(&mut page);
    Ok(page.finish())
}
