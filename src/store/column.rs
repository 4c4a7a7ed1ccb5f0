//! A table that holds one array of 64-bit numbers. Each frame packs either the values or their differences,
//! whichever is narrower, above a base; its key is its last value.

use std::ops::Range;
use std::sync::Mutex;

use super::codec::{bits, take};
use super::prefetch::{Prefetcher, Reuse};
use super::table::{Encoded, Frame, Index, Payload, Table, TableWriter};
use crate::runtime::budget::{Budget, Buffer, KIB};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::runtime::parallel;

/// One read of a scan; the budget sets this much aside for every thread.
const READ_BYTES: u64 = 128 * KIB as u64;

/// A thread encodes this many frames at a time, and at most this many threads do.
const TASK_FRAMES: usize = 16;
const MOST_TASKS: usize = 4;

pub struct ColumnWriter {
    table: TableWriter,
    frame_values: usize,
    pending: Vec<u64>,
    bytes: Vec<u8>,
    len: u64,
}

impl ColumnWriter {
    pub fn new(table: TableWriter, frame_values: usize) -> Self {
        Self { table, frame_values, pending: Vec::new(), bytes: Vec::new(), len: 0 }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub fn push(&mut self, value: u64) -> Result<()> {
        self.pending.push(value);
        self.len += 1;
        if self.pending.len() == self.frame_values { self.end_frame() } else { Ok(()) }
    }

    #[inline]
    pub fn extend(&mut self, values: impl IntoIterator<Item = u64>) -> Result<()> {
        let mut values = values.into_iter();
        loop {
            let before = self.pending.len();
            self.pending.extend(values.by_ref().take(self.frame_values - before));
            self.len += (self.pending.len() - before) as u64;
            if self.pending.len() < self.frame_values {
                return Ok(());
            }
            self.end_frame()?;
        }
    }

    /// Many values are encoded on all threads, so no lock may be held.
    pub fn extend_from_slice(&mut self, values: &[u64]) -> Result<()> {
        let frame_values = self.frame_values;
        let (first, values) = values.split_at(values.len().min((frame_values - self.pending.len()) % frame_values));
        let (frames, last) = values.split_at(values.len() - values.len() % frame_values);
        self.extend(first.iter().copied())?;
        let task_values = TASK_FRAMES * frame_values;
        let tasks = frames.len().div_ceil(task_values);
        let mut slots = vec![Encoded::default(); tasks.min(MOST_TASKS)];
        let work = |task: usize, encoded: &mut Encoded| {
            encoded.clear();
            for values in frames[task * task_values..].chunks(frame_values).take(TASK_FRAMES) {
                encode(values, &mut encoded.bytes);
                encoded.end_frame(values[frame_values - 1]);
            }
            Ok(())
        };
        parallel::in_order(&mut slots, tasks, &work, &mut |encoded| {
            encoded.frames().try_for_each(|(key, frame)| self.table.push(key, frame))
        })?;
        self.len += frames.len() as u64;
        self.extend(last.iter().copied())
    }

    pub fn finish(mut self) -> Result<Column> {
        self.end_frame()?;
        Ok(Column { table: self.table.finish()?, frame_values: self.frame_values as u64, len: self.len })
    }

    fn end_frame(&mut self) -> Result<()> {
        let Some(&last) = self.pending.last() else { return Ok(()) };
        self.bytes.clear();
        encode(&self.pending, &mut self.bytes);
        self.pending.clear();
        self.table.push(last, &self.bytes)
    }
}

/// Appends a frame of at least one value.
fn encode(values: &[u64], out: &mut Vec<u8>) {
    cpu::vectorised(
        #[inline(always)]
        || {
            let first = values[0];
            let steps = || values.iter().zip(&values[1..]).map(|(a, b)| b.wrapping_sub(*a) as i64);
            let mut least = first;
            let mut most = first;
            let mut least_step = i64::MAX;
            let mut most_step = i64::MIN;
            for (&value, step) in values[1..].iter().zip(steps()) {
                (least, most) = (least.min(value), most.max(value));
                (least_step, most_step) = (least_step.min(step), most_step.max(step));
            }
            let width = bits::width_of(most - least);
            let step_width = bits::width_of(most_step.abs_diff(least_step));
            // Plain values can be read singly, which is worth a bit each.
            if step_width + 1 < width {
                out.extend([step_width, 1]);
                out.extend_from_slice(bytemuck::cast_slice(&[least_step as u64, first]));
                bits::pack(steps().map(|step| step.wrapping_sub(least_step) as u64), step_width, out);
            } else {
                out.extend([width, 0]);
                out.extend_from_slice(&least.to_le_bytes());
                bits::pack(values.iter().map(|value| value - least), width, out);
            }
        },
    );
}

pub(super) struct Packed<'a> {
    width: u8,
    base: u64,
    /// Present if the packed numbers are differences.
    first: Option<u64>,
    bits: &'a [u8],
}

