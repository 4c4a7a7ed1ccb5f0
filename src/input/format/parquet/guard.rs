//! Keeps the `parquet` crate inside the budget, and turns its panics on damaged files into errors.
//!
//! The crate allocates whatever a footer or a page header says. So each of those is looked at here first, and its
//! memory is granted before the crate sees it.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader};
use std::os::unix::fs::FileExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::data_type::ByteArray;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::serialized_reader::SerializedPageReader;

use crate::budget::{Budget, Grant, show_size};
use crate::error::{During, Error, Result};
use crate::input::source::failure;

/// A column chunk takes some 50 bytes of a footer at the least, and some 450 once it is decoded.
const FOOTER_GROWTH: usize = 10;

thread_local! {
    static IS_CATCHING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread will become an error, so that a panic hook can stay silent.
pub fn is_catching_panics() -> bool {
    IS_CATCHING.get()
}

pub fn damaged(name: &Path, what: impl Display) -> Error {
    failure(name, "Parquet", io::Error::other(what.to_string()))
}

/// After an error, whatever `call` touched must be dropped unused.
pub fn catch<T>(name: &Path, call: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    IS_CATCHING.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(call));
    IS_CATCHING.set(false);
    outcome.map_err(|_| damaged(name, "it cannot be decoded"))?.map_err(|cause| match cause {
        ParquetError::External(cause) => {
            failure(name, "Parquet", cause.downcast().map_or_else(io::Error::other, |cause| *cause))
        }
        ParquetError::NYI(what) => {
            Error::invalid(format!("{}: {what}; save it with the default settings", name.display()))
        }
        cause => damaged(name, cause),
    })
}

fn grant(budget: &Budget, bytes: usize, name: &Path, what: &str) -> Result<Grant> {
    let needs = || format!("{}: {what} needs {}", name.display(), show_size(bytes as u64));
    budget.grant(bytes).map_err(|error| Error::invalid(format!("{}; {error}", needs())))
}

/// A file ends with its footer, the footer's length and the signature.
pub fn footer(file: &File, name: &Path, budget: &Budget) -> Result<(ParquetMetaData, Grant)> {
    let (mut tail, len) = ([[0; 4]; 2], file.metadata().during("read", name)?.len());
    let end = len.checked_sub(8).ok_or_else(|| damaged(name, "it has no footer"))?;
    file.read_exact_at(tail.as_flattened_mut(), end).during("read", name)?;
    let bytes = u32::from_le_bytes(tail[0]);
    let start = end.checked_sub(bytes.into()).filter(|_| &tail[1] == b"PAR1");
    let start = start.ok_or_else(|| damaged(name, "it has no footer"))?;
    let grant = grant(budget, FOOTER_GROWTH * bytes as usize, name, "the Parquet footer")?;
    Ok((catch(name, || ParquetMetaDataReader::decode_metadata(&file.get_bytes(start, bytes as usize)?))?, grant))
}

/// The file as the crate reads one column of it.
struct Gate {
    file: Arc<File>,
    name: PathBuf,
    budget: Budget,
    /// For the page that is being read: unpacked, and as it is stored.
    grants: Mutex<Option<[Grant; 2]>>,
}

impl Gate {
    fn grant(&self, bytes: usize) -> Result<Grant, ParquetError> {
        Ok(grant(&self.budget, bytes, &self.name, "a Parquet page").map_err(io::Error::other)?)
    }
}

impl Length for Gate {
    fn len(&self) -> u64 {
        Length::len(&*self.file)
    }
}

impl ChunkReader for Gate {
    type T = BufReader<File>;

