//! A sequence of bytes in temporary space. Reading it consumes it; read a clone to keep it.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::Disk;
use super::extents::Extent;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::runtime::parallel;

#[derive(Clone, Default)]
pub struct Bucket {
    extents: VecDeque<Arc<Extent>>,
    /// The bytes at the start of the first extent that are no part of it.
    skipped: usize,
    len: u64,
}

/// One read from one extent.
struct Read<'a> {
    extent: &'a Extent,
    offset: usize,
    pages: &'a mut [u8],
}

impl Bucket {
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(super) fn push(&mut self, extent: Extent, used_bytes: usize) {
        self.extents.push_back(Arc::new(extent));
        self.len += used_bytes as u64;
    }

    /// Splits off the first `bytes`, or all that there is.
    pub fn take(&mut self, bytes: u64) -> Self {
        let mut front = Self { extents: VecDeque::new(), skipped: self.skipped, len: bytes.min(self.len) };
        let mut end = self.skipped as u64 + front.len;
        self.len -= front.len;
        while let Some(extent) = self.extents.front().filter(|_| end > 0 && front.len > 0) {
            front.extents.push_back(extent.clone());
            if end < extent.len() as u64 {
                break;
            }
            end -= extent.len() as u64;
            self.extents.pop_front();
        }
        self.skipped = end as usize;
        front
    }

    /// Shows `each` consecutive slices of `step_bytes`, and a shorter last one.
    pub fn for_each(mut self, disk: &Disk, step_bytes: usize, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut loader = Loader::new(disk, step_bytes.min(self.len as usize), 1, [&self])?;
        let steps = std::iter::from_fn(|| (!self.is_empty()).then(|| vec![self.take(step_bytes as u64)]));
        loader.for_each(steps, |loaded| each(loaded[0]))
    }

    fn is_on_drive(&self) -> bool {
        self.extents.iter().any(|extent| extent.is_on_drive())
    }

    /// Its bytes within the whole pages that hold them.
    fn in_pages(&self, page_bytes: usize) -> Range<usize> {
        let lead = if self.is_empty() { 0 } else { self.skipped % page_bytes };
        lead..lead + self.len as usize
    }

    fn reads<'a>(&'a self, page_bytes: usize, mut pages: &'a mut [u8]) -> impl Iterator<Item = Read<'a>> {
        let mut offset = self.skipped - self.skipped % page_bytes;
        self.extents.iter().map(move |extent| {
            let bytes = pages.len().min(extent.len() - offset);
            Read {
                extent,
                offset: std::mem::take(&mut offset),
                pages: pages.split_off_mut(..bytes).unwrap_or_default(),
            }
        })
    }
}

/// Brings groups of buckets into memory, one group at a time.
pub struct Loader {
    disk: Disk,
    current: Buffer<u8>,
    /// Takes the next group meanwhile, if any come from the drive.
    next: Option<Buffer<u8>>,
}

impl Loader {
    /// For groups of up to `most_buckets` and `most_bytes`, cut from `sources`. It may take twice that memory.
    pub fn new<'a>(
        disk: &Disk,
        most_bytes: usize,
        most_buckets: usize,
        sources: impl IntoIterator<Item = &'a Bucket>,
    ) -> Result<Self> {
        let loader = Self::at_once(disk, most_bytes, most_buckets)?;
        let reads_ahead = sources.into_iter().any(Bucket::is_on_drive);
        let next = reads_ahead.then(|| disk.budget().buffer(loader.current.len())).transpose()?;
        Ok(Self { next, ..loader })
    }

    /// One that reads nothing ahead.
    pub fn at_once(disk: &Disk, most_bytes: usize, most_buckets: usize) -> Result<Self> {
        let current = disk.budget().buffer(most_bytes + 2 * most_buckets * disk.page_bytes())?;
        Ok(Self { disk: disk.clone(), current, next: None })
    }

    /// Shows `each` the buckets of every group, whose temporary space is free again by then.
    pub fn for_each(
        &mut self,
        groups: impl Iterator<Item = Vec<Bucket>>,
        mut each: impl FnMut(Vec<&mut [u8]>) -> Result<()>,
    ) -> Result<()> {
        let Self { disk, current, next } = self;
        let mut groups = groups.peekable();
        let mut loaded = None;
        loop {
            disk.check_cancel()?;
            let places = match loaded.take() {
                Some(places) => places,
                None => match groups.next() {
                    Some(group) => load(disk, group, current)?,
                    None => return Ok(()),
                },
            };
            let slices = cut(current, &places);
            let upcoming = groups.next_if(|group| next.is_some() && group.iter().any(Bucket::is_on_drive));
            let (Some(group), Some(next)) = (upcoming, next.as_mut()) else {
                each(slices)?;
                continue;
            };
            let (worked, places) = super::with_background(|| each(slices), || load(disk, group, next));
            loaded = Some(worked.and(places)?);
            std::mem::swap(current, next);
        }
    }

    /// Loads one group.
    pub fn load(&mut self, group: Vec<Bucket>) -> Result<Vec<&mut [u8]>> {
        let places = load(&self.disk, group, &mut self.current)?;
        Ok(cut(&mut self.current, &places))
    }
}

/// Returns where each bucket lies in `buffer`.
fn load(disk: &Disk, group: Vec<Bucket>, buffer: &mut [u8]) -> Result<Vec<Range<usize>>> {
    let page_bytes = disk.page_bytes();
    let mut places = Vec::with_capacity(group.len());
    let mut reads = Vec::new();
    let mut start = 0;
    let mut rest = buffer;
    for bucket in &group {
        let bytes = bucket.in_pages(page_bytes);
        let (pages, after) = rest.split_at_mut(bytes.end.next_multiple_of(page_bytes));
        places.push(start + bytes.start..start + bytes.end);
        start += pages.len();
        reads.extend(bucket.reads(page_bytes, pages));
        rest = after;
    }
    let read = |read: Read| read.extent.read(read.offset, read.pages);
    match group.iter().any(Bucket::is_on_drive) {
        true => disk.on_io_threads(|| parallel::try_for_each(reads, read))?,
        false => parallel::try_for_each(reads, read)?,
    }
    Ok(places)
}

fn cut<'a>(mut buffer: &'a mut [u8], places: &[Range<usize>]) -> Vec<&'a mut [u8]> {
    let mut passed = 0;
    let slices = places.iter().map(|place| {
        let through = buffer.split_off_mut(..place.end - passed).unwrap_or_default();
        let lead = place.start - std::mem::replace(&mut passed, place.end);
        &mut through[lead..]
    });
    slices.collect()
}
