//! Finds the group in which each vertex of a batch has its best score.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Step;
use super::level::weight_of;
use super::sweep::{List, Loaded, Sweep};
use crate::disk::Sorter;
use crate::engine::aggregate::{Plain, value_of, word_of};
use crate::runtime::budget::{Buffer, Plan};
use crate::runtime::cpu;
use crate::runtime::error::Result;

/// A move takes two words, and a list that can make one has at least two slots.
pub const SLOT_WORDS: usize = 1;

const HUB_SORT_PERCENT: usize = 10;

/// What a table holds for a group of vertices.
pub trait Group: Plain {
    /// The sum of its members' shares.
    fn total(self) -> u32;

    /// Whether a member of this one may go to the other.
    fn is_open_to(self, other: Self) -> bool;
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Move {
    pub vertex: u32,
    pub from: u32,
    pub to: u32,
    pub share: u32,
}

/// A vertex's options so far. The outcome does not depend on the order in which they come.
pub struct Choice<G> {
    pub vertex: u32,
    pub flags: u8,
    pub key: u32,
    pub degree: u64,
    share: u32,
    group: G,
    /// The weight that chance puts between the vertex and each share of a group.
    price: f64,
    loops: u64,
    /// The weight of the edges into its own group, self-loops too.
    weight_at_home: u64,
    /// The best other group, and its score.
    pub best_key: u32,
    pub best_score: f64,
    /// Keys that may not be chosen, and the best score among them.
    pub barred: Range<u32>,
    pub barred_score: f64,
}

impl<G: Group> Choice<G> {
    #[inline(always)]
    fn new(step: &Scoring, list: &List<G>, [degree, loops]: [u64; 2]) -> Self {
        Self {
            vertex: list.vertex,
            flags: list.flags,
            key: list.key,
            degree,
            share: step.level.share(degree as f32),
            group: list.group,
            price: step.resolution * step.level.expected_weight(degree),
            loops,
            weight_at_home: 0,
            best_key: list.key,
            best_score: f64::NEG_INFINITY,
            barred: 0..0,
            barred_score: f64::NEG_INFINITY,
        }
    }

    pub fn is_alone(&self) -> bool {
        self.group.total() == self.share
    }

    /// Its score in its own group.
    pub fn score_at_home(&self) -> f64 {
        (self.weight_at_home - self.loops) as f64 - self.price * f64::from(self.group.total() - self.share)
    }

    #[inline(always)]
    fn consider(&mut self, key: u32, group: G, weight: u64) {
        let is_home = key == self.key;
        self.weight_at_home += if is_home { weight } else { 0 };
        // What the vertex adds to modularity there, in units of weight.
        let score = weight as i64 as f64 - self.price * f64::from(group.total());
        let score = std::hint::select_unpredictable(is_home | !self.group.is_open_to(group), f64::NEG_INFINITY, score);
        if key.wrapping_sub(self.barred.start) < self.barred.end - self.barred.start {
            self.barred_score = self.barred_score.max(score);
            return;
        }
        // Each vertex breaks ties in an order of its own.
        let wins = (score > self.best_score)
            | ((score == self.best_score) & (key ^ self.vertex > self.best_key ^ self.vertex));
        self.best_key = std::hint::select_unpredictable(wins, key, self.best_key);
        self.best_score = if score > self.best_score { score } else { self.best_score };
    }

    fn to(&self, key: u32) -> Move {
        Move { vertex: self.vertex, from: self.key, to: key, share: self.share }
    }
}

/// What a step makes of the scores. Any thread may call it.
pub trait Rule<G>: Sync {
    /// Called before the vertex has any options.
    fn prepare(&self, _choice: &mut Choice<G>) {}

    /// The group to move to, if any, and what that adds to the vertex's score.
    fn decide(&self, choice: &Choice<G>) -> Option<(u32, f64)>;

