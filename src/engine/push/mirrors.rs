//! The signals that a dense round reads, a window of mirrors at a time.
//!
//! If a signal for every vertex fits the budget, a mirror is only an index into them. Otherwise each partition has
//! its mirrors' signals in a file.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::layer::Layer;
use super::mirror_files::MirrorFiles;
use crate::disk::{Appender, Disk, File};
use crate::runtime::budget::{Budget, Buffer, MIB, PAGE_BYTES};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};
use crate::store::{Chunk, Column, Global, Store};

/// Every shard passes over the window, so it should stay in the last-level cache; but the threads meet after each.
const WINDOW_BYTES_PER_THREAD: usize = 4 * MIB;
/// The paper's chunk of source data.
const MOST_WINDOW_BYTES: usize = 32 * MIB;
/// Mirrors ascend, in steps too uneven for the hardware to see where they lead.
const AHEAD_BYTES: usize = 2048;
/// A thread copies this many signals at a time.
const COPIED_SIGNALS: usize = 1 << 16;

pub struct Mirrors<S> {
    /// The signals of consecutive mirrors, with room to read them in whole pages.
    window: Buffer<u8>,
    place: Place<S>,
}

enum Place<S> {
    /// A round reads the first. The last is written for the next, and may be the same one.
    Memory(Vec<Buffer<S>>),
    /// There is room for this round's signals but not for the next's.
    Relay(Buffer<S>, Relay),
    Disk(MirrorFiles),
}

/// The next round's signals, waiting in a file in order of vertex.
struct Relay {
    disk: Disk,
    file: Arc<File>,
    writing: Option<Appender>,
    is_due: bool,
}

pub enum Fetched {
    /// These bytes of the window.
    Signals(Range<usize>),
    /// The vertices of these mirrors.
    Vertices(Column, Range<u64>),
}

/// The most mirrors in a chunk.
pub fn longest_chunk(layers: &[Layer]) -> usize {
    layers.iter().map(|layer| layer.geometry.longest_chunk()).max().unwrap_or(0)
}

impl<S: Pod + Send + Sync> Mirrors<S> {
    /// `overlapping` says that the next round's signals arrive while this round's are still being read.
    /// `value_bytes` are those of the longest slice's values.
    pub fn new(store: &Store, layers: &[Layer], overlapping: bool, value_bytes: usize) -> Result<Self> {
        let (context, vertices) = (&store.context, store.manifest.vertices);
        // In a cluster they wait elsewhere until the round is over.
        let (budget, disk) = (&context.budget, &context.disk);
        let copies = 1 + usize::from(overlapping && store.manifest.part.is_none());
        let partition = store.manifest.partitions.iter().map(|size| size.mirrors).max().unwrap_or(0);

        let bytes = budget.share(1, 12).min(context.threads * WINDOW_BYTES_PER_THREAD).min(MOST_WINDOW_BYTES);
        let len = (bytes / size_of::<S>()).min(partition as usize).max(longest_chunk(layers));
        let window = budget.buffer(len * size_of::<S>() + 2 * PAGE_BYTES)?;
        // A frontier's rounds are mostly sparse, and those want the memory for values and cached edges instead.
        // Otherwise there should be room to load a slice's values while its edges stream, or the threads wait for both.
        let spared = if overlapping { (value_bytes * 3 / 2).clamp(budget.share(1, 8), budget.share(1, 3)) } else { 0 };
        let fit = |copies: usize| {
            budget.fits(
                vertices * (copies * size_of::<S>()) as u64 + spared as u64,
                1,
                1,
                if overlapping { 1 } else { 4 },
            )
        };
        let place = if fit(copies) {
            Place::Memory((0..copies).map(|_| budget.buffer(vertices as usize)).collect::<Result<_>>()?)
        } else if fit(1) {
            let relay = Relay { disk: disk.clone(), file: disk.temporary()?, writing: None, is_due: false };
            Place::Relay(budget.buffer(vertices as usize)?, relay)
        } else {
            Place::Disk(MirrorFiles::new(store, layers, size_of::<S>(), copies, window.len())?)
        };
        Ok(Self { window, place })
    }

