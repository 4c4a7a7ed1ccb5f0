//! Counts the vertices that share a label.

use crate::disk::Sorter;
use crate::error::Result;
use crate::ids::Ordinal;
use crate::store::Store;

pub type EachLabel<'a> = dyn FnMut(Ordinal) -> Result<()> + 'a;

/// `scan` shows the label of each vertex that has one. `each` then sees every label once, with its count.
pub fn for_each_group(
    store: &Store,
    scan: &mut dyn FnMut(&mut EachLabel) -> Result<()>,
    each: &mut dyn FnMut(Ordinal, u64),
) -> Result<()> {
    let context = &store.context;
    let mut labels = Sorter::new(&context.disk, context.budget.share(3, 4), store.manifest.vertices)?;
    scan(&mut |label| labels.push([label.0]))?;
    let mut labels = labels.finish(3, 4)?;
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
