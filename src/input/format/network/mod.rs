//! The formats that list vertices and edges with attributes: GraphML, GML and Pajek.
//!
//! Any part of such a file can change what the rest means: the direction may come last, one edge may lack a weight,
//! two vertices may share a label. So a [`Network`] gathers the file, in memory and then in `--tmp`, before it
//! delivers any of it.

pub mod gml;
pub mod graphml;
mod labels;
pub mod pajek;
mod scanner;

use std::io::{self, BufReader, Read};
use std::path::PathBuf;

use self::labels::Labels;
use crate::disk::context::Context;
use crate::input::cells::show;
use crate::input::feed::{Feed, Shape};
use crate::input::id::Side;
use crate::input::region::{Cursor, Region, Stash};
use crate::input::rows::{Checked, Findings, Rows};
use crate::input::source::{Source, failure};
use crate::input::workspace::Workspace;
use crate::input::{ColumnChoice, number};
use crate::runtime::budget::{KIB, MIB};
use crate::runtime::error::{Error, Result};
use crate::runtime::setting::{ID, SKIP_BAD_LINES, WEIGHT};

/// The edges are read back once, in order, so more memory would save little.
const MOST_EDGE_MEMORY_BYTES: usize = 8 * MIB;

/// Enough to show which attribute is the weight.
const MOST_IGNORED_NAMES: usize = 8;

/// What `--id` says to keep a file's own ids.
const OWN_IDS: &str = "id";

/// How a record says that an edge has no weight, and that it follows the graph's direction.
const NO_WEIGHT: f64 = f64::NAN;
const AS_THE_GRAPH: u8 = 2;

pub struct Edge<'a> {
    pub line: u64,
    pub ends: [&'a [u8]; 2],
    pub weight: Option<&'a [u8]>,
    /// `None` if it follows the graph.
    pub directed: Option<bool>,
}

pub struct Network<'a> {
    context: &'a Context,
    name: PathBuf,
    layers: Vec<&'static str>,
    /// The attribute that is an edge's weight, and the one that names a vertex if any does.
    weight_name: String,
    label_name: Option<String>,
    /// An attribute that a user may expect the vertices to be named by.
    likely_label: Option<&'static str>,
    guess_encoding: bool,
    /// Of the graph.
    pub directed: bool,
    /// The vertices from 1 to this exist, listed or not.
    pub numbered: u64,
    /// A line, an id and a label for each.
    vertices: Stash,
    /// The memory for finding a vertex's label by its id.
    label_bytes: usize,
    vertex_count: u64,
    unlabelled: u64,
    /// The vertices whose label is not their id.
    relabelled: u64,
    edges: Stash,
    /// The undirected edges, the directed ones, and those that follow the graph.
    edge_counts: [u64; 3],
    has_weights: bool,
    first_weightless_line: Option<u64>,
    ignored: Vec<String>,
    findings: Findings,
}

impl<'a> Network<'a> {
    /// Vertices are named by the attribute `usual_label`, unless the options say otherwise.
    pub fn new(source: &Source, usual_label: Option<&str>, context: &'a Context, feed: &Feed) -> Result<Self> {
        let remembered = feed.options.remembered.as_ref();
        let weight_name = match &feed.options.weight {
            None => remembered.and_then(|import| import.weight_name.clone()).unwrap_or_else(|| "weight".to_owned()),
            Some(ColumnChoice::Name(name)) => name.clone(),
            Some(ColumnChoice::Number(_)) => {
                return Err(feed.refuse_file(format!("has attributes, not columns; give {WEIGHT} the name of one")));
            }
        };
        let label_name = match &feed.options.id.clone().or_else(|| remembered?.id()) {
            Some(ColumnChoice::Name(name)) => Some(name.clone()).filter(|name| name != OWN_IDS),
            _ => usual_label.map(str::to_owned),
        };
        // All of these are still held when the sink takes its memory.
        let mut plan = context.budget.plan("reading a network");
        let vertex_bytes = plan.part("vertices", 12);
        let edge_bytes = plan.up_to("edges", 12, MOST_EDGE_MEMORY_BYTES);
        let label_bytes = plan.part("index of labels", 20);
        Ok(Self {
            context,
            name: source.name.clone(),
            layers: source.layers.clone(),
            weight_name,
            label_name,
            likely_label: None,
            guess_encoding: feed.options.encoding.is_none(),
            directed: true,
            numbered: 0,
            vertices: Stash::new(context, vertex_bytes)?,
            label_bytes,
            vertex_count: 0,
            unlabelled: 0,
            relabelled: 0,
            edges: Stash::new(context, edge_bytes)?,
            edge_counts: [0; 3],
            has_weights: false,
            first_weightless_line: None,
            ignored: Vec::new(),
            findings: Findings::default(),
        })
    }

    /// Whether this attribute of vertices names them.
    pub fn is_label(&mut self, attribute: &[u8]) -> bool {
        self.likely_label =
            self.likely_label.or(["name", "label"].into_iter().find(|name| name.as_bytes() == attribute));
        self.label_name.as_ref().is_some_and(|name| attribute.eq_ignore_ascii_case(name.as_bytes()))
    }

