//! Parses one piece of text into rows. It knows nothing of the file or of other pieces, so pieces run in parallel.

use memchr::{memchr2, memmem};

use super::cells::{BadQuote, Cell, Dialect, Separator, show};
use super::columns::{Columns, Table};
use super::fast::FastPath;
use super::id::Side;
use super::lines::{BYTE_ORDER_MARK, LONGEST_LINE_BYTES, TOO_LONG, lines, may_start_with_id};
use super::rows::{Checked, Rows};
use super::{InputOptions, number};

const OPEN_QUOTE: &str = "a quote is not closed where its cell ends; fix the row or pass --no-quotes";

/// What the rows of one file look like.
pub struct Grammar {
    pub dialect: Dialect,
    pub columns: Columns,
    /// The header's row, if there is one. Files that were joined end to end repeat it.
    pub header: Vec<u8>,
    /// The cells of a usual row.
    pub width: usize,
    /// The key under which a row's closing `{...}` has the weight, as NetworkX writes it.
    pub attribute: Option<String>,
    pub decimal_comma: bool,
    /// Rows may have any number of further words.
    pub ragged: bool,
    /// Sources and targets must count from 1 to these.
    pub bounds: Option<[u64; 2]>,
    /// Each row starts with this letter, and comments with `c`.
    pub tag: Option<u8>,
    pub guess_encoding: bool,
    pub doubt_comments: bool,
    pub skip_bad_lines: bool,
}

