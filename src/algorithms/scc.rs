//! Each vertex's strongly connected component, named by its smallest id.
//!
//! The steps are those of Slota, Rajamanickam and Madduri's Multistep (2014). *Trimming* takes off vertices without an
//! in-edge. In *colouring* (Orzan, 2004) the highest colour that reaches each vertex spreads forward, and a vertex that
//! kept its own colour gathers its component by going backward within that colour. The first passes colour from one hub
//! only, which finds the giant components. Tarjan's search takes what is left, as soon as that fits in memory or the
//! passes stop paying; so on one machine the work is linear. A cluster goes on with passes to the end.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::{Groups, tarjan};
use crate::operators::{EdgeFunction, Graph, Least, VertexArray, VertexSet};
use crate::{Layout, Ordinal, Result};

/// A step is given up once its frontiers add up to this many times the size of the graph.
const MOST_SENDS_PER_VERTEX: u64 = 6;

/// A round counts as at least this many sends, since a search on one thread does as well as such thin rounds.
const LEAST_SENDS_PER_ROUND: u64 = 64;

/// A round on a grid passes over all vertices, and counts as a send by one in this many of them.
const GRID_ROUND_ONE_IN: u64 = 16;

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
    let transpose = graph.transpose()?;
    let mut search = Search::new(graph)?;
    let mut checkpointer = graph.checkpointer()?;
    while search.progress.step != Step::Done {
        let Search { progress, marks, left, frontier } = &mut search;
        checkpointer.step(&mut [progress, marks, left, frontier])?;
        match search.frontier.is_empty() || search.progress.patience.sends == 0 {
            true => search.progress.step = search.begin_next_step(graph)?,
            false => search.round(graph, &transpose)?,
        }
    }
    let Search { mut marks, left, .. } = search;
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

/// The steps of a pass. Each repeats a round until its frontier is empty or its patience runs out.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Step {
    Start,
    Trim,
    Forward,
    Backward,
    Done,
}

#[derive(Serialize, Deserialize)]
struct Progress {
    step: Step,
    patience: Patience,
    is_first_pass: bool,
    from_hub: bool,
    /// The vertices that were left when the pass began.
    left_before: u64,
}

struct Search {
    progress: Progress,
    marks: VertexArray<Mark>,
    /// The vertices that were in no component when the step began.
    left: VertexSet,
    frontier: VertexSet,
}

impl Search {
    fn new(graph: &Graph) -> Result<Self> {
        let (step, patience) = (Step::Start, Patience::ENDLESS);
        Ok(Self {
            progress: Progress { step, patience, is_first_pass: true, from_hub: true, left_before: 0 },
            marks: graph.array_from(|vertex| Mark { colour: colour_of(vertex.ordinal), word: 0 })?,
            left: graph.all(),
            frontier: graph.set_of([])?,
        })
    }

    fn round(&mut self, graph: &Graph, transpose: &Graph) -> Result<()> {
        self.progress.patience.spend(self.frontier.len());
        (self.frontier, ()) = match self.progress.step {
            Step::Trim => graph.edge_map(&self.frontier, &mut self.marks, &Count { adds: false })?,
            Step::Forward => graph.edge_map(&self.frontier, &mut self.marks, &Colour::<true>)?,
            _ => transpose.edge_map(&self.frontier, &mut self.marks, &Colour::<false>)?,
        };
        Ok(())
    }

    fn begin_next_step(&mut self, graph: &Graph) -> Result<Step> {
        if matches!(self.progress.step, Step::Trim | Step::Backward) {
            self.left = graph.select(&self.left, &self.marks, |mark| !mark.is_done())?;
        }
        if self.left.is_empty() || !self.frontier.is_empty() {
            return Ok(Step::Done);
        }
        match self.progress.step {
            Step::Start if self.suits_one_thread(graph, graph.edge_count()) => Ok(Step::Done),
            Step::Start => self.begin_trimming(graph),
            Step::Trim => {
                match self.suits_one_thread(graph, graph.reduce(&self.left, &self.marks, |mark| mark.word)?) {
                    true => Ok(Step::Done),
                    false => self.begin_colouring(graph),
                }
            }
            Step::Forward => self.begin_gathering(graph),
            Step::Backward => self.end_pass(graph),
            Step::Done => Ok(Step::Done),
        }
    }

