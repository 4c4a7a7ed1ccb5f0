//! Turns one page into cells, some thousands of slots at a time.

use std::ops::Range;
use std::sync::Arc;

use parquet::basic::Type;

use super::codecs::Codec;
use super::encodings::{Delta, Hybrid};
use super::header::{Header, PageKind};
use super::schema::Layout;
use super::{Fault, codecs};
use crate::input::batch::{Cells, Kind, mark, span};
use crate::input::memory::{Lease, Pool};
use crate::input::region::Region;
use crate::runtime::budget::Budget;

/// As many as a usual page of 1 MiB has numbers. A page of runs can have any number, and is decoded in steps.
pub const MOST_SLOTS: usize = 1 << 17;

/// Strings that share their starts expand without bound, so they take shorter steps.
const MOST_PREFIXED_SLOTS: usize = 1 << 12;

const PLAIN: i64 = 0;
const PLAIN_DICTIONARY: i64 = 2;
const RLE: i64 = 3;
const DELTA_BINARY_PACKED: i64 = 5;
const DELTA_LENGTH_BYTE_ARRAY: i64 = 6;
const DELTA_BYTE_ARRAY: i64 = 7;
const RLE_DICTIONARY: i64 = 8;
const BYTE_STREAM_SPLIT: i64 = 9;

const UNSOUND: Fault = Fault::Damaged("a page does not hold the values that it declares");
const UNKNOWN_ENCODING: Fault = Fault::Unsupported("has an unknown encoding; save it with the default settings");

/// A page as the file has it.
pub struct Stored {
    pub header: Header,
    pub bytes: Region,
    pub codec: Codec,
}

impl Stored {
    /// The memory that it takes once it is decoded.
    pub fn decoded_bytes(&self) -> usize {
        let Header { kind, slots, unpacked_bytes, .. } = self.header;
        unpacked_bytes + size_of::<u64>() * if kind == PageKind::Dictionary { slots } else { slots.min(MOST_SLOTS) }
    }

    /// What it takes besides, while it is decompressed.
    pub fn passing_bytes(&self) -> usize {
        self.header.stored_bytes + codecs::working_bytes(self.codec, self.header.unpacked_bytes)
    }

    pub fn unpack(&self, pool: &Pool, budget: &Budget) -> Result<Lease, Fault> {
        let header = &self.header;
        let mut stored = pool.take(header.stored_bytes).ok_or(Fault::Memory)?;
        self.bytes.read_at(0, &mut stored)?;
        if header.checksum.is_some_and(|checksum| checksum != crc32fast::hash(&stored)) {
            return Err(Fault::Damaged("a page fails its checksum"));
        }
        if header.is_raw || self.codec == Codec::None {
            return Ok(stored);
        }
        let mut page = pool.take(header.unpacked_bytes).ok_or(Fault::Memory)?;
        let _decoder = budget.grant(codecs::working_bytes(self.codec, page.len())).map_err(|_| Fault::Memory)?;
        let (levels, packed) = stored.split_at_checked(header.level_bytes.iter().sum()).ok_or(UNSOUND)?;
        let (copy, values) = page.split_at_mut_checked(levels.len()).ok_or(UNSOUND)?;
        copy.copy_from_slice(levels);
        codecs::unpack(self.codec, packed, values)?;
        Ok(page)
    }
}

/// How far the values of a page have been read.
enum Values {
    /// For booleans, the offset is in bits.
    Plain {
        offset: usize,
    },
    Indexes(Hybrid, Arc<Cells>),
    Booleans(Hybrid),
    Delta(Delta),
    Lengths {
        lengths: Delta,
        offset: usize,
    },
    Prefixed {
        prefixes: Delta,
        lengths: Delta,
        offset: usize,
        last: Vec<u8>,
    },
    /// Each byte of a value is in a stream of its own.
    Split {
        streams: Range<usize>,
        passed: usize,
    },
    /// A page of nulls may end with its levels.
    Absent,
}

