//! The active vertices of a monotone program, in two buckets: those up to a limit on urgency, which send in the next
//! round, and those that wait. When the first is empty the limit rises to take a fixed share of the second, so the
//! width of a bucket follows the weights at hand, and each vertex that waits is looked at a constant number of times.

use super::frontier::{Active, Frontier, NextFrontier};
use super::peers::{Company, Topic};
use super::program::Program;
use super::values::Values;
use crate::disk::context::Context;
use crate::disk::{Snapshot, Sorter, Spool};
use crate::ids::OrderedWeight;
use crate::runtime::error::Result;
use crate::store::Global;

/// The limit rises past one in this many of the waiting vertices.
const TAKEN_ONE_IN: u64 = 4;

/// The limit is chosen from a sample of about this many.
const SAMPLE: u64 = 256;

/// Vertices this close together are looked up in one read.
const NEARBY_VERTICES: u64 = 4096;

/// A vertex, and its urgency when it became active, as a word that sorts.
type Entry = [u64; 2];

pub struct Agenda<'a> {
    context: &'a Context,
    /// All processes have the same limit, or those with little to do would send what has yet to improve.
    peers: Company<'a>,
    limit: u64,
    near: Spool<Entry>,
    far: Spool<Entry>,
    /// Memory for the spool that takes the place of one being read.
    spare: Option<Spool<Entry>>,
}

fn urgency<P: Program>(program: &P, signal: P::Signal) -> u64 {
    OrderedWeight::encode(program.priority(signal))
}

impl<'a> Agenda<'a> {
    pub fn new(context: &'a Context, peers: Company<'a>, spool_bytes: usize) -> Result<Self> {
        let spool = || Spool::lasting(&context.disk, spool_bytes);
        Ok(Self { context, peers, limit: 0, near: spool()?, far: spool()?, spare: Some(spool()?) })
    }

    pub fn copy(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        snapshot.item(&mut self.limit)?;
        snapshot.spool(&mut self.near)?;
        snapshot.spool(&mut self.far)
    }

    /// Of the near and the far bucket.
    pub fn lens(&self) -> (u64, u64) {
        (self.near.len(), self.far.len())
    }

    /// Files vertices that have become active, and shows `near` those that need not wait.
    pub fn add<P: Program>(
        &mut self,
        program: &P,
        active: &Frontier<P::Signal>,
        mut near: impl FnMut(Active<P::Signal>) -> Result<()>,
    ) -> Result<()> {
        active.for_each(|active| {
            active.iter().try_for_each(|&active| match [active.vertex.0, urgency(program, active.signal)] {
                entry if entry[1] > self.limit => self.far.push(entry),
                entry => self.near.push(entry).and_then(|()| near(active)),
            })
        })
    }

    /// Makes the next round's frontier; of vertices that have `waited`, if no near bucket has any.
    pub fn take<P: Program>(
        &mut self,
        program: &P,
        waited: bool,
        values: &mut Values<P::Value>,
        frontier: &mut NextFrontier<P::Signal>,
    ) -> Result<()> {
        if waited {
            self.raise_limit()?;
        }
        let spare = self.take_spare()?;
        let near = std::mem::replace(&mut self.near, spare).finish()?;
        let mut sorter = Sorter::new(&self.context.disk, self.context.budget.share(1, 2), near.len())?;
        near.for_each(|entries| entries.iter().try_for_each(|&entry| sorter.push(entry)))?;
        self.spare = Some(near.recycle()?);
        let mut last = None;
        sorter.finish(1, 2)?.for_each(|entries| {
            for mut nearby in entries.chunk_by(|a, b| b[0] - a[0] < NEARBY_VERTICES) {
                while let (Some(first), Some(end)) = (nearby.first(), nearby.last()) {
                    let window = values.clip(first[0]..end[0] + 1);
                    let (values, count) = (values.read(window.clone())?, nearby.partition_point(|e| e[0] < window.end));
                    for &[vertex, filed] in nearby.split_off(..count).unwrap_or_default() {
                        let signal = program.send(&values[(vertex - window.start) as usize]);
                        // A vertex that has changed since it was filed has a newer entry.
                        if urgency(program, signal) == filed && last.replace(vertex) != Some(vertex) {
                            frontier.push(Active { vertex: Global(vertex), signal })?;
                        }
                    }
                }
            }
            Ok(())
        })
    }

    fn take_spare(&mut self) -> Result<Spool<Entry>> {
        self.spare.take().map_or_else(|| Spool::lasting(&self.context.disk, 0), Ok)
    }

    fn raise_limit(&mut self) -> Result<()> {
        let spare = self.take_spare()?;
        let far = std::mem::replace(&mut self.far, spare).finish()?;
        let (mut sample, step) = (Vec::new(), far.len().div_ceil(SAMPLE).max(1) as usize);
        let mut seen = 0usize;
        far.for_each(|entries| {
            let taken = entries.iter().skip((step - seen % step) % step).step_by(step);
            sample.extend(taken.map(|entry| [entry[1], step as u64]));
            seen += entries.len();
            Ok(())
        })?;
        if let Some(peers) = self.peers {
            let all = peers.meet(Topic::Limit, bytemuck::cast_slice(&sample))?.concat();
            sample = all.chunks_exact(size_of::<[u64; 2]>()).map(bytemuck::pod_read_unaligned).collect();
        }
        sample.sort_unstable();
        // Each urgency in the sample comes with the number of vertices that it stands for.
        let (taken, mut passed) = (sample.iter().map(|[_, count]| count).sum::<u64>() / TAKEN_ONE_IN, 0);
        let last = sample.iter().find(|[_, count]| {
            passed += count;
            passed > taken
        });
        self.limit = last.map_or(u64::MAX, |&[urgency, _]| urgency);
        far.for_each(|entries| {
            entries
                .iter()
                .try_for_each(|&entry| if entry[1] > self.limit { self.far.push(entry) } else { self.near.push(entry) })
        })?;
        self.spare = Some(far.recycle()?);
        Ok(())
    }
}
