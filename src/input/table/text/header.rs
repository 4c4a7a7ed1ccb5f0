//! Whether the first row of a text file names its columns: by the names, by pairs of them, and by whether the row is
//! shaped like its columns or comes back in them.

use super::sample::{MOST_TITLE_ROWS, Row, Sample};
use crate::input::cells::{Separator, show};
use crate::input::feed::Feed;
use crate::input::number::{is_amount, is_missing, is_numeric};
use crate::input::table::heading::{Heading, is_among, is_unnamed};
use crate::input::table::pairs::{self, Contrast, Pair, Standing};
use crate::input::table::parts::{are_parts, is_header_file};
use crate::input::table::profile::{Kind, Profile, TELLING_ROWS, is_moment};
use crate::input::table::roles::{self, MOST_COLUMNS};
use crate::input::table::{SAMPLE_ROWS, Table};
use crate::input::{ColumnChoice, InputOptions};

/// No heading is longer, and many ids are.
const LONGEST_NAME_BYTES: usize = 64;

/// Ids that follow `0,1` are hardly all above this.
const LARGE_ID: i128 = 1000;

/// A heading is often this much longer than every id below it, and an id seldom is.
const TELLING_EXTRA_BYTES: usize = 2;

/// With fewer rows, even a weak sign cannot be drawn from which of them share ids.
const FEWEST_LINKED_ROWS: usize = 3;

/// What is above the data.
#[derive(Default)]
pub struct Top {
    pub titles: usize,
    /// Whether the row after the titles is a header.
    pub header: bool,
    /// The part of a warning that follows that row's place.
    pub doubt: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Header,
    LikelyHeader,
    LikelyData,
    Data,
}

fn choices(table: Table, options: &InputOptions) -> Vec<&ColumnChoice> {
    match table {
        Table::Edges => [&options.source, &options.target, &options.weight].into_iter().flatten().collect(),
        _ => [&options.id, &options.value].into_iter().flatten().collect(),
    }
}

/// The headings that options ask for.
fn chosen_names(table: Table, options: &InputOptions) -> Vec<String> {
    let name = |part| if let ColumnChoice::Name(name) = part { Some(name) } else { None };
    let names = |choice: &ColumnChoice| {
        let parts: Vec<_> = roles::parts(choice).into_iter().filter_map(name).collect();
        let whole = name(choice.clone()).filter(|_| !parts.is_empty());
        parts.into_iter().chain(whole)
    };
    choices(table, options).into_iter().flat_map(names).collect()
}

/// Whether these names alone show that their row is a header.
pub fn are_known(table: Table, names: &[String], options: &InputOptions) -> bool {
    let is_there = |chosen: &String| names.iter().any(|name| name.to_lowercase() == chosen.to_lowercase());
    if chosen_names(table, options).iter().any(is_there) {
        return true;
    }
    if names.iter().all(|name| !is_name(name.as_bytes())) {
        return false;
    }
    let headings: Vec<_> = names.iter().map(|name| Heading::new(name)).collect();
    if table != Table::Edges {
        let is_id = |(name, heading): (&String, &Heading)| is_name(name.as_bytes()) && heading.is_qualified_id();
        return headings.iter().take(2).any(Heading::is_vertex) || names.iter().zip(&headings).any(is_id);
    }
    let is_sure = |pair: &Pair| {
        let is_id = pair.stem.is_id() && matches!(pair.contrast, Contrast::Arrow | Contrast::Side | Contrast::Role);
        (pair.standing() >= Standing::Ends || is_id) && pair.columns.iter().all(|&at| is_name(names[at].as_bytes()))
    };
    options.remembered.as_ref().is_some_and(|import| import.is_header(names))
        || pairs::find(&headings).iter().any(is_sure)
        || matches!(&headings[..], [one, other, ..] if one.is_qualified_id() && other.is_qualified_id())
}

/// Whether the words of a comment name the columns of edges.
pub fn are_in_comment(names: &[String], options: &InputOptions) -> bool {
    let headings: Vec<_> = names.iter().map(|name| Heading::new(name)).collect();
    let is_telling = |pair: &Pair| {
        let is_sure =
            pair.standing() > Standing::Possible || pair.stem.words.len() > 1 || pair.contrast == Contrast::Arrow;
        is_sure && pair.columns.iter().all(|&at| is_name(names[at].as_bytes()))
    };
    are_known(Table::Edges, names, options) || pairs::find(&headings).iter().any(is_telling)
}

