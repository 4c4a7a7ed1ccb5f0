//! Reads JSON Lines: on each line an object whose keys are the columns, or an array of cells.

mod json;

use foldhash::HashMap;

use self::json::Key;
use crate::input::blocks::Unit;
use crate::input::cells::show;
use crate::input::feed::Feed;
use crate::input::lines::{self, BYTE_ORDER_MARK, LONGEST_LINE_BYTES, split_line, too_long};
use crate::input::rows::Rows;
use crate::input::source::Source;
use crate::input::table::{Column, Declared, SAMPLE_ROWS, TypedTable, Value};
use crate::input::text;
use crate::input::workspace::Workspace;
use crate::runtime::budget::Budget;
use crate::runtime::error::Result;
use crate::runtime::setting::{FORMAT, SKIP_BAD_LINES};

/// More keys than this are data, as in a map from ids to values, and not names of columns.
const MOST_COLUMNS: usize = 1024;

/// A title or a fence above the first row is then a bad line, and the rows are not split as CSV.
const MOST_STRAY_LINES: usize = 3;

/// Whether text starts as JSON Lines. A lone line with anything nested is a JSON document, unless the name says not.
pub fn is_json_lines(sample: &[u8], is_named_so: bool) -> bool {
    let mut rows = lines::lines(sample).filter_map(row);
    let Some(first) = rows.next() else { return false };
    match (first[0], outline(first)) {
        (b'{', Some((1.., is_nested))) => is_named_so || rows.next().is_some() || !is_nested,
        (b'[', Some((2.., _))) => is_named_so || rows.next().is_some(),
        (b'{' | b'[', _) => false,
        _ => rows.take(MOST_STRAY_LINES).any(|row| row[0] == b'{' && matches!(outline(row), Some((2.., _)))),
    }
}

/// If a row is JSON, the count of its fields and whether any is nested.
fn outline(row: &[u8]) -> Option<(usize, bool)> {
    let (mut count, mut is_nested, mut is_valid) = (0, false, true);
    json::fields(row, &mut Vec::new(), |key, raw| {
        let is_container = matches!(raw[0], b'[' | b'{');
        count += 1;
        is_nested |= is_container || matches!(key, Key::Name(name) if name.contains(&b'.'));
        is_valid &= is_container || !matches!(json::value(raw, &mut Vec::new()), Value::Unfit(_));
    })?;
    is_valid.then_some((count, is_nested))
}

/// `None` for a blank line or a comment, which no JSON starts like.
fn row(line: &[u8]) -> Option<&[u8]> {
    let row = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line).trim_ascii();
    Some(row).filter(|&row| !row.is_empty() && row != b"\x1a" && lines::comment(row).is_none())
}

/// The keys of the first rows, in the order that they were met.
#[derive(Default)]
struct Keys {
    names: HashMap<Vec<u8>, usize>,
    /// If the rows are arrays, their most cells.
    positions: usize,
}

impl Keys {
    fn column(&self, key: &Key) -> Option<usize> {
        match *key {
            Key::Name(name) => self.names.get(name).copied(),
            Key::Position(position) => Some(position).filter(|&position| position < self.positions),
        }
    }
}

fn sample(text: &[u8]) -> (Keys, Vec<Column>) {
    let (mut keys, mut columns, mut path) = (Keys::default(), Vec::<Column>::new(), Vec::new());
    let is_json = |row: &&[u8]| json::fields(row, &mut Vec::new(), |_, _| ()).is_some();
    for (count, row) in lines::lines(text).filter_map(row).filter(is_json).take(SAMPLE_ROWS).enumerate() {
        json::fields(row, &mut path, |key, mut raw| {
            match key {
                _ if keys.column(&key).is_some() || columns.len() == MOST_COLUMNS => {}
                Key::Name(name) if keys.positions == 0 => {
                    keys.names.insert(name.to_owned(), columns.len());
                    columns.push(Column::new(String::from_utf8_lossy(name), Declared::Unknown));
                }
                Key::Position(_) if keys.names.is_empty() => {
                    keys.positions += 1;
                    columns.push(Column::new("", Declared::Unknown));
                }
                _ => {}
            }
            let Some(column) = keys.column(&key).map(|index| &mut columns[index]) else { return };
            if raw.starts_with(b"[") {
                column.is_list = true;
                raw = json::elements(raw).next().flatten().unwrap_or_default();
            }
            if matches!(raw, [b'[' | b'{', ..]) {
                column.declared = Declared::Other("objects or lists of lists");
            }
            (column.sample.len()..count).for_each(|_| column.observe(Value::Null));
            if column.sample.len() == count {
                column.observe(json::value(raw, &mut Vec::new()));
            }
        });
        columns.iter_mut().filter(|column| column.sample.len() == count).for_each(|column| column.observe(Value::Null));
    }
    (keys, columns)
}

struct Parser {
    table: TypedTable,
    keys: Keys,
    skip_bad_lines: bool,
}

/// What parsing a piece leaves besides its rows.
#[derive(Default)]
struct Parsed {
    /// Lists can make more edges than there is room for. These lines are left, less some elements of the first.
    rest: Vec<u8>,
    elements_done: usize,
    /// The first key that the sample did not have, and its line.
    new_key: Option<(u64, String)>,
}

