//! The messages that a dense round reads, a window of mirrors at a time.
//!
//! If a message for every vertex fits the budget, a mirror is only an index into them. Otherwise each partition has
//! its mirrors' messages in a file.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::mirror_files::MirrorFiles;
use crate::disk::context::Context;
use crate::disk::{Appender, Disk, File};
use crate::engine::edge_map::edges::Edges;
use crate::engine::edge_map::layer::Layer;
use crate::engine::edge_map::plan::{MemoryPlan, MessagePlace};
use crate::runtime::budget::{Budget, Buffer, PAGE_BYTES};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};
use crate::store::{Chunk, Column, Global};

/// Mirrors ascend, in steps too uneven for the hardware to see where they lead.
const AHEAD_BYTES: usize = 2048;
/// A thread copies this many messages at a time.
const COPIED_MESSAGES: usize = 1 << 16;

pub struct Mirrors<M> {
    /// The messages of consecutive mirrors, with room to read them in whole pages.
    window: Buffer<u8>,
    place: Place<M>,
}

enum Place<M> {
    /// A round reads the first. The last is written for the next, and may be the same one.
    Memory(Vec<Buffer<M>>),
    /// There is room for this round's messages but not for the next's.
    Relay(Buffer<M>, Relay),
    Disk(MirrorFiles),
}

/// The next round's messages, waiting in a file in order of vertex.
struct Relay {
    disk: Disk,
    file: Arc<File>,
    writing: Option<Appender>,
    is_due: bool,
}

pub enum Fetched {
    /// These bytes of the window.
    Messages(Range<usize>),
    /// The vertices of these mirrors.
    Vertices(Column, Range<u64>),
}

impl<M: Pod + Send + Sync> Mirrors<M> {
    pub fn new(edges: &Edges, plan: &MemoryPlan) -> Result<Self> {
        let Context { budget, disk, .. } = &edges.store.context;
        let all = || budget.buffer(edges.store.manifest.vertices as usize);
        let window = budget.buffer(plan.mirror_window + 2 * PAGE_BYTES)?;
        let place = match plan.messages {
            MessagePlace::Memory => Place::Memory((0..plan.message_copies).map(|_| all()).collect::<Result<_>>()?),
            MessagePlace::Relay => {
                let relay = Relay { disk: disk.clone(), file: disk.temporary()?, writing: None, is_due: false };
                Place::Relay(all()?, relay)
            }
            MessagePlace::Disk => Place::Disk(MirrorFiles::new(edges, plan, size_of::<M>(), window.len())?),
        };
        Ok(Self { window, place })
    }

    /// The most mirrors that can be loaded at once; no chunk has more.
    pub fn window_len(&self) -> u64 {
        ((self.window.len() - 2 * PAGE_BYTES) / size_of::<M>()) as u64
    }

    /// Takes the next messages of a pass over all vertices.
    pub fn update(&mut self, layers: &[Layer], start: Global, messages: &[M]) -> Result<()> {
        match &mut self.place {
            Place::Memory(copies) => {
                let next = copies.len() - 1;
                let room = copies[next][start.0 as usize..][..messages.len()].chunks_mut(COPIED_MESSAGES);
                parallel::for_each(room.zip(messages.chunks(COPIED_MESSAGES)), |(room, messages)| {
                    room.copy_from_slice(messages)
                });
                Ok(())
            }
            Place::Relay(current, relay) => {
                relay.hand_over(current)?;
                relay.write(start.0 == 0, bytemuck::cast_slice(messages))
            }
            Place::Disk(files) => files.update(layers, start, messages),
        }
    }

    /// Makes the messages of the last pass the ones that are read.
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
            Place::Disk(files) => return files.read::<M>(layer, window, next, &mut self.window).map(Fetched::Messages),
            Place::Relay(current, relay) => relay.hand_over(current)?,
            Place::Memory(_) => (),
        }
        let mirrors = window.first_mirror..window.end_mirror;
        Ok(Fetched::Vertices(layers[layer].mirrors.holding(mirrors.clone(), budget)?, mirrors))
    }

    /// The messages of some mirrors of one partition.
    pub fn load(&mut self, fetched: Fetched) -> Result<&[M]> {
        let (vertices, mirrors) = match fetched {
            Fetched::Messages(bytes) => return Ok(bytemuck::cast_slice(&self.window[bytes])),
            Fetched::Vertices(vertices, mirrors) => (vertices, mirrors),
        };
        let messages = match &self.place {
            Place::Memory(copies) => &copies[0][..],
            Place::Relay(current, _) => current,
            Place::Disk(_) => &[],
        };
        let out = bytemuck::cast_slice_mut(&mut self.window[..(mirrors.end - mirrors.start) as usize * size_of::<M>()]);
        vertices.gather(mirrors.start, out, move |vertex| {
            cpu::prefetch(messages, (vertex as usize).wrapping_add(AHEAD_BYTES / size_of::<M>()));
            messages.get(vertex as usize).copied()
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
    fn hand_over<M: Pod>(&mut self, current: &mut Buffer<M>) -> Result<()> {
        let is_due = std::mem::take(&mut self.is_due);
        let Some(appender) = self.writing.take_if(|_| is_due) else { return Ok(()) };
        let bytes = (appender.position() as usize).next_multiple_of(self.disk.page_bytes());
        appender.finish()?.read_together(&mut current.pages_mut()[..bytes], 0)
    }
}
