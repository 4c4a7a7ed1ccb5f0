//! A few rows of results as strings, for people to look at.

use super::batch::{Batch, Batcher, Encoder};
use super::sheet::Sheet;
use super::{Rows, naming, with_sheet};
use crate::budget::KIB;
use crate::engine::{Algorithm, Outcome};
use crate::error::Result;

/// Longer ids are cut, so that the rows take little memory whatever they hold.
const MOST_CELL_CHARS: usize = 200;

struct Collector(Vec<Vec<String>>);

/// The header, and then the `rows`, which must be few.
pub fn strings<A: Algorithm>(outcome: &mut Outcome<A>, rows: Rows) -> Result<Vec<Vec<String>>> {
    let (store, mut collector) = (outcome.store, Collector(Vec::new()));
    let collect = |sheet: Sheet| {
        let columns = sheet.columns(store)?;
        collector.0.push(columns.iter().map(|column| column.name.clone()).collect());
        naming::write(store, sheet, Batcher::new(&store.context, &columns, &mut collector)?)
    };
    with_sheet(outcome, rows, Box::new(collect)).map(|()| collector.0)
}

impl Encoder for Collector {
    fn appetite(&self) -> (usize, usize) {
        (64 * KIB, 1)
    }

    fn write(&mut self, batch: &Batch) -> Result<()> {
        let cut = |bytes: &[u8]| {
            let text = String::from_utf8_lossy(bytes);
            text.char_indices()
                .nth(MOST_CELL_CHARS)
                .map_or_else(|| text.to_string(), |(at, _)| format!("{}…", &text[..at]))
        };
        let rows = batch.values.chunks(batch.width);
        self.0.extend(rows.map(|row| row.iter().map(|&value| batch.spell(value, cut)).collect()));
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
