//! Reads edge lists, CSV and TSV, and files of vertices or values in the same forms.

mod fast;
pub mod grammar;
mod header;
mod lists;
mod lookalikes;
mod plain;
mod preamble;
mod sample;

use self::grammar::{Grammar, attribute};
use self::header::Top;
use self::preamble::{Preamble, separator_of};
use self::sample::{Row, Sample};
use super::decision::{Decision, decide};
use super::parts::{Header, are_parts};
use super::record::{RowReader, Spelling};
use super::roles::{self, MOST_COLUMNS};
use super::{Column, Table};
use crate::input::blocks::Unit;
use crate::input::cells::{Separator, show};
use crate::input::feed::{Feed, Shape};
use crate::input::lines::words;
use crate::input::rows::Findings;
use crate::input::source::Source;
use crate::input::workspace::Workspace;
use crate::input::{ColumnChoice, InputOptions, extension, number, text};
use crate::runtime::error::Result;
use crate::runtime::setting::SEPARATOR;

/// Where the names of the columns come from.
#[derive(Clone, Copy, PartialEq)]
enum Naming {
    Header,
    Comment,
    /// The header of an earlier part.
    Inherited,
    Nowhere,
}

/// The sample, divided into what names the columns and the rows of data.
struct Opening<'s, 'a> {
    naming: Naming,
    names: Vec<String>,
    header: Option<&'s Row<'a>>,
    body: &'s [Row<'a>],
    /// The cells of a usual row.
    width: usize,
}

/// `shape` is what the file's name and its companions declare.
pub fn read(mut source: Source, mut shape: Shape, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let options = feed.options;
    let preamble = preamble::read(&mut source, &mut shape, feed)?;
    if options.format.is_none() && extension(feed.name()) == "lgl" && !preamble.last_comment.is_empty() {
        return Err(feed.refuse_file("LGL has its sources in comments; save it as NCOL, which is an edge list"));
    }
    let (layers, text) = (source.layers.clone(), source.sample()?);
    let remembered = options.remembered.as_ref().and_then(|import| import.separator);
    let remembered = remembered.filter(|&mark| crate::input::lines::split_line(text).0.contains(&(mark as u8)));
    let separator = options.separator.map(separator_of).or(preamble.separator).or(remembered.map(separator_of));
    let sample = Sample::take(text, separator, feed.table, options).map_err(|problem| feed.refuse(1, problem))?;
    let Some(first) = sample.rows.first() else {
        return match preamble.doubtful {
            Some((comment, line)) if words(&comment).count() <= 3 && options.comments.is_none() => {
                Err(feed.doubt_comment(line))
            }
            // The sample may be all blank rows of a spreadsheet.
            _ if text.is_empty() => Ok(()),
            _ => Err(feed.refuse(1, format!("the first rows are all empty; remove them, or check {SEPARATOR}"))),
        };
    };
    if first.cells > MOST_COLUMNS {
        return Err(feed.refuse(1, format!("the row has over {MOST_COLUMNS} columns; keep those that are needed")));
    }
    let key = attribute_key(&sample, options);
    let id =
        options.id.clone().filter(|id| !options.shares_id || sample.width() > 1 || heads(id, &sample.names(first)));
    let options = &InputOptions { weight: options.weight.clone().filter(|_| key.is_none()), id, ..options.clone() };
    let Some((opening, top)) = open(&sample, &preamble, options, feed)? else { return Ok(()) };

    let place = feed.place(opening.header.or(opening.body.first()).unwrap_or(first).start.1 + 1);
    if feed.table == Table::Edges {
        let checked = lookalikes::check(&sample, &opening.names, opening.body, options);
        checked.map_err(|(row, why)| feed.refuse(row.start.1 + 1, why))?;
    }
    let decision = decide(feed, options, columns(&sample, &opening, shape, options, feed), shape, &place)?;
    if feed.table == Table::Edges && opening.names.is_empty() && decision.roles.target == [1] {
        lookalikes::check_middle(&sample, opening.body, options).map_err(|why| feed.refuse(first.start.1 + 1, why))?;
    }
    if opening.naming == Naming::Inherited {
        doubt_inheritance(&decision, feed)?;
    }

    let mut reader = RowReader::new(feed.table, &decision, options, false);
    reader.spelling = spelling(&sample, &opening, &decision, options);
    let mut grammar = Grammar::new(sample.dialect, reader, options);
    grammar.width = opening.width.max(opening.names.len());
    grammar.header = opening.header.map_or_else(Vec::new, |row| row.text.to_owned());
    grammar.is_named = matches!(opening.naming, Naming::Header | Naming::Inherited);
    grammar.is_ruled = sample.is_ruled;
    grammar.has_lists = match (&decision.roles.source[..], &decision.roles.target[..]) {
        ([source, ..], &[target]) if target < decision.own && !options.literal_ids && key.is_none() => {
            lists::are_lists(&decision.columns[*source], &decision.columns[target])
        }
        _ => false,
    };
    if grammar.has_lists {
        feed.watch.forget_sample();
    }
    let shape = Shape { weighted: decision.shape.weighted || key.is_some(), ..decision.shape };
    grammar.attribute = key;

    let above = match opening.naming {
        Naming::Header | Naming::Inherited => "with a header",
        Naming::Comment => "with names in a comment",
        Naming::Nowhere => "with no header",
    };
    let separator = match sample.dialect.separator {
        Separator::Blanks if feed.table != Table::Edges => Separator::None,
        separator => separator,
    };
    let lists = if grammar.has_lists { " and lists of targets" } else { "" };
    feed.begin_under(&layers, format!("{} {above}{lists}; {}", separator.describe(), decision.description), shape)?;
    let is_doubtful = |(comment, _): &(Vec<u8>, u64)| grammar.is_doubtful(comment) && opening.naming != Naming::Comment;
    if let Some((_, line)) = preamble.doubtful.filter(is_doubtful) {
        feed.note(&Findings { doubtful_line: Some(line), ..Findings::default() }, 0)?;
    }
    let (bytes, lines) =
        (top.titles + usize::from(top.header)).checked_sub(1).map_or((0, 0), |last| sample.rows[last].end);
    source.skip(bytes);
    feed.lines += lines;
    if grammar.has_lists {
        return read_lists(source, &grammar, workspace, feed);
    }
    text::read(source, &grammar, workspace, feed, |feed, rows| feed.deliver(rows))
}

