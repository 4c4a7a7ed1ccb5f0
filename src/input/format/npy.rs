//! Reads NumPy's `.npy` files: a header that is a Python dictionary, then one array.

use std::sync::Arc;

use crate::disk::context::Context;
use crate::input::batch::{self, Batches, Cells, Columnar, Kind, MOST_SAMPLED_COLUMNS, span};
use crate::input::feed::Feed;
use crate::input::memory::{self, Pool};
use crate::input::region::Region;
use crate::input::source::Source;
use crate::input::table::{Column, Declared, SAMPLE_ROWS, Table};
use crate::input::workspace::Workspace;
use crate::runtime::budget::{KIB, MIB};
use crate::runtime::error::Result;
use crate::runtime::setting::{SOURCE, TARGET, TARGET_2};

pub const SIGNATURE: &[u8] = b"\x93NUMPY";

/// Room for thousands of named fields.
const MOST_HEADER_BYTES: usize = 256 * KIB;

/// Rows are read this much at a time, which stays in a core's cache while their columns are picked out.
const STEP_BYTES: usize = 512 * KIB;

/// An array with more unnamed columns than this is a matrix, or a table on its side.
const MOST_USUAL_COLUMNS: u64 = 16;

const MOST_COLUMNS: u64 = 1 << 14;

const DAMAGED: &str = "its header is not NumPy's; copy or download it again";

/// A type like `<i8`.
#[derive(Clone, Copy)]
struct Dtype {
    is_big_endian: bool,
    code: u8,
    bytes: usize,
}

impl Dtype {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let [order @ (b'<' | b'>' | b'|'), code, ..] = *text.as_bytes() else { return Err(DAMAGED) };
        if code == b'O' {
            return Err("holds pickled Python objects; save it with a type of numbers or strings");
        }
        // A time ends with its unit, as in `<M8[ns]`.
        let size = text.get(2..).and_then(|rest| rest.split('[').next()?.parse::<u32>().ok()).ok_or(DAMAGED)?;
        let bytes = size as usize * if code == b'U' { size_of::<char>() } else { 1 };
        Some(Self { is_big_endian: order == b'>', code, bytes }).filter(|_| bytes > 0).ok_or(DAMAGED)
    }

    fn meaning(self) -> (Declared, Option<Kind>) {
        match (self.code, self.bytes) {
            (b'i', 1 | 2 | 4 | 8) => (Declared::Integer, Some(Kind::Signed)),
            (b'u', 1 | 2 | 4 | 8) => (Declared::Integer, Some(Kind::Unsigned)),
            (b'f', 4) => (Declared::Single, Some(Kind::Single)),
            (b'f', 8) => (Declared::Float, Some(Kind::Double)),
            (b'b', 1) => (Declared::Boolean, Some(Kind::Boolean)),
            (b'U' | b'S', _) => (Declared::Text, Some(Kind::Text)),
            (b'M' | b'm', _) => (Declared::Time, None),
            _ => (Declared::Other("an unusual type"), None),
        }
    }
}

/// Where one column's cells are.
#[derive(Clone)]
struct Field {
    name: String,
    dtype: Dtype,
    offset: u64,
    stride: u64,
}

struct Header {
    /// The fields of one item, with their offsets in it. A plain type is one field with no name.
    fields: Vec<Field>,
    item_bytes: u64,
    is_fortran: bool,
    shape: Vec<u64>,
}

impl Header {
    fn parse(text: &str) -> Result<Self, &'static str> {
        let value =
            |key: &str| text.rsplit_once(&format!("'{key}':")).map(|(_, rest)| rest.trim_start()).ok_or(DAMAGED);
        let sizes = value("shape")?.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or(DAMAGED)?.0;
        // Python 2 ended a long integer with an L.
        let sizes = sizes.split(',').map(|size| size.trim().trim_end_matches('L')).filter(|size| !size.is_empty());
        let shape = sizes.map(|size| size.parse().map_err(|_| DAMAGED)).collect::<Result<_, _>>()?;
        let (mut fields, mut item_bytes) = (Vec::new(), 0);
        for (name, dtype) in named_types(value("descr")?).ok_or("has nested fields; save an array of plain ones")? {
            let dtype = Dtype::parse(dtype)?;
            // Padding has no name.
            if !(name.is_empty() && dtype.code == b'V') {
                fields.push(Field { name: name.into(), dtype, offset: item_bytes, stride: 0 });
            }
            item_bytes += dtype.bytes as u64;
        }
        Ok(Self { fields, item_bytes, is_fortran: value("fortran_order")?.starts_with("True"), shape })
    }
}

