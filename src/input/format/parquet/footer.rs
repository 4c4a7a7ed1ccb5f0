//! Reads where the pages of a file are, and has the `parquet` crate decode its schema.
//!
//! A field that is not needed is passed whatever its type. Some writers have given their own meanings to numbers that
//! the format took later, and the crate refuses such a footer.

use std::path::Path;

use parquet::file::metadata::ParquetMetaDataReader;
use parquet::schema::types::SchemaDescPtr;

use super::codecs::Codec;
use super::damaged;
use super::thrift::{BINARY, I32, I64, LIST, STRUCT, binary, elements, fields, integer, skip};
use crate::input::format::{pandas, unwind};
use crate::input::memory;
use crate::input::region::Region;
use crate::runtime::budget::{Budget, Grant, MIB};
use crate::runtime::error::Result;

/// What the footer takes for each of its bytes, with the lists that are made of it.
const GROWTH: u64 = 5;

/// A column takes some 12 bytes of the schema, and several hundred once it is decoded and described.
const SCHEMA_GROWTH: u64 = 50;

/// The pages cannot be measured without the footer, so advice on memory leaves this much for them.
const USUAL_PAGES_BYTES: u64 = 32 * MIB as u64;

/// One column of one row group.
#[derive(Clone, Copy)]
pub struct Chunk {
    pub offset: u64,
    /// Nulls and the elements of lists count.
    pub slots: u64,
    pub codec: Codec,
    pub is_elsewhere: bool,
}

pub struct Group {
    pub rows: u64,
    pub chunks: Vec<Chunk>,
}

pub struct Footer {
    pub schema: SchemaDescPtr,
    pub groups: Vec<Group>,
    pub pandas: Option<String>,
    pub memory_bytes: u64,
    _grants: [Grant; 2],
}

#[derive(Default)]
struct Contents {
    schema_bytes: usize,
    groups: Option<Vec<Group>>,
    pandas: Option<String>,
}

/// A file ends with its footer, the footer's length and the signature.
pub fn read(file: &Region, name: &Path, budget: &Budget) -> Result<Footer> {
    let missing = || damaged(name, "it has no footer");
    let undecodable = || damaged(name, "its footer cannot be decoded");
    let mut tail = [[0; 4]; 2];
    let end = file.len().checked_sub(8).ok_or_else(missing)?;
    file.read_at(end, tail.as_flattened_mut())?;
    let len = u64::from(u32::from_le_bytes(tail[0]));
    let start = end.checked_sub(len).filter(|_| &tail[1] == b"PAR1").ok_or_else(missing)?;
    let grant = |bytes: u64, in_all: u64| {
        let what = "the Parquet footer, with room for pages,";
        budget.grant(bytes as usize).map_err(|_| memory::too_little(budget, name, what, in_all + USUAL_PAGES_BYTES))
    };
    // The schema is at most the whole footer, and seldom as much as a tenth of a large one.
    let lists = grant(GROWTH * len, 2 * GROWTH * len)?;
    let mut bytes = vec![0; len as usize];
    file.read_at(start, &mut bytes)?;
    let Contents { schema_bytes, groups, pandas } = parse(&mut &bytes[..]).ok_or_else(undecodable)?;
    let memory_bytes = GROWTH * len + SCHEMA_GROWTH * schema_bytes as u64;
    let _grants = [lists, grant(SCHEMA_GROWTH * schema_bytes as u64, memory_bytes)?];
    let schema = unwind::catch(|| ParquetMetaDataReader::decode_schema(&bytes)).ok_or_else(undecodable)?;
    let schema = schema.map_err(|cause| damaged(name, cause))?;
    Ok(Footer { schema, groups: groups.ok_or_else(undecodable)?, pandas, memory_bytes, _grants })
}

/// The numbers of the fields are those of `parquet.thrift`.
fn parse(bytes: &mut &[u8]) -> Option<Contents> {
    let (mut contents, mut rows) = (Contents::default(), None);
    fields(bytes, |field, kind, bytes| {
        let before = bytes.len();
        match (field, kind) {
            (3, I64) => rows = Some(count(bytes)?),
            (4, LIST) => contents.groups = Some(list(bytes, group)?),
            (5, LIST) => elements(bytes, |_, bytes| note(bytes, &mut contents.pandas))?,
            _ => skip(kind, bytes)?,
        }
        contents.schema_bytes += if field == 2 { before - bytes.len() } else { 0 };
        Some(())
    })?;
    // Some writers leave the count of all rows at zero.
    let listed = contents.groups.as_ref()?.iter().try_fold(0u64, |rows, group| rows.checked_add(group.rows))?;
    (rows? <= listed).then_some(contents)
}

fn count(bytes: &mut &[u8]) -> Option<u64> {
    integer(bytes)?.try_into().ok()
}

fn list<T>(bytes: &mut &[u8], parse: fn(&mut &[u8]) -> Option<T>) -> Option<Vec<T>> {
    let mut items = Vec::new();
    elements(bytes, |kind, bytes| parse(bytes).filter(|_| kind == STRUCT).map(|item| items.push(item)))?;
    items.shrink_to_fit();
    Some(items)
}

fn note(bytes: &mut &[u8], pandas: &mut Option<String>) -> Option<()> {
    let mut is_from_pandas = false;
    fields(bytes, |field, kind, bytes| {
        match (field, kind) {
            (1, BINARY) => is_from_pandas = binary(bytes)? == pandas::KEY.as_bytes(),
            (2, BINARY) if is_from_pandas => *pandas = Some(String::from_utf8_lossy(binary(bytes)?).into_owned()),
            _ => skip(kind, bytes)?,
        }
        Some(())
    })
}

fn group(bytes: &mut &[u8]) -> Option<Group> {
    let (mut chunks, mut rows) = (None, None);
    fields(bytes, |field, kind, bytes| {
        match (field, kind) {
            (1, LIST) => chunks = Some(list(bytes, chunk)?),
            (3, I64) => rows = Some(count(bytes)?),
            _ => skip(kind, bytes)?,
        }
        Some(())
    })?;
    Some(Group { rows: rows?, chunks: chunks? })
}

fn chunk(bytes: &mut &[u8]) -> Option<Chunk> {
    let (mut codec, mut slots, mut offsets, mut is_elsewhere) = (None, None, [0; 2], false);
    fields(bytes, |field, kind, bytes| match (field, kind) {
        (1, BINARY) => binary(bytes).map(|path| is_elsewhere = !path.is_empty()),
        (3, STRUCT) => fields(bytes, |field, kind, bytes| {
            match (field, kind) {
                (4, I32) => codec = Some(Codec::numbered(integer(bytes)?)),
                (5, I64) => slots = Some(count(bytes)?),
                (9, I64) => offsets[0] = integer(bytes)?,
                (11, I64) => offsets[1] = integer(bytes)?,
                _ => skip(kind, bytes)?,
            }
            Some(())
        }),
        _ => skip(kind, bytes),
    })?;
    // Some writers put a dictionary that does not exist at offset 0, where the signature is.
    let offset = offsets.into_iter().filter(|&offset| offset > 0).min().unwrap_or(0).cast_unsigned();
    Some(Chunk { offset, slots: slots?, codec: codec?, is_elsewhere })
}
