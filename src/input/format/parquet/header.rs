//! Reads the header of a page.

use super::Fault;
use super::thrift::{FALSE, I32, STRUCT, fields, integer, size, skip};
use crate::input::region::Region;
use crate::runtime::budget::KIB;

/// A header has some tens of bytes, unless its statistics hold long strings.
const USUAL_BYTES: usize = 256;
const MOST_BYTES: usize = 1024 * KIB;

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
            _ => skip(kind, bytes)?,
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
            _ => skip(kind, bytes)?,
        }
        Some(())
    })
}
