//! Takes edges in order of weight, a window of vertices at a time, from the last window to the first.
//!
//! An edge belongs to the window of its later end, so a window has every edge of its own vertices. What it cannot
//! settle it passes on to an earlier one. This is the contraction of [`union_find`](super::union_find), with the order of
//! the edges kept.

use std::ops::Range;

use bytemuck::Pod;

use crate::disk::context::Context;
use crate::disk::{Bins, Sorted, Sorter};
use crate::runtime::error::Result;

/// How the vertices and the memory are divided.
#[derive(Clone, Copy)]
pub struct Windows {
    pub len: u64,
    vertices: u64,
    sort_bytes: usize,
    /// For each set of lists that has one for every window.
    pub list_bytes: usize,
}

impl Windows {
    /// The caller keeps `vertex_bytes`, a multiple of 8, for each vertex of a window. Those are whole pages.
    pub fn plan(context: &Context, vertices: u64, vertex_bytes: usize) -> Self {
        let page_len = (context.disk.page_bytes() / size_of::<u64>()) as u64;
        let mut plan = context.budget.plan("joining edges in order of weight");
        let most = (plan.available(45) / vertex_bytes).max(1) as u64;
        let len = vertices.div_ceil(vertices.div_ceil(most)).next_multiple_of(page_len);
        plan.exactly("window of vertices", len as usize * vertex_bytes);
        let list_bytes = if len < vertices { plan.part("edges that wait for a window", 14) / 2 } else { 0 };
        Self { len, vertices, sort_bytes: plan.part_of_rest("sorting", 60), list_bytes }
    }

    pub fn count(&self) -> usize {
        self.vertices.div_ceil(self.len) as usize
    }

    #[inline]
    pub fn number_of(&self, vertex: u64) -> usize {
        (vertex / self.len) as usize
    }

    pub fn vertices_of(&self, number: usize) -> Range<u64> {
        number as u64 * self.len..self.vertices.min((number as u64 + 1) * self.len)
    }
}

/// Records of `N` words that wait for the turn of a window.
pub struct Sweep<'a, const N: usize> {
    context: &'a Context,
    windows: Windows,
    /// Those of the last window, until its turn.
    first_turn: Option<Sorter<N>>,
    waiting: Bins<[u64; N]>,
    counts: Vec<u64>,
}

impl<'a, const N: usize> Sweep<'a, N>
where
    [u64; N]: Pod,
{
    pub fn new(context: &'a Context, windows: Windows, expected: u64) -> Result<Self> {
        let earlier = windows.count() - 1;
        Ok(Self {
            context,
            windows,
            first_turn: Some(Sorter::new(&context.disk, windows.sort_bytes, expected)?),
            waiting: Bins::new(&context.disk, earlier, windows.list_bytes)?,
            counts: vec![0; earlier],
        })
    }

    /// The window of `vertex` must not have had its turn.
    #[inline]
    pub fn push(&mut self, vertex: u64, record: [u64; N]) -> Result<()> {
        let number = self.windows.number_of(vertex);
        match &mut self.first_turn {
            Some(sorter) if number == self.counts.len() => sorter.push(record),
            _ => {
                self.counts[number] += 1;
                self.waiting.push(number, record)
            }
        }
    }

    /// Starts the turn of a window, and returns its records in order.
    pub fn turn(&mut self, number: usize) -> Result<Sorted<N>> {
        let sort_bytes = self.windows.sort_bytes;
        if let Some(sorter) = self.first_turn.take() {
            return sorter.sorted(sort_bytes);
        }
        let mut sorter = Sorter::new(&self.context.disk, sort_bytes, self.counts[number])?;
        self.waiting.for_each(number, |records| records.iter().try_for_each(|&record| sorter.push(record)))?;
        sorter.sorted(sort_bytes)
    }
}

/// The vertex that stands for `vertex`: a root of the window that starts at `start`, or an earlier vertex.
#[inline]
pub fn find<T>(nodes: &mut [T], parent: impl Fn(&mut T) -> &mut u64, start: u64, mut vertex: u64) -> u64 {
    while let Some(at) = vertex.checked_sub(start) {
        let next = *parent(&mut nodes[at as usize]);
        if next == vertex {
            break;
        }
        // Halves the path, so that trees stay flat.
        vertex = next.checked_sub(start).map_or(next, |at| *parent(&mut nodes[at as usize]));
        *parent(&mut nodes[at as usize]) = vertex;
    }
    vertex
}
