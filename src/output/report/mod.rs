//! One page on a finished run: the top rows, how the results are spread, what each round cost, and the graph.

mod distribution;
mod graph;
mod rounds;

pub use graph::{figures, kind};

use crate::engine::{Answer, Appended, Recorder};
use crate::output::html::{Page, Table};
use crate::output::{Contents, Rows, strings};
use crate::runtime::error::Result;
use crate::store::Store;

const TOP_ROWS: usize = 20;

/// A finished run, with or without a store.
pub trait Finished: Send {
    fn contents(&mut self) -> Contents<'_>;

    fn appended(&mut self) -> &mut Appended;

    /// `None` for a run that needed none.
    fn store(&self) -> Option<&Store>;

    fn recorder(&mut self) -> &mut Recorder;

    /// One line on the results, or nothing.
    fn summary(&self) -> String;

    /// What is known of the graph, as names and values.
    fn figures(&self) -> Vec<(&'static str, String)>;

    /// Moves the rows to files, so that other jobs can have the memory. Returns what [`Finished::reload`] should get.
    #[cfg(feature = "arrow")]
    fn spill(&mut self) -> Result<usize> {
        Ok(0)
    }

    #[cfg(feature = "arrow")]
    fn reload(&mut self, _memory_bytes: usize) -> Result<()> {
        Ok(())
    }
}

impl Finished for Answer {
    fn contents(&mut self) -> Contents<'_> {
        Contents::of_answer(self)
    }

    fn appended(&mut self) -> &mut Appended {
        &mut self.appended
    }

    fn store(&self) -> Option<&Store> {
        Some(&self.store)
    }

    fn recorder(&mut self) -> &mut Recorder {
        &mut self.recorder
    }

    fn summary(&self) -> String {
        Self::summary(self).into()
    }

    fn figures(&self) -> Vec<(&'static str, String)> {
        figures(&self.store.info())
    }

    #[cfg(feature = "arrow")]
    fn spill(&mut self) -> Result<usize> {
        Self::spill(self)
    }

    #[cfg(feature = "arrow")]
    fn reload(&mut self, memory_bytes: usize) -> Result<()> {
        Self::reload(self, memory_bytes)
    }
}

/// The rows that say most about a result: the largest groups if it is `labels`, and otherwise the largest values.
pub fn telling_rows(labels: bool, count: usize) -> Rows {
    if labels { Rows::LargestGroups(count) } else { Rows::Top(count as u64) }
}

/// `labels` says that the first column names a group of vertices.
pub fn page(run: &mut dyn Finished, title: &str, command: &str, labels: bool) -> Result<String> {
    let mut page = Page::new(title);
    [&run.summary(), command].iter().filter(|text| !text.is_empty()).for_each(|text| page.paragraph(text));
    describe_answer(run, labels, &mut page)?;

    let mut rounds = rounds::Rounds::new(run.recorder().stats());
    run.recorder().for_each_round(|round| {
        rounds.add(round);
        Ok(())
    })?;
    rounds.describe(&mut page);

    page.heading(2, "The graph");
    let mut table = Table::new(&["figure", "value"], 0..0);
    run.figures().into_iter().for_each(|(name, value)| table.push(vec![name.into(), value]));
    page.table(&table);
    Ok(page.finish())
}

fn describe_answer(run: &mut dyn Finished, labels: bool, page: &mut Page) -> Result<()> {
    let headings = run.contents().by_vertex().map_or(Vec::new(), |results| results.headings);
    let (heading, rows) = match headings.first() {
        None => ("The first rows".into(), Rows::All),
        Some(_) if labels => ("The largest groups".into(), telling_rows(labels, TOP_ROWS)),
        Some(column) => (format!("The top vertices by {column}"), telling_rows(labels, TOP_ROWS)),
    };
    page.heading(2, &heading);
    page.table(&Table::of_results(strings(run.contents(), rows, TOP_ROWS as u64)?.rows));
    let Some(column) = headings.first() else { return Ok(()) };

    page.heading(2, "The distribution");
    let describe = if labels { distribution::of_groups } else { distribution::of_numbers };
    describe(&mut run.contents().by_vertex()?, column, page)
}
