//! Takes rows from every format to the sink. It keeps what must hold across pieces and files, and gives each notice
//! once however many files there are.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::columns::Table;
use super::id::{Id, Side};
use super::rows::{Findings, Rows};
use super::source::Source;
use super::{InputOptions, OnText, Sink, Understood};
use crate::error::{Error, Result};
use crate::progress::{self, Observer};

/// The parts of one table all have the same.
const MOST_HEADERS: usize = 2;

/// What kind of graph a file holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    pub undirected: bool,
    pub bipartite: bool,
    pub weighted: bool,
}

pub struct Feed<'a> {
    pub observer: &'a dyn Observer,
    pub options: &'a InputOptions,
    pub table: Table,
    /// The most vertices that a file may declare.
    pub most_vertices: u64,
    /// The lines of the file that are behind.
    pub lines: u64,
    /// The first few different headers of any files.
    pub headers: Vec<Vec<u8>>,
    /// Whether the file may be read again after the others; and then, whether it is to be.
    pub may_wait: bool,
    pub waits: bool,
    /// The `key=value` folders above the file, which are columns of its table.
    pub folders: Vec<(String, String)>,
    /// Whether a warning is an error.
    pub strict: bool,
    sink: &'a mut dyn Sink,
    spare: Rows,
    file: File,
    /// The shape of the first file that had one, and its name.
    first: Option<(Shape, String)>,
    /// A first row of words that was taken for data, and its file.
    first_words: Option<(Vec<u8>, String)>,
    told: BTreeSet<&'static str>,
    counts: Counts,
}

#[derive(Default)]
struct File {
    name: PathBuf,
    /// Its places are rows or edges, and not lines.
    unit: Option<&'static str>,
    /// Until the sink is told.
    description: Option<String>,
    shape: Shape,
    min_weight: Option<f64>,
    text: bool,
    utf8_line: Option<u64>,
    legacy_line: Option<u64>,
    doubtful_line: Option<u64>,
}

#[derive(Default)]
struct Counts {
    loops: u64,
    dropped: u64,
    repeated_headers: u64,
    valueless: u64,
    skipped: u64,
    first_skipped: String,
}

impl<'a> Feed<'a> {
    pub fn new(
        observer: &'a dyn Observer,
        options: &'a InputOptions,
        table: Table,
        sink: &'a mut dyn Sink,
        spare: Rows,
    ) -> Self {
        let (file, counts, told, headers) = Default::default();
        let (most_vertices, lines, may_wait, waits, first, first_words) = (0, 0, false, false, None, None);
        Self {
            observer,
            options,
            table,
            most_vertices,
            lines,
            headers,
            may_wait,
            waits,
            folders: Vec::new(),
            strict: false,
            sink,
            spare,
            file,
            first,
            first_words,
            told,
            counts,
        }
    }

    pub fn open(&mut self, name: &Path) {
        (self.file, self.lines, self.waits) = (File { name: name.to_owned(), ..File::default() }, 0, false);
    }

    /// For a file that has no lines, and whose weights may have single precision: an `f32` 0.9 is below the `f64` one.
    pub fn count_in(&mut self, unit: &'static str, single_precision: bool) {
        let rounded = self.options.min_weight.filter(|_| single_precision).map(|weight| f64::from(weight as f32));
        (self.file.unit, self.file.min_weight) = (Some(unit), rounded);
    }

    /// For a typed table whose rows are lines.
    pub fn count_lines(&mut self) {
        self.file.unit = None;
    }

    /// `line` counts from 1 after those that are behind.
    pub fn place(&self, line: u64) -> String {
        self.place_of(self.lines + line)
    }

    fn place_of(&self, line: u64) -> String {
        match self.file.unit {
            Some(unit) => format!("{}: {unit} {line}", self.file.name.display()),
            None => format!("{}:{line}", self.file.name.display()),
        }
    }

    pub fn refuse(&self, line: u64, problem: impl Display) -> Error {
        Error::invalid(format!("{}: {problem}", self.place(line)))
    }

    pub fn refuse_file(&self, problem: impl Display) -> Error {
        Error::invalid(format!("{}: {problem}", self.file.name.display()))
    }

