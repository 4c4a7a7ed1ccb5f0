//! The edges of a table that pending changes have removed: an ascending column of their places, each the number of a
//! frame above a position in it. Decoders leave those positions out, so the table itself never changes.

use std::ops::Range;

use super::column::Column;
use super::table::{Frame, Index, Table};
use crate::runtime::budget::Budget;
use crate::runtime::error::Result;

const POSITION_BITS: u32 = u16::BITS;

#[derive(Clone)]
pub struct Removed(pub(super) Option<Column>);

pub struct RemovedCursor<'a> {
    column: Option<(&'a Column, Index<'a>)>,
    /// One frame of the column.
    places: Vec<u64>,
    loaded: Option<u64>,
    positions: Vec<u16>,
}

impl Removed {
    /// `None` if the frame has more edges than any that is written.
    pub fn place(frame: Frame, position: usize) -> Option<u64> {
        Some(frame.number << POSITION_BITS | u64::from(u16::try_from(position).ok()?))
    }

    pub fn places(&self) -> Option<&Table> {
        self.0.as_ref().map(|column| &column.table)
    }

    pub fn table(&mut self) -> Option<&mut Table> {
        self.0.as_mut().map(|column| &mut column.table)
    }

    /// The same with the places in these frames in memory, if the budget has room for them.
    pub fn holding(&self, frames: Range<u64>, budget: &Budget) -> Result<Self> {
        let Some(column) = &self.0 else { return Ok(Self(None)) };
        let mut index = column.table.index();
        let own = index.seek(frames.start << POSITION_BITS)?
            ..column.table.shape.frames.min(index.seek(frames.end << POSITION_BITS)? + 1);
        let table = if own.is_empty() { column.table.clone() } else { column.table.holding(own, budget)? };
        Ok(Self(Some(Column { table, ..*column })))
    }

    pub fn cursor(&self) -> RemovedCursor<'_> {
        let column = self.0.as_ref().map(|column| (column, column.table.index()));
        RemovedCursor { column, places: Vec::new(), loaded: None, positions: Vec::new() }
    }
}

impl RemovedCursor<'_> {
    /// The positions that are removed from a frame, ascending.
    #[inline]
    pub fn of(&mut self, frame: Frame) -> Result<&[u16]> {
        if self.column.is_some() {
            self.find(frame.number << POSITION_BITS..(frame.number + 1) << POSITION_BITS)?;
        }
        Ok(&self.positions)
    }

    fn find(&mut self, wanted: Range<u64>) -> Result<()> {
        let Some((column, index)) = &mut self.column else { return Ok(()) };
        let starts_here = self.places.first() < Some(&wanted.start) && Some(&wanted.start) <= self.places.last();
        let first = self.loaded.filter(|_| starts_here).map_or_else(|| index.seek(wanted.start), Ok)?;
        self.positions.clear();
        for number in first..column.table.shape.frames {
            if self.loaded.replace(number) != Some(number) {
                column.unpack(index.frame(number)?, &mut self.places)?;
            }
            let from = &self.places[self.places.partition_point(|&place| place < wanted.start)..];
            self.positions.extend(from.iter().take_while(|place| wanted.contains(place)).map(|&place| place as u16));
            if self.places.last() >= Some(&wanted.end) {
                break;
            }
        }
        if self.positions.is_sorted_by(|a, b| a < b) { Ok(()) } else { Err(column.table.malformed(0)) }
    }
}
