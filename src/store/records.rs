//! A table's rows under the ordinals of their ids, in two temporary files: the packed cells, and where each row ends.

use std::path::{Path, PathBuf};

use super::{Match, Matcher, OriginalIds};
use crate::disk::{Appender, RangeFile, RangeReader};
use crate::input::{Carried, Id, LONGEST_RECORD_BYTES, OnText, Side, Sink, TableFile, Understood, unpack};
use crate::runtime::budget::KIB;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{ID, ID_HEADER};

/// A row's place is the number of its file above its line.
const LINE_BITS: u32 = 44;

/// Each of the two files is read this far ahead.
const AHEAD_BYTES: usize = 64 * KIB;

pub struct Records {
    pub path: PathBuf,
    pub columns: Vec<RecordColumn>,
    /// Of the packed cells of a vertex.
    pub mean_bytes: usize,
    pub most_bytes: usize,
    /// A zero, and then a word for each vertex.
    ends: RangeFile,
    cells: RangeFile,
}

/// A column's name, and the kinds of cell that it has.
#[derive(Default)]
pub struct RecordColumn {
    pub name: String,
    pub has_integers: bool,
    pub has_negatives: bool,
    /// Integers above `i64::MAX`.
    pub has_huge: bool,
    pub has_singles: bool,
    pub has_doubles: bool,
    pub has_text: bool,
    /// Its cells were text in their file, and must be written as they were.
    pub is_untyped: bool,
}

impl RecordColumn {
    fn note(&mut self, cell: Carried) {
        self.is_untyped |= matches!(cell, Carried::Untyped(_));
        if self.has_text {
            return;
        }
        let cell = cell.typed();
        self.has_integers |= matches!(cell, Carried::Negative(_) | Carried::Unsigned(_));
        match cell {
            Carried::Empty => (),
            Carried::Negative(_) => self.has_negatives = true,
            Carried::Unsigned(number) => self.has_huge |= i64::try_from(number).is_err(),
            Carried::Single(_) => self.has_singles = true,
            Carried::Double(_) => self.has_doubles = true,
            Carried::Text(_) | Carried::Untyped(_) => self.has_text = true,
        }
    }
}

struct Intake<'a> {
    ids: OriginalIds<'a>,
    matcher: Matcher<'a>,
    columns: Vec<RecordColumn>,
    /// Those that have begun. The reader has set memory aside for their names.
    files: Vec<PathBuf>,
}

impl Sink for Intake<'_> {
    fn on_text(&self) -> OnText {
        OnText::Accept
    }

    fn carried_columns(&mut self, file: &Path, names: Vec<String>) -> Result<()> {
        let name = file.display();
        if names.is_empty() {
            let remedy = format!("pass a table that has more, separated by commas or tabs, or check {ID_HEADER}");
            return Err(Error::invalid(format!("{name}: has no column beside the ids; {remedy}")));
        }
        match self.files.first() {
            None => self.columns = names.into_iter().map(|name| RecordColumn { name, ..Default::default() }).collect(),
            Some(_) if self.columns.iter().map(|column| &column.name).eq(&names) => (),
            Some(first) => {
                let problem = format!("its columns are not those of {}", first.display());
                return Err(Error::invalid(format!("{name}: {problem}; give all parts of the table the same")));
            }
        }
        Ok(())
    }

    fn begin(&mut self, file: &Understood) -> Result<()> {
        if self.files.is_empty() {
            self.ids.context.observer.notice(&format!("{}: records in {}", file.name.display(), file.description));
        }
        self.files.push(file.name.to_owned());
        Ok(())
    }

    fn record(&mut self, side: Side, id: Id, line: u64, cells: &[u8]) -> Result<()> {
        self.columns.iter_mut().zip(unpack(cells)).for_each(|(column, cell)| column.note(cell));
        let file = self.files.len().saturating_sub(1) as u64;
        self.matcher.push_with(side, id, file << LINE_BITS | line, cells)
    }
}

/// Takes the rows in order of id.
struct Writer<'a> {
    files: &'a [PathBuf],
    ends: Appender,
    cells: Appender,
    /// The vertices whose ends are written.
    passed: u64,
    rows: u64,
    most_bytes: usize,
    last_place: u64,
    last_cells: Vec<u8>,
}

