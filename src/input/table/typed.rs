//! The way in for formats whose cells have types.

use super::{Column, Declared, Table, Value};
use crate::error::Result;
use crate::input::cells::show;
use crate::input::columns::Columns;
use crate::input::feed::{Feed, Shape};
use crate::input::id::Side;
use crate::input::rows::{Checked, Rows};

/// One file's columns, once it is decided what they mean. Threads may share it.
pub struct TypedTable {
    columns: Columns,
    names: Vec<String>,
    wanted: Vec<usize>,
    list: Option<usize>,
    skip_bad_lines: bool,
}

impl TypedTable {
    /// Chooses among `columns`, and begins the file. `layers` are those of its source.
    pub fn begin(feed: &mut Feed, layers: &[&str], format: &str, columns: Vec<Column>) -> Result<Self> {
        let names: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
        let chosen = Columns::choose(feed.table, &names, feed.options, false).map_err(|why| feed.refuse_file(why))?;
        if chosen.needed() > names.len() {
            let problem = format!("needs {} columns and has {}", chosen.needed(), names.len());
            return Err(feed.refuse_file(format!("{problem}; check the file, and --source, --target and --weight")));
        }
        feed.count_in("row", chosen.weight.is_some_and(|index| columns[index].declared == Declared::Single));
        let shape = Shape { weighted: chosen.weight.is_some(), ..Shape::default() };
        feed.begin_under(layers, format!("{format}; {}", chosen.describe(&names)), shape)?;
        let wanted = chosen.roles().map(|(_, index)| index).collect();
        let list = chosen.target.filter(|&index| columns[index].is_list).map(|_| 1);
        Ok(Self { columns: chosen, names, wanted, list, skip_bad_lines: feed.options.skip_bad_lines })
    }

    /// The columns to decode. A row's cells come in this order.
    pub fn wanted(&self) -> &[usize] {
        &self.wanted
    }

    /// The place in [`wanted`](Self::wanted) of the targets, if they are lists.
    pub fn list(&self) -> Option<usize> {
        self.list
    }

    /// Whether the cells are just a source, a target and perhaps a weight. A format may then put a row that has no
    /// null and a finite weight into [`Rows`] itself: integers as they are, and text by [`Rows::push_checked`].
    pub fn is_plain(&self) -> bool {
        self.columns.table == Table::Edges && self.list.is_none()
    }

    /// Counts a row and adds it to `rows`, which must not be full. Returns whether to go on. If not, the findings hold
    /// the failure, and delivering the rows reports it.
    pub fn put(&self, cells: &[Value], rows: &mut Rows) -> bool {
        rows.findings.lines += 1;
        self.put_element(cells, rows)
    }

    /// The same for each element of a row's list after the first.
    pub fn put_element(&self, cells: &[Value], rows: &mut Rows) -> bool {
        let line = rows.findings.lines;
        let Err((place, why)) = self.try_put(cells, line, rows) else { return true };
        let fault = format!("column {} {why}", show(self.names[self.wanted[place]].as_bytes()));
        if self.skip_bad_lines {
            rows.findings.skip(line, || fault);
        } else {
            rows.findings.failure = Some((line, format!("{fault}; fix the row or pass --skip-bad-lines")));
        }
        self.skip_bad_lines
    }

    /// As [`put`](Self::put), for a reader on one thread: it makes room first, and reports a failure.
    pub fn push(&self, cells: &[Value], rows: &mut Rows, feed: &mut Feed) -> Result<()> {
        feed.make_room(rows)?;
        if self.put(cells, rows) { Ok(()) } else { feed.flush(rows) }
    }

    pub fn push_element(&self, cells: &[Value], rows: &mut Rows, feed: &mut Feed) -> Result<()> {
        feed.make_room(rows)?;
        if self.put_element(cells, rows) { Ok(()) } else { feed.flush(rows) }
    }

    fn try_put(&self, cells: &[Value], line: u64, rows: &mut Rows) -> Result<(), (usize, &'static str)> {
        let source = cells[0].id().map_err(|why| (0, why))?;
        let target = match self.columns.target.map(|_| cells[1]) {
            None => None,
            Some(Value::NoElements) => return Ok(()),
            Some(target) if self.columns.table == Table::Edges => Some(target.id()),
            Some(Value::Text(text)) if let Some(side) = Side::named(text) => Some(Ok(Checked::Number(side as i128))),
            Some(_) => Some(Err("is neither source nor target")),
        };
        let target = target.transpose().map_err(|why| (1, why))?;
        let last = cells.len() - 1;
        match self.columns.weight.map(|_| cells[last]) {
            None => (),
            Some(Value::Null) if self.columns.table == Table::Values => {
                rows.findings.valueless += 1;
                return Ok(());
            }
            Some(weight) => rows.push_weight(weight.weight().map_err(|why| (last, why))?),
        }
        rows.push_checked(&source, line);
        target.inspect(|target| rows.push_checked(target, line));
        Ok(())
    }
}
