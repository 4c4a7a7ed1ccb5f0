//! Thrift's compact protocol, which the footer and the headers of pages are in. `None` means that it is damaged.

use super::encodings::{varint, zigzag};

/// The types of fields. A boolean's type is its value.
const TRUE: u8 = 1;
pub const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
pub const I32: u8 = 5;
pub const I64: u8 = 6;
const DOUBLE: u8 = 7;
pub const BINARY: u8 = 8;
pub const LIST: u8 = 9;
const SET: u8 = 10;
pub const STRUCT: u8 = 12;

/// A real footer nests half as deep.
const MOST_DEPTH: usize = 16;

/// `each` gets the number and the type of every field of a struct, and must pass its value.
pub fn fields(bytes: &mut &[u8], mut each: impl FnMut(i64, u8, &mut &[u8]) -> Option<()>) -> Option<()> {
    let mut field = 0i64;
    loop {
        let mark = *bytes.split_off_first()?;
        field = match mark >> 4 {
            _ if mark == 0 => return Some(()),
            0 => integer(bytes)?,
            step => field.checked_add(step.into())?,
        };
        each(field, mark & 15, bytes)?;
    }
}

pub fn integer(bytes: &mut &[u8]) -> Option<i64> {
    varint(bytes).map(zigzag)
}

pub fn size(bytes: &mut &[u8]) -> Option<usize> {
    usize::try_from(i32::try_from(integer(bytes)?).ok()?).ok()
}

pub fn binary<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(varint(bytes)?).ok()?;
    bytes.split_off(..len)
}

/// `each` gets the type of every element of a list, and must pass it.
pub fn elements(bytes: &mut &[u8], mut each: impl FnMut(u8, &mut &[u8]) -> Option<()>) -> Option<()> {
    let mark = *bytes.split_off_first()?;
    let count = if mark >> 4 == 15 { varint(bytes)? } else { (mark >> 4).into() };
    // In a list, a boolean has a byte of its own.
    (0..count).try_for_each(|_| each((mark & 15).max(BYTE), bytes))
}

pub fn skip(kind: u8, bytes: &mut &[u8]) -> Option<()> {
    skip_within(kind, bytes, MOST_DEPTH)
}

fn skip_within(kind: u8, bytes: &mut &[u8], depth: usize) -> Option<()> {
    let depth = depth.checked_sub(1)?;
    match kind {
        TRUE | FALSE => Some(()),
        BYTE => bytes.split_off(..1).map(drop),
        I16 | I32 | I64 => varint(bytes).map(drop),
        DOUBLE => bytes.split_off(..8).map(drop),
        BINARY => binary(bytes).map(drop),
        LIST | SET => elements(bytes, |kind, bytes| skip_within(kind, bytes, depth)),
        STRUCT => fields(bytes, |_, kind, bytes| skip_within(kind, bytes, depth)),
        _ => None,
    }
}
