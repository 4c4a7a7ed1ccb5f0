//! Checks every byte of a store, and that its tables tell one story.
//!
//! Tables that hold the same facts in different orders are compared by sums of hashes, so nothing is sorted or held.

use std::collections::BTreeSet;
use std::hash::BuildHasher;
use std::num::Wrapping;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use foldhash::quality::RandomState;

use super::draft::indexes_in;
use super::lists::{ListDecoder, partition_and_source};
use super::lookup::sort_key;
use super::tiles::TileDecoder;
use super::{Geometry, Hosted, Layout, NeighbourIndex, PartitionSize, Store, Table, TableName, changes, replica_bit};
use crate::runtime::error::{Error, Result};

type Sum = Wrapping<u64>;

struct Verifier<'a> {
    store: &'a Store,
    hasher: RandomState,
}

/// What one pass over the edges finds.
#[derive(Default)]
struct Edges {
    count: u64,
    loops: u64,
    sources: Sum,
    forward: Sum,
    backward: Sum,
    least_weight: Option<f64>,
}

impl Store {
    /// Checks every checksum and invariant, of the store and of any indexes kept in it. The error names the file.
    pub fn verify(&self) -> Result<()> {
        self.context.run(|| {
            let kept = &self.layers()[0];
            let stored = Self { removed_edges: 0, ..kept.duplicate() };
            Verifier::of(&stored).tables()?;
            Verifier::of(&stored).ids()?;
            Verifier::of(&stored).log()?;
            if let [_, overlay] = self.layers() {
                let check = || {
                    Verifier::of(overlay).tables()?;
                    Verifier::of(self).ids()?;
                    Verifier::of(self).edges()?;
                    if kept.removed_edges > 0 { Verifier::of(kept).forms() } else { Ok(()) }
                };
                check().map_err(|error| Error::damaged_index(&overlay.dir, &error))?;
            }
            // A home is gone if its overlay could not be kept, or if the store has changed since it was opened.
            let homes = BTreeSet::from([&kept.indexes, &self.indexes]).into_iter().filter(|home| home.exists());
            let indexes = homes.map(|home| indexes_in(home)).collect::<Result<Vec<_>>>()?.concat();
            for dir in indexes.into_iter().filter(|dir| self.layers().iter().all(|layer| layer.dir != *dir)) {
                let checked = self.verify_index(&dir);
                checked.or_else(|error| if dir.exists() { Err(Error::damaged_index(&dir, &error)) } else { Ok(()) })?;
            }
            Ok(())
        })
    }

    /// Checks a view or an index of neighbours, and the indexes that are kept in it.
    fn verify_index(&self, dir: &Path) -> Result<()> {
        let index = self.open_view(dir)?;
        Verifier::of(&index).tables()?;
        if self.manifest.hosted.is_some() && index.manifest.hosted.is_none() {
            // Its lists, or the graph that it joins, come from all shares.
            return Ok(());
        }
        if let Some(lists) = &index.manifest.neighbours {
            NeighbourIndex::of(&index)?.verify(lists.kind, self)?;
        }
        indexes_in(&index.indexes)?.iter().try_for_each(|inner| index.verify_index(inner))
    }
}

impl<'a> Verifier<'a> {
    fn of(store: &'a Store) -> Self {
        Self { store, hasher: RandomState::default() }
    }

    /// All that one layer or view has of edges.
    fn tables(&self) -> Result<()> {
        self.bytes()?;
        // The other invariants are sums over all edges.
        if self.store.manifest.share.is_some() {
            return Geometry::load(self.store).map(drop);
        }
        if let Some(hosted) = &self.store.manifest.hosted {
            return self.ghosts(hosted).and_then(|()| self.forms());
        }
        self.edges()?;
        if self.store.manifest.layout == Layout::Grid { Ok(()) } else { self.forms() }
    }

    fn ghosts(&self, hosted: &Hosted) -> Result<()> {
        let mut counts = vec![0; hosted.ghosts.len()];
        let mut last = None;
        let mut ascend = true;
        self.store.cluster_globals(hosted.earlier_ghosts())?.for_each(|globals| {
            for &global in globals {
                ascend &= last.replace(global) < Some(global);
                counts[hosted.division.owner(global)] += u64::from(!hosted.division.own().contains(&global));
            }
            Ok(())
        })?;
        self.expect(
            ascend && counts == hosted.ghosts,
            TableName::Ghosts,
            "they are not those that the manifest describes",
        )
    }

    fn log(&self) -> Result<()> {
        for (table, segment) in self.store.log.iter().zip(&self.store.manifest.pending) {
            let mut rows = 0;
            changes::read(std::slice::from_ref(table), &self.store.context.budget, &mut |some| {
                rows += (some.ids.len() / some.action.ids_per_row()) as u64;
                Ok(())
            })?;
            if rows != segment.changes {
                return Err(Error::damaged(table.path(), "its rows are not those that the manifest describes"));
            }
        }
        Ok(())
    }

    fn hash<const N: usize>(&self, words: [u64; N]) -> Sum {
        Wrapping(self.hasher.hash_one(words))
    }