    /// Until the giant component is gone, all threads are faster than one on all but small graphs.
    fn suits_one_thread(&self, graph: &Graph, edges: u64) -> bool {
        graph.subgraph_fits(self.left.len(), edges, tarjan::VERTEX_BYTES)
            && (!self.progress.is_first_pass || edges <= super::SERIAL_EDGES)
    }

    /// While it trims, the word of each vertex is at least its in-degree among those that are left.
    fn begin_trimming(&mut self, graph: &Graph) -> Result<Step> {
        let Self { progress, marks, left, frontier } = self;
        graph.vertex_map(left, marks, |mark, ()| {
            mark.word = 0;
            false
        })?;
        graph.edge_map(left, marks, &Count { adds: true })?;
        (*frontier, ()) = graph.vertex_map(left, marks, |mark, ()| mark.finish_if(mark.word == 0, mark.colour))?;
        progress.left_before = left.len();
        progress.patience = Patience::new(graph, left, true);
        Ok(Step::Trim)
    }

    fn begin_colouring(&mut self, graph: &Graph) -> Result<Step> {
        let Self { progress, marks, left, frontier } = self;
        // Lower for a higher in-degree, and among equals by chance.
        let rank = |mark: &Mark| !(mark.word.min(u32::MAX.into()) << u32::BITS | mark.colour & u64::from(u32::MAX));
        let Least(hub) = graph.reduce(left, marks, |mark| Least(rank(mark)))?;
        (*frontier, ()) = graph.vertex_map(left, marks, |mark, ()| {
            let is_seed = !progress.from_hub || rank(mark) == hub;
            mark.word = if is_seed { mark.colour } else { 0 };
            is_seed
        })?;
        progress.patience = Patience::new(graph, left, progress.from_hub);
        Ok(Step::Forward)
    }

    fn begin_gathering(&mut self, graph: &Graph) -> Result<Step> {
        let is_root = |mark: &mut Mark, (): &mut ()| mark.finish_if(mark.word == mark.colour, mark.word);
        (self.frontier, ()) = graph.vertex_map(&self.left, &mut self.marks, is_root)?;
        self.progress.patience = Patience::ENDLESS;
        Ok(Step::Backward)
    }

    fn end_pass(&mut self, graph: &Graph) -> Result<Step> {
        let Progress { is_first_pass, from_hub, left_before, .. } = &mut self.progress;
        let pays = *left_before - self.left.len() >= left_before.div_ceil(PAYING_ONE_IN);
        if !pays && !*from_hub && graph.has_subgraph(self.left.len()) {
            return Ok(Step::Done);
        }
        (*is_first_pass, *from_hub) = (false, *from_hub && pays);
        self.begin_trimming(graph)
    }
}

/// What a step may cost before Tarjan's search is the better way, counted in sends.
#[derive(Serialize, Deserialize)]
struct Patience {
    sends: u64,
    /// What one send counts as, and the most that this makes of a round.
    send_cost: u64,
    most_round_cost: u64,
    least_round_cost: u64,
}

impl Patience {
    const ENDLESS: Self = Self { sends: u64::MAX, send_cost: 0, most_round_cost: 0, least_round_cost: 0 };

    /// A step in which each vertex `sends_once` is given longer the more edges there are, since Tarjan's search may
    /// load a page for each. So a long tail does not leave a dense core to that search.
    fn new(graph: &Graph, left: &VertexSet, sends_once: bool) -> Self {
        if !graph.has_subgraph(left.len()) {
            return Self::ENDLESS;
        }
        let size = if sends_once { left.len().max(graph.edge_count()) } else { left.len() };
        let is_grid = graph.store().info().layout == Layout::Grid;
        let grid_round_cost = if is_grid { graph.vertex_count() / GRID_ROUND_ONE_IN } else { 0 };
        Self {
            sends: MOST_SENDS_PER_VERTEX * size.max(LEAST_SENDS_PER_ROUND),
            send_cost: if sends_once { 1 } else { SCATTERED_SEND_COST },
            most_round_cost: left.len() / 2,
            least_round_cost: grid_round_cost.max(LEAST_SENDS_PER_ROUND),
        }
    }

    fn spend(&mut self, senders: u64) {
        let cost = (senders * self.send_cost).min(self.most_round_cost).max(senders).max(self.least_round_cost);
        self.sends = self.sends.saturating_sub(cost);
    }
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
