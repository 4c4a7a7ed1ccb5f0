//! The second model: an update function that sees a vertex with all its edges, and may change values on them.
//!
//! It runs by GraphChi's Parallel Sliding Windows (Kyrola, Blelloch and Guestrin, OSDI 2012), and is asynchronous yet
//! deterministic: an iteration has the effect of updating the vertices one at a time in the order of their ids, so
//! each sees what the earlier ones have just done. `examples/colouring.rs` is a complete program.

mod build;
mod interval;
mod neighbourhood;
mod plan;
mod program;
mod sweep;

pub use neighbourhood::{Edge, Neighbourhood};
pub use program::Program;

use super::array::Numbering;
use super::program::{ProgramState, prepare};
use super::stats::Phase;
use super::{Direction, Outcome, RunOptions};
use crate::runtime::error::Result;
use crate::store::Store;
use plan::{Needs, Plan};
use sweep::Sweeper;

/// Runs `program` to its end. If the memory cannot hold the edges of one vertex, or 100 KiB for each interval of
/// vertices, the run is refused before its first iteration, with the budget that it needs.
pub fn run<'a, P: Program>(store: &'a Store, mut program: P, options: &RunOptions) -> Result<Outcome<'a, P>> {
    let (context, manifest) = (&store.context, &store.manifest);
    store.compute(&options.job_for(&mut program), |graph| {
        let facts = prepare(graph, &mut program, options, Numbering::Ordinal)?;
        let needs = Needs::of::<P>(manifest.weighted, manifest.directed && options.direction != Direction::Both);
        // The order of the updates is that of the ids, so that results do not depend on how the store was partitioned.
        let turn =
            if options.direction == Direction::In { |[source, target]: [u64; 2]| Some([target, source]) } else { Some };
        let edges = store.edges_between_ordinals(needs.weighted, turn)?;
        let (plan, degrees) = Plan::new(context, &edges, manifest.vertices, needs)?;
        graph.declare("windows", &plan.outline())?;
        let shards = build::build(context, plan, edges, degrees)?;
        graph.recorder().did_on(context.threads, Phase::Edges);

        let mut sweeper = Sweeper::new(context, shards)?;
        let tally = sweeper.start(&program, facts)?;
        let mut proceeds = program.proceed(0, tally);
        let mut checkpointer = graph.checkpointer()?;
        context.observer.stage("running", None, "vertices");
        while proceeds && sweeper.has_work() {
            checkpointer.step(&mut [&mut ProgramState(&mut program), &mut sweeper])?;
            let tally = sweeper.iterate(&program, &mut graph.recorder())?;
            proceeds = program.proceed(graph.recorder().round_count(), tally);
        }
        let recorder = std::mem::replace(&mut *graph.recorder(), super::Recorder::new(context)?);
        Outcome::new(store, program, sweeper.into_values(), Numbering::Ordinal, recorder)
    })
}

impl<P: Program> super::Saved for Sweeper<'_, P> {
    fn copy(&mut self, _: &super::Graph, archive: &mut super::saved::Archive) -> Result<()> {
        Sweeper::copy(self, &mut archive.snapshot)
    }
}
