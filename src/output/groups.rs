//! Counts the vertices that share a label.

use super::Results;
use super::table::check_vertex;
use crate::disk::Sorter;
use crate::engine::Cell;
use crate::ids::Ordinal;
use crate::runtime::error::Result;

impl Results<'_> {
    /// Shows `each` every vertex that the first column names, in ascending order, with the number of rows that do.
    pub fn for_each_group(&mut self, each: &mut dyn FnMut(Ordinal, u64)) -> Result<()> {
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
            (0..)
                .zip(sizes)
                .filter(|(_, size)| **size > 0)
                .for_each(|(label, size)| each(Ordinal(label), (*size).into()));
            return Ok(());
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
            each(Ordinal(label), size);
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
}
