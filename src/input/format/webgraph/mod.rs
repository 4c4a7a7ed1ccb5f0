//! Reads WebGraph's BVGraph format (Boldi and Vigna, WWW 2004) from start to end, which needs no offsets.
//!
//! A vertex's list is its degree; then which of the last few lists it copies from, as blocks to copy and to skip in
//! turn; then runs of consecutive targets; then the remaining targets as gaps.
//!
//! The `webgraph` crate is not used. It brings some 135 crates with it, more than all the rest of vpart, and its
//! decoder indexes and allocates by numbers in the file unchecked, so a damaged file would panic or pass the budget.

mod bits;

use self::bits::{Bits, Code};
use super::properties::Properties;
use crate::disk::context::Context;
use crate::input::feed::{Feed, Shape};
use crate::input::files::Listed;
use crate::input::id::Id;
use crate::input::number;
use crate::input::source::Source;
use crate::input::workspace::Workspace;
use crate::runtime::budget::{Budget, Grant};
use crate::runtime::error::{Error, Result};

/// The usual window is 7 lists, and the most compressed graphs have some tens.
const MOST_WINDOW: u64 = 1 << 12;

/// What the `.properties` file says.
struct Settings {
    vertices: u64,
    edges: u64,
    window: u64,
    /// Zero if there are no runs.
    least_run: u64,
    degrees: Code,
    references: Code,
    block_counts: Code,
    blocks: Code,
    runs: Code,
    gaps: Code,
}

impl Settings {
    /// An error is the part of a message that follows the name of the file.
    fn parse(properties: &Properties) -> Result<Self, String> {
        const CONVERT: &str = "convert the graph to a BVGraph with the default settings";
        let count = |key: &str, most: u64| {
            let value = properties.get(key).and_then(|value| number::count(value.as_bytes()));
            value.filter(|&value| value <= most).ok_or(format!("has no {key} from 0 to {most}; download it again"))
        };
        if let Some(class) = properties.get("graphclass").filter(|class| !class.ends_with("BVGraph")) {
            return Err(format!("describes a {class:?}; {CONVERT}"));
        }
        // Version 1 adds little-endian files and further codes, which are checked one by one.
        if let Some(version) = properties.get_exactly("version").filter(|version| !["0", "1"].contains(version)) {
            return Err(format!("describes version {version:?} of BVGraph, and only 0 and 1 are known; {CONVERT}"));
        }
        if properties.get("endianness").is_some_and(|order| order != "big") {
            return Err(format!("describes a little-endian graph; {CONVERT}"));
        }
        let zeta = if properties.get("zetak").is_some() { count("zetak", 16)? } else { 3 };
        let mut settings = Self {
            vertices: count("nodes", u64::MAX)?,
            edges: count("arcs", u64::MAX)?,
            window: count("windowsize", MOST_WINDOW)?,
            least_run: count("minintervallength", u32::MAX.into())?,
            degrees: Code::Gamma,
            references: Code::Unary,
            block_counts: Code::Gamma,
            blocks: Code::Gamma,
            runs: Code::Gamma,
            gaps: Code::Zeta(zeta.max(1)),
        };
        let flags = properties.get("compressionflags").unwrap_or_default().split('|').map(str::trim);
        for flag in flags.filter(|flag| !flag.is_empty() && !flag.starts_with("OFFSETS_")) {
            let unknown = || format!("has the compression flag {flag:?}; {CONVERT}");
            let (part, code) = flag.rsplit_once('_').ok_or_else(unknown)?;
            *match part {
                "OUTDEGREES" => &mut settings.degrees,
                "REFERENCES" => &mut settings.references,
                "BLOCK_COUNT" => &mut settings.block_counts,
                "BLOCKS" => &mut settings.blocks,
                "INTERVALS" => &mut settings.runs,
                "RESIDUALS" => &mut settings.gaps,
                _ => return Err(unknown()),
            } = match code.as_bytes() {
                b"UNARY" => Code::Unary,
                b"GAMMA" => Code::Gamma,
                b"DELTA" => Code::Delta,
                b"ZETA" => Code::Zeta(zeta.max(1)),
                [b'Z', b'E', b'T', b'A', k @ b'1'..=b'7'] => Code::Zeta((k - b'0').into()),
                _ => return Err(unknown()),
            };
        }
        // webgraph-rs has one code for blocks and their count. It writes these keys, and Java's WebGraph does not.
        let is_from_rust = ["endianness", "length"].iter().any(|key| properties.get_exactly(key).is_some());
        if is_from_rust && !properties.get("compressionflags").is_some_and(|flags| flags.contains("BLOCK_COUNT_")) {
            settings.block_counts = settings.blocks;
        }
        Ok(settings)
    }
}

/// The targets of one vertex, ascending.
#[derive(Default)]
struct List {
    targets: Vec<u64>,
    grant: Option<Grant>,
}

