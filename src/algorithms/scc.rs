//! Each vertex's strongly connected component, named by its smallest id.
//!
//! The steps are those of Slota, Rajamanickam and Madduri's Multistep (2014). *Trimming* takes off vertices without an
//! in-edge. In *colouring* (Orzan, 2004) the highest colour that reaches each vertex spreads forward, and a vertex that
//! kept its own colour gathers its component by going backward within that colour. The first pass colours from one hub
//! only, which finds the giant component. Tarjan's search takes what is left, as soon as that fits in memory or the
//! passes stop paying; so on one machine the work is linear. A cluster goes on with passes to the end.

use bytemuck::{Pod, Zeroable};

use super::{Groups, tarjan};
use crate::operators::{EdgeFunction, Graph, Least, VertexArray, VertexSet};
use crate::{Ordinal, Result};

/// A step is given up once its frontiers add up to this many times the vertices that are left.
const MOST_SENDS_PER_VERTEX: u64 = 6;

/// A round counts as at least this many sends, since a search on one thread does as well as such thin rounds.
const LEAST_SENDS_PER_ROUND: u64 = 64;

/// A pass pays if it takes off one in this many of the vertices.
const PAYING_ONE_IN: u64 = 4;

/// Colours have this many bits, so that Tarjan's components can be told from them.
const COLOUR_BITS: u32 = 62;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Mark {
    /// The vertex's own colour, or 0 once it is in a component.
    colour: u64,
    /// Its remaining in-edges; or the highest colour that reaches it, which ends as the colour of its component.
    word: u64,
}

impl Mark {
    fn is_done(&self) -> bool {
        self.colour == 0
    }

    /// Puts it in the component of that colour, if it `belongs` there and is in none.
    fn finish_if(&mut self, belongs: bool, component: u64) -> bool {
        let finishes = belongs && !self.is_done();
        if finishes {
            *self = Self { colour: 0, word: component };
        }
        finishes
    }
}

/// Strongly connected components.
pub fn scc(graph: &Graph) -> Result<Groups> {
    graph.declare("scc", &())?;
    if !graph.is_directed() {
        return super::wcc(graph);
    }
    let transpose = &graph.transpose()?;
    let mut marks = graph.array_from(|vertex| Mark { colour: colour_of(vertex.ordinal), word: 0 })?;
    let mut left = graph.all();
    // At least as many as there are among the vertices that are left.
    let mut edges = graph.edge_count();
    let mut passes = 0u64;
    let fits =
        |left: &VertexSet, edges| left.is_empty() || graph.subgraph_fits(left.len(), edges, tarjan::VERTEX_BYTES);
    let mut checkpointer = graph.checkpointer()?;
    while !fits(&left, edges) {
        checkpointer.step(&mut [&mut passes, &mut edges, &mut marks, &mut left])?;
        let before = left.len();
        left = trim(graph, &left, &mut marks)?;
        edges = graph.reduce(&left, &marks, |mark| mark.word)?;
        if !fits(&left, edges) {
            left = colour([graph, transpose], &left, &mut marks, passes == 0)?;
        }
        passes += 1;
        if passes > 1 && before - left.len() < before / PAYING_ONE_IN && graph.has_subgraph(left.len()) {
            break;
        }
    }
    if !left.is_empty() {
        let mut components = tarjan::components(&mut graph.subgraph(&left, tarjan::VERTEX_BYTES)?)?;
        let mut vertices = 0..;
        graph.for_each(&left, &mut marks, |mark| {
            mark.word = u64::MAX - u64::from(components.get(vertices.next().unwrap_or_default())?);
            Ok(())
        })?;
    }
    let keys = graph.map(&marks, |mark| mark.word)?;
    drop(marks);
    let (labels, count) = graph.name_groups(&keys)?;
    Ok(Groups { labels, count })
}

/// Pseudo-random, so that a vertex on a chain changes colour about log n times. Distinct for distinct vertices, and not 0.
fn colour_of(vertex: Ordinal) -> u64 {
    let mix = |bits: u64, odd: u64| (bits ^ bits >> 31).wrapping_mul(odd) % (1 << COLOUR_BITS);
    1 + mix(mix(mix(vertex.0, 0x9e37_79b9_7f4a_7c15), 0xbf58_476d_1ce4_e5b9), 0x94d0_49bb_1331_11eb)
}

