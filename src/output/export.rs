//! A store's edges as a table. They are sorted, so the output does not depend on partitions, layout or threads.

use super::cells::{Cells, Kind};
use super::table::{Heading, InOrder, Kinds, Source, Table};
use crate::disk::context::Context;
use crate::disk::{Sorted, Sorter};
use crate::ids::{EdgeList, OrderedWeight};
use crate::runtime::error::{Error, Result};
use crate::store::Store;

pub fn headings(store: &Store) -> Vec<Heading> {
    let all = [("source", Kinds::VERTEX), ("target", Kinds::VERTEX), ("weight", Kinds::DOUBLE)];
    let own = all[..2 + usize::from(store.manifest.weighted)].iter();
    own.map(|&(name, kinds)| Heading { name: name.into(), kinds, side: None }).collect()
}

pub fn table(store: &Store) -> Result<Table<'_>> {
    let edges = store.edges_between_ordinals(store.manifest.weighted)?;
    let weighted = store.manifest.weighted;
    let rows = edges.len();
    let context = &store.context;
    let source =
        if weighted { source(context, sort::<3>(store, edges)?) } else { source(context, sort::<2>(store, edges)?) };
    Ok(Table::new(headings(store), rows, true, source))
}

/// A record is the source, the target, and the weight if there is room for one.
fn sort<const N: usize>(store: &Store, edges: EdgeList) -> Result<Sorted<N>> {
    let context = &store.context;
    context.stage("sorting", edges.len(), "edges");
    let mut plan = context.budget.plan("exporting");
    let sort_bytes = plan.part("sorting", 75);
    // The merge goes on while the ids are found and the rows are written.
    plan.release(sort_bytes);
    let merge_bytes = plan.part("merging", 33);
    let mut sorter = Sorter::new(&context.disk, sort_bytes, edges.len())?;
    edges.for_each(|ends, weights| {
        ends.iter().enumerate().try_for_each(|(edge, &[a, b])| {
            // This also puts the source of a bipartite graph first.
            let [source, target] = if store.manifest.directed { [a, b] } else { [a.min(b), a.max(b)] };
            let words = [source, target, weights.get(edge).map_or(0, |&weight| OrderedWeight::encode(weight))];
            sorter.push(std::array::from_fn(|word| words[word]))
        })
    })?;
    sorter.sorted(merge_bytes)
}

fn source<const N: usize>(context: &Context, mut sorted: Sorted<N>) -> Box<dyn Source + '_> {
    // The merge uses the job's threads, which the caller is not one of.
    InOrder::boxed(move |count, columns| context.run(|| take_edges(&mut sorted, count, columns)))
}

fn take_edges<const N: usize>(sorted: &mut Sorted<N>, mut count: usize, columns: &mut [Cells]) -> Result<()> {
    while count > 0 {
        let records = sorted.take(count)?;
        if records.is_empty() {
            return Err(Error::system("a temporary file ended early"));
        }
        for (index, column) in columns.iter_mut().enumerate() {
            let words = records.iter().map(|record| record[index]);
            match index {
                0 | 1 => column.extend(Kind::Vertex, words),
                _ => column.extend(Kind::Double, words.map(|word| OrderedWeight::decode(word).to_bits())),
            }
        }
        count -= records.len();
    }
    Ok(())
}