    /// `line` counts from the start of the file.
    pub fn doubt_comment(&self, line: u64) -> Error {
        let place = self.place_of(line);
        Error::invalid(format!("{place}: this may be a comment or a row with text ids; pass --comments yes or no"))
    }

    pub fn tell_once(&mut self, subject: &'static str, notice: String) {
        if self.told.insert(subject) {
            self.observer.notice(&notice);
        }
    }

    /// `warning` names the place, and the option that gives the other reading.
    pub fn warn_once(&mut self, subject: &'static str, warning: String) -> Result<()> {
        if self.told.insert(subject) { progress::warn(self.observer, self.strict, &warning) } else { Ok(()) }
    }

    /// A header above text looks like data, until another part starts with it too. `words` is a first row without
    /// numbers. Returns whether the file should wait: if that row is all it has, the other files will tell.
    pub fn note_first_row(&mut self, header: Option<&[u8]>, words: Option<&[u8]>, alone: bool) -> Result<bool> {
        match (&self.first_words, header.or(words)) {
            (Some((earlier, name)), Some(row)) if earlier == row => Err(self.refuse(
                1,
                format!("{name} starts with this row too; if it is a header pass --header yes, else --header no"),
            )),
            (_, Some(row)) if header.is_some() => {
                let is_new = self.headers.len() < MOST_HEADERS && !self.headers.iter().any(|known| known == row);
                self.headers.extend(is_new.then(|| row.to_owned()));
                Ok(false)
            }
            (_, Some(_)) if alone && self.may_wait => {
                self.waits = true;
                Ok(true)
            }
            (_, row) => {
                let row = row.map(|row| (row.to_owned(), self.file.name.display().to_string()));
                self.first_words = self.first_words.take().or(row);
                Ok(false)
            }
        }
    }

    /// Must come before the file's rows and vertices.
    pub fn begin(&mut self, source: &Source, description: impl Display, shape: Shape) -> Result<()> {
        self.begin_under(&source.layers, description, shape)
    }

    /// The same for rows that come through these layers of compression and encoding, or from no source at all.
    pub fn begin_under(&mut self, layers: &[&str], description: impl Display, mut shape: Shape) -> Result<()> {
        shape.bipartite |= self.options.bipartite;
        self.file.shape = shape;
        self.file.min_weight = self.file.min_weight.or(self.options.min_weight);
        self.file.description =
            Some(layers.iter().map(|layer| format!("{layer}, ")).collect::<String>() + &description.to_string());
        if self.options.min_weight.is_some() && !shape.weighted {
            return Err(self.refuse_file("has no weights for --min-weight; name their column with --weight"));
        }
        let (first, name) = self.first.get_or_insert_with(|| (shape, self.file.name.display().to_string()));
        let problem = if first.weighted != shape.weighted {
            let (this, that) = if shape.weighted { ("has", "has none") } else { ("has no", "has") };
            format!("{this} weights, but {name} {that}; give every file weights (see --weight), or none")
        } else if first.bipartite != shape.bipartite {
            format!("only one of this and {name} is bipartite; pass --bipartite, or import them apart")
        } else {
            return Ok(());
        };
        Err(self.refuse_file(problem))
    }

    /// The sink hears of a file with its first rows, which show the kind of ids.
    fn announce(&mut self, text: bool) -> Result<()> {
        let Some(description) = self.file.description.take() else { return Ok(()) };
        self.sink.begin(&Understood {
            name: &self.file.name,
            description: &description,
            shape: self.file.shape,
            has_edges: self.table == Table::Edges,
            text,
        })
    }

