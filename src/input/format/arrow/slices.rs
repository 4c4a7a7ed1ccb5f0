//! Cuts small arrays out of a record batch that is still in its file.
//!
//! A writer may put a whole table in one batch, and the `arrow-ipc` crate decodes a batch only whole. Here a buffer is
//! read where it lies, or from a decompressed copy that goes on in `--tmp` if it is large.

use std::collections::{BTreeMap, VecDeque};
use std::io::{BufReader, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::{ArrayRef, NullArray, make_array};
use arrow_buffer::{BooleanBufferBuilder, Buffer, MutableBuffer};
use arrow_data::ArrayData;
use arrow_ipc::CompressionType;
use arrow_schema::{DataType, Field, UnionMode};

use super::arrays::element;
use crate::disk::context::Context;
use crate::input::compression::{Codec, MOST_WINDOW_BITS};
use crate::input::memory;
use crate::input::region::{Region, Stash};
use crate::input::source::check_expansion;
use crate::runtime::budget::KIB;
use crate::runtime::error::Error;

/// The header of a zstd or an LZ4 frame has at most this much.
const FRAME_HEADER_BYTES: usize = 19;

/// A buffer is decompressed at least this far, and further only as it is asked for, so a sample costs little.
const LEAST_UNPACKED_BYTES: u64 = 64 * KIB as u64;

/// Two columns of text have this many large buffers, so each copy leaves room for the others.
const USUAL_BUFFERS: usize = 4;

/// A view holds a string of up to twelve bytes itself.
const VIEW_BYTES: usize = 16;
const INLINE_BYTES: usize = 12;

pub enum Fault {
    Damaged,
    Type,
    /// The array would take at least this much.
    Bytes(usize),
    Other(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

type Result<T> = std::result::Result<T, Fault>;

/// A buffer as the file has it.
struct Stored {
    bytes: Region,
    codec: Option<CompressionType>,
    /// The start of it that is at hand, and how long the whole is.
    unpacked: Mutex<Option<(Region, u64)>>,
}

/// One array of a batch.
pub struct Node {
    len: usize,
    has_nulls: bool,
    buffers: Vec<Stored>,
    children: Vec<Node>,
}

/// A batch's header lists its arrays and their buffers depth first.
struct Listing {
    nodes: VecDeque<(i64, i64)>,
    buffers: VecDeque<Option<Region>>,
    view_buffers: VecDeque<i64>,
    codec: Option<CompressionType>,
}

impl Listing {
    fn take(&mut self, data_type: &DataType) -> Option<Node> {
        use DataType::*;
        let (len, nulls) = self.nodes.pop_front()?;
        let (buffers, children): (usize, Vec<&Field>) = match data_type {
            Null => (0, Vec::new()),
            Utf8 | LargeUtf8 | Binary | LargeBinary => (3, Vec::new()),
            Utf8View | BinaryView => (usize::try_from(self.view_buffers.pop_front()?).ok()? + 2, Vec::new()),
            List(child) | LargeList(child) | Map(child, _) => (2, vec![child]),
            ListView(child) | LargeListView(child) => (3, vec![child]),
            FixedSizeList(child, _) => (1, vec![child]),
            Struct(children) => (1, children.iter().map(|child| &**child).collect()),
            Union(children, mode) => {
                (1 + usize::from(*mode == UnionMode::Dense), children.iter().map(|(_, child)| &**child).collect())
            }
            RunEndEncoded(ends, values) => (0, vec![ends, values]),
            _ => (2, Vec::new()),
        };
        let stored = |_| Some(Stored { bytes: self.buffers.pop_front()??, codec: self.codec, unpacked: None.into() });
        let buffers = (0..buffers).map(stored).collect::<Option<_>>()?;
        let children = children.into_iter().map(|child| self.take(child.data_type())).collect::<Option<_>>()?;
        Some(Node { len: len.try_into().ok()?, has_nulls: nulls != 0, buffers, children })
    }
}

impl Node {
    /// A node for each of `types`, or `None` if the header does not describe them.
    pub fn of_batch<'a>(
        batch: arrow_ipc::RecordBatch,
        body: &Region,
        types: impl Iterator<Item = &'a DataType>,
    ) -> Option<Vec<Self>> {
        let region = |buffer: &arrow_ipc::Buffer| body.slice(buffer.offset() as u64, buffer.length() as u64);
        let mut listing = Listing {
            nodes: batch.nodes()?.iter().map(|node| (node.length(), node.null_count())).collect(),
            buffers: batch.buffers()?.iter().map(region).collect(),
            view_buffers: batch.variadicBufferCounts().into_iter().flatten().collect(),
            codec: batch.compression().map(|compression| compression.codec()),
        };
        let nodes: Vec<_> = types.map(|data_type| listing.take(data_type)).collect::<Option<_>>()?;
        (listing.nodes.is_empty() && nodes.iter().all(|node| node.len as i64 == batch.length())).then_some(nodes)
    }

    /// Gives back the memory of its copies.
    pub fn forget(&self) {
        self.buffers.iter().for_each(|buffer| *buffer.unpacked.lock().unwrap_or_else(PoisonError::into_inner) = None);
        self.children.iter().for_each(Self::forget);
    }
}

/// For each id, the parts of a dictionary, each after the count of the entries before it.
pub type Dictionaries = BTreeMap<i64, Vec<(usize, Arc<Node>)>>;

pub fn add_entries(dictionaries: &mut Dictionaries, id: i64, entries: Node, is_delta: bool) {
    let parts = dictionaries.entry(id).or_default();
    parts.truncate(if is_delta { parts.len() } else { 0 });
    let before = parts.last().map_or(0, |(before, part)| before.saturating_add(part.len));
    parts.push((before, Arc::new(entries)));
}

/// The values of an array that is being cut out.
#[derive(Default)]
struct Gathered {
    len: usize,
    /// The indexes of the nulls.
    nulls: Vec<usize>,
    /// Booleans have a byte each.
    bytes: Vec<u8>,
    /// Where each string ends.
    ends: Vec<i64>,
}

pub struct Slicer<'a> {
    pub context: &'a Context,
    /// The memory that is left for copies of buffers.
    pub copy_bytes: AtomicUsize,
    pub name: &'a Path,
    pub dictionaries: &'a Dictionaries,
    pub is_sample: bool,
    /// For any one buffer of the array.
    pub most_bytes: usize,
}

impl Slicer<'_> {
    /// Strings of any layout come as large ones, and a dictionary's entries in place of their keys.
    pub fn array(&self, field: &Field, node: &Node, rows: Range<usize>) -> Result<ArrayRef> {
        let Some(element) = element(field.data_type()) else { return self.flat_array(field, node, rows) };
        let offsets = match *field.data_type() {
            DataType::FixedSizeList(_, len) => {
                (rows.start..=rows.end).map(|row| (row as i64).saturating_mul(len.into())).collect()
            }
            ref list => self.offsets(&node.buffers[1], rows.clone(), matches!(list, DataType::LargeList(_)))?,
        };
        let (first, last) = (offsets[0], offsets[rows.len()]);
        let elements = Some(first as usize..last as usize).filter(|_| (0..=last).contains(&first));
        let elements = self.flat_array(element, &node.children[0], elements.ok_or(Fault::Damaged)?)?;
        let mut lists = Gathered::default();
        self.gather_nulls(node, rows.clone(), &mut lists)?;
        lists.len = rows.len();
        let offsets = Buffer::from_iter(offsets.iter().map(|offset| offset - first));
        let element = Field::new_list_field(elements.data_type().clone(), true);
        build(DataType::LargeList(element.into()), &lists, vec![offsets], vec![elements.to_data()])
    }

    fn flat_array(&self, field: &Field, node: &Node, rows: Range<usize>) -> Result<ArrayRef> {
        self.check_room(rows.len().saturating_mul(size_of::<u64>()))?;
        let mut values = Gathered::default();
        let data_type = match field.data_type() {
            DataType::Null => return Ok(Arc::new(NullArray::new(rows.len()))),
            DataType::Dictionary(keys, entries) => {
                let mut indexes = Gathered::default();
                self.gather(keys, node, rows, &mut indexes)?;
                self.gather_entries(field, entries, &indexes, &mut values)?;
                entries
            }
            plain => {
                self.gather(plain, node, rows, &mut values)?;
                plain
            }
        };
        let bytes = Buffer::from(MutableBuffer::from(std::mem::take(&mut values.bytes)));
        let offsets = || Buffer::from_iter([0].into_iter().chain(values.ends.iter().copied()));
        match data_type {
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => {
                build(DataType::LargeUtf8, &values, vec![offsets(), bytes], Vec::new())
            }
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView => {
                build(DataType::LargeBinary, &values, vec![offsets(), bytes], Vec::new())
            }
            DataType::Boolean => {
                build(DataType::Boolean, &values, vec![bytes.iter().map(|&byte| byte != 0).collect()], Vec::new())
            }
            fixed => build(fixed.clone(), &values, vec![bytes], Vec::new()),
        }
    }

    fn gather_entries(
        &self,
        field: &Field,
        entries: &DataType,
        indexes: &Gathered,
        values: &mut Gathered,
    ) -> Result<()> {
        let parts = dictionary_id(field).and_then(|id| self.dictionaries.get(&id)).map_or(&[][..], Vec::as_slice);
        let mut nulls = indexes.nulls.iter().peekable();
        for (row, index) in indexes.bytes.chunks((indexes.bytes.len() / indexes.len.max(1)).max(1)).enumerate() {
            if nulls.next_if_eq(&&row).is_some() {
                values.nulls.push(values.len);
                values.len += 1;
                values.bytes.resize(values.bytes.len() + self.check_room(width(entries).unwrap_or(0))?, 0);
                values.ends.push(values.bytes.len() as i64);
            } else {
                let index = little_endian(index) as usize;
                let part =
                    parts.partition_point(|(before, _)| *before <= index).checked_sub(1).ok_or(Fault::Damaged)?;
                let (before, part) = &parts[part];
                self.gather(entries, part, index - before..(index - before).saturating_add(1), values)?;
            }
            self.check_room(values.bytes.len())?;
        }
        Ok(())
    }

    fn gather(&self, data_type: &DataType, node: &Node, rows: Range<usize>, values: &mut Gathered) -> Result<()> {
        use DataType::*;
        let is_string = matches!(data_type, Utf8 | LargeUtf8 | Binary | LargeBinary | Utf8View | BinaryView);
        let width = width(data_type).or(is_string.then_some(0)).ok_or(Fault::Type)?;
        let nulls_before = values.nulls.len();
        self.gather_nulls(node, rows.clone(), values)?;
        let [_, buffer, more @ ..] = &node.buffers[..] else { return Err(Fault::Damaged) };
        match data_type {
            Boolean => self.bits(buffer, rows.clone(), |_, bit| values.bytes.push(bit.into()))?,
            Utf8 | LargeUtf8 | Binary | LargeBinary => {
                let offsets = self.offsets(buffer, rows.clone(), matches!(data_type, LargeUtf8 | LargeBinary))?;
                let shift = values.bytes.len() as i64 - offsets[0];
                self.append(
                    &more[0],
                    offsets[0] as usize,
                    (offsets[rows.len()] - offsets[0]) as usize,
                    &mut values.bytes,
                )?;
                values.ends.extend(offsets[1..].iter().map(|offset| offset + shift));
            }
            Utf8View | BinaryView => {
                let mut views = Vec::new();
                self.append(buffer, rows.start.saturating_mul(VIEW_BYTES), rows.len() * VIEW_BYTES, &mut views)?;
                // The view of a null may hold anything.
                for null in &values.nulls[nulls_before..] {
                    views[(null - values.len) * VIEW_BYTES..][..VIEW_BYTES].fill(0);
                }
                self.gather_views(&views, more, values)?;
            }
            _ => self.append(buffer, rows.start.saturating_mul(width), rows.len() * width, &mut values.bytes)?,
        }
        values.len += rows.len();
        Ok(())
    }

    /// Strings that follow one another in a buffer are read together.
    fn gather_views(&self, views: &[u8], buffers: &[Stored], values: &mut Gathered) -> Result<()> {
        let field = |view: &[u8], at: usize| little_endian(&view[4 * at..][..4]) as usize;
        let mut views = views.chunks(VIEW_BYTES).peekable();
        while let Some(view) = views.next() {
            let mut len = field(view, 0);
            values.ends.push((values.bytes.len() + len) as i64);
            if len <= INLINE_BYTES {
                values.bytes.extend(&view[4..4 + len]);
                continue;
            }
            let (buffer, start) = (field(view, 2), field(view, 3));
            while let Some(next) = views.next_if(|next| {
                field(next, 0) > INLINE_BYTES && (field(next, 2), field(next, 3)) == (buffer, start + len)
            }) {
                len += field(next, 0);
                values.ends.push((values.bytes.len() + len) as i64);
            }
            self.append(buffers.get(buffer).ok_or(Fault::Damaged)?, start, len, &mut values.bytes)?;
        }
        Ok(())
    }

    fn gather_nulls(&self, node: &Node, rows: Range<usize>, values: &mut Gathered) -> Result<()> {
        let validity = node.buffers.first().filter(|_| rows.end <= node.len).ok_or(Fault::Damaged)?;
        if !node.has_nulls {
            return Ok(());
        }
        self.bits(validity, rows, |at, is_valid| values.nulls.extend((!is_valid).then_some(values.len + at)))
    }

    fn bits(&self, buffer: &Stored, rows: Range<usize>, mut each: impl FnMut(usize, bool)) -> Result<()> {
        let mut bytes = Vec::new();
        self.append(buffer, rows.start / 8, rows.end.div_ceil(8) - rows.start / 8, &mut bytes)?;
        for (at, bit) in (rows.start % 8..).take(rows.len()).enumerate() {
            each(at, bytes[bit / 8] >> (bit % 8) & 1 == 1);
        }
        Ok(())
    }

    /// One more than there are rows, ascending from zero or more.
    fn offsets(&self, buffer: &Stored, rows: Range<usize>, are_large: bool) -> Result<Vec<i64>> {
        if rows.is_empty() {
            return Ok(vec![0]);
        }
        let (width, mut bytes) = (if are_large { 8 } else { 4 }, Vec::new());
        self.append(buffer, rows.start.saturating_mul(width), (rows.len() + 1) * width, &mut bytes)?;
        let offsets: Vec<_> = bytes.chunks(width).map(|offset| little_endian(offset).cast_signed()).collect();
        Some(offsets).filter(|offsets| offsets[0] >= 0 && offsets.is_sorted()).ok_or(Fault::Damaged)
    }

    fn check_room(&self, bytes: usize) -> Result<usize> {
        if bytes > self.most_bytes { Err(Fault::Bytes(bytes)) } else { Ok(bytes) }
    }

    fn append(&self, buffer: &Stored, start: usize, len: usize, bytes: &mut Vec<u8>) -> Result<()> {
        if len == 0 {
            return Ok(());
        }
        let end = (start as u64).saturating_add(len as u64);
        let mut unpacked = buffer.unpacked.lock().unwrap_or_else(PoisonError::into_inner);
        if unpacked.as_ref().is_none_or(|(at_hand, whole)| at_hand.len() < end.min(*whole)) {
            *unpacked = None;
            *unpacked = Some(self.unpack(buffer, if self.is_sample { end.saturating_mul(2) } else { u64::MAX })?);
        }
        let (at_hand, _) = unpacked.as_ref().filter(|(at_hand, _)| end <= at_hand.len()).ok_or(Fault::Damaged)?;
        let before = bytes.len();
        bytes.resize(self.check_room(before + len)?, 0);
        Ok(at_hand.read_at(start as u64, &mut bytes[before..])?)
    }

    /// At least the first `needed` bytes, and the length of the whole. A compressed buffer opens with that length, or
    /// with -1 if it was left as it is.
    fn unpack(&self, buffer: &Stored, needed: u64) -> Result<(Region, u64)> {
        let budget = &self.context.budget;
        let (mut len, mut stored, mut codec) = (buffer.bytes.len(), buffer.bytes.clone(), buffer.codec);
        if codec.is_some() {
            stored = buffer.bytes.slice(8, len.saturating_sub(8)).ok_or(Fault::Damaged)?;
            buffer.bytes.read_at(0, bytemuck::bytes_of_mut(&mut len))?;
            (len, codec) = if len == u64::MAX { (stored.len(), None) } else { (u64::from_le(len), codec) };
        }
        let memory_bytes = self.copy_bytes.load(Relaxed) / USUAL_BUFFERS;
        // Entries and views are read one by one, which is quicker from memory.
        if codec.is_none() && (self.is_sample || len > memory_bytes as u64) {
            return Ok((stored, len));
        }
        let wanted = len.min(needed.max(LEAST_UNPACKED_BYTES));
        check_expansion(self.name, wanted, stored.len())?;
        let decoder_bytes = codec.map_or(Ok(0), |codec| decoder_bytes(codec, &stored, wanted))?;
        let _decoder = memory::grant(budget, self.name, "the window of an Arrow buffer", decoder_bytes)?;
        let input = BufReader::with_capacity(64 * KIB, stored.cursor());
        let decoder: Box<dyn Read> = match codec {
            None => Box::new(input),
            Some(CompressionType::LZ4_FRAME) => Box::new(lz4_flex::frame::FrameDecoder::new(input)),
            Some(CompressionType::ZSTD) => {
                let mut decoder = zstd::Decoder::with_buffer(input).map_err(|_| Fault::Damaged)?.single_frame();
                decoder.window_log_max(MOST_WINDOW_BITS).map_err(|_| Fault::Damaged)?;
                Box::new(decoder)
            }
            Some(_) => return Err(Fault::Damaged),
        };
        let held_bytes = memory_bytes.min(wanted as usize);
        _ = self.copy_bytes.fetch_update(Relaxed, Relaxed, |left| Some(left.saturating_sub(held_bytes)));
        let mut copy = Stash::new(self.context, held_bytes)?;
        let mut decoder = decoder.take(wanted);
        // A fault in the data shows as a copy that is too short.
        copy.append_all(|bytes| Ok(decoder.read(bytes).unwrap_or(0)))?;
        if copy.len() < wanted { Err(Fault::Damaged) } else { Ok((copy.into_region(self.name), len)) }
    }
}