/// `'<i8'`, or a list like `[('source', '<i8'), ('target', '<i8')]`.
fn named_types(descr: &str) -> Option<Vec<(&str, &str)>> {
    fn quoted<'a>(text: &mut &'a str, before: &str) -> Option<&'a str> {
        let (inside, rest) = text.strip_prefix(before)?.trim_start().strip_prefix('\'')?.split_once('\'')?;
        *text = rest;
        Some(inside)
    }
    let Some(mut rest) = descr.strip_prefix('[') else { return Some(vec![("", quoted(&mut &*descr, "")?)]) };
    let mut types = Vec::new();
    while !rest.starts_with(']') {
        types.push((quoted(&mut rest, "(")?, quoted(&mut rest, ",")?));
        rest = rest.strip_prefix(')')?.trim_start_matches([',', ' ']);
    }
    Some(types)
}

/// The header, and the array's bytes.
fn split(file: &Region, feed: &Feed) -> Result<(Header, Region)> {
    let mut start = [0; 12];
    file.read_at(0, &mut start)?;
    let (offset, len) = match start.strip_prefix(SIGNATURE) {
        Some(&[1, _, a, b, ..]) => (10, u16::from_le_bytes([a, b]).into()),
        Some(&[2 | 3, _, a, b, c, d]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return Err(feed.refuse_file(DAMAGED)),
    };
    let mut text = vec![0; Some(len).filter(|&len| len <= MOST_HEADER_BYTES).ok_or_else(|| feed.refuse_file(DAMAGED))?];
    file.read_at(offset, &mut text)?;
    let header = Header::parse(&String::from_utf8_lossy(&text)).map_err(|why| feed.refuse_file(why))?;
    let offset = offset + len as u64;
    let bytes = header.shape.iter().try_fold(header.item_bytes, |bytes, &size| bytes.checked_mul(size));
    let array = bytes.filter(|&bytes| bytes == file.len() - offset).and_then(|bytes| file.slice(offset, bytes));
    let problem = "does not hold the one array that its header describes; copy it again, or save each array apart";
    Ok((header, array.ok_or_else(|| feed.refuse_file(problem))?))
}

/// Whether a two-dimensional array has an edge in each column, as PyTorch Geometric's `edge_index` does.
fn is_on_its_side([rows, columns]: [u64; 2], dtype: Dtype, feed: &mut Feed) -> Result<bool> {
    let is_told = feed.options.source.is_some() || feed.options.weight.is_some();
    let (on_its_side, is_doubtful) = match (rows, columns) {
        _ if feed.table != Table::Edges => return Ok(false),
        (2, 3) if !is_told => (dtype.code != b'f', true),
        (2, 4..) => (!is_told || columns > MOST_USUAL_COLUMNS, false),
        (3, _) if columns > MOST_USUAL_COLUMNS => (true, false),
        _ if is_told => (false, false),
        (3, 3..) => (false, true),
        _ if columns > MOST_USUAL_COLUMNS || (columns > 3 && columns == rows) => {
            let problem = format!("an array of {rows} by {columns} looks like a matrix, and not like edges");
            return Err(
                feed.refuse_file(format!("{problem}; save `numpy.argwhere` of it, or pass {SOURCE} and {TARGET}"))
            );
        }
        _ => (false, false),
    };
    if is_doubtful {
        let (line, other) = if on_its_side { ("column", "row") } else { ("row", "column") };
        let reading = format!("each {line} of this {rows} by {columns} array is read as an edge");
        let remedy = format!("if each {other} is one, save its transpose; {} {TARGET_2} reads rows", SOURCE.with(1));
        let warning = feed.refuse_file(format!("{reading}; {remedy}")).to_string();
        feed.warn_once("array", warning)?;
    }
    Ok(on_its_side)
}

/// The columns, their length, and what to call the table.
fn columns_of(header: Header, feed: &mut Feed) -> Result<(Vec<Field>, u64, &'static str)> {
    let stride = header.item_bytes;
    match (&header.shape[..], &header.fields[..]) {
        (&[rows], fields) => {
            Ok((fields.iter().map(|field| Field { stride, ..field.clone() }).collect(), rows, "NumPy"))
        }
        (&[rows, columns], [field]) if field.name.is_empty() => {
            let on_its_side = is_on_its_side([rows, columns], field.dtype, feed)?;
            let (len, width) = if on_its_side { (columns, rows) } else { (rows, columns) };
            if width > MOST_COLUMNS {
                return Err(feed.refuse_file(format!("has {width} columns; save only those that are needed")));
            }
            let is_by_column = header.is_fortran != on_its_side;
            let (between, stride) = if is_by_column { (len * stride, stride) } else { (stride, width * stride) };
            let fields = (0..width).map(|column| Field { offset: column * between, stride, ..field.clone() });
            Ok((fields.collect(), len, if on_its_side { "NumPy, transposed" } else { "NumPy" }))
        }
        (shape, _) => Err(feed.refuse_file(format!("has the shape {shape:?}; save an array with an edge in each row"))),
    }
}

pub fn read(source: Source, context: &Context, workspace: &mut Workspace, feed: &mut Feed) -> Result<()> {
    let (name, layers) = (source.name.clone(), source.layers.clone());
    let (file, disk_bytes) = source.into_region(context)?;
    let (header, array) = split(&file, feed)?;
    let (fields, rows, title) = columns_of(header, feed)?;
    let idle_bytes = context.budget.plan("reading NumPy").up_to("idle buffers", 25, 16 * MIB);
    let pool = Pool::new(&context.budget, idle_bytes);
    let open = |indexes: &[usize], rows: u64, disk_bytes: u64| Columns {
        columns: indexes.iter().map(|&index| (&fields[index], 0)).collect(),
        array: &array,
        rows,
        pool: &pool,
        name: &name,
        context,
        disk_bytes,
    };
    let mut columns: Vec<_> = fields.iter().map(|field| Column::new(&field.name, field.dtype.meaning().0)).collect();
    for (index, column) in columns.iter_mut().enumerate().take(MOST_SAMPLED_COLUMNS) {
        let mut first = open(&[index], rows.min(SAMPLE_ROWS as u64), 0);
        batch::sample(column, || first.next(0).ok().flatten());
    }
    let batches = Batches::begin(feed, &layers, title, columns)?;
    batches.read(&mut open(batches.wanted(), rows, disk_bytes), workspace, feed)
}

struct Columns<'a> {
    /// Each with its next row.
    columns: Vec<(&'a Field, u64)>,
    array: &'a Region,
    rows: u64,
    pool: &'a Pool,
    name: &'a std::path::Path,
    context: &'a Context,
    disk_bytes: u64,
}

impl Columnar for Columns<'_> {
    fn next(&mut self, place: usize) -> Result<Option<Cells>> {
        let (field, row) = self.columns[place];
        let (dtype, stride) = (field.dtype, field.stride as usize);
        let Some(kind) = dtype.meaning().1 else {
            let problem = format!("{}: a chosen column holds neither ids nor numbers; convert it", self.name.display());
            return Err(crate::runtime::error::Error::invalid(problem));
        };
        let count = (self.rows - row).min((STEP_BYTES / stride.max(size_of::<u64>())).max(1) as u64) as usize;
        if count == 0 {
            return Ok(None);
        }
        let len = (count - 1) * stride + dtype.bytes;
        let too_little = || memory::too_little(&self.context.budget, self.name, "a row of the array", 4 * len as u64);
        let mut bytes = self.pool.take(len).ok_or_else(too_little)?;
        let mut words = self.pool.take(count * size_of::<u64>()).ok_or_else(too_little)?;
        self.array.read_at(field.offset + row * field.stride, &mut bytes)?;
        match dtype.bytes {
            _ if kind == Kind::Text => read_strings(&mut bytes, stride, dtype, words.words_mut()),
            1 => read_numbers::<1>(&bytes, stride, dtype, words.words_mut()),
            2 => read_numbers::<2>(&bytes, stride, dtype, words.words_mut()),
            4 => read_numbers::<4>(&bytes, stride, dtype, words.words_mut()),
            _ => read_numbers::<8>(&bytes, stride, dtype, words.words_mut()),
        }
        self.columns[place].1 += count as u64;
        if place == 0 {
            self.context.observer.advance((self.disk_bytes as f64 * count as f64 / self.rows as f64) as u64);
        }
        Ok(Some(Cells { kind, words, bytes: kind.has_bytes().then(|| Arc::new(bytes)), marks: None }))
    }
}

