//! Takes rows from every format to the sink, and keeps what must hold across pieces and files.

mod messages;

use std::collections::BTreeSet;
use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub use self::messages::{Reading, Sizes};
use super::id::{Id, Side};
use super::rows::{Findings, Rows};
use super::source::Source;
use super::table::{GraphIds, Parts, Table, Watch};
use super::{InputOptions, OnText, Sink, Understood, WeightBounds};
use crate::runtime::error::{Error, Result};
use crate::runtime::progress::{self, Observer};
use crate::runtime::setting::{BIPARTITE, COMMENTS, ENCODING, HEADER_YES, TEXT_IDS, TMP, WEIGHT};

/// What kind of graph a file holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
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
    /// Whether the file may be read again after the others; and then, whether it is to be.
    pub may_wait: bool,
    pub waits: bool,
    /// The `key=value` folders above the file, which are columns of its table.
    pub folders: Vec<(String, String)>,
    /// Whether a warning is an error.
    pub strict: bool,
    pub parts: Parts,
    pub watch: Watch,
    /// The graph that a file of vertices or values goes with.
    pub graph: GraphIds<'a>,
    sink: &'a mut dyn Sink,
    spare: Rows,
    file: File,
    /// The shape of the first file that had one, and its name.
    first: Option<(Shape, PathBuf)>,
    told: BTreeSet<&'static str>,
    counts: Counts,
    has_single_weights: bool,
}

