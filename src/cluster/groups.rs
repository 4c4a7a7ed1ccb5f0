//! How the messages of some vertices cross the network. Each run of 64 vertices that has any is a group: its distance
//! in such runs from the group before (LEB128), a bit for each vertex (u64), and the messages of those that are set.
//! That costs an eighth of a byte a vertex in a dense round, and about 10 bytes for a vertex on its own.

use super::mailbox::Mailbox;
use crate::runtime::error::{Error, Result};
use crate::runtime::peers::members;

pub const VERTICES: u64 = 64;

pub const MOST_HEAD_BYTES: usize = 10 + 8;

/// Evaluates `$work` with `$size` a constant where it is a usual one, so that a message is copied by one instruction.
macro_rules! by_size {
    ($size:ident, $work:expr) => {
        match $size {
            $size @ 1 => $work,
            $size @ 4 => $work,
            $size @ 8 => $work,
            $size => $work,
        }
    };
}

/// A bit for each of at most 64 messages that differs.
#[inline(always)]
pub fn changes(old: &[u8], new: &[u8], size: usize) -> u64 {
    by_size!(size, {
        let pairs = old.chunks_exact(size).zip(new.chunks_exact(size));
        pairs.enumerate().fold(0, |mask, (bit, (old, new))| mask | u64::from(old != new) << bit)
    })
}

/// Appends those of up to 64 messages that are in `mask`.
#[inline(always)]
pub fn pack(out: &mut Vec<u8>, mask: u64, messages: &[u8], size: usize) {
    let start = out.len();
    out.resize(start + mask.count_ones() as usize * size, 0);
    by_size!(size, {
        for (bit, room) in members(mask).zip(out[start..].chunks_exact_mut(size)) {
            room.copy_from_slice(&messages[bit * size..][..size]);
        }
    })
}

/// Appends a number as LEB128.
#[inline(always)]
pub fn write_gap(out: &mut Vec<u8>, mut gap: u64) {
    while gap >= 0x80 {
        out.push(gap as u8 | 0x80);
        gap >>= 7;
    }
    out.push(gap as u8);
}

/// The number of at most 49 bits that `bytes` start with, and its length.
#[inline(always)]
pub fn read_gap(bytes: &[u8]) -> Option<(u64, usize)> {
    let len = 1 + bytes.iter().take(7).position(|byte| byte & 0x80 == 0)?;
    Some((bytes[..len].iter().rev().fold(0, |gap, byte| gap << 7 | u64::from(byte & 0x7f)), len))
}

pub fn malformed(from: usize) -> Error {
    Error::system(format!("process {from} sent a malformed message; check the network"))
}

/// Puts packed messages in their places. `messages` starts with the group's first vertex.
#[inline(always)]
pub fn scatter(mask: u64, packed: &[u8], messages: &mut [u8], size: usize) {
    by_size!(size, {
        for (bit, message) in members(mask).zip(packed.chunks_exact(size)) {
            messages[bit * size..][..size].copy_from_slice(message);
        }
    })
}

/// The last group in the mail between two processes. Both ends start from the default at each barrier.
#[derive(Clone, Copy, Default)]
pub struct Cursor(u64);

impl Cursor {
    /// `messages` starts `skipped` vertices into the group, and has all that are in `mask`.
    #[inline(always)]
    pub fn write(&mut self, out: &mut Vec<u8>, group: u64, mask: u64, skipped: u64, messages: &[u8], size: usize) {
        write_gap(out, group - std::mem::replace(&mut self.0, group));
        out.extend_from_slice(&mask.to_le_bytes());
        pack(out, mask >> skipped, messages, size);
    }

    /// Shows `each` the number, mask and packed messages of the next groups, as far as they lie below the vertex `end`,
    /// which is the first of a group or else the last of all.
    #[inline(always)]
    pub fn read(
        &mut self,
        mail: &mut Mailbox,
        end: u64,
        size: usize,
        mut each: impl FnMut(u64, u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let from = mail.from;
        let malformed = || malformed(from);
        loop {
            let bytes = mail.peek(MOST_HEAD_BYTES + VERTICES as usize * size)?;
            let Some((gap, gap_len)) = read_gap(bytes) else {
                return if bytes.is_empty() { Ok(()) } else { Err(malformed()) };
            };
            let group = self.0 + gap;
            if group * VERTICES >= end {
                return Ok(());
            }
            let (mask, rest) = bytes[gap_len..].split_first_chunk().ok_or_else(malformed)?;
            let mask = u64::from_le_bytes(*mask);
            let is_within = (group + 1) * VERTICES - u64::from(mask.leading_zeros()) <= end;
            let packed = rest.get(..mask.count_ones() as usize * size).filter(|_| is_within).ok_or_else(malformed)?;
            each(group, mask, packed)?;
            let len = gap_len + 8 + packed.len();
            self.0 = group;
            mail.pass(len);
        }
    }
}
