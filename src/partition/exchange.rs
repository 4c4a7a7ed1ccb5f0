//! Sends edges to the hosts that need them. All hosts send and receive in turns of a few megabytes, so the edges on
//! their way stay in memory.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::disk::Spooled;
use crate::disk::context::Context;
use crate::ids::{self, Batch, EdgeList};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::runtime::peers::{Peers, Topic};
use crate::runtime::{cpu, parallel};

/// A turn is long enough that its barrier costs little, and its mail fits the mailboxes.
const TURN_BYTES_PER_PARALLEL_ITEM: usize = 512;
const LIMIT_BYTES_PER_TURN_BYTE: usize = 32;

/// Two ends and a weight.
const MOST_WORDS_PER_EDGE: usize = 3;

/// An edge goes to at most two hosts, and a vector may be twice as long as its contents.
const TASK_BYTES_PER_EDGE: usize = 2 * 2 * MOST_WORDS_PER_EDGE * size_of::<u64>();

/// The hosts that get an edge, each with the ends as it should get them.
pub type Routes = [Option<(usize, [u64; 2])>; 2];

pub struct Exchange<'a> {
    context: &'a Context,
    peers: &'a dyn Peers,
    edges: EdgeList,
    /// Has the name of each end, unless the edges have them already.
    names: Option<Buffer<u32>>,
    /// Whether an edge's ends take a word each, or share one.
    is_wide: bool,
    is_weighted: bool,
    task_edges: usize,
    /// For each task that can be under way, the words for each host.
    tasks: Vec<Vec<Vec<u64>>>,
    /// The words of the edges that are being received, and those edges.
    words: Buffer<u64>,
    ends: Buffer<[u64; 2]>,
    weights: Buffer<f64>,
    _tasks: crate::runtime::budget::Grant,
}

impl<'a> Exchange<'a> {
    /// With `names`, each end stands for its entry there. The ends are then below `vertices`. All hosts must agree on
    /// `is_weighted`.
    pub fn new(
        context: &'a Context,
        peers: &'a dyn Peers,
        edges: EdgeList,
        names: Option<Spooled<u64>>,
        vertices: u64,
        is_weighted: bool,
    ) -> Result<Self> {
        let Context { budget, grain, threads, .. } = context;
        let is_wide = grain.wide || vertices > 1 << u32::BITS;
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
        Ok(Self {
            context,
            peers,
            edges,
            names,
            is_wide,
            is_weighted,
            task_edges,
            tasks: vec![vec![Vec::new(); peers.processes()]; tasks],
            words: budget.buffer(received_edges * MOST_WORDS_PER_EDGE)?,
            ends: budget.buffer(received_edges)?,
            weights: budget.buffer(if is_weighted { received_edges } else { 0 })?,
            _tasks: budget.grant(tasks * task_bytes)?,
        })
    }

    /// Sends each edge where `route` says, and shows `receive` those that come here.
    pub fn run(
        mut self,
        route: impl Fn([u64; 2]) -> Routes + Sync,
        receive: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        let Self { context, peers, is_wide, is_weighted, task_edges, .. } = self;
        let turn_bytes = (context.budget.limit_bytes() / LIMIT_BYTES_PER_TURN_BYTE)
            .min(TURN_BYTES_PER_PARALLEL_ITEM * context.grain.parallel_items);
        let usual_words = 2 * MOST_WORDS_PER_EDGE * task_edges / peers.processes();
        let mut posted_bytes = 0;
        context.stage("exchanging edges", self.edges.len(), "edges");
        self.edges.take(self.edges.len()).for_each_block(&mut |block| {
            let names = self.names.as_deref();
            let sort = |task: usize, words: &mut Vec<Vec<u64>>| {
                block.pieces(task * task_edges..block.len().min((task + 1) * task_edges), |ends, weights| {
                    if let Some(names) = names {
                        cpu::look_up(names, ends.as_flattened_mut(), |&name| name.into());
                    }
                    for (edge, &ends) in ends.iter().enumerate() {
                        let mut send = |route: Option<(usize, [u64; 2])>| {
                            let Some((to, [source, target])) = route else { return };
                            let words = &mut words[to];
                            if is_wide {
                                words.extend([source, target])
                            } else {
                                words.push(target << 32 | source)
                            }
                            if is_weighted {
                                words.push(weights[edge].to_bits());
                            }
                        };
                        let [first, second] = route(ends);
                        send(first);
                        send(second);
                    }
                });
                Ok(())
            };
            parallel::in_order(&mut self.tasks, block.len().div_ceil(task_edges), &sort, &mut |words| {
                for (to, words) in words.iter_mut().enumerate() {
                    peers.post(to, cast_slice(words))?;
                    posted_bytes += size_of_val(&words[..]);
                    words.clear();
                    words.shrink_to(usual_words);
                }
                Ok(())
            })?;
            if posted_bytes >= turn_bytes {
                posted_bytes = 0;
                self.take_turn(false, receive)?;
            }
            Ok(())
        })?;
        self.names = None;
        while !self.take_turn(true, receive)? {}
        Ok(())
    }

    /// Says whether all hosts have sent all their edges.
    fn take_turn(&mut self, is_done: bool, receive: &mut dyn FnMut(Batch) -> Result<()>) -> Result<bool> {
        let states = self.peers.barrier(Topic::Edges, &[is_done.into(), self.is_wide.into()])?;
        for (from, state) in states.iter().enumerate() {
            let is_wide = state[1] == 1;
            let edge_words = 1 + usize::from(is_wide) + usize::from(self.is_weighted);
            let room = &mut self.words[..self.ends.len() * edge_words];
            while let bytes @ 1.. = self.peers.read(from, cast_slice_mut(room))? {
                let records = room[..bytes / size_of::<u64>()].chunks_exact(edge_words);
                let ends = &mut self.ends[..records.len()];
                for (ends, record) in ends.iter_mut().zip(records.clone()) {
                    *ends = if is_wide { [record[0], record[1]] } else { [(record[0] as u32).into(), record[0] >> 32] };
                }
                let weights = self.weights.get_mut(..records.len()).unwrap_or_default();
                for (weight, record) in weights.iter_mut().zip(records) {
                    *weight = f64::from_bits(record[edge_words - 1]);
                }
                receive(Batch { ends, weights })?;
            }
        }
        Ok(states.iter().all(|state| state[0] == 1))
    }
}
