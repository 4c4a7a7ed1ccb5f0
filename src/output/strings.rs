//! A few rows of results as strings, for people to look at.

use std::sync::Mutex;

use super::batch::{BatchLimits, Encoder, Values, Writer};
use super::pieces::lock;
use super::{Results, Rows, pipeline};
use crate::runtime::error::Result;

/// Longer ids are cut, so that the rows take little memory whatever they hold.
const MOST_CELL_CHARS: usize = 200;

struct Collector(Mutex<Vec<Vec<String>>>);

struct Cutter<'a> {
    collector: &'a Collector,
    rows: Vec<Vec<String>>,
}

/// The header, and then the `rows`, which must be few.
pub fn strings(mut results: Results, rows: Rows) -> Result<Vec<Vec<String>>> {
    let context = results.context;
    let ids = results.ids;
    context.run(|| {
        let table = results.table(rows)?;
        let header = table.columns(ids)?.into_iter().map(|column| column.name).collect();
        let collector = Collector(Mutex::new(vec![header]));
        pipeline::write_table(context, ids, table, &collector)?;
        Ok(std::mem::take(&mut *lock(&collector.0)))
    })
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