    /// Hears of some neighbours of a vertex that has decided on the group `to`, with their keys unless it is a hub.
    fn tell(&self, _to: u32, _neighbours: &[u32], _keys: Option<&[u32]>) {}
}

/// The moves of one batch, in the order of their vertices.
pub struct Moves {
    moves: Buffer<Move>,
    len: usize,
    /// What they would add to the scores, were each the only one.
    pub gain: u64,
    hub_sort_bytes: usize,
}

/// A list that comes in pieces, and its entries so far: a key, a group and a weight.
struct Hub<G: 'static> {
    own: List<'static, G>,
    degree_and_loops: [u64; 2],
    entries: Sorter<2>,
}

impl Moves {
    pub fn new(step: &Step, plan: &mut Plan) -> Result<Self> {
        let context = step.graph.context();
        plan.exactly("a batch's moves", step.level.batch_vertices * size_of::<Move>());
        // Shorter lists always fit a tally.
        let longest = step.level.csr.longest_list as usize;
        let hub_bytes = if longest > context.grain.parallel_items { 2 * longest * size_of::<[u64; 2]>() } else { 0 };
        let hub_sort_bytes = plan.available_of_rest(3 * HUB_SORT_PERCENT).min(hub_bytes);
        Ok(Self {
            moves: context.budget.buffer(step.level.batch_vertices)?,
            len: 0,
            gain: 0,
            hub_sort_bytes: plan.up_to("sorting a hub's list", HUB_SORT_PERCENT, hub_sort_bytes),
        })
    }

    pub fn as_mut_slice(&mut self) -> &mut [Move] {
        &mut self.moves[..self.len]
    }

    fn extend(&mut self, moves: &[Move]) {
        self.moves[self.len..][..moves.len()].copy_from_slice(moves);
        self.len += moves.len();
    }

    /// Replaces the moves with those of the wanted vertices of `batch`, and counts these vertices.
    pub fn choose<G: Group>(
        &mut self,
        step: &Step,
        sweep: &mut Sweep<G>,
        batch: Range<u32>,
        rule: &impl Rule<G>,
    ) -> Result<u64> {
        use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
        // A graph's handle stays on its thread.
        let scoring = Scoring::of(step);
        let gain = AtomicU64::new(0);
        let visit = |loaded: &Loaded<G>, tally: &mut super::tally::Tally, words: &mut [u64]| {
            if loaded.is_piece() {
                return 0;
            }
            let rooms = words.as_chunks_mut::<2>().0;
            let mut count = 0;
            let mut own_gain = 0;
            cpu::vectorised(
                #[inline(always)]
                || {
                    for list in loaded.lists() {
                        let mut choice = Choice::new(&scoring, &list, list.degree_and_loops());
                        rule.prepare(&mut choice);
                        tally.sum(list.keys, list.weights, |key, at, weight| {
                            choice.consider(key, list.groups[at], weight)
                        });
                        if let Some((to, gain)) = rule.decide(&choice) {
                            rule.tell(
                                to,
                                list.neighbours,
                                (list.keys.len() <= scoring.hub_entries).then_some(list.keys),
                            );
                            rooms[count] = bytemuck::cast(choice.to(to));
                            count += 1;
                            own_gain += (gain * scoring.gain_per_score) as u64;
                        }
                    }
                },
            );
            gain.fetch_add(own_gain, Relaxed);
            2 * count
        };
        self.len = 0;
        self.gain = 0;
        let mut hub = None;
        let visited = sweep.run(batch, &visit, &mut |tasks| {
            tasks.iter().try_for_each(|(loaded, words)| {
                let piece = loaded.is_piece().then(|| loaded.lists().next()).flatten();
                let ended = hub.take_if(|hub: &mut Hub<G>| piece.is_none_or(|piece| piece.vertex != hub.own.vertex));
                ended.map_or(Ok(()), |hub| self.finish_hub(step, hub, rule))?;
                self.extend(bytemuck::cast_slice(words));
                piece.map_or(Ok(()), |piece| self.add_piece(step, &mut hub, piece))
            })
        })?;
        hub.map_or(Ok(()), |hub| self.finish_hub(step, hub, rule))?;
        self.gain += gain.into_inner();
        Ok(visited)
    }

