//! The size of each vertex's group.

use super::Results;
use super::table::check_vertex;
use crate::disk::{RangeFile, Sorter, Spool};
use crate::engine::{Cell, NumberColumn, NumberWriter};
use crate::ids::Ordinal;
use crate::runtime::error::{Error, Result};

/// In a table of labels, that of a vertex that has none.
const NO_LABEL: u32 = u32::MAX;

/// `component_0.5` is `component` and `_0.5`.
fn stem_and_suffix(heading: &str) -> (&str, &str) {
    heading.split_at(heading.find('_').unwrap_or(heading.len()))
}

impl Results<'_> {
    /// One for the first column, and for each other whose name has the same stem.
    pub fn size_columns(&mut self) -> Result<Vec<NumberColumn>> {
        let headings = self.headings.clone();
        let first_stem = stem_and_suffix(&headings[0]).0;
        let alike = headings.iter().map(|heading| stem_and_suffix(heading)).enumerate();
        let sizes = |(column, (_, suffix))| {
            Ok(NumberColumn { name: format!("size{suffix}"), is_count: true, words: self.sizes(column)? })
        };
        alike.filter(|(_, (stem, _))| *stem == first_stem).map(sizes).collect()
    }

    /// The words of a [`NumberColumn`].
    pub(super) fn sizes(&mut self, column: usize) -> Result<RangeFile> {
        let context = self.context;
        let vertices = self.vertices();
        context.stage("sizing groups", vertices, "vertices");
        let mut sizes = NumberWriter::new(context)?;
        let mut plan = context.budget.plan("sizing groups");
        let table_bytes = vertices.saturating_mul(2 * size_of::<u32>() as u64);
        if vertices < NO_LABEL.into() && plan.if_fits("tables of labels and sizes", 75, table_bytes) {
            context.run(|| self.count_in_memory(column, &mut sizes))?;
        } else {
            let sort_bytes = plan.part("sorting", 70);
            context.run(|| self.count_by_sorting(column, sort_bytes, &mut sizes))?;
        }
        sizes.finish(vertices)
    }

    fn count_in_memory(&mut self, column: usize, out: &mut NumberWriter) -> Result<()> {
        let mut labels = self.context.budget.buffer::<u32>(self.vertices() as usize)?;
        let mut sizes = self.context.budget.buffer::<u32>(labels.len())?;
        let labels = &mut labels[..];
        let sizes = &mut sizes[..];
        labels.fill(NO_LABEL);
        self.for_each_member(column, &mut |vertex, label| {
            labels[vertex as usize] = label as u32;
            sizes[label as usize] += 1;
            Ok(())
        })?;
        let mut members = (0..).zip(&*labels).filter(|(_, label)| **label != NO_LABEL);
        members.try_for_each(|(vertex, &label)| out.push(vertex, sizes[label as usize].into()))
    }

    fn count_by_sorting(&mut self, column: usize, sort_bytes: usize, out: &mut NumberWriter) -> Result<()> {
        let disk = &self.context.disk;
        let mut by_label = Sorter::new(disk, sort_bytes, self.vertices())?;
        self.for_each_member(column, &mut |vertex, label| by_label.push([label, vertex]))?;
        // The vertices in order of their labels, and the size of each group.
        let mut members = Spool::small(disk)?;
        let mut sizes = Spool::<u64>::small(disk)?;
        let mut by_label = by_label.sorted(sort_bytes)?;
        let mut next = by_label.next()?;
        while let Some([label, _]) = next {
            let before = members.len();
            while let Some([_, vertex]) = next.filter(|record| record[0] == label) {
                members.push(vertex)?;
                next = by_label.next()?;
            }
            sizes.push(members.len() - before)?;
        }
        drop(by_label);

        let members = members.finish()?;
        let mut by_vertex = Sorter::new(disk, sort_bytes, members.len())?;
        let mut reader = members.reader()?;
        sizes.finish()?.for_each(|sizes| {
            sizes.iter().try_for_each(|&size| (0..size).try_for_each(|_| by_vertex.push([reader.item()?, size])))
        })?;
        by_vertex
            .sorted(sort_bytes)?
            .for_each(|some| some.iter().try_for_each(|&[vertex, size]| out.push(vertex, size)))
    }

    /// Shows `each` every vertex that has a label, and that label.
    fn for_each_member(&mut self, column: usize, each: &mut dyn FnMut(u64, u64) -> Result<()>) -> Result<()> {
        let vertices = self.vertices();
        let name = self.headings[column].clone();
        self.for_each_row(&mut |Ordinal(vertex), cells| match cells[column] {
            Cell::Vertex(Ordinal(label)) => check_vertex(label, vertices).and_then(|()| each(vertex, label)),
            Cell::Empty => Ok(()),
            _ => Err(Error::invalid(format!(
                "the column {name:?} has numbers and names no groups; ask this of components or communities"
            ))),
        })
    }
}
