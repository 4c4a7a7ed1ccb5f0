//! Reads GraphML. Only XML's own five entities and references to characters are expanded, and nothing is fetched.

use std::collections::BTreeSet;

use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::scanner::{OVER_ALLOWANCE, Scanner};
use super::{Edge, Network};
use crate::disk::context::Context;
use crate::input::feed::Feed;
use crate::input::id::LONGEST_ID_BYTES;
use crate::input::source::Source;
use crate::input::workspace::Workspace;
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{ENCODING, FORMAT};

/// A tag, a comment or a wanted value is held whole. Other text, such as an embedded picture, is passed.
const MOST_EVENT_BYTES: usize = MIB;

/// The parser keeps the name of each open element.
const MOST_DEPTH: usize = 256;
const LONGEST_NAME_BYTES: usize = 1024;

/// One attribute may be declared once for each type of its values.
const MOST_KEYS: usize = 16;

/// What text is being gathered for.
#[derive(Clone, Copy, PartialEq)]
enum Wanted {
    DefaultWeight,
    Weight,
    Label,
}

/// An open element.
#[derive(Clone, Copy, PartialEq)]
enum Element {
    Root,
    Key { is_weight: bool },
    Graph { directed: bool },
    Node,
    Edge,
    Value(Wanted),
    Other,
}

/// The node or the edge whose data are being read.
#[derive(Default)]
struct Pending {
    line: u64,
    ids: [String; 2],
    /// `None` for a node.
    directed: Option<bool>,
    value: Option<String>,
}

struct Parser<'a> {
    network: Network<'a>,
    line: u64,
    open: Vec<Element>,
    has_graph: bool,
    weight_keys: BTreeSet<String>,
    label_keys: BTreeSet<String>,
    default_weight: Option<String>,
    pending: Option<Pending>,
    text: String,
}

pub fn read(source: Source, context: &Context, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let _events = context.budget.grant(4 * MOST_EVENT_BYTES)?;
    let mut parser = Parser {
        network: Network::new(&source, None, context, feed)?,
        line: 1,
        open: Vec::new(),
        has_graph: false,
        weight_keys: BTreeSet::new(),
        label_keys: BTreeSet::new(),
        default_weight: None,
        pending: None,
        text: String::new(),
    };
    let (mut xml, mut buffer) = (Reader::from_reader(Scanner::new(source, feed.observer)), Vec::new());
    loop {
        let (scanner, is_wanted) = (xml.get_mut(), matches!(parser.open.last(), Some(Element::Value(_))));
        if !is_wanted {
            scanner.pass_while(|byte| byte != b'<')?;
        }
        (parser.line, scanner.allowance) = (scanner.line, MOST_EVENT_BYTES);
        buffer.clear();
        match xml.read_event_into(&mut buffer).map_err(|cause| parser.malformed(cause, feed))? {
            Event::Start(tag) => parser.start(&tag, feed)?,
            Event::Empty(tag) => parser.start(&tag, feed).and_then(|()| parser.end(feed))?,
            Event::End(_) => parser.end(feed)?,
            Event::Text(text) if is_wanted => parser.gather(&text),
            Event::CData(text) if is_wanted => parser.gather(&text),
            Event::GeneralRef(entity) if is_wanted => parser.gather_entity(&entity, feed)?,
            Event::Eof => break,
            _ => {}
        }
    }
    if !parser.open.is_empty() {
        return Err(feed.refuse(parser.line, "the file ends inside an element; copy or download it again"));
    }
    if !parser.has_graph {
        return Err(feed.refuse_file(format!("has no <graph> inside <graphml>; check the file, or {FORMAT}")));
    }
    parser.network.finish("GraphML", workspace, feed)
}

