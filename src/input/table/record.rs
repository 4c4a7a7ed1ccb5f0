//! Turns the cells of one row into ids and a number, in the same way for every format.

use std::borrow::Cow;

use super::carried::{self, LONGEST_RECORD_BYTES};
use super::clock::Clock;
use super::decision::Decision;
use super::hazards::is_directed;
use super::roles::{Columns, MOST_PARTS};
use super::{Table, Value};
use crate::input::cells::{Cell, show};
use crate::input::id::{Side, is_formula};
use crate::input::rows::{Checked, Rows};
use crate::input::{InputOptions, number};
use crate::runtime::setting::{DECIMAL_COMMA, DIRECTED, NULL, SKIP_BAD_LINES, UNDIRECTED};

/// Two ids of several parts, a weight and a direction.
pub const MOST_WANTED: usize = 2 * MOST_PARTS + 2;

/// What is wrong with a row.
pub struct Fault {
    pub problem: String,
    /// What else to do than fix the row or skip it, up to and with its comma.
    pub remedy: Cow<'static, str>,
}

impl Fault {
    #[cold]
    pub fn new(problem: String, remedy: impl Into<Cow<'static, str>>) -> Self {
        Self { problem, remedy: remedy.into() }
    }

    /// `unit` is what the file calls a row.
    pub fn message(&self, unit: &str) -> String {
        format!("{}; {}fix the {unit} or pass {SKIP_BAD_LINES}", self.problem, self.remedy)
    }
}

/// How text spells ids and numbers.
#[derive(Clone, Copy, Default)]
pub struct Spelling {
    /// What is not UTF-8 is Windows-1252.
    pub guess_encoding: bool,
    /// This mark groups the thousands of integer ids.
    pub id_grouping: Option<u8>,
    /// An apostrophe before a formula is no part of the id.
    pub apostrophes: bool,
    pub decimal_comma: bool,
    /// The decimal mark is certain, so the other one groups thousands.
    pub grouped_numbers: bool,
}

#[derive(Clone)]
pub struct RowReader {
    pub table: Table,
    /// The file's columns whose cells a row must bring, in this order.
    pub wanted: Vec<usize>,
    /// As places in `wanted`, and from its end on in `folders`.
    pub slots: Columns,
    folders: Vec<Vec<u8>>,
    /// What messages call each place.
    labels: Vec<String>,
    /// For each place, if rows carry cells.
    clocks: Vec<Option<Clock>>,
    directed: bool,
    /// Empty unless missing values are declared.
    nulls: Vec<Vec<u8>>,
    default_value: Option<f64>,
    /// Whether the format tells text from numbers.
    is_typed: bool,
    pub spelling: Spelling,
}

impl RowReader {
    /// Edges in columns that their format fixes.
    pub fn fixed(roles: &Columns) -> Self {
        let wanted: Vec<_> = roles.all().collect();
        Self {
            table: Table::Edges,
            slots: Columns::in_order(0, roles.weight.is_some()),
            folders: Vec::new(),
            labels: wanted.iter().map(|column| format!("column {}", column + 1)).collect(),
            wanted,
            clocks: Vec::new(),
            directed: true,
            nulls: Vec::new(),
            default_value: None,
            is_typed: false,
            spelling: Spelling::default(),
        }
    }

