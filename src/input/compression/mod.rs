//! Knows gzip, zstd, bzip2 and xz by their first bytes, and undoes them in granted memory.

mod members;
mod parallel;
mod window;

use std::io::{self, BufRead, Read};

use self::members::Members;
use super::memory;
use super::source::{Source, Stream};
use crate::disk::context::Context;
use crate::runtime::budget::{Grant, KIB, MIB};
use crate::runtime::error::Result;

const INPUT_BYTES: usize = 64 * KIB;

/// A zstd frame may ask for up to 2 GiB.
pub const MOST_WINDOW_BITS: u32 = 31;

#[derive(Clone, Copy, PartialEq)]
pub enum Codec {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Codec {
    /// The codec of a member that starts with `head`.
    pub fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 8, ..] => Some(Self::Gzip),
            // pzstd starts with a frame that decoders skip.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..] => Some(Self::Bzip2),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, 0x45, ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        ["gzip", "zstd", "bzip2", "xz"][self as usize]
    }

    /// What the decoder of a member that starts with `head` allocates.
    pub fn memory_bytes(self, head: &[u8]) -> u64 {
        match self {
            Self::Gzip => 192 * KIB as u64,
            Self::Bzip2 => 4 * MIB as u64,
            Self::Zstd => window::of_zstd(head).unwrap_or(0) + MIB as u64 / 2,
            Self::Xz => window::of_xz(head) + MIB as u64,
        }
    }
}

/// Reads one member of gzip, frame of zstd or stream of bzip2, and no byte after it; or all the streams of xz.
enum Decoder<R: BufRead> {
    Gzip(Box<flate2::bufread::GzDecoder<R>>),
    Zstd(zstd::Decoder<'static, R>),
    Bzip2(bzip2::bufread::BzDecoder<R>),
    Xz(Box<lzma_rust2::XzReader<R>>),
}

impl<R: BufRead> Decoder<R> {
    /// `memory_bytes` must have been granted.
    fn new(codec: Codec, input: R, memory_bytes: u64) -> io::Result<Self> {
        Ok(match codec {
            Codec::Gzip => Self::Gzip(flate2::bufread::GzDecoder::new(input).into()),
            Codec::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(input)),
            Codec::Xz => Self::Xz(lzma_rust2::XzReader::new_mem_limit(input, true, (memory_bytes >> 10) as u32).into()),
            Codec::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(MOST_WINDOW_BITS)?;
                Self::Zstd(decoder)
            }
        })
    }

    fn into_input(self) -> R {
        match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
        }
    }
}

impl<R: BufRead> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Gzip(decoder) => decoder.read(buffer),
            Self::Zstd(decoder) => decoder.read(buffer),
            Self::Bzip2(decoder) => decoder.read(buffer),
            Self::Xz(decoder) => decoder.read(buffer),
        }
    }
}

fn grant_window(codec: Codec, bytes: u64, name: &std::path::Path, context: &Context) -> Result<Grant> {
    memory::grant(&context.budget, name, format_args!("the {} window", codec.name()), bytes)
}

/// Adds a decoder if the source is compressed. Raw binary can start with a signature by chance, as it does with gzip's
/// if its first id is 559903; so unless `trusting`, the first bytes must decode as well.
pub fn undo(source: &mut Source, trusting: bool, context: &Context) -> Result<()> {
    let (name, head) = (source.name.clone(), source.head()?);
    let Some(codec) = Codec::of(head) else { return Ok(()) };
    let memory_bytes = codec.memory_bytes(head);
    let window = grant_window(codec, memory_bytes, &name, context)?;
    if !(trusting || decodes(codec, head, memory_bytes)) {
        return Ok(());
    }
    source.add_layer(codec.name(), context.budget.grant(0)?, |stream| -> io::Result<Stream> {
        let members = Members::new(codec, stream, (window, memory_bytes), name, context);
        Ok(Box::new(members.map_err(io::Error::other)?))
    })
}

fn decodes(codec: Codec, head: &[u8], memory_bytes: u64) -> bool {
    let mut started = false;
    let trial = Decoder::new(codec, head, memory_bytes).and_then(|mut decoder| {
        started = decoder.read(&mut [0])? > 0;
        io::copy(&mut decoder.take(INPUT_BYTES as u64), &mut io::sink())
    });
    // The other codecs give nothing before they have a whole block.
    trial.err().is_none_or(|cause| cause.kind() == io::ErrorKind::UnexpectedEof && (started || codec != Codec::Gzip))
}
