//! Sorted lists of neighbours, as CSR arrays in an index of the store. See docs/format.md.
//!
//! A *half-edge* is an edge as one of its ends sees it. Its *link* is the other end, above one more bit.

mod verify;
mod writer;

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

pub use writer::NeighbourWriter;

use super::codec::weights;
use super::table::TableShape;
use super::{Column, Store, Table, TableName};
use crate::runtime::error::{Error, Result};
use crate::runtime::parallel;

/// A thread reads this many frames of weights at a time, which is at most what the budget sets aside for one read.
const TASK_FRAMES: usize = 16;

/// Which half-edges an index has.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum NeighbourKind {
    /// Both of every edge, between ordinals. A link's bit is set if the source is the lower end; a self-loop has one
    /// half-edge of each sort. Parallel edges come in the same order at both ends.
    Neighbours,
    /// Between ranks by degree, one for each pair of neighbours, at the later rank. A link's bit is set if the pair
    /// has edges in both directions.
    Oriented,
}

impl NeighbourKind {
    /// The name of its directory.
    pub fn name(self) -> &'static str {
        match self {
            Self::Neighbours => "neighbours",
            Self::Oriented => "oriented",
        }
    }
}

/// What the manifest of an index records of its lists.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NeighbourShape {
    pub kind: NeighbourKind,
    pub half_edges: u64,
    pub longest_list: u64,
    pub tables: BTreeMap<TableName, TableShape>,
}

/// An open index, cheap to clone.
#[derive(Clone)]
pub struct NeighbourIndex {
    pub vertices: u64,
    pub longest_list: u64,
    /// Where each vertex's half-edges end.
    pub ends: Column,
    pub links: Column,
    weights: Option<Table>,
    pub across: Option<Across>,
}

/// What an index has besides, if its vertices are only those of one host and their neighbours.
#[derive(Clone)]
pub struct Across {
    /// The ordinal of each in the whole graph, ascending.
    pub ordinals: Column,
    /// For each, the hosts that own its neighbours.
    pub hosts: Column,
}

/// Consecutive vertices, and their half-edges.
#[derive(Clone, Default)]
pub struct Interval {
    pub vertices: Range<u64>,
    pub half_edges: Range<u64>,
}

impl Interval {
    pub fn vertex_count(&self) -> usize {
        (self.vertices.end - self.vertices.start) as usize
    }

    pub fn half_edge_count(&self) -> usize {
        (self.half_edges.end - self.half_edges.start) as usize
    }
}

impl NeighbourIndex {
    /// The lists of an index that [`Store::index`] has opened.
    pub fn of(index: &Store) -> Result<Self> {
        let shape = index.manifest.neighbours.as_ref();
        let shape = shape.ok_or_else(|| Error::damaged(&index.dir, "no lists of neighbours"))?;
        let has_weights = shape.tables.contains_key(&TableName::Weights);
        Ok(Self {
            vertices: index.manifest.vertices,
            longest_list: shape.longest_list,
            ends: index.vertex_column(TableName::Ends)?,
            links: index.column(TableName::Links, shape.half_edges)?,
            weights: has_weights.then(|| index.table(TableName::Weights)).transpose()?,
            across: match index.vertex_column(TableName::Hosts) {
                Ok(hosts) => Some(Across { ordinals: index.vertex_column(TableName::Ordinals)?, hosts }),
                Err(_) => None,
            },
        })
    }

    pub fn half_edges(&self) -> u64 {
        self.links.len
    }

    /// Shows `each` every vertex and the positions of its half-edges.
    pub fn for_each_list(&self, mut each: impl FnMut(u64, Range<u64>) -> Result<()>) -> Result<()> {
        let mut vertex = 0;
        let mut start = 0;
        self.ends.scan(0..self.vertices, |ends| {
            for &end in ends {
                if end < start || end > self.half_edges() || end - start > self.longest_list {
                    return Err(self.ends.table.malformed(0));
                }
                each(vertex, start..end)?;
                vertex += 1;
                start = end;
            }
            Ok(())
        })?;
        if start == self.half_edges() { Ok(()) } else { Err(self.ends.table.malformed(0)) }
    }

