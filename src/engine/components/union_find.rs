//! Union-find on all threads, linking the larger root under the smaller.
//!
//! If the parents do not fit, windows of vertices are contracted from the last to the first (Sibeyn's method): a tree
//! in the window keeps one link to an earlier vertex, and any other edge out of it becomes an edge from that vertex,
//! left for an earlier window. No window passes on more edges than it got.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use crate::disk::context::Context;
use crate::disk::{Bucket, Buckets, Lanes};
use crate::runtime::budget::{Buffer, Shareable};
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};

/// Links are joined this many at a time.
pub const STEP_LINKS: usize = 1024;

/// Takes edges from any thread. It answers `false` if one has a vertex that does not exist.
pub type Visit<'a> = dyn Fn(&[[u64; 2]]) -> Result<bool> + Sync + 'a;

/// A parent in 32 or 64 bits. Any stale value is still a vertex of the same tree, so relaxed order is enough.
pub trait Parent: Shareable + Send + Sync + Into<u64> {
    fn of(vertex: u64) -> Self;
    fn get(cell: &Self::Atomic) -> u64;
    fn set(cell: &Self::Atomic, parent: u64);
    fn replace(cell: &Self::Atomic, expected: u64, parent: u64) -> bool;
}

macro_rules! parent {
    ($word:ty, $atomic:ty) => {
        impl Parent for $word {
            #[inline]
            fn of(vertex: u64) -> Self {
                vertex as Self
            }
            #[inline]
            fn get(cell: &$atomic) -> u64 {
                cell.load(Relaxed).into()
            }
            #[inline]
            fn set(cell: &$atomic, parent: u64) {
                cell.store(Self::of(parent), Relaxed);
            }
            #[inline]
            fn replace(cell: &$atomic, expected: u64, parent: u64) -> bool {
                cell.compare_exchange(Self::of(expected), Self::of(parent), Relaxed, Relaxed).is_ok()
            }
        }
    };
}
parent!(u32, AtomicU32);
parent!(u64, AtomicU64);

pub fn fits_32_bits(context: &Context, vertices: u64) -> bool {
    vertices <= 1 << 32 && !context.grain.wide
}

/// The parents of one window of vertices at a time.
pub struct UnionFind<'a, W> {
    context: &'a Context,
    /// It has the parents of so many vertices from `first` on. Earlier ones are those of other hosts.
    first: u64,
    vertices: u64,
    pub parents: Buffer<W>,
    /// For each [`Waiting`], of which there are two at a time.
    waiting_bytes: usize,
    read_bytes: usize,
}

/// Lists of pairs of vertices that wait on disk for their turn, such as that of a window.
pub struct Waiting<W> {
    lanes: Lanes<Buckets>,
    first: u64,
    window_len: u64,
    /// The list for vertices before the first window.
    outside: usize,
    read_bytes: usize,
    pair: std::marker::PhantomData<W>,
}

impl<'a, W: Parent> UnionFind<'a, W> {
    pub fn new(context: &'a Context, vertices: u64) -> Result<Self> {
        Self::from(context, 0, vertices)
    }

    pub fn from(context: &'a Context, first: u64, vertices: u64) -> Result<Self> {
        // Windows are saved out of order, so they must be whole pages.
        let page_len = context.disk.page_bytes() / size_of::<u32>();
        let mut plan = context.budget.plan("joining components");
        let most = (plan.available(75) / size_of::<W>()).max(1) as u64;
        let len = (vertices.div_ceil(vertices.div_ceil(most)) as usize).next_multiple_of(page_len);
        plan.exactly("parents", len * size_of::<W>());
        let (mut waiting_bytes, mut read_bytes) = (0, 0);
        if vertices > len as u64 || first > 0 {
            // Two fifths of what the parents leave are for the caller, which reads the edges.
            waiting_bytes = plan.part_of_rest("edges that wait for a window", 45) / 2;
            read_bytes = plan.part_of_rest("reading waiting edges", 25);
        }
        Ok(Self { context, first, vertices, parents: context.budget.buffer(len)?, waiting_bytes, read_bytes })
    }

    pub fn windows(&self) -> usize {
        self.vertices.div_ceil(self.parents.len() as u64) as usize
    }

    /// The first vertex of a window, and its parents. Those of the last window may go on past the last vertex.
    pub fn window(&mut self, number: usize) -> (u64, &mut [W]) {
        (self.first + (number * self.parents.len()) as u64, &mut self.parents)
    }

