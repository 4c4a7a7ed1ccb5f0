//! Reads edge lists, CSV and TSV, and files of vertices or values in the same forms.

use super::detect;
use crate::error::{Error, Result};
use crate::input::cells::{Separator, show};
use crate::input::columns::{self, Columns, MOST_COLUMNS, Table};
use crate::input::feed::{Feed, Shape};
use crate::input::grammar::{Grammar, attribute};
use crate::input::lines::{comment, may_start_with_id, words};
use crate::input::rows::Findings;
use crate::input::sample::{self, Sample, Top};
use crate::input::source::Source;
use crate::input::workspace::Workspace;
use crate::input::{ColumnChoice, InputOptions, lookalikes, number, text};

/// What stands above the first row.
#[derive(Default)]
struct Preamble {
    separator: Option<Separator>,
    /// The last comment, which may name the columns.
    last_comment: Vec<u8>,
    /// The first comment that starts as an id could, and its line.
    doubtful: Option<(Vec<u8>, u64)>,
}

/// `shape` is what the file's name and its companions declare.
pub fn read(mut source: Source, mut shape: Shape, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let options = feed.options;
    let preamble = read_preamble(&mut source, &mut shape, feed)?;
    let separator = options.separator.map(separator_of).or(preamble.separator);
    let text = source.sample()?;
    let sample = Sample::take(text, separator, feed.table, options).map_err(|problem| feed.refuse(1, problem))?;
    let Some(first) = sample.rows.first() else {
        return match preamble.doubtful {
            Some((comment, line)) if words(&comment).count() <= 3 && options.comments.is_none() => {
                Err(feed.doubt_comment(line))
            }
            // The sample may be all blank rows of a spreadsheet.
            _ => match text.len() {
                0 => Ok(()),
                _ => Err(feed.refuse(1, "the first rows are all empty; remove them, or check --separator")),
            },
        };
    };
    if first.cells > MOST_COLUMNS {
        return Err(feed.refuse(1, format!("the row has over {MOST_COLUMNS} columns; keep those that are needed")));
    }

    // A name given for the weight may be a key of NetworkX's, and not a column.
    let key = match &options.weight {
        Some(ColumnChoice::Name(name)) => Some(name.clone()),
        Some(ColumnChoice::Number(number)) if *number == first.cells + 1 => Some("weight".to_owned()),
        _ => None,
    };
    let key = key.filter(|key| sample.rows.iter().any(|row| attribute(sample.attributes(row), key).is_some()));
    let options = &InputOptions { weight: options.weight.clone().filter(|_| key.is_none()), ..options.clone() };

    let mut top = sample.top(feed.table, options, &feed.headers);
    let commented = sample::names(sample.dialect, &preamble.last_comment);
    let use_comment = options.header.is_none()
        && feed.table == Table::Edges
        && commented.len() == sample.width()
        && columns::are_known(feed.table, &commented, options)
        && (!top.header || !columns::are_known(feed.table, &sample.names(&sample.rows[top.titles]), options));
    if use_comment {
        top = Top::default();
    }
    let header = top.header.then(|| &sample.rows[top.titles]);
    let body = &sample.rows[top.titles + usize::from(top.header)..];
    let width = if body.len() > 2 { sample.width() } else { body.first().map_or(0, |row| row.cells) };
    let mut names = header.map_or_else(|| if use_comment { commented } else { Vec::new() }, |row| sample.names(row));
    if let (Some(header), Some(row)) = (header, body.first()) {
        // R quotes its row names, and leaves their column out of the header.
        if header.cells + 1 == row.cells && header.text.starts_with(b"\"") && row.text.starts_with(b"\"") {
            names.insert(0, String::new());
        } else if sample.dialect.separator == Separator::Blanks && header.cells > width {
            names.truncate(if columns::are_known(feed.table, &names[..width], options) { width } else { 0 });
        }
    }
    let line = header.unwrap_or(first).start.1 + 1;
    let columns = Columns::choose(feed.table, &names, options, shape.weighted).map_err(|why| feed.refuse(line, why))?;
    if feed.table == Table::Edges {
        lookalikes::check(&sample, &names, body, options).map_err(|(row, why)| feed.refuse(row.start.1 + 1, why))?;
    }
    let is_words = sample.cells(first).all(|cell| !number::is_numeric(cell)) && options.header.is_none();
    if feed.note_first_row(header.map(|row| row.text), is_words.then_some(first.text), sample.rows.len() == 1)? {
        return Ok(());
    }

    let mut grammar = Grammar::new(sample.dialect, columns, options);
    (grammar.width, grammar.attribute) = (width.max(names.len()), key);
    grammar.header = header.map_or_else(Vec::new, |row| row.text.to_owned());
    let weights = || body.iter().filter_map(|row| sample.cells(row).nth(columns.weight?));
    let shows = |mark| weights().any(|cell| cell.contains(&mark) && !number::may_be_grouped(cell, mark));
    let semicolons = sample.dialect.separator == Separator::Mark(b';');
    grammar.decimal_comma = options.decimal_comma.unwrap_or_else(|| shows(b',') || (semicolons && !shows(b'.')));

    let above = match header {
        Some(_) => "with a header",
        None if use_comment => "with names in a comment",
        None => "with no header",
    };
    let separator = match sample.dialect.separator {
        Separator::Blanks if feed.table != Table::Edges => Separator::None,
        separator => separator,
    };
    let description = format!("{} {above}; {}", separator.describe(), columns.describe(&names));
    if top.titles > 0 {
        let place = feed.place(first.start.1 + 1);
        feed.tell_once("title", format!("{place}: skipped {} as a title", show(first.text)));
    }
    let skipped = (top.titles + usize::from(top.header)).checked_sub(1).map_or((0, 0), |last| sample.rows[last].end);
    shape.weighted = columns.weight.is_some() || grammar.attribute.is_some();
    feed.begin(&source, description, shape)?;
    if let Some((_, line)) = preamble.doubtful.filter(|(comment, _)| grammar.is_doubtful(comment) && !use_comment) {
        feed.note(&Findings { doubtful_line: Some(line), ..Findings::default() }, 0)?;
    }
    source.skip(skipped.0);
    feed.lines += skipped.1;
    text::read(source, &grammar, workspace, feed, |feed, rows| feed.deliver(rows))
}