    /// Messages name columns by their headings if the format `is_typed`, and else by their numbers.
    pub(super) fn new(table: Table, decision: &Decision, options: &InputOptions, is_typed: bool) -> Self {
        let Decision { columns, roles, own, .. } = decision;
        let mut used = Vec::new();
        roles.all().for_each(|column| used.extend(Some(column).filter(|column| !used.contains(column))));
        used.sort_by_key(|column| column >= own);
        let slot = |column: &usize| used.iter().position(|used| used == column).unwrap_or_default();
        let slots = Columns {
            source: roles.source.iter().map(slot).collect(),
            target: roles.target.iter().map(slot).collect(),
            weight: roles.weight.as_ref().map(slot),
            side: roles.side.as_ref().map(slot),
            direction: roles.direction.as_ref().map(slot),
            carried: roles.carried.iter().map(slot).collect(),
        };
        let label = |&at: &usize| match &columns[at].name {
            name if at >= *own => format!("the folder's {}", show(name.as_bytes())),
            name if is_typed && !name.is_empty() => format!("column {}", show(name.as_bytes())),
            _ => format!("column {}", at + 1),
        };
        let (wanted, folders) = used.split_at(used.partition_point(|column| column < own));
        Self {
            table,
            wanted: wanted.to_vec(),
            slots,
            folders: folders.iter().map(|&at| columns[at].sample[0].clone()).collect(),
            labels: used.iter().map(label).collect(),
            clocks: used.iter().map(|&at| columns[at].clock).collect(),
            directed: decision.directed,
            nulls: options.nulls.iter().map(|mark| mark.clone().into_bytes()).collect(),
            default_value: options.default_value.filter(|_| table == Table::Values),
            is_typed,
            spelling: Spelling::default(),
        }
    }

    /// Whether the cells are just a source, a target and perhaps a weight.
    pub fn is_simple(&self) -> bool {
        self.table == Table::Edges
            && self.folders.is_empty()
            && self.slots == Columns::in_order(0, self.slots.weight.is_some())
    }

    pub fn nulls(&self) -> &[Vec<u8>] {
        &self.nulls
    }

    /// Whether an integer is declared to mark a missing value.
    pub fn has_numeric_nulls(&self) -> bool {
        self.nulls.iter().any(|mark| number::is_numeric(mark))
    }

    /// At most how many times more room a row takes than one of two plain ids of the same length.
    pub fn expansion(&self) -> usize {
        let is_plain = self.nulls.is_empty() && (self.is_simple() || self.table == Table::Vertices);
        // A digit and its separator become a cell of four bytes, and a row has eight more.
        let carried = if self.slots.carried.is_empty() { 0 } else { 3 };
        1 + carried + usize::from(!is_plain) + 2 * self.folders.iter().map(|value| value.len() + 1).sum::<usize>()
    }

    /// Adds the row on `line` to `rows`, which must have room. A row that fails leaves no trace.
    #[inline]
    pub fn put(&self, cells: &[Value], line: u64, rows: &mut Rows) -> Result<(), Fault> {
        let source = self.id(&self.slots.source, cells, line, rows)?;
        if self.table != Table::Edges {
            return self.put_vertex(source, cells, line, rows);
        }
        let is_childless = matches!(self.cell(self.slots.target[0], cells), Value::NoElements);
        let target = if is_childless { None } else { self.id(&self.slots.target, cells, line, rows)? };
        let is_edge = source.is_some() && target.is_some();
        if let Some(slot) = self.slots.direction.filter(|_| is_edge) {
            self.check_direction(slot, cells)?;
        }
        if let Some(slot) = self.slots.weight {
            rows.push_weight(if is_edge { self.number(slot, cells)? } else { 0. });
        }
        rows.findings.missing += u64::from(!is_edge && !is_childless);
        for end in [source, target] {
            match end {
                Some(id) => rows.push_checked(&id, line),
                None => rows.push_gap(),
            }
        }
        Ok(())
    }

    fn put_vertex(&self, id: Option<Checked>, cells: &[Value], line: u64, rows: &mut Rows) -> Result<(), Fault> {
        let Some(id) = id else {
            rows.findings.missing += 1;
            return Ok(());
        };
        let side = |slot: usize| {
            let name = self.cell(slot, cells).spelled();
            Side::named(&name)
                .ok_or_else(|| Fault::new(format!("the side {} is neither source nor target", show(&name)), ""))
        };
        let side = self.slots.side.map(side).transpose()?;
        match self.slots.weight {
            // Results leave the cell of an unreached vertex empty.
            Some(slot)
                if matches!(self.cell(slot, cells), Value::Null | Value::Text([]))
                    || self.is_null(self.cell(slot, cells)) =>
            {
                rows.findings.valueless += 1;
                return Ok(());
            }
            Some(slot) => rows.push_weight(self.number(slot, cells)?),
            None => _ = self.default_value.inspect(|&value| rows.push_weight(value)),
        }
        if !self.slots.carried.is_empty() {
            self.carry(&id, cells, line, rows)?;
        }
        rows.push_checked(&id, line);
        side.inspect(|&side| rows.push_checked(&Checked::Number(side as i128), line));
        Ok(())
    }

