//! The seam between layouts and algorithms.

use std::ops::Range;

use super::frontier::{Frontier, Sending};
use super::inbox::Inbox;
use super::program::Program;
use super::stats::{Mode, Recorder};
use crate::runtime::error::Result;
use crate::store::Global;

/// Where a frontier's signals have yet to go.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Everywhere,
    /// Each vertex has already sent within its own slice.
    OtherSlices,
}

/// Gets signals along the edges into an inbox. A layout that never chooses a sparse round can leave the defaults.
/// An executor takes what it needs of the budget when it is made, and comes with the inbox that its slices fit.
pub trait Executor<P: Program>: Send {
    /// The vertices have their share; what is left may be used to save reading.
    fn use_spare_memory(&mut self, expected_rounds: Option<u64>) -> Result<()>;

    /// Ranges of destinations that cover all vertices in order.
    fn slices(&self) -> Vec<Range<u64>>;

    /// How a round with this frontier will run. A sparse round's frontier is then routed; for a dense round, every
    /// vertex's signal is published.
    fn choose_mode(&mut self, round: u64, frontier: &Frontier<P::Signal>) -> Result<Mode>;

    fn route(&mut self, _frontier: &Frontier<P::Signal>, _reach: Reach) -> Result<()> {
        Ok(())
    }

    /// Takes the next signals of a pass over all vertices. They count from the next [`Executor::begin_dense`].
    fn publish(&mut self, start: Global, signals: &[P::Signal]) -> Result<()>;

    fn begin_dense(&mut self);

    /// Combines the round's messages for one slice into the inbox, and says whether it has a record of them.
    fn deliver(
        &mut self,
        program: &P,
        mode: Mode,
        slice: usize,
        inbox: &mut Inbox<P>,
        recorder: &mut Recorder,
    ) -> Result<bool>;

    /// In a sparse round, sends some of a slice's own signals along the edges into that slice.
    fn deliver_within(
        &mut self,
        _program: &P,
        _own: &Frontier<P::Signal>,
        _slice: usize,
        _inbox: &mut Inbox<P>,
    ) -> Result<()> {
        Ok(())
    }

    /// A bit for each vertex, to be set when a recorded message settles it; or none.
    fn settled_bits(&mut self) -> &mut [u64] {
        &mut []
    }

    /// Shows which vertices need no more messages, in the course of a pass over whole slices.
    fn note_settled(&mut self, _vertices: &Sending<P::Signal>) {}
}
