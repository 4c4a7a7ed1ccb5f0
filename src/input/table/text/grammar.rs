//! Parses one piece of text into rows. It knows nothing of the file or of other pieces, so pieces run in parallel.

use memchr::{memchr2, memmem};

use super::fast::FastPath;
use super::lists;
use super::plain::PlainPath;
use super::sample::{is_fence, is_footer, is_rule, value_of};
use crate::input::cells::{BadQuote, Dialect, Separator, show};
use crate::input::lines::{BYTE_ORDER_MARK, LONGEST_LINE_BYTES, lines, may_start_with_id, too_long};
use crate::input::rows::Rows;
use crate::input::table::record::{Fault, MOST_WANTED};
use crate::input::table::{RowReader, Value};
use crate::input::{InputOptions, number};
use crate::runtime::error::Result;
use crate::runtime::setting::{NO_QUOTES, SEPARATOR, TARGET};

const OPEN_QUOTE: &str = "a quote is not closed where its cell ends";

/// Delivers the rows if another might not fit.
type MakeRoom<'a> = dyn FnMut(&mut Rows) -> Result<()> + 'a;

/// What the rows of one file look like.
pub struct Grammar {
    pub dialect: Dialect,
    pub reader: RowReader,
    /// For each column up to the last that is read, its place among the cells that the reader wants.
    pub slots: Vec<Option<usize>>,
    /// The header's row, if there is one. Files that were joined end to end repeat it.
    pub header: Vec<u8>,
    /// Whether a header counts the columns, be it that of an earlier part.
    pub is_named: bool,
    /// The cells of a usual row.
    pub width: usize,
    /// The key under which a row's closing `{...}` has the weight, as NetworkX writes it.
    pub attribute: Option<String>,
    /// Each target is a list.
    pub has_lists: bool,
    /// Lines are drawn around the rows.
    pub is_ruled: bool,
    /// An option names the target, so a row may have further cells.
    pub names_target: bool,
    /// Sources and targets must count from 1 to these.
    pub bounds: Option<[u64; 2]>,
    /// Each row starts with this letter, comments with `c`, and lines about a vertex with `n`.
    pub tag: Option<u8>,
    pub doubt_comments: bool,
    pub skip_bad_lines: bool,
}

