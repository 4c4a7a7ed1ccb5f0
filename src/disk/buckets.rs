//! Writes any number of [`Bucket`]s at once, each through a buffer of its own.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::extents::{Extent, Extents, Place};
use super::{Bucket, Disk, File, Pending};
use crate::runtime::budget::{Buffer, KIB, MIB};
use crate::runtime::error::{Error, Result};
use crate::runtime::parallel;

/// With more, the page cache takes a block no faster.
const CACHED_BLOCK_BYTES: usize = 64 * KIB;

/// With more, a drive takes a block no faster.
const DRIVE_BLOCK_BYTES: usize = 256 * KIB;

/// A lone bucket's block is long enough for this thread to share its writing with the others.
const LONE_BLOCK_BYTES: usize = 2 * MIB;

pub struct Buckets {
    writers: Vec<Writer>,
    shared: Shared,
}

struct Writer {
    written: Bucket,
    /// The extent that is being filled, and how much of it is.
    open: Option<(Extent, usize)>,
    block: Buffer<u8>,
    filled: usize,
}

struct Shared {
    disk: Disk,
    extents: Arc<Extents>,
    spare: Mutex<Spare>,
    /// Whether all threads share the writing of one block.
    shares_writes: bool,
}

/// The blocks that no bucket is filling.
struct Spare {
    idle: Vec<Buffer<u8>>,
    writing: VecDeque<Pending<Buffer<u8>>>,
}

/// Some bytes of a block, and their place in a file.
struct Write {
    file: Arc<File>,
    offset: u64,
    bytes: Range<usize>,
}

impl Buckets {
    /// Takes up to `memory_bytes`, and at least a page for each bucket.
    pub fn new(disk: &Disk, count: usize, expected_bytes: u64, memory_bytes: usize) -> Result<Self> {
        let extents = disk.extents()?;
        let blocks = count + count / 4 + 2;
        let useful = match count {
            1 => LONE_BLOCK_BYTES,
            _ if expected_bytes <= extents.cached_bytes() => CACHED_BLOCK_BYTES,
            _ => DRIVE_BLOCK_BYTES,
        };
        let bytes = useful.min(memory_bytes / blocks).min((expected_bytes / count as u64) as usize);
        let bytes = (bytes - bytes % disk.page_bytes()).max(disk.page_bytes());
        let mut blocks = disk.budget().transfer_buffers(blocks, bytes..=bytes, disk.page_bytes())?;
        let spare = Spare { idle: blocks.split_off(count), writing: VecDeque::new() };
        let writer = |block| Writer { written: Bucket::default(), open: None, block, filled: 0 };
        Ok(Self {
            writers: blocks.into_iter().map(writer).collect(),
            shared: Shared { disk: disk.clone(), extents, spare: Mutex::new(spare), shares_writes: false },
        })
    }

    #[inline]
    pub fn append(&mut self, bucket: usize, bytes: &[u8]) -> Result<()> {
        self.writers[bucket].append(bytes, &self.shared)
    }

    /// Appends to every bucket the `parts` that it has, on all threads.
    pub fn append_all<'a, I>(&mut self, parts: impl Fn(usize) -> I + Sync) -> Result<()>
    where
        I: Iterator<Item = &'a [u8]>,
    {
        const TASKS_PER_THREAD: usize = 4;
        let each = self.writers.len().div_ceil(TASKS_PER_THREAD * rayon::current_num_threads());
        parallel::try_for_each(self.writers.chunks_mut(each).enumerate(), |(task, writers)| {
            for (bucket, writer) in (task * each..).zip(writers) {
                parts(bucket).try_for_each(|bytes| writer.append(bytes, &self.shared))?;
            }
            Ok(())
        })
    }

    /// Ends one bucket, and starts it afresh.
    pub fn take(&mut self, bucket: usize) -> Result<Bucket> {
        self.writers[bucket].close(&self.shared)?;
        self.shared.wait()?;
        Ok(std::mem::take(&mut self.writers[bucket].written))
    }

    pub fn finish(mut self) -> Result<Vec<Bucket>> {
        parallel::try_for_each(&mut self.writers, |writer| writer.close(&self.shared))?;
        self.shared.wait()?;
        Ok(self.writers.into_iter().map(|writer| writer.written).collect())
    }
}

