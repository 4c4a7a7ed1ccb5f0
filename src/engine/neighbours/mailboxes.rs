//! Brings values that do not fit in memory to the neighbours that need them.
//!
//! One pass over the lists sends each vertex's value along its half-edges, to the mailbox of the other end's interval.
//! Senders go in order, so a vertex receives its neighbours' values in the order of its own list, and nothing is sorted.

use std::marker::PhantomData;

use bytemuck::Pod;

use super::interval::Source;
use super::plan::Sizes;
use crate::disk::context::Context;
use crate::disk::{Bucket, Buckets, PagedArray};
use crate::runtime::error::Result;
use crate::store::Interval;

/// A message is its receiver's place in the interval, the value, and on a cluster the ordinal of its sender.
const RECEIVER_BYTES: usize = size_of::<u32>();

/// Each mailbox has a page to fill, and some have another on its way to the drive.
const PAGES_PER_MAILBOX: usize = 2;

/// Even the least memory allows this many.
const LEAST_MAILBOXES: usize = 32;

/// How many mailboxes one pass can fill.
pub fn most_at_once(context: &Context, sizes: &Sizes) -> usize {
    (sizes.mailboxes_bytes / (PAGES_PER_MAILBOX * context.disk.page_bytes())).max(LEAST_MAILBOXES)
}

/// A mailbox for each of some consecutive intervals, for their vertices that are awake. `block` is room for the values
/// of some senders.
pub fn fill<T: Pod>(
    Source { context, index, sizes, awake, .. }: Source,
    intervals: &[Interval],
    values: &mut PagedArray<T>,
    block: &mut [T],
) -> Result<Vec<Bucket>> {
    let mut message = vec![0; RECEIVER_BYTES + size_of::<T>() + sizes.ordinal_bytes];
    let mut ordinals = index.across.as_ref().map(|across| across.ordinals.cursor());
    let expected_bytes = intervals.iter().map(|interval| (interval.half_edge_count() * message.len()) as u64).sum();
    let mut mailboxes = Buckets::new(&context.disk, intervals.len(), expected_bytes, sizes.mailboxes_bytes)?;
    let starts: Vec<u64> = intervals.iter().map(|interval| interval.vertices.start).collect();
    let receivers = starts[0]..intervals[intervals.len() - 1].vertices.end;
    let mut senders = 0..0;
    let mut mailbox = 0;
    index.for_each_piece(|sender, links| {
        if !senders.contains(&sender) {
            senders = sender..index.vertices.min(sender + block.len() as u64);
            values.copy_out(senders.clone(), block)?;
        }
        let (value, ordinal) = message[RECEIVER_BYTES..].split_at_mut(size_of::<T>());
        value.copy_from_slice(bytemuck::bytes_of(&block[(sender - senders.start) as usize]));
        if let Some(ordinals) = &mut ordinals {
            ordinal.copy_from_slice(&ordinals.get(sender)?.to_le_bytes());
        }
        for receiver in
            links.iter().map(|link| link >> 1).filter(|&other| receivers.contains(&other) && awake.has(other))
        {
            if !intervals[mailbox].vertices.contains(&receiver) {
                mailbox = starts.partition_point(|&start| start <= receiver) - 1;
            }
            message[..RECEIVER_BYTES].copy_from_slice(&((receiver - starts[mailbox]) as u32).to_le_bytes());
            mailboxes.append(mailbox, &message)?;
        }
        Ok(())
    })?;
    mailboxes.finish()
}

/// Up to a step's worth of messages.
#[derive(Clone, Copy)]
pub struct Messages<'a, T> {
    bytes: &'a [u8],
    message_bytes: usize,
    value: PhantomData<T>,
}

impl<T: Pod> Messages<'_, T> {
    /// The receiver and the value of each, and any ordinal.
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = (usize, T, Option<u64>)> {
        self.bytes.chunks_exact(self.message_bytes).map(|message| {
            let (receiver, rest) = message.split_at(RECEIVER_BYTES);
            let (value, ordinal) = rest.split_at(size_of::<T>());
            let ordinal = ordinal.first_chunk().map(|&bytes| u64::from_le_bytes(bytes));
            (bytemuck::pod_read_unaligned::<u32>(receiver) as usize, bytemuck::pod_read_unaligned(value), ordinal)
        })
    }
}

/// Shows `each` the messages in order, no more at a time than an interval has half-edges.
pub fn read<T: Pod>(
    context: &Context,
    sizes: &Sizes,
    mailbox: Bucket,
    mut each: impl FnMut(Messages<T>) -> Result<()>,
) -> Result<()> {
    let message_bytes = RECEIVER_BYTES + size_of::<T>() + sizes.ordinal_bytes;
    let step = (sizes.step_bytes / message_bytes).clamp(1, sizes.most_half_edges);
    mailbox.for_each(&context.disk, step * message_bytes, |bytes| {
        each(Messages { bytes, message_bytes, value: PhantomData })
    })
}
