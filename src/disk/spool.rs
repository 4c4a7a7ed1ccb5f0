//! A sequence written once and read in order any number of times: in memory while it fits, on disk after that.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Appender, Disk, File, Queue, ReadPlan};
use crate::runtime::budget::{Buffer, PAGE_BYTES};
use crate::runtime::error::{Error, Result};

/// A sequence being written.
pub struct Spool<T> {
    disk: Disk,
    len: u64,
    sink: Sink<T>,
    /// Whether the memory is kept after a spill, and that memory.
    lasting: bool,
    kept: Option<Buffer<T>>,
}

enum Sink<T> {
    Memory(Buffer<T>),
    Disk(Box<Appender>),
}

impl<T: Pod> Spool<T> {
    /// Stays in memory up to `memory_bytes`, and gives them all back if it outgrows them.
    pub fn new(disk: &Disk, memory_bytes: usize) -> Result<Self> {
        let memory = disk.budget().buffer(memory_bytes / size_of::<T>())?;
        Ok(Self { disk: disk.clone(), len: 0, sink: Sink::Memory(memory), lasting: false, kept: None })
    }

    /// A spool that keeps its memory through a spill, so that it can be recycled whatever has been granted since.
    pub fn lasting(disk: &Disk, memory_bytes: usize) -> Result<Self> {
        Ok(Self { lasting: true, ..Self::new(disk, memory_bytes)? })
    }

    /// A spool that holds no more memory than it would need for writing.
    pub fn small(disk: &Disk) -> Result<Self> {
        Self::new(disk, 2 * disk.stream_bytes())
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.extend(&[item])
    }

    #[inline]
    pub fn extend(&mut self, items: &[T]) -> Result<()> {
        let start = self.len as usize;
        match &mut self.sink {
            Sink::Memory(memory) => match memory.get_mut(start..start + items.len()) {
                Some(room) => room.copy_from_slice(items),
                None => self.spill(items)?,
            },
            Sink::Disk(appender) => appender.write(bytemuck::cast_slice(items))?,
        }
        self.len += items.len() as u64;
        Ok(())
    }

    #[cold]
    fn spill(&mut self, more: &[T]) -> Result<()> {
        let mut appender = Appender::new(&self.disk, self.disk.temporary()?)?;
        if let Sink::Memory(memory) = &self.sink {
            appender.write(bytemuck::cast_slice(&memory[..self.len as usize]))?;
        }
        appender.write(bytemuck::cast_slice(more))?;
        if let Sink::Memory(memory) = std::mem::replace(&mut self.sink, Sink::Disk(Box::new(appender))) {
            self.kept = self.lasting.then_some(memory);
        }
        Ok(())
    }

    /// Shows `each` the bytes of the items so far.
    #[cfg(feature = "parquet")]
    pub fn read_back(&mut self, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
        match &mut self.sink {
            Sink::Memory(memory) => each(bytemuck::cast_slice(&memory[..self.len as usize])),
            Sink::Disk(appender) => appender.read_back(each),
        }
    }

    pub fn finish(self) -> Result<Spooled<T>> {
        let source = match self.sink {
            Sink::Memory(memory) => Source::Memory(memory),
            Sink::Disk(appender) => Source::Disk(appender.finish()?),
        };
        Ok(Spooled { disk: self.disk, len: self.len, source, kept: self.kept })
    }
}

impl Disk {
    /// Scratch for `count` threads that [read](Spooled::read) up to `bytes` at a time.
    pub fn read_buffers(&self, count: usize, bytes: usize) -> Result<Vec<Buffer<u8>>> {
        let bytes = bytes + 2 * PAGE_BYTES;
        self.budget().transfer_buffers(count, bytes..=bytes, PAGE_BYTES)
    }
}

/// A sequence ready to be read.
pub struct Spooled<T> {
    disk: Disk,
    len: u64,
    source: Source<T>,
    kept: Option<Buffer<T>>,
}

enum Source<T> {
    Memory(Buffer<T>),
    Disk(Arc<File>),
}

