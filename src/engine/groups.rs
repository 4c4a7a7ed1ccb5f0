//! Totals for each key, by sorting.

use super::aggregate::{Plain, value_of, word_of};
use super::array::{Numbering, VertexArray};
use super::graph::Graph;
use super::stats::Phase;
use crate::disk::context::Context;
use crate::disk::{Access, Sorter, Spool, Spooled};
use crate::ids::Ordinal;
use crate::runtime::error::Result;
use crate::runtime::peers::{Outbound, Peers, Topic, members};

/// The host that totals a key.
fn host_of(key: u64, hosts: usize) -> usize {
    /// Odd, and with its bits well spread.
    const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    (((key.wrapping_mul(MIXER) >> u32::BITS) * hosts as u64) >> u32::BITS) as usize
}

/// Sends this host's total of each key to the host of the key, which combines those of all. Their answers are then the
/// mail, in order of key. Returns how many keys this host has combined.
fn total_across(
    context: &Context,
    peers: &dyn Peers,
    totals: &Spooled<[u64; 3]>,
    sort_bytes: usize,
    combine: &dyn Fn(u64, u64) -> u64,
) -> Result<u64> {
    let hosts = peers.processes();
    let mut outbound = Outbound::new(peers);
    totals.for_each(|some| {
        some.iter().try_for_each(|&[key, _, total]| outbound.push(host_of(key, hosts), [key, total]))
    })?;
    outbound.exchange(Topic::Values)?;
    let mut parts = Sorter::new(&context.disk, sort_bytes, u64::MAX)?;
    for from in 0..hosts {
        peers.for_each_item(from, |some: &[[u64; 2]]| {
            some.iter().try_for_each(|&[key, total]| parts.push([key, from as u64, total]))
        })?;
    }
    let mut parts = parts.sorted(sort_bytes)?;
    let mut outbound = Outbound::new(peers);
    let mut keys = 0;
    let mut next = parts.next()?;
    while let Some([key, first, mut total]) = next {
        let mut senders = 1 << first;
        next = parts.next()?;
        while let Some([_, from, more]) = next.filter(|part| part[0] == key) {
            total = combine(total, more);
            senders |= 1 << from;
            next = parts.next()?;
        }
        members(senders).try_for_each(|sender| outbound.push(sender, total))?;
        keys += 1;
    }
    outbound.exchange(Topic::Values).map(|()| keys)
}

impl Graph {
    /// Replaces each vertex's value with the combination of the values of all vertices that have its key. Returns the
    /// number of distinct keys. Keys and values take at most 8 bytes each.
    pub fn reduce_by_key<K: Plain, T: Plain>(
        &self,
        keys: &VertexArray<K>,
        array: &mut VertexArray<T>,
        combine: impl Fn(T, T) -> T,
    ) -> Result<u64> {
        self.make_room()?;
        let context = self.context();
        let mut keys = self.values(keys, Numbering::Global)?;
        let mut values = self.values(array, Numbering::Global)?;
        keys.shrink(self.job.operator_bytes / 4)?;
        values.shrink(self.job.operator_bytes / 4)?;
        values.touch();
        let own = values.own.clone();
        let count = own.end - own.start;
        self.job.stage("grouping", count, "vertices");
        let sort_bytes = context.budget.plan("grouping").part("sorting", 75);

        let mut by_key = Sorter::new(&context.disk, sort_bytes, count)?;
        let mut window = own.start..own.start;
        while window.end < own.end {
            window = keys.clip(values.clip(window.end..own.end));
            let pairs = keys.read(window.clone())?.iter().zip(values.read(window.clone())?).zip(window.clone());
            pairs
                .map(|((key, value), vertex)| [word_of(key), vertex, word_of(value)])
                .try_for_each(|record| by_key.push(record))?;
        }
        // The vertices in order of their keys; and each key with its count of vertices and its total.
        let mut members = Spool::small(&context.disk)?;
        let mut totals = Spool::small(&context.disk)?;
        let mut group = None::<(u64, u64, T)>;
        let mut end_group = |group: Option<(u64, u64, T)>| {
            group.map_or(Ok(()), |(key, size, total)| totals.push([key, size, word_of(&total)]))
        };
        by_key.sorted(sort_bytes)?.for_each(|records| {
            records.iter().try_for_each(|&[key, vertex, word]| {
                match &mut group {
                    Some((current, size, total)) if *current == key => {
                        *size += 1;
                        *total = combine(*total, value_of(word));
                    }
                    _ => end_group(group.replace((key, 1, value_of(word))))?,
                }
                members.push(vertex)
            })
        })?;
        end_group(group)?;

        let members = members.finish()?;
        let totals = totals.finish()?;
        let mut groups = totals.len();
        let mut whole_totals = Vec::new();
        if let Some(peers) = self.job.peers() {
            let combine = |a, b| word_of(&combine(value_of(a), value_of(b)));
            groups = total_across(context, peers, &totals, sort_bytes, &combine)?;
            whole_totals = peers.inbound();
        }
        let mut members = members.reader()?;
        let mut by_vertex = Sorter::new(&context.disk, sort_bytes / 3 * 2, count)?;
        totals.for_each(|totals| {
            totals.iter().try_for_each(|&[key, size, own_total]| {
                let hosts = whole_totals.len();
                let total = if hosts == 0 { own_total } else { whole_totals[host_of(key, hosts)].item()? };
                (0..size).try_for_each(|_| by_vertex.push([members.item()?, total]))
            })
        })?;
        drop(members);
        let mut by_vertex = by_vertex.sorted(sort_bytes)?;
        values.for_each_window(Access::Overwrite, |_, mut window| {
            context.observer.advance(window.len() as u64);
            while let records @ [_, ..] = by_vertex.take(window.len())? {
                let part = window.split_off_mut(..records.len()).unwrap_or_default();
                part.iter_mut().zip(records).for_each(|(value, &[_, total])| *value = value_of(total));
            }
            Ok(())
        })?;
        self.job.did(Phase::Vertices);
        self.job.barrier(groups, ()).map(|(groups, ())| groups)
    }

    /// Names each group of vertices with equal keys after its smallest id, and counts the groups.
    pub fn name_groups<K: Plain>(&self, keys: &VertexArray<K>) -> Result<(VertexArray<Ordinal>, u64)> {
        let mut names = self.array_from(|vertex| vertex.ordinal)?;
        let groups = self.reduce_by_key(keys, &mut names, Ordinal::min)?;
        Ok((names, groups))
    }
}