pub fn read(mut source: Source, budget: &Budget, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    text::skip_lines(&mut source, feed, |_, line| Ok(row(line).is_none()))?;
    let first_lines = source.sample()?;
    let (keys, columns) = sample(first_lines);
    if first_lines.is_empty() {
        return Ok(());
    }
    if columns.is_empty() {
        return Err(
            feed.refuse(1, format!("expected a JSON object of at most 1 MiB on each line; fix it, or check {FORMAT}"))
        );
    }
    let table = TypedTable::begin(feed, &source.layers, "JSON Lines", columns)?;
    feed.count_lines();
    let rest_bytes = 2 * (workspace.rows[0].len() * workspace.piece_bytes).max(LONGEST_LINE_BYTES);
    let _rests = budget.grant(if table.list().is_some() { rest_bytes } else { 0 })?;
    let parser = Parser { table, keys, skip_bad_lines: feed.options.skip_bad_lines };
    let parse = |piece: &[u8], rows: &mut Rows| parser.parse(piece, 0, rows);
    text::read_pieces(source, Unit::Line, workspace, feed, parse, |feed, rows, mut parsed| {
        loop {
            let new_key = parsed.new_key.map(|(line, key)| (feed.place(line), key));
            feed.deliver(rows)?;
            if let Some((place, key)) = new_key {
                feed.tell_once("new key", format!("{place}: ignoring {key}, which the first rows do not have"));
            }
            if parsed.rest.is_empty() {
                return Ok(());
            }
            parsed = parser.parse(&parsed.rest, parsed.elements_done, rows);
        }
    })
}

impl Parser {
    /// The first `elements_done` of the first line's list are behind, and then that line has been counted.
    fn parse(&self, mut text: &[u8], mut elements_done: usize, rows: &mut Rows) -> Parsed {
        let wanted = self.table.wanted();
        let (mut parsed, mut path) = (Parsed::default(), Vec::new());
        let (mut raws, mut spares) = (vec![&b""[..]; wanted.len()], vec![Vec::new(); wanted.len()]);
        rows.clear();
        while !text.is_empty() && rows.findings.failure.is_none() {
            let (line, rest) = split_line(text);
            let number = rows.findings.lines + u64::from(elements_done == 0);
            raws.fill(b"");
            let note = |key: Key, raw| match (self.keys.column(&key), key) {
                (Some(column), _) => {
                    raws.iter_mut().zip(wanted).filter(|(_, index)| **index == column).for_each(|(to, _)| *to = raw);
                }
                (None, Key::Name(name)) => _ = parsed.new_key.get_or_insert_with(|| (number, show(name))),
                (None, Key::Position(_)) => {}
            };
            match row(line).map(|row| json::fields(row, &mut path, note)) {
                _ if line.len() > LONGEST_LINE_BYTES => rows.findings.failure = Some((number, too_long())),
                None => rows.findings.lines += 1,
                Some(None) => self.reject(rows),
                Some(Some(())) => {
                    if let Some(done) = self.put(&raws, &mut spares, elements_done, rows) {
                        return Parsed { rest: text.to_owned(), elements_done: done, ..parsed };
                    }
                }
            }
            (text, elements_done) = (rest, 0);
        }
        parsed
    }

    #[cold]
    fn reject(&self, rows: &mut Rows) {
        const FAULT: &str = "this is not one JSON object";
        rows.findings.lines += 1;
        if self.skip_bad_lines {
            rows.findings.skip(rows.findings.lines, || FAULT.into());
        } else {
            rows.findings.failure =
                Some((rows.findings.lines, format!("{FAULT}; fix the line or pass {SKIP_BAD_LINES}")));
        }
    }

    /// Puts a row's elements from the one after `done`. If `rows` fills first, returns how many are done then.
    fn put(&self, raws: &[&[u8]], spares: &mut [Vec<u8>], done: usize, rows: &mut Rows) -> Option<usize> {
        // A usual row needs no allocation.
        let (mut few, mut many) = ([Value::Null; 4], Vec::new());
        let cells = few.get_mut(..raws.len()).unwrap_or_else(|| {
            many.resize(raws.len(), Value::Null);
            &mut many
        });
        cells.iter_mut().zip(raws.iter().zip(spares)).for_each(|(cell, (raw, spare))| *cell = json::value(raw, spare));
        let list = self.table.list();
        let listed = list.filter(|&list| raws[list].starts_with(b"[") && json::elements(raws[list]).next().is_some());
        let Some(list) = listed else {
            if let Some(list) = list.filter(|&list| matches!(raws[list], [] | [b'[', ..] | b"null")) {
                cells[list] = Value::NoElements;
            }
            if rows.is_full() {
                return Some(0);
            }
            self.table.put(cells, rows);
            return None;
        };
        for (count, element) in json::elements(raws[list]).enumerate().skip(done) {
            if rows.is_full() {
                return Some(count);
            }
            let (mut spare, mut cells) = (Vec::new(), cells.to_vec());
            cells[list] = element.map_or(Value::Unfit("is not valid JSON"), |raw| json::value(raw, &mut spare));
            if !if count == 0 { self.table.put(&cells, rows) } else { self.table.put_element(&cells, rows) } {
                break;
            }
        }
        None
    }
}