pub struct Page {
    bytes: Arc<Lease>,
    layout: Layout,
    repetitions: Option<Hybrid>,
    definitions: Option<Hybrid>,
    values: Values,
    slots_left: usize,
}

/// Decodes a whole dictionary page.
pub fn dictionary(header: &Header, bytes: Lease, layout: Layout, pool: &Pool) -> Result<Cells, Fault> {
    if !matches!(header.encoding, PLAIN | PLAIN_DICTIONARY) || header.slots > 8 * bytes.len() {
        return Err(UNSOUND);
    }
    let values = Values::Plain { offset: 0 };
    let slots_left = header.slots;
    Page { bytes: Arc::new(bytes), layout, repetitions: None, definitions: None, values, slots_left }
        .decode(usize::MAX, pool)
}

/// Bytes that follow their length.
fn prefixed_range(page: &[u8], offset: usize) -> Option<Range<usize>> {
    let len = u32::from_le_bytes(*page.get(offset..)?.first_chunk()?) as usize;
    Some(offset + 4..offset + 4 + len).filter(|range| range.end <= page.len())
}

impl Page {
    pub fn new(header: &Header, bytes: Lease, layout: Layout, dictionary: Option<&Arc<Cells>>) -> Result<Self, Fault> {
        let mut offset = 0;
        let mut levels = |which: usize, highest: u64| {
            let range = match header.kind {
                PageKind::DataV2 => offset..offset + header.level_bytes[which],
                _ if highest == 0 => return Ok(None),
                _ if header.level_encodings[which] != RLE => return Err(UNKNOWN_ENCODING),
                _ => prefixed_range(&bytes, offset).ok_or(UNSOUND)?,
            };
            offset = range.end;
            Ok(highest.checked_ilog2().and_then(|top_bit| Hybrid::new(range, top_bit as usize + 1)))
        };
        let repetitions = levels(0, layout.is_list.into())?;
        let definitions = levels(1, layout.value_level)?;
        let strings = matches!(layout.physical, Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY);
        let values = match header.encoding {
            PLAIN if layout.physical == Type::BOOLEAN => Some(Values::Plain { offset: 8 * offset }),
            PLAIN => Some(Values::Plain { offset }),
            _ if offset >= bytes.len() => Some(Values::Absent),
            PLAIN_DICTIONARY | RLE_DICTIONARY => Hybrid::new(offset + 1..bytes.len(), bytes[offset].into())
                .zip(dictionary.cloned())
                .map(|(indexes, dictionary)| Values::Indexes(indexes, dictionary)),
            RLE if layout.physical == Type::BOOLEAN => {
                prefixed_range(&bytes, offset).and_then(|range| Hybrid::new(range, 1)).map(Values::Booleans)
            }
            DELTA_BINARY_PACKED if !strings => Delta::new(&bytes, offset).map(Values::Delta),
            DELTA_LENGTH_BYTE_ARRAY if strings => {
                lengths_at(&bytes, offset).map(|(lengths, offset)| Values::Lengths { lengths, offset })
            }
            DELTA_BYTE_ARRAY if strings => lengths_at(&bytes, offset).and_then(|(prefixes, offset)| {
                let (lengths, offset) = lengths_at(&bytes, offset)?;
                Some(Values::Prefixed { prefixes, lengths, offset, last: Vec::new() })
            }),
            BYTE_STREAM_SPLIT if layout.width > 0 => Some(Values::Split { streams: offset..bytes.len(), passed: 0 }),
            _ => return Err(UNKNOWN_ENCODING),
        };
        let values = values.ok_or(UNSOUND)?;
        Ok(Self { bytes: Arc::new(bytes), layout, repetitions, definitions, values, slots_left: header.slots })
    }

    pub fn is_spent(&self) -> bool {
        self.slots_left == 0
    }