    /// Whether this attribute of edges is their weight. Any other is noted as ignored.
    pub fn is_weight(&mut self, attribute: &[u8]) -> bool {
        let is_weight = attribute.eq_ignore_ascii_case(self.weight_name.as_bytes());
        if !is_weight && self.ignored.len() < MOST_IGNORED_NAMES && !self.ignored.contains(&show(attribute)) {
            self.ignored.push(show(attribute));
        }
        is_weight
    }

    /// Fails, unless bad lines are skipped.
    pub fn reject(&mut self, line: u64, fault: String, feed: &Feed) -> Result<()> {
        if !feed.options.skip_bad_lines {
            return Err(feed.refuse(line, format!("{fault}; fix the line or pass {SKIP_BAD_LINES}")));
        }
        self.findings.skip(line, || fault);
        Ok(())
    }

    pub fn vertex(&mut self, line: u64, id: &[u8], label: Option<&[u8]>, feed: &Feed) -> Result<()> {
        if let Err(why) = Checked::new(id.into(), self.guess_encoding) {
            return self.reject(line, format!("the id of a vertex {why}"), feed);
        }
        let label = label.filter(|&label| Checked::new(label.into(), self.guess_encoding).is_ok());
        self.vertex_count += 1;
        self.unlabelled += u64::from(label.is_none());
        self.relabelled += u64::from(label.is_some_and(|label| label != id));
        append(&mut self.vertices, line, [id, label.unwrap_or_default()])
    }

    pub fn edge(&mut self, edge: Edge, feed: &Feed) -> Result<()> {
        for (end, side) in edge.ends.into_iter().zip(Side::BOTH) {
            if let Err(why) = Checked::new(end.into(), self.guess_encoding) {
                return self.reject(edge.line, format!("the {} of an edge {why}", side.name()), feed);
            }
        }
        let weight = match edge.weight.map(|text| (text, number::finite(text.trim_ascii()))) {
            Some((text, None)) => {
                return self.reject(edge.line, format!("the weight {} is not a finite number", show(text)), feed);
            }
            Some((_, Some(weight))) => weight,
            None => {
                self.first_weightless_line.get_or_insert(edge.line);
                NO_WEIGHT
            }
        };
        self.has_weights |= edge.weight.is_some();
        let direction = edge.directed.map_or(AS_THE_GRAPH, u8::from);
        self.edge_counts[usize::from(direction)] += 1;
        append(&mut self.edges, edge.line, edge.ends)?;
        self.edges.append(&weight.to_le_bytes())?;
        self.edges.append(&[direction])
    }

    fn shape(&self, feed: &Feed) -> Result<Shape> {
        let [undirected, directed, others] = self.edge_counts;
        if feed.options.weight.is_some() && !self.has_weights && undirected + directed + others > 0 {
            let found = if self.ignored.is_empty() { "none".into() } else { self.ignored.join(", ") };
            let problem = format!("no edge has the attribute {:?} (they have {found})", self.weight_name);
            return Err(feed.refuse_file(format!("{problem}; check {WEIGHT}")));
        }
        let is_directed = directed > 0 || (self.directed && (others > 0 || undirected == 0));
        Ok(Shape { undirected: !is_directed, weighted: self.has_weights, ..Shape::default() })
    }

    /// Delivers the graph. `title` is its format.
    pub fn finish(self, title: &str, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
        let (shape, count) = (self.shape(feed)?, self.vertex_count.max(self.numbered));
        let vertices = self.vertices.into_region(&self.name);
        let other_label =
            self.likely_label.filter(|_| self.unlabelled == self.vertex_count && feed.options.id.is_none());
        let other_label = other_label.filter(|&name| self.label_name.as_deref() != Some(name));
        let label_name = self.label_name.filter(|_| self.relabelled > 0);
        let is_labelled = label_name.is_some() && self.unlabelled == 0 && self.vertex_count == count;
        let labels =
            if is_labelled { Labels::new(&vertices, count, self.label_bytes, self.context, feed)? } else { None };
        let mut description = format!("{title}, {count} vertices");
        match (label_name, &labels) {
            (Some(name), Some(_)) => {
                description += &format!(" named by {name:?} ({} keeps their ids)", ID.with(OWN_IDS))
            }
            (Some(name), None) => description += &format!(" named by id, since not each has a {name:?} of its own"),
            (None, _) if let Some(name) = other_label => {
                description += &format!(" named by id (or pass {})", ID.with(name))
            }
            (None, _) => {}
        }
        if !shape.undirected && (self.edge_counts[0] > 0 || (!self.directed && self.edge_counts[2] > 0)) {
            description += "; each undirected edge goes both ways";
        }
        feed.begin_under(&self.layers, description, shape)?;
        if !self.ignored.is_empty() {
            let hint = if shape.weighted { "" } else { &format!("; if one is the weight, name it with {WEIGHT}") };
            let names = self.ignored.join(", ");
            feed.tell_once("attributes", format!("{}: ignoring {names} on edges{hint}", self.name.display()));
        }
        if let Some(line) = self.first_weightless_line.filter(|_| shape.weighted) {
            let warning =
                format!("edges with no weight, like this one, weigh 1; give them one, or choose another with {WEIGHT}");
            feed.warn_once("weightless", format!("{}: {warning}", feed.place(line)))?;
        }

        let rows = &mut workspace.rows[0][0];
        rows.clear();
        rows.findings = self.findings;
        let delivery = Delivery { shape, directed: self.directed, guess_encoding: self.guess_encoding, labels };
        delivery.edges(Records::new(&self.edges.into_region(&self.name)), rows, feed)?;
        if self.numbered > 0 && delivery.labels.is_none() {
            return feed.declare_all(1..self.numbered + 1);
        }
        delivery.vertices(Records::new(&vertices), rows, feed)
    }
}

