//! Tar archives. The `tar` crate decodes each header; they are walked here, so that a long name is bounded.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use tar::{EntryType, Header, PaxExtensions};

use super::{Index, Member, Packing};
use crate::disk::context::Context;
use crate::input::compression;
use crate::input::files::Listed;
use crate::input::region::Region;
use crate::input::source::{Source, check_expansion, failure};
use crate::runtime::budget::KIB;
use crate::runtime::error::{Error, Result};

const BLOCK_BYTES: usize = 512;
const CHECKSUM: Range<usize> = 148..156;

/// A long name, or the extended attributes of one file.
const MOST_EXTENSION_BYTES: u64 = 1 << 20;

/// Going back in a compressed archive means decompressing it again. Past this many times, a copy is cheaper.
const MOST_REWINDS: usize = 2;

const NOT_REGULAR: &str = "is a link or a sparse or special file; unpack the archive first";

/// The checksum adds up the header's bytes, with blanks in place of its own.
pub fn is_header(head: &[u8]) -> bool {
    head.get(..BLOCK_BYTES).is_some_and(|block| {
        let byte = |(at, &byte): (usize, &u8)| u32::from(if CHECKSUM.contains(&at) { b' ' } else { byte });
        block.contains(&0)
            && Header::from_byte_slice(block).cksum().ok() == Some(block.iter().enumerate().map(byte).sum())
    })
}

fn damaged(name: &Path, what: &str) -> Error {
    failure(name, "tar", io::Error::other(what))
}

pub fn list_region(archive: &Region, index: &mut Index) -> Result<()> {
    list(index, |offset, bytes| {
        let is_there = archive.slice(offset, bytes.len() as u64).is_some();
        if is_there { archive.read_at(offset, bytes).map(|()| true) } else { Ok(false) }
    })
}

/// It reads to the end, so the checksums of the compression are checked too.
pub fn list_stream(source: &mut Source, disk_bytes: u64, index: &mut Index) -> Result<()> {
    let (name, context, mut passed) = (index.name, index.context, 0);
    list(index, |offset, bytes| {
        check_expansion(name, offset, disk_bytes)?;
        pass(source, offset - passed, context)?;
        passed = offset + bytes.len() as u64;
        Ok(source.fill(bytes)? == bytes.len())
    })
}

fn pass(source: &mut Source, mut bytes: u64, context: &Context) -> Result<()> {
    let mut buffer = vec![0; bytes.min(64 * KIB as u64) as usize];
    while let len @ 1.. = source.fill(&mut buffer[..bytes.min(64 * KIB as u64) as usize])? {
        context.disk.check_cancel()?;
        bytes -= len as u64;
    }
    Ok(())
}

/// What the entries before a file say of it.
#[derive(Default)]
struct Extensions {
    name: Option<Vec<u8>>,
    bytes: Option<u64>,
    is_sparse: bool,
}

impl Extensions {
    fn add_pax(&mut self, records: &[u8]) {
        for record in PaxExtensions::new(records).flatten() {
            match record.key_bytes() {
                b"path" | b"GNU.sparse.name" => self.name = Some(record.value_bytes().to_owned()),
                b"size" => self.bytes = record.value().ok().and_then(|digits| digits.parse().ok()),
                key => self.is_sparse |= key.starts_with(b"GNU.sparse."),
            }
        }
    }
}

