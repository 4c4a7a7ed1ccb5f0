//! Reads the two or three columns of a Parquet file that are wanted, a page of each at a time.

mod column;
mod guard;

use std::fs::File;
use std::io::Write;
use std::sync::Arc;

use parquet::file::metadata::RowGroupMetaData;

use self::column::{Column, Value};
pub use self::guard::is_catching_panics;
use crate::budget::KIB;
use crate::context::Context;
use crate::error::{During, Error, Result};
use crate::input::cells::show;
use crate::input::columns::{self, Columns, Table};
use crate::input::feed::{Feed, Shape};
use crate::input::id::Side;
use crate::input::rows::{Checked, Rows};
use crate::input::source::Source;
use crate::input::workspace::Workspace;

/// Rows are decoded this many at a time. Text keeps its pages in memory meanwhile, so it takes fewer.
const NUMBER_ROWS: usize = 4096;
const TEXT_ROWS: usize = 64;

/// With `is_file`, the source can be opened again by its name.
pub fn read(
    mut source: Source,
    is_file: bool,
    context: &Context,
    workspace: &mut Workspace,
    feed: &mut Feed,
) -> Result<()> {
    let (name, in_place) = (source.name.clone(), is_file && source.layers.is_empty());
    let file = Arc::new(if in_place { File::open(&name).during("open", &name)? } else { copy(&mut source, context)? });
    let (metadata, _footer) = guard::footer(&file, &name, &context.budget)?;
    let schema = metadata.file_metadata().schema_descr();
    let names: Vec<_> = schema.columns().iter().map(|column| column.path().string()).collect();
    let columns = Columns::choose(feed.table, &names, feed.options, false).map_err(|why| feed.refuse_file(why))?;
    if columns.needed() > names.len() {
        let problem = format!("needs {} columns and has {}", columns.needed(), names.len());
        return Err(feed.refuse_file(format!("{problem}; check the file, and --source, --target and --weight")));
    }
    for (role, index) in columns.roles() {
        if let Err(what) = column::meaning(&schema.column(index)) {
            let problem = format!("column {} holds {what}, which cannot be the {role}", show(names[index].as_bytes()));
            return Err(
                feed.refuse_file(format!("{problem}; convert it, or choose with --source, --target and --weight"))
            );
        }
    }
    feed.count_in("row", columns.weight.is_some_and(|index| column::is_single(&schema.column(index))));
    let shape = Shape { weighted: columns.weight.is_some(), ..Shape::default() };
    feed.begin(&source, format!("Parquet; {}", columns.describe(&names)), shape)?;

    let is_extra =
        |&index: &usize| !columns::is_row_numbers(&names[index]) && columns.roles().all(|role| role.1 != index);
    let rows = &mut workspace.rows[0][0];
    rows.clear();
    rows.findings.extra = (0..names.len()).find(is_extra).map(|index| (1, index + 1));
    let reading = Reading { file, name: &name, context, columns, names: &names };
    for group in metadata.row_groups() {
        reading.group(group, rows, feed)?;
        let disk_bytes = group.columns().iter().fold(0, |sum, chunk| chunk.compressed_size().saturating_add(sum));
        feed.observer.advance(if in_place { disk_bytes.unsigned_abs() } else { 0 });
    }
    feed.flush(rows)
}

/// Parquet is read from its end, so what comes through a pipe or a decompressor is put in a file first.
fn copy(source: &mut Source, context: &Context) -> Result<File> {
    let ((mut file, path), mut buffer) = (context.disk.plain_temporary()?, context.budget.buffer::<u8>(256 * KIB)?);
    while let len @ 1.. = source.fill(&mut buffer)? {
        file.write_all(&buffer[..len]).during("write", &path)?;
        context.observer.advance(source.take_disk_bytes());
    }
    Ok(file)
}

struct Reading<'a> {
    file: Arc<File>,
    name: &'a std::path::Path,
    context: &'a Context,
    columns: Columns,
    names: &'a [String],
}

impl Reading<'_> {
    fn group(&self, group: &RowGroupMetaData, rows: &mut Rows, feed: &mut Feed) -> Result<()> {
        let damaged = || guard::damaged(self.name, "a column does not have the rows of its group");
        let mut left = usize::try_from(group.num_rows()).map_err(|_| damaged())?;
        if left == 0 {
            return Ok(());
        }
        let open = |index: Option<usize>| {
            let open = |index| {
                Column::open(
                    &self.file,
                    group.columns().get(index).ok_or_else(damaged)?,
                    self.name,
                    &self.context.budget,
                )
            };
            index.map(open).transpose()
        };
        let mut readers = [open(Some(self.columns.source))?, open(self.columns.target)?, open(self.columns.weight)?];
        let step = if readers.iter().flatten().any(Column::holds_bytes) { TEXT_ROWS } else { NUMBER_ROWS };
        loop {
            // Asking for one more at the end shows a column that is too long.
            let count = left.min(step);
            for reader in readers.iter_mut().flatten() {
                (guard::catch(self.name, || reader.load(count.max(1)))? == count).then_some(()).ok_or_else(damaged)?;
            }
            if count == 0 {
                return Ok(());
            }
            for _ in 0..count {
                feed.make_room(rows)?;
                rows.findings.lines += 1;
                let [source, target, weight] = &mut readers;
                if let Err((index, why)) =
                    self.push([source, target, weight].map(|reader| reader.as_mut().map(Column::next)), rows)
                {
                    self.reject(index, why, rows, feed)?;
                }
            }
            left -= count;
        }
    }

    /// A row that fails leaves no trace. An error is the column, and what is wrong with its value.
    #[inline]
    fn push(&self, [source, target, weight]: [Option<Value>; 3], rows: &mut Rows) -> Result<(), (usize, &'static str)> {
        let (columns, line) = (&self.columns, rows.findings.lines);
        let at = |index: Option<usize>| move |why| (index.unwrap_or_default(), why);
        let source = source.unwrap_or(Value::Null).id().map_err(at(Some(columns.source)))?;
        let target = match target {
            None => None,
            Some(target) if columns.table == Table::Edges => Some(target.id()),
            Some(Value::Text(text)) if let Some(side) = Side::named(text) => Some(Ok(Checked::Number(side as i128))),
            Some(_) => Some(Err("is neither source nor target")),
        };
        let target = target.transpose().map_err(at(columns.target))?;
        match weight {
            None => (),
            Some(Value::Null) if columns.table == Table::Values => {
                rows.findings.valueless += 1;
                return Ok(());
            }
            Some(weight) => rows.push_weight(weight.weight().map_err(at(columns.weight))?),
        }
        rows.push_checked(&source, line);
        target.inspect(|target| rows.push_checked(target, line));
        Ok(())
    }

    #[cold]
    fn reject(&self, index: usize, why: &str, rows: &mut Rows, feed: &Feed) -> Result<(), Error> {
        let (line, fault) = (rows.findings.lines, || format!("column {} {why}", show(self.names[index].as_bytes())));
        if !feed.options.skip_bad_lines {
            return Err(feed.refuse(line, format!("{}; fix the row or pass --skip-bad-lines", fault())));
        }
        rows.findings.skip(line, fault);
        Ok(())
    }
}
