//! Union-find on all threads, linking the larger root under the smaller.
//!
//! If the parents do not fit, windows of vertices are contracted from the last to the first (Sibeyn's method): a tree
//! in the window keeps one link to an earlier vertex, and any other edge out of it becomes an edge from that vertex,
//! left for an earlier window. No window passes on more edges than it got.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use crate::budget::Shareable;
use crate::disk::{Bins, Lanes, PagedArray};
use crate::engine::peers::{Company, Peers, Topic};
use crate::engine::stats::Recorder;
use crate::error::{Error, Result};
use crate::store::{Global, Store};

/// Links are posted and joined this many at a time.
const STEP_LINKS: usize = 1024;

type Visit<'a> = dyn Fn(&[[Global; 2]]) -> Result<()> + Sync + 'a;

/// A parent in 32 or 64 bits. Any stale value is still a vertex of the same tree, so relaxed order is enough.
trait Parent: Shareable + Send + Into<u64> {
    fn of(vertex: u64) -> Self;
    fn get(cell: &Self::Atomic) -> u64;
    fn set(cell: &Self::Atomic, parent: u64);
    fn replace(cell: &Self::Atomic, expected: u64, parent: u64) -> bool;
}

macro_rules! parent {
    ($word:ty, $atomic:ty) => {
        impl Parent for $word {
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

/// Each vertex's parent: itself for a root, and otherwise an earlier vertex of its component. Of several processes,
/// only the first gets them.
pub fn build(store: &Store, peers: Company, recorder: &mut Recorder) -> Result<Option<PagedArray<u64>>> {
    let narrow = store.manifest.vertices <= 1 << 32 && !store.context.grain.wide;
    let (build, first) =
        (if narrow { build_with::<u32> } else { build_with::<u64> }, peers.filter(|p| p.process() == 0));
    let mut forest = build(store, &mut |visit| first.map_or(Ok(()), |peers| collect(store, peers, recorder, visit)))?;
    let Some(peers) = peers.filter(|_| first.is_none()) else { return Ok(Some(forest)) };
    let (mut window, mut links) = (0..0, Vec::new());
    while window.end < store.manifest.vertices {
        window = forest.clip(window.end..store.manifest.vertices);
        for (parents, start) in forest.read(window.clone())?.chunks(STEP_LINKS).zip(window.clone().step_by(STEP_LINKS))
        {
            links.clear();
            links.extend(parents.iter().zip(start..).map(|(&parent, child)| [parent, child]).filter(|[a, b]| a != b));
            peers.post_to_first(bytemuck::cast_slice(&links))?;
        }
    }
    peers.meet(Topic::Forest, &[]).map(|_| None)
}

/// Shows `visit` the links of the other processes' forests.
fn collect(store: &Store, peers: &dyn Peers, recorder: &mut Recorder, visit: &Visit) -> Result<()> {
    let budget = &store.context.budget;
    let mut links = budget.buffer((budget.share(1, 4) / size_of::<[Global; 2]>()).clamp(1, 64 * STEP_LINKS))?;
    peers.meet(Topic::Forest, &[])?;
    while let bytes @ 1.. = peers.collect_at_first(bytemuck::cast_slice_mut(&mut links))? {
        recorder.sent(bytes as u64);
        links[..bytes / size_of::<[Global; 2]>()].par_chunks(STEP_LINKS).try_for_each(visit)?;
    }
    Ok(())
}

/// `more` goes through any edges besides the store's.
fn build_with<W: Parent>(store: &Store, more: &mut dyn FnMut(&Visit) -> Result<()>) -> Result<PagedArray<u64>> {
    let (context, count) = (&store.context, store.manifest.vertices);
    let (budget, disk) = (&context.budget, &context.disk);
    // Windows are saved out of order, so they must be whole pages of the forest.
    let page_len = disk.page_bytes() / size_of::<u64>();
    let window_len = (budget.share(13, 16) / size_of::<W>()).clamp(1, count as usize).next_multiple_of(page_len);
    let mut parents = budget.buffer::<W>(window_len)?;
    let forest_bytes = if budget.fits(count, 9, 1, 3) { budget.share(1, 3) } else { budget.share(1, 4).min(4 << 20) };
    let mut forest = PagedArray::new(disk, count, forest_bytes)?;
    let bin = |vertex: u64| vertex as usize / window_len;
    let bins = bin(count - 1) + 1;
    let waiting = Lanes::new(budget.share(1, 3), bins * context.grain.lane_bytes, |bytes| {
        Bins::<[Global; 2]>::new(disk, bins, bytes)
    })?;

    context.stage("joining components", (store.manifest.edges as f64 * store.manifest.own_fraction()) as u64, "edges");
    for number in (0..=bin(count - 1)).rev() {
        let start = (number * window_len) as u64;
        let parents = &mut parents[..window_len.min((count - start) as usize)];
        parents.iter_mut().zip(start..).for_each(|(parent, vertex)| *parent = W::of(vertex));
        let window = Window::<W> { start, parents: W::share(parents) };
        let visit = |edges: &[[Global; 2]]| {
            let mut earlier = Vec::new();
            if !edges.iter().all(|&[a, b]| window.join(a.0, b.0, &mut earlier).is_some()) {
                return Err(Error::damaged(&store.dir, "an edge to a vertex that does not exist"));
            }
            if earlier.is_empty() {
                return Ok(());
            }
            let mut waiting = waiting.own();
            earlier.into_iter().try_for_each(|[a, b]| waiting.push(bin(a.0.max(b.0)), [a, b]))
        };
        if number == bin(count - 1) {
            store.for_each_edge(budget.share(1, 2), |edges| {
                visit(edges).inspect(|()| context.observer.advance(edges.len() as u64))
            })?;
            more(&visit)?;
        } else {
            let _copies = budget.grant(waiting.len() * waiting.own().block_bytes())?;
            (0..waiting.len()).into_par_iter().try_for_each(|lane| {
                let mut cursor = waiting.get(lane).cursor(number);
                loop {
                    let edges = waiting.get(lane).read(&mut cursor)?.to_vec();
                    if edges.is_empty() {
                        return Ok(());
                    }
                    edges.par_chunks(1024).try_for_each(visit)?;
                }
            })?;
        }
        let (mut saved, end) = (start..start, start + parents.len() as u64);
        while saved.end < end {
            saved = forest.clip(saved.end..end);
            let own = &parents[(saved.start - start) as usize..];
            forest.overwrite(saved.clone())?.iter_mut().zip(own).for_each(|(saved, &parent)| *saved = parent.into());
        }
    }
    Ok(forest)
}

struct Window<'a, W: Parent> {
    start: u64,
    parents: &'a [W::Atomic],
}

impl<W: Parent> Window<'_, W> {
    /// The vertex that stands for `vertex`, a root or an earlier vertex, and the cell that holds it if there is one.
    #[inline]
    fn find(&self, mut vertex: u64) -> Option<(u64, Option<&W::Atomic>)> {
        let mut cell = None;
        while vertex >= self.start {
            let own = self.parents.get((vertex - self.start) as usize)?;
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

    /// `None` if a vertex lies past the window.
    #[inline]
    fn join(&self, a: u64, b: u64, earlier: &mut Vec<[Global; 2]>) -> Option<()> {
        let parent = |vertex: u64| self.parents.get(vertex.wrapping_sub(self.start) as usize).map(W::get);
        if parent(a).is_some_and(|shared| Some(shared) == parent(b)) {
            return Some(());
        }
        loop {
            let (a, b) = (self.find(a)?, self.find(b)?);
            let (low, (high, cell)) = if a.0 < b.0 { (a.0, b) } else { (b.0, a) };
            if low == high {
                return Some(());
            }
            let linked = cell.is_some_and(|cell| W::replace(cell, high, low));
            if high < self.start {
                earlier.push([Global(low), Global(high)]);
            }
            if linked || high < self.start {
                return Some(());
            }
        }
    }
}
