//! Each vertex's strongly connected component, named by its smallest id.
//!
//! Trimming and colouring (Orzan, 2004), repeated on what is left. Vertices without an in-edge are components of
//! their own. Then the highest colour that reaches each vertex spreads forward, and a vertex that kept its own colour
//! gathers its component by going backward within that colour. Colours are pseudo-random, so a vertex on a chain
//! changes colour about log n times, and a chain of components is cut in many places at once.

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use crate::engine::{self, Algorithm, Cell, Edges, Flow, Outcome, Program, RunOptions, Schedule, Vertex};
use crate::ids::Ordinal;
use crate::runtime::error::Result;
use crate::store::Store;

/// Strongly connected components.
#[derive(Clone, Debug)]
pub struct Scc {
    components: u64,
}

impl Scc {
    /// Finds them. Of the options, only checkpoints matter.
    pub fn run<'a>(store: &'a Store, options: &RunOptions) -> Result<Outcome<'a, Self>> {
        let (search, options) = Self::search(options);
        Self::name(engine::run(store, search, &options)?)
    }

    /// The same on several hosts, as [`cluster::run`](crate::cluster::run) does it.
    #[cfg(feature = "cluster")]
    pub fn run_on<'a, T>(
        store: &'a Store,
        options: &RunOptions,
        cluster: &crate::cluster::Cluster,
        deliver: impl FnOnce(Outcome<'a, Self>) -> Result<T>,
    ) -> Result<Option<T>> {
        let (search, options) = Self::search(options);
        crate::cluster::run(store, search, &options, cluster, |outcome| deliver(Self::name(outcome)?))
    }

    fn search(options: &RunOptions) -> (Search, RunOptions) {
        let options = RunOptions { checkpoints: options.checkpoints.clone(), ..RunOptions::default() };
        (Search { phase: Phase::Count, left: 0 }, options)
    }

    fn name(outcome: Outcome<Search>) -> Result<Outcome<Self>> {
        outcome.name_groups(|components| Self { components })
    }
}

impl Algorithm for Scc {
    type Value = Ordinal;

    fn columns(&self) -> Vec<String> {
        vec!["component".into()]
    }

    fn result(&self, &name: &Ordinal, row: &mut [Cell]) {
        row[0] = Cell::Vertex(name);
    }

    fn summary(&self) -> String {
        format!("components: {}", self.components)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Phase {
    Count,
    Trim,
    Colour,
    Gather,
}

#[derive(Serialize, Deserialize)]
struct Search {
    phase: Phase,
    /// The vertices that are in no component yet.
    left: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct State {
    /// The vertex's own colour, or 0 once it is in a component.
    own: u64,
    /// Its remaining in-edges; or the highest colour that reaches it, which ends as the colour of its component.
    word: u64,
}

/// Distinct for distinct vertices, and neither 0 nor all ones.
fn colour_of(vertex: Ordinal) -> u64 {
    let mix = |bits: u64, odd: u64| (bits ^ bits >> 31).wrapping_mul(odd) % (1 << 62);
    1 + mix(mix(mix(vertex.0, 0x9e37_79b9_7f4a_7c15), 0xbf58_476d_1ce4_e5b9), 0x94d0_49bb_1331_11eb)
}

impl Search {
    /// Puts a vertex in its component if the phase has shown which that is.
    fn finish(&self, state: &mut State, known: bool, visited: &mut u64) -> bool {
        if known {
            *state = State { own: 0, word: if self.phase == Phase::Trim { state.own } else { state.word } };
            *visited += 1;
        }
        known
    }
}

impl Algorithm for Search {
    type Value = State;

    fn columns(&self) -> Vec<String> {
        vec!["colour".into()]
    }

    fn result(&self, state: &State, row: &mut [Cell]) {
        row[0] = Cell::Integer(state.word);
    }

    fn state(&mut self) -> Option<&mut dyn crate::State> {
        Some(self)
    }
}

impl Program for Search {
    type Signal = u64;
    type Message = u64;
    /// The vertices that start, or that are put in a component.
    type Tally = u64;

    const SCHEDULE: Schedule = Schedule::Frontier;
    const SILENCE: u64 = 0;
    const NOTHING: u64 = 0;
    const EDGES: Edges = Edges::Reversible;

    fn start(&self, vertex: Vertex, started: &mut u64) -> (State, bool) {
        *started += 1;
        (State { own: colour_of(vertex.ordinal), word: 0 }, true)
    }

    fn proceed(&mut self, rounds: u64, vertices: u64) -> bool {
        self.left = if rounds == 0 { vertices } else { self.left - vertices };
        self.left > 0
    }

    fn send(&self, state: &State) -> u64 {
        match self.phase {
            Phase::Count | Phase::Trim => 1,
            Phase::Colour => state.word,
            // Colours never fall along an edge, so the lowest that comes back is the receiver's own if any is.
            Phase::Gather => !state.word,
        }
    }

    fn along(&self, signal: u64, _: f64) -> u64 {
        signal
    }

    fn combine(&self, a: u64, b: u64) -> u64 {
        if matches!(self.phase, Phase::Count | Phase::Trim) { a + b } else { a.max(b) }
    }

    fn apply(&self, state: &mut State, message: u64, finished: &mut u64) -> bool {
        match self.phase {
            _ if self.settled(state) => false,
            Phase::Count => {
                state.word = message;
                false
            }
            Phase::Trim => {
                state.word -= message;
                self.finish(state, state.word == 0, finished)
            }
            Phase::Colour => message > std::mem::replace(state, State { word: state.word.max(message), ..*state }).word,
            Phase::Gather => self.finish(state, !message == state.word, finished),
        }
    }

    fn settled(&self, state: &State) -> bool {
        state.own == 0
    }

    fn next_phase(&mut self) -> Option<Flow> {
        self.phase = [Phase::Trim, Phase::Colour, Phase::Gather, Phase::Count][self.phase as usize];
        Some(if self.phase == Phase::Gather { Flow::Backward } else { Flow::Forward })
    }

    fn wake(&self, state: &mut State, finished: &mut u64) -> bool {
        match self.phase {
            _ if self.settled(state) => false,
            Phase::Count | Phase::Colour => {
                state.word = if self.phase == Phase::Count { 0 } else { state.own };
                true
            }
            Phase::Trim => self.finish(state, state.word == 0, finished),
            Phase::Gather => self.finish(state, state.word == state.own, finished),
        }
    }
}