/// Whether the only column has the chosen name.
fn heads(choice: &ColumnChoice, names: &[String]) -> bool {
    matches!((choice, names), (ColumnChoice::Name(chosen), [name]) if chosen.to_lowercase() == name.to_lowercase())
}

/// A name given for the weight may be a key of NetworkX's, and not a column.
fn attribute_key(sample: &Sample, options: &InputOptions) -> Option<String> {
    let key = match &options.weight {
        Some(ColumnChoice::Name(name)) => Some(name.clone()),
        Some(ColumnChoice::Number(number)) => (*number == sample.rows[0].cells + 1).then(|| "weight".to_owned()),
        None => options.remembered.as_ref().and_then(|import| import.weight_name.clone()),
    };
    key.filter(|key| sample.rows.iter().any(|row| attribute(sample.attributes(row), key).is_some()))
}

/// Finds the names and the first row of data. `None` if the file is to wait for the others.
fn open<'s, 'a>(
    sample: &'s Sample<'a>,
    preamble: &Preamble,
    options: &InputOptions,
    feed: &mut Feed,
) -> Result<Option<(Opening<'s, 'a>, Top)>> {
    let (table, first) = (feed.table, &sample.rows[0]);
    let mut top = header::find(sample, feed, options);
    let commented = sample::names(sample.dialect, &preamble.last_comment);
    let use_comment = options.header.is_none()
        && table == Table::Edges
        && commented.len() == sample.width()
        && header::are_in_comment(&commented, options)
        && (!top.header || !header::are_known(table, &sample.names(&sample.rows[top.titles]), options));
    if use_comment {
        top = Top::default();
    }
    let is_words = sample.cells(first).all(|cell| !number::is_numeric(cell)) && options.header.is_none();
    if !top.header && is_words && sample.rows.len() == 1 && feed.may_wait {
        // If this row is a header, the other files will show it.
        feed.waits = true;
        return Ok(None);
    }
    let line = sample.rows.get(top.titles).unwrap_or(first).start.1 + 1;
    if let Some(doubt) = top.doubt.take() {
        feed.warn_once("header", format!("{}: {doubt}", feed.place(line)))?;
    }
    if top.titles > 0 {
        feed.tell_once("title", format!("{}: skipped {} as a title", feed.place(first.start.1 + 1), show(first.text)));
    } else if let Some(sizes) = lookalikes::sizes(sample, feed).filter(|_| !top.header && options.header.is_none()) {
        top.titles = usize::from(sizes.is_skipped);
        feed.expect_sizes(sizes);
    }

    let header = top.header.then(|| &sample.rows[top.titles]);
    let body = &sample.rows[top.titles + usize::from(top.header)..];
    let width = if body.len() > 2 { sample.width() } else { body.first().map_or(0, |row| row.cells) };
    let inherited =
        feed.parts.header.as_ref().filter(|header| header.names.len() == width && options.header != Some(false));
    let (naming, names) = match (header, inherited) {
        (Some(header), _) => (Naming::Header, header_names(sample, header, body.first(), width, options, table)),
        (None, _) if use_comment => (Naming::Comment, commented),
        (None, Some(earlier)) => (Naming::Inherited, earlier.names.clone()),
        (None, None) => (Naming::Nowhere, Vec::new()),
    };
    let opening = Opening { naming, names, header, body, width };
    note_part(&opening, header.map(|row| row.text).or(is_words.then_some(first.text)), feed)?;
    Ok(Some((opening, top)))
}

