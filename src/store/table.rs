//! Every data file of a store is a table: checksummed frames end to end, then an index of their keys and ends.

use std::ops::{Deref, Range};
use std::sync::Arc;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::disk::{Appender, Disk, File, Spool};
use crate::runtime::budget::{Budget, Buffer, Grant, PAGE_BYTES};
use crate::runtime::error::{Error, Result};

const CHECKSUM_BYTES: usize = 4;
pub const SCAN_BYTES: u64 = 1 << 20;

/// An index page: the start of its first frame, this many (key, end) pairs, four zeros and a checksum.
const PAGE_ENTRIES: u64 = 255;

/// What the manifest records of a table.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct TableShape {
    pub frames: u64,
    pub data_bytes: u64,
    pub largest_frame_bytes: u32,
    /// Random, and part of every checksum, so that a file from elsewhere fails them.
    pub salt: u32,
}

impl TableShape {
    fn index_start(&self) -> u64 {
        self.data_bytes.next_multiple_of(PAGE_BYTES as u64)
    }

    pub fn index_bytes(&self) -> usize {
        self.frames.div_ceil(PAGE_ENTRIES) as usize * PAGE_BYTES
    }

    pub fn file_bytes(&self) -> u64 {
        self.index_start() + self.index_bytes() as u64
    }

    /// It depends on the offset too, so that a block in the wrong place fails.
    fn checksum(&self, offset: u64, payload: &[u8]) -> [u8; CHECKSUM_BYTES] {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.salt ^ offset as u32 ^ (offset >> 32) as u32);
        hasher.update(payload);
        hasher.finalize().to_le_bytes()
    }

    fn write_checksummed(&self, appender: &mut Appender, payload: &[u8]) -> Result<()> {
        let checksum = self.checksum(appender.position(), payload);
        appender.write(payload)?;
        appender.write(&checksum)
    }
}

/// Where a frame lies, checksum included.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Frame {
    pub number: u64,
    pub key: u64,
    pub start: u64,
    pub end: u64,
}

impl Frame {
    pub fn len(&self) -> usize {
        (self.end - self.start) as usize
    }
}

/// Frames encoded in memory, on their way to a table.
#[derive(Clone, Default)]
pub struct Encoded {
    pub bytes: Vec<u8>,
    keys_and_ends: Vec<(u64, usize)>,
}

impl Encoded {
    /// Makes a frame of the bytes added since the last.
    pub fn end_frame(&mut self, key: u64) {
        self.keys_and_ends.push((key, self.bytes.len()));
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.keys_and_ends.clear();
    }

    pub fn frame(&self, number: usize) -> &[u8] {
        let start = number.checked_sub(1).map_or(0, |before| self.keys_and_ends[before].1);
        &self.bytes[start..self.keys_and_ends[number].1]
    }

    pub fn frames_mut(&mut self) -> impl Iterator<Item = &mut [u8]> {
        let mut rest = &mut self.bytes[..];
        let mut start = 0;
        let lens = self.keys_and_ends.iter().map(move |&(_, end)| end - std::mem::replace(&mut start, end));
        lens.map(move |len| rest.split_off_mut(..len).unwrap_or_default())
    }

    pub fn frames(&self) -> impl ExactSizeIterator<Item = (u64, &[u8])> {
        let mut start = 0;
        self.keys_and_ends.iter().map(move |&(key, end)| (key, &self.bytes[std::mem::replace(&mut start, end)..end]))
    }
}

pub struct TableWriter {
    appender: Appender,
    index: Spool<[u64; 2]>,
    shape: TableShape,
}

impl TableWriter {
    pub fn new(disk: &Disk, file: Arc<File>) -> Result<Self> {
        Self::with(disk, Appender::new(disk, file)?)
    }

    /// One for a table of edges, which is most of what an import writes.
    pub fn deep(disk: &Disk, file: Arc<File>) -> Result<Self> {
        Self::with(disk, Appender::deep(disk, file)?)
    }

    fn with(disk: &Disk, appender: Appender) -> Result<Self> {
        let shape = TableShape { salt: fastrand::u32(..), ..TableShape::default() };
        Ok(Self { appender, index: Spool::new(disk, disk.index_bytes())?, shape })
    }

    pub fn frames(&self) -> u64 {
        self.shape.frames
    }