    /// The next `most_slots`, or fewer.
    pub fn decode(&mut self, most_slots: usize, pool: &Pool) -> Result<Cells, Fault> {
        let step = if matches!(self.values, Values::Prefixed { .. }) { MOST_PREFIXED_SLOTS } else { usize::MAX };
        let slots = self.slots_left.min(most_slots).min(step);
        self.slots_left -= slots;
        let mut lease = pool.take(slots * size_of::<u64>()).ok_or(Fault::Memory)?;
        let words = lease.words_mut();
        let marks = self.read_marks(words, pool)?;
        let has_value = |found: &u8| found & (mark::NULL | mark::NO_ELEMENTS) == 0;
        let mut count = marks.as_ref().map_or(slots, |marks| marks.iter().filter(|found| has_value(found)).count());
        let bytes = if count > 0 { self.read_values(&mut words[..count], pool)? } else { None };
        // The values move apart from the last one back, so that none is overwritten.
        for (slot, found) in marks.as_deref().unwrap_or_default().iter().enumerate().rev() {
            count -= usize::from(has_value(found));
            words[slot] = if has_value(found) { words[count] } else { 0 };
        }
        Ok(Cells { kind: self.layout.kind, words: lease, bytes, marks })
    }

    /// Reads a level of each kind for every word of `levels`, which is scratch.
    fn read_marks(&mut self, levels: &mut [u64], pool: &Pool) -> Result<Option<Lease>, Fault> {
        let (page, layout) = (&self.bytes[..], self.layout);
        let Some(definitions) = &mut self.definitions else { return Ok(None) };
        if !layout.is_list && definitions.pass_equal(page, levels.len(), layout.value_level).ok_or(UNSOUND)? {
            return Ok(None);
        }
        let mut marks = pool.take(levels.len()).ok_or(Fault::Memory)?;
        definitions.read(page, levels).ok_or(UNSOUND)?;
        for (found, &level) in marks.iter_mut().zip(&*levels) {
            *found = match level {
                _ if level > layout.value_level => return Err(UNSOUND),
                _ if level == layout.value_level => 0,
                _ if level < layout.element_level => mark::NO_ELEMENTS,
                _ => mark::NULL,
            };
        }
        if let Some(repetitions) = &mut self.repetitions {
            repetitions.read(page, levels).ok_or(UNSOUND)?;
            for (found, &level) in marks.iter_mut().zip(&*levels) {
                *found |= if level > 0 { mark::SAME_ROW } else { 0 };
            }
        }
        Ok(Some(marks))
    }

    /// Returns the bytes that the words are spans of, if they are.
    fn read_values(&mut self, words: &mut [u64], pool: &Pool) -> Result<Option<Arc<Lease>>, Fault> {
        let (page, layout) = (&self.bytes[..], self.layout);
        let mut bytes = layout.kind.has_bytes().then(|| self.bytes.clone());
        let outcome = match &mut self.values {
            Values::Plain { offset } => read_plain(page, offset, layout, words),
            Values::Indexes(indexes, dictionary) => {
                indexes.read(page, words).ok_or(UNSOUND)?;
                let entries = dictionary.words.words();
                for word in words {
                    *word = *entries.get(*word as usize).ok_or(UNSOUND)?;
                }
                return Ok(dictionary.bytes.clone());
            }
            Values::Booleans(bits) => bits.read(page, words),
            Values::Delta(numbers) => numbers.read(page, words),
            Values::Lengths { lengths, offset } => read_lengths(page, lengths, offset, words),
            Values::Prefixed { prefixes, lengths, offset, last } => {
                let mut shared = vec![0; words.len()];
                prefixes.read(page, &mut shared).and_then(|()| lengths.read(page, words)).ok_or(UNSOUND)?;
                bytes = Some(Arc::new(join_prefixes(page, offset, &shared, last, words, pool)?));
                Some(())
            }
            Values::Split { streams, passed } => {
                let joined = join_streams(&page[streams.clone()], *passed, words.len(), layout.width, pool)?;
                *passed += words.len();
                let outcome = read_plain(&joined, &mut 0, layout, words);
                bytes = bytes.map(|_| Arc::new(joined));
                outcome
            }
            Values::Absent => None,
        };
        outcome.ok_or(UNSOUND)?;
        match (layout.physical, layout.kind) {
            (Type::INT32, Kind::Unsigned) => words.iter_mut().for_each(|word| *word = (*word as u32).into()),
            (Type::INT32, _) => words.iter_mut().for_each(|word| *word = i64::from(*word as i32).cast_unsigned()),
            _ => {}
        }
        Ok(bytes)
    }
}