impl<T: Pod> Spooled<T> {
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Moves the items to a file, and gives their memory back.
    #[cfg(all(feature = "cli", feature = "arrow"))]
    pub fn spill(&mut self) -> Result<()> {
        if let Source::Memory(memory) = &self.source {
            let items: &[u8] = bytemuck::cast_slice(&memory[..self.len as usize]);
            if items.len() > super::KEPT_IDLE_BYTES {
                let mut appender = Appender::new(&self.disk, self.disk.temporary()?)?;
                appender.write(items)?;
                self.source = Source::Disk(appender.finish()?);
            }
        }
        Ok(())
    }

    /// An empty spool, in the memory of a lasting one.
    pub fn recycle(self) -> Result<Spool<T>> {
        let ((Source::Memory(memory), _) | (_, Some(memory))) = (self.source, self.kept) else {
            return Spool::lasting(&self.disk, 0);
        };
        Ok(Spool { disk: self.disk, len: 0, sink: Sink::Memory(memory), lasting: true, kept: None })
    }

    pub fn reader(&self) -> Result<SpoolReader<'_, T>> {
        self.reader_at(0)
    }

    pub fn reader_at(&self, position: u64) -> Result<SpoolReader<'_, T>> {
        Ok(SpoolReader(match &self.source {
            Source::Memory(memory) => Reading::Memory(&memory[position as usize..self.len as usize]),
            Source::Disk(file) => Reading::Disk(Box::new(Stream::new(&self.disk, file, position..self.len)?)),
        }))
    }

    /// Any items, by way of `scratch` unless they are in memory. It comes from [`Disk::read_buffers`].
    pub fn read<'a>(&'a self, range: Range<u64>, scratch: &'a mut [u8]) -> Result<&'a [T]> {
        let file = match &self.source {
            _ if range.is_empty() => return Ok(&[]),
            Source::Memory(memory) => return Ok(&memory[range.start as usize..range.end as usize]),
            Source::Disk(file) => file,
        };
        let page_bytes = self.disk.page_bytes();
        let start = range.start * size_of::<T>() as u64;
        let lead = start as usize % page_bytes;
        let len = (range.end - range.start) as usize * size_of::<T>();
        let pages = &mut scratch[..(lead + len).next_multiple_of(page_bytes)];
        file.read_at(pages, start - lead as u64)?;
        Ok(bytemuck::cast_slice(&pages[lead..lead + len]))
    }

    /// Fills `out` with the items from `start` on.
    pub fn copy_range(&self, start: u64, out: &mut [T]) -> Result<()> {
        /// What the budget sets aside for one read of each thread.
        const STEP_BYTES: usize = 128 << 10;
        let step = STEP_BYTES.div_ceil(size_of::<T>());
        let mut scratch = Vec::new();
        let scratch_bytes = size_of_val(out).min(step * size_of::<T>()) + 2 * PAGE_BYTES;
        let scratch = match &self.source {
            Source::Memory(_) => &mut [],
            Source::Disk(_) => super::file::aligned(&mut scratch, scratch_bytes),
        };
        for (part, start) in out.chunks_mut(step).zip((start..).step_by(step)) {
            part.copy_from_slice(self.read(start..start + part.len() as u64, scratch)?);
        }
        Ok(())
    }

    /// Whether [`Spooled::read`] waits for the drive.
    pub fn is_on_drive(&self) -> bool {
        matches!(&self.source, Source::Disk(file) if file.is_direct())
    }

    /// Runs `reads`, whose parallel loops call [`Spooled::read`], with enough threads to keep the drive busy.
    pub fn reading(&self, reads: impl FnOnce() -> Result<()> + Send) -> Result<()> {
        if self.is_on_drive() { self.disk.on_io_threads(reads) } else { reads() }
    }

    /// Fills `out`, which is as long as the sequence, with `convert` of each item.
    pub fn copy_to<U>(&self, mut out: &mut [U], convert: impl Fn(T) -> U) -> Result<()> {
        self.for_each(|items| {
            let part = out.split_off_mut(..items.len()).unwrap_or_default();
            part.iter_mut().zip(items).for_each(|(slot, &item)| *slot = convert(item));
            Ok(())
        })
    }

    /// Calls `each` with consecutive slices that cover the sequence.
    pub fn for_each(&self, mut each: impl FnMut(&[T]) -> Result<()>) -> Result<()> {
        self.scan(&mut each)
    }

    /// All callers share one copy of this.
    #[inline(never)]
    fn scan(&self, each: &mut dyn FnMut(&[T]) -> Result<()>) -> Result<()> {
        let mut reader = self.reader()?;
        loop {
            match reader.take(1 << 16)? {
                [] => return Ok(()),
                items => each(items)?,
            }
        }
    }
}