impl Parser<'_> {
    fn malformed(&self, cause: impl Into<quick_xml::Error>, feed: &Feed) -> Error {
        let problem = match cause.into() {
            quick_xml::Error::Io(cause) if cause.kind() == OVER_ALLOWANCE => {
                "a tag, a comment or a value is longer than 1 MiB; shorten it".into()
            }
            quick_xml::Error::Io(cause) => return Error::invalid(cause.to_string()),
            quick_xml::Error::Escape(cause) => format!("{cause}; write it out, since entities are not expanded"),
            quick_xml::Error::Encoding(_) => format!("this is not UTF-8; fix the line or pass {ENCODING}"),
            cause => format!("this is not valid XML ({cause}); fix the line, or copy the file again"),
        };
        feed.refuse(self.line, problem)
    }

    fn attributes<const N: usize>(&self, tag: &BytesStart, names: [&str; N], feed: &Feed) -> Result<[String; N]> {
        let mut values = [const { String::new() }; N];
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(|cause| self.malformed(cause, feed))?;
            if let Some(at) = names.iter().position(|&name| attribute.key.0 == name) {
                let value = attribute.normalized_value(XmlVersion::Implicit1_0);
                values[at] = value.map_err(|cause| self.malformed(cause, feed))?.into_owned();
            }
        }
        Ok(values)
    }

    fn start(&mut self, tag: &BytesStart, feed: &Feed) -> Result<()> {
        let (line, parent) = (self.line, self.open.last().copied());
        if self.open.len() == MOST_DEPTH || tag.name().0.len() > LONGEST_NAME_BYTES {
            return Err(feed.refuse(line, "elements nest too deep, or have too long a name; check the file"));
        }
        let element = match (parent, tag.local_name().into_inner()) {
            (None, "graphml") => Element::Root,
            (Some(Element::Root), "key") => self.key(tag, feed)?,
            (Some(Element::Key { is_weight: true }), "default") => Element::Value(Wanted::DefaultWeight),
            (Some(Element::Root), "graph") if self.has_graph => {
                return Err(feed.refuse(line, "a second graph starts; give each its own file"));
            }
            // The vertices of a graph within a node or an edge belong to the whole.
            (Some(Element::Root | Element::Node | Element::Edge), "graph") => {
                self.flush(feed)?;
                let directed = self.attributes(tag, ["edgedefault"], feed)? != ["undirected"];
                if !self.has_graph {
                    (self.has_graph, self.network.directed) = (true, directed);
                }
                Element::Graph { directed }
            }
            (Some(Element::Graph { .. }), "node") => {
                let [id] = self.attributes(tag, ["id"], feed)?;
                self.pending = Some(Pending { line, ids: [id, String::new()], ..Pending::default() });
                Element::Node
            }
            (Some(Element::Graph { directed }), "edge") => {
                let [source, target, own] = self.attributes(tag, ["source", "target", "directed"], feed)?;
                let directed = Some(if own.is_empty() { directed } else { own != "false" && own != "0" });
                self.pending = Some(Pending { line, ids: [source, target], directed, value: None });
                Element::Edge
            }
            (Some(Element::Graph { .. }), "hyperedge" | "locator") => {
                return Err(feed.refuse(line, "hyperedges and graphs in other files are not read; write plain edges"));
            }
            (Some(owner @ (Element::Node | Element::Edge)), "data") => match self.attributes(tag, ["key"], feed)? {
                [key] if owner == Element::Edge && self.weight_keys.contains(&key) => Element::Value(Wanted::Weight),
                [key] if owner == Element::Node && self.label_keys.contains(&key) => Element::Value(Wanted::Label),
                _ => Element::Other,
            },
            _ => Element::Other,
        };
        self.open.push(element);
        Ok(())
    }

    fn key(&mut self, tag: &BytesStart, feed: &Feed) -> Result<Element> {
        let [id, domain, name, drawing] = self.attributes(tag, ["id", "for", "attr.name", "yfiles.type"], feed)?;
        let is_for = |kind: &str| drawing.is_empty() && (domain == kind || domain == "all" || domain.is_empty());
        let name = if name.is_empty() { &id } else { &name };
        let is_weight = is_for("edge") && self.network.is_weight(name.as_bytes());
        let is_label = is_for("node") && self.network.is_label(name.as_bytes());
        self.weight_keys.extend(is_weight.then(|| id.clone()));
        self.label_keys.extend(is_label.then(|| id.clone()));
        let is_overlong = (is_weight || is_label) && id.len() > LONGEST_NAME_BYTES;
        if is_overlong || self.weight_keys.len() + self.label_keys.len() > MOST_KEYS {
            return Err(feed.refuse(self.line, "one attribute has too many keys, or too long a one; check the file"));
        }
        Ok(Element::Key { is_weight })
    }

    fn gather(&mut self, text: &str) {
        if self.text.len() <= LONGEST_ID_BYTES {
            self.text += text;
        }
    }

    fn gather_entity(&mut self, entity: &BytesRef, feed: &Feed) -> Result<()> {
        let character = entity.resolve_char_ref().map_err(|cause| self.malformed(cause, feed))?;
        let text = character.map(String::from).or_else(|| resolve_predefined_entity(entity).map(String::from));
        let problem = "a value has an entity; write it out, since entities are not expanded";
        self.gather(&text.ok_or_else(|| feed.refuse(self.line, problem))?);
        Ok(())
    }

    fn end(&mut self, feed: &Feed) -> Result<()> {
        match self.open.pop() {
            Some(Element::Node | Element::Edge) => return self.flush(feed),
            Some(Element::Value(wanted)) => {
                let value = Some(std::mem::take(&mut self.text)).filter(|text| !text.trim().is_empty());
                match &mut self.pending {
                    _ if wanted == Wanted::DefaultWeight => self.default_weight = value,
                    Some(pending) => pending.value = value,
                    None => {}
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn flush(&mut self, feed: &Feed) -> Result<()> {
        let Some(Pending { line, ids, directed, value }) = self.pending.take() else { return Ok(()) };
        let (ends, value) = (ids.each_ref().map(String::as_bytes), value.as_deref().map(str::as_bytes));
        if directed.is_none() {
            return self.network.vertex(line, ends[0], value, feed);
        }
        let weight = value.or(self.default_weight.as_deref().map(str::as_bytes));
        self.network.edge(Edge { line, ends, weight, directed }, feed)
    }
}
