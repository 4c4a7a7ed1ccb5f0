//! Zip archives. The `zip` crate reads the directory; members are decoded here, so that each owns its stream.

use std::io::{self, BufReader, Read};
use std::path::Path;

use memchr::memmem;

use super::{Index, Member, Packing};
use crate::disk::context::Context;
use crate::input::compression;
use crate::input::format::detect::unsupported;
use crate::input::memory;
use crate::input::region::Region;
use crate::input::source::{Source, Stream, failure};
use crate::runtime::budget::KIB;
use crate::runtime::error::Result;

const STORED: u16 = 0;
const DEFLATE: u16 = 8;
/// Windows uses it for files over 2 GiB.
const DEFLATE64: u16 = 9;
/// bzip2, zstd and xz, whose members are as a file of that kind would be.
const SELF_DESCRIBING: [u16; 3] = [12, 93, 95];

/// The records that end an archive, and the longest comment after them.
const TAIL_BYTES: u64 = (1 << 16) + 256;

/// An entry of the directory has at least 46 bytes, and some 400 once it is decoded.
const DIRECTORY_GROWTH: u64 = 10;

/// Members that show an archive to be one document, what that is, and the remedy.
const DOCUMENTS: [(&str, &str, &str); 4] = [
    ("[Content_Types].xml", "a spreadsheet", "save it as CSV"),
    ("META-INF/manifest.xml", "a spreadsheet", "save it as CSV"),
    ("format.npy", "a sparse matrix from SciPy", "save it with `scipy.io.mmwrite`"),
    ("data.pkl", "a file from PyTorch", "save its edge_index with `numpy.save`"),
];

/// From the last record, or from its wider twin before it.
fn directory_bytes(archive: &Region) -> Result<Option<u64>> {
    let mut tail = vec![0; archive.len().min(TAIL_BYTES) as usize];
    archive.read_at(archive.len() - tail.len() as u64, &mut tail)?;
    let field = |signature: &[u8], offset: usize| tail.get(memmem::rfind(&tail, signature)? + offset..);
    Ok(match field(b"PK\x05\x06", 12).and_then(<[u8]>::first_chunk).map(|&bytes| u32::from_le_bytes(bytes)) {
        Some(u32::MAX) => {
            field(b"PK\x06\x06", 40).and_then(<[u8]>::first_chunk).map(|&bytes| u64::from_le_bytes(bytes))
        }
        bytes => bytes.map(u64::from),
    })
}

pub fn list(archive: &Region, index: &mut Index) -> Result<()> {
    let name = index.name;
    let damaged = |what: &dyn std::fmt::Display| failure(name, "zip", io::Error::other(what.to_string()));
    let bytes = directory_bytes(archive)?.filter(|&bytes| bytes <= archive.len());
    let bytes = bytes.ok_or_else(|| damaged(&"it has no directory"))?;
    let _directory = memory::grant(&index.context.budget, name, "the zip directory", DIRECTORY_GROWTH * bytes)?;
    let mut directory = zip::ZipArchive::new(BufReader::new(archive.cursor())).map_err(|cause| damaged(&cause))?;
    let mut extents = Vec::new();
    for number in 0..directory.len() {
        let entry = directory.by_index_raw(number).map_err(|cause| damaged(&cause))?;
        let path = entry.name().map_err(|cause| damaged(&cause))?.replace('\\', "/");
        if let Some((_, what, remedy)) = DOCUMENTS.iter().find(|(part, ..)| Path::new(&path).ends_with(part)) {
            return Err(unsupported(name, what, remedy));
        }
        #[allow(deprecated)]
        let method = entry.compression().to_u16();
        let packing = match method {
            _ if path.ends_with('/') => continue,
            _ if entry.encrypted() => Packing::Unreadable("is encrypted; unpack the archive first"),
            _ if entry.is_symlink() => Packing::Unreadable("is a link; unpack the archive first"),
            _ if [STORED, DEFLATE, DEFLATE64].contains(&method) || SELF_DESCRIBING.contains(&method) => {
                Packing::Zip { method, checksum: entry.crc32() }
            }
            _ => Packing::Unreadable("is compressed in an unusual way; unpack the archive first"),
        };
        let offset = entry.data_start().ok_or_else(|| damaged(&"a file has no start"))?;
        extents.push((entry.header_start(), offset.saturating_add(entry.compressed_size())));
        index.add(
            path.as_ref(),
            Member { offset, stored_bytes: entry.compressed_size(), bytes: entry.size(), packing },
        )?;
    }
    // Members that share their bytes make a small archive expand without bound.
    extents.sort_unstable();
    if extents.windows(2).any(|pair| pair[0].1 > pair[1].0) { Err(damaged(&"its files overlap")) } else { Ok(()) }
}

pub fn open(path: &Path, stored: Region, method: u16, checksum: u32, bytes: u64, context: &Context) -> Result<Source> {
    let mut source = Source::of_region(path, stored, &context.budget)?;
    if SELF_DESCRIBING.contains(&method) {
        compression::undo(&mut source, true, context)?;
    }
    source.add_layer("zip", context.budget.grant(512 * KIB)?, |stream| {
        let buffered = |stream| BufReader::with_capacity(64 * KIB, stream);
        let stream: Stream = match method {
            DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(buffered(stream))),
            DEFLATE64 => Box::new(deflate64::Deflate64Decoder::with_buffer(buffered(stream))),
            _ => stream,
        };
        Ok(Box::new(Checked { stream, left: bytes, hasher: crc32fast::Hasher::new(), checksum }))
    })?;
    Ok(source)
}

/// Holds a member to the size and the checksum that the directory gives it.
struct Checked {
    stream: Stream,
    left: u64,
    hasher: crc32fast::Hasher,
    checksum: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // One byte more than is left shows a member that is too long.
        let room = self.left.max(1).min(buffer.len() as u64) as usize;
        let len = self.stream.read(&mut buffer[..room])?;
        self.left = self.left.checked_sub(len as u64).ok_or_else(|| io::Error::other("it is longer than declared"))?;
        self.hasher.update(&buffer[..len]);
        if len == 0 && room > 0 && (self.left > 0 || self.hasher.clone().finalize() != self.checksum) {
            return Err(io::Error::other("it fails its checksum"));
        }
        Ok(len)
    }
}
