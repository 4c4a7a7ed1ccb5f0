//! Has the `parquet` crate decode a file's footer, within the budget.

use std::path::Path;

use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::damaged;
use crate::budget::{Budget, Grant, MIB};
use crate::error::Result;
use crate::input::format::unwind;
use crate::input::memory;
use crate::input::region::Region;

/// A column chunk takes some 50 bytes of a footer at the least, and some 450 once it is decoded.
const GROWTH: u64 = 10;

/// The pages cannot be measured without the footer, so advice on memory leaves this much for them.
const USUAL_PAGES_BYTES: u64 = 32 * MIB as u64;

pub struct Footer {
    pub metadata: ParquetMetaData,
    pub memory_bytes: u64,
    _grant: Grant,
}

/// A file ends with its footer, the footer's length and the signature.
pub fn read(file: &Region, name: &Path, budget: &Budget) -> Result<Footer> {
    let missing = || damaged(name, "it has no footer");
    let mut tail = [[0; 4]; 2];
    let end = file.len().checked_sub(8).ok_or_else(missing)?;
    file.read_at(end, tail.as_flattened_mut())?;
    let len = u32::from_le_bytes(tail[0]);
    let start = end.checked_sub(len.into()).filter(|_| &tail[1] == b"PAR1").ok_or_else(missing)?;
    let memory_bytes = GROWTH * u64::from(len);
    let what = "the Parquet footer, with room for pages,";
    let too_little = |_| memory::too_little(budget, name, what, memory_bytes + USUAL_PAGES_BYTES);
    let grant = budget.grant(memory_bytes as usize).map_err(too_little)?;
    let mut bytes = vec![0; len as usize];
    file.read_at(start, &mut bytes)?;
    let decoded = unwind::catch(|| ParquetMetaDataReader::decode_metadata(&bytes));
    let metadata = decoded.ok_or_else(|| damaged(name, "its footer cannot be decoded"))?;
    Ok(Footer { metadata: metadata.map_err(|cause| damaged(name, cause))?, memory_bytes, _grant: grant })
}
