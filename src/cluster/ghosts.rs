//! Gets each message to the hosts that have its vertex as a ghost.
//!
//! A host keeps its ghosts in their owners' order, so a message needs no address but its *rank* among those that its
//! sender has for that host. When every vertex sends, the messages simply follow each other. Otherwise each comes after
//! the gap from the rank before it.

use bytemuck::pod_read_unaligned;

use super::groups::{self, MOST_HEAD_BYTES, VERTICES};
use super::link::Link;
use super::team::{Carrier, EachMessages};
use crate::disk::PagedArray;
use crate::runtime::budget::{Buffer, KIB, MIB};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::store::{Global, Hosted, Store, TableName};

/// Each window costs a few reads and a write for every partition that mirrors it, if the mirrors are on disk.
const MOST_WINDOW_BYTES: usize = 4 * MIB;

/// Senders are handed on in lists of about this size.
const ACTIVE_BYTES: usize = 32 * KIB;

/// For a group of 64 own vertices and one host.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Wanted {
    /// The vertices that are ghosts there.
    mask: u64,
    first_rank: u64,
}

pub struct Ghosts {
    hosted: Hosted,
    message_bytes: usize,
    /// By group, and then by host.
    wanted: PagedArray<Wanted>,
    /// Those of the current group.
    row: Vec<Wanted>,
    window: Buffer<u8>,
    /// For each host, the rank after the last that it was sent.
    next_ranks: Vec<u64>,
}

impl Ghosts {
    pub fn new(edges: &Store, hosted: &Hosted, message_bytes: usize) -> Result<Self> {
        let context = &edges.context;
        let processes = hosted.division.processes();
        let mut plan = context.budget.plan("mirroring between hosts");
        let useful_bytes = MOST_WINDOW_BYTES.min(edges.manifest.vertices as usize * message_bytes);
        let window_len = (plan.up_to("window of messages", 3, useful_bytes) / message_bytes).max(1);
        let len = hosted.own_count().div_ceil(VERTICES) * processes as u64;
        let mut wanted = PagedArray::new(&context.disk, len, plan.part("masks of hosts", 6))?;

        let mut row = vec![Wanted::default(); processes];
        let mut masks = edges.vertex_column(TableName::Hosts)?.reader(&context.budget)?;
        for first in (0..hosted.own_count()).step_by(VERTICES as usize) {
            let mut group = [0; VERTICES as usize];
            for (mask, vertex) in group.iter_mut().zip(first..hosted.own_count()) {
                *mask = masks.get(vertex)?;
            }
            cpu::vectorised(
                #[inline(always)]
                || {
                    for (host, wanted) in row.iter_mut().enumerate() {
                        wanted.first_rank += u64::from(wanted.mask.count_ones());
                        wanted.mask = (0..).zip(group).fold(0, |all, (bit, hosts)| all | (hosts >> host & 1) << bit);
                    }
                },
            );
            wanted.copy_in(first / VERTICES * processes as u64, &row)?;
        }
        let window = context.budget.buffer(window_len * message_bytes)?;
        Ok(Self { hosted: hosted.clone(), message_bytes, wanted, row, window, next_ranks: vec![0; processes] })
    }

    #[inline]
    fn load_row(&mut self, group: u64) -> Result<()> {
        let len = self.row.len() as u64;
        self.wanted.copy_out(group * len..(group + 1) * len, &mut self.row)
    }

    /// Each process with its vertices in the share.
    fn senders(&self) -> Vec<(usize, std::ops::Range<u64>)> {
        let Hosted { division, ghosts, .. } = &self.hosted;
        let mut end = 0;
        let with_vertices = |process: usize| {
            let count = if process == division.process { self.hosted.own_count() } else { ghosts[process] };
            end += count;
            (process, end - count..end)
        };
        self.hosted.processes_in_order().map(with_vertices).collect()
    }
}

impl Carrier for Ghosts {
    fn post_messages(&mut self, link: &mut Link, Global(mut start): Global, mut messages: &[u8]) -> Result<()> {
        let size = self.message_bytes;
        // They must not replace those that the round under way still reads.
        link.post(link.process, messages)?;
        cpu::vectorised(
            #[inline(always)]
            || {
                while !messages.is_empty() {
                    self.load_row(start / VERTICES)?;
                    let skipped = start % VERTICES;
                    let count = (messages.len() / size).min((VERTICES - skipped) as usize);
                    let group = messages.split_off(..count * size).unwrap_or_default();
                    for (to, wanted) in self.row.iter().enumerate() {
                        let mask = wanted.mask >> skipped & u64::MAX >> (VERTICES as usize - count);
                        groups::pack(&mut link.outgoing[to], mask, group, size);
                        link.ship(to)?;
                    }
                    start += count as u64;
                }
                Ok(())
            },
        )
    }

    fn collect_messages(&mut self, link: &mut Link, each: &mut EachMessages) -> Result<()> {
        let size = self.message_bytes;
        let window_len = self.window.len() / size;
        for (from, vertices) in self.senders() {
            for start in vertices.clone().step_by(window_len) {
                let room = &mut self.window[..window_len.min((vertices.end - start) as usize) * size];
                if link.mail_of(from).map_or(Ok(0), |mail| mail.read(room))? < room.len() {
                    return Err(groups::malformed(from));
                }
                each(Global(start), room)?;
            }
        }
        link.return_mail()
    }

    fn post_active(&mut self, link: &mut Link, active: &[u8]) -> Result<()> {
        let mut loaded = None;
        for record in active.chunks_exact(size_of::<Global>() + self.message_bytes) {
            let (vertex, message) = record.split_at(size_of::<Global>());
            let vertex: u64 = pod_read_unaligned(vertex);
            if loaded.replace(vertex / VERTICES) != Some(vertex / VERTICES) {
                self.load_row(vertex / VERTICES)?;
            }
            let bit = 1 << (vertex % VERTICES);
            for (to, wanted) in self.row.iter().enumerate().filter(|(_, wanted)| wanted.mask & bit != 0) {
                let rank = wanted.first_rank + u64::from((wanted.mask & (bit - 1)).count_ones());
                groups::write_gap(&mut link.outgoing[to], rank - std::mem::replace(&mut self.next_ranks[to], rank + 1));
                link.outgoing[to].extend_from_slice(message);
                link.ship(to)?;
            }
        }
        Ok(())
    }

    /// All ghosts come after the host's own vertices.
    fn collect_active(
        &mut self,
        link: &mut Link,
        later: bool,
        each: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.next_ranks.fill(0);
        let size = self.message_bytes;
        let mut records = Vec::new();
        for (from, vertices) in self.senders().into_iter().skip(1).filter(|_| later) {
            let Some(mail) = link.mail_of(from) else { continue };
            let mut next = vertices.start;
            while let bytes @ [_, ..] = mail.peek(MOST_HEAD_BYTES + size)? {
                let (gap, gap_len) = groups::read_gap(bytes).ok_or_else(|| groups::malformed(from))?;
                let message = bytes.get(gap_len..gap_len + size).filter(|_| next + gap < vertices.end);
                records.extend_from_slice(&(next + gap).to_le_bytes());
                records.extend_from_slice(message.ok_or_else(|| groups::malformed(from))?);
                next += gap + 1;
                mail.pass(gap_len + size);
                if records.len() >= ACTIVE_BYTES {
                    each(&records)?;
                    records.clear();
                }
            }
        }
        if records.is_empty() { Ok(()) } else { each(&records) }
    }
}