    fn expect(&self, holds: bool, table: TableName, problem: &str) -> Result<()> {
        if holds {
            return Ok(());
        }
        Err(Error::damaged(self.store.tables.get(&table).map_or(&self.store.dir, Table::path), problem))
    }

    fn bytes(&self) -> Result<()> {
        let (context, manifest) = (&self.store.context, &self.store.manifest);
        let _reads = context.budget.grant(4 << 20)?;
        context.stage("checking bytes", manifest.all_tables().map(|(_, shape)| shape.data_bytes).sum(), "bytes");
        manifest.all_tables().try_for_each(|(&name, _)| {
            self.store.table(name)?.verify(|_, payload| {
                context.observer.advance(payload.len() as u64 + 4);
                Ok(Some(()))
            })
        })
    }

    /// The sum of `term` of each position and value in a column.
    fn sum(&self, name: TableName, len: u64, term: impl Fn(u64, u64) -> Sum) -> Result<Sum> {
        let (mut sum, mut positions) = (Sum::default(), 0..);
        self.store.column(name, len)?.scan(0..len, |values| {
            sum += values.iter().zip(&mut positions).map(|(&value, position)| term(position, value)).sum::<Sum>();
            Ok(())
        })?;
        Ok(sum)
    }

    fn ids(&self) -> Result<()> {
        let (store, manifest) = (self.store, &self.store.manifest);
        let vertices = manifest.named_vertices();
        store.context.stage("checking ids", vertices, "vertices");
        let table = super::ids::table_name(manifest.ids);
        let (mut cursor, mut key, mut last) = (store.id_cursor()?, Vec::new(), Vec::new());
        for ordinal in 0..vertices {
            sort_key(manifest.ids, store.side_of(ordinal), cursor.get(ordinal)?, &mut key);
            self.expect(last < key, table, "the ids are out of order")?;
            std::mem::swap(&mut key, &mut last);
            if ordinal % 4096 == 0 {
                store.context.observer.advance(4096.min(vertices - ordinal));
            }
        }
        let there = self.sum(TableName::Globals, vertices, |ordinal, global| self.hash([ordinal, global]))?;
        let back = self.sum(TableName::Ordinals, vertices, |global, ordinal| self.hash([ordinal, global]))?;
        self.expect(there == back, TableName::Globals, "it is not the inverse of the ordinals")
    }

