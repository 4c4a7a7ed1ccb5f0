//! Reads the header of a page, which is a struct in Thrift's compact protocol.

use super::Fault;
use super::encodings::{varint, zigzag};
use crate::budget::KIB;
use crate::input::region::Region;

/// A header has some tens of bytes, unless its statistics hold long strings.
const USUAL_BYTES: usize = 256;
const MOST_BYTES: usize = 1024 * KIB;

/// Real headers nest three deep.
const MOST_DEPTH: usize = 16;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum PageKind {
    /// Its levels are compressed with its values.
    Data,
    /// Its levels come first, and are never compressed.
    DataV2,
    Dictionary,
    #[default]
    Other,
}

#[derive(Clone, Copy, Default)]
pub struct Header {
    pub kind: PageKind,
    pub unpacked_bytes: usize,
    pub stored_bytes: usize,
    pub checksum: Option<u32>,
    /// Nulls and the elements of lists count.
    pub slots: usize,
    pub encoding: i64,
    /// Of a first-version page: the encodings of its repetition and definition levels.
    pub level_encodings: [i64; 2],
    /// Of a second-version page: the bytes of the same.
    pub level_bytes: [usize; 2],
    pub is_raw: bool,
}

/// The header at `offset`, and its length.
pub fn read(file: &Region, offset: u64) -> Result<(Header, usize), Fault> {
    let left = file.len().saturating_sub(offset);
    let mut bytes = Vec::new();
    while (bytes.len() as u64) < left.min(MOST_BYTES as u64) {
        bytes.resize(left.min((8 * bytes.len()).max(USUAL_BYTES) as u64) as usize, 0);
        file.read_at(offset, &mut bytes)?;
        let mut rest = &bytes[..];
        if let Some(header) = parse(&mut rest) {
            return Ok((header, bytes.len() - rest.len()));
        }
    }
    Err(Fault::Damaged("a page has no header"))
}

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const I32: u8 = 5;
const STRUCT: u8 = 12;

fn parse(bytes: &mut &[u8]) -> Option<Header> {
    let mut header = Header::default();
    let mut required = 0;
    fields(bytes, |field, kind, bytes| {
        match (field, kind) {
            (1, I32) => {
                header.kind = match integer(bytes)? {
                    0 => PageKind::Data,
                    1 => PageKind::Other,
                    2 => PageKind::Dictionary,
                    3 => PageKind::DataV2,
                    _ => return None,
                }
            }
            (2, I32) => header.unpacked_bytes = size(bytes)?,
            (3, I32) => header.stored_bytes = size(bytes)?,
            (4, I32) => header.checksum = Some(integer(bytes)? as u32),
            (5 | 7 | 8, STRUCT) => parse_details(field, bytes, &mut header)?,
            _ => skip(kind, bytes, 0)?,
        }
        required += usize::from(matches!((field, kind), (1..=3, I32)));
        Some(())
    })?;
    (required == 3).then_some(header)
}

/// Field 5 of a header describes a first-version page, 7 a dictionary and 8 a second-version page.
fn parse_details(outer: i64, bytes: &mut &[u8], header: &mut Header) -> Option<()> {
    fields(bytes, |field, kind, bytes| {
        match (outer, field, kind) {
            (_, 1, I32) => header.slots = size(bytes)?,
            (5 | 7, 2, I32) | (8, 4, I32) => header.encoding = integer(bytes)?,
            (5, 3, I32) => header.level_encodings[1] = integer(bytes)?,
            (5, 4, I32) => header.level_encodings[0] = integer(bytes)?,
            (8, 5, I32) => header.level_bytes[1] = size(bytes)?,
            (8, 6, I32) => header.level_bytes[0] = size(bytes)?,
            (8, 7, FALSE) => header.is_raw = true,
            _ => skip(kind, bytes, 0)?,
        }
        Some(())
    })
}

/// `each` gets the number and the type of every field of a struct, and must pass its value.
fn fields(bytes: &mut &[u8], mut each: impl FnMut(i64, u8, &mut &[u8]) -> Option<()>) -> Option<()> {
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

fn integer(bytes: &mut &[u8]) -> Option<i64> {
    varint(bytes).map(zigzag)
}

fn size(bytes: &mut &[u8]) -> Option<usize> {
    usize::try_from(i32::try_from(integer(bytes)?).ok()?).ok()
}

fn skip(kind: u8, bytes: &mut &[u8], depth: usize) -> Option<()> {
    let len = match kind {
        _ if depth > MOST_DEPTH => return None,
        TRUE | FALSE => 0,
        3 => 1,
        4..=6 => return varint(bytes).map(drop),
        7 => 8,
        8 => usize::try_from(varint(bytes)?).ok()?,
        9 | 10 => {
            let mark = *bytes.split_off_first()?;
            let count = if mark >> 4 == 15 { varint(bytes)? } else { (mark >> 4).into() };
            // In a list, a boolean has a byte of its own.
            let element = (mark & 15).max(3);
            return (0..count).try_for_each(|_| skip(element, bytes, depth + 1));
        }
        STRUCT => return fields(bytes, |_, kind, bytes| skip(kind, bytes, depth + 1)),
        _ => return None,
    };
    bytes.split_off(..len).map(drop)
}