    /// Takes in what a piece held that follows `lines_before` lines of its file.
    pub fn note(&mut self, found: &Findings, lines_before: u64) -> Result<()> {
        let (file, at) = (&mut self.file, |line: u64| lines_before + line);
        file.text |= found.text.is_some();
        file.utf8_line = file.utf8_line.or(found.utf8_line.map(at));
        file.legacy_line = file.legacy_line.or(found.legacy_line.map(at));
        file.doubtful_line = file.doubtful_line.or(found.doubtful_line.map(at));
        if let (Some(utf8), Some(legacy)) = (file.utf8_line, file.legacy_line) {
            let other = if utf8 == legacy { "another on this line".into() } else { format!("one on line {utf8}") };
            let problem = format!("an id is not UTF-8, but {other} is; fix the line or pass --encoding");
            return Err(Error::invalid(format!("{}: {problem}", self.place_of(legacy))));
        }
        if let Some(line) = file.doubtful_line.filter(|_| file.text) {
            return Err(self.doubt_comment(line));
        }
        if let Some((line, failure)) = &found.failure {
            return Err(Error::invalid(format!("{}: {failure}", self.place_of(at(*line)))));
        }
        if let Some((line, id)) = found.text.as_ref().filter(|_| self.sink.on_text() == OnText::Refuse) {
            let remedy =
                "fix it, or pass --header yes if this is a header, or --text-ids to make all ids text for good";
            let place = self.place_of(at(*line));
            return Err(Error::invalid(format!("{place}: {id} is no integer, unlike the store's ids; {remedy}")));
        }
        let edges = self.table == Table::Edges;
        let notices = [
            found
                .text
                .as_ref()
                .map(|(line, id)| (*line, "text", format!("{id} is no integer, so all ids are text")))
                .filter(|_| self.table != Table::Values && self.sink.on_text() == OnText::Tell),
            found
                .doubtful_line
                .map(|line| (line, "comment", "skipped as a comment; if it is a row, pass --comments no".to_owned())),
            found.legacy_line.map(|line| {
                (line, "legacy", "not UTF-8, so read as Windows-1252; pass --encoding if it is another".to_owned())
            }),
            found.spanning_line.map(|line| {
                (line, "spanning", "a quoted cell spans lines; if quotes are plain text, pass --no-quotes".to_owned())
            }),
            found.extra.filter(|_| edges).map(|(line, column)| {
                let hint = format!("; if it is the weight, pass --weight {column}");
                (
                    line,
                    "extra",
                    format!("ignoring column {column}{}", if self.file.shape.weighted { "" } else { &hint }),
                )
            }),
        ];
        let mut notices: Vec<_> = notices.into_iter().flatten().collect();
        notices.sort_by_key(|notice| notice.0);
        for (line, subject, notice) in notices {
            self.tell_once(subject, format!("{}: {notice}", self.place_of(at(line))));
        }
        if let Some((line, fault)) = found.first_skipped.as_ref().filter(|_| self.counts.skipped == 0) {
            self.counts.first_skipped = format!("{}: {fault}", self.place_of(at(*line)));
        }
        self.counts.skipped += found.skipped;
        self.counts.valueless += found.valueless;
        self.counts.repeated_headers += found.repeated_headers;
        Ok(())
    }

    /// Hands on the file's next rows.
    pub fn deliver(&mut self, rows: &Rows) -> Result<()> {
        let (ids, weights) = (rows.ids(), rows.weights());
        if ids.len() > 0 {
            let first_row = if self.table == Table::Edges { 2 } else { 1 };
            self.announce(ids.iter().take(first_row).any(|id| id.integer().is_none()))?;
        }
        self.note(&rows.findings, self.lines)?;
        self.lines += rows.findings.lines;
        let weight = |row: usize| weights.get(row).copied();
        let (pairs, end) = (0..ids.len() / 2, |row: usize, end: usize| ids.get(2 * row + end));
        match (self.table, self.file.min_weight) {
            _ if ids.len() == 0 => Ok(()),
            (Table::Edges, Some(least)) if weights.iter().any(|&weight| weight < least) => {
                let kept = pairs.clone().filter(|&row| weights[row] >= least);
                self.copy(None, kept.map(|row| (end(row, 0), Some(end(row, 1)), weight(row))))?;
                let dropped = pairs.filter(|&row| weights[row] < least);
                self.counts.dropped += dropped.clone().count() as u64;
                Side::BOTH
                    .into_iter()
                    .try_for_each(|side| self.vertices(side, dropped.clone().map(|row| end(row, side as usize))))
            }
            (Table::Edges, _) => {
                self.counts.loops += ids.equal_pairs() as u64;
                self.sink.edges(ids, weights)
            }
            _ if self.file.shape.bipartite => Side::BOTH.into_iter().try_for_each(|side| {
                let own = pairs.clone().filter(|&row| end(row, 1).integer() == Some(side as i128));
                self.copy(Some(side), own.map(|row| (end(row, 0), None, weight(row))))
            }),
            _ => self.sink.vertices(Side::Source, ids, weights),
        }
    }

