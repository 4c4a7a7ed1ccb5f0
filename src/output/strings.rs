//! A few rows of results as strings, for people to look at.

use std::sync::Mutex;

use super::batch::{BatchLimits, Encoder, Values, Writer};
use super::pieces::lock;
use super::{Contents, Rows};
use crate::runtime::error::Result;

/// Longer ids are cut, so that the rows take little memory whatever they hold.
const MOST_CELL_CHARS: usize = 200;

struct Collector(Mutex<Vec<Vec<String>>>);

struct Cutter<'a> {
    collector: &'a Collector,
    rows: Vec<Vec<String>>,
}

/// The first rows of a table.
pub struct Strings {
    /// The header comes first.
    pub rows: Vec<Vec<String>>,
    pub is_whole: bool,
}

/// Up to `most_rows` of the `rows`, which must be few.
pub fn strings(contents: Contents, rows: Rows, most_rows: u64) -> Result<Strings> {
    let collector = Collector(Mutex::default());
    let is_whole = contents.write(rows, most_rows, &mut |columns, write| {
        lock(&collector.0).push(columns.iter().map(|column| column.name.clone()).collect());
        write(&collector)
    })?;
    Ok(Strings { rows: std::mem::take(&mut *lock(&collector.0)), is_whole })
}

impl Writer for Collector {
    fn encoder_bytes(&self, _: BatchLimits) -> usize {
        0
    }

    fn encoder(&self) -> Result<Box<dyn Encoder + '_>> {
        Ok(Box::new(Cutter { collector: self, rows: Vec::new() }))
    }

    fn finish(&self) -> Result<()> {
        Ok(())
    }
}

impl Encoder for Cutter<'_> {
    fn encode(&mut self, batch: &[Values], first: usize) -> Result<usize> {
        let cut = |bytes: &[u8]| {
            let text = String::from_utf8_lossy(bytes);
            text.char_indices()
                .nth(MOST_CELL_CHARS)
                .map_or_else(|| text.to_string(), |(at, _)| format!("{}…", &text[..at]))
        };
        let rows = first..batch[0].len();
        self.rows = rows.map(|row| batch.iter().map(|values| values.spell(row, cut)).collect()).collect();
        Ok(batch[0].len())
    }

    fn append(&mut self) -> Result<()> {
        lock(&self.collector.0).append(&mut self.rows);
        Ok(())
    }
}
