//! The log's edges between global ids, in the order of the store's lists.

use bytemuck::{Pod, Zeroable};

use crate::disk::{Sorted, Sorter, Spool, Spooled};
use crate::ids::OrderedWeight;
use crate::partition::{Placement, sizing};
use crate::runtime::error::Result;
use crate::store::changes::{self, Action};
use crate::store::{Draft, Geometry, Global, Local, Shard, Store, lists};

/// One stored edge: the key of its list, and its target.
pub type Ends = (u64, Local);

/// The addition or removal of an edge. The edits of one edge are together, the latest first.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Edit([u64; 3]);

impl Edit {
    /// `turn` counts the times that the log has gone from adding to removing or back.
    fn new((list, target): Ends, turn: u32, removes: bool, weight: f64) -> Self {
        Self([
            list,
            u64::from(target.0) << 32 | u64::from(!turn << 1 | u32::from(removes)),
            OrderedWeight::encode(weight),
        ])
    }

    pub fn ends(&self) -> Ends {
        (self.0[0], Local((self.0[1] >> 32) as u32))
    }

    pub fn removes(&self) -> bool {
        self.0[1] % 2 == 1
    }

    pub fn weight(&self) -> f64 {
        OrderedWeight::decode(self.0[2])
    }
}

/// The store's partitions and shards, and more of them for the vertices that `draft` has gained. With `compacting`, the
/// shards start with the store's in-edges, and otherwise with none.
pub fn place(store: &Store, draft: &mut Draft, compacting: bool) -> Result<Placement> {
    let stored = &store.manifest;
    let manifest = &mut draft.manifest;
    let most = store.context.grain.shard_vertices;
    manifest.partitions = stored.empty_partitions();
    sizing::grow(&mut manifest.partitions, stored.rules.partition_bytes, manifest.vertices - stored.vertices);
    let old = Geometry::load(store)?.shards;
    let old = old[..old.len() - 1]
        .iter()
        .map(|shard| Shard { in_edges: if compacting { shard.in_edges } else { 0 }, ..Shard::at(shard.start) });
    let new = || {
        manifest
            .ranges(|size| size.vertices)
            .flat_map(|own| (own.start.max(stored.vertices)..own.end).step_by(most as usize))
    };
    let mut shards = store.context.budget.buffer(old.len() + new().count() + 1)?;
    let all = old.chain(new().chain([manifest.vertices]).map(|start| Shard::at(Global(start))));
    shards.iter_mut().zip(all).for_each(|(room, shard)| *room = shard);
    manifest.shards = shards.len() as u64 - 1;
    Ok(Placement { partitions: manifest.starts().map(Global).collect(), shards })
}

/// `ends` are those that [`super::vertices::write`] found. The shards gain the edges that are added.
pub fn sort(store: &Store, mut ends: Sorted<2>, placement: &mut Placement) -> Result<Spooled<Edit>> {
    let context = &store.context;
    let directed = store.manifest.directed;
    let most = store.manifest.pending_changes() << u8::from(!directed);
    context.stage("sorting the changes", store.manifest.pending_changes(), "edges");
    let sort_bytes = context.budget.plan("sorting the changes").part("sorting", 75);
    let mut sorter = Sorter::new(&context.disk, sort_bytes, most)?;
    let mut next = ends.next()?;
    let mut positions = 0..;
    let mut turn = 0;
    let mut last = Action::Remove;
    let mut end = || {
        let position = positions.next();
        let Some([_, global]) = next.filter(|&[own, _]| Some(own) == position) else { return Ok(None) };
        next = ends.next()?;
        Ok(Some(Global(global)))
    };
    let starts = &placement.partitions[..];
    let shards = &mut placement.shards[..];
    changes::read(&store.log, &context.budget, &mut |rows| {
        if rows.action.ids_per_row() == 1 {
            return Ok(());
        }
        turn += u32::from(std::mem::replace(&mut last, rows.action) != rows.action);
        for row in 0..rows.ids.len() / 2 {
            let (Some(a), Some(b)) = (end()?, end()?) else { continue };
            let removes = rows.action == Action::Remove;
            let weight = rows.weights.get(row).copied().unwrap_or(1.);
            for [source, target] in [[a, b], [b, a]].into_iter().take(if directed || a == b { 1 } else { 2 }) {
                let partition = starts.partition_point(|&start| start <= target) - 1;
                let own = (lists::key(partition, source), Local((target.0 - starts[partition].0) as u32));
                shards[shards.partition_point(|shard| shard.start <= target) - 1].in_edges += u64::from(!removes);
                sorter.push(Edit::new(own, turn, removes, weight).0)?;
            }
        }
        context.observer.advance(rows.ids.len() as u64 / 2);
        Ok(())
    })?;
    drop(ends);
    let sorted = sorter.sorted(sort_bytes)?;
    let mut edits = Spool::small(&context.disk)?;
    sorted.for_each(|some| edits.extend(bytemuck::cast_slice(some)))?;
    edits.finish()
}
