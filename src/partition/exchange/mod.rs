//! Sends edges to the hosts that need them. All hosts send and receive in turns of a few megabytes, so the edges on
//! their way stay in memory.

mod words;

use bytemuck::{cast_slice, cast_slice_mut};

use self::words::{Encoding, Inbox, Outbox};
use crate::disk::Spooled;
use crate::disk::context::Context;
use crate::ids::{self, EdgeList};
use crate::runtime::budget::{Buffer, Grant};
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, Peers, Topic};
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
            inbox: Inbox::new(budget, received_edges, is_weighted)?,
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
                    route(ends, &mut Outbox { division, encoding, weights, words });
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
            let room = &mut self.mail[..self.inbox.capacity() * encoding.edge_words()];
            while let bytes @ 1.. = self.peers.read(from, cast_slice_mut(room))? {
                self.inbox.add(encoding, &room[..bytes / size_of::<u64>()], receive)?;
            }
        }
        Ok(states.iter().all(|state| state[0] == 1))
    }
}
