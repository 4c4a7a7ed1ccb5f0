//! Gives every vertex of a forest the combination of the values in its tree.
//!
//! One pass back over the vertices combines the values at the roots, and one forward hands the result down. What crosses
//! a window of vertices waits on disk for that window's turn. Hosts take turns in the same order as windows.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::disk::{Bins, PagedArray};
use crate::engine::aggregate::Plain;
use crate::engine::graph::Graph;
use crate::runtime::cpu::{AHEAD, prefetch};
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, Outbound, Peers, Topic, malformed};

/// A value on its way from a child to a parent in an earlier window, or back.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Crossing<T> {
    parent: u64,
    child: u64,
    value: T,
}

/// The crossings of one pass, which wait for their windows here or go to other hosts.
struct Crossings<'a, T> {
    own: Range<u64>,
    window_len: u64,
    /// The vertex that a crossing is for.
    receiver: fn(&Crossing<T>) -> u64,
    bins: Bins<Crossing<T>>,
    hosts: Option<(&'a dyn Peers, &'a Division)>,
    outbound: Option<Outbound<'a>>,
}

impl<T: Plain> Crossings<'_, T> {
    fn bin(&self, vertex: u64) -> usize {
        ((vertex - self.own.start) / self.window_len) as usize
    }

    #[inline]
    fn push(&mut self, crossing: Crossing<T>) -> Result<()> {
        let receiver = (self.receiver)(&crossing);
        match self.hosts.filter(|_| !self.own.contains(&receiver)) {
            Some((peers, division)) => {
                self.outbound.get_or_insert_with(|| Outbound::new(peers)).push(division.owner(receiver), crossing)
            }
            None => self.bins.push(self.bin(receiver), crossing),
        }
    }

    /// Lets so many hosts have their turns, and takes in what they send.
    fn pass_turns(&mut self, count: usize) -> Result<()> {
        let Some((peers, _)) = self.hosts else { return Ok(()) };
        for _ in 0..count {
            self.outbound.take().unwrap_or_else(|| Outbound::new(peers)).exchange(Topic::Values)?;
            for from in 0..peers.processes() {
                peers.for_each_item(from, |some: &[Crossing<T>]| {
                    some.iter().try_for_each(|crossing| match self.own.contains(&(self.receiver)(crossing)) {
                        true => self.push(*crossing),
                        false => Err(malformed(peers, from)),
                    })
                })?;
            }
        }
        Ok(())
    }
}

/// `parents` and `values` are those of this host's vertices. Returns how many of them are roots.
pub fn reduce<T: Plain>(
    graph: &Graph,
    parents: &mut PagedArray<u64>,
    values: &mut PagedArray<T>,
    combine: impl Fn(T, T) -> T,
) -> Result<u64> {
    let context = graph.context();
    let own = graph.own_in_cluster();
    let count = own.end - own.start;
    let hosts = graph.hosts();
    let earlier_hosts = hosts.map_or(0, |(peers, _)| peers.process());
    let later_hosts = hosts.map_or(0, |(peers, _)| peers.processes() - 1 - earlier_hosts);
    let mut plan = context.budget.plan_with("labelling components", values.memory_bytes());
    if !values.is_resident() {
        values.resize(plan.part("values", 75))?;
    }
    let window_len = values.clip(0..count).end.max(1);
    let window_count = count.div_ceil(window_len);
    let windows =
        (0..window_count).map(|number| (number as usize, number * window_len..count.min((number + 1) * window_len)));
    let bin_bytes = if window_count == 1 && hosts.is_none() { 0 } else { plan.part("values between windows", 16) / 2 };
    let crossings = |receiver| -> Result<_> {
        let bins = Bins::new(&context.disk, window_count as usize, bin_bytes)?;
        Ok(Crossings::<T> { own: own.clone(), window_len, receiver, bins, hosts, outbound: None })
    };
    let mut up = crossings(|crossing| crossing.parent)?;
    let mut down = crossings(|crossing| crossing.child)?;

    graph.job.stage("labelling components", 2 * count, "vertices");
    let mut roots = 0;
    up.pass_turns(later_hosts)?;
    for (number, window) in windows.clone().rev() {
        let held = values.change(window.clone())?;
        let first = own.start + window.start;
        let at = |vertex: u64| (vertex - first) as usize;
        up.bins.for_each(number, |crossings| {
            for (index, up) in crossings.iter().enumerate() {
                crossings.get(index + AHEAD).inspect(|later| prefetch(held, at(later.parent)));
                held[at(up.parent)] = combine(held[at(up.parent)], up.value);
            }
            Ok(())
        })?;
        let mut end = window.end;
        while end > window.start {
            let part = parents.clip_back(window.start..end);
            let children = own.start + part.start..own.start + part.end;
            for (child, &parent) in children.rev().zip(parents.read(part.clone())?.iter().rev()) {
                if parent < first {
                    up.push(Crossing { parent, child, value: held[at(child)] })?;
                } else if parent != child {
                    held[at(parent)] = combine(held[at(parent)], held[at(child)]);
                } else {
                    roots += 1;
                }
            }
            end = part.start;
        }
        context.observer.advance(window.end - window.start);
    }
    up.pass_turns(earlier_hosts)?;

    down.pass_turns(earlier_hosts)?;
    for (number, window) in windows {
        let held = values.change(window.clone())?;
        let first = own.start + window.start;
        let at = |vertex: u64| (vertex - first) as usize;
        down.bins.for_each(number, |crossings| {
            crossings.iter().for_each(|down| held[at(down.child)] = down.value);
            Ok(())
        })?;
        let mut start = window.start;
        while start < window.end {
            let part = parents.clip(start..window.end);
            let children = (own.start + part.start..).zip(parents.read(part.clone())?);
            for (child, &parent) in children.filter(|(_, parent)| **parent >= first) {
                held[at(child)] = held[at(parent)];
            }
            start = part.end;
        }
        up.bins.for_each(number, |crossings| {
            crossings.iter().enumerate().try_for_each(|(index, &up)| {
                crossings.get(index + AHEAD).inspect(|later| prefetch(held, at(later.parent)));
                down.push(Crossing { value: held[at(up.parent)], ..up })
            })
        })?;
        context.observer.advance(window.end - window.start);
    }
    down.pass_turns(later_hosts).map(|()| roots)
}