fn header_names(
    sample: &Sample,
    header: &Row,
    next: Option<&Row>,
    width: usize,
    options: &InputOptions,
    table: Table,
) -> Vec<String> {
    let mut names = sample::names(sample.dialect, header.text);
    let Some(next) = next else { return names };
    // R leaves the column of its row names out of the header. They are quoted, or else they count the rows.
    let has_row_names = (header.text.starts_with(b"\"") && next.text.starts_with(b"\""))
        || (sample.rows.len() > 2
            && (1..)
                .zip(&sample.rows[1..])
                .all(|(at, row)| sample.cells(row).next().and_then(number::count) == Some(at)));
    if header.cells + 1 == next.cells
        && has_row_names
        && header.cells >= 2 - usize::from(header.text.starts_with(b"\""))
    {
        names.insert(0, String::new());
    } else if sample.dialect.separator == Separator::Blanks && header.cells > width {
        names.truncate(if header::are_known(table, &names[..width], options) { width } else { 0 });
    }
    names
}

/// Keeps the header for later parts. `words` is the header, or a first row without numbers: a header above text looks
/// like data, until another part starts with it too.
fn note_part(opening: &Opening, words: Option<&[u8]>, feed: &mut Feed) -> Result<()> {
    if let Some((file, Some(earlier))) = &feed.parts.headless
        && words == Some(earlier)
    {
        let [yes, no] = feed.table.header_answers();
        let remedy = format!("if it is a header pass {yes}, else {no}");
        return Err(feed.refuse(1, format!("{} starts with this row too; {remedy}", file.display())));
    }
    let file = feed.name().to_owned();
    match opening.naming {
        Naming::Header | Naming::Comment => {
            let is_alone = opening.body.is_empty();
            if let Some((earlier, _)) = feed.parts.headless.as_ref().filter(|_| is_alone && feed.parts.header.is_none())
            {
                let problem = format!("has only a header, but is read after {}, which needed it", earlier.display());
                feed.warn_once("parts", format!("{}: {problem}; name it first, or leave it out", file.display()))?;
            }
            let header = Header { file, names: opening.names.clone(), is_alone };
            feed.parts.note_header(header, opening.header.map(|row| row.text));
        }
        Naming::Nowhere if feed.parts.headless.is_none() => {
            feed.parts.headless = Some((file, words.map(<[u8]>::to_vec)))
        }
        Naming::Nowhere | Naming::Inherited => (),
    }
    Ok(())
}

