//! Splits communities into connected parts, in one sweep.
//!
//! A part is named after its first member, which never leaves it. A vertex joins a part only along an edge, so each
//! part is connected.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Step;
use super::choice::{Choice, Group, Moves, Rule, SLOT_WORDS};
use super::labels::{self, Labels};
use super::sweep::{Sweep, Tables, WANTED};
use crate::runtime::error::Result;

const KEYS_PERCENT: usize = 60;
const PARTS_PERCENT_OF_REST: usize = 85;

/// In the flags of a vertex that has moved in this batch, and of one that another has joined.
const MOVED: u8 = 2;
const JOINED: u8 = 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Part {
    total: u32,
    community: u32,
}

impl Group for Part {
    fn total(self) -> u32 {
        self.total
    }

    fn is_open_to(self, other: Self) -> bool {
        self.community == other.community
    }
}

struct Refining;

impl Rule<Part> for Refining {
    #[inline(always)]
    fn decide(&self, choice: &Choice<Part>) -> Option<(u32, f64)> {
        (choice.best_score > 0.).then_some((choice.best_key, choice.best_score))
    }
}

/// Returns the part of each vertex.
pub fn run(step: Step, communities: &Labels) -> Result<Labels> {
    let context = step.graph.context();
    let level = step.level;
    let count = level.csr.vertices;
    let mut plan = context.budget.plan("refining");
    let mut keys = labels::table(context, &mut plan, "part of each vertex", KEYS_PERCENT, count)?;
    let mut vertices = 0..;
    labels::fill(&mut keys, || Ok(vertices.next().unwrap_or_default()))?;
    let mut parts = labels::table(context, &mut plan, "parts", PARTS_PERCENT_OF_REST, count)?;
    {
        let mut degrees = level.degrees.reader()?;
        let mut communities = communities.reader()?;
        labels::fill(&mut parts, || Ok(Part { total: level.share(degrees.item()?), community: communities.item()? }))?;
    }
    plan.exactly("a batch's degrees", level.batch_vertices * size_of::<f32>());
    let mut degrees = context.budget.buffer::<f32>(level.batch_vertices)?;
    let mut moves = Moves::new(&step, &mut plan)?;
    let mut sweep = Sweep::new(context, level, Tables { keys, groups: Some(parts) }, SLOT_WORDS, &mut plan)?;
    step.round(|| {
        let mut visited = 0;
        for batch in level.batches(step.random.word(0)) {
            let degrees = &mut degrees[..batch.len()];
            level.degrees.copy_range(batch.start.into(), degrees)?;
            want_lone_vertices(&mut sweep, batch.clone(), degrees.iter().map(|&degree| level.share(degree)))?;
            visited += moves.choose(&step, &mut sweep, batch.clone(), &Refining)?;
            apply(&mut sweep, batch, &mut moves)?;
        }
        Ok(visited)
    })?;
    labels::unload(context, sweep.into_keys())
}

fn want_lone_vertices(sweep: &mut Sweep<Part>, batch: Range<u32>, shares: impl Iterator<Item = u32>) -> Result<()> {
    let Some(parts) = &mut sweep.tables.groups else { return Ok(()) };
    let mut vertices = sweep.flags.iter_mut().zip(shares);
    let mut window = 0..u64::from(batch.start);
    while window.end < batch.end.into() {
        window = parts.clip(window.end..batch.end.into());
        for (part, (flags, share)) in parts.read(window.clone())?.iter().zip(&mut vertices) {
            *flags = u8::from(part.total == share) * WANTED;
        }
    }
    Ok(())
}

/// Drops each move of a vertex that an earlier one has joined, and each move to a vertex that has left.
fn apply(sweep: &mut Sweep<Part>, batch: Range<u32>, moves: &mut Moves) -> Result<()> {
    let moves = moves.as_mut_slice();
    let flags = &mut sweep.flags[..batch.len()];
    let mut kept = 0;
    for at in 0..moves.len() {
        let own = (moves[at].vertex - batch.start) as usize;
        let host = moves[at].to.wrapping_sub(batch.start) as usize;
        if flags[own] & JOINED != 0 || flags.get(host).is_some_and(|flags| flags & MOVED != 0) {
            continue;
        }
        flags[own] |= MOVED;
        if let Some(flags) = flags.get_mut(host) {
            *flags |= JOINED;
        }
        moves[kept] = moves[at];
        kept += 1;
    }
    let Tables { keys, groups: Some(parts) } = &mut sweep.tables else { return Ok(()) };
    keys.update(kept, |at| moves[at].vertex, &mut sweep.order, |at, key| *key = moves[at].to)?;
    parts.update(kept, |at| moves[at].to, &mut sweep.order, |at, part| part.total += moves[at].share)
}
