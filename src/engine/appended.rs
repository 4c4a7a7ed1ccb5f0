//! Columns that follow an algorithm's own in each row. They wait in temporary files, in the order of the ids.

use crate::disk::context::Context;
use crate::disk::{Appender, RangeFile};
use crate::runtime::error::Result;
use crate::store::Records;

#[derive(Default)]
pub struct Appended {
    pub numbers: Vec<NumberColumn>,
    /// They come last.
    pub records: Option<Records>,
}

impl Appended {
    pub fn nothing() -> &'static Self {
        static NOTHING: Appended = Appended { numbers: Vec::new(), records: None };
        &NOTHING
    }
}

/// A word for each vertex.
pub struct NumberColumn {
    pub name: String,
    /// If not, the words are the bits of `f64`s.
    pub is_count: bool,
    pub words: RangeFile,
}

impl NumberColumn {
    /// The word of an empty cell.
    pub const EMPTY: u64 = u64::MAX;
}

/// Writes the words of a [`NumberColumn`].
pub struct NumberWriter {
    appender: Appender,
    passed: u64,
}

impl NumberWriter {
    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self { appender: Appender::new(&context.disk, context.disk.temporary()?)?, passed: 0 })
    }

    /// Ordinals must ascend. The vertices that are left out have empty cells.
    #[inline]
    pub fn push(&mut self, ordinal: u64, word: u64) -> Result<()> {
        self.skip_to(ordinal)?;
        self.passed = ordinal + 1;
        self.appender.write(&word.to_le_bytes())
    }

    pub fn finish(mut self, vertices: u64) -> Result<RangeFile> {
        self.skip_to(vertices)?;
        RangeFile::of(self.appender)
    }

    #[inline]
    fn skip_to(&mut self, ordinal: u64) -> Result<()> {
        (self.passed..ordinal).try_for_each(|_| self.appender.write(&NumberColumn::EMPTY.to_le_bytes()))
    }
}