#[derive(Default)]
struct File {
    name: PathBuf,
    /// Its places are rows or edges, and not lines.
    unit: Option<&'static str>,
    /// Until the sink is told.
    description: Option<String>,
    shape: Shape,
    has_single_weights: bool,
    bounds: WeightBounds,
    rows: u64,
    sizes: Option<Sizes>,
    sums_repeats: bool,
    /// Whether a column of strings makes the ids text whatever it holds; and whether one has.
    keeps_declared_text: bool,
    is_declared_text: bool,
    /// Whether the sink was told that its ids are text; and whether any is.
    announced_text: bool,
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
    missing: u64,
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
        Self {
            observer,
            options,
            table,
            most_vertices: 0,
            lines: 0,
            may_wait: false,
            waits: false,
            folders: Vec::new(),
            strict: false,
            parts: Parts::default(),
            watch: Watch::default(),
            graph: GraphIds::default(),
            sink,
            spare,
            file: File::default(),
            first: None,
            told: BTreeSet::new(),
            counts: Counts::default(),
            has_single_weights: false,
        }
    }

    /// The file that is being read.
    pub fn name(&self) -> &Path {
        &self.file.name
    }

    pub fn open(&mut self, name: &Path) {
        (self.file, self.lines, self.waits) = (File { name: name.to_owned(), ..File::default() }, 0, false);
        self.watch.begin_file();
    }

    /// For a file that has no lines, and whose weights may have single precision: an `f32` 0.9 is below the `f64` one.
    pub fn count_in(&mut self, unit: &'static str, single_precision: bool) {
        self.file.unit = Some(unit);
        self.file.has_single_weights = single_precision;
        self.has_single_weights |= single_precision;
    }

    /// For a table in a program's memory, to which the results will be joined by the type of its ids.
    #[cfg(feature = "arrow")]
    pub fn keep_declared_text(&mut self) {
        self.file.keeps_declared_text = self.table == Table::Edges && self.sink.on_text() == OnText::Tell;
    }

    /// Says that a column of ids has the type of strings.
    pub fn declare_text(&mut self) {
        self.file.is_declared_text = self.file.keeps_declared_text;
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
        Error::invalid(format!(
            "{place}: this may be a comment or a row with text ids; pass {} or {}",
            COMMENTS.with("yes"),
            COMMENTS.with("no")
        ))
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

    /// Says that the file's first row may be a line of sizes, which it is if `edges` rows follow. The outcome is told
    /// when the file ends.
    pub fn expect_sizes(&mut self, sizes: Sizes) {
        self.file.sizes = Some(sizes);
    }

    /// The format adds up repeated edges, unless the caller has a rule of its own.
    pub fn sum_repeats(&mut self) {
        self.file.sums_repeats = self.sink.sum_repeats();
    }

    /// Whether repeats are added up because of the format.
    pub fn sums_repeats(&self) -> bool {
        self.file.sums_repeats
    }

    /// Must come before the file's rows and vertices.
    pub fn begin(&mut self, source: &Source, description: impl Display, shape: Shape) -> Result<()> {
        self.begin_under(&source.layers, description, shape)
    }

    /// The same for rows that come through these layers of compression and encoding, or from no source at all.
    pub fn begin_under(&mut self, layers: &[&str], description: impl Display, mut shape: Shape) -> Result<()> {
        shape.bipartite |= self.options.bipartite;
        self.file.shape = shape;
        if shape.weighted {
            self.file.bounds = self.options.bounds().for_precision(self.file.has_single_weights);
        }
        self.file.description =
            Some(layers.iter().map(|layer| format!("{layer}, ")).collect::<String>() + &description.to_string());
        if let Some(bound) = self.options.given_bounds().setting().filter(|_| !shape.weighted) {
            return Err(self.refuse_file(format!("has no weights for {bound}; name their column with {WEIGHT}")));
        }
        let (first, name) = self.first.get_or_insert_with(|| (shape, self.file.name.clone()));
        let name = name.display();
        let problem = if first.weighted != shape.weighted {
            let (this, that) = if shape.weighted { ("has", "has none") } else { ("has no", "has") };
            format!("{this} weights, but {name} {that}; give every file weights (see {WEIGHT}), or none")
        } else if first.bipartite != shape.bipartite {
            format!("only one of this and {name} is bipartite; pass {BIPARTITE}, or import them apart")
        } else {
            return Ok(());
        };
        Err(self.refuse_file(problem))
    }

    /// The sink hears of a file with its first rows, which show the kind of ids.
    fn announce(&mut self, text: bool) -> Result<()> {
        let Some(description) = self.file.description.take() else { return Ok(()) };
        let text = text || self.file.is_declared_text;
        self.file.announced_text = text;
        self.sink.begin(&Understood {
            name: &self.file.name,
            description: &description,
            shape: self.file.shape,
            has_edges: self.table == Table::Edges,
            text,
            is_declared_text: self.file.is_declared_text,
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
            let problem = format!("an id is not UTF-8, but {other} is; fix the line or pass {ENCODING}");
            return Err(Error::invalid(format!("{}: {problem}", self.place_of(legacy))));
        }
        if let Some(line) = file.doubtful_line.filter(|_| file.text) {
            return Err(self.doubt_comment(line));
        }
        self.check_marks(found, lines_before)?;
        if let Some((line, failure)) = &found.failure {
            return Err(Error::invalid(format!("{}: {failure}", self.place_of(at(*line)))));
        }
        if let Some((line, id)) = found.text.as_ref().filter(|_| self.sink.on_text() == OnText::Refuse) {
            let remedy = format!(
                "fix it, or pass {HEADER_YES} if this is a header, or {TEXT_IDS} to make all ids text for good"
            );
            let place = self.place_of(at(*line));
            return Err(Error::invalid(format!("{place}: {id} is no integer, unlike the store's ids; {remedy}")));
        }
        self.tell_of(found, lines_before)?;
        if let Some((line, fault)) = found.first_skipped.as_ref().filter(|_| self.counts.skipped == 0) {
            self.counts.first_skipped = format!("{}: {fault}", self.place_of(at(*line)));
        }
        self.counts.skipped += found.skipped;
        self.counts.valueless += found.valueless;
        self.counts.missing += found.missing;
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
        let bounds = Some(self.file.bounds).filter(|bounds| bounds.is_given());
        let is_outside = |row: usize| bounds.is_some_and(|bounds| !bounds.contains(weights[row]));
        match self.table {
            Table::Edges => self.watch.note_edges(ids),
            Table::Vertices => self.watch.note_vertices(ids, &self.graph.sample),
            Table::Values => (),
        }
        self.file.rows += ids.len() as u64 / 2;
        match self.table {
            _ if ids.len() == 0 => Ok(()),
            Table::Edges if rows.has_gaps() || (bounds.is_some() && pairs.clone().any(is_outside)) => {
                let is_whole = |row: usize| !rows.is_gap(2 * row) && !rows.is_gap(2 * row + 1);
                let is_kept = |row: &usize| is_whole(*row) && !is_outside(*row);
                self.copy(
                    None,
                    pairs.clone().filter(is_kept).map(|row| (end(row, 0), Some(end(row, 1)), weight(row))),
                )?;
                let others = pairs.filter(|row| !is_kept(row));
                self.counts.dropped += others.clone().filter(|&row| is_whole(row)).count() as u64;
                Side::BOTH.into_iter().try_for_each(|side| {
                    let present = others.clone().filter(|row| !rows.is_gap(2 * row + side as usize));
                    self.vertices(side, present.map(|row| end(row, side as usize)))
                })
            }
            Table::Edges => {
                self.counts.loops += ids.equal_pairs() as u64;
                self.sink.edges(ids, weights)
            }
            _ if self.options.carries => self.deliver_records(rows),
            _ if self.file.shape.bipartite => Side::BOTH.into_iter().try_for_each(|side| {
                let own = pairs.clone().filter(|&row| end(row, 1).integer() == Some(side as i128));
                self.copy(Some(side), own.map(|row| (end(row, 0), None, weight(row))))
            }),
            _ => self.sink.vertices(Side::Source, ids, weights),
        }
    }

    /// Names the columns whose cells the file's rows can carry, and returns those that they are to.
    pub fn carry(&mut self, names: Vec<String>, is_columnar: bool) -> Result<Range<usize>> {
        self.sink.carried_columns(&self.file.name, names, is_columnar)
    }

    /// The lines of `rows` have been counted.
    fn deliver_records(&mut self, rows: &Rows) -> Result<()> {
        let ids = rows.ids();
        let lines_before = self.lines - rows.findings.lines;
        rows.carried().enumerate().try_for_each(|(row, (line, cells))| {
            let (side, id) = match self.file.shape.bipartite {
                true => (Side::from_bit(u64::from(ids.get(2 * row + 1).integer() == Some(1))), ids.get(2 * row)),
                false => (Side::Source, ids.get(row)),
            };
            self.sink.record(side, id, lines_before + line, cells)
        })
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
        Err(self.refuse_file(format!("{problem}; check the header, or put {TMP} on a larger drive")))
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
        self.announce(false)?;
        self.tell_of_file()
    }
}
