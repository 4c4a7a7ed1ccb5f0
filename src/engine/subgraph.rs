//! What is left of a problem, as CSR arrays for a plain serial algorithm. They are in memory if they fit, and
//! otherwise paged, so such an algorithm is slower beyond memory but never refused.

use std::sync::{Mutex, PoisonError};

use super::aggregate::Plain;
use super::graph::Graph;
use super::set::VertexSet;
use super::stats::{Mode, Phase};
use crate::disk::{Disk, PagedArray, Sorter, Spool, Spooled};
use crate::ids;
use crate::runtime::budget::{Buffer, KIB};
use crate::runtime::error::{Error, Result};

/// The percentage of the operators' memory that a subgraph and its arrays can count on. Idle arrays have the rest.
const SUBGRAPH_PERCENT: usize = 68;

/// A stack is used at its top, so more memory would save it little.
const MOST_STACK_BYTES: usize = 256 * KIB;

/// Stands for the number of a vertex that is not in the subgraph.
const OUTSIDE: u64 = u32::MAX as u64;

/// The job is asked whether it is cancelled after this many lists.
const LISTS_PER_LOOK: u64 = 1 << 16;

/// The edges among some vertices, which are numbered from 0 in the order of [`Graph::for_each`].
pub struct Subgraph {
    graph: Graph,
    vertex_count: u32,
    /// Where each vertex's edges start, and then the count of all.
    starts: PagedArray<u64>,
    targets: PagedArray<u32>,
    /// What share of each array is in memory.
    resident_share: f64,
    lists_read: u64,
}

/// A value for each vertex of a [`Subgraph`].
pub struct LocalArray<T>(PagedArray<T>);

/// A stack of any depth.
pub struct Stack<T> {
    items: PagedArray<T>,
    len: u64,
}

impl Graph {
    /// Whether [`Graph::subgraph`] can take this many vertices, in memory or not.
    pub fn has_subgraph(&self, vertices: u64) -> bool {
        !self.is_on_cluster() && vertices < OUTSIDE
    }

    /// Whether such a subgraph would be wholly in memory, with `vertex_bytes` of arrays for each vertex. An undirected
    /// edge counts at both ends.
    pub fn subgraph_fits(&self, vertices: u64, edges: u64, vertex_bytes: usize) -> bool {
        let room = self.context().budget.plan_of("subgraph", self.job.operator_bytes).available(SUBGRAPH_PERCENT);
        self.has_subgraph(vertices) && subgraph_bytes(vertices, edges, vertex_bytes) <= room as u64
    }

    /// The subgraph that `set` induces, without weights. It leaves room for `vertex_bytes` of arrays for each vertex.
    pub fn subgraph(&self, set: &VertexSet, vertex_bytes: usize) -> Result<Subgraph> {
        self.check_vertex_space(set.vertex_space)?;
        self.check_one_host("a subgraph")?;
        if !self.has_subgraph(set.len()) {
            return Err(Error::invalid("a subgraph has fewer than 2^32 vertices; shrink the set with edge_map first"));
        }
        self.make_room()?;
        self.recorder().begin_round();
        let context = self.context();
        let edges = self.sorted_edges_among(set)?;
        let mut plan = context.budget.plan("subgraph");
        let wanted_bytes = subgraph_bytes(set.len(), edges.len(), vertex_bytes);
        let resident_share =
            plan.up_to("CSR arrays and values", 90, wanted_bytes as usize) as f64 / wanted_bytes as f64;
        let mut starts = paged(&context.disk, set.len() + 1, resident_share)?;
        let mut targets = paged(&context.disk, edges.len(), resident_share)?;
        let mut next_source = 0;
        let mut filled = 0;
        let mut some = Vec::new();
        edges.for_each(|edges| {
            for (edge, position) in edges.iter().zip(filled..) {
                while next_source <= edge >> u32::BITS {
                    *starts.get_mut(next_source)? = position;
                    next_source += 1;
                }
            }
            some.clear();
            some.extend(edges.iter().map(|&edge| edge as u32));
            targets.copy_in(filled, &some)?;
            filled += edges.len() as u64;
            Ok(())
        })?;
        (next_source..=set.len()).try_for_each(|source| starts.get_mut(source).map(|start| *start = filled))?;
        self.recorder().did_on(context.threads, Phase::Edges);
        self.recorder().end_round(Mode::Dense, set.len())?;
        self.job.stage("finishing on one thread", set.len(), "vertices");
        let vertex_count = set.len() as u32;
        Ok(Subgraph { graph: self.clone(), vertex_count, starts, targets, resident_share, lists_read: 0 })
    }