/// Rows count no lines here, so the line of an id is its line in the file.
struct Delivery {
    shape: Shape,
    directed: bool,
    guess_encoding: bool,
    labels: Option<Labels>,
}

impl Delivery {
    fn push(&self, id: &[u8], line: u64, rows: &mut Rows, feed: &Feed) -> Result<()> {
        let id = Checked::new(id.into(), self.guess_encoding);
        rows.push_checked(&id.map_err(|why| feed.refuse(line, format!("an id {why}; fix the line")))?, line);
        Ok(())
    }

    fn edges(&self, mut records: Records, rows: &mut Rows, feed: &mut Feed) -> Result<()> {
        let mut ends = [Vec::new(), Vec::new()];
        while let Some(line) = records.next(&mut ends)? {
            let weight = Some(f64::from_le_bytes(records.bytes()?)).filter(|weight| !weight.is_nan()).unwrap_or(1.);
            let is_directed = match records.bytes()? {
                [AS_THE_GRAPH] => self.directed,
                [direction] => direction == 1,
            };
            for (labels, end) in self.labels.iter().cycle().zip(&mut ends) {
                let problem =
                    |end: &[u8]| format!("no vertex has the id {}; fix it or pass {}", show(end), ID.with(OWN_IDS));
                *end = labels.of(end)?.ok_or_else(|| feed.refuse(line, problem(end)))?;
            }
            let both_ways = !is_directed && !self.shape.undirected && ends[0] != ends[1];
            for first in 0..=usize::from(both_ways) {
                feed.make_room(rows)?;
                self.push(&ends[first], line, rows, feed)?;
                self.push(&ends[1 - first], line, rows, feed)?;
                if self.shape.weighted {
                    rows.push_weight(weight);
                }
            }
        }
        feed.flush(rows)
    }

    fn vertices(&self, mut records: Records, rows: &mut Rows, feed: &mut Feed) -> Result<()> {
        let mut names = [Vec::new(), Vec::new()];
        loop {
            let line = records.next(&mut names)?;
            if line.is_none() || rows.is_full() {
                feed.note(&rows.findings, 0)?;
                feed.vertices(Side::Source, rows.ids().iter())?;
                rows.clear();
            }
            let Some(line) = line else { return Ok(()) };
            self.push(&names[usize::from(self.labels.is_some())], line, rows, feed)?;
        }
    }
}

/// A record opens with its line and the lengths of its two strings.
const RECORD_HEAD_BYTES: usize = 16;

fn append(stash: &mut Stash, line: u64, strings: [&[u8]; 2]) -> Result<()> {
    let [first, second] = strings.map(|string| string.len() as u64);
    stash.append(bytemuck::bytes_of(&[line, first << 32 | second]))?;
    strings.into_iter().try_for_each(|string| stash.append(string))
}

/// Returns the record's line.
fn read_record(stream: &mut impl Read, strings: &mut [Vec<u8>; 2]) -> Result<u64> {
    let mut head = [0u64; 2];
    stream.read_exact(bytemuck::bytes_of_mut(&mut head)).map_err(lost)?;
    for (string, len) in strings.iter_mut().zip([head[1] >> 32, (head[1] as u32).into()]) {
        string.resize(len as usize, 0);
        stream.read_exact(string).map_err(lost)?;
    }
    Ok(head[0])
}

fn lost(cause: io::Error) -> Error {
    failure("(temporary file)".as_ref(), "gathered", cause)
}

struct Records {
    stream: BufReader<Cursor>,
    offset: u64,
    len: u64,
}

impl Records {
    fn new(region: &Region) -> Self {
        Self { stream: BufReader::with_capacity(64 * KIB, region.cursor()), offset: 0, len: region.len() }
    }

    fn next(&mut self, strings: &mut [Vec<u8>; 2]) -> Result<Option<u64>> {
        if self.offset == self.len {
            return Ok(None);
        }
        let line = read_record(&mut self.stream, strings)?;
        self.offset += (RECORD_HEAD_BYTES + strings[0].len() + strings[1].len()) as u64;
        Ok(Some(line))
    }

    /// What an edge's record goes on with.
    fn bytes<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.stream.read_exact(&mut bytes).map_err(lost)?;
        self.offset += N as u64;
        Ok(bytes)
    }
}