/// Whether a cell could be a heading: words, and not a number, an address or a code.
fn is_name(cell: &[u8]) -> bool {
    let opens_well =
        cell.first().is_some_and(|first| first.is_ascii_alphabetic() || b"_:~(".contains(first) || *first >= 0x80);
    opens_well
        && cell.len() <= LONGEST_NAME_BYTES
        && !cell.contains(&b'@')
        && !cell.windows(2).any(|pair| pair == b"//")
}

pub fn find(sample: &Sample, feed: &Feed, options: &InputOptions) -> Top {
    let table = feed.table;
    let least_cells = match table {
        Table::Edges if feed.folders.is_empty() => 2,
        Table::Vertices => 1,
        _ => sample.rows.iter().map(|row| row.filled).max().unwrap_or(1).clamp(1, 2),
    };
    let Some(first) = sample.rows.iter().position(|row| row.filled >= least_cells) else { return Top::default() };
    let as_header = |doubt| Top { titles: first, header: true, doubt };
    if options.header == Some(false) {
        return Top::default();
    }
    let row = &sample.rows[first];
    let earlier = feed.parts.header.as_ref().filter(|header| header.names.len() == sample.width());
    let goes_on = earlier.filter(|header| header.is_alone || are_parts(&header.file, feed.name()));
    if let Some(top) = by_names_or_numbers(sample, feed, options, least_cells) {
        return top;
    }
    let verdict = match () {
        () if sample.rows.len() == 1 && is_header_file(feed.name()) && !sample.cells(row).any(is_numeric) => {
            Verdict::Header
        }
        () if feed.parts.headless.as_ref().is_some_and(|(file, _)| are_parts(file, feed.name())) => Verdict::Data,
        () if goes_on.is_some() => Verdict::Data,
        () => judge(sample, first, feed),
    };
    let shown = show(row.text);
    let [yes, no] = table.header_answers();
    if let Some(header) = goes_on.filter(|_| options.header == Some(true)) {
        let problem = format!("{shown} is read as data, since it is not the header of {}", header.file.display());
        let doubt = format!("{problem}; if the parts have different headers, make them the same");
        return Top { doubt: (!header.is_alone && is_unsure(sample, first)).then_some(doubt), ..Top::default() };
    }
    let is_asked_for = !chosen_names(table, options).is_empty() && earlier.is_none() && feed.folders.is_empty();
    let remembered = options.remembered.as_ref().and_then(|import| import.header).filter(|_| table == Table::Edges);
    match verdict {
        _ if options.header == Some(true) || is_asked_for => as_header(None),
        Verdict::LikelyHeader | Verdict::LikelyData if remembered == Some(false) => Top::default(),
        Verdict::Header => as_header(None),
        Verdict::LikelyHeader => {
            as_header(Some(format!("took {shown} for a header; if it is data, pass {no}, or else {yes}")))
        }
        Verdict::LikelyData => as_likely_data(row, table),
        Verdict::Data => Top::default(),
    }
}

fn as_likely_data(row: &Row, table: Table) -> Top {
    let [yes, no] = table.header_answers();
    let doubt = format!("took {} for data; if it is a header, pass {yes}, or else {no}", show(row.text));
    Top { doubt: Some(doubt), ..Top::default() }
}

/// Whether the row could be a header at all.
fn is_unsure(sample: &Sample, at: usize) -> bool {
    let cells: Vec<_> = sample.cells(&sample.rows[at]).collect();
    let recurs = sample.rows[at + 1..].iter().flat_map(|row| sample.cells(row)).any(|cell| cells.contains(&cell));
    !recurs && cells.iter().all(|cell| is_name(cell) && !cell.iter().any(u8::is_ascii_digit))
}