/// Returns the vertices that are still left. The word of each is at least its in-degree among them.
fn trim(graph: &Graph, left: &VertexSet, marks: &mut VertexArray<Mark>) -> Result<VertexSet> {
    graph.vertex_map(left, marks, |mark, ()| {
        mark.word = 0;
        false
    })?;
    graph.edge_map(left, marks, &Count { adds: true })?;
    let (sources, ()) = graph.vertex_map(left, marks, |mark, ()| mark.finish_if(mark.word == 0, mark.colour))?;
    spread(graph, sources, marks, &Count { adds: false }, patience(graph, left))?;
    graph.select(left, marks, |mark| !mark.is_done())
}

/// Follows [`trim`], and returns the vertices that are still left.
fn colour(
    [graph, transpose]: [&Graph; 2],
    left: &VertexSet,
    marks: &mut VertexArray<Mark>,
    from_hub: bool,
) -> Result<VertexSet> {
    // Lower for a higher in-degree, and among equals by chance.
    let hub_rank = |mark: &Mark| !(mark.word.min(u32::MAX.into()) << u32::BITS | mark.colour & u64::from(u32::MAX));
    let Least(hub) = graph.reduce(left, marks, |mark| Least(hub_rank(mark)))?;
    let (seeds, ()) = graph.vertex_map(left, marks, |mark, ()| {
        let is_seed = !from_hub || hub_rank(mark) == hub;
        mark.word = if is_seed { mark.colour } else { 0 };
        is_seed
    })?;
    if spread(graph, seeds, marks, &Colour::<true>, patience(graph, left))? {
        let (roots, ()) =
            graph.vertex_map(left, marks, |mark, ()| mark.finish_if(mark.word == mark.colour, mark.word))?;
        spread(transpose, roots, marks, &Colour::<false>, u64::MAX)?;
    }
    graph.select(left, marks, |mark| !mark.is_done())
}

/// The sends that a step may take.
fn patience(graph: &Graph, left: &VertexSet) -> u64 {
    if graph.has_subgraph(left.len()) {
        MOST_SENDS_PER_VERTEX * left.len().max(LEAST_SENDS_PER_ROUND)
    } else {
        u64::MAX
    }
}

/// Repeats a round until its frontier is empty. `false` if that takes more than `patience`.
fn spread(
    graph: &Graph,
    mut frontier: VertexSet,
    marks: &mut VertexArray<Mark>,
    function: &impl EdgeFunction<Value = Mark, Aggregate = ()>,
    patience: u64,
) -> Result<bool> {
    let mut sends = 0;
    while !frontier.is_empty() && sends < patience {
        sends += frontier.len().max(LEAST_SENDS_PER_ROUND);
        (frontier, ()) = graph.edge_map(&frontier, marks, function)?;
    }
    Ok(frontier.is_empty())
}

/// Adds the senders' edges to the in-degrees; or takes them off, and trims the vertices that have none left.
struct Count {
    adds: bool,
}

impl EdgeFunction for Count {
    type Value = Mark;
    type Message = u8;
    type Sum = u64;
    type Aggregate = ();

    const NO_MESSAGE: u8 = 0;
    const ZERO: u64 = 0;

    fn send(_: &Mark) -> u8 {
        1
    }

    fn along(&self, message: u8, _: f64) -> u64 {
        message.into()
    }

    fn combine(&self, a: u64, b: u64) -> u64 {
        a + b
    }

    fn apply(&self, mark: &mut Mark, edges: u64, (): &mut ()) -> bool {
        if !mark.is_done() {
            mark.word = if self.adds { mark.word + edges } else { mark.word - edges };
        }
        mark.finish_if(mark.word == 0, mark.colour)
    }

    fn is_settled(&self, mark: &Mark) -> bool {
        mark.is_done()
    }
}

/// Forward, a vertex takes a higher colour. Backward, it joins the component of a sender that has its colour. Colours
/// never fall along an edge, so the lowest that comes back is the receiver's own if any is; they are sent inverted.
struct Colour<const FORWARD: bool>;

impl<const FORWARD: bool> EdgeFunction for Colour<FORWARD> {
    type Value = Mark;
    type Message = u64;
    type Sum = u64;
    type Aggregate = ();

    const NO_MESSAGE: u64 = 0;
    const ZERO: u64 = 0;

    fn send(mark: &Mark) -> u64 {
        if FORWARD { mark.word } else { !mark.word }
    }

    fn along(&self, message: u64, _: f64) -> u64 {
        message
    }

    fn combine(&self, a: u64, b: u64) -> u64 {
        a.max(b)
    }

    fn apply(&self, mark: &mut Mark, highest: u64, (): &mut ()) -> bool {
        if !FORWARD {
            return mark.finish_if(!highest == mark.word, mark.word);
        }
        let rises = highest > mark.word && !mark.is_done();
        if rises {
            mark.word = highest;
        }
        rises
    }

    fn is_settled(&self, mark: &Mark) -> bool {
        mark.is_done()
    }
}
