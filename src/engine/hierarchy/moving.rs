//! Moves vertices between communities. After the first sweep, only those beside a move are visited.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Step;
use super::choice::{Choice, GAIN_UNITS, Group, Moves, Rule, SLOT_WORDS};
use super::labels::{self, Labels, Pieces};
use super::sweep::{Sweep, Tables, WANTED};
use crate::runtime::budget::Shareable;
use crate::runtime::error::Result;

/// A sweep that adds less than this to modularity is the last. What it leaves, a coarser level finds more cheaply.
const LEAST_GAIN: f64 = 1e-3;

/// The same on a level whose sweeps cost next to nothing.
const LEAST_GAIN_IF_SMALL: f64 = 1e-7;

/// Vertices of one batch can undo each other's moves for ever.
const MOST_SWEEPS: u64 = 32;

/// A move must gain this fraction of the vertex's degree, or it may owe its gain to rounding.
const LEAST_RELATIVE_GAIN: f64 = 1e-9;

/// With more vertices than this, several share a bit that says whether they are awake.
const MOST_AWAKE_BITS: u64 = 1 << 25;

const KEYS_PERCENT: usize = 60;
const TOTALS_PERCENT_OF_REST: usize = 70;

/// In the flags of a vertex after which no community is named, so that it can found one.
const NAME_IS_FREE: u8 = 2;

impl Group for u32 {
    fn total(self) -> u32 {
        self
    }

    fn is_open_to(self, _: Self) -> bool {
        true
    }
}

/// The vertices to visit at their next turn.
#[derive(Clone, Copy)]
struct Awake<'a> {
    words: &'a [AtomicU64],
    shift: u32,
}

impl Awake<'_> {
    #[inline]
    fn place(&self, vertex: u32) -> (&AtomicU64, u64) {
        let bit = vertex >> self.shift;
        (&self.words[bit as usize / 64], 1 << (bit % 64))
    }

    #[inline]
    fn has(&self, vertex: u32) -> bool {
        let (word, bit) = self.place(vertex);
        word.load(Relaxed) & bit != 0
    }

    #[inline]
    fn wake_if(&self, condition: bool, vertex: u32) {
        let (word, bit) = self.place(vertex);
        if condition & (word.load(Relaxed) & bit == 0) {
            word.fetch_or(bit, Relaxed);
        }
    }

    /// No other thread is at work. A bit that is shared with a later batch stays.
    fn clear(&self, batch: Range<u32>, vertices: u64) {
        let end = if u64::from(batch.end) == vertices {
            ((batch.end - 1) >> self.shift) + 1
        } else {
            batch.end >> self.shift
        };
        for bit in batch.start >> self.shift..end {
            let word = &self.words[bit as usize / 64];
            word.store(word.load(Relaxed) & !(1 << (bit % 64)), Relaxed);
        }
    }
}

struct Moving<'a> {
    batch: Range<u32>,
    is_odd_sweep: bool,
    /// `None` if the next sweep visits all vertices anyway.
    awake: Option<Awake<'a>>,
}

impl Rule<u32> for Moving<'_> {
    /// Two lone vertices of one batch would swap communities. So such moves go up in one sweep and down in the next.
    #[inline(always)]
    fn prepare(&self, choice: &mut Choice<u32>) {
        if self.batch.len() > 1 && choice.is_alone() && self.batch.contains(&choice.key) {
            choice.barred =
                if self.is_odd_sweep { self.batch.start..choice.key } else { choice.key + 1..self.batch.end };
        }
    }

    #[inline(always)]
    fn decide(&self, choice: &Choice<u32>) -> Option<(u32, f64)> {
        let (key, score) = match choice.best_score < 0. && choice.flags & NAME_IS_FREE != 0 {
            true => (choice.vertex, 0.),
            false => (choice.best_key, choice.best_score),
        };
        let at_home = choice.score_at_home();
        if let Some(awake) = self.awake {
            awake.wake_if(choice.barred_score > score.max(at_home), choice.vertex);
        }
        (score - at_home > LEAST_RELATIVE_GAIN * choice.degree as f64).then_some((key, score - at_home))
    }

    #[inline(always)]
    fn tell(&self, to: u32, neighbours: &[u32], keys: Option<&[u32]>) {
        let Some(awake) = self.awake else { return };
        match keys {
            Some(keys) => {
                neighbours.iter().zip(keys).for_each(|(&neighbour, &key)| awake.wake_if(key != to, neighbour))
            }
            None => neighbours.iter().for_each(|&neighbour| awake.wake_if(true, neighbour)),
        }
    }
}

