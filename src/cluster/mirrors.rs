//! Gets each message to the processes that mirror its vertex, where every process has the tables of all vertices.

use std::ops::Range;

use super::groups::{self, Cursor, VERTICES};
use super::link::Link;
use super::ownership::Ownership;
use super::team::{Carrier, EachMessages};
use crate::disk::PagedArray;
use crate::runtime::budget::{Buffer, MIB};
use crate::runtime::cpu;
use crate::runtime::error::Result;
use crate::runtime::peers::members;
use crate::store::{Global, Store, TableName, replica_bit};

/// As in the engine: each window costs a few reads and a write for every partition that mirrors it.
const MOST_WINDOW_VERTICES: usize = 1 << 21;

/// Replica masks are read once, so longer reads would save nothing.
const MOST_ROUTE_BYTES: usize = MIB;

pub struct Mirrors {
    message_bytes: usize,
    vertices: u64,
    first_group: u64,
    /// For each group of this process's vertices and each process, the vertices that are mirrored there.
    masks: PagedArray<u64>,
    window_masks: Buffer<u64>,
    window_vertices: u64,
    cursors: Vec<Cursor>,
    known: Option<Known>,
}

/// Where every vertex sends in every round: the last message of each that is this process's or is mirrored here. They
/// all start as zeros, so a message needs sending only if it differs from the last.
struct Known {
    messages: PagedArray<u8>,
    /// For a window that is not in one piece there.
    window: Buffer<u8>,
}

impl Known {
    fn change(&mut self, bytes: Range<u64>, work: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<()> {
        if self.messages.clip(bytes.clone()) == bytes {
            return work(self.messages.change(bytes)?);
        }
        let window = &mut self.window[..(bytes.end - bytes.start) as usize];
        self.messages.copy_out(bytes.clone(), window)?;
        work(window)?;
        self.messages.copy_back(bytes.start, window)
    }
}

impl Mirrors {
    pub fn new(
        edges: &Store,
        owners: &Ownership,
        process: usize,
        message_bytes: usize,
        everyone: bool,
    ) -> Result<Self> {
        let (context, vertices, own) = (&edges.context, edges.manifest.vertices, owners.vertices(process));
        let (budget, disk, processes) = (&context.budget, &context.disk, owners.processes());
        let most = if everyone { MOST_WINDOW_VERTICES.min(vertices as usize) } else { 1 };
        let first_group = own.start / VERTICES;
        let len = (own.end.div_ceil(VERTICES) - first_group) * processes as u64;
        let mut plan = budget.plan("mirroring between hosts");
        let window_bytes = plan.up_to("window of vertices", 3, most * (message_bytes + processes));
        let mask_bytes = plan.part("masks of hosts", 6);
        let route_bytes = plan.up_to("reading routes", 12, MOST_ROUTE_BYTES);
        plan.release(route_bytes);
        // The rounds need the other half.
        let all_fit = everyone && plan.if_fits("values of all vertices", 48, vertices * message_bytes as u64);

        let window_groups = (window_bytes / (message_bytes + processes)).max(1).div_ceil(VERTICES as usize);
        let window_masks = budget.buffer(window_groups * processes)?;
        let mut masks = PagedArray::new(disk, len, mask_bytes)?;
        find_masks(edges, owners, process, &mut masks, route_bytes)?;
        let known = everyone.then(|| -> Result<_> {
            let window = budget.buffer(window_groups * VERTICES as usize * message_bytes)?;
            let (len, mut zeroed) = (vertices * message_bytes as u64, 0..0);
            // Part of an array that is read in order saves no reading.
            let memory_bytes = if all_fit { usize::MAX } else { 2 * window.len() };
            let mut messages = PagedArray::new(disk, len, memory_bytes)?;
            while zeroed.end < len {
                zeroed = messages.clip(zeroed.end..len);
                messages.overwrite(zeroed.clone())?.fill(0);
            }
            Ok(Known { messages, window })
        });
        Ok(Self {
            message_bytes,
            vertices,
            first_group,
            masks,
            window_masks,
            window_vertices: window_groups as u64 * VERTICES,
            cursors: vec![Cursor::default(); processes],
            known: known.transpose()?,
        })
    }
}

impl Carrier for Mirrors {
    /// Only those that have changed.
    fn post_messages(&mut self, link: &mut Link, Global(mut start): Global, mut messages: &[u8]) -> Result<()> {
        let Self { message_bytes: size, known: Some(known), cursors, .. } = self else { return Ok(()) };
        let (size, processes) = (*size, cursors.len());
        while !messages.is_empty() {
            let end = (start + (messages.len() / size) as u64).min((start + 1).next_multiple_of(self.window_vertices));
            let groups = start / VERTICES..end.div_ceil(VERTICES);
            let masks = &mut self.window_masks[..(groups.end - groups.start) as usize * processes];
            let first = (groups.start - self.first_group) * processes as u64;
            self.masks.copy_out(first..first + masks.len() as u64, masks)?;
            known.change(start * size as u64..end * size as u64, |mut known| {
                cpu::vectorised(
                    #[inline(always)]
                    || {
                        for (group, masks) in groups.zip(masks.chunks(processes)) {
                            let skipped = start.saturating_sub(group * VERTICES);
                            let len = known.len().min((VERTICES - skipped) as usize * size);
                            let new = messages.split_off(..len).unwrap_or_default();
                            let old = known.split_off_mut(..len).unwrap_or_default();
                            let changed = groups::changes(old, new, size) << skipped;
                            old.copy_from_slice(new);
                            for (to, mask) in masks.iter().enumerate().filter(|(_, mask)| **mask & changed != 0) {
                                cursors[to].write(&mut link.outgoing[to], group, mask & changed, skipped, new, size);
                                link.ship(to)?;
                            }
                        }
                        Ok(())
                    },
                )
            })?;
            start = end;
        }
        Ok(())
    }