    /// Lists for pairs: one for each window, and a last one if there are vertices before the first.
    pub fn waiting(&self) -> Result<Waiting<W>> {
        let count = self.windows() + usize::from(self.first > 0);
        let expected_bytes = if count == 1 { 0 } else { u64::MAX };
        let lists = Waiting::new(self.context, count, expected_bytes, self.waiting_bytes, self.read_bytes)?;
        Ok(Waiting { first: self.first, window_len: self.parents.len() as u64, outside: count - 1, ..lists })
    }

    /// Joins the edges that `scan` shows. `save` gets each window, from the last to the first, once every vertex in it
    /// has its parent: itself for a root, and otherwise an earlier vertex of its component. Before that, `seed`
    /// may give consecutive vertices such parents, in place of themselves. Edges that are left for vertices before the
    /// first window stay in the last of the lists that it returns.
    pub fn join_all(
        &mut self,
        seed: &(dyn Fn(u64, &mut [W]) -> Result<()> + Sync),
        scan: &mut dyn FnMut(&Visit) -> Result<()>,
        save: &mut dyn FnMut(u64, &mut [W]) -> Result<()>,
    ) -> Result<Waiting<W>> {
        let context = self.context;
        let waiting = self.waiting()?;
        let last = self.windows() - 1;
        let end = self.first + self.vertices;
        for number in (0..=last).rev() {
            let (start, parents) = self.window(number);
            for_each_part(context, start, parents, |first, parents| {
                parents.iter_mut().zip(first..).for_each(|(parent, vertex)| *parent = W::of(vertex));
                seed(first, parents)
            })?;
            let len = parents.len().min((end - start) as usize);
            let window = Window::<W> { start, parents: W::share(&mut parents[..len]) };
            let visit = |edges: &[[u64; 2]]| {
                let mut earlier = Vec::new();
                let exist = window.join_all(edges, &mut earlier, |_| ()).is_some();
                // Many edges between two large trees leave the same link.
                earlier.dedup();
                waiting.push(&earlier).map(|()| exist)
            };
            if number == last {
                scan(&visit)?;
            } else {
                waiting.for_each(context, number, &|edges| visit(edges).map(drop))?;
            }
            save(start, parents)?;
        }
        Ok(waiting)
    }
}

/// Shares consecutive `items`, of which the first is that of the vertex `start`, among the threads.
fn for_each_part<T: Send>(
    context: &Context,
    start: u64,
    items: &mut [T],
    each: impl Fn(u64, &mut [T]) -> Result<()> + Sync,
) -> Result<()> {
    let len = 16 * context.grain.parallel_items;
    parallel::try_for_each(items.chunks_mut(len).enumerate(), |(part, items)| each(start + (part * len) as u64, items))
}

impl<W: Parent> Waiting<W> {
    pub fn new(
        context: &Context,
        lists: usize,
        expected_bytes: u64,
        memory_bytes: usize,
        read_bytes: usize,
    ) -> Result<Self> {
        let buckets = |bytes| Buckets::new(&context.disk, lists, expected_bytes, bytes);
        let lanes = Lanes::new(memory_bytes, lists * context.grain.lane_bytes, buckets)?;
        Ok(Self { lanes, first: 0, window_len: u64::MAX, outside: 0, read_bytes, pair: std::marker::PhantomData })
    }

    /// The list for vertices before the first window, if there are any.
    pub fn outside(&self) -> Option<usize> {
        (self.first > 0).then_some(self.outside)
    }

    /// Appends each pair to the list with its number.
    #[inline]
    pub fn deal(&self, mut pairs: impl Iterator<Item = (usize, [W; 2])>) -> Result<()> {
        let mut buckets = self.lanes.own();
        pairs.try_for_each(|(list, pair)| buckets.append(list, bytemuck::cast_slice(&pair)))
    }

    /// Each pair waits for the window of its first vertex.
    pub fn push(&self, pairs: &[[u64; 2]]) -> Result<()> {
        if pairs.is_empty() {
            return Ok(());
        }
        let list =
            |vertex: u64| vertex.checked_sub(self.first).map_or(self.outside, |at| (at / self.window_len) as usize);
        self.deal(pairs.iter().map(|pair| (list(pair[0]), pair.map(W::of))))
    }

