//! What stands above the first row of a text file, and what its comments say of the graph.

use super::sample::{is_fence, is_rule};
use crate::input::cells::Separator;
use crate::input::feed::{Feed, Shape};
use crate::input::format::detect;
use crate::input::lines::{comment, may_start_with_id, words};
use crate::input::source::Source;
use crate::input::table::Table;
use crate::input::table::heading::is_among;
use crate::input::text;
use crate::runtime::error::Result;
use crate::runtime::setting::{BIPARTITE, DIRECTED, DUPLICATES_SUM, FORMAT, SOURCE, TARGET, UNDIRECTED, WEIGHT};

/// Words that take back what a comment seems to say, or speak of another graph.
const HEDGES: &str = "not no false 0 non as from was originally if or";

#[derive(Default)]
pub struct Preamble {
    pub separator: Option<Separator>,
    /// The last comment, which may name the columns.
    pub last_comment: Vec<u8>,
    /// The first comment that starts as an id could, and its line.
    pub doubtful: Option<(Vec<u8>, u64)>,
    /// The first comment that speaks of direction: its line, and whether the graph is undirected, if that is clear.
    direction: Option<(u64, Option<bool>)>,
    /// The line of a comment that calls the graph bipartite.
    bipartite_line: Option<u64>,
}

pub fn separator_of(mark: char) -> Separator {
    if mark == ' ' { Separator::Blanks } else { Separator::Mark(mark as u8) }
}

/// Passes the preamble, and adds what it declares to `shape`.
pub fn read(source: &mut Source, shape: &mut Shape, feed: &mut Feed) -> Result<Preamble> {
    let options = feed.options;
    let mut preamble = Preamble::default();
    text::skip_lines(source, feed, |feed, line| {
        // What Excel needs above a file that is not separated as its language's are.
        if let [b's', b'e', b'p', b'=', mark] =
            *line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\"")).unwrap_or(line)
            && (mark == b'\t' || mark.is_ascii_punctuation())
            && mark != b'"'
        {
            preamble.separator = Some(separator_of(mark.into()));
            return Ok(true);
        }
        let Some(remark) = comment(line).filter(|_| options.comments != Some(false)) else {
            return Ok(line.iter().all(|byte| b" \t,;\x0c".contains(byte)) || is_rule(line) || is_fence(line));
        };
        if detect::is_matrix_market(line) {
            return Err(feed
                .refuse(1, format!("this is Matrix Market, whose size line is no edge; pass {}", FORMAT.with("mtx"))));
        }
        if feed.lines == 0 && line.starts_with(b"%") && feed.table == Table::Edges && read_konect(remark, shape, feed)?
        {
            return Ok(true);
        }
        if may_start_with_id(line) && preamble.doubtful.is_none() {
            preamble.doubtful = Some((line.to_owned(), feed.lines + 1));
        }
        preamble.note(remark, feed.lines + 1);
        Ok(true)
    })?;
    if feed.table == Table::Edges {
        preamble.apply(shape, feed)?;
    }
    Ok(preamble)
}

/// KONECT's first line is the structure and then the kind of weights. Returns whether this is such a line.
fn read_konect(remark: &[u8], shape: &mut Shape, feed: &Feed) -> Result<bool> {
    let words: Vec<_> = words(remark).take(4).collect();
    let [structure @ (b"sym" | b"asym" | b"bip"), rest @ ..] = &words[..] else { return Ok(false) };
    if rest.len() > 2 {
        return Ok(false);
    }
    if rest.first() == Some(&&b"dynamic"[..]) && feed.options.weight.is_none() {
        let remedy = format!(
            "keep the edges that remain, or pass {} {DUPLICATES_SUM} to weigh each edge by its balance",
            WEIGHT.with(3)
        );
        return Err(feed.refuse(1, format!("a dynamic network's rows with -1 remove edges; {remedy}")));
    }
    // Its bipartite networks have no direction either.
    shape.undirected |= *structure != b"asym" && !feed.options.directed;
    shape.bipartite |= *structure == b"bip";
    Ok(true)
}

impl Preamble {
    fn note(&mut self, remark: &[u8], line: u64) {
        self.last_comment = remark.to_owned();
        let text = String::from_utf8_lossy(remark).to_lowercase();
        // The name of a file says nothing certain.
        let words = text.split(|letter: char| letter.is_whitespace() || ":=,;()".contains(letter));
        let words: Vec<_> =
            words.map(|word| word.trim_matches(['.', '"', '\'', '#', '%'])).filter(|it| !it.is_empty()).collect();
        let has = |list: &str| words.iter().any(|word| is_among(word, list));
        let undirected = match words[..] {
            ["directed", "false" | "no" | "0"] => Some(Some(true)),
            ["undirected", "false" | "no" | "0"] | ["directed", ..] => Some(Some(false)),
            ["undirected", ..] => Some(Some(true)),
            _ if has("undirected") => Some(Some(true).filter(|_| !has(HEDGES) && !has("directed"))),
            _ => None,
        };
        if self.direction.is_none_or(|(_, earlier)| earlier.is_none()) {
            self.direction = undirected.map(|undirected| (line, undirected)).or(self.direction);
        }
        self.bipartite_line = self.bipartite_line.or(Some(line).filter(|_| has("bipartite") && !has(HEDGES)));
    }

    fn apply(&self, shape: &mut Shape, feed: &mut Feed) -> Result<()> {
        let (options, name) = (feed.options, feed.name().display().to_string());
        match self.direction.filter(|_| options.heeds_direction() && !shape.undirected) {
            Some((_, Some(undirected))) => shape.undirected = undirected,
            Some((line, None)) => {
                let doubt = format!(
                    "read as directed, though this speaks of an undirected graph; pass {UNDIRECTED} or {DIRECTED}"
                );
                feed.warn_once("direction", format!("{name}:{line}: {doubt}"))?;
            }
            None => (),
        }
        match self.bipartite_line.filter(|_| !shape.bipartite && !options.bipartite && options.target.is_none()) {
            Some(line) => {
                let remedy =
                    format!("if each side has its own numbers, pass {BIPARTITE}, or else {SOURCE} and {TARGET}");
                feed.warn_once(
                    "spaces",
                    format!("{name}:{line}: the same id as a source and as a target is read as one vertex; {remedy}"),
                )
            }
            None => Ok(()),
        }
    }
}
