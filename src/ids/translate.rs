//! Renames the ends of edges through a table too large for memory: sort by one end, walk the table beside the
//! edges, and do the same for the other end.

use super::edges::{Batch, EdgeList, EdgeWriter};
use crate::context::Context;
use crate::disk::{Sorted, Sorter};
use crate::error::Result;

/// A weight as a word of a sort record, in the weights' order.
pub struct OrderedWeight;

impl OrderedWeight {
    #[inline]
    pub fn encode(weight: f64) -> u64 {
        weight.to_bits() ^ ((weight.to_bits() as i64 >> 63) as u64 | 1 << 63)
    }

    #[inline]
    pub fn decode(word: u64) -> f64 {
        f64::from_bits(word ^ ((!word as i64 >> 63) as u64 | 1 << 63))
    }
}

/// `walk` starts a walk through the table: a function from id to new name, called with ascending ids.
/// The edges come back ordered by their old sources.
pub fn translate_by_sorting<W: FnMut(u64) -> Result<u64>>(
    context: &Context,
    edges: EdgeList,
    walk: impl Fn() -> Result<W>,
) -> Result<EdgeList> {
    if edges.weighted() { by_sorting::<3, W>(context, edges, walk) } else { by_sorting::<2, W>(context, edges, walk) }
}

/// A record is the end to rename, the other end, and the weight if there is room for one.
fn by_sorting<const N: usize, W: FnMut(u64) -> Result<u64>>(
    context: &Context,
    edges: EdgeList,
    walk: impl Fn() -> Result<W>,
) -> Result<EdgeList> {
    let (Context { disk, budget, .. }, count) = (context, edges.len());
    context.stage("renaming through disk", 3 * count, "edges");
    let mut by_target = Sorter::<N>::new(disk, budget.share(3, 4), count)?;
    edges.for_each(|ends, weights| {
        ends.iter().enumerate().try_for_each(|(index, &[source, target])| {
            let words = [target, source, weights.get(index).map_or(0, |weight| weight.to_bits())];
            by_target.push(std::array::from_fn(|word| words[word]))
        })
    })?;
    drop(edges);

    let by_target = by_target.finish(1, 3)?;
    let mut by_source = Sorter::<N>::new(disk, budget.share(3, 4), count)?;
    rename_and_swap(context, by_target, walk()?, |records| {
        records.iter().try_for_each(|&record| by_source.push(record))
    })?;

    let by_source = by_source.finish(1, 2)?;
    let (mut writer, mut ends, mut weights) = (EdgeWriter::new(context)?, Vec::new(), Vec::new());
    rename_and_swap(context, by_source, walk()?, |records| {
        ends.clear();
        ends.extend(records.iter().map(|record| [record[1], record[0]]));
        weights.clear();
        weights.extend(records.iter().filter_map(|record| record.get(2).copied().map(f64::from_bits)));
        writer.extend(Batch { ends: &ends, weights: &weights })
    })?;
    writer.finish()
}

fn rename_and_swap<const N: usize>(
    context: &Context,
    mut sorted: Sorted<N>,
    mut rename: impl FnMut(u64) -> Result<u64>,
    mut each: impl FnMut(&[[u64; N]]) -> Result<()>,
) -> Result<()> {
    let mut renamed = Vec::new();
    while let records @ [_, ..] = sorted.take(2048)? {
        renamed.clear();
        for mut record in records.iter().copied() {
            (record[0], record[1]) = (record[1], rename(record[0])?);
            renamed.push(record);
        }
        context.observer.advance(records.len() as u64);
        each(&renamed)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::OrderedWeight;

    #[test]
    fn weights_keep_their_order_as_words() {
        let weights = [f64::MIN, -1.5, -1e-300, 0., 1e-300, 2., f64::MAX];
        assert!(weights.map(OrderedWeight::encode).is_sorted());
        assert_eq!(weights.map(OrderedWeight::encode).map(OrderedWeight::decode), weights);
    }
}
