//! Walks the edits beside the stored lists, and writes the tables of edges that result. Compaction writes every edge.
//! An overlay has only the added ones, notes where the removed ones are, and reads only the frames that could have any.

use super::edits::{self, Edit, Ends};
use super::vertices;
use crate::disk::{Spool, SpoolReader};
use crate::partition::{Pieces, replicas};
use crate::runtime::error::Result;
use crate::store::lists::{self, ListDecoder};
use crate::store::{
    ColumnWriter, Draft, Duplicates, Frame, Global, Local, Prefetcher, Removed, Reuse, Store, TableName,
};

/// The stored edges that an overlay removes.
pub struct Losses {
    /// Their places in the lists.
    pub places: ColumnWriter,
    /// The key of each one's list, and its target.
    pub ends: Spool<[u64; 2]>,
    pub by_partition: Vec<u64>,
    pub least_weight: f64,
}

/// What the edits of one edge come to.
struct Verdict {
    ends: Ends,
    removes: bool,
    /// Where repeats are merged: the weight that is added, which has yet to meet the stored one.
    merged: Option<f64>,
}

struct Merge<'a, 'p> {
    store: &'a Store,
    starts: &'a [Global],
    edits: SpoolReader<'a, Edit>,
    open: Option<Verdict>,
    pieces: Pieces<'p>,
    losses: Option<&'a mut Losses>,
    /// Counting an undirected one once.
    edges: u64,
}

/// Writes the vertices and edges to `draft`, compacting unless there are `losses` to note. Returns the graph's edges.
pub fn write(store: &Store, draft: &mut Draft, losses: Option<&mut Losses>) -> Result<u64> {
    let context = draft.context;
    let manifest = &store.manifest;
    let compacting = losses.is_none();
    (draft.manifest.weighted, draft.manifest.directed) = (manifest.weighted, manifest.directed || !compacting);
    let ends = vertices::write(store, draft)?;
    let mut placement = edits::place(store, draft, compacting)?;
    let edits = edits::sort(store, ends, &mut placement)?;

    let table = store.table(TableName::Lists)?;
    context.stage(if compacting { "compacting" } else { "indexing the changes" }, table.shape.data_bytes, "bytes");
    // One thread merges, so a short way ahead is enough. The rest is for encoding.
    let read_bytes = context.budget.plan("merging the changes").part("reading ahead", 12);
    let mut prefetcher = Prefetcher::new(&context.disk, &table, read_bytes, 1)?;
    let mut ahead = edits.reader()?;
    let edits = edits.reader()?;
    let pieces = Pieces::new(draft, &placement)?;
    let mut merge =
        Merge { store, starts: &placement.partitions, edits, open: None, pieces, losses, edges: manifest.edges };
    let mut index = table.index();
    let mut numbers = 0..table.shape.frames;
    let mut key_before = 0;
    let concerns_stored = |edit: &Edit| edit.removes() || manifest.rules.duplicates != Duplicates::Keep;
    let next = || {
        for number in &mut numbers {
            let frame = index.frame(number)?;
            context.observer.advance(frame.len() as u64);
            // A frame's last list may go on in the next.
            while !compacting
                && ahead.peek()?.first().is_some_and(|edit| edit.ends().0 < key_before || !concerns_stored(edit))
            {
                ahead.take(1)?;
            }
            key_before = frame.key;
            if compacting || ahead.peek()?.first().is_some_and(|edit| edit.ends().0 <= frame.key) {
                return Ok(Some((frame, ())));
            }
        }
        Ok(None)
    };
    let mut decoder = ListDecoder::new(manifest.weighted);
    prefetcher.stream(&table, Reuse::Unlikely, next, |batch| {
        (0..batch.len())
            .try_for_each(|at| batch.decode(at, |frame, (), payload| merge.frame(frame, payload, &mut decoder))?)
    })?;
    merge.apply_up_to(NOWHERE)?;
    let Merge { pieces, edges, .. } = merge;
    let mirrors = pieces.finish(draft)?;
    draft.manifest.edges = if compacting { edges } else { draft.manifest.arcs() };
    replicas::write(draft, &mirrors, &placement).map(|()| edges)
}

/// After every edge.
const NOWHERE: Ends = (u64::MAX, Local(u32::MAX));

