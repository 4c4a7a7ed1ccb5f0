//! A table's rows under the ordinals of their ids, in two temporary files: the packed cells, and where each row ends.
//!
//! A columnar file needs memory for every column that is read, so a wide one is read in passes of a few columns each.
//! The sort by id brings the pieces of each row together again.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::{Match, Matcher, OriginalIds};
use crate::disk::{Appender, RangeFile, RangeReader};
use crate::input::{Carried, Id, LONGEST_RECORD_BYTES, OnText, Side, Sink, TableFile, Understood, unpack};
use crate::runtime::budget::{KIB, MIB};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{ID, ID_HEADER, MEMORY};

/// A row's place is the number of its file above its line.
const LINE_BITS: u32 = 44;

/// Each of the two files is read this far ahead.
const AHEAD_BYTES: usize = 64 * KIB;

/// What reading a column of Parquet takes with the pages and dictionaries of the usual writers, which have 1 MiB.
const COLUMN_BYTES: usize = 6 * MIB;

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
    /// The number of this pass over the table, and the columns that each takes.
    pass: u16,
    pass_columns: usize,
    /// Whether the table can be read again.
    is_repeatable: bool,
}

impl Intake<'_> {
    fn wanted(&self) -> Range<usize> {
        let first = usize::from(self.pass) * self.pass_columns;
        first..self.columns.len().min(first + self.pass_columns)
    }
}

impl Sink for Intake<'_> {
    fn on_text(&self) -> OnText {
        OnText::Accept
    }

    fn carried_columns(&mut self, file: &Path, names: Vec<String>, is_columnar: bool) -> Result<Range<usize>> {
        let name = file.display();
        if names.is_empty() {
            let remedy = format!("pass a table that has more, separated by commas or tabs, or check {ID_HEADER}");
            return Err(Error::invalid(format!("{name}: has no column beside the ids; {remedy}")));
        }
        if self.columns.is_empty() {
            let least = if is_columnar { names.len().div_ceil(u16::MAX.into()) } else { names.len() };
            self.pass_columns = self.pass_columns.max(least);
            self.columns = names.into_iter().map(|name| RecordColumn { name, ..Default::default() }).collect();
        } else if !self.columns.iter().map(|column| &column.name).eq(&names) {
            let problem = "its columns are not those of the first part";
            return Err(Error::invalid(format!("{name}: {problem}; give all parts of the table the same")));
        }
        if !self.is_repeatable && self.pass_columns < self.columns.len() {
            let remedy =
                format!("save it in a file, which can be read a few columns at a time, or pass a larger {MEMORY}");
            return Err(Error::invalid(format!("{name}: has too many columns to read at once; {remedy}")));
        }
        Ok(self.wanted())
    }

    fn begin(&mut self, file: &Understood) -> Result<()> {
        if self.files.is_empty() && self.pass == 0 {
            self.ids.context.observer.notice(&format!("{}: records in {}", file.name.display(), file.description));
        }
        self.files.push(file.name.to_owned());
        Ok(())
    }

    fn record(&mut self, side: Side, id: Id, line: u64, cells: &[u8]) -> Result<()> {
        let wanted = self.wanted();
        self.columns[wanted].iter_mut().zip(unpack(cells)).for_each(|(column, cell)| column.note(cell));
        let file = self.files.len().saturating_sub(1) as u64;
        self.matcher.push_with(side, id, file << LINE_BITS | line, [&self.pass.to_be_bytes(), cells])
    }
}

/// Takes the pieces of the rows in order of id, place and pass.
struct Writer<'a> {
    files: &'a [PathBuf],
    passes: u16,
    ends: Appender,
    cells: Appender,
    /// The vertices whose ends are written.
    passed: u64,
    rows: u64,
    most_bytes: usize,
    /// The row that is being put together, and the last that was written.
    open: Row,
    last: Row,
}

#[derive(Default)]
struct Row {
    place: u64,
    pieces: u16,
    cells: Vec<u8>,
}

impl Writer<'_> {
    fn pass(&mut self, vertices: u64) -> Result<()> {
        let end = self.cells.position().to_le_bytes();
        (std::mem::replace(&mut self.passed, vertices)..vertices).try_for_each(|_| self.ends.write(&end))
    }

    /// A row that some pass skipped as a bad line never becomes whole.
    fn push(&mut self, ordinal: u64, piece: &Match) -> Result<()> {
        if self.open.place != piece.word {
            self.open.place = piece.word;
            self.open.pieces = 0;
            self.open.cells.clear();
        }
        self.open.pieces += 1;
        self.open.cells.extend_from_slice(&piece.attached[size_of::<u16>()..]);
        if self.open.cells.len() > LONGEST_RECORD_BYTES {
            let place = self.place(piece.word);
            return Err(Error::invalid(format!("{place}: the row is longer than 64 KiB; leave out its long columns")));
        }
        if self.open.pieces < self.passes {
            return Ok(());
        }
        if ordinal < self.passed {
            // A row that only repeats another leaves no doubt.
            return if self.open.cells == self.last.cells { Ok(()) } else { Err(self.second_row(piece)) };
        }
        self.pass(ordinal)?;
        self.cells.write(&self.open.cells)?;
        self.rows += 1;
        self.most_bytes = self.most_bytes.max(self.open.cells.len());
        std::mem::swap(&mut self.open, &mut self.last);
        self.pass(ordinal + 1)
    }

    fn place(&self, word: u64) -> String {
        let file = self.files.get((word >> LINE_BITS) as usize).map_or(Path::new(""), PathBuf::as_path);
        format!("{}:{}", file.display(), word % (1 << LINE_BITS))
    }

    fn second_row(&self, row: &Match) -> Error {
        let problem = format!("vertex {} has another row at {}", row.id, self.place(self.last.place));
        Error::invalid(format!("{}: {problem}; keep one row for each id, or check {ID}", self.place(row.word)))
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
    let mut plan = context.budget.plan("joining a table");
    let match_bytes = plan.part("sorting by id", 25);
    let mut intake = Intake {
        ids,
        matcher: Matcher::of(ids, match_bytes)?,
        columns: Vec::new(),
        files: Vec::new(),
        pass: 0,
        // One more column has the ids.
        pass_columns: (plan.part("pages of the columns", 50) / COLUMN_BYTES).max(2) - 1,
        is_repeatable: file.is_repeatable(),
    };
    ids.read_table(file, true, &mut intake)?;
    let passes = intake.columns.len().div_ceil(intake.pass_columns) as u16;
    // The first pass has told all that there is to tell.
    let quiet = context.without_progress();
    if passes > 1 {
        context.stage("reading the other columns", u64::from(passes) - 1, "passes");
    }
    for pass in 1..passes {
        intake.pass = pass;
        intake.files.clear();
        ids.in_context(&quiet).read_table(file, true, &mut intake)?;
        context.observer.advance(1);
    }
    let Intake { matcher, columns, files, .. } = intake;

    context.stage("joining the table", matcher.len(), "rows");
    let appender = || Appender::new(&context.disk, context.disk.temporary()?);
    let mut writer = Writer {
        files: &files,
        passes,
        ends: appender()?,
        cells: appender()?,
        passed: 0,
        rows: 0,
        most_bytes: 0,
        open: Row::default(),
        last: Row::default(),
    };
    writer.ends.write(&0u64.to_le_bytes())?;
    let left_out = matcher.for_each_known(match_bytes, &file.path, &mut |ordinal, row| writer.push(ordinal.0, row))?;
    left_out.inspect(|line| context.observer.notice(line));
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