/// What a decoder touches while it gives the first `wanted` bytes of a frame.
fn decoder_bytes(codec: CompressionType, frame: &Region, wanted: u64) -> Result<u64> {
    let mut header = [0; FRAME_HEADER_BYTES];
    frame.read_at(0, &mut header[..frame.len().min(FRAME_HEADER_BYTES as u64) as usize])?;
    // LZ4 keeps a stored block and two unpacked ones, of the size that its sixth byte gives.
    let lz4_block_bytes = 1 << (8 + 2 * (header[5] >> 4 & 7));
    let bytes = if codec == CompressionType::ZSTD { Codec::Zstd.memory_bytes(&header) } else { 3 * lz4_block_bytes };
    Ok(bytes.min(wanted.saturating_mul(3)) + 128 * KIB as u64)
}

/// The crate deprecates this in favour of nothing that a reader of messages can use.
#[allow(deprecated)]
pub fn dictionary_id(field: &Field) -> Option<i64> {
    field.dict_id()
}

/// The bytes that a value takes once it is gathered, if all take the same.
fn width(data_type: &DataType) -> Option<usize> {
    match *data_type {
        DataType::Boolean => Some(1),
        DataType::FixedSizeBinary(bytes) => bytes.try_into().ok(),
        _ => data_type.primitive_width(),
    }
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

fn build(data_type: DataType, values: &Gathered, buffers: Vec<Buffer>, children: Vec<ArrayData>) -> Result<ArrayRef> {
    let validity = (!values.nulls.is_empty()).then(|| {
        let mut validity = BooleanBufferBuilder::new(values.len);
        validity.append_n(values.len, true);
        values.nulls.iter().for_each(|&null| validity.set_bit(null, false));
        validity.finish().into_inner()
    });
    let builder = ArrayData::builder(data_type).len(values.len).null_bit_buffer(validity).align_buffers(true);
    builder.buffers(buffers).child_data(children).build().map(make_array).map_err(|_| Fault::Damaged)
}
