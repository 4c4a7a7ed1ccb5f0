//! Gives every vertex of a forest the combination of the values in its tree.
//!
//! One pass back over the vertices combines the values at the roots, and one forward hands the result down. What crosses
//! a window of vertices waits on disk for that window's turn. Hosts take turns in the same order as windows.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::union_find::{self, Parent, STEP_LINKS};
use crate::disk::{Bins, PagedArray};
use crate::engine::aggregate::Plain;
use crate::engine::graph::Graph;
use crate::runtime::cpu::{AHEAD, prefetch};
use crate::runtime::error::Result;
use crate::runtime::peers::{Division, Outbound, Peers, Topic, malformed};

/// A value on its way from a child to a parent in an earlier window, or back.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Crossing<W, T> {
    to: W,
    from: W,
    value: T,
}

impl<W: Parent, T: Plain> Crossing<W, T> {
    #[inline(always)]
    fn receiver(self) -> u64 {
        self.to.into()
    }
}

/// The crossings of one pass, which wait for their windows here or go to other hosts.
struct Crossings<'a, W, T> {
    own: Range<u64>,
    window_len: u64,
    bins: Bins<Crossing<W, T>>,
    hosts: Option<(&'a dyn Peers, &'a Division)>,
    outbound: Option<Outbound<'a>>,
}

impl<W: Parent, T: Plain> Crossings<'_, W, T> {
    #[inline(always)]
    fn push(&mut self, crossing: Crossing<W, T>) -> Result<()> {
        let receiver = crossing.receiver();
        match self.hosts.filter(|_| !self.own.contains(&receiver)) {
            Some((peers, division)) => {
                self.outbound.get_or_insert_with(|| Outbound::new(peers)).push(division.owner(receiver), crossing)
            }
            None => self.bins.push(((receiver - self.own.start) / self.window_len) as usize, crossing),
        }
    }

    fn push_all(&mut self, crossings: &[Crossing<W, T>]) -> Result<()> {
        crossings.iter().try_for_each(|&crossing| self.push(crossing))
    }

    /// Lets so many hosts have their turns, and shows `receive` what they send.
    fn pass_turns(
        &mut self,
        count: usize,
        mut receive: impl FnMut(&mut Self, &[Crossing<W, T>]) -> Result<()>,
    ) -> Result<()> {
        let Some((peers, _)) = self.hosts else { return Ok(()) };
        for _ in 0..count {
            self.outbound.take().unwrap_or_else(|| Outbound::new(peers)).exchange(Topic::Values)?;
            for from in 0..peers.processes() {
                peers.for_each_item(from, |some: &[Crossing<W, T>]| {
                    match some.iter().all(|crossing| self.own.contains(&crossing.receiver())) {
                        true => receive(self, some),
                        false => Err(malformed(peers, from)),
                    }
                })?;
            }
        }
        Ok(())
    }
}

/// The values of the vertices from `first` on.
struct Window<'a, T> {
    first: u64,
    values: &'a mut [T],
}

impl<T: Plain> Window<'_, T> {
    /// Shows `each` every crossing, and the value of its receiver.
    #[inline]
    fn deliver<W: Parent>(&mut self, crossings: &[Crossing<W, T>], mut each: impl FnMut(Crossing<W, T>, &mut T)) {
        let place = |crossing: &Crossing<W, T>| (crossing.receiver() - self.first) as usize;
        for (index, crossing) in crossings.iter().enumerate() {
            prefetch(self.values, crossings.get(index + AHEAD).map_or(0, place));
            each(*crossing, &mut self.values[place(crossing)]);
        }
    }

    /// Lists in `links` the places of those children that have a parent here, and of their parents. There are at most
    /// [`STEP_LINKS`] children, from `start` on.
    #[inline]
    fn links<'a>(&self, start: u64, parents: &[u64], links: &'a mut [[usize; 2]; STEP_LINKS]) -> &'a [[usize; 2]] {
        let mut count = 0;
        for (child, &parent) in (start..).zip(parents) {
            let places = [child, parent].map(|vertex| vertex.wrapping_sub(self.first) as usize);
            links[count % STEP_LINKS] = places;
            count += usize::from((parent >= self.first) & (parent != child));
        }
        &links[..count]
    }
}

