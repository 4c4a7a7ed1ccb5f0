//! Sends edges to the hosts that need them. All hosts send and receive in turns of a few megabytes, so the edges on
//! their way stay in memory.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::disk::Spooled;
use crate::disk::context::Context;
use crate::ids::{self, Block, EdgeList};
use crate::runtime::budget::{Buffer, Grant};
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, MOST_PROCESSES, Peers, Topic};
use crate::runtime::{cpu, parallel};

/// A turn is long enough that its barrier costs little, and its mail fits the mailboxes.
const TURN_BYTES_PER_PARALLEL_ITEM: usize = 512;
const LIMIT_BYTES_PER_TURN_BYTE: usize = 32;

/// Two ends and a weight.
const MOST_WORDS_PER_EDGE: usize = 3;

/// An edge goes to at most two hosts, and a vector may be twice as long as its contents.
const TASK_BYTES_PER_EDGE: usize = 2 * 2 * MOST_WORDS_PER_EDGE * size_of::<u64>();

/// Takes a piece of the edges, which it may change, and sends them.
pub type Route<'a> = dyn Fn(&mut [[u64; 2]], &mut Outbox) + Sync + 'a;

/// Takes ends that it may overwrite, and the weights if any.
pub type Receive<'a> = dyn FnMut(&mut [[u64; 2]], &[f64]) -> Result<()> + Send + 'a;

/// How one host writes an edge as words.
#[derive(Clone, Copy)]
struct Encoding {
    /// Whether an edge's ends take a word each, or share one.
    is_wide: bool,
    is_weighted: bool,
}

impl Encoding {
    fn edge_words(self) -> usize {
        1 + usize::from(self.is_wide) + usize::from(self.is_weighted)
    }
}

pub struct Exchange<'a> {
    context: &'a Context,
    peers: &'a dyn Peers,
    division: &'a Division,
    edges: EdgeList,
    /// Has the name of each end, unless the edges have them already.
    names: Option<Buffer<u32>>,
    encoding: Encoding,
    task_edges: usize,
    /// For each task that can be under way, the words for each host.
    tasks: Vec<Vec<Vec<u64>>>,
    /// The words of the edges that are being received.
    mail: Buffer<u64>,
    inbox: Inbox,
    _tasks: Grant,
}

impl<'a> Exchange<'a> {
    /// With `names`, each end stands for its entry there. The ends are then vertices of the `division`. All hosts must
    /// agree on `is_weighted`.
    pub fn new(
        context: &'a Context,
        peers: &'a dyn Peers,
        division: &'a Division,
        edges: EdgeList,
        names: Option<Spooled<u64>>,
        is_weighted: bool,
    ) -> Result<Self> {
        let Context { budget, grain, threads, .. } = context;
        let is_wide = grain.wide || division.vertices() > 1 << u32::BITS;
        let (edges, names) = match names.filter(|_| edges.len() > 0) {
            Some(names) => ids::rename_or_tabulate(context, edges, &names, !is_wide, |name| name as u32)?,
            None => (edges, None),
        };
        let mut plan = budget.plan("exchanging edges");
        let task_edges = grain.parallel_items.div_ceil(2);
        let task_bytes = task_edges * TASK_BYTES_PER_EDGE;
        let tasks = (plan.up_to("edges being sent", 10, (2 * threads - 1) * task_bytes) / task_bytes).max(1);
        let edge_bytes = 2 * MOST_WORDS_PER_EDGE * size_of::<u64>();
        let received_bytes = plan.up_to("edges being received", 10, threads * grain.parallel_items * edge_bytes);
        let received_edges = (received_bytes / edge_bytes).max(1);
        let weights = budget.buffer(if is_weighted { received_edges } else { 0 })?;
        Ok(Self {
            context,
            peers,
            division,
            edges,
            names,
            encoding: Encoding { is_wide, is_weighted },
            task_edges,
            tasks: vec![vec![Vec::new(); peers.processes()]; tasks],
            mail: budget.buffer(received_edges * MOST_WORDS_PER_EDGE)?,
            inbox: Inbox { ends: budget.buffer(received_edges)?, weights, len: 0 },
            _tasks: budget.grant(tasks * task_bytes)?,
        })
    }