    /// The crate calls this for each page header, which opens with three integers: the type and the two sizes.
    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        const NEXT_FIELD_IS_I32: u8 = 0x15;
        let mut head = [0; 18];
        self.file.read_exact_at(&mut head, start)?;
        let mut rest = &head[..];
        let mut field = || {
            rest = rest.strip_prefix(&[NEXT_FIELD_IS_I32])?;
            varint(&mut rest).filter(|zigzag| zigzag % 2 == 0).map(|zigzag| (zigzag / 2) as usize)
        };
        let (Some(_), Some(unpacked), Some(stored)) = (field(), field(), field()) else {
            return Err(ParquetError::General("a page has no header".into()));
        };
        *self.grants.lock().unwrap_or_else(PoisonError::into_inner) =
            Some([self.grant(unpacked)?, self.grant(stored)?]);
        self.file.get_read(start)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        self.file.get_bytes(start, length)
    }
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let len = bytes.iter().take(5).position(|byte| byte & 0x80 == 0)? + 1;
    Some(bytes.split_off(..len)?.iter().rev().fold(0, |number, byte| number << 7 | u64::from(byte & 0x7f)))
}

/// A page that holds its grants for as long as any value points into it.
struct Granted {
    bytes: Bytes,
    _grants: [Option<Grant>; 2],
}

impl AsRef<[u8]> for Granted {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// The pages of a column that holds no lists, in order.
pub struct Pages {
    gate: Arc<Gate>,
    inner: SerializedPageReader<Gate>,
    has_levels: bool,
    entry_bytes: usize,
    dictionary: Option<Grant>,
}

impl Pages {
    pub fn new(
        file: &Arc<File>,
        chunk: &ColumnChunkMetaData,
        name: &Path,
        budget: &Budget,
    ) -> Result<Self, ParquetError> {
        let gate =
            Arc::new(Gate { file: file.clone(), name: name.into(), budget: budget.clone(), grants: None.into() });
        let holds_bytes = matches!(chunk.column_type(), Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY);
        Ok(Self {
            // The count of rows matters only with an index of pages.
            inner: SerializedPageReader::new(gate.clone(), chunk, 0, None)?,
            gate,
            has_levels: chunk.column_descr().max_def_level() > 0,
            entry_bytes: if holds_bytes { size_of::<ByteArray>() } else { size_of::<u64>() },
            dictionary: None,
        })
    }

    /// How many lengths a page of delta-coded strings claims to start with, since they are all decoded at once.
    fn claimed_lengths(&self, page: &Page) -> Option<u64> {
        let mut rest = &page.buffer()[..];
        let level_bytes = match *page {
            Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
                def_levels_byte_len.checked_add(rep_levels_byte_len)?
            }
            _ if self.has_levels => u32::from_le_bytes(*rest.first_chunk()?).checked_add(4)?,
            _ => 0,
        };
        rest = rest.get(level_bytes as usize..)?;
        // The sizes of blocks come first. A page of nulls may hold nothing at all.
        if rest.is_empty() { Some(0) } else { varint(&mut rest).and(varint(&mut rest)).and(varint(&mut rest)) }
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        let Some(mut page) = self.inner.get_next_page()? else { return Ok(None) };
        let grants = self.gate.grants.lock().unwrap_or_else(PoisonError::into_inner).take();
        let (values, mut lengths) = (page.num_values() as usize, None);
        let overfull = || ParquetError::General("a page claims more values than it holds".into());
        if page.is_dictionary_page() {
            (values <= page.buffer().len()).then_some(()).ok_or_else(overfull)?;
            self.dictionary = Some(self.gate.grant(values * self.entry_bytes)?);
        } else if matches!(page.encoding(), Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY) {
            self.claimed_lengths(&page).filter(|&claimed| claimed <= values as u64).ok_or_else(overfull)?;
            lengths = Some(self.gate.grant(2 * values * size_of::<i32>())?);
        }
        let (Page::DataPage { buf, .. } | Page::DataPageV2 { buf, .. } | Page::DictionaryPage { buf, .. }) = &mut page;
        let _grants = [grants.map(|[unpacked, _stored]| unpacked), lengths];
        *buf = Bytes::from_owner(Granted { bytes: std::mem::take(buf), _grants });
        Ok(Some(page))
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        Err(ParquetError::General("pages are read only in order".into()))
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.get_next_page().map(drop)
    }

    fn at_record_boundary(&mut self) -> Result<bool, ParquetError> {
        Ok(true)
    }
}

impl Iterator for Pages {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