    fn carry(&self, id: &Checked, cells: &[Value], line: u64, rows: &mut Rows) -> Result<(), Fault> {
        rows.push_carried(line, |out, start| {
            self.slots.carried.iter().try_for_each(|&slot| {
                let value = Some(self.cell(slot, cells)).filter(|&value| !self.is_null(value)).unwrap_or(Value::Null);
                let time = match (value, self.clocks[slot]) {
                    (Value::Integer(count), Some(clock)) => Some(clock.spell(count)),
                    _ => None,
                };
                let value = time.as_ref().map_or(value, |text| Value::Text(text.as_bytes()));
                let is_typed = self.is_typed && slot < self.wanted.len();
                carried::pack(value, is_typed, self.spelling.guess_encoding, out)
                    .map_err(|why| Fault::new(format!("{} {why}", self.labels[slot]), ""))?;
                match id.text_bytes() + out.len() - start {
                    ..=LONGEST_RECORD_BYTES => Ok(()),
                    _ => Err(Fault::new("the row is longer than 64 KiB".into(), "leave out its long columns, ")),
                }
            })
        })
    }

    #[inline]
    fn cell<'a>(&'a self, slot: usize, cells: &[Value<'a>]) -> Value<'a> {
        slot.checked_sub(self.wanted.len()).map_or_else(|| cells[slot], |folder| Value::Text(&self.folders[folder]))
    }

    /// Whether it is declared to be missing.
    #[inline]
    fn is_null(&self, value: Value) -> bool {
        let is_mark = |text: &[u8]| text.is_empty() || self.nulls.iter().any(|mark| mark == text);
        !self.nulls.is_empty()
            && match value {
                Value::Text(text) => is_mark(text),
                Value::Unfit(_) => false,
                Value::Integer(_) if !self.has_numeric_nulls() => false,
                other => is_mark(&other.spelled()),
            }
    }

    /// `None` if it is missing.
    #[inline]
    fn id<'a>(
        &'a self,
        slots: &[usize],
        cells: &[Value<'a>],
        line: u64,
        rows: &mut Rows,
    ) -> Result<Option<Checked<'a>>, Fault> {
        let &[slot] = slots else { return self.joined_id(slots, cells) };
        let value = self.cell(slot, cells);
        if self.is_null(value) {
            return Ok(None);
        }
        let text = match value {
            Value::Text(text) => Cow::Borrowed(text),
            Value::Escaped(text) => Cell { text, quoted: true }.unescaped(),
            _ => return value.id().map(Some).map_err(|why| self.unfit_id(slot, value, why)),
        };
        let id = Checked::new(text, self.spelling.guess_encoding).map_err(|why| self.unfit_id(slot, value, why))?;
        Ok(Some(if matches!(id, Checked::Number(_)) { id } else { self.respelled(id, line, rows) }))
    }