/// Returns the new communities. `is_fresh` says that each vertex is alone, so that nearly all will move.
pub fn run(step: Step, communities: &Labels, is_fresh: bool) -> Result<Labels> {
    let context = step.graph.context();
    let level = step.level;
    let count = level.csr.vertices;
    let mut plan = context.budget.plan("moving vertices");
    let shift = count.div_ceil(MOST_AWAKE_BITS).next_power_of_two().ilog2();
    let awake_words = count.div_ceil(64 << shift) as usize;
    plan.exactly("awake vertices", awake_words * size_of::<u64>());
    let mut awake_bits = context.budget.buffer::<u64>(awake_words)?;
    awake_bits.fill(u64::MAX);
    let awake = Awake { words: u64::share(&mut awake_bits), shift };

    let mut keys = labels::table(context, &mut plan, "communities", KEYS_PERCENT, count)?;
    labels::load(&mut keys, communities)?;
    let mut totals = labels::table(context, &mut plan, "totals", TOTALS_PERCENT_OF_REST, count)?;
    let mut degrees = level.degrees.reader()?;
    let shares = || degrees.item().map(|degree| level.share(degree));
    let mut summing = context.budget.plan("summing communities");
    Pieces::new(context, &mut summing, &totals, count)?.scatter(&mut totals, communities, shares, |a, b| a + b)?;
    drop(degrees);
    let mut moves = Moves::new(&step, &mut plan)?;
    let mut sweep = Sweep::new(context, level, Tables { keys, groups: Some(totals) }, SLOT_WORDS, &mut plan)?;

    let least_gain = if level.is_small(context) { LEAST_GAIN_IF_SMALL } else { LEAST_GAIN };
    for number in 0..MOST_SWEEPS {
        let mut gain = 0;
        let wakes = number > 0 || !is_fresh;
        step.round(|| {
            let mut visited = 0;
            for batch in level.batches(step.random.word(0)) {
                set_flags(&mut sweep, batch.clone(), awake)?;
                if wakes {
                    awake.clear(batch.clone(), count);
                }
                let rule =
                    Moving { batch: batch.clone(), is_odd_sweep: number % 2 == 1, awake: wakes.then_some(awake) };
                visited += moves.choose(&step, &mut sweep, batch, &rule)?;
                gain += moves.gain;
                apply(&mut sweep, &mut moves)?;
            }
            Ok(visited)
        })?;
        if wakes && (gain as f64) < least_gain * GAIN_UNITS {
            break;
        }
    }
    labels::unload(context, sweep.into_keys())
}

fn set_flags(sweep: &mut Sweep<u32>, batch: Range<u32>, awake: Awake) -> Result<()> {
    let Some(totals) = &mut sweep.tables.groups else { return Ok(()) };
    let mut flags = sweep.flags.iter_mut();
    let mut window = 0..u64::from(batch.start);
    while window.end < batch.end.into() {
        window = totals.clip(window.end..batch.end.into());
        for ((&total, vertex), flags) in totals.read(window.clone())?.iter().zip(window.clone()).zip(&mut flags) {
            *flags = u8::from(awake.has(vertex as u32)) * WANTED + u8::from(total == 0) * NAME_IS_FREE;
        }
    }
    Ok(())
}

fn apply(sweep: &mut Sweep<u32>, moves: &mut Moves) -> Result<()> {
    let moves = &*moves.as_mut_slice();
    let Tables { keys, groups: Some(totals) } = &mut sweep.tables else { return Ok(()) };
    keys.update(moves.len(), |at| moves[at].vertex, &mut sweep.order, |at, key| *key = moves[at].to)?;
    let community = |at: usize| if at.is_multiple_of(2) { moves[at / 2].from } else { moves[at / 2].to };
    totals.update(2 * moves.len(), community, &mut sweep.order, |at, total| {
        let share = moves[at / 2].share;
        *total = if at.is_multiple_of(2) { *total - share } else { *total + share };
    })
}