    /// Each is the number of its source above that of its target.
    fn sorted_edges_among(&self, set: &VertexSet) -> Result<Spooled<u64>> {
        let context = self.context();
        let mut plan = context.budget.plan("listing a subgraph");
        let found = Mutex::new(Spool::small(&context.disk)?);
        let keep = |numbered: &mut dyn Iterator<Item = [u64; 2]>| {
            let inside = numbered.filter(|ends| !ends.contains(&OUTSIDE));
            let edges: Vec<u64> = inside.map(|[source, target]| source << u32::BITS | target).collect();
            found.lock().unwrap_or_else(PoisonError::into_inner).extend(&edges)
        };
        let store = self.store.as_directed();
        let word_count = self.vertex_count().div_ceil(64);
        if plan.if_fits("numbers of the vertices", 50, word_count * size_of::<[u64; 2]>() as u64) {
            let numbers = Numbers::of(set, context.budget.buffer(word_count as usize)?)?;
            self.job.stage("listing what is left", store.manifest.edges, "edges");
            store.for_each_edge(plan.part("reading", 40), false, |edges, _| {
                context.observer.advance(edges.len() as u64);
                keep(&mut edges.iter().map(|ends| ends.map(|end| numbers.get(end.0))))
            })?;
        } else {
            let mut next = 0..;
            let numbers = self.names_in(set, OUTSIDE, |_| next.next().unwrap_or_default())?;
            ids::rename(context, store.edge_list(false, Some)?, &numbers)?
                .for_each(|ends, _| keep(&mut ends.iter().copied()))?;
        }
        let found = found.into_inner().unwrap_or_else(PoisonError::into_inner).finish()?;
        let sort_bytes = context.budget.plan("sorting a subgraph").part("sorting", 75);
        let mut sorter = Sorter::new(&context.disk, sort_bytes, found.len())?;
        found.for_each(|edges| edges.iter().try_for_each(|&edge| sorter.push([edge])))?;
        drop(found);
        let mut sorted = Spool::small(&context.disk)?;
        sorter.sorted(sort_bytes)?.for_each(|edges| sorted.extend(edges.as_flattened()))?;
        sorted.finish()
    }
}

fn subgraph_bytes(vertices: u64, edges: u64, vertex_bytes: usize) -> u64 {
    (vertices + 1) * (size_of::<u64>() + vertex_bytes) as u64 + edges * size_of::<u32>() as u64
}

fn paged<T: Plain>(disk: &Disk, len: u64, resident_share: f64) -> Result<PagedArray<T>> {
    PagedArray::new(disk, len, (PagedArray::<T>::resident_bytes(disk, len) as f64 * resident_share) as usize)
}

/// For each 64 vertices: a bit for each member of a set, and the count of the members before them.
struct Numbers(Buffer<[u64; 2]>);

impl Numbers {
    fn of(set: &VertexSet, mut words: Buffer<[u64; 2]>) -> Result<Self> {
        set.for_each(&mut |members| {
            members.iter().for_each(|member| words[*member as usize / 64][0] |= 1 << (member % 64));
            Ok(())
        })?;
        let mut count = 0;
        for [bits, before] in words.iter_mut() {
            *before = count;
            count += u64::from(bits.count_ones());
        }
        Ok(Self(words))
    }

    #[inline]
    fn get(&self, vertex: u64) -> u64 {
        let [bits, before] = self.0.get(vertex as usize / 64).copied().unwrap_or_default();
        let bit = 1 << (vertex % 64);
        if bits & bit == 0 { OUTSIDE } else { before + u64::from((bits & (bit - 1)).count_ones()) }
    }
}

impl Subgraph {
    /// The number of vertices.
    pub fn vertex_count(&self) -> u32 {
        self.vertex_count
    }

    /// The numbers of the edges that leave a vertex, in order of their targets.
    #[inline]
    pub fn edges(&mut self, vertex: u32) -> Result<std::ops::Range<u64>> {
        self.lists_read += 1;
        if self.lists_read.is_multiple_of(LISTS_PER_LOOK) {
            self.graph.context().disk.check_cancel()?;
            if self.lists_read <= self.vertex_count.into() {
                self.graph.context().observer.advance(LISTS_PER_LOOK);
            }
        }
        Ok(self.starts.get(vertex.into())?..self.starts.get(u64::from(vertex) + 1)?)
    }

    /// The vertex that an edge leads to.
    #[inline]
    pub fn target(&mut self, edge: u64) -> Result<u32> {
        self.targets.get(edge)
    }

    /// An array of zeros, in the room that [`Graph::subgraph`] left.
    pub fn array<T: Plain>(&self) -> Result<LocalArray<T>> {
        paged(&self.graph.context().disk, self.vertex_count.into(), self.resident_share).map(LocalArray)
    }

    /// An empty stack.
    pub fn stack<T: Plain>(&self) -> Result<Stack<T>> {
        let context = self.graph.context();
        let memory_bytes = context.budget.plan("subgraph").up_to("a stack", 25, MOST_STACK_BYTES);
        Ok(Stack { items: PagedArray::new(&context.disk, u64::MAX, memory_bytes)?, len: 0 })
    }
}

impl<T: Plain> LocalArray<T> {
    /// The value of a vertex.
    #[inline]
    pub fn get(&mut self, vertex: u32) -> Result<T> {
        self.0.get(vertex.into())
    }

    /// Replaces the value of a vertex.
    #[inline]
    pub fn set(&mut self, vertex: u32, value: T) -> Result<()> {
        self.0.get_mut(vertex.into()).map(|own| *own = value)
    }
}

impl<T: Plain> Stack<T> {
    /// Puts an item on top.
    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        *self.items.get_mut(self.len)? = item;
        self.len += 1;
        Ok(())
    }

    /// Takes the top item, if there is one.
    #[inline]
    pub fn pop(&mut self) -> Result<Option<T>> {
        let Some(top) = self.len.checked_sub(1) else { return Ok(None) };
        self.len = top;
        self.items.get(top).map(Some)
    }
}
