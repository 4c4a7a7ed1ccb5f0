//! Every edge of a store once, in no order, on all threads.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::lists::{ListDecoder, partition_and_source};
use super::{Frame, Global, Layout, Prefetcher, Reuse, Store, TableName, blocks};
use crate::disk::{Spool, Spooled};
use crate::ids::{self, Batch, EdgeList, EdgeWriter};
use crate::input::WeightBounds;
use crate::runtime::error::{Error, Result};

/// A thread claims about this much at a time.
const CLAIM_BYTES: u64 = 512 << 10;

type Visit<'a> = dyn Fn(&[[Global; 2]], &[f64]) -> Result<()> + Sync + 'a;

impl Store {
    /// The same as [`Store::edge_list`], between ordinals.
    pub(crate) fn edges_between_ordinals(&self, weighted: bool) -> Result<EdgeList> {
        let edges = self.edge_list(weighted, Some)?;
        if self.manifest.layout == Layout::Grid {
            return Ok(edges);
        }
        ids::rename(&self.context, edges, &self.ordinals()?)
    }

    /// The ordinal of each global id.
    pub(crate) fn ordinals(&self) -> Result<Spooled<u64>> {
        let column = self.vertex_column(TableName::Ordinals)?;
        let mut ordinals = Spool::small(&self.context.disk)?;
        column.scan(0..column.len, |some| ordinals.extend(some))?;
        ordinals.finish()
    }

    /// A copy of the edges between global ids, in no order, each as `change` turns it or else left out.
    pub(crate) fn edge_list(&self, weighted: bool, change: fn([u64; 2]) -> Option<[u64; 2]>) -> Result<EdgeList> {
        self.edge_list_within(weighted, WeightBounds::default(), change)
    }

    /// The same without the edges whose weights are outside `bounds`, which need `weighted`.
    pub(crate) fn edge_list_within(
        &self,
        weighted: bool,
        bounds: WeightBounds,
        change: fn([u64; 2]) -> Option<[u64; 2]>,
    ) -> Result<EdgeList> {
        let context = &self.context;
        let writer = Mutex::new(EdgeWriter::on_one_thread(&self.context)?);
        context.stage("reading edges", self.manifest.edges, "edges");
        // The rest is for the copy.
        let read_bytes = context.budget.plan("copying the edges").part("reading ahead", 50);
        self.for_each_edge(read_bytes, weighted, |stored, stored_weights| {
            let (stored, mut ends, mut weights) = (bytemuck::cast_slice::<_, [u64; 2]>(stored), Vec::new(), Vec::new());
            if stored.as_flattened().iter().any(|&end| end >= self.manifest.vertices) {
                return Err(Error::damaged(&self.dir, "an edge to a vertex that does not exist"));
            }
            ends.reserve(stored.len());
            if weighted {
                let within = stored.iter().zip(stored_weights).filter(|(_, weight)| bounds.contains(**weight));
                for (changed, &weight) in within.filter_map(|(&ends, weight)| Some((change(ends)?, weight))) {
                    ends.push(changed);
                    weights.push(weight);
                }
            } else {
                ends.extend(stored.iter().copied().filter_map(change));
            }
            context.observer.advance(stored.len() as u64);
            writer.lock().unwrap_or_else(PoisonError::into_inner).extend(Batch { ends: &ends, weights: &weights })
        })?;
        writer.into_inner().unwrap_or_else(PoisonError::into_inner).finish()
    }

    /// Shows `visit` batches of (source, target), using up to `memory_bytes`. An undirected edge comes once. It has a
    /// weight if `weighted`, which the store must then be.
    pub(crate) fn for_each_edge(
        &self,
        memory_bytes: usize,
        weighted: bool,
        visit: impl Fn(&[[Global; 2]], &[f64]) -> Result<()> + Sync,
    ) -> Result<()> {
        self.check_whole()?;
        self.layers().iter().try_for_each(|layer| layer.scan(self.manifest.directed, memory_bytes, weighted, &visit))
    }