    pub fn push(&mut self, key: u64, payload: &[u8]) -> Result<()> {
        self.shape.write_checksummed(&mut self.appender, payload)?;
        self.shape.frames += 1;
        self.shape.data_bytes = self.appender.position();
        self.shape.largest_frame_bytes = self.shape.largest_frame_bytes.max((payload.len() + CHECKSUM_BYTES) as u32);
        self.index.push([key, self.shape.data_bytes])
    }

    pub fn finish(self) -> Result<Table> {
        let Self { mut appender, index, shape } = self;
        appender.pad(PAGE_BYTES)?;
        let index = index.finish()?;
        let mut entries = index.reader()?;
        let mut start = 0;
        for first in (0..shape.frames).step_by(PAGE_ENTRIES as usize) {
            let mut words = vec![start];
            for _ in first..shape.frames.min(first + PAGE_ENTRIES) {
                words.extend(entries.item()?);
            }
            start = words[words.len() - 1];
            words.resize(PAGE_BYTES / 8, 0);
            let payload = &bytemuck::cast_slice(&words)[..PAGE_BYTES - CHECKSUM_BYTES];
            shape.write_checksummed(&mut appender, payload)?;
        }
        Ok(Table::new(appender.finish()?, shape))
    }
}

/// Verified frames and index pages that were read singly and may be wanted again.
pub struct Cache {
    frames: quick_cache::sync::Cache<(usize, u64), Arc<[u8]>, ByFootprint>,
    _grant: Grant,
}

#[derive(Clone)]
struct ByFootprint;

impl quick_cache::Weighter<(usize, u64), Arc<[u8]>> for ByFootprint {
    fn weight(&self, _: &(usize, u64), payload: &Arc<[u8]>) -> u64 {
        // The entry, its slot in the table and the memory of a former entry.
        payload.len() as u64 + 192
    }
}

impl Cache {
    pub fn new(budget: &Budget, bytes: usize) -> Result<Arc<Self>> {
        // The rest of the grant covers the heap's fragmentation.
        let frames = quick_cache::sync::Cache::with_weighter(bytes / PAGE_BYTES, bytes as u64 / 5 * 4, ByFootprint);
        Ok(Arc::new(Self { frames, _grant: budget.grant(bytes)? }))
    }
}

/// The verified contents of a frame.
pub enum Payload<'a> {
    Borrowed(&'a [u8]),
    Shared(Arc<[u8]>),
}

impl Deref for Payload<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Borrowed(bytes) => bytes,
            Self::Shared(bytes) => bytes,
        }
    }
}

/// Part of a file, from `offset` on. The frames that lie in `whole` are there, and verified.
struct Pinned {
    memory: Buffer<u8>,
    offset: u64,
    whole: Range<u64>,
    /// All of the index, verified.
    index: Option<Buffer<u8>>,
}

/// A view of a table, cheap to clone. Nothing leaves it unverified.
#[derive(Clone)]
pub struct Table {
    pub(super) file: Arc<File>,
    pub shape: TableShape,
    /// The frames that will be read, and their bytes.
    used: [Range<u64>; 2],
    cache: Option<Arc<Cache>>,
    pinned: Option<Arc<Pinned>>,
}

impl Table {
    pub(super) fn new(file: Arc<File>, shape: TableShape) -> Self {
        Self { file, shape, used: [0..shape.frames, 0..shape.data_bytes], cache: None, pinned: None }
    }

    /// The table that is striped over `paths`.
    pub(super) fn open(disk: &Disk, paths: &[std::path::PathBuf], shape: TableShape) -> Result<Self> {
        if let Some(missing) = paths.iter().find(|path| matches!(path.try_exists(), Ok(false))) {
            return Err(Error::damaged(missing, "the file is missing"));
        }
        let file = disk.open(paths, shape.file_bytes())?;
        file.expect_len(shape.file_bytes())?;
        Ok(Self::new(file, shape))
    }

    pub fn use_cache(&mut self, cache: Option<&Arc<Cache>>) {
        self.cache = cache.cloned();
    }

