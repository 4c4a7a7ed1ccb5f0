//! What a format knows of one column before its rows are read.

use super::Value;
use super::clock::Clock;

/// Enough that titles and a few bad lines are outvoted.
pub const SAMPLE_ROWS: usize = 100;

/// The start of a longer cell shows its shape as well as the whole would.
const SAMPLED_CELL_BYTES: usize = 256;

/// The type that a file declares for a column, or for the elements of its lists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Declared {
    /// Only the values can tell, as in CSV and JSON.
    #[default]
    Unknown,
    Integer,
    /// Doubles and decimals.
    Float,
    Single,
    Text,
    Binary,
    Time,
    Boolean,
    /// What it holds, in the plural.
    Other(&'static str),
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    /// Empty if the file gives none.
    pub name: String,
    pub declared: Declared,
    /// For times that can be read, as integers: what those count.
    pub clock: Option<Clock>,
    pub is_list: bool,
    /// pandas wrote it from a frame's index.
    pub is_index: bool,
    /// The cells of the first rows, as text. A null is empty.
    pub sample: Vec<Vec<u8>>,
}

impl Column {
    pub fn new(name: impl Into<String>, declared: Declared) -> Self {
        Self { name: name.into(), declared, ..Self::default() }
    }

    /// Adds the next row's cell to the sample, unless that is full.
    pub fn observe(&mut self, value: Value) {
        if self.sample.len() < SAMPLE_ROWS {
            let mut text = value.spelled();
            text.truncate(SAMPLED_CELL_BYTES);
            text.shrink_to_fit();
            self.sample.push(text);
        }
    }
}