    fn scan(&self, directed: bool, memory_bytes: usize, weighted: bool, visit: &Visit) -> Result<()> {
        let table =
            self.table(if self.manifest.layout == Layout::Grid { TableName::Blocks } else { TableName::Lists })?;
        let partitions: Vec<_> = self.manifest.ranges(|size| size.vertices).collect();
        let frames = table.used_frames().end;
        let claimed = AtomicU64::new(table.used_frames().start);
        let claim = (CLAIM_BYTES * table.shape.frames / table.shape.data_bytes.max(1)).max(1);
        let mut removed = self.removed(TableName::Lists);
        let mut pinned_bytes = 0;
        if let Some(places) = removed.table() {
            pinned_bytes = (memory_bytes / 2).min(places.shape.file_bytes() as usize);
            places.pin(&self.context.budget, pinned_bytes)?;
        }
        let mut workers = Prefetcher::for_each_thread(&self.context, &table, memory_bytes - pinned_bytes)?;
        workers.par_iter_mut().with_max_len(1).try_for_each(|worker| {
            let mut index = table.index();
            let mut lists = ListDecoder::new(weighted);
            let mut edges = Vec::new();
            let mut weights = Vec::new();
            let mut removed = removed.cursor();
            let claims = std::iter::repeat_with(|| claimed.fetch_add(claim, Relaxed));
            let mut numbers = claims.flat_map(|first| first..first + claim).take_while(|&number| number < frames);
            let next = || numbers.next().map(|number| Ok((index.frame(number)?, ()))).transpose();
            worker.stream(&table, Reuse::Unlikely, next, |batch| {
                (0..batch.len()).try_for_each(|index| {
                    edges.clear();
                    weights.clear();
                    let removed = removed.of(batch.frame(index))?;
                    let found = weighted.then_some(&mut weights);
                    let mut found = Found { partitions: &partitions, directed, edges: &mut edges, weights: found };
                    batch.decode(index, |frame, (), payload| match self.manifest.layout {
                        Layout::Vertex => found.lists(frame, payload, removed, &mut lists),
                        Layout::Grid => found.block(frame, payload),
                    })?;
                    visit(&edges, &weights)
                })
            })
        })
    }
}

/// The edges of one frame.
struct Found<'a> {
    partitions: &'a [Range<u64>],
    directed: bool,
    edges: &'a mut Vec<[Global; 2]>,
    weights: Option<&'a mut Vec<f64>>,
}

impl Found<'_> {
    fn lists(&mut self, frame: Frame, payload: &[u8], removed: &[u16], decoder: &mut ListDecoder) -> Option<()> {
        let first = self.partitions.get(partition_and_source(frame.key).0)?.start;
        decoder.all(payload, removed, |source, targets, own| {
            let skipped =
                if self.directed { 0 } else { targets.partition_point(|t| first + u64::from(t.0) < source.0) };
            self.edges.extend(targets[skipped..].iter().map(|target| [source, Global(first + u64::from(target.0))]));
            if let Some(weights) = &mut self.weights {
                weights.extend_from_slice(&own[skipped..]);
            }
        })
    }

    fn block(&mut self, frame: Frame, payload: &[u8]) -> Option<()> {
        let (row, column) = blocks::row_and_column(frame.key);
        let row = self.partitions.get(row)?.start;
        let column = self.partitions.get(column)?.start;
        let ends = blocks::decode(payload, self.weights.as_deref_mut())?.iter().map(blocks::ends);
        self.edges.extend(
            ends.map(|[source, target]| [Global(row + u64::from(source.0)), Global(column + u64::from(target.0))]),
        );
        if !self.directed {
            if let Some(weights) = &mut self.weights {
                let mut edges = self.edges.iter();
                weights.retain(|_| edges.next().is_some_and(|[source, target]| source <= target));
            }
            self.edges.retain(|[source, target]| source <= target);
        }
        Some(())
    }
}