impl Merge<'_, '_> {
    /// `None` if the frame is malformed.
    fn frame(&mut self, frame: Frame, payload: &[u8], decoder: &mut ListDecoder) -> Option<Result<()>> {
        let manifest = &self.store.manifest;
        let (partition, _) = lists::partition_and_source(frame.key);
        let size = manifest.partitions.get(partition)?.vertices;
        let mut position = 0;
        let mut outcome = Some(Ok(()));
        decoder.all(payload, &[], |source, targets, weights| {
            if let Some(Ok(())) = outcome {
                let exist = source.0 < manifest.vertices && targets.iter().all(|target| u64::from(target.0) < size);
                let place = Removed::place(frame, position + targets.len().saturating_sub(1))
                    .and(Removed::place(frame, position));
                outcome = place
                    .filter(|_| exist)
                    .map(|place| self.list(lists::key(partition, source), targets, weights, place));
                position += targets.len();
            }
        })?;
        outcome
    }

    /// Takes a stored list or a part of one, whose first edge is at `place`.
    #[inline]
    fn list(&mut self, list: u64, targets: &[Local], weights: &[f64], place: u64) -> Result<()> {
        let policy = self.store.manifest.rules.duplicates;
        let mut at = 0;
        while let Some(&target) = targets.get(at) {
            let upcoming = self.apply_up_to((list, target))?;
            let (count, stays) = match &mut self.open {
                None if upcoming.0 > list => (targets.len() - at, true),
                None => (targets[at..].partition_point(|&target| target < upcoming.1).max(1), true),
                Some(verdict) if verdict.removes => (1, false),
                Some(verdict) => {
                    // An addition that would change nothing is dropped; any other replaces the stored edge.
                    verdict.merged = verdict
                        .merged
                        .map(|added| policy.merge(weights[at], added))
                        .filter(|&both| both != weights[at]);
                    (1, verdict.merged.is_none())
                }
            };
            if !stays {
                self.lose((list, target), weights[at], place + at as u64)?;
            } else if self.losses.is_none() {
                self.push(list, &targets[at..at + count], &weights[at..at + count])?;
            }
            at += count;
        }
        Ok(())
    }

    /// Finishes the edits of all edges before `ends`, and opens those of that edge. Returns the next that has any.
    #[inline]
    fn apply_up_to(&mut self, ends: Ends) -> Result<Ends> {
        loop {
            if let Some(Verdict { ends, merged: Some(weight), .. }) = self.open.take_if(|open| open.ends < ends) {
                self.add(ends, weight)?;
            }
            match self.edits.peek()?.first().map(Edit::ends) {
                Some(next) if next <= ends => self.open = Some(self.judge(next)?),
                next => return Ok(next.unwrap_or(NOWHERE)),
            }
        }
    }

    /// Passes the edits of one edge. Only the additions since its last removal count.
    fn judge(&mut self, ends: Ends) -> Result<Verdict> {
        let policy = self.store.manifest.rules.duplicates;
        let mut verdict = Verdict { ends, removes: false, merged: None };
        while let Some(&edit) = self.edits.peek()?.first().filter(|edit| edit.ends() == ends) {
            self.edits.take(1)?;
            verdict.removes |= edit.removes();
            match policy {
                _ if verdict.removes => (),
                Duplicates::Keep => self.add(ends, edit.weight())?,
                _ => {
                    verdict.merged =
                        Some(verdict.merged.map_or(edit.weight(), |later| policy.merge(later, edit.weight())))
                }
            }
        }
        Ok(verdict)
    }

    /// An undirected edge counts at one of its two ends.
    fn count(&self, (list, target): Ends) -> u64 {
        let (partition, source) = lists::partition_and_source(list);
        (self.store.manifest.directed || source.0 <= self.starts[partition].0 + u64::from(target.0)).into()
    }

    fn add(&mut self, ends: Ends, weight: f64) -> Result<()> {
        self.edges = self.edges.wrapping_add(self.count(ends));
        self.push(ends.0, &[ends.1], &[weight])
    }

    fn lose(&mut self, ends: Ends, weight: f64, place: u64) -> Result<()> {
        self.edges = self.edges.wrapping_sub(self.count(ends));
        let Some(losses) = &mut self.losses else { return Ok(()) };
        losses.by_partition[lists::partition_and_source(ends.0).0] += 1;
        losses.least_weight = losses.least_weight.min(weight);
        losses.ends.push([ends.0, ends.1.0.into()])?;
        losses.places.push(place)
    }

    #[inline]
    fn push(&mut self, list: u64, targets: &[Local], weights: &[f64]) -> Result<()> {
        let (partition, source) = lists::partition_and_source(list);
        self.pieces.push(partition, source, targets, if self.store.manifest.weighted { weights } else { &[] })
    }
}
