//! The table of ids that have no 64-bit key. In a frame, each id is the count of leading bytes that it shares with the
//! one before, as one byte, then the rest of it, then a zero. A frame's key is the ordinal of its last id.

use super::table::{Table, TableWriter};
use crate::input::LONGEST_ID_BYTES;
use crate::runtime::budget::KIB;
use crate::runtime::error::Result;

/// A frame ends once its ids have this much text: one read that a drive finds worthwhile.
const FRAME_TEXT_BYTES: usize = 128 * KIB;

pub const MOST_TEXT_BYTES: usize = FRAME_TEXT_BYTES + LONGEST_ID_BYTES;

pub struct NameWriter {
    table: TableWriter,
    most_frame_ids: u64,
    frame: Vec<u8>,
    frame_ids: u64,
    frame_text_bytes: usize,
    last: Vec<u8>,
    len: u64,
}

impl NameWriter {
    pub fn new(table: TableWriter, most_frame_ids: u64) -> Self {
        Self { table, most_frame_ids, frame: Vec::new(), frame_ids: 0, frame_text_bytes: 0, last: Vec::new(), len: 0 }
    }

    pub fn push(&mut self, name: &[u8]) -> Result<()> {
        let shared = self.last.iter().zip(name).take(u8::MAX.into()).take_while(|(a, b)| a == b).count();
        self.frame.push(shared as u8);
        self.frame.extend_from_slice(&name[shared..]);
        self.frame.push(0);
        name.clone_into(&mut self.last);
        (self.len, self.frame_ids) = (self.len + 1, self.frame_ids + 1);
        self.frame_text_bytes += name.len();
        if self.frame_ids == self.most_frame_ids || self.frame_text_bytes >= FRAME_TEXT_BYTES {
            self.end_frame()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Table> {
        self.end_frame()?;
        self.table.finish()
    }

    fn end_frame(&mut self) -> Result<()> {
        if self.frame_ids > 0 {
            self.table.push(self.len - 1, &self.frame)?;
        }
        self.frame.clear();
        self.last.clear();
        (self.frame_ids, self.frame_text_bytes) = (0, 0);
        Ok(())
    }
}

/// Replaces `text` with a frame's ids end to end, and `ends` with where each one ends.
pub fn decode(mut frame: &[u8], text: &mut Vec<u8>, ends: &mut Vec<u64>) -> Option<()> {
    text.clear();
    ends.clear();
    let mut last = 0..0;
    while let Some((&shared, rest)) = frame.split_first() {
        let shared = usize::from(shared);
        let len = memchr::memchr(0, rest)?;
        let total = shared + len;
        (shared <= last.len() && total <= LONGEST_ID_BYTES && text.len() + total <= MOST_TEXT_BYTES).then_some(())?;
        text.extend_from_within(last.start..last.start + shared);
        text.extend_from_slice(&rest[..len]);
        (last, frame) = (last.end..text.len(), &rest[len + 1..]);
        ends.push(text.len() as u64);
    }
    Some(())
}
