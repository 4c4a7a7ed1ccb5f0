//! Sends and merges ids of any kind one at a time, as bytes that compare as the ids do.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::{Merged, choose_ranges};
use crate::disk::Spooled;
use crate::ids::IdKind;
use crate::input::{Id, Side};
use crate::runtime::error::Result;
use crate::runtime::peers::{Outbound, Peers};
use crate::store::{OriginalIds, from_sort_key, sort_key};

/// A sampled id is cut off here, which bounds the memory of all samples. Any bytes can divide two ranges.
const MOST_SAMPLE_BYTES: usize = 128;

fn sample(kind: IdKind, side: Side, id: Id) -> Vec<u8> {
    let mut key = Vec::new();
    sort_key(kind, side, id, &mut key);
    key[..key.len().min(MOST_SAMPLE_BYTES)].to_vec()
}

/// Posts each id and its in-degree to its owner.
pub fn send(peers: &dyn Peers, ids: OriginalIds, degrees: &Spooled<u32>, kind: IdKind) -> Result<()> {
    let last_keys = choose_ranges(peers, ids, degrees, sample, kind)?;
    let mut outbound = Outbound::new(peers);
    let mut cursor = ids.cursor()?;
    let mut ordinals = 0..;
    let mut key = Vec::new();
    let mut owner = 0;
    degrees.for_each(|degrees| {
        ids.context.observer.advance(degrees.len() as u64);
        degrees.iter().zip(&mut ordinals).try_for_each(|(&degree, ordinal)| {
            sort_key(kind, ids.side_of(ordinal), cursor.get(ordinal)?, &mut key);
            while last_keys.get(owner).is_some_and(|last| key > *last) {
                owner += 1;
            }
            outbound.push_text(owner, &key).and_then(|()| outbound.push(owner, degree))
        })
    })?;
    outbound.post_all()
}

/// Writes the distinct ids in the mail.
pub(super) fn merge(peers: &dyn Peers, merged: &mut Merged) -> Result<()> {
    let mut inbound = peers.inbound();
    let mut heads = BinaryHeap::new();
    for (sender, mail) in inbound.iter_mut().enumerate() {
        if !mail.is_empty()? {
            heads.push(Reverse((mail.text()?.to_vec(), sender)));
        }
    }
    let mut current = Vec::new();
    while let Some(Reverse((least, _))) = heads.peek() {
        current.clone_from(least);
        let mut degree = 0u32;
        let mut senders = 0;
        while let Some(mut head) = heads.peek_mut().filter(|head| head.0.0 == current) {
            let Reverse((key, sender)) = &mut *head;
            let mail = &mut inbound[*sender];
            degree = degree.saturating_add(mail.item()?);
            senders |= 1 << *sender;
            if mail.is_empty()? {
                PeekMut::pop(head);
            } else {
                mail.text()?.clone_into(key);
            }
        }
        let (side, id) = from_sort_key(&current);
        merged.ids.push(side, id)?;
        merged.degrees.push(degree)?;
        merged.senders.push(senders)?;
        merged.arcs += u64::from(degree);
    }
    Ok(())
}