/// A header that is plain enough to be found below titles.
fn by_names_or_numbers(sample: &Sample, feed: &Feed, options: &InputOptions, least_cells: usize) -> Option<Top> {
    let (table, width) = (feed.table, sample.width());
    let blanks = sample.dialect.separator == Separator::Blanks;
    let stands_apart = |title: &Row, next: &Row| {
        title.filled < least_cells || title.end != next.start || (blanks && title.cells != width)
    };
    for (at, row) in sample.rows.iter().enumerate().take(MOST_TITLE_ROWS) {
        if sample.rows[..at].last().is_some_and(|title| sample.opens_with_numbers(title)) {
            return None;
        }
        let are_apart = sample.rows[..at].iter().zip(&sample.rows[1..]).all(|(title, next)| stands_apart(title, next));
        let above_numbers = is_above_numbers(sample, at, table, options);
        if !are_apart && !above_numbers {
            continue;
        }
        // The words of "Links from A to B" are no names of columns.
        let known = feed.parts.is_header(row.text)
            || ((!blanks || row.cells <= width) && are_known(table, &sample.names(row), options));
        if !(if are_apart { known || above_numbers } else { known }) {
            continue;
        }
        let header = row.filled >= least_cells;
        if !known && at == 0 && header && options.header.is_none() && has_ids_of_its_columns(sample, feed) {
            return Some(as_likely_data(row, table));
        }
        return Some(Top { titles: at + usize::from(!header), header, doubt: None });
    }
    None
}

/// Whether the first row, though it has a word above numbers, opens with ids like those below it.
fn has_ids_of_its_columns(sample: &Sample, feed: &Feed) -> bool {
    let (names, columns) = (sample.names(&sample.rows[0]), sample.columns(&below(sample, 0), sample.width()));
    let ids = if feed.table == Table::Edges { 2 } else { 1 };
    let profiles: Vec<_> = columns.iter().take(ids).map(Profile::new).collect();
    let is_id = |(name, profile): (&String, &Profile)| {
        let cell = name.as_bytes();
        let recurs = feed.graph.has(cell) || profiles.iter().any(|it| it.distinct.contains(cell));
        profile.kind == Kind::Text && (recurs || (profile.outline.is_coded() && !is_name(cell) && !cell.is_empty()))
    };
    profiles.iter().all(|profile| profile.kind == Kind::Text)
        && names.iter().zip(&profiles).any(is_id)
        && !names.iter().any(|name| Heading::new(name).is_familiar())
}

/// Whether the row has no number where ids are, and a word at the top of a column of numbers or dates.
fn is_above_numbers(sample: &Sample, at: usize, table: Table, options: &InputOptions) -> bool {
    let row = &sample.rows[at];
    let cells: Vec<_> = sample.cells(row).take(MOST_COLUMNS).collect();
    let Some(next) = sample.rows.get(at + 1) else { return false };
    // What pandas writes for columns that it has only numbered.
    if (cells.starts_with(&[b"", b"0"]) || cells.starts_with(&[b"Unnamed: 0", b"0"]) || cells == [&b""[..], b"", b"0"])
        && sample.cells(next).next().is_some_and(|it| !it.is_empty())
    {
        return true;
    }
    let column = |choice: &Option<_>, default| match choice {
        Some(ColumnChoice::Number(number)) => number.saturating_sub(1),
        _ => default,
    };
    let ids = match table {
        Table::Edges => [column(&options.source, 0), column(&options.target, 1)],
        _ => [column(&options.id, 0); 2],
    };
    let is_figure = |cell: &[u8]| is_amount(cell) || is_moment(cell);
    if ids.iter().any(|&column| cells.get(column).is_some_and(|cell| is_figure(cell))) {
        return false;
    }
    let is_headed = |(column, cell): (usize, &&[u8])| {
        if is_figure(cell) || (is_missing(cell) && !(column == 0 && cell.is_empty() && table != Table::Vertices)) {
            return false;
        }
        let below = sample.rows[at + 1..].iter().filter(|below| below.text != row.text);
        let mut words = 0;
        let mut numbers = 0;
        for (index, cell) in below.map(|below| sample.cells(below).nth(column).unwrap_or_default()).enumerate() {
            match index {
                _ if is_missing(cell) => (),
                _ if is_figure(cell) => numbers += 1,
                // A few words further down are bad lines.
                0 => return false,
                _ => words += 1,
            }
        }
        numbers > 9 * words
    };
    cells.iter().enumerate().take(SAMPLE_ROWS).any(is_headed)
}

/// The rows below one, without its repeats: files that were joined end to end repeat their header.
fn below<'a>(sample: &Sample<'a>, at: usize) -> Vec<Row<'a>> {
    sample.rows[at + 1..].iter().filter(|row| row.text != sample.rows[at].text).cloned().collect()
}