    /// Shows `each` every vertex that has half-edges, and their links: a long list in several pieces.
    pub fn for_each_piece(&self, mut each: impl FnMut(u64, &[u64]) -> Result<()>) -> Result<()> {
        let mut ends = self.ends.cursor();
        let mut next_vertex = 0;
        let mut position = 0;
        let mut end = 0;
        self.links.scan(0..self.half_edges(), |mut links| {
            if links.iter().fold(0, |most, &link| most.max(link)) >> 1 >= self.vertices {
                return Err(self.links.table.malformed(0));
            }
            while !links.is_empty() {
                while end <= position {
                    if next_vertex == self.vertices {
                        return Err(self.ends.table.malformed(0));
                    }
                    end = ends.get(next_vertex)?;
                    next_vertex += 1;
                }
                let piece = links.split_off(..links.len().min((end - position) as usize)).unwrap_or_default();
                position += piece.len() as u64;
                each(next_vertex - 1, piece)?;
            }
            Ok(())
        })
    }

    /// Cuts some vertices into the longest intervals within both bounds. A vertex with more half-edges than that, a
    /// *hub*, is an interval alone.
    pub fn intervals(
        &self,
        vertices: Range<u64>,
        most_vertices: usize,
        most_half_edges: usize,
    ) -> Result<Vec<Interval>> {
        let mut intervals = Vec::new();
        let mut last = Interval::default();
        self.for_each_list(|vertex, half_edges| {
            if vertex < vertices.start {
                last = Interval { vertices: vertex + 1..vertex + 1, half_edges: half_edges.end..half_edges.end };
            }
            if !vertices.contains(&vertex) {
                return Ok(());
            }
            let is_full =
                last.vertex_count() >= most_vertices || half_edges.end - last.half_edges.start > most_half_edges as u64;
            if is_full && last.vertex_count() > 0 {
                intervals.push(std::mem::replace(&mut last, Interval { vertices: vertex..vertex + 1, half_edges }));
            } else {
                last.vertices.end = vertex + 1;
                last.half_edges.end = half_edges.end;
            }
            Ok(())
        })?;
        intervals.push(last);
        Ok(intervals)
    }

    /// Fills `out` with where the lists of an interval end, counted from its start.
    pub fn read_ends(&self, interval: &Interval, out: &mut [u32]) -> Result<()> {
        let first = interval.half_edges.start;
        self.ends.gather(interval.vertices.start, out, move |end| Some(end.wrapping_sub(first) as u32))
    }

    /// Fills `out` with `convert` of the links from `start` on, in parallel.
    pub fn read_links<T: Send>(
        &self,
        start: u64,
        out: &mut [T],
        convert: impl Fn(u64) -> T + Sync + Copy,
    ) -> Result<()> {
        let vertices = self.vertices;
        self.links.gather(start, out, move |link| (link >> 1 < vertices).then(|| convert(link)))
    }

    /// Fills `out` with the weights from `start` on, in parallel. Without weights, each is 1.
    pub fn read_weights(&self, start: u64, out: &mut [f64]) -> Result<()> {
        let Some(table) = &self.weights else {
            out.fill(1.);
            return Ok(());
        };
        let frame_values = self.links.frame_values;
        let task_values = TASK_FRAMES * frame_values as usize;
        parallel::try_for_each(out.chunks_mut(task_values).enumerate(), |(task, mut out)| {
            let start = start + (task * task_values) as u64;
            let mut decoded = vec![0.; frame_values as usize];
            table.scan(start / frame_values..(start + out.len() as u64).div_ceil(frame_values), |frame, mut bytes| {
                let first = frame.number * frame_values;
                let decoded = &mut decoded[..frame_values.min(self.half_edges() - first) as usize];
                weights::decode(&mut bytes, decoded, true).ok_or_else(|| table.malformed(frame.start))?;
                let wanted = &decoded[start.saturating_sub(first) as usize..];
                let part = out.split_off_mut(..wanted.len().min(out.len())).unwrap_or_default();
                part.copy_from_slice(&wanted[..part.len()]);
                Ok(())
            })
        })
    }
}
