//! Files that would pass for edge lists and mean something else. Each is refused with the option that says which it is.

use std::collections::BTreeSet;

use super::sample::{Row, Sample};
use crate::input::cells::{Separator, show};
use crate::input::feed::{Feed, Sizes};
use crate::input::number::{count, is_numeric};
use crate::input::table::Table;
use crate::input::{InputOptions, extension};
use crate::runtime::setting::{FORMAT_ADJACENCY, FORMAT_EDGES, LITERAL_IDS, TARGET, TARGET_2};

/// `body` is the sample below its header, whose `names` may be none. An error is the row, and what to say of it.
pub fn check<'r, 'a>(
    sample: &Sample<'a>,
    names: &[String],
    body: &'r [Row<'a>],
    options: &InputOptions,
) -> Result<(), (&'r Row<'a>, String)> {
    if let Some(row) = body.first().filter(|_| !options.literal_ids && body.iter().all(|row| is_cut(sample, row))) {
        let remedy =
            format!("save it with tabs or quotes around such ids, or pass {LITERAL_IDS} if the pieces are ids");
        return Err((row, format!("a separator is inside brackets, as when the ids are tuples; {remedy}")));
    }
    let [first, second, ..] = body else { return Ok(()) };
    if options.target.is_some() {
        return Ok(());
    }
    let cell = |row: &Row<'a>, column| sample.cells(row).nth(column).unwrap_or_default();
    let labels = |row, column: usize| names.get(column).is_some_and(|name| name.as_bytes() == cell(row, 0));
    if labels(first, 1) && labels(second, 2) && !is_numeric(cell(first, 0)) && is_numeric(cell(first, 1)) {
        return Err((first, format!("this looks like a matrix; save it as one edge in each row, or name {TARGET}")));
    }
    if !names.is_empty() {
        return Ok(());
    }

    // Three rows of three are more often edges with weights.
    let are_bits = body.iter().all(|row| sample.cells(row).all(|cell| cell == b"0" || cell == b"1"));
    let is_square = body.len() > if are_bits { 2 } else { 3 }
        && (body.len() == first.cells || (!sample.is_whole && body.len() < first.cells));
    let is_zero = |cell: &[u8]| is_numeric(cell) && !cell.iter().any(|byte| (b'1'..=b'9').contains(byte));
    if is_square && body.iter().enumerate().all(|(at, row)| row.cells == first.cells && is_zero(cell(row, at))) {
        return Err((first, format!("this looks like a matrix; save it as one edge in each row, or pass {TARGET_2}")));
    }
    let opens_list = |row: &Row<'a>| {
        cell(row, 0).strip_suffix(b":").is_some_and(|id| is_numeric(id) || body.iter().any(|it| it.cells != row.cells))
    };
    if body.iter().all(opens_list) && !body.iter().any(|row| cell(row, 1).ends_with(b":")) {
        let remedy =
            format!("remove the colons and pass {FORMAT_ADJACENCY}, or pass {TARGET_2} if they belong to the ids");
        return Err((first, format!("each row seems to list a vertex's neighbours after a colon; {remedy}")));
    }

    // `a <- b` runs the other way, and `a -- b` both ways.
    if !cell(first, 1).iter().any(u8::is_ascii_alphanumeric) {
        check_middle(sample, body, options).map_err(|why| (first, why))?;
    }

    let is_whole = |row: &&Row<'a>| sample.cells(row).all(|cell| cell.iter().all(u8::is_ascii_digit));
    let lengths: BTreeSet<_> = body.iter().filter(is_whole).map(|row| row.filled).filter(|&cells| cells > 1).collect();
    if lengths.len() > 2 && options.format.is_none() {
        let remedy = format!("pass {FORMAT_ADJACENCY}, or {FORMAT_EDGES} to read two columns");
        return Err((first, format!("the rows have many lengths; {remedy}")));
    }

    let has_words = |row: &&Row<'a>| !is_numeric(cell(row, 0)) || !is_numeric(cell(row, 1));
    let longer = body.iter().filter(has_words).find(|row| row.cells > 2);
    match longer.filter(|_| sample.dialect.separator == Separator::Blanks && body.iter().any(|row| row.cells == 2)) {
        // Where most rows have 2, the others are bad lines like any.
        Some(row) if sample.width() > 2 => {
            let problem = format!("found {} columns where other rows have 2", row.cells);
            Err((row, format!("{problem}; quote ids that hold spaces, or pass {TARGET_2} to ignore the rest")))
        }
        _ => Ok(()),
    }
}

/// Whether one of the row's first two cells opens a bracket that a later one closes.
fn is_cut(sample: &Sample, row: &Row) -> bool {
    let cells = || sample.dialect.cells(row.text);
    [(b'(', b')'), (b'[', b']')].iter().any(|(open, close)| {
        let is_open = |cell: &[u8]| cell.first() == Some(open) && !cell.contains(close);
        cells().take(2).any(is_open) && cells().skip(1).any(|cell| cell.contains(close))
    })
}

/// `a -> b`, or `a knows b`, where the second column would be the target.
pub fn check_middle(sample: &Sample, body: &[Row], options: &InputOptions) -> Result<(), String> {
    let cell = |row: &Row, column| sample.dialect.cells(row.text).nth(column).unwrap_or_default().to_owned();
    let ([first, _, ..], None) = (body, &options.target) else { return Ok(()) };
    let middle = cell(first, 1);
    let is_link = !middle.iter().any(u8::is_ascii_alphanumeric) || !is_numeric(&cell(first, 2));
    if is_link && !is_numeric(&middle) && body.iter().all(|row| row.filled > 2 && cell(row, 1) == middle) {
        let problem = format!("column 2 is {} in row after row", show(&middle));
        return Err(format!("{problem}; pass {}, or {TARGET_2} if that is a vertex", TARGET.with(3)));
    }
    Ok(())
}

/// A first row that may count the vertices and the edges: `n m`, or `rows columns m` as in Matrix Market.
pub fn sizes(sample: &Sample, feed: &Feed) -> Option<Sizes> {
    let (first, body) = sample.rows.split_first().filter(|(_, body)| feed.table == Table::Edges && !body.is_empty())?;
    let counts: Vec<_> = sample.cells(first).take(4).map(count).collect::<Option<_>>()?;
    let (bounds, edges) = match counts[..] {
        [vertices, edges] => ([vertices; 2], edges),
        [rows, columns, edges] => ([rows, columns], edges),
        _ => return None,
    };
    let mut largest = 0;
    for row in body {
        let ends: Vec<_> = sample.cells(row).take(2).map(count).collect::<Option<_>>()?;
        (ends.len() == 2 && ends[0] <= bounds[0] && ends[1] <= bounds[1]).then_some(())?;
        largest = largest.max(ends[0]).max(ends[1]);
    }
    let is_odd = body.iter().all(|row| row.cells != first.cells && row.cells == body[0].cells);
    let is_matrix = counts.len() == 3 && extension(feed.name()) == "mtx";
    let is_counted = sample.is_whole && body.len() as u64 == edges;
    let is_skipped = is_odd || (is_matrix && (is_counted || !sample.is_whole));
    // In a small file the numbers agree by chance, unless the vertices are counted too.
    let is_tight = !sample.is_whole || (body.len() > 1 && bounds[0].max(bounds[1]) <= largest.saturating_add(1));
    (is_skipped || is_tight).then_some(Sizes { line: feed.lines + first.start.1 + 1, edges, is_skipped })
}