/// Weighs a first row that is above text and has no sure names.
fn judge(sample: &Sample, at: usize, feed: &Feed) -> Verdict {
    let names = sample.names(&sample.rows[at]);
    let body = below(sample, at);
    let columns = sample.columns(&body, names.len());
    let profiles: Vec<_> = columns.iter().map(Profile::new).collect();
    if names.iter().enumerate().all(|(at, name)| *name == at.to_string()) {
        return judge_numbering(&profiles, feed);
    }
    if !names.iter().enumerate().all(|(at, name)| is_name(name.as_bytes()) || (at == 0 && is_unnamed(name))) {
        return Verdict::Data;
    }
    let headings: Vec<_> = names.iter().map(|name| Heading::new(name)).collect();
    let cells = || names.iter().map(String::as_bytes).zip(&profiles);
    let rows = body.len();
    let unlike = cells().filter(|(cell, profile)| profile.outline.excludes(cell)).count();
    let lacks_code = cells().any(|(cell, profile)| profile.outline.lacks_code(cell));
    let has_code = cells().any(|(cell, profile)| profile.outline.is_coded() && !profile.outline.excludes(cell));

    let pair = pairs::find(&headings).into_iter().filter(is_heading_pair).max_by_key(Pair::standing);
    let ids = pair.as_ref().map_or([0, 1], |pair| pair.columns);
    let recurs_in = |cell: &[u8], column: usize| profiles.get(column).is_some_and(|it| it.distinct.contains(cell));
    let recurs = cells().enumerate().any(|(at, (cell, _))| {
        recurs_in(cell, at)
            || (ids.contains(&at) && ids.iter().any(|&column| recurs_in(cell, column)))
            || feed.graph.has(cell)
    });
    let unless_few = if rows >= TELLING_ROWS { Verdict::Header } else { Verdict::LikelyHeader };
    if let Some(pair) = pair.filter(|pair| !has_kin(pair, &profiles)) {
        // R calls columns V1 or X1, and Spark _c0.
        let is_default = pair.stem.words == ["v"] || pair.stem.words == ["x"] || names[0].starts_with('_');
        let is_generic = pair.stem.is_familiar() || is_default || pair.is_run;
        let differs = pair.columns.iter().any(|&at| profiles[at].outline.excludes(names[at].as_bytes()));
        match pair.contrast {
            Contrast::Arrow | Contrast::Side | Contrast::Role if recurs => return Verdict::LikelyData,
            Contrast::Arrow | Contrast::Side | Contrast::Role => return Verdict::Header,
            _ if recurs => return Verdict::Data,
            Contrast::Inflection => return if differs { Verdict::Header } else { Verdict::LikelyHeader },
            _ if is_generic && rows == 0 => return Verdict::LikelyData,
            _ if is_generic && (differs || pair.stem.is_id() || pair.stem.is_vertex()) => return Verdict::Header,
            _ if is_generic => return Verdict::LikelyHeader,
            _ if differs && !profiles[pair.columns[0]].outline.is_coded() => return unless_few,
            _ => (),
        }
    }
    if recurs || rows == 0 {
        return Verdict::Data;
    }
    let is_role =
        |heading: &Heading| heading.is_vertex() || pairs::lone_end(heading).is_some() && heading.words != ["to"];
    let is_numbered = |heading: &Heading| heading.words.iter().any(|word| is_numeric(word.as_bytes()));
    let familiar = headings.iter().filter(|it| (it.is_familiar() || is_role(it)) && !is_numbered(it)).count();
    let has_role = headings.iter().any(is_role);
    let has_namesake = !feed.graph.stem.is_empty() && headings.iter().any(|heading| heading.words == feed.graph.stem);
    // Like `Employee Name` and `Manager Name`.
    let are_of_one_kind =
        matches!(&headings[..], [one, other, ..] if one.words.len() > 1 && one.words.last() == other.words.last());
    // Like `u,v` above longer ids.
    let are_letters = names.len() > 1
        && rows > 1
        && cells().all(|(cell, profile)| cell.len() == 1 && profile.cells.iter().all(|below| below.len() > 1));
    let least = names.len().min(2);
    let has_ids = |profile: &Profile| profile.cells.iter().take(2).all(|id| feed.graph.has(id));
    let is_stranger = feed.graph.lookup.is_some() && profiles.iter().any(|it| !it.cells.is_empty() && has_ids(it));
    let is_longer = rows > 1
        && cells().take(2).all(|(cell, it)| it.cells.iter().all(|id| id.len() + TELLING_EXTRA_BYTES <= cell.len()));
    let is_alone = rows >= FEWEST_LINKED_ROWS && are_all_linked(&profiles);
    let is_surely_alone = is_alone && rows >= TELLING_ROWS;
    let spelled = names.join(",").to_lowercase();
    let is_side_file = feed.table != Table::Edges;
    match () {
        () if has_namesake || (familiar >= least && (unlike > 0 || is_stranger || has_role)) => Verdict::Header,
        () if familiar >= least && (are_of_one_kind || is_longer || is_surely_alone) => Verdict::Header,
        () if familiar >= least || are_letters || is_among(&spelled, "s,p,o h,r,t") => Verdict::LikelyHeader,
        () if is_side_file && is_stranger && names.len() == 1 => Verdict::LikelyHeader,
        () if has_code => Verdict::Data,
        () if has_role && unlike > 0 => Verdict::Header,
        () if familiar > 0 && unlike > 0 => unless_few,
        () if has_role => Verdict::LikelyHeader,
        () if unlike >= 2 && 2 * unlike > names.len() && (rows > 1 || lacks_code) => unless_few,
        () if lacks_code && rows >= TELLING_ROWS => Verdict::LikelyHeader,
        () if unlike > 0 && rows >= TELLING_ROWS && (is_side_file || names.len() > 2) => Verdict::LikelyData,
        () if is_longer && (familiar > 0 || is_surely_alone) => Verdict::LikelyHeader,
        () if is_surely_alone || (is_alone && (familiar > 0 || unlike > 0)) => Verdict::LikelyData,
        () if (is_longer && names.len() > 1) || is_among(&spelled, "u,v i,j") => Verdict::LikelyData,
        () if is_stranger && familiar > 0 => Verdict::LikelyData,
        () => Verdict::Data,
    }
}

