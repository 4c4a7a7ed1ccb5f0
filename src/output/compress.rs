//! Compresses the parts of a text on separate threads, into one gzip or zstd file.

use std::io;

use flate2::{Compress, FlushCompress};

use crate::runtime::budget::{KIB, MIB};

/// The fastest level of each.
const ZSTD_LEVEL: i32 = 1;
const DEFLATE_LEVEL: u32 = 1;

/// The windows and tables of either, at those levels.
const STATE_BYTES: usize = MIB;

/// Deflate, with no name and no time, from an unknown system (RFC 1952).
const GZIP_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];

/// A last block that holds nothing but its end (RFC 1951).
const DEFLATE_END: [u8; 2] = [3, 0];

#[derive(Clone, Copy, PartialEq)]
pub enum Compression {
    None,
    /// The parts are deflated apart and joined into one member, since some readers stop after the first.
    Gzip,
    /// Each part is a frame.
    Zstd,
}

impl Compression {
    /// The memory of a [`Compressor`] for parts of this size.
    pub fn compressor_bytes(self, part_bytes: usize) -> usize {
        if self == Self::None { 0 } else { STATE_BYTES + most_compressed_bytes(part_bytes) }
    }
}

/// Deflate's fixed codes take nine bits for a byte at worst.
fn most_compressed_bytes(bytes: usize) -> usize {
    bytes + bytes / 8 + KIB
}

/// One thread's compressor, and the part that it made last.
pub struct Compressor {
    state: State,
    bytes: Vec<u8>,
    checksum: crc32fast::Hasher,
}

enum State {
    None,
    Gzip,
    Zstd(zstd::bulk::Compressor<'static>),
}

impl Compressor {
    pub fn new(compression: Compression) -> io::Result<Self> {
        let state = match compression {
            Compression::None => State::None,
            Compression::Gzip => State::Gzip,
            Compression::Zstd => {
                let mut zstd = zstd::bulk::Compressor::new(ZSTD_LEVEL)?;
                zstd.include_checksum(true)?;
                State::Zstd(zstd)
            }
        };
        Ok(Self { state, bytes: Vec::new(), checksum: crc32fast::Hasher::new() })
    }

    pub fn compress(&mut self, text: &[u8]) -> io::Result<()> {
        self.bytes.clear();
        match &mut self.state {
            State::None => (),
            State::Gzip => {
                self.bytes.reserve_exact(most_compressed_bytes(text.len()));
                // A new state, so that the bytes do not depend on which parts this thread had before.
                let mut deflate = Compress::new(flate2::Compression::new(DEFLATE_LEVEL), false);
                deflate.compress_vec(text, &mut self.bytes, FlushCompress::Sync)?;
                if deflate.total_in() < text.len() as u64 || self.bytes.len() == self.bytes.capacity() {
                    return Err(io::Error::other("the compressor ran out of room"));
                }
                self.checksum.reset();
                self.checksum.update(text);
            }
            State::Zstd(zstd) => {
                self.bytes.reserve_exact(most_compressed_bytes(text.len()));
                zstd.compress_to_buffer(text, &mut self.bytes)?;
            }
        }
        Ok(())
    }
}

/// The file that the parts are joined into.
pub struct Joined<'a> {
    out: &'a mut (dyn io::Write + Send),
    compression: Compression,
    started: bool,
    checksum: crc32fast::Hasher,
    text_bytes: u64,
}

impl<'a> Joined<'a> {
    pub fn new(out: &'a mut (dyn io::Write + Send), compression: Compression) -> Self {
        Self { out, compression, started: false, checksum: crc32fast::Hasher::new(), text_bytes: 0 }
    }

    pub fn is_started(&self) -> bool {
        self.started
    }

    /// Appends `text`, which `compressor` has just compressed.
    pub fn append(&mut self, text: &[u8], compressor: &Compressor) -> io::Result<()> {
        let is_first = !std::mem::replace(&mut self.started, true);
        if self.compression == Compression::Gzip {
            self.out.write_all(if is_first { &GZIP_HEADER } else { &[] })?;
            self.checksum.combine(&compressor.checksum);
            self.text_bytes += text.len() as u64;
        }
        self.out.write_all(if self.compression == Compression::None { text } else { &compressor.bytes })
    }

    /// There must have been a part, though it may be empty.
    pub fn finish(&mut self) -> io::Result<()> {
        if self.compression == Compression::Gzip {
            let checksum = self.checksum.clone().finalize().to_le_bytes();
            self.out.write_all(&[&DEFLATE_END[..], &checksum, &(self.text_bytes as u32).to_le_bytes()].concat())?;
        }
        self.out.flush()
    }
}
