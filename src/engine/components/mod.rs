//! The component schedule, in a few passes whatever the diameter: one over the edges builds a spanning forest in
//! which a parent precedes its children, one back over the vertices folds the messages into the roots, and one
//! forward hands the result to every vertex. What crosses a window of vertices waits on disk for that window's turn.
//!
//! In a cluster each process builds the forest of its own edges. The first joins them all, and does the rest alone.

mod forest;
#[cfg(feature = "cli")]
pub mod labels;
#[cfg(feature = "cli")]
pub mod spanning;
mod union_find;

use bytemuck::{Pod, Zeroable};

use super::inputs::Facts;
use super::peers::Company;
use super::program::Program;
use super::stats::{Mode, Phase, Recorder};
use super::vertices::{Staging, Vertices};
use crate::disk::{Bins, PagedArray};
use crate::runtime::error::Result;
use crate::store::Store;

/// A message on its way from a child to a parent in an earlier window, or back.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Letter<M> {
    parent: u64,
    child: u64,
    message: M,
}

pub fn run<P: Program>(
    store: &Store,
    program: &mut P,
    facts: Facts,
    peers: Company,
    recorder: &mut Recorder,
) -> Result<Option<PagedArray<P::Value>>> {
    let (context, count) = (&store.context, store.manifest.vertices);
    let (budget, disk) = (&context.budget, &context.disk);
    recorder.begin_round();
    let Some(mut parents) = forest::build(store, peers, recorder)? else { return Ok(None) };
    recorder.did_on(context.threads, Phase::Edges);

    let staging = Staging::new(context, count)?;
    let mut messages = PagedArray::<P::Message>::new(disk, count, budget.share(3, 4))?;
    let window_len = messages.clip(0..count).end;
    let windows =
        (0..count.div_ceil(window_len)).map(|number| number * window_len..count.min((number + 1) * window_len));
    let bin = |vertex: u64| (vertex / window_len) as usize;
    let mut up = Bins::<Letter<P::Message>>::new(disk, bin(count - 1) + 1, budget.share(1, 6))?;
    let mut down = Bins::<Letter<P::Message>>::new(disk, bin(count - 1) + 1, budget.share(1, 5))?;
    let mut vertices = Vertices::new(store, 0..count, staging, budget.share(1, 2))?;
    let tally = vertices.start(program, facts, |sending| {
        let mut signals = sending.signals;
        while !signals.is_empty() {
            let start = sending.start.0 + (sending.signals.len() - signals.len()) as u64;
            let room = messages.overwrite(messages.clip(start..start + signals.len() as u64))?;
            room.iter_mut().zip(signals).for_each(|(message, &signal)| *message = program.along(signal, 1.));
            signals = &signals[room.len()..];
        }
        Ok(())
    })?;
    if !program.proceed(0, tally) {
        return Ok(Some(vertices.values.into_array()));
    }

    context.stage("labelling components", 2 * count, "vertices");
    for window in windows.clone().rev() {
        let (held, at) = (messages.change(window.clone())?, |vertex: u64| (vertex - window.start) as usize);
        up.for_each(bin(window.start), |letters| {
            letters.iter().for_each(|l| held[at(l.parent)] = program.combine(held[at(l.parent)], l.message));
            Ok(())
        })?;
        let mut end = window.end;
        while end > window.start {
            let part = parents.clip_back(window.start..end);
            for (child, &parent) in part.clone().rev().zip(parents.read(part.clone())?.iter().rev()) {
                if parent < window.start {
                    up.push(bin(parent), Letter { parent, child, message: held[at(child)] })?;
                } else if parent != child {
                    held[at(parent)] = program.combine(held[at(parent)], held[at(child)]);
                }
            }
            end = part.start;
        }
        context.observer.advance(window.end - window.start);
    }

    let mut tally = P::Tally::default();
    for window in windows {
        let (held, at) = (messages.change(window.clone())?, |vertex: u64| (vertex - window.start) as usize);
        down.for_each(bin(window.start), |letters| {
            letters.iter().for_each(|letter| held[at(letter.child)] = letter.message);
            Ok(())
        })?;
        let mut start = window.start;
        while start < window.end {
            let part = parents.clip(start..window.end);
            for (child, &parent) in part.clone().zip(parents.read(part.clone())?).filter(|(_, p)| **p >= window.start) {
                held[at(child)] = held[at(parent)];
            }
            start = part.end;
        }
        up.for_each(bin(window.start), |letters| {
            letters.iter().try_for_each(|&l| down.push(bin(l.child), Letter { message: held[at(l.parent)], ..l }))
        })?;
        tally += vertices.apply_all(program, window.clone(), held, |_| Ok(()))?;
        context.observer.advance(window.end - window.start);
    }
    recorder.did(Phase::Vertices);
    recorder.end_round(Mode::Dense, count)?;
    program.proceed(1, tally);
    Ok(Some(vertices.values.into_array()))
}
