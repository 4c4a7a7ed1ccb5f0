//! How much of its output a decoder must keep, as the first bytes of its input say.

use crate::runtime::budget::MIB;

/// The default of xz. A later stream may have this much, whatever the first had.
const USUAL_XZ_BYTES: u64 = 8 * MIB as u64;

const LZMA2_FILTER: u8 = 0x21;

/// From the header of a frame (RFC 8878, 3.1.1.1). `None` if it is no such header.
pub fn of_zstd(head: &[u8]) -> Option<u64> {
    let [0x28, 0xb5, 0x2f, 0xfd, descriptor, rest @ ..] = head else { return None };
    let mut rest = rest;
    let is_one_segment = descriptor & 0x20 != 0;
    let window = if is_one_segment { None } else { Some(*rest.split_off_first()?) };
    let window = window.map(|code| (8 + u64::from(code & 7)) << (7 + (code >> 3)));
    rest.split_off(..[0, 1, 2, 4][usize::from(descriptor & 3)])?;
    let size = rest.get(..[usize::from(is_one_segment), 2, 4, 8][usize::from(descriptor >> 6)])?;
    let content = size.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
    let content = (!size.is_empty()).then(|| content + if size.len() == 2 { 256 } else { 0 });
    // The decoder keeps no more than the frame holds.
    window.into_iter().chain(content).min().map(|bytes| bytes.min(1 << 48))
}

pub fn of_xz(head: &[u8]) -> u64 {
    xz_dictionary(head).unwrap_or(0).max(USUAL_XZ_BYTES)
}

/// The first block's header follows the stream's twelve bytes, and ends with a chain of filters.
fn xz_dictionary(head: &[u8]) -> Option<u64> {
    let (flags, mut rest) = head.get(13..)?.split_first().filter(|_| head[12] != 0)?;
    for _ in 0..(flags >> 6).count_ones() {
        rest = &rest[rest.iter().position(|byte| byte & 0x80 == 0)? + 1..];
    }
    for _ in 0..=flags & 3 {
        match *rest {
            [LZMA2_FILTER, 1, code @ 0..=40, ..] => return Some((2 | u64::from(code & 1)) << (code / 2 + 11)),
            [_, len, ..] => rest = rest.get(2 + usize::from(len)..)?,
            _ => return None,
        }
    }
    None
}
