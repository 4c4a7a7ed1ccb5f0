//! An answer whose rows are not by vertex. They are made when they are read, a part at a time.

use super::answer::{Answer, Content};
use super::graph::Graph;
use super::stats::Recorder;
use crate::runtime::error::Result;

/// What the words of a column are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ListColumn {
    /// Ordinals.
    Vertex,
    Integer,
    /// The bits of `f64`s.
    Double,
}

pub trait Listing: Send + Sync {
    /// Makes the rows from the start, and hands them over in parts, in order. Called within `context.run`, once for
    /// each reading of the answer. An error of `each` must end it, since that is also how a reader stops early.
    fn for_each_part(
        &mut self,
        recorder: &mut Recorder,
        each: &mut dyn FnMut(&mut dyn Part) -> Result<()>,
    ) -> Result<()>;

    /// One line; it may say more once the rows have been made.
    fn summary(&self) -> String;

    /// Moves what it holds in memory to files.
    #[cfg(all(feature = "cli", feature = "arrow"))]
    fn spill(&mut self) -> Result<()>;
}

/// Consecutive rows. A part holds at most about a third of the memory, and need not be read to its end.
pub trait Part: Send {
    fn rows(&self) -> u64;

    /// Appends the next `count` rows, one vector of words for each column. Called within `context.run`.
    fn read(&mut self, count: usize, columns: &mut [&mut Vec<u64>]) -> Result<()>;
}

/// A listing within an answer.
pub struct Listed {
    pub columns: Vec<ListColumn>,
    pub listing: Box<dyn Listing>,
    /// The statistics are those of the first reading.
    pub was_read: bool,
}

impl Graph {
    /// Ends the job with a table of just these columns.
    pub(crate) fn answer_listing(&self, columns: &[(&str, ListColumn)], listing: Box<dyn Listing>) -> Result<Answer> {
        self.job.drop_workspace()?;
        let (headings, columns) = columns.iter().map(|&(name, holds)| (name.to_owned(), holds)).unzip();
        let summary = listing.summary();
        let content = Content::Listed(Listed { columns, listing, was_read: false });
        Ok(self.answer_with(headings, content)?.with_summary(summary))
    }
}
