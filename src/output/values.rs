//! An engine's final values as rows in the order of ids.
//!
//! Values are held in the store's own order of vertices, and the store says where each ordinal's is. If they are in
//! memory, each thread fetches those of its piece; otherwise they are looked up in buckets first.

use std::ops::Range;
use std::sync::Mutex;

use super::cells::{CELL_BYTES, Cells};
use super::gather::{Answers, Items, Requests};
use super::pieces::{Pieces, Step, Workers, lock, piece_rows};
use super::results::{EachRow, Results, VertexRows};
use super::table::{Kinds, Source};
use crate::disk::context::Context;
use crate::engine::{Algorithm, Cell, Decode, FinalArray, FinalValues, Lookup, Numbering, Outcome, decoder};
use crate::runtime::error::Result;
use crate::store::{Column, Store, TableName};

/// Fills a slice with the values from a position on.
type ReadValues<'a> = dyn FnMut(u64, &mut [u8]) -> Result<()> + Send + 'a;

/// A job's final values, and how each becomes a row of `width` cells.
struct Decoded<'a> {
    store: &'a Store,
    array: &'a mut FinalArray,
    width: usize,
    decode: Box<Decode<'a>>,
}

impl<'a> Results<'a> {
    pub fn of_outcome<A: Algorithm>(outcome: &'a mut Outcome<A>) -> Self {
        let FinalValues { store, array, .. } = &mut outcome.values;
        Self::of_values(store, array, outcome.algorithm.columns(), Box::new(decoder(&outcome.algorithm)))
    }

    pub(super) fn of_values(
        store: &'a Store,
        array: &'a mut FinalArray,
        headings: Vec<String>,
        decode: Box<Decode<'a>>,
    ) -> Self {
        let rows = Box::new(Decoded { store, array, width: headings.len(), decode });
        Self::new(&store.context, store, headings, rows)
    }
}

impl VertexRows for Decoded<'_> {
    fn ordinals(&self) -> Range<u64> {
        self.array.vertices.clone()
    }

    fn for_each(&mut self, each: &mut EachRow) -> Result<()> {
        self.array.for_each_row(self.store, self.width, &self.decode, each)
    }

    fn by_ordinal(&mut self) -> Result<(Vec<Kinds>, Box<dyn Source + '_>)> {
        let FinalArray { bytes: array, value_bytes, numbering, vertices, examples } = &mut *self.array;
        let count = vertices.end - vertices.start;
        let all = 0..count;
        let value_bytes = *value_bytes;
        let place = if array.clip(all.clone()) == all {
            Place::Memory(array.read(all)?)
        } else {
            Place::Disk(Mutex::new(Box::new(move |mut first, mut out: &mut [u8]| {
                while !out.is_empty() {
                    let part = array.clip(first..first + (out.len() / value_bytes) as u64);
                    first = part.end;
                    let bytes = array.read(part)?;
                    out.split_off_mut(..bytes.len()).unwrap_or_default().copy_from_slice(bytes);
                }
                Ok(())
            })))
        };
        let values = Values { place, value_bytes, width: self.width, decode: &self.decode };
        let (mut kinds, source) = values.by_ordinal(self.store, *numbering, count)?;
        for &(column, cell) in &*examples {
            kinds[column] = kinds[column].with(Kinds::of_cell(cell, u64::MAX)?);
        }
        Ok((kinds, source))
    }

    fn with_lookup(&mut self, work: &mut dyn FnMut(&mut Lookup) -> Result<()>) -> Result<()> {
        self.array.with_lookup(self.store, &self.decode, work)
    }
}

enum Place<'a> {
    Memory(&'a [u8]),
    Disk(Mutex<Box<ReadValues<'a>>>),
}

/// Values as bytes, so that no algorithm has its own copy of this code.
struct Values<'a> {
    place: Place<'a>,
    value_bytes: usize,
    /// The cells of a row.
    width: usize,
    decode: &'a Decode<'a>,
}

/// The rows by ordinal.
struct Ordered<'a> {
    values: Values<'a>,
    order: Order<'a>,
}

enum Order<'a> {
    /// The values are by ordinal already.
    Same,
    /// The position of each ordinal's value, and the values in memory.
    Fetched(Column, &'a [u8]),
    /// The same for values on disk, with the values as they were looked up.
    Gathered(Column, Mutex<Answers>),
}

impl<'a> Values<'a> {
    fn read(&self, first: u64, out: &mut [u8]) -> Result<()> {
        match &self.place {
            Place::Memory(all) => out.copy_from_slice(&all[first as usize * self.value_bytes..][..out.len()]),
            Place::Disk(read) => lock(read)(first, out)?,
        }
        Ok(())
    }

    /// Appends the rows of the first `count` values in `bytes` to columns.
    fn decode(&self, bytes: &[u8], count: usize, columns: &mut [Cells]) {
        let mut row = vec![Cell::Empty; self.width];
        for value in bytes.chunks_exact(self.value_bytes).take(count) {
            row.fill(Cell::Empty);
            (self.decode)(value, &mut row);
            columns.iter_mut().zip(&row).for_each(|(column, &cell)| column.push(cell));
        }
    }