/// `parents` and `values` are those of this host's vertices. Returns how many of them are roots.
pub fn reduce<T: Plain>(
    graph: &Graph,
    parents: &mut PagedArray<u64>,
    values: &mut PagedArray<T>,
    combine: impl Fn(T, T) -> T,
) -> Result<u64> {
    let mut is_narrow = union_find::fits_32_bits(graph.context(), graph.vertex_count());
    if let Some((peers, _)) = graph.hosts() {
        is_narrow = peers.barrier(Topic::Values, &[is_narrow.into()])?.iter().all(|word| word[0] == 1);
    }
    match is_narrow {
        true => up_and_down::<u32, T>(graph, parents, values, combine),
        false => up_and_down::<u64, T>(graph, parents, values, combine),
    }
}

fn up_and_down<W: Parent, T: Plain>(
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
    let crossings = || -> Result<_> {
        let bins = Bins::new(&context.disk, window_count as usize, bin_bytes)?;
        Ok(Crossings::<W, T> { own: own.clone(), window_len, bins, hosts, outbound: None })
    };
    let mut up = crossings()?;
    let mut down = crossings()?;
    let mut links = [[0; 2]; STEP_LINKS];
    let mut leaving = Vec::new();

    graph.job.stage("labelling components", 2 * count, "vertices");
    let mut roots = 0;
    up.pass_turns(later_hosts, Crossings::push_all)?;
    for (number, range) in windows.clone().rev() {
        let first = own.start + range.start;
        let mut window = Window { first, values: values.change(range.clone())? };
        up.bins.for_each(number, |crossings| {
            window.deliver(crossings, |up, value| *value = combine(*value, up.value));
            Ok(())
        })?;
        let mut end = range.end;
        while end > range.start {
            let part = parents.clip_back(range.start..end);
            for (step, parents) in parents.read(part.clone())?.chunks(STEP_LINKS).enumerate().rev() {
                let start = own.start + part.start + (step * STEP_LINKS) as u64;
                let links = window.links(start, parents, &mut links);
                let values = &mut *window.values;
                for (index, &[child, parent]) in links.iter().enumerate().rev() {
                    prefetch(values, links[index.saturating_sub(AHEAD)][1]);
                    values[parent] = combine(values[parent], values[child]);
                }
                leaving.resize(parents.len(), Crossing::zeroed());
                let mut left = 0;
                for (at, (&parent, &value)) in parents.iter().zip(&values[(start - first) as usize..]).enumerate().rev()
                {
                    leaving[left] = Crossing { to: W::of(parent), from: W::of(start + at as u64), value };
                    left += usize::from(parent < first);
                }
                up.push_all(&leaving[..left])?;
                roots += (parents.len() - links.len() - left) as u64;
            }
            end = part.start;
        }
        context.observer.advance(range.end - range.start);
    }
    up.pass_turns(earlier_hosts, Crossings::push_all)?;

    down.pass_turns(earlier_hosts, |down, crossings| {
        if window_count > 1 {
            return down.push_all(crossings);
        }
        Window { first: own.start, values: values.change(0..count)? }.deliver(crossings, |down, to| *to = down.value);
        Ok(())
    })?;
    for (number, range) in windows {
        let mut window = Window { first: own.start + range.start, values: values.change(range.clone())? };
        down.bins.for_each(number, |crossings| {
            window.deliver(crossings, |down, value| *value = down.value);
            Ok(())
        })?;
        let mut start = range.start;
        while start < range.end {
            let part = parents.clip(start..range.end);
            for (step, parents) in parents.read(part.clone())?.chunks(STEP_LINKS).enumerate() {
                let links = window.links(own.start + part.start + (step * STEP_LINKS) as u64, parents, &mut links);
                for (index, &[child, parent]) in links.iter().enumerate() {
                    prefetch(window.values, links.get(index + AHEAD).map_or(0, |later| later[1]));
                    window.values[child] = window.values[parent];
                }
            }
            start = part.end;
        }
        up.bins.for_each(number, |crossings| {
            crossings.chunks(STEP_LINKS).try_for_each(|crossings| {
                leaving.clear();
                window
                    .deliver(crossings, |up, value| leaving.push(Crossing { to: up.from, from: up.to, value: *value }));
                down.push_all(&leaving)
            })
        })?;
        context.observer.advance(range.end - range.start);
    }
    down.pass_turns(later_hosts, Crossings::push_all).map(|()| roots)
}
