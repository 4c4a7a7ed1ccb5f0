//! Finds the label of a vertex by its id, in a hash table that goes on in `--tmp` if it must.

use std::hash::BuildHasher;
use std::io::BufReader;

use foldhash::quality::RandomState;

use super::{Records, read_record};
use crate::disk::context::Context;
use crate::input::cells::show;
use crate::input::feed::Feed;
use crate::input::number;
use crate::input::region::{Region, Stash};
use crate::runtime::error::Result;

/// Which string of a record a table is keyed by.
const ID: usize = 0;
const LABEL: usize = 1;

/// A slot holds a record's offset plus one in these bits, and part of its key's hash in the rest.
const OFFSET_BITS: u32 = 48;

/// One read brings a usual record whole.
const USUAL_RECORD_BYTES: usize = 128;

pub struct Labels {
    records: Region,
    key: usize,
    slots: Stash,
    slot_count: u64,
    hasher: RandomState,
}

enum Probe {
    Found([Vec<u8>; 2]),
    Vacant { offset: u64, tag: u64 },
}

impl Labels {
    /// `None` if two of the `count` vertices have one label.
    pub fn new(
        records: &Region,
        count: u64,
        memory_bytes: usize,
        context: &Context,
        feed: &Feed,
    ) -> Result<Option<Self>> {
        if Self::index(records, count, LABEL, memory_bytes, context)?.is_err() {
            return Ok(None);
        }
        Self::index(records, count, ID, memory_bytes, context)?
            .map(Some)
            .map_err(|(line, id)| feed.refuse(line, format!("a second vertex has the id {}; fix the line", show(&id))))
    }

    /// The inner error is the line and the key of the first repeat.
    fn index(
        records: &Region,
        count: u64,
        key: usize,
        memory_bytes: usize,
        context: &Context,
    ) -> Result<Result<Self, (u64, Vec<u8>)>> {
        let slot_count = 2 * count + 1;
        let bytes = slot_count * size_of::<u64>() as u64;
        let mut slots = Stash::new(context, memory_bytes.min(bytes as usize))?;
        while slots.len() < bytes {
            slots.append(&[0; 4096])?;
        }
        let mut table = Self { records: records.clone(), key, slots, slot_count, hasher: RandomState::default() };
        let (mut stream, mut strings) = (Records::new(records), [Vec::new(), Vec::new()]);
        let mut start = 0;
        while let Some(line) = stream.next(&mut strings)? {
            match table.probe(&strings[key])? {
                Probe::Found(_) => return Ok(Err((line, strings[key].clone()))),
                Probe::Vacant { offset, tag } => {
                    table.slots.write_at(offset, &(tag << OFFSET_BITS | (start + 1)).to_ne_bytes())?;
                }
            }
            start = stream.offset;
        }
        Ok(Ok(table))
    }

    fn probe(&self, key: &[u8]) -> Result<Probe> {
        let hash = self.hasher.hash_one(meaning(key));
        let (mut slot, tag) = (hash % self.slot_count, hash >> OFFSET_BITS);
        loop {
            let (offset, mut found) = (slot * size_of::<u64>() as u64, 0u64);
            self.slots.read_at(offset, bytemuck::bytes_of_mut(&mut found))?;
            if found == 0 {
                return Ok(Probe::Vacant { offset, tag });
            }
            if found >> OFFSET_BITS == tag {
                let record = self.records.cursor_at(found % (1 << OFFSET_BITS) - 1);
                let mut strings = [Vec::new(), Vec::new()];
                read_record(&mut BufReader::with_capacity(USUAL_RECORD_BYTES, record), &mut strings)?;
                if meaning(&strings[self.key]) == meaning(key) {
                    return Ok(Probe::Found(strings));
                }
            }
            slot = (slot + 1) % self.slot_count;
        }
    }

    pub fn of(&self, id: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(if let Probe::Found([_, label]) = self.probe(id)? { Some(label) } else { None })
    }
}

/// `1` and `1.0` can be one vertex.
fn meaning(key: &[u8]) -> Result<i128, &[u8]> {
    number::integral(key).ok_or(key)
}
