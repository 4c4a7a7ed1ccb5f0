//! Puts a run of rows into [`Rows`]: a column at a time where they are plain, and otherwise through the table.

use std::sync::Arc;

use super::cells::{Cells, Kind, View};
use crate::input::id::{LONGEST_ID_BYTES, Signs};
use crate::input::rows::{Checked, Rows};
use crate::input::table::{TypedTable, Value};

/// The cells of a column from `next` on.
#[derive(Clone)]
pub struct Cursor {
    pub cells: Arc<Cells>,
    pub next: usize,
}

impl Cursor {
    pub fn is_spent(&self) -> bool {
        self.next == self.cells.len()
    }
}

/// Rows that lie within one [`Cells`] of each wanted column.
pub struct Segment {
    pub columns: Vec<Cursor>,
    /// Those of the column of lists, if there is one. The segment may then start inside a row, whose other cells are
    /// just before their cursors.
    pub slots: usize,
}

impl Segment {
    /// Takes slots until none is left, `rows` is full, or its findings hold a failure.
    pub fn fill(&mut self, table: &TypedTable, rows: &mut Rows) {
        let taken = if table.is_plain() { self.fill_plain(rows) } else { 0 };
        self.columns.iter_mut().for_each(|column| column.next += taken);
        self.slots -= taken;
        if self.slots > 0 {
            self.fill_by_row(table, rows);
        }
    }

    fn fill_by_row(&mut self, table: &TypedTable, rows: &mut Rows) {
        let mut columns: Vec<_> = self.columns.iter().map(|column| (column.cells.view(), column.next)).collect();
        let (mut cells, list) = (vec![Value::Null; columns.len()], table.list());
        let mut goes_on = true;
        while self.slots > 0 && goes_on && !rows.is_full() {
            let starts_row = list.is_none_or(|list| columns[list].0.starts_row(columns[list].1));
            for (place, (cell, (view, next))) in cells.iter_mut().zip(&mut columns).enumerate() {
                *next += usize::from(starts_row || list == Some(place));
                *cell = view.value(*next - 1);
            }
            goes_on = if starts_row { table.put(&cells, rows) } else { table.put_element(&cells, rows) };
            self.slots -= 1;
        }
        let nexts: Vec<_> = columns.into_iter().map(|(_, next)| next).collect();
        self.columns.iter_mut().zip(nexts).for_each(|(column, next)| column.next = next);
    }

    /// Returns how many rows it took, which end before any that needs a judgement.
    fn fill_plain(&self, rows: &mut Rows) -> usize {
        let views: Vec<_> = self.columns.iter().map(|column| column.cells.view()).collect();
        let mut count =
            self.slots.min((rows.ids.len() - rows.id_count) / 2).min(rows.weights.len() - rows.weight_count);
        for (view, column) in views.iter().zip(&self.columns) {
            let marks = view.marks.get(column.next..column.next + count).unwrap_or_default();
            count = marks.iter().position(|&found| found != 0).unwrap_or(count);
        }
        let words = |place: usize, count: usize| &views[place].words[self.columns[place].next..][..count];
        if let Some(weights) = views.get(2) {
            count = copy_weights(weights.kind, words(2, count), &mut rows.weights[rows.weight_count..]);
        }
        let ends = [0, 1].map(|place| (views[place], words(place, count)));
        let taken = match ends.map(|end| end.0.kind) {
            [Kind::Signed | Kind::Unsigned, Kind::Signed | Kind::Unsigned] => copy_integers(ends, rows),
            [Kind::Text, Kind::Text] => copy_text(ends, rows),
            _ => 0,
        };
        rows.weight_count += if views.len() > 2 { taken } else { 0 };
        rows.findings.lines += taken as u64;
        taken
    }
}

/// Returns how many come before the first that is not finite.
fn copy_weights(kind: Kind, words: &[u64], weights: &mut [f64]) -> usize {
    let pairs = weights.iter_mut().zip(words);
    match kind {
        Kind::Double => pairs.for_each(|(weight, &word)| *weight = f64::from_bits(word)),
        Kind::Single => pairs.for_each(|(weight, &word)| *weight = f32::from_bits(word as u32).into()),
        Kind::Signed => pairs.for_each(|(weight, &word)| *weight = word.cast_signed() as f64),
        Kind::Unsigned => pairs.for_each(|(weight, &word)| *weight = word as f64),
        _ => return 0,
    }
    weights[..words.len()].iter().position(|weight| !weight.is_finite()).unwrap_or(words.len())
}

/// Takes none if the ids no longer fit 64 bits together, or if the rows hold text.
fn copy_integers([(source, sources), (target, targets)]: [(View, &[u64]); 2], rows: &mut Rows) -> usize {
    if !rows.are_bits() {
        return 0;
    }
    let mut bits = [0; 2];
    for (pair, (&source, &target)) in
        rows.ids[rows.id_count..].as_chunks_mut().0.iter_mut().zip(sources.iter().zip(targets))
    {
        *pair = [source, target];
        bits = [bits[0] | source, bits[1] | target];
    }
    let signs_of = |view: View, bits: u64| {
        let (is_signed, has_top_bit) = (view.kind == Kind::Signed, bits >> 63 == 1);
        Signs { negative: has_top_bit && is_signed, huge: has_top_bit && !is_signed }
    };
    let signs = rows.signs.and(signs_of(source, bits[0])).and(signs_of(target, bits[1]));
    if signs.clash() {
        return 0;
    }
    rows.signs = signs;
    rows.id_count += 2 * sources.len();
    sources.len()
}

fn copy_text([(source, sources), (target, targets)]: [(View, &[u64]); 2], rows: &mut Rows) -> usize {
    for (taken, (&from, &to)) in sources.iter().zip(targets).enumerate() {
        let (ends, line) = ([source.spanned(from), target.spanned(to)], rows.findings.lines + 1 + taken as u64);
        if rows.is_full() {
            return taken;
        }
        if ends.into_iter().all(is_ascii_word) {
            ends.into_iter().for_each(|end| rows.push_text(end, line));
        } else if let [Ok(from), Ok(to)] = &ends.map(|end| Checked::new(end.into(), false)) {
            rows.push_checked(from, line);
            rows.push_checked(to, line);
        } else {
            return taken;
        }
    }
    sources.len()
}

/// Whether it is fit to be an id and has a letter, so is no integer. Digests mix digits and letters at random, so this
/// takes eight bytes at a time with no branch on any one of them.
#[inline]
fn is_ascii_word(text: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 0xff;
    let Some(last) = text.last_chunk().filter(|_| text.len() <= LONGEST_ID_BYTES) else { return false };
    let (mut bits, mut borrows) = (0, 0);
    for &word in text.as_chunks().0.iter().chain([last]) {
        let word = u64::from_le_bytes(word);
        bits |= word;
        borrows |= word.wrapping_sub(ONES);
    }
    // A zero byte borrows into its top bit. Letters have the bit below that, and digits do not.
    (bits | borrows) & (0x80 * ONES) == 0 && bits & (0x40 * ONES) != 0
}

#[cfg(test)]
mod tests {
    use super::is_ascii_word;

    #[test]
    fn only_ascii_with_a_letter_and_no_zero_byte_skips_the_checks() {
        assert!(is_ascii_word(b"0123456789a") && is_ascii_word(b"a1234567"));
        for text in ["1234567890", "-123456789", "abcdefgh\0", "\0abcdefgh", "abcdefghé"] {
            assert!(!is_ascii_word(text.as_bytes()), "{text}");
        }
    }
}
