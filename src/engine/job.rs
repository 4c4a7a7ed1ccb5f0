//! What the operators of one job share: its memory, its hosts, its statistics and its checkpoints.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::sync::{Arc, Weak};

use bytemuck::{bytes_of, pod_read_unaligned};

use super::aggregate::Aggregate;
use super::array::Evictable;
use super::checkpoint::{CheckpointFile, Checkpoints};
use super::communicator::Communicator;
use super::delivery::Delivery;
use super::set::SetMemory;
use super::stats::{Phase, Recorder};
use crate::disk::context::Context;
use crate::runtime::budget::{KIB, MIB, system};
use crate::runtime::error::Result;
use crate::runtime::peers::{Peers, Topic};
use crate::store::Store;

/// Enough for the few sets that an algorithm has at once, at a bit a vertex each.
const SET_BYTES_PER_VERTEX: u64 = 1;

/// An array that is not in use keeps a window for passes in order. A longer one would not make them faster.
const MOST_ARRAY_WINDOW_BYTES: usize = 8 * MIB;

/// More idle arrays than this have shorter windows.
const FULL_WINDOWS: usize = 5;

/// Arrays that an operator does not use stay in memory if together they take no more than this percentage of it.
const IDLE_ARRAYS_PERCENT: usize = 25;

/// A new array is in memory if all arrays then take no more than this percentage, which leaves room to fill it.
const ALL_ARRAYS_PERCENT: usize = 75;

/// What a job takes besides its store. Start from [`JobOptions::new`].
#[derive(Clone, Debug, Default)]
pub struct JobOptions {
    pub(crate) checkpoints: Option<Checkpoints>,
    pub(crate) delivery: Delivery,
}

impl JobOptions {
    /// A job that takes no checkpoints.
    pub fn new() -> Self {
        Self::default()
    }

    /// Where and how often the job saves itself, and whether it resumes.
    #[must_use]
    pub fn checkpoints(mut self, checkpoints: impl Into<Option<Checkpoints>>) -> Self {
        self.checkpoints = checkpoints.into();
        self
    }
}

pub struct Job {
    pub context: Context,
    /// `None` on one machine.
    pub communicator: Option<Arc<dyn Communicator>>,
    pub delivery: Delivery,
    /// The least limit of any host, so that all choose alike by it.
    pub memory_bytes: u64,
    pub recorder: RefCell<Recorder>,
    pub checkpoint_file: RefCell<CheckpointFile>,
    pub set_memory: Arc<SetMemory>,
    /// What arrays and the operator at work divide among them.
    pub operator_bytes: usize,
    pub array_window_bytes: usize,
    pub expected_rounds: Cell<Option<u64>>,
    /// Whether the observer's stage is still that of the rounds.
    pub shows_rounds: Cell<bool>,
    /// How far the algorithm's own stage has got, while that is the observer's.
    pub own_progress: Cell<Option<u64>>,
    /// The buffers of the last operator, which it finds again unless another has needed the room.
    workspace: RefCell<Option<Box<dyn Any>>>,
    arrays: RefCell<Vec<Weak<dyn Evictable>>>,
}

impl Job {
    pub fn new(store: &Store, options: &JobOptions, communicator: Option<Arc<dyn Communicator>>) -> Result<Self> {
        let context = &store.context;
        let recorder = Recorder::new(context)?;
        let checkpoint_file = CheckpointFile::new(store, options.checkpoints.clone(), communicator.clone())?;
        let mut memory_bytes = context.budget.limit_bytes() as u64;
        if let Some(communicator) = &communicator {
            communicator.confirm(&[(vec![options.delivery as u8], "other options for the results")])?;
            memory_bytes =
                communicator.peers().all_gather(Topic::Identity, &memory_bytes)?.into_iter().fold(u64::MAX, u64::min);
        }
        let mut plan = context.budget.plan("job");
        let useful_set_bytes = (store.manifest.vertices * SET_BYTES_PER_VERTEX) as usize + 64 * KIB;
        let set_memory = SetMemory::new(&context.budget, plan.up_to("vertex sets", 4, useful_set_bytes))?;
        let array_window_bytes = plan.available(3).min(MOST_ARRAY_WINDOW_BYTES);
        Ok(Self {
            context: context.clone(),
            communicator,
            delivery: options.delivery,
            memory_bytes,
            recorder: RefCell::new(recorder),
            checkpoint_file: RefCell::new(checkpoint_file),
            set_memory,
            operator_bytes: plan.rest("vertex arrays and operators"),
            array_window_bytes,
            expected_rounds: Cell::new(None),
            shows_rounds: Cell::new(false),
            own_progress: Cell::new(None),
            workspace: RefCell::new(None),
            arrays: RefCell::new(Vec::new()),
        })
    }

