//! Takes a table through a [`Writer`] on all threads.

#[cfg(feature = "cli")]
use std::ops::Range;

use super::batch::{BatchLimits, Encoder, Values, Writer};
use super::cells::{CELL_BYTES, Cells};
use super::ids::{IdTable, READER_BYTES};
use super::naming::{Namer, Names};
use super::pieces::{Pieces, Step, Workers, piece_bytes, piece_rows};
use super::table::Table;
use crate::disk::context::Context;
use crate::input::LONGEST_ID_BYTES;
use crate::runtime::error::Result;
use crate::store::RecordReader;

/// The text of a cell that names a side.
const SIDE_BYTES: usize = "source".len();

/// The writer may have rows already, and may get more.
pub fn write_rows<'a>(
    context: &'a Context,
    id_table: &dyn IdTable,
    mut table: Table<'a>,
    writer: &dyn Writer,
) -> Result<()> {
    let ids = id_table.summary();
    let width = table.headings.len();
    let named = table.headings.iter().filter(|heading| heading.kinds.has_vertices()).count();
    let sides = table.headings.iter().filter(|heading| heading.side.is_some()).count();
    let joined = table.records.map_or(0, |records| records.columns.len());
    let mean_text_bytes = named * ids.mean_text_bytes() + table.records.map_or(0, |records| records.mean_bytes);
    let rows = piece_rows(context, (width + sides + joined) * size_of::<u64>() + mean_text_bytes);

    // A piece with far longer ids than the mean goes in several batches. Each of the parts of a batch's text
    // may overshoot its limit by a row.
    let text_limit = piece_bytes(context) * 2 / 3;
    let id_bytes = if ids.kind.has_keys() { 0 } else { 2 * text_limit + named * LONGEST_ID_BYTES };
    let joined_row_bytes = table.records.map_or(0, |records| records.most_bytes);
    let joined_bytes = (text_limit + joined_row_bytes).min(rows * joined_row_bytes);
    let limits =
        BatchLimits { rows, text_bytes: id_bytes + rows * sides * SIDE_BYTES + joined_bytes, joined_row_bytes };
    let row_bytes = (width + named + sides + joined) * CELL_BYTES + table.source.scratch_bytes();
    let reader_bytes = table.records.map_or(0, |_| RecordReader::MEMORY_BYTES);
    let worker_bytes = rows * row_bytes + reader_bytes + limits.text_bytes + writer.encoder_bytes(limits);

    let reserved_bytes = Workers::most(context, worker_bytes + READER_BYTES) * (worker_bytes + READER_BYTES);
    let names = Names::find(context, id_table, &mut table, rows, reserved_bytes)?;
    let workers = Workers::reserve_leaving(context, worker_bytes, READER_BYTES)?;
    context.stage("writing", table.rows, "rows");
    workers.run(context, table.rows, rows, &|pieces| {
        let mut namer = Namer::new(id_table, &names, &table, text_limit)?;
        let mut encoder = writer.encoder()?;
        let mut piece = vec![Cells::default(); width];
        while let Some(rows) = pieces.next()? {
            let count = (rows.end - rows.start) as usize;
            piece.iter_mut().for_each(|column| column.reset(count));
            table.source.read(rows.clone(), pieces, &mut piece)?;
            let mut done = 0;
            while done < count {
                let first_row = rows.start + done as u64;
                let batch = namer.batch(&piece, done..count, first_row, pieces)?;
                write_batch(&batch, first_row, &mut *encoder, pieces)?;
                done += batch[0].len();
            }
            context.observer.advance(count as u64);
        }
        Ok(())
    })
}

/// Appends a range of rows to columns, and any text of theirs to a vector.
#[cfg(feature = "cli")]
pub type FillRows<'a> = dyn Fn(Range<u64>, &mut [Cells], &mut Vec<u8>) + Sync + 'a;

/// A table that names no vertices, and whose rows can be made in any order.
#[cfg(feature = "cli")]
pub struct PlainTable<'a> {
    pub columns: &'a [super::Column],
    pub rows: u64,
    /// The most text that a row has.
    pub row_text_bytes: usize,
    pub fill: &'a FillRows<'a>,
}

#[cfg(feature = "cli")]
pub fn write_plain_table(context: &Context, table: &PlainTable, writer: &dyn Writer) -> Result<()> {
    let width = table.columns.len();
    let rows = piece_rows(context, width * size_of::<u64>() + table.row_text_bytes);
    let limits = BatchLimits { rows, text_bytes: rows * table.row_text_bytes, joined_row_bytes: 0 };
    let worker_bytes = rows * width * CELL_BYTES + limits.text_bytes + writer.encoder_bytes(limits);
    context.stage("writing", table.rows, "rows");
    Workers::reserve(context, worker_bytes)?.run(context, table.rows, rows, &|pieces| {
        let mut encoder = writer.encoder()?;
        let mut piece = vec![Cells::default(); width];
        let mut text = Vec::with_capacity(limits.text_bytes);
        while let Some(rows) = pieces.next()? {
            piece.iter_mut().for_each(|column| column.reset(limits.rows));
            text.clear();
            (table.fill)(rows.clone(), &mut piece, &mut text);
            let batch = piece.iter().map(|cells| Values { kinds: &cells.kinds, words: &cells.words, text: &text });
            write_batch(&Vec::from_iter(batch), rows.start, &mut *encoder, pieces)?;
            context.observer.advance(rows.end - rows.start);
        }
        Ok(())
    })?;
    writer.finish()
}

fn write_batch(batch: &[Values], first_row: u64, encoder: &mut dyn Encoder, pieces: &Pieces) -> Result<()> {
    let mut done = 0;
    while done < batch[0].len() {
        let end = encoder.encode(batch, done)?;
        done += pieces.in_turn(Step::Append, first_row + done as u64, || encoder.append().map(|()| end - done))?;
    }
    Ok(())
}
