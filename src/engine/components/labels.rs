//! Components straight from a list of edges between ordinals, with no store.
//!
//! A root is the smallest vertex of its tree, so it is the label. If there are several windows, a vertex whose tree
//! goes on in an earlier one asks that window for its label, and one pass from the first window to the last answers.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::union_find::{self, Parent, STEP_LINKS, UnionFind, Waiting, Window};
use crate::disk::context::Context;
use crate::disk::{File, RangeFile};
use crate::ids::EdgeList;
use crate::runtime::budget::Buffer;
use crate::runtime::error::Result;
use crate::runtime::{cpu, parallel};

/// For each vertex by ordinal, the smallest of its component.
pub struct ComponentLabels {
    pub components: u64,
    vertices: u64,
    /// 4 or 8.
    label_bytes: usize,
    place: Place,
}

enum Place {
    Memory(Buffer<u8>),
    File(RangeFile),
}

impl ComponentLabels {
    #[cfg(feature = "cli")]
    pub fn of(context: &Context, edges: EdgeList, vertices: u64) -> Result<Self> {
        context.stage("joining components", edges.len(), "edges");
        let mut edges = Some(edges.without_weights());
        let scan = &mut |visit: &union_find::Visit| edges.take().map_or(Ok(()), |edges| scan(context, edges, visit));
        match union_find::fits_32_bits(context, vertices) {
            true => find::<u32>(context, scan, vertices, None, 1),
            false => find::<u64>(context, scan, vertices, None, 1),
        }
    }

    /// The labels that `file` has as words.
    pub(super) fn of_words(file: RangeFile, vertices: u64, components: u64) -> Self {
        Self { components, vertices, label_bytes: size_of::<u64>(), place: Place::File(file) }
    }

    /// Makes the labels from `first` on the parents of their vertices. `W` is what they were found with.
    fn seed<W: Parent>(&self, first: u64, parents: &mut [W]) -> Result<()> {
        /// Each thread reads this many at a time.
        const STEP_LABELS: usize = 1 << 14;
        let len = parents.len().min(self.vertices.saturating_sub(first) as usize);
        let mut scratch = Vec::new();
        for (parents, first) in parents[..len].chunks_mut(STEP_LABELS).zip((first..).step_by(STEP_LABELS)) {
            let bytes = self.bytes(first, parents.len(), &mut scratch)?;
            bytemuck::cast_slice_mut(parents).copy_from_slice(bytes);
        }
        Ok(())
    }

    fn bytes<'a>(&'a self, first: u64, count: usize, scratch: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let start = first as usize * self.label_bytes;
        let end = start + count * self.label_bytes;
        match &self.place {
            Place::Memory(bytes) => Ok(&bytes[start..end]),
            Place::File(file) => file.file().read_unaligned(start as u64..end as u64, scratch),
        }
    }

    /// Moves the labels to a file, and gives their memory back.
    #[cfg(all(feature = "cli", feature = "arrow"))]
    pub fn spill(&mut self, context: &Context) -> Result<()> {
        if let Place::Memory(bytes) = &self.place
            && bytes.len() > crate::disk::KEPT_IDLE_BYTES
        {
            let mut appender = crate::disk::Appender::new(&context.disk, context.disk.temporary()?)?;
            appender.write(bytes)?;
            self.place = Place::File(RangeFile::of(appender)?);
        }
        Ok(())
    }

    /// Fills `labels` with those of the vertices from `first` on.
    pub fn read(&self, first: u64, labels: &mut [u64]) -> Result<()> {
        let mut scratch = Vec::new();
        let bytes = self.bytes(first, labels.len(), &mut scratch)?;
        match self.label_bytes {
            4 => labels.iter_mut().zip(bytemuck::cast_slice::<_, u32>(bytes)).for_each(|(to, &from)| *to = from.into()),
            _ => labels.copy_from_slice(bytemuck::cast_slice(bytes)),
        }
        Ok(())
    }
}

