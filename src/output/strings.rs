//! A few rows of results as strings, for people to look at.

use std::sync::Mutex;

use super::batch::{BatchLimits, Encoder, Values, Writer};
use super::cells::Kind;
use super::pieces::lock;
use super::{Contents, Rows};
use crate::runtime::error::Result;

/// Longer ids are cut, so that the rows take little memory whatever they hold.
const MOST_CELL_CHARS: usize = 200;

/// Sums of doubles carry noise in their last digits, as in 0.30000000000000004. Files keep every digit.
const SHOWN_DIGITS: usize = 12;

#[derive(Default)]
struct Collector {
    rows: Mutex<Vec<Vec<String>>>,
    /// For each column, whether vpart computed it. The user's own numbers are shown as they are.
    are_computed: Mutex<Vec<bool>>,
}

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
    let collector = Collector::default();
    let is_whole = contents.write(rows, most_rows, &mut |columns, write| {
        lock(&collector.rows).push(columns.iter().map(|column| column.name.clone()).collect());
        *lock(&collector.are_computed) = columns.iter().map(|column| !column.is_joined).collect();
        write(&collector)
    })?;
    Ok(Strings { rows: std::mem::take(&mut *lock(&collector.rows)), is_whole })
}

/// A whole number keeps its digits, since it is likely exact.
fn rounded(number: f64) -> String {
    let short = format!("{number:.*e}", SHOWN_DIGITS - 1).parse().unwrap_or(number);
    ryu::Buffer::new().format(if number.fract() == 0. { number } else { short }).to_owned()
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
        let are_computed = lock(&self.collector.are_computed).clone();
        let cell = |row: usize, values: &Values, is_computed: bool| match values.kinds[row] {
            Kind::Double if is_computed => rounded(f64::from_bits(values.words[row])),
            _ => values.spell(row, cut),
        };
        let cells = |row| batch.iter().zip(&are_computed).map(|(values, &own)| cell(row, values, own)).collect();
        self.rows = rows.map(cells).collect();
        Ok(batch[0].len())
    }

    fn append(&mut self) -> Result<()> {
        lock(&self.collector.rows).append(&mut self.rows);
        Ok(())
    }
}

#[test]
fn noise_is_rounded_away_and_whole_numbers_are_not() {
    let shown = [98633.44800000005, 0.1 + 0.2, 1.5e-300, 9_007_199_254_740_991., f64::INFINITY].map(rounded);
    assert_eq!(shown, ["98633.448", "0.3", "1.5e-300", "9007199254740991.0", "inf"]);
}