    /// Appends the rows of the values at these positions.
    fn append(&self, positions: Range<u64>, columns: &mut [Cells]) -> Result<()> {
        let count = (positions.end - positions.start) as usize;
        if let Place::Memory(all) = self.place {
            self.decode(&all[positions.start as usize * self.value_bytes..], count, columns);
        } else {
            let mut bytes = vec![0; count * self.value_bytes];
            self.read(positions.start, &mut bytes)?;
            self.decode(&bytes, count, columns);
        }
        Ok(())
    }

    fn by_ordinal(self, store: &Store, numbering: Numbering, count: u64) -> Result<(Vec<Kinds>, Box<dyn Source + 'a>)> {
        let (context, vertices) = (&store.context, store.manifest.vertices);
        let kinds = self.survey(context, count, vertices)?;
        let positions = || store.vertex_column(TableName::Globals);
        let order = match (numbering, &self.place) {
            (Numbering::Ordinal, _) => Order::Same,
            (Numbering::Global, &Place::Memory(all)) => Order::Fetched(positions()?, all),
            (Numbering::Global, Place::Disk(_)) => {
                let positions = positions()?;
                let read = |first, out: &mut [u8]| self.read(first, out);
                let table = Items::Fixed { len: vertices, item_bytes: self.value_bytes, read: &read };
                let mut requests = Requests::new(context, table, vertices)?;
                scan_positions(&positions, 0..vertices, |some| some.iter().try_for_each(|&at| requests.push(at)))?;
                Order::Gathered(positions, Mutex::new(requests.answer(context, table)?))
            }
        };
        Ok((kinds, Box::new(Ordered { values: self, order })))
    }

    /// A column's type must be known before its first row is written.
    fn survey(&self, context: &Context, count: u64, vertices: u64) -> Result<Vec<Kinds>> {
        let row_bytes = self.value_bytes + self.width * CELL_BYTES;
        let rows = piece_rows(context, row_bytes);
        let kinds = Mutex::new(vec![Kinds::default(); self.width]);
        Workers::reserve(context, rows * row_bytes)?.run(context, count, rows, &|pieces| {
            let mut columns = vec![Cells::default(); self.width];
            while let Some(piece) = pieces.next()? {
                let count = (piece.end - piece.start) as usize;
                columns.iter_mut().for_each(|column| column.reset(count));
                self.append(piece, &mut columns)?;
                for (index, column) in columns.iter().enumerate() {
                    let found = Kinds::of(column, vertices)?;
                    let known = &mut lock(&kinds)[index];
                    *known = known.with(found);
                }
            }
            Ok(())
        })?;
        Ok(std::mem::take(&mut lock(&kinds)))
    }
}

/// Shows `each` the positions of these ordinals' values.
fn scan_positions(column: &Column, ordinals: Range<u64>, mut each: impl FnMut(&[u64]) -> Result<()>) -> Result<()> {
    column.scan(ordinals, |positions| {
        if positions.iter().fold(0, |largest, &position| position.max(largest)) >= column.len {
            return Err(column.table.malformed(0));
        }
        each(positions)
    })
}

/// Copies the values at `positions`. The commonest sizes are copied without a call.
fn fetch(all: &[u8], value_bytes: usize, positions: &[u64], out: &mut [u8]) {
    fn of_size<const N: usize>(all: &[u8], positions: &[u64], out: &mut [u8]) {
        let all = all.as_chunks::<N>().0;
        out.as_chunks_mut::<N>().0.iter_mut().zip(positions).for_each(|(value, &at)| *value = all[at as usize]);
    }
    match value_bytes {
        4 => of_size::<4>(all, positions, out),
        8 => of_size::<8>(all, positions, out),
        size => (0..).zip(positions).for_each(|(index, &at)| {
            out[index * size..][..size].copy_from_slice(&all[at as usize * size..][..size]);
        }),
    }
}

impl Source for Ordered<'_> {
    fn read(&self, rows: Range<u64>, pieces: &Pieces, columns: &mut [Cells]) -> Result<()> {
        let value_bytes = self.values.value_bytes;
        let count = (rows.end - rows.start) as usize;
        let mut bytes = Vec::new();
        match &self.order {
            Order::Same => self.values.append(rows, columns),
            Order::Fetched(column, all) => scan_positions(column, rows, |positions| {
                bytes.resize(positions.len() * value_bytes, 0);
                fetch(all, value_bytes, positions, &mut bytes);
                self.values.decode(&bytes, positions.len(), columns);
                Ok(())
            }),
            Order::Gathered(column, answers) => {
                let mut positions = Vec::with_capacity(count);
                scan_positions(column, rows.clone(), |some| {
                    positions.extend_from_slice(some);
                    Ok(())
                })?;
                bytes.resize(count * value_bytes, 0);
                pieces.in_turn(Step::Read, rows.start, || {
                    let mut answers = lock(answers);
                    for (value, &position) in bytes.chunks_exact_mut(value_bytes).zip(&positions) {
                        answers.of_position(position).read(value)?;
                    }
                    Ok(count)
                })?;
                self.values.decode(&bytes, count, columns);
                Ok(())
            }
        }
    }

    fn is_repeatable(&self) -> bool {
        !matches!(self.order, Order::Gathered(..))
    }

    fn scratch_bytes(&self) -> usize {
        self.values.value_bytes + size_of::<u64>()
    }
}
