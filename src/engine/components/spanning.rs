//! Thins the edges to a spanning forest while they are read, for as long as their ids are small integers.
//!
//! The components are the same, and a dense graph then has next to nothing to write down and to number.

use std::sync::{Mutex, PoisonError};

use super::union_find::{STEP_LINKS, Window};
use crate::disk::context::Context;
use crate::ids::{self, EdgeFilter};
use crate::input::Ids;
use crate::runtime::budget::{Buffer, Shareable};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};

/// A table of this many ids is cheap however few of them appear.
const CHEAP_IDS: u64 = 1 << 20;

/// Past that, ids that are this many times the count of those met so far are taken for scattered ones.
const MOST_SPREAD: u64 = 1 << 12;

pub struct SpanningFilter {
    context: Context,
    state: State,
    met: u64,
    kept: Vec<u64>,
}

enum State {
    Unused,
    /// The parent of each id, or of each id and side, and how many of them are set.
    Thinning(Buffer<u32>, usize),
    /// It has met an id that its table cannot hold.
    Off,
}

impl SpanningFilter {
    pub fn new(context: &Context) -> Self {
        Self { context: context.clone(), state: State::Unused, met: 0, kept: Vec::new() }
    }

    /// The parents of all ids below `end`, if they fit.
    fn parents(&mut self, end: u64) -> Result<Option<&mut [u32]>> {
        let budget = &self.context.budget;
        if let State::Unused = self.state {
            let bytes = ids::plan_table(budget, "keeping a spanning forest", 100);
            self.state = State::Thinning(budget.buffer((bytes / size_of::<u32>()).min(u32::MAX as usize))?, 0);
        }
        let most = CHEAP_IDS.max(self.met.saturating_mul(MOST_SPREAD));
        if !matches!(&self.state, State::Thinning(parents, _) if end <= most.min(parents.len() as u64)) {
            self.state = State::Off;
        }
        let State::Thinning(parents, len) = &mut self.state else { return Ok(None) };
        let set = std::mem::replace(len, (end as usize).max(*len));
        parents[set..*len].iter_mut().zip(set as u32..).for_each(|(parent, own)| *parent = own);
        Ok(Some(&mut parents[..*len]))
    }
}

impl EdgeFilter for SpanningFilter {
    fn keep(&mut self, ids: Ids, bipartite: bool) -> Result<Option<&[u64]>> {
        let (Ids::Bits(bits, _), State::Unused | State::Thinning(..)) = (ids, &self.state) else {
            self.state = State::Off;
            return Ok(None);
        };
        self.met += bits.len() as u64;
        let largest = cpu::vectorised(
            #[inline(always)]
            || bits.iter().fold(0, |largest, &id| largest.max(id)),
        );
        let side_bits = u32::from(bipartite);
        let task_edges = self.context.grain.parallel_items / 2 + 1;
        let mut kept = std::mem::take(&mut self.kept);
        let Some(parents) = self.parents(largest.saturating_add(1).saturating_mul(1 << side_bits))? else {
            return Ok(None);
        };
        kept.clear();
        let kept = Mutex::new(kept);
        let window = Window::<u32> { start: 0, parents: u32::share(parents) };
        parallel::for_each(bits.as_chunks::<2>().0.chunks(task_edges), |edges| {
            let mut own = Vec::new();
            let mut with_sides = [[0; 2]; STEP_LINKS];
            for mut edges in edges.chunks(STEP_LINKS) {
                if bipartite {
                    with_sides
                        .iter_mut()
                        .zip(edges)
                        .for_each(|(to, [source, target])| *to = [2 * source, 2 * target + 1]);
                    edges = &with_sides[..edges.len()];
                }
                window.join_all(edges, &mut Vec::new(), |ends| own.extend(ends.map(|end| end >> side_bits)));
                // A self-loop joins nothing, but may be all that there is of its vertex.
                edges.iter().filter(|[source, target]| source == target).for_each(|ends| own.extend(ends));
            }
            kept.lock().unwrap_or_else(PoisonError::into_inner).append(&mut own);
        });
        self.kept = kept.into_inner().unwrap_or_else(PoisonError::into_inner);
        Ok(Some(&self.kept))
    }
}