impl Writer<'_> {
    fn pass(&mut self, vertices: u64) -> Result<()> {
        let end = self.cells.position().to_le_bytes();
        (std::mem::replace(&mut self.passed, vertices)..vertices).try_for_each(|_| self.ends.write(&end))
    }

    fn push(&mut self, ordinal: u64, row: &Match) -> Result<()> {
        if ordinal < self.passed {
            // A row that only repeats another leaves no doubt.
            return if row.attached == self.last_cells { Ok(()) } else { Err(self.second_row(row)) };
        }
        self.pass(ordinal)?;
        self.cells.write(row.attached)?;
        self.rows += 1;
        self.most_bytes = self.most_bytes.max(row.attached.len());
        self.last_place = row.word;
        row.attached.clone_into(&mut self.last_cells);
        self.pass(ordinal + 1)
    }

    fn second_row(&self, row: &Match) -> Error {
        let place = |word: u64| {
            let file = self.files.get((word >> LINE_BITS) as usize).map_or(Path::new(""), PathBuf::as_path);
            format!("{}:{}", file.display(), word % (1 << LINE_BITS))
        };
        let problem = format!("vertex {} has another row at {}", row.id, place(self.last_place));
        Error::invalid(format!("{}: {problem}; keep one row for each id, or check {ID}", place(row.word)))
    }
}

impl Records {
    /// Rows whose ids are no vertices are left out, and vertices without a row have empty cells, each with a notice.
    pub fn read(ids: OriginalIds, file: &TableFile) -> Result<Self> {
        ids.context.run(|| read(ids, file))
    }

    pub fn reader(&self) -> RecordReader<'_> {
        RecordReader { ends: self.ends.reader(AHEAD_BYTES), cells: self.cells.reader(AHEAD_BYTES) }
    }
}

fn read(ids: OriginalIds, file: &TableFile) -> Result<Records> {
    let context = ids.context;
    let name = file.path.display();
    let match_bytes = context.budget.plan("joining a table").part("sorting by id", 33);
    let mut intake = Intake { ids, matcher: Matcher::of(ids, match_bytes)?, columns: Vec::new(), files: Vec::new() };
    ids.read_table(file, true, &mut intake)?;
    let Intake { matcher, columns, files, .. } = intake;

    context.stage("joining the table", matcher.len(), "rows");
    let appender = || Appender::new(&context.disk, context.disk.temporary()?);
    let mut writer = Writer {
        files: &files,
        ends: appender()?,
        cells: appender()?,
        passed: 0,
        rows: 0,
        most_bytes: 0,
        last_place: 0,
        last_cells: Vec::new(),
    };
    writer.ends.write(&0u64.to_le_bytes())?;
    matcher.for_each_known(match_bytes, &file.path, &mut |ordinal, row| writer.push(ordinal.0, row))?;
    writer.pass(ids.count)?;
    if let missing @ 1.. = ids.count - writer.rows {
        context.observer.notice(&format!("{name}: vertices that have no row, and so get empty cells: {missing}"));
    }
    Ok(Records {
        path: file.path.clone(),
        columns,
        mean_bytes: writer.cells.position().div_ceil(ids.count.max(1)) as usize,
        most_bytes: writer.most_bytes,
        ends: RangeFile::of(writer.ends)?,
        cells: RangeFile::of(writer.cells)?,
    })
}

/// For one thread. It is quick for ascending vertices; any other takes two reads.
pub struct RecordReader<'a> {
    ends: RangeReader<'a>,
    cells: RangeReader<'a>,
}

impl RecordReader<'_> {
    /// The most that it holds, in vectors that may have doubled.
    pub const MEMORY_BYTES: usize = 2 * (2 * AHEAD_BYTES + LONGEST_RECORD_BYTES);

    /// A cell for each column, or none if the vertex has no row.
    pub fn get(&mut self, ordinal: u64) -> Result<impl Iterator<Item = Carried<'_>>> {
        let start = self.ends.word(ordinal)?;
        let end = self.ends.word(ordinal + 1)?;
        self.cells.get(start..end).map(unpack)
    }
}