    /// Undoes what a spreadsheet, or a writer wary of one, has done to an id.
    #[inline]
    fn respelled<'a>(&self, id: Checked<'a>, line: u64, rows: &mut Rows) -> Checked<'a> {
        let (Checked::Ascii(text) | Checked::Utf8(text)) = &id else { return id };
        if let Some(number) = self.spelling.id_grouping.and_then(|mark| number::grouped_integer(text, mark)) {
            rows.findings.grouped.get_or_insert_with(|| (line, show(text)));
            return Checked::Number(number);
        }
        match text.strip_prefix(b"'").filter(|rest| self.spelling.apostrophes && is_formula(rest)) {
            Some(formula) => {
                rows.findings.apostrophe_line.get_or_insert(line);
                Checked::new(formula.to_vec().into(), false).unwrap_or(id)
            }
            None => id,
        }
    }

    fn joined_id(&self, slots: &[usize], cells: &[Value]) -> Result<Option<Checked<'static>>, Fault> {
        let mut joined = Vec::new();
        for &slot in slots {
            let value = self.cell(slot, cells);
            if self.is_null(value) {
                return Ok(None);
            }
            match value {
                Value::Text(text @ [_, ..]) => joined.extend(text),
                _ => value.id().map_err(|why| self.unfit_id(slot, value, why))?.append_to(&mut joined),
            }
            joined.push(b':');
        }
        joined.pop();
        let unfit = |why| Fault::new(format!("the id that starts with {} {why}", self.labels[slots[0]]), "");
        Checked::new(joined.into(), self.spelling.guess_encoding).map(Some).map_err(unfit)
    }

    #[cold]
    fn unfit_id(&self, slot: usize, value: Value, why: &str) -> Fault {
        let is_missing = !matches!(value, Value::Unfit(_)) && value.spelled().is_empty();
        let remedy =
            if is_missing { format!("pass {} if values may be missing, ", NULL.with("")) } else { String::new() };
        Fault::new(format!("{} {why}", self.labels[slot]), remedy)
    }

    #[inline]
    fn number(&self, slot: usize, cells: &[Value]) -> Result<f64, Fault> {
        let label = &self.labels[slot];
        match self.cell(slot, cells) {
            value if self.is_null(value) => {
                Err(Fault::new(format!("{label} is missing, and an edge needs its weight"), ""))
            }
            Value::Text(text) | Value::Escaped(text) => {
                self.spelling.number(text.trim_ascii()).ok_or_else(|| self.unfit_number(label, text))
            }
            value => value.weight().map_err(|why| Fault::new(format!("{label} {why}"), "")),
        }
    }

    #[cold]
    fn unfit_number(&self, label: &str, text: &[u8]) -> Fault {
        let shown = show(text);
        match number::null_mark(text) {
            _ if text.is_empty() => Fault::new(format!("{label} is empty"), ""),
            _ if number::is_amount(text) => {
                let (own, other) = if self.spelling.decimal_comma { ("yes", "no") } else { ("no", "yes") };
                let remedy = format!(
                    "pass {} for a decimal mark or {} for thousands, ",
                    DECIMAL_COMMA.with(other),
                    DECIMAL_COMMA.with(own)
                );
                Fault::new(format!("the mark in {shown} in {label} may be decimal or group thousands"), remedy)
            }
            Some(mark) if self.table == Table::Values => Fault::new(
                format!("{shown} in {label} is not a finite number"),
                format!("pass {} to leave such rows out, ", NULL.with(mark)),
            ),
            _ => Fault::new(format!("{shown} in {label} is not a finite number"), ""),
        }
    }

    fn check_direction(&self, slot: usize, cells: &[Value]) -> Result<(), Fault> {
        let said = match self.cell(slot, cells) {
            Value::Text(text) => is_directed(text),
            Value::Boolean(directed) => Some(directed),
            _ => None,
        };
        if said != Some(!self.directed) {
            return Ok(());
        }
        let problem = format!("by {}, only some of the edges are directed", self.labels[slot]);
        Err(Fault::new(problem, format!("pass {DIRECTED} or {UNDIRECTED} for all of them, ")))
    }
}

impl Spelling {
    #[inline]
    pub fn number(self, cell: &[u8]) -> Option<f64> {
        let grouping = if self.decimal_comma { b'.' } else { b',' };
        let plain = |cell: &[u8]| match self.decimal_comma {
            true => number::finite_with_decimal_comma(cell).filter(|_| !number::may_be_grouped(cell, b'.')),
            false => number::finite(cell),
        };
        plain(cell).or_else(|| {
            let is_certain = self.grouped_numbers || !number::may_be_grouped(cell, grouping);
            let marks = Some(grouping).filter(|_| is_certain).into_iter().chain(*b"' ");
            marks.filter_map(|mark| number::ungrouped(cell, mark)).find_map(|digits| plain(&digits))
        })
    }
}
