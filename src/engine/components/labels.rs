//! Components straight from a list of edges between ordinals, with no store.
//!
//! A root is the smallest vertex of its tree, so it is the label. If there are several windows, a vertex whose tree
//! goes on in an earlier one asks that window for its label, and one pass from the first window to the last answers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::union_find::{self, Parent, STEP_LINKS, UnionFind, Waiting, Window};
use crate::disk::File;
use crate::disk::context::Context;
use crate::ids::EdgeList;
use crate::runtime::budget::{Buffer, PAGE_BYTES};
use crate::runtime::error::{Error, Result};
use crate::runtime::{cpu, parallel};

/// For each vertex by ordinal, the smallest of its component.
pub struct ComponentLabels {
    pub components: u64,
    /// 4 or 8.
    label_bytes: usize,
    place: Place,
}

enum Place {
    Memory(Buffer<u8>),
    File(Arc<File>),
}

impl ComponentLabels {
    pub fn of(context: &Context, edges: EdgeList, vertices: u64) -> Result<Self> {
        match union_find::fits_32_bits(context, vertices) {
            true => find::<u32>(context, edges, vertices),
            false => find::<u64>(context, edges, vertices),
        }
    }

    /// Fills `labels` with those of the vertices from `first` on.
    pub fn read(&self, first: u64, labels: &mut [u64]) -> Result<()> {
        let start = first as usize * self.label_bytes;
        let end = start + labels.len() * self.label_bytes;
        let mut scratch = Vec::new();
        let bytes = match &self.place {
            Place::Memory(bytes) => &bytes[start..end],
            Place::File(file) => file.read_unaligned(start as u64..end as u64, &mut scratch)?,
        };
        match self.label_bytes {
            4 => labels.iter_mut().zip(bytemuck::cast_slice::<_, u32>(bytes)).for_each(|(to, &from)| *to = from.into()),
            _ => labels.copy_from_slice(bytemuck::cast_slice(bytes)),
        }
        Ok(())
    }
}

fn find<W: Parent>(context: &Context, edges: EdgeList, vertices: u64) -> Result<ComponentLabels> {
    context.stage("joining components", edges.len(), "edges");
    let mut forest = UnionFind::<W>::new(context, vertices)?;
    // Labels that took most of the memory would leave too little for writing them.
    let stays = forest.windows() == 1 && size_of_val(&forest.parents[..]) <= context.budget.limit_bytes() / 2;
    let file = (!stays).then(|| context.disk.temporary()).transpose()?;
    // It is read in whole pages of the system.
    let file_bytes = (forest.windows() * size_of_val(&forest.parents[..])).next_multiple_of(PAGE_BYTES);
    file.iter().try_for_each(|file| file.set_len(file_bytes as u64))?;
    let questions = forest.waiting()?;
    let components = AtomicU64::new(0);
    let mut edges = Some(edges.without_weights());
    forest.join_all(
        &mut |visit| edges.take().map_or(Ok(()), |edges| scan(context, edges, visit)),
        &mut |start, parents| {
            let len = parents.len().min((vertices - start) as usize);
            flatten(context, start, &mut parents[..len], &questions, &components)?;
            // The first window is the next to be needed.
            file.as_ref().filter(|_| start > 0).map_or(Ok(()), |file| write(file, start, parents))
        },
    )?;
    let place = match file {
        Some(file) => {
            answer(context, &mut forest, &questions, &file, vertices)?;
            Place::File(file)
        }
        None => Place::Memory(forest.parents.cast()),
    };
    Ok(ComponentLabels { components: components.into_inner(), label_bytes: size_of::<W>(), place })
}

fn scan(context: &Context, edges: EdgeList, visit: &union_find::Visit) -> Result<()> {
    let task_edges = context.grain.parallel_items;
    edges.for_each_block(&mut |block| {
        parallel::try_for_each((0..block.len()).step_by(task_edges), |first| {
            block.try_pieces(first..block.len().min(first + task_edges), |ends, _| match visit(ends)? {
                true => Ok(()),
                false => Err(Error::system("a temporary file has changed")),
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
            cells.get(at + cpu::AHEAD).into_iter().for_each(|later| window.prefetch(W::get(later)));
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
