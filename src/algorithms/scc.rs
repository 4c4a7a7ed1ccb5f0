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

/// When all vertices spread their colours, the senders are scattered, and each has its own page of values to load.
const SCATTERED_SEND_COST: u64 = 32;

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
    let mut passes = 0u64;
    // Until the giant component is gone, all threads are faster than one on all but small graphs.
    let suits_one_thread = |left: &VertexSet, edges: u64, passes: u64| {
        let fits = graph.subgraph_fits(left.len(), edges, tarjan::VERTEX_BYTES);
        left.is_empty() || (fits && (passes > 0 || edges <= super::SERIAL_EDGES))
    };
    let mut is_finished = suits_one_thread(&left, graph.edge_count(), passes);
    let mut checkpointer = graph.checkpointer()?;
    while !is_finished {
        checkpointer.step(&mut [&mut passes, &mut marks, &mut left])?;
        let before = left.len();
        let mut has_converged = trim(graph, &mut left, &mut marks)?;
        if suits_one_thread(&left, graph.reduce(&left, &marks, |mark| mark.word)?, passes) {
            break;
        }
        has_converged = has_converged && colour([graph, transpose], &mut left, &mut marks, passes == 0)?;
        let pays = passes == 0 || before - left.len() >= before / PAYING_ONE_IN;
        is_finished = left.is_empty() || (!(has_converged && pays) && graph.has_subgraph(left.len()));
        passes += 1;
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

/// Takes vertices off those that are `left`, and says whether it took all that it could. Afterwards the word of each
/// is at least its in-degree among them.
fn trim(graph: &Graph, left: &mut VertexSet, marks: &mut VertexArray<Mark>) -> Result<bool> {
    graph.vertex_map(left, marks, |mark, ()| {
        mark.word = 0;
        false
    })?;
    graph.edge_map(left, marks, &Count { adds: true })?;
    let (sources, ()) = graph.vertex_map(left, marks, |mark, ()| mark.finish_if(mark.word == 0, mark.colour))?;
    let has_converged = spread(graph, sources, marks, &Count { adds: false }, Patience::new(graph, left, 1))?;
    *left = graph.select(left, marks, |mark| !mark.is_done())?;
    Ok(has_converged)
}

/// Follows [`trim`], and says whether the colours settled in time.
fn colour(
    [graph, transpose]: [&Graph; 2],
    left: &mut VertexSet,
    marks: &mut VertexArray<Mark>,
    from_hub: bool,
) -> Result<bool> {
    // Lower for a higher in-degree, and among equals by chance.
    let hub_rank = |mark: &Mark| !(mark.word.min(u32::MAX.into()) << u32::BITS | mark.colour & u64::from(u32::MAX));
    let Least(hub) = graph.reduce(left, marks, |mark| Least(hub_rank(mark)))?;
    let (seeds, ()) = graph.vertex_map(left, marks, |mark, ()| {
        let is_seed = !from_hub || hub_rank(mark) == hub;
        mark.word = if is_seed { mark.colour } else { 0 };
        is_seed
    })?;
    let patience = Patience::new(graph, left, if from_hub { 1 } else { SCATTERED_SEND_COST });
    if !spread(graph, seeds, marks, &Colour::<true>, patience)? {
        return Ok(false);
    }
    let (roots, ()) = graph.vertex_map(left, marks, |mark, ()| mark.finish_if(mark.word == mark.colour, mark.word))?;
    spread(transpose, roots, marks, &Colour::<false>, Patience::ENDLESS)?;
    *left = graph.select(left, marks, |mark| !mark.is_done())?;
    Ok(true)
}

/// What a step may cost before Tarjan's search is the better way, counted in sends.
struct Patience {
    sends: u64,
    /// What one send counts as, and the most that this makes of a round.
    send_cost: u64,
    most_round_cost: u64,
}

impl Patience {
    const ENDLESS: Self = Self { sends: u64::MAX, send_cost: 1, most_round_cost: 0 };

    fn new(graph: &Graph, left: &VertexSet, send_cost: u64) -> Self {
        let sends = MOST_SENDS_PER_VERTEX * left.len().max(LEAST_SENDS_PER_ROUND);
        let limited = Self { sends, send_cost, most_round_cost: left.len() / 2 };
        if graph.has_subgraph(left.len()) { limited } else { Self::ENDLESS }
    }

    fn spend(&mut self, senders: u64) {
        let cost = (senders * self.send_cost).min(self.most_round_cost).max(senders).max(LEAST_SENDS_PER_ROUND);
        self.sends = self.sends.saturating_sub(cost);
    }
}

/// Repeats a round until its frontier is empty. `false` if the patience runs out first.
fn spread(
    graph: &Graph,
    mut frontier: VertexSet,
    marks: &mut VertexArray<Mark>,
    function: &impl EdgeFunction<Value = Mark, Aggregate = ()>,
    mut patience: Patience,
) -> Result<bool> {
    while !frontier.is_empty() && patience.sends > 0 {
        patience.spend(frontier.len());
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
