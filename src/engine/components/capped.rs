//! Components of a limited size. One that is too large loses its lightest edges, all of one weight at a time, and so do
//! its parts. Each vertex therefore gets the last component that it is in, as edges are added from the heaviest down,
//! before that outgrows the limit.
//!
//! A [sweep](super::sweep) over a maximum spanning forest links each tree under an earlier vertex and hands that its
//! size, and notes the weight at which each tree became too large. A pass from the first vertex to the last then keeps
//! the links that were made before the tree above them was too large.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::kruskal::Forest;
use super::labels::ComponentLabels;
use super::sweep::{Sweep, Windows, find};
use crate::disk::context::Context;
use crate::disk::{Appender, Bins, File, RangeFile};
use crate::runtime::cpu;
use crate::runtime::error::Result;

/// Marks the last word of a record as a count of vertices that join its vertex, and not as the other end of an edge.
const SIZE: u64 = 1 << 63;

/// After the key of every weight.
const NEVER: u64 = u64::MAX;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Node {
    /// In the sweep, any earlier vertex of its tree, or itself. Afterwards, its label.
    parent: u64,
    /// The vertex that it was linked under, or itself.
    link: u64,
    /// The size of its tree until it is linked, and then the key at which it was.
    size_or_key: u64,
    /// The key from which its component is too large. The sweep knows that only while the vertex is a root.
    too_large: u64,
}

impl Node {
    fn grow(&mut self, size: u64, key: u64, max_size: u64) {
        self.size_or_key += size;
        if self.size_or_key > max_size {
            self.too_large = self.too_large.min(key);
        }
    }

    /// Takes the final label and key of the vertex that it was linked under.
    fn follow(&mut self, vertex: u64, label: u64, too_large: u64) {
        let key = self.size_or_key;
        self.parent = if key < too_large { label } else { vertex };
        self.too_large = self.too_large.min(key.max(too_large));
    }
}

struct Capping<'a> {
    context: &'a Context,
    windows: Windows,
    nodes: &'a mut [Node],
    /// The nodes of every window but the first.
    file: &'a File,
    /// A vertex of an earlier window, and one that was linked under it.
    questions: Bins<[u64; 2]>,
}

/// Only the forest's edges of `least` weight or more count.
pub fn components(
    context: &Context,
    forest: &Forest,
    vertices: u64,
    least: f64,
    max_size: u64,
) -> Result<ComponentLabels> {
    let windows = Windows::plan(context, vertices, size_of::<Node>());
    context.stage("limiting the size of components", 2 * vertices, "vertices");
    let mut sweep = Sweep::<3>::new(context, windows, forest.edges.len())?;
    forest.edges.for_each(|edges| {
        let mut heavy = edges.iter().take_while(|edge| forest.goal.weight(edge[0]) >= least);
        heavy.try_for_each(|&edge| sweep.push(edge[1].max(edge[2]), edge))
    })?;
    let mut capping = Capping {
        context,
        windows,
        nodes: &mut context.budget.buffer(windows.len as usize)?,
        file: &*context.disk.temporary()?,
        questions: Bins::new(&context.disk, windows.count(), windows.list_bytes)?,
    };
    for number in (0..windows.count()).rev() {
        capping.link(&mut sweep, number, max_size)?;
    }
    drop(sweep);
    capping.label(vertices)
}

impl Capping<'_> {
    fn link(&mut self, sweep: &mut Sweep<3>, number: usize, max_size: u64) -> Result<()> {
        let Self { context, windows, nodes, file, questions } = self;
        let vertices = windows.vertices_of(number);
        let start = vertices.start;
        for (node, vertex) in nodes.iter_mut().zip(start..) {
            *node = Node { parent: vertex, link: vertex, size_or_key: 1, too_large: NEVER };
        }
        sweep.turn(number)?.for_each(|records| {
            context.disk.check_cancel()?;
            for (at, &[key, first, second]) in records.iter().enumerate() {
                for later in records.get(at + cpu::AHEAD).map_or(&[][..], |later| &later[1..]) {
                    cpu::prefetch(nodes, (later & !SIZE).saturating_sub(start) as usize);
                }
                let mut root = find(nodes, |node| &mut node.parent, start, first);
                let mut size = second & !SIZE;
                if second & SIZE == 0 {
                    let other = find(nodes, |node| &mut node.parent, start, second);
                    let high = root.max(other);
                    root = root.min(other);
                    if high == root {
                        continue;
                    }
                    if high < start {
                        sweep.push(high, [key, root, high])?;
                        continue;
                    }
                    let node = &mut nodes[(high - start) as usize];
                    size = std::mem::replace(&mut node.size_or_key, key);
                    node.parent = root;
                    node.link = root;
                    if root < start {
                        questions.push(windows.number_of(root), [root, high])?;
                    }
                }
                match root.checked_sub(start) {
                    Some(at) => nodes[at as usize].grow(size, key, max_size),
                    None => sweep.push(root, [key, root, SIZE | size])?,
                }
            }
            Ok(())
        })?;
        context.observer.advance(vertices.end - start);
        if number == 0 { Ok(()) } else { file.write_at(cast_slice(nodes), start * size_of::<Node>() as u64) }
    }

    fn label(self, vertices: u64) -> Result<ComponentLabels> {
        let Self { context, windows, nodes, file, mut questions } = self;
        let mut answers = Bins::<[u64; 3]>::new(&context.disk, windows.count(), windows.list_bytes)?;
        let mut labels = Appender::new(&context.disk, context.disk.temporary()?)?;
        let mut components = 0;
        for number in 0..windows.count() {
            let window = windows.vertices_of(number);
            let at = |vertex: u64| (vertex - window.start) as usize;
            if number > 0 {
                file.read_together(cast_slice_mut(nodes), window.start * size_of::<Node>() as u64)?;
            }
            answers.for_each(number, |answers| {
                answers.iter().for_each(|&[vertex, label, key]| nodes[at(vertex)].follow(vertex, label, key));
                Ok(())
            })?;
            for vertex in window.clone() {
                let link = nodes[at(vertex)].link;
                if (window.start..vertex).contains(&link) {
                    let above = nodes[at(link)];
                    nodes[at(vertex)].follow(vertex, above.parent, above.too_large);
                }
                let label = nodes[at(vertex)].parent;
                components += u64::from(label == vertex);
                labels.write(&label.to_le_bytes())?;
            }
            questions.for_each(number, |questions| {
                questions.iter().try_for_each(|&[asked, asker]| {
                    let node = nodes[at(asked)];
                    answers.push(windows.number_of(asker), [asker, node.parent, node.too_large])
                })
            })?;
            context.observer.advance(window.end - window.start);
        }
        Ok(ComponentLabels::of_words(RangeFile::of(labels)?, vertices, components))
    }
}