    /// Says that only these frames will be read.
    pub fn narrow(&mut self, disk: &Disk, frames: Range<u64>) -> Result<()> {
        let ends =
            (!frames.is_empty()).then(|| [frames.start, frames.end - 1].map(|number| self.index().frame(number)));
        self.used = match ends {
            Some([first, last]) => [frames, first?.start..last?.end],
            None => [0..0, 0..0],
        };
        if self.used[1].start > self.used[1].end {
            return Err(self.malformed(self.shape.index_start()));
        }
        self.expect_reading(disk, 1.);
        Ok(())
    }

    pub fn used_frames(&self) -> Range<u64> {
        self.used[0].clone()
    }

    fn used_pages(&self) -> Range<u64> {
        let bytes = &self.used[1];
        let page = PAGE_BYTES as u64;
        bytes.start - bytes.start % page..bytes.end.next_multiple_of(page)
    }

    /// What it takes to pin all that will be read.
    pub fn used_bytes(&self) -> u64 {
        self.used_pages().end - self.used_pages().start + self.shape.index_bytes() as u64
    }

    /// Keeps as much of what will be read in memory as `bytes` hold, the index last.
    pub fn pin(&mut self, budget: &Budget, bytes: usize) -> Result<()> {
        let Range { start: offset, end } = self.used_pages();
        let [frames, used] = &self.used;
        let mut memory = budget.buffer::<u8>((bytes - bytes % PAGE_BYTES).min((end - offset) as usize))?;
        self.file.read_together(&mut memory, offset)?;
        let verify_page = |page: u64| {
            let mut index = self.index();
            let mut end = 0;
            for number in frames.start.max(page * PAGE_ENTRIES)..frames.end.min((page + 1) * PAGE_ENTRIES) {
                let frame = index.frame(number)?;
                let rest = memory.get(frame.start.wrapping_sub(offset) as usize..);
                let Some(bytes) = rest.and_then(|rest| rest.get(..frame.len())) else { break };
                self.verified(frame.start, bytes)?;
                end = frame.end;
            }
            Ok(end)
        };
        let pages = self.index().first_page_where(|page| page.entry(0).start >= offset + memory.len() as u64)?;
        let ends = (frames.start / PAGE_ENTRIES..pages).into_par_iter().map(verify_page);
        let whole = used.start..ends.try_reduce(|| 0, |a, b| Ok(a.max(b)))?;
        let has_room = bytes as u64 >= self.used_bytes() && self.shape.frames > 0;
        let mut index = has_room.then(|| budget.buffer::<u8>(self.shape.index_bytes())).transpose()?;
        if let Some(index) = &mut index {
            self.file.read_together(index, self.shape.index_start())?;
            let mut pages = index.chunks(PAGE_BYTES).zip((self.shape.index_start()..).step_by(PAGE_BYTES));
            pages.try_for_each(|(page, start)| self.verified(start, page).map(drop))?;
        }
        self.pinned = Some(Arc::new(Pinned { memory, offset, whole, index }));
        Ok(())
    }

    /// The same table with some consecutive frames in memory, read in one piece, if the budget has room for them.
    pub fn holding(&self, frames: Range<u64>, budget: &Budget) -> Result<Self> {
        let mut index = self.index();
        let first = index.frame(frames.start)?;
        let last = index.frame(frames.end - 1)?;
        let offset = first.start - first.start % PAGE_BYTES as u64;
        let bytes = last.end.next_multiple_of(PAGE_BYTES as u64).saturating_sub(offset);
        if self.pinned(last).is_some() {
            return Ok(self.clone());
        }
        let Some(mut memory) = budget.optional_buffer(bytes) else { return Ok(self.clone()) };
        self.file.read_at(&mut memory, offset)?;
        for number in frames {
            let frame = index.frame(number)?;
            let bytes =
                memory.get(frame.start.wrapping_sub(offset) as usize..).and_then(|rest| rest.get(..frame.len()));
            self.verified(frame.start, bytes.unwrap_or_default())?;
        }
        Ok(Self {
            pinned: Some(Arc::new(Pinned { memory, offset, whole: first.start..last.end, index: None })),
            ..self.clone()
        })
    }

    /// The table's first file, for messages.
    pub fn path(&self) -> &std::path::Path {
        self.file.path_at(0)
    }

    /// Says what fraction of the table is about to be read.
    pub fn expect_reading(&self, disk: &Disk, fraction: f64) {
        disk.expect_reading(&self.file, ((self.used[1].end - self.used[1].start) as f64 * fraction) as u64);
    }