    fn add_piece<G: Group>(&self, step: &Step, hub: &mut Option<Hub<G>>, piece: List<G>) -> Result<()> {
        let hub = match hub {
            Some(hub) => hub,
            None => {
                let List { vertex, flags, key, group, .. } = piece;
                let own = List { vertex, flags, key, group, neighbours: &[], weights: &[], keys: &[], groups: &[] };
                let entries =
                    Sorter::new(&step.graph.context().disk, self.hub_sort_bytes, step.level.csr.longest_list)?;
                hub.insert(Hub { own, degree_and_loops: [0; 2], entries })
            }
        };
        let [degree, loops] = piece.degree_and_loops();
        hub.degree_and_loops = [hub.degree_and_loops[0] + degree, hub.degree_and_loops[1] + loops];
        for (at, (&key, group)) in piece.keys.iter().zip(piece.groups).enumerate() {
            let weight = piece.weights.get(at).copied().unwrap_or(1f32.to_bits());
            hub.entries.push([u64::from(key) << 32 | u64::from(weight), word_of(group)])?;
        }
        Ok(())
    }

    fn finish_hub<G: Group>(&mut self, step: &Step, hub: Hub<G>, rule: &impl Rule<G>) -> Result<()> {
        let scoring = Scoring::of(step);
        let mut choice = Choice::new(&scoring, &hub.own, hub.degree_and_loops);
        rule.prepare(&mut choice);
        let mut open: Option<(u32, G, u64)> = None;
        hub.entries.sorted(self.hub_sort_bytes)?.for_each(|entries| {
            for &[head, group] in entries {
                let key = (head >> 32) as u32;
                if let Some((key, group, weight)) = open.take_if(|(last, ..)| *last != key) {
                    choice.consider(key, group, weight);
                }
                open.get_or_insert((key, value_of(group), 0)).2 += weight_of(head as u32);
            }
            Ok(())
        })?;
        open.into_iter().for_each(|(key, group, weight)| choice.consider(key, group, weight));
        let Some((to, gain)) = rule.decide(&choice) else { return Ok(()) };
        self.gain += (gain * scoring.gain_per_score) as u64;
        self.extend(&[choice.to(to)]);

        let csr = &step.level.csr;
        let mut bounds = [0; 2];
        csr.starts.copy_range(choice.vertex.into(), &mut bounds)?;
        let mut words = Vec::new();
        for start in (bounds[0]..bounds[1]).step_by(scoring.hub_entries) {
            csr.copy_to(start..bounds[1].min(start + scoring.hub_entries as u64), &mut words)?;
            rule.tell(to, &Vec::from_iter(words.iter().copied().step_by(csr.entry_words)), None);
        }
        Ok(())
    }
}

/// A gain of 1 in modularity is this many units of [`Moves::gain`].
pub const GAIN_UNITS: f64 = (1u64 << 48) as f64;

/// What all threads need of a step.
struct Scoring<'a> {
    level: &'a super::level::Level,
    resolution: f64,
    gain_per_score: f64,
    /// A vertex with more entries is a hub, whatever the memory.
    hub_entries: usize,
}

impl<'a> Scoring<'a> {
    fn of(step: &Step<'a>) -> Self {
        Self {
            level: step.level,
            resolution: step.resolution,
            // A large resolution makes large scores, whose sum must not overflow.
            gain_per_score: 2. * GAIN_UNITS / step.level.sums.total_degree.max(1) as f64 / step.resolution.max(1.),
            hub_entries: step.graph.context().grain.parallel_items,
        }
    }
}
