//! A file whose rows are about vertices.

use std::path::{Path, PathBuf};

use super::InputOptions;
use super::names::is_stdin;

/// A list of ids, or a table with a column of them, in any input format that has columns.
#[derive(Clone, Debug)]
pub struct TableFile {
    pub(crate) path: PathBuf,
    pub(crate) input: InputOptions,
}

impl TableFile {
    /// The file or directory at `path`, whose column of ids is found from the evidence.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), input: InputOptions::default() }
    }

    /// How it is read. [`InputOptions::id`] names the column of ids.
    #[must_use]
    pub fn input(self, input: InputOptions) -> Self {
        Self { input, ..self }
    }

    /// Whether it can be read a second time, which a pipe cannot.
    pub(crate) fn is_repeatable(&self) -> bool {
        !is_stdin(&self.path) && (self.path.is_file() || self.path.is_dir())
    }
}

impl<P: AsRef<Path>> From<P> for TableFile {
    fn from(path: P) -> Self {
        Self::new(path.as_ref())
    }
}
