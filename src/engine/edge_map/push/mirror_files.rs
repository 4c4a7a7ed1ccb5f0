//! The mirrors' messages on disk, partition after partition. Mirrors are sorted by vertex, so updating them in vertex
//! order appends to each partition.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Pod;

use crate::disk::{File, ReadAhead, WriteBehind};
use crate::engine::edge_map::edges::Edges;
use crate::engine::edge_map::layer::Layer;
use crate::engine::edge_map::plan::MemoryPlan;
use crate::runtime::budget::{Buffer, Grant, PAGE_BYTES};
use crate::runtime::error::Result;
use crate::runtime::parallel;
use crate::store::{Chunk, Column, Global};

pub struct MirrorFiles {
    /// A round reads the first. The last is written for the next, and may be the same one.
    files: Vec<Arc<File>>,
    page_bytes: usize,
    /// Each partition of each layer.
    parts: Vec<Part>,
    writers: Vec<WriteBehind>,
    /// Whether the writers may still be at the file that is read.
    is_unfinished: bool,
    /// The next window, if there is memory for a second.
    ahead: Option<ReadAhead>,
    _carried: Grant,
}

struct Part {
    layer: usize,
    mirrors: Range<u64>,
    /// The first that has not been updated yet.
    next: u64,
    /// Where its messages start, which is on a page of their own.
    offset: u64,
    /// The start of the page that `next` is on. If there is no memory for these, that page is written and read back.
    carried: Option<Vec<u8>>,
}

impl MirrorFiles {
    pub fn new(edges: &Edges, plan: &MemoryPlan, message_bytes: usize, window_bytes: usize) -> Result<Self> {
        let Edges { store, layers, .. } = edges;
        let context = &store.context;
        let (mut parts, mut offset, page_bytes) = (Vec::new(), 0, context.disk.page_bytes());
        let count = edges.partition_count();
        let carries = plan.carries_mirror_pages;
        for (layer, own) in layers.iter().enumerate() {
            for (number, partition) in own.geometry.partitions.iter().enumerate() {
                let is_read = store.manifest.own_partitions().contains(&number);
                let mirrors = if is_read { partition.mirrors.clone() } else { 0..0 };
                let bytes = ((mirrors.end - mirrors.start) * message_bytes as u64).next_multiple_of(PAGE_BYTES as u64);
                parts.push(Part {
                    layer,
                    next: mirrors.start,
                    mirrors,
                    offset,
                    carried: carries.then(|| Vec::with_capacity(page_bytes)),
                });
                offset += bytes;
            }
        }
        let reads_ahead = plan.mirror_read_ahead > 0;
        let ahead = reads_ahead.then(|| ReadAhead::new(&context.disk, window_bytes)).transpose()?;
        let writers = context.threads.min(count);
        let bytes = plan.mirror_writes / writers;
        Ok(Self {
            files: (0..plan.message_copies).map(|_| context.disk.temporary()).collect::<Result<_>>()?,
            writers: (0..writers).map(|_| WriteBehind::new(&context.disk, bytes)).collect::<Result<_>>()?,
            _carried: context.budget.grant(usize::from(carries) * count * page_bytes)?,
            is_unfinished: false,
            ahead,
            page_bytes,
            parts,
        })
    }

    pub fn turn_over(&mut self) {
        self.files.reverse();
        self.is_unfinished = true;
    }

    /// Reads the messages of a window of mirrors into `buffer`, and says which of its bytes they are. Those of `next`,
    /// in the same layer, are then read while the edges of this one stream.
    pub fn read<M>(
        &mut self,
        layer: usize,
        window: Chunk,
        next: Option<Chunk>,
        buffer: &mut Buffer<u8>,
    ) -> Result<Range<usize>> {
        if std::mem::take(&mut self.is_unfinished) {
            self.writers.iter_mut().try_for_each(WriteBehind::wait)?;
            self.ahead.iter_mut().try_for_each(ReadAhead::discard)?;
        }
        let parts = &self.parts[self.parts.partition_point(|part| part.layer < layer)..];
        let page_bytes = self.page_bytes as u64;
        let place = |window: Chunk| {
            let part = &parts[window.partition as usize];
            let bytes = part.offset_of::<M>(window.first_mirror)..part.offset_of::<M>(window.end_mirror);
            let pages = bytes.start - bytes.start % page_bytes..bytes.end.next_multiple_of(page_bytes);
            ((bytes.start - pages.start) as usize..(bytes.end - pages.start) as usize, pages)
        };
        let (within, pages) = place(window);
        if !self.ahead.as_mut().map_or(Ok(false), |ahead| ahead.take(&pages, buffer))? {
            self.files[0].read_at(&mut buffer[..(pages.end - pages.start) as usize], pages.start)?;
        }
        if let Some((ahead, next)) = self.ahead.as_mut().zip(next) {
            ahead.start(&self.files[0], place(next).1)?;
        }
        Ok(within)
    }

