//! Reads Pajek's networks: `*Vertices` and their labels, then sections of edges as pairs, lists or a matrix.

use super::scanner::{Scanner, is_in_line, unescape};
use super::{Edge, Network};
use crate::disk::context::Context;
use crate::input::cells::show;
use crate::input::feed::Feed;
use crate::input::id::LONGEST_ID_BYTES;
use crate::input::number;
use crate::input::source::Source;
use crate::input::workspace::Workspace;
use crate::runtime::error::Result;
use crate::runtime::setting::FORMAT;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    /// Before `*Vertices`.
    Top,
    Vertices,
    Pairs {
        directed: bool,
    },
    Lists {
        directed: bool,
    },
    /// How many of its cells are behind.
    Matrix {
        passed: u64,
    },
    /// A project file goes on with partitions and vectors, which have `*Vertices` lines of their own.
    Other,
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    network: Network<'a>,
    section: Section,
    /// The first vertices of a two-mode network, which are the rows of its matrix.
    first_mode: Option<u64>,
    line: u64,
    word: Vec<u8>,
}

pub fn read(source: Source, context: &Context, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let network = Network::new(&source, Some("label"), context, feed)?;
    let scanner = Scanner::new(source, feed.observer);
    let mut parser = Parser { scanner, network, section: Section::Top, first_mode: None, line: 0, word: Vec::new() };
    while let Some(first) = parser.scanner.pass_while(|byte| byte.is_ascii_whitespace() || byte == 0x1a)? {
        parser.line = parser.scanner.line;
        match (first, parser.section) {
            (b'%' | b'#', _) => {}
            (b'*', _) => parser.heading(feed)?,
            (_, Section::Top) => {
                return Err(feed.refuse(parser.line, format!("expected `*Vertices`; fix it or check {FORMAT}")));
            }
            (_, Section::Vertices) => parser.vertex(feed)?,
            (_, Section::Pairs { directed }) => parser.pair(directed, feed)?,
            (_, Section::Lists { directed }) => parser.list(directed, feed)?,
            (_, Section::Matrix { passed }) => parser.matrix_line(passed, feed)?,
            (_, Section::Other) => {}
        }
        parser.scanner.pass_while(is_in_line)?;
    }
    if parser.section == Section::Top {
        return Err(feed.refuse_file(format!("has no `*Vertices` line; check the file, or {FORMAT}")));
    }
    parser.end_section(feed)?;
    parser.network.finish("Pajek", workspace, feed)
}

