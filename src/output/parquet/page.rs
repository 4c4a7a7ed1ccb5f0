//! One column of one batch as a data page.
//!
//! Delta encoding and Snappy are each tried on the start of the page, and used only if they save a quarter. Sorted ids
//! gain from the first and URLs from the second; hashes and floats gain from neither, and then cost only a copy.

use std::io;

use super::delta;
use super::thrift::{self, varint};
use crate::output::batch::{Type, Values, as_double};
use crate::output::cells::{Kind, text_of};

const PROBE_VALUES: usize = 512;
const PROBE_BYTES: usize = 8 << 10;

/// Statistics are left out of a chunk whose least or greatest text is longer.
const MOST_BOUND_BYTES: usize = 256;

const DATA_PAGE: i32 = 0;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Plain = 0,
    /// Of the levels that mark nulls.
    Rle = 3,
    DeltaBinaryPacked = 5,
}

/// The least and the greatest value of a page or a chunk.
#[derive(Clone, Default)]
pub enum Bounds {
    /// There are no values.
    #[default]
    Empty,
    /// There is a NaN, or a long text.
    Unknown,
    Integers(i128, i128),
    Floats(f64, f64),
    Texts(Vec<u8>, Vec<u8>),
}

impl Bounds {
    pub fn widen(&mut self, other: &Self) {
        *self = match (std::mem::take(self), other) {
            (own, Self::Empty) => own,
            (Self::Empty, other) => other.clone(),
            (Self::Integers(a, b), &Self::Integers(c, d)) => Self::Integers(a.min(c), b.max(d)),
            (Self::Floats(a, b), &Self::Floats(c, d)) => Self::Floats(a.min(c), b.max(d)),
            (Self::Texts(a, b), Self::Texts(c, d)) => Self::Texts(a.min(c.clone()), b.max(d.clone())),
            _ => Self::Unknown,
        };
    }

    /// The two as statistics hold them.
    pub fn encoded(&self, holds: Type) -> Option<[Vec<u8>; 2]> {
        Some(match *self {
            Self::Empty | Self::Unknown => return None,
            Self::Integers(least, most) => [least, most].map(|bound| (bound as u64).to_le_bytes().into()),
            Self::Floats(least, most) => {
                // The format asks for the zero that is the safer bound.
                let bounds = [if least == 0. { -0. } else { least }, if most == 0. { 0. } else { most }];
                bounds.map(|bound| match holds {
                    Type::Single => (bound as f32).to_le_bytes().into(),
                    _ => bound.to_le_bytes().into(),
                })
            }
            Self::Texts(ref least, ref most) => [least.clone(), most.clone()],
        })
    }
}

/// What the footer says of a page, or of all the pages of a chunk.
#[derive(Default)]
pub struct Totals {
    pub nulls: u64,
    pub uncompressed_bytes: u64,
    pub compressed_bytes: u64,
    pub has_deltas: bool,
    pub bounds: Bounds,
}

impl Totals {
    pub fn add(&mut self, other: &Self) {
        self.nulls += other.nulls;
        self.uncompressed_bytes += other.uncompressed_bytes;
        self.compressed_bytes += other.compressed_bytes;
        self.has_deltas |= other.has_deltas;
        self.bounds.widen(&other.bounds);
    }
}

/// A page as it goes into the file: `head`, then `body`.
#[derive(Default)]
pub struct Page {
    pub head: Vec<u8>,
    pub body: Vec<u8>,
    pub totals: Totals,
}

/// What one thread reuses from page to page.
pub struct PageEncoder {
    snappy: snap::raw::Encoder,
    compressed: Vec<u8>,
    /// The words of a column that has nulls, without them.
    present: Vec<u64>,
}

fn pays(encoded_bytes: usize, plain_bytes: usize) -> bool {
    4 * encoded_bytes <= 3 * plain_bytes
}

impl PageEncoder {
    pub fn new() -> Self {
        Self { snappy: snap::raw::Encoder::new(), compressed: Vec::new(), present: Vec::new() }
    }

    pub fn encode(&mut self, values: Values, holds: Type, page: &mut Page) -> io::Result<()> {
        let Page { head, body, totals } = page;
        let nulls = values.empty_count();
        body.clear();
        write_levels(values.kinds, nulls, body);
        let levels_bytes = body.len();
        let present = || values.iter().filter(|&(kind, _)| kind != Kind::Empty);
        let mut encoding = Encoding::Plain;
        let bounds = match holds {
            _ if nulls == values.len() => Bounds::Empty,
            Type::Signed | Type::Unsigned => {
                let mut words = values.words;
                if nulls > 0 {
                    self.present.clear();
                    self.present.extend(present().map(|(_, word)| word));
                    words = &self.present;
                }
                encoding = write_integers(words, body);
                integer_bounds(words, holds)
            }
            Type::Single => write_floats(present().map(as_double), |number| (number as f32).to_le_bytes(), body),
            Type::Double => write_floats(present().map(as_double), f64::to_le_bytes, body),
            Type::Text => write_texts(values, body),
        };

        // A chunk has one codec, so a page that is not worth compressing is a Snappy stream of one literal.
        let plain_bytes = body.len();
        let mut literal_head = Vec::new();
        let probe = &body[levels_bytes..plain_bytes.min(levels_bytes + PROBE_BYTES)];
        if pays(self.compress(probe)?, probe.len()) {
            let compressed_bytes = self.compress(body)?;
            body.clear();
            body.extend_from_slice(&self.compressed[..compressed_bytes]);
        } else {
            const LITERAL_WITH_FOUR_BYTE_LENGTH: u8 = 63 << 2;
            varint(plain_bytes as u64, &mut literal_head);
            literal_head.push(LITERAL_WITH_FOUR_BYTE_LENGTH);
            literal_head.extend_from_slice(&(plain_bytes as u32 - 1).to_le_bytes());
        }

        head.clear();
        thrift::structure(head, |header| {
            header.i32(1, DATA_PAGE);
            header.i32(2, plain_bytes as i32);
            header.i32(3, (literal_head.len() + body.len()) as i32);
            header.structure(5, |data| {
                data.i32(1, values.len() as i32);
                data.i32(2, encoding as i32);
                data.i32(3, Encoding::Rle as i32);
                data.i32(4, Encoding::Rle as i32);
            });
        });
        let uncompressed_bytes = (head.len() + plain_bytes) as u64;
        head.extend_from_slice(&literal_head);
        *totals = Totals {
            nulls: nulls as u64,
            uncompressed_bytes,
            compressed_bytes: (head.len() + body.len()) as u64,
            has_deltas: encoding == Encoding::DeltaBinaryPacked,
            bounds,
        };
        Ok(())
    }