    /// Takes the next messages of a pass over all vertices.
    pub fn update<M: Pod + Sync>(&mut self, layers: &[Layer], start: Global, messages: &[M]) -> Result<()> {
        if start.0 == 0 {
            self.writers.iter_mut().try_for_each(WriteBehind::wait)?;
            self.parts.iter_mut().for_each(|part| part.next = part.mirrors.start);
        }
        let (file, page_bytes) = (&self.files[self.files.len() - 1], self.page_bytes);
        let parts = Mutex::new(self.parts.iter_mut());
        let claim = || parts.lock().unwrap_or_else(PoisonError::into_inner).next();
        parallel::try_for_each(&mut self.writers, |writer| {
            std::iter::from_fn(claim).try_for_each(|part| {
                part.append(&layers[part.layer].mirrors, start, messages, file, page_bytes, writer)
            })
        })
    }
}

impl Part {
    fn offset_of<M>(&self, mirror: u64) -> u64 {
        self.offset + (mirror - self.mirrors.start) * size_of::<M>() as u64
    }

    /// Appends those of the `messages` from `start` on that the part mirrors, to a file that only takes whole pages.
    fn append<M: Pod>(
        &mut self,
        vertices: &Column,
        start: Global,
        messages: &[M],
        file: &Arc<File>,
        page_bytes: usize,
        writer: &mut WriteBehind,
    ) -> Result<()> {
        let (mut filled, mut gathered, first) =
            (self.offset_of::<M>(self.next) as usize % page_bytes, Vec::new(), self.next);
        let (mut offset, mut lacks_start) = (self.offset_of::<M>(self.next) - filled as u64, filled > 0);
        self.next = vertices.scan_below(first..self.mirrors.end, start.0 + messages.len() as u64, |mirrored| {
            if !mirrored.is_empty() && std::mem::take(&mut lacks_start) {
                match &self.carried {
                    Some(carried) => writer.buffer()[..filled].copy_from_slice(carried),
                    None => file.read_at(&mut writer.buffer()[..page_bytes], offset)?,
                }
            }
            gathered.resize(mirrored.len(), M::zeroed());
            let message = |vertex: &u64| messages.get(vertex.wrapping_sub(start.0) as usize);
            let found =
                gathered.iter_mut().zip(mirrored).try_for_each(|(own, vertex)| message(vertex).map(|s| *own = *s));
            found.ok_or_else(|| vertices.table.malformed(0))?;
            let mut bytes = bytemuck::cast_slice::<M, u8>(&gathered);
            while !bytes.is_empty() {
                let room = &mut writer.buffer()[filled..];
                let now = bytes.split_off(..bytes.len().min(room.len())).unwrap_or_default();
                room[..now.len()].copy_from_slice(now);
                filled += now.len();
                if filled == writer.buffer().len() {
                    writer.write(file, filled, offset)?;
                    (offset, filled) = (offset + filled as u64, 0);
                }
            }
            Ok(())
        })?;
        match &mut self.carried {
            _ if self.next == first => Ok(()),
            Some(carried) if self.next < self.mirrors.end => {
                let whole = filled - filled % page_bytes;
                writer.buffer()[whole..filled].clone_into(carried);
                writer.write(file, whole, offset)
            }
            Some(_) => writer.write(file, filled.next_multiple_of(page_bytes), offset),
            None => writer.write(file, filled.next_multiple_of(page_bytes), offset).and_then(|()| writer.wait()),
        }
    }
}