    /// Sends the edges as `route` says, each at most twice, and shows `receive` those that come here.
    pub fn run(mut self, route: &Route, receive: &mut Receive) -> Result<()> {
        let Self { context, peers, division, encoding, task_edges, .. } = self;
        let turn_bytes = (context.budget.limit_bytes() / LIMIT_BYTES_PER_TURN_BYTE)
            .min(TURN_BYTES_PER_PARALLEL_ITEM * context.grain.parallel_items);
        let usual_words = 2 * MOST_WORDS_PER_EDGE * task_edges / peers.processes();
        // The edges that stay here count too, so that all hosts end their turns at about the same time.
        let mut sent_bytes = 0;
        context.stage("exchanging edges", self.edges.len(), "edges");
        self.edges.take(self.edges.len()).for_each_block(&mut |block| {
            let names = self.names.as_deref();
            let sort = |task: usize, words: &mut Vec<Vec<u64>>| {
                block.pieces(task * task_edges..block.len().min((task + 1) * task_edges), |ends, weights| {
                    if let Some(names) = names {
                        cpu::look_up(names, ends.as_flattened_mut(), |&name| name.into());
                    }
                    route(ends, &mut Outbox { starts: &division.starts, encoding, weights, words });
                });
                Ok(())
            };
            parallel::in_order(&mut self.tasks, block.len().div_ceil(task_edges), &sort, &mut |words| {
                for (to, words) in words.iter_mut().enumerate() {
                    match to == division.process {
                        true => self.inbox.add(encoding, words, receive)?,
                        false => peers.post(to, cast_slice(words))?,
                    }
                    sent_bytes += size_of_val(&words[..]);
                    let kept_words = usual_words.max(words.len());
                    words.clear();
                    words.shrink_to(kept_words);
                }
                Ok(())
            })?;
            if sent_bytes >= turn_bytes {
                sent_bytes = 0;
                self.take_turn(false, receive)?;
            }
            Ok(())
        })?;
        self.names = None;
        while !self.take_turn(true, receive)? {}
        self.inbox.hand_on(receive)
    }

    /// Says whether all hosts have sent all their edges.
    fn take_turn(&mut self, is_done: bool, receive: &mut Receive) -> Result<bool> {
        let states = self.peers.barrier(Topic::Edges, &[is_done.into(), self.encoding.is_wide.into()])?;
        for (from, state) in states.iter().enumerate() {
            let encoding = Encoding { is_wide: state[1] == 1, ..self.encoding };
            let room = &mut self.mail[..self.inbox.ends.len() * encoding.edge_words()];
            while let bytes @ 1.. = self.peers.read(from, cast_slice_mut(room))? {
                self.inbox.add(encoding, &room[..bytes / size_of::<u64>()], receive)?;
            }
        }
        Ok(states.iter().all(|state| state[0] == 1))
    }
}

/// Sorts one piece of the edges by host.
pub struct Outbox<'a> {
    starts: &'a [u64],
    encoding: Encoding,
    weights: &'a [f64],
    words: &'a mut [Vec<u64>],
}

impl Outbox<'_> {
    /// Sends each edge of the piece to the owner of its `addressee`, if it has one.
    #[inline]
    pub fn send(&mut self, ends: &[[u64; 2]], addressee: impl Fn([u64; 2]) -> Option<u64>) {
        let mut addressees = [0; Block::PIECE_EDGES];
        for (vertex, &ends) in addressees.iter_mut().zip(ends) {
            // Vector instructions compare only signed words.
            *vertex = addressee(ends).map_or(i64::MAX, u64::cast_signed);
        }
        cpu::vectorised(
            #[inline(always)]
            || self.deal(ends, &addressees[..ends.len()]),
        );
    }

    /// A counting sort. A vertex past the last has an owner past the last, which gets nothing.
    #[inline(always)]
    fn deal(&mut self, ends: &[[u64; 2]], addressees: &[i64]) {
        let mut owners = [0u64; Block::PIECE_EDGES];
        let mut firsts = [0; MOST_PROCESSES + 1];
        for (first, &start) in firsts.iter_mut().zip(self.starts).skip(1) {
            let mut later = 0;
            for (owner, &vertex) in owners.iter_mut().zip(addressees) {
                *owner += u64::from(vertex >= start.cast_signed());
                later += usize::from(vertex >= start.cast_signed());
            }
            *first = ends.len() - later;
        }
        let mut order = [0u16; Block::PIECE_EDGES];
        let mut next = firsts;
        for (edge, &owner) in (0..).zip(&owners[..ends.len()]) {
            order[next[owner as usize]] = edge;
            next[owner as usize] += 1;
        }
        let Encoding { is_wide, is_weighted } = self.encoding;
        for (words, range) in self.words.iter_mut().zip(firsts.windows(2)) {
            let edges = order[range[0]..range[1]].iter().map(|&edge| usize::from(edge));
            let shared = |edge: usize| ends[edge][1] << 32 | ends[edge][0];
            let weight = |edge: usize| self.weights[edge].to_bits();
            match (is_wide, is_weighted) {
                (false, false) => words.extend(edges.map(shared)),
                (false, true) => words.extend(edges.flat_map(|edge| [shared(edge), weight(edge)])),
                (true, false) => words.extend(edges.flat_map(|edge| ends[edge])),
                (true, true) => words.extend(edges.flat_map(|edge| [ends[edge][0], ends[edge][1], weight(edge)])),
            }
        }
    }
}

/// Gathers the edges that come here into batches that are worth sharing among threads.
struct Inbox {
    ends: Buffer<[u64; 2]>,
    /// Empty if there are none.
    weights: Buffer<f64>,
    len: usize,
}

impl Inbox {
    fn add(&mut self, encoding: Encoding, mut words: &[u64], receive: &mut Receive) -> Result<()> {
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

    fn hand_on(&mut self, receive: &mut Receive) -> Result<()> {
        match std::mem::take(&mut self.len) {
            0 => Ok(()),
            len => receive(&mut self.ends[..len], self.weights.get(..len).unwrap_or_default()),
        }
    }
}