/// Whether every row has an id in common with another, so that a first row with none stands out.
fn are_all_linked(profiles: &[Profile]) -> bool {
    let [one, other, ..] = profiles else { return false };
    // Labels, and the relations of triples, come back in any table.
    if profiles.len() > 2 && other.is_category() {
        return false;
    }
    let (sources, targets) = (&one.column.sample, &other.column.sample);
    let recurs = |id: &Vec<u8>| sources.iter().chain(targets).filter(|cell| *cell == id).count() > 1;
    sources.iter().zip(targets).all(|(source, target)| recurs(source) || recurs(target))
}

/// `a,b` and `x,x` are as likely to be edges.
fn is_heading_pair(pair: &Pair) -> bool {
    match pair.contrast {
        Contrast::Sibling => !pair.stem.words.is_empty(),
        Contrast::Twin => pair.stem.is_familiar(),
        Contrast::Side => !pair.stem.words.is_empty() || pair.marker.len() > 1,
        _ => true,
    }
}

/// Whether cells below have the pair's stem, as `node7` has that of `node1` and `node2`.
fn has_kin(pair: &Pair, profiles: &[Profile]) -> bool {
    let is_kin = |cell: &&[u8]| {
        let words = Heading::new(&String::from_utf8_lossy(cell)).words;
        words.len() == pair.stem.words.len() + 1 && pair.stem.words.iter().all(|word| words.contains(word))
    };
    matches!(pair.contrast, Contrast::Sibling | Contrast::Twin)
        && pair.columns.iter().any(|&at| profiles[at].cells.iter().any(is_kin))
}

/// `0,1` is an edge, and also what pandas writes above columns that have no names.
fn judge_numbering(profiles: &[Profile], feed: &Feed) -> Verdict {
    let is_other = |profile: &&Profile| profile.numbers.is_empty() && !profile.cells.is_empty();
    let has_many = profiles.iter().all(|profile| profile.cells.len() >= TELLING_ROWS);
    let are_large = profiles.iter().take(2).all(|profile| profile.numbers.iter().all(|&number| number > LARGE_ID));
    let ids = if feed.table == Table::Edges { 2 } else { 1 };
    match () {
        () if profiles.iter().take(ids).all(|it| is_other(&it)) => Verdict::Header,
        () if profiles.iter().any(|it| is_other(&it) && (has_many || it.kind == Kind::Text)) => Verdict::LikelyHeader,
        () if has_many && are_large && feed.table == Table::Edges => Verdict::LikelyData,
        () => Verdict::Data,
    }
}