    /// Returns how many bytes of `self.compressed` it filled.
    fn compress(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = snap::raw::max_compress_len(bytes.len());
        if self.compressed.len() < room {
            self.compressed = vec![0; room];
        }
        Ok(self.snappy.compress(bytes, &mut self.compressed)?)
    }
}

/// The definition levels, after their length: one run if there are no nulls or no values, or else a bit for each row.
fn write_levels(kinds: &[Kind], nulls: usize, out: &mut Vec<u8>) {
    let start = out.len() + size_of::<u32>();
    out.resize(start, 0);
    if nulls == 0 || nulls == kinds.len() {
        varint((kinds.len() as u64) << 1, out);
        out.push(u8::from(nulls == 0));
    } else {
        varint((kinds.len().div_ceil(8) as u64) << 1 | 1, out);
        let bits = |kinds: &[Kind]| kinds.iter().rev().fold(0, |bits, &kind| bits << 1 | u8::from(kind != Kind::Empty));
        out.extend(kinds.chunks(8).map(bits));
    }
    let len = (out.len() - start) as u32;
    out[start - size_of::<u32>()..start].copy_from_slice(&len.to_le_bytes());
}

fn write_integers(words: &[u64], out: &mut Vec<u8>) -> Encoding {
    let start = out.len();
    let probe = &words[..words.len().min(PROBE_VALUES)];
    delta::encode(probe, out);
    let deltas_pay = pays(out.len() - start, size_of_val(probe));
    out.truncate(start);
    if deltas_pay {
        crate::runtime::cpu::vectorised(
            #[inline(always)]
            || delta::encode(words, out),
        );
        Encoding::DeltaBinaryPacked
    } else {
        out.extend_from_slice(bytemuck::cast_slice(words));
        Encoding::Plain
    }
}

fn integer_bounds(words: &[u64], holds: Type) -> Bounds {
    // With its top bit flipped, an unsigned number orders as a signed one.
    let flip = if holds == Type::Unsigned { i64::MIN } else { 0 };
    let (least, most) = crate::runtime::cpu::vectorised(
        #[inline(always)]
        || {
            let keys = words.iter().map(|word| word.cast_signed() ^ flip);
            keys.fold((i64::MAX, i64::MIN), |(least, most), key| (least.min(key), most.max(key)))
        },
    );
    let number = |key: i64| i128::from(key) - i128::from(flip);
    Bounds::Integers(number(least), number(most))
}

fn write_floats<const N: usize>(
    numbers: impl Iterator<Item = f64>,
    bytes_of: impl Fn(f64) -> [u8; N],
    out: &mut Vec<u8>,
) -> Bounds {
    let mut least = f64::INFINITY;
    let mut most = f64::NEG_INFINITY;
    let mut has_nan = false;
    for number in numbers {
        out.extend_from_slice(&bytes_of(number));
        least = if number < least { number } else { least };
        most = if number > most { number } else { most };
        has_nan |= number.is_nan();
    }
    if has_nan { Bounds::Unknown } else { Bounds::Floats(least, most) }
}

/// There must be a value.
fn write_texts(values: Values, out: &mut Vec<u8>) -> Bounds {
    let mut bounds: Option<(&[u8], &[u8])> = None;
    let mut has_numbers = false;
    let mut write = |text: &[u8]| {
        out.extend_from_slice(&(text.len() as u32).to_le_bytes());
        out.extend_from_slice(text);
    };
    for (row, (kind, word)) in values.iter().enumerate() {
        if kind == Kind::Text {
            let text = text_of(word, values.text);
            write(text);
            let (least, most) = bounds.get_or_insert((text, text));
            // Most texts are ruled out by their first byte, without a call.
            if text.first() >= most.first() && text > *most {
                *most = text;
            } else if text.first() <= least.first() && text < *least {
                *least = text;
            }
        } else if kind != Kind::Empty {
            has_numbers = true;
            values.spell(row, &mut write);
        }
    }
    let bounds = bounds.filter(|(least, most)| !has_numbers && least.len().max(most.len()) <= MOST_BOUND_BYTES);
    bounds.map_or(Bounds::Unknown, |(least, most)| Bounds::Texts(least.into(), most.into()))
}