impl Drop for Spare {
    /// Waits, so that the blocks' grants are back when the owner plans its next step.
    fn drop(&mut self) {
        self.writing.drain(..).for_each(|write| _ = write.wait());
    }
}

impl Writer {
    #[inline]
    fn append(&mut self, mut bytes: &[u8], shared: &Shared) -> Result<()> {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at(bytes.len().min(self.block.len() - self.filled));
            self.block[self.filled..][..now.len()].copy_from_slice(now);
            self.filled += now.len();
            if self.filled == self.block.len() {
                self.write_block(shared)?;
            }
            bytes = later;
        }
        Ok(())
    }

    /// Only a bucket's last block may end within a page.
    #[cold]
    fn write_block(&mut self, shared: &Shared) -> Result<()> {
        let filled = std::mem::take(&mut self.filled);
        let mut writes = Vec::new();
        let mut waits_for_drive = false;
        let mut done = 0;
        while done < filled {
            let (mut extent, used) = match self.open.take() {
                Some(open) => open,
                None => (shared.extents.allocate()?, 0),
            };
            let len = (filled - done).min(extent.len() - used);
            let bytes = done..done + len.next_multiple_of(shared.disk.page_bytes());
            waits_for_drive |= extent.is_on_drive();
            match &mut extent.place {
                Place::Memory(memory) => memory[used..][..bytes.len()].copy_from_slice(&self.block[bytes]),
                Place::File { file, range, .. } => {
                    writes.push(Write { file: file.clone(), offset: range.start + used as u64, bytes });
                }
                Place::Returned => return Err(Error::system("temporary space was used after its return")),
            }
            done += len;
            if used + len == extent.len() {
                self.written.push(extent, used + len);
            } else {
                self.open = Some((extent, used + len));
            }
        }
        if waits_for_drive {
            return shared.write_behind(&mut self.block, writes);
        }
        let run = |write: Write| write.run(&self.block);
        if shared.shares_writes { parallel::try_for_each(writes, run) } else { writes.into_iter().try_for_each(run) }
    }

    fn close(&mut self, shared: &Shared) -> Result<()> {
        self.write_block(shared)?;
        if let Some((extent, used)) = self.open.take() {
            self.written.push(extent, used);
        }
        Ok(())
    }
}

impl Write {
    fn run(self, block: &[u8]) -> Result<()> {
        self.file.write_at(&block[self.bytes], self.offset)
    }
}

impl Shared {
    /// Until every block that was sent off is written.
    fn wait(&mut self) -> Result<()> {
        let spare = self.spare.get_mut().unwrap_or_else(PoisonError::into_inner);
        while let Some(write) = spare.writing.pop_front() {
            spare.idle.push(write.wait()?);
        }
        Ok(())
    }

    /// Sends `block` off to the drive, and leaves a spare one in its place.
    fn write_behind(&self, block: &mut Buffer<u8>, writes: Vec<Write>) -> Result<()> {
        let mut spare = self.spare.lock().unwrap_or_else(PoisonError::into_inner);
        let other = match spare.idle.pop() {
            Some(idle) => idle,
            None => spare.writing.pop_front().ok_or_else(|| Error::system("an earlier write failed"))?.wait()?,
        };
        let full = std::mem::replace(block, other);
        let write = move || writes.into_iter().try_for_each(|write| write.run(&full)).map(|()| full);
        spare.writing.push_back(self.disk.in_background(write)?);
        Ok(())
    }
}

/// Writes one bucket, whose length is not known.
pub struct BucketWriter(Buckets);

impl BucketWriter {
    pub fn new(disk: &Disk) -> Result<Self> {
        Buckets::new(disk, 1, u64::MAX, 3 * disk.stream_bytes()).map(Self)
    }

    /// One whose writes are parallel work, so it must not be used while a lock is held.
    pub fn on_all_threads(disk: &Disk) -> Result<Self> {
        let mut writer = Self::new(disk)?;
        writer.0.shared.shares_writes = true;
        Ok(writer)
    }

    #[inline]
    pub fn extend<T: bytemuck::Pod>(&mut self, items: &[T]) -> Result<()> {
        self.0.append(0, bytemuck::cast_slice(items))
    }

    pub fn finish(self) -> Result<Bucket> {
        Ok(self.0.finish()?.pop().unwrap_or_default())
    }
}
