//! The groups of vertices that share a label: their sizes, their order, and the rows of the largest.

use std::sync::{Mutex, PoisonError};

use super::Results;
use super::cells::{CELL_BYTES, Cells, Kind};
use super::pieces::{Step, Workers, lock, piece_rows};
use super::table::{Heading, InOrder, Kinds, Table, check_vertex};
use crate::disk::context::Context;
use crate::disk::{Chains, Sorted, Sorter, Spool};
use crate::engine::Cell;
use crate::ids::Ordinal;
use crate::runtime::budget::MIB;
use crate::runtime::error::{Error, Result};

impl Results<'_> {
    /// Shows `each` every vertex that the first column names, in ascending order, with the number of rows that do.
    pub fn for_each_group(&mut self, each: &mut dyn FnMut(Ordinal, u64) -> Result<()>) -> Result<()> {
        let context = self.context;
        let vertices = self.vertices();
        let mut plan = context.budget.plan("counting groups");
        if vertices <= u32::MAX.into() && plan.if_fits("table of sizes", 75, vertices * size_of::<u32>() as u64) {
            let mut sizes = context.budget.buffer::<u32>(vertices as usize)?;
            let sizes = &mut sizes[..];
            self.for_each_label(|label| {
                sizes[label as usize] += 1;
                Ok(())
            })?;
            let mut groups = (0..).zip(sizes).filter(|(_, size)| **size > 0);
            return groups.try_for_each(|(label, size)| each(Ordinal(label), (*size).into()));
        }
        let sort_bytes = plan.part("sorting labels", 75);
        let mut labels = Sorter::new(&context.disk, sort_bytes, vertices)?;
        self.for_each_label(|label| labels.push([label]))?;
        let mut labels = labels.sorted(sort_bytes)?;
        let mut next = labels.next()?;
        while let Some([label]) = next {
            let mut size = 0;
            while next == Some([label]) {
                (size, next) = (size + 1, labels.next()?);
            }
            each(Ordinal(label), size)?;
        }
        Ok(())
    }

    fn for_each_label(&mut self, mut each: impl FnMut(u64) -> Result<()>) -> Result<()> {
        let vertices = self.vertices();
        self.for_each_row(&mut |_, cells| match cells[0] {
            Cell::Vertex(Ordinal(label)) => check_vertex(label, vertices).and_then(|()| each(label)),
            _ => Ok(()),
        })
    }

    /// Each group as the complement of its size, and its label; and their number.
    fn groups_by_size(&mut self) -> Result<(Sorted<2>, u64)> {
        let context = self.context;
        let mut groups = Spool::small(&context.disk)?;
        self.for_each_group(&mut |label, size| groups.push([!size, label.0]))?;
        let groups = groups.finish()?;
        // The rest is for naming and writing the rows.
        let sort_bytes = context.budget.plan("ranking groups").part("sorting", 33);
        let mut sorter = Sorter::new(&context.disk, sort_bytes, groups.len())?;
        groups.for_each(|some| some.iter().try_for_each(|&group| sorter.push(group)))?;
        Ok((sorter.sorted(sort_bytes)?, groups.len()))
    }

    /// Every label and its size.
    pub(super) fn all_groups(&mut self) -> Result<Table<'_>> {
        let context = self.context;
        let (mut groups, rows) = self.groups_by_size()?;
        // The merge uses the job's threads, which the caller is not one of.
        let source = InOrder::boxed(move |count, columns| {
            context.run(|| {
                for _ in 0..count {
                    let [size, label] = groups.next()?.ok_or_else(|| Error::system("a temporary file ended early"))?;
                    columns[0].push(Cell::Vertex(Ordinal(label)));
                    columns[1].push(Cell::Integer(!size));
                }
                Ok(())
            })
        });
        let headings = [(&*self.headings[0], Kinds::VERTEX), ("size", Kinds::INTEGER)];
        let headings = headings.map(|(name, kinds)| Heading::of_results(&self.ids.summary(), name, kinds));
        Ok(Table::new(headings.into(), rows, false, source))
    }

    /// The rows of the vertices in the `count` largest groups, in id order.
    pub(super) fn in_largest_groups(&mut self, count: u64) -> Result<Table<'_>> {
        let context = self.context;
        let counted;
        let sizes = match self.appended.numbers.first().filter(|column| column.is_count) {
            Some(column) => &column.words,
            None => {
                counted = self.sizes(0)?;
                &counted
            }
        };
        let (mut groups, all) = self.groups_by_size()?;
        let mut last = None;
        for _ in 0..count.min(all) {
            last = groups.next()?;
        }
        drop(groups);
        keep_rows(context, self.by_id()?, &|columns, kept| {
            let mut sizes = sizes.reader(size_of_val(&columns[0].words[..]));
            for (row, &vertex) in columns[0].words.iter().enumerate() {
                if let Cell::Vertex(Ordinal(label)) = columns[1].get(row)
                    && Some([!sizes.word(vertex)?, label]) <= last
                {
                    kept.push(row);
                }
            }
            Ok(())
        })
    }
}

/// Lists the rows of a piece that are wanted.
type Choose<'a> = dyn Fn(&[Cells], &mut Vec<usize>) -> Result<()> + Sync + 'a;

/// Copies the wanted rows to a temporary file, since a table must know how many it has.
fn keep_rows(context: &Context, table: Table, choose: &Choose) -> Result<Table<'static>> {
    let width = table.headings.len();
    let row_bytes = width * CELL_BYTES + table.source.scratch_bytes() + 2 * size_of::<u64>();
    let piece_rows = piece_rows(context, row_bytes);
    let copy_bytes = context.budget.plan("choosing rows").up_to("copy of the rows", 3, MIB);
    let chains = Chains::new(&context.disk, copy_bytes, table.rows * (width * CELL_BYTES) as u64)?;
    let copy = Mutex::new((chains.writer()?, 0));
    context.stage("choosing rows", table.rows, "rows");
    Workers::reserve(context, piece_rows * row_bytes)?.run(context, table.rows, piece_rows, &|pieces| {
        let mut columns = vec![Cells::default(); width];
        let mut kept = Vec::new();
        while let Some(rows) = pieces.next()? {
            let count = (rows.end - rows.start) as usize;
            columns.iter_mut().for_each(|column| column.reset(count));
            table.source.read(rows.clone(), pieces, &mut columns)?;
            kept.clear();
            choose(&columns, &mut kept)?;
            pieces.in_turn(Step::Append, rows.start, || {
                let (writer, written) = &mut *lock(&copy);
                *written += kept.len() as u64;
                for (row, cells) in kept.iter().flat_map(|&row| columns.iter().map(move |cells| (row, cells))) {
                    writer.write(&[cells.kinds[row] as u8])?;
                    writer.write(&cells.words[row].to_le_bytes())?;
                }
                Ok(count)
            })?;
            context.observer.advance(count as u64);
        }
        Ok(())
    })?;
    let (writer, rows) = copy.into_inner().unwrap_or_else(PoisonError::into_inner);
    let mut reader = writer.finish()?.reader()?;
    let source = InOrder::boxed(move |count, columns| {
        for _ in 0..count {
            for cells in &mut *columns {
                cells.push_word(Kind::from_byte(reader.item()?), reader.item()?);
            }
        }
        Ok(())
    });
    Ok(Table::new(table.headings, rows, table.ascending, source))
}
