//! Adds up a number for each vertex, of which every process has found a part in its own edges.

use super::groups::{self, Cursor, VERTICES};
use super::hosts::MOST_HOSTS;
use super::link::Link;
use crate::disk::{Disk, Spool, Spooled};
use crate::engine::Topic;
use crate::runtime::error::{Error, Result};

/// A vertex's sum is whole only at its `owner`.
pub fn add_up(
    link: &mut Link,
    disk: &Disk,
    parts: &Spooled<f64>,
    owner: impl Fn(u64) -> usize,
) -> Result<Spooled<f64>> {
    let vertices = parts.len();
    let process = link.process;
    let processes = link.names.len();
    let mut cursors = vec![Cursor::default(); processes];
    let mut numbers = [0f64; VERTICES as usize];
    let groups = || (0..vertices.div_ceil(VERTICES)).map(|group| (group, vertices.min((group + 1) * VERTICES)));
    let mut reader = parts.reader()?;
    for (group, end) in groups() {
        let numbers = &mut numbers[..(end - group * VERTICES) as usize];
        reader.fill(numbers)?;
        let mut masks = [0u64; MOST_HOSTS];
        for (bit, _) in (0..).zip(&*numbers).filter(|(_, number)| **number != 0.) {
            masks[owner(group * VERTICES + bit)] |= 1 << bit;
        }
        for to in (0..processes).filter(|&to| to != process && masks[to] != 0) {
            cursors[to].write(&mut link.outgoing[to], group, masks[to], 0, bytemuck::cast_slice(numbers), 8);
            link.ship(to)?;
        }
    }
    link.barrier(Topic::Weights, &[])?;

    cursors.fill(Cursor::default());
    drop(reader);
    let mut reader = parts.reader()?;
    let mut sums = Spool::small(disk)?;
    for (group, end) in groups() {
        let numbers = &mut numbers[..(end - group * VERTICES) as usize];
        reader.fill(numbers)?;
        for mail in &mut link.mail {
            cursors[mail.from].read(mail, end, 8, |_, mask, packed| {
                let theirs = groups::members(mask).zip(packed.as_chunks().0);
                theirs.for_each(|(bit, &part)| numbers[bit] += f64::from_le_bytes(part));
                Ok(())
            })?;
        }
        if !numbers.iter().all(|sum| sum.is_finite()) {
            return Err(Error::invalid("the weights of a vertex's edges overflow when summed; scale them down"));
        }
        sums.extend(numbers)?;
    }
    link.return_mail()?;
    sums.finish()
}