/// What ends the parsing of a row.
enum Stop {
    Fault(Fault),
    Quote,
    Delivery(crate::Error),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl Grammar {
    pub fn new(dialect: Dialect, reader: RowReader, options: &InputOptions) -> Self {
        let needed = reader.wanted.iter().max().map_or(0, |last| last + 1);
        Self {
            dialect,
            slots: (0..needed).map(|column| reader.wanted.iter().position(|&wanted| wanted == column)).collect(),
            reader,
            header: Vec::new(),
            is_named: false,
            width: needed,
            attribute: None,
            has_lists: false,
            is_ruled: false,
            names_target: options.target.is_some(),
            bounds: None,
            tag: None,
            doubt_comments: options.comments.is_none(),
            skip_bad_lines: options.skip_bad_lines,
        }
    }

    /// How much text fills rows that have room for `bytes` of plain text.
    pub fn piece_bytes(&self, bytes: usize) -> usize {
        bytes / self.reader.expansion()
    }

    /// A row with more cells has a separator inside one, which would shift the others.
    fn most_cells(&self, text_ids: bool) -> Option<usize> {
        let blanks = self.dialect.separator == Separator::Blanks;
        let is_strict = (text_ids || !self.reader.slots.carried.is_empty() || (self.is_named && !blanks))
            && !(blanks && self.names_target);
        is_strict.then_some(self.width.max(self.slots.len()))
    }

    /// Whether the description of the file has not told of ignored columns already.
    fn notes_extra(&self) -> bool {
        self.width <= self.slots.len()
    }

    /// Whether a further cell may be the end of a number like `1,200`.
    fn notes_shift(&self) -> bool {
        self.notes_extra() && self.dialect.separator == Separator::Mark(b',') && !self.names_target
    }

    pub fn is_doubtful(&self, comment: &[u8]) -> bool {
        // Between marks an id may hold anything, as `# 1 fan` does.
        let marked = matches!(self.dialect.separator, Separator::Mark(_) | Separator::Colons) && self.width > 1;
        self.doubt_comments
            && (marked || may_start_with_id(comment))
            && self.dialect.cells(comment).count() == self.width
    }

    pub fn parse(&self, text: &[u8], rows: &mut Rows) {
        // With nothing to deliver, nothing can fail.
        _ = self.parse_with(self.fast_path(), self.plain_path(), text, rows, &mut |_| Ok(()));
        if let Some([sources, targets]) = self.bounds {
            let outside =
                |&[source, target]: &[u64; 2]| source.wrapping_sub(1) >= sources || target.wrapping_sub(1) >= targets;
            // Only the general parser checks bounds and can name the line.
            if rows.ids[..rows.id_count].as_chunks().0.iter().any(outside) {
                _ = self.parse_with(None, None, text, rows, &mut |_| Ok(()));
            }
        }
    }

    pub fn parse_lists(&self, text: &[u8], rows: &mut Rows, make_room: &mut MakeRoom) -> Result<()> {
        self.parse_with(None, None, text, rows, make_room)
    }

    /// The bytes between cells, if the rows are simple enough for a loop of their own.
    fn simple_separators(&self) -> Option<[u8; 2]> {
        let is_simple = self.reader.is_simple() && self.attribute.is_none() && !self.reader.has_numeric_nulls();
        match self.dialect.separator {
            _ if !is_simple => None,
            Separator::Blanks => Some([b' ', b'\t']),
            Separator::Tabs(_) => Some([b'\t'; 2]),
            Separator::Mark(mark) if !b".+-".contains(&mark) => Some([mark; 2]),
            _ => None,
        }
    }

    fn fast_path(&self) -> Option<FastPath> {
        let usual = matches!(self.reader.wanted[..], [0, 1] | [0, 1, 2])
            && self.header.first().is_none_or(|byte| !byte.is_ascii_digit());
        usual.then_some(FastPath {
            separators: self.simple_separators()?,
            weighted: self.reader.slots.weight.is_some(),
            decimal_point: !self.reader.spelling.decimal_comma,
            most_extra: self.most_cells(false).map(|most| most.saturating_sub(self.slots.len())),
        })
    }

    fn plain_path(&self) -> Option<PlainPath<'_>> {
        let (separators, reader) = (self.simple_separators()?, &self.reader);
        let weight = reader.wanted.get(2).copied();
        let is_plain = self.bounds.is_none() && !self.is_ruled && !(weight.is_some() && reader.spelling.decimal_comma);
        is_plain.then(|| PlainPath {
            separators,
            blanks: matches!(self.dialect.separator, Separator::Blanks | Separator::Tabs(_)),
            quotes: self.dialect.quotes,
            width: self.width.max(self.slots.len()),
            source: reader.wanted[0],
            target: reader.wanted[1],
            weight,
            takes_text: reader.spelling.id_grouping.is_none(),
            nulls: reader.nulls(),
            header: &self.header,
        })
    }

    fn parse_with(
        &self,
        fast: Option<FastPath>,
        plain: Option<PlainPath>,
        mut text: &[u8],
        rows: &mut Rows,
        make_room: &mut MakeRoom,
    ) -> Result<()> {
        rows.clear();
        while !text.is_empty() {
            let is_fast = fast.is_some() && rows.are_bits();
            if let Some(fast) = fast.filter(|_| is_fast) {
                let skip_extra =
                    !self.notes_extra() || rows.findings.extra.is_some() || rows.findings.shifted_line.is_some();
                let (ends, weights) = (&mut rows.ids[rows.id_count..], &mut rows.weights[rows.weight_count..]);
                let (lines, bytes) = fast.run(text, skip_extra, ends.as_chunks_mut().0, weights);
                rows.id_count += 2 * lines;
                rows.weight_count += if fast.weighted { lines } else { 0 };
                rows.findings.lines += lines as u64;
                text = &text[bytes..];
            }
            // After a few plain integers, the loop above is the quicker one to go back to.
            if let Some(plain) = plain.filter(|_| !is_fast || text.first() == Some(&b'"')) {
                text = &text[plain.run(text, rows)..];
            }
            if text.is_empty() {
                break;
            }
            make_room(rows)?;
            rows.findings.lines += 1;
            let Some((row, rest)) = self.dialect.split_row(text) else {
                rows.findings.failure = Some((rows.findings.lines, open_quote()));
                break;
            };
            text = rest;
            if let Some(failure) = self.take(row, rows, make_room)? {
                rows.findings.failure = Some((rows.findings.lines, failure));
                break;
            }
        }
        Ok(())
    }

