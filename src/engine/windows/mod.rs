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

use super::checkpoint::{Keeper, Position, restore_state, save_state};
use super::outcome::Numbering;
use super::stats::{Phase, Recorder};
use super::{Direction, Outcome, RunOptions};
use crate::runtime::error::Result;
use crate::store::Store;
use plan::{Needs, Plan};
use sweep::Sweeper;

/// Runs `program` to its end. If the memory cannot hold the edges of one vertex, or 100 KiB for each interval of
/// vertices, the run is refused before its first iteration, with the budget that it needs.
pub fn run<'a, P: Program>(store: &'a Store, mut program: P, options: &RunOptions) -> Result<Outcome<'a, P>> {
    let (context, manifest) = (&store.context, &store.manifest);
    context.run(|| {
        let mut recorder = Recorder::new(context)?;
        store.check_whole()?;
        let facts = super::prepare(store, &mut program, options, Numbering::Ordinal)?;
        let mut keeper = Keeper::new(store, &mut program, options, &facts, None)?;
        let needs = Needs::of::<P>(manifest.weighted, manifest.directed && options.direction != Direction::Both);
        // The order of the updates is that of the ids, so that results do not depend on how the store was partitioned.
        let turn =
            if options.direction == Direction::In { |[source, target]: [u64; 2]| Some([target, source]) } else { Some };
        let edges = store.edges_between_ordinals(needs.weighted, turn)?;
        let (plan, degrees) = Plan::new(context, &edges, manifest.vertices, needs)?;
        keeper.require(plan.outline(), "a run with another --mem or --threads");
        let resumed = keeper.resume()?;
        let shards = build::build(context, plan, edges, degrees)?;
        recorder.did_on(context.threads, Phase::Edges);

        let (mut sweeper, mut announced) = (Sweeper::new(context, shards)?, false);
        let mut tally = match resumed {
            None => Some(sweeper.start(&program, facts)?),
            Some((position, mut snapshot)) => {
                sweeper.copy(&mut snapshot)?;
                recorder.resume_after(position.rounds);
                restore_state(&mut program, &position.states[1]).map(|()| None)?
            }
        };
        recorder.did(Phase::Vertices);
        loop {
            let (rounds, is_due) = (recorder.round_count(), tally.is_some() && keeper.is_due());
            if tally.is_some_and(|tally| !program.proceed(rounds, tally)) || !sweeper.has_work() {
                break;
            }
            if is_due && rounds > 0 {
                let position = Position { rounds, backward: 0, states: [Vec::new(), save_state(&mut program)?] };
                keeper.save(position, &mut |snapshot| sweeper.copy(snapshot))?;
            }
            if !std::mem::replace(&mut announced, true) {
                let left =
                    program.expected_rounds().map(|all| all.saturating_sub(rounds).saturating_mul(manifest.vertices));
                context.observer.stage("running", left, "vertices");
            }
            tally = Some(sweeper.iterate(&program, &mut recorder)?);
        }
        Outcome::new(store, program, sweeper.into_values(), Numbering::Ordinal, recorder)
    })
}