    /// The most mirrors that can be loaded at once; no chunk has more.
    pub fn window_len(&self) -> u64 {
        ((self.window.len() - 2 * PAGE_BYTES) / size_of::<S>()) as u64
    }

    /// Takes the next signals of a pass over all vertices.
    pub fn update(&mut self, layers: &[Layer], start: Global, signals: &[S]) -> Result<()> {
        match &mut self.place {
            Place::Memory(copies) => {
                let next = copies.len() - 1;
                let room = copies[next][start.0 as usize..][..signals.len()].chunks_mut(COPIED_SIGNALS);
                parallel::for_each(room.zip(signals.chunks(COPIED_SIGNALS)), |(room, signals)| {
                    room.copy_from_slice(signals)
                });
                Ok(())
            }
            Place::Relay(current, relay) => {
                relay.hand_over(current)?;
                relay.write(start.0 == 0, bytemuck::cast_slice(signals))
            }
            Place::Disk(files) => files.update(layers, start, signals),
        }
    }

    /// Makes the signals of the last pass the ones that are read.
    pub fn turn_over(&mut self) {
        match &mut self.place {
            Place::Memory(copies) => copies.reverse(),
            Place::Relay(_, relay) => relay.is_due = true,
            Place::Disk(files) => files.turn_over(),
        }
    }

    /// Does the reading for [`Mirrors::load`], so that it need not queue behind the edges. `next` is the window that
    /// is likely to follow.
    pub fn fetch(
        &mut self,
        layers: &[Layer],
        layer: usize,
        window: Chunk,
        next: Option<Chunk>,
        budget: &Budget,
    ) -> Result<Fetched> {
        match &mut self.place {
            Place::Disk(files) => return files.read::<S>(layer, window, next, &mut self.window).map(Fetched::Signals),
            Place::Relay(current, relay) => relay.hand_over(current)?,
            Place::Memory(_) => (),
        }
        let mirrors = window.first_mirror..window.end_mirror;
        Ok(Fetched::Vertices(layers[layer].mirrors.holding(mirrors.clone(), budget)?, mirrors))
    }

    /// The signals of some mirrors of one partition.
    pub fn load(&mut self, fetched: Fetched) -> Result<&[S]> {
        let (vertices, mirrors) = match fetched {
            Fetched::Signals(bytes) => return Ok(bytemuck::cast_slice(&self.window[bytes])),
            Fetched::Vertices(vertices, mirrors) => (vertices, mirrors),
        };
        let signals = match &self.place {
            Place::Memory(copies) => &copies[0][..],
            Place::Relay(current, _) => current,
            Place::Disk(_) => &[],
        };
        let out = bytemuck::cast_slice_mut(&mut self.window[..(mirrors.end - mirrors.start) as usize * size_of::<S>()]);
        vertices.gather(mirrors.start, out, move |vertex| {
            cpu::prefetch(signals, (vertex as usize).wrapping_add(AHEAD_BYTES / size_of::<S>()));
            signals.get(vertex as usize).copied()
        })?;
        Ok(out)
    }
}

impl Relay {
    fn write(&mut self, anew: bool, bytes: &[u8]) -> Result<()> {
        if anew {
            // The writes of a pass that no round used must not land on this one's.
            self.writing.take().map(Appender::finish).transpose()?;
            self.writing = Some(Appender::new(&self.disk, self.file.clone())?);
        }
        self.writing.iter_mut().try_for_each(|appender| appender.write(bytes))
    }

    /// Reads the last pass into `current`, if a round has begun since.
    fn hand_over<S: Pod>(&mut self, current: &mut Buffer<S>) -> Result<()> {
        let is_due = std::mem::take(&mut self.is_due);
        let Some(appender) = self.writing.take_if(|_| is_due) else { return Ok(()) };
        let bytes = (appender.position() as usize).next_multiple_of(self.disk.page_bytes());
        appender.finish()?.read_together(&mut current.pages_mut()[..bytes], 0)
    }
}
