//! Decompresses a page into exactly the room that its header asked for.

use std::io::Read;

use super::Fault;
use crate::runtime::budget::{KIB, MIB};

#[derive(Clone, Copy, PartialEq)]
pub enum Codec {
    None,
    Snappy,
    Gzip,
    Brotli,
    Lz4,
    Zstd,
    Lz4Raw,
    Other,
}

impl Codec {
    pub fn numbered(number: i64) -> Self {
        match number {
            0 => Self::None,
            1 => Self::Snappy,
            2 => Self::Gzip,
            4 => Self::Brotli,
            5 => Self::Lz4,
            6 => Self::Zstd,
            7 => Self::Lz4Raw,
            _ => Self::Other,
        }
    }
}

/// What a decoder allocates for itself while it fills `unpacked_bytes`.
pub fn working_bytes(codec: Codec, unpacked_bytes: usize) -> usize {
    match codec {
        // It touches no more of its window than it has produced, and its tables take up to 3 MiB.
        Codec::Brotli => unpacked_bytes + 3 * MIB,
        // Two blocks of the largest size, if the page is an LZ4 frame.
        Codec::Lz4 => (2 * unpacked_bytes).min(8 * MIB),
        _ => 0,
    }
}

pub fn unpack(codec: Codec, stored: &[u8], page: &mut [u8]) -> Result<(), Fault> {
    let len = Some(page.len());
    let is_whole = match codec {
        _ if page.is_empty() => true,
        Codec::Snappy => snap::raw::Decoder::new().decompress(stored, page).ok() == len,
        Codec::Zstd => zstd::bulk::decompress_to_buffer(stored, page).ok() == len,
        Codec::Gzip => fills(flate2::bufread::MultiGzDecoder::new(stored), page),
        Codec::Brotli => fills(brotli_decompressor::Decompressor::new(stored, 16 * KIB), page),
        Codec::Lz4Raw => lz4_block(stored, page),
        // Writers have given this name to three framings.
        Codec::Lz4 => {
            lz4_hadoop(stored, page).is_some()
                || fills(lz4_flex::frame::FrameDecoder::new(stored), page)
                || lz4_block(stored, page)
        }
        _ => return Err(Fault::Unsupported("is compressed with LZO or an unknown codec; save it with Snappy or zstd")),
    };
    if is_whole { Ok(()) } else { Err(Fault::Damaged("a page does not decompress to its size")) }
}

fn fills(mut decoder: impl Read, page: &mut [u8]) -> bool {
    decoder.read_exact(page).is_ok() && matches!(decoder.read(&mut [0]), Ok(0))
}

fn lz4_block(stored: &[u8], page: &mut [u8]) -> bool {
    lz4_flex::block::decompress_into(stored, page).ok() == Some(page.len())
}

/// Blocks that each follow their two sizes, unpacked and stored, most significant byte first.
fn lz4_hadoop(mut stored: &[u8], mut page: &mut [u8]) -> Option<()> {
    while !stored.is_empty() {
        let mut size = || Some(u32::from_be_bytes(*stored.split_off(..4)?.first_chunk()?) as usize);
        let (unpacked_bytes, stored_bytes) = (size()?, size()?);
        lz4_block(stored.split_off(..stored_bytes)?, page.split_off_mut(..unpacked_bytes)?).then_some(())?;
    }
    page.is_empty().then_some(())
}