    /// Returns what stops the parser, if anything does.
    fn take(&self, row: &[u8], rows: &mut Rows, make_room: &mut MakeRoom) -> Result<Option<String>> {
        let (line, spans) = (rows.findings.lines, memchr2(b'\n', b'\r', row).is_some());
        if row.len() > LONGEST_LINE_BYTES {
            return Ok(Some(if spans { open_quote() } else { too_long() }));
        }
        // Files that were joined end to end keep their marks, and DOS ended a file with a character of its own.
        let row = row.strip_prefix(BYTE_ORDER_MARK).unwrap_or(row);
        if row == b"\x1a" || row.is_empty() || (self.tag.is_some() && matches!(row[0], b'c' | b'n')) {
            return Ok(None);
        }
        if is_fence(row) || (self.is_ruled && (is_rule(row) || is_footer(row))) {
            return Ok(None);
        }
        if self.dialect.is_comment(row) {
            if rows.findings.doubtful_line.is_none() && self.is_doubtful(row) {
                rows.findings.doubtful_line = Some(line);
            }
        } else if row == self.header {
            rows.findings.repeated_headers += 1;
        } else if let Err(stop) = self.push(row, rows, make_room) {
            let fault = match stop {
                Stop::Delivery(error) => return Err(error),
                // There is no telling how many good rows the quote has swallowed.
                Stop::Quote if spans => return Ok(Some(open_quote())),
                Stop::Quote => Fault::new(OPEN_QUOTE.to_owned(), format!("pass {NO_QUOTES}, ")),
                Stop::Fault(_) if self.is_named && is_footer(row) => return Ok(None),
                Stop::Fault(fault) => fault,
            };
            if !self.skip_bad_lines {
                return Ok(Some(fault.message("line")));
            }
            rows.findings.skip(rows.findings.lines, || fault.problem);
        }
        if spans {
            // Only NumPy breaks a list over lines, and its quotes are no plain text.
            rows.findings.spanning_line = rows.findings.spanning_line.or(Some(line).filter(|_| !self.has_lists));
            rows.findings.lines += lines(row).count() as u64 - 1;
        }
        Ok(None)
    }

    /// A row that fails leaves no trace.
    fn push(&self, row: &[u8], rows: &mut Rows, make_room: &mut MakeRoom) -> Result<(), Stop> {
        let (row, attributes) = split_attributes(self.dialect, row);
        // Only a row that carries its other cells needs an allocation.
        let mut few = [Value::Null; MOST_WANTED];
        let mut many = Vec::new();
        let cells = few.get_mut(..self.reader.wanted.len()).unwrap_or_else(|| {
            many.resize(self.reader.wanted.len(), Value::Null);
            &mut many
        });
        let (mut found, mut filled) = (0, 0);
        for cell in self.dialect.split(row) {
            let cell = cell.map_err(|BadQuote| Stop::Quote)?;
            if let Some(&Some(slot)) = self.slots.get(found) {
                cells[slot] = value_of(&cell);
            } else if let Some(tag) = self.tag.filter(|&tag| found == 0 && cell.text != [tag]) {
                return Err(
                    Fault::new(format!("the line starts with neither `{}` nor `c`", char::from(tag)), "").into()
                );
            }
            found += 1;
            filled = if cell.text.is_empty() { filled } else { found };
        }
        // Spreadsheets save a blank row as its separators.
        if filled == 0 {
            return Ok(());
        }
        self.check_length(found, filled, cells)?;
        for (cell, bound) in cells.iter_mut().zip(self.bounds.into_iter().flatten()) {
            *cell = numbered(*cell, bound)?;
        }
        let weight = self.attribute.as_ref().map(|key| attribute_weight(attributes, key)).transpose()?;
        let line = rows.findings.lines;
        if self.has_lists {
            return self.push_lists(cells, rows, make_room);
        }
        self.reader.put(cells, line, rows)?;
        weight.inspect(|&weight| rows.push_weight(weight));

        let has_attributes = attributes.len() > 2 && self.attribute.is_none();
        if self.notes_extra() && (filled > self.slots.len() || has_attributes) {
            match self.notes_shift() {
                true => _ = rows.findings.shifted_line.get_or_insert(line),
                false => _ = rows.findings.extra.get_or_insert((line, self.slots.len() + 1)),
            }
        }
        Ok(())
    }