/// Delta-coded lengths, and where they end.
fn lengths_at(page: &[u8], offset: usize) -> Option<(Delta, usize)> {
    let lengths = Delta::new(page, offset)?;
    let end = lengths.end(page)?;
    Some((lengths, end))
}

fn read_plain(page: &[u8], offset: &mut usize, layout: Layout, words: &mut [u64]) -> Option<()> {
    match layout.physical {
        Type::BOOLEAN => {
            for word in words {
                *word = (page.get(*offset / 8)? >> (*offset % 8) & 1).into();
                *offset += 1;
            }
        }
        Type::BYTE_ARRAY => {
            for word in words {
                let range = prefixed_range(page, *offset)?;
                *word = span(range.start, range.len());
                *offset = range.end;
            }
        }
        physical => {
            let values = page.get(*offset..*offset + words.len() * layout.width)?;
            match physical {
                Type::INT64 | Type::DOUBLE => {
                    words.iter_mut().zip(values.as_chunks().0).for_each(|(to, &from)| *to = u64::from_le_bytes(from));
                }
                Type::INT32 | Type::FLOAT => {
                    let numbers = values.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes));
                    words.iter_mut().zip(numbers).for_each(|(word, number)| *word = number.into());
                }
                _ => (0..).zip(words).for_each(|(at, word)| *word = span(*offset + at * layout.width, layout.width)),
            }
            *offset += values.len();
        }
    }
    Some(())
}

fn read_lengths(page: &[u8], lengths: &mut Delta, offset: &mut usize, words: &mut [u64]) -> Option<()> {
    lengths.read(page, words)?;
    for word in words {
        let len = *word as u32 as usize;
        *word = span(*offset, len);
        *offset = Some(*offset + len).filter(|&end| end <= page.len())?;
    }
    Some(())
}

/// Each string is `shared` bytes of the one before, and then as many from the page as its word says.
fn join_prefixes(
    page: &[u8],
    offset: &mut usize,
    shared: &[u64],
    last: &mut Vec<u8>,
    words: &mut [u64],
    pool: &Pool,
) -> Result<Lease, Fault> {
    let len_of = |word: u64| word as u32 as usize;
    let (mut before, mut total) = (last.len(), last.len());
    for (&shared, &own) in shared.iter().zip(&*words) {
        if len_of(shared) > before || len_of(own) > page.len() {
            return Err(UNSOUND);
        }
        before = len_of(shared) + len_of(own);
        total += before;
    }
    let mut joined = pool.take(total).ok_or(Fault::Memory)?;
    let mut before = 0..last.len();
    joined[before.clone()].copy_from_slice(last);
    for (&shared, word) in shared.iter().zip(words) {
        let (shared, own) = (len_of(shared), page.get(*offset..*offset + len_of(*word)).ok_or(UNSOUND)?);
        joined.copy_within(before.start..before.start + shared, before.end);
        joined[before.end + shared..][..own.len()].copy_from_slice(own);
        *offset += own.len();
        before = before.end..before.end + shared + own.len();
        *word = span(before.start, before.len());
    }
    joined[before].clone_into(last);
    Ok(joined)
}

/// `count` values of `width` bytes, after the `passed` ones, as a plain page has them.
fn join_streams(streams: &[u8], passed: usize, count: usize, width: usize, pool: &Pool) -> Result<Lease, Fault> {
    let stream_len = streams.len() / width;
    if passed + count > stream_len || !streams.len().is_multiple_of(width) {
        return Err(UNSOUND);
    }
    let mut joined = pool.take(count * width).ok_or(Fault::Memory)?;
    for (place, stream) in streams.chunks_exact(stream_len).enumerate() {
        joined.chunks_exact_mut(width).zip(&stream[passed..]).for_each(|(value, &byte)| value[place] = byte);
    }
    Ok(joined)
}
