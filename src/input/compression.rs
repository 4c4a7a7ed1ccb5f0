//! Knows gzip, zstd, bzip2 and xz by their first bytes, and undoes them in granted memory.

use std::io::{self, BufReader, Cursor, Read};

use super::source::{Source, Stream, wants_memory};
use crate::budget::{Budget, KIB, MIB};
use crate::error::{Error, Result};

/// Covers every usual level of zstd and the default of xz, so that parts joined end to end may differ in level.
const USUAL_WINDOW_BITS: u32 = 23;

const MOST_WINDOW_BITS: u32 = 31;

const INPUT_BYTES: usize = 64 * KIB;

#[derive(Clone, Copy, PartialEq)]
enum Codec {
    Gzip,
    Zstd,
    Bzip2,
    Xz,
}

impl Codec {
    fn of(head: &[u8]) -> Option<Self> {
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

    fn memory_bytes(self, window_bits: u32) -> usize {
        match self {
            Self::Gzip => 192 * KIB,
            Self::Bzip2 => 4 * MIB,
            Self::Zstd | Self::Xz => (1 << window_bits) + MIB,
        }
    }

    /// It reads every member, frame or stream, and fails rather than outgrow the window.
    fn decoder(self, stream: Stream, window_bits: u32) -> io::Result<Stream> {
        let stream = BufReader::with_capacity(INPUT_BYTES, stream);
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(stream)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(stream)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(stream, true, (1 << (window_bits - 10)) + 512)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(stream)?;
                decoder.window_log_max(window_bits)?;
                Box::new(decoder)
            }
        })
    }
}

/// Adds a decoder if the source is compressed. Raw binary can start with a signature by chance, as it does with gzip's
/// if its first id is 559903; so unless `trusting`, the first bytes must decode as well.
pub fn undo(source: &mut Source, trusting: bool, budget: &Budget) -> Result<()> {
    let head = source.head()?.to_owned();
    let Some(codec) = Codec::of(&head) else { return Ok(()) };
    let mut window_bits = USUAL_WINDOW_BITS;
    loop {
        let grant = budget.grant(codec.memory_bytes(window_bits)).map_err(|error| {
            Error::invalid(format!("{}: the {} window is large; {error}", source.name.display(), codec.name()))
        })?;
        let mut started = false;
        let trial = codec.decoder(Box::new(Cursor::new(head.clone())), window_bits).and_then(|mut decoder| {
            started = decoder.read(&mut [0])? > 0;
            io::copy(&mut decoder.take(INPUT_BYTES as u64), &mut io::sink())
        });
        let decodes = match trial {
            Err(cause) if wants_memory(&cause) && window_bits < MOST_WINDOW_BITS => {
                window_bits += 1;
                continue;
            }
            // The other codecs give nothing before they have a whole block.
            Err(cause) => cause.kind() == io::ErrorKind::UnexpectedEof && (started || codec != Codec::Gzip),
            Ok(_) => true,
        };
        if !(trusting || decodes) {
            return Ok(());
        }
        return source.add_layer(codec.name(), grant, |stream| codec.decoder(stream, window_bits));
    }
}