impl<'a> Packed<'a> {
    #[inline]
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let ([width, stepped], base): ([u8; 2], u64) = (take(&mut bytes)?, take(&mut bytes)?);
        let first = if stepped == 1 { Some(take(&mut bytes)?) } else { None };
        (width <= 64).then_some(Self { width, base, first, bits: bytes })
    }

    #[inline]
    fn number(&self, index: usize) -> u64 {
        bits::get(self.bits, index, self.width).wrapping_add(self.base)
    }

    pub fn unpack(&self, values: &mut [u64]) {
        let Self { width, base, first, bits } = *self;
        cpu::vectorised(
            #[inline(always)]
            || match first {
                None => bits::unpack(bits, width, values, |number| number.wrapping_add(base)),
                Some(mut next) => bits::unpack(bits, width, values, move |step| {
                    let value = next;
                    next = next.wrapping_add(step.wrapping_add(base));
                    value
                }),
            },
        );
    }
}

#[derive(Clone)]
pub struct Column {
    pub table: Table,
    pub(super) frame_values: u64,
    pub len: u64,
}

impl Column {
    /// Calls `each` with consecutive slices that cover `range`.
    pub fn scan(&self, range: Range<u64>, mut each: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
        self.scan_while(range, None, &mut each).map(drop)
    }

    /// Scans an ascending `range` up to its first value of at least `bound`, and returns that position.
    pub fn scan_below(&self, range: Range<u64>, bound: u64, mut each: impl FnMut(&[u64]) -> Result<()>) -> Result<u64> {
        self.scan_while(range, Some(bound), &mut each)
    }

    fn scan_while(
        &self,
        range: Range<u64>,
        bound: Option<u64>,
        each: &mut dyn FnMut(&[u64]) -> Result<()>,
    ) -> Result<u64> {
        let mut index = self.table.index();
        let mut frames = Vec::new();
        let mut scratch = Vec::new();
        let mut values = vec![0; self.frame_values as usize];
        let mut position = range.start;
        let mut end = range.end;
        while position < end {
            frames.clear();
            for number in position / self.frame_values..end.div_ceil(self.frame_values) {
                let frame = index.frame(number)?;
                frames.push(frame);
                if frame.end - frames[0].start >= READ_BYTES
                    || frames.len() >= 512
                    || bound.is_some_and(|b| frame.key >= b)
                {
                    break;
                }
            }
            self.table.for_each(&frames, &mut scratch, |payload| {
                let first = position - position % self.frame_values;
                let values = &mut values[..(end - first).min(self.frame_values) as usize];
                Packed::parse(payload).ok_or_else(|| self.table.malformed(frames[0].start))?.unpack(values);
                let mut wanted = &values[(position - first) as usize..];
                if let Some(bound) = bound.filter(|bound| wanted.last() >= Some(bound)) {
                    wanted = &wanted[..wanted.partition_point(|&value| value < bound)];
                    end = position + wanted.len() as u64;
                }
                position += wanted.len() as u64;
                each(wanted)
            })?;
        }
        Ok(position)
    }

    /// The same column with `range`, which is not empty, in memory if the budget has room for it.
    pub fn holding(&self, range: Range<u64>, budget: &Budget) -> Result<Self> {
        let table =
            self.table.holding(range.start / self.frame_values..range.end.div_ceil(self.frame_values), budget)?;
        Ok(Self { table, ..*self })
    }

    /// Fills `out` with the values from `start` on, in parallel.
    pub fn read(&self, start: u64, out: &mut [u64]) -> Result<()> {
        self.gather(start, out, Some)
    }

    /// Fills `out` with `convert` of the values from `start` on, in parallel. `None` marks a value as impossible.
    pub fn gather<T: Send>(
        &self,
        start: u64,
        out: &mut [T],
        convert: impl Fn(u64) -> Option<T> + Sync + Copy,
    ) -> Result<()> {
        let stretch = out.len().div_ceil(2 * rayon::current_num_threads()).max(32 * self.frame_values as usize);
        parallel::try_for_each(out.chunks_mut(stretch).enumerate(), |(number, mut out)| {
            let start = start + (number * stretch) as u64;
            self.scan(start..start + out.len() as u64, |values| {
                // With a copy of `convert`, what it captures stays in registers.
                let mut slots = out.split_off_mut(..values.len()).unwrap_or_default().iter_mut().zip(values);
                let converted = slots.try_for_each(move |(slot, &value)| convert(value).map(|own| *slot = own));
                converted.ok_or_else(|| self.table.malformed(0))
            })
        })
    }