enum Fault<'a> {
    TooFewColumns(usize),
    TooManyColumns(usize),
    Quote,
    Id(&'static str, usize),
    Outside(&'a [u8], u64),
    Side(&'a [u8]),
    Weight(&'a [u8], usize),
    NoAttribute,
    Tag(u8),
}

impl Grammar {
    pub fn new(dialect: Dialect, columns: Columns, options: &InputOptions) -> Self {
        Self {
            dialect,
            width: columns.needed(),
            columns,
            header: Vec::new(),
            attribute: None,
            decimal_comma: options.decimal_comma == Some(true),
            ragged: dialect.separator == Separator::Blanks && options.target.is_some(),
            bounds: None,
            tag: None,
            guess_encoding: options.encoding.is_none(),
            doubt_comments: options.comments.is_none(),
            skip_bad_lines: options.skip_bad_lines,
        }
    }

    /// A row with more cells has a separator inside one, which would shift the others.
    pub fn most_cells(&self, text_ids: bool) -> Option<usize> {
        let strict = text_ids || (!self.header.is_empty() && self.dialect.separator != Separator::Blanks);
        (strict && !self.ragged).then_some(self.width.max(self.columns.needed()))
    }

    pub fn is_doubtful(&self, comment: &[u8]) -> bool {
        // Between marks an id may hold anything, as `# 1 fan` does.
        let marked = matches!(self.dialect.separator, Separator::Mark(_) | Separator::Colons) && self.width > 1;
        self.doubt_comments
            && (marked || may_start_with_id(comment))
            && self.dialect.cells(comment).count() == self.width
    }

    pub fn parse(&self, text: &[u8], rows: &mut Rows) {
        self.parse_with(self.fast_path(), text, rows);
        if let Some([sources, targets]) = self.bounds {
            let outside =
                |&[source, target]: &[u64; 2]| source.wrapping_sub(1) >= sources || target.wrapping_sub(1) >= targets;
            // Only the general parser checks bounds and can name the line.
            if rows.ids[..rows.id_count].as_chunks().0.iter().any(outside) {
                self.parse_with(None, text, rows);
            }
        }
    }

    fn fast_path(&self) -> Option<FastPath> {
        let separators = match self.dialect.separator {
            Separator::Blanks => [b' ', b'\t'],
            Separator::Tabs(_) => [b'\t'; 2],
            Separator::Mark(mark) if !b".+-".contains(&mark) => [mark; 2],
            _ => return None,
        };
        let columns = &self.columns;
        let usual = columns.table == Table::Edges
            && (columns.source, columns.target) == (0, Some(1))
            && matches!(columns.weight, None | Some(2))
            && self.attribute.is_none()
            && self.header.first().is_none_or(|byte| !byte.is_ascii_digit());
        usual.then_some(FastPath {
            separators,
            weighted: columns.weight.is_some(),
            decimal_point: !self.decimal_comma,
            most_extra: self.most_cells(false).map(|most| most.saturating_sub(columns.needed())),
        })
    }

    fn parse_with(&self, fast: Option<FastPath>, mut text: &[u8], rows: &mut Rows) {
        rows.clear();
        while !text.is_empty() {
            if let Some(fast) = fast.filter(|_| rows.are_bits()) {
                let (ends, weights) = (&mut rows.ids[rows.id_count..], &mut rows.weights[rows.weight_count..]);
                let (lines, bytes) = fast.run(text, rows.findings.extra.is_some(), ends.as_chunks_mut().0, weights);
                rows.id_count += 2 * lines;
                rows.weight_count += if self.columns.weight.is_some() { lines } else { 0 };
                rows.findings.lines += lines as u64;
                text = &text[bytes..];
                if text.is_empty() {
                    return;
                }
            }
            rows.findings.lines += 1;
            let line = rows.findings.lines;
            let outcome = self.dialect.split_row(text).ok_or_else(|| OPEN_QUOTE.to_owned()).and_then(|(row, rest)| {
                text = rest;
                self.take(row, rows)
            });
            if let Err(failure) = outcome {
                rows.findings.failure = Some((line, failure));
                return;
            }
        }
    }

    fn take(&self, row: &[u8], rows: &mut Rows) -> Result<(), String> {
        let (line, spans) = (rows.findings.lines, memchr2(b'\n', b'\r', row).is_some());
        if row.len() > LONGEST_LINE_BYTES {
            return Err(if spans { OPEN_QUOTE } else { TOO_LONG }.to_owned());
        }
        // Files that were joined end to end keep their marks, and DOS ended a file with a character of its own.
        let row = row.strip_prefix(BYTE_ORDER_MARK).unwrap_or(row);
        if row == b"\x1a" || row.is_empty() || (self.tag.is_some() && row[0] == b'c') {
            return Ok(());
        }
        if spans {
            rows.findings.spanning_line.get_or_insert(line);
            rows.findings.lines += lines(row).count() as u64 - 1;
        }
        if self.dialect.is_comment(row) {
            if rows.findings.doubtful_line.is_none() && self.is_doubtful(row) {
                rows.findings.doubtful_line = Some(line);
            }
        } else if row == self.header {
            rows.findings.repeated_headers += 1;
        } else if let Err(fault) = self.push(row, line, rows) {
            match fault {
                // There is no telling how many good rows the quote has swallowed.
                Fault::Quote if spans => return Err(OPEN_QUOTE.to_owned()),
                _ if self.skip_bad_lines => rows.findings.skip(line, || self.describe(&fault)),
                _ => {
                    return Err(format!("{}; {} or pass --skip-bad-lines", self.describe(&fault), self.remedy(&fault)));
                }
            }
        }
        Ok(())
    }

    /// A row that fails leaves no trace.
    fn push<'a>(&self, row: &'a [u8], line: u64, rows: &mut Rows) -> Result<(), Fault<'a>> {
        let columns = &self.columns;
        let (row, attributes) = split_attributes(self.dialect, row);
        let [mut source, mut target, mut weight] = [Cell::default(); 3];
        let (mut found, mut filled, mut extra) = (0, 0, None);
        for cell in self.dialect.split(row) {
            let cell = cell.map_err(|BadQuote| Fault::Quote)?;
            if found == columns.source {
                source = cell;
            } else if Some(found) == columns.target {
                target = cell;
            } else if Some(found) == columns.weight {
                weight = cell;
            } else if let Some(tag) = self.tag.filter(|_| found == 0) {
                (cell.text == [tag]).then_some(()).ok_or(Fault::Tag(tag))?;
            } else if !cell.text.is_empty() && found >= columns.first {
                extra.get_or_insert(found + 1);
            }
            found += 1;
            filled = if cell.text.is_empty() { filled } else { found };
        }
        // Spreadsheets save a blank row as its separators.
        if filled == 0 {
            return Ok(());
        }
        if found < columns.needed() {
            return Err(Fault::TooFewColumns(found));
        }
        let source = self.id(source, columns.source, 0)?;
        let target = match columns.target {
            Some(column) if columns.table == Table::Edges => Some(self.id(target, column, 1)?),
            Some(_) => Some(Checked::Number(Side::named(target.text).ok_or(Fault::Side(target.text))? as i128)),
            None => None,
        };
        let is_text = |id: &Checked| !matches!(id, Checked::Number(_));
        if self.most_cells(is_text(&source) || target.as_ref().is_some_and(is_text)).is_some_and(|most| filled > most) {
            return Err(Fault::TooManyColumns(filled));
        }
        if let Some(key) = &self.attribute {
            let value = attribute(attributes, key).ok_or(Fault::NoAttribute)?;
            rows.push_weight(number::finite(value).ok_or(Fault::Weight(value, found))?);
        } else if let Some(column) = columns.weight {
            // Results leave the cell of an unreached vertex empty.
            if columns.table == Table::Values && weight.text.is_empty() {
                rows.findings.valueless += 1;
                return Ok(());
            }
            rows.push_weight(self.weight(weight.text).ok_or(Fault::Weight(weight.text, column))?);
        }
        rows.push_checked(&source, line);
        target.inspect(|target| rows.push_checked(target, line));
        let extra = extra.or((attributes.len() > 2 && self.attribute.is_none()).then_some(found + 1));
        rows.findings.extra = rows.findings.extra.or(extra.map(|column| (line, column)));
        Ok(())
    }

    #[inline]
    fn id<'a>(&self, cell: Cell<'a>, column: usize, end: usize) -> Result<Checked<'a>, Fault<'a>> {
        let Some(bound) = self.bounds.map(|bounds| bounds[end]) else {
            return Checked::new(cell.unescaped(), self.guess_encoding).map_err(|why| Fault::Id(why, column));
        };
        let number = number::count(cell.text).filter(|number| (1..=bound).contains(number));
        number.map(|number| Checked::Number(number.into())).ok_or(Fault::Outside(cell.text, bound))
    }

    fn weight(&self, cell: &[u8]) -> Option<f64> {
        if self.decimal_comma {
            number::finite_with_decimal_comma(cell).filter(|_| !number::may_be_grouped(cell, b'.'))
        } else {
            number::finite(cell)
        }
    }

    fn describe(&self, fault: &Fault) -> String {
        match *fault {
            Fault::TooFewColumns(found) => {
                let roles = self.columns.roles().map(|(role, _)| role).collect::<Vec<_>>().join(", ");
                let plural = if found == 1 { "" } else { "s" };
                format!("found {found} column{plural}, expected {} ({roles})", self.columns.needed())
            }
            Fault::TooManyColumns(found) => format!("found {found} columns where other rows have {}", self.width),
            Fault::Quote => "a quote is not closed where its cell ends".to_owned(),
            Fault::Id(why, column) => format!("column {} {why}", column + 1),
            Fault::Weight([], column) => format!("column {} is empty", column + 1),
            Fault::Outside(cell, bound) => format!("{} is not a vertex from 1 to {bound}", show(cell)),
            Fault::Side(cell) => format!("the side {} is neither source nor target", show(cell)),
            Fault::Weight(cell, column) if number::is_numeric(cell) => {
                format!("the mark in {} in column {} may be decimal or group thousands", show(cell), column + 1)
            }
            Fault::Weight(cell, column) => format!("{} in column {} is not a finite number", show(cell), column + 1),
            Fault::NoAttribute => format!("the edge has no {:?}", self.attribute.as_deref().unwrap_or_default()),
            Fault::Tag(tag) => format!("the line starts with neither `{}` nor `c`", char::from(tag)),
        }
    }

    fn remedy(&self, fault: &Fault) -> &'static str {
        match fault {
            Fault::TooManyColumns(_) if self.dialect.separator == Separator::Blanks => {
                "quote ids that hold spaces, name --target to ignore the rest"
            }
            Fault::TooManyColumns(_) => "quote the cell that holds a separator, check --separator",
            Fault::Quote => "fix the line, pass --no-quotes",
            Fault::Weight(cell, _) if number::is_numeric(cell) && !self.decimal_comma => {
                "pass --decimal-comma yes, remove the grouping"
            }
            Fault::Weight(cell, _) if number::is_numeric(cell) => "pass --decimal-comma no, remove the grouping",
            _ => "fix the line",
        }
    }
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
