//! Writes half-edges that come in order as the tables of an index.

use super::{NeighbourKind, NeighbourShape};
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::store::codec::weights;
use crate::store::{ColumnWriter, Draft, Layout, Manifest, TableName, TableWriter};

/// Enough links for several threads to encode.
const BATCH_FRAMES: usize = 128;

pub struct NeighbourWriter {
    kind: NeighbourKind,
    ends: ColumnWriter,
    links: ColumnWriter,
    weights: Option<TableWriter>,
    /// Half-edges that wait to be encoded. The batch is whole frames.
    batch_links: Buffer<u64>,
    batch_weights: Buffer<f64>,
    batch_len: usize,
    frame_values: usize,
    /// The vertex whose list is open, and where that starts.
    vertex: u64,
    list_start: u64,
    longest_list: u64,
}

impl NeighbourWriter {
    pub fn new(draft: &Draft, kind: NeighbourKind, weighted: bool) -> Result<Self> {
        let budget = &draft.context.budget;
        let frame_values = draft.manifest.column_frame_values as usize;
        let batch = BATCH_FRAMES * frame_values;
        Ok(Self {
            kind,
            ends: draft.column(TableName::Ends)?,
            links: draft.column(TableName::Links)?,
            weights: weighted.then(|| draft.table(TableName::Weights)).transpose()?,
            batch_links: budget.buffer(batch)?,
            batch_weights: budget.buffer(if weighted { batch } else { 0 })?,
            batch_len: 0,
            frame_values,
            vertex: 0,
            list_start: 0,
            longest_list: 0,
        })
    }

    #[inline]
    pub fn push(&mut self, vertex: u64, link: u64, weight: f64) -> Result<()> {
        if vertex != self.vertex {
            self.end_lists_before(vertex)?;
        }
        self.batch_links[self.batch_len] = link;
        if self.weights.is_some() {
            self.batch_weights[self.batch_len] = weight;
        }
        self.batch_len += 1;
        if self.batch_len == self.batch_links.len() { self.write_batch() } else { Ok(()) }
    }

    /// `base` describes the store that the index belongs to.
    pub fn finish(mut self, draft: &mut Draft, base: &Manifest) -> Result<()> {
        self.end_lists_before(base.vertices)?;
        self.write_batch()?;
        let half_edges = self.links.len();
        draft.add_column(TableName::Ends, self.ends)?;
        draft.add_column(TableName::Links, self.links)?;
        if let Some(weights) = self.weights {
            draft.add(TableName::Weights, &weights.finish()?)?;
        }
        let own = [TableName::Ends, TableName::Links, TableName::Weights];
        let tables = own.iter().filter_map(|name| draft.manifest.tables.remove_entry(name)).collect();
        draft.manifest.neighbours =
            Some(NeighbourShape { kind: self.kind, half_edges, longest_list: self.longest_list, tables });
        add_empty_grid(draft, base)
    }

    fn end_lists_before(&mut self, vertex: u64) -> Result<()> {
        let end = self.links.len() + self.batch_len as u64;
        self.longest_list = self.longest_list.max(end - self.list_start);
        self.list_start = end;
        (std::mem::replace(&mut self.vertex, vertex)..vertex).try_for_each(|_| self.ends.push(end))
    }

    #[cold]
    fn write_batch(&mut self) -> Result<()> {
        let len = std::mem::take(&mut self.batch_len);
        self.links.extend_from_slice(&self.batch_links[..len])?;
        let Some(table) = &mut self.weights else { return Ok(()) };
        let mut bytes = Vec::new();
        self.batch_weights[..len].chunks(self.frame_values).try_for_each(|frame| {
            bytes.clear();
            weights::encode(frame, &mut bytes);
            table.push(0, &bytes)
        })
    }
}

/// A reader that does not know lists of neighbours verifies every index as a graph. It finds a sound one, without edges.
fn add_empty_grid(draft: &mut Draft, base: &Manifest) -> Result<()> {
    draft.manifest.layout = Layout::Grid;
    draft.manifest.vertices = base.vertices;
    draft.manifest.partitions = base.empty_partitions();
    let mut degrees = draft.column(TableName::Degrees)?;
    degrees.extend((0..base.vertices).map(|_| 0))?;
    draft.add_column(TableName::Degrees, degrees)?;
    let blocks = draft.table(TableName::Blocks)?.finish()?;
    draft.add(TableName::Blocks, &blocks)
}
