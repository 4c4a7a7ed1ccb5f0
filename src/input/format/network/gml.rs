//! Reads GML (Himsolt, 1996): keys that are each followed by a number, a quoted string or a list in brackets.

use super::scanner::{Scanner, is_in_line, unescape};
use super::{Edge, Network};
use crate::disk::context::Context;
use crate::input::cells::show;
use crate::input::feed::Feed;
use crate::input::source::Source;
use crate::input::workspace::Workspace;
use crate::runtime::error::Result;
use crate::runtime::setting::FORMAT;

const CUT_SHORT: &str = "the file ends inside a list or a string; copy or download it again";

enum Item {
    /// A key and its value.
    Pair,
    /// A key and the bracket that opens its list.
    Open,
    Close,
    End,
}

struct Items<'a> {
    scanner: Scanner<'a>,
    key: Vec<u8>,
    value: Vec<u8>,
}

fn is_in_word(byte: u8) -> bool {
    !byte.is_ascii_whitespace() && !b"[]\"".contains(&byte)
}

impl Items<'_> {
    /// Passes blanks and comments.
    fn next_byte(&mut self) -> Result<Option<u8>> {
        loop {
            match self.scanner.pass_while(|byte| byte.is_ascii_whitespace())? {
                Some(b'#') => self.scanner.pass_while(is_in_line)?,
                byte => return Ok(byte),
            };
        }
    }

    fn next(&mut self, feed: &Feed) -> Result<Item> {
        match self.next_byte()? {
            None | Some(0x1a) => return Ok(Item::End),
            Some(b']') => {
                self.scanner.pass(1);
                return Ok(Item::Close);
            }
            Some(byte) if byte.is_ascii_alphabetic() || byte == b'_' => {
                self.scanner.take_while(&mut self.key, is_in_word)?;
            }
            Some(byte) => {
                let problem = format!("expected a key, and found {}; fix the line", show(&[byte]));
                return Err(feed.refuse(self.scanner.line, problem));
            }
        }
        let line = self.scanner.line;
        match self.next_byte()? {
            None => return Err(feed.refuse(line, CUT_SHORT)),
            Some(b']') => return Err(feed.refuse(line, format!("{} has no value; fix the line", show(&self.key)))),
            Some(b'[') => {
                self.scanner.pass(1);
                return Ok(Item::Open);
            }
            Some(b'"') => {
                self.scanner.pass(1);
                self.scanner
                    .take_while(&mut self.value, |byte| byte != b'"')?
                    .ok_or_else(|| feed.refuse(line, CUT_SHORT))?;
                self.scanner.pass(1);
                unescape(&mut self.value);
            }
            Some(_) => _ = self.scanner.take_while(&mut self.value, is_in_word)?,
        }
        Ok(Item::Pair)
    }

    /// The next item of a list, or `None` at its bracket.
    fn next_inside(&mut self, feed: &Feed) -> Result<Option<Item>> {
        match self.next(feed)? {
            Item::End => Err(feed.refuse(self.scanner.line, CUT_SHORT)),
            Item::Close => Ok(None),
            item => Ok(Some(item)),
        }
    }

    /// Passes the rest of a list, and gives `each` its own keys and values.
    fn pairs(&mut self, feed: &Feed, mut each: impl FnMut(&[u8], &[u8])) -> Result<()> {
        let mut depth = 1u64;
        while depth > 0 {
            match self.next_inside(feed)? {
                None => depth -= 1,
                Some(Item::Open) => depth += 1,
                Some(_) if depth == 1 => each(&self.key, &self.value),
                Some(_) => {}
            }
        }
        Ok(())
    }
}

pub fn read(source: Source, context: &Context, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let mut network = Network::new(&source, Some("label"), context, feed)?;
    network.directed = false;
    let mut items = Items { scanner: Scanner::new(source, feed.observer), key: Vec::new(), value: Vec::new() };
    let mut has_graph = false;
    loop {
        let item = items.next(feed)?;
        let line = items.scanner.line;
        match item {
            Item::Open if items.key != b"graph" => items.pairs(feed, |_, _| ())?,
            Item::Open if has_graph => return Err(feed.refuse(line, "a second graph starts; give each its own file")),
            Item::Open => {
                has_graph = true;
                read_graph(&mut items, &mut network, feed)?;
            }
            Item::Pair => {}
            Item::Close => return Err(feed.refuse(line, "this bracket closes nothing; fix the line")),
            Item::End if has_graph => return network.finish("GML", workspace, feed),
            Item::End => return Err(feed.refuse_file(format!("has no `graph [`; check the file, or {FORMAT}"))),
        }
    }
}

fn read_graph(items: &mut Items, network: &mut Network, feed: &Feed) -> Result<()> {
    while let Some(item) = items.next_inside(feed)? {
        let line = items.scanner.line;
        match (item, &items.key[..]) {
            (Item::Open, b"node") => {
                let (mut id, mut label) = (Vec::new(), None);
                items.pairs(feed, |key, value| match key {
                    b"id" => value.clone_into(&mut id),
                    _ if network.is_label(key) => label = Some(value.to_owned()),
                    _ => {}
                })?;
                network.vertex(line, &id, label.as_deref(), feed)?;
            }
            (Item::Open, b"edge") => {
                let (mut source, mut target, mut weight, mut directed) = (Vec::new(), Vec::new(), None, None);
                items.pairs(feed, |key, value| match key {
                    b"source" => value.clone_into(&mut source),
                    b"target" => value.clone_into(&mut target),
                    // Gephi marks each edge of a mixed graph.
                    b"directed" => directed = Some(is_true(value)),
                    b"id" => {}
                    _ if network.is_weight(key) => weight = Some(value.to_owned()),
                    _ => {}
                })?;
                network.edge(Edge { line, ends: [&source, &target], weight: weight.as_deref(), directed }, feed)?;
            }
            (Item::Open, _) => items.pairs(feed, |_, _| ())?,
            (_, b"directed") => network.directed = is_true(&items.value),
            _ => {}
        }
    }
    Ok(())
}

fn is_true(value: &[u8]) -> bool {
    value != b"0" && !value.eq_ignore_ascii_case(b"false")
}
