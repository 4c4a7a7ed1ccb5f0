//! Turns edges into the words that each host gets, and those back into edges.

use super::Receive;
use crate::ids::Block;
use crate::runtime::budget::{Budget, Buffer};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, MOST_PROCESSES};

const PIECE: usize = Block::PIECE_EDGES;

/// How one host writes an edge as words.
#[derive(Clone, Copy)]
pub struct Encoding {
    /// Whether an edge's ends take a word each, or share one.
    pub is_wide: bool,
    pub is_weighted: bool,
}

impl Encoding {
    pub fn edge_words(self) -> usize {
        1 + usize::from(self.is_wide) + usize::from(self.is_weighted)
    }
}

/// Sorts one piece of the edges by host.
pub struct Outbox<'a> {
    pub(super) division: &'a Division,
    pub(super) encoding: Encoding,
    pub(super) weights: &'a [f64],
    pub(super) words: &'a mut [Vec<u64>],
}

impl Outbox<'_> {
    /// Sends each edge of the piece to the owner of its `addressee`, if it has one.
    pub fn send(&mut self, ends: &[[u64; 2]], addressee: impl Fn([u64; 2]) -> Option<u64>) {
        // Where ids have locality most edges stay, so those are taken out first.
        let own = self.division.own();
        let mut staying = [0u16; PIECE];
        let mut leaving = [0u16; PIECE];
        let mut addressees = [0; PIECE];
        let mut stay = 0;
        let mut leave = 0;
        for (edge, &ends) in (0..).zip(ends) {
            let addressee = addressee(ends);
            let vertex = addressee.unwrap_or(u64::MAX);
            let is_own = vertex.wrapping_sub(own.start) < own.end - own.start;
            staying[stay % PIECE] = edge;
            leaving[leave % PIECE] = edge;
            addressees[leave % PIECE] = vertex;
            stay += usize::from(is_own);
            leave += usize::from(addressee.is_some() & !is_own);
        }
        self.append(self.division.process, ends, &staying[..stay]);
        self.deal(ends, &leaving[..leave], &addressees[..leave]);
    }

    /// Sends some `edges` of the piece to the owners of their `addressees`, by a counting sort.
    fn deal(&mut self, ends: &[[u64; 2]], edges: &[u16], addressees: &[u64]) {
        let mut owners = [0u8; PIECE];
        let mut firsts = [0; MOST_PROCESSES + 1];
        cpu::vectorised(
            #[inline(always)]
            || {
                for (first, &start) in firsts.iter_mut().zip(&self.division.starts).skip(1) {
                    for (owner, &vertex) in owners.iter_mut().zip(addressees) {
                        *owner += u8::from(vertex >= start);
                        *first += usize::from(vertex < start);
                    }
                }
            },
        );
        let mut sorted = [0; PIECE];
        let mut next = firsts;
        for (&edge, &owner) in edges.iter().zip(&owners) {
            sorted[next[usize::from(owner)]] = edge;
            next[usize::from(owner)] += 1;
        }
        (0..self.words.len()).for_each(|to| self.append(to, ends, &sorted[firsts[to]..firsts[to + 1]]));
    }

    fn append(&mut self, to: usize, ends: &[[u64; 2]], edges: &[u16]) {
        let words = &mut self.words[to];
        let edges = edges.iter().map(|&edge| usize::from(edge));
        let shared = |edge: usize| ends[edge][1] << 32 | ends[edge][0];
        let weight = |edge: usize| self.weights[edge].to_bits();
        match (self.encoding.is_wide, self.encoding.is_weighted) {
            (false, false) => words.extend(edges.map(shared)),
            (false, true) => words.extend(edges.flat_map(|edge| [shared(edge), weight(edge)])),
            (true, false) => words.extend(edges.flat_map(|edge| ends[edge])),
            (true, true) => words.extend(edges.flat_map(|edge| [ends[edge][0], ends[edge][1], weight(edge)])),
        }
    }
}

/// Gathers the edges that come here into batches that are worth sharing among threads.
pub struct Inbox {
    ends: Buffer<[u64; 2]>,
    /// Empty if there are none.
    weights: Buffer<f64>,
    len: usize,
}

impl Inbox {
    pub fn new(budget: &Budget, edges: usize, is_weighted: bool) -> Result<Self> {
        Ok(Self { ends: budget.buffer(edges)?, weights: budget.buffer(if is_weighted { edges } else { 0 })?, len: 0 })
    }

    pub fn capacity(&self) -> usize {
        self.ends.len()
    }

    pub fn add(&mut self, encoding: Encoding, mut words: &[u64], receive: &mut Receive) -> Result<()> {
        let edge_words = encoding.edge_words();
        while words.len() >= edge_words {
            let count = (words.len() / edge_words).min(self.ends.len() - self.len);
            let some = words.split_off(..count * edge_words).unwrap_or_default();
            let records = some.chunks_exact(edge_words);
            let room = self.ends[self.len..].iter_mut();
            let split = |word: u64| [(word as u32).into(), word >> 32];
            match (encoding.is_wide, encoding.is_weighted) {
                (false, false) => room.zip(some).for_each(|(ends, &word)| *ends = split(word)),
                (false, true) => room.zip(records.clone()).for_each(|(ends, record)| *ends = split(record[0])),
                (true, _) => room.zip(records.clone()).for_each(|(ends, record)| *ends = [record[0], record[1]]),
            }
            for (weight, record) in self.weights.iter_mut().skip(self.len).zip(records) {
                *weight = f64::from_bits(record[edge_words - 1]);
            }
            self.len += count;
            if self.len == self.ends.len() {
                self.hand_on(receive)?;
            }
        }
        Ok(())
    }

    pub fn hand_on(&mut self, receive: &mut Receive) -> Result<()> {
        match std::mem::take(&mut self.len) {
            0 => Ok(()),
            len => receive(&mut self.ends[..len], self.weights.get(..len).unwrap_or_default()),
        }
    }
}
