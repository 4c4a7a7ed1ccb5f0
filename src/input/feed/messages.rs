//! The notices and warnings of a reading. Each is given once, however many pieces and files there are.

use super::{Feed, Shape};
use crate::input::OnText;
use crate::input::rows::Findings;
use crate::input::table::{GraphIds, MarkVerdict, Remembered, Table, is_about_vertices};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{
    COMMENTS, DECIMAL_COMMA, DUPLICATES_SUM, ENCODING, HEADER_NO, HEADER_YES, ID, LITERAL_IDS, MIN_WEIGHT, NO_QUOTES,
    SOURCE, TARGET, TARGET_2, WEIGHT,
};

/// A first row that may count the vertices and the edges.
pub struct Sizes {
    pub line: u64,
    pub edges: u64,
    /// If not, it was read as an edge.
    pub is_skipped: bool,
}

/// What a reading leaves for the file of vertices that follows it.
pub struct Reading {
    /// That of the first file.
    pub shape: Shape,
    pub graph: GraphIds<'static>,
}

impl Feed<'_> {
    pub(super) fn check_marks(&mut self, found: &Findings, lines_before: u64) -> Result<()> {
        // An id in a file of values must be in the graph, whatever it looks like.
        if self.options.literal_ids || self.table == Table::Values {
            return Ok(());
        }
        for &(line, mark) in &found.marks {
            let place = self.place_of(lines_before + line);
            match self.watch.judge(mark, line, found, self.sink.on_text() == OnText::Accept) {
                MarkVerdict::Stop(problem) => return Err(Error::invalid(format!("{place}: {problem}"))),
                MarkVerdict::Warn(doubt) => self.warn_once(mark, format!("{place}: {doubt}"))?,
                MarkVerdict::Accept => (),
            }
        }
        Ok(())
    }

    /// Tells what is new in a piece, in the order of its lines.
    pub(super) fn tell_of(&mut self, found: &Findings, lines_before: u64) -> Result<()> {
        let first_word = found.word.as_ref().map(|(line, _)| self.place_of(lines_before + line));
        self.watch.note(found, first_word);
        let is_news = self.table != Table::Values && self.sink.on_text() == OnText::Tell && !self.file.announced_text;
        let text = found.text.as_ref().filter(|_| is_news);
        let fixed =
            |line: Option<u64>, subject, notice: &dyn Fn() -> String| line.map(|line| (line, subject, notice()));
        let notices = [
            text.map(|(line, id)| (*line, "text", format!("{id} is no integer, so all ids are text"))),
            fixed(found.doubtful_line, "comment", &|| {
                format!("skipped as a comment; if it is a row, pass {}", COMMENTS.with("no"))
            }),
            fixed(found.legacy_line, "legacy", &|| {
                format!("not UTF-8, so read as Windows-1252; pass {ENCODING} if it is another")
            }),
            fixed(found.spanning_line, "spanning", &|| {
                format!("a quoted cell spans lines; if quotes are plain text, pass {NO_QUOTES}")
            }),
            fixed(found.apostrophe_line, "apostrophe", &|| {
                format!(
                    "removed the apostrophe that kept an id from being a spreadsheet formula; {LITERAL_IDS} keeps it"
                )
            }),
            found.extra.filter(|_| self.table == Table::Edges).map(|(line, column)| {
                let hint = if self.file.shape.weighted {
                    String::new()
                } else {
                    format!(" (for weights, pass {})", WEIGHT.with(column))
                };
                (line, "extra", format!("ignoring column {column}{hint}"))
            }),
        ];
        let mut notices: Vec<_> = notices.into_iter().flatten().collect();
        notices.sort_by_key(|notice| notice.0);
        for (line, subject, notice) in notices {
            self.tell_once(subject, format!("{}: {notice}", self.place_of(lines_before + line)));
        }
        if let Some((line, id)) = found.grouped.as_ref().filter(|_| self.options.decimal_comma.is_none()) {
            let remedy = format!("if it is text, pass {LITERAL_IDS}, or else {}", DECIMAL_COMMA.with("no"));
            let place = self.place_of(lines_before + line);
            self.warn_once(
                "grouped",
                format!("{place}: {id} is read as an integer with its thousands grouped; {remedy}"),
            )?;
        }
        if let Some(line) = found.shifted_line {
            let remedy = format!("if a comma is inside an id, quote that id, or else pass {TARGET_2}");
            let place = self.place_of(lines_before + line);
            self.warn_once("shifted", format!("{place}: this row has extra columns, which were ignored; {remedy}"))?;
        }
        Ok(())
    }

    /// Tells what only the end of a file shows.
    pub(super) fn tell_of_file(&mut self) -> Result<()> {
        let (name, first) = (&self.file.name, self.first.as_ref().map(|(_, name)| name));
        if let Some(first) = first.filter(|first| is_about_vertices(first) != is_about_vertices(name))
            && self.table == Table::Edges
            && self.file.rows > 0
            && self.options.target.is_none()
        {
            let name = if is_about_vertices(name) { name } else { first }.display();
            let remedy = format!("name only the files of edges, or pass {SOURCE} and {TARGET} if it is one");
            self.warn_once(
                "parts",
                format!("{name}: is read as edges, though its name suggests a list of vertices; {remedy}"),
            )?;
        }
        let Some(Sizes { line, edges, is_skipped }) = self.file.sizes.take() else { return Ok(()) };
        let (place, rows) = (self.place_of(line), self.file.rows);
        match is_skipped {
            true if rows == edges => self.tell_once("sizes", format!("{place}: skipped, since it holds the counts of vertices and edges")),
            true => self.warn_once(
                "sizes",
                format!("{place}: skipped as the counts of vertices and edges, though {rows} edges follow and not {edges}; if it is an edge, pass {HEADER_NO}"),
            )?,
            false if rows.checked_sub(1) == Some(edges) => self.warn_once(
                "sizes",
                format!("{place}: read as an edge, though it counts the {edges} rows below; to skip it, pass {HEADER_YES}, or else {HEADER_NO}"),
            )?,
            false => (),
        }
        Ok(())
    }

    /// Tells what only the end of the input shows, and tells the sink how edges were read.
    pub fn finish(mut self) -> Result<Reading> {
        let (shape, first) = self.first.take().map_or((Shape::default(), None), |(shape, name)| (shape, Some(name)));
        let counts = &self.counts;
        let tell = |count: u64, before: &str, thing: &str, after: &str| {
            if count > 0 {
                self.observer.notice(&format!("{before} {count} {thing}{}{after}", if count == 1 { "" } else { "s" }));
            }
        };
        let edges = self.table == Table::Edges;
        let outside = format!(" {}, keeping the vertices", self.options.bounds().outside());
        tell(counts.skipped, "skipped", "bad line", &format!("; the first is {}", counts.first_skipped));
        tell(counts.repeated_headers, "skipped", "repeat", " of the header");
        tell(counts.valueless, "left out", "row", " with an empty value");
        tell(counts.missing, if edges { "made no edge of" } else { "left out" }, "row", " with a missing id");
        tell(counts.dropped, "dropped", "edge", &outside);
        tell(if shape.bipartite || !self.sink.keeps_loops() { 0 } else { counts.loops }, "kept", "self-loop", "");

        if counts.dropped > 0 && self.options.sums_repeats {
            let bound = self.options.bounds().setting().unwrap_or(MIN_WEIGHT);
            let warning = format!(
                "{bound} drops single rows before {DUPLICATES_SUM} adds them up; \
                 to judge the sums, partition without it, and pass it to the algorithm"
            );
            self.warn_once("sums", warning)?;
        }
        let doubts_ids =
            !self.options.literal_ids && self.table != Table::Values && self.sink.on_text() == OnText::Tell;
        if let Some(warning) = self.watch.strays().filter(|_| doubts_ids) {
            self.warn_once("strays", warning)?;
        }
        if let Some(name) = first.as_ref().filter(|_| self.table == Table::Vertices && self.graph.lookup.is_none())
            && self.watch.is_apart(self.options.id.is_some())
            && let Some(example) = self.graph.sample.first()
        {
            let (name, example) = (name.display(), crate::input::cells::show(example));
            let problem =
                format!("has none of the first ids of the edges, such as {example}, so it only adds lone vertices");
            self.warn_once("apart", format!("{name}: {problem}; name its column of ids with {ID}"))?;
        }
        if edges {
            let mut reading = Remembered::new(self.options, first.as_deref(), self.parts.first());
            reading.single_weights = self.has_single_weights;
            self.sink.remember(reading);
        }
        let graph = GraphIds { stem: self.parts.stem(), sample: self.watch.probes, lookup: None };
        Ok(Reading { shape, graph })
    }
}
