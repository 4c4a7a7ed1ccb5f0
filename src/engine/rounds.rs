//! The loop of rounds, which is the same on every layout.

use std::ops::Range;

use bytemuck::{bytes_of, cast_slice, pod_read_unaligned};

use super::agenda::Agenda;
use super::checkpoint::{Keeper, Position, restore_state, save_state};
use super::executor::{Executor, Reach};
use super::frontier::{Frontiers, Sending};
use super::grid::Grid;
use super::inbox::Inbox;
use super::inputs::Facts;
use super::peers::{Company, Standing};
use super::program::{Edges, Flow, Program, Schedule};
use super::push::Push;
use super::stats::{Mode, Phase, Recorder};
use super::vertices::{Staging, Vertices};
use crate::disk::context::Context;
use crate::disk::{PagedArray, Snapshot};
use crate::runtime::budget::{PAGE_BYTES, system};
use crate::runtime::error::{Error, Result};
use crate::store::{Layout, Store};

/// The rounds of the phases that flow one way.
struct Rounds<'a, 'r, P: Program> {
    context: &'a Context,
    executor: Box<dyn Executor<P> + 'r>,
    peers: Company<'a>,
    slices: Vec<Range<u64>>,
    inbox: Inbox<P>,
    vertices: &'r mut Vertices<'a, P>,
    frontiers: &'r mut Frontiers<P::Signal>,
    /// For a monotone program: what is active, and the frontiers of the steps within a slice.
    monotone: &'r mut Option<(Agenda<'a>, Frontiers<P::Signal>)>,
    /// Whether the last round let every slice converge.
    converged: bool,
    /// That of all processes, after the last round.
    standing: Standing,
    recorder: &'r mut Recorder,
}

enum Start<'a> {
    Afresh(Facts),
    From(Position, Snapshot<'a>),
}

/// `stores` has the edges for each flow. Of several processes, only the first gets the values.
pub fn run<P: Program>(
    stores: [&Store; 2],
    program: &mut P,
    facts: Facts,
    peers: Company,
    keeper: &mut Keeper,
    recorder: &mut Recorder,
) -> Result<Option<PagedArray<P::Value>>> {
    let (context, count, selective) = (&stores[0].context, stores[0].manifest.vertices, P::SCHEDULE.selects_senders());
    let (budget, staging) = (&context.budget, Staging::new(context, count)?);
    let own = peers.map_or(0..count, |peers| peers.vertices());
    let mut frontiers = Frontiers::new(&context.disk, if selective { budget.share(1, 32) } else { 0 })?;
    let mut monotone = match P::SCHEDULE {
        Schedule::Monotone => Some((
            Agenda::new(context, peers, budget.share(1, 64))?,
            Frontiers::new(&context.disk, budget.share(1, 64))?,
        )),
        _ => None,
    };
    let resumed = keeper.resume()?;
    let mut flow =
        if resumed.as_ref().is_some_and(|(at, _)| at.backward == 1) { Flow::Backward } else { Flow::Forward };
    let (mut executor, mut inbox) = executor_for(stores[usize::from(flow == Flow::Backward)], peers)?;
    let sixteenths = if P::EDGES == Edges::Reversible { 8 } else { 13 - usize::from(selective) };
    let value_bytes = useful_value_bytes::<P>(&own, &executor.slices(), budget.share(sixteenths, 16));
    let mut vertices = Vertices::new(stores[0], own, staging, value_bytes)?;
    let mut start = Some(resumed.map_or(Start::Afresh(facts), |(position, snapshot)| Start::From(position, snapshot)));
    loop {
        let (slices, frontiers, monotone) = (executor.slices(), &mut frontiers, &mut monotone);
        let rounds = Rounds {
            context,
            executor,
            peers,
            slices,
            inbox,
            vertices: &mut vertices,
            frontiers,
            monotone,
            converged: false,
            standing: Standing::default(),
            recorder,
        };
        match rounds.phases(program, flow, start.take(), keeper)? {
            None => return vertices.values.gather(peers, &context.disk, count),
            Some(_) if P::EDGES != Edges::Reversible => {
                return Err(Error::invalid("a program with a backward phase must ask for Edges::Reversible"));
            }
            Some(next) => flow = next,
        }
        peers.map_or(Ok(()), |peers| peers.follow(None))?;
        system::trim_heap();
        (executor, inbox) = executor_for(stores[usize::from(flow == Flow::Backward)], peers)?;
    }
}

/// How much of `offered_bytes` the values can use. If every round sweeps them all and less than half fit, each page is
/// evicted before it is wanted again; so they keep room for one slice, and leave the rest for pinning the store's tables.
fn useful_value_bytes<P: Program>(own: &Range<u64>, slices: &[Range<u64>], offered_bytes: usize) -> usize {
    let bytes = |vertices: &Range<u64>| (vertices.end - vertices.start) as usize * size_of::<P::Value>();
    if P::SCHEDULE.selects_senders() || bytes(own) < 2 * offered_bytes {
        return offered_bytes;
    }
    let slice_bytes = slices.iter().map(bytes).max().unwrap_or(0);
    // The slack is for the bookkeeping of each page, and for a slice that starts inside one.
    offered_bytes.min(slice_bytes + slice_bytes / 64 + 2 * PAGE_BYTES)
}

