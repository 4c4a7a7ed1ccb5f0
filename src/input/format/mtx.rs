//! Reads Matrix Market coordinate matrices. The entry in row i and column j is an edge from i to j.

use super::detect;
use crate::input::cells::{Dialect, Separator, show};
use crate::input::feed::{Feed, Shape};
use crate::input::id::{Id, Side};
use crate::input::lines::words;
use crate::input::rows::Rows;
use crate::input::source::Source;
use crate::input::table::text::grammar::Grammar;
use crate::input::table::{Columns, RowReader};
use crate::input::workspace::Workspace;
use crate::input::{number, text};
use crate::runtime::budget::Budget;
use crate::runtime::error::Result;
use crate::runtime::setting::{DUPLICATES, DUPLICATES_SUM, FORMAT_EDGES};

pub fn read(mut source: Source, budget: &Budget, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let banner = text::first_line(&mut source, feed, b'\0')?.to_ascii_lowercase();
    if !detect::is_matrix_market(&banner) {
        return Err(
            feed.refuse_file(format!("has no `%%MatrixMarket` line; add it, or pass {FORMAT_EDGES} for an edge list"))
        );
    }
    let kind: Vec<_> = words(&banner).skip_while(|&word| word != b"matrix").take(4).collect();
    let (field, symmetry) = match kind[..] {
        [_, b"coordinate", field @ (b"pattern" | b"integer" | b"unsigned-integer" | b"real" | b"double"), symmetry]
            if matches!(symmetry, b"general" | b"symmetric" | b"skew-symmetric") =>
        {
            (field, symmetry)
        }
        _ => {
            let known =
                "a coordinate matrix that is pattern, integer or real, and general, symmetric or skew-symmetric";
            return Err(feed.refuse(0, format!("cannot read {}; save it as {known}", show(&kind.join(&b' ')))));
        }
    };
    let [rows, columns, entries] = read_sizes(&mut source, feed)?;
    let (weighted, skew) = (field != b"pattern", symmetry == b"skew-symmetric");
    if (symmetry != b"general" && rows != columns) || (skew && !weighted) {
        return Err(feed.refuse(0, "a symmetric matrix must be square, and a skew one have values; fix the header"));
    }
    let bipartite = rows != columns || feed.options.bipartite;
    // Only one triangle is stored. An undirected graph needs no more; otherwise the other is its mirror image.
    let undirected = symmetry == b"symmetric" && !bipartite;
    let mirror = (symmetry != b"general" && !undirected).then_some(if skew { -1. } else { 1. });
    if undirected && weighted {
        feed.sum_repeats();
    }
    feed.check_declared(if bipartite { rows.saturating_add(columns) } else { rows })?;
    let kind = String::from_utf8_lossy(&kind[2..].join(&b' ')).into_owned();
    feed.begin(
        &source,
        format!("Matrix Market, {rows} by {columns}, {kind}"),
        Shape { undirected, bipartite, weighted },
    )?;

    let grammar = numbered(Columns::in_order(0, weighted), [rows, columns], feed);
    let mirror = mirror.map(|scale| Rows::new(budget, workspace.piece_bytes).map(|rows| (scale, rows))).transpose()?;
    read_entries(source, &grammar, &[entries], mirror, workspace, feed)?;
    feed.declare(Side::Source, 1..rows + 1)?;
    feed.declare(Side::Target, 1..if bipartite { columns + 1 } else { 1 })
}

/// Passes the comments and the line of sizes, which some collections have turned into the last comment.
fn read_sizes(source: &mut Source, feed: &mut Feed) -> Result<[u64; 3]> {
    let counts = |text: &[u8]| words(text).take(4).map(number::count).collect::<Option<Vec<_>>>()?.try_into().ok();
    let (mut commented, mut own): (Option<[u64; 3]>, Option<[u64; 3]>) = (None, None);
    text::skip_lines(source, feed, |_, line| {
        let line = line.trim_ascii();
        match line.iter().take_while(|&&byte| byte == b'%').count() {
            0 => own = counts(line),
            marks => commented = counts(&line[marks..]).or(commented),
        }
        Ok(line.is_empty() || line[0] == b'%')
    })?;
    // An entry with a whole value has three counts too.
    let is_entry = |[row, column, _]: [u64; 3]| {
        commented.is_some_and(|[rows, columns, _]| rows == columns && row != column && row.max(column) <= rows)
    };
    match (own.filter(|&own| !is_entry(own)), commented) {
        (Some(sizes), _) => text::first_line(source, feed, b'%').map(|_| sizes),
        (None, Some(sizes)) => Ok(sizes),
        (None, None) => Err(feed.refuse(1, "expected the counts of rows, columns and entries; fix the line")),
    }
}

/// Rows of blank-separated numbers whose ends count from 1 to `bounds`.
pub fn numbered(columns: Columns, bounds: [u64; 2], feed: &Feed) -> Grammar {
    let dialect = Dialect { separator: Separator::Blanks, quotes: false, comments: true };
    Grammar { bounds: Some(bounds), ..Grammar::new(dialect, RowReader::fixed(&columns), feed.options) }
}

/// Fails unless the entries number one of `expected`, whose first is what the file declares. With `mirror`, each is
/// also delivered reversed and scaled.
pub fn read_entries(
    source: Source,
    grammar: &Grammar,
    expected: &[u64],
    mut mirror: Option<(f64, Rows)>,
    workspace: &mut Workspace,
    feed: &mut Feed,
) -> Result<()> {
    let (mut found, mut skipped) = (0, 0);
    let mut triangles = [false; 2];
    text::read(source, grammar, workspace, feed, |feed, rows| {
        (found, skipped) = (found + rows.id_count as u64 / 2, skipped + rows.findings.skipped);
        if feed.sums_repeats() && rows.findings.failure.is_none() {
            for &[row, column] in rows.ids[..rows.id_count].as_chunks().0 {
                triangles = [triangles[0] | (row < column), triangles[1] | (row > column)];
            }
        }
        match &mut mirror {
            Some((scale, both)) => deliver_mirrored(rows, *scale, both, feed),
            None => feed.deliver(rows),
        }
    })?;
    if triangles == [true; 2] {
        let problem = "is symmetric and has entries in both triangles, so those that mirror each other are added up";
        let remedy = format!("if they are one edge, pass {}, or else {DUPLICATES_SUM}", DUPLICATES.with("min"));
        feed.warn_once("triangles", format!("{}: {problem}; {remedy}", feed.name().display()))?;
    }
    if expected.iter().any(|count| (found..=found + skipped).contains(count)) {
        return Ok(());
    }
    let problem = format!("declares {} entries and has {found}; copy the file again, or fix its header", expected[0]);
    Err(feed.refuse_file(problem))
}

/// Delivers each entry and then its image, by way of `both`. The diagonal is its own image.
fn deliver_mirrored(rows: &mut Rows, scale: f64, both: &mut Rows, feed: &mut Feed) -> Result<()> {
    for (entry, &[row, column]) in rows.ids[..rows.id_count].as_chunks().0.iter().enumerate() {
        for (ends, scale) in
            [([row, column], 1.), ([column, row], scale)].into_iter().take(1 + usize::from(row != column))
        {
            feed.make_room(both)?;
            ends.into_iter().for_each(|id| both.push(Id::Number(id.into())));
            // Adding zero turns a negative zero into a plain one.
            rows.weights().get(entry).inspect(|&weight| both.push_weight(weight * scale + 0.));
        }
    }
    both.findings = std::mem::take(&mut rows.findings);
    feed.flush(both)
}