fn separator_of(mark: char) -> Separator {
    if mark == ' ' { Separator::Blanks } else { Separator::Mark(mark as u8) }
}

fn read_preamble(source: &mut Source, shape: &mut Shape, feed: &mut Feed) -> Result<Preamble> {
    let (mut preamble, comments) = (Preamble::default(), feed.options.comments != Some(false));
    text::skip_lines(source, feed, |feed, line| {
        // What Excel needs above a file that is not separated as its language's are.
        if let [b's', b'e', b'p', b'=', mark] =
            *line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\"")).unwrap_or(line)
            && (mark == b'\t' || mark.is_ascii_punctuation())
            && mark != b'"'
        {
            preamble.separator = Some(separator_of(mark.into()));
            return Ok(true);
        }
        let Some(remark) = comment(line).filter(|_| comments) else {
            return Ok(line.iter().all(|byte| b" \t,;\x0c".contains(byte)));
        };
        if detect::is_matrix_market(line) {
            return Err(feed.refuse(1, "this is Matrix Market, whose size line is no edge; pass --format mtx"));
        }
        // KONECT's first line is the structure and then the kind of weights.
        if feed.lines == 0 && line.starts_with(b"%") && words(remark).count() <= 2 && feed.table == Table::Edges {
            let structure = words(remark).next().unwrap_or_default();
            shape.undirected |= structure == b"sym";
            shape.bipartite |= structure == b"bip";
            if matches!(structure, b"sym" | b"asym" | b"bip") {
                return Ok(true);
            }
        }
        if may_start_with_id(line) && preamble.doubtful.is_none() {
            preamble.doubtful = Some((line.to_owned(), feed.lines + 1));
        }
        preamble.last_comment = remark.to_owned();
        Ok::<_, Error>(true)
    })?;
    Ok(preamble)
}