/// Another file's header is a guess, unless the two are plainly parts of one table or it changes nothing.
fn doubt_inheritance(decision: &Decision, feed: &mut Feed) -> Result<()> {
    let Some(header) = feed.parts.header.as_ref() else { return Ok(()) };
    let is_usual = decision.roles.source == [0] && decision.roles.target.iter().all(|&target| target == 1);
    if is_usual || header.is_alone || are_parts(&header.file, feed.name()) || feed.options.target.is_some() {
        return Ok(());
    }
    let problem = format!("has no header, and is read under that of {}", header.file.display());
    feed.warn_once("parts", format!("{}: {problem}; if its columns differ, give it its own", feed.name().display()))
}

/// As many columns as the rows should have, so that a row with too few is named with its line.
fn columns(sample: &Sample, opening: &Opening, shape: Shape, options: &InputOptions, feed: &Feed) -> Vec<Column> {
    let (choices, least) = match feed.table {
        Table::Edges => (vec![&options.source, &options.target, &options.weight], 2 + usize::from(shape.weighted)),
        Table::Vertices => (vec![&options.id], 1),
        Table::Values => (vec![&options.id, &options.value], 1),
    };
    let number = |part| if let ColumnChoice::Number(number @ ..=MOST_COLUMNS) = part { number } else { 0 };
    let chosen = choices.into_iter().flatten().flat_map(roles::parts).map(number).max().unwrap_or(0);
    let least = if feed.folders.is_empty() { least } else { least.saturating_sub(1).max(1) };
    let mut columns = sample.columns(opening.body, opening.width.max(opening.names.len()).max(chosen).max(least));
    columns.iter_mut().zip(&opening.names).for_each(|(column, name)| column.name = name.clone());
    columns
}

fn spelling(sample: &Sample, opening: &Opening, decision: &Decision, options: &InputOptions) -> Spelling {
    let weights = || decision.roles.weight.iter().flat_map(|&column| &decision.columns[column].sample);
    // The decimal mark is the last, unless it comes twice or could group thousands.
    let shows = |mark: u8, other: u8| {
        weights().any(|cell| {
            let count = |mark: u8| cell.iter().filter(|&&byte| byte == mark).count();
            let is_last = cell.iter().rfind(|byte| b".,".contains(byte)) == Some(&mark);
            let is_decimal = is_last && count(mark) == 1 && !number::may_be_grouped(cell, mark);
            number::is_amount(cell) && (is_decimal || count(other) > 1)
        })
    };
    let shown = [(b',', b'.', true), (b'.', b',', false)].into_iter().find(|&(mark, other, _)| shows(mark, other));
    let remembered = options.remembered.as_ref().and_then(|import| import.decimal_comma);
    let certain = options.decimal_comma.or(shown.map(|shown| shown.2)).or(remembered);
    let separator = sample.dialect.separator;
    let is_ours = matches!(&opening.names[..], [first, second, ..] if first == "vertex" || (first == "source" && second == "target"));
    let id_grouping = if options.decimal_comma.or(remembered) == Some(true) { b'.' } else { b',' };
    Spelling {
        guess_encoding: options.encoding.is_none(),
        id_grouping: Some(id_grouping).filter(|_| decision.has_integers && !options.literal_ids),
        apostrophes: is_ours && separator == Separator::Mark(b',') && !options.literal_ids,
        decimal_comma: certain.unwrap_or(separator == Separator::Mark(b';')),
        grouped_numbers: certain.is_some(),
    }
}

/// A list may be of any length, so these rows are read on one thread and delivered as they fill.
fn read_lists(source: Source, grammar: &Grammar, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let Workspace { blocks, rows: [rows, _], .. } = workspace;
    let rows = &mut rows[0];
    blocks.read(source, Unit::Row(grammar.dialect), feed.observer, |text| {
        grammar.parse_lists(text, rows, &mut |rows| feed.make_room(rows))?;
        feed.flush(rows)
    })
}