    /// Takes the changes in the mail, and shows `each` a message for every vertex.
    fn collect_messages(&mut self, link: &mut Link, each: &mut EachMessages) -> Result<()> {
        let Self { message_bytes: size, known: Some(known), cursors, .. } = self else { return Ok(()) };
        let size = *size;
        cursors.fill(Cursor::default());
        for start in (0..self.vertices).step_by(self.window_vertices as usize) {
            let end = self.vertices.min(start + self.window_vertices);
            known.change(start * size as u64..end * size as u64, |messages| {
                for mail in &mut link.mail {
                    cpu::vectorised(
                        #[inline(always)]
                        || {
                            cursors[mail.from].read(mail, end, size, |group, mask, packed| {
                                let first = (group * VERTICES - start) as usize;
                                groups::scatter(mask, packed, &mut messages[first * size..], size);
                                Ok(())
                            })
                        },
                    )?;
                }
                each(Global(start), messages)
            })?;
        }
        cursors.fill(Cursor::default());
        link.return_mail()
    }

    /// Posts ascending records of a vertex and its message.
    fn post_active(&mut self, link: &mut Link, active: &[u8]) -> Result<()> {
        let (size, processes) = (self.message_bytes, self.cursors.len());
        let vertex = |record: &[u8]| bytemuck::pod_read_unaligned::<Global>(&record[..size_of::<Global>()]).0;
        let mut records = active.chunks_exact(size_of::<Global>() + size).peekable();
        let mut messages = vec![0; VERTICES as usize * size];
        while let Some(group) = records.peek().map(|record| vertex(record) / VERTICES) {
            let mut present = 0;
            while let Some(record) = records.next_if(|record| vertex(record) / VERTICES == group) {
                let bit = 1 << (vertex(record) % VERTICES);
                groups::scatter(bit, &record[size_of::<Global>()..], &mut messages, size);
                present |= bit;
            }
            let (first, masks) = ((group - self.first_group) * processes as u64, &mut self.window_masks[..processes]);
            self.masks.copy_out(first..first + processes as u64, masks)?;
            for (to, mask) in masks.iter().enumerate().filter(|(_, mask)| **mask & present != 0) {
                self.cursors[to].write(&mut link.outgoing[to], group, mask & present, 0, &messages, size);
                link.ship(to)?;
            }
        }
        Ok(())
    }

    /// Shows `each` the records that some processes posted, in order.
    fn collect_active(
        &mut self,
        link: &mut Link,
        later: bool,
        each: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let from = if later { link.process + 1..link.names.len() } else { 0..link.process };
        let (size, mut records) = (self.message_bytes, Vec::new());
        self.cursors.fill(Cursor::default());
        link.mail.iter_mut().filter(|mail| from.contains(&mail.from)).try_for_each(|mail| {
            Cursor::default().read(mail, self.vertices, size, |group, mask, packed| {
                records.clear();
                for (bit, message) in members(mask).zip(packed.chunks_exact(size)) {
                    records.extend_from_slice(&(group * VERTICES + bit as u64).to_le_bytes());
                    records.extend_from_slice(message);
                }
                each(&records)
            })
        })
    }
}

/// Past 64 partitions a replica mask cannot tell some apart, so a vertex may go to a process with no use for it.
fn find_masks(
    edges: &Store,
    owners: &Ownership,
    process: usize,
    masks: &mut PagedArray<u64>,
    memory_bytes: usize,
) -> Result<()> {
    let route_of = |other| owners.partitions(other).filter(|_| other != process).fold(0, |all, p| all | replica_bit(p));
    let wanted: Vec<u64> = (0..owners.processes()).map(route_of).collect();
    let (own, mut rows) = (owners.vertices(process), Vec::new());
    let columns =
        edges.layers().iter().map(|layer| layer.vertex_column(TableName::Routes)).collect::<Result<Vec<_>>>()?;
    let step = (memory_bytes / (2 * size_of::<u64>())).max(1).next_multiple_of(VERTICES as usize);
    let (first, _rows) = (own.start - own.start % VERTICES, edges.context.budget.grant(step * size_of::<u64>())?);
    let mut routes = edges.context.budget.buffer::<u64>(step)?;
    for start in (first..own.end).step_by(step) {
        let routes = &mut routes[..step.min((own.end - start) as usize)];
        routes.fill(0);
        for column in &columns {
            let mut places = routes.iter_mut();
            column.scan(start..column.len.min(start + places.len() as u64), |some| {
                some.iter().zip(&mut places).for_each(|(route, place)| *place |= route);
                Ok(())
            })?;
        }
        let mask =
            |routes: &[u64], wanted| routes.iter().rev().fold(0, |mask, r| mask << 1 | u64::from(r & wanted != 0));
        rows.clear();
        rows.extend(routes.chunks(VERTICES as usize).flat_map(|group| wanted.iter().map(|wanted| mask(group, wanted))));
        masks.copy_in((start - first) / VERTICES * wanted.len() as u64, &rows)?;
    }
    Ok(())
}