    /// For formats that fill `rows` themselves: delivers them if another might not fit.
    #[inline]
    pub fn make_room(&mut self, rows: &mut Rows) -> Result<()> {
        if rows.is_full() { self.flush(rows) } else { Ok(()) }
    }

    pub fn flush(&mut self, rows: &mut Rows) -> Result<()> {
        self.deliver(rows).map(|()| rows.clear())
    }

    /// Fails at once on a header that claims more vertices than could be stored.
    pub fn check_declared(&self, vertices: u64) -> Result<()> {
        if vertices <= self.most_vertices {
            return Ok(());
        }
        let problem = format!("declares {vertices} vertices, but there is room for {}", self.most_vertices);
        Err(self.refuse_file(format!("{problem}; check the header, or put --tmp on a larger drive")))
    }

    /// Vertices that exist whether or not an edge has them.
    pub fn declare(&mut self, side: Side, ids: Range<u64>) -> Result<()> {
        self.vertices(side, ids.map(|id| Id::Number(id.into())))
    }

    /// The same for every side that the graph has.
    pub fn declare_all(&mut self, ids: Range<u64>) -> Result<()> {
        let sides = &Side::BOTH[..=usize::from(self.file.shape.bipartite)];
        sides.iter().try_for_each(|&side| self.declare(side, ids.clone()))
    }

    pub fn vertices<'i>(&mut self, side: Side, ids: impl Iterator<Item = Id<'i>>) -> Result<()> {
        let side = if self.file.shape.bipartite { side } else { Side::Source };
        self.copy(Some(side), ids.map(|id| (id, None, None)))
    }

    /// Sends on rows that are vertices of `side`, or else edges.
    fn copy<'i>(
        &mut self,
        side: Option<Side>,
        rows: impl Iterator<Item = (Id<'i>, Option<Id<'i>>, Option<f64>)>,
    ) -> Result<()> {
        let mut rows = rows.peekable();
        while let Some((first, ..)) = rows.peek() {
            self.announce(first.integer().is_none())?;
            self.spare.clear();
            while let Some((source, target, weight)) = rows.next_if(|_| !self.spare.is_full()) {
                self.spare.push(source);
                target.inspect(|&target| self.spare.push(target));
                weight.inspect(|&weight| self.spare.push_weight(weight));
            }
            let (ids, weights) = (self.spare.ids(), self.spare.weights());
            match side {
                Some(side) => self.sink.vertices(side, ids, weights)?,
                None => {
                    self.counts.loops += ids.equal_pairs() as u64;
                    self.sink.edges(ids, weights)?;
                }
            }
        }
        Ok(())
    }

    pub fn close(&mut self) -> Result<()> {
        self.announce(false)
    }

    /// Gives the notices that carry a count, and returns the shape of the first file.
    pub fn finish(self) -> Shape {
        let (counts, shape) = (self.counts, self.first.map(|(shape, _)| shape).unwrap_or_default());
        let tell = |count: u64, before: &str, thing: &str, after: &str| {
            if count > 0 {
                self.observer.notice(&format!("{before} {count} {thing}{}{after}", if count == 1 { "" } else { "s" }));
            }
        };
        tell(counts.skipped, "skipped", "bad line", &format!("; the first is {}", counts.first_skipped));
        tell(counts.repeated_headers, "skipped", "repeat", " of the header");
        tell(counts.valueless, "left out", "row", " with an empty value");
        tell(counts.dropped, "dropped", "edge", " below --min-weight, keeping the vertices");
        tell(if shape.bipartite || !self.sink.keeps_loops() { 0 } else { counts.loops }, "kept", "self-loop", "");
        shape
    }
}
