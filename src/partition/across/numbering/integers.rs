//! Sends and merges 64-bit ids of one side, many at a time.

use std::collections::VecDeque;
use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable, cast_slice};

use super::{Merged, STEP_IDS, choose_ranges};
use crate::disk::Spooled;
use crate::ids::IdKind;
use crate::input::{Id, Ids, Side, Signs};
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::Peers;
use crate::store::OriginalIds;

/// An id on its way to its owner.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Record {
    key: u64,
    degree: u32,
}

/// What some hosts have said of an id.
#[derive(Clone, Copy, Default)]
struct Vertex {
    key: u64,
    senders: u64,
    degree: u64,
}

fn sample(kind: IdKind, _: Side, id: Id) -> u64 {
    kind.flip(id.integer().unwrap_or_default() as u64)
}

/// Posts each id and its in-degree to its owner.
pub fn send(peers: &dyn Peers, ids: OriginalIds, degrees: &Spooled<u32>, kind: IdKind) -> Result<()> {
    let last_keys = choose_ranges(peers, ids, degrees, sample, kind)?;
    let mut cursor = ids.cursor()?;
    let mut degrees = degrees.reader()?;
    let mut records = Vec::new();
    let mut ordinal = 0;
    while ordinal < ids.count {
        let (first, Ids::Bits(block, _)) = cursor.block_with(ordinal)? else {
            return Err(Error::system("a text id came among integers"));
        };
        let block = &block[(ordinal - first) as usize..];
        let some = block.iter().zip(degrees.take(block.len().min(STEP_IDS))?);
        records.clear();
        records.extend(some.map(|(&bits, &degree)| Record { key: kind.flip(bits), degree }));
        let mut rest = &records[..];
        while let Some(next) = rest.first() {
            let owner = last_keys.partition_point(|&last| last < next.key);
            let last = last_keys.get(owner).copied().unwrap_or(u64::MAX);
            let own = rest.split_off(..rest.partition_point(|record| record.key <= last)).unwrap_or_default();
            peers.post(owner, cast_slice(own))?;
        }
        ordinal += records.len() as u64;
        ids.context.observer.advance(records.len() as u64);
    }
    Ok(())
}

/// Writes the distinct ids in the mail.
pub(super) fn merge(peers: &dyn Peers, kind: IdKind, merged: &mut Merged) -> Result<()> {
    let mut inbound = peers.inbound();
    let mut runs = VecDeque::new();
    loop {
        // Every id up to the least of the last keys is at hand.
        let mut last_keys = Vec::new();
        for mail in &mut inbound {
            last_keys.extend(mail.peek_many::<Record>(STEP_IDS)?.last().map(|record| record.key));
        }
        let Some(&last) = last_keys.iter().min() else { return Ok(()) };
        for (sender, mail) in inbound.iter_mut().enumerate() {
            let records = mail.peek_many::<Record>(STEP_IDS)?;
            let count = records.partition_point(|record| record.key <= last);
            let vertex = |&Record { key, degree }| Vertex { key, senders: 1 << sender, degree: degree.into() };
            runs.extend((count > 0).then(|| Vec::from_iter(records[..count].iter().map(vertex))));
            mail.pass::<Record>(count);
        }
        while let Some(run) = runs.pop_front() {
            match runs.pop_front() {
                Some(other) => runs.push_back(union(&run, &other)),
                None => write(&run, kind, merged)?,
            }
        }
    }
}

/// Of two ascending runs. Hashed ids interleave at random, so no branch depends on them.
fn union(a: &[Vertex], b: &[Vertex]) -> Vec<Vertex> {
    let mut both = Vec::with_capacity(a.len() + b.len());
    let mut in_a = 0;
    let mut in_b = 0;
    while let (Some(of_a), Some(of_b)) = (a.get(in_a), b.get(in_b)) {
        let takes_a = of_a.key <= of_b.key;
        let takes_b = of_b.key <= of_a.key;
        let sum = |a: u64, b: u64| select_unpredictable(takes_a, a, 0) + select_unpredictable(takes_b, b, 0);
        let key = of_a.key.min(of_b.key);
        both.push(Vertex { key, senders: sum(of_a.senders, of_b.senders), degree: sum(of_a.degree, of_b.degree) });
        in_a += usize::from(takes_a);
        in_b += usize::from(takes_b);
    }
    both.extend_from_slice(&a[in_a..]);
    both.extend_from_slice(&b[in_b..]);
    both
}

fn write(vertices: &[Vertex], kind: IdKind, merged: &mut Merged) -> Result<()> {
    let bits = Vec::from_iter(vertices.iter().map(|vertex| kind.flip(vertex.key)));
    merged.ids.extend(Side::Source, Ids::Bits(&bits, Signs { negative: kind == IdKind::Signed, huge: false }))?;
    let degrees = Vec::from_iter(vertices.iter().map(|vertex| vertex.degree.min(u32::MAX.into()) as u32));
    merged.arcs += degrees.iter().map(|&degree| u64::from(degree)).sum::<u64>();
    merged.degrees.extend(&degrees)?;
    merged.senders.extend(&Vec::from_iter(vertices.iter().map(|vertex| vertex.senders)))
}