impl Parser<'_> {
    /// Moves to the line's next word, which may be quoted, and returns whether it has one.
    fn next_word(&mut self) -> Result<bool> {
        let scanner = &mut self.scanner;
        match scanner.pass_while(|byte| byte.is_ascii_whitespace() && is_in_line(byte))? {
            Some(b'"') => {
                scanner.pass(1);
                let mut part = Vec::new();
                self.word.clear();
                while scanner.take_while(&mut part, |byte| byte != b'"' && is_in_line(byte))? == Some(b'"') {
                    scanner.pass(1);
                    // A quote closes the word only before a blank: writers leave one within it bare, or after a backslash.
                    if scanner.peek()?.is_none_or(|byte| byte.is_ascii_whitespace()) && !part.ends_with(b"\\") {
                        break;
                    }
                    part.pop_if(|last| *last == b'\\');
                    part.push(b'"');
                    self.word.extend(part.iter().take((LONGEST_ID_BYTES + 1).saturating_sub(self.word.len())));
                }
                self.word.extend(part);
                unescape(&mut self.word);
            }
            Some(byte) if is_in_line(byte) => {
                _ = scanner.take_while(&mut self.word, |byte| !byte.is_ascii_whitespace())?
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn next_count(&mut self) -> Result<Option<u64>> {
        Ok(self.next_word()?.then(|| number::count(&self.word)).flatten())
    }

    /// The word as the number of a vertex. A list may negate one. `None` if it was rejected.
    fn vertex_in_word(&mut self, is_listed: bool, feed: &Feed) -> Result<Option<Vec<u8>>> {
        let digits = self.word.strip_prefix(b"-").filter(|_| is_listed).unwrap_or(&self.word);
        let count = self.network.numbered;
        let vertex = number::count(digits).filter(|vertex| (1..=count).contains(vertex));
        if vertex.is_none() {
            self.network.reject(self.line, format!("{} is not a vertex from 1 to {count}", show(&self.word)), feed)?;
        }
        Ok(vertex.map(|vertex| vertex.to_string().into()))
    }

    fn next_vertex(&mut self, feed: &Feed) -> Result<Option<Vec<u8>>> {
        if !self.next_word()? {
            self.word.clear();
        }
        self.vertex_in_word(false, feed)
    }

    fn heading(&mut self, feed: &Feed) -> Result<()> {
        self.end_section(feed)?;
        self.next_word()?;
        let (is_top, line) = (self.section == Section::Top, self.line);
        self.section = match &self.word.to_ascii_lowercase()[1..] {
            b"network" if is_top => Section::Top,
            b"vertices" if is_top => {
                let count = self.next_count()?;
                let count = count.ok_or_else(|| feed.refuse(line, "expected the count of vertices; fix the line"))?;
                feed.check_declared(count)?;
                self.network.numbered = count;
                self.first_mode = self.next_count()?.filter(|&first| first < count && first > 0);
                Section::Vertices
            }
            _ if is_top => return Err(feed.refuse(line, format!("expected `*Vertices`; fix it or check {FORMAT}"))),
            b"partition" | b"vector" | b"permutation" | b"cluster" | b"hierarchy" => Section::Other,
            b"vertices" if self.section == Section::Other => Section::Other,
            b"network" | b"vertices" => {
                return Err(feed.refuse(line, "a second network starts; give each its own file"));
            }
            b"arcs" => Section::Pairs { directed: true },
            b"edges" => Section::Pairs { directed: false },
            b"arcslist" => Section::Lists { directed: true },
            b"edgeslist" => Section::Lists { directed: false },
            b"matrix" => Section::Matrix { passed: 0 },
            _ => return Err(feed.refuse(line, format!("{} is no section of a network; fix it", show(&self.word)))),
        };
        Ok(())
    }

    /// The rows of the matrix, and the vertices before that of its first column.
    fn matrix_shape(&self) -> (u64, u64) {
        (self.first_mode.unwrap_or(self.network.numbered), self.first_mode.unwrap_or(0))
    }

    fn end_section(&self, feed: &Feed) -> Result<()> {
        let (rows, before) = self.matrix_shape();
        let columns = self.network.numbered - before;
        match self.section {
            Section::Matrix { passed } if Some(passed) != rows.checked_mul(columns) => {
                let problem = format!("the matrix has {passed} cells, not {rows} by {columns}; copy the file again");
                Err(feed.refuse(self.line, problem))
            }
            _ => Ok(()),
        }
    }

    fn vertex(&mut self, feed: &Feed) -> Result<()> {
        let Some(id) = self.next_vertex(feed)? else { return Ok(()) };
        let has_label = self.next_word()? && self.network.is_label(b"label");
        self.network.vertex(self.line, &id, has_label.then_some(&self.word), feed)
    }

    fn pair(&mut self, directed: bool, feed: &Feed) -> Result<()> {
        let Some(source) = self.next_vertex(feed)? else { return Ok(()) };
        let Some(target) = self.next_vertex(feed)? else { return Ok(()) };
        // Options for drawing, like `c Blue`, and intervals of time, like `[1-4]`, may stand where a weight would.
        let is_option = |word: &[u8]| {
            word.first().is_none_or(|&first| first.is_ascii_alphabetic() || first == b'[') && !number::is_missing(word)
        };
        let weight = (self.next_word()? && !is_option(&self.word)).then_some(&self.word[..]);
        self.network.edge(Edge { line: self.line, ends: [&source, &target], weight, directed: Some(directed) }, feed)
    }

    fn list(&mut self, directed: bool, feed: &Feed) -> Result<()> {
        let Some(source) = self.next_vertex(feed)? else { return Ok(()) };
        while self.next_word()? {
            let Some(target) = self.vertex_in_word(true, feed)? else { return Ok(()) };
            let edge = Edge { line: self.line, ends: [&source, &target], weight: None, directed: Some(directed) };
            self.network.edge(edge, feed)?;
        }
        Ok(())
    }

    fn matrix_line(&mut self, mut passed: u64, feed: &Feed) -> Result<()> {
        let (rows, before) = self.matrix_shape();
        let columns = (self.network.numbered - before).max(1);
        while self.next_word()? {
            if number::finite(&self.word) != Some(0.) && passed / columns < rows {
                let [source, target] = [passed / columns + 1, before + passed % columns + 1].map(|end| end.to_string());
                let (ends, directed) = ([source.as_bytes(), target.as_bytes()], Some(self.first_mode.is_none()));
                self.network.edge(Edge { line: self.line, ends, weight: Some(&self.word), directed }, feed)?;
            }
            passed += 1;
        }
        self.section = Section::Matrix { passed };
        Ok(())
    }
}