/// The components of the edges that `scan` shows, together with those that gave the `earlier` labels. They are one of
/// so many `columns` that are kept.
pub(super) fn find<W: Parent>(
    context: &Context,
    scan: &mut dyn FnMut(&union_find::Visit) -> Result<()>,
    vertices: u64,
    earlier: Option<&ComponentLabels>,
    columns: usize,
) -> Result<ComponentLabels> {
    let mut forest = UnionFind::<W>::new(context, vertices)?;
    // Labels that took most of the memory would leave too little for writing them, or for finding the next ones.
    let most_bytes = context.budget.limit_bytes() / if columns == 1 { 2 } else { 3 * columns };
    let window_bytes = size_of_val(&forest.parents[..]);
    let stays = forest.windows() == 1 && window_bytes <= most_bytes;
    let create = || RangeFile::new(context.disk.temporary()?, (forest.windows() * window_bytes) as u64);
    let file = (!stays).then(create).transpose()?;
    let questions = forest.waiting()?;
    let components = AtomicU64::new(0);
    forest.join_all(
        &|first, parents| earlier.map_or(Ok(()), |labels| labels.seed(first, parents)),
        scan,
        &mut |start, parents| {
            let len = parents.len().min((vertices - start) as usize);
            flatten(context, start, &mut parents[..len], &questions, &components)?;
            // The first window is the next to be needed.
            file.as_ref().filter(|_| start > 0).map_or(Ok(()), |file| write(file.file(), start, parents))
        },
    )?;
    let place = match file {
        Some(file) => {
            answer(context, &mut forest, &questions, file.file(), vertices)?;
            Place::File(file)
        }
        None => Place::Memory(forest.parents.cast()),
    };
    Ok(ComponentLabels { components: components.into_inner(), vertices, label_bytes: size_of::<W>(), place })
}

pub(super) fn scan(context: &Context, edges: EdgeList, visit: &union_find::Visit) -> Result<()> {
    let task_edges = context.grain.parallel_items;
    edges.for_each_block(&mut |block| {
        parallel::try_for_each((0..block.len()).step_by(task_edges), |first| {
            block.try_pieces(first..block.len().min(first + task_edges), |ends, _| match visit(ends)? {
                true => Ok(()),
                false => Err(crate::Error::system("a temporary file has changed")),
            })
        })
    })
}

/// Points each vertex of a window at its root, or at the earlier vertex that it must ask.
fn flatten<W: Parent>(
    context: &Context,
    start: u64,
    parents: &mut [W],
    questions: &Waiting<W>,
    components: &AtomicU64,
) -> Result<()> {
    let window = Window::<W> { start, parents: W::share(parents) };
    let task_len = context.grain.parallel_items;
    parallel::try_for_each(window.parents.chunks(task_len).enumerate(), |(task, cells)| {
        let mut asking = Vec::new();
        let mut roots = 0;
        for (at, cell) in cells.iter().enumerate() {
            // Most vertices of a sparse graph are roots, which miss no cache line, so this looks far ahead.
            cells.get(at + 4 * cpu::AHEAD).into_iter().for_each(|later| window.prefetch(W::get(later)));
            let vertex = start + (task * task_len + at) as u64;
            // Only this thread writes this cell, so no other can put an older parent back.
            let mut label = W::get(cell);
            while let Some(parent) = window.cell(label).map(W::get).filter(|&parent| parent != label) {
                label = parent;
            }
            W::set(cell, label);
            roots += u64::from(label == vertex);
            if label < start {
                asking.push([label, vertex]);
            }
            if asking.len() == STEP_LINKS {
                questions.push(&asking)?;
                asking.clear();
            }
        }
        components.fetch_add(roots, Relaxed);
        questions.push(&asking)
    })
}

/// Gives every vertex that asked the label of the one that it asked, and leaves all labels in `file`.
fn answer<W: Parent>(
    context: &Context,
    forest: &mut UnionFind<W>,
    questions: &Waiting<W>,
    file: &File,
    vertices: u64,
) -> Result<()> {
    context.stage("labelling components", vertices, "vertices");
    let answers = forest.waiting()?;
    for number in 0..forest.windows() {
        let (start, labels) = forest.window(number);
        if number > 0 {
            file.read_together(bytemuck::cast_slice_mut(labels), start * size_of::<W>() as u64)?;
        }
        let window = Window::<W> { start, parents: W::share(labels) };
        let with_cells = |pairs: &[[u64; 2]], each: &mut dyn FnMut(&W::Atomic, u64)| {
            for (at, &[vertex, other]) in pairs.iter().enumerate() {
                pairs.get(at + cpu::AHEAD).into_iter().for_each(|later| window.prefetch(later[0]));
                window.cell(vertex).into_iter().for_each(|cell| each(cell, other));
            }
        };
        answers.for_each(context, number, &|pairs| {
            with_cells(pairs, &mut W::set);
            Ok(())
        })?;
        questions.for_each(context, number, &|pairs| {
            let mut given = Vec::with_capacity(pairs.len());
            with_cells(pairs, &mut |cell, asker| given.push([asker, W::get(cell)]));
            answers.push(&given)
        })?;
        write(file, start, labels)?;
        context.observer.advance((labels.len() as u64).min(vertices - start));
    }
    Ok(())
}

fn write<W: Parent>(file: &File, start: u64, labels: &[W]) -> Result<()> {
    file.write_at(bytemuck::cast_slice(labels), start * size_of::<W>() as u64)
}