impl List {
    /// Empties it and makes room for `degree`. A hub's room goes back to the budget.
    fn reset(&mut self, degree: usize, budget: &Budget) -> Result<()> {
        const KEPT: usize = 256;
        self.targets.clear();
        if degree > self.targets.capacity() || self.targets.capacity() > KEPT {
            *self = Self::default();
            self.grant = Some(budget.grant(degree.max(KEPT) * size_of::<u64>())?);
            self.targets.reserve_exact(degree.max(KEPT));
        }
        Ok(())
    }
}

pub fn read(
    source: Source,
    file: &Listed,
    context: &Context,
    workspace: &mut Workspace,
    feed: &mut Feed,
) -> Result<()> {
    let Some(properties) = file.sibling("properties") else {
        return Err(feed.refuse_file("WebGraph needs its .properties file; put it beside the .graph file"));
    };
    let settings = Settings::parse(&Properties::read(&properties, context)?);
    let (path, budget) = (properties.path, &context.budget);
    let settings = settings.map_err(|problem| Error::invalid(format!("{}: {problem}", path.display())))?;
    feed.check_declared(settings.vertices)?;
    feed.begin(&source, format!("WebGraph, {} vertices", settings.vertices), Shape::default())?;

    let (mut bits, rows) = (Bits::new(source, budget, feed.observer)?, &mut workspace.rows[0][0]);
    let mut lists: Vec<_> = (0..=settings.window).map(|_| List::default()).collect();
    let mut edges_left = settings.edges;
    rows.clear();
    for vertex in 0..settings.vertices {
        let (degree, slot) = (bits.read(settings.degrees)?, (vertex % lists.len() as u64) as usize);
        if degree > edges_left.min(settings.vertices) {
            return Err(bits.damaged("it has more edges than its .properties file says"));
        }
        edges_left -= degree;
        let mut list = std::mem::take(&mut lists[slot]);
        let too_large = |error| feed.refuse_file(format!("vertex {vertex} has {degree} edges; {error}"));
        list.reset(degree as usize, budget).map_err(too_large)?;
        if degree > 0 && decode(&mut bits, &settings, vertex, degree as usize, &lists, &mut list.targets)?.is_none() {
            return Err(bits.damaged(&format!("the list of vertex {vertex} makes no sense")));
        }
        for &target in &list.targets {
            feed.make_room(rows)?;
            [vertex, target].into_iter().for_each(|id| rows.push(Id::Number(id.into())));
        }
        lists[slot] = list;
    }
    if edges_left > 0 || !bits.is_spent()? {
        return Err(bits.damaged("it does not have the vertices and edges that its .properties file says"));
    }
    feed.flush(rows)?;
    feed.declare_all(0..settings.vertices)
}

/// Fills `targets` with `degree` distinct vertices, or returns `None`.
fn decode(
    bits: &mut Bits,
    settings: &Settings,
    vertex: u64,
    degree: usize,
    lists: &[List],
    targets: &mut Vec<u64>,
) -> Result<Option<()>> {
    macro_rules! sound {
        ($option:expr) => {
            match $option {
                Some(value) => value,
                None => return Ok(None),
            }
        };
    }
    // A first target is an offset from the vertex: 0, -1, 1, -2 and so on.
    let near = |code: u64| vertex.checked_add_signed((code >> 1).cast_signed() ^ -(code & 1).cast_signed());
    let back = if settings.window > 0 { bits.read(settings.references)? } else { 0 };
    if back > 0 {
        let earlier = sound!(vertex.checked_sub(back).filter(|_| back <= settings.window));
        let mut rest = &lists[(earlier % lists.len() as u64) as usize].targets[..];
        let blocks = bits.read(settings.block_counts)?;
        // Only the first block can be empty, and the last is whatever remains.
        for block in 0..=blocks {
            let len = if block == blocks {
                rest.len()
            } else {
                bits.read(settings.blocks)? as usize + usize::from(block > 0)
            };
            let part = sound!(rest.split_off(..len));
            if block % 2 == 0 {
                targets.extend_from_slice(sound!(Some(part).filter(|part| targets.len() + part.len() <= degree)));
            }
        }
    }
    let runs = if targets.len() < degree && settings.least_run > 0 { bits.read(settings.runs)? } else { 0 };
    let mut end = None;
    for _ in 0..runs {
        let (step, len) = (bits.read(settings.runs)?, bits.read(settings.runs)? + settings.least_run);
        let start = sound!(end.map_or(near(step), |end: u64| Some(end + 1 + step)));
        sound!((len <= (degree - targets.len()) as u64 && start + len <= settings.vertices).then_some(()));
        targets.extend(start..*end.insert(start + len));
    }
    let mut last = None;
    while targets.len() < degree {
        let step = bits.read(settings.gaps)?;
        let target = last.map_or(near(step), |last: u64| Some(last + 1 + step));
        targets.push(*last.insert(sound!(target.filter(|&target| target < settings.vertices))));
    }
    targets.sort_unstable();
    Ok(targets.is_sorted_by(|a, b| a < b).then_some(()))
}
