//! The first rows of a text file, and what they show: the separator, and the cells of each column.

use super::grammar::split_attributes;
use super::header::are_known;
use crate::input::InputOptions;
use crate::input::cells::{Cell, Dialect, Separator};
use crate::input::encoding::from_windows_1252;
use crate::input::lines::{lines, words};
use crate::input::number::{count, is_missing, is_numeric};
use crate::input::table::roles::MOST_COLUMNS;
use crate::input::table::{Column, SAMPLE_ROWS, Table, Value};
use crate::runtime::setting::SEPARATOR;

pub const MOST_TITLE_ROWS: usize = 20;

/// Columns further right are judged by their names.
const MOST_SAMPLED_COLUMNS: usize = 128;

/// Hive's separator, and ASCII's own. No cell holds either.
const CONTROLS: [u8; 2] = [0x01, 0x1f];

/// In order of preference.
const MARKS: [Separator; 5] =
    [Separator::Mark(b'\t'), Separator::Mark(b';'), Separator::Mark(b','), Separator::Mark(b'|'), Separator::Colons];

#[derive(Clone)]
pub struct Row<'a> {
    pub text: &'a [u8],
    /// The bytes and the lines of the sample that are before the row, and those up to its end.
    pub start: (usize, u64),
    pub end: (usize, u64),
    /// Its cells, and how many of them are not empty.
    pub cells: usize,
    pub filled: usize,
}

/// Rows that are neither blank nor comments.
pub struct Sample<'a> {
    pub dialect: Dialect,
    pub rows: Vec<Row<'a>>,
    /// A line is drawn under the first row, so other lines and a footer are no rows.
    pub is_ruled: bool,
    /// The rows are all that the text has.
    pub is_whole: bool,
}

impl<'a> Sample<'a> {
    /// Splits `text` in the way that suits it best. An error is the part of a message that follows the place.
    pub fn take(
        text: &'a [u8],
        given: Option<Separator>,
        table: Table,
        options: &InputOptions,
    ) -> Result<Self, String> {
        let (quotes, comments) = (!options.no_quotes, options.comments != Some(false));
        let split = |separator| Self::split(text, Dialect { separator, quotes, comments });
        let first_line = lines(text).next().unwrap_or_default();
        let control = CONTROLS.into_iter().find(|mark| first_line.contains(mark)).map(Separator::Mark);
        if let Some(separator) = given.or(control) {
            return Ok(split(separator));
        }
        let (blanks, mut marked) = (split(Separator::Blanks), Vec::from(MARKS.map(split)));
        let numeric_rows = |sample: &Self| sample.rows.iter().filter(|row| sample.opens_with_numbers(row)).count();
        let mostly_numeric = |sample: &Self| 2 * numeric_rows(sample) >= sample.rows.len().max(1);
        if mostly_numeric(&blanks) && marked[1..].iter().all(|sample| numeric_rows(sample) <= numeric_rows(&blanks)) {
            let tabs = &marked[0];
            let headed =
                tabs.rows.first().is_some_and(|row| row.cells == tabs.width() && !blanks.opens_with_numbers(row));
            let plain = tabs.rows.iter().any(|row| row.cells == tabs.width() && tabs.opens_with_numbers(row));
            // Columns padded with tabs have empty cells in every row.
            let padded = !headed && tabs.rows.iter().all(|row| tabs.cells(row).take(row.filled).any(<[u8]>::is_empty));
            let tabbed = tabs.width() > 1 && (plain || headed) && !padded;
            return Ok(if tabbed { split(Separator::Tabs(tabs.width() - 1)) } else { blanks });
        }
        if blanks.rows.last().is_some_and(|row| !blanks.attributes(row).is_empty())
            && marked.iter().all(|sample| !sample.splits_ids())
        {
            return Ok(blanks);
        }
        marked.retain(Self::fits);
        let is_known = |sample: &Self| {
            let known = |row| are_known(table, &sample.names(row), options);
            sample.rows.iter().take(MOST_TITLE_ROWS).any(|row| row.cells > 1 && known(row))
        };
        let best = marked.iter().position(is_known).or_else(|| marked.iter().position(mostly_numeric));
        if let Some(best) =
            best.or_else(|| marked.first().filter(|first| first.dialect.separator == MARKS[0]).map(|_| 0))
        {
            return Ok(marked.swap_remove(best));
        }
        if marked.iter().any(Self::is_regular) {
            marked.retain(Self::is_regular);
        }
        // Colons come in IPv6 addresses, and a comma between digits beside another mark is a decimal one.
        if marked.len() > 1 {
            marked.retain(|sample| sample.dialect.separator != Separator::Colons);
        }
        let has_decimal_commas = |sample: &Self| {
            sample
                .rows
                .last()
                .is_some_and(|row| sample.cells(row).all(|cell| !cell.contains(&b',') || is_numeric(cell)))
        };
        match &marked[..] {
            [one, other, ..]
                if one.is_regular() && !(other.dialect.separator == MARKS[2] && has_decimal_commas(one)) =>
            {
                let [one, other] = [one, other].map(|sample| sample.dialect.separator.describe());
                Err(format!("the rows read as {one} and also as {other}; choose with {SEPARATOR}"))
            }
            [_, ..] => Ok(marked.swap_remove(0)),
            [] if blanks.is_list(table, options) => Ok(split(Separator::None)),
            [] => Ok(blanks),
        }
    }