    /// Replaces positions, which ascend through all of `runs`, with their values. Threads share `parallel_items` or more.
    pub fn look_up(&self, prefetcher: &mut Prefetcher, runs: Vec<&mut [u64]>, parallel_items: usize) -> Result<()> {
        let frame_of = |position: &u64| position / self.frame_values;
        let mut parts = runs.into_iter().flat_map(|run| run.chunk_by_mut(|a, b| frame_of(a) == frame_of(b)));
        let mut index = self.table.index();
        let next = || {
            parts.next().map(|part| Ok((index.frame(frame_of(&part[0]))?, (part.len(), Mutex::new(part))))).transpose()
        };
        prefetcher.stream(&self.table, Reuse::Likely, next, |batch| {
            let tasks = batch.tags().map(|(len, _)| len).sum::<usize>().div_ceil(parallel_items);
            let each = batch.len().div_ceil(tasks);
            parallel::try_for_each((0..batch.len()).step_by(each), |first| {
                let mut unpacked = Vec::new();
                (first..batch.len().min(first + each)).try_for_each(|part| {
                    batch.decode(part, |frame, (_, part), payload| {
                        let packed = Packed::parse(payload)?;
                        let mut part = part.lock().ok()?;
                        let within = |position: u64| (position - frame.number * self.frame_values) as usize;
                        if packed.first.is_none() {
                            part.iter_mut().for_each(|position| *position = packed.number(within(*position)));
                        } else {
                            unpacked.resize(within(*part.last()?) + 1, 0);
                            packed.unpack(&mut unpacked);
                            part.iter_mut().for_each(|position| *position = unpacked[within(*position)]);
                        }
                        Some(())
                    })
                })
            })
        })
    }

    /// Replaces `values` with those of one frame, through the table's cache.
    pub(super) fn unpack(&self, frame: Frame, values: &mut Vec<u64>) -> Result<()> {
        values.resize(self.len.saturating_sub(frame.number * self.frame_values).min(self.frame_values) as usize, 0);
        let payload = self.table.payload(frame)?;
        Packed::parse(&payload).map(|packed| packed.unpack(values)).ok_or_else(|| self.table.malformed(frame.start))
    }

    pub fn reader(self, budget: &Budget) -> Result<ColumnReader> {
        const BLOCK_FRAMES: u64 = 32;
        Ok(ColumnReader {
            block: budget.buffer((BLOCK_FRAMES * self.frame_values) as usize)?,
            column: self,
            loaded: 0..0,
        })
    }

    pub fn cursor(&self) -> ColumnCursor<'_> {
        ColumnCursor { column: self, index: self.table.index(), first: u64::MAX / 2, payload: None, values: Vec::new() }
    }

    /// The position of `value` in an ascending column.
    pub fn position_of(&self, value: u64) -> Result<Option<u64>> {
        let first = self.table.index().seek(value)? * self.frame_values;
        let mut found = None;
        self.scan(first..self.len.min(first + self.frame_values), |values| {
            found = values.binary_search(&value).ok().map(|at| first + at as u64);
            Ok(())
        })?;
        Ok(found)
    }
}

/// Reads a block at a time, so it suits a pass in order.
pub struct ColumnReader {
    column: Column,
    block: Buffer<u64>,
    loaded: Range<u64>,
}

impl ColumnReader {
    /// The column must have this position.
    #[inline]
    pub fn get(&mut self, position: u64) -> Result<u64> {
        if !self.loaded.contains(&position) {
            let len = (self.column.len - position).min(self.block.len() as u64);
            self.column.read(position, &mut self.block[..len as usize])?;
            self.loaded = position..position + len;
        }
        Ok(self.block[(position - self.loaded.start) as usize])
    }
}

/// Reads single values through the table's cache.
pub struct ColumnCursor<'a> {
    column: &'a Column,
    index: Index<'a>,
    /// The position at which the current frame starts.
    first: u64,
    payload: Option<Payload<'a>>,
    /// The current frame unpacked, if it holds differences.
    values: Vec<u64>,
}

impl ColumnCursor<'_> {
    #[inline]
    pub fn get(&mut self, position: u64) -> Result<u64> {
        let Column { table, frame_values, .. } = self.column;
        if position.wrapping_sub(self.first) >= *frame_values {
            self.payload = Some(table.payload(self.index.frame(position / frame_values)?)?);
            self.first = position - position % frame_values;
            self.values.clear();
        }
        let within = (position - self.first) as usize;
        if self.values.is_empty() {
            let packed = self.payload.as_deref().and_then(Packed::parse).ok_or_else(|| table.malformed(0))?;
            if packed.first.is_none() {
                return Ok(packed.number(within));
            }
            self.values.resize(*frame_values as usize, 0);
            packed.unpack(&mut self.values);
        }
        Ok(self.values[within])
    }
}