fn executor_for<'a, P: Program + 'a>(
    store: &'a Store,
    peers: Company,
) -> Result<(Box<dyn Executor<P> + 'a>, Inbox<P>)> {
    let made = match store.manifest.layout {
        Layout::Grid => Grid::new(store).map(|(grid, inbox)| (Box::new(grid) as _, inbox)),
        Layout::Vertex => Push::new(store).map(|(push, inbox)| (Box::new(push) as _, inbox)),
    }?;
    let edges = Some((store, size_of::<P::Signal>(), !P::SCHEDULE.selects_senders()));
    peers.map_or(Ok(()), |peers| peers.follow(edges)).map(|()| made)
}

impl<P: Program> Rounds<'_, '_, P> {
    /// Goes through all that a checkpoint has of the vertices.
    fn copy(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        self.vertices.values.copy(snapshot)?;
        snapshot.spool(&mut self.frontiers.next)?;
        self.monotone.iter_mut().try_for_each(|(agenda, _)| agenda.copy(snapshot))
    }

    /// Begins a phase, and returns its tally; or the middle of one, in which the program has chosen to proceed.
    fn begin(&mut self, program: &mut P, mut start: Option<Start>, keeper: &mut Keeper) -> Result<Option<P::Tally>> {
        if let Some(Start::From(position, snapshot)) = &mut start {
            self.copy(snapshot)?;
            self.recorder.resume_after(position.rounds);
            restore_state(program, &position.states[0])?;
        }
        let Self { vertices, frontiers, executor, peers, recorder, .. } = self;
        let send = &mut |sending: Sending<P::Signal>| send(sending, frontiers, &mut **executor, *peers, recorder);
        let tally = match start {
            Some(Start::Afresh(facts)) => Some(vertices.start(program, facts, send)?),
            None => Some(vertices.wake(program, false, send)?),
            Some(Start::From(position, _)) => {
                vertices.wake(program, true, send)?;
                restore_state(program, &position.states[1]).map(|()| None)?
            }
        };
        self.file_active(program)?;
        self.converged = false;
        self.recorder.did(Phase::Vertices);
        self.confer(tally.unwrap_or_default(), 0, keeper).map(|all| tally.and(Some(all)))
    }

    /// Ends a step: finds how all processes stand, and returns the sum of their tallies.
    fn confer(&mut self, tally: P::Tally, active: u64, keeper: &mut Keeper) -> Result<P::Tally> {
        let (ready, waiting) =
            self.monotone.as_ref().map_or((self.frontiers.next.len(), 0), |(agenda, _)| agenda.lens());
        self.standing = Standing { ready, waiting, due: keeper.is_due().into(), active, network_bytes: 0 };
        let Some(peers) = self.peers else { return Ok(tally) };
        let mut all = P::Tally::default();
        self.standing = self.standing.confer(peers, bytes_of(&tally), &mut |own| all += pod_read_unaligned(own))?;
        self.recorder.sent(self.standing.network_bytes);
        self.recorder.did(Phase::Mirrors);
        keeper.settle().map(|()| all)
    }

    /// Runs phases, the first from `start` if there is one. Ends with the run, or at another flow.
    fn phases(
        mut self,
        program: &mut P,
        flow: Flow,
        mut start: Option<Start>,
        keeper: &mut Keeper,
    ) -> Result<Option<Flow>> {
        let (context, own, mut progress) = (self.context, self.vertices.values.own.clone(), None);
        loop {
            let mut tally = self.begin(program, start.take(), keeper)?;
            loop {
                let done = self.recorder.round_count();
                let sending =
                    (done > 0 && tally.is_some() && self.standing.due > 0).then(|| save_state(program)).transpose()?;
                if tally.is_some_and(|tally| !program.proceed(done, tally)) {
                    return Ok(None);
                }
                if P::SCHEDULE.selects_senders() && self.standing.ready + self.standing.waiting == 0 {
                    break;
                }
                if let Some(sending) = sending {
                    let (states, backward) = ([sending, save_state(program)?], (flow == Flow::Backward).into());
                    keeper.save(Position { rounds: done, backward, states }, &mut |snapshot| self.copy(snapshot))?;
                }
                let expected = program.expected_rounds();
                if progress.is_none() {
                    self.executor.use_spare_memory(expected)?;
                    self.recorder.did_on(context.threads, Phase::Edges);
                }
                if progress.replace(expected) != Some(expected) {
                    let (each, unit) =
                        if P::SCHEDULE.selects_senders() { (1, "rounds") } else { (own.end - own.start, "vertices") };
                    context.observer.stage("running", expected.map(|rounds| rounds.saturating_mul(each)), unit);
                    context.observer.advance(done * each);
                }
                tally = Some(self.round(program, keeper)?);
            }
            match program.next_phase() {
                Some(next) if next == flow => context.disk.check_cancel()?,
                other => return Ok(other),
            }
        }
    }

