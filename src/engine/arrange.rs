//! Moves an array's values to where an operator wants them: into the other numbering, to the first host, or back.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::aggregate::Plain;
use super::array::{Numbering, Values};
use super::communicator::{Communicator, Topic};
use super::graph::Graph;
use crate::disk::{Access, Bins};
use crate::runtime::error::{Error, Result};
use crate::store::TableName;

/// A value on its way to its new place.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Moved<T> {
    place: u64,
    value: T,
}

impl Graph {
    /// From global ids to ordinals, or back.
    pub(super) fn renumber<T: Plain>(&self, values: &mut Values<T>) -> Result<()> {
        let (numbering, table) = match values.numbering {
            Numbering::Global => (Numbering::Ordinal, TableName::Ordinals),
            Numbering::Ordinal => (Numbering::Global, TableName::Globals),
        };
        self.check_one_host("an array in the order of ids")?;
        self.make_room()?;
        let context = self.context();
        let count = self.vertex_count();
        if values.pages.memory_bytes() > self.job.operator_bytes / 2 {
            values.shrink(self.job.array_window_bytes)?;
        }
        let mut plan = context.budget.plan("renumbering an array");
        let mut renumbered = Values::new(&context.disk, 0..count, numbering, plan.part("values", 70))?;
        let window_len = renumbered.clip(0..count).end;
        let window_count = count.div_ceil(window_len) as usize;
        // The first window's values go straight to their places.
        let mut bins = Bins::<Moved<T>>::new(&context.disk, window_count - 1, plan.part("waiting values", 20))?;
        let places = self.store.vertex_column(table)?;
        let first_window = renumbered.overwrite(0..window_len)?;
        values.for_each_window(Access::Read, |start, window| {
            let mut rest = window.iter();
            places.scan(start..start + window.len() as u64, |some| {
                some.iter().zip(&mut rest).try_for_each(|(&place, &value)| match first_window.get_mut(place as usize) {
                    Some(room) => {
                        *room = value;
                        Ok(())
                    }
                    None if place < count => bins.push((place / window_len) as usize - 1, Moved { place, value }),
                    None => Err(places.table.malformed(0)),
                })
            })
        })?;
        for number in 1..window_count {
            let start = number as u64 * window_len;
            let window = renumbered.overwrite(start..count.min(start + window_len))?;
            bins.for_each(number - 1, |some| {
                some.iter().for_each(|moved| window[(moved.place - start) as usize] = moved.value);
                Ok(())
            })?;
        }
        *values = renumbered;
        Ok(())
    }

    /// On a cluster, gives the first host all values, and the others none.
    pub(super) fn gather<T: Plain>(&self, values: &mut Values<T>) -> Result<()> {
        let Some(communicator) = self.job.communicator.as_deref().filter(|_| !values.is_gathered) else {
            return Ok(());
        };
        self.job.drop_workspace()?;
        let is_first = communicator.process() == 0;
        let mut all = self.new_values(0..if is_first { self.vertex_count() } else { 0 }, Numbering::Global)?;
        values.for_each_window(Access::Read, |start, window| match is_first {
            true => all.pages.copy_in(start, window),
            false => communicator.post(0, cast_slice(window)),
        })?;
        communicator.barrier(Topic::Results, &[])?;
        receive(communicator, &mut all, values.own.end)?;
        *values = Values { is_gathered: true, ..all };
        Ok(())
    }

    /// Gives each host the values of its own vertices again.
    pub(super) fn scatter<T: Plain>(&self, values: &mut Values<T>) -> Result<()> {
        let Some(communicator) = self.job.communicator.as_deref() else { return Ok(()) };
        self.job.drop_workspace()?;
        let mut own = self.new_values(self.own_vertices(), Numbering::Global)?;
        let starts: Vec<u64> = self.store.manifest.starts().collect();
        let ends: Vec<u64> = communicator.cuts()[1..].iter().map(|&partition| starts[partition]).collect();
        values.for_each_window(Access::Read, |mut start, mut window| {
            while !window.is_empty() {
                let process = ends.partition_point(|&end| end <= start);
                let len = window.len().min((ends[process] - start) as usize);
                let part = window.split_off_mut(..len).unwrap_or_default();
                match process {
                    0 => own.pages.copy_in(start, part)?,
                    _ => communicator.post(process, cast_slice(part))?,
                }
                start += len as u64;
            }
            Ok(())
        })?;
        communicator.barrier(Topic::Results, &[])?;
        let start = if communicator.process() == 0 { own.own.end } else { own.own.start };
        receive(communicator, &mut own, start)?;
        *values = own;
        Ok(())
    }
}

/// Fills the values from `start` on with what the other hosts have posted.
fn receive<T: Plain>(communicator: &dyn Communicator, values: &mut Values<T>, start: u64) -> Result<()> {
    let mut window = start..start;
    while window.end < values.own.end {
        window = values.clip(window.end..values.own.end);
        let room = cast_slice_mut(values.overwrite(window.clone())?);
        if communicator.collect(room)? < room.len() {
            return Err(Error::system("the other processes sent too few values"));
        }
    }
    Ok(())
}