    fn edges(&self) -> Result<()> {
        let (store, manifest) = (self.store, &self.store.manifest);
        let (found, is_grid) = (Mutex::new(Edges::default()), manifest.layout == Layout::Grid);
        let table = if is_grid { TableName::Blocks } else { TableName::Lists };
        store.context.stage("checking edges", manifest.arcs(), "edges");
        let read_bytes = store.context.budget.plan("checking edges").part("reading ahead", 50);
        store.as_directed().for_each_edge(read_bytes, manifest.weighted, |ends, weights| {
            let exist = ends.as_flattened().iter().all(|end| end.0 < manifest.vertices);
            self.expect(exist && weights.iter().all(|weight| weight.is_finite()), table, "an edge is impossible")?;
            let mut own = [Sum::default(); 4];
            for (edge, [source, target]) in ends.iter().enumerate() {
                let weight = weights.get(edge).map_or(0, |weight| weight.to_bits());
                let [forward, backward] =
                    [[source.0, target.0, weight], [target.0, source.0, weight]].map(|words| self.hash(words));
                let terms = [Wrapping((source == target).into()), self.hash([source.0]), forward, backward];
                own.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
            store.context.observer.advance(ends.len() as u64);
            let found = &mut *found.lock().unwrap_or_else(PoisonError::into_inner);
            (found.count, found.loops) = (found.count + ends.len() as u64, found.loops + own[0].0);
            (found.sources, found.forward, found.backward) =
                (found.sources + own[1], found.forward + own[2], found.backward + own[3]);
            found.least_weight = weights.iter().copied().chain(found.least_weight).reduce(f64::min);
            Ok(())
        })?;
        let found = found.into_inner().unwrap_or_else(PoisonError::into_inner);
        let edges = if manifest.directed { found.count } else { (found.count + found.loops) / 2 };
        let agree =
            (found.count, edges, found.least_weight) == (manifest.arcs(), manifest.edges, manifest.least_weight);
        self.expect(agree, table, "its edges are not those that the manifest describes")?;
        self.expect(
            manifest.directed || found.forward == found.backward,
            table,
            "an undirected edge goes only one way",
        )?;
        let degrees =
            self.sum(TableName::Degrees, manifest.vertices, |vertex, degree| self.hash([vertex]) * Wrapping(degree))?;
        self.expect(degrees == found.sources, TableName::Degrees, "the degrees are not those of the edges")
    }

    /// Checks that the lists and the tiles have the same edges, once those that are removed are left out.
    fn forms(&self) -> Result<()> {
        let geometry = Geometry::load(self.store)?;
        self.store.context.stage("comparing lists and tiles", 2 * self.store.manifest.arcs(), "edges");
        let in_lists = self.lists(&geometry)?;
        self.expect(self.tiles(&geometry)? == in_lists, TableName::Tiles, "its edges are not those of the lists")
    }

    /// Checks the lists against the mirrors, masks and partitions. Sums the hashes of mirror, target and weight.
    fn lists(&self, geometry: &Geometry) -> Result<Sum> {
        let (store, manifest) = (self.store, &self.store.manifest);
        let (masks, mut decoder) = (store.vertex_column(TableName::Routes)?, ListDecoder::new(manifest.weighted));
        let (mut masks, mut sizes) = (masks.cursor(), vec![PartitionSize::default(); manifest.partitions.len()]);
        let (mut edges, mut mirrors, mut mirror_count, mut last) = (Sum::default(), Sum::default(), 0, None);
        let (mut new_sources, removed, mut index) =
            (Vec::new(), store.removed(TableName::Lists), store.borrow_table(TableName::Lists)?.index());
        let (mut removed, mut numbers, mut last_list) = (removed.cursor(), 0.., None);
        store.table(TableName::Lists)?.verify(|key, payload| {
            let partition = partition_and_source(key).0;
            let Some(own) = geometry.partitions.get(partition).map(|own| &own.vertices) else { return Ok(None) };
            let (mut sound, before) = (true, sizes[partition].edges);
            let removed = removed.of(index.frame(numbers.next().unwrap_or_default())?)?;
            sizes[partition].edges += removed.len() as u64;
            let decoded = decoder.all(payload, removed, |source, targets, weights| {
                if last_list.replace((partition, source)) != Some((partition, source)) {
                    (mirrors, mirror_count) = (mirrors + self.hash([mirror_count, source.0]), mirror_count + 1);
                    new_sources.push(source);
                }
                for (target, weight) in targets.iter().map(|target| own.start + u64::from(target.0)).zip(weights) {
                    let edge = Some(((partition, source), target));
                    sound &= target < own.end && std::mem::replace(&mut last, edge) <= edge;
                    edges += self.hash([mirror_count - 1, target, weight.to_bits()]);
                }
                sizes[partition].edges += targets.len() as u64;
            });
            sizes[partition].mirrors += new_sources.len() as u64;
            for source in new_sources.drain(..) {
                self.expect(source.0 < manifest.vertices, TableName::Lists, "an edge is impossible")?;
                let mask = masks.get(source.0)? & geometry.shards[geometry.shard_of(source.0)].replica_mask;
                self.expect(
                    mask & replica_bit(partition) != 0,
                    TableName::Routes,
                    "a mirror is missing from its replica mask",
                )?;
            }
            store.context.observer.advance(sizes[partition].edges - before);
            let keyed = last_list.is_some_and(|(partition, source)| super::lists::key(partition, source) == key);
            Ok(decoded.filter(|()| sound && keyed && sizes[partition].edges - before <= manifest.frame_edges as u64))
        })?;
        let agree = sizes.iter().zip(&manifest.partitions).all(|(a, b)| (a.edges, a.mirrors) == (b.edges, b.mirrors));
        self.expect(agree, TableName::Lists, "its partitions are not those that the manifest describes")?;
        let listed = self.sum(TableName::Mirrors, mirror_count, |mirror, vertex| self.hash([mirror, vertex]))?;
        self.expect(listed == mirrors, TableName::Mirrors, "the mirrors are not the sources of the lists")
            .map(|()| edges)
    }

    /// Checks the tiles against the chunks and shards, and sums the same hashes.
    fn tiles(&self, geometry: &Geometry) -> Result<Sum> {
        let (store, mut chunks) = (self.store, geometry.chunks.iter().peekable());
        let (mut decoder, mut edges, mut numbers) =
            (TileDecoder::new(store.manifest.weighted, true), Sum::default(), 0..);
        let (removed, mut index) = (store.removed(TableName::Tiles), store.borrow_table(TableName::Tiles)?.index());
        let mut removed = removed.cursor();
        store.table(TableName::Tiles)?.verify(|key, payload| {
            let (number, shard, mut count) = (numbers.next().unwrap_or_default(), key as usize, 0);
            while chunks.next_if(|chunk| chunk.end_frame <= number).is_some() {}
            let holds = |partition: u64| {
                geometry.partitions.get(partition as usize).is_some_and(|own| own.shards.contains(&shard))
            };
            let Some(chunk) = chunks.peek().filter(|chunk| chunk.first_frame <= number && holds(chunk.partition))
            else {
                return Ok(None);
            };
            let own = geometry.vertices(shard..shard + 1);
            let decoded = decoder.all(
                payload,
                chunk.first_mirror,
                removed.of(index.frame(number)?)?,
                |mirror, target, weight| {
                    let (mirror, target) = (chunk.first_mirror.checked_add(mirror as u64)?, own.start + target as u64);
                    (edges, count) = (edges + self.hash([mirror, target, weight.to_bits()]), count + 1);
                    (mirror < chunk.end_mirror && target < own.end).then_some(())
                },
            );
            store.context.observer.advance(count);
            Ok(decoded)
        })?;
        Ok(edges)
    }
}
