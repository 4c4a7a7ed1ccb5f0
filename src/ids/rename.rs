//! Renames the ends of edges through a table that has an entry for each, in memory if it fits there.

use bytemuck::Pod;

use super::edges::EdgeList;
use super::translate::translate_by_sorting;
use crate::context::Context;
use crate::disk::Spooled;
use crate::error::Result;

/// The edges may come back in another order.
pub fn rename(context: &Context, edges: EdgeList, table: &Spooled<u64>) -> Result<EdgeList> {
    if context.budget.fits(table.len(), size_of::<u64>(), 3, 4) {
        context.stage("renaming", edges.len(), "edges");
        let mut names = context.budget.buffer(table.len() as usize)?;
        table.copy_to(&mut names, |name| name)?;
        let names = &names[..];
        return edges.translate(|end| names[end as usize]);
    }
    rename_by_sorting(context, edges, table)
}

/// The path through disk.
pub fn rename_by_sorting<T: Pod + Send + Sync>(
    context: &Context,
    edges: EdgeList,
    table: &Spooled<T>,
) -> Result<EdgeList> {
    translate_by_sorting(context, edges, || {
        let (mut names, mut passed, mut name) = (table.reader()?, 0, 0);
        Ok(move |end: u64| {
            for _ in std::mem::replace(&mut passed, end + 1)..=end {
                name = bytemuck::cast(names.item()?);
            }
            Ok(name)
        })
    })
}