    fn split(text: &'a [u8], dialect: Dialect) -> Self {
        let (mut sample, mut end) = (Self { dialect, rows: Vec::new(), is_ruled: false, is_whole: false }, (0, 0));
        while end.0 < text.len() && sample.rows.len() < SAMPLE_ROWS {
            // A quoted cell may run past the sample.
            let (row, rest) = dialect.split_row(&text[end.0..]).unwrap_or((&text[end.0..], &[]));
            let start = end;
            end = (text.len() - rest.len(), end.1 + lines(row).count().max(1) as u64);
            let cells = || dialect.split(split_attributes(dialect, row).0);
            let filled = cells().filter(|cell| !cell.as_ref().is_ok_and(|cell| cell.text.is_empty())).count();
            sample.is_ruled |= sample.rows.len() == 1 && is_rule(row);
            let is_drawn = is_footer(row) || is_fence(row) || (sample.is_ruled && is_rule(row));
            if filled > 0 && !dialect.is_comment(row) && !is_drawn {
                sample.rows.push(Row { text: row, start, end, cells: cells().count(), filled });
            }
        }
        sample.is_whole = sample.rows.len() < SAMPLE_ROWS;
        sample
    }

    pub fn cells(&self, row: &Row<'a>) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.dialect.cells(row.text)
    }

    pub fn attributes(&self, row: &Row<'a>) -> &'a [u8] {
        split_attributes(self.dialect, row.text).1
    }

    pub fn names(&self, row: &Row<'a>) -> Vec<String> {
        names(self.dialect, row.text)
    }

    /// The first `width` columns of these rows, without names.
    pub fn columns(&self, rows: &[Row<'a>], width: usize) -> Vec<Column> {
        let mut columns = vec![Column::default(); width];
        for row in rows {
            let mut cells = self.dialect.split(split_attributes(self.dialect, row.text).0).map_while(Result::ok);
            for column in columns.iter_mut().take(MOST_SAMPLED_COLUMNS) {
                column.observe(cells.next().map_or(Value::Null, |cell| value_of(&cell)));
            }
        }
        columns
    }

    /// The cells of a usual row.
    pub fn width(&self) -> usize {
        let rows_with = |cells: &usize| self.rows.iter().filter(|row| row.cells == *cells).count();
        self.rows.iter().map(|row| row.cells).max_by_key(rows_with).unwrap_or(0)
    }

    pub fn opens_with_numbers(&self, row: &Row<'a>) -> bool {
        let is_plain = |cell: &&[u8]| is_numeric(cell) && !cell.starts_with(b",") && !cell.ends_with(b",");
        self.cells(row).take(2).filter(is_plain).count() == 2
    }

    /// Whether each line is one id, which may hold spaces.
    fn is_list(&self, table: Table, options: &InputOptions) -> bool {
        let (Some(first), Some(last)) = (self.rows.first(), self.rows.last()) else { return false };
        let is_even = first.cells > 1 && self.rows.iter().all(|row| row.cells == first.cells);
        let has_columns = is_even && (options.id.is_some() || are_known(table, &self.names(first), options));
        let is_numbered = self.cells(last).next().is_some_and(is_numeric);
        let has_values = self.cells(last).skip(1).any(|cell| is_numeric(cell) || is_missing(cell));
        let may_be_list = match table {
            Table::Edges => false,
            Table::Vertices => true,
            Table::Values => options.default_value.is_some() && options.value.is_none() && !has_values,
        };
        may_be_list && !is_numbered && !has_columns
    }

    /// Whether the separator shows before any `{` in most rows.
    fn splits_ids(&self) -> bool {
        let splits = |row: &&Row<'a>| row.cells > 1 && self.cells(row).next().is_some_and(|cell| !cell.contains(&b'{'));
        2 * self.rows.iter().filter(splits).count() > self.rows.len()
    }

    /// Whether the separator shows in most rows, or in all below a title.
    fn fits(&self) -> bool {
        let split = self.rows.iter().filter(|row| row.cells > 1).count();
        2 * split > self.rows.len() || self.rows.iter().rev().take_while(|row| row.cells > 1).count() >= split.max(2)
    }

    fn is_regular(&self) -> bool {
        self.rows.iter().filter(|row| row.cells > 1).all(|row| row.cells == self.rows[self.rows.len() - 1].cells)
    }
}

/// A line that is drawn above or below a table, as `----+----` is.
pub fn is_rule(row: &[u8]) -> bool {
    row.iter().all(|byte| b"-+|:, \t".contains(byte)) && row.windows(2).any(|pair| pair == b"--")
}

/// What stands around a table that was copied from Markdown.
pub fn is_fence(row: &[u8]) -> bool {
    row.strip_prefix(b"```").is_some_and(|language| language.iter().all(u8::is_ascii_alphabetic))
}

/// What a database's shell writes below a table: `(2 rows)`, `(2 rows affected)`, `2 rows in set (0.01 sec)`.
pub fn is_footer(row: &[u8]) -> bool {
    let words: Vec<_> = words(row).take(4).collect();
    match words[..] {
        [[b'(', rows @ ..], b"row)" | b"rows)"] | [[b'(', rows @ ..], b"row" | b"rows", b"affected)"] => {
            count(rows).is_some()
        }
        [rows, b"row" | b"rows", b"in", b"set"] => count(rows).is_some(),
        _ => false,
    }
}

#[inline]
pub fn value_of<'a>(cell: &Cell<'a>) -> Value<'a> {
    if cell.quoted && cell.text.contains(&b'"') { Value::Escaped(cell.text) } else { Value::Text(cell.text) }
}

pub fn names(dialect: Dialect, row: &[u8]) -> Vec<String> {
    let name = |cell: Cell| {
        let decoded = |error: std::string::FromUtf8Error| String::from_utf8(from_windows_1252(error.as_bytes()));
        String::from_utf8(cell.unescaped().into_owned()).or_else(decoded).unwrap_or_default()
    };
    dialect.split(row).map_while(Result::ok).take(MOST_COLUMNS).map(name).collect()
}