fn read_numbers<const BYTES: usize>(bytes: &[u8], stride: usize, dtype: Dtype, words: &mut [u64]) {
    let spare_bits = 64 - 8 * BYTES;
    for (word, cell) in words.iter_mut().zip(bytes.chunks(stride)) {
        let mut number = [0; 8];
        number[..BYTES].copy_from_slice(&cell[..BYTES]);
        let high =
            if dtype.is_big_endian { u64::from_be_bytes(number) } else { u64::from_le_bytes(number) << spare_bits };
        *word =
            if dtype.code == b'i' { (high.cast_signed() >> spare_bits).cast_unsigned() } else { high >> spare_bits };
    }
}

/// Strings are padded with zeros. UTF-32 becomes UTF-8 in place, which is never longer.
fn read_strings(bytes: &mut [u8], stride: usize, dtype: Dtype, words: &mut [u64]) {
    for (row, (word, cell)) in words.iter_mut().zip(bytes.chunks_mut(stride)).enumerate() {
        let mut len = dtype.bytes;
        if dtype.code == b'U' {
            len = 0;
            for at in (0..dtype.bytes).step_by(size_of::<char>()) {
                let unit = [cell[at], cell[at + 1], cell[at + 2], cell[at + 3]];
                match char::from_u32(if dtype.is_big_endian {
                    u32::from_be_bytes(unit)
                } else {
                    u32::from_le_bytes(unit)
                }) {
                    Some(character) => len += character.encode_utf8(&mut cell[len..]).len(),
                    // No UTF-8 has this byte, so the id is refused.
                    None => (cell[len], len) = (0xff, len + 1),
                }
            }
        }
        *word = span(row * stride, cell[..len].iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
    }
}