    /// Shows `each`, on all threads, the pairs that wait for a window. No more may come for that one.
    pub fn for_each(
        &self,
        context: &Context,
        window: usize,
        each: &(dyn Fn(&[[u64; 2]]) -> Result<()> + Sync),
    ) -> Result<()> {
        let pair_bytes = 2 * size_of::<W>();
        // One step is read while another is shown.
        let step_pairs = (self.read_bytes / 2 / pair_bytes).clamp(1, context.threads << 17);
        let buckets: Vec<Bucket> =
            (0..self.lanes.len()).map(|lane| self.lanes.get(lane).take(window)).collect::<Result<_>>()?;
        buckets.into_iter().try_for_each(|bucket| {
            bucket.for_each(&context.disk, step_pairs * pair_bytes, |bytes| {
                let pairs = bytemuck::cast_slice::<_, W>(bytes).as_chunks::<2>().0;
                parallel::try_for_each(pairs.chunks(context.grain.parallel_items), |pairs| {
                    let mut wide = [[0; 2]; STEP_LINKS];
                    pairs.chunks(STEP_LINKS).try_for_each(|pairs| {
                        wide.iter_mut().zip(pairs).for_each(|(wide, pair)| *wide = pair.map(Into::into));
                        each(&wide[..pairs.len()])
                    })
                })
            })
        })
    }
}

pub struct Window<'a, W: Parent> {
    pub start: u64,
    pub parents: &'a [W::Atomic],
}

impl<W: Parent> Window<'_, W> {
    /// `None` if the vertex lies outside the window.
    #[inline(always)]
    pub fn cell(&self, vertex: u64) -> Option<&W::Atomic> {
        self.parents.get(vertex.wrapping_sub(self.start) as usize)
    }

    /// A vertex outside the window stands for its last, so that no branch is needed.
    #[inline(always)]
    pub fn prefetch(&self, vertex: u64) {
        cpu::prefetch(self.parents, self.clamp(vertex));
    }

    #[inline(always)]
    fn clamp(&self, vertex: u64) -> usize {
        (vertex.wrapping_sub(self.start) as usize).min(self.parents.len() - 1)
    }

    /// The vertex that stands for `vertex`, a root or an earlier vertex, and the cell that holds it if there is one.
    #[inline]
    fn find(&self, mut vertex: u64) -> Option<(u64, Option<&W::Atomic>)> {
        let mut cell = None;
        while vertex >= self.start {
            let own = self.cell(vertex)?;
            let parent = W::get(own);
            if parent == vertex {
                return Some((vertex, Some(own)));
            }
            // Splits the path, so that trees stay flat.
            if let Some(child) = cell {
                W::set(child, parent);
            }
            (vertex, cell) = (parent, Some(own));
        }
        Some((vertex, cell))
    }

    /// `earlier` gains the edges that are left for earlier windows, with the later end first. `linking` sees those
    /// that join two trees. `None` if a vertex lies past the window.
    pub fn join_all(
        &self,
        edges: &[[u64; 2]],
        earlier: &mut Vec<[u64; 2]>,
        mut linking: impl FnMut([u64; 2]),
    ) -> Option<()> {
        // Few enough that their parents and grandparents are still cached when they are joined.
        const GROUP_EDGES: usize = 256;
        let mut open = [[0; 2]; GROUP_EDGES];
        for (first, group) in (0..).step_by(GROUP_EDGES).zip(edges.chunks(GROUP_EDGES)) {
            let mut count = 0;
            for (at, &[a, b]) in group.iter().enumerate() {
                edges.get(first + at + cpu::AHEAD).into_iter().flatten().for_each(|&later| self.prefetch(later));
                // Most edges of a dense graph join two children of one root.
                let [of_a, of_b] = [a, b].map(|vertex| W::get(&self.parents[self.clamp(vertex)]));
                let are_siblings = (of_a == of_b) & self.cell(a).is_some() & self.cell(b).is_some();
                open[count % GROUP_EDGES] = [a, b];
                count += usize::from(!are_siblings);
                self.prefetch(of_a);
                self.prefetch(of_b);
            }
            for &[a, b] in &open[..count] {
                if self.join(a, b, earlier)? {
                    linking([a, b]);
                }
            }
        }
        Some(())
    }

    /// Whether it has joined two trees.
    #[inline]
    fn join(&self, a: u64, b: u64, earlier: &mut Vec<[u64; 2]>) -> Option<bool> {
        loop {
            let (a, b) = (self.find(a)?, self.find(b)?);
            let (low, (high, cell)) = if a.0 < b.0 { (a.0, b) } else { (b.0, a) };
            if low == high {
                return Some(false);
            }
            let linked = cell.is_some_and(|cell| W::replace(cell, high, low));
            if high < self.start {
                earlier.push([high, low]);
            }
            if linked || high < self.start {
                return Some(linked);
            }
        }
    }
}
