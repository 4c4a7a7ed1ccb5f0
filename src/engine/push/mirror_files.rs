//! The mirrors' signals on disk, partition after partition. Mirrors are sorted by vertex, so updating them in vertex
//! order appends to each partition.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::Pod;

use super::layer::Layer;
use crate::budget::{Buffer, MIB, PAGE_BYTES};
use crate::context::Context;
use crate::disk::File;
use crate::error::Result;
use crate::parallel;
use crate::store::{Chunk, Global};

pub struct MirrorFiles {
    /// A round reads the first. The last is written for the next, and may be the same one.
    files: Vec<Arc<File>>,
    page_bytes: usize,
    /// Each partition of each layer.
    parts: Vec<Part>,
    buffers: Vec<Buffer<u8>>,
}

struct Part {
    layer: usize,
    mirrors: Range<u64>,
    /// The first that has not been updated yet.
    next: u64,
    /// Where its signals start, which is on a page of their own.
    offset: u64,
}

impl Part {
    fn offset_of<S>(&self, mirror: u64) -> u64 {
        self.offset + (mirror - self.mirrors.start) * size_of::<S>() as u64
    }
}

impl MirrorFiles {
    pub fn new(context: &Context, layers: &[Layer], signal_bytes: usize, copies: usize) -> Result<Self> {
        let (mut parts, mut offset) = (Vec::new(), 0);
        for (layer, own) in layers.iter().enumerate() {
            for mirrors in own.geometry.partitions.iter().map(|partition| partition.mirrors.clone()) {
                let bytes = ((mirrors.end - mirrors.start) * signal_bytes as u64).next_multiple_of(PAGE_BYTES as u64);
                parts.push(Part { layer, next: mirrors.start, mirrors, offset });
                offset += bytes;
            }
        }
        let (writers, page_bytes) = (context.threads.min(parts.len()), context.disk.page_bytes());
        let bytes = (context.budget.share(1, 16) / writers).clamp(1, MIB).next_multiple_of(page_bytes);
        Ok(Self {
            files: (0..copies).map(|_| context.disk.temporary()).collect::<Result<_>>()?,
            buffers: (0..writers).map(|_| context.budget.buffer(bytes)).collect::<Result<_>>()?,
            page_bytes,
            parts,
        })
    }

    pub fn turn_over(&mut self) {
        self.files.reverse();
    }

    /// Reads the signals of a window of mirrors into `pages`, and says which of its bytes they are.
    pub fn read<S>(&self, layer: usize, window: Chunk, pages: &mut [u8]) -> Result<Range<usize>> {
        let part = &self.parts[self.parts.partition_point(|part| part.layer < layer) + window.partition as usize];
        let bytes = part.offset_of::<S>(window.first_mirror)..part.offset_of::<S>(window.end_mirror);
        let lead = bytes.start as usize % self.page_bytes;
        let end = lead + (bytes.end - bytes.start) as usize;
        self.files[0].read_at(&mut pages[..end.next_multiple_of(self.page_bytes)], bytes.start - lead as u64)?;
        Ok(lead..end)
    }

    /// Takes the next signals of a pass over all vertices.
    pub fn update<S: Pod + Sync>(&mut self, layers: &[Layer], start: Global, signals: &[S]) -> Result<()> {
        if start.0 == 0 {
            self.parts.iter_mut().for_each(|part| part.next = part.mirrors.start);
        }
        let (file, page_bytes) = (&*self.files[self.files.len() - 1], self.page_bytes);
        let parts = Mutex::new(self.parts.iter_mut());
        let claim = || parts.lock().unwrap_or_else(PoisonError::into_inner).next();
        parallel::try_for_each(&mut self.buffers, |buffer| {
            let mut gathered = Vec::new();
            while let Some(part) = claim() {
                let vertices = &layers[part.layer].mirrors;
                let mut tail =
                    Tail::new(file, buffer, page_bytes, part.offset_of::<S>(part.next), part.next > part.mirrors.start);
                part.next =
                    vertices.scan_below(part.next..part.mirrors.end, start.0 + signals.len() as u64, |mirrored| {
                        gathered.clear();
                        gathered.extend(
                            mirrored
                                .iter()
                                .map_while(|vertex| signals.get(vertex.wrapping_sub(start.0) as usize).copied()),
                        );
                        if gathered.len() < mirrored.len() {
                            return Err(vertices.table.malformed(0));
                        }
                        tail.append(bytemuck::cast_slice::<S, u8>(&gathered))
                    })?;
                tail.flush()?;
            }
            Ok(())
        })
    }
}

/// Appends at any offset of a file that only takes whole pages.
struct Tail<'a> {
    file: &'a File,
    buffer: &'a mut [u8],
    page_bytes: usize,
    offset: u64,
    filled: usize,
    /// The first page has earlier bytes that are not in the buffer yet.
    shares_page: bool,
    changed: bool,
}

impl<'a> Tail<'a> {
    fn new(file: &'a File, buffer: &'a mut [u8], page_bytes: usize, offset: u64, follows: bool) -> Self {
        let filled = offset as usize % page_bytes;
        let shares_page = follows && filled > 0;
        Self { file, buffer, page_bytes, offset: offset - filled as u64, filled, shares_page, changed: false }
    }

    fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            if std::mem::take(&mut self.shares_page) {
                self.file.read_at(&mut self.buffer[..self.page_bytes], self.offset)?;
            }
            let (now, later) = bytes.split_at(bytes.len().min(self.buffer.len() - self.filled));
            self.buffer[self.filled..][..now.len()].copy_from_slice(now);
            (self.filled, self.changed, bytes) = (self.filled + now.len(), true, later);
            if self.filled == self.buffer.len() {
                self.flush()?;
                (self.offset, self.filled) = (self.offset + self.filled as u64, 0);
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.changed) {
            return Ok(());
        }
        self.file.write_at(&self.buffer[..self.filled.next_multiple_of(self.page_bytes)], self.offset)
    }
}