    fn push_lists(&self, cells: &mut [Value], rows: &mut Rows, make_room: &mut MakeRoom) -> Result<(), Stop> {
        let slot = self.reader.slots.target[0];
        let list = cells[slot].spelled();
        let mut cells = cells.to_vec();
        let mut put = |target, rows: &mut Rows| {
            cells[slot] = target;
            make_room(rows).map_err(Stop::Delivery)?;
            Ok::<_, Stop>(self.reader.put(&cells, rows.findings.lines, rows)?)
        };
        let Some(mut elements) = lists::elements(&list).map(Iterator::peekable) else {
            let is_null = number::is_missing(&list) || self.reader.nulls().contains(&list);
            let fault = || Fault::new(format!("{} is no list, unlike the other targets", show(&list)), "").into();
            return if is_null { put(Value::NoElements, rows) } else { Err(fault()) };
        };
        if elements.peek().is_none() {
            return put(Value::NoElements, rows);
        }
        elements.try_for_each(|element| put(Value::Text(element), rows))
    }

    /// `found` cells were there, and the last that is not empty is number `filled`.
    #[inline]
    fn check_length(&self, found: usize, filled: usize, cells: &[Value]) -> Result<(), Fault> {
        if found < self.slots.len() {
            let carried = self.reader.slots.carried.first().map(|_| "other cells");
            let roles = self.reader.slots.roles().map(|(role, _)| role).chain(carried).collect::<Vec<_>>().join(", ");
            let plural = if found == 1 { "" } else { "s" };
            return Err(Fault::new(
                format!("found {found} column{plural}, expected {} ({roles})", self.slots.len()),
                "",
            ));
        }
        if filled <= self.width.max(self.slots.len()) {
            return Ok(());
        }
        let ids = self.reader.slots.source.iter().chain(&self.reader.slots.target).filter_map(|&slot| cells.get(slot));
        let has_text = ids.into_iter().any(|cell| !matches!(cell, Value::Text(text) if number::id(text).is_some()));
        let remedy = match self.dialect.separator {
            _ if self.most_cells(has_text && self.bounds.is_none()).is_none() => return Ok(()),
            Separator::Blanks => format!("quote ids that hold spaces, name {TARGET} to ignore the rest, "),
            _ => format!("quote the cell that holds a separator, check {SEPARATOR}, "),
        };
        Err(Fault::new(format!("found {filled} columns where other rows have {}", self.width), remedy))
    }
}

fn open_quote() -> String {
    format!("{OPEN_QUOTE}; fix the row or pass {NO_QUOTES}")
}

/// A vertex of a format that numbers them from 1.
fn numbered(cell: Value, bound: u64) -> Result<Value<'static>, Fault> {
    let Value::Text(text) = cell else { return Ok(Value::Null) };
    let number = number::count(text).filter(|number| (1..=bound).contains(number));
    let outside = || Fault::new(format!("{} is not a vertex from 1 to {bound}", show(text)), "");
    number.map(|number| Value::Integer(number.into())).ok_or_else(outside)
}

fn attribute_weight(attributes: &[u8], key: &str) -> Result<f64, Fault> {
    let value = attribute(attributes, key).ok_or_else(|| Fault::new(format!("the edge has no {key:?}"), ""))?;
    number::finite(value).ok_or_else(|| Fault::new(format!("{} under {key:?} is not a finite number", show(value)), ""))
}

/// Parts a row from the Python dictionary that NetworkX puts after an edge.
pub fn split_attributes(dialect: Dialect, row: &[u8]) -> (&[u8], &[u8]) {
    let row_end = row.trim_ascii_end();
    let is_start = |&at: &usize| matches!(row[at + 1..], [b'\'' | b'}', ..]) && dialect.cells(&row[..at]).count() >= 2;
    let applies = row_end.ends_with(b"}") && dialect.separator == Separator::Blanks;
    let start = applies.then(|| memchr::memchr_iter(b'{', row).take(4).find(is_start)).flatten();
    row_end.split_at_checked(start.unwrap_or(usize::MAX)).unwrap_or((row, &[]))
}

/// NumPy's numbers print as `np.float64(0.5)`.
pub fn attribute<'a>(attributes: &'a [u8], key: &str) -> Option<&'a [u8]> {
    let is_key = |&at: &usize| attributes[..at].ends_with(b"'") && attributes[at + key.len()..].starts_with(b"':");
    let rest = &attributes[memmem::find_iter(attributes, key).find(is_key)? + key.len() + 2..];
    let value = rest.split(|byte| b",})".contains(byte)).next()?;
    value.rsplit(|&byte| byte == b'(').next().map(<[u8]>::trim_ascii)
}