    pub fn peers(&self) -> Option<&dyn Peers> {
        self.communicator.as_ref().map(|communicator| &**communicator.peers())
    }

    pub fn take_workspace<T: 'static>(&self) -> Option<Box<T>> {
        self.workspace.borrow_mut().take_if(|workspace| workspace.is::<T>())?.downcast().ok()
    }

    pub fn keep_workspace(&self, workspace: Box<dyn Any>) {
        self.workspace.replace(Some(workspace));
    }

    pub fn drop_workspace(&self) -> Result<()> {
        if self.workspace.take().is_some() {
            system::trim_heap();
        }
        self.shows_rounds.set(false);
        self.communicator.as_ref().map_or(Ok(()), |communicator| communicator.follow(None))
    }

    /// Frees the memory of the last operator, and of large arrays. An array that is locked is in use, and stays.
    pub fn make_room(&self) -> Result<()> {
        self.drop_workspace()?;
        let mut idle: Vec<_> = self.live_arrays().filter_map(|array| Some((array.idle_bytes()?, array))).collect();
        idle.sort_by_key(|&(bytes, _)| bytes);
        let mut left_bytes = self.operator_bytes / 100 * IDLE_ARRAYS_PERCENT;
        let window_bytes = self.array_window_bytes * FULL_WINDOWS / idle.len().max(FULL_WINDOWS);
        for (bytes, array) in idle {
            match left_bytes.checked_sub(bytes) {
                Some(rest) => left_bytes = rest,
                None => array.shrink(window_bytes)?,
            }
        }
        Ok(())
    }

    /// The memory for a new array that would be resident in `resident_bytes`.
    pub fn array_bytes(&self, resident_bytes: usize) -> usize {
        let mut plan = self.context.budget.plan("new vertex array");
        let reserved_bytes = self.operator_bytes / 100 * (100 - ALL_ARRAYS_PERCENT);
        let fits = resident_bytes.saturating_add(reserved_bytes) <= plan.available(100);
        plan.exactly("values", if fits { resident_bytes } else { self.array_window_bytes })
    }

    pub fn register(&self, array: Weak<dyn Evictable>) {
        let mut arrays = self.arrays.borrow_mut();
        arrays.retain(|array| array.strong_count() > 0);
        arrays.push(array);
    }

    fn live_arrays(&self) -> impl Iterator<Item = Arc<dyn Evictable>> {
        self.arrays.borrow().clone().into_iter().filter_map(|array| array.upgrade())
    }

    /// Charges the time since the last call to `phase`.
    pub fn did(&self, phase: Phase) {
        self.recorder.borrow_mut().did(phase);
    }

    /// Starts a stage of the progress report that is not a round.
    pub fn stage(&self, name: &str, total: u64, unit: &str) {
        self.shows_rounds.set(false);
        self.own_progress.set(None);
        self.context.stage(name, total, unit);
    }

    /// Waits for all hosts, and merges their counts and their aggregates. They also agree whether to take a checkpoint.
    #[inline]
    pub fn barrier<A: Aggregate>(&self, count: u64, mut aggregate: A) -> Result<(u64, A)> {
        let Some(communicator) = &self.communicator else { return Ok((count, aggregate)) };
        let own = std::mem::replace(&mut aggregate, A::empty());
        let merge = &mut |part: &[u8]| aggregate.merge(pod_read_unaligned(part));
        let count = self.exchange(&**communicator, count, bytes_of(&own), merge)?;
        Ok((count, aggregate))
    }

    fn exchange(
        &self,
        communicator: &dyn Communicator,
        count: u64,
        aggregate: &[u8],
        merge: &mut dyn FnMut(&[u8]),
    ) -> Result<u64> {
        let mut checkpoint_file = self.checkpoint_file.borrow_mut();
        let own = [count, checkpoint_file.is_due_here().into(), communicator.take_sent_bytes()?];
        let mut sums = [0u64; 3];
        for word in communicator.peers().barrier(Topic::Round, &[bytes_of(&own), aggregate].concat())? {
            let (counts, aggregate) = word.split_at(size_of_val(&own));
            sums.merge(pod_read_unaligned(counts));
            merge(aggregate);
        }
        let [count, due, network_bytes] = sums;
        checkpoint_file.after_barrier(due > 0)?;
        self.recorder.borrow_mut().sent(network_bytes);
        self.did(Phase::Mirrors);
        Ok(count)
    }
}