/// `read_at` is asked for ascending offsets, and returns whether the bytes were there.
fn list(index: &mut Index, mut read_at: impl FnMut(u64, &mut [u8]) -> Result<bool>) -> Result<()> {
    let name = index.name;
    let cut_short = || damaged(name, "it has no end");
    let (mut offset, mut block, mut extensions) = (0, [0; BLOCK_BYTES], Extensions::default());
    // Blocks of zeros end an archive. Another may follow, if they were joined end to end.
    let mut has_ended = false;
    while read_at(offset, &mut block)? {
        offset += BLOCK_BYTES as u64;
        has_ended = block == [0; BLOCK_BYTES];
        if has_ended {
            continue;
        }
        let header = Header::from_byte_slice(&block);
        let bytes = header.entry_size().ok().filter(|_| is_header(&block));
        let mut bytes = bytes.ok_or_else(|| damaged(name, "a header fails its checksum"))?;
        match header.entry_type() {
            kind @ (EntryType::GNULongName | EntryType::XHeader) => {
                if bytes > MOST_EXTENSION_BYTES {
                    return Err(damaged(name, "a file's name or attributes are over 1 MiB"));
                }
                let mut text = vec![0; bytes as usize];
                read_at(offset, &mut text)?.then_some(()).ok_or_else(cut_short)?;
                match kind {
                    EntryType::XHeader => extensions.add_pax(&text),
                    _ => extensions.name = text.split(|&byte| byte == 0).next().map(<[u8]>::to_owned),
                }
            }
            EntryType::GNULongLink | EntryType::XGlobalHeader => {}
            kind => {
                let extensions = std::mem::take(&mut extensions);
                bytes = extensions.bytes.unwrap_or(bytes);
                let path = extensions.name.unwrap_or_else(|| header.path_bytes().into_owned());
                let is_regular = matches!(kind, EntryType::Regular | EntryType::Continuous) && !extensions.is_sparse;
                let packing = if is_regular { Packing::Tar } else { Packing::Unreadable(NOT_REGULAR) };
                if kind != EntryType::Directory && !path.ends_with(b"/") {
                    index.add(
                        OsStr::from_bytes(&path).as_ref(),
                        Member { offset, stored_bytes: bytes, bytes, packing },
                    )?;
                }
            }
        }
        let padded = bytes.checked_next_multiple_of(BLOCK_BYTES as u64).and_then(|padded| padded.checked_add(offset));
        offset = padded.filter(|&end| end < 1 << 62).ok_or_else(cut_short)?;
    }
    if has_ended { Ok(()) } else { Err(cut_short()) }
}

/// A decoder of the whole archive, and the bytes that it has given.
type Parked = Arc<Mutex<Option<(Source, u64)>>>;

/// A compressed archive in a file. Members are streamed from one decoder, which waits between them.
pub struct Compressed {
    file: Listed,
    parked: Parked,
    copy: OnceLock<Region>,
}

impl Compressed {
    pub fn new(file: &Listed) -> Self {
        Self { file: file.clone(), parked: Parked::default(), copy: OnceLock::new() }
    }

    fn start(&self, context: &Context) -> Result<Source> {
        let mut source = self.file.open(context)?;
        compression::undo(&mut source, true, context)?;
        Ok(source)
    }

    /// Copies the archive to `--tmp` if the members at `offsets` are too far from the order that it has them in.
    pub fn prepare(&self, offsets: &[u64], context: &Context) -> Result<()> {
        if offsets.windows(2).filter(|pair| pair[0] > pair[1]).count() > MOST_REWINDS {
            _ = self.copy.set(self.start(context)?.into_region(context)?.0);
        }
        Ok(())
    }

    pub fn copy(&self) -> Option<&Region> {
        self.copy.get()
    }

    pub fn open(&self, path: &Path, bytes: Range<u64>, context: &Context) -> Result<Source> {
        let parked = self.parked.lock().unwrap_or_else(PoisonError::into_inner).take();
        let (mut source, passed) = match parked.filter(|(_, passed)| *passed <= bytes.start) {
            Some(parked) => parked,
            None => (self.start(context)?, 0),
        };
        pass(&mut source, bytes.start - passed, context)?;
        let stream = MemberStream { source: Some(source), unread: bytes, parked: self.parked.clone() };
        Source::new(path, Box::new(stream), &context.budget)
    }
}

struct MemberStream {
    source: Option<Source>,
    unread: Range<u64>,
    parked: Parked,
}

impl Read for MemberStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let room = (self.unread.end - self.unread.start).min(buffer.len() as u64) as usize;
        let mut source = self.source.take().ok_or(io::ErrorKind::UnexpectedEof)?;
        if source.fill(&mut buffer[..room]).map_err(io::Error::other)? < room {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.source = Some(source);
        self.unread.start += room as u64;
        Ok(room)
    }
}

impl Drop for MemberStream {
    fn drop(&mut self) {
        let parked = self.source.take().map(|source| (source, self.unread.start));
        *self.parked.lock().unwrap_or_else(PoisonError::into_inner) = parked;
    }
}