pub struct SpoolReader<'a, T>(Reading<'a, T>);

enum Reading<'a, T> {
    Memory(&'a [T]),
    Disk(Box<Stream<T>>),
}

impl<T: Pod> SpoolReader<'_, T> {
    /// The next items, without passing them; none only at the end.
    #[inline]
    pub fn peek(&mut self) -> Result<&[T]> {
        match &mut self.0 {
            Reading::Memory(rest) => Ok(rest),
            Reading::Disk(stream) => stream.peek(),
        }
    }

    /// Passes and returns up to `most` items; none only at the end.
    #[inline]
    pub fn take(&mut self, most: usize) -> Result<&[T]> {
        let count = self.peek()?.len().min(most);
        Ok(match &mut self.0 {
            Reading::Memory(rest) => rest.split_off(..count).unwrap_or_default(),
            Reading::Disk(stream) => {
                stream.passed += count;
                &stream.current[stream.passed - count..stream.passed]
            }
        })
    }

    /// Fills `out` with the next items, which the caller knows to exist.
    pub fn fill(&mut self, mut out: &mut [T]) -> Result<()> {
        while !out.is_empty() {
            let items = Some(self.take(out.len())?).filter(|items| !items.is_empty()).ok_or_else(ended_early)?;
            out.split_off_mut(..items.len()).unwrap_or_default().copy_from_slice(items);
        }
        Ok(())
    }

    /// The next item, which the caller knows to exist.
    #[inline]
    pub fn item(&mut self) -> Result<T> {
        self.take(1)?.first().copied().ok_or_else(ended_early)
    }
}

pub(super) fn ended_early() -> Error {
    Error::system("a temporary file ended early")
}

/// Reads a spilled sequence, two blocks ahead.
struct Stream<T> {
    disk: Disk,
    file: Arc<File>,
    queue: Queue,
    len: u64,
    requested: u64,
    received: u64,
    current: Buffer<T>,
    filled: usize,
    passed: usize,
}

impl<T: Pod> Stream<T> {
    fn new(disk: &Disk, file: &Arc<File>, range: Range<u64>) -> Result<Self> {
        let (len, first) = (range.end, range.start - range.start % disk.items_per_page::<T>() as u64);
        let unit_bytes = disk.items_per_page::<T>() * size_of::<T>();
        let mut blocks = disk.budget().transfer_buffers(3, 0..=disk.stream_bytes(), unit_bytes)?;
        let (queue, current) = (Queue::new(disk), blocks.remove(0).cast());
        let (disk, file) = (disk.clone(), file.clone());
        let mut stream =
            Self { disk, file, queue, len, requested: first, received: first, current, filled: 0, passed: 0 };
        blocks.into_iter().try_for_each(|block| stream.request(block.cast()))?;
        if range.start > first {
            stream.advance()?;
            stream.passed = (range.start - first) as usize;
        }
        Ok(stream)
    }

    fn request(&mut self, buffer: Buffer<T>) -> Result<()> {
        let end = self.len.min(self.requested + buffer.len() as u64);
        if self.requested < end {
            let mut plan = ReadPlan::new(&self.disk, buffer.pages().len());
            plan.add(self.requested * size_of::<T>() as u64..end * size_of::<T>() as u64);
            self.requested = end;
            self.queue.submit(&self.file, plan, buffer.cast())?;
        }
        Ok(())
    }

    #[inline]
    fn peek(&mut self) -> Result<&[T]> {
        if self.passed == self.filled && self.received < self.len {
            self.advance()?;
        }
        Ok(&self.current[self.passed..self.filled])
    }

    #[cold]
    fn advance(&mut self) -> Result<()> {
        let used = std::mem::replace(&mut self.current, self.queue.wait()?.cast());
        (self.filled, self.passed) = ((self.len - self.received).min(self.current.len() as u64) as usize, 0);
        self.received += self.filled as u64;
        self.request(used)
    }
}