    pub fn index(&self) -> Index<'_> {
        Index { table: self, page: None }
    }

    /// One frame, from memory if it is there, and cached otherwise.
    pub fn payload(&self, frame: Frame) -> Result<Payload<'_>> {
        if let Some(payload) = self.held(frame) {
            return Ok(payload);
        }
        let mut scratch = Vec::new();
        let payload = self.verified(frame.start, self.file.read_unaligned(frame.start..frame.end, &mut scratch)?)?;
        Ok(Payload::Shared(self.remember(frame, payload)))
    }

    /// Calls `each` with every one of some consecutive frames, read in one piece and not cached.
    pub fn for_each(
        &self,
        frames: &[Frame],
        scratch: &mut Vec<u8>,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let (Some(first), Some(last)) = (frames.first(), frames.last()) else { return Ok(()) };
        if self.pinned(*first).and(self.pinned(*last)).is_some() {
            return frames.iter().try_for_each(|&frame| each(self.pinned(frame).unwrap_or_default()));
        }
        let bytes = self.file.read_unaligned(first.start..last.end, scratch)?;
        frames.iter().try_for_each(|frame| {
            let rest = frame.start.checked_sub(first.start).and_then(|at| bytes.get(at as usize..)?.get(..frame.len()));
            each(self.verified(frame.start, rest.unwrap_or_default())?)
        })
    }

    /// Shows `each` some consecutive frames, which are read about [`SCAN_BYTES`] at a time.
    pub fn scan(&self, numbers: Range<u64>, mut each: impl FnMut(Frame, &[u8]) -> Result<()>) -> Result<()> {
        let mut index = self.index();
        let mut frames = Vec::<Frame>::new();
        let mut scratch = Vec::new();
        for number in numbers.clone() {
            let frame = index.frame(number)?;
            frames.push(frame);
            if frame.end.saturating_sub(frames[0].start) >= SCAN_BYTES
                || frames.len() == 4096
                || number + 1 == numbers.end
            {
                let mut places = frames.iter();
                self.for_each(&frames, &mut scratch, |payload| each(*places.next().unwrap_or(&frame), payload))?;
                frames.clear();
            }
        }
        Ok(())
    }

    /// Checks every byte of the file, and shows `each` the frames in order. It answers `None` for a malformed one.
    pub fn verify(&self, mut each: impl FnMut(u64, &[u8]) -> Result<Option<()>>) -> Result<()> {
        let mut scratch = Vec::new();
        let mut end = 0;
        self.scan(0..self.shape.frames, |frame, payload| {
            let follows = std::mem::replace(&mut end, frame.end) == frame.start;
            each(frame.key, payload)?.filter(|()| follows).ok_or_else(|| self.malformed(frame.start))
        })?;
        let padding = self.shape.data_bytes..self.shape.index_start();
        if end != padding.start || self.file.read_unaligned(padding, &mut scratch)?.iter().any(|&byte| byte != 0) {
            return Err(self.malformed(end));
        }
        Ok(())
    }

    /// For a frame that passed its checksum and still makes no sense.
    pub fn malformed(&self, offset: u64) -> Error {
        Error::damaged(self.file.path_at(offset), format_args!("malformed block at byte {offset}"))
    }

    #[inline]
    pub(super) fn pinned(&self, frame: Frame) -> Option<&[u8]> {
        let Pinned { memory, offset, whole, index } = self.pinned.as_deref()?;
        let is_held = whole.start <= frame.start && frame.end <= whole.end;
        let (memory, at) = match is_held {
            true => (memory, frame.start - offset),
            false => (index.as_ref()?, frame.start.checked_sub(self.shape.index_start())?),
        };
        Some(&memory[at as usize..][..frame.len() - CHECKSUM_BYTES])
    }

    #[inline]
    pub(super) fn held(&self, frame: Frame) -> Option<Payload<'_>> {
        let cached = || self.cache.as_ref()?.frames.get(&self.cache_key(frame)).map(Payload::Shared);
        self.pinned(frame).map(Payload::Borrowed).or_else(cached)
    }

    pub(super) fn has_cache(&self) -> bool {
        self.cache.is_some()
    }

    pub(super) fn remember(&self, frame: Frame, payload: &[u8]) -> Arc<[u8]> {
        let payload: Arc<[u8]> = payload.into();
        self.cache.iter().for_each(|cache| cache.frames.insert(self.cache_key(frame), payload.clone()));
        payload
    }

    fn cache_key(&self, frame: Frame) -> (usize, u64) {
        (Arc::as_ptr(&self.file).addr(), frame.start)
    }

    pub(super) fn verified<'a>(&self, offset: u64, frame: &'a [u8]) -> Result<&'a [u8]> {
        match frame.split_last_chunk() {
            Some((payload, checksum)) if *checksum == self.shape.checksum(offset, payload) => Ok(payload),
            _ => Err(Error::damaged(self.file.path_at(offset), format_args!("wrong checksum at byte {offset}"))),
        }
    }
}

