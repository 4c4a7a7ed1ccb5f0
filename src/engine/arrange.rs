//! Moves an array's values from global ids to ordinals, or back.

use bytemuck::{Pod, Zeroable};

use super::aggregate::Plain;
use super::array::{Numbering, Values};
use super::graph::Graph;
use crate::disk::{Access, Bins};
use crate::runtime::error::Result;
use crate::runtime::peers::{Outbound, Topic};
use crate::store::{Column, TableName};

/// A value on its way to its new place.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Moved<T> {
    place: u64,
    value: T,
}

impl Graph {
    pub(super) fn renumber<T: Plain>(&self, values: &mut Values<T>) -> Result<()> {
        let (numbering, table) = match values.numbering {
            Numbering::Global => (Numbering::Ordinal, TableName::Ordinals),
            Numbering::Ordinal => (Numbering::Global, TableName::Globals),
        };
        self.make_room()?;
        let context = self.context();
        if values.pages.memory_bytes() > self.job.operator_bytes / 2 {
            values.shrink(self.job.array_window_bytes)?;
        }
        let places = self.store.vertex_column(table)?;
        // A hosted share has the same vertices in both numberings. In any other store they change hosts.
        let hosts = self.hosts().filter(|_| self.store.manifest.hosted.is_none());
        if let Some((peers, division)) = hosts {
            let mut outbound = Outbound::new(peers);
            for_each_move(values, &places, |moved| outbound.push(division.owner(moved.place), moved))?;
            outbound.exchange(Topic::Values)?;
        }

        let own = values.own.clone();
        let count = own.end - own.start;
        let mut plan = context.budget.plan("renumbering an array");
        let mut renumbered = Values::new(&context.disk, own.clone(), numbering, plan.part("values", 70))?;
        let first_len = renumbered.pages.clip(0..count).end;
        let window_len = first_len.max(1);
        let later_windows = (count - first_len).div_ceil(window_len) as usize;
        // The first window's values go straight to their places.
        let mut bins = Bins::<Moved<T>>::new(&context.disk, later_windows, plan.part("waiting values", 20))?;
        let first_window = renumbered.pages.overwrite(0..first_len)?;
        let mut put = |Moved { place, value }: Moved<T>| {
            let place = place.wrapping_sub(own.start);
            match first_window.get_mut(place as usize) {
                Some(room) => *room = value,
                None if place < count => bins.push((place / window_len) as usize - 1, Moved { place, value })?,
                None => return Err(places.table.malformed(0)),
            }
            Ok(())
        };
        match hosts {
            Some((peers, _)) => (0..peers.processes())
                .try_for_each(|from| peers.for_each_item(from, |some| some.iter().copied().try_for_each(&mut put)))?,
            None => for_each_move(values, &places, put)?,
        }
        for number in 0..later_windows {
            let start = (number as u64 + 1) * window_len;
            let window = renumbered.pages.overwrite(start..count.min(start + window_len))?;
            bins.for_each(number, |some| {
                some.iter().for_each(|moved| window[(moved.place - start) as usize] = moved.value);
                Ok(())
            })?;
        }
        *values = renumbered;
        Ok(())
    }
}

fn for_each_move<T: Plain>(
    values: &mut Values<T>,
    places: &Column,
    mut each: impl FnMut(Moved<T>) -> Result<()>,
) -> Result<()> {
    values.for_each_window(Access::Read, |start, window| {
        let mut rest = window.iter();
        places.scan(start..start + window.len() as u64, |some| {
            some.iter().zip(&mut rest).try_for_each(|(&place, &value)| match place < places.len {
                true => each(Moved { place, value }),
                false => Err(places.table.malformed(0)),
            })
        })
    })
}