    fn round(&mut self, program: &P, keeper: &mut Keeper) -> Result<P::Tally> {
        self.context.disk.check_cancel()?;
        self.recorder.begin_round();
        let own = self.vertices.values.own.clone();
        let (mode, mut active) =
            if P::SCHEDULE.selects_senders() { self.plan(program)? } else { (Mode::Dense, own.end - own.start) };
        if let Some(peers) = self.peers.filter(|_| !P::SCHEDULE.selects_senders()) {
            peers.collect_signals(&mut |start, signals| self.executor.publish(start, cast_slice(signals)))?;
            self.recorder.did(Phase::Mirrors);
        }
        if mode == Mode::Dense {
            self.executor.begin_dense();
        }
        let mut tally = P::Tally::default();
        for (number, slice) in
            self.slices.clone().into_iter().enumerate().filter(|(_, slice)| own.contains(&slice.start))
        {
            let Self { executor, inbox, vertices, frontiers, peers, recorder, .. } = self;
            let mut deliver = || executor.deliver(program, mode, number, inbox, recorder);
            let recorded = if mode == Mode::Dense { vertices.loading(slice.clone(), deliver)? } else { deliver()? };
            if recorded && P::SCHEDULE.selects_receivers() {
                tally += match mode {
                    Mode::Sparse if self.monotone.is_some() => self.converge(program, number, &mut active)?,
                    _ => vertices.apply_some(
                        program,
                        slice.clone(),
                        inbox,
                        &mut frontiers.next,
                        executor.settled_bits(),
                    )?,
                };
            } else {
                let send = |sending: Sending<P::Signal>| send(sending, frontiers, &mut **executor, *peers, recorder);
                tally += vertices.apply_all(program, slice.clone(), inbox.messages(), send)?;
            }
            self.recorder.did(Phase::Vertices);
            if !P::SCHEDULE.selects_senders() {
                self.context.observer.advance(slice.end - slice.start);
            }
        }
        self.converged = mode == Mode::Sparse;
        self.file_active(program)?;
        let tally = self.confer(tally, active, keeper)?;
        self.recorder.end_round(mode, self.standing.active)?;
        Ok(tally)
    }

    /// Settles who sends in this round, and how; and counts this process's senders.
    fn plan(&mut self, program: &P) -> Result<(Mode, u64)> {
        let mut reach = Reach::Everywhere;
        if let Some((agenda, _)) = &mut self.monotone {
            let waited = self.standing.ready == 0;
            agenda.take(program, waited, &mut self.vertices.values, &mut self.frontiers.next)?;
            reach = if self.converged && !waited { Reach::OtherSlices } else { reach };
        }
        let active = self.frontiers.next.len();
        self.peers.map_or(Ok(()), |peers| self.frontiers.share(peers))?;
        let frontier = self.frontiers.advance()?;
        let mode = self.executor.choose_mode(self.recorder.round_count(), frontier)?;
        match mode {
            Mode::Sparse => self.executor.route(frontier, reach)?,
            Mode::Dense => self.vertices.spell_out(frontier, |start, signals| self.executor.publish(start, signals))?,
        }
        self.recorder.did(Phase::Mirrors);
        self.context.observer.advance(1);
        Ok((mode, active))
    }

    /// Moves a monotone program's newly active vertices to its agenda.
    fn file_active(&mut self, program: &P) -> Result<()> {
        let Some((agenda, _)) = &mut self.monotone else { return Ok(()) };
        agenda.add(program, self.frontiers.advance()?, |_| Ok(()))
    }

    /// Applies a slice's messages and sends the changes along its own edges, until the current bucket has no more.
    fn converge(&mut self, program: &P, slice: usize, active: &mut u64) -> Result<P::Tally> {
        let mut tally = P::Tally::default();
        let Some((agenda, local)) = &mut self.monotone else { return Ok(tally) };
        loop {
            tally += self.vertices.apply_some(
                program,
                self.slices[slice].clone(),
                &mut self.inbox,
                &mut self.frontiers.next,
                &mut [],
            )?;
            if self.frontiers.next.len() > 0 {
                agenda.add(program, self.frontiers.advance()?, |near| local.next.push(near))?;
            }
            self.context.disk.check_cancel()?;
            if local.next.len() == 0 {
                return Ok(tally);
            }
            self.recorder.did(Phase::Vertices);
            *active += local.next.len();
            self.executor.deliver_within(program, local.advance()?, slice, &mut self.inbox)?;
            self.recorder.did(Phase::Edges);
        }
    }
}

fn send<P: Program>(
    sending: Sending<P::Signal>,
    frontiers: &mut Frontiers<P::Signal>,
    executor: &mut (dyn Executor<P> + '_),
    peers: Company,
    recorder: &mut Recorder,
) -> Result<()> {
    recorder.did(Phase::Vertices);
    if P::SCHEDULE.selects_senders() {
        executor.note_settled(&sending);
        sending.add_to(&mut frontiers.next)?;
    } else if let Some(peers) = peers {
        peers.post_signals(sending.start, cast_slice(sending.signals))?;
    } else {
        executor.publish(sending.start, sending.signals)?;
    }
    recorder.did(Phase::Mirrors);
    Ok(())
}