/// Finds frames. It keeps the last index page, so nearby questions are cheap.
pub struct Index<'a> {
    table: &'a Table,
    page: Option<IndexPage<'a>>,
}

struct IndexPage<'a> {
    frames: Range<u64>,
    payload: Payload<'a>,
}

impl IndexPage<'_> {
    #[inline]
    fn words(&self) -> &[[u8; 8]] {
        &self.payload.as_chunks().0[..=2 * (self.frames.end - self.frames.start) as usize]
    }

    #[inline]
    fn entry(&self, index: usize) -> Frame {
        let word = |at: usize| u64::from_le_bytes(self.words()[2 * index + at]);
        Frame { number: self.frames.start + index as u64, start: word(0), key: word(1), end: word(2) }
    }

    /// How many entries have a key below `key`.
    #[inline]
    fn count_below(&self, key: u64) -> u64 {
        self.words()[1..].as_chunks::<2>().0.partition_point(|entry| u64::from_le_bytes(entry[0]) < key) as u64
    }
}

impl<'a> Index<'a> {
    #[inline]
    pub fn frame(&mut self, number: u64) -> Result<Frame> {
        let table = self.table;
        let shape = &self.table.shape;
        if number >= shape.frames {
            return Err(table.malformed(shape.index_start()));
        }
        let frame = self.page(number / PAGE_ENTRIES)?.entry((number % PAGE_ENTRIES) as usize);
        let sizes = CHECKSUM_BYTES as u64..=shape.largest_frame_bytes.into();
        if frame.end > shape.data_bytes || !sizes.contains(&frame.end.wrapping_sub(frame.start)) {
            return Err(table.malformed(shape.index_start()));
        }
        Ok(frame)
    }

    /// In a table whose keys ascend, the number of the first frame with at least `key`, or else the count of frames.
    #[inline]
    pub fn seek(&mut self, key: u64) -> Result<u64> {
        if let Some(page) = &self.page {
            let found = page.frames.start + page.count_below(key);
            if page.frames.start < found && found < page.frames.end {
                return Ok(found);
            }
        }
        let last_key = |page: &IndexPage| page.entry((page.frames.end - page.frames.start) as usize - 1).key;
        match self.first_page_where(|page| last_key(page) >= key)? {
            number if number * PAGE_ENTRIES >= self.table.shape.frames => Ok(self.table.shape.frames),
            number => self.page(number).map(|page| page.frames.start + page.count_below(key)),
        }
    }

    fn first_page_where(&mut self, holds: impl Fn(&IndexPage) -> bool) -> Result<u64> {
        let mut low = 0;
        let mut high = self.table.shape.frames.div_ceil(PAGE_ENTRIES);
        while low < high {
            let middle = low.midpoint(high);
            if holds(self.page(middle)?) { high = middle } else { low = middle + 1 }
        }
        Ok(low)
    }

    #[inline]
    fn page(&mut self, number: u64) -> Result<&IndexPage<'a>> {
        let shape = &self.table.shape;
        let first = number * PAGE_ENTRIES;
        Ok(match self.page.take() {
            Some(page) if page.frames.start == first => self.page.insert(page),
            _ => {
                let start = shape.index_start() + number * PAGE_BYTES as u64;
                let payload = self.table.payload(Frame { number: 0, key: 0, start, end: start + PAGE_BYTES as u64 })?;
                self.page.insert(IndexPage { frames: first..shape.frames.min(first + PAGE_ENTRIES), payload })
            }
        })
    }
}
